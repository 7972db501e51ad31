"""Train only until a score is reached, and choose among runs, on episodes that no report uses."""

import itertools
import math
from collections.abc import Callable
from contextlib import closing
from statistics import fmean

from snn_rl.agents import Agent, Step
from snn_rl.envs.tasks import Task
from snn_rl.experiments.measuring.evaluation import episode_seeds, play, seed_of

_ROUNDS = 20
_STREAM = 3
"""Of episodes. The final score, the learning curve and the random policy have the others."""


def merit(task: Task, score: float) -> float:
    """Higher is better."""
    return score if task.higher_is_better else -score


def trial_score(agent: Agent, task: Task, episodes: int | None = None) -> float:
    """Whoever picks by this leaves the final episodes to say how good the pick is."""
    with closing(task.make(seed := seed_of(agent))) as env:
        played = play(agent, task, env, episode_seeds(seed, _STREAM))
        return fmean(
            each.score for each in itertools.islice(played, episodes or task.eval_episodes)
        )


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
        agent.learn(min(math.ceil(steps / _ROUNDS), end - agent.num_timesteps), callback)
    return True
