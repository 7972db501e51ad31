import gymnasium as gym
import numpy as np
import pytest

from snn_rl import load_agent, make_agent
from snn_rl.agents import Spaces
from snn_rl.envs import EventCamera, Events

TONIC = [("x", np.int16), ("y", np.int16), ("t", np.int64), ("p", bool)]
CAMERA = Events(3, (2, 5, 6))


def test_a_list_of_events_counts_its_time_from_any_earlier_observation():
    for start in (0, 3000, 9000):
        listed = np.array([(5, 1, start + 999, True), (0, 4, start + 2000, False)], TONIC)
        assert np.argwhere(CAMERA.from_list(listed)).tolist() == [[0, 1, 1, 5], [2, 0, 4, 0]]


def test_an_agent_reads_lists_as_arrays_and_has_a_convolution_also_once_saved(tmp_path):
    task = Spaces(CAMERA, gym.spaces.Box(-1, 1, (1,)))
    make_agent("rstdp-stream:hidden=0,convolution=shared", task, seed=0).save(tmp_path / "a.npz")
    agent, listed = load_agent(tmp_path / "a.npz"), np.array([(5, 1, 0, True)], TONIC)
    assert repr(agent.observation_space) == "Events(3, (2, 5, 6))"
    assert agent.network.weights("hidden").shape == (2, 3 * 3 * 16)
    agent.network.greedy["actor.into direct.weight"][1 + 30 + 6 + 5] = 1
    given = listed, CAMERA.from_list(listed), listed[:0]
    one, other, silent = (agent.predict(each, deterministic=True)[0] for each in given)
    assert one == other > silent
    with pytest.raises(ValueError, match="x lies outside 0 to 5"):
        agent.predict(np.array([(6, 1, 0, True)], TONIC))


class Brightening(gym.Env):
    """The left half of its picture gets a tenth brighter in each step."""

    metadata = {"render_modes": ["rgb_array"]}  # noqa: RUF012
    render_mode, observation_space = "rgb_array", gym.spaces.Discrete(1)
    action_space = gym.spaces.Discrete(1)

    def reset(self, *, seed=None, options=None):
        self.level = 100.0
        return 0, {}

    def step(self, action):
        self.level *= 1.1
        return 0, 0.0, False, False, {}

    def render(self):
        return np.repeat(np.uint8([[[self.level] * 3, [0] * 3]]), 6, axis=1).repeat(7, axis=0)


def test_the_camera_sends_what_has_changed_enough_since_its_last_event():
    camera = EventCamera(Brightening(), size=(3, 4))
    for _ in range(2):
        seen = [camera.reset()[0], *(camera.step(0)[0] for _ in range(4))]
        assert all(map(camera.observation_space.contains, seen))
        assert [each[0, 1, :, :2].sum() for each in seen] == [6, 0, 6, 0, 6]
        assert np.sum(seen) == 18
    with pytest.raises(ValueError, match="rgb_array"):
        EventCamera(gym.make("CartPole-v1"))


def test_the_events_of_pong_are_enough_to_return_every_ball_and_chance_is_not():
    env, rng, returned = gym.make("snn_rl/EventPong-v0"), np.random.default_rng(0), np.zeros(2)
    for seed in range(200):
        for follows in (0, 1):
            (events, _), picture, over, before = env.reset(seed=seed), 0, False, None
            while not over:
                picture = picture + events[0, 1] - events[0, 0]
                ball, paddle = (np.nonzero(x)[1].mean() for x in (picture[:-1], picture[-1:]))
                ahead, before = 2 * ball - (ball if before is None else before), ball
                action = int(ahead > paddle) if follows else rng.integers(2)
                events, reward, over, *_ = env.step(action)
            returned[follows] += reward
    assert returned[0] < 70 and returned[1] == 200
