"""Spiking agents and classical baselines on Gymnasium tasks.

Importing this package registers the environments. Everything else loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from snn_rl import envs

if TYPE_CHECKING:
    from snn_rl import agents, export, parts, replacement_rules, spiking
    from snn_rl.agents import load_agent, make_agent
    from snn_rl.experiments import compare, evaluate, report
    from snn_rl.parts import check_part

__version__ = "0.3.0"
__all__ = [
    "agents",
    "check_part",
    "compare",
    "envs",
    "evaluate",
    "export",
    "load_agent",
    "make_agent",
    "parts",
    "replacement_rules",
    "report",
    "spiking",
]

_HOMES = {
    "make_agent": "agents",
    "load_agent": "agents",
    "check_part": "parts",
    "compare": "experiments",
    "report": "experiments",
    "evaluate": "experiments",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"snn_rl.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"snn_rl.{name}")
    raise AttributeError(f"module 'snn_rl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
