"""Agents' classes by the names that files store."""

from importlib import import_module
from typing import Any

from snn_rl.migrations.agents import REMOVED_AGENTS


def is_ours(cls: type) -> bool:
    return cls.__module__.startswith("snn_rl.")


def class_name(cls: type) -> str:
    """Our own classes go by their bare name, so that their files survive a move between modules."""
    return cls.__name__ if is_ours(cls) else f"{cls.__module__}:{cls.__qualname__}"


def our_class(name: str) -> Any:
    if name in REMOVED_AGENTS:
        return getattr(import_module(REMOVED_AGENTS[name]), name)
    agents = import_module("snn_rl.agents")
    if name not in agents.__all__:
        raise ValueError(f"this release has no agent {name}; upgrade snn-rl")
    return getattr(agents, name)
