"""Small tasks with the faults and habits of users' own."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

NATIVE = [
    "q-learning",
    "rstdp",
    "rstdp-stream:hidden=16",
    "rstdp-stream:hidden=16",
    "spiking-lstm",
    "liquid",
    "random",
]
RIVALS = ["ppo:n_steps=16,batch_size=16,n_epochs=1", "a2c", "dqn:learning_starts=5,buffer_size=99"]
MASKED_PPO = "ppo-masked:n_steps=16,batch_size=16,n_epochs=1"


def each(names):
    return pytest.mark.parametrize("name", names, ids=lambda name: name.partition(":")[0])


class Scripted(gym.Env):
    """Observes `see(t)` with the info `tell(t)`, for episodes of five steps."""

    def __init__(self, space=None, actions=None, see=None, tell=lambda t: {}, pay=lambda t: 1.0):
        self.observation_space = spaces.Discrete(6) if space is None else space
        self.action_space = spaces.Discrete(4) if actions is None else actions
        self.observation_space.seed(0)
        self.see = see or (lambda t: self.observation_space.sample())
        self.tell, self.pay, self.taken = tell, pay, []

    def reset(self, *, seed=None, options=None):
        self.t = 0
        return self.see(0), self.tell(0)

    def step(self, action):
        self.taken.append(action)
        self.t += 1
        return self.see(self.t), self.pay(self.t), self.t == 5, False, self.tell(self.t)


class Corridor(gym.Env):
    """Walk right. With `shared`, the observation and the mask are the task's own live arrays."""

    observation_space, action_space = spaces.MultiDiscrete([5, 1]), spaces.Discrete(2)

    def __init__(self, shared):
        self.at, self.mask, self.shared = np.zeros(2, int), np.ones(2, np.int8), shared

    def _seen(self):
        self.mask[0] = self.at[0] > 0
        obs, mask = (self.at, self.mask) if self.shared else (self.at.copy(), self.mask.copy())
        return obs, {"action_mask": mask}

    def reset(self, *, seed=None, options=None):
        self.at[0] = 0
        return self._seen()

    def step(self, action):
        self.at[0] = max(self.at[0] + 2 * action - 1, 0)
        obs, info = self._seen()
        return obs, -1.0, self.at[0] == 4, False, info
