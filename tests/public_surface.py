"""Describe what programs may rely on. At a release, keep the description as a fixture:

python tests/public_surface.py > tests/fixtures/surface-VERSION.json
"""

import inspect
import json
import pkgutil
from importlib import import_module

import gymnasium as gym

import snn_rl
from snn_rl import cli
from snn_rl.agents.registry import AGENTS
from snn_rl.agents.sb3_style.spellings import FixedSetting
from snn_rl.envs.tasks import TASKS
from snn_rl.spiking.engine.parts.plain import PlainPart
from snn_rl.studies.study import study_module, study_names

# The docs name this, though it stands in no `__all__`.
DOCUMENTED = {"snn_rl.cli": ["main"]}


def parameters(function):
    """Each as [name, kind, default]; the default is None where an argument is required."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _describe(path, value, into):
    ours = getattr(value, "__module__", "").startswith("snn_rl")
    into[path] = parameters(value) if ours and _has_signature(value) else None
    if not (ours and inspect.isclass(value)):
        return
    owners = [owner for owner in value.__mro__ if owner.__module__.startswith("snn_rl")]
    fields = getattr(value, "__dataclass_fields__", ())  # the signature has these
    for name in sorted({name for owner in owners for name in vars(owner)}):
        guard = isinstance(getattr(value, name, None), FixedSetting)  # it only gives advice
        of_engine = issubclass(value, PlainPart) and not name.startswith(("on_", "cells_per"))
        if not (name.startswith("_") or name in fields or guard or of_engine):
            _describe(f"{path}.{name}", getattr(value, name), into)


def _has_signature(value):
    if inspect.isclass(value):
        return not issubclass(value, BaseException)
    return inspect.isroutine(value)


def names():
    """`module:name.member`, with its parameters if it can be called."""
    found = {}
    walked = pkgutil.walk_packages(snn_rl.__path__, "snn_rl.")
    for path in ["snn_rl", *(module.name for module in walked if "__main__" not in module.name)]:
        module = import_module(path)
        for name in [*getattr(module, "__all__", ()), *DOCUMENTED.get(path, ())]:
            _describe(f"{path}:{name}", getattr(module, name), found)
    return found


def words():
    """What users type: ids, names, options and flags."""
    found = [f"environment {name}" for name in gym.registry if name.startswith("snn_rl/")]
    found += [f"agent {name}" for name in AGENTS]
    for name, definition in TASKS.items():
        options = getattr(gym.make(definition.env_id).unwrapped, "options", None)
        keys = vars(options) if options else ()
        found += [f"task {name}", *(f"task {name}:{key}" for key in keys)]
    for name in study_names():
        options = getattr(study_module(name), "OPTIONS", ())
        found += [f"study {name}", *(f"study {name}:{option}" for option in options)]
    parser, commands = cli._parsers()
    for name, command in {"snn-rl": parser, **commands}.items():
        found += [f"command {name} {flag}" for flag in command.flags]
    return sorted(found)


if __name__ == "__main__":
    lines = [f"{json.dumps(path)}: {json.dumps(value)}" for path, value in names().items()]
    print('{"names": {', ",\n".join(lines), '}, "words":', sep="\n")
    print(json.dumps(words(), indent=0), "}", sep="\n")
