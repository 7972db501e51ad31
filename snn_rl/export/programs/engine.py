"""The engine's program for an agent, tied to a row of readings and to what it has learned."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from snn_rl.export.observations import places_of_numbers
from snn_rl.export.programs.labels import labels_of
from snn_rl.export.programs.rewriting import Rewriter, constants, twin
from snn_rl.spiking.compiler import code
from snn_rl.spiking.compiler.code import Array, where
from snn_rl.spiking.engine.kernel import Kernel
from snn_rl.spiking.engine.sides import Purpose
from snn_rl.spiking.integer import values_of

_SHARED = ("lasting", "fixed")


class Mapped(NamedTuple):
    """What stands for an array, and works out each entry when it is read or set."""

    read: Callable[[Any], Any] = lambda index: 0
    write: Callable[[Any, Any], None] = lambda index, number: None

    def __getitem__(self, index: Any) -> Any:
        return self.read(index)

    def __setitem__(self, index: Any, number: Any) -> None:
        self.write(index, number)


def always(number: Any) -> Mapped:
    return Mapped(lambda index: number)


def state(name: str, size: int = 0, kind: Any = "int") -> Array:
    """An array of the program that is being written, or with no size one number."""
    return code.here().program.array(name, (size,) * bool(size), "activity", 0, kind)


class Engine:
    """It writes the functions of the agent's kernel into the program that is being written.

    Args:
        learns: whether it has the critic and the rules. Otherwise it plays greedily.
        prefix: for the names of its arrays.
        joins: whether greedy play takes the weights of a learner that is in the same program.
    """

    def __init__(
        self, agent: Any, learns: bool = False, prefix: str = "", joins: bool = False
    ) -> None:
        network, self.agent, self.prefix, self.joins = agent.network, agent, prefix, joins
        self.kernel = Kernel(network.circuit, Purpose(learns, records=False, lanes=1))
        self.learned = network.training if learns or joins else network.greedy
        self.averages = {a.name: b for a, b in self.kernel.actor.averaged().items()}
        self.stand_ins: dict[str, Any] = {}
        if not learns:
            # The weights stay, so held inputs send only what has changed.
            fixed = {"greedy": 1, "unchanged": 1, "actor.ticks": self.kernel.side.most_ticks}
            self.stand_ins = {name: always(x) for name, x in fixed.items()}

    def array(self, array: Array) -> Any:
        if array.name in self.stand_ins:
            return self.stand_ins[array.name]
        is_shared = self.joins and array.lifetime in _SHARED and array.name != "random"
        array = self.averages.get(array.name, array) if is_shared else array
        name = array.name if is_shared else self.prefix + array.name
        if (found := code.here().program.arrays.get(name)) is not None:
            return found
        origin = array.start if isinstance(array.start, Array) else array
        is_learned = origin.lifetime == "lasting" and origin.name in self.learned.flat
        start = self.learned[origin.name].copy() if is_learned else origin.start
        if np.size(values := values_of(twin(array, name, lifetime="activity", start=start))):
            # One number serves C for an array that starts with the same everywhere.
            code.here().program.arrays[name].start = values[0] if np.ptp(values) == 0 else start
        return code.here().program.arrays[name]

    def named(self, name: str) -> Any:
        return self.array(self.kernel.program.arrays[name])

    def read_labels(self) -> None:
        """Before a function that senses."""
        for number, cell in labels_of(self.agent, self.observation):
            self.named("labels")[number] = cell

    def write(self, function: str) -> None:
        Rewriter(self.kernel.program, self.array).block(self.kernel.program.functions[function])

    def connect(self, observation: Any, mask: Any, choices: Any, is_checked: bool = True) -> None:
        """If the readings are checked, one that is not finite counts as its sensor's mean."""
        self.observation = observation
        self.stand_ins |= {
            "numbers": Mapped(functools.partial(self._number, observation, is_checked)),
            "mask": mask,
            "choices": choices,
        }

    def start_decision(self) -> None:
        """As `predict` does, so that noisy parts get the same noise."""
        self.read_labels()
        decisions, random = state(f"{self.prefix}decision"), self.named("random")
        if self.agent.initial_memory() is None:  # each decision starts from rest
            self.stand_ins["starts"], random[0], random[1] = always(1), 0, 0
            return
        self.stand_ins["starts"] = Mapped(lambda _: self.joins and decisions.value == 1)
        random[0], random[1] = 0, decisions.value
        decisions.value = (decisions.value & (2**24 - 1)) + 1

    def _number(self, observation: Any, is_checked: bool, index: Any) -> Any:
        places = places_of_numbers(self.agent)
        in_order = (np.diff(places) == 1).all()
        reading = observation[
            index + int(places[0]) if in_order else constants("places", places, "int")[index]
        ]
        if not is_checked:
            return reading
        usual = np.zeros(len(places))
        if reals := self.kernel.circuit.cells.observed.reals:
            usual[:reals] = self.learned["sensors.gauge.mean"]
        return where(
            reading - reading == 0, reading, constants("means", usual, reading.kind)[index]
        )
