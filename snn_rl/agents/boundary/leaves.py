"""Walk through the numbers of any Gymnasium space. Text beside them is passed over."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces

COUNTABLE = (spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary)
_ARRAYS = (spaces.Box, *COUNTABLE)
# Tasks write "no bound" as a huge number, as well as infinity.
_UNBOUNDED = 1e9
_LEAST_IMAGE_SIDE = 5
_DEVIATIONS = 3.0
_LOOSE = 50  # bounds so many times wider than the readings say nothing of them


def is_text(space: spaces.Space[Any]) -> bool:
    """Gymnasium's Text, or another space of strings such as Minigrid's missions."""
    return space.dtype is not None and space.dtype.kind == "U"


def holds_text(space: spaces.Space[Any]) -> bool:
    if isinstance(space, spaces.Tuple | spaces.Dict):
        return any(map(holds_text, space.values() if isinstance(space, spaces.Dict) else space))
    return is_text(space)


def leaf_spaces(space: spaces.Space[Any]) -> Iterator[spaces.Space[Any]]:
    """The spaces inside nested Tuple and Dict spaces, in a fixed order."""
    if isinstance(space, spaces.Tuple | spaces.Dict):
        for part in space.spaces.values() if isinstance(space, spaces.Dict) else space.spaces:
            yield from leaf_spaces(part)
    elif not is_text(space):
        yield space


def leaf_values(space: spaces.Space[Any], obs: Any) -> Iterator[Any]:
    """The parts of an observation, in the order of `leaf_spaces`."""
    if isinstance(space, _ARRAYS):  # first, as the checks for Dict and Tuple are slow
        yield obs
    elif isinstance(space, spaces.Dict):
        for key, part in space.spaces.items():
            yield from leaf_values(part, obs[key])
    elif isinstance(space, spaces.Tuple):
        for part, value in zip(space.spaces, obs, strict=True):
            yield from leaf_values(part, value)
    elif not is_text(space):
        yield obs


def from_leaves(space: spaces.Space[Any], values: Iterator[Any]) -> Any:
    """The observation whose `leaf_values` these are, with no text."""
    if isinstance(space, spaces.Dict):
        return {key: from_leaves(part, values) for key, part in space.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(from_leaves(part, values) for part in space)
    if is_text(space):
        return ""
    return int(next(values)) if isinstance(space, spaces.Discrete) else next(values)


def number_count(space: spaces.Space[Any]) -> int:
    """How many numbers a member of the space holds."""
    return sum(math.prod(leaf.shape or ()) for leaf in leaf_spaces(space))


def unsupported(space: spaces.Space[Any]) -> str | None:
    """Why the native learners cannot observe this space, if they cannot."""
    if not list(leaf_spaces(space)):
        return f"it needs numbers to observe, not Text alone as in {space}"
    for leaf in leaf_spaces(space):
        if not isinstance(leaf, _ARRAYS):
            kinds = "Discrete, MultiDiscrete, MultiBinary, Box, Tuple or Dict"
            return f"it needs {kinds} observations, not {leaf}"
    return None


def box_bounds(box: spaces.Box) -> np.ndarray:
    """The lower and the upper bounds as two flat rows, infinite where there is none."""
    low, high = box.low.ravel().astype(float), box.high.ravel().astype(float)
    unbounded = np.array([low <= -_UNBOUNDED, high >= _UNBOUNDED])
    return np.where(unbounded, [[-np.inf], [np.inf]], [low, high])


def fitted_spans(spans: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """Each number's (low, high), narrowed to its readings if it is infinite or far too loose."""
    mean, deviation = readings.mean(axis=0), readings.std(axis=0)
    reach, width = _DEVIATIONS * np.where(deviation > 0, deviation, 1.0), np.ptp(spans, axis=1)
    seen = np.stack([mean - reach, mean + reach], axis=1).clip(spans[:, :1], spans[:, 1:])
    moves = np.isinf(width) | ((deviation > 0) & (width > _LOOSE * 2 * reach))
    return np.where(moves[:, None], seen, spans)


def action_range(box: spaces.Box) -> np.ndarray:
    """The middle and the half-range of each number. Whole numbers all get an equal part."""
    low, high = box_bounds(box)
    return np.array([low + high, high - low + (box.dtype.kind != "f")]) / 2


def is_bounded_box(space: spaces.Space[Any]) -> bool:
    return isinstance(space, spaces.Box) and bool(np.isfinite(box_bounds(space)).all())


def image_layout(leaf: spaces.Space[Any]) -> tuple[tuple[int, int, int], bool] | None:
    """An image's channels, height and width, and whether its channels come last; else None.

    An image has three axes, of which the shorter outer one is its channels, or two axes of bytes.
    """
    shape, dtype = leaf.shape or (), np.dtype(leaf.dtype)
    if len(shape) == 2 and dtype.itemsize == 1:
        shape = (1, *shape)
    if not is_plain(leaf) or len(shape) != 3:
        return None
    last = shape[2] <= shape[0]
    channels, height, width = (shape[2], *shape[:2]) if last else shape
    return ((channels, height, width), last) if min(height, width) >= _LEAST_IMAGE_SIDE else None


def value_counts(leaf: Any) -> list[int]:
    """How many values each whole number of the space can take."""
    if isinstance(leaf, spaces.MultiBinary):
        return [2] * math.prod(leaf.shape)
    return np.ravel(leaf.nvec if isinstance(leaf, spaces.MultiDiscrete) else leaf.n).tolist()


def flat_size(space: spaces.Space[Any]) -> int:
    return sum(
        math.prod(leaf.shape or ()) if is_plain(leaf) else sum(value_counts(leaf))
        for leaf in leaf_spaces(space)
    )


def flattened(space: spaces.Space[Any], obs: Any) -> np.ndarray:
    """One row of floats, in which a Discrete or MultiDiscrete number is one-hot."""
    rows = []
    for leaf, value in zip(leaf_spaces(space), leaf_values(space, obs), strict=True):
        if is_plain(leaf):
            rows.append(np.asarray(value, float).ravel())
            continue
        sizes = value_counts(leaf)
        firsts = np.cumsum([0, *sizes[:-1]]) - lowest_values(leaf)
        rows.append(np.zeros(sum(sizes)))
        rows[-1][firsts + np.ravel(value).astype(np.int64)] = 1.0
    return rows[0] if len(rows) == 1 else np.concatenate(rows)


def is_plain(leaf: spaces.Space[Any]) -> bool:
    return isinstance(leaf, spaces.Box | spaces.MultiBinary)


def lowest_values(leaf: Any) -> np.ndarray:
    """The least value of each whole number, in a type that no sum overflows."""
    return np.broadcast_to(getattr(leaf, "start", 0), leaf.shape or ()).astype(np.int64).ravel()


def same_space(one: Any, other: Any) -> bool:
    """Whether an agent for one serves the other. The type of a whole number plays no part."""
    if isinstance(one, spaces.Dict) and isinstance(other, spaces.Dict):
        return list(one) == list(other) and all(map(same_space, one.values(), other.values()))
    if isinstance(one, spaces.Tuple) and isinstance(other, spaces.Tuple):
        return len(one) == len(other) and all(map(same_space, one, other))
    if isinstance(one, spaces.Discrete) and isinstance(other, spaces.Discrete):
        return (one.n, one.start) == (other.n, other.start)
    return (is_text(one) and is_text(other)) or one == other
