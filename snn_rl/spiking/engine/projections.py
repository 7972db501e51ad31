"""A projection in a program: how its spikes arrive, and how its synapses learn."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from snn_rl.spiking.circuits.circuit import Projection
from snn_rl.spiking.circuits.layouts import Matrix, Site
from snn_rl.spiking.compiler import code, functions
from snn_rl.spiking.compiler.code import Array, Listing, cast, known, lanes, loop, when, where
from snn_rl.spiking.engine.populations import FADED, Neurons
from snn_rl.spiking.engine.sides import Owner, Side
from snn_rl.spiking.engine.views import Entry, View, run, summing
from snn_rl.spiking.parts.part import Part
from snn_rl.spiking.parts.rule import IN_A_TICK

# Feedback reaches a gated neuron while its trace is above this share of a spike.
_STILL_ACTIVE = 0.3


class Synapses(Owner):
    """A *row* is the synapses that leave one source."""

    def __init__(
        self, side: Side, projection: Projection, source: Neurons, target: Neurons
    ) -> None:
        self.side, self.projection, self.source, self.target = side, projection, source, target
        self.title = side.circuit.name_of(projection)
        self.name = f"{side.name}.into {self.title}"
        self.layout, self.pace = projection.layout, side.circuit.pace
        self.shape = self.layout.shape
        self.rule: Any = projection.rule if side.purpose.learns else None
        self.is_steady = projection in side.schedule.steady
        self.weight = self._of_weights("weight", projection.weights)
        self.passes_feedback = False
        """Whether Θ returns through it."""

    # Arrays

    def _of_weights(self, name: str, start: Any) -> Array:
        return self.array(name, "lasting", start, shape=self.layout.weight_shape)

    def _of_rows(self, name: str, *how: Any, **options: Any) -> Array:
        return self.array(name, *how, shape=self.source.shape, **options)

    def table(self, name: str) -> Array:
        table = self.layout.tables[name]
        kind = "single" if table.dtype.kind == "f" else "int"
        return self.array(name, "fixed", table, shape=table.shape, kind=kind)

    @property
    def delay(self) -> Array:
        return self.array("delay", "lasting", self.projection.delays)

    @property
    def rate(self) -> Array:
        return self.number("rate", start=self.projection.share)

    @property
    def current(self) -> Array:
        return self.array("current", self.side.activity, shape=self.target.shape)

    @property
    def _bounds(self) -> Array:
        return self.array("bounds", "lasting", self.projection.bounds, shape=(2,))

    @property
    def returning(self) -> Array:
        """The weights through which Θ returns."""
        if self.projection.feedback == "shared":
            return self.weight
        return self._of_weights("feedback", self.projection.feedback_weights)

    def array_names(self, with_rules: bool) -> dict[str, str]:
        """Of the delays, and maybe of the variables that its rule declares for each synapse."""
        declared = self.rule.variables_per("synapse") if self.rule and with_rules else ()
        names = {name: self.side.name_of(self.name, self.rule, name) for name in declared}
        return {"delay": f"{self.name}.delay"} | names

    # Forwards

    def send_window(self, rows: Listing) -> None:
        """The current leaks as the source's traces do, and so stays their weighted sum."""
        kept, current, rise = self.source.kept(), self.current, self.source.array("rise")
        for i in lanes(self.target.size):
            current[i] *= kept
        for site in self.layout.reached(self.table, rows):
            current[site.post] += self.weight[site.weight] * self._scaled(rise[site.pre], site)

    def _scaled(self, number: Any, site: Site) -> Any:
        if isinstance(scale := self.projection.scale, str):
            return number * self.source.live(scale)[site.pre]
        return number if scale == 1 else number * scale

    def send_tick(self, tick: Any, listed: dict[Any, Listing]) -> None:
        into, source = self.projection.into, self.source
        inputs = self.target.live(into) if into else self.target.array("input")
        has_sizes = source.population.is_input or source.model.GRADED
        for site, size in self._arrivals(tick, self.layout.reached, listed):
            weight = self._scaled(self.weight[site.weight], site)
            inputs[site.post] += weight * size if has_sizes else weight

    def _arrivals(
        self, tick: Any, sweep: Any, listed: dict[Any, Listing], past: bool = False
    ) -> Iterator[tuple[Site, Any]]:
        """The synapses at which an event arrives in this tick, each with the event's size.

        `listed` has the senders that other projections have found in this tick already.
        """
        source, (low, high) = self.source, self.projection.delay
        for delay in loop(high + 1, known(low), "delay") if low < high else [low]:
            spikes: Any = source.array("spike")
            if high:
                spikes = source.past(tick - delay - (self.side.window.value if past else 0))
            elif past:
                spikes = source.replayed("spike").row(tick)
            if low < high:
                rows = source.list_where("senders", spikes)
            elif (rows := listed.get((source, low))) is None:  # type: ignore[assignment]
                rows = listed[source, low] = source.list_where(f"senders {low}", spikes)
            for site in sweep(self.table, rows):
                with when(low == high or functions.rint(self.delay[site.synapse]) == delay):
                    yield site, spikes[site.pre]

    def count_operations(self) -> None:
        """A full matrix needs no counter, as each event reaches all targets."""
        if not (isinstance(self.layout, Matrix) and self.layout.is_full):
            total, fan_out = code.Total(), self._of_rows("fan_out", "fixed", self.layout.fan_out())
            for j in self.source.each():
                total.add(self.source.array("count")[j] * fan_out[j])
            self.number("operations", "work").value += total.value

    def send_back(self) -> None:
        """Add to Θ of each source what returns from its targets."""
        source, rows = self.source, Listing(self._of_rows("attended", kind="int"))
        least = _STILL_ACTIVE * source.quantum * (not source.model.GRADED)
        is_gated = source.population.gated
        for j in rows.collect(
            lanes(source.size), lambda j: not is_gated or source.trace[j] > least
        ):
            if self.projection.feedback == "none":
                source.array("feedback")[j] = source.size**-0.5
                continue
            total = code.Total()
            for site in self.layout.row(self.table, j):
                total.add(self.returning[site.weight] * self.target.array("feedback")[site.post])
            source.array("feedback")[j] += total.value

    # What parts see

    def view(self, part: Part, sums: bool) -> View:
        """The projection. A method for each synapse `sums` its variables, and others set them."""
        declared = self.side.variables(self.name, part, "projection")
        fields = {
            "share": self.projection.share,
            "rate": lambda: self.rate,
            "kept": self.kept,
            "is_centred": self.rule.is_centred,
            "highest": lambda: self._bounds[1] if self.projection.has_highest else 1.0,
            "network": lambda: self.side.view(part),
        }
        writable, summed = ((), declared) if sums else (("rate", *declared), ())
        return View("the projection", fields | declared, writable, summed)

    def _run(
        self,
        part: Part,
        method: str,
        site: Site,
        noise: Any,
        *more: Any,
        tick: Any = None,
        arriving: Any = None,
        **results: code.Variable,
    ) -> None:
        """A method for one synapse. It may set the `results`, unless it is a pace's."""
        side, (low, high), is_rule = self.side, self.projection.delay, part is self.rule
        declared = side.variables(self.name, part, "synapse", self.shape)
        fields = {
            "weight": Entry(self.weight, site.weight, lambda weight: self._bounded(weight, site)),
            "delay": lambda: self.delay if low < high else low,
            "eligibility": lambda: self.array("eligibility", "trace"),
            "noise": lambda: noise(site.synapse),
            "projection": lambda: self.view(part, sums=True),
            "network": lambda: side.view(part),
        }
        writable = (*results, "weight", "delay", *declared) if is_rule else declared
        synapse = View("the synapse", fields | results | declared, writable, index=site.synapse)
        event = {} if arriving is None else {"spike": arriving}
        pre = self.source.view("pre", part, site.pre, noise, None, tick, **event)
        post = self.target.view("post", part, site.post, noise, None if is_rule else (), tick)
        run(part, method, synapse, pre, post, *more)
        if is_rule and part.sets("delay", method):
            self.delay[site.synapse] = functions.clip(self.delay[site.synapse], low, high)

    def _bounded(self, weight: Any, site: Site) -> Any:
        if self.projection.bounds is None:
            return weight
        ends, signs = self._bounds, self.source.population.sign
        if not signs.any():
            return functions.clip(weight, ends[0], ends[1])
        sign = self.source.sign[site.pre] if signs.ndim else float(signs)
        return sign * functions.clip(sign * weight, ends[0], ends[1])

    # Learning

    @property
    def kept(self) -> float:
        """The share of its eligibility that outlasts a decision."""
        lasts = self.rule.eligibility_ms
        return math.exp(-self.side.schedule.ticks / lasts) if lasts else self.pace.kept

    def list_rows(self, is_ahead: bool = False) -> None:
        """List the rows that are eligible, or with `is_ahead` may become so in this window.

        A row's `strength` fades as its eligibility does. It stays listed once more, to be cleared.
        """
        if not self._skips_silent:
            return
        source, strength = self.source, self._of_rows("strength", "trace")
        rows = Listing(self._of_rows("rows", "trace", kind="int"))
        kept = cast(where(self.side.is_first.value != 0, 0.0, self.kept), "single")

        def is_active(j: Any) -> Any:
            more = (source.level[j] != 0) if is_ahead else (abs(source.centred_trace[j]) > FADED)
            return source.fired_lately(j, [self.rule]) | more

        if source.sleeps and not self.pace.sets("centred_trace"):  # then no others need a look
            rows.collect(self._rows() or (), lambda j: strength[j] > 0)
            fading: Any = rows.collect(source.each(), lambda j: is_active(j) & (strength[j] == 0))
        else:
            rows.collect(lanes(source.size), lambda j: is_active(j) | (strength[j] > 0))
            fading = lanes(source.size)
        for j in fading:
            left = kept * strength[j]
            strength[j] = where(is_active(j), 1.0, where(left > FADED, left, 0.0))
        self.side.given(f"{self.name}.eligible", "int").value = rows.count.value

    @property
    def _skips_silent(self) -> bool:
        # An online rule must know beforehand who may fire, and a delayed spike outlives a trace.
        is_foreseen = self.source.sleeps or not self.rule.is_online
        needs_all = self.projection.delay[1] or self.layout.IS_TIED
        return self.rule.SKIPS_SILENT and is_foreseen and not needs_all

    def _rows(self) -> Listing | None:
        """Those that `list_rows` has listed, or None for all."""
        if not self._skips_silent:
            return None
        count = self.side.given(f"{self.name}.eligible", "int").value
        return Listing(self._of_rows("rows", "trace", kind="int"), count)

    def follow_tick(self, tick: Any, listed: dict[Any, Listing], *methods: str) -> None:
        """These of the rule's methods for one tick, which is past unless the rule is online."""
        rule, target, shown = self.rule, self.target, tick if self.rule.is_replayed else None
        left = self.side.window.value - 1 - tick
        fading = functions.exp(left * (-1 / rule.eligibility_ms)) if rule.eligibility_ms else None

        def fired(post: Any) -> Any:
            return target.view("post", rule, post, noise, None, shown).spike != 0

        sweeps: dict[str, Callable[[], Any]] = {
            "on_pre": lambda: self._arrivals(tick, self.layout.rows, listed, rule.is_replayed),
            "on_post": lambda: self.layout.columns(self.table, self._rows(), fired),
            "on_synapse_tick": lambda: self.layout.rows(self.table, self._rows()),
        }
        sweeps["on_signal"] = sweeps["on_synapse_tick"]
        for method in filter(rule.defines, methods):
            with summing():
                noise = self.side.noise()
                for found in sweeps[method]():
                    site, size = found if method == "on_pre" else (found, None)
                    tag = code.Variable(0, "single", "tag")
                    self._run(rule, method, site, noise, tick=shown, arriving=size, tag=tag)
                    if tag.is_set:
                        tags = self.array("eligibility" if self.tags_at_once else "tags", "trace")
                        tags[site.synapse] += tag.value if fading is None else fading * tag.value

    @property
    def tags_at_once(self) -> bool:
        """Whether Z can fade first and take each tag as it comes, as nothing needs their sum."""
        rule = self.rule
        is_read = rule.defines("on_decision") or self.pace.defines("on_tag")
        return rule.is_replayed and not (is_read or rule.mentions("eligibility", *IN_A_TICK))

    def tag(self) -> None:
        """Z ← kept·Z + tag. An episode's first tags replace what the last one left."""
        rule, eligibility = self.rule, self.array("eligibility", "trace")
        is_first = self.side.is_first.value != 0
        kept = cast(where(is_first, 0.0, self.kept), "single")
        if self.layout.IS_TIED:  # many places add to one eligibility, which must fade only once
            for site in self.layout.distinct(self.table, None):
                eligibility[site.synapse] *= kept
            kept = 1
        with summing():
            noise = self.side.noise()
            for site in self.layout.rows(self.table, self._rows()):
                tag = code.Variable(0, "single", "tag")
                if rule.sets("tag", *IN_A_TICK) and not self.tags_at_once:
                    tag.value = self.array("tags", "trace")[site.synapse]
                    self.array("tags", "trace")[site.synapse] = 0
                self._run(rule, "on_decision", site, noise, tag=tag)
                self._run(self.pace, "on_tag", site, noise, tag=tag)
                lasts = not self._skips_silent or self._of_rows("strength", "trace")[site.pre] > 0
                left = where(lasts, kept, 0.0) * eligibility[site.synapse]
                eligibility[site.synapse] = left + tag.value

    def reinforce(self) -> None:
        side, rate = self.side, self.rate.value
        step = cast(side.step.value * rate, "single")
        with when(known(self.projection.share > 0) != 0), summing():
            noise = side.noise()
            for site in self.layout.distinct(self.table, self._rows()):
                by_source = self.pace.sets("plasticity")
                factor = self.source.plasticity[site.pre] if by_source else 1
                change = code.Variable(0, "single", "change")
                reward = side.view(self.rule, step=step * factor)
                self._run(self.rule, "on_reward", site, noise, reward, change=change)
                before = self.weight[site.weight]
                self.weight[site.weight] = after = self._bounded(before + change.value, site)
                if self.projection.bounds is not None:
                    change.value = after - before
                if self.passes_feedback and self.projection.feedback == "learned":
                    self.returning[site.weight] += change.value
                self._run(self.pace, "on_change", site, noise, change=change)
