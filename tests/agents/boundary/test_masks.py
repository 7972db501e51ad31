import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given
from hypothesis import strategies as st

from snn_rl import evaluate, load_agent, make_agent
from snn_rl.agents.boundary import mask_memory
from snn_rl.agents.boundary.mask_memory import MaskMemory
from snn_rl.agents.boundary.masks import MaskReader
from snn_rl.envs.tasks import parse_task
from snn_rl.viewer.runs.watched_run import Lineup, WatchedRun
from tests.agents.boundary.toys import MASKED_PPO, NATIVE, Scripted, each

MASK = [0, 1, 0, 1]


class WithMethod(Scripted):
    def __init__(self):
        super().__init__()

    def action_masks(self):
        return [bool(flag) for flag in MASK]


def in_the_observation():
    space = spaces.Dict(observation=spaces.Discrete(2), action_mask=spaces.MultiBinary(4))
    return Scripted(space, see=lambda t: {"observation": t % 2, "action_mask": MASK})


SOURCES = {
    "list in info": lambda: Scripted(tell=lambda t: {"action_mask": MASK}),
    "row of floats": lambda: Scripted(tell=lambda t: {"action_mask": np.array([MASK], float)}),
    "method": lambda: gym.Wrapper(gym.wrappers.TimeLimit(WithMethod(), 3)),
    "observation": in_the_observation,
}


@each([*NATIVE, MASKED_PPO])
@pytest.mark.parametrize("source", SOURCES)
def test_a_mask_binds_training_evaluation_and_predict(name, source):
    env = SOURCES[source]()
    agent = make_agent(name, env, 0).learn(60)
    evaluate(agent, env, episodes=2)
    predicted = [agent.predict(env.reset()[0])[0] for _ in range(20)]
    assert {*env.unwrapped.taken, *predicted} <= {1, 3}


def test_the_viewer_obeys_a_mask_from_a_method(monkeypatch):
    monkeypatch.setitem(
        gym.registry, "Masked-v0", gym.envs.registration.EnvSpec("Masked-v0", WithMethod)
    )
    run = WatchedRun(Lineup(parse_task("Masked-v0"), ("random",), steps=0))
    run.advance(40)
    assert set(run.watched_agents[0].testing.unwrapped.taken) == {1, 3}


@each(["q-learning", "rstdp-stream", MASKED_PPO])
@pytest.mark.parametrize(
    "mask", [[0, 1, 1, 0, 0], [[0, 1], [1, 0, 0]], ([0, 1], np.int8([1, 0, 0]))]
)
def test_each_part_of_an_action_has_its_mask(name, mask):
    env = Scripted(actions=spaces.MultiDiscrete([2, 3]), tell=lambda t: {"action_mask": mask})
    agent = make_agent(name, env, 0).learn(30)
    assert {tuple(action) for action in [*env.taken, agent.predict(0)[0]]} == {(1, 0)}


@pytest.mark.parametrize(
    "mask", [[1, 0, 1], [1, 3], [[1, 0], [0, 1]], [0, -np.inf, 0, 0], "1010", {1, 3}, True]
)
def test_a_wrong_mask_is_refused_by_name(mask):
    with pytest.raises(ValueError, match="the action mask"):
        make_agent("random", Scripted(tell=lambda t: {"action_mask": mask}), 0).learn(5)


def test_parts_of_the_wrong_lengths_are_refused():
    with pytest.raises(ValueError, match="the action mask needs 5 entries"):
        MaskReader(spaces.MultiDiscrete([2, 3])).read(([1, 0, 1], [1, 0]))


@each(NATIVE)
def test_a_mask_that_allows_nothing_is_no_mask(name):
    env = Scripted(tell=lambda t: {"action_mask": np.zeros(4, np.int8)})
    masks = []
    make_agent(name, env, 0).learn(10, lambda step: masks.append(step.mask))
    assert masks == [None] * 10


@given(st.lists(st.booleans(), min_size=1, max_size=9).filter(any), st.sampled_from("?bBhlfd"))
def test_every_type_of_mask_reads_the_same(flags, dtype):
    reader = MaskReader(spaces.Discrete(len(flags)))
    for form in (flags, tuple(flags), np.array(flags, dtype), np.array(flags, dtype)):
        mask = reader.read(form)
        assert mask.dtype == np.int8 and mask.tolist() == flags
        mask[:] = 7  # an agent may do as it likes with its copy


@each(["rstdp", "rstdp-stream", "q-learning"])
def test_a_maze_is_solved_without_masks_also_after_loading(name, tmp_path):
    env = gym.make("snn_rl/Maze-v0", size=5)
    make_agent(name, env, 0).learn(10_000).save(tmp_path / "agent")
    agent, (obs, _), over = load_agent(tmp_path / "agent"), env.reset(), False
    for _ in range(env.unwrapped.shortest_steps):
        obs, _, over, _, _ = env.step(agent.predict(obs, deterministic=True)[0])
    assert over


def test_a_wall_follower_does_not_take_one_mazes_doors_into_another():
    agent = make_agent("wall-follower", "maze", 0).learn(300)
    blind = gym.make("snn_rl/Maze-v0", maze_seed=1)
    (obs, _), state, over, cut = blind.reset(), None, False, False
    while not (over or cut):
        action, state = agent.predict(obs, state)
        obs, _, over, cut, _ = blind.step(action)
    assert over


RULES = {
    "empty cells": (lambda rng: rng.integers(-1, 2, 9), lambda obs: obs == 0),
    "limits": (lambda rng: rng.uniform(-1, 1, 9), lambda obs: np.r_[True, obs[:3] > 0.2]),
    "stripes": (
        lambda rng: np.r_[rng.uniform(0, 4), np.zeros(8)],
        lambda obs: np.array([True, obs[0] % 2 > 1]),
    ),
}


@pytest.mark.parametrize("rule", RULES)
def test_the_mask_of_a_new_observation_follows_those_seen(rule):
    (draw, allowed), rng = RULES[rule], np.random.default_rng(0)
    usual = MaskMemory(spaces.Box(-1, 4, (9,)), spaces.Discrete(len(allowed(draw(rng)))))
    for obs in (draw(rng) for _ in range(500)):
        usual.note(obs, allowed(obs).astype(np.int8))
    fresh = [obs for obs in (draw(rng) for _ in range(200)) if allowed(obs).any()]
    assert np.mean([np.array_equal(usual.recall(obs), allowed(obs)) for obs in fresh]) > 0.95


def test_only_what_was_never_allowed_is_ruled_out_and_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(mask_memory, "MAX_NUMBERS", 10)
    usual = MaskMemory(spaces.Discrete(100), spaces.Discrete(3))
    for obs in range(100):
        usual.note(obs, np.int8([1, 0, 0]))
    usual.note(99, np.int8([0, 1, 0]))
    assert usual.recall(99).tolist() == [1, 1, 0]
    assert len(usual.arrays()["allowed"]) <= 10


class Ticking(gym.Env):
    """Readings that single precision cannot tell apart."""

    observation_space = spaces.Box(0, 2e9, (1,), np.float64)
    action_space = spaces.Discrete(2)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        odd = self.np_random.integers(2)
        return np.array([1e9 + odd]), {"action_mask": np.int8([1 - odd, odd])}

    def step(self, action):
        obs, info = self.reset()
        return obs, 0.0, False, False, info


def test_the_masks_of_large_readings_stay_apart(tmp_path):
    make_agent("random", Ticking(), 0).learn(20).save(tmp_path / "a.npz")
    agent = load_agent(tmp_path / "a.npz")
    odd = np.arange(40) % 2
    assert agent.predict(1e9 + odd[:, None])[0].tolist() == odd.tolist()
