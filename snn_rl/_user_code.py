"""One digest of a user's code, which names its stored runs.

Source files do not tell what runs: a module may have been edited since it was imported, a global
may come from the command line, and a notebook has no file. So we follow the live objects. A pickle
would not do, as it names functions without their code and differs between processes.
"""

import dis
import functools
import hashlib
import importlib.util
import os
import random
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

# Under Homebrew, `sysconfig` names this folder by way of a link.
STANDARD_LIBRARY = Path(dis.__file__).parent
_PLAIN = (int, float, complex, str, bytes, range, PurePath, np.generic, type(None))
_OF_CODE = ("code", "consts", "names", "varnames", "freevars", "argcount", "exceptiontable")
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)


class UserCode:
    """All that `roots` refer to. In a module that is not the user's, only names count."""

    def __init__(self, roots: Iterable[Any], is_users: Callable[[str], bool]) -> None:
        self.modules: set[str] = set()
        """The user's modules that were met."""
        self.members: list[tuple[Any, str, Any]] = []
        """Each value that was read from one of their modules or classes, with holder and name."""
        self._is_users = functools.cache(is_users)
        self._seen: dict[int, tuple[int, Any]] = {}
        digest, waiting = hashlib.sha256(), list(roots)
        while waiting:
            value = waiting.pop()
            parts = [] if isinstance(value, _PLAIN) else list(self._parts_once(value))
            fact = repr(value) if isinstance(value, _PLAIN) else len(parts)
            digest.update(f"{type(value).__name__} {fact}\0".encode(errors="backslashreplace"))
            waiting += parts
        self.digest = digest.hexdigest()

    def _follows(self, module: Any) -> bool:
        if followed := self._is_users(str(module)):
            self.modules.add(module)
        return followed

    def _parts_once(self, value: Any) -> Iterable[Any]:
        # Whether two equal constants are one object depends on how Python loaded them.
        if not isinstance(value, tuple | frozenset | CodeType):
            if id(value) in self._seen:
                return "again", self._seen[id(value)][0]
            self._seen[id(value)] = len(self._seen), value  # held, lest its id be used again
        return self._parts(value)

    def _parts(self, value: Any) -> Iterable[Any]:
        match value:
            case CodeType():
                return [getattr(value, f"co_{name}") for name in _OF_CODE]
            case FunctionType() if self._follows(value.__globals__.get("__name__", "")):
                return self._of_function(value)
            case type() if self._follows(value.__module__):
                return value.__qualname__, value.__bases__, *self._members(value, vars(value))
            case ModuleType():
                return self._of_module(value, vars(value), ())
            case dict() | MappingProxyType() if type(value).__module__ == "builtins":
                return value.items()
            case list() | tuple() if type(value).__module__ == "builtins":
                return type(value), *value
            case set() | frozenset():
                return sorted(value, key=_shown)
            case functools.partial() | functools.partialmethod():
                return value.func, value.args, value.keywords
            case functools.cached_property():
                return [value.func]
            case property():
                return value.fget, value.fset
            case MethodType():
                return value.__func__, value.__self__
        if self._follows(type(value).__module__):
            return type(value), object.__getstate__(value), *_contents(value)
        if hasattr(type(value), "__array__"):
            with suppress(Exception):  # not every tensor gives up its numbers
                array = np.asarray(value)
                if array.dtype.hasobject:
                    return [array.tolist()]
                return str(array.dtype), array.shape, hashlib.sha256(array.tobytes()).digest()
        # Decorators, such as staticmethod and functools.cache, keep the function under this name.
        wrapped = getattr(value, "__wrapped__", None)
        contents = _contents(value) if wrapped is None else []
        return getattr(value, "__module__", None), *(contents or (_shown(value), wrapped))

    def _of_function(self, function: FunctionType) -> Iterator[Any]:
        code, scope = function.__code__, function.__globals__
        yield from (code, function.__defaults__, function.__kwdefaults__, vars(function))
        texts = [each for each in code.co_consts if isinstance(each, str)]  # as for `getattr`
        names = {name for block in _blocks(code) for name in block.co_names}.union(texts)
        if "argv" in names:
            yield sys.argv[1:]
        if names & {"environ", "getenv"}:
            yield [os.environ.get(text) for text in texts if text.isidentifier()]
        home = sys.modules.get(scope.get("__name__", ""))
        values = self._members(home, {name: scope[name] for name in names if name in scope})
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it may be empty
                values.append((name, cell.cell_contents))
        for name in filter(self._is_users, imports_in(code, scope.get("__package__"))):
            with suppress(Exception, SystemExit):  # the run that imports it will say so
                values.append((name, importlib.import_module(name)))
        yield from self._opened(values, names, ())

    def _opened(self, values: list[Any], names: Any, outer: tuple[Any, ...]) -> Iterator[Any]:
        """The named values. Of a module among them, only the members in `names` count."""
        for name, value in values:
            is_module = isinstance(value, ModuleType)
            yield name, (list(self._of_module(value, names, outer)) if is_module else value)

    def _of_module(self, module: ModuleType, names: Any, outer: tuple[Any, ...]) -> Iterator[Any]:
        yield module.__name__
        if self._follows(module.__name__) and module not in outer:
            used = {name: vars(module)[name] for name in names if name in vars(module)}
            yield from self._opened(self._members(module, used), names, (*outer, module))

    def _members(self, holder: Any, members: Mapping[str, Any]) -> list[tuple[str, Any]]:
        """Less what Python keeps there for itself."""
        kept = [
            (name, members[name])
            for name in sorted(members)
            if not name.startswith("__") or (callable(members[name]) and "annotate" not in name)
        ]
        self.members += [(holder, *member) for member in kept]
        return kept


def _contents(value: Any) -> list[Any]:
    """What a pickle of it would hold. A generator's state is left out, as any draw changes it."""
    if not isinstance(value, _GENERATORS):
        with suppress(Exception):  # as for an open file
            pieces = value.__reduce_ex__(4)
            return [list(each) if isinstance(each, Iterator) else each for each in pieces]
    return []


def _shown(value: Any) -> str:
    """Without addresses, which differ between processes."""
    return re.sub(r"0x[0-9a-fA-F]+", "", repr(value))


def imports_in(code: CodeType, package: str | None) -> Iterator[str]:
    """Each name that the code imports, in full. Some are no modules."""
    for block in _blocks(code):
        steps = [step for step in dis.get_instructions(block) if step.opname != "EXTENDED_ARG"]
        for level, taken, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME" and (package or not level.argval):
                origin = importlib.util.resolve_name("." * level.argval + step.argval, package)
                yield from (origin, *(f"{origin}.{name}" for name in taken.argval or ()))


def _blocks(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _blocks(constant)
