"""Delays that learn from the reward, while the weights stay. A spike of j arrives at i at time a,
and i fires at time t:

    tag = Θ_i · sign(t - a) · exp(-|t - a|/τ)        for each such pair;      Δdelay = step·Z

A rewarded spike draws the arrivals round it towards itself, so that they coincide the next time.
"""

import math
from typing import Any

from snn_rl._settings import setting
from snn_rl.spiking.parts.part import per_neuron, per_synapse
from snn_rl.spiking.parts.rule import Rule


class DelayShift(Rule):
    """Pair STDP that moves delays. A step is in ms, so give the circuit a plain `Pace`."""

    tau: float = setting(4.0, "ms within which an arrival and a spike pair", 0.1)

    fired = per_neuron()
    arrived = per_synapse()

    def on_tick(self, neuron: Any, layer: Any) -> None:
        neuron.fired = neuron.fired * math.exp(-1 / self.tau) + neuron.spike

    def on_pre(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.arrived += pre.spike
        synapse.tag -= post.feedback * post.fired * pre.spike

    def on_synapse_tick(self, synapse: Any, pre: Any, post: Any) -> None:
        # A pair within one tick counts here and in `on_pre`, and so cancels.
        synapse.tag += post.feedback * post.spike * synapse.arrived
        synapse.arrived *= math.exp(-1 / self.tau)

    def on_reward(self, synapse: Any, pre: Any, post: Any, reward: Any) -> None:
        synapse.delay += reward.step * synapse.eligibility
