"""What a spiking network did in one decision, and in all of them together."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

BY_LAYER = ("spikes", "potentials", "traces", "weights", "feedback")
SIGNALS = ("reward", "signal", "delta", "value")
"""Every window of training has these."""


class Work(NamedTuple):
    """Totals since the agent was built or loaded. One operation is a spike crossing a synapse."""

    decisions: int
    spikes: int
    synaptic_operations: int


@dataclass
class Sparse:
    """Pre × post, for a sparse or convolutional projection. `np.asarray` gives the matrix."""

    pre: np.ndarray
    post: np.ndarray
    values: np.ndarray
    sizes: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.tolist())

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return as_matrix(self, max(self.shape)).astype(dtype or self.values.dtype, copy=False)

    def take(self, columns: np.ndarray, axis: int = -1) -> "Sparse":
        """The synapses into these neurons, as an array's `take` along its last axis."""
        places = np.full(self.shape[1], -1)
        places[columns] = np.arange(len(columns))
        column = places[self.post[kept := np.isin(self.post, columns)]]
        return Sparse(self.pre[kept], column, self.values[kept], np.r_[self.shape[0], len(columns)])


def as_matrix(synapses: np.ndarray | Sparse, most: int = 1000) -> np.ndarray:
    """A sparse one is shrunk to `most` a side, and a cell then shows one of its synapses."""
    if not isinstance(synapses, Sparse):
        return synapses
    shape = np.minimum(synapses.sizes, most)
    matrix = np.zeros(shape, synapses.values.dtype)
    rows, columns = np.c_[synapses.pre, synapses.post].T * shape[:, None] // synapses.sizes[:, None]
    matrix[rows, columns] = synapses.values
    return matrix


@dataclass
class Window:
    """One decision. Each dictionary maps the name of a population or a projection to its data."""

    duration: float
    """Length in ms."""
    counts: np.ndarray
    """Output spikes for each action."""
    spikes: dict[str, np.ndarray] = field(default_factory=dict)
    """Booleans, time step × neuron. Input events that carry whole numbers are those numbers."""
    potentials: dict[str, np.ndarray] = field(default_factory=dict)
    """mV, time step × neuron."""
    traces: dict[str, Any] = field(default_factory=dict)
    """Eligibility of the synapses into the layer at the window's end, pre × post."""
    weights: dict[str, Any] = field(default_factory=dict)
    """mV of the synapses into the layer at the window's end, pre × post."""
    signal: float | None = None
    """The reward signal that followed; None when the decision was not learned from."""
    chances: np.ndarray | None = None
    """Where the first output spike acts: the chance that each output had of firing it."""
    feedback: dict[str, np.ndarray] = field(default_factory=dict)
    """Θ, the attentional feedback that the chosen action sends to each neuron."""
    action: np.ndarray | None = None
    """Where outputs give a continuous action without firing: each of its numbers, from -1 to 1."""
    variables: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What parts declare, by name, at the window's end: for each neuron, or pre × post."""
    neurons: dict[str, np.ndarray] = field(default_factory=dict)
    """Where only some neurons are recorded: which one each column is."""
    step: int = 0
    """Training steps before this one. Predictions count from the start of the recording."""
    episode: int | None = None
    """Training episodes before this one; None for a prediction."""
    time: float = 0.0
    """ms that the network ran in those steps."""
    reward: float | None = None
    delta: float | None = None
    """δ, the error in predicting the reward, in the units of the task."""
    value: float | None = None
    """The return that the critic expected, in the units of the task."""

    def by_layer(self) -> dict[str, dict[str, Any]]:
        """The dictionary of each recorded quantity, variables included."""
        tables = {name: getattr(self, name) for name in BY_LAYER} | self.variables
        return {name: table for name, table in tables.items() if table}

    def neuron_numbers(self, layer: str, values: np.ndarray) -> np.ndarray:
        """Which neuron each column of `values` is."""
        return self.neurons.get(layer, np.arange(values.shape[-1]))

    def tick_times(self, ticks: int) -> np.ndarray:
        return self.time + np.arange(ticks) * (self.duration / ticks)
