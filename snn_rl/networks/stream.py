"""`rstdp-stream`: its network, and its whole rule. docs/stream-agent.md has the equations."""

import math
from typing import Any

from snn_rl import parts
from snn_rl.networks.stream_settings import RuleSettings
from snn_rl.parts import Circuit, per_layer, per_network, per_neuron, per_projection

_TINY = 1e-12


class Attenuated(RuleSettings, parts.Modulator):
    """δ in units of a typical return, and a push towards as much exploring as is wanted."""

    NEEDS_CRITIC = True

    action_parts: int = 1
    usual_level = per_neuron(lasting=True)
    news, shown, recent_return = per_network(), per_network(), per_network()
    mean_reward, mean_ending = per_network(lasting=True), per_network(1.0, lasting=True)
    return_power, error_power, rewards, wild = (per_network(lasting=True) for _ in range(4))
    push, lack, narrowed = (per_network(lasting=True) for _ in range(3))

    def on_observation(self, cell: Any, layer: Any) -> None:
        network, level = layer.network, cell.level * (not cell.is_tonic)
        network.news += level / (1 + network.steps * cell.usual_level) ** 2
        network.shown += level
        cell.usual_level += (level - cell.usual_level) / min(network.rewards + 1, self.horizon)

    def attenuated(self, reward: Any) -> float:
        # A clipped reward widens the reach of the next, so a cost that comes again counts in full.
        reach = self.outlier_reach**2 * math.sqrt(reward.return_power)
        excess = reward.reward - reward.mean_reward
        reward.wild += 0 < self.outlier_reach * reach < abs(excess)
        paid = reward.mean_reward + (min(max(excess, -reach), reach) if reach else excess)
        # Taking this off lowers all values alike, also where episodes end (Naik et al. 2024).
        ending = 1.0 if reward.terminated else max(1 - self.gamma, _TINY)
        share = 1 / (1 + max(self.averaging, self.floor) * (reward.steps - 1))
        reward.mean_reward += share * (paid - reward.mean_reward)
        reward.mean_ending += share * (ending - reward.mean_ending)
        centred = paid - ending * reward.mean_reward / reward.mean_ending
        centred *= abs(centred) > 1e-9 * abs(paid)  # what rounding leaves of a constant
        reward.recent_return = self.gamma * reward.recent_return + centred
        power = reward.return_power + share * (reward.recent_return**2 - reward.return_power)
        reward.return_power = max(power, (reward.recent_return / self.outlier_reach) ** 2)
        scaled = centred / math.sqrt(reward.return_power) if centred else 0.0
        novelty = self.optimism * reward.news / (reward.shown + _TINY)
        later = self.gamma * reward.next_value + novelty
        return scaled - ending * self.optimism + later * (not reward.terminated) - reward.value

    def on_reward(self, reward: Any) -> None:
        error, cooled = self.attenuated(reward), (1 + reward.steps / self.horizon) ** -self.cooling
        self.on_value(reward)
        reward.critic_signal, reward.error = cooled * error, error * math.sqrt(reward.return_power)
        reward.rewards += 1
        reward.error_power += (error**2 - reward.error_power) / min(reward.rewards, self.horizon)
        signal = error / (math.sqrt(reward.error_power) + self.floor)
        if reward.is_continuous:
            harm = -self.restoring * signal * reward.straying / self.action_parts
            harm -= self.floor * (1 + reward.narrowed)
            reward.narrowed = max(reward.narrowed + self.floor**2 * harm, 0)
            length = -math.log(max(1 - self.entropy, self.floor)) * math.exp(-reward.narrowed)
            reward.spread = width = cooled**2 * length / math.sqrt(self.action_parts)
            reward.signal = cooled**2 * width * (signal + self.restoring * width * reward.surprise)
        elif self.persistence:  # held noise would count the same surprise at each visit
            reward.signal = cooled * (signal - self.persistence)
        else:
            lack = self.entropy * cooled - reward.entropy / (reward.most_entropy + _TINY)
            reward.lack += self.floor * (lack * (reward.most_entropy > 0) - reward.lack)
            reward.push = min(max(reward.push + reward.lack / self.horizon, 0), 1)
            push = min(max(reward.push + reward.lack, 0), 1)  # the sum alone would overshoot
            reward.signal = cooled * ((1 - push) * signal + push * reward.surprise)

    def on_value(self, reward: Any) -> None:
        above_mean = math.sqrt(reward.return_power) * (reward.value + self.optimism)
        reward.expected = reward.mean_reward / reward.mean_ending + above_mean


class ByEffect(RuleSettings, parts.Pace):
    """Steps that are sized by their effect on the outputs (Sharifnassab et al. 2026)."""

    mean, centre, variance = (per_neuron(lasting=True) for _ in range(3))
    power, feedback_power = per_layer(), per_layer()
    tag_power, overlap = per_projection(), per_projection()
    usual_power, usual_tags, usual_product = (per_projection(lasting=True) for _ in range(3))
    tags, effect, attention, trace_power = (per_network() for _ in range(4))
    age, mean_tags, mean_trace = (per_network(lasting=True) for _ in range(3))
    mean_effect, mean_attention = per_network(lasting=True), per_network(lasting=True)
    active, variances, mean_power = (per_layer(lasting=True) for _ in range(3))

    @property
    def kept(self) -> float:
        return self.gamma * self.trace_decay

    def share(self, network: Any) -> float:
        return 1 / min(network.age + 1, self.horizon)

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
            neuron.bias += (self.firing - layer.active / layer.size) / self.horizon

    def on_upkeep(self, neuron: Any, layer: Any) -> None:
        if layer.is_input:
            relative = neuron.variance * layer.size / (layer.variances + _TINY)
            neuron.plasticity = (relative + self.floor) ** -self.rarity
            layer.mean_power += neuron.plasticity * neuron.variance
            if neuron.is_tonic:
                neuron.plasticity = self.floor * (layer.mean_power + self.floor)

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
        share, effect, tags = self.share(network), network.effect, network.tags
        kept = 0.0 if network.is_first else self.kept
        network.age += 1
        network.trace_power = max(kept * (kept * network.trace_power + 2 * effect) + tags, 0)
        network.mean_tags += share * (tags - network.mean_tags)
        network.mean_trace += share * (network.trace_power - network.mean_trace)
        network.mean_effect += share * (effect**2 + tags**2 / network.age - network.mean_effect)
        network.mean_attention += share * (network.attention - network.mean_attention)
        if network.is_critic:  # V(s) was read before the last step, which would else come back in δ
            network.value += network.step * effect

    def on_reward(self, network: Any) -> None:
        if network.is_critic:
            tags = max(network.tags, network.mean_tags)
            unit = math.sqrt(tags * max(network.trace_power, tags))
        else:
            excess = max(network.trace_power / (network.mean_trace + _TINY), 1)
            unit = math.sqrt(excess * network.mean_effect / (network.mean_attention + _TINY))
        trust = network.age / (network.age + self.floor * self.horizon)  # young means give no unit
        network.step = trust * self.learning_rate * network.signal / (unit + _TINY)

    def on_change(self, synapse: Any, pre: Any, post: Any) -> None:
        post.bias -= synapse.change * pre.centre * synapse.projection.is_centred


def prepare(net: Circuit) -> None:
    """What any circuit of this agent starts from."""
    settings, critic = net.settings, net.critic
    net.encode(settings.part("encoder"), memory=parts.Memory() if settings.memory else None)
    block = max(round(settings.horizon / settings.outlier_reach**2), 2)
    net.gauge = parts.Gauge.taking(settings, least_block=block)
    net.modulator = Attenuated.taking(settings, action_parts=max(len(net.options), 1))
    if settings.persistence:
        net.head = parts.Persistent()
    net.pace, net.averaging = ByEffect.taking(settings), settings.averaging
    rate, decay = settings.critic_learning_rate, settings.critic_trace_decay
    critic.pace = ByEffect.taking(settings, learning_rate=rate, trace_decay=decay)
    for side, ticks in ((net, settings.ticks), (critic, settings.critic_ticks)):
        side.neuron, side.feedback = settings.part("neuron"), settings.feedback
        spikes = not isinstance(side.neuron, parts.ReLU)
        side.ticks, side.decay = (ticks, settings.decay) if spikes else (1, 0)


def network(net: Circuit, rule: Any = None) -> None:
    """The actor, and with our own `rule` the critic."""
    settings, below = net.settings, net.inputs
    rule, layers = rule or settings.part("rule"), [(size, None) for size in settings.hidden if size]
    if settings.convolution != "none" and net.inputs.images:
        convolution: Any = parts.Convolution(shared=settings.convolution == "shared")
        layers.insert(0, (convolution.shape(net.inputs), convolution))
    for size, pattern in layers:
        layer = net.population(size)
        joined = net.connect(below, layer, pattern, rule=rule, share=settings.hidden_learning_rate)
        if below is net.inputs and not pattern:  # a random bias would make observations look alike
            joined.weights[0], power = 0, net.cells.typical_power()
            joined.weights *= math.sqrt(power / max(power - 1, 1))
        below = layer
    net.connect(below, net.outputs, rule=rule)
    if layers and settings.direct:
        net.connect(net.inputs, net.outputs, rule=rule, share=settings.direct)
