"""A recording on disk, which grows by one window at a time.

The first line is a JSON header. Each window is then a JSON line with its numbers and the names,
types and shapes of its arrays, followed by their bytes. A `Sparse` is stored as its fields. A
window that was cut off is left out.
"""

import glob
import itertools
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from snn_rl._files import FileKind, PathLike, as_path, atomic_write, behind_link, file_to_write
from snn_rl.spiking.recording.tables import Recording
from snn_rl.spiking.recording.window import Sparse, Window

FORMAT, VERSION = "snn-rl recording", 1
_MOST_LINE = 2**20


def _version(file: BinaryIO) -> int | None:
    try:
        header = json.loads(file.readline(_MOST_LINE))
        return header["version"] if header["format"] == FORMAT else None
    except (ValueError, TypeError, KeyError):
        return None


def _is_recording(path: Path) -> bool:
    with path.open("rb") as file:
        return _version(file) is not None


RECORDING = FileKind("a recording", _is_recording)


class RecordingFile(Recording):
    """One recording. It is followed if a new one takes its name."""

    def __init__(self, path: PathLike) -> None:
        self._path = as_path(path).absolute()
        try:
            self._identity = self._path.stat()
        except OSError as error:
            raise ValueError(f"cannot read the recording {path}: {error.strerror}") from error
        self._torn_at: int | None = None

    @classmethod
    def start(cls, path: PathLike) -> "RecordingFile":
        """Begin an empty recording. An earlier `run.rec` becomes `run.1.rec`, or the next free."""
        target = behind_link(file_to_write(path, "run.rec", RECORDING))
        with atomic_write(target, RECORDING) as draft:
            draft.write(json.dumps({"format": FORMAT, "version": VERSION}).encode() + b"\n")
            if target.exists() and target.stat().st_size:
                names = (target.with_stem(f"{target.stem}.{k}") for k in itertools.count(1))
                target.rename(next(name for name in names if not name.exists()))
        return cls(target)

    def path(self) -> Path:
        renamed = self._path.parent.glob(f"{glob.escape(self._path.stem)}.*")
        for path in itertools.chain([self._path], renamed):
            if path.exists() and os.path.samestat(path.stat(), self._identity):
                return path
        raise ValueError(f"the recording {self._path} has been moved or deleted")

    def __iter__(self) -> Iterator[Window]:
        return _read(self.path())

    def append(self, window: Window) -> None:
        numbers = {name: x for name, x in vars(window).items() if isinstance(x, int | float)}
        arrays = list(_arrays(vars(window), ()))
        shapes = [[names, array.dtype.str, array.shape] for names, array in arrays]
        line, path = json.dumps([numbers, shapes]).encode(), self.path()
        # The rest of a write that failed would shift every later window.
        if self._torn_at is not None:
            os.truncate(path, self._torn_at)
        with path.open("ab") as file:
            self._torn_at = file.tell()
            file.write(b"".join([line, b"\n", *(array.tobytes() for _, array in arrays)]))
        self._torn_at = None


def read_recording(path: PathLike) -> Recording:
    """What `record(file=path)` wrote. Its windows are read one at a time, when they are used."""
    next(iter(recording := RecordingFile(path)), None)
    return recording


def _arrays(table: dict[str, Any], names: tuple[str, ...]) -> Iterator[tuple[Any, np.ndarray]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _arrays(value, (*names, name))
        elif isinstance(value, Sparse):
            yield from _arrays(vars(value), (*names, name))
        elif isinstance(value, np.ndarray):
            yield (*names, name), value


def _read(path: Path) -> Iterator[Window]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise ValueError(f"cannot read the recording {path}: {error.strerror}") from error
    with file:
        version, size = _version(file), path.stat().st_size
        if version != VERSION:
            newer = f"it has format version {version}; upgrade snn-rl"
            raise ValueError(f"cannot read {path}: {newer if version else 'it is no recording'}")
        for number in itertools.count():
            try:
                window = _window(file, size)
            except (ValueError, TypeError, AttributeError) as error:
                raise ValueError(f"cannot read {path}: window {number} is damaged") from error
            if window is None:
                return
            yield window


def _window(file: BinaryIO, size: int) -> Window | None:
    line = file.readline(_MOST_LINE)
    if not line.endswith(b"\n") and file.tell() >= size:
        return None
    fields, shapes = json.loads(line)
    for (*groups, name), kind, shape in shapes:
        length = math.prod(shape) * np.dtype(kind).itemsize
        if file.tell() + length > size:
            return None
        table = fields
        for group in groups:
            table = table.setdefault(group, {})
        table[name] = np.frombuffer(bytearray(file.read(length)), kind).reshape(shape)
    window = Window(**fields)
    for table in window.by_layer().values():
        table |= {name: Sparse(**each) for name, each in table.items() if isinstance(each, dict)}
    return window
