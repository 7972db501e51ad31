"""Lay a new deep network out in memory and draw its synapses."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from snn_rl.spiking.deep import state as layout
from snn_rl.spiking.deep.inputs import InputCode
from snn_rl.spiking.deep.params import DeepParams
from snn_rl.spiking.deep.plasticity import TARGET_POWER
from snn_rl.spiking.deep.state import State
from snn_rl.spiking.limits import check_synapses, check_window_slots
from snn_rl.spiking.vectors import LANES
from snn_rl.spiking.wiring import aligned_zeros, offsets, padded

DIRECT_SHARE = 0.5
DIRECT_SHARE_A_STATE = 10.0
"""Bare labels have nothing in common, so hidden layers would mostly mix them up. The more there
are, the less often each direct synapse learns, while the shared ones learn at every step."""
TRACE_DECAY = 0.9
ONE_STATE_TRACE_DECAY = 0.7
"""A long trace makes up for a critic that cannot be exact, and one with a synapse a state can."""
TUNED_NOVELTY = 10.0
"""A tuned cell fires in a great many states, so a seldom used one is that much greater news.
Not with memory: that large a bonus can drown small rewards until the policy has hardened."""
_CURRENT = 0.3  # the spread of a hidden layer's currents that gives about TARGET_POWER
_OUTPUT_SPREAD = 0.3


def allocate(params: DeepParams, code: InputCode, parts: Sequence[int], continuous: bool) -> State:
    """An unconnected network. `parts` counts the output neurons of each part of an action."""
    hidden = [size for size in params.hidden if size]
    sizes = [code.neurons, *hidden, sum(parts), *hidden, 1]
    widths = [padded(size) for size in sizes]
    links = []
    for first in (1, len(hidden) + 2):
        chain = [layout.INPUTS, *range(first, first + len(hidden) + 1)]
        links += [*itertools.pairwise(chain), *[(layout.INPUTS, chain[-1])] * bool(hidden)]
    rows = [sizes[source] for source, _ in links]
    synapses = [sizes[source] * widths[target] for source, target in links]
    # Spikes are written a vector at a time, before they are known to count.
    slots = [params.window * size + LANES for size in [code.most_active, *widths[1:]]]
    check_synapses(sum(synapses), "lower hidden, or observe fewer numbers")
    check_window_slots(sum(slots))

    populations = np.zeros(len(sizes), layout.POPULATION)
    populations["size"], populations["width"] = sizes, widths
    populations["first_neuron"], populations["first_spike"] = offsets(widths), offsets(slots)

    pathways: np.ndarray = np.zeros(len(links), layout.PATHWAY)
    pathways["source"], pathways["target"] = np.transpose(links)
    pathways["rows"], pathways["width"] = rows, populations["width"][pathways["target"]]
    pathways["first_row"], pathways["first_synapse"] = offsets(rows), offsets(synapses)
    pathways = pathways.reshape(len(layout.SIDES), -1)
    pathways["share"] = pathways["trace_scale"] = 1.0
    if hidden:
        pathways["share"][:, : len(hidden)] = params.hidden_learning_rate
        direct = DIRECT_SHARE_A_STATE * code.values if code.is_one_state else DIRECT_SHARE
        pathways["share"][:, -1] = direct
    pools = np.zeros(pathways.shape, layout.POOL)
    pools["threshold"] = 1.0

    return State(
        constants=_constants(params, code, len(hidden), len(parts), continuous),
        populations=populations,
        pathways=pathways,
        pools=pools,
        signals=np.zeros(1, layout.SIGNALS),
        weights=aligned_zeros(sum(synapses)),
        slow_weights=aligned_zeros(pathways["first_synapse"][layout.CRITIC, 0]),
        traces=aligned_zeros(sum(synapses)),
        eligible_rows=np.zeros(sum(rows), np.uint32),
        row_marks=np.zeros(sum(rows)),
        reals=np.zeros((2, code.reals)),
        held=np.zeros(code.cells, np.float32),
        last_steps=np.zeros(len(layout.SIDES)),
        persistence=np.zeros(2),
        mean_rates=aligned_zeros(sum(widths[: len(hidden) + 1])),
        use=np.zeros(code.neurons),
        neurons=aligned_zeros(len(layout.QUANTITIES), sum(widths)),
        active=np.zeros(sum(widths), np.uint32),
        spikes=np.zeros(sum(slots), np.uint32),
        spike_starts=np.zeros((len(sizes), params.window + 1), np.int64),
        outputs=np.ones((len(layout.OUTPUT_QUANTITIES), sum(parts))),
        part_starts=np.cumsum([0, *parts], dtype=np.int64),
        choices=np.zeros(len(parts), np.int64),
        totals=np.zeros(3, np.int64),
        random=np.zeros(1, np.uint64),
    )


def _constants(
    params: DeepParams, code: InputCode, depth: int, parts: int, continuous: bool
) -> np.ndarray:
    usual = ONE_STATE_TRACE_DECAY if code.is_one_state else TRACE_DECAY
    decay = params.gamma * (usual if params.trace_decay is None else params.trace_decay)
    values = {
        "depth": depth,
        "first_real": code.values,
        "first_held": code.sensors,
        "tuned_cells": code.tuned_cells,
        "tonic": not code.is_one_state,
        "continuous": continuous,
        "attention": params.attention == "weighted",
        "trace_decay": decay,
        # A longer trace sums more decisions, so each gets a smaller step.
        # So do the parts of an action, whose choices are noise in each other's signal.
        "learning_rate": params.learning_rate * math.sqrt(max(1 - decay, 0.01) / parts),
        "entropy": params.entropy * math.sqrt(parts),
        "novelty": params.novelty * (TUNED_NOVELTY if code.tuned_cells and not code.cells else 1),
        # Upkeep touches every synapse, so with many inputs it comes less often.
        "upkeep_interval": max(32, code.neurons // 16),
    }
    constants = np.zeros(1, layout.CONSTANTS)
    for name in layout.CONSTANTS.names or ():
        constants[name] = values[name] if name in values else getattr(params, name)
    return constants


def matrix(state: State, synapses: np.ndarray, side: int, index: int) -> np.ndarray:
    """A view, presynaptic × postsynaptic, of a pathway's weights or traces."""
    pathway = state.pathways[side, index]
    rows, width, size = pathway["rows"], pathway["width"], state.populations["size"]
    whole = synapses[pathway["first_synapse"] :][: rows * width].reshape(rows, width)
    return whole[:, : size[pathway["target"]]]


def connect(state: State, code: InputCode, rng: np.random.Generator) -> None:
    """Draw the weights from layer to layer. Those straight from inputs to outputs start at 0."""
    depth = int(state.constants["depth"][0])
    for side, index in itertools.product(layout.SIDES, range(depth + 1) if depth else ()):
        weights = matrix(state, state.weights, side, index)
        drawn = rng.standard_normal(weights.shape, np.float32)
        if index == depth:
            weights[...] = drawn * _OUTPUT_SPREAD / math.sqrt(len(weights))
        else:
            power = len(weights) * TARGET_POWER if index else code.typical_power
            weights[...] = (drawn - drawn.mean(axis=1, keepdims=True)) * _CURRENT / math.sqrt(power)
    state.slow_weights[:] = state.weights[: len(state.slow_weights)]
