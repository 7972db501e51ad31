"""Modulated STDP with an eligibility trace (Florian 2007), from presynaptic j to postsynaptic i:

    P⁺_j ← P⁺_j·exp(-1/τ₊) + A₊·f_j          P⁻_i ← P⁻_i·exp(-1/τ₋) + A₋·f_i
    ζ = P⁺_j·f_i + P⁻_i·f_j                   z ← z·exp(-1/τ_z) + ζ/τ_z          Δw = γ·r·z

Two spikes in one tick count in both orders, so with A₋ = -A₊ they cancel.
"""

import math
from typing import Any

from snn_rl._settings import setting
from snn_rl.spiking.parts.part import per_neuron
from snn_rl.spiking.parts.rule import Rule


class MSTDPET(Rule):
    """Pair STDP with a short eligibility trace (Florian 2007)."""

    a_plus: float = setting(1.0, "A₊, for a presynaptic spike before a postsynaptic one", -2, 2)
    a_minus: float = setting(-1.0, "A₋, for the other order", -2, 2)
    tau_plus: float = setting(20.0, "τ₊ in ms", 0.1)
    tau_minus: float = setting(20.0, "τ₋ in ms", 0.1)
    eligibility_ms: float = setting(25.0, "τ_z", 0)

    p_plus = per_neuron()
    p_minus = per_neuron()

    def on_tick(self, neuron: Any, layer: Any) -> None:
        neuron.p_plus = neuron.p_plus * math.exp(-1.0 / self.tau_plus) + self.a_plus * neuron.spike
        neuron.p_minus *= math.exp(-1.0 / self.tau_minus)
        neuron.p_minus += self.a_minus * neuron.spike

    def on_pre(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.tag += post.p_minus * pre.spike

    def on_post(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.tag += pre.p_plus * post.spike
