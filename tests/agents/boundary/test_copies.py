"""Vector environments: each copy's transitions reach the agent as a single task's would."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv

from snn_rl import evaluate, load_agent, make_agent


class Countdown(gym.Env):
    """It shows its length and its time, and forbids the action of that time's parity."""

    observation_space = spaces.Dict(length=spaces.Discrete(9), time=spaces.Box(0, 9, (1,)))
    action_space = spaces.Discrete(3, start=5)

    def __init__(self, length):
        self.length = length

    def look(self):
        return {"length": self.length, "time": np.float32([self.time])}

    def action_masks(self):
        return np.arange(3) != self.time % 2

    def reset(self, *, seed=None, options=None):
        self.time = 0
        return self.look(), {}

    def step(self, action):
        assert self.action_masks()[action - 5] and self.time < self.length
        self.time += 1
        is_over, is_cut = self.time == self.length, self.length == 3
        info = {"nested": {"time": self.time}}
        return self.look(), action, is_over and not is_cut, is_over and is_cut, info


LENGTHS = (1, 3, 4)
MAKERS = [lambda length=length: Countdown(length) for length in LENGTHS]


def of_sb3():
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    return vec_env.DummyVecEnv(MAKERS)


VECTORS = {
    **{
        mode.name: lambda mode=mode: SyncVectorEnv(MAKERS, copy=False, autoreset_mode=mode)
        for mode in AutoresetMode
    },
    "processes": lambda: AsyncVectorEnv(MAKERS),
    "listed infos": lambda: gym.wrappers.vector.DictInfoToList(SyncVectorEnv(MAKERS)),
    "sb3": of_sb3,
}


@pytest.mark.parametrize("kind", VECTORS)
def test_each_copy_gives_whole_episodes_and_no_step_of_a_reset(kind):
    vector, steps = VECTORS[kind](), []
    agent = make_agent("rstdp-stream", vector, 0).learn(90, steps.append, progress_bar=True)
    vector.close()
    assert agent.num_timesteps == len(steps) == agent.arrays()["steps"] == 90
    for copy, length in enumerate(LENGTHS):
        of_copy = [step for step in steps if step.copy == copy]
        assert len(of_copy) > 15
        for count, step in enumerate(of_copy):
            time = count % length
            assert (step.obs["length"], *step.obs["time"]) == (length, time)
            assert step.next_obs["time"] == step.info["nested"]["time"] == time + 1
            assert step.reward == step.action + 5
            assert (step.terminated, step.truncated) == (
                time + 1 == length != 3,
                time + 1 == length == 3,
            )
    assert {episode["l"] for episode in agent._latest_episodes} == set(LENGTHS)


@pytest.mark.parametrize("name", ["rstdp-stream", "rstdp", "stream-ac"])
def test_one_copy_learns_what_a_single_task_teaches(name):
    alone = make_agent(name, "CartPole-v1", 0).learn(300)
    vector = gym.make_vec("CartPole-v1", 1, vectorization_mode="sync")
    np.testing.assert_equal(make_agent(name, vector, 0).learn(300).arrays(), alone.arrays())


def test_copies_learn_a_task_together_and_go_on_from_a_file(tmp_path):
    vector = gym.make_vec("CartPole-v1", 4)
    agent = make_agent("rstdp-stream", vector, 0).learn(10_000)
    agent.save(tmp_path / "agent.npz")
    agent = load_agent(tmp_path / "agent.npz", vector).learn(10_000)
    assert evaluate(agent, "CartPole-v1", episodes=3) > 150
    with pytest.raises(ValueError, match="give evaluate a single one"):
        evaluate(agent)
