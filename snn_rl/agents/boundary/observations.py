"""Check each observation against its space, and hand on a copy that the task cannot change."""

import operator
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl.agents.boundary.leaves import (
    COUNTABLE,
    box_bounds,
    leaf_spaces,
    leaf_values,
    lowest_values,
    value_counts,
)
from snn_rl.envs.events import Events

Reader = Callable[[Any], Any]

NEAR, FAR = 0.5, 10.0
"""Widths of a Box beyond its bounds that bring a warning, and an error if reached in one jump.
Well-known tasks drift out of theirs: LunarLander can fly up without end."""
_FEW = 64  # up to here, plain lists are faster than NumPy
_LARGEST = np.finfo(float).max


class Misfit(ValueError):
    """Why an observation does not fit its space."""


class NotFinite(Misfit):
    pass


def observation_reader(space: spaces.Space[Any]) -> Reader:
    """A function that returns its own copy of an observation, or raises `Misfit`."""
    if isinstance(space, spaces.Discrete):
        return _WholeNumber(space).read
    if isinstance(space, Events):
        return _Events(space).read
    if isinstance(space, COUNTABLE):
        return _WholeNumbers(space).read
    if isinstance(space, spaces.Box):
        return _RealNumbers(space).read
    if isinstance(space, spaces.Tuple | spaces.Dict):
        return _Parts(space).read
    return _as_it_is


def _as_it_is(obs: Any) -> Any:
    return obs


def _array(obs: Any, shape: tuple[int, ...] | None) -> np.ndarray:
    try:
        value = np.array(obs)
    except (TypeError, ValueError):
        raise Misfit("it is no array of numbers") from None
    if value.dtype.kind not in "fiub":
        raise Misfit("it is no array of numbers")
    if value.shape == shape:
        return value
    if value.size == 1 == np.prod(shape or ()) and value.ndim <= 1:
        return value.reshape(shape or ())  # a bare number for a list of one, or the reverse
    raise Misfit(f"its shape is {value.shape}, not {shape}")


def _require_whole(value: np.ndarray) -> None:
    if value.dtype.kind == "f":
        if not np.isfinite(value).all():
            raise NotFinite("it is not finite")
        if (value % 1).any():
            raise Misfit("it has fractions, and the space holds whole numbers")


class _WholeNumber:
    def __init__(self, space: Any) -> None:
        self._low, self._end = int(space.start), int(space.start) + int(space.n)

    def read(self, obs: Any) -> int:
        if type(obs) is not int:
            if not isinstance(obs, np.integer):
                _require_whole(obs := _array(obs, ()))
            obs = int(obs)
        if self._low <= obs < self._end:
            return obs
        raise Misfit(f"it lies outside {self._low} to {self._end - 1}")


class _WholeNumbers:
    def __init__(self, space: Any) -> None:
        self._shape, self._dtype = space.shape, space.dtype
        lows = lowest_values(space)
        self._range = Range(lows, lows + value_counts(space) - 1)

    def read(self, obs: Any) -> np.ndarray:
        usual = type(obs) is np.ndarray and obs.dtype is self._dtype and obs.shape == self._shape
        if usual and self._range.holds(obs):
            return obs.copy()
        value = _array(obs, self._shape)
        _require_whole(value)
        if not self._range.holds(value):
            raise Misfit("a number lies outside its range")
        return value.astype(self._dtype, copy=False)


class _Events(_WholeNumbers):
    def __init__(self, space: Events) -> None:
        super().__init__(space)
        self._space = space

    def read(self, obs: Any) -> np.ndarray:
        if not (isinstance(obs, np.ndarray) and obs.dtype.names):
            return super().read(obs)
        try:
            return self._space.from_list(obs)
        except ValueError as error:
            raise Misfit(error) from None


class _RealNumbers:
    def __init__(self, space: Any) -> None:
        self._space, self._shape, self._dtype = space, space.shape, space.dtype
        self._range = self._widened(NEAR)

    def _converted(self, value: np.ndarray) -> np.ndarray:
        if self._dtype.kind == "f":
            return value.astype(self._dtype)
        _require_whole(value)
        converted = value.astype(self._dtype)
        if (converted != value).any():
            raise Misfit(f"a number is beyond the range of {self._dtype}")
        return converted

    def _widened(self, widths: float) -> "Range":
        low, high = box_bounds(self._space)
        margin = widths * np.where(high > low, high - low, np.inf)
        return Range(*np.clip([low - margin, high + margin], -_LARGEST, _LARGEST))

    def read(self, obs: Any) -> np.ndarray:
        usual = type(obs) is np.ndarray and obs.dtype is self._dtype and obs.shape == self._shape
        if usual and self._range.holds(obs):
            return obs.copy()
        value = _array(obs, self._shape)
        if value.dtype != self._dtype:
            value = self._converted(value)
        if self._range.holds(value):
            return value
        if not np.isfinite(value).all():
            raise NotFinite("it is not finite")
        if not self._widened(FAR).holds(value):
            raise Misfit("it lies far outside the bounds")
        self._range = self._widened(np.inf)
        warnings.warn(
            f"the observation {value} lies outside the bounds of {self._space}; agents that "
            "divide up those bounds cannot tell such values apart, so widen observation_space",
            stacklevel=2,
        )
        return value


class Range:
    def __init__(self, lows: np.ndarray, highs: np.ndarray) -> None:
        self._few = len(lows) <= _FEW
        self._lows, self._highs = (end.tolist() if self._few else end for end in (lows, highs))

    def holds(self, value: np.ndarray) -> bool:
        """False for a NaN too."""
        flat = value if value.ndim == 1 else value.ravel()
        if not self._few:
            return bool((self._lows <= flat).all() and (flat <= self._highs).all())
        # A plain loop is the fastest, and this runs at every step.
        for number, low, high in zip(flat.tolist(), self._lows, self._highs):  # noqa: B905
            if not low <= number <= high:
                return False
        return True


class _Parts:
    def __init__(self, space: spaces.Tuple | spaces.Dict) -> None:
        self._named = isinstance(space, spaces.Dict)
        parts = space.items() if isinstance(space, spaces.Dict) else enumerate(space)
        self._readers = [(key, observation_reader(part)) for key, part in parts]

    def read(self, obs: Any) -> Any:
        if self._named and not isinstance(obs, Mapping):
            raise Misfit("it is no dict")
        if not self._named and (
            np.isscalar(obs) or operator.length_hint(obs) != len(self._readers)
        ):
            raise Misfit(f"it is no tuple of {len(self._readers)} parts")
        parts = {}
        for key, read in self._readers:
            try:
                parts[key] = read(obs[key])
            except KeyError:
                raise Misfit(f"it lacks the part {key!r}") from None
            except Misfit as misfit:
                raise type(misfit)(f"in its part {key!r}, {misfit}") from None
        return parts if self._named else tuple(parts.values())


def shown(obs: Any) -> str:
    """An observation on one short line."""
    text = " ".join(repr(obs).split())
    return text if len(text) <= 120 else f"{text[:117]}..."


def unbatch(space: spaces.Space[Any], read: Reader, given: Any) -> tuple[list[Any], bool]:
    """Read one observation or a batch, and return them singly and whether they were a batch."""
    try:
        is_one_array = type(given) is np.ndarray and given.shape == space.shape
        if is_one_array or isinstance(given, (int, np.integer)):
            return [read(given)], False
        count = _batch_size(space, given)
        if count is None:
            return [read(given)], False
        return [read(entry_of(space, given, k)) for k in range(count)], True
    except Misfit as misfit:
        paired = isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], dict)
        cause = "reset() returns (observation, info); pass the first" if paired else misfit
        raise ValueError(
            f"observation {shown(given)} does not fit the space {space}: {cause}"
        ) from None


def _batch_size(space: spaces.Space[Any], given: Any) -> int | None:
    """A batch has one more axis in every part. What is not one is left to the reader to judge."""
    sizes = set()
    try:
        for leaf, value in zip(leaf_spaces(space), leaf_values(space, given), strict=True):
            if leaf.shape is not None:
                if np.ndim(value) != len(leaf.shape) + 1:
                    return None
                sizes.add(len(value))
    except (KeyError, IndexError, TypeError, ValueError):
        return None
    return sizes.pop() if len(sizes) == 1 else None


def entry_of(space: spaces.Space[Any], batch: Any, k: int) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: entry_of(part, batch[key], k) for key, part in space.items() if key in batch}
    if isinstance(space, spaces.Tuple):
        return tuple(entry_of(part, values, k) for part, values in zip(space, batch, strict=True))
    return batch[k]
