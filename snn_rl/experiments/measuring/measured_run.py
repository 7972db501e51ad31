"""Train one agent on one task with one seed, for some steps or up to a score, and measure it."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from itertools import islice
from statistics import fmean
from typing import Any

import gymnasium as gym

from snn_rl._settings import checked
from snn_rl.agents import Agent, Step
from snn_rl.envs.tasks import Task
from snn_rl.experiments.measuring.evaluation import (
    episode_seeds,
    estimate,
    final_episodes,
    play,
    seed_of,
)
from snn_rl.results.experiment import MAX_STEPS, Sampling
from snn_rl.results.records import Run
from snn_rl.results.stats import known_mean
from snn_rl.spiking.recording.window import Work

_DEFAULT_SAMPLING = Sampling()
_LOG_RANGE = 1000
"""With log spacing, the last point of a curve has this many times the steps of the first."""
EVALUATION_SHARE = 0.2
"""Steps spent on the learning curve for each training step, where episodes are short enough."""
_TRIALS = 20
_TRIAL_STREAM = 3
"""Of episodes. The final score, the learning curve and the random policy have the others."""


def measure(
    agent: Agent,
    task: Task,
    seed: int,
    steps: int | None = None,
    episodes: int | None = None,
    callback: Callable[[Step], object] | None = None,
    sampling: Sampling | None = _DEFAULT_SAMPLING,
    after_training: Callable[[], object] | None = None,
    progress: bool = False,
) -> Run:
    """Train an agent that was built on `task.make(seed)` for `steps`, and score it on `episodes`.

    Both numbers default to the task's own. `callback` sees every training step. Without `sampling`
    the curve has only its last point. With `progress`, a long evaluation shows how far it is.
    """
    budget = training_budget(task, steps)
    with closing(task.make(seed)) as env:
        monitor = _Monitor(agent, task, env, seed, budget, sampling, progress)
        note = monitor.after_step
        with monitor.stopwatch.running():
            agent.learn(budget, (lambda step: (callback(step), note(step))) if callback else note)
        if after_training is not None:
            after_training()
        work_before = agent.work()
        final = final_episodes(agent, task, env, seed, episodes, progress)
        threshold = task.threshold(env)
    score = fmean(episode.score for episode in final)
    curve = monitor.scores | {budget: score}
    episodes_by = monitor.episodes_by | {budget: monitor.episodes}
    solved = first_solved(list(curve.values()), threshold, task.higher_is_better)
    solved_at = None if solved is None else list(curve)[solved]
    spikes, operations = _work_per_decision(work_before, agent.work())
    return Run(
        seed=seed,
        steps=budget,
        score=score,
        mean_return=fmean(episode.total_reward for episode in final),
        curve_steps=list(curve),
        curve=list(curve.values()),
        steps_to_threshold=solved_at,
        episodes_to_threshold=None if solved_at is None else episodes_by[solved_at],
        cpu_seconds=monitor.stopwatch.seconds,
        spikes_per_decision=spikes,
        synaptic_operations_per_decision=operations,
        ignored_action_mask=monitor.masked
        and not all(learner.uses_action_mask for learner in agent.team_members()),
        saw_action_rewards=monitor.saw_action_rewards,
        remarks=list(agent.remarks()),
        distance=known_mean(episode.distance for episode in final),
    )


def merit(task: Task, score: float) -> float:
    """Higher is better."""
    return score if task.higher_is_better else -score


def trial_score(agent: Agent, task: Task, episodes: int | None = None) -> float:
    """Whoever picks by this leaves the final episodes to say how good the pick is."""
    with closing(task.make(seed := seed_of(agent))) as env:
        played = play(agent, task, env, episode_seeds(seed, _TRIAL_STREAM))
        return fmean(each.score for each in islice(played, episodes or task.eval_episodes))


def learn_until(
    agent: Agent,
    task: Task,
    steps: int,
    wanted: float,
    callback: Callable[[Step], object] | None = None,
    episodes: int | None = None,
) -> bool:
    """Take at most so many steps, with a trial after each twentieth. Returns whether one passed."""
    end = agent.num_timesteps + steps
    while merit(task, trial_score(agent, task, episodes)) < merit(task, wanted):
        if agent.num_timesteps >= end:
            return False
        agent.learn(min(math.ceil(steps / _TRIALS), end - agent.num_timesteps), callback)
    return True


def training_budget(task: Task, steps: int | None) -> int:
    return checked("steps", task.default_steps if steps is None else steps, int, 0, MAX_STEPS)


def curve_steps(steps: int, sampling: Sampling = _DEFAULT_SAMPLING) -> list[int]:
    """When the curve is sampled before the end. By default that is densest at the start."""
    points, power = sampling.points, 2 if sampling.spacing == "sqrt" else 1
    if sampling.spacing == "log":
        shares = (_LOG_RANGE ** (k / (points - 1) - 1) for k in range(points - 1))
        return sorted({0, *(round(steps * share) for share in shares)} - {steps})
    return sorted({steps * k**power // points**power for k in range(points)} - {steps})


def first_solved(curve: list[float], threshold: float | None, higher_is_better: bool) -> int | None:
    """The first point that meets the threshold, and from which on the curve's mean does too.

    A point rests on few episodes, so a lucky one alone must not count. Nor does any, if the
    final score misses.
    """
    if threshold is None:
        return None
    sign = 1 if higher_is_better else -1
    margins = [sign * (score - threshold) + 1e-9 for score in curve]
    if margins[-1] < 0:
        return None
    return next((k for k, lead in enumerate(margins) if lead >= 0 and sum(margins[k:]) >= 0), None)


class _Monitor:
    """Watches one call of `learn`, and pauses it to measure each point of the curve."""

    def __init__(
        self,
        agent: Agent,
        task: Task,
        env: gym.Env[Any, Any],
        seed: int,
        steps: int,
        sampling: Sampling | None,
        progress: bool,
    ) -> None:
        self.stopwatch = Stopwatch()
        self.scores: dict[int, float] = {}
        self.episodes_by: dict[int, int] = {}
        """Both by the training steps at each point of the curve."""
        self.steps = self.episodes = 0
        self.masked = self.saw_action_rewards = False
        self._play = partial(play, agent, task, env, episode_seeds(seed, stream=1), progress)
        share = EVALUATION_SHARE * steps / _DEFAULT_SAMPLING.points
        self._steps_a_point = min(share, 10 * task.eval_episodes)
        self._episodes_a_point = sampling.episodes if sampling else None
        self._schedule = set(curve_steps(steps, sampling) if sampling else ())
        if 0 in self._schedule:
            self._add_point()

    def after_step(self, step: Step) -> None:
        self.steps += 1
        if step.terminated or step.truncated:
            self.episodes += 1
        if self.steps == 1:
            self.saw_action_rewards = "action_rewards" in step.info
        if step.mask is not None:
            self.masked = True
        if self.steps in self._schedule:
            with self.stopwatch.paused():
                self._add_point()

    def _add_point(self) -> None:
        if self._episodes_a_point is None:
            score = estimate(self._play(), self._steps_a_point)
        else:
            score = fmean(episode.score for episode in islice(self._play(), self._episodes_a_point))
        self.scores[self.steps], self.episodes_by[self.steps] = score, self.episodes


def _work_per_decision(before: Work | None, after: Work | None) -> tuple[Any, Any]:
    """Spikes and synaptic operations for each decision made between two readings."""
    if after is None:
        return None, None
    decisions, spikes, operations = (b - a for a, b in zip(before or (0, 0, 0), after, strict=True))
    return (spikes / decisions, operations / decisions) if decisions else (None, None)


class Stopwatch:
    """CPU time inside `running`, except inside `paused` and while numba compiles or loads code.

    It is the calling thread's time, which suits threaded workers.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self._pauses = 1
        self._since = 0.0
        self._thread = threading.get_ident()

    def _add_pauses(self, count: int) -> None:
        if threading.get_ident() == self._thread:
            now = time.thread_time()
            if self._pauses == 0:
                self.seconds += now - self._since
            self._pauses, self._since = self._pauses + count, now

    @contextmanager
    def running(self) -> Iterator[None]:
        compiler = self._paused_by_compiler() if "numba" in sys.modules else nullcontext()
        with compiler, self.paused(-1):  # a stopwatch starts out paused
            yield

    @contextmanager
    def paused(self, count: int = 1) -> Iterator[None]:
        self._add_pauses(count)
        try:
            yield
        finally:
            self._add_pauses(-count)

    def _paused_by_compiler(self) -> Any:
        from numba.core import event

        class Pauser(event.Listener):
            on_start = staticmethod(lambda _: self._add_pauses(1))
            on_end = staticmethod(lambda _: self._add_pauses(-1))

        return event.install_listener("numba:compiler_lock", Pauser())
