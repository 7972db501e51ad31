"""The memory that a program works in, and the calls into its machine code."""

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np

from snn_rl.spiking.compiler.code import DTYPES, Array
from snn_rl.spiking.compiler.machine import MachineCode
from snn_rl.spiking.compiler.text import interpreted

_CACHE_LINE = 64
# A loop over lanes reads, and writes back, up to a block past the end of an array.
_SPARE = 16


class Workspace:
    """All arrays of a program. Those in `shared` belong to another workspace."""

    def __init__(self, machine: MachineCode, shared: Mapping[str, np.ndarray] = {}) -> None:
        self.machine, self.arrays = machine, machine.program.arrays
        self.flat = dict(shared)
        self.stores: dict[str, np.ndarray] = {}
        """For each lifetime, the bytes of all its arrays."""
        fresh = [each for each in self.arrays.values() if each.name not in shared]
        for lifetime in dict.fromkeys(each.lifetime for each in fresh):
            self._allocate(lifetime, [each for each in fresh if each.lifetime == lifetime])
        self._tables = np.zeros(1, np.int64)
        self.address = self._tables.ctypes.data
        self.point_at({})

    def _allocate(self, lifetime: str, arrays: list[Array]) -> None:
        arrays.sort(key=lambda each: not each.shape)
        sizes = [_bytes_of(each) for each in arrays]
        store = self.stores[lifetime] = _aligned_rows(1, sum(sizes))[0]
        for array, size in zip(arrays, sizes, strict=True):
            self.flat[array.name], store = store[:size].view(DTYPES[array.kind]), store[size:]
            if not isinstance(array.start, Array) and np.any(array.start):
                self[array.name][...] = array.start

    def point_at(self, others: Mapping[str, np.ndarray]) -> None:
        """Use these flat arrays from now on, in place of those with the same names."""
        self.flat |= others
        addresses = [self.flat[name].__array_interface__["data"][0] for name in self.arrays]
        self.table = self.machine.table(addresses)
        self._tables[0] = self.table.ctypes.data

    def __getitem__(self, name: str) -> np.ndarray:
        """A live view in the array's own shape."""
        array = self.arrays[name]
        padded = self.flat[name][: array.length]
        if not array.shape:
            return padded.reshape(())
        return padded.reshape(*array.shape[:-1], array.stride)[..., : array.shape[-1]]

    def of_lifetime(self, *lifetimes: str) -> dict[str, np.ndarray]:
        return {
            name: self.flat[name]
            for name, each in self.arrays.items()
            if each.lifetime in lifetimes
        }

    def entry(self, name: str) -> Callable[[], float]:
        if self.machine.program.debugs:
            function = interpreted(self.machine.program, self.flat)[name]
            return lambda: function() or self["result"].item()
        return functools.partial(
            self.machine.compile(), self.address, 1, self.machine.entries.index(name)
        )


class Batch:
    """So many copies of a workspace. Each has its own activity, given numbers and noise."""

    def __init__(self, workspace: Workspace, stores: Mapping[str, np.ndarray], count: int) -> None:
        self._workspace, self._tables = workspace, np.tile(workspace.table, (count, 1))
        self.stores: dict[str, np.ndarray] = {}
        self._rows: dict[str, np.ndarray] = {}
        names, addresses = [*workspace.arrays], workspace.table[: len(workspace.arrays)]
        for lifetime in ("activity", "given", "lasting"):
            store = stores[lifetime]
            rows = self.stores[lifetime] = _aligned_rows(count, store.size)
            rows[...], offsets = store, addresses - store.ctypes.data
            inside = np.flatnonzero((offsets >= 0) & (offsets < store.size))
            self._tables[:, inside] = _addresses(rows)[:, None] + offsets[inside]
            self._rows |= {names[slot]: rows[:, offsets[slot] :] for slot in inside}

    def __getitem__(self, name: str) -> np.ndarray:
        """A live row for each copy, of an array with one axis at most."""
        array = self._workspace.arrays[name]
        return self._rows[name].view(DTYPES[array.kind])[:, : math.prod(array.shape)]

    def run(self, entry: str) -> None:
        machine, tables = self._workspace.machine, _addresses(self._tables)
        machine.compile()(tables.ctypes.data, len(tables), machine.entries.index(entry))


def _addresses(rows: np.ndarray) -> np.ndarray:
    return rows.ctypes.data + rows.strides[0] * np.arange(len(rows))


def _aligned_rows(count: int, size: int) -> np.ndarray:
    stride = size + -size % _CACHE_LINE
    room = np.zeros(count * stride + _CACHE_LINE, np.uint8)
    first = -room.ctypes.data % _CACHE_LINE
    return room[first : first + count * stride].reshape(count, stride)[:, :size]


def _bytes_of(array: Array) -> int:
    if not array.shape:
        return 8
    size = (array.length + _SPARE) * np.dtype(DTYPES[array.kind]).itemsize
    return math.ceil(size / _CACHE_LINE) * _CACHE_LINE
