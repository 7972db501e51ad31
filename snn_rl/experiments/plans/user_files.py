"""What a run needs besides the package: the user's files, modules and registered environment.

It travels with the run, so workers need no shared disk, and it is part of the run's identity, so
an edited maze or agent never meets results of the old one.
"""

import atexit
import dataclasses
import functools
import hashlib
import importlib.util
import inspect
import os
import struct
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from snn_rl._files import as_path, content_digest, scratch_folder
from snn_rl._names import modules_named
from snn_rl._user_code import STANDARD_LIBRARY, UserCode, imports_in
from snn_rl.envs.tasks import Task

_UNPACKING = threading.Lock()


@dataclasses.dataclass(frozen=True)
class UserFiles:
    files: dict[str, bytes]
    """Contents of the files that task options name, by option."""
    sources: dict[str, bytes]
    """The user's modules, by path from their import root."""
    pickled: bytes
    """The task, what is named in `__main__`, and the constants of the modules as they are now."""
    fingerprint: str
    """Equal for two runs exactly if their files and their user's code are."""
    outdated: list[str]
    """Modules that were edited after this process imported them."""
    process: int = dataclasses.field(default_factory=os.getpid)

    @contextmanager
    def unpacked(self, shared_disk: bool) -> Iterator[Task]:
        """Make this process ready, and yield the task with its files at a local path."""
        with _UNPACKING:
            if not shared_disk:
                _install(self.sources)
            task, main_objects, constants = cloudpickle.loads(self.pickled)
            main = vars(sys.modules["__main__"])
            main.update(main_objects | main if shared_disk else main_objects)
            # A worker imports afresh, and would miss what the user has assigned since the import.
            for holder, name, value in constants if os.getpid() != self.process else ():
                held = vars(holder).get(name, holder)
                if not _is_constant(held) or held != value:
                    setattr(holder, name, value)
        if not self.files:
            yield task
            return
        with scratch_folder() as folder:
            paths = {key: Path(folder, key + Path(task.options[key]).suffix) for key in self.files}
            for key, path in paths.items():
                path.write_bytes(self.files[key])
            local = {key: str(path) for key, path in paths.items()}
            yield dataclasses.replace(task, options=task.options | local)


def pack(task: Task | None, names: Iterable[Any]) -> UserFiles:
    """Gather the files of `task`, and those of an agent with this name and these settings."""
    values = list(names)
    # An agent or a part is the user's even where it is installed.
    packages = {module.partition(".")[0] for module, _ in _named(values)} - {"snn_rl"}
    packages.add("__main__")
    files = {}
    if task is not None:
        spec = task.spec or gym.spec(task.env_id)
        values += [f"{task.module}:", spec.entry_point, *spec.kwargs.values()]
        values += [wrapper.entry_point for wrapper in spec.additional_wrappers]
        for key, value in task.options.items():
            if key.endswith(("file", "path")) and isinstance(value, str) and _is_file(value):
                files[key] = as_path(value).read_bytes()
            else:
                values.append(value)
    named = _named(values)
    roots = [getattr(sys.modules.get(module), key, None) for module, key in named]
    code = UserCode(
        roots + [value for value in values if not isinstance(value, str | int | float | None)],
        lambda module: module.partition(".")[0] in packages or _file_of(module) is not None,
    )
    modules = _with_imports([*code.modules - {"__main__"}, *(module for module, _ in named)])
    sources = {_import_path(name, file): file.read_bytes() for name, file in modules.items()}
    # Other values only may name a file, so it counts, but the run gets the value as it is.
    others = [as_path(value) for value in values if _is_file(value) and Path(value).suffix]
    contents = [*files.values(), *map(Path.read_bytes, others), *sorted(sources.values())]
    contents += [code.digest.encode()] if code.modules else []
    fingerprint = hashlib.sha256(b"".join(content_digest(part) for part in contents))
    sources.pop("__main__.py", None)

    main = vars(sys.modules["__main__"])
    main_objects = {key: main[key] for module, key in named if module == "__main__" and key in main}
    constants = [each for each in code.members if _is_imported(each[0]) and _is_constant(each[2])]
    pickled = cloudpickle.dumps((task, main_objects, constants))
    outdated = [name for name, file in modules.items() if _is_outdated(name, file)]
    return UserFiles(files, sources, pickled, fingerprint.hexdigest(), outdated)


def _named(values: Iterable[Any]) -> list[list[str]]:
    """The module and the name of each `module:name`."""
    return [text.split(":")[:2] for text in modules_named(values)]


def _is_file(value: Any) -> bool:
    return isinstance(value, str | Path) and os.path.isfile(os.path.expanduser(value))  # noqa: PTH111, PTH113


def _is_imported(holder: Any) -> bool:
    """Whether a worker gets this module or class by an import, and not from a pickle."""
    if isinstance(holder, type):
        return holder.__module__ != "__main__" and "<" not in holder.__qualname__
    return holder is not None and holder.__name__ != "__main__"


def _is_constant(value: Any) -> bool:
    """Whether a copy of it that has been through a pickle can take its place."""
    if type(value) in (tuple, list, dict):
        return all(map(_is_constant, value.items() if type(value) is dict else value))
    if inspect.isfunction(value):
        return "<" not in value.__qualname__ or value.__module__ == "__main__"
    if inspect.isbuiltin(value):
        return inspect.ismodule(value.__self__)
    return isinstance(value, int | float | str | np.number | np.ufunc | None)


def _with_imports(names: Iterable[str]) -> dict[str, Path]:
    """The files of these modules and of all that they may import, less whatever is installed."""
    files: dict[str, Path] = {}
    waiting = list(names)
    while waiting:
        if (name := waiting.pop()) in files or (file := _file_of(name)) is None:
            continue
        files[name], parent = file, name.rpartition(".")[0]
        package = name if file.stem == "__init__" else parent
        package = getattr(sys.modules.get(name), "__package__", package)
        waiting.append(parent)
        with suppress(SyntaxError, ValueError, ImportError):  # the run that imports it will say so
            waiting += imports_in(compile(file.read_bytes(), file, "exec"), package)
    return files


def _file_of(name: str) -> Path | None:
    """The source of a module that is not installed. Looking for it imports nothing."""
    file = Path(getattr(sys.modules.get(name), "__file__", None) or "")
    if name not in sys.modules:
        folders = None
        for part in name.split("."):
            if not part or (spec := PathFinder.find_spec(part, folders)) is None:
                return None
            file, folders = Path(spec.origin or ""), list(spec.submodule_search_locations or [])
    installed = (
        name.partition(".")[0] == "snn_rl"
        or not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
        or file.is_relative_to(STANDARD_LIBRARY)
    )
    return file if file.suffix == ".py" and not installed and file.is_file() else None


def _import_path(name: str, file: Path) -> str:
    return name.replace(".", "/") + ("/__init__.py" if file.stem == "__init__" else ".py")


def _is_outdated(name: str, file: Path) -> bool:
    """Whether the file was edited after its import. A reload gives the module a new spec."""
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if spec is None or name == "__main__":
        return False
    # Of an edit before our first look, only the time in the import's bytecode tells (PEP 552).
    cached, text, edited = Path(spec.cached or ""), file.read_bytes(), False
    if type(spec.loader) is SourceFileLoader and not sys.dont_write_bytecode and cached.is_file():
        by_hash, written = struct.unpack_from("<4xII", cached.read_bytes())
        edited = not by_hash and written != int(file.stat().st_mtime)
    return vars(spec).setdefault("text_when_imported", None if edited else text) != text


@functools.cache
def _module_folder() -> Path:
    folder = (stack := ExitStack()).enter_context(scratch_folder())
    atexit.register(stack.close)
    sys.path.insert(0, str(folder))
    return folder


def _install(sources: dict[str, bytes]) -> None:
    """Make these modules importable. A worker outlives a comparison, and may hold older ones."""
    targets = {path: _module_folder() / path for path in sources}
    if all(file.exists() and file.read_bytes() == sources[p] for p, file in targets.items()):
        return
    for path, file in targets.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(sources[path])
        Path(importlib.util.cache_from_source(str(file))).unlink(missing_ok=True)
        sys.modules.pop(path.removesuffix(".py").removesuffix("/__init__").replace("/", "."), None)
    importlib.invalidate_caches()
