"""A batch is predicted as its observations are one by one."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from snn_rl import make_agent

COUNT = 40
CASES = [("rstdp-stream", task) for task in ("CartPole-v1", "Pendulum-v1", "maze:size=3")]
CASES += [("rstdp", "maze:size=3"), ("stream-ac", "CartPole-v1")]


@pytest.mark.parametrize("deterministic", [True, False])
@pytest.mark.parametrize(("name", "task"), CASES)
def test_a_batch_acts_and_remembers_as_single_calls_do(name, task, deterministic):
    agent = make_agent(name, task, 0).learn(300)
    twin, rng, space = copy.deepcopy(agent), np.random.default_rng(0), agent.observation_space
    space.seed(0)
    state, states = None, [None] * COUNT
    for _ in range(3):
        batch, starts = np.array([space.sample() for _ in states]), rng.random(COUNT) < 0.3
        masks = np.eye(4)[rng.integers(4, size=COUNT)] == 0 if "maze" in task else [None] * COUNT
        given = masks if "maze" in task else None
        actions, state = agent.predict(batch, state, starts, deterministic, given)
        for k, obs in enumerate(batch):
            action, states[k] = twin.predict(obs, states[k], starts[k], deterministic, masks[k])
            np.testing.assert_array_equal(actions[k], action)
            np.testing.assert_equal(state and state[0][k], states[k] and states[k][0][0])
    assert len(np.unique(actions)) > 1 and agent.work() == twin.work()


@pytest.mark.parametrize("count", [1, COUNT])
@pytest.mark.parametrize("damage", [np.nan, np.inf, 1e30])
def test_a_state_that_was_written_over_is_refused(count, damage):
    agent = make_agent("rstdp-stream", gym.make("CartPole-v1"), 0)
    _, state = agent.predict(batch := np.zeros((count, 4), np.float32))
    state[0][-1, 5] = damage
    with pytest.raises(ValueError, match="state must be what predict returned"):
        agent.predict(batch, state)
