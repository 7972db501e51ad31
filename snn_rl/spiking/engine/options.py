"""The options of an action in a program. Each pools some outputs, and a head chooses among them."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from snn_rl.spiking.compiler import functions
from snn_rl.spiking.compiler.code import (
    Array,
    Total,
    Variable,
    cast,
    known,
    lanes,
    loop,
    precision,
    reinterpret,
    when,
)
from snn_rl.spiking.compiler.reading import Counted
from snn_rl.spiking.engine.populations import Neurons
from snn_rl.spiking.engine.sides import FROM_HEAD, Side
from snn_rl.spiking.engine.views import Cell, View, declared, run

_SET_BY_HEAD = ("feedback", "spike", "chance")


class Options:
    def __init__(self, side: Side, outputs: Neurons) -> None:
        self.side, self.outputs, self.head = side, outputs, side.circuit.head
        self.count = sum(side.circuit.options)

    def array(self, name: str) -> Array:
        return self.side.program.array(f"options.{name}", (self.count,), "given")

    def _outputs_of(self, option: Any) -> Iterator[Any]:
        each = known(self.outputs.size // self.count)
        return loop((option + 1) * each, option * each, "i")

    def _pooled(self, array: Array, option: Any) -> Any:
        total = Variable(0, "single", "pooled")
        for i in self._outputs_of(option):
            total.value += array[i]
        return total.value

    def _hand_down(self, *names: str) -> None:
        for option in loop(self.count):
            for i in self._outputs_of(option):
                for name in names:
                    self.outputs.array(name)[i] = self.array(name)[option]

    def _variables(self, option: Any) -> dict[str, Any]:
        variable = partial(self.side.variable, "options", self.head, shape=(self.count,))
        return declared(self.head, "neuron", lambda name: Cell(variable(name), option))

    def choose(self) -> None:
        """A part of an action in which nothing is allowed allows all."""
        side, head, counts = self.side, self.head, self.side.circuit.options
        array, kind = side.program.array, "double" if head.CONTINUOUS else "int"
        starts = array("option starts", (len(counts) + 1,), "fixed", np.cumsum([0, *counts]), "int")
        mask = array("mask", (self.count,), "given", 1)
        choices = array("choices", (len(counts),), "given", kind=kind)  # type: ignore[arg-type]
        for name in FROM_HEAD:
            side.number(name).value = 0
        held = self._key_of_observation() if head.mentions("held_noise") else 0
        for part in loop(len(counts), name="part"):
            first, end, offered = starts[part], starts[part + 1], Variable(0, "single", "offered")
            for k in loop(end, first):
                offered.value += mask[k]
                for name in _SET_BY_HEAD:
                    self.array(name)[k] = 0
                self.array("count")[k] = self._pooled(self.outputs.array("count"), k)
                self.array("trace")[k] = trace = self._pooled(self.outputs.trace, k)
                side.given("result").value += 0.0 * trace  # so that an overflow shows

            def option(index: Any, first: Any = first, offered: Variable = offered) -> View:
                mine = self._variables(k := first + index)
                fields: dict[str, Any] = {
                    **{
                        name: Cell(self.array(name), k)
                        for name in ("trace", "count", *_SET_BY_HEAD)
                    },
                    "index": index,
                    "allowed": lambda: (mask[k] != 0) | (offered.value == 0),
                    "held_noise": lambda: functions.uniform(held, k),
                }
                return View("the option", fields | mine, (*_SET_BY_HEAD, *mine))

            results = {name: Variable(0, "single", name) for name in ("action", *FROM_HEAD)}
            fields = {
                "part": part,
                "greedy": lambda: side.flag("greedy"),
                "noise": lambda: functions.uniform(side.key()),
                "normal": lambda: functions.normal(side.key()),
                "network": lambda: side.view(head, sets=True),
            }
            choice = View("the choice", fields | results, results)
            run(head, "on_choice", Counted(end - first, option), choice)
            action = results["action"].value
            if not head.CONTINUOUS:  # a user's head must not choose what does not exist
                action = functions.minimum(
                    cast(end - first - 1, "single"), functions.maximum(0, action)
                )
            choices[part] = action
            for name in FROM_HEAD:
                side.number(name).value += results[name].value
        if side.purpose.learns:
            self._hand_down(*_SET_BY_HEAD if self.outputs.population.is_readout else ["feedback"])

    def _key_of_observation(self) -> Any:
        """A random word, which comes back with the inputs' levels for as long as it is held."""
        arrays, total = self.side.program, Variable(0, "single", "view")
        salt, level = arrays.array("salt", (), "activity"), arrays.arrays["level"]
        hold = getattr(self.side.circuit.head, "hold", math.inf)
        with when((salt.value == 0) | (functions.uniform(self.side.key()) < 1 / hold)):
            salt.value = functions.uniform(self.side.key())
        for i in loop(level.shape[0]):
            total.value += level[i] * functions.uniform(reinterpret(salt.value, "word"), i)
        return reinterpret(total.value, "word")

    def reconsider(self) -> None:
        """Let the head change the feedback of each option, now that the signal is known."""
        for k in loop(self.count):
            fields = {"feedback": Cell(self.array("feedback"), k)} | self._variables(k)
            run(
                self.head,
                "on_reward",
                View("the option", fields, fields),
                self.side.view(self.head),
            )
        self._hand_down("feedback")

    def any_fired(self) -> Any:
        fired = Total()
        for i in lanes(self.outputs.size):
            fired.add(self.outputs.array("spike")[i])
        return fired.value != 0

    def show_spikes(self, network: View) -> None:
        """Let the modulator answer this tick's output spikes with feedback."""

        def option(k: Any) -> View:
            pooled = {
                name: partial(self._pooled, self.outputs.array(name), k)
                for name in ("spike", "count")
            }
            cells = {name: Cell(self.array(name), k) for name in ("offer", "feedback")}
            return View("the option", {"index": k} | pooled | cells, ("feedback",))

        with precision("double"):
            run(
                self.side.circuit.modulator,
                "on_spikes",
                Counted(known(self.count), option),
                network,
            )
        self._hand_down("feedback")
