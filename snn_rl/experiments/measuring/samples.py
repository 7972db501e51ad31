"""Samples of a trained agent: an episode for the report's pictures, and the cost of its steps."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import gymnasium as gym
import numpy as np

from snn_rl.agents import Agent, Team
from snn_rl.agents.baselines.sb3.rival import Rival
from snn_rl.agents.prediction import greedy_action
from snn_rl.cost.gradients import BaselineMeter, GatedMemoryMeter
from snn_rl.cost.tally import Meter, Sample, Tally, mean, total
from snn_rl.envs.maze import Maze
from snn_rl.envs.tasks import Task
from snn_rl.experiments.measuring.evaluation import episode_seeds, greedy_steps
from snn_rl.results.records import Cost, SampleEpisode
from snn_rl.spiking.recording.window import Window

WINDOWS = 4
MAX_ROOMS = 10_000
LEAST_STEPS, MOST_STEPS = 300, 2000
"""Whole episodes are played until the first is passed, and cut off at the second."""
ONE_IN = 10
"""One step in so many is recorded and counted."""


def sample_seed(seed: int) -> int:
    return next(episode_seeds(seed, stream=0))


def sample_maze(task: Task, seed: int) -> Maze | None:
    """The maze in which the sample episode of this seed was played."""
    with task.make(seed) as env:
        env.reset(seed=sample_seed(seed))
        world = task.as_maze(env)
    return world.maze if world else None


def play_sample(agent: Agent, task: Task, seed: int) -> SampleEpisode:
    sample = SampleEpisode()
    with task.make(seed) as env:
        if agent.spiking:
            recorder = agent.record("spikes", keep=WINDOWS)
            list(itertools.islice(greedy_steps(agent, env, sample_seed(seed)), WINDOWS))
            for window in recorder.windows:
                sample.add_window(window)
            agent.recorder = None
        world = task.as_maze(env)
        if world and world.maze.rows * world.maze.cols <= MAX_ROOMS:
            rooms = [tuple(world.position) for _ in greedy_steps(agent, env, sample_seed(seed))]
            moves = dict.fromkeys(itertools.pairwise([tuple(world.maze.start), *rooms]))
            sample.moves.extend([*map(int, before + after)] for before, after in moves)
    return sample


def sample_cost(agent: Agent, task: Task, seed: int) -> Cost | None:
    """None unless every learner has a network that we know. The agent may be trained further."""
    found = [meter_for(learner) for learner in agent.team_members()]
    meters = [meter for meter in found if meter is not None]
    if len(meters) < len(found):
        return None
    accounts = [_Account(meter) for meter in meters]
    with closing(task.make(seed)) as env:
        sampled = _play(agent, accounts, env, seed)
        if not any(account.decisions for account in accounts):  # a subclass that records nothing
            return None
        if any(meter.learns_from_spikes for meter in meters):
            agent.set_env(env)
            learning = _train(agent, accounts, seed)
        else:
            tallies = [tally for account in accounts for tally in account.learning]
            learning = total(tallies) * (1 / sampled)
    decision = total([tally for account in accounts for tally in account.decisions]) * (1 / sampled)
    return Cost(
        effective_acs=decision.acs,
        effective_macs=decision.macs,
        neuron_updates=decision.neuron_updates,
        activation_sparsity=decision.silent / (decision.activations or 1),
        footprint_bytes=sum(account.meter.footprint() for account in accounts if account.decisions),
        window_ms=max(account.window_ms for account in accounts) or None,
        learning_acs=learning.acs,
        learning_macs=learning.macs,
    )


def meter_for(learner: Agent) -> Meter | None:
    """None for a learner without a network, or with one that the user simulates."""
    if isinstance(learner, Rival):
        return BaselineMeter(learner)
    if not learner.recordable():
        return None
    # These load numba, which a table's worker does without.
    from snn_rl.agents import SpikingLSTM
    from snn_rl.agents.spiking.engine_agent import EngineAgent
    from snn_rl.cost.circuits import CircuitMeter

    if isinstance(learner, EngineAgent):
        return CircuitMeter(learner)
    return GatedMemoryMeter(learner) if isinstance(learner, SpikingLSTM) else None


class _Account:
    """One learner's tallies. Windows can be large, so each is counted and let go."""

    def __init__(self, meter: Meter) -> None:
        self.meter, self.learner = meter, meter.learner
        self.decisions: list[Tally] = []
        self.learning: list[Tally] = []
        self.window_ms = 0.0

    def add_decision(self, sample: Sample) -> None:
        if self.learner.recordable() and sample.window is None:  # it sat this step out
            return
        self.decisions.append(self.meter.decision(sample))
        if not self.meter.learns_from_spikes:
            self.learning.append(self.meter.learning(sample))
        self.window_ms = sample.window.duration if self.learner.spiking else 0.0


def _play(agent: Agent, accounts: Sequence[_Account], env: gym.Env[Any, Any], seed: int) -> int:
    """Replay the first episodes of the final evaluation. Returns the number of steps sampled."""
    picks, sampled = _picks(seed), 0

    def choose(agent: Agent, obs: Any, mask: Any, memory: np.ndarray | None) -> Any:
        nonlocal sampled
        if not next(picks):
            return greedy_action(agent, obs, mask, memory)
        sampled += 1
        before = _memories(agent, memory)
        with _recording(agent) as windows:
            action = greedy_action(agent, obs, mask, memory)
        parts = zip(_views(agent, obs), windows, before, strict=True)
        for account, part in zip(accounts, parts, strict=True):
            account.add_decision(Sample(*part))
        return action

    steps, seeds = 0, episode_seeds(seed, stream=0)
    while steps < LEAST_STEPS:
        for _ in greedy_steps(agent, env, next(seeds), choose):
            steps += 1
            if steps == MOST_STEPS:
                break
    return sampled


def _train(agent: Agent, accounts: Sequence[_Account], seed: int) -> Tally:
    """The mean cost of a training step. A replayed step costs as much as any other."""
    before = [account.learner._work_done().decisions for account in accounts]
    training, picks, steps = agent.training_steps(), _picks(seed), 0
    while steps < MOST_STEPS:
        steps += 1
        if next(picks):
            with _recording(agent) as windows:
                next(training)  # an actor that looks ahead has run this window already
                step, steps = next(training), steps + 1
            views = _views(agent, step.obs)
            for account, view, window in zip(accounts, views, windows, strict=True):
                if window is not None:
                    account.learning.append(account.meter.learning(Sample(view, window)))
        else:
            step = next(training)
        if steps >= LEAST_STEPS and (step.terminated or step.truncated):
            break
    tally = Tally()
    for account, decisions in zip(accounts, before, strict=True):
        decided = account.learner._work_done().decisions - decisions
        tally += mean(account.learning) * decided
    return tally * (1 / steps)


def _picks(seed: int) -> Iterator[bool]:
    """One step of every `ONE_IN`, at random, as a fixed stride could keep time with a gait."""
    rng = np.random.default_rng([seed, 3])
    while True:
        yield from (rng.permutation(ONE_IN) == 0).tolist()


@contextmanager
def _recording(agent: Agent) -> Iterator[list[Window | None]]:
    """Afterwards the list holds each learner's window, or None where it has none."""
    learners, windows = agent.team_members(), list[Window | None]()
    recorders = [each.record(keep=1) if each.recordable() else None for each in learners]
    yield windows
    for learner, recorder in zip(learners, recorders, strict=True):
        windows.append(recorder.windows[0] if recorder and recorder.windows else None)
        learner.recorder = None


def _views(agent: Agent, obs: Any) -> Sequence[Any]:
    """What each learner sees of the observation."""
    return agent._views(obs) if isinstance(agent, Team) else [obs]


def _memories(agent: Agent, memory: np.ndarray | None) -> list[np.ndarray | None]:
    """A copy of each learner's part."""
    parts = agent._memory_parts if isinstance(agent, Team) else [slice(None)]
    return [None if memory is None else memory[part].copy() for part in parts]
