"""R-max (Frémaux et al. 2010), the gradient of the reward for neurons that fire by chance:

    τ_e·de/dt = -e + (Y_i - ρ_i)·ε_j          Δw = S·e

Y_i is the postsynaptic spike, ρ_i the chance that it had, and ε_j the potential that j's spikes
leave through a weight of 1. The outputs always fire by chance. Hidden neurons do so only with
`neuron=escape`, and else learn nothing.
"""

from typing import Any

from snn_rl._settings import setting
from snn_rl.spiking.parts.part import per_neuron
from snn_rl.spiking.parts.rule import Rule


class RMax(Rule):
    """Spikes less their chances, times the presynaptic potential (Frémaux et al. 2010)."""

    eligibility_ms: float = setting(500.0, "τ_e", 0)

    psp = per_neuron()

    def on_tick(self, neuron: Any, layer: Any) -> None:
        neuron.psp = layer.leak * neuron.psp + neuron.spike

    def on_synapse_tick(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.tag += (post.spike - post.chance) * pre.psp
