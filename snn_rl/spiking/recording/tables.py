"""A series of recorded windows, and its forms for pandas and for Neo."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from snn_rl._names import require, unknown
from snn_rl.spiking.recording.window import SIGNALS, Sparse, Window

_STAMPS = ("step", "episode", "time")
_BY_TICK = ("spikes", "potentials")


class Recording:
    """Windows, oldest first. Iterate over it, or hand it to a function of `plots`."""

    def __iter__(self) -> Iterator[Window]:
        raise NotImplementedError

    def to_dataframe(self, quantity: str | None = None) -> Any:
        """A pandas table, with a row for each decision, or for each number of one `quantity`."""
        pandas = require("pandas", "pandas", "to_dataframe")
        if quantity is None or quantity in SIGNALS:
            columns = [*_STAMPS, "duration", *SIGNALS]
            rows = [[getattr(window, name) for name in columns] for window in self]
            table = pandas.DataFrame(rows, columns=columns, dtype=float)
            return table.astype({"step": "int64", "episode": "Int64"})
        pieces, recorded = defaultdict(list), dict.fromkeys(SIGNALS)
        for window in self:
            recorded |= dict.fromkeys(window.by_layer())
            for layer in window.by_layer().get(quantity, ()):
                for name, column in _columns(window, quantity, layer).items():
                    pieces[name].append(column)
        if not pieces:
            raise unknown("recorded quantity", quantity, recorded)
        table = pandas.DataFrame({name: np.concatenate(parts) for name, parts in pieces.items()})
        return table.astype({"episode": "Int64", "layer": "category"})

    def to_neo(self) -> Any:
        """A Neo block of the spikes, potentials and signals, which Elephant can analyse.

        Training and predictions have a clock each, and so a segment each.
        """
        neo = require("neo", "neo", "to_neo")
        block, groups = neo.Block(name="snn-rl"), defaultdict(list)
        for window in self:
            groups["predictions" if window.episode is None else "training"].append(window)
        for name, group in groups.items():
            segment = neo.Segment(name=name)
            segment.spiketrains.extend([*_trains(neo, group)])
            segment.irregularlysampledsignals.extend([*_signals(neo, group)])
            block.segments.append(segment)
        return block


def _columns(window: Window, quantity: str, layer: str) -> dict[str, np.ndarray]:
    """A row for each spike, or else for each number. Ticks have their group times."""
    values = window.by_layer()[quantity][layer]
    if isinstance(values, Sparse):
        places: tuple[np.ndarray, ...] = values.pre, values.post
        numbers = values.values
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


def _signals(neo: Any, windows: Sequence[Window]) -> Iterator[Any]:
    sampled = partial(neo.IrregularlySampledSignal, time_units="ms")
    for layer, first in windows[0].potentials.items():
        times = np.concatenate([each.tick_times(len(each.potentials[layer])) for each in windows])
        values = np.concatenate([each.potentials[layer] for each in windows])
        potentials = sampled(times, values, "mV", name=f"potentials of {layer}", layer=layer)
        potentials.array_annotate(neuron=windows[0].neuron_numbers(layer, first))
        yield potentials
    for name in SIGNALS:
        if known := [each for each in windows if getattr(each, name) is not None]:
            times, values = np.transpose([(each.time, getattr(each, name)) for each in known])
            yield sampled(times, values, "dimensionless", name=name)


def _trains(neo: Any, windows: Sequence[Window]) -> Iterator[Any]:
    span = {"t_start": windows[0].time, "t_stop": windows[-1].time + windows[-1].duration}
    for layer, first in windows[0].spikes.items():
        times = np.concatenate([each.tick_times(len(each.spikes[layer])) for each in windows])
        spikes = np.concatenate([each.spikes[layer] for each in windows])
        for neuron, sizes in zip(windows[0].neuron_numbers(layer, first), spikes.T, strict=True):
            notes = {"name": f"{layer} {neuron}", "layer": layer, "neuron": int(neuron)}
            train = neo.SpikeTrain(times[sizes != 0], units="ms", **span, **notes)
            train.array_annotate(size=1 * sizes[sizes != 0])
            yield train
