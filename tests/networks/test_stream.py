"""The kernel of `rstdp-stream`, against the equations of docs/stream-agent.md in plain NumPy."""

from collections import defaultdict

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

from snn_rl import make_agent

ENDS = {
    "hidden": ("input", "hidden"),
    "output": ("hidden", "output"),
    "direct": ("input", "output"),
}


class Bits(gym.Env):
    """Random bits, some of them rare, and random rewards, of which one is huge."""

    observation_space, steps = spaces.MultiBinary(5), 0

    def __init__(self, actions):
        self.action_space = actions

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.bits(), {}

    def bits(self):
        return (self.np_random.random(5) < [0.9, 0.5, 0.5, 0.1, 0.03]).astype(np.int8)

    def step(self, action):
        self.steps += 1
        reward = 1e6 if self.steps == 90 else self.np_random.normal(1 + np.sum(action))
        return self.bits(), reward, *(self.np_random.random(2) < 0.07).tolist(), {}


class Half:
    """The actor or the critic."""

    def __init__(self, agent, name, ticks):
        self.s, self.ticks, self.age = agent.params, ticks, 0
        self.trace_decay = self.s.trace_decay if name == "actor" else self.s.critic_trace_decay
        self.w = {k: agent.arrays()[f"{name}.into {k}.weight"].astype(float) for k in ENDS}
        self.z = {k: 0 * w for k, w in self.w.items()}
        self.bias, self.mean, self.centre = (defaultdict(float) for _ in range(3))
        self.rho = {"input": np.ones(6), "hidden": np.ones(self.s.hidden)}
        self.firing = self.input_power = self.trace_power = 0

    def average(self, name, x):
        self.mean[name] = self.mean[name] + (x - self.mean[name]) / min(self.age, self.s.horizon)
        return self.mean[name]

    def run(self, bits, is_first):
        x, kept = np.r_[1, bits], self.s.decay
        v, r, y = (0, 0, 0) if is_first else (self.v, self.r["hidden"], self.y)
        v = kept * v + self.ticks * (x @ self.w["hidden"] + self.bias["hidden"])
        self.spikes = np.clip(np.floor(v + 0.5), 0, self.ticks)
        rise = (1 - kept) / self.ticks * self.spikes
        self.v, self.y = v - self.spikes, kept * y + rise @ self.w["output"]
        self.r = {"input": x, "hidden": kept * r + rise}
        return self.y + x @ self.w["direct"] + self.bias["output"]

    def tag(self, feedback, is_first):
        s, kept = self.s, 0 if is_first else self.s.gamma * self.trace_decay
        self.age += 1
        is_active = self.r["hidden"] > 0.3 * (1 - s.decay) / self.ticks
        theta = {"output": feedback, "hidden": is_active * (self.w["output"] @ feedback)}
        for layer, r in self.r.items():
            mean = self.average(layer, r)
            self.average(f"variance of {layer}", (r - mean) ** 2)
            self.centre[layer] = mean * (mean > s.floor)
        self.centre["input"][0] = 0
        self.bias["hidden"] += (s.firing - self.firing) / s.horizon
        self.firing, self.rate, self.tags, self.overlap = np.mean(self.spikes > 0), {}, 0, 0
        for k, share in zip(ENDS, (s.hidden_learning_rate, 1, s.direct), strict=True):
            pre, post = ENDS[k]
            centred, rho = self.r[pre] - self.centre[pre], self.rho[pre]
            power = self.average(f"power for {k}", rho @ centred**2)
            self.rate[k] = share / (power + s.floor) * rho[:, None]
            tag = np.outer(centred, theta[post])
            self.tags += np.sum(self.rate[k] * tag * tag)
            self.overlap += np.sum(self.rate[k] * tag * self.z[k])
            self.z[k] = kept * self.z[k] + tag
        self.trace_power = max(kept**2 * self.trace_power + 2 * kept * self.overlap + self.tags, 0)
        tags = max(self.tags, self.average("tags", self.tags))
        self.critics_unit = np.sqrt(tags * max(self.trace_power, tags))
        excess = max(self.trace_power / self.average("trace", self.trace_power), 1)
        effect = self.average("effect", self.overlap**2 + self.tags**2 / self.age)
        self.actors_unit = np.sqrt(excess * effect / self.average("theta", feedback @ feedback))

    def change(self, step):
        step *= self.age / (self.age + self.s.floor * self.s.horizon)
        for k, (pre, post) in ENDS.items():
            change = step * self.rate[k] * self.z[k]
            self.w[k] += change
            self.bias[post] -= self.centre[pre] @ change
        self.step = step
        if self.age % 64 == 0:
            variance, floor = self.mean["variance of input"], self.s.floor
            rho = self.rho["input"] = (variance / variance.mean() + floor) ** -self.s.rarity
            rho[0], self.input_power = floor * (self.input_power + floor), rho @ variance


def replay(agent, actor, critic, steps, noises):
    s, m, is_first = agent.params, defaultdict(float), True

    def novelty(bits, t):
        news = np.sum(bits / (1 + t * m["use"]) ** 2)
        m["use"] += (bits - m["use"]) / min(max(t + is_first, 1), s.horizon)
        return s.optimism * news / max(bits.sum(), 1)

    for t, (step, noise) in enumerate(zip(steps, noises, strict=True), start=1):
        if is_first:
            novelty(step.obs, t - 1)
            (value,), critic.step = critic.run(step.obs, True), 0
        y = actor.run(step.obs, is_first)
        cooled = (1 + t / s.horizon) ** -s.cooling
        if isinstance(agent.action_space, spaces.Box):
            feedback = noise
        else:
            chances = np.exp(y) / np.exp(y).sum()
            entropy = -chances @ np.log(chances)
            m["lack"] += s.floor * (s.entropy * cooled - entropy / np.log(len(y)) - m["lack"])
            m["push"] = np.clip(m["push"] + m["lack"] / s.horizon, 0, 1)
            push = np.clip(m["push"] + m["lack"], 0, 1)
            feedback, gain = np.eye(len(y))[step.action] - chances, cooled * (1 - push)
            offset = cooled * push * (-np.log(chances[step.action]) - entropy)
        actor.tag(feedback, is_first), critic.tag(np.ones(1), is_first)
        value, is_first = value + critic.step * critic.overlap, False

        reach = s.outlier_reach**2 * np.sqrt(m["power"]) or np.inf
        reward = np.clip(step.reward, m["reward"] - reach, m["reward"] + reach)
        ending, share = 1 if step.terminated else 1 - s.gamma, 1 / (1 + s.averaging * (t - 1))
        m["reward"] += share * (reward - m["reward"])
        m["ending"] += share * (ending - m["ending"])
        centred = (reward - ending * m["reward"] / m["ending"]) * (t > 1)
        m["return"] = s.gamma * m["return"] + centred
        m["power"] += share * (m["return"] ** 2 - m["power"])
        m["power"] = max(m["power"], (m["return"] / s.outlier_reach) ** 2)
        error = (centred and centred / np.sqrt(m["power"])) - ending * s.optimism - value
        if not step.terminated:
            (value,) = critic.run(step.next_obs, False)
            error += s.gamma * value + novelty(step.next_obs, t)

        critics_step = s.critic_learning_rate * cooled * error / critic.critics_unit
        d = error / (np.sqrt(actor.average("error", error**2)) + s.floor)
        if isinstance(agent.action_space, spaces.Box):
            straying = np.mean(np.minimum(abs(y), 1) * (noise**2 - 1))
            m["u"] = max(
                m["u"] - s.floor**2 * (s.restoring * d * straying + s.floor * (1 + m["u"])), 0
            )
            spread = -np.log(1 - s.entropy) * np.exp(-m["u"]) * cooled**2 / np.sqrt(len(y))
            gain = cooled**2 * spread
            offset = s.restoring * gain * spread * (np.clip(y, -1, 1) - y) @ noise
        signal = gain * d + offset
        critic.change(critics_step), actor.change(s.learning_rate * signal / actor.actors_unit)
        if is_first := step.terminated or step.truncated:
            m["return"] = 0


@pytest.mark.parametrize("actions", [spaces.Discrete(3), spaces.Box(-1, 1, (2,))], ids=str)
def test_the_kernel_equals_the_equations(actions):
    options = {"hidden": 6, "horizon": 100, "floor": 0.05, "learning_rate": 0.3, "entropy": 0.95}
    agent, steps = make_agent("rstdp-stream", Bits(actions), 0, **options), []
    halves = {"actor": Half(agent, "actor", 4), "critic": Half(agent, "critic", 32)}
    recorder = agent.record("feedback", keep=200)
    agent.learn(200, steps.append)
    replay(agent, *halves.values(), steps, [w.feedback["output"] for w in recorder.windows])
    arrays = agent.arrays()
    for name, half in halves.items():
        for k, weights in half.w.items():
            assert np.abs(weights).max() > 0.05
            np.testing.assert_allclose(arrays[f"{name}.into {k}.weight"], weights, atol=1e-3)
        np.testing.assert_allclose(
            arrays[f"{name}.into output.feedback"], half.w["output"], atol=1e-3
        )
        np.testing.assert_allclose(arrays[f"{name}.hidden.bias"], half.bias["hidden"], atol=1e-3)
