"""A second signal, like acetylcholine, says when the reward can be trusted, and gates learning.

snn-rl compare two_modulators.toml
"""

import gymnasium as gym

from snn_rl.parts import Attentional, Modulator, Pace, per_network


class Static(gym.Env):
    """Name the class of each of 100 cues, for 0.01 each. Static drowns half of the rewards.

    It adds up to 0 over an episode, so the return is the share of right answers.
    """

    observation_space, action_space = gym.spaces.Discrete(16), gym.spaces.Discrete(4)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.static = list(self.np_random.permutation([0, 0, 1, -1] * 25))
        self.cue = self.np_random.integers(16)
        return self.cue, {}

    def step(self, action):
        static = self.static.pop()
        reward = 0.01 * (action == self.cue % 4) + static
        self.cue = self.np_random.integers(16)
        return self.cue, reward, not self.static, False, {"static": abs(static)}


gym.register("Static-v0", entry_point=Static, reward_threshold=0.9)


class TwoSignals(Modulator):
    INFO = ("static",)

    trust = per_network()

    def on_reward(self, reward):
        reward.signal = reward.reward
        reward.trust = 1 - reward.info.static


class Gated(Attentional):
    def on_reward(self, synapse, pre, post, reward):
        synapse.change = reward.trust * reward.step * synapse.eligibility


def network(net, rule=Gated):
    net.modulator, net.pace = TwoSignals(), Pace(learning_rate=net.settings.learning_rate)
    net.connect(net.inputs, net.outputs, rule=rule)


def control(net):
    """One signal. The synapses take every reward as it comes."""
    network(net, rule=Attentional)
