"""From runs to findings: a summary for each agent, and a contest on each task and across them."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import mul
from pathlib import Path
from statistics import fmean, median
from typing import Any

import numpy as np

from snn_rl.envs.tasks import Task
from snn_rl.results import stats
from snn_rl.results.comparison import Comparison, Contest, Scale, Summary
from snn_rl.results.contest import Entrant, hold_contest
from snn_rl.results.cost import mean_cost
from snn_rl.results.experiment import Experiment
from snn_rl.results.records import Landmarks, LeftOut, Outcome, Run, Setup


def summarise(
    experiment: Experiment,
    tasks: dict[str, Task],
    landmarks: Mapping[str, Landmarks],
    setups: list[Setup],
    left_out: list[LeftOut],
    outcome: Outcome,
    folder: Path,
) -> Comparison:
    by_task: dict[str, dict[str, list[Run]]] = {}
    for (env, agent), runs in outcome.runs.items():
        runs[:] = [_judged_at_the_end(run, tasks[env], landmarks[env]) for run in runs]
        by_task.setdefault(env, {})[agent] = runs
    failed = {failure.env for failure in outcome.failures}
    summary, scales, contests = [], {}, {}
    for env, agents in by_task.items():
        task = tasks[env]
        sign = 1.0 if task.higher_is_better else -1.0
        entrants = {agent: _entrant([(runs, partial(mul, sign))]) for agent, runs in agents.items()}
        best = max(stats.iqm(entrant.scores) for entrant in entrants.values())
        scales[env] = scale = _scale(task, landmarks[env], sign * best)
        span = abs(scale.ceiling - scale.floor)
        contests[env] = contest = hold_contest(entrants, span, env in failed, sign)
        summary += [_summary(env, agent, agents[agent], contest, scale) for agent in contest.scores]
    overall = _overall(by_task, scales, bool(failed))
    return Comparison(
        experiment,
        folder,
        tasks,
        outcome.runs,
        summary,
        scales,
        contests,
        overall,
        left_out,
        outcome.failures,
        outcome.reused,
        setups,
    )


def _judged_at_the_end(run: Run, task: Task, marks: Landmarks) -> Run:
    """Result format 1 may call a run solved whose final score misses."""
    sign = 1 if task.higher_is_better else -1
    if marks.threshold is None or sign * (run.score - marks.threshold) + 1e-9 >= 0:
        return run
    return dataclasses.replace(run, steps_to_threshold=None, episodes_to_threshold=None)


def _entrant(tasks: Sequence[tuple[Sequence[Run], Callable[[float], Any]]]) -> Entrant:
    """From each task's runs, and what turns its scores into ones where higher is better."""
    return Entrant(
        [np.array([convert(run.score) for run in runs]) for runs, convert in tasks],
        [np.array([convert(run.area) for run in runs]) for runs, convert in tasks],
    )


def _summary(env: str, agent: str, runs: list[Run], contest: Contest, scale: Scale) -> Summary:
    score, steps = contest.scores[agent], _median_steps(runs)
    solved = sum(run.steps_to_threshold is not None for run in runs)
    return Summary(
        env,
        agent,
        *score,
        mean=fmean(run.score for run in runs),
        optimum=scale.optimum,
        normalised=scale.normalised(score.value),
        seeds=len(runs),
        steps=runs[0].steps,
        solved=None if scale.threshold is None else solved,
        steps_to_threshold=steps if math.isfinite(steps) else None,
        cpu_seconds=fmean(run.cpu_seconds for run in runs),
        spikes_per_decision=stats.known_mean(run.spikes_per_decision for run in runs),
        synaptic_operations_per_decision=stats.known_mean(
            run.synaptic_operations_per_decision for run in runs
        ),
        untrained=stats.iqm([np.array([run.curve[0] for run in runs])]),
        area=contest.areas[agent],
        distance=stats.known_mean(run.distance for run in runs),
        cost=mean_cost(run.cost for run in runs),
    )


def _median_steps(runs: Sequence[Run]) -> float:
    reached = (run.steps_to_threshold for run in runs)
    return median(math.inf if steps is None else steps for steps in reached)


def _scale(task: Task, marks: Landmarks, best: float) -> Scale:
    """The ceiling is the optimum; failing that the threshold, or the best agent's score."""
    optimum, threshold, floor = marks
    sign = 1 if task.higher_is_better else -1
    ceiling = next(score for score in (optimum, threshold, best) if score is not None)
    return Scale(optimum, threshold, floor if sign * (ceiling - floor) > 0 else math.nan, ceiling)


def _overall(
    by_task: Mapping[str, Mapping[str, list[Run]]], scales: Mapping[str, Scale], failed: bool
) -> Contest | None:
    envs = sorted(env for env, scale in scales.items() if scale.normalised(0) is not None)
    if len(envs) < 2:
        return None
    entrants = {
        agent: _entrant([(by_task[env][agent], scales[env].normalised) for env in envs])
        for agent in by_task[envs[0]]
        if all(agent in by_task[env] for env in envs)
    }
    return hold_contest(entrants, 1, failed, 1) if entrants else None
