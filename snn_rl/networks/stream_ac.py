"""`stream-ac`: backpropagation through normalised layers, with a trace for each weight."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from snn_rl import parts
from snn_rl.parts import per_layer, per_network, per_neuron, per_synapse

_SLOPE, _PEAK_DECAY, _LEAST_SPREAD, _EPSILON, _LAYER_EPSILON = 0.01, 0.99995, 1e-6, 1e-8, 1e-5


def _take_in(moments: Any, reading: Any) -> None:
    """Welford's running count, mean and sum of squared deviations."""
    moments.count += 1
    deviation = reading - moments.mean
    moments.mean += deviation / moments.count
    moments.squares += deviation * (reading - moments.mean)


def _spread(moments: Any) -> Any:
    return math.sqrt((moments.squares / (moments.count - 1) if moments.count > 1 else 1) + _EPSILON)


class Moments(parts.Gauge):
    squares = per_neuron(lasting=True)

    def on_training(self, gauge: Any) -> None:
        _take_in(gauge, gauge.reading)

    def on_reading(self, gauge: Any) -> None:
        gauge.standardised = (gauge.reading - gauge.mean) / _spread(gauge)


class Standardised(parts.Levels):
    SKIPS_SILENT, cells_per_number = False, 1

    def on_number(self, cell: Any) -> None:
        cell.level = cell.standardised


class Normalised(parts.Neuron):
    """â = (a - mean a) / √(var a + ε) over the layer, and then a leaky ReLU."""

    GRADED = True
    mean, square, mean_feedback, along = (per_layer() for _ in range(4))

    def spread(self, layer: Any) -> Any:
        return math.sqrt(max(layer.square - layer.mean**2, 0) + _LAYER_EPSILON)

    def on_input(self, neuron: Any, layer: Any) -> None:
        layer.mean += neuron.potential / layer.size
        layer.square += neuron.potential**2 / layer.size

    def on_tick(self, neuron: Any, layer: Any) -> None:
        neuron.potential = (neuron.potential - layer.mean) / self.spread(layer)
        neuron.spike = max(neuron.potential, _SLOPE * neuron.potential)

    def on_feedback(self, neuron: Any, layer: Any) -> None:
        neuron.feedback *= 1 if neuron.potential > 0 else _SLOPE
        layer.mean_feedback += neuron.feedback / layer.size
        layer.along += neuron.feedback * neuron.potential / layer.size

    def on_return(self, neuron: Any, layer: Any) -> None:
        neuron.feedback -= layer.mean_feedback + neuron.potential * layer.along
        neuron.feedback /= self.spread(layer)


class Softmax(parts.FirstSpike):
    """The feedback is ∇log π + τ·sign(δ)·∇H, by the outputs."""

    entropy: float = 0.0
    of_entropy = per_neuron()

    def on_choice(self, options: Any, choice: Any) -> None:
        parts.FirstSpike.on_choice(self, options, choice)
        for option in options:
            surprise = -math.log(option.chance) if option.chance > 0 else 0.0
            option.of_entropy = option.chance * (surprise - choice.entropy)

    def on_reward(self, option: Any, reward: Any) -> None:
        option.feedback += self.entropy * np.sign(reward.signal) * option.of_entropy


class Normal(Softmax):
    """Two outputs give each number of an action: μ = y₁ and σ = log(1 + exp y₂)."""

    CONTINUOUS = True

    def on_choice(self, options: Any, choice: Any) -> None:
        mean, raw = 0.0, 0.0
        for option in options:
            mean, raw = raw, option.trace
        spread = max(max(raw, 0) + math.log1p(math.exp(-abs(raw))), _LEAST_SPREAD)
        noise = 0.0 if choice.greedy else choice.normal
        choice.action = min(1.0, max(-1.0, mean + spread * noise))  # in this order, never a NaN
        for option in options:
            option.of_entropy = option.index / (1 + math.exp(-raw)) / spread
            of_spread = (noise * noise - 1) * option.of_entropy
            option.feedback = of_spread if option.index else noise / spread


class Scaled(parts.Modulator):
    """δ, with rewards divided by the spread of a running return."""

    READS_AGAIN, INFO = True, ("is_last",)
    gamma: float = 1.0
    adapts: bool = True
    running_return, count, mean, squares = (per_network(lasting=True) for _ in range(4))

    def on_reward(self, reward: Any) -> None:
        if self.adapts:
            reward.running_return = self.gamma * reward.running_return + reward.reward
            _take_in(reward, reward.running_return)
            reward.running_return *= not reward.info.is_last
        error = reward.reward / _spread(reward) + self.gamma * reward.next_value - reward.value
        reward.signal, reward.critic_signal, reward.error = error, error, error * _spread(reward)
        self.on_value(reward)

    def on_value(self, reward: Any) -> None:
        reward.expected = reward.value * _spread(reward)


class ByPeak(parts.Rule):
    """m ← max(0.99995·m, |δ·z|), and w ← w + α·δ·z / (m + ε)."""

    peak = per_synapse(lasting=True)

    def on_decision(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.tag += pre.trace * post.feedback

    def on_reward(self, synapse: Any, pre: Any, post: Any, reward: Any) -> None:
        synapse.peak = max(_PEAK_DECAY * synapse.peak, abs(reward.signal * synapse.eligibility))
        synapse.change = reward.step * synapse.eligibility / (synapse.peak + _EPSILON)


def network(net: parts.Circuit, windows: Sequence[np.ndarray]) -> None:
    """`windows` has a table for each image, of the input cells that each of its places sees."""
    settings = net.settings
    if (critic_rate := settings.critic_learning_rate) is None:
        critic_rate = (2 if net.head.CONTINUOUS else 3) * settings.learning_rate
    net.encode(Standardised())
    net.head = (Normal if net.head.CONTINUOUS else Softmax)(entropy=settings.entropy)
    adapts, kept = settings.learning_rate + critic_rate > 0, settings.gamma * settings.trace_decay
    net.gauge, net.modulator = Moments(), Scaled(gamma=settings.gamma, adapts=adapts)
    for side, rate in ((net, settings.learning_rate), (net.critic, critic_rate)):
        side.ticks, side.decay, side.feedback = 1, 0, "shared"
        side.pace = parts.Pace(learning_rate=rate, trace_decay=kept)
    _draw_weights(net, _layers(net, windows) + _layers(net.critic, windows))


def _layers(net: parts.Circuit, windows: Sequence[np.ndarray]) -> list[list[parts.Projection]]:
    """The projections into each layer. Inputs outside the images join the filters' outputs."""
    layers: list[list[parts.Projection]] = []
    settings, rule, bias = net.settings, ByPeak(), net.population(1, parts.Bias(), name="bias")

    def feed(layer: parts.Population, sources: list[tuple[parts.Population, Any]]) -> None:
        layers.append(joined := [])
        for each, pattern in sources:
            name = f"{each.name} to " * (len(sources) > 1) + layer.name
            joined.append(net.connect(each, layer, pattern, rule=rule, weight=0, name=name))
        places = layer.size // joined[0].weights.shape[1]
        everywhere = parts.Tied(np.zeros((places, 1), int)) if places > 1 else None
        net.connect(bias, layer, everywhere, rule=rule, weight=0, name=f"bias to {layer.name}")

    below: list[tuple[parts.Population, Any]] = [] if windows else [(net.inputs, None)]
    for number, reads in enumerate(windows, start=1):
        size, name = len(reads) * settings.filters, f"filters {number}"
        layer = net.population(size, Normalised(), name=name, gated=False)
        feed(layer, [(net.inputs, parts.Tied(reads))])
        below.append((layer, None))
    if windows and len(rest := np.setdiff1d(range(net.inputs.size), np.concatenate(windows, None))):
        below.insert(0, (net.inputs, parts.Tied([rest])))
    for number, size in enumerate(filter(None, settings.hidden), start=1):
        layer = net.population(size, Normalised(), name=f"hidden {number}", gated=False)
        feed(layer, below)
        below = [(layer, None)]
    feed(net.outputs, below)
    return layers


def _draw_weights(net: parts.Circuit, layers: list[list[parts.Projection]]) -> None:
    """The layers share the weights that are not 0, each by its inputs plus its units."""
    matrices = [np.vstack([each.weights for each in joined]) for joined in layers]
    fan_ins, units = np.transpose([matrix.shape for matrix in matrices])
    are_filters = [each[0].target.name.startswith("filters") for each in layers]  # channels + 3 + 3
    fans, sizes = units + np.where(are_filters, fan_ins / 9 + 6, fan_ins), fan_ins * units
    is_full, share = np.zeros(len(layers), bool), 0.0
    for _ in layers:  # what a full layer cannot take goes to the others
        left = (1 - net.settings.sparsity) * sizes.sum() - sizes @ is_full
        is_full |= (share := left / max(fans @ ~is_full, 1)) * fans >= sizes
    counts = np.where(is_full, fan_ins, (share * fans // units).clip(1)).astype(int)
    for joined, drawn, kept in zip(layers, matrices, counts, strict=True):
        for unit in drawn.T:
            unit[net.rng.choice(len(unit), kept, False)] = net.rng.uniform(-1, 1, kept)
        ends = np.cumsum([len(each.weights) for each in joined])
        for each, rows in zip(joined, np.split(drawn, ends), strict=False):
            each.weights = rows / math.sqrt(len(drawn))
