"""Who beats whom: by the final score and, where that ties, by the area under the curve.

Or every agent is tested against one baseline, with Holm's (1979) correction for the number of
tests. Nothing here depends on the order in which agents are given.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from snn_rl.results import stats
from snn_rl.results.records import Names, Run

FINAL_SCORE, AREA = "final score", "area under the curve"
TIE = 0.01
"""Final scores can tie only within this share of the way from random play to the optimum."""
MAX_AGENTS_ALL_PAIRS = 20
_DRAWS, _LIKELY = 40, 0.75

BASELINE_LEVEL = 0.05
LEAST_PAIRS = 7
"""With fewer seeds a paired test of ranks can hardly reach that, so the runs are not paired."""


class Contest(NamedTuple):
    """Agents best first, the chance that one beats another, and what may be concluded."""

    scores: dict[str, stats.Estimate]
    chances: dict[tuple[str, str], stats.Estimate]
    winner: str | None
    verdict: str
    short_verdict: str
    areas: dict[str, float]
    beaten: dict[str, str]
    """The agents that the first beats, each with the measure that decided."""


class Entrant(NamedTuple):
    """An agent's runs in order of seed. Higher is better."""

    scores: stats.Sample
    areas: stats.Sample


class Referee:
    def __init__(self, entrants: Mapping[str, Entrant], span: float) -> None:
        self.entrants = entrants
        self.scores = {agent: stats.iqm(entrant.scores) for agent, entrant in entrants.items()}
        self.areas = {agent: stats.iqm(entrant.areas) for agent, entrant in entrants.items()}
        self.margin = 0 if math.isnan(span) else TIE * span

    def decision(self, agent: str, rival: str) -> str | None:
        """The measure by which `agent` beats `rival`, if it does."""
        ours, theirs = self.entrants[agent], self.entrants[rival]
        if stats.beats(ours.scores, theirs.scores):
            return FINAL_SCORE
        faster = self._keeps_up(agent, rival) and stats.beats(ours.areas, theirs.areas)
        return AREA if faster else None

    def _keeps_up(self, agent: str, rival: str) -> bool:
        """Whether its final scores tie with the rival's, or are better."""
        near = self.scores[agent] >= self.scores[rival] - self.margin
        return near and not stats.beats(self.entrants[rival].scores, self.entrants[agent].scores)

    def order(self) -> list[str]:
        """By score, and by area among those that tie. One that beats all others comes first."""
        order = [
            agent
            for group in self._tied_groups()
            for agent in sorted(group, key=lambda agent: (-self.areas[agent], agent))
        ]
        # Nothing beats a winner, so if there is one, it is the last candidate.
        candidate = order[0]
        for agent in order[1:]:
            if self.decision(agent, candidate):
                candidate = agent
        rest = [agent for agent in order if agent != candidate]
        wins = all(self.decision(candidate, agent) for agent in rest)
        return [candidate, *rest] if wins else order

    def _tied_groups(self) -> Iterator[list[str]]:
        waiting = sorted(self.entrants, key=lambda a: (-self.scores[a], -self.areas[a], a))
        while waiting:
            group = {agent: None for agent in waiting if self._keeps_up(agent, waiting[0])}
            group.setdefault(waiting[0])  # NaN keeps up with nothing
            yield list(group)
            waiting = [agent for agent in waiting if agent not in group]

    def beaten_by(self, leader: str, rivals: Sequence[str]) -> dict[str, str]:
        return {agent: measure for agent in rivals if (measure := self.decision(leader, agent))}


def hold_contest(
    entrants: Mapping[str, Entrant], span: float, failed: bool, sign: float
) -> Contest:
    """`entrants` hold the scores times `sign`. `span` is from random play to the optimum."""
    referee = Referee(entrants, span)
    leader, *rivals = order = referee.order()
    few = len(order) <= MAX_AGENTS_ALL_PAIRS
    pairs = itertools.combinations(order, 2) if few else ((leader, agent) for agent in rivals)
    chances = {
        (a, b): stats.probability_of_improvement(entrants[a].scores, entrants[b].scores)
        for a, b in pairs
    }
    scores = {agent: _signed(stats.iqm_estimate(entrants[agent].scores), sign) for agent in order}
    areas = {agent: sign * referee.areas[agent] for agent in order}
    beaten = {} if failed else referee.beaten_by(leader, rivals)
    seeds = min(len(runs) for entrant in entrants.values() for runs in entrant.scores)
    winner = leader if rivals and len(beaten) == len(rivals) else None
    if obstacle := _obstacle(len(rivals), seeds, failed):
        return Contest(scores, chances, None, obstacle, obstacle, areas, beaten)
    return Contest(scores, chances, winner, *_verdicts(order, beaten, seeds), areas, beaten)


def seeds_to_settle(entrants: Mapping[str, Entrant], span: float) -> int | None:
    """How many seeds would likely make the first entrant beat the others, if runs go on like these.

    It draws up to four times as many seeds from those that were run. All have the same number.
    """
    (leader, *rivals), rng = entrants, np.random.default_rng(0)
    seeds = len(entrants[leader].scores[0])

    def wins(count: int) -> bool:
        picks = rng.integers(seeds, size=count)
        drawn = {
            agent: Entrant(*([runs[picks] for runs in sample] for sample in entrant))
            for agent, entrant in entrants.items()
        }
        referee = Referee(drawn, span)
        return all(referee.decision(leader, rival) for rival in rivals)

    counts = range(2 * seeds, 5 * seeds, seeds)
    return next((n for n in counts if sum(map(wins, [n] * _DRAWS)) >= _LIKELY * _DRAWS), None)


def _signed(estimate: stats.Estimate, sign: float) -> stats.Estimate:
    value, low, high = estimate
    return estimate if sign > 0 else stats.Estimate(-value, -high, -low)


def _obstacle(rivals: int, seeds: int, failed: bool) -> str | None:
    if not rivals:
        return "One agent only, so no winner."
    if failed:
        return "Some runs failed, so no winner is named."
    too_few = f"Too few seeds to tell ({seeds}; it takes {stats.MIN_SEEDS}), so no winner."
    return too_few if seeds < stats.MIN_SEEDS else None


def _verdicts(order: Sequence[str], beaten: Mapping[str, str], seeds: int) -> tuple[str, str]:
    """In full, and in short."""
    leader, *close = (agent for agent in order if agent not in beaten)
    wins = ", and ".join(
        f"{listed(names)} by {measure}"
        for measure in (FINAL_SCORE, AREA)
        if (names := [agent for agent in beaten if beaten[agent] == measure])
    )
    if not close:
        how = ", in part by learning faster" if AREA in beaten.values() else ""
        return f"Winner: {leader}. It beats {wins}.", f"{leader} wins{how}."
    short = f"No winner; the seeds cannot tell {leader} from {listed(close, 2)}."
    if not beaten:
        return f"No winner: {seeds} seeds cannot tell {leader} from {listed(close)}.", short
    return f"{leader} beats {wins}; {seeds} seeds cannot tell it from {listed(close)}.", short


def listed(names: Sequence[str], most: int = 8) -> str:
    """Names for a sentence, cut short in a large sweep."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


class BaselineTest(NamedTuple):
    env: str
    agent: str
    baseline: str
    difference: float
    """Of the interquartile means, in the task's units."""
    p: float
    p_holm: float
    verdict: str
    """"better", "worse" or "undecided"."""


def baseline_tests(
    groups: Mapping[Names, Sequence[Run]], baseline: str | None, sign: Callable[[str], float]
) -> list[BaselineTest]:
    """Two-sided, on the final scores. One correction covers all tasks and agents."""
    found = []
    for (env, agent), runs in groups.items():
        if baseline and baseline != agent and (others := groups.get((env, baseline))):
            higher, lower = _one_sided(runs, others), _one_sided(others, runs)
            verdict = "better" if sign(env) * (lower - higher) > 0 else "worse"
            difference = stats.iqm([_scores(runs)]) - stats.iqm([_scores(others)])
            p = min(2 * min(higher, lower), 1.0)
            found.append(BaselineTest(env, agent, baseline, difference, p, p, verdict))
    corrected = holm([test.p for test in found])
    return [
        test._replace(p_holm=p, verdict=test.verdict if p <= BASELINE_LEVEL else "undecided")
        for test, p in zip(found, corrected, strict=True)
    ]


def seeds_needed(tests: int) -> int:
    """The fewest seeds with which an agent that is better on all of them passes so many tests."""

    def least_p(seeds: int) -> float:
        return 2 / (2**seeds if seeds >= LEAST_PAIRS else math.comb(2 * seeds, seeds))

    # Five or six unpaired runs can give a smaller p than seven pairs, so count down.
    return 1 + next(seeds for seeds in range(64, 0, -1) if least_p(seeds) * tests > BASELINE_LEVEL)


def holm(values: Sequence[float]) -> list[float]:
    order, corrected = np.argsort(values, kind="stable"), np.zeros(len(values))
    corrected[order] = np.maximum.accumulate(np.take(values, order) * np.arange(len(values), 0, -1))
    return np.minimum(corrected, 1).tolist()


def _scores(runs: Sequence[Run]) -> np.ndarray:
    return np.array([run.score for run in runs])


def _one_sided(ours: Sequence[Run], theirs: Sequence[Run]) -> float:
    """The p for higher scores: of signed ranks where the seeds pair up, and else of rank sums."""
    if len(ours) >= LEAST_PAIRS and [run.seed for run in ours] == [run.seed for run in theirs]:
        return stats.signed_rank_p(_scores(ours) - _scores(theirs))
    return stats.rank_sum_p(_scores(ours), _scores(theirs))
