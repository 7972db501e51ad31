"""Networks with the same machine code, which take each phase of a training step in one call."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from snn_rl.spiking.engine.network import Network, Stimulus
from snn_rl.spiking.engine.workspace import Workspace

_SHOWN, _OTHERS = ("labels", "numbers"), ("reward", "terminated", "mask", "choices")


def are_alike(networks: Sequence[Network]) -> bool:
    """Whether they can form an `Ensemble`."""

    def form(network: Network) -> tuple[object, ...]:
        return network.machine.key, *(network.training[name].shape for name in _SHOWN + _OTHERS)

    needs_python = any(each.circuit.debug or each.circuit.modulator.INFO for each in networks)
    return not needs_python and len(set(map(form, networks))) == 1


class Ensemble:
    """`start`, `act` and `learn` work on each network's own memory, one network after another.

    Only what passes to and from Python lies elsewhere, in a matrix with a row for each network. So
    any of them may also take a phase alone.
    """

    def __init__(self, networks: Sequence[Network]) -> None:
        first, count = networks[0].training, len(networks)
        layout = [(name, first.flat[name].dtype, first.flat[name].shape) for name in _SHOWN]
        shown, self._row = np.zeros(count, layout), np.zeros((), layout)
        rows = {name: shown[name] for name in _SHOWN}
        rows |= {name: np.tile(first.flat[name], (count, 1)) for name in _OTHERS}
        self._workspaces = [
            Workspace(each.machine, each.training.flat | {name: rows[name][k] for name in rows})
            for k, each in enumerate(networks)
        ]
        self._tables = np.array([each.table.ctypes.data for each in self._workspaces], np.int64)
        run = functools.partial(first.machine.compile(), self._tables.ctypes.data, count)
        self.act, self.learn = (
            functools.partial(run, first.machine.entries.index(name)) for name in ("act", "learn")
        )
        self._starts = [each.entry(name) for each in self._workspaces for name in ("begin", "act")]
        self.rewards, self.terminated = rows["reward"][:, 0], rows["terminated"][:, 0]
        self.masks = rows["mask"][:, : first["mask"].size]
        self.choices = rows["choices"][:, : first["choices"].size]
        self._shown = shown.view(np.uint8).data
        self._parts = [self._row[name][: first[name].size] for name in _SHOWN]

    def start(self) -> None:
        """Each begins and acts before the next does, as a decision may change what they share."""
        for call in self._starts:
            call()

    def packed(self, stimulus: Stimulus) -> bytes:
        """One network's row, for `show`."""
        for part, values in zip(self._parts, stimulus, strict=True):
            part[:] = values
        return self._row.tobytes()

    def show(self, rows: Iterable[bytes]) -> None:
        self._shown[:] = b"".join(rows)
