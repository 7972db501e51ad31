"""One decision window of a feed-forward spiking network, in 1 ms steps.

In each step every layer integrates what arrived in the step before and fires; then the spikes
cross their synapses. The neuron equations are in `neurons`, the learning rule in `plasticity`.
"""

import math
from typing import Any

import numpy as np

from snn_rl.spiking.compiling import in_place, inlined_in_place, subroutine
from snn_rl.spiking.decay import decay_factor
from snn_rl.spiking.feedforward.inputs import draw_inputs, note_step
from snn_rl.spiking.feedforward.plasticity import drain_dopamine, forget, update_traces
from snn_rl.spiking.feedforward.state import (
    ALLOWED,
    CHANCE,
    COUNT,
    CRITIC,
    DRIVE,
    FIRED,
    GATE,
    OFFER,
    PATHS,
    POTENTIAL,
    RECOVERY,
    UNGATED,
    State,
    of_neurons,
    row_records,
    starts_of,
)
from snn_rl.spiking.lanes import at_least, fused, list_bits, load, same, store, where
from snn_rl.spiking.neurons import (
    LIF_REST,
    LIF_TAU,
    LIF_THRESHOLD,
    REGULAR_SPIKING,
    izhikevich_step,
)
from snn_rl.spiking.randomness import uniform
from snn_rl.spiking.vectors import LANES, add_scaled, fill, scale_into, span

# The stages of `run`, as bits.
REST, DRAW, SIMULATE, RESPOND, GREEDY, LEARN, DRAIN, FORGET = (1 << bit for bit in range(8))

# `neurons.lif_step` as v ← v · decay + pull + jump.
_LIF_DECAY = np.float32(decay_factor(LIF_TAU))
_LIF_PULL = np.float32(LIF_REST) - np.float32(LIF_REST) * _LIF_DECAY
_A, _B, _C, _D = REGULAR_SPIKING


@in_place
def run(state: State, channels: np.ndarray, levels: np.ndarray, stages: int, action: int) -> int:
    """Run the chosen stages of a decision, and return the action. One of -1 is left to the spikes.

    DRAIN     let a long silence pass, in which the dopamine that is left does its work
    FORGET    clear every trace and all dopamine
    REST      put the neurons at rest
    DRAW      draw input spikes for `channels`; without it, those in `state.spikes` are used
    SIMULATE  run the window
    RESPOND   choose from the output spike counts; with GREEDY, the largest
    LEARN     keep the traces up to date, and take instantaneous rewards
    """
    net = state.network[0]
    learning = stages & LEARN != 0
    online = net.instantaneous or net.dopamine_decay > 0.0
    if stages & DRAIN:
        drain_dopamine(state)
    if stages & FORGET:
        net.dopamine = 0.0
        forget(state, False)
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
                update_traces(state, 0, net.steps, GATE, 0.0)
    return action


@subroutine
def _simulate(state: State, online: bool) -> None:
    net, last = state.network[0], len(state.layers) - 1
    starts = starts_of(state.spike_starts, last)
    fill(state.outputs[COUNT], 0.0)
    stepwise = online or net.lateral_inhibition > 0.0
    updated, counted = 0, starts[0]
    for step in range(net.steps):
        for index in range(1, last + 1):
            _fire(state, index, step)
            _transmit(state, index, step)
        if not stepwise and step < net.steps - 1:
            continue
        fired = span(state.spikes, counted, starts[step + 1] - counted)
        counted += len(fired)
        for neuron in fired:
            _count_output_spike(state, neuron)
        if online and net.instantaneous:
            if len(fired) > 0:
                _reward_spikes(state, fired)
            else:
                net.expectation -= net.expectation_fading * net.expectation
        if online and (len(fired) > 0 or net.dopamine_decay > 0.0 or step == net.steps - 1):
            update_traces(state, updated, step + 1, UNGATED, net.dopamine)
            updated = step + 1
            net.dopamine *= net.dopamine_decay
    _count_work(state)


@inlined_in_place
def _fire(state: State, index: int, step: int) -> None:
    layer, neurons, spikes = state.layers[index], state.neurons, state.spikes
    v, drive = of_neurons(neurons, POTENTIAL, layer), of_neurons(neurons, DRIVE, layer)
    raster = span(state.raster, (step * neurons.shape[1] + layer.first_neuron) // LANES, 0)
    starts, izhikevich = starts_of(state.spike_starts, index), state.network[0].izhikevich
    if izhikevich:
        _izhikevich(state, layer)
    count = before = starts[step]
    first = 0
    while first < len(v):
        if izhikevich:
            fired = at_least(load(of_neurons(neurons, FIRED, layer), first), same(1.0))
        else:
            moved = fused(load(v, first), same(_LIF_DECAY), same(_LIF_PULL)) + load(drive, first)
            fired = at_least(moved, same(LIF_THRESHOLD))
            store(v, first, where(fired, same(LIF_REST), moved))
        raster[np.uint64(first // LANES)] = fired
        count = list_bits(fired, first, spikes, count)
        first += LANES
    starts[step + 1] = count
    note_step(state.spike_steps, before, count, step)
    if len(state.potentials) > 0:
        scale_into(of_neurons(state.potentials, step, layer), v, 1.0)


@subroutine
def _izhikevich(state: State, layer: Any) -> None:
    neurons = state.neurons
    v, u = of_neurons(neurons, POTENTIAL, layer), of_neurons(neurons, RECOVERY, layer)
    drive, fired = of_neurons(neurons, DRIVE, layer), of_neurons(neurons, FIRED, layer)
    for i in range(len(v)):
        v[i], u[i], fired[i] = izhikevich_step(v[i], u[i], drive[i], 1.0, _A, _B, _C, _D)


@inlined_in_place
def _transmit(state: State, index: int, step: int) -> None:
    """The drive of the next step is the sum of the rows that carry a spike."""
    net, layer = state.network[0], state.layers[index]
    drive, starts = (
        of_neurons(state.neurons, DRIVE, layer),
        starts_of(state.spike_starts, index - 1),
    )
    terminal, sent = 0, step
    while terminal < net.terminals and sent >= 0:
        senders = span(state.spikes, starts[sent], starts[sent + 1] - starts[sent])
        weights = span(state.weights, layer.first_synapse + terminal * len(drive), 0)
        _sum_rows(drive, terminal > 0, weights, net.terminals * len(drive), senders)
        terminal, sent = terminal + 1, sent - net.terminal_spacing


@inlined_in_place
def _sum_rows(
    total: np.ndarray, keep: bool, weights: np.ndarray, stride: int, senders: np.ndarray
) -> None:
    """The sums stay in registers, four vectors at a time for as far as the rows go."""
    first = 0
    while first + 4 * LANES <= len(total):
        a = b = c = d = same(0.0)
        if keep:
            a, b = load(total, first), load(total, first + LANES)
            c, d = load(total, first + 2 * LANES), load(total, first + 3 * LANES)
        for j in senders:
            at = j * stride + first
            a, b = a + load(weights, at), b + load(weights, at + LANES)
            c, d = c + load(weights, at + 2 * LANES), d + load(weights, at + 3 * LANES)
        store(total, first, a)
        store(total, first + LANES, b)
        store(total, first + 2 * LANES, c)
        store(total, first + 3 * LANES, d)
        first += 4 * LANES
    while first < len(total):
        a = load(total, first) if keep else same(0.0)
        for j in senders:
            a = a + load(weights, j * stride + first)
        store(total, first, a)
        first += LANES


@inlined_in_place
def _count_output_spike(state: State, neuron: int) -> None:
    net, group = state.network[0], state.groups[neuron]
    state.outputs[COUNT, group] += 1.0
    if net.lateral_inhibition > 0.0 and group < net.actions:
        drive = of_neurons(state.neurons, DRIVE, state.layers[len(state.layers) - 1])
        for i in range(net.actions * net.neurons_per_action):
            if state.groups[i] != group:
                drive[i] -= net.lateral_inhibition


@inlined_in_place
def _count_work(state: State) -> None:
    net, operations = state.network[0], 0
    for index in range(len(state.layers)):
        starts = starts_of(state.spike_starts, index)
        state.layers[index].spike_total += starts[net.steps] - starts[0]
        terminal, sent = 0, net.steps
        while index + 1 < len(state.layers) and terminal < net.terminals and sent > 0:
            rows, terminals = row_records(state.rows, state.layers[index + 1]), net.terminals
            for j in span(state.spikes, starts[0], starts[sent] - starts[0]):
                operations += rows[np.uint64(j * terminals + terminal)].synapses
            terminal, sent = terminal + 1, sent - net.terminal_spacing
    net.windows += 1
    net.operations += operations


@inlined_in_place
def _reward_spikes(state: State, fired: np.ndarray) -> None:
    """Instantaneous reward: each output spike earns R - E, on the synapses with a path to it."""
    net, gate = state.network[0], state.neurons[GATE]
    # Dopamine that is still there keeps acting on the paths that earned it.
    held = net.dopamine
    for i in range(len(gate)):
        gate[i] *= held
    for neuron in fired:
        action = state.groups[neuron]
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
