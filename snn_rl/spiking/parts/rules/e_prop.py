"""Reward-based e-prop for LIF neurons (Bellec et al. 2020). F_κ is a filter that keeps κ a tick:

    ψ_i = dampening/v_th · max(0, 1 - |v_i - v_th|/v_th)        e = ψ_i·F_α(z_j)
    Δw = η·δ·F_γ(L_i·F_κ(e))            into an output: Δw = η·δ·F_γ(L_i·F_κ(z_j))

v is the potential before the reset. The learning signal L is the attentional feedback. Potentials
and outputs leak alike here, so α = κ, and F_γ is the eligibility.
"""

from typing import Any

from snn_rl._settings import setting
from snn_rl.spiking.parts.part import per_neuron, per_synapse
from snn_rl.spiking.parts.rule import Rule


class EProp(Rule):
    """A surrogate gradient that runs forward in time (Bellec et al. 2020)."""

    dampening: float = setting(0.3, "height of the pseudo-derivative", 0.01, 10)
    eligibility_ms: float = setting(200.0, "time constant of F_γ; 0 leaves it to the agent", 0)

    filtered_spikes, psi, kappa = per_neuron(), per_neuron(), per_neuron()
    filtered_trace = per_synapse()

    def on_tick(self, neuron: Any, layer: Any) -> None:
        neuron.filtered_spikes = layer.leak * neuron.filtered_spikes + neuron.spike
        fires_at = 0.5 * layer.threshold
        distance = abs(neuron.potential + layer.threshold * neuron.spike - fires_at) / fires_at
        if layer.is_output:
            neuron.psi, neuron.kappa = 1.0, 0.0
        else:
            neuron.psi = self.dampening / fires_at * max(1.0 - distance, 0.0)
            neuron.kappa = layer.leak

    def on_synapse_tick(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.filtered_trace *= post.kappa
        synapse.filtered_trace += post.psi * pre.filtered_spikes

    def on_decision(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.tag += post.feedback * synapse.filtered_trace
