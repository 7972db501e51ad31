"""What the spike-time learners share: one neuron, its terminals, `fit` and `predict`.

Each input reaches the neuron through several terminals with their own delays. A spike that arrives
makes the potential jump by the terminal's weight. The kernels take delays in time steps.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from snn_rl._settings import Settings, checked, setting
from snn_rl.spiking.compiler.decorators import compiled
from snn_rl.spiking.timing.trains import (
    PackedSpikes,
    Pattern,
    as_list,
    as_train,
    check_synapse_count,
    pack,
    step_count,
    synapse_values,
    to_steps,
    to_times,
)

_INITIAL_WEIGHTS = (-0.02, 0.08)  # mV; Ozturk 2017, table 8.4
# Ozturk 2017, table 2.4.
REST = -60.0
THRESHOLD = -55.0
RESET = -65.0
TAU = 10.0


@dataclass(frozen=True, kw_only=True)
class LearnerParams(Settings):
    terminals: int = setting(10, "terminals from each input, each with its weight and delay", 1)
    min_delay: float = setting(1.0, "delay of the first terminal, ms", 0)
    max_delay: float = setting(10.0, "delay of the last terminal, ms", 0)
    duration: float = setting(120.0, "length of a presentation, ms", 0)
    dt: float = setting(0.1, "time step, ms", 0.001, 1)
    noise: float = setting(0.0, "standard deviation of the membrane potential at rest, mV", 0)
    max_weight: float = setting(3.0, "weights stay within plus and minus this, mV", 0)
    scaling: float = setting(0.001, "share by which weights scale for each spike too few", 0, 1)
    scaling_range: float = setting(0.2, "no scaling within this share of the target's count", 0, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        step_count(self.duration, self.dt)
        if not self.min_delay <= self.max_delay < self.duration:
            raise ValueError(
                "min_delay must be at most max_delay, and max_delay under duration, not "
                f"{self.min_delay:g}, {self.max_delay:g} and {self.duration:g} ms"
            )


class Checkpoint(NamedTuple):
    """The output for each training pattern, with learning off, after this many presentations."""

    presentations: int
    outputs: list[np.ndarray]


class TimingLearner:
    """One LIF neuron that learns to answer each input pattern with a target spike train.

    Keywords set the fields of `Params`. `weights` (mV) and `delays` (ms) are inputs × terminals.
    A rule subclasses this and writes `learn_from`.
    """

    Params: ClassVar[type[LearnerParams]] = LearnerParams

    def __init__(self, inputs: int, seed: int | None = None, **options: Any) -> None:
        params: Any = self.Params.from_options(options)
        self.params = params
        self.inputs = checked("inputs", inputs, int, 1)
        check_synapse_count(self.inputs * params.terminals)
        seeds = np.random.SeedSequence(checked("seed", seed, int | None, 0))
        self._rng, self._predict_rng = map(np.random.default_rng, seeds.spawn(2))
        self.weights = self._rng.uniform(*_INITIAL_WEIGHTS, (self.inputs, params.terminals))
        ladder = np.linspace(params.min_delay, params.max_delay, params.terminals)
        self.delays = np.tile(ladder, (self.inputs, 1))
        self.presentations = 0
        self.history: list[Checkpoint] = []
        self._length = step_count(params.duration, params.dt)
        self._lags = np.arange(-self._length, self._length + 1) * params.dt
        self._decay = math.exp(-params.dt / TAU)

    @cached_property
    def _window(self) -> np.ndarray:
        """The rule's W at each of `_lags`."""
        raise NotImplementedError

    def learn_from(self, pattern: PackedSpikes, target: np.ndarray, output: np.ndarray) -> None:
        """Change the synapses after one presentation. `target` and `output` are time steps."""
        raise NotImplementedError(f"{type(self).__name__} must define learn_from()")

    def fit(
        self,
        patterns: Iterable[Pattern],
        targets: Iterable[ArrayLike],
        presentations: int = 3000,
        test_every: int | None = None,
    ) -> Self:
        """Train on this many more presentations, each of a pattern drawn at random.

        After every `test_every` presentations a `Checkpoint` is added to `history`.
        """
        presentations = checked("presentations", presentations, int, 0)
        test_every = checked("test_every", test_every, int | None, 1)
        packed = self._prepare(patterns)
        wanted = self._target_steps(targets, len(packed))
        for _ in range(presentations):
            index = self._rng.integers(len(packed)) if len(packed) > 1 else 0
            pattern, target = packed[index], wanted[index]
            output = self._respond(pattern, self._training_noise(target), self._rng)
            if getattr(self.params, "learning_rate", True):  # 0 stops scaling and delays too
                self.learn_from(pattern, target, output)
                self._keep_in_range(len(output), len(target))
            self.presentations += 1
            if test_every and self.presentations % test_every == 0:
                self.history.append(Checkpoint(self.presentations, self._outputs(packed)))
        return self

    def predict(self, patterns: Iterable[Pattern]) -> list[np.ndarray]:
        """The output spike times for each pattern. Never learns, nor disturbs later training."""
        return self._outputs(self._prepare(patterns))

    def _prepare(self, patterns: Iterable[Pattern]) -> list[PackedSpikes]:
        shape = (self.inputs, self.params.terminals)
        self.weights = synapse_values(self.weights, "weights", shape)
        self.delays = synapse_values(self.delays, "delays", shape, 0, self.params.duration)
        self._set_delay_steps()
        return pack(patterns, self.inputs, self.params.duration, self.params.dt)

    def _set_delay_steps(self) -> None:
        self._delay_steps = np.rint(self.delays / self.params.dt).astype(np.int64)

    def _target_steps(self, targets: Iterable[ArrayLike], count: int) -> list[np.ndarray]:
        duration, dt = self.params.duration, self.params.dt
        trains = [
            as_train(target, f"target {index}", duration)
            for index, target in enumerate(as_list(targets, "targets", "spike trains"))
        ]
        if len(trains) != count or not count:
            raise ValueError(
                "fit needs one or more patterns and a target for each, "
                f"not {count} patterns and {len(trains)} targets"
            )
        steps = [to_steps(train, duration, dt) for train in trains]
        for index, target in enumerate(steps):
            if (np.diff(target) == 0).any():
                raise ValueError(f"target {index} has two spikes in one time step of {dt:g} ms")
        return steps

    def _training_noise(self, target: np.ndarray) -> float:
        return self.params.noise

    def _respond(self, pattern: PackedSpikes, noise: float, rng: np.random.Generator) -> np.ndarray:
        # Steps of this size give the leaky potential a standard deviation of `noise`.
        spread = noise * math.sqrt(1 - self._decay**2)
        jumps = rng.normal(0, spread, self._length) if noise else np.zeros(self._length)
        return respond(*pattern, self.weights, self._delay_steps, jumps, self._decay)

    def _outputs(self, patterns: list[PackedSpikes]) -> list[np.ndarray]:
        return [
            to_times(self._respond(pattern, self.params.noise, self._predict_rng), self.params.dt)
            for pattern in patterns
        ]

    def _pair_sums(
        self, pattern: PackedSpikes, spikes: np.ndarray, gains: np.ndarray
    ) -> np.ndarray:
        return pair_sums(*pattern, self._delay_steps, spikes, gains, self._window)

    def _keep_in_range(self, fired: int, wanted: int) -> None:
        """Synaptic scaling (Ozturk 2017, equations 3.17 and 3.18), then the weight bounds."""
        params = self.params
        fewest = round(wanted * (1 - params.scaling_range))
        most = round(wanted * (1 + params.scaling_range))
        missing = min(max(fired, fewest), most) - fired
        if missing:
            self.weights *= max(1 + params.scaling * missing, 0.0)
        self.weights.clip(-params.max_weight, params.max_weight, out=self.weights)


@compiled
def respond(
    steps: np.ndarray,
    neurons: np.ndarray,
    weights: np.ndarray,
    delays: np.ndarray,
    jumps: np.ndarray,
    decay: float,
) -> np.ndarray:
    """The steps at which the neuron fires. `jumps` comes in as each step's noise, and is spent."""
    for spike in range(len(steps)):
        source = neurons[spike]
        for terminal in range(weights.shape[1]):
            arrival = steps[spike] + delays[source, terminal]
            if arrival < len(jumps):
                jumps[arrival] += weights[source, terminal]
    output = np.empty(len(jumps), np.int64)
    v, count = REST, 0
    for step in range(len(jumps)):
        v = REST + (v - REST) * decay + jumps[step]
        if v >= THRESHOLD:
            v, output[count] = RESET, step
            count += 1
    return output[:count].copy()


@compiled
def pair_sums(
    steps: np.ndarray,
    neurons: np.ndarray,
    delays: np.ndarray,
    output: np.ndarray,
    gains: np.ndarray,
    window: np.ndarray,
) -> np.ndarray:
    """For each terminal, Σ gain · W(output spike - arrival) over all such pairs.

    `window` holds W for every lag in steps, with a lag of 0 in the middle.
    """
    sums = np.zeros(delays.shape)
    length = len(window) // 2
    for spike in range(len(steps)):
        source = neurons[spike]
        for terminal in range(delays.shape[1]):
            arrival = steps[spike] + delays[source, terminal]
            if arrival < length:
                total = 0.0
                for k in range(len(output)):
                    total += gains[k] * window[length + output[k] - arrival]
                sums[source, terminal] += total
    return sums
