"""Translate between Gymnasium spaces and the inputs and outputs of the engine's networks."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl.agents.boundary.leaves import (
    action_range,
    leaf_spaces,
    leaf_values,
    lowest_values,
    value_counts,
)
from snn_rl.spiking.engine.network import Stimulus

_NO_CHANNELS, _NO_NUMBERS = np.zeros(0, np.int64), np.zeros(0)


class ObservationSplitter:
    """Splits an observation into the input cells of its labels, and its other numbers.

    A space holds labels unless it `is_real`. `wholes` counts the labels, `values` their cells, and
    `numbers` the rest. A Box's bounds play no part.
    """

    def __init__(self, space: spaces.Space[Any], is_real: Callable[[Any], bool]) -> None:
        self._space, leaves = space, list(leaf_spaces(space))
        self._is_real = [is_real(leaf) for leaf in leaves]
        wholes = [leaf for leaf in leaves if not is_real(leaf)]
        sizes = [size for leaf in wholes for size in value_counts(leaf)]
        lowest = [start for leaf in wholes for start in lowest_values(leaf).tolist()]
        # For each label: its least value, how many it has, and its first cell.
        self._ranges = list(
            zip(lowest, sizes, itertools.accumulate(sizes, initial=0), strict=False)
        )
        self.wholes, self.values = len(sizes), sum(sizes)
        self.numbers = sum(math.prod(leaf.shape or ()) for leaf in leaves if is_real(leaf))

    def __call__(self, obs: Any) -> Stimulus:
        """The kernel trusts its input, so nothing out of range or of another length gets by."""
        space = self._space
        if type(space) is spaces.Discrete:
            value = int(obs) - self._ranges[0][0]
            if 0 <= value < self.values:
                return value, _NO_NUMBERS
        elif type(space) is spaces.Box:
            numbers = np.asarray(obs).ravel()
            if len(numbers) == self.numbers:
                return _NO_CHANNELS, numbers
        elif stimulus := self._of_leaves(obs):
            return stimulus
        raise ValueError(f"observation {obs} lies outside the task's observation space {space}")

    def _of_leaves(self, obs: Any) -> Stimulus | None:
        wholes: list[Any] = []
        reals: list[Any] = []
        for is_real, value in zip(self._is_real, leaf_values(self._space, obs), strict=True):
            (reals if is_real else wholes).append(value)
        # Plain lists, as these are few and NumPy's calls would cost more than the network.
        values = [value for part in wholes for value in np.ravel(part).tolist()]
        numbers = np.concatenate(reals, axis=None, dtype=np.float64) if reals else _NO_NUMBERS
        channels = [
            first + int(value) - start
            for value, (start, size, first) in zip(values, self._ranges, strict=False)
            if start <= value < start + size
        ]
        fits = len(values) == len(channels) == self.wholes and len(numbers) == self.numbers
        return (channels, numbers) if fits else None


class ActionDecoder:
    """Turns the network's choices into an action. `parts` counts the outputs of each choice."""

    continuous = False

    def __init__(self, space: Any) -> None:
        self._shape, self.parts = space.shape, value_counts(space)

    def action(self, choices: np.ndarray) -> Any:
        return choices.reshape(self._shape).astype(np.int64) if self._shape else choices.item()

    def mask(self, given: Any) -> np.ndarray | None:
        """One entry for each output neuron. A continuous action has no mask."""
        if given is None or self.continuous:
            return None
        return np.concatenate(given, axis=None) if isinstance(given, tuple) else np.ravel(given)


class RangeDecoder(ActionDecoder):
    """A choice from -1 to 1 spans a Box. Whole numbers all get an equal part of that range."""

    continuous = True

    def __init__(self, space: spaces.Box) -> None:
        self._middle, self._reach = action_range(space)
        self._shape, self.parts = space.shape, [1] * len(self._middle)

    def action(self, choices: np.ndarray) -> Any:
        return (self._middle + self._reach * choices).reshape(self._shape)
