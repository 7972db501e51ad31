"""Pictures of circuits, of recorded windows, and of what a rule makes of two spikes."""

import itertools
import textwrap
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from snn_rl._settings import checked
from snn_rl.spiking.recording.window import Sparse, Window, as_matrix

__all__ = ["network", "raster", "reward_signal", "stdp_window", "weights", "weights_over_time"]

_MOST_PARTED = 200
"""More lines between decisions would only make the raster grey."""


def network(circuit: Any, inputs: int | None = None, outputs: int | None = None) -> Figure:
    """The populations and projections of an agent, a simulation, or a function that draws them.

    A function has no task, so say how many `inputs` and `outputs` it has if it depends on that.
    """
    from snn_rl.spiking.diagram import diagram, sketch  # it loads numba

    if callable(circuit):
        return sketch(circuit, inputs, outputs)
    holder = circuit.team_members()[0] if hasattr(circuit, "team_members") else circuit
    if not hasattr(holder := getattr(holder, "network", holder), "circuit"):
        raise ValueError(f"{type(circuit).__name__} has no circuit to draw")
    return diagram(holder.circuit)


def raster(windows: Iterable[Window]) -> Figure:
    """The spikes of each layer, window after window. Neurons that never fired are left out."""
    windows = list(_recorded(windows, "spikes"))
    names, parted = list(windows[0].spikes), 1 < len(windows) <= _MOST_PARTED
    starts = np.cumsum([0, *(window.duration for window in windows)])
    figure = Figure(figsize=(9, 1.0 + 1.6 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for colour, (name, axes) in enumerate(zip(names, panels, strict=True)):
        times, neurons = [], []
        for start, window in zip(starts, windows, strict=False):
            steps, fired = np.nonzero(window.spikes[name])
            # In the middle of its step, or the first would hide under the line between decisions.
            times.append(start + (steps + 0.5) * window.duration / len(window.spikes[name]))
            neurons.append(fired)
        active, rows = np.unique(np.concatenate(neurons), return_inverse=True)
        height = np.clip(60 / max(len(active), 1), 2.8, 9)  # in points, nearly that of a row
        axes.scatter(np.concatenate(times), rows, height**2, f"C{colour}", marker="|", lw=0.7)
        axes.set_ylim(-0.6 - len(active) / 30, 1.03 * max(len(active), 1) - 0.4)
        axes.set_ylabel(f"{name}\n{len(active)} of {windows[0].spikes[name].shape[1]} fired")
        # The rows skip silent neurons, so a row's place is not its neuron's number.
        numbers = windows[0].neuron_numbers(name, windows[0].spikes[name])
        ticks = np.arange(0, len(active), 1 + len(active) // 5)
        axes.set_yticks(ticks, list(map(str, numbers[active[ticks]])))
        for start in starts[1:-1] if parted else ():
            axes.axvline(start, color="0.85", lw=0.6, zorder=0)
    has_gaps = any(b.step - a.step > 1 for a, b in itertools.pairwise(windows))
    clock = "time (ms)" + " within the recorded decisions" * has_gaps
    panels[-1].set(xlabel=clock + "; grey lines part the decisions" * parted, xlim=(0, starts[-1]))
    return figure


def weights(windows: Iterable[Window]) -> Figure:
    """The weights into each layer at the last window, and their change since the first."""
    recorded = _recorded(windows, "weights")  # one at a time, as a file may not fit in memory
    start = next(recorded)
    (end,) = deque(recorded, maxlen=1) or [start]
    first, last = start.weights, end.weights
    figure = Figure(figsize=(9, 0.4 + 2.8 * len(last)), layout="constrained")
    for name, pair in zip(last, figure.subplots(len(last), 2, squeeze=False), strict=True):
        now, (sources, targets) = as_matrix(last[name]), last[name].shape
        shown = {f"weights: {name}": now, "change": now - as_matrix(first[name])}
        for axes, (title, values) in zip(pair, shown.items(), strict=True):
            reach = float(np.abs(values).max()) or 1.0
            image = axes.imshow(
                values.T,
                cmap="RdBu_r",
                vmin=-reach,
                vmax=reach,
                aspect="auto",
                interpolation="none",
                extent=(-0.5, sources - 0.5, targets - 0.5, -0.5),
            )
            axes.set(title=title, xlabel="presynaptic neuron", ylabel="neuron")
            numbers = end.neuron_numbers(name, last[name])
            ticks = np.arange(0, len(numbers), 1 + len(numbers) // 5)
            axes.set_yticks(ticks, list(map(str, numbers[ticks])))
            figure.colorbar(image, label="mV")
    return figure


def weights_over_time(windows: Iterable[Window], synapses: int = 30) -> Figure:
    """For each layer, the range of its weights, and up to so many single ones, evenly picked."""
    synapses, steps = checked("synapses", synapses, int, 0), []
    courses: dict[str, list[np.ndarray]] = {}
    for window in _each(windows):  # one at a time, as a file of them may not fit in memory
        if window.weights and window.episode is not None:
            steps.append(window.step)
            for name, held in window.weights.items():
                if not (values := held.values if isinstance(held, Sparse) else held).size:
                    continue
                picked = np.linspace(0, values.size - 1, min(synapses, values.size)).astype(int)
                courses.setdefault(name, []).append(
                    np.r_[np.percentile(values, [5, 95]), values.flat[picked]]
                )
    if not steps:
        raise ValueError("no window of training holds weights; call agent.record('weights') first")
    figure = Figure(figsize=(9, 0.8 + 1.9 * len(courses)), layout="constrained")
    panels = figure.subplots(len(courses), sharex=True, squeeze=False)[:, 0]
    for (name, course), axes in zip(courses.items(), panels, strict=True):
        low, high, *single = np.transpose(course)
        axes.fill_between(steps, low, high, color="0.88", label="90% of the weights")
        for line in single:
            axes.plot(steps, line, lw=0.8)
        axes.set_ylabel(textwrap.fill(f"{name} (mV)", 20))
    panels[0].legend(loc="upper left")
    panels[-1].set_xlabel("training step")
    return figure


def reward_signal(windows: Iterable[Window]) -> Figure:
    """The reward, the critic's value, δ, and the signal that the synapses got, step by step."""
    labels = {"reward": "reward", "value": "value", "delta": "δ", "signal": "signal"}
    learned = (window for window in _each(windows) if window.signal is not None)
    rows = [[window.step, *(getattr(window, name) for name in labels)] for window in learned]
    if not rows:
        raise ValueError("no window is from training; call agent.record() before learn")
    steps, *columns = np.array(rows, float).T
    figure = Figure(figsize=(9, 6), layout="constrained")
    panels = figure.subplots(len(labels), sharex=True)
    for k, (label, values, axes) in enumerate(zip(labels.values(), columns, panels, strict=True)):
        axes.plot(steps, values, ".-" if len(steps) < 300 else "-", color=f"C{k}", lw=0.7, ms=3)
        axes.set_ylabel(label)
    panels[-1].set_xlabel("training step")
    figure.align_ylabels()
    return figure


def stdp_window(
    rule: Any, reach: int = 50, pairs: int = 1, rate: float = 20.0, **options: Any
) -> Figure:
    """The tag that a rule of `rstdp-stream` gives a pair of spikes, against their distance in ms.

    Several `pairs` follow each other at `rate` Hz. `snn_rl.parts.total_tag` has the protocol.
    """
    from snn_rl.spiking.parts.trials import total_tag  # it loads numba

    reach, pairs = checked("reach", reach, int, 1, 10_000), checked("pairs", pairs, int, 1, 1000)
    pre = reach + np.rint(np.arange(pairs) * 1000 / checked("rate", rate, float, 0.1, 1000))
    gaps = np.unique(np.rint(np.r_[np.linspace(-reach, reach, 101), -1, 1]))
    tags = [total_tag(rule, pre, pre + gap, **options) / pairs for gap in gaps]
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.axhline(0, color="0.7", lw=0.8)
    axes.axvline(0, color="0.7", lw=0.8)
    axes.plot(gaps, tags, ".")
    name = rule if isinstance(rule, str) else getattr(rule, "__name__", type(rule).__name__)
    axes.set_title(name + f", {pairs} pairs at {rate:g} Hz" * (pairs > 1))
    axes.set(xlabel="postsynaptic less presynaptic spike time (ms)", ylabel="tag for each pair")
    return figure


def _each(windows: Iterable[Window]) -> Iterable[Window]:
    if isinstance(windows, str) or not isinstance(windows, Iterable):
        raise ValueError(f"plot a recorder, or a file as read_recording(path), not {windows!r}")
    return windows


def _recorded(windows: Iterable[Window], quantity: str) -> Iterator[Window]:
    kept = (window for window in _each(windows) if getattr(window, quantity))
    if (first := next(kept, None)) is None:
        raise ValueError(f"no window holds {quantity}; call agent.record({quantity!r}) first")
    return itertools.chain([first], kept)
