"""From an agent's settings to its circuit: ours, a user's, or one that was saved."""

import contextlib
import functools
import importlib
import pkgutil
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from snn_rl import networks
from snn_rl._names import import_object
from snn_rl.agents.interface import IgnoredSettings
from snn_rl.migrations import stream_encoders  # noqa: F401 (a saved circuit may have these parts)
from snn_rl.spiking.circuits.circuit import Circuit
from snn_rl.spiking.circuits.drawings import Drawing, drawing_of, merged, plain, replay
from snn_rl.spiking.engine.network import Network, draw

_ROLES = ("rule", "neuron", "encoder")
# A setting that reaches the critic's layers alone changes the program, but not the actor's wiring.
_ASPECTS = ("program", "wiring", "input")


def name_of_function(function: Any) -> str:
    """What the setting `network` shows. It is no way back to a lambda, a closure or a partial."""
    if isinstance(function, functools.partial):
        module, _, name = name_of_function(function.func).partition(":")
        return f"{module}:<partial of {name}>"
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


class Draft:
    """`options` are the caller's own. With a `saved` description they change its settings."""

    def __init__(
        self, kind: Any, options: Mapping[str, Any], saved: Mapping[str, Any] | None = None
    ) -> None:
        self._kind, self._options = kind, options
        self._saved: Any = saved["params"] if saved else {}
        self.drawing: Drawing = saved.get("drawing", {}) if saved else {}
        self._function = options.get("network")
        if self.drawing:
            for module in pkgutil.iter_modules(networks.__path__, f"{networks.__name__}."):
                importlib.import_module(module.name)  # as a circuit may have any of our parts
            for role in _ROLES:
                if role in options and ":" in self._saved[role]:
                    self._replace(role)

    def _replace(self, role: str) -> None:
        """A user's part gives way before all else, so that its module is not needed."""
        old = self._saved[role].rpartition(":")[2]
        self._saved = self._kind.changed(self._saved, {role: self._options[role]})
        new = plain(self._kind.from_options(self.keywords()).part(role))

        def replaced(table: Any) -> Any:
            if not isinstance(table, dict):
                return table
            is_old = isinstance(name := table.get("part"), str) and name.endswith(f":{old}")
            return new if is_old else {key: replaced(each) for key, each in table.items()}

        self.drawing = replaced(self.drawing)

    def keywords(self, *without: str) -> dict[str, Any]:
        """For the agent's settings. A part that is left out takes its own settings along."""
        prefixes = tuple(f"{role}_" for role in _ROLES if role in without)
        kept = (key for key in self._options if key not in without and not key.startswith(prefixes))
        options = {key: self._options[key] for key in kept}
        options = self._kind.changed(self._saved, options) if self._saved else options
        if callable(function := options.get("network")):
            options["network"] = name_of_function(function)
        return options

    def network(self, agent: Any) -> Network:
        """A setting that would be ignored is refused, as an experiment with it would mislead."""
        if name := getattr(agent.params, "network", None):
            if isinstance(self._function, str):
                self._function = import_object(name)
            if not (callable(self._function) or "network" not in self._options):
                raise ValueError(f"network={name} must name a function")
        else:
            self._function = None
        network = Network(self._circuit(agent, agent.params, agent.rng))
        given = self._options if self._function or self.drawing else ()
        if ignored := [key for key in given if key != "network" and self._ignores(agent, key)]:
            key = ignored[0]
            raise IgnoredSettings(
                f"{name} makes no use of the setting {key}; leave it out, or have the function "
                f"read net.settings.{key}"
                if self._function
                else f"the saved circuit cannot take another {key}"
                + "; to change it, give network= again" * bool(name),
                ignored,
            )
        return network

    def _circuit(self, agent: Any, params: Any, rng: np.random.Generator) -> Circuit:
        if not self.drawing:
            return _drawn(agent, self._function, params, rng)
        drawing = self.drawing
        if "actor" not in drawing or "network" in self._options:
            drawing = drawing_of(_drawn(agent, self._function, params))
            drawing["arrays"] |= self.drawing["arrays"]
        elif self._options:
            saved = self._kind.from_options(self._saved)
            before, after = (drawing_of(_drawn(agent, None, each)) for each in (saved, params))
            drawing = merged(drawing, before, after)
        replay(drawing, circuit := agent._blank(params, rng))
        return circuit

    def _ignores(self, agent: Any, key: str) -> bool:
        """Whether taking the setting back changes something in our network, but not in this one."""
        with contextlib.suppress(ValueError):  # if it cannot be taken back, it is not ignored
            both = agent.params, self._kind.from_options(self.keywords(key))
            if both[0] == both[1]:
                return False
            circuits = (self._circuit(agent, each, _scratch()) for each in both)
            changes = _changes(circuits, is_restored=bool(self.drawing))
            if len(changes) < len(_ASPECTS):
                ours = _changes(_drawn(agent, None, each) for each in both)
                # A function may well choose its own encoder beside our neurons.
                return bool(ours - changes - ({"input"} if self._function else set()))
        return False


def _scratch() -> np.random.Generator:
    """For circuits that are only compared, and so must have the same luck."""
    return np.random.default_rng(0)


def _drawn(agent: Any, function: Any, params: Any, rng: Any = None) -> Circuit:
    circuit = agent._blank(params, rng or _scratch())
    draw(function or agent._draw, circuit)
    agent._complete(circuit)
    return circuit


def _changes(circuits: Iterable[Circuit], is_restored: bool = False) -> set[str]:
    """The aspects in which two circuits differ. A file will write over their lasting arrays."""

    def aspects(circuit: Circuit) -> tuple[Any, ...]:
        network, actor = Network(circuit), drawing_of(circuit)["actor"]
        stores = network.training.stores
        kept = (stores[lifetime] for lifetime in stores if lifetime != "lasting" or not is_restored)
        numbers = network.machine.table([]), *kept
        program = network.machine.key, circuit.debug, [each.tobytes() for each in numbers]
        return program, (actor["populations"], actor["projections"]), actor["input"]

    pairs = zip(_ASPECTS, *map(aspects, circuits), strict=True)
    return {name for name, one, other in pairs if one != other}
