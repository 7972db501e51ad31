"""Translate between Gymnasium spaces and the inputs and outputs of the engine's networks."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from gymnasium import spaces

from snn_rl.agents.boundary.leaves import (
    action_range,
    image_layout,
    is_plain,
    leaf_spaces,
    leaf_values,
    lowest_values,
    value_counts,
)
from snn_rl.agents.interface import UnfitError
from snn_rl.envs.events import Events
from snn_rl.spiking.circuits.cells import Observed
from snn_rl.spiking.engine.network import Stimulus

_NO_CHANNELS, _NO_NUMBERS = np.zeros(0, np.int64), np.zeros(0)
# The kinds of observed numbers, in the order of their input cells. Events count on by their tick.
_REAL, _BIT, _PIXEL, _FIRST_TICK = range(4)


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
        self.sizes, self.wholes, self.values = tuple(sizes), len(sizes), sum(sizes)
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


class ObservationSorter(ObservationSplitter):
    """Also puts the numbers in the `order` of their input cells, and counts what is `observed`.

    Without ticks, events are numbers like any other. With `events`, all arrays are events.
    `images` says which are read as pixels; "graded" leaves out those of bits.
    """

    def __init__(
        self,
        space: spaces.Space[Any],
        has_ticks: bool = True,
        events: bool = False,
        images: Literal["all", "graded", "none"] = "all",
    ) -> None:
        super().__init__(space, is_plain)
        kinds, places, event_ticks, shapes = [np.zeros(0, int)], [np.zeros(0, int)], set(), []
        cameras = []
        for leaf in filter(is_plain, leaf_spaces(space)):
            shape: Any = leaf.shape
            numbers = sum(map(len, places)) + np.arange(math.prod(shape))
            is_events = events or isinstance(leaf, Events)
            layout = None if is_events or images == "none" else image_layout(leaf)
            if has_ticks and is_events:
                if isinstance(leaf, Events) and leaf.is_camera:
                    earlier = sum(int(np.sum(each == _FIRST_TICK)) for each in kinds)
                    cameras.append((earlier, *leaf.channels))
                event_ticks.add(ticks := shape[0] if len(shape) > 1 else 1)
                kinds.append(_FIRST_TICK + np.arange(ticks).repeat(len(numbers) // ticks))
            elif layout and (images == "all" or not _which_are_bits(leaf).all()):
                image, channels_last = layout
                shapes.append(image)
                numbers = numbers.reshape(-1, image[0]).T.ravel() if channels_last else numbers
                kinds.append(np.full(len(numbers), _PIXEL))
            else:
                kinds.append(np.where(_which_are_bits(leaf), _BIT, _REAL))
            places.append(numbers)
        if len(event_ticks) > 1:
            raise UnfitError(f"all its events must span the same ticks, not {sorted(event_ticks)}")
        if events and has_ticks and not event_ticks:
            raise UnfitError(f"encoder=events needs an array of tick × channel, not {space}")
        kind, ticks = np.concatenate(kinds), max(event_ticks, default=0)
        reals, bits, _, channels = np.bincount(kind, minlength=4)[:4].tolist()
        self.observed = Observed(
            *(self.wholes, self.values, reals, bits, tuple(shapes), channels, ticks),
            sizes=() if self.numbers else self.sizes,
        )
        self.observed = dataclasses.replace(self.observed, cameras=tuple(cameras))
        self.order = np.concatenate(places)[np.argsort(kind, kind="stable")]
        self._reorders = bool((np.diff(self.order) < 0).any())
        self._ready = None if self._reorders or self.wholes else (self.numbers,)
        """The shape of an observation that is its own numbers, as most are."""

    def __call__(self, obs: Any) -> Stimulus:
        if type(obs) is np.ndarray and obs.shape == self._ready:
            return _NO_CHANNELS, obs
        stimulus = super().__call__(obs)
        return (stimulus[0], stimulus[1][self.order]) if self._reorders else stimulus


def _which_are_bits(leaf: Any) -> np.ndarray:
    if isinstance(leaf, spaces.MultiBinary):
        return np.ones(leaf.shape, bool).ravel()
    return np.ravel((leaf.low == 0) & (leaf.high == 1) & (leaf.dtype.kind != "f"))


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
        return (
            np.concatenate(given, axis=None)
            if isinstance(given, tuple)
            else np.asarray(given).ravel()
        )


class RangeDecoder(ActionDecoder):
    """A choice from -1 to 1 spans a Box. Whole numbers all get an equal part of that range."""

    continuous = True

    def __init__(self, space: spaces.Box) -> None:
        self._middle, self._reach = action_range(space).reshape(2, *space.shape)
        self._shape, self.parts = space.shape, [1] * space.low.size

    def action(self, choices: np.ndarray) -> Any:
        choices = choices if choices.shape == self._shape else choices.reshape(self._shape)
        return self._middle + self._reach * choices
