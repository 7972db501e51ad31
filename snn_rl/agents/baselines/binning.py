"""Turn an observation of any space into the key of a table row."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl.agents.boundary import leaves
from snn_rl.agents.interface import UnfitError

MAX_NUMBERS = 256
CALIBRATION_STEPS = 500
_MAX_WHOLE_VALUES = 256

Key = tuple[int, ...]


def check_tabular(space: spaces.Space[Any]) -> None:
    """Raise `UnfitError` if a table cannot be indexed by this space."""
    if reason := leaves.unsupported(space):
        raise UnfitError(reason)
    if (count := leaves.number_count(space)) > MAX_NUMBERS:
        raise UnfitError(
            f"a table takes observations of at most {MAX_NUMBERS} numbers, not {count}"
        )


class Binning:
    """Whole numbers stay as they are, and each real number falls into one of `bins` equal bins.

    The bins span the bounds, or ±`limits` where those are narrower, and the outer ones take in all
    beyond. A number without bounds stays in one bin for the first `CALIBRATION_STEPS` observations;
    its bins then span three standard deviations either side of their mean. So do those of a number
    whose bounds turn out to be far too loose.
    """

    def __init__(self, space: spaces.Space[Any], bins: Sequence[int], limits: Sequence[float]):
        self._space = space
        self._is_nested = isinstance(space, spaces.Tuple | spaces.Dict)
        self._is_discrete = isinstance(space, spaces.Discrete)
        numbers = [number for leaf in leaves.leaf_spaces(space) for number in _numbers_of(leaf)]
        self.width = len(numbers)
        self._real = [k for k, number in enumerate(numbers) if isinstance(number, tuple)]
        self._bins = self._for_each("bins", bins)
        value_counts = [number for number in numbers if isinstance(number, int)]
        self.key_count = math.prod(value_counts + self._bins)
        self._spans = np.array([numbers[k] for k in self._real], dtype=float).reshape(-1, 2)
        reach = np.array(self._for_each("limits", limits or [0]))[:, None]
        self._spans = np.where(reach > 0, self._spans.clip(-reach, reach), self._spans)
        self._without_limit = reach[:, 0] == 0
        self.calibrating = bool(self._without_limit.any())
        self._samples: list[list[float]] = []
        self._place_edges()

    def _for_each(self, name: str, values: Sequence[Any]) -> list[Any]:
        count = len(self._real)
        if len(values) == 1:
            return list(values) * count
        if len(values) != count:
            raise ValueError(
                f"{name} needs one value, or one for each of the {count} real numbers observed, "
                f"not {len(values)}"
            )
        return list(values)

    def _place_edges(self) -> None:
        self._edges = [
            (k, np.linspace(low, high, bins + 1)[1:-1].tolist() if high - low < np.inf else [])
            for k, (low, high), bins in zip(self._real, self._spans, self._bins, strict=True)
        ]

    def _numbers(self, obs: Any) -> list[Any]:
        if self._is_nested:
            return [
                x for part in leaves.leaf_values(self._space, obs) for x in np.ravel(part).tolist()
            ]
        return np.asarray(obs).ravel().tolist()

    def key(self, obs: Any) -> Key:
        if self._is_discrete:
            return (int(obs),)
        numbers = self._numbers(obs)
        for k, edges in self._edges:
            numbers[k] = bisect_right(edges, numbers[k])
        return tuple(numbers)

    def calibrate(self, obs: Any) -> bool:
        """Note one observation, and say whether the keys have now changed their meaning."""
        numbers = self._numbers(obs)
        self._samples.append([numbers[k] for k in self._real])
        if len(self._samples) < CALIBRATION_STEPS:
            return False
        fitted = leaves.fitted_spans(self._spans, np.array(self._samples, float))
        moved = self._without_limit & (fitted != self._spans).any(axis=1)
        self._spans[moved] = fitted[moved]
        self._samples, self.calibrating = [], False
        self._place_edges()
        return bool(moved.any())

    def arrays(self) -> dict[str, np.ndarray]:
        return {"spans": self._spans, "samples": np.array(self._samples, dtype=float)}

    def restore(self, stored: Mapping[str, np.ndarray], is_untrained: bool) -> None:
        self._spans = stored["spans"].reshape(self._spans.shape).copy()
        self._samples = stored["samples"].tolist()
        self.calibrating &= bool(self._samples) or np.isinf(self._spans).any() or is_untrained
        self._place_edges()


def _numbers_of(leaf: Any) -> Sequence[int | tuple[float, float]]:
    """For a number that stays as it is, how many values it has. For any other, its bounds."""
    if not isinstance(leaf, spaces.Box):
        return leaves.value_counts(leaf)
    is_whole = leaf.dtype is not None and leaf.dtype.kind in "iub"
    return [
        int(high - low + 1) if is_whole and high - low < _MAX_WHOLE_VALUES else (low, high)
        for low, high in leaves.box_bounds(leaf).T.tolist()
    ]
