"""`rstdp-stream` with its memory, and on images."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.wrappers import TransformObservation

from snn_rl import evaluate, load_agent
from snn_rl.agents import Spaces
from snn_rl.envs.tasks import parse_task
from snn_rl.experiments.measuring.samples import sample_cost
from tests.agents.spiking.test_rstdp_stream import trained
from tests.agents.spiking.toys import Bandit, greedy
from tests.marks import slow

PICTURE = spaces.Box(0, 255, (9, 9, 3), np.uint8)


def bit_maze():
    maze = gym.make("snn_rl/TMaze-v0", length=8)
    return TransformObservation(maze, lambda obs: obs.astype(np.int8), spaces.MultiBinary(3))


def blind_pole():
    pole = gym.make("CartPole-v1")
    return TransformObservation(pole, lambda obs: obs[::2], spaces.Box(-5, 5, (2,)))


@pytest.mark.parametrize(("make", "least"), [(bit_maze, 3.5), slow(blind_pole, 200)])
def test_one_memory_serves_a_cue_and_a_hidden_velocity(make, least):
    without, remembering = (
        evaluate(trained(make(), 25_000, memory=memory), make(), 0, 30) for memory in (False, True)
    )
    assert without < least < remembering


@pytest.mark.parametrize("neuron", ["lif", slow("relu")])
def test_the_memory_travels_in_the_state_that_predict_returns(neuron):
    agent = trained("t-maze:length=5", 300, memory=True, neuron=neuron)
    sign, other_sign, corridor = np.float32([[0, 1, 1], [1, 1, 0], [1, 0, 1]])

    def after(first, between):
        _, state = agent.predict(first)
        for _ in range(10):
            agent.predict(between)
            _, state = agent.predict(corridor, state)
        return state[0]

    assert agent.needs_history()
    assert np.array_equal(after(sign, sign), after(sign, other_sign))
    assert not np.allclose(after(sign, sign), after(other_sign, sign))


class Bars(spaces.Box):
    """Pictures of one short bar, lying or upright, whose corner is among `corners`."""

    def __init__(self, corners):
        super().__init__(0, 255, PICTURE.shape, np.uint8)
        self.corners = corners

    def sample(self):
        (y, x), picture = self.np_random.choice(self.corners), np.full(self.shape, 40, np.uint8)
        height, width = self.np_random.permutation([1, 3])
        picture[y : y + height, x : x + width, 1] = 200
        return picture


def is_upright(picture):
    return np.count_nonzero(picture[..., 1].max(axis=0) == 200) == 1


@pytest.mark.parametrize("convolution", ["none", "shared", slow("unshared")])
def test_it_tells_the_direction_of_a_bar_anywhere_in_a_picture(convolution):
    space = Bars(list(np.ndindex(7, 7)))
    env = Bandit(space, spaces.Discrete(2), lambda obs, action: float(action == is_upright(obs)))
    agent, cases = trained(env, 6000, convolution=convolution), [space.sample() for _ in range(100)]
    assert np.mean([greedy(agent, obs) == is_upright(obs) for obs in cases]) > 0.9


def test_channels_first_and_channels_last_are_the_same_picture():
    def first_layer(space, arranged):
        env = Bandit(PICTURE, spaces.Discrete(2), lambda obs, action: float(action))
        PICTURE.seed(0)
        agent = trained(TransformObservation(env, arranged, space), 50, convolution="shared")
        return agent.network.weights("hidden 1")

    planes = spaces.Box(0, 255, (3, 9, 9), np.uint8)
    first = first_layer(planes, lambda obs: obs.transpose(2, 0, 1))
    assert first.size == 2 * 3 * 144
    np.testing.assert_equal(first, first_layer(PICTURE, lambda obs: obs))


def test_a_convolution_comes_when_asked_for_and_its_tiles_grow_with_the_image():
    def first_layer(space, convolution="shared"):
        agent = trained(Spaces(space, spaces.Discrete(2)), 0, convolution=convolution)
        return agent.network.circuit.populations[0].size

    assert first_layer(PICTURE) == 7 * 7 * 16
    assert first_layer(spaces.Box(0, 255, (4, 84, 84), np.uint8)) == 10 * 10 * 16
    assert first_layer(PICTURE, "none") == first_layer(spaces.Box(0, 1, (9, 9))) == 96


class Depths(spaces.Box):
    """A dot on the left or the right. One pixel of the first picture is wild."""

    def __init__(self):
        super().__init__(0, 65535, (6, 6, 1))
        self.glitch = 65535

    def sample(self):
        picture = np.zeros(self.shape, np.float32)
        picture[self.np_random.integers(6), 4 * self.np_random.integers(2)] = 1
        picture[3, 3], self.glitch = self.glitch, 0
        return picture


def test_a_wild_pixel_in_the_first_picture_does_not_blind_it():
    env = Bandit(Depths(), spaces.Discrete(2), lambda obs, action: float(action == obs[:, 4].any()))
    assert evaluate(trained(env, 5000), env, 0, 100) > 0.9


@pytest.mark.slow
def test_with_images_other_numbers_and_memory_a_loaded_or_copied_agent_goes_on(tmp_path):
    space = spaces.Dict(a=spaces.Box(-1, 1, (2,)), b=PICTURE, c=spaces.Discrete(3))
    env = Bandit(space, spaces.Discrete(2), lambda obs, action: float(action == obs["c"]))
    agent = trained(env, 100, memory=True)
    agent.save(tmp_path / "agent.npz")
    loaded, copied = load_agent(tmp_path / "agent.npz", copy.deepcopy(env)), copy.deepcopy(agent)
    agent.learn(50)
    for other in (loaded, copied):
        np.testing.assert_equal(other.learn(50).arrays(), agent.arrays())


def test_the_cost_of_a_picture_follows_its_events(monkeypatch):
    def energy(space):
        spec = gym.envs.registration.EnvSpec(
            "Pictures-v0", lambda: Bandit(space, spaces.Discrete(2))
        )
        monkeypatch.setitem(gym.registry, spec.id, spec)
        task = parse_task(spec.id)
        return sample_cost(trained(task.make(), 300), task, 0).estimated_energy_nj

    assert energy(Bars([(3, 3)])) < energy(PICTURE) / 3
