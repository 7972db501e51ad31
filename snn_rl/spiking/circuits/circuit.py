"""The drawing of a network: populations, and projections between them."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from snn_rl._names import unknown
from snn_rl._settings import checked
from snn_rl.spiking.circuits.cells import Cells, Observed
from snn_rl.spiking.circuits.layouts import Layout, Matrix, Patches
from snn_rl.spiking.circuits.patterns import Dense, layout_of
from snn_rl.spiking.limits import MAX_NEURONS, TooLargeError, check_synapses
from snn_rl.spiking.parts.encoders import Changes, Encoder
from snn_rl.spiking.parts.heads import FirstSpike, Gaussian, Head
from snn_rl.spiking.parts.modulators import Modulator, Pace
from snn_rl.spiking.parts.neurons import LIF, Neuron, Readout
from snn_rl.spiking.parts.part import Part, reread_parts
from snn_rl.spiking.parts.rule import Rule
from snn_rl.spiking.parts.senses import Gauge, Memory

Feedback = Literal["learned", "fixed", "shared", "none"]
LONGEST_DELAY = 1000
_PARTS = {"neuron": Neuron, "modulator": Modulator, "pace": Pace, "head": Head, "gauge": Gauge}
_NUMBERS: dict[str, tuple[Any, ...]] = {
    "ticks": (int, 1, 100_000),
    "greedy_ticks": (int, 0, 100_000),
    "settling": (int, 1, 100),
    "decay": (float, 0, 0.999),
    "averaging": (float, 0, 1),
    "tau": (float | None, 1e-3),
    "feedback": (Feedback,),
    "debug": (bool,),
}
_OTHERS = (
    *("_actor", "cells", "critic", "inputs", "memory", "options", "outputs", "populations"),
    *("projections", "rng", "seed", "settings", "value"),
)


@dataclasses.dataclass(eq=False)
class Population:
    """Neurons of one model. `Circuit.population` explains the fields."""

    name: str
    size: int
    model: Any
    tau: float | None = None
    ceiling: float = 1.0
    sign: np.ndarray = dataclasses.field(default_factory=lambda: np.array(0))
    rests: bool = False
    gated: bool = True
    images: Sequence[np.ndarray] = ()
    """The neurons that lie as pixels do, each as indices of channel × height × width."""
    starts: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def is_input(self) -> bool:
        return isinstance(self.model, Encoder)

    @property
    def is_readout(self) -> bool:
        return isinstance(self.model, Readout)


@dataclasses.dataclass(eq=False)
class Projection:
    """Synapses from one population to another. `Circuit.connect` explains the fields."""

    source: Population
    target: Population
    layout: Layout
    weights: np.ndarray
    """The first ones, in the layout's shape."""
    delays: np.ndarray | None
    """Each synapse's, if they differ or learn."""
    delay: tuple[int, int]
    rule: Rule | None
    share: float
    bounds: tuple[float, float] | None
    feedback: Feedback
    feedback_weights: np.ndarray | float
    steady: bool | None
    into: str | None
    scale: float | str
    name: str
    pattern: Any

    @property
    def has_highest(self) -> bool:
        """A sign alone bounds a weight only from below."""
        return self.bounds is not None and bool(self.bounds[1] < np.finfo(np.float32).max)

    @property
    def needs_ticks(self) -> bool:
        is_online = self.rule is not None and self.rule.is_online
        return self.delay[1] > 0 or self.into is not None or self.steady is False or is_online


class Circuit:
    """What a function that is given as `network=` draws on.

    Attributes:
        inputs, outputs: populations that follow the task's spaces. In `rstdp-stream` the first
            input cell is always on, as a bias. It starts with no weight, unless that is drawn
            for a rule or given in a matrix.
        critic: a circuit like this one, with one output, for a modulator that needs a value.
        value: a population of the actor that serves in place of a critic. The value is its mean
            trace, in which a neuron counts by its `sign`. The actor then runs on an observation as
            soon as it comes, before the weights change.
        settings: the agent's.
        ticks: ms for a decision.
        decay: the share of a potential and of a trace that outlasts a decision, where no `tau` is.
        neuron, tau, feedback: what `population` and `connect` take if they are given none.
        modulator, pace, head, gauge: the parts of those roles. A modulator turns rewards into a
            signal, a pace the signal into steps, and a head the outputs into an action. A gauge
            standardises real numbers. `dataclasses.replace` changes a setting of one.
        averaging: the share of its life over which a synapse averages the weight for greedy play.
        settling: a decision from rest runs so many windows.
        debug: whether all runs as plain Python, so that a debugger can stop in your parts.
        greedy_ticks: ms for a greedy decision, if more than `ticks`.
    """

    def __init__(
        self,
        observed: Observed,
        options: Sequence[int],
        rng: np.random.Generator,
        continuous: bool = False,
        settings: Any = None,
        _actor: "Circuit | None" = None,
    ) -> None:
        """`options` counts the choices in each part of an action."""
        self.options, self.rng, self.settings, self._actor = tuple(options), rng, settings, _actor
        self.ticks, self.greedy_ticks, self.settling = 4, 0, 1
        self.decay, self.averaging = 0.1, 0.0
        self.tau: float | None = None
        self.neuron: Neuron = LIF()
        self.feedback: Feedback = "learned"
        self.modulator, self.pace, self.gauge = Modulator(), Pace(), Gauge()
        self.head: Head = Gaussian() if continuous else FirstSpike()
        self.inputs = Population("input", 0, Changes())
        self.outputs = Population("output", sum(options), Readout())
        self.populations: list[Population] = []
        self.projections: list[Projection] = []
        self.value: Population | None = None
        self.cells, self.memory = Cells(observed, 1, 0), None
        self.critic: Any = None if _actor else Circuit(observed, [1], rng, True, settings, self)
        self.debug: bool = getattr(settings, "debug", False)
        if not _actor:
            reread_parts()
            self.seed = rng.integers(2**32, size=2)
            self.encode(Changes())

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _PARTS:
            value = _part(value, _PARTS[name])
            if name == "head" and value.CONTINUOUS != getattr(self, name, value).CONTINUOUS:
                kind = "continuous" if value.CONTINUOUS else "discrete"
                raise ValueError(f"the head {type(value).__name__} needs {kind} actions")
        elif name in _NUMBERS:
            value = checked(name, value, *_NUMBERS[name])
        elif name == "value" and value is not None and value not in self.populations:
            raise ValueError(f"value must be a population of this circuit, not {_shown(value)}")
        elif name not in _OTHERS:
            raise unknown("attribute of a circuit", name, [*_PARTS, *_NUMBERS])
        super().__setattr__(name, value)

    def encode(
        self, encoder: Encoder, *, memory: Memory | None = None, **options: Any
    ) -> Population:
        """Choose how the inputs of actor and critic fire, with any options of `population`."""
        if self._actor or self.projections or self.critic.projections:
            raise ValueError("call encode on the actor, and before connect")
        encoder = _part(encoder, Encoder)
        each = checked("cells_per_number", encoder.cells_per_number, int, 1)
        memory = memory and _part(memory, Memory)
        cells = Cells(self.cells.observed, each, memory.stages if memory else 0)
        for side in (self, self.critic):
            side.cells, side.memory = cells, memory
            side.inputs = self._described("input", cells.count, encoder, **options)
            side.inputs.images = cells.images()
        return self.inputs

    def respond(self, head: Head, neuron: Any = None, each: int = 1, **options: Any) -> Population:
        """Choose how the outputs act. With a `neuron`, `each` of them fire for an option."""
        if any(projection.target is self.outputs for projection in self.projections):
            raise ValueError("call respond before anything is connected to the outputs")
        self.head, model = _part(head, Head), _part(neuron or Readout(), Neuron)
        size = sum(self.options) * checked("each", each, int, 1)
        self.outputs = self._described("output", size, model, **options)
        return self.outputs

    def population(
        self, size: Any, model: Any = None, *, name: str = "", **options: Any
    ) -> Population:
        """Add neurons of one model.

        Args:
            size: a count, or a shape of height × width × features.
            model: a `Neuron`.
            name: for recordings and pictures.
            **options: any of these.
                `sign` is +1 or -1 if all their synapses must excite or inhibit, or one for each.
                `tau` is the ms in which potential and trace leak. Without it they leak at once,
                by the circuit's `decay`, when a decision begins.
                `ceiling` is the trace of a neuron that fires in every tick.
                `rests=True` starts each decision from rest, with its rules' variables too.
                `gated=False` lets feedback reach a neuron that has not fired lately.
                `starts` gives lasting variables of the model a first value for each neuron.
        """
        shape = checked("size", size, tuple[int, ...], 1)
        taken = ["input", "output", "direct", *(each.name for each in self.populations)]
        if checked("name", name, str) and name in taken:
            raise ValueError(f"the name {name!r} is taken")
        model = _part(model or self.neuron, Neuron)
        population = self._described(name, math.prod(shape), model, **options)
        if len(shape) == 3:
            population.images = [np.arange(population.size).reshape(shape).transpose(2, 0, 1)]
        self.populations.append(population)
        return population

    def _described(self, name: str, size: int, model: Any, **options: Any) -> Population:
        kinds = {"tau": float | None, "ceiling": float, "rests": bool, "gated": bool}
        sign, options = np.asarray(options.pop("sign", 0)), {"tau": self.tau} | options
        starts = dict(options.pop("starts", {}))
        for key, values in starts.items():
            if key not in (lasting := model.variables_per("neuron", lasting=True)):
                raise unknown(f"lasting variable of {type(model).__name__}", key, lasting)
            if np.shape(values) != (size,):
                raise ValueError(f"starts needs {size} numbers for {key}, not {np.shape(values)}")
        for key, value in options.items():
            if key not in kinds:
                raise unknown("option of a population", key, ["name", "sign", "starts", *kinds])
            options[key] = checked(key, value, kinds[key], 1e-3)
        if size > MAX_NEURONS:
            raise TooLargeError(f"{size:,} neurons are above the limit of {MAX_NEURONS:,}")
        if sign.shape not in ((), (size,)) or not np.isin(sign, (1, -1, int(sign.any()))).all():
            raise ValueError(f"sign must be +1 or -1, or {size} of those, not {sign}")
        return Population(name, size, model, sign=sign, starts=starts, **options)

    def connect(
        self,
        source: Population,
        target: Population,
        pattern: Any = None,
        *,
        rule: Any = None,
        weight: Any = None,
        gain: float = 1.0,
        bounds: tuple[float, float] | None = None,
        delay: Any = 0,
        share: float = 1.0,
        feedback: Any = None,
        steady: bool | None = None,
        into: str | None = None,
        scale: float | str = 1.0,
        name: str = "",
    ) -> Projection:
        """Add synapses from one population to another.

        Args:
            pattern: which pairs are joined, such as `Random(0.1)` or a matrix of truth values of
                source × target; by default all.
            rule: how they learn; with none they stay as they are.
            weight: a number, a range (low, high) to draw from, or a matrix of source × target.
                If the source has a sign, this and `bounds` give the size. By default the weights
                are drawn to keep the activity of the source, and plastic ones to a readout are 0.
            gain: a factor on those default weights.
            bounds: (low, high) for the weights.
            delay: ms, or a range (low, high) to draw from and to learn within, or a matrix.
            share: a factor on its steps; 0 freezes it.
            feedback: how Θ returns to the source. It may be "learned", "fixed" at random or as a
                matrix, "shared" with the forward weights, or "none" for the same to all.
            steady: whether a decision's spikes arrive as one even current, and not tick by tick.
                That is the default if there is no loop, no delay and no `tau` in the target.
            into: a variable of the target's model that spikes add to, in place of its input.
            scale: a factor on all that it delivers: a number, or a variable of the source's model.
            name: for recordings; by default that of the target.
        """
        self._check_ends(source, target)
        rule = rule and _part(rule, Rule)
        layout = layout_of(Dense() if pattern is None else pattern, source, target, self.rng)
        actor = self._actor or self
        drawn = sum(each.weights.size for each in actor.projections + actor.critic.projections)
        check_synapses(drawn + math.prod(layout.weight_shape), "use fewer neurons")
        delays, span = self._delays(layout, delay, rule is not None and rule.sets("delay"))
        if span[0] == 0 and (path := self._path(target, source)):
            names = " → ".join(map(self.name_of, [source, *path]))
            raise ValueError(f"the loop {names} has no delay; give one of its projections delay=1")
        scale = scale if isinstance(scale, str) else checked("scale", scale, float)
        if into is not None:
            _check_variable(into, target.model)
        if isinstance(scale, str):
            _check_variable(scale, source.model)
        if weight is None and rule is not None and target.is_readout:
            weight = 0.0
        weights = self._weights(source, layout, weight, checked("gain", gain, float))
        is_tonic = source.is_input and self.cells.observed.tonic
        if is_tonic and np.ndim(weight) < 2 and (rule is None or weight is not None):
            # Weights that were meant for the observation would make this cell drown it.
            weights = weights * _from_others(layout)
        if source.sign.any():
            weights, bounds = np.abs(weights), bounds or (0.0, float(np.finfo(np.float32).max))
        if bounds is not None:
            bounds = _range("bounds", bounds, float, 0 if source.sign.any() else None)
            weights = np.clip(weights, *bounds)
        if source.sign.any():
            weights = weights * _for_each_weight(layout, source.sign)
        feedback, returning = self._feedback(layout, feedback)
        projection = Projection(
            *(source, target, layout, weights * layout.tables.get("exists", 1), delays, span, rule),
            *(checked("share", share, float, 0), bounds, feedback, returning),
            *(checked("steady", steady, bool | None), into, scale),
            checked("name", name, str),
            pattern,
        )
        self._check_timing(projection)
        self.projections.append(projection)
        return projection

    def _check_ends(self, source: Any, target: Any) -> None:
        for end in (source, target):
            if end not in self.layers():
                raise ValueError(f"connect joins two populations of one circuit, not {_shown(end)}")
        if target.is_input:
            raise ValueError("the inputs follow the observation, so nothing can connect to them")
        if source.is_readout:
            raise ValueError("a readout sends no spikes; give the outputs a neuron in respond")

    @property
    def holds(self) -> bool:
        """Whether the input cells send once in a decision, and keep their traces."""
        return self.inputs.model.HOLDS and not (self.inputs.tau or self.cells.observed.channels)

    def _check_timing(self, projection: Projection) -> None:
        if projection.needs_ticks:
            if projection.source.is_input and self.holds:
                raise ValueError(
                    "these spikes must go tick by tick, but the inputs send once in a decision; "
                    "first call encode(Rate()), or encode(Changes(), tau=...)"
                )
            if projection.target.is_readout:
                raise ValueError("a readout takes a decision's spikes at once, with no delay")
            if projection.steady:
                raise ValueError("a steady projection cannot have a delay, into or an online rule")

    def _path(self, start: Population, end: Population) -> list[Population]:
        """Along projections without delay, or an empty list."""
        paths, waiting = {start: [start]}, [start]
        for reached in waiting:
            for each in self.projections:
                if each.source is reached and each.delay[0] == 0 and each.target not in paths:
                    paths[each.target] = [*paths[reached], each.target]
                    waiting.append(each.target)
        return paths.get(end, [])

    def _delays(self, layout: Layout, delay: Any, learns: bool) -> tuple[Any, tuple[int, int]]:
        if np.ndim(delay) == 2:
            delays = _picked(layout, "delay", delay, layout.shape)
            used = np.rint(delays.ravel()[layout.sites().synapse])
            return delays, _range("delay", (used.min(), used.max()), int, 0, LONGEST_DELAY)
        low, high = _range("delay", delay if np.ndim(delay) else [delay] * 2, int, 0, LONGEST_DELAY)
        if learns and low == high:
            raise ValueError("this rule changes delays, so give them a range such as delay=(1, 10)")
        drawn = self.rng.integers(low, high + 1, layout.shape) if low < high else None
        return drawn, (low, high)

    def _weights(self, source: Population, layout: Layout, weight: Any, gain: float) -> np.ndarray:
        shape = layout.weight_shape
        if np.ndim(weight) == 2:
            return _picked(layout, "weight", weight, shape)
        if np.ndim(weight) == 1:
            low, high = _range("weight", weight, float)
            return self.rng.uniform(low, high, shape)
        if weight is not None:
            return np.full(shape, checked("weight", weight, float))
        fan_in = max(layout.fan_out().sum() / layout.targets, 1)
        drawn = gain * self.rng.standard_normal(shape, np.float32)
        if source.sign.any() and abs(source.sign.mean()) == 1:  # they add up, and do not cancel
            return drawn / fan_in
        if source.is_input:
            return drawn / math.sqrt(8 * max(self.cells.typical_power() * fan_in / source.size, 1))
        return drawn * math.sqrt(2 / fan_in)

    def _feedback(self, layout: Layout, feedback: Any) -> tuple[Feedback, Any]:
        if np.ndim(feedback) == 2:
            return "fixed", _picked(layout, "feedback", feedback, layout.weight_shape)
        feedback = checked("feedback", self.feedback if feedback is None else feedback, Feedback)
        if feedback != "fixed":
            return feedback, 0.0
        return feedback, self.rng.standard_normal(layout.weight_shape) / math.sqrt(layout.sources)

    def layers(self) -> list[Population]:
        return [self.inputs, *self.populations, self.outputs]

    def name_of(self, each: Population | Projection) -> str:
        """Its own name, or else one from its place in the circuit."""
        if each.name:
            return each.name
        if isinstance(each, Population):
            unnamed = [population for population in self.populations if not population.name]
            return f"hidden {unnamed.index(each) + 1}" if len(unnamed) > 1 else "hidden"
        source, target = self.name_of(each.source), self.name_of(each.target)
        alike = [other for other in self.projections if other.target is each.target]
        twins = [other for other in alike if other.source is each.source]
        if each is not twins[0]:
            return f"{source} to {target} {twins.index(each) + 1}"
        onward = [other for other in alike if other.source is not each.target]
        rest = [other for other in onward if other.source is not self.inputs]
        if rest and each.target is self.outputs:
            if each.source is self.inputs:
                return "direct"
            onward = rest
        return target if each is (onward or alike)[0] else f"{source} to {target}"


def _part(given: Any, base: type[Part]) -> Any:
    """An instance, for which its class may stand."""
    part = given() if isinstance(given, type) and issubclass(given, base) else given
    if not isinstance(part, base):
        raise ValueError(f"{_shown(given)} is no {base.__name__} of snn_rl.parts")
    return part


def _check_variable(name: str, model: Part) -> None:
    if name not in model.variables:
        raise unknown(f"variable of {type(model).__name__}", name, model.variables)


def _shown(given: Any) -> str:
    return f"{given.name or 'one'!r} of another" if isinstance(given, Population) else repr(given)


def _range(name: str, given: Any, kind: Any, *limits: Any) -> Any:
    ends = checked(name, list(given) if np.ndim(given) else given, tuple[kind, ...], *limits)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"{name} must be a range (low, high), not {given}")
    return ends


def _picked(layout: Layout, name: str, matrix: Any, shape: tuple[int, ...]) -> np.ndarray:
    """From a matrix of source × target, the entries that have a synapse."""
    matrix, wanted = np.asarray(matrix, float), (layout.sources, layout.targets)
    rows = matrix[:, :1] if matrix.strides[1] == 0 else matrix  # a broadcast may be huge
    if matrix.shape != wanted or not np.isfinite(rows).all():
        raise ValueError(f"{name} must be a finite matrix of shape {wanted}, not {matrix.shape}")
    if isinstance(layout, Matrix):
        return matrix
    sites, picked = layout.sites(), np.zeros(shape)
    picked.ravel()[sites.synapse if shape == layout.shape else sites.weight] = matrix[sites[:2]]
    return picked


def _from_others(layout: Layout) -> Any:
    """For each weight, whether it leaves any source but the first."""
    if isinstance(layout, Patches) or layout.IS_TIED:
        return True
    return _for_each_weight(layout, np.arange(layout.sources) > 0)


def _for_each_weight(layout: Layout, of_sources: np.ndarray) -> np.ndarray:
    if of_sources.ndim == 0 or isinstance(layout, Matrix):
        return of_sources[..., None]
    if isinstance(layout, Patches) or layout.IS_TIED:
        raise ValueError("a convolution needs one sign for its whole source")
    return of_sources[layout.sites().pre]
