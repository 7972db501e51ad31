"""Two-sided 95% intervals over seeds. With too few seeds to tell anything they have no ends."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

CONFIDENCE = 0.95
FEWEST_SEEDS = 6
"""Five tosses of a fair coin all fall alike more often than once in twenty."""


class Interval(NamedTuple):
    value: float
    low: float = -math.inf
    high: float = math.inf

    def text(self, form: str = ".3g") -> str:
        value, low, high = (
            format(number, form) if math.isfinite(number) else "never" for number in self
        )
        if math.isnan(self.value):
            return "nothing to measure"
        if self.low == math.inf:
            return "never"
        return f"{value} (too few seeds)" if self.low == -math.inf else f"{value} ({low} to {high})"


def of_share(passed: ArrayLike) -> Interval:
    """Clopper and Pearson's, which is exact."""
    count, seeds = int(np.count_nonzero(passed)), np.size(passed)
    if seeds < FEWEST_SEEDS:
        return Interval(count / seeds if seeds else math.nan)
    return Interval(count / seeds, *stats.binomtest(count, seeds).proportion_ci(CONFIDENCE))


def of_mean(values: ArrayLike) -> Interval:
    """Student's. On the differences within seeds it is the paired t-test."""
    sample = np.asarray(values, float)
    if sample.size < FEWEST_SEEDS:
        return Interval(float(sample.mean()) if sample.size else math.nan)
    mean, error = float(sample.mean()), float(stats.sem(sample))
    reach = error * float(stats.t.ppf((1 + CONFIDENCE) / 2, sample.size - 1))
    return Interval(mean, mean - reach, mean + reach)


def of_median(values: ArrayLike) -> Interval:
    """From the order of the values alone, so a run that never got there can count as infinite."""
    sample = np.asarray(values, float)
    median = float(np.median(sample))
    if sample.size < FEWEST_SEEDS:
        return Interval(median)
    return Interval(
        median, *map(float, stats.quantile_test(sample).confidence_interval(CONFIDENCE))
    )


def of_share_gap(passed: ArrayLike, count: int, runs: int) -> Interval:
    """Our share less another's `count` of `runs`, by Newcombe's method."""
    ours = of_share(passed)
    gap = ours.value - count / runs
    if ours.low == -math.inf:
        return Interval(gap)
    first, second = (
        stats.binomtest(*counts).proportion_ci(CONFIDENCE, "wilson")
        for counts in ((int(np.count_nonzero(passed)), np.size(passed)), (count, runs))
    )
    return Interval(
        gap,
        gap - math.hypot(ours.value - first.low, second.high - count / runs),
        gap + math.hypot(first.high - ours.value, count / runs - second.low),
    )


def passes_more_often(passed: ArrayLike, control: ArrayLike) -> bool:
    """McNemar's exact test: seed k of both is a pair, and only pairs that differ count."""
    first, second = np.asarray(passed, bool), np.asarray(control, bool)
    wins, losses = int((first & ~second).sum()), int((second & ~first).sum())
    return wins > losses and stats.binomtest(wins, wins + losses).pvalue < 1 - CONFIDENCE
