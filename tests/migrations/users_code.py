"""A task and parts as a user of any release could write them. Saved fixtures name them."""

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from snn_rl import parts
from snn_rl.envs.events import Events
from snn_rl.parts import Encoder, Neuron, Rule, per_neuron, per_synapse, setting

LEAVES = {
    "label": spaces.Discrete(3),
    "reals": spaces.Box(-9, 9, (2,)),
    "bits": spaces.MultiBinary(3),
    "events": Events(3, 2),
    "image": spaces.Box(0, 255, (13, 5, 2), np.uint8),
    "sketch": spaces.MultiBinary((1, 5, 6)),
}


class Flicker(gym.Env):
    """It shows the same things whatever is done, so one wrong action spoils no later one."""

    action_space = spaces.Box(-1, 1, (2,))

    def __init__(self, shows):
        self.observation_space = spaces.Dict({name: LEAVES[name] for name in shows.split()})
        self.time = 0

    def look(self):
        self.time += 1
        return {name: self.leaf(space) for name, space in self.observation_space.items()}

    def leaf(self, space):
        places = np.arange(1, 1 + np.prod(space.shape, dtype=int)).reshape(space.shape)
        wave = (1 + np.sin(self.time * (0.3 + np.sqrt(places) % 1) + places)) / 2
        top = space.high if isinstance(space, spaces.Box) else 1.9 if space.shape else 2.9
        return (wave * top).astype(space.dtype)

    def reset(self, *, seed=None, options=None):
        self.time = self.time if seed is None else 0
        return self.look(), {}

    def step(self, action):
        reward = float(action[0] * np.sin(self.time))
        return self.look(), reward, self.time % 13 == 0, False, {}


gym.register("Flicker-v0", Flicker)


class Tiring(Neuron):
    rise: float = setting(1e-4, "what a spike adds to the threshold", 0, 1)

    wear = per_neuron(lasting=True)

    def on_tick(self, neuron, layer):
        neuron.spike = neuron.potential >= layer.threshold * (0.5 + neuron.wear)
        neuron.potential -= layer.threshold * neuron.spike
        neuron.wear += self.rise * neuron.spike


class Tallying(Rule):
    fired = per_neuron(lasting=True)
    tally = per_synapse(lasting=True)

    def on_tick(self, neuron, layer):
        neuron.fired += neuron.spike * neuron.spike

    def on_decision(self, synapse, pre, post):
        synapse.tag += pre.trace * post.feedback
        synapse.tally += pre.trace


class Stairs(Encoder):
    cells_per_number = 3

    def on_number(self, cell):
        cell.level = cell.standardised > cell.index - 1.0

    def on_tick(self, cell, layer):
        cell.spike = cell.level > 0.5


def circuit(net):
    net.encode(parts.Rate())
    pool = net.population(20, parts.Adaptive(), name="pool", sign=[1, -1] * 10, tau=5)
    net.connect(net.inputs, pool, parts.Random(0.5), rule=parts.Attentional(), gain=4)
    net.connect(pool, pool, parts.Random(0.1), delay=(1, 3))
    net.connect(pool, net.outputs, rule=parts.Attentional())
