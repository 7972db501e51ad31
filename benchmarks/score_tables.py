"""Train agents on rows of tasks, keep each run's result, and print a table in Markdown."""

import argparse
import itertools
import json
import time
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import gymnasium as gym
import joblib
import numpy as np
from gymnasium.wrappers import TransformAction, TransformObservation, TransformReward

from snn_rl.agents import UnfitError, make_agent
from snn_rl.envs.tasks import parse_task
from snn_rl.experiments.measuring.evaluation import final_episodes
from snn_rl.experiments.measuring.sampled_cost import sample_cost

UNTRAINED = "untrained"
UNTAUGHT = ("random", "oscillator", "sensor-rule", "wall-follower")
THREE_SPEEDS = "each action at its bounds or between them"
UNITS = ("rewards × 0.01", "rewards × 100", "observations shifted and scaled")
OFFSET = "rewards + 100"
GLITCH_STEP = 20_000
# The first two strike in training only, and the others last from that step on.
BAD_DATA = ("1% of readings -9999", "one reward of 1e6", "sensors × 1000", "sensors × 0.001")


class Row(NamedTuple):
    task: str
    steps: int
    episodes: int
    goal: float | None = None
    """The score at which a seed counts."""
    seeds: int = 10
    seen: tuple[int, ...] = ()
    """The only numbers of an observation that the agent gets, if not all."""
    costed: bool = False


class Result(NamedTuple):
    score: float
    energy_nj: float | None
    """Of a greedy decision, where the row asks for it."""
    cpu_seconds: float | None = None
    """Of training, with the task's own time."""
    means: dict[str, float] | None = None
    """Over the scored episodes: their steps, their distance, and the share that scored above 0."""


class Spoiled(gym.Wrapper[Any, Any, Any, Any]):
    """A task with one of the faults of BAD_DATA."""

    def __init__(self, env: gym.Env[Any, Any], fault: str, training: bool) -> None:
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, env.observation_space.shape, float)
        self._fault, self._training, self._steps = fault, training, 0

    def _seen(self, obs: np.ndarray) -> np.ndarray:
        if self._fault.startswith("sensors") and (self._steps >= GLITCH_STEP or not self._training):
            return obs * np.float64(self._fault.split()[-1])
        glitch = self._fault == BAD_DATA[0] and self._training and self._steps % 100 == 99
        return np.full(obs.shape, -9999.0) if glitch else obs.astype(float)

    def reset(self, **options: Any) -> Any:
        obs, info = self.env.reset(**options)
        return self._seen(obs), info

    def step(self, action: Any) -> Any:
        obs, reward, *rest = self.env.step(action)
        self._steps += 1
        jackpot = self._fault == BAD_DATA[1] and self._training and self._steps == GLITCH_STEP
        return self._seen(obs), 1e6 if jackpot else reward, *rest


def in_other_units(env: gym.Env[Any, Any], units: str, training: bool) -> gym.Env[Any, Any]:
    """Scores stay in the task's own units."""
    if units in BAD_DATA:
        return Spoiled(env, units, training)
    if units == THREE_SPEEDS:
        low, high = env.action_space.low, env.action_space.high
        moves = np.array([*itertools.product(*zip(low, (low + high) / 2, high, strict=True))])
        return TransformAction(env, moves.__getitem__, gym.spaces.Discrete(len(moves)))
    if units == OFFSET:
        return TransformReward(env, lambda reward: reward + 100 * training)
    if units.startswith("rewards") and training:
        factor = float(units.split()[-1])
        return TransformReward(env, lambda reward: factor * reward)
    if units.startswith("observations"):
        shape = env.observation_space.shape
        scale, shift = np.resize([1000, 0.001, -30], shape), np.resize([-5000, 3, 100], shape)
        space = gym.spaces.Box(-np.inf, np.inf, shape, np.float64)
        return TransformObservation(env, lambda obs: scale * obs + shift, space)
    return env


def make(row: Row, units: str, seed: int, training: bool) -> gym.Env[Any, Any]:
    env = parse_task(row.task).make(seed)
    if seen := list(row.seen):
        whole = env.observation_space
        space = gym.spaces.Box(whole.low[seen], whole.high[seen])
        env = TransformObservation(env, lambda obs: obs[seen], space)
    return in_other_units(env, units, training)


def measure(row: Row, name: str, units: str, seed: int, out: Path) -> Result | None:
    """Of greedy play after the last step, or None if the agent does not fit the task."""
    run = [row.task, row.steps, row.episodes, row.seen, row.costed, name, units, seed]
    path = out / f"{joblib.hash(run)}.json"
    if path.exists():
        return Result(*json.loads(path.read_text()))
    task = parse_task(row.task)
    try:
        agent = make_agent(name, make(row, units, seed, True), seed)
    except UnfitError:
        return None
    start = time.process_time()
    agent.learn(0 if name in UNTAUGHT or units == UNTRAINED else row.steps)
    seconds = time.process_time() - start
    episodes = final_episodes(agent, task, make(row, units, seed, False), seed, row.episodes)
    means = {
        "steps": fmean(episode.length for episode in episodes),
        "distance": fmean(episode.distance or 0 for episode in episodes),
        "arrivals": fmean(episode.score > 0 for episode in episodes),
    }
    cost = sample_cost(agent, task, seed) if row.costed else None
    score = fmean(episode.score for episode in episodes)
    result = Result(score, cost and cost.estimated_energy_nj, seconds, means)
    draft = path.with_suffix(".tmp")
    draft.write_text(json.dumps(result))
    draft.replace(path)
    return result


def cell(row: Row, results: list[Any]) -> str:
    """The mean, and in brackets the worst seed and how many reached the goal."""
    if None in results:
        return "-"
    scores = [result.score for result in results]
    sign = 1 if parse_task(row.task).higher_is_better else -1
    facts = [f"{min(scores, key=lambda score: sign * score):.4g}"]
    if row.goal is not None:
        facts.append(f"{sum(sign * (score - row.goal) >= 0 for score in scores)}/{len(scores)}")
    return f"{fmean(scores):.4g} ({'; '.join(facts)})"


def with_energy(row: Row, results: list[Any]) -> str:
    energies = [result and result.energy_nj for result in results]
    return cell(row, results) + (f", {fmean(energies):.3g} nJ" if all(energies) else "")


def options(description: str, folder: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--seeds", type=int, help="default: each row's own")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("runs", folder))
    return parser


def main(tables: dict[str, Any], description: str, folder: str) -> None:
    """Each table has its rows, and columns of an agent with a change of units."""
    parser = options(description, folder)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--only", nargs="+", default=[""], help="tasks whose names hold these")
    parser.add_argument("--agents", nargs="+", help="in place of the table's columns")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    rows, columns = tables[args.table]
    rows = [row for row in rows if any(text in row.task for text in args.only)]
    columns = [(name, "") for name in args.agents] if args.agents else columns
    results = joblib.Parallel(args.jobs, return_as="generator", batch_size=1)(
        joblib.delayed(measure)(row, *column, args.first_seed + k, args.out)
        for row in rows
        for column in columns
        for k in range(args.seeds or row.seeds)
    )
    titles = ["task", "steps", "goal", *(units or f"`{name}`" for name, units in columns)]
    print(f"| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
    for row in rows:
        cells = [
            with_energy(row, [next(results) for _ in range(args.seeds or row.seeds)])
            for _ in columns
        ]
        goal = "-" if row.goal is None else f"{row.goal:g}"
        print(f"| `{row.task}` | {row.steps:,} | {goal} | {' | '.join(cells)} |", flush=True)
