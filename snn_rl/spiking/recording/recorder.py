"""What a spiking network did: running totals always, and full detail on request."""

import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from snn_rl._files import PathLike
from snn_rl._names import unknown
from snn_rl._settings import checked
from snn_rl.spiking.recording.file import RecordingFile
from snn_rl.spiking.recording.tables import Recording
from snn_rl.spiking.recording.window import BY_LAYER, SIGNALS, Window

RECORDABLE = (*BY_LAYER, *SIGNALS)


class Recorder(Recording):
    """Keeps the last `keep` recorded decisions of an agent in `windows`, and all in its file."""

    def __init__(
        self,
        what: Iterable[str],
        keep: int | None,
        *,
        every: int = 1,
        layers: str | Iterable[str] | None = None,
        neurons: Any = None,
        file: PathLike | None = None,
        offered: Iterable[str] = RECORDABLE,
    ) -> None:
        self.what, offered = frozenset(checked("quantity", name, str) for name in what), [*offered]
        for name in self.what:
            if name not in offered:
                raise unknown("quantity", name, offered)
        self.windows: deque[Window] = deque(maxlen=checked("keep", keep, int | None, 1))
        self.every = checked("every", every, int, 1)
        self._layers = None if layers is None else checked("layers", layers, tuple[str, ...])
        each = neurons if isinstance(neurons, Mapping) else {} if neurons is None else {"": neurons}
        self._neurons = {layer: _indices(given) for layer, given in each.items()}
        self._file = None if file is None else RecordingFile.start(file)
        self._predictions, self._prediction_ms, self._dropped = 0, 0.0, 0

    def __iter__(self) -> Iterator[Window]:
        if self._file is not None:
            return iter(self._file)
        if self._dropped:
            warnings.warn(
                f"only the last {len(self.windows):,} decisions were kept; record with keep=None "
                "or file=PATH for all",
                stacklevel=2,
            )
        return iter(self.windows)

    def add_prediction(self, window: Window) -> None:
        window.step, window.time = self._predictions, self._prediction_ms
        self._predictions += 1
        self._prediction_ms += window.duration
        if window.step % self.every == 0:
            self._add(window)
            self.finish(window)

    def add_training(self, window: Window, step: int, episode: int, time: float) -> Window:
        """For a step that is a multiple of `every`. `finish` must follow."""
        window.step, window.episode, window.time = step, episode, float(time)
        self._add(window)
        return window

    def finish(self, window: Window, **signals: float | None) -> None:
        """Add what followed a decision, if anything did, and write it to the file."""
        vars(window).update({name: x if x is None else float(x) for name, x in signals.items()})
        if self._file is not None:
            self._file.append(window)

    def _add(self, window: Window) -> None:
        if self._layers is not None or self._neurons:
            self._select(window)
        self._dropped += len(self.windows) == self.windows.maxlen
        self.windows.append(window)

    def _select(self, window: Window) -> None:
        tables = list(window.by_layer().values())
        known = list(dict.fromkeys(layer for table in tables for layer in table))
        for layer in (*(self._layers or ()), *filter(None, self._neurons)):
            # A prediction lacks what only learning makes, and so maybe some of the layers.
            if (
                known
                and layer not in known
                and (window.episode is not None or not self.what & {"traces", "feedback"})
            ):
                raise unknown("layer", layer, known)
        widest = max((array.shape[-1] for table in tables for array in table.values()), default=0)
        for table in tables:
            for layer, values in list(table.items()):
                chosen = self._columns(layer, values.shape[-1], widest)
                if chosen is not None and len(chosen):
                    table[layer], window.neurons[layer] = values.take(chosen, -1), chosen
                elif chosen is not None:
                    del table[layer]

    def _columns(self, layer: str, size: int, widest: int) -> np.ndarray | None:
        """None is all. Numbers that are given for every layer pass over the small ones."""
        if self._layers is not None and layer not in self._layers:
            return np.zeros(0, int)
        if (chosen := self._neurons.get(layer, self._neurons.get(""))) is None:
            return None
        is_named = layer in self._neurons or self._layers is not None
        if is_named and chosen.max(initial=0) >= size:
            raise ValueError(f"{layer} has only the neurons 0 to {size - 1}")
        if len(chosen) and chosen.min() >= widest:
            raise ValueError(f"no recorded layer has more than the neurons 0 to {widest - 1}")
        return chosen[chosen < size]


def _indices(given: Any) -> np.ndarray:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else given
    return np.array(checked("neurons", listed, tuple[int, ...], 0), int)
