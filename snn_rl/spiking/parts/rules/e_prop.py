"""Reward-based e-prop (Bellec et al. 2020). F_κ is a filter that keeps κ a tick:

    ψ_i = dampening/v_th · max(0, 1 - |v_i - A_i|/v_th)        e = ψ_i·(F_α(z_j) - β·ε)
    ε ← ρ·ε + e                    how far the weight has raised the threshold A, over β
    Δw = η·δ·F_γ(L_i·F_κ(e))       into an output: Δw = η·δ·F_γ(L_i·F_κ(z_j))

v is the potential before the reset, and z_j a spike as it arrives. β and ρ are the rise and the
recovery of an `Adaptive` neuron; any other has A = v_th and β = 0. The learning signal L is the
attentional feedback. Potentials and outputs leak alike here, so α = κ, and F_γ is the eligibility.
"""

import math
from typing import Any

from snn_rl._settings import setting
from snn_rl.spiking.parts.neurons import Adaptive
from snn_rl.spiking.parts.part import per_neuron, per_synapse
from snn_rl.spiking.parts.rule import Rule


class EProp(Rule):
    """A surrogate gradient that runs forward in time (Bellec et al. 2020).

    Give adaptive neurons `gated=False`, as one that stays silent may be what remembers.
    """

    dampening: float = setting(0.3, "height of the pseudo-derivative", 0.01, 10)
    eligibility_ms: float = setting(200.0, "time constant of F_γ; 0 leaves it to the agent", 0)

    filtered_spikes, psi, kappa = per_neuron(), per_neuron(), per_neuron()
    arriving, arrived, adaptation, filtered_trace = (per_synapse() for _ in range(4))

    def on_tick(self, neuron: Any, layer: Any) -> None:
        neuron.filtered_spikes = layer.leak * neuron.filtered_spikes + neuron.spike
        fires_at = at_rest = 0.5 * layer.threshold
        if isinstance(layer.model, Adaptive):  # its threshold has already moved on
            raised = neuron.threshold - at_rest - layer.model.rise * neuron.spike
            fires_at += raised / _recovery(layer.model)
        distance = abs(neuron.potential + layer.threshold * neuron.spike - fires_at) / at_rest
        if layer.is_output:
            neuron.psi, neuron.kappa = 1.0, 0.0
        else:
            neuron.psi = self.dampening / at_rest * max(1.0 - distance, 0.0)
            neuron.kappa = layer.leak

    def on_pre(self, synapse: Any, pre: Any, post: Any) -> None:
        if synapse.delay > 0:
            synapse.arriving = pre.spike

    def on_synapse_tick(self, synapse: Any, pre: Any, post: Any) -> None:
        effect, model = pre.filtered_spikes, post.layer.model
        if synapse.delay > 0:
            effect = synapse.arrived = post.kappa * synapse.arrived + synapse.arriving
            synapse.arriving = 0
        if isinstance(model, Adaptive) and not post.layer.is_output:
            effect -= model.rise * synapse.adaptation
            synapse.adaptation = _recovery(model) * synapse.adaptation + post.psi * effect
        synapse.filtered_trace = post.kappa * synapse.filtered_trace + post.psi * effect

    def on_decision(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.tag += post.feedback * synapse.filtered_trace


def _recovery(model: Adaptive) -> float:
    return math.exp(-1 / model.tau_adaptation)
