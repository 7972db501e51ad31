"""A run's scores: the curve of its training, the tally of its tests, and the verdict on a race."""

from collections.abc import Sequence

import numpy as np

_CURVE_POINTS = 120


class Curve:
    """Scores against training steps. Neighbouring episodes merge, so that it never grows."""

    def __init__(self, steps: int = 0) -> None:
        """If the number of `steps` to come is known, the points keep one spacing throughout."""
        self._width = steps // _CURVE_POINTS + 1
        self._bins: dict[int, np.ndarray] = {}

    def add(self, step: int, score: float) -> None:
        self._merge(step // self._width, np.array([step, score, 1.0]))
        while len(self._bins) > _CURVE_POINTS:
            self._width *= 2
            finer, self._bins = self._bins, {}
            for index, sums in finer.items():
                self._merge(index // 2, sums)

    def _merge(self, index: int, sums: np.ndarray) -> None:
        self._bins[index] = self._bins.get(index, 0) + sums

    def points(self) -> list[tuple[float, float]]:
        return [(steps / count, scores / count) for steps, scores, count in self._bins.values()]

    def recent(self) -> float | None:
        """The mean of the last few points."""
        if not self._bins:
            return None
        _, scores, count = np.sum(list(self._bins.values())[-5:], axis=0)
        return float(scores / count)


class ScoreBook:
    """The test scores of each place since the agents or the maze last changed."""

    def __init__(self) -> None:
        self.rounds, self._sums, self._whole = 0, np.zeros(1), True

    def add(self, scores: Sequence[float | None]) -> None:
        """An episode that was cut off has no score, and the others alone would flatter."""
        self._whole &= None not in scores
        self.rounds = self.rounds + 1 if self._whole else 0
        self._sums = self._sums + np.array(scores, float)

    @property
    def means(self) -> list[float]:
        return np.divide(self._sums, self.rounds).tolist() if self.rounds else []


def score_text(score: float) -> str:
    return f"{score:z,.0f}" if abs(score) >= 100 else f"{score:z.3g}"


def verdict(
    names: Sequence[str], scores: Sequence[float], higher_is_better: bool, final: bool
) -> tuple[str, int | None]:
    """The words, and the place that is ahead of all others, if one is."""
    first, *rest = sorted(range(len(scores)), key=scores.__getitem__, reverse=higher_is_better)
    level = [k for k in rest if np.isclose(scores[k], scores[first], rtol=1e-9, atol=1e-12)]
    best, other = score_text(scores[first]), score_text(scores[rest[0]])
    if level:
        who = "" if level == rest else f" for {', '.join(names[k] for k in (first, *level))}"
        return f"{'a draw' if final else 'level'} at {best}{who}", None
    if best == other:
        best, other = f"{scores[first]:,.6g}", f"{scores[rest[0]]:,.6g}"
    return f"{names[first]} {'wins' if final else 'leads'}, {best} against {other}", first
