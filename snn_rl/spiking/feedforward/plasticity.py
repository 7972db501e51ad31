"""Reward-modulated STDP (Florian 2007; Thulasiraman 2015), for pre neuron j and post neuron i.

    P+_j ← P+_j · exp(-dt/τ+) + A+ · f_j
    P-_i ← P-_i · exp(-dt/τ-) + A- · f_i
    Z_ij ← Z_ij · exp(-dt/τz) + (P+_j · f_i + P-_i · f_j) / τz
    w_ij ← clip(w_ij + η · w_max · signal · Θ_i · Z_ij)

Z matters only when a reward comes, so `update_traces` catches up over many steps at once, from
the spikes that the kernel listed. The result is the same as stepping the equations.
"""

from typing import Any

import numpy as np

from snn_rl.spiking.compiling import in_place, inlined_in_place, subroutine, view
from snn_rl.spiking.feedforward.state import (
    CREDIT,
    CRITIC,
    GATE,
    POST_TRACE,
    RATE,
    State,
    of_neurons,
    of_row,
    row_records,
    starts_of,
)
from snn_rl.spiking.lanes import (
    above,
    clipped,
    equal,
    fused,
    load,
    opaque,
    product,
    same,
    store,
    where,
)
from snn_rl.spiking.vectors import LANES, fill, scale_into, span

_RESCALE_BELOW = 1e-9
# Smaller traces become 0, because arithmetic on denormal numbers is slow.
_NEGLIGIBLE = np.float32(1e-18)


@subroutine
def update_traces(state: State, start: int, stop: int, gate: int, signal: float) -> None:
    """Advance P+, P- and Z over steps `start` to `stop`, scaling what Z gains by the row `gate`.

    Then a `signal` other than 0 changes the weights.
    """
    net = state.network[0]
    trace_decay, pre_decay = net.trace_decay ** (stop - start), net.pre_decay ** (stop - start)
    for index in range(1, len(state.layers)):
        layer = state.layers[index]
        if layer.learning_rate == 0.0:
            continue
        if net.clock >= layer.next_check:
            _drop_rows(state, layer, net.clock - net.trace_lifetime)
            layer.next_check = net.clock + net.trace_lifetime // 4
        layer.trace_scale *= trace_decay
        if layer.trace_scale < _RESCALE_BELOW:
            _rescale(state, layer)
        if net.a_minus != 0.0:
            _advance_post_traces(state, index, start, stop, gate)
        _tabulate_gains(state, index, start, stop, gate)
        _pair_spikes(state, index, start, stop)
        if signal != 0.0:
            _sweep_rows(state, layer, True, pre_decay, True, signal)
        else:
            _sweep_rows(state, layer, True, pre_decay, False, signal)
    net.clock += stop - start


@inlined_in_place
def _advance_post_traces(state: State, index: int, start: int, stop: int, gate: int) -> None:
    """P-_i ← P-_i · exp(-dt/τ-) + A- · f_i, with its value at each step kept in `history`."""
    net, layer = state.network[0], state.layers[index]
    post_trace = of_neurons(state.neurons, POST_TRACE, layer)
    gates, before = of_neurons(state.neurons, gate, layer), post_trace
    decay, a_minus = same(net.post_decay), net.a_minus
    spikes, starts = state.spikes, starts_of(state.spike_starts, index)
    history, stride = span(state.history, layer.first_neuron, 0), state.history.shape[1]
    n, ends = starts[start], span(starts, 1, 0)
    for step in range(start, stop):
        now, first = span(history, (step - start) * stride, 0), 0
        while first < len(gates):
            store(now, first, load(before, first) * decay)
            first = opaque(first + LANES)
        end = ends[np.uint64(step)]
        while n < end:
            i = spikes[np.uint64(n)]
            now[i] += a_minus * gates[i]
            n = opaque(n + 1)
        before = now
    for first in range(0, len(post_trace), LANES):
        trace = load(before, first)
        large = above(trace, same(_NEGLIGIBLE)) | above(same(-_NEGLIGIBLE), trace)
        store(post_trace, first, where(large, trace, same(0.0)))


@inlined_in_place
def _tabulate_gains(state: State, index: int, start: int, stop: int, gate: int) -> None:
    """Turn `history` into what a row of Z gains from a presynaptic spike at each step.

    That is P- (the post spikes before it) and A+ · `credit` (those after it, summed by walking
    backwards in time). This way rows are touched, and never columns.
    """
    net, layer = state.network[0], state.layers[index]
    credit, gates = of_neurons(state.neurons, CREDIT, layer), of_neurons(state.neurons, gate, layer)
    fill(credit, 0.0)
    a_plus, decay, depresses = same(net.a_plus), same(net.pre_decay), 1.0 * (net.a_minus != 0.0)
    spikes, starts = state.spikes, starts_of(state.spike_starts, index)
    history, stride = span(state.history, layer.first_neuron, 0), state.history.shape[1]
    # What a jump of Z, and one of P+, at this step is still worth at `stop`.
    worth, pre_jump, n = 1.0 / (net.tau_z * layer.trace_scale), net.a_plus, starts[stop]
    for step in range(stop - 1, start - 1, -1):
        begin = starts[np.uint64(step)]
        while n > begin:
            n = opaque(n - 1)
            i = spikes[np.uint64(n)]
            credit[i] += worth * gates[i]
        gain, first = span(history, (step - start) * stride, 0), 0
        of_post_trace = same(worth * depresses)
        while first < len(credit):
            later = load(credit, first)
            store(gain, first, fused(a_plus, later, of_post_trace * load(gain, first)))
            store(credit, first, later * decay)
            first = opaque(first + LANES)
        state.pre_jumps[np.uint64(step)] = pre_jump
        worth, pre_jump = worth * net.trace_decay, pre_jump * net.pre_decay


@inlined_in_place
def _pair_spikes(state: State, index: int, start: int, stop: int) -> None:
    """Z_ij += (P+_j · f_i + P-_i · f_j) / τz, for each presynaptic spike, the latest first."""
    net, layer = state.network[0], state.layers[index]
    starts, terminals = starts_of(state.spike_starts, index - 1), net.terminals
    width, stride, now = layer.width, state.history.shape[1], net.clock + stop - start
    terminal = delay = 0
    while terminal < terminals and delay < stop:
        earliest = starts[start - delay if start > delay else 0]
        senders = span(state.spikes, earliest, starts[stop - delay] - earliest)
        steps = span(state.spike_steps, earliest, len(senders))
        traces = span(state.traces, layer.first_synapse + terminal * width, 0)
        gains = span(state.history, layer.first_neuron + (delay - start) * stride, 0)
        _add_gains(traces, terminals * width, senders, gains, stride, steps, width)
        records, listed = row_records(state.rows, layer), _eligible(state, layer)
        pre_jumps, eligible, n = span(state.pre_jumps, delay, 0), layer.eligible, len(senders)
        while n > 0:
            n = opaque(n - 1)
            row = np.uint64(senders[np.uint64(n)] * terminals + terminal)
            record = records[row]
            record.pre_jumps += pre_jumps[steps[np.uint64(n)]]
            listed[np.uint64(eligible)] = row
            eligible += 1 - record.eligible
            record.eligible, record.last_spike = True, now
        layer.eligible = eligible
        terminal, delay = terminal + 1, delay + net.terminal_spacing


@inlined_in_place
def _add_gains(traces, trace_stride, senders, gains, gain_stride, steps, width) -> None:
    n = len(senders)
    while n > 0:
        n = opaque(n - 1)
        row = span(traces, senders[np.uint64(n)] * trace_stride, 0)
        gain, first = span(gains, steps[np.uint64(n)] * gain_stride, 0), 0
        while True:
            store(row, first, load(row, first) + load(gain, first))
            first = opaque(first + LANES)
            if first >= width:
                break


@inlined_in_place
def _sweep_rows(
    state: State, layer: Any, advance: bool, decay: float, change: bool, signal: float
) -> None:
    """Two jobs in one pass over the eligible rows, which is what a large network's time goes on.

    advance  the old P+ pairs with the new post spikes; then P+ ← P+ · decay + its jumps
    change   w ← clip(w + η · w_max · signal · gate · Z); a weight keeps its sign
    """
    credit, rates = of_neurons(state.neurons, CREDIT, layer), of_neurons(state.neurons, RATE, layer)
    if change:
        rate = layer.learning_rate * layer.max_weight * signal * layer.trace_scale
        scale_into(rates, of_neurons(state.neurons, GATE, layer), rate)
    least, most = np.float32(layer.min_weight), np.float32(layer.max_weight)
    records, width = row_records(state.rows, layer), layer.width
    traces = span(state.traces, layer.first_synapse, 0)
    weights = span(state.weights, layer.first_synapse, 0)
    layer.lows[0], layer.highs[0], layer.lows[1], layer.highs[1] = least, most, -most, -least
    for row in _eligible(state, layer):
        record, pre_trace = records[row], np.float32(0.0)
        if advance:
            pre_trace = record.pre_trace if record.pre_trace > _NEGLIGIBLE else pre_trace
            record.pre_trace, record.pre_jumps = product(pre_trace, decay) + record.pre_jumps, 0.0
        low, high = (
            same(layer.lows[np.uint8(record.inhibitory)]),
            same(layer.highs[np.uint8(record.inhibitory)]),
        )
        first, at = 0, row * width
        z, w = span(traces, at, 0), span(weights, at, 0)
        while True:
            trace = load(z, first)
            if advance:
                trace = fused(same(pre_trace), load(credit, first), trace)
                store(z, first, trace)
            if change:
                old = load(w, first)
                new = clipped(fused(load(rates, first), trace, old), low, high)
                store(w, first, where(equal(old, same(0.0)), same(0.0), new))
            first = opaque(first + LANES)
            if first >= width:
                break


@in_place
def reinforce(state: State, signal: float, critic_signal: float) -> None:
    """Deliver a delayed reward: at once, as Θ is already part of Z, or else as dopamine."""
    net, gate = state.network[0], state.neurons[GATE]
    if net.held:
        net.dopamine = signal
        return
    if net.dopamine_decay > 0.0:
        net.dopamine += signal * (1.0 - net.dopamine_decay)
        return
    for first in range(0, len(gate), LANES):
        of_actor = equal(load(state.neurons[CRITIC], first), same(0.0))
        store(gate, first, where(of_actor, same(signal), same(critic_signal)))
    _change_weights(state, 1.0)


@subroutine
def _change_weights(state: State, signal: float) -> None:
    for index in range(1, len(state.layers)):
        _sweep_rows(state, state.layers[index], False, 1.0, True, signal)


@inlined_in_place
def drain_dopamine(state: State) -> None:
    """Izhikevich 2007: dw/dt = Z · d, for a whole pause without spikes."""
    net = state.network[0]
    if net.dopamine != 0.0:
        steps = net.trace_decay / (1.0 - net.dopamine_decay * net.trace_decay)
        _change_weights(state, net.dopamine * steps)
        net.dopamine = 0.0


@subroutine
def forget(state: State, keep_eligibility: bool) -> None:
    """Set P+ and P- to 0, and Z too unless it is kept."""
    fill(state.neurons[POST_TRACE], 0.0)
    for index in range(1, len(state.layers)):
        layer = state.layers[index]
        if not keep_eligibility:
            _drop_rows(state, layer, state.network[0].clock + 1)
            layer.trace_scale, layer.next_check = 1.0, 0
        for row in _eligible(state, layer):
            row_records(state.rows, layer)[row].pre_trace = 0.0


@subroutine
def _drop_rows(state: State, layer: Any, silent_since: int) -> None:
    listed, kept = _eligible(state, layer), 0
    for row in listed:
        record = row_records(state.rows, layer)[row]
        if record.last_spike < silent_since:
            record.eligible, record.pre_trace = False, 0.0
            fill(of_row(state.traces, layer, row), 0.0)
        else:
            listed[kept] = row
            kept += 1
    layer.eligible = kept


@inlined_in_place
def _rescale(state: State, layer: Any) -> None:
    for row in _eligible(state, layer):
        traces = of_row(state.traces, layer, row)
        scale_into(traces, traces, layer.trace_scale)
    layer.trace_scale = 1.0


@view
def _eligible(state: State, layer: Any) -> np.ndarray:
    return span(state.eligible_rows, layer.first_row, layer.eligible)
