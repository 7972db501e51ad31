"""Neuron models. In each tick the engine does v ← κ·v + input, the model decides on the spike f,
and the engine does r ← κ·r + q·f.

    LIF        f = [v ≥ 1/2]                                  v ← v - f
    adaptive   f = [v ≥ 1/2 + a]                              v ← v - f, and a rises and fades
    escape     f = 1 with the chance σ((v - 1/2) / width)     v ← v - f
    ReLU       f = clip(v, 0, ceiling)                        with κ = 0, in one tick

r is the spike trace. It leaks as the potential does, and the reset subtracts, so LIF is a
sigma-delta modulator (Zambrano & Bohté 2016): r follows max(0, Σ_j w_j·r_j) to within a spike.
ReLU is that same function without spikes.
"""

import math
from typing import Any, ClassVar

from snn_rl._settings import setting
from snn_rl.spiking.parts.part import Part, per_neuron


class Neuron(Part):
    """A model of a neuron.

    Write `on_tick(self, neuron, layer)`. It finds this tick's input already in
    `neuron.potential`, sets `neuron.spike` to 0 or 1, and resets the potential. A model that reads
    `neuron.input` moves the potential itself, in mV, from its `rest`.

    `on_window` may do all ticks of a steady input at once, and set `neuron.spike` to the count.

    Where neurons depend on their whole population, `on_input` runs for all of them before any
    `on_tick`, and may sum into `per_layer` variables. Once the feedback has come back to them,
    `on_feedback` and then `on_return` run likewise, and may change `neuron.feedback`.
    """

    ROLE: ClassVar = "neuron"
    CALLS: ClassVar = dict.fromkeys(
        ("on_input", "on_tick", "on_window", "on_feedback", "on_return"), ("neuron", "layer")
    )
    GRADED: ClassVar[bool] = False
    """Whether it sends any number, and so is not spiking."""

    @property
    def rest(self) -> float:
        return 0.0

    @property
    def counts_at_once(self) -> bool:
        """Whether `on_window` stands for this `on_tick`, and not for one that it replaced."""
        written = (vars(cls).keys() & self.CALLS for cls in type(self).__mro__)
        return "on_window" in next(filter(None, written), ())


class LIF(Neuron):
    """Leaky integrate-and-fire, with a reset that subtracts."""

    def on_tick(self, neuron: Any, layer: Any) -> None:
        neuron.spike = neuron.potential >= 0.5 * layer.threshold
        neuron.potential -= layer.threshold * neuron.spike

    def on_window(self, neuron: Any, layer: Any) -> None:
        neuron.spike = min(max(math.floor(neuron.potential + 0.5), 0), layer.ticks)
        neuron.potential -= neuron.spike


class Adaptive(Neuron):
    """LIF whose threshold rises with each spike, and recovers (Bellec et al. 2020)."""

    rise: float = setting(0.05, "what a spike adds to the threshold", 0, 100)
    tau_adaptation: float = setting(200.0, "ms in which the threshold recovers", 0.1)

    threshold = per_neuron(0.5)

    def on_tick(self, neuron: Any, layer: Any) -> None:
        neuron.spike = neuron.potential >= neuron.threshold
        neuron.potential -= neuron.spike
        raised = (neuron.threshold - 0.5) * math.exp(-1 / self.tau_adaptation)
        neuron.threshold = 0.5 + raised + self.rise * neuron.spike


class Escape(Neuron):
    """LIF with escape noise in the actor. The critic's neurons have none."""

    width: float = setting(0.2, "thresholds over which the chance of a spike rises", 1e-3, 10)

    def on_tick(self, neuron: Any, layer: Any) -> None:
        excess = neuron.potential / layer.threshold - 0.5
        if layer.is_critic:
            neuron.chance = excess >= 0.0
        else:
            neuron.chance = 1.0 / (1.0 + math.exp(min(-excess / self.width, 50.0)))
        neuron.spike = neuron.noise < neuron.chance
        neuron.potential -= layer.threshold * neuron.spike


class Poisson(Neuron):
    """A source of random spikes, which ignores its input."""

    rate: float = setting(10.0, "Hz", 0, 1000)

    def on_tick(self, neuron: Any, layer: Any) -> None:
        neuron.chance = self.rate / 1000
        neuron.spike = neuron.noise < neuron.chance


class Bias(Neuron):
    """Always on, so that its weights are biases. It is no cell, and costs no operations."""

    def on_tick(self, neuron: Any, layer: Any) -> None:
        neuron.spike = 1


class ReLU(Neuron):
    """The control without spikes."""

    GRADED = True

    ceiling: float = setting(1.0, "the highest level of a unit", 0.01, 100)

    def on_tick(self, neuron: Any, layer: Any) -> None:
        neuron.spike = min(max(neuron.potential / layer.threshold, 0.0), self.ceiling)


class Readout(Neuron):
    """An output with no threshold. Its trace is the weighted sum of the traces that reach it."""
