"""A network that learns its delays without a teacher (Farner 2022)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from snn_rl._settings import Settings, checked, setting
from snn_rl.spiking.randomness import generator
from snn_rl.spiking.timing import delay_kernels
from snn_rl.spiking.timing.groups import PolychronousGroup
from snn_rl.spiking.timing.trains import (
    MAX_SPIKES,
    PackedSpikes,
    Pattern,
    check_synapse_count,
    pack,
    step_count,
    synapse_values,
    to_times,
)

# The weight (mV/ms for 1 ms) and connectivity of the networks behind tables 5.1 to 5.3.
_PUBLISHED = {"feed-forward": (16.0, 1.0), "ring": (8.0, 0.0), "reservoir": (8.0, 0.2)}
_INPUT_DELAY = 1.0
_MAX_PENDING = 100_000_000


@dataclass(frozen=True, kw_only=True)
class DelayNetworkParams(Settings):
    topology: Literal["feed-forward", "ring", "reservoir"] = setting("feed-forward", "the wiring")
    layers: int = setting(5, "feed-forward: layers, each as wide as the input", 1, 1000)
    neurons: int = setting(25, "ring and reservoir: neurons", 2)
    connectivity: float | None = setting(
        None, "chance of each synapse: 1 between layers, 0.2 in a reservoir", 0, 1
    )
    neighbours: int = setting(3, "ring: how many of the next neurons each one reaches", 1)
    shortcuts: int = setting(3, "ring: further synapses between random neurons", 0)
    input_connectivity: float = setting(0.3, "ring and reservoir: chance of an input synapse", 0, 1)
    weight: float | None = setting(
        None, "current of a spike, for 1 ms: 16 in a feed-forward network, else 8", 0
    )
    input_weight: float = setting(32.0, "current of an input spike, for 1 ms", 0)
    max_delay: float = setting(20.0, "delays start and stay between dt and this, ms", 1, 1000)
    duration: float = setting(200.0, "length of a presentation, ms", 0)
    dt: float = setting(0.1, "time step, ms", 0.001, 1)
    learning_rate: float = setting(1.0, "factor on each change of delay; 1 is the thesis's", 0)
    push_late: bool = setting(True, "lengthen the delay of a spike that arrives just too late")


class DelayNetwork:
    """Regular-spiking Izhikevich neurons whose delays move so that a spike's causes coincide.

    Keywords set the fields of `Params`. Neurons are numbered from 0 with the inputs first.
    `sources`, `targets`, `weights` and `delays` (ms) have one entry for each synapse; those from
    the inputs keep their delay. Every presentation starts from rest.
    """

    Params = DelayNetworkParams

    def __init__(self, inputs: int, seed: int | None = None, **options: Any) -> None:
        self.params = params = self.Params.from_options(options)
        self.inputs = checked("inputs", inputs, int, 1)
        self._length = step_count(params.duration, params.dt)
        rng = generator(seed)
        self._size, self._sources, self._targets, self.weights = _wire(self.inputs, params, rng)
        if self._size * (params.max_delay + 1) / params.dt > _MAX_PENDING:
            raise ValueError(
                "spikes on their way need neurons × max_delay / dt numbers, and the limit is "
                f"{_MAX_PENDING:,}"
            )
        self._sources.flags.writeable = self._targets.flags.writeable = False
        self._wiring = self._size, self._sources.tobytes(), self._targets.tobytes()
        self._outgoing = np.searchsorted(self._sources, np.arange(self._size + 1))
        self._plastic = self._sources >= self.inputs
        drawn = rng.uniform(params.dt, params.max_delay, len(self._sources))
        self.delays = np.where(self._plastic, drawn, _INPUT_DELAY)
        self._spike_buffer = np.empty(4 * self._size, np.int64)

    @property
    def sources(self) -> np.ndarray:
        return self._sources

    @property
    def targets(self) -> np.ndarray:
        return self._targets

    def fit(self, patterns: Iterable[Pattern]) -> Self:
        """Present each pattern once, in order, and move the delays after each."""
        for pattern in self._prepare(patterns):
            self._learn_from(*self._respond(pattern))
        return self

    def predict(self, patterns: Iterable[Pattern]) -> list[list[np.ndarray]]:
        """For each pattern, the spike train of every neuron, inputs included. Never learns."""
        responses = []
        for pattern in self._prepare(patterns):
            steps, first = self._respond(pattern)
            times, bounds = to_times(steps, self.params.dt), first.tolist()
            responses.append([times[bounds[n] : bounds[n + 1]] for n in range(self._size)])
        return responses

    def groups(self, patterns: Iterable[Pattern], learn: bool = False) -> list[PolychronousGroup]:
        """The polychronous group of each response. With `learn`, train as `fit` does meanwhile."""
        window = round(delay_kernels.CAUSAL_WINDOW / self.params.dt)
        found = []
        for pattern in self._prepare(patterns):
            steps, first = self._respond(pattern)
            caused = delay_kernels.effects(
                steps, first, self._outgoing, self._targets, self._delay_steps, window
            )
            found.append(PolychronousGroup(self.inputs, self._wiring, steps, first, caused))
            if learn:
                self._learn_from(steps, first)
        return found

    def _prepare(self, patterns: Iterable[Pattern]) -> list[PackedSpikes]:
        self.weights = synapse_values(self.weights, "weights", self._sources.shape)
        self.delays = synapse_values(
            self.delays, "delays", self._sources.shape, self.params.dt, self.params.max_delay
        )
        self._set_delay_steps()
        return pack(patterns, self.inputs, self.params.duration, self.params.dt)

    def _set_delay_steps(self) -> None:
        self._delay_steps = np.rint(self.delays / self.params.dt).astype(np.int64)

    def _respond(self, pattern: PackedSpikes) -> tuple[np.ndarray, np.ndarray]:
        """The steps of all spikes, neuron by neuron, and where each neuron's begin."""
        synapses = self._outgoing, self._targets, self.weights, self._delay_steps
        while True:
            count = delay_kernels.simulate(
                *pattern, self.inputs, *synapses, self._length, self.params.dt, self._spike_buffer
            )
            if count >= 0:
                break
            if len(self._spike_buffer) == MAX_SPIKES:
                raise ValueError(f"the network ran away, past {MAX_SPIKES:,} spikes; lower weight")
            self._spike_buffer = np.empty(min(8 * len(self._spike_buffer), MAX_SPIKES), np.int64)
        neurons, steps = np.divmod(np.sort(self._spike_buffer[:count]), self._length)
        return steps, np.searchsorted(neurons, np.arange(self._size + 1))

    def _learn_from(self, steps: np.ndarray, first: np.ndarray) -> None:
        params = self.params
        synapses = self._sources, self._targets, self._delay_steps
        changes = delay_kernels.delay_changes(steps, first, *synapses, params.dt, params.push_late)
        self.delays += params.learning_rate * changes * self._plastic
        self.delays.clip(params.dt, params.max_delay, out=self.delays)
        self._set_delay_steps()


def _wire(
    inputs: int, params: DelayNetworkParams, rng: np.random.Generator
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """The count of neurons, and each synapse's source, target and weight, sorted by source.

    The inputs are counted, and come first.
    """
    weight, connectivity = _PUBLISHED[params.topology]
    weight = weight if params.weight is None else params.weight
    connectivity = connectivity if params.connectivity is None else params.connectivity
    if params.topology == "feed-forward":
        size = inputs * (params.layers + 1)
        check_synapse_count(inputs + inputs**2 * (params.layers - 1))
        pairs = [np.arange(inputs)[:, None] + (0, inputs)]
        for first in range(inputs, size - inputs, inputs):
            layer = rng.random((inputs, inputs)) < connectivity
            pairs.append(np.argwhere(layer) + np.array([first, first + inputs]))
    else:
        size = inputs + params.neurons
        check_synapse_count(size * params.neurons)
        linked = rng.random((size, params.neurons)) < params.input_connectivity
        if params.topology == "ring":
            linked[inputs:] = _ring(params, rng)
        else:
            linked[inputs:] = rng.random((params.neurons, params.neurons)) < connectivity
            np.fill_diagonal(linked[inputs:], False)
        pairs = [np.argwhere(linked) + np.array([0, inputs])]
    sources, targets = np.concatenate(pairs).T.copy()
    return size, sources, targets, np.where(sources < inputs, params.input_weight, weight)


def _ring(params: DelayNetworkParams, rng: np.random.Generator) -> np.ndarray:
    positions = np.arange(params.neurons)
    ahead = (positions - positions[:, None]) % params.neurons
    linked = (ahead > 0) & (ahead <= params.neighbours)
    free = np.flatnonzero(ahead > params.neighbours)
    if params.neighbours >= params.neurons or params.shortcuts > len(free):
        raise ValueError(
            f"a ring of {params.neurons} neurons has no room for {params.neighbours} neighbours "
            f"and {params.shortcuts} shortcuts"
        )
    linked.flat[rng.choice(free, params.shortcuts, replace=False)] = True
    return linked
