"""`rstdp-stream`: its network, and its whole rule. Neuron j sends to neuron i, r is a spike trace,
Θ is the attentional feedback, and ⟨x⟩ is a running mean.

    δ = R + novelty + γ·V(s') - V(s)              the attenuated reward
    Z_ij ← γλ·Z_ij + (r_j - ⟨r_j⟩)·Θ_i            the eligibility
    w_ij ← w_ij + step·rate·ρ_j·Z_ij
"""

import math
from typing import Any

from snn_rl.networks.stream_settings import RuleSettings
from snn_rl.parts import (
    Circuit,
    Convolution,
    Gauge,
    Memory,
    Modulator,
    Pace,
    Persistent,
    ReLU,
    per_layer,
    per_network,
    per_neuron,
    per_projection,
)

_TINY = 1e-12


class Attenuated(RuleSettings, Modulator):
    """δ in units of a typical return, and a push towards as much exploring as is wanted."""

    NEEDS_CRITIC = True

    use = per_neuron(lasting=True)
    news, shown, recent_return = per_network(), per_network(), per_network()
    mean_reward, mean_ending = per_network(lasting=True), per_network(1.0, lasting=True)
    return_power, error_power, push = (per_network(lasting=True) for _ in range(3))

    def on_observation(self, cell: Any, layer: Any) -> None:
        if not cell.is_tonic:
            cell.use += cell.level
            layer.network.news += cell.level / math.sqrt(1 + cell.use)
            layer.network.shown += cell.level

    def on_reward(self, reward: Any) -> None:
        # Taking this off lowers all values alike, also where episodes end (Naik et al. 2024).
        ending = 1.0 if reward.terminated else max(1 - self.gamma, _TINY)
        share = 1 / (1 + self.averaging * (reward.steps - 1))
        reward.mean_reward += share * (reward.reward - reward.mean_reward)
        reward.mean_ending += share * (ending - reward.mean_ending)
        centred = reward.reward - ending * reward.mean_reward / reward.mean_ending
        centred *= abs(centred) > 1e-9 * abs(reward.reward)  # what rounding leaves of a constant
        reward.recent_return = self.gamma * reward.recent_return + centred
        reward.return_power += share * (reward.recent_return**2 - reward.return_power)
        reward.return_power = max(reward.return_power, (reward.recent_return / 5) ** 2)
        scale = math.sqrt(reward.return_power)

        error = (centred / scale if centred else 0.0) - ending * self.optimism - reward.value
        if not reward.terminated:
            error += self.gamma * reward.next_value
            error += self.novelty * reward.news / (reward.shown + _TINY)
        self.on_value(reward)
        reward.critic_signal, reward.error = error, error * scale

        reward.error_power += (error**2 - reward.error_power) / min(reward.steps, self.horizon)
        signal = error / (math.sqrt(reward.error_power) + self.error_floor)
        cooled = (1 + reward.steps / self.exploring_steps) ** -self.cooling
        if reward.is_continuous:
            reward.spread = self.entropy * cooled**2
            reward.signal = 2 * reward.spread * (signal + self.restoring * reward.surprise)
        elif self.persistence:  # held noise would count the same surprise at each visit
            reward.signal = signal - self.persistence
        else:
            lacking = self.entropy * cooled - reward.entropy / (reward.most_entropy + _TINY)
            reward.push += lacking * (reward.most_entropy > 0) / self.horizon
            reward.push = min(max(reward.push, 0), 1)
            reward.signal = (1 - reward.push) * signal + reward.push * reward.surprise

    def on_value(self, reward: Any) -> None:
        above_mean = math.sqrt(reward.return_power) * (reward.value + self.optimism)
        reward.expected = reward.mean_reward / reward.mean_ending + above_mean


class ByEffect(RuleSettings, Pace):
    """Steps that are sized by their effect on the outputs (Sharifnassab et al. 2026)."""

    mean, centre, variance = (per_neuron(lasting=True) for _ in range(3))
    power, feedback_power = per_layer(), per_layer()
    tag_power, overlap = per_projection(), per_projection()
    usual_power, usual_tags, usual_product = (per_projection(lasting=True) for _ in range(3))
    tags, effect, attention, trace_power = (per_network() for _ in range(4))
    mean_tags, mean_effect, mean_attention = (per_network(lasting=True) for _ in range(3))
    active, variances, mean_power = (per_layer(lasting=True) for _ in range(3))

    @property
    def kept(self) -> float:
        return self.gamma * self.trace_decay

    def share(self, network: Any) -> float:
        return 1 / min(network.steps + 1, self.horizon)

    def on_neuron(self, neuron: Any, layer: Any) -> None:
        share = self.share(layer.network)
        neuron.mean += share * (neuron.trace - neuron.mean)
        neuron.variance += share * ((neuron.trace - neuron.mean) ** 2 - neuron.variance)
        # A cell that is seldom on stays uncentred, so that its synapses can rest.
        neuron.centre = neuron.mean * ((neuron.mean > self.floor) & (not neuron.is_tonic))
        neuron.centred_trace = neuron.trace - neuron.centre
        layer.power += neuron.plasticity * neuron.centred_trace**2
        layer.feedback_power += neuron.feedback**2
        layer.variances += neuron.variance
        layer.active += neuron.count > 0
        if layer.is_output:
            layer.network.attention += neuron.feedback**2
        elif not layer.is_input:
            neuron.bias += (self.firing - layer.active / layer.size) * 0.4 / self.horizon

    def on_upkeep(self, neuron: Any, layer: Any) -> None:
        if layer.is_input:
            relative = neuron.variance * layer.size / (layer.variances + _TINY)
            neuron.plasticity = (relative + self.floor) ** -self.rarity
            layer.mean_power += neuron.plasticity * neuron.variance
            if neuron.is_tonic:
                neuron.plasticity = self.bias_share * (layer.mean_power + self.floor)

    def on_tag(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.projection.tag_power += pre.plasticity * synapse.tag * synapse.tag
        synapse.projection.overlap += pre.plasticity * synapse.tag * synapse.eligibility

    def on_projection(self, projection: Any, pre: Any, post: Any) -> None:
        network, share = projection.network, self.share(projection.network)
        projection.usual_power += share * (pre.power - projection.usual_power)
        projection.usual_tags += share * (projection.tag_power - projection.usual_tags)
        product = pre.power * post.feedback_power
        projection.usual_product += share * (product - projection.usual_product)
        # This brings another rule's tags to the size of ours, for which it is 1.
        gain = (projection.usual_product + _TINY**2) / (projection.usual_tags + _TINY**2)
        rate = projection.share / (projection.usual_power + self.floor)
        projection.rate = rate * math.sqrt(gain)
        network.tags += rate * gain * projection.tag_power
        network.effect += rate * gain * projection.overlap

    def on_decision(self, network: Any) -> None:
        share, effect = self.share(network), network.effect
        network.mean_tags += share * (network.tags - network.mean_tags)
        if network.is_critic:
            # V(s) was read before the last step, which would else come back in δ.
            network.value += network.step * effect
            kept = 0.0 if network.is_first else self.kept
            network.trace_power = max(
                kept * (kept * network.trace_power + 2 * effect) + network.tags, 0
            )
        else:
            doubt = network.tags**2 / (network.steps + 1)
            network.mean_effect += share * (effect**2 + doubt - network.mean_effect)
            network.mean_attention += share * (network.attention - network.mean_attention)

    def on_reward(self, network: Any) -> None:
        if network.is_critic:
            tags = max(network.tags, network.mean_tags)
            unit = math.sqrt(tags * max(network.trace_power, tags))
        else:
            unit = math.sqrt(network.mean_effect / (network.mean_attention + _TINY))
        network.step = self.learning_rate * network.signal / (unit + _TINY)

    def on_change(self, synapse: Any, pre: Any, post: Any) -> None:
        post.bias -= synapse.change * pre.centre


def prepare(net: Circuit) -> None:
    """What any circuit of this agent starts from."""
    settings, critic = net.settings, net.critic
    net.encode(settings.part("encoder"), memory=Memory() if settings.memory else None)
    net.gauge, net.head = Gauge.taking(settings), net.head.taking(settings)
    net.modulator, net.averaging = Attenuated.taking(settings), settings.averaging
    if settings.persistence:
        if net.head.CONTINUOUS:
            raise ValueError("persistence needs discrete actions")
        net.head = Persistent()
    net.pace = ByEffect.taking(settings)
    critic.pace = ByEffect.taking(settings, learning_rate=settings.critic_learning_rate)
    for side, ticks in ((net, settings.ticks), (critic, settings.critic_ticks)):
        side.neuron, side.feedback = settings.part("neuron"), settings.feedback
        side.ticks, side.decay = (
            (1, 0) if isinstance(side.neuron, ReLU) else (ticks, settings.decay)
        )


def network(net: Circuit, rule: Any = None) -> None:
    """The actor, and with our own `rule` the critic."""
    settings, below = net.settings, net.inputs
    rule, layers = rule or settings.part("rule"), [(size, None) for size in settings.hidden if size]
    if settings.convolution != "none" and net.inputs.images:
        convolution: Any = Convolution(shared=settings.convolution == "shared")
        layers.insert(0, (convolution.shape(net.inputs), convolution))
    for size, pattern in layers:
        layer = net.population(size)
        net.connect(below, layer, pattern, rule=rule, share=settings.hidden_learning_rate)
        below = layer
    net.connect(below, net.outputs, rule=rule)
    if layers and settings.direct:
        net.connect(net.inputs, net.outputs, rule=rule, share=settings.direct)
