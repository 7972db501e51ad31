"""Observations, actions and the API of a user's environment."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces, wrappers

import snn_rl
from snn_rl import evaluate, load_agent, make_agent
from snn_rl.agents import UnfitError
from tests.agents.boundary.toys import NATIVE, RIVALS, Corridor, Scripted, each

EVERY = [*NATIVE, *RIVALS]


@each(EVERY)
def test_arrays_changed_in_place_are_learned_like_copies(name):
    def run(shared):
        steps = []
        agent = make_agent(name, Corridor(shared), 0).learn(100, steps.append)
        return agent.arrays(), [(s.obs, s.mask, s.action, s.next_obs, s.next_mask) for s in steps]

    np.testing.assert_equal(run(shared=True), run(shared=False))


def spaces_of(dtype):
    top = min(np.iinfo(dtype).max, 200)
    return [
        spaces.Discrete(20, start=top - 20, dtype=dtype),
        spaces.MultiDiscrete([[top // 2, 3], [top // 2, 2]], dtype=dtype),
        spaces.Box(0, top, (2,), dtype),
    ]


@each(EVERY)
@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int32, np.uint64])
def test_any_integer_type_trains_saves_and_gets_actions_of_its_type(name, dtype, tmp_path):
    one, several, box = spaces_of(dtype)
    parts = spaces.MultiDiscrete([2, 3], dtype=dtype, start=[1, 4])
    few = spaces.Discrete(3, start=5, dtype=dtype)
    for space, actions in [(one, few if "dqn" in name else parts), (several, few), (box, few)]:
        env = Scripted(space, actions)
        agent = make_agent(name, env, 0).learn(20)
        agent.save(tmp_path / "agent")
        loaded, obs = load_agent(tmp_path / "agent"), space.sample()
        assert (loaded.observation_space, loaded.action_space) == (space, actions)
        predicted = [one.predict(obs, deterministic=True)[0] for one in (agent, loaded)]
        np.testing.assert_equal(*predicted)
        evaluate(load_agent(tmp_path / "agent", env).learn(3), episodes=1)
        assert all(action in actions and action.dtype == dtype for action in env.taken + predicted)


@each(["rstdp-stream", "random", *RIVALS[:2]])
@pytest.mark.parametrize(
    "actions",
    [
        spaces.Box(0.1, 0.3, (2, 2), np.float64),
        spaces.Box(-2, 2, (3,), np.int8),
        spaces.Box(0, 1, ()),
    ],
    ids=str,
)
def test_continuous_actions_lie_in_their_space(name, actions):
    env = Scripted(actions=actions)
    agent = make_agent(name, env, 0).learn(40)
    evaluate(agent, env, episodes=1)
    assert all(action in actions for action in [*env.taken, agent.predict(0)[0]])


@each([*NATIVE[1:], "q-learning", *RIVALS])
def test_minigrid_with_its_text_trains_and_saves(name, tmp_path):
    pytest.importorskip("minigrid")
    env = gym.make("MiniGrid-Empty-5x5-v0", agent_view_size=3)
    agent = make_agent(name, env, 0).learn(30)
    agent.save(tmp_path / "agent.npz")
    obs, _ = env.reset(seed=0)
    action = agent.predict(obs, deterministic=True)[0]
    for place in (None, env):
        assert load_agent(tmp_path / "agent.npz", place).predict(obs, None, None, True)[0] == action
    assert any("not its text" in remark for remark in agent.remarks())


@each(["q-learning:gamma=0.8", "rstdp-stream"])
@pytest.mark.slow
def test_minigrid_is_learned(name):
    pytest.importorskip("minigrid")
    env = gym.make("MiniGrid-Empty-5x5-v0")
    assert evaluate(make_agent(name, env, 0).learn(16_000), episodes=1) > 0.8


def test_text_alone_is_unfit():
    with pytest.raises(UnfitError, match="not Text"):
        make_agent("rstdp-stream", Scripted(spaces.Text(5)))


BOX = spaces.Box(0, 1, (2,))


@each(["q-learning", "rstdp", "a2c"])
@pytest.mark.parametrize(
    ("space", "good", "bad", "cause"),
    [
        (spaces.Discrete(3), 0, 3, "outside 0 to 2"),
        (spaces.Discrete(3), 0, -1, "outside 0 to 2"),
        (spaces.Discrete(3), 0, 0.5, "fractions"),
        (spaces.Discrete(3), 0, (1, 1), "shape"),
        (spaces.Discrete(3), 0, None, "no array of numbers"),
        (spaces.MultiBinary(2), [0, 1], [0, 2], "outside its range"),
        (spaces.MultiDiscrete([3, 3]), [0, 1], [3, 0], "outside its range"),
        (BOX, [0, 1], [0, 1, 0], r"shape is \(3,\)"),
        (BOX, [0, 1], [0, 255], "far outside"),
        (spaces.Box(0, 255, (2,), np.uint8), [0, 1], [0.3, 1], "fractions"),
        (spaces.Box(0, 255, (2,), np.uint8), [0, 1], [-1, 1], "range of uint8"),
        (spaces.Dict(a=BOX), {"a": [0, 1]}, {"b": [0, 1]}, "lacks the part 'a'"),
        (spaces.Tuple([BOX, BOX]), ([0, 1], [0, 1]), ([0, 1], [0]), "in its part 1"),
    ],
)
def test_an_observation_that_does_not_fit_names_the_cause(name, space, good, bad, cause):
    agent = make_agent(name, Scripted(space, see=lambda t: bad if t == 3 else good), 0)
    with pytest.raises(ValueError, match=f"training step 3 .*{cause}.*correct observation_space"):
        agent.learn(10)
    with pytest.raises(ValueError, match=f"evaluation step 3 .*{cause}"):
        evaluate(agent)


@each(EVERY)
def test_the_last_observation_may_lie_outside(name):
    assert make_agent(name, Scripted(spaces.Discrete(5), see=lambda t: t), 0).learn(12)


def test_a_little_outside_a_box_passes_and_more_warns_once():
    for value, count in [(1.2, 0), (3.0, 1)]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            make_agent("q-learning", Scripted(BOX, see=lambda t, x=value: [0, x]), 0).learn(20)
        assert len(caught) == count


@each(["q-learning", "rstdp-stream", "a2c"])
def test_a_task_may_drift_far_out_of_its_box(name):
    agent = make_agent(name, Scripted(BOX, see=lambda t: [0, 4.0 * t]), 0)
    with pytest.warns(UserWarning, match="outside the bounds"):
        assert agent.learn(20).num_timesteps == 20


@pytest.mark.parametrize("reward", [None, [1.0, 2.0], np.ones(2), "much"])
def test_a_reward_must_be_one_number(reward):
    with pytest.raises(ValueError, match="reward at training step 1 must be one number"):
        make_agent("random", Scripted(pay=lambda t: reward), 0).learn(2)


class OldReset(Scripted):
    def reset(self, **options):
        return np.zeros(2, np.float32)


class NoSeed(Scripted):
    def reset(self):
        return np.zeros(2, np.float32), {}


class OldStep(Scripted):
    def step(self, action):
        return self.see(0), 0.0, False, {}


@each(["q-learning", "a2c"])
@pytest.mark.parametrize("wrap", [lambda env: env, wrappers.FlattenObservation])
@pytest.mark.parametrize(
    ("old", "method"), [(OldReset, "reset"), (NoSeed, "reset"), (OldStep, "step")]
)
def test_old_gym_is_named_with_the_remedy(name, wrap, old, method):
    with pytest.raises(ValueError, match=rf"{method} [^.]*old Gym.*shimmy"):
        make_agent(name, wrap(old(BOX)), 0).learn(5)


@each(["q-learning", "ppo"])
def test_a_vector_environment_is_refused_unless_it_only_wraps_one(name):
    from stable_baselines3.common.env_util import make_vec_env

    for vector in (gym.make_vec("CartPole-v1", 2), make_vec_env("CartPole-v1", 2)):
        with pytest.raises(ValueError, match=r"vector environment.*gym.make"):
            make_agent(name, vector)
    assert make_agent(name, make_vec_env("CartPole-v1", 1), 0).learn(5).num_timesteps == 5


WRAPPED = {
    "stack": lambda: wrappers.FrameStackObservation(gym.make("CartPole-v1"), 2),
    "time": lambda: wrappers.TimeAwareObservation(gym.make("CartPole-v1")),
    "normalise": lambda: wrappers.NormalizeObservation(gym.make("CartPole-v1")),
    "flat maze": lambda: wrappers.FlattenObservation(gym.make("snn_rl/Maze-v0")),
    "flat sensors": lambda: wrappers.FlattenObservation(gym.make("snn_rl/SensorNetwork-v0")),
    "stacked xor": lambda: wrappers.FrameStackObservation(gym.make("snn_rl/XOR-v0"), 3),
    "levels": lambda: wrappers.DiscretizeAction(gym.make("Pendulum-v1"), 5),
}


@each(["q-learning", "q-lambda", "rstdp", "rstdp-plain", "rstdp-stream:hidden=16", "a2c"])
@pytest.mark.parametrize("wrapped", WRAPPED)
def test_a_wrapper_that_changes_the_spaces_gets_no_settings_of_the_bare_task(name, wrapped):
    env = WRAPPED[wrapped]()
    stranger = snn_rl.agents.Spaces(env.observation_space, env.action_space)
    alike = make_agent(name, env, 0).learn(20).params == make_agent(name, stranger, 0).params
    assert alike != (name == "a2c" and env.spec.name == "CartPole")  # the Zoo's serve wrapped tasks


@each(["rstdp", "rstdp-stream", "liquid", "spiking-lstm", "q-learning", "ppo"])
def test_a_task_too_large_is_unfit(name):
    with pytest.raises(UnfitError):
        make_agent(name, Scripted(spaces.Box(0, 255, (900, 900, 3), np.uint8)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "reward"),
    [
        ("rstdp:learning_rate=1e300", 1.0),
        ("liquid:learning_rate=1e300", 1.0),
        ("spiking-lstm", 1e308),
        ("q-learning", 1e308),
        ("ppo:n_steps=16,batch_size=16", 1e308),
        ("a2c:learning_rate=1e300", 1.0),
        ("dqn:learning_starts=5,learning_rate=1e30", 1.0),
    ],
)
def test_weights_that_overflow_stop_training_with_the_cause(name, reward):
    agent = make_agent(name, Scripted(pay=lambda t: reward), 0)
    with pytest.raises(ValueError, match="weights overflowed by training step"):
        agent.learn(200)
