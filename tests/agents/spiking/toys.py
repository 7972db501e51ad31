import gymnasium as gym


class Bandit(gym.Env):
    """Episodes of one step, paid by `pay(obs, action)`."""

    def __init__(self, observations, actions, pay=lambda obs, action: 1.0, mask=None):
        self.observation_space, self.action_space, self.pay = observations, actions, pay
        self.info = {} if mask is None else {"action_mask": mask}

    def reset(self, *, seed=None, options=None):
        if seed is not None:
            self.observation_space.seed(seed)
        self.obs = self.observation_space.sample()
        return self.obs, self.info

    def step(self, action):
        assert self.action_space.contains(action)
        return self.obs, self.pay(self.obs, action), True, False, self.info


def greedy(agent, obs, **options):
    return agent.predict(obs, deterministic=True, **options)[0]
