"""The leaky integrate-and-fire neuron of the textbooks, with the potential v in mV:

v ← rest + (v - rest)·exp(-1/τ) + input        at the threshold it fires, and then v ← rest
"""

import math
from typing import Any

from snn_rl._settings import setting
from snn_rl.spiking.parts.neurons import Neuron


class Leaky(Neuron):
    """Leaky integrate-and-fire in mV. A spike that arrives adds its weight to the potential."""

    resting: float = setting(-70.0, "mV at rest, and after a spike", -200, 200)
    threshold: float = setting(-54.0, "mV at which it fires", -200, 200)
    tau_membrane: float = setting(20.0, "τ in ms", 0.1)

    @property
    def rest(self) -> float:
        return self.resting

    def on_tick(self, neuron: Any, layer: Any) -> None:
        self.integrate(neuron, neuron.input)

    def integrate(self, neuron: Any, jump: float) -> None:
        """One ms with so many mV of input, to which a subclass may add its own."""
        v = self.rest + (neuron.potential - self.rest) * math.exp(-1 / self.tau_membrane) + jump
        neuron.spike = v >= self.threshold
        neuron.potential = self.rest if v >= self.threshold else v
