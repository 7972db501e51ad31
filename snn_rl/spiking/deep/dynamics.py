"""One window of spikes through a side of the network, and the race that picks an action.

In each step of 1 ms, with spikes f in {0, 1}, presynaptic neuron j and postsynaptic neuron i:

    hidden   v_i ← LEAK · v_i + Σ_j w_ij · f_j       at the threshold it fires, and v_i drops by it
    output   u_i ← u_i + Σ_j w_ij · f_j / window     no leak; V is the critic's u

Then the actor's outputs fire with the hazard exp(u_i), and the first spike acts. Each wins with
the chance π_i = softmax(u)_i.
"""

import math
from typing import Any

import numpy as np

from snn_rl.spiking.compiling import inlined_in_place, subroutine
from snn_rl.spiking.deep.state import (
    ACTOR,
    ALLOWED,
    CHANCE,
    FIRED,
    LOG_HAZARD,
    OPERATIONS,
    POTENTIAL,
    RATE,
    SPIKES,
    State,
    active_in,
    matrix_of,
    of_population,
    row_of,
)
from snn_rl.spiking.lanes import above, list_below, load, same, store, where
from snn_rl.spiking.randomness import uniform
from snn_rl.spiking.vectors import (
    LANES,
    add_rows,
    add_scaled,
    fill,
    list_positive,
    scale_into,
    span,
)

LEAK = 0.98
START = 0.5
"""Hidden neurons begin each window this share of the way to their threshold."""
_ONE_ROUNDING_LESS = np.nextafter(np.float32(1), np.float32(0))
"""A float32 times this is the next one down, so that > can stand for ≥."""
NEIGHBOURS = np.exp(-0.5 * np.arange(5.0) ** 2)
"""For a continuous action: the coupling of output neurons 0, 1, 2, … places apart."""


@subroutine
def simulate(state: State, side: int, weights: np.ndarray) -> np.uint32:
    """Pass the input spikes through a side. Returns where its output potentials begin."""
    depth, window = state.constants[0].depth, state.constants[0].window
    for layer in range(depth):
        _fire(state, state.pathways[side, layer], state.pools[side, layer].threshold, weights)
    outputs = state.populations[state.pathways[side, depth].target]
    potentials = of_population(state.neurons, POTENTIAL, outputs)
    fill(potentials, 0.0)
    for index in range(state.pathways.shape[1]):
        pathway = state.pathways[side, index]
        starts = state.spike_starts[pathway.source]
        targets = state.populations[pathway.target].size
        state.totals[OPERATIONS] += (starts[window] - starts[0]) * targets
        if index >= depth:  # without a leak only the number of spikes matters
            source = state.populations[pathway.source]
            rates = of_population(state.neurons, RATE, source)
            for j in active_in(state.active, source):
                add_scaled(potentials, row_of(weights, pathway, j), rates[j])
    return outputs.first_neuron


@inlined_in_place
def _fire(state: State, pathway: Any, threshold: float, weights: np.ndarray) -> None:
    layer, window = state.populations[pathway.target], state.constants[0].window
    v = of_population(state.neurons, POTENTIAL, layer)
    rates, matrix = of_population(state.neurons, RATE, layer), matrix_of(weights, pathway)
    arrivals, starts = state.spike_starts[pathway.source], state.spike_starts[pathway.target]
    count = layer.first_spike
    fill(v, START * threshold)
    fill(rates, 0.0)
    for step in range(window):
        starts[step] = count
        senders = span(state.spikes, arrivals[step], arrivals[step + 1] - arrivals[step])
        add_rows(v, LEAK, matrix, senders)
        count = fire_reaching(v, np.float32(threshold), rates, state.spikes, count)
    starts[window] = count
    state.totals[SPIKES] += count - layer.first_spike
    scale_into(rates, rates, 1 / window)
    layer.active = list_positive(rates, span(state.active, layer.first_neuron, layer.width))


@inlined_in_place
def fire_reaching(
    v: np.ndarray, level: np.float32, tallies: np.ndarray, spikes: np.ndarray, count: int
) -> int:
    """Neurons at `level` or above lose it, add 1 to their tally and join `spikes[:count]`.

    Returns the new count. `spikes` needs LANES entries to spare.
    """
    below = same(np.float32(level * _ONE_ROUNDING_LESS))
    for first in range(0, len(v), LANES):
        potentials, tally = load(v, first), load(tallies, first)
        count = list_below(below, potentials, first, spikes, count)
        fired = above(potentials, below)
        store(v, first, where(fired, potentials + same(-level), potentials))
        store(tallies, first, where(fired, tally + same(1.0), tally))
    return count


@subroutine
def couple(state: State, values: np.ndarray, row: int) -> None:
    """Copy one number for each output into a row of `outputs`, mixed with its neighbours'."""
    reach = len(NEIGHBOURS) if state.constants[0].continuous else 1
    for part in range(len(state.choices)):
        first, end = state.part_starts[part], state.part_starts[part + 1]
        for i in range(first, end):
            total = 0.0
            for k in range(max(first, i - reach + 1), min(end, i + reach)):
                total += NEIGHBOURS[abs(i - k)] * values[k]
            state.outputs[row, i] = total


@subroutine
def race(state: State, greedy: bool) -> float:
    """Let the allowed outputs of each part race. Without noise, the highest potential wins.

    Returns the surprise: -log π of the winners, less its mean.
    """
    outputs = state.populations[state.pathways[ACTOR, state.constants[0].depth].target]
    couple(state, of_population(state.neurons, POTENTIAL, outputs), LOG_HAZARD)
    allowed, u = state.outputs[ALLOWED], state.outputs[LOG_HAZARD]
    chance, fired = state.outputs[CHANCE], state.outputs[FIRED]
    surprise = 0.0
    for part in range(len(state.choices)):
        first, end = state.part_starts[part], state.part_starts[part + 1]
        winner = -1
        for i in range(first, end):
            if allowed[i] and (winner < 0 or u[i] > u[winner]):
                winner = i
        highest, earliest, total = u[winner], math.inf, 0.0
        for i in range(first, end):
            chance[i] = math.exp(u[i] - highest) if allowed[i] else 0.0
            total += chance[i]
            if chance[i] > 0 and not greedy:
                wait = -math.log(uniform(state.random)) / chance[i]
                if wait < earliest:
                    winner, earliest = i, wait
        for i in range(first, end):
            chance[i] /= total
            fired[i] = i == winner
            surprise += (chance[i] - fired[i]) * u[i]
        state.choices[part] = winner - first
    state.totals[SPIKES] += len(state.choices)
    return surprise
