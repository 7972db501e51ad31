"""Measure `rstdp-deep` with its defaults, and print a table of the docs in Markdown.

python benchmarks/deep_agent.py TABLE [--seeds N] [--first-seed 0] [--jobs N] [--only TEXT]

Runs are kept in --out, so a table resumes. Delete that folder after changing the agent.
LunarLander and MinAtar need the extra `tasks`.
"""

import argparse
import json
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import gymnasium as gym
import joblib
import numpy as np
from gymnasium.wrappers import TransformObservation, TransformReward

from snn_rl.agents import UnfitError, make_agent
from snn_rl.envs.tasks import parse_task
from snn_rl.experiments.evaluation import final_episodes

DEEP = "rstdp-deep"
FROZEN = f"{DEEP}:hidden_learning_rate=0"
# On frozen layers the critic's usual step is unsteady, which would flatter the plastic ones.
ABLATIONS = (
    FROZEN,
    f"{FROZEN},critic_learning_rate=0.1",
    f"{DEEP}:attention=none",
    f"{DEEP}:attenuation=false",
)


class Row(NamedTuple):
    task: str
    steps: int
    episodes: int
    goal: float | None = None
    """The score at which a seed counts."""
    seeds: int = 10
    seen: tuple[int, ...] = ()
    """The only numbers of an observation that the agent gets, if not all."""


XOR = Row("xor", 2_000, 100, 1)
BOT_WALK = Row("bot-walk", 5_000, 200, 49.5)
MAZE = Row("maze:size=10", 50_000, 1, 1)
CART_POLE = Row("CartPole-v1", 50_000, 20, 475)
PENDULUM = Row("Pendulum-v1", 200_000, 50, -200)
BREAKOUT = Row("MinAtar/Breakout-v1", 1_000_000, 100, 7, seeds=3)
TARGETS = [
    XOR,
    BOT_WALK,
    MAZE,
    Row("maze:size=20", 500_000, 1, 1),
    Row("prisoners-dilemma", 20_000, 1, 392),
    Row("prisoners-dilemma:payoffs=3x0x5x1", 20_000, 1, 294),
    Row("prisoners-dilemma:payoffs=30x0x50x10", 20_000, 1, 2940),
    Row("sensor-network", 100_000, 100, 3.5),
    Row("sensor-network:cells=4", 200_000, 100, 4),
    CART_POLE,
    Row("MountainCar-v0", 200_000, 50, -120),
    PENDULUM,
    Row("LunarLander-v3", 1_000_000, 30, 200),
    BREAKOUT,
]
# No default was chosen by a look at these.
HELD_OUT = [
    Row("Acrobot-v1", 100_000, 20, -100, seeds=3),
    Row("Blackjack-v1", 100_000, 10_000, seeds=3),
    Row("Taxi", 300_000, 100, seeds=3),
    Row("MountainCarContinuous-v0", 100_000, 10, 90, seeds=3),
    Row("LunarLanderContinuous-v3", 500_000, 30, 200, seeds=3),
    Row("MinAtar/SpaceInvaders-v1", 300_000, 30, seeds=3),
]
REMEMBERING = f"{DEEP}:memory=true"
MEMORY = [
    Row("t-maze", 200_000, 100, 3.5),
    Row("t-maze:noisy=true", 200_000, 100, 3.5),
    Row("CartPole-v1", 300_000, 20, 400, seen=(0, 2)),
]
CORRIDORS = [Row(f"t-maze:length={n}", 200_000, 40, 3.5, seeds=3) for n in (10, 20, 40, 80, 160)]
UNTRAINED = "untrained"
UNITS = ("rewards × 0.01", "rewards × 100", "observations shifted and scaled")

# Each table has its rows, and columns of an agent with a change of units.
TABLES = {
    "targets": (TARGETS, [(DEEP, "")]),
    "rivals": ([row._replace(seeds=3) for row in TARGETS], [("rstdp", ""), ("ppo", "")]),
    "held-out": (HELD_OUT, [(DEEP, ""), ("random", "")]),
    "units": ([CART_POLE, PENDULUM._replace(seeds=5)], [(DEEP, units) for units in ("", *UNITS)]),
    "memory": (MEMORY, [(REMEMBERING, "")]),
    "memory-controls": (
        [row._replace(seeds=3) for row in MEMORY],
        [(DEEP, ""), (REMEMBERING, UNTRAINED), (f"{REMEMBERING},hidden_learning_rate=0", "")],
    ),
    "corridors": (
        CORRIDORS,
        [(name, "") for name in (REMEMBERING, "liquid", "spiking-lstm", "ppo-lstm")],
    ),
    "mechanisms": (
        [XOR, BOT_WALK, MAZE, CART_POLE, PENDULUM._replace(seeds=3), BREAKOUT],
        [(name, "") for name in (DEEP, *ABLATIONS)],
    ),
}


def in_other_units(env: gym.Env[Any, Any], units: str, training: bool) -> gym.Env[Any, Any]:
    """Scores stay in the task's own units."""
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


def score(row: Row, name: str, units: str, seed: int, out: Path) -> float | None:
    """The last greedy score, or None if the agent does not fit the task."""
    run = [row.task, row.steps, row.episodes, row.seen, name, units, seed]
    path = out / f"{joblib.hash(run)}.json"
    if path.exists():
        return json.loads(path.read_text())
    task = parse_task(row.task)
    try:
        agent = make_agent(name, make(row, units, seed, True), seed)
    except UnfitError:
        return None
    agent.learn(0 if name == "random" or units == UNTRAINED else row.steps)
    env = make(row, units, seed, False)
    mean = fmean(episode.score for episode in final_episodes(agent, task, env, seed, row.episodes))
    draft = path.with_suffix(".tmp")
    draft.write_text(json.dumps(mean))
    draft.replace(path)
    return mean


def cell(row: Row, scores: list[Any]) -> str:
    """The mean, and in brackets the worst seed and how many reached the goal."""
    if None in scores:
        return "-"
    sign = 1 if parse_task(row.task).higher_is_better else -1
    facts = [f"{min(scores, key=lambda score: sign * score):.4g}"]
    if row.goal is not None:
        facts.append(f"{sum(sign * (score - row.goal) >= 0 for score in scores)}/{len(scores)}")
    return f"{fmean(scores):.4g} ({'; '.join(facts)})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--seeds", type=int, help="default: each row's own")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--only", nargs="+", default=[""], help="tasks whose names hold these")
    parser.add_argument("--agents", nargs="+", help="in place of the table's columns")
    parser.add_argument("--out", type=Path, default=Path("runs", "deep-agent"))
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    rows, columns = TABLES[args.table]
    rows = [row for row in rows if any(text in row.task for text in args.only)]
    columns = [(name, "") for name in args.agents] if args.agents else columns
    results = joblib.Parallel(args.jobs, return_as="generator", batch_size=1)(
        joblib.delayed(score)(row, *column, args.first_seed + k, args.out)
        for row in rows
        for column in columns
        for k in range(args.seeds or row.seeds)
    )
    titles = ["task", "steps", "goal", *(units or f"`{name}`" for name, units in columns)]
    print(f"| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
    for row in rows:
        cells = [
            cell(row, [next(results) for _ in range(args.seeds or row.seeds)]) for _ in columns
        ]
        goal = "-" if row.goal is None else f"{row.goal:g}"
        print(f"| `{row.task}` | {row.steps:,} | {goal} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
