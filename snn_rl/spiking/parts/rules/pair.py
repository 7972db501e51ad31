"""Pair STDP with attention (Florian 2007; Thulasiraman 2015), from neuron j to neuron i:

    P⁺_j ← P⁺_j·exp(-1/τ₊) + A₊·f_j           P⁻_i ← P⁻_i·exp(-1/τ₋) + A₋·f_i
    Z_ij ← Z_ij·exp(-1/τz) + (P⁺_j·f_i + P⁻_i·f_j)/τz           Δw_ij = step·Θ_i·Z_ij

A spike reaches the next layer within its tick, so two spikes in one tick count as pre before post.
P⁻ is therefore that of the tick before. Spikes pair only within one decision.
At a synapse with a delay, a presynaptic trace counts from when its spike was sent.
"""

import math
from typing import Any

from snn_rl._settings import setting
from snn_rl.spiking.parts.part import per_neuron, per_synapse
from snn_rl.spiking.parts.rule import Rule


class Pairing(Rule):
    SKIPS_SILENT = True

    a_plus: float = setting(1.0, "A₊, for a presynaptic spike before a postsynaptic one", 0)
    a_minus: float = setting(0.0, "A₋, for the other order", high=0)
    tau_plus: float = setting(20.0, "τ₊ in ms", 0.1)
    tau_minus: float = setting(20.0, "τ₋ in ms", 0.1)
    tau_z: float = setting(40.0, "τz in ms, the decay of the eligibility", 1)


class PairSTDP(Pairing):
    """Pair STDP times the attentional feedback (Thulasiraman 2015).

    It goes through a decision backwards, so a presynaptic spike meets all later postsynaptic ones
    in one sum. The pace says how much of Z outlasts the decision.
    """

    BACKWARDS = True

    later_post, later_pre, next_pre = (per_neuron() for _ in range(3))

    def on_tick(self, neuron: Any, layer: Any) -> None:
        left = layer.ticks - 1 - layer.tick
        worth = math.exp(-left / self.tau_z) / self.tau_z  # of a pair that this tick completes
        if not layer.is_input:
            kept = (left > 0) * math.exp(-1 / self.tau_plus)
            neuron.later_post = kept * neuron.later_post + worth * neuron.feedback * neuron.spike
        if self.a_minus:
            neuron.later_pre = (left > 0) * neuron.next_pre
            neuron.next_pre = (
                neuron.later_pre * math.exp(-1 / self.tau_minus) + worth * neuron.spike
            )

    def on_pre(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.tag += self.a_plus * pre.spike * post.later_post

    def on_post(self, synapse: Any, pre: Any, post: Any) -> None:
        if self.a_minus:
            synapse.tag += self.a_minus * post.spike * post.feedback * pre.later_pre


class OnlineSTDP(Pairing):
    """The same rule, for a signal that comes within a decision. Θ is that of the signal's tick."""

    learning_rate: float = setting(0.01, "η, as a share of the largest weight", 0)
    keep_traces: bool = setting(False, "let Z last from one decision to the next")

    p_plus, p_minus, next_minus, growth = (per_neuron() for _ in range(4))
    z = per_synapse()

    def on_tick(self, neuron: Any, layer: Any) -> None:
        goes_on = layer.tick > 0
        kept = goes_on * math.exp(-1 / self.tau_plus)
        neuron.p_plus = kept * neuron.p_plus + self.a_plus * neuron.spike
        if not layer.is_input:
            neuron.p_minus = goes_on * neuron.next_minus
            kept = math.exp(-1 / self.tau_minus)
            neuron.next_minus = kept * neuron.p_minus + self.a_minus * neuron.spike
            # Z decays only at a signal, so a pair counts for more by the decay that is overdue.
            neuron.growth = math.exp(layer.network.waited / self.tau_z) / self.tau_z

    def on_pre(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.z += post.growth * post.p_minus * pre.spike

    def on_post(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.z += post.growth * post.spike * pre.p_plus

    def on_signal(self, synapse: Any, pre: Any, post: Any) -> None:
        network = synapse.network
        z = synapse.z * math.exp(-network.waited / self.tau_z)
        synapse.weight += self.rate(synapse) * network.signal * post.feedback * z
        synapse.z = z

    def on_reward(self, synapse: Any, pre: Any, post: Any, reward: Any) -> None:
        synapse.z *= self.keep_traces

    def rate(self, synapse: Any) -> Any:
        return self.learning_rate * synapse.projection.share * synapse.projection.highest
