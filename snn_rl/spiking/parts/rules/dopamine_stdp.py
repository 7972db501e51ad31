"""Pair STDP gated by dopamine (Izhikevich 2007), with Δt = t_post - t_pre:

    dc/dt = -c/τ_c + STDP(Δt)·δ(t - t_spike)        dw/dt = c·d        dd/dt = -d/τ_d + DA(t)
    STDP(Δt) = A₊·exp(-Δt/τ) for Δt ≥ 0, and else -A₋·exp(Δt/τ)

As in Izhikevich's program, a spike pairs only with the other neuron's last one. A spike reaches
the next layer within its tick, so two spikes in one tick count as pre before post. Each reward
signal releases dopamine with the integral 1. What is left of it when an episode terminates acts at
once, on a tag that only fades.
"""

import math
from typing import Any

from snn_rl._settings import setting
from snn_rl.spiking.parts.part import per_neuron, per_synapse
from snn_rl.spiking.parts.rule import Rule


class DopamineSTDP(Rule):
    """Pair STDP with a slow tag, and dopamine that lingers (Izhikevich 2007)."""

    a_minus: float = setting(1.5, "A₋ against A₊", 0, 3)
    tau: float = setting(20.0, "τ of the STDP window, in ms", 0.1)
    tau_dopamine: float = setting(200.0, "τ_d in ms", 0.1)
    eligibility_ms: float = setting(1000.0, "τ_c", 0.1)

    recent, before_tick = per_neuron(), per_neuron()
    dopamine = per_synapse()

    def on_tick(self, neuron: Any, layer: Any) -> None:
        neuron.before_tick = neuron.recent * math.exp(-1.0 / self.tau)
        neuron.recent = neuron.spike if neuron.spike != 0.0 else neuron.before_tick

    def on_pre(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.tag -= self.a_minus * post.before_tick * pre.spike

    def on_post(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.tag += pre.recent * post.spike

    def on_reward(self, synapse: Any, pre: Any, post: Any, reward: Any) -> None:
        kept = reward.terminated * self.tag_kept**reward.ticks
        lingers = self.dopamine_kept**reward.ticks
        synapse.dopamine = lingers * synapse.dopamine + (1.0 - lingers) * reward.step
        synapse.change = synapse.dopamine * synapse.eligibility / (1.0 - kept * lingers)

    @property
    def dopamine_kept(self) -> float:
        return math.exp(-1 / self.tau_dopamine)

    @property
    def tag_kept(self) -> float:
        return math.exp(-1 / self.eligibility_ms)
