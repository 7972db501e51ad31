"""CPU time of our agents and of PPO on LunarLander-v3: for a step, and to a score of 200.

PPO is plain Stable-Baselines3 with the RL Zoo's settings. All train in turns, on one thread
each. Times include neither compiling nor the greedy episodes that give the score. The share of
the environment is taken by the wall clock, so keep a core free. Needs the extras `sb3` and `tasks`.
"""

import argparse
import time
from collections.abc import Callable
from statistics import fmean
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from snn_rl import make_agent
from snn_rl.experiments.measuring.measured_run import first_solved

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
HEADINGS = (
    "seed",
    "agent",
    "µs a step",
    "without the environment",
    f"steps to {GOAL}",
    f"CPU seconds to {GOAL}",
    "last score",
)

MakeEnv = Callable[[], gym.Env[Any, Any]]


def score(agent: Any) -> float:
    env, returns = gym.make(TASK), []
    for episode in range(EPISODES):
        (obs, _), total, over = env.reset(seed=FIRST_EPISODE_SEED + episode), 0.0, False
        state = None
        while not over:
            action, state = agent.predict(obs, state, deterministic=True)
            obs, reward, terminated, truncated, _ = env.step(action)
            total, over = total + reward, terminated or truncated
        returns.append(total)
    return fmean(returns)


class Timed(gym.Wrapper[Any, Any, Any, Any]):
    seconds = 0.0

    def step(self, action: Any) -> Any:
        start = time.perf_counter()
        result = self.env.step(action)
        self.seconds += time.perf_counter() - start
        return result

    def reset(self, **options: Any) -> Any:
        start = time.perf_counter()
        result = self.env.reset(**options)
        self.seconds += time.perf_counter() - start
        return result


class Run:
    def __init__(self, build: Callable[[MakeEnv], Any]) -> None:
        self._envs: list[Timed] = []
        self.agent = build(self._make_env)
        self.seconds = self._wall_seconds = 0.0
        self._spent: list[tuple[int, float]] = []
        self._scores: list[float] = []

    def _make_env(self) -> Timed:
        self._envs.append(Timed(gym.make(TASK)))
        return self._envs[-1]

    def take_turn(self) -> None:
        start, wall_start = time.process_time(), time.perf_counter()
        self.agent.learn(TURN, reset_num_timesteps=False)
        self.seconds += time.process_time() - start
        self._wall_seconds += time.perf_counter() - wall_start
        self._spent.append((self.agent.num_timesteps, self.seconds))
        self._scores.append(score(self.agent))

    def microseconds(self) -> tuple[float, float]:
        """Of a step, with the environment and without."""
        whole = 1e6 * self.seconds / self.agent.num_timesteps
        return whole, whole * (1 - sum(env.seconds for env in self._envs) / self._wall_seconds)

    def cells(self) -> list[str]:
        # Early on, PPO's greedy play can pass the goal at one turn and crash at the next.
        turn = first_solved(self._scores, GOAL, higher_is_better=True)
        reached = () if turn is None else self._spent[turn]
        numbers = [f"{number:,.0f}" for number in (*self.microseconds(), *reached)]
        return [*numbers, *["-"] * (2 - len(reached)), f"{self._scores[-1]:.0f}"]


def zoo_ppo(make_env: MakeEnv, seed: int) -> PPO:
    return PPO("MlpPolicy", make_vec_env(make_env, COPIES, seed), seed=seed, device="cpu", **ZOO)


def compare(names: list[str], seed: int, steps: int) -> np.ndarray:
    """Prints a row for each agent. Returns PPO's `microseconds` over those of each named one."""
    runs = {
        f"`{name}`": Run(lambda make_env, name=name: make_agent(name, make_env(), seed))
        for name in names
    }
    runs["PPO"] = Run(lambda make_env: zoo_ppo(make_env, seed))
    for _ in range(0, steps, TURN):
        for run in runs.values():
            run.take_turn()
    for name, run in runs.items():
        print(f"| {seed} | {name} | {' | '.join(run.cells())} |", flush=True)
    *ours, theirs = (run.microseconds() for run in runs.values())
    return np.divide(theirs, ours)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--agents", nargs="+", default=["rstdp-stream"])
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    args = parser.parse_args()
    if args.steps < 1:
        parser.error("--steps must be at least 1")
    torch.set_num_threads(1)
    for name in args.agents:
        make_agent(name, TASK, 0).learn(10)  # compiles
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    ratios = np.mean([compare(args.agents, seed, args.steps) for seed in args.seeds], axis=0)
    for name, (whole, net) in zip(args.agents, ratios, strict=True):
        print(f"\nPPO's step costs {whole:.1f} times {name}'s; {net:.1f} without the environment.")
