"""A population in a program: its arrays, what parts see of it, and one window of its neurons."""

import functools
import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from snn_rl.spiking.circuits.cells import Cells
from snn_rl.spiking.circuits.circuit import Population
from snn_rl.spiking.circuits.layouts import MANY
from snn_rl.spiking.compiler import functions
from snn_rl.spiking.compiler.code import (
    Array,
    Block,
    Listing,
    Total,
    Variable,
    cast,
    here,
    inside,
    known,
    lanes,
    loop,
    when,
    where,
)
from snn_rl.spiking.engine.sides import Side
from snn_rl.spiking.engine.views import Cell, View, declared, run, summing
from snn_rl.spiking.parts.part import Part
from snn_rl.spiking.parts.rule import IN_A_TICK

FADED = 1e-3
"""A trace, or the share that is left of an eligibility, counts as 0 below this."""
ON_FEEDBACK = ("on_feedback", "on_return")
_SET_BY_PACE = ("centred_trace", "plasticity", "bias")


def labelled(labels: Array, cells: Cells) -> Iterator[Any]:
    """The input cells of these labels."""
    for k in loop(cells.observed.labels):
        first = cells.values.start + labels[k] * known(cells.observed.group)
        for member in loop(cells.observed.group, name="member"):
            yield first + member


class Noise:
    """Draws for one loop. The key is made before the loop, if a method asks for any."""

    def __init__(self, side: Side) -> None:
        self._side, self._block, self._first = side, here().block, len(here().block)

    @functools.cached_property
    def _key(self) -> Any:
        before: Block = []
        with inside(before):
            key = self._side.key()
        self._block[self._first : self._first] = before
        return key

    def __call__(self, index: Any, stream: int = 0) -> Any:
        return functions.uniform(self._key + stream * 0x632BE5AB, index)


class Neurons:
    def __init__(self, side: Side, population: Population) -> None:
        self.side, self.population, self.model = side, population, population.model
        self.name, self.size = f"{side.name}.{side.circuit.name_of(population)}", population.size
        circuit, schedule = side.circuit, side.schedule
        sent = [each for each in circuit.projections if each.source is population]
        received = [each for each in circuit.projections if each.target is population]
        rules = (each.rule for each in sent + received if each.rule in side.rules)
        self.rules: list[Any] = list(dict.fromkeys(rules))
        self.sends_steadily = any(each in schedule.steady for each in sent)
        self.gets_ticks = any(each not in schedule.steady and not each.into for each in received)
        self.is_replayed = any(rule.is_replayed for rule in self.rules)
        longest = max((each.delay[1] for each in sent), default=0)
        self.ring = longest and longest + (side.most_ticks if self.is_replayed else 1)
        """Ticks for which its spikes are kept, for delays."""
        self.holds = population.is_input and schedule.holds
        self.tau = schedule.input_tau if population.is_input else population.tau
        alone = [population] in schedule.stages and all(
            each in schedule.steady for each in sent + received
        )
        self.counts = (
            alone
            and not (population.is_input or self.tau or side.records)
            and not any(rule.defines(*IN_A_TICK) for rule in self.rules)
            and self.model.counts_at_once
        )
        """Whether `on_window` stands in for its ticks."""
        self.sleeps = (
            population.is_input
            and not (self.holds or self.ring)
            and all(part.SKIPS_SILENT for part in (self.model, *self.tick_rules()))
        )
        """Whether only the blocks of cells that are driven, or lately were, are stepped."""
        self.leak = math.exp(-1 / self.tau) if self.tau else circuit.decay * (not population.rests)
        self.quantum = population.ceiling * (1 - self.leak) / (1 if self.tau else schedule.ticks)
        self._replayed: dict[str, None] = {}
        """What rules read of past ticks. They are written into the program before the window is."""

    def tick_rules(self) -> list[Any]:
        return [rule for rule in self.rules if rule.defines("on_tick")]

    # Arrays

    def array(
        self, name: str, lifetime: str = "scratch", start: Any = 0, kind: Any = "single"
    ) -> Array:
        return self.side.program.array(f"{self.name}.{name}", (self.size,), lifetime, start, kind)

    def number(self, name: str, lifetime: str = "scratch") -> Array:
        return self.side.number(f"{self.name}.{name}", lifetime)

    @property
    def trace(self) -> Array:
        return self.array("trace", "scratch" if self.population.is_readout else self.side.activity)

    @property
    def bias(self) -> Array:
        return self.array("bias", "lasting")

    @property
    def plasticity(self) -> Array:
        return self.array("plasticity", "lasting", 1)

    @property
    def level(self) -> Array:
        return self.side.program.array("level", (self.size,))

    def live(self, name: str) -> Array:
        """The engine's or the model's array of this name, as it is now."""
        if name in self.model.variables:
            return self.variable(self.model, name)
        if name == "potential" and self.population.is_readout:
            return self.trace
        if name == "potential" and not self.population.is_input:
            return self.array(name, self.side.activity, self.model.rest)
        has_chance = self.population.is_readout or self.model.sets("chance")
        return self.array("spike" if name == "chance" and not has_chance else name)

    def variable(self, part: Part, name: str) -> Array:
        start = self.population.starts.get(name) if part is self.model else None
        array = self.side.variable(self.name, part, name, (self.size,), start=start)
        if array.lifetime == "lasting" and part is self.model:
            # Predictions change a copy, which starts each episode from what training left.
            return self.array(f"{name} now", self.side.activity, array)
        return array

    def history(self, name: str) -> Array:
        shape = self.side.most_ticks, self.size
        return self.side.program.array(f"{self.live(name).name} by tick", shape)

    def replayed(self, name: str) -> Array:
        self._replayed[name] = None
        return self.history(name)

    def quanta(self) -> Array:
        """What an event of 1 adds to each input cell's trace."""
        cells, step = self.side.circuit.cells, self.model.step
        quanta = np.full(self.size, step if self.holds else step * self.quantum)
        if self.holds:  # a level of 0 or 1 needs no finer steps
            quanta[: cells.values.stop] = quanta[cells.bits.start : cells.bits.stop] = 1
        quanta[cells.channels.start :] = 1
        return self.array("quantum", "fixed", quanta)

    def each(self) -> Iterator[Any]:
        """The neurons that are awake."""
        if not self.sleeps:
            yield from lanes(self.size, wide=bool(self.tau) and self.size > MANY)
            return
        for block in loop(self.side.given(f"{self.name}.blocks", "int").value, name="block"):
            first = self.array("awake", kind="int")[block]
            yield from lanes(
                functions.minimum(first + self.side.program.lanes, known(self.size)), first
            )

    # What parts see

    def view(
        self,
        title: str,
        part: Part,
        index: Any,
        noise: Noise,
        writable: Collection[str] | None = None,
        tick: Any = None,
        **others: Any,
    ) -> View:
        """One neuron. It is as it was in `tick`, if one is given.

        With `writable`, a method may set those fields and its part's own variables.
        """
        population, pace = self.population, self.side.circuit.pace

        def of_tick(name: str) -> Any:
            if tick is None or (population.is_readout and name == "potential"):
                return Cell(self.live(name), index)
            if population.is_readout:  # the head acts after the last tick
                return where(tick == self.side.window.value - 1, self.live(name)[index], 0.0)
            return Cell(self.replayed(name), tick * known(self.live(name).stride) + index)

        of_model = [name for name, each in self.model.variables.items() if each.scope == "neuron"]
        names = "spike", "chance", "potential", *of_model
        fields: dict[str, Any] = {name: functools.partial(of_tick, name) for name in names}
        fields |= {
            "index": index,
            "noise": lambda: noise(index, ("pre", "post", title).index(title) + 1),
            "trace": lambda: Cell(self.trace, index),
            "count": lambda: Cell(self.array("count"), index),
            "feedback": lambda: Cell(self.array("feedback"), index),
            "centred_trace": lambda: Cell(self.centred_trace, index),
            "plasticity": lambda: Cell(self.plasticity, index),
            "bias": lambda: Cell(self.bias, index),
            "is_tonic": lambda: (
                population.is_input and self.side.circuit.cells.observed.tonic and index == 0
            ),
            "layer": lambda: self.layer(part),
        }
        if population.is_input:
            fields["level"] = lambda: Cell(self.level, index)
        mine = declared(part, "neuron", lambda name: Cell(self.variable(part, name), index))
        if writable is not None:
            writable = (*writable, *mine, *(_SET_BY_PACE if part is pace else ()))
        return View(title, fields | others | mine, writable or ())

    @property
    def centred_trace(self) -> Array:
        is_set = self.side.circuit.pace.sets("centred_trace")
        return self.array("centred_trace") if is_set else self.trace

    def layer(self, part: Part, tick: Any = 0, sums: bool = False, **others: Any) -> View:
        side, population = self.side, self.population
        mine = declared(part, "layer", lambda name: Cell(side.variable(self.name, part, name)))
        fields = {
            "leak": lambda: self.leak_in(tick),
            "quantum": self.quantum,
            "threshold": 1.0,
            "tick": tick,
            "ticks": Cell(side.window),
            "size": self.size,
            "model": self.model,
            "rate": lambda: self._last_events().value / (side.window.value * float(self.size)),
            "is_critic": side.is_critic,
            "is_input": population.is_input,
            "is_output": population is side.circuit.outputs,
            "network": lambda: side.view(part),
        }
        return View("the layer", fields | others | mine, (), tuple(mine) if sums else ())

    def leak_in(self, tick: Any) -> Any:
        if self.tau:
            return self.leak
        return where(tick == 0, self.kept() if self.holds else self.leak, 1.0)

    def kept(self) -> Any:
        """The share of a trace that outlasts a window."""
        if self.holds and not self.population.rests:
            return cast(self.side.number("unchanged").value, "single")
        if self.tau and not self.population.rests:
            return functions.exp(self.side.window.value * (-1 / self.tau))
        return 0.0 if self.population.rests else self.leak

    def run_for_each(
        self, part: Part, method: str, *more: Any, tick: Any = 0, past: bool = False
    ) -> None:
        """A method of a part, for each neuron."""
        sets = ("feedback",) if method in ON_FEEDBACK else ()
        if part.defines(method):
            with summing():
                noise = Noise(self.side)
                for i in self.each() if method == "on_tick" else lanes(self.size):
                    neuron = self.view("the neuron", part, i, noise, sets, tick if past else None)
                    run(part, method, neuron, self.layer(part, tick, sums=True), *more)

    def stirs(self, i: Any, rules: Collection[Any]) -> Any:
        """Whether a neuron has fired lately, as far as it or these rules can tell."""
        stirs = self.array("count")[i] != 0
        if not self.population.rests:
            for array in (self.trace, *self._passing(rules)):
                stirs |= abs(array[i] - array.start) > FADED
        return stirs

    def _passing(self, parts: Collection[Part]) -> list[Array]:
        """The arrays of these parts' variables for each neuron that are not lasting."""
        return [
            self.variable(part, name)
            for part in parts
            for name, each in part.variables.items()
            if each.scope == "neuron" and not each.lasting
        ]

    # A window

    def begin(self, currents: list[Array]) -> None:
        """`currents` are those of the steady projections that reach it."""
        population = self.population
        if self.sleeps:
            self._wake()
        if population.rests and self.ring:
            past, _ = self.past(0)
            for k in lanes(past.length):
                past[k] = 0
        for i in self.each():
            if currents or self.has_bias():
                biases = [self.bias] if self.has_bias() else []
                first, *others = (each[i] for each in currents + biases)
                total = sum(others, first)
                if population.is_readout:
                    self.trace[i] = total
                else:
                    self.array("drive")[i] = total / population.ceiling
            if population.is_readout:
                continue
            if population.rests:
                state = [self.trace, *[self.live("potential")] * (not population.is_input)]
                for array in state + self._passing([self.model, *self.rules]):
                    array[i] = array.start
            if not (self.holds or self.counts):
                for name in ("count", "rise")[: 1 + self.sends_steadily]:
                    self.array(name)[i] = 0
        self._is_driven = bool(currents) or self.has_bias()

    def has_bias(self) -> bool:
        return not self.population.is_input and self.side.circuit.pace.sets("bias")

    def _wake(self) -> None:
        stirring, width = Listing(self.array("stirring", kind="int")), self.side.program.lanes
        cells, rests = self.side.circuit.cells, self.population.rests
        for i in self.each() if rests else ():  # those of the last decision can sleep at once
            for array in (
                self.trace,
                *map(self.array, ("count", "spike")),
                *self._passing(self.rules),
            ):
                array[i] = array.start
        if rests and cells.count == len(cells.values):
            for i in labelled(self.side.program.arrays["last labels"], cells):
                stirring.append(i)
        else:
            for i in lanes(self.size):
                with when(self.stirs(i, self.tick_rules()) | (self.level[i] != 0)):
                    stirring.append(i)
        blocks, last = Listing(self.array("awake", kind="int")), Variable(-1, "int", "last")
        for cell in stirring:
            with when((first := cell & -width) != last.value):
                blocks.append(first)
                last.value = first
        self.side.given(f"{self.name}.blocks", "int").value = blocks.count.value

    def step(self, tick: Any) -> None:
        """One tick, or the whole window if it holds or counts."""
        population, model, side = self.population, self.model, self.side
        is_once, leak = self.holds or self.counts, self.leak_in(tick)
        if model.defines("on_input"):
            for i in () if model.mentions("input") else self.each():
                self._integrate(i, leak)
            self.run_for_each(model, "on_input", tick=tick)
        if self.ring:
            past, first = self.past(tick)
        with summing():
            noise = Noise(side)
            for i in self.each():
                quantum = self.quanta()[i] if population.is_input else self.quantum
                spike, others = self.array("spike"), {}
                spike[i] = 0
                if not population.is_input and model.mentions("input"):
                    others["input"] = self._arrived(i)
                elif not (population.is_input or model.defines("on_input")):
                    self._integrate(i, leak)
                writable = ("spike",) if population.is_input else ("spike", "chance", "potential")
                view = self.view(
                    f"the {model.CALLS['on_tick'][0]}", model, i, noise, writable, **others
                )
                layer = self.layer(model, tick, sums=True, leak=leak, quantum=quantum)
                run(model, "on_window" if self.counts else "on_tick", view, layer)
                if population.is_input and side.circuit.cells.channels:
                    self._pass_event(i, tick)
                sent = spike[i]
                events = sent if self.counts else sent != 0
                if self._is_traced():
                    self.trace[i] = leak * self.trace[i] + quantum * sent
                if self.ring:
                    past[first + i] = sent
                self.array("count")[i] = events if is_once else self.array("count")[i] + events
                if self.sends_steadily:
                    rise = self.array("rise")
                    rise[i] = quantum * sent if is_once else leak * rise[i] + quantum * sent
        self._keep(tick)

    def _is_traced(self) -> bool:
        """Without a task or a rule, whatever reads the trace is in the program by now."""
        may_be_read = self.side.circuit.options or self.rules or self.population.is_input
        return bool(may_be_read) or f"{self.name}.trace" in self.side.program.arrays

    def _integrate(self, i: Any, leak: Any) -> None:
        self.live("potential")[i] = leak * self.live("potential")[i] + self._arrived(i)

    def _arrived(self, i: Any) -> Any:
        arrived: Any = self.array("drive")[i] if self._is_driven else 0.0
        if self.counts:
            return arrived * self.side.window.value
        if self.gets_ticks:
            arrived = arrived + self.array("input")[i]
            self.array("input")[i] = 0
        return arrived

    def _pass_event(self, i: Any, tick: Any) -> None:
        """Given events pass as they are, spread evenly over the last window of a decision."""
        side, cells = self.side, self.side.circuit.cells
        observed, pace = cells.observed, side.schedule.ticks // cells.observed.event_ticks
        row = functions.floor_divide(cast(tick, "single"), float(pace))
        is_due = (functions.remainder(tick + 1.0, float(pace)) == 0) & (row < observed.event_ticks)
        events = side.program.array("events", (observed.event_ticks, self.size))
        first = cast(functions.minimum(row, observed.event_ticks - 1.0), "int") * known(
            events.stride
        )
        with when(i >= known(cells.channels.start)):
            is_shown = is_due & (side.number("is_settling").value == 0)
            self.array("spike")[i] = where(is_shown, events[first + i], 0.0)

    def past(self, tick: Any) -> tuple[Array, Any]:
        """The ring of its spikes, and where those of a tick begin. 0 is the window's first."""
        past = self.side.program.array(
            f"{self.name}.past", (self.ring, self.size), self.side.activity
        )
        slot = functions.remainder(self._clock().value + tick, float(self.ring))
        # The clock is part of the state that a caller hands to `predict`.
        slot = functions.minimum(self.ring - 1.0, functions.maximum(0.0, slot))
        return past, cast(slot, "int") * known(past.stride)

    def _last_events(self) -> Array:
        return self.side.program.array(f"{self.name}.last events", (), self.side.activity)

    def _clock(self) -> Array:
        return self.side.program.array(f"{self.name}.clock", (), self.side.activity)

    def _keep(self, tick: Any) -> None:
        """What a replayed rule reads of this tick, and what a recording shows."""
        side = self.side
        wanted: dict[str, Any] = dict.fromkeys(self._replayed, True)
        if side.records and not self.population.is_input:
            wanted.setdefault("potential", side.flag("records potentials"))
        for name, is_wanted in wanted.items():
            with when(is_wanted):
                first = cast(tick, "int") * known(self.live(name).stride)
                for i in self.each():
                    self.history(name)[first + i] = self.live(name)[i]
        if side.records:
            with when(side.flag("records spikes")):
                self._log(tick)

    def _log(self, tick: Any) -> None:
        program, ticks = self.side.program, 1 if self.holds else self.side.most_ticks
        starts = program.array(f"{self.name}.log starts", (ticks + 1,), kind="int")
        sizes = program.array(f"{self.name}.log sizes", (ticks * self.size,))
        log = Listing(
            program.array(f"{self.name}.log", (ticks * self.size,), kind="int"), starts[tick]
        )
        for i in self.each():
            with when(self.array("spike")[i] != 0):
                log.append(i)
        starts[tick + 1] = log.count.value
        for entry in loop(log.count.value, starts[tick]):
            sizes[entry] = self.array("spike")[log.array[entry]]

    def end(self) -> None:
        side = self.side
        if self.population.is_readout:
            return
        if self.ring:
            self._clock().value = functions.remainder(
                self._clock().value + side.window.value, float(self.ring)
            )
        wants_rate = any(
            part.mentions("rate") for part in (self.model, side.circuit.pace, *self.rules)
        )
        if side.purpose.records or wants_rate:
            events = Total()
            for i in self.each():
                events.add(self.array("count")[i])
            self.number("events", "work").value += events.value
            if wants_rate:
                self._last_events().value = events.value

    def list_where(self, name: str, values: Array, first: Any = 0) -> Listing:
        """The neurons whose entry is not 0."""
        found = Listing(self.array(name, kind="int"))
        for i in self.each():
            with when(values[first + i] != 0):
                found.append(i)
        return found

    def keep_lasting(self) -> None:
        """After a window of training."""
        for name, each in self.model.variables.items():
            if each.lasting and each.scope == "neuron":
                now = self.variable(self.model, name)
                for i in lanes(self.size):
                    now.start[i] = now[i]
