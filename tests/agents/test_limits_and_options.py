"""What is refused when an agent is made, and how its options are read."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

from snn_rl import load_agent, make_agent
from snn_rl.agents import QLearning, Spaces

FEW = spaces.Discrete(3)


@pytest.mark.parametrize("name", ["rstdp", "rstdp-stream", "stream-ac", "liquid"])
@pytest.mark.parametrize("space", [spaces.Discrete(2**62), spaces.MultiDiscrete([10**10, 2])])
def test_a_label_with_too_many_values_for_a_network_is_refused(name, space):
    with pytest.raises(ValueError, match=r"above the limit|at most"):
        make_agent(name, Spaces(space, FEW))


@pytest.mark.parametrize("name", ["random", "q-learning", "rstdp", "rstdp-stream", "spiking-lstm"])
@pytest.mark.parametrize(
    "task",
    [
        Spaces(spaces.MultiBinary(10**9), FEW),
        Spaces(spaces.Dict(a=spaces.MultiBinary([10**5, 10**5]), b=FEW), FEW),
        Spaces(FEW, spaces.Discrete(10**9)),
        Spaces(FEW, spaces.MultiDiscrete([2, 2**62, 2**62])),
    ],
)
def test_a_huge_space_is_refused_before_memory_is_taken(name, task):
    make_agent(name, Spaces(FEW, FEW))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="above the limit"):
            make_agent(name, task)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("name", "members"), [("q-learning", 10**5), ("rstdp:hidden=500", 9000)])
def test_a_huge_team_is_refused(name, members):
    with pytest.raises(ValueError, match=r"its team would .* above the limit"):
        make_agent(name, Spaces(spaces.Discrete(500), spaces.MultiDiscrete([2] * members)))


@pytest.mark.parametrize(
    ("name", "key", "text"),
    [
        ("rstdp-stream", "hidden", "16x8"),
        ("rstdp-stream", "memory", "True"),
        ("rstdp-stream", "learning_rate", "1e-3"),
        ("rstdp", "attention", "none"),
        ("rstdp-stream", "feedback", "FIXED"),
        ("q-learning", "share_weights", "true"),
    ],
)
def test_a_spelling_after_the_colon_works_as_a_keyword(name, key, text):
    task = "sensor-network:view=local" if key == "share_weights" else "xor"
    settings = make_agent(f"{name}:{key}={text}", task).resolved_settings()
    assert make_agent(name, task, **{key: text}).resolved_settings() == settings
    assert make_agent(name, task).resolved_settings() != settings


def test_classes_loading_and_tasks_take_those_spellings_too(tmp_path):
    QLearning("xor", gamma="0.5").save(tmp_path / "q.npz")
    assert load_agent(tmp_path / "q.npz").params.gamma == 0.5
    assert load_agent(tmp_path / "q.npz", gamma="0.25").params.gamma == 0.25
    assert gym.make("snn_rl/Maze-v0", size="3x4").observation_space.n == 12


class Growing(gym.Env):
    observation_space, action_space = spaces.Box(-1, 1, (2,)), FEW

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.observation_space = spaces.Box(-1, 1, (3,))
        return np.zeros(3, np.float32), {}


def test_a_task_that_changes_its_space_is_told_so_each_time():
    agent = make_agent("random", Growing(), 0)
    for _ in range(2):
        with pytest.raises(ValueError, match=r"changed its observation space from .*\(2,\)"):
            agent.learn(1)
