"""`stream-ac` against its authors' equations, written with torch's autograd."""

import copy
import re

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces
from gymnasium.wrappers import RescaleAction
from torch.nn import functional

from snn_rl import evaluate, load_agent, make_agent

NUMBERS = spaces.Dict(a=spaces.Box(50, 90, (4,)), b=spaces.Discrete(3))
WITH_IMAGE = spaces.Dict(**NUMBERS, image=spaces.Box(0, 1, (5, 6, 2), bool))


class Noise(gym.Env):
    def __init__(self, observations, actions):
        self.observation_space, self.action_space = observations, actions
        self.observation_space.seed(0)

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        return self.observation_space.sample(), {}

    def step(self, action):
        reward, end = 9 * self.np_random.normal(), self.np_random.random()
        return self.observation_space.sample(), reward, end < 0.1, end > 0.9, {}


def matrices(agent, side="actor"):
    """A copy of each layer's weights, input × unit, with the biases as the last row."""
    half = agent.network.kernel.halves[side == "critic"]
    layers = {each.target.name: [] for each in half.synapses}
    for each in half.synapses:
        layers[each.target.name].append(agent.arrays()[each.weight.name])
    return [np.vstack(parts) for parts in layers.values()]


def activated(sums):
    return functional.leaky_relu(functional.layer_norm(sums, sums.shape))


class Side:
    def __init__(self, agent, side, rate):
        self.live, self.rate = lambda: matrices(agent, side), rate
        self.weights = [torch.tensor(each, dtype=float, requires_grad=True) for each in self.live()]
        self.traces, self.peaks = ([torch.zeros_like(w) for w in self.weights] for _ in range(2))

    def __call__(self, inputs):
        (x, image), dense = inputs, self.weights
        if image is not None:
            filters, *dense = dense
            maps = functional.conv2d(image, filters[:-1].T.reshape(16, 2, 3, 3), filters[-1])
            x = torch.cat([x, activated(maps).permute(1, 2, 0).ravel()])
        for weights in dense[:-1]:
            x = activated(x @ weights[:-1] + weights[-1])
        return x @ dense[-1][:-1] + dense[-1][-1]

    def learn(self, objective, delta, over):
        gradients = torch.autograd.grad(objective, self.weights)
        for w, z, m, g in zip(self.weights, self.traces, self.peaks, gradients, strict=True):
            z[...] = 0.99 * 0.8 * z + g
            m[...] = torch.maximum(0.99995 * m, abs(delta * z))
            w.data += self.rate * delta * z / (m + 1e-8)
            z *= not over


def spread(history):
    return np.sqrt((np.var(history, axis=0, ddof=1) if len(history) > 1 else 1) + 1e-8)


def standardised(history, reading):
    history.append(reading.astype(float))
    return torch.tensor((history[-1] - np.mean(history, axis=0)) / spread(history))


@pytest.mark.parametrize(
    ("observations", "actions", "entropy", "critic_rate"),
    [
        (NUMBERS, spaces.Discrete(3), 0.2, 3e-4),
        (NUMBERS, spaces.MultiDiscrete([3, 3]), 0.2, 3e-4),
        (NUMBERS, spaces.Box(10, 30, (2,), float), 0.01, 2e-4),
        (WITH_IMAGE, spaces.Discrete(3), 0.2, 3e-4),
    ],
    ids=["discrete", "several", "box", "image"],
)
def test_it_learns_as_the_equations_say(observations, actions, entropy, critic_rate):
    agent = make_agent("stream-ac:hidden=20x7", Noise(observations, actions), 0)
    actor, critic = Side(agent, "actor", 1e-4), Side(agent, "critic", critic_rate)
    numbers, images, returns, ends, x = [], [], [0.0], set(), None
    first = actor.live() + critic.live()

    def inputs(obs):
        flat = torch.cat([torch.eye(3)[obs["b"]], standardised(numbers, obs["a"])])
        return flat, standardised(images, obs["image"]).permute(2, 0, 1) if "image" in obs else None

    for _, step in zip(range(40), agent.training_steps(), strict=False):
        began = x is None
        x, over = x or inputs(step.obs), step.terminated or step.truncated
        returns.append(0.99 * (not began) * returns[-1] + step.reward)
        following = None if step.terminated else inputs(step.next_obs)
        future = 0 if step.terminated else 0.99 * critic(following).item()
        delta = step.reward / spread(returns[1:]) + future - critic(x).item()
        if isinstance(actions, spaces.Box):
            policy = torch.distributions.Normal(actor(x)[::2], functional.softplus(actor(x)[1::2]))
            # The feedback of a mean is noise/σ, and the action confirms what that gives.
            noise = torch.tensor(agent.network.training["options.feedback"][::2]) * policy.scale
            action = (policy.loc + policy.scale * noise).detach()
            assert 20 + 10 * action.clip(-1, 1).numpy() == pytest.approx(step.action, abs=1e-2)
        else:
            policy = torch.distributions.Categorical(logits=actor(x).reshape(-1, 3))
            action = torch.tensor(step.action)
        objective = policy.log_prob(action) + entropy * np.sign(delta) * policy.entropy()
        actor.learn(objective.sum(), delta, over)
        critic.learn(critic(x).sum(), delta, over)
        x = None if over else following
        ends.add((step.terminated, step.truncated))
        for side in (actor, critic):
            for live, expected in zip(side.live(), side.weights, strict=True):
                np.testing.assert_allclose(live, expected.detach(), atol=2e-6)
    pairs = zip(actor.live() + critic.live(), first, strict=True)
    assert min(np.abs(now - then).max() for now, then in pairs) > 100 * 2e-6 and len(ends) == 3


def test_its_continuous_actions_are_drawn_with_the_spread_that_it_puts_out():
    agent = make_agent("stream-ac:hidden=0", Noise(NUMBERS, spaces.Box(-1, 1, (2,))), 0)
    agent.network.weights("output")[:] = 0
    agent.network.weights("bias to output")[:] = 0.2, -2, -0.3, -3
    obs = agent.observation_space.sample()
    drawn = np.array([agent.predict(obs)[0] for _ in range(1000)])
    assert drawn.mean(axis=0) == pytest.approx([0.2, -0.3], abs=0.015)
    assert drawn.std(axis=0) == pytest.approx(np.log1p(np.exp([-2, -3])), rel=0.08)


def test_its_layers_and_first_weights_are_the_authors():
    def shapes(agent):
        return [each.shape for each in matrices(agent)]

    pole = make_agent("stream-ac", "CartPole-v1", 0)
    assert shapes(pole) == [(5, 128), (129, 128), (129, 2)]
    small, large = matrices(pole)[:2]
    assert set(np.count_nonzero(small, axis=0)) == {1} and not small[-1].any()
    assert set(np.count_nonzero(large, axis=0)) == {3} and 0.08 < abs(large).max() <= 128**-0.5
    both = [each[:-1] for side in ("actor", "critic") for each in matrices(pole, side)]
    assert both[-1].all() and 0.04 < np.mean(np.concatenate(both, None) != 0) <= 0.05
    assert matrices(make_agent("stream-ac:sparsity=0", "xor", 0))[1][:-1].all()
    game = Noise(spaces.Box(0, 1, (10, 10, 4), bool), spaces.Discrete(3))
    assert shapes(make_agent("stream-ac", game)) == [(37, 16), (8 * 8 * 16 + 1, 128), (129, 3)]
    assert shapes(make_agent("stream-ac:filters=0,hidden=0", game).learn(5)) == [(401, 3)]


def test_it_sees_every_pixel_of_a_large_image():
    camera = Noise(spaces.Box(0, 255, (3, 25, 38), np.uint8), spaces.Discrete(2))
    agent = make_agent("stream-ac:sparsity=0", camera, 0).learn(20)
    assert len(matrices(agent)[1]) == 7 * 8 * 16 + 1
    assert np.count_nonzero(agent.network.circuit.projections[0].layout.fan_out()) == 3 * 25 * 38


def test_the_units_of_an_action_play_no_part():
    newtons = RescaleAction(gym.make("Pendulum-v1"), np.float32(-200), np.float32(600))
    usual, scaled = (make_agent("stream-ac", env, 0).learn(50) for env in ("Pendulum-v1", newtons))
    for ours, theirs in zip(matrices(scaled), matrices(usual), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "changing"),
    [
        ({"learning_rate": 0}, set()),
        ({"learning_rate": 0, "critic_learning_rate": 1e-3}, {"critic.into", "modulator"}),
        ({"critic_learning_rate": 0}, {"actor.into", "gauge", "modulator"}),
    ],
)
def test_a_rate_of_zero_freezes_all_that_it_should(options, changing, tmp_path):
    make_agent("stream-ac:hidden=8", "Pendulum-v1", 0).learn(100).save(tmp_path / "a")
    agent = load_agent(tmp_path / "a", "Pendulum-v1", **options)
    before = copy.deepcopy(agent.arrays())
    after = agent.learn(300).arrays()
    changed = {name for name in after if (after[name] != before[name]).any()} - {"steps", "random"}
    kinds = "actor.into|critic.into|gauge|modulator"
    assert changing == {re.search(kinds, name)[0] for name in changed}


@pytest.mark.parametrize("option", ["hidden=8x1", "learning_rate=1", "kappa_policy=3"])
def test_a_setting_that_cannot_work_is_refused(option):
    with pytest.raises(ValueError, match=option.partition("=")[0]):
        make_agent(f"stream-ac:{option}", "xor")


def test_it_learns_cart_pole_and_is_not_called_spiking(tmp_path):
    agent = make_agent("stream-ac", "CartPole-v1", 0).learn(20_000)
    agent.save(tmp_path / "a")
    assert evaluate(load_agent(tmp_path / "a", "CartPole-v1"), episodes=3) > 100
    assert not agent.spiking and not agent.needs_history()
