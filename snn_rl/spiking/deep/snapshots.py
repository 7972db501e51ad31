"""Copy the actor's last window out of the kernel's memory, in the units of a recording."""

from collections.abc import Collection

import numpy as np

from snn_rl.spiking.deep import state as layout
from snn_rl.spiking.deep.dynamics import LEAK, NEIGHBOURS, START
from snn_rl.spiking.deep.inputs import HELD_RATE
from snn_rl.spiking.deep.memory import Memory
from snn_rl.spiking.deep.state import ACTOR, State
from snn_rl.spiking.deep.wiring import matrix
from snn_rl.spiking.neurons import LIF_REST, LIF_THRESHOLD
from snn_rl.spiking.recording import Window, layer_names, spike_raster

_MILLIVOLTS = LIF_THRESHOLD - LIF_REST  # the kernel counts potentials in thresholds


def snapshot(state: State, memory: Memory | None, averaged: bool, what: Collection[str]) -> Window:
    """Of a window that ran on the `averaged` weights, or the live ones.

    The pathway from the inputs to the outputs goes by the name "direct", and the gates and then
    the candidates, which the inputs drive too, by the name "memory".
    """
    weights = state.slow_weights if averaged else state.weights
    steps, depth = state.constants[["window", "depth"]][0].item()
    names, fired = layer_names(depth), state.outputs[layout.FIRED]
    window = Window(steps, fired.astype(int), chances=state.outputs[layout.CHANCE].copy())
    sizes = state.populations["size"]
    spikes = [spike_raster(state.spikes, state.spike_starts[k], sizes[k]) for k in range(depth + 1)]
    spikes.append(np.outer(np.arange(steps) == steps - 1, fired > 0))
    if "spikes" in what:
        window.spikes.update(zip(names, spikes, strict=True))
    if "feedback" in what:
        window.feedback.update(zip(names[1:], _feedback(state, weights, spikes), strict=True))
    for index, pathway in enumerate(state.pathways[ACTOR]):
        name, own = [*names[1:], "direct"][index], matrix(state, weights, ACTOR, index)
        if "weights" in what:
            window.weights[name] = own * np.float32(_MILLIVOLTS if index < depth else 1 / steps)
        if "traces" in what:
            traces = matrix(state, state.traces, ACTOR, index)
            window.traces[name] = traces * np.float32(pathway["trace_scale"])
        if "potentials" in what:
            currents = spikes[pathway["source"]] @ own
            if index < depth:
                threshold = state.pools["threshold"][ACTOR, index]
                v = _hidden_potentials(currents, spikes[index + 1], threshold)
                window.potentials[name] = LIF_REST + _MILLIVOLTS * v
            else:
                so_far = window.potentials.get("output", LIF_REST)
                window.potentials["output"] = so_far + currents.cumsum(axis=0) / steps
    if memory is not None:
        _add_memory(window, state, memory, averaged, spikes, what)
    return window


def _add_memory(
    window: Window,
    state: State,
    memory: Memory,
    averaged: bool,
    spikes: list[np.ndarray],
    what: Collection[str],
) -> None:
    own = memory.slow_weights if averaged else memory.weights
    fired = spike_raster(memory.spikes, memory.spike_starts, own.shape[1])
    if "spikes" in what:  # before the outputs, which stay the last layer
        window.spikes.update(memory=fired, output=window.spikes.pop("output"))
    if "weights" in what:
        window.weights["memory"] = own * np.float32(_MILLIVOLTS)
    if "traces" in what:
        window.traces["memory"] = memory.traces[ACTOR].copy()
    if "potentials" in what:
        v = _hidden_potentials(spikes[layout.INPUTS] @ own, fired, 1.0)
        window.potentials["memory"] = LIF_REST + _MILLIVOLTS * v
    if "feedback" in what:
        weights = state.slow_weights if averaged else state.weights
        first, layers = int(state.constants["first_held"][0]), list(window.feedback.values())
        sent = matrix(state, weights, ACTOR, 0)[first:-1] @ layers[0]
        if len(layers) > 1:
            sent += matrix(state, weights, ACTOR, -1)[first:-1] @ layers[-1]
        off = spikes[layout.INPUTS][:, first + 1 : -1 : 2].any(axis=0)
        to_cells = HELD_RATE * np.tile(np.where(off, -sent[1::2], sent[::2]), 2)
        window.feedback.update(memory=to_cells, output=window.feedback.pop("output"))


def _feedback(state: State, weights: np.ndarray, spikes: list[np.ndarray]) -> list[np.ndarray]:
    """Worked out again, since a prediction sends none."""
    attention, continuous = state.constants[["attention", "continuous"]][0].item()
    above = state.outputs[layout.FIRED] - attention * state.outputs[layout.CHANCE]
    if continuous:
        coupling, parts = np.r_[NEIGHBOURS[:0:-1], NEIGHBOURS], state.part_starts[1:-1]
        ends = slice(len(NEIGHBOURS) - 1, 1 - len(NEIGHBOURS))
        above = np.concatenate([np.convolve(row, coupling)[ends] for row in np.split(above, parts)])
    layers = [above]
    for index in range(len(spikes) - 2, 0, -1):
        fired = spikes[index].any(axis=0)
        sent = matrix(state, weights, ACTOR, index) @ layers[0] if attention else fired.size**-0.5
        layers.insert(0, fired * sent - np.mean(fired * sent))
    return layers


def _hidden_potentials(currents: np.ndarray, spikes: np.ndarray, threshold: float) -> np.ndarray:
    """Worked out again from the spikes, so that the kernel need not keep them."""
    potentials, v = np.empty(currents.shape), START * threshold
    for step, (current, fired) in enumerate(zip(currents, spikes, strict=True)):
        v = potentials[step] = LEAK * v + current - threshold * fired
    return potentials
