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

from snn_rl.spiking.compiling import in_place, inlined_in_place, view
from snn_rl.spiking.feedforward.state import (
    CREDIT,
    CRITIC,
    GATE,
    POST_TRACE,
    State,
    fired_at,
    of_neurons,
    of_row,
    row_records,
)
from snn_rl.spiking.vectors import add_scaled, fill, mix, scale_into, span

_RESCALE_BELOW = 1e-9
# Smaller traces become 0, because arithmetic on denormal numbers is slow.
_NEGLIGIBLE = np.float32(1e-18)


@in_place
def update_traces(state: State, start: int, stop: int, gate: int) -> None:
    """Advance P+, P- and Z over steps `start` to `stop`, scaling what Z gains by the row `gate`."""
    net = state.network[0]
    for index in range(1, len(state.layers)):
        layer = state.layers[index]
        if layer.learning_rate == 0.0:
            continue
        if net.clock >= layer.next_check:
            _drop_rows(state, layer, net.clock - net.trace_lifetime)
            layer.next_check = net.clock + net.trace_lifetime // 4
        layer.trace_scale *= net.trace_decay ** (stop - start)
        if layer.trace_scale < _RESCALE_BELOW:
            _rescale(state, layer)
        if net.a_minus != 0.0:
            _advance_post_traces(state, index, start, stop, gate)
        _pair_spikes(state, index, start, stop, gate)
        _advance_pre_traces(state, layer, stop - start)
    net.clock += stop - start


@inlined_in_place
def _advance_post_traces(state: State, index: int, start: int, stop: int, gate: int) -> None:
    """P-_i ← P-_i · exp(-dt/τ-) + A- · f_i, with its value at each step kept in `history`."""
    net, layer = state.network[0], state.layers[index]
    post_trace = of_neurons(state.neurons, POST_TRACE, layer)
    gates, before = of_neurons(state.neurons, gate, layer), post_trace
    for step in range(start, stop):
        now = of_neurons(state.history, step - start, layer)
        scale_into(now, before, net.post_decay)
        for i in fired_at(state.spikes, state.spike_starts, index, step):
            now[i] += net.a_minus * gates[i]
        before = now
    for i in range(len(post_trace)):
        post_trace[i] = before[i] if abs(before[i]) > _NEGLIGIBLE else 0.0


@inlined_in_place
def _pair_spikes(state: State, index: int, start: int, stop: int, gate: int) -> None:
    """Z_ij += (P+_j · f_i + P-_i · f_j) / τz, gathered by presynaptic spike.

    A spike of j adds to its row P- (the post spikes before it) and A+ · `credit` (those after it,
    summed by walking backwards in time). This way rows are touched, and never columns.
    """
    net, layer = state.network[0], state.layers[index]
    credit, gates = of_neurons(state.neurons, CREDIT, layer), of_neurons(state.neurons, gate, layer)
    fill(credit, 0.0)
    # What a jump of Z, and one of P+, at this step is still worth at `stop`.
    worth, pre_jump = 1.0 / (net.tau_z * layer.trace_scale), net.a_plus
    for step in range(stop - 1, start - 1, -1):
        for i in fired_at(state.spikes, state.spike_starts, index, step):
            credit[i] += worth * gates[i]
        gain = of_neurons(state.history, step - start, layer)
        mix(gain, net.a_plus, credit, worth * (net.a_minus != 0.0), gain)
        for terminal in range(net.terminals):
            sent = step - terminal * net.terminal_spacing
            if sent < 0:
                break
            for j in fired_at(state.spikes, state.spike_starts, index - 1, sent):
                row = np.uint32(j * net.terminals + terminal)
                add_scaled(of_row(state.traces, layer, row), gain, 1.0)
                record = row_records(state.rows, layer)[row]
                record.pre_jumps += np.float32(pre_jump)
                record.last_spike = net.clock + stop - start
                if not record.eligible:
                    record.eligible = True
                    state.eligible_rows[layer.first_row + layer.eligible] = row
                    layer.eligible += 1
        scale_into(credit, credit, net.pre_decay)
        worth, pre_jump = worth * net.trace_decay, pre_jump * net.pre_decay


@inlined_in_place
def _advance_pre_traces(state: State, layer: Any, steps: int) -> None:
    """P+_j ← P+_j · exp(-dt/τ+) + A+ · f_j. The old P+ first pairs with the new post spikes."""
    net, credit = state.network[0], of_neurons(state.neurons, CREDIT, layer)
    decay = np.float32(net.pre_decay**steps)
    for row in _eligible(state, layer):
        record = row_records(state.rows, layer)[row]
        kept = np.float32(0.0)
        if record.pre_trace > _NEGLIGIBLE:
            add_scaled(of_row(state.traces, layer, row), credit, record.pre_trace)
            kept = record.pre_trace * decay
        record.pre_trace, record.pre_jumps = kept + record.pre_jumps, 0.0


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
    for i in range(len(gate)):
        gate[i] = critic_signal if state.neurons[CRITIC, i] else signal
    _change_weights(state, 1.0)


@in_place
def _change_weights(state: State, signal: float) -> None:
    """w ← clip(w + η · w_max · signal · gate · Z). A weight keeps its sign."""
    for index in range(1, len(state.layers)):
        layer = state.layers[index]
        gates = of_neurons(state.neurons, GATE, layer)
        rates = of_neurons(state.neurons, CREDIT, layer)
        scale_into(
            rates, gates, layer.learning_rate * layer.max_weight * signal * layer.trace_scale
        )
        least, most = np.float32(layer.min_weight), np.float32(layer.max_weight)
        for row in _eligible(state, layer):
            inhibitory = row_records(state.rows, layer)[row].inhibitory
            low, high = (-most, -least) if inhibitory else (least, most)
            weights, traces = of_row(state.weights, layer, row), of_row(state.traces, layer, row)
            for i in range(len(weights)):
                old = weights[i]
                new = old + rates[i] * traces[i]
                new = low if new < low else new
                new = high if new > high else new
                weights[i] = old if old == 0 else new


@in_place
def release_dopamine(state: State, pause: bool) -> None:
    """Izhikevich 2007: dw/dt = Z · d, for one step or for a whole pause without spikes."""
    net = state.network[0]
    if net.dopamine != 0.0:
        steps = net.trace_decay / (1.0 - net.dopamine_decay * net.trace_decay) if pause else 1.0
        _change_weights(state, net.dopamine * steps)
        net.dopamine *= 0.0 if pause else net.dopamine_decay


@in_place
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


@inlined_in_place
def _drop_rows(state: State, layer: Any, silent_since: int) -> None:
    kept = 0
    for row in _eligible(state, layer):
        record = row_records(state.rows, layer)[row]
        if record.last_spike < silent_since:
            record.eligible, record.pre_trace = False, 0.0
            fill(of_row(state.traces, layer, row), 0.0)
        else:
            state.eligible_rows[layer.first_row + kept] = row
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
