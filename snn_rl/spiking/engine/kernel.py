"""The program of a circuit: a decision and what is learned from it, top to bottom.

begin     clear what belongs to an episode, and `look` at its first observation
act       run the actor, let the head choose, send feedback down, and tag the synapses
learn     `look` at the next observation, make the signals, and change the weights
decide    run the actor and choose, without learning
value     run the critic alone
"""

from functools import partial
from typing import Any

import numpy as np

from snn_rl.spiking.compiler import functions
from snn_rl.spiking.compiler.code import (
    Array,
    Listing,
    Program,
    Total,
    Variable,
    call,
    cast,
    known,
    lanes,
    loop,
    precision,
    reinterpret,
    when,
    where,
)
from snn_rl.spiking.compiler.reading import Counted
from snn_rl.spiking.engine.circuit import Circuit
from snn_rl.spiking.engine.populations import ON_FEEDBACK, Neurons
from snn_rl.spiking.engine.projections import Synapses
from snn_rl.spiking.engine.sensing import Senses
from snn_rl.spiking.engine.sides import FROM_HEAD, FROM_MODULATOR, FROM_TASK, Purpose, Side
from snn_rl.spiking.engine.views import Cell, View, declared, run, summing

ENTRIES = ("decide", "begin", "act", "learn", "value")
UPKEEP_INTERVAL = 64
"""Steps between two rounds of the slow processes, which would cost too much in each step."""
_LONGEST_WAIT = 64  # ticks between two runs of `on_signal`


class Half:
    """The actor or the critic."""

    def __init__(self, side: Side) -> None:
        self.side, circuit = side, side.circuit
        self.neurons = {
            each: Neurons(side, each) for stage in side.schedule.stages for each in stage
        }
        self.synapses = [
            Synapses(side, each, self.neurons[each.source], self.neurons[each.target])
            for each in circuit.projections
        ]
        self.outputs = self.neurons[circuit.outputs]
        self.plastic = [each for each in self.synapses if each.rule]
        self.rewarded = [each for each in self.plastic if each.rule.learns_at_reward]
        ends = {end for each in self.rewarded for end in (each.source, each.target)}
        self.learners = [each for each in self.neurons.values() if each in ends]
        # Θ returns against the order in which the populations run, to those that have a use for it.
        order, wanting = [*self.neurons.values()], set()
        for layer in order:
            for each in self.synapses:
                if each.target is layer:
                    each.passes_feedback = each.source in wanting and each.source is not layer
                    if each.passes_feedback or each in self.rewarded:
                        wanting.add(layer)

    def is_plastic(self) -> Any:
        return known(self.side.circuit.pace.learning_rate > 0) != 0

    def window(self) -> None:
        side = self.side
        for stage in side.schedule.stages:
            layers = [self.neurons[each] for each in stage]
            for layer in layers:
                steady = [each for each in self.synapses if each.target is layer and each.is_steady]
                layer.begin([each.current for each in steady])
            if layers[0].holds or layers[0].counts:
                layers[0].step(0)
            elif not layers[0].population.is_readout:
                self._ticks(layers)
            for layer in layers:
                layer.end()
                sent = [each for each in self.synapses if each.source is layer]
                if layer.sends_steadily:
                    rows = layer.list_where("risen", layer.array("rise"))
                for each in sent:
                    if each.is_steady:
                        each.send_window(rows)
                    if side.purpose.records:
                        each.count_operations()

    def _ticks(self, layers: list[Neurons]) -> None:
        side = self.side
        online = [each for each in self.plastic if each.rule.is_online and each.target in layers]
        for each in online:
            with when(side.flag("trains")):
                each.list_rows(is_ahead=True)
        signalled = [each for each in online if each.rule.defines("on_signal")]
        for tick in loop(side.window.value, name="tick"):
            listed: dict[Any, Listing] = {}
            for layer in layers:
                for each in self.synapses:
                    if each.target is layer and not each.is_steady:
                        each.send_tick(tick, listed)
                layer.step(tick)
            if online:
                with when(side.flag("trains") & self.is_plastic()):
                    if not side.is_critic:
                        self._modulate(tick, self.outputs in layers)
                    if signalled:
                        side.number(f"{side.name}.waited").value += 1
                    self._follow_tick(online, tick, listed)
                    if signalled:
                        self._signal(signalled, tick)

    def _modulate(self, tick: Any, has_outputs: bool) -> None:
        side, modulator, outputs = self.side, self.side.circuit.modulator, self.outputs
        network, options = side.view(modulator, sets=True, tick=tick), sum(side.circuit.options)
        if has_outputs and options and modulator.defines("on_spikes"):
            fired, each = Total(), known(outputs.size // options)
            offers, feedback = (
                side.program.array(f"options.{name}", (options,), "given")
                for name in ("offer", "feedback")
            )

            def pooled(name: str, k: Any) -> Any:
                total = Total()
                for i in loop((k + 1) * each, k * each, "i"):
                    total.add(outputs.array(name)[i])
                return total.value

            def option(k: Any) -> View:
                fields = {name: partial(pooled, name, k) for name in ("spike", "count")}
                cells = {"index": k, "offer": Cell(offers, k), "feedback": Cell(feedback, k)}
                return View("the option", fields | cells, ("feedback",))

            for i in lanes(outputs.size):
                fired.add(outputs.array("spike")[i])
            with when(fired.value != 0):
                with precision("double"):
                    run(modulator, "on_spikes", Counted(known(options), option), network)
                for k in loop(options):
                    for i in loop((k + 1) * each, k * each, "i"):
                        outputs.array("feedback")[i] = feedback[k]
                self._send_back()
        with precision("double"):
            run(modulator, "on_tick", network)

    def _signal(self, projections: list[Synapses], tick: Any) -> None:
        side, waited = self.side, self.side.number(f"{self.side.name}.waited")
        signal = side.given("critic_signal" if side.is_critic else "signal").value
        with when(
            (signal != 0) | (waited.value >= _LONGEST_WAIT) | (tick == side.window.value - 1)
        ):
            for each in projections:
                each.follow_tick(tick, {}, "on_signal")
            waited.value = 0

    def _follow_tick(
        self, projections: list[Synapses], tick: Any, listed: dict[Any, Listing]
    ) -> None:
        for layer, rule in _ends(projections):
            layer.run_for_each(rule, "on_tick", tick=tick, past=rule.is_replayed)
        for each in projections:
            each.follow_tick(tick, listed, "on_pre", "on_post", "on_synapse_tick")

    def _send_back(self) -> None:
        for layer in reversed(self.neurons.values()):
            returning = [
                each for each in self.synapses if each.source is layer and each.passes_feedback
            ]
            if returning and layer is not self.outputs:
                for i in lanes(layer.size):
                    layer.array("feedback")[i] = 0
            for each in returning:
                each.send_back()
            for method in ON_FEEDBACK:
                layer.run_for_each(layer.model, method)

    def tag(self) -> None:
        side, pace = self.side, self.side.circuit.pace
        self._send_back()
        with when(self.is_plastic()):
            for layer in self.learners:
                layer.run_for_each(pace, "on_neuron")
        for each in self.plastic:
            if not each.rule.is_online:
                each.list_rows()
        for each in self.rewarded:
            if each.tags_at_once:
                each.tag()
        replayed = [each for each in self.plastic if each.rule.is_replayed]
        for backwards in dict.fromkeys(each.rule.BACKWARDS for each in replayed):
            alike = [each for each in replayed if backwards == each.rule.BACKWARDS]
            for turn in loop(side.window.value, name="tick"):
                self._follow_tick(alike, side.window.value - 1 - turn if backwards else turn, {})
        for each in self.rewarded:
            if not each.tags_at_once:
                each.tag()
        with precision("double"):
            with summing():
                for each in self.rewarded:
                    layers = each.source.layer(pace), each.target.layer(pace)
                    run(pace, "on_projection", each.view(pace, sums=False), *layers)
            run(pace, "on_decision", side.view(pace, sets=True))
        with when(self.is_plastic()):
            for layer in self.neurons.values():
                layer.keep_lasting()

    def reinforce(self) -> None:
        side, pace = self.side, self.side.circuit.pace
        with precision("double"):
            run(pace, "on_reward", side.view(pace, sets=True))
        for layer, rule in _ends(self.plastic):
            layer.run_for_each(rule, "on_neuron_reward", side.view(rule))
        for each in self.rewarded:
            each.reinforce()
        rounds = side.steps.value / UPKEEP_INTERVAL
        with when(rounds == functions.floor(rounds)):
            for layer in self.learners:
                layer.run_for_each(pace, "on_upkeep")
            share = cast(functions.minimum(1 / (side.circuit.averaging * rounds), 1), "single")
            for live, average in self.averaged().items():
                for k in lanes(live.length):
                    average[k] += share * (live[k] - average[k])

    def averaged(self) -> dict[Array, Array]:
        """The arrays of which greedy play uses an average, each with that average."""
        side = self.side
        if side.is_critic or not side.circuit.averaging:
            return {}
        arrays = [each.weight for each in self.synapses if each.projection.rule]
        if side.circuit.pace.sets("bias"):
            arrays += [
                each.array("bias", "lasting")
                for each in self.neurons.values()
                if not each.population.is_input
            ]
        return {
            each: side.program.array(f"{each.name} averaged", each.shape, "lasting", each.start)
            for each in arrays
        }


def _ends(projections: list[Synapses]) -> list[tuple[Neurons, Any]]:
    """Each population with each rule that has variables there, once."""
    return [
        *dict.fromkeys(
            (end, each.rule) for each in projections for end in (each.source, each.target)
        )
    ]


class Kernel:
    def __init__(self, circuit: Circuit, purpose: Purpose = Purpose()) -> None:  # noqa: B008
        self.circuit, self.program = (
            circuit,
            Program(purpose.lanes, circuit.debug and purpose.records),
        )
        self.side = Side(self.program, circuit, circuit, purpose)
        self.actor, self.critic = Half(self.side), None
        if circuit.value and circuit.critic.projections:
            raise ValueError("a circuit has either a value or a critic, and not both")
        if purpose.learns and circuit.critic.projections:
            self.critic = Half(Side(self.program, circuit.critic, circuit, purpose))
        self.halves = [half for half in (self.actor, self.critic) if half]
        waits = circuit.head.defines("on_reward"), circuit.modulator.READS_AGAIN
        self._late = [half for half, is_late in zip(self.halves, waits, strict=False) if is_late]
        """Those whose synapses are tagged only when the reward has come."""
        self.valuing = self.critic.outputs if self.critic else self.actor.neurons.get(circuit.value)  # type: ignore[arg-type]
        self.result = self.side.given("result")
        for name in (*FROM_TASK, *FROM_MODULATOR) * purpose.learns:
            self.side.given(name)
        self.side.given("greedy", "int"), self.actor.averaged()
        self.program.array("random", (2,), "lasting", 0, "word")
        # Rules come before the windows, which keep what they read, and resets come last of all.
        functions: dict[str, Any] = {"sense": Senses(self.side).write, "choose": self._choose}
        if purpose.learns:
            functions |= {f"tag {half.side.name}": half.tag for half in self.halves}
            functions |= {f"reinforce {half.side.name}": half.reinforce for half in self.halves}
        functions |= {
            f"run {half.side.name}": lambda half=half: self._run(half) for half in self.halves
        }
        entries = ("look", *ENTRIES) if purpose.learns else ("decide",)
        functions |= {name: getattr(self, f"_{name}") for name in entries}
        for lifetime in ("activity", "critic", "episode")[: 3 if purpose.learns else 1]:
            functions[f"reset {lifetime}"] = lambda lifetime=lifetime: self._reset(lifetime)
        for name, write in functions.items():
            with self.program.function(name):
                write()

    def _reset(self, lifetime: str) -> None:
        for array in [each for each in self.program.arrays.values() if each.lifetime == lifetime]:
            for k in lanes(array.length) if array.shape else [0]:
                array[k] = array.start[k] if isinstance(array.start, Array) else array.start

    def _run(self, half: Half) -> None:
        side, settling = half.side, self.circuit.settling
        if settling == 1:
            half.window()
            return
        has_run = self.program.array(f"{side.name}.has run", (), side.activity)
        windows = where(has_run.value != 0, 1, known(settling))
        for turn in loop(windows):
            side.number("is_settling").value = turn < windows - 1
            half.window()
        side.number("is_settling").value, has_run.value = 0, 1

    def _choose(self) -> None:
        """An option pools its outputs. A part of an action in which nothing is allowed allows all."""
        side, outputs, head, counts = (
            self.side,
            self.actor.outputs,
            self.circuit.head,
            self.circuit.options,
        )
        if not counts:
            return
        array, shape, each = self.program.array, (sum(counts),), outputs.size // sum(counts)
        starts = array("option starts", (len(counts) + 1,), "fixed", np.cumsum([0, *counts]), "int")
        mask = array("mask", shape, "given", 1)
        choices = array(
            "choices", (len(counts),), "given", kind="double" if head.CONTINUOUS else "int"
        )
        options = {
            name: array(f"options.{name}", shape, "given")
            for name in ("trace", "count", "spike", "chance", "feedback")
        }
        for name in FROM_HEAD:
            side.number(name).value = 0
        held = self._key_of_observation() if head.mentions("held_noise") else 0
        for part in loop(len(counts), name="part"):
            first, end, offered = starts[part], starts[part + 1], Variable(0, "single", "offered")
            for k in loop(end, first):
                offered.value += mask[k]
                for name in options:
                    options[name][k] = 0
                for i in loop((k + 1) * known(each), k * known(each), "i"):
                    options["trace"][k] += outputs.trace[i]
                    options["count"][k] += outputs.array("count")[i]
                self.result.value += 0.0 * options["trace"][k]  # so that an overflow shows

            def option(index: Any, first: Any = first, offered: Variable = offered) -> View:
                k = first + index
                mine = self._head_variables(k)
                fields = {name: Cell(values, k) for name, values in options.items()}
                allowed = {"index": index, "allowed": lambda: (mask[k] != 0) | (offered.value == 0)}
                fields["held_noise"] = lambda: functions.uniform(held, k)
                return View(
                    "the option", fields | allowed | mine, ("spike", "chance", "feedback", *mine)
                )

            results = {name: Variable(0, "single", name) for name in ("action", *FROM_HEAD)}
            fields = {
                "part": part,
                "greedy": lambda: side.flag("greedy"),
                "noise": lambda: functions.uniform(side.key()),
                "normal": lambda: functions.normal(side.key()),
                "network": lambda: side.view(head, sets=True),
            }
            run(
                head,
                "on_choice",
                Counted(end - first, option),
                View("the choice", fields | results, results),
            )
            action = results["action"].value
            # A head of a user's must not make Python read outside a list.
            last = cast(end - first - 1, "single")
            choices[part] = (
                action if head.CONTINUOUS else functions.minimum(last, functions.maximum(0, action))
            )
            for name in FROM_HEAD:
                side.number(name).value += results[name].value
        if side.purpose.learns:
            for k in loop(shape[0]):
                for i in loop((k + 1) * known(each), k * known(each), "i"):
                    for name in ("feedback", "spike", "chance")[
                        : 3 if outputs.population.is_readout else 1
                    ]:
                        outputs.array(name)[i] = options[name][k]

    def _key_of_observation(self) -> Any:
        """A random word, which is the same whenever the inputs' levels come back in an episode."""
        salt = self.program.array("salt", (), "activity")
        with when(salt.value == 0):
            salt.value = functions.uniform(self.side.key())
        inputs, total = self.actor.neurons[self.circuit.inputs], Variable(0, "single", "view")
        for i in loop(inputs.size):
            total.value += inputs.level[i] * functions.uniform(reinterpret(salt.value, "word"), i)
        return reinterpret(total.value, "word")

    def _value_of_critic(self) -> Any:
        """The mean trace of the critic's outputs, or of the population that stands in for them."""
        call("run actor" if self.circuit.value else "run critic")
        outputs, total = self.valuing, Total("single", "value")
        assert outputs is not None
        signs = outputs.population.sign
        for i in lanes(outputs.size):
            sign = outputs.array("sign", "fixed", signs)[i] if signs.any() else 1
            total.add(sign * outputs.trace[i])
            outputs.array("feedback")[i] = sign
        return total.value / outputs.size

    def _count_state(self) -> None:
        """Number the state that the labels show, with the last one as the lowest digit."""
        modulator, sizes = self.circuit.modulator, self.circuit.cells.observed.sizes
        if any(each.scope == "state" for each in modulator.variables.values()):
            state, first = Variable(0, "int", "state"), Variable(0, "int", "first")
            counts = self.program.array("label sizes", (len(sizes),), "fixed", sizes, "int")
            for k in loop(len(sizes)):
                state.value = (
                    state.value * counts[k] + self.program.arrays["labels"][k] - first.value
                )
                first.value += counts[k]
            self.side.given("next state", "int").value = state.value

    def _move_on(self) -> None:
        """What was looked at last is now the present."""
        side = self.side
        side.number("value").value = side.number("next_value").value
        side.given("state", "int").value = side.given("next state", "int").value

    def _look(self) -> None:
        """Show a training observation to the inputs, the modulator and the critic."""
        side = self.side
        side.given("adapts", "int").value = self.actor.is_plastic()
        side.given("trains", "int").value = 1
        call("sense")
        inputs = self.actor.neurons[self.circuit.inputs]
        inputs.run_for_each(self.circuit.modulator, "on_observation")
        self._count_state()
        if self.valuing:
            side.number("next_value").value = self._value_of_critic()

    def _begin(self) -> None:
        for lifetime in ("activity", "critic", "episode"):
            call(f"reset {lifetime}")
        call("look")

    def _act(self) -> None:
        side = self.side
        self.result.value = 0
        self._move_on()
        side.number("decisions", "work").value += 1
        if not self.circuit.value:
            call("run actor")
        call("choose")
        for half in self.halves:
            if half not in self._late:
                call(f"tag {half.side.name}")
        if not self._late:
            side.number("is_first", "episode", 1).value = 0

    def _reconsider(self) -> None:
        """Let the head change the feedback of each option, now that the signal is known."""
        side, head, outputs = self.side, self.circuit.head, self.actor.outputs
        feedback = self.program.arrays["options.feedback"]
        each = outputs.size // feedback.shape[0]
        for k in loop(feedback.shape[0]):
            fields = {"feedback": Cell(feedback, k)} | self._head_variables(k)
            run(head, "on_reward", View("the option", fields, fields), side.view(head))
            for i in loop((k + 1) * known(each), k * known(each), "i"):
                outputs.array("feedback")[i] = feedback[k]

    def _head_variables(self, k: Any) -> dict[str, Any]:
        side, head, shape = self.side, self.circuit.head, (sum(self.circuit.options),)
        return declared(
            head, "neuron", lambda name: Cell(side.variable("options", head, name, shape), k)
        )

    def _learn(self) -> None:
        side, modulator = self.side, self.circuit.modulator
        if self.critic in self._late:
            side.number("value").value = self._value_of_critic()
            call("tag critic")
        side.steps.value += 1
        side.number("next_value").value = 0
        with when(side.given("terminated").value == 0):  # a truncated episode still has a future
            call("look")
        with precision("double"):
            run(modulator, "on_reward", side.view(modulator, sets=True))
        if self.actor in self._late:
            self._reconsider()
            call("tag actor")
        if self._late:
            side.number("is_first", "episode", 1).value = 0
        for half in self.halves:
            with when(half.is_plastic()):
                call(f"reinforce {half.side.name}")
        self.result.value += side.given("signal").value + 0.0 * side.number("next_value").value

    def _decide(self) -> None:
        """Held inputs send only what has changed, if the weights are those of the last decision."""
        side = self.side
        with when(side.flag("starts")):
            call("reset activity")
        if side.schedule.holds:
            met = self.program.array("weights met", (), "activity")
            version = 1.0
            if side.purpose.learns or side.purpose.records:
                steps = functions.remainder(side.steps.value, 2.0**22)
                version = cast(2 * steps + 1 + side.flag("greedy"), "single")
            side.number("unchanged").value, met.value = met.value == version, version
        if side.purpose.records:
            side.number("decisions", "work").value += 1
        self.result.value = 0
        for name in ("sense", "run actor", "choose"):
            call(name)

    def _value(self) -> None:
        side, modulator = self.side, self.circuit.modulator
        self._count_state()
        if self.valuing:
            side.number("unchanged").value = 0
            for name in ("reset activity", "reset critic", "sense"):
                call(name)
            side.number("next_value").value = self._value_of_critic()
        self._move_on()
        with precision("double"):
            run(modulator, "on_value", side.view(modulator, sets=True))
        self.result.value = side.given("expected").value
