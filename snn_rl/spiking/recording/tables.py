"""Recorded windows for pandas and for Neo."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from snn_rl._names import require, unknown
from snn_rl.spiking.recording.window import SIGNALS, Sparse, Window

_STAMPS = ("step", "episode", "time")
_BY_TICK = ("spikes", "potentials")


def as_dataframe(windows: Iterable[Window], quantity: str | None) -> Any:
    pandas = require("pandas", "pandas", "to_dataframe")
    if quantity is None or quantity in SIGNALS:
        columns = [*_STAMPS, "duration", *SIGNALS]
        rows = [[getattr(window, name) for name in columns] for window in windows]
        table = pandas.DataFrame(rows, columns=columns, dtype=float)
        return table.astype({"step": "int64", "episode": "Int64"})
    pieces, recorded = defaultdict(list), dict.fromkeys(SIGNALS)
    for window in windows:
        recorded |= dict.fromkeys(window.by_layer())
        for layer in window.by_layer().get(quantity, ()):
            for name, column in _columns(window, quantity, layer).items():
                pieces[name].append(column)
    if not pieces:
        raise unknown("recorded quantity", quantity, recorded)
    table = pandas.DataFrame({name: np.concatenate(parts) for name, parts in pieces.items()})
    return table.astype({"episode": "Int64", "layer": "category"})


def _columns(window: Window, quantity: str, layer: str) -> dict[str, np.ndarray]:
    """A row for each spike, or else for each number. Ticks have their group times."""
    values = window.by_layer()[quantity][layer]
    if isinstance(values, Sparse):
        places, numbers = (values.pre, values.post), values.values
    else:
        places = np.nonzero(values if quantity == "spikes" else np.ones(values.shape))
        numbers = values[places]
    episode = np.nan if window.episode is None else window.episode
    stamps = {"step": window.step, "episode": episode, "time": window.time, "layer": layer}
    columns = {name: np.full(len(places[0]), value) for name, value in stamps.items()}
    if quantity in _BY_TICK:
        columns["time"] = window.tick_times(len(values))[places[0]]
    elif len(places) == 2:
        columns["pre"] = places[0]
    neurons = window.neuron_numbers(layer, values)[places[-1]]
    return columns | {"neuron": neurons, "value": 1.0 * numbers}


def as_neo(windows: Iterable[Window]) -> Any:
    """Training and predictions have a clock each, and so a segment each."""
    neo = require("neo", "neo", "to_neo")
    block, groups = neo.Block(name="snn-rl"), defaultdict(list)
    for window in windows:
        groups["predictions" if window.episode is None else "training"].append(window)
    for name, group in groups.items():
        segment = neo.Segment(name=name)
        _add_spikes(neo, segment, group)
        for layer, first in group[0].potentials.items():
            times = np.concatenate([each.tick_times(len(each.potentials[layer])) for each in group])
            values = np.concatenate([each.potentials[layer] for each in group])
            neurons = {"neuron": group[0].neuron_numbers(layer, first)}
            signal = _sampled(neo, times, values, "mV", f"potentials of {layer}", layer=layer)
            signal.array_annotate(**neurons)
            segment.irregularlysampledsignals.append(signal)
        for signal in SIGNALS:
            if known := [each for each in group if getattr(each, signal) is not None]:
                values = np.array([getattr(each, signal) for each in known])
                times = np.array([each.time for each in known])
                segment.irregularlysampledsignals.append(
                    _sampled(neo, times, values, "dimensionless", signal)
                )
        block.segments.append(segment)
    return block


def _sampled(neo: Any, times: Any, values: Any, units: str, name: str, **notes: str) -> Any:
    return neo.IrregularlySampledSignal(times, values, units, time_units="ms", name=name, **notes)


def _add_spikes(neo: Any, segment: Any, windows: Sequence[Window]) -> None:
    span = {"t_start": windows[0].time, "t_stop": windows[-1].time + windows[-1].duration}
    for layer, first in windows[0].spikes.items():
        times = np.concatenate([each.tick_times(len(each.spikes[layer])) for each in windows])
        spikes = np.concatenate([each.spikes[layer] for each in windows])
        for neuron, sizes in zip(windows[0].neuron_numbers(layer, first), spikes.T, strict=True):
            notes = {"name": f"{layer} {neuron}", "layer": layer, "neuron": int(neuron)}
            train = neo.SpikeTrain(times[sizes != 0], units="ms", **span, **notes)
            train.array_annotate(size=1 * sizes[sizes != 0])
            segment.spiketrains.append(train)
