"""What a comparison found."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from snn_rl.envs.tasks import Task
from snn_rl.results import stats
from snn_rl.results.cost import Cost
from snn_rl.results.experiment import Experiment
from snn_rl.results.records import Failure, LeftOut, Names, Run, Setup


class Summary(NamedTuple):
    """One agent on one task. `score` is the interquartile mean, from `low` to `high` at 95%.

    With one seed those two are NaN.
    """

    env: str
    agent: str
    score: float
    low: float
    high: float
    mean: float
    optimum: float | None
    normalised: float | None
    seeds: int
    steps: int
    solved: int | None
    steps_to_threshold: float | None
    """The median; None unless more than half of the runs got there."""
    cpu_seconds: float
    spikes_per_decision: float | None
    synaptic_operations_per_decision: float | None
    untrained: float
    area: float
    """Of the learning curves, as a mean height. Both are interquartile means too."""
    distance: float | None
    cost: Cost | None
    """The mean over the runs."""


class Contest(NamedTuple):
    """Agents best first, the chance that one beats another, and what may be concluded."""

    scores: dict[str, stats.Estimate]
    chances: dict[tuple[str, str], stats.Estimate]
    winner: str | None
    verdict: str
    areas: dict[str, float]
    beaten: dict[str, str]
    """The agents that the first beats, each with the measure that decided."""


class Scale(NamedTuple):
    optimum: float | None
    threshold: float | None
    floor: float
    ceiling: float

    def normalised(self, score: float) -> float | None:
        """0 for a random policy, 1 for the ceiling; None where the two are the same."""
        span = self.ceiling - self.floor
        return None if math.isnan(span) or span == 0 else (score - self.floor) / span + 0.0


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. `runs` maps (task, agent) to the runs in order of seed."""

    experiment: Experiment
    folder: Path
    tasks: dict[str, Task]
    runs: dict[Names, list[Run]]
    summary: list[Summary]
    scales: dict[str, Scale]
    contests: dict[str, Contest]
    overall: Contest | None
    """Of normalised scores, among the agents that ran on every task."""
    left_out: list[LeftOut]
    failures: list[Failure]
    reused: int
    setups: list[Setup] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Comparison of {sum(map(len, self.runs.values()))} runs in {self.folder}>"
