import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from snn_rl import make_agent, parts
from snn_rl.experiments.measuring.evaluation import greedy_steps

AGENT = "rstdp-stream:persistence=1"
VIEWS, ROUNDS, EPISODES = 3, 4, 1000


class Carousel(gym.Env):
    """Shows its views in turn, and notes the actions."""

    observation_space, action_space = gym.spaces.Discrete(VIEWS), gym.spaces.Discrete(3)

    def __init__(self):
        self.actions = []

    def reset(self, *, seed=None, options=None):
        return 0, {}

    def step(self, action):
        self.actions.append(action)
        steps = len(self.actions)
        return steps % VIEWS, 0.0, False, steps % (VIEWS * ROUNDS) == 0, {}


@pytest.fixture(scope="module")
def actions():
    """Of an agent that has no preferences, by episode, round and view."""
    env = Carousel()
    make_agent(f"{AGENT},learning_rate=0", env, seed=0).learn(EPISODES * ROUNDS * VIEWS)
    return np.reshape(env.actions, (EPISODES, ROUNDS, VIEWS))


def test_a_view_that_comes_back_meets_the_same_noise_until_a_rare_fresh_draw(actions):
    # A fresh draw in one of 400 decisions shows in about 2% of these episodes.
    assert 0.01 < (actions != actions[:, :1]).any(axis=(1, 2)).mean() < 0.04


def test_held_noise_is_fair_and_differs_between_views_and_episodes(actions):
    counts = np.bincount(actions[:, 0] @ 3 ** np.arange(VIEWS), minlength=3**VIEWS)
    assert stats.chisquare(counts).pvalue > 0.001


def test_a_head_refuses_the_other_kind_of_actions():
    with pytest.raises(ValueError, match="Persistent needs discrete actions"):
        make_agent(AGENT, gym.make("Pendulum-v1"))
    with pytest.raises(ValueError, match="Gaussian needs continuous actions"):
        make_agent("rstdp-stream", "xor", network=lambda net: net.respond(parts.Gaussian()))


@pytest.mark.slow
def test_persistence_solves_unseen_mazes_as_fast_as_a_wall_follower():
    env, steps = gym.make("snn_rl/UnseenMaze-v0"), []
    for agent in (make_agent(AGENT, env, seed=0).learn(300_000), make_agent("wall-follower", env)):
        walks = (greedy_steps(agent, env, seed) for seed in range(400))
        steps.append(sum(1 for _ in itertools.chain.from_iterable(walks)))
    assert steps[0] < 1.15 * steps[1]
