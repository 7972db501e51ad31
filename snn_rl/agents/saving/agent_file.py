"""The saved-agent format: an `.npz` of arrays with a JSON header, read without pickle."""

import errno
import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from gymnasium import spaces

from snn_rl._files import FileKind, PathLike, as_path, atomic_write, file_to_write
from snn_rl.agents.boundary.leaves import is_text
from snn_rl.envs.events import Events
from snn_rl.migrations.agents import upgrade_agent

FORMAT = "snn-rl agent"
VERSION = 4
MAX_BYTES = 4 * 2**30
_HEADER = "__header__"
_ARRAY = "__array__"
_SUFFIXES = (".npz", ".zip")


def _is_saved_agent(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{_HEADER}.npy" in archive.namelist()
    except zipfile.BadZipFile:
        return False


SAVED_AGENT = FileKind("a saved agent", _is_saved_agent)


def write(
    path: PathLike,
    description: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    archive: bytes | None = None,
) -> None:
    """The entries of a zip `archive` stay in the file. An array in `description` gets its own."""
    arrays = dict(arrays)

    def set_aside(value: Any) -> dict[str, str]:
        if not isinstance(value, np.ndarray):
            raise ValueError(f"cannot save the setting {value!r}; use numbers, text or tuples")
        arrays[name := f"{_ARRAY}/{len(arrays)}"] = value
        return {_ARRAY: name}

    header = json.dumps({"format": FORMAT, "version": VERSION, **description}, default=set_aside)
    contents: dict[str, Any] = {_HEADER: np.frombuffer(header.encode(), np.uint8), **arrays}
    for name, array in arrays.items():
        if np.asarray(array).dtype.hasobject:
            raise ValueError(f"cannot save {name!r}: it holds Python objects, not numbers")
    with atomic_write(file_to_write(path, "agent.npz", SAVED_AGENT), SAVED_AGENT) as file:
        np.savez_compressed(file, **contents)
        if archive is not None:
            with zipfile.ZipFile(file, "a") as ours, zipfile.ZipFile(io.BytesIO(archive)) as other:
                for name in other.namelist():
                    ours.writestr(name, other.read(name))


def find(path: PathLike) -> Path:
    """The file of this name or, failing that, the one that differs by its suffix alone."""
    given = as_path(path)
    others = [Path(f"{given}{suffix}") for suffix in _SUFFIXES]
    others += [given.with_suffix("")] if given.suffix in _SUFFIXES else []
    found = [file for file in others if file.is_file()]
    if given.is_file() or not found:
        return given
    if len(found) > 1:
        raise ValueError(f"cannot load {path}: name one of {found[0]} and {found[1]}")
    return found[0]


def read(path: PathLike) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays of a saved agent."""
    found = find(path)
    try:
        if found.exists() and not found.is_file():
            raise _Refusal("it is a folder" if found.is_dir() else "it is no ordinary file")
        with found.open("rb") as file:
            header, arrays = _contents(file)
    except _Refusal as refusal:
        raise ValueError(f"cannot load {path}: {refusal}") from None
    except Exception as error:  # zipfile, zlib, NumPy and json each fail in several ways
        unreadable = isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)
        cause = error.strerror if unreadable else "it is truncated or damaged"  # type: ignore[attr-defined]
        raise ValueError(f"cannot load {path}: {cause}") from error
    return header, arrays


class _Refusal(Exception):
    pass


def _contents(file: BinaryIO) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if file.read(2) != b"PK":
        raise _Refusal("it is not an .npz file")
    file.seek(0)
    with np.load(file, allow_pickle=False) as archive:
        if "_stable_baselines3_version" in archive and _HEADER not in archive:
            raise _Refusal(
                "it is a plain Stable-Baselines3 file, which needs pickle; read it with, say, "
                "stable_baselines3.PPO.load"
            )
        if _HEADER not in archive:
            raise _Refusal("it was not saved by snn-rl")
        if sum(entry.file_size for entry in archive.zip.infolist()) > MAX_BYTES:
            raise _Refusal(f"it unpacks to more than the limit of {MAX_BYTES:,} bytes")
        names = [name for name in archive.zip.namelist() if name.endswith(".npy")]
        arrays = {name.removesuffix(".npy"): archive[name].view() for name in names}
    header = json.loads(
        arrays.pop(_HEADER).tobytes(),
        object_hook=lambda table: arrays.pop(table[_ARRAY]) if _ARRAY in table else table,
    )
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _Refusal("it was not saved by snn-rl")
    if header.get("version") not in range(1, VERSION + 1):
        raise _Refusal(
            f"it has format version {header.get('version')} and this release reads up to "
            f"{VERSION}; upgrade snn-rl"
        )
    upgrade_agent(header, arrays)
    return header, arrays


def with_ending(path: PathLike, inserted: str, suffix: str) -> Path:
    """The path with text before its suffix. Any dot but that of .npz or .zip is in the name."""
    file = as_path(path)
    if file.suffix.lower() in _SUFFIXES:
        return file.with_stem(f"{file.stem}{inserted}")
    return file.with_name(f"{file.name}{inserted}{suffix}")


def space_to_json(space: spaces.Space[Any]) -> dict[str, Any]:
    match space:
        case spaces.Discrete():
            sizes: Any = {"n": int(space.n), "start": int(space.start)}
            return {"type": "Discrete", **sizes, "dtype": str(space.dtype)}
        case spaces.Text():
            lengths = {"min_length": space.min_length, "max_length": space.max_length}
            return {"type": "Text", **lengths, "charset": space.characters}
        case _ if is_text(space):
            return space_to_json(spaces.Text(1))
        case spaces.MultiDiscrete():
            sizes = {"nvec": space.nvec.tolist(), "start": space.start.tolist()}
            return {"type": "MultiDiscrete", **sizes, "dtype": str(space.dtype)}
        case Events():
            return {"type": "Events", "shape": space.shape}
        case spaces.MultiBinary():
            return {"type": "MultiBinary", "n": np.asarray(space.n).tolist()}
        case spaces.Box():
            bounds = {"low": space.low.tolist(), "high": space.high.tolist()}
            return {"type": "Box", **bounds, "dtype": str(space.dtype)}
        case spaces.Tuple():
            return {"type": "Tuple", "parts": [space_to_json(part) for part in space]}
        case spaces.Dict():
            return {"type": "Dict", "parts": [[k, space_to_json(v)] for k, v in space.items()]}
    raise ValueError(f"cannot save an agent for the space {space}")


def space_from_json(data: Mapping[str, Any]) -> spaces.Space[Any]:
    match data["type"]:
        case "Discrete":
            # Older Gymnasium takes no dtype here.
            narrow = {"dtype": data["dtype"]} if data.get("dtype", "int64") != "int64" else {}
            return spaces.Discrete(data["n"], start=data["start"], **narrow)
        case "Text":
            lengths = data["max_length"], data["min_length"]
            return spaces.Text(lengths[0], min_length=lengths[1], charset=data["charset"])
        case "MultiDiscrete":
            return spaces.MultiDiscrete(data["nvec"], dtype=data["dtype"], start=data["start"])
        case "Events":
            return Events(data["shape"][0], data["shape"][1:])
        case "MultiBinary":
            return spaces.MultiBinary(data["n"])
        case "Box":
            low, high = (np.array(data[end], dtype=data["dtype"]) for end in ("low", "high"))
            return spaces.Box(low, high, dtype=data["dtype"])
        case "Tuple":
            return spaces.Tuple([space_from_json(part) for part in data["parts"]])
        case "Dict":
            return spaces.Dict([(key, space_from_json(part)) for key, part in data["parts"]])
    raise ValueError(f"unknown space {data['type']!r}")
