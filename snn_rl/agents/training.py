"""The training loop of every agent that takes a step at a time, in one task or in its copies."""

import itertools
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl.agents.boundary.copies import Copies
from snn_rl.agents.boundary.environment import Boundary
from snn_rl.agents.classes import is_ours
from snn_rl.agents.interface import AgentInterface
from snn_rl.agents.locks import Locks, sole_trainer
from snn_rl.agents.step import Listener, Step


def locks_of(agent: AgentInterface) -> list[Locks]:
    return [each._locks for each in (agent, *agent.team_members())]


def tell(steps: Iterator[Step], count: int, listener: Listener | None) -> None:
    for step in itertools.islice(steps, count):
        if listener is not None:
            listener(step)


def steps_of(agent: AgentInterface) -> Iterator[Step]:
    """Outside `learn`, which holds the agent throughout, each step holds it anew."""
    steps = _steps_in_copies(agent) if isinstance(agent.env, Copies) else _steps(agent)
    return steps if agent._locks.trainer == threading.get_ident() else _guarded(agent, steps)


def _guarded(agent: AgentInterface, steps: Iterator[Step]) -> Iterator[Step]:
    lock = agent._locks.training
    while True:
        if not lock.acquire(blocking=False):
            with sole_trainer([agent._locks]):  # it raises, unless the other has just finished
                continue
        try:
            step = next(steps)
        finally:
            lock.release()
        yield step


def _steps(agent: AgentInterface) -> Iterator[Step]:
    # Our own agents never write to a mask.
    shared = all(is_ours(type(member)) for member in agent.team_members())
    boundary = Boundary(
        agent._live_env(), "training", agent.num_timesteps, shared, agent.observation_space
    )
    labelled = shared and isinstance(agent.observation_space, spaces.Discrete)
    # The mask last noted in each state, as noting it again would only take time.
    noted: dict[int, np.ndarray] = {}
    act, observe, env_step, note = agent.act, agent.observe, boundary.step, agent._masks.note
    remember = agent._recent.steps.append
    # Seeding here makes training depend on the agent alone, so a loaded one goes on alike.
    obs, mask = boundary.reset(int(agent._episode_rng.integers(2**31)))
    while True:
        agent.begin_episode()
        starts_episode = True
        while True:
            remember((obs, mask, starts_episode))
            if mask is not None and not (labelled and noted.get(obs) is mask):
                note(obs, mask)
                if labelled:
                    noted[obs] = mask
            action = act(obs, mask)
            next_obs, next_mask, reward, terminated, truncated, info = env_step(action)
            step = Step(obs, mask, action, reward, next_obs, next_mask, terminated, truncated, info)
            observe(step)
            agent.num_timesteps += 1
            yield step
            if terminated or truncated:
                break
            obs, mask, starts_episode = next_obs, next_mask, False
        obs, mask = boundary.reset()


def _steps_in_copies(agent: Any) -> Iterator[Step]:
    """All copies act, and then each learns in turn. The first one's steps are recorded."""
    copies = agent.env
    learners = [agent, *(agent._twin() for _ in copies.each[1:])]
    boundaries = [Boundary(copy, "training", agent.num_timesteps) for copy in copies.each]
    shown: list[Any] = [None] * len(learners)
    """Each copy's observation and mask, or None between two episodes."""
    actions: list[Any] = [None] * len(learners)
    copies.reset(int(agent._episode_rng.integers(2**31)))
    while True:
        for k, (learner, copy) in enumerate(zip(learners, copies.each, strict=True)):
            if starts_episode := copy.first is not None:
                shown[k] = boundaries[k].reset()
                learner.begin_episode()
            if shown[k] is not None:
                if learner is agent:
                    agent._recent.steps.append((*shown[k], starts_episode))
                if shown[k][1] is not None:
                    agent._masks.note(*shown[k])
                actions[k] = learner.act(*shown[k])
        copies.step(actions)
        for k, learner in enumerate(learners):
            if shown[k] is not None:
                learner.num_timesteps = boundaries[k].steps = agent.num_timesteps
                next_obs, next_mask, reward, *rest = boundaries[k].step(actions[k])
                step = Step(*shown[k], actions[k], reward, next_obs, next_mask, *rest, k)  # type: ignore[call-arg]
                learner.observe(step)
                agent.num_timesteps += 1
                shown[k] = None if step.terminated or step.truncated else (next_obs, next_mask)
                yield step
