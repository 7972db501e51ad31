"""One decision window of a feed-forward spiking network, in 1 ms steps.

In each step every layer integrates what arrived in the step before and fires; then the spikes
cross their synapses. The neuron equations are in `neurons`, the learning rule in `plasticity`.
"""

import math
from typing import Any

import numpy as np

from snn_rl.spiking.compiling import in_place, inlined_in_place
from snn_rl.spiking.decay import decay_factor
from snn_rl.spiking.feedforward.inputs import draw_inputs
from snn_rl.spiking.feedforward.plasticity import forget, release_dopamine, update_traces
from snn_rl.spiking.feedforward.state import (
    ALLOWED,
    CHANCE,
    COUNT,
    CRITIC,
    DRIVE,
    FIRED,
    GATE,
    NEGATIVE_SIDE,
    OFFER,
    PATHS,
    POSITIVE_SIDE,
    POTENTIAL,
    RECOVERY,
    UNGATED,
    State,
    fired_at,
    of_neurons,
    of_row,
    row_records,
)
from snn_rl.spiking.neurons import (
    LIF_REST,
    LIF_TAU,
    LIF_THRESHOLD,
    REGULAR_SPIKING,
    izhikevich_step,
    lif_step,
)
from snn_rl.spiking.randomness import uniform
from snn_rl.spiking.vectors import add_scaled, fill, list_positive, scale_into, span

# The stages of `run`, as bits.
REST, DRAW, SIMULATE, RESPOND, GREEDY, LEARN = (1 << bit for bit in range(6))

# As float32, or the neuron loops would run in float64 at half the speed.
_LIF_DECAY: Any = np.float32(decay_factor(LIF_TAU))
_REST: Any = np.float32(LIF_REST)
_THRESHOLD: Any = np.float32(LIF_THRESHOLD)
_A, _B, _C, _D = REGULAR_SPIKING


@in_place
def run(state: State, channels: np.ndarray, levels: np.ndarray, stages: int, action: int) -> int:
    """Run the chosen stages of a decision, and return the action. One of -1 is left to the spikes.

    REST      put the neurons at rest
    DRAW      draw input spikes for `channels`; without it, those in `state.spikes` are used
    SIMULATE  run the window
    RESPOND   choose from the output spike counts; with GREEDY, the largest
    LEARN     keep the traces up to date, and take instantaneous rewards
    """
    net = state.network[0]
    learning = stages & LEARN != 0
    online = net.instantaneous or net.dopamine_decay > 0.0
    if stages & REST:
        fill(state.neurons[POTENTIAL], LIF_REST)
        fill(state.neurons[RECOVERY], _B * LIF_REST)
        fill(state.neurons[DRIVE], 0.0)
        if learning and online:
            forget(state, net.keep_traces)
    if stages & DRAW:
        draw_inputs(state, channels, levels)
    if stages & SIMULATE:
        _simulate(state, learning and online)
    if stages & RESPOND:
        chosen = _choose(state, stages & GREEDY != 0)
        action = chosen if action < 0 else action
        if learning and not net.instantaneous:
            _attend(state, action)
            if not online:
                forget(state, net.keep_traces)
                update_traces(state, 0, net.steps, GATE)
    return action


@inlined_in_place
def _simulate(state: State, online: bool) -> None:
    net, last = state.network[0], len(state.layers) - 1
    fill(state.outputs[COUNT], 0.0)
    updated = 0
    for step in range(net.steps):
        for index in range(1, last + 1):
            _fire(state, index, step)
            _transmit(state, index, step)
        fired = fired_at(state.spikes, state.spike_starts, last, step)
        for neuron in fired:
            _count_output_spike(state, neuron)
        if online and net.instantaneous and len(fired) == 0:
            net.expectation -= net.expectation_fading * net.expectation
        if online and (len(fired) > 0 or net.dopamine_decay > 0.0 or step == net.steps - 1):
            update_traces(state, updated, step + 1, UNGATED)
            updated = step + 1
            if net.instantaneous and len(fired) > 0:
                _reward_spikes(state, fired)
            release_dopamine(state, False)
    net.windows += 1
    for index in range(last + 1):
        spikes = state.spike_starts[index, net.steps] - state.spike_starts[index, 0]
        state.layers[index].spike_total += spikes


@inlined_in_place
def _fire(state: State, index: int, step: int) -> None:
    layer, neurons = state.layers[index], state.neurons
    v, drive = of_neurons(neurons, POTENTIAL, layer), of_neurons(neurons, DRIVE, layer)
    fired = of_neurons(neurons, FIRED, layer)
    if state.network[0].izhikevich:
        u = of_neurons(neurons, RECOVERY, layer)
        for i in range(len(v)):
            v[i], u[i], fired[i] = izhikevich_step(v[i], u[i], drive[i], 1.0, _A, _B, _C, _D)
            drive[i] = 0.0
    else:
        for i in range(len(v)):
            v[i], fired[i] = lif_step(v[i], drive[i], _LIF_DECAY, _REST, _THRESHOLD, _REST)
            drive[i] = 0.0
    first = state.spike_starts[index, step]
    count = list_positive(fired, span(state.spikes, first, len(fired)))
    state.spike_starts[index, step + 1] = first + count
    if len(state.potentials) > 0:
        kept = of_neurons(state.potentials, step, layer)
        for i in range(len(v)):
            kept[i] = v[i]


@inlined_in_place
def _transmit(state: State, index: int, step: int) -> None:
    net, layer = state.network[0], state.layers[index]
    drive = of_neurons(state.neurons, DRIVE, layer)
    for terminal in range(net.terminals):
        sent = step - terminal * net.terminal_spacing
        if sent < 0:
            break
        for j in fired_at(state.spikes, state.spike_starts, index - 1, sent):
            row = np.uint32(j * net.terminals + terminal)
            add_scaled(drive, of_row(state.weights, layer, row), 1.0)
            net.operations += row_records(state.rows, layer)[row].synapses


@inlined_in_place
def _group_of(net: Any, neuron: int) -> int:
    """The action of an output neuron; the critic's two sides follow the actions."""
    critic = neuron - net.actions * net.neurons_per_action
    if critic >= 0:
        return net.actions + (POSITIVE_SIDE if critic < net.critic_neurons else NEGATIVE_SIDE)
    return neuron // net.neurons_per_action


@inlined_in_place
def _count_output_spike(state: State, neuron: int) -> None:
    net = state.network[0]
    group = _group_of(net, neuron)
    state.outputs[COUNT, group] += 1.0
    if net.lateral_inhibition > 0.0 and group < net.actions:
        drive = of_neurons(state.neurons, DRIVE, state.layers[len(state.layers) - 1])
        for i in range(net.actions * net.neurons_per_action):
            if _group_of(net, i) != group:
                drive[i] -= net.lateral_inhibition


@inlined_in_place
def _reward_spikes(state: State, fired: np.ndarray) -> None:
    """Instantaneous reward: each output spike earns R - E, on the synapses with a path to it."""
    net, gate = state.network[0], state.neurons[GATE]
    # Dopamine that is still there keeps acting on the paths that earned it.
    held = net.dopamine
    for i in range(len(gate)):
        gate[i] *= held
    for neuron in fired:
        action = _group_of(net, neuron)
        signal = state.outputs[OFFER, action] - net.expectation
        net.expectation += net.expectation_rate * signal
        signal *= 1.0 - net.dopamine_decay
        if net.weighted:
            _add_counts(state, signal)
        else:
            add_scaled(gate, state.neurons[PATHS + action], signal)
    net.dopamine = 1.0


@inlined_in_place
def _choose(state: State, greedy: bool) -> int:
    """Softmax roulette on the spike counts, or the largest count with random ties."""
    net = state.network[0]
    counts, allowed = state.outputs[COUNT], state.outputs[ALLOWED]
    chance = state.outputs[CHANCE]
    largest, total = -1.0, 0.0
    for action in range(net.actions):
        if allowed[action] and counts[action] > largest:
            largest = counts[action]
    for action in range(net.actions):
        lag = (counts[action] - largest) / net.temperature
        # A mask that allows nothing leaves every action equally likely.
        chance[action] = math.exp(lag) if allowed[action] else 1.0 * (largest < 0.0)
        total += chance[action]
    chosen, seen = 0, 0.0
    for action in range(net.actions):
        share = chance[action] if net.roulette and not greedy else 1.0 * (chance[action] == 1.0)
        seen += share
        if share > 0.0 and uniform(state.random) * seen <= share:
            chosen = action
        chance[action] /= total
    return chosen


@inlined_in_place
def _attend(state: State, chosen: int) -> None:
    """Θ = 1 on paths to the chosen action; competitive attention subtracts each action's chance."""
    net, gate = state.network[0], state.neurons[GATE]
    if net.weighted:
        scale_into(gate, state.neurons[CRITIC], 1.0)
        _add_counts(state, 1.0)
        return
    for i in range(len(gate)):
        gate[i] = state.neurons[PATHS + chosen, i] + state.neurons[CRITIC, i]
    if net.competitive:
        for action in range(net.actions):
            add_scaled(gate, state.neurons[PATHS + action], -state.outputs[CHANCE, action])


@inlined_in_place
def _add_counts(state: State, factor: float) -> None:
    """Thulasiraman 2015, 5.6: Θ sums the spikes so far of each action that a neuron reaches."""
    for action in range(state.network[0].actions):
        share = factor * state.outputs[COUNT, action]
        add_scaled(state.neurons[GATE], state.neurons[PATHS + action], share)
