"""All that a report is made from, and the statistics that follow from it.

findings.json keeps the former, so a report needs no agent or task.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import fmean, median
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from snn_rl._settings import Settings, setting
from snn_rl.envs.tasks import Task
from snn_rl.results import stats
from snn_rl.results.contest import BaselineTest, Contest, Entrant, baseline_tests, hold_contest
from snn_rl.results.experiment import Experiment
from snn_rl.results.records import AgentSetup, Cost, Failure, LeftOut, Names, Run, RunGroup, grouped
from snn_rl.results.versions import OURS, our_version

FORMAT, VERSION = "snn-rl findings", 2
PAGE_INCHES = {"one-column": 3.3, "two-column": 6.9}
_AVERAGED = ("cpu_seconds", "spikes_per_decision", "synaptic_operations_per_decision", "distance")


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
    """The interquartile mean of the scores before training."""
    area: float
    """The interquartile mean of the learning curves' mean heights."""
    distance: float | None
    cost: Cost | None
    """The mean over the runs."""


class Scale(NamedTuple):
    """A task's scores are normalised from `floor`, that of random play, to `ceiling`."""

    optimum: float | None
    threshold: float | None
    floor: float
    ceiling: float

    @property
    def span(self) -> float:
        """NaN if the ceiling is not known to be better than random play."""
        return abs(self.ceiling - self.floor)

    def normalised(self, score: float) -> float | None:
        """0 for random play, and 1 for the ceiling."""
        return (score - self.floor) / (self.ceiling - self.floor) + 0.0 if self.span > 0 else None


@dataclass(frozen=True, kw_only=True)
class Look(Settings):
    """How a report is drawn."""

    size: Literal["screen", "one-column", "two-column"] = "screen"
    smoothing: float = setting(0.06, "share of a curve's points in the smoothing window", 0, 1)
    sources: tuple[str, ...] = ()
    """The folders from which it was made without training."""


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. Its `summary`, `contests` and `overall` follow from its `runs`."""

    experiment: Experiment
    groups: list[RunGroup]
    left_out: list[LeftOut]
    set_aside: list[str]
    """A sentence on each kind of run that was found, but is not among the groups."""
    folder: Path
    look: Look = field(default_factory=Look)
    reused: int = 0

    def __repr__(self) -> str:
        return f"<Comparison of {sum(map(len, self.runs.values()))} runs in {self.folder}>"

    def as_record(self) -> dict[str, Any]:
        """Without `set_aside`, as a store may change after its findings were written."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "experiment": self.experiment.as_table(),
            "groups": [asdict(group) | {"setup": group.setup._asdict()} for group in self.groups],
            "left_out": self.left_out,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any], folder: Path) -> Self:
        groups = [RunGroup.from_record(group) for group in record["groups"]]
        left_out = [LeftOut(*row) for row in record["left_out"]]
        experiment = Experiment(**record["experiment"])
        return cls(experiment, groups, left_out, record.get("set_aside", []), folder)

    @cached_property
    def played(self) -> dict[str, list[RunGroup]]:
        """By task, the groups that have a finished run."""
        return grouped(
            (group for group in self.groups if group.runs), lambda group: group.setup.env
        )

    @cached_property
    def runs(self) -> dict[Names, list[Run]]:
        """By task and agent, in order of seed."""
        return {group.names: group.runs for group in self.groups if group.runs}

    @cached_property
    def setups(self) -> list[AgentSetup]:
        return [group.setup for group in self.groups]

    @cached_property
    def failures(self) -> list[Failure]:
        return [failure for group in self.groups for failure in group.failures]

    @cached_property
    def tasks(self) -> dict[str, Task]:
        setups = (groups[0].setup for groups in self.played.values())
        return {setup.env: Task(setup.env, setup.env_id, setup.options) for setup in setups}

    @cached_property
    def agents(self) -> list[str]:
        return list(dict.fromkeys(agent for _, agent in self.runs))

    def random_agents(self) -> set[str]:
        """Whatever they are called."""
        return {setup.agent for setup in self.setups if setup.settings["class"] == "RandomAgent"}

    def other_versions(self) -> Counter[str]:
        """How many runs come from each version of snn-rl but this one."""
        versions = (group.setup.code.packages[OURS] for group in self.groups for _ in group.runs)
        return Counter(version for version in versions if version != our_version())

    def sign(self, env: str) -> float:
        """What turns this task's scores into ones where higher is better."""
        return 1.0 if self.tasks[env].higher_is_better else -1.0

    @cached_property
    def scales(self) -> dict[str, Scale]:
        return {env: self._scale(env) for env in self.tasks}

    @cached_property
    def contests(self) -> dict[str, Contest]:
        failed = {failure.env for failure in self.failures}
        return {
            env: hold_contest(self.entrants(env), scale.span, env in failed, self.sign(env))
            for env, scale in self.scales.items()
        }

    @cached_property
    def normalised(self) -> dict[str, Entrant]:
        """The runs of each agent that ran on all tasks whose scores can be normalised."""
        usable = {env: s.normalised for env, s in sorted(self.scales.items()) if s.span > 0}
        return {
            agent: self._entrant(agent, usable)
            for agent in self.agents
            if usable and all((env, agent) in self.runs for env in usable)
        }

    @cached_property
    def overall(self) -> Contest | None:
        """The contest of normalised scores, if there are several tasks."""
        several = any(len(entrant.scores) > 1 for entrant in self.normalised.values())
        return hold_contest(self.normalised, 1, bool(self.failures), 1) if several else None

    @cached_property
    def summary(self) -> list[Summary]:
        """Task by task, the best agent first."""
        contests = self.contests.items()
        return [self._summary(env, agent) for env, contest in contests for agent in contest.scores]

    @cached_property
    def by_task(self) -> dict[str, list[Summary]]:
        return grouped(self.summary, lambda row: row.env)

    @cached_property
    def baseline_tests(self) -> list[BaselineTest]:
        return baseline_tests(self.runs, self.experiment.baseline, self.sign)

    def _entrant(self, agent: str, converters: Mapping[str, Callable[[float], Any]]) -> Entrant:
        """`converters` turn each task's scores into ones where higher is better."""
        tasks = [(self.runs[env, agent], convert) for env, convert in converters.items()]
        return Entrant(
            [np.array([convert(run.score) for run in runs]) for runs, convert in tasks],
            [np.array([convert(run.area) for run in runs]) for runs, convert in tasks],
        )

    def entrants(self, env: str) -> dict[str, Entrant]:
        signed = {env: lambda score: self.sign(env) * score}
        return {g.setup.agent: self._entrant(g.setup.agent, signed) for g in self.played[env]}

    def _scale(self, env: str) -> Scale:
        """The ceiling is the optimum; failing that the threshold, or the best agent's score."""
        (optimum, threshold, floor), sign = self.played[env][0].landmarks, self.sign(env)
        best = sign * max(stats.iqm(entrant.scores) for entrant in self.entrants(env).values())
        ceiling = next(score for score in (optimum, threshold, best) if score is not None)
        floor = floor if sign * (ceiling - floor) > 0 else math.nan
        return Scale(optimum, threshold, floor, ceiling)

    def _summary(self, env: str, agent: str) -> Summary:
        runs, contest, scale = self.runs[env, agent], self.contests[env], self.scales[env]
        reached = [run.steps_to_threshold for run in runs]
        steps = median(math.inf if steps is None else steps for steps in reached)
        means: Any = {
            name: stats.known_mean(getattr(run, name) for run in runs) for name in _AVERAGED
        }
        return Summary(
            env,
            agent,
            *contest.scores[agent],
            mean=fmean(run.score for run in runs),
            optimum=scale.optimum,
            normalised=scale.normalised(contest.scores[agent].value),
            seeds=len(runs),
            steps=runs[0].steps,
            solved=None if scale.threshold is None else len(runs) - reached.count(None),
            steps_to_threshold=steps if math.isfinite(steps) else None,
            untrained=stats.iqm([np.array([run.curve[0] for run in runs])]),
            area=contest.areas[agent],
            cost=Cost.mean(run.cost for run in runs),
            **means,
        )
