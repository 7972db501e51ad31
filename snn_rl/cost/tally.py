"""The rules of counting, and what a meter answers. Synapses count as they do in NeuroBench."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


@dataclasses.dataclass(frozen=True)
class Tally:
    acs: float = 0
    macs: float = 0
    neuron_updates: float = 0
    activations: float = 0
    silent: float = 0
    """Activations that are 0."""

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(count + vars(other)[name] for name, count in vars(self).items()))

    def __mul__(self, factor: float) -> "Tally":
        return Tally(*(float(factor * count) for count in vars(self).values()))


def total(tallies: Sequence[Tally]) -> Tally:
    return sum(tallies, Tally())


def mean(tallies: Sequence[Tally]) -> Tally:
    return total(tallies) * (1 / max(len(tallies), 1))


def crossings(counts: np.ndarray, weights: np.ndarray) -> int:
    """How often a non-zero weight is crossed, if row j of `weights` is used `counts[j]` times."""
    used = np.flatnonzero(counts)
    return int(counts[used] @ np.count_nonzero(weights[used], axis=1))


def are_units(events: np.ndarray, axis: int | None = None) -> Any:
    """Only 0 and ±1 need no multiplication."""
    return np.isin(events, (-1, 0, 1)).all(axis)


def through(values: np.ndarray, weights: np.ndarray) -> Tally:
    """A vector, or rows, times a matrix of pre × post."""
    operations = crossings(np.count_nonzero(np.atleast_2d(values), axis=0), weights)
    return Tally(acs=operations) if are_units(values) else Tally(macs=operations)


def neurons(activations: np.ndarray) -> Tally:
    """One update for each of a layer's outputs. A spiking layer has them for each tick."""
    size = activations.size
    silent = size - int(np.count_nonzero(activations))
    return Tally(neuron_updates=size, activations=size, silent=silent)


class Sample(NamedTuple):
    """One decision of one learner."""

    obs: Any
    window: Any
    """Its recorded `Window`, if the learner spikes."""
    memory: Any = None


class Meter:
    """Knows how one kind of learner is wired."""

    learns_from_spikes = False
    """Whether `learning` needs the windows of training. Else those of greedy play serve."""

    def __init__(self, learner: Any) -> None:
        self.learner = learner

    def decision(self, sample: Sample) -> Tally:
        """The policy's work, without the critic, standardising an observation, and the argmax."""
        raise NotImplementedError

    def learning(self, sample: Sample) -> Tally:
        """A training step's work, with its forward passes."""
        raise NotImplementedError

    def footprint(self) -> int:
        """Bytes of the policy's parameters and state."""
        memory = self.learner.initial_memory()
        return 0 if memory is None else memory.nbytes
