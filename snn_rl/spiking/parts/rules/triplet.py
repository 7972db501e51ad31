"""Triplet STDP with all-to-all interactions (Pfister & Gerstner 2006), as the tag of a reward rule:

    at a presynaptic spike      tag -= o₁·(A₂⁻ + A₃⁻·r₂)        r₁ and r₂ rise by 1
    at a postsynaptic spike     tag += r₁·(A₂⁺ + A₃⁺·o₂)        o₁ and o₂ rise by 1

r₂ and o₂ are read before they rise. The traces decay with τ₊, τ_x, τ₋ and τ_y. Two spikes in one
tick count as pre before post. The paper has no reward: there the tag is the change of the weight.
"""

import math
from typing import Any

from snn_rl._settings import setting
from snn_rl.spiking.parts.part import per_neuron
from snn_rl.spiking.parts.rule import Rule


class TripletSTDP(Rule):
    """Triplet STDP (Pfister & Gerstner 2006), with their fit to visual cortex."""

    a2_plus: float = setting(5e-10, "A₂⁺, potentiation by a pair", 0, 1)
    a3_plus: float = setting(6.2e-3, "A₃⁺, potentiation by a triplet", 0, 1)
    a2_minus: float = setting(7e-3, "A₂⁻, depression by a pair", 0, 1)
    a3_minus: float = setting(2.3e-4, "A₃⁻, depression by a triplet", 0, 1)
    tau_plus: float = setting(16.8, "τ₊ of r₁, in ms", 0.1)
    tau_minus: float = setting(33.7, "τ₋ of o₁, in ms", 0.1)
    tau_x: float = setting(101.0, "τ_x of r₂, in ms", 0.1)
    tau_y: float = setting(125.0, "τ_y of o₂, in ms", 0.1)

    r1, r2, o1, o2 = per_neuron(), per_neuron(), per_neuron(), per_neuron()

    def on_tick(self, neuron: Any, layer: Any) -> None:
        neuron.r1 = neuron.r1 * math.exp(-1.0 / self.tau_plus) + neuron.spike
        neuron.r2 = neuron.r2 * math.exp(-1.0 / self.tau_x) + neuron.spike
        neuron.o1 = neuron.o1 * math.exp(-1.0 / self.tau_minus) + neuron.spike
        neuron.o2 = neuron.o2 * math.exp(-1.0 / self.tau_y) + neuron.spike

    def on_pre(self, synapse: Any, pre: Any, post: Any) -> None:
        amplitude = self.a2_minus + self.a3_minus * (pre.r2 - pre.spike)
        synapse.tag -= pre.spike * (post.o1 - post.spike) * amplitude

    def on_post(self, synapse: Any, pre: Any, post: Any) -> None:
        amplitude = self.a2_plus + self.a3_plus * (post.o2 - post.spike)
        synapse.tag += post.spike * pre.r1 * amplitude
