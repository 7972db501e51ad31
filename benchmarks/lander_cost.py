"""CPU time of `rstdp-deep` and of PPO on LunarLander-v3: for a step, and to a score of 200.

PPO is plain Stable-Baselines3 with the RL Zoo's settings. The two train in turns, on one thread
each. Times include the environment, but neither compiling nor the greedy episodes that give the
score. Needs the extras `sb3` and `tasks`.
"""

import argparse
import time
from statistics import fmean
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from snn_rl import make_agent

TASK, GOAL, EPISODES = "LunarLander-v3", 200, 20
COPIES = 16
ZOO = {
    "n_steps": 1024,
    "batch_size": 64,
    "gae_lambda": 0.98,
    "gamma": 0.999,
    "n_epochs": 4,
    "ent_coef": 0.01,
}
TURN = 2 * COPIES * ZOO["n_steps"]
FIRST_EPISODE_SEED = 2**31  # above those of training


def score(agent: Any) -> float:
    env, returns = gym.make(TASK), []
    for episode in range(EPISODES):
        (obs, _), total, over = env.reset(seed=FIRST_EPISODE_SEED + episode), 0.0, False
        while not over:
            action, _ = agent.predict(obs, deterministic=True)
            obs, reward, terminated, truncated, _ = env.step(action)
            total, over = total + reward, terminated or truncated
        returns.append(total)
    return fmean(returns)


class Run:
    def __init__(self, agent: Any) -> None:
        self.agent, self.seconds = agent, 0.0
        self.reached: str | None = None

    def take_turn(self) -> None:
        start = time.process_time()
        self.agent.learn(TURN, reset_num_timesteps=False)
        self.seconds += time.process_time() - start
        if self.reached is None and score(self.agent) >= GOAL:
            self.reached = f"after {self.seconds:.0f} s and {self.agent.num_timesteps:,} steps"

    @property
    def microseconds(self) -> float:
        return 1e6 * self.seconds / self.agent.num_timesteps


def compare(seed: int, steps: int) -> None:
    ours = Run(make_agent("rstdp-deep", TASK, seed))
    theirs = Run(PPO("MlpPolicy", make_vec_env(TASK, COPIES, seed), seed=seed, device="cpu", **ZOO))
    for _ in range(0, steps, TURN):
        ours.take_turn()
        theirs.take_turn()
    for name, run in (("rstdp-deep", ours), ("PPO", theirs)):
        reached = run.reached or "not reached"
        print(f"seed {seed}, {name}: {run.microseconds:.0f} µs a step; {GOAL} {reached}")
    print(f"seed {seed}: PPO's step costs {theirs.microseconds / ours.microseconds:.1f} times ours")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    args = parser.parse_args()
    if args.steps < 1:
        parser.error("--steps must be at least 1")
    torch.set_num_threads(1)
    make_agent("rstdp-deep", TASK, 0).learn(10)  # compiles
    for seed in args.seeds:
        compare(seed, args.steps)
