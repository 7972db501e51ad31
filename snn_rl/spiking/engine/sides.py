"""What the populations and projections of an actor, or of a critic, share in a program.

Each array has one of these lifetimes:

    fixed      follows from the circuit
    lasting    is learned, and saved
    activity   is the actor's, and passes from one decision to the next until the episode ends
    critic     is the same for the critic
    episode    belongs to learning, until the episode ends
    trace      belongs to learning, and fades by itself
    work       counts spikes and operations
    given      is how Python and the program pass each other numbers
    scratch    is the program's own, and needs no reset
"""

import dataclasses
import math
from typing import Any

from snn_rl.spiking.circuits.circuit import Circuit
from snn_rl.spiking.circuits.schedule import schedule
from snn_rl.spiking.compiler import functions
from snn_rl.spiking.compiler.code import Array, Kind, Program
from snn_rl.spiking.engine.views import Cell, View, declared
from snn_rl.spiking.limits import MAX_STATES
from snn_rl.spiking.parts.part import Part

FROM_TASK = ("reward", "terminated")
FROM_HEAD = ("surprise", "entropy", "most_entropy")
FROM_MODULATOR = ("signal", "critic_signal", "error", "expected")


@dataclasses.dataclass(frozen=True)
class Purpose:
    """What a program must be able to do. A chip has no room for what it does not need."""

    learns: bool = True
    records: bool = True
    lanes: int = 16


class Side:
    def __init__(
        self, program: Program, circuit: Circuit, actor: Circuit, purpose: Purpose
    ) -> None:
        self.program, self.circuit, self.actor, self.purpose = program, circuit, actor, purpose
        self.is_critic = circuit is not actor
        self.name, self.activity = ("critic", "critic") if self.is_critic else ("actor", "activity")
        self.schedule = schedule(circuit)
        self.most_ticks = max(self.schedule.ticks, circuit.greedy_ticks)
        self.records = purpose.records and not self.is_critic
        self.window = self.given(f"{self.name}.ticks", "int", self.schedule.ticks)
        self.steps = self.number("steps", "lasting")
        rules = (each.rule for each in circuit.projections if each.rule and purpose.learns)
        self.rules = list(dict.fromkeys(rules))

    def given(self, name: str, kind: Kind = "double", start: float = 0) -> Array:
        return self.program.array(name, (), "given", start, kind)

    def number(self, name: str, lifetime: str = "scratch", start: float = 0) -> Array:
        return self.program.array(name, (), lifetime, start, "double")

    @property
    def is_first(self) -> Array:
        """Whether no decision of this episode has been tagged yet."""
        return self.number("is_first", "episode", 1)

    @property
    def step(self) -> Array:
        return self.number(f"{self.name}.step", "episode")

    def flag(self, name: str) -> Any:
        return self.given(name, "int").value != 0

    def key(self) -> Any:
        """For a fresh set of random numbers."""
        return functions.next_key(self.program.array("random", (2,), "lasting", 0, "word"))

    def lifetime(self, part: Part, name: str) -> str:
        if part.variables[name].lasting:
            return "lasting"
        return self.activity if part.ROLE in ("neuron", "encoder", "head") else "episode"

    def name_of(self, owner: str, part: Any, name: str) -> str:
        number = f" {self.rules.index(part) + 1}" if part in self.rules[1:] else ""
        return f"{owner}.{part.ROLE}{number}.{name}"

    def variable(
        self,
        owner: str,
        part: Part,
        name: str,
        shape: Any = (),
        kind: Any = None,
        start: Any = None,
    ) -> Array:
        """The array of a variable that a part declares."""
        start, lifetime = (
            part.variables[name].start if start is None else start,
            self.lifetime(part, name),
        )
        start = getattr(part, start) if isinstance(start, str) else start
        kind = kind or ("single" if shape or lifetime == "activity" else "double")
        return self.program.array(self.name_of(owner, part, name), shape, lifetime, start, kind)

    def _of_network(self, part: Part) -> dict[str, Any]:
        """A part's `per_network` variables. Actor and critic share the modulator's."""
        owner = "actor" if part is self.actor.modulator else self.name
        return declared(part, "network", lambda name: Cell(self.variable(owner, part, name)))

    def _of_state(self, which: str) -> dict[str, Any]:
        """The modulator's `per_state` variables, in the "state" or the "next state"."""
        modulator = self.actor.modulator

        def cell(name: str) -> Cell:
            if (states := math.prod(self.actor.cells.observed.sizes)) > MAX_STATES:
                raise ValueError(f"per_state() serves at most {MAX_STATES:,} states")
            table = self.variable("actor", modulator, name, (states,), "double")
            return Cell(table, self.given(which, "int").value)

        return declared(modulator, "state", cell)

    def view(self, part: Part, sets: bool = False, **others: Any) -> View:
        """`network` or `reward`. A method that runs once `sets` its variables; others sum them."""
        modulator, circuit = self.actor.modulator, self.circuit

        def cell(name: str, lifetime: str = "scratch", start: float = 0) -> Any:
            return lambda: Cell(self.number(name, lifetime, start))

        fields: dict[str, Any] = {
            name: cell(name, "given") for name in (*FROM_TASK, *FROM_MODULATOR)
        }
        fields |= {name: cell(name) for name in (*FROM_HEAD, "value", "next_value")}
        fields |= {
            "signal": fields["critic_signal" if self.is_critic else "signal"],
            "spread": cell("spread", "lasting", 0.5),
            "step": lambda: Cell(self.step),
            "steps": Cell(self.steps),
            "ticks": Cell(self.window),
            "is_first": lambda: Cell(self.is_first),
            "is_critic": self.is_critic,
            "is_continuous": self.actor.head.CONTINUOUS,
            "waited": cell(f"{self.name}.waited"),
            "next": View("the next state", self._of_state("next state")),
            "kept": circuit.pace.kept,
            "info": View("info", {name: cell(f"info.{name}", "given") for name in modulator.INFO}),
        }
        signals, mine = self._of_network(modulator), self._of_network(part)
        fields |= signals | mine
        fields |= (of_state := self._of_state("state"))
        by_role = {"modulator": (*FROM_MODULATOR, "spread", *of_state), "pace": ("step", "value")}
        writable = (*by_role.get(part.ROLE, ()), *mine) if sets else ()
        summed = (*mine, *signals)
        return View("the network", fields | others, writable, () if sets else summed)
