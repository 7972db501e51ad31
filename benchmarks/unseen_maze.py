"""Train on ever new 7×7 mazes, and print the scores and the learned rules in Markdown.

python benchmarks/unseen_maze.py [--agents NAME ...] [--seeds 10] [--mazes FOLDER] [--jobs N]

--mazes is a folder of contest maze files.
"""

import argparse
import collections
import itertools
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import joblib
import numpy as np

from snn_rl.agents import Agent, make_agent
from snn_rl.agents.prediction import greedy_action
from snn_rl.envs.maze import MazeEnv, UnseenMazeEnv
from snn_rl.envs.maze.env import NO_MOVE
from snn_rl.envs.tasks import parse_task
from snn_rl.experiments.measuring.evaluation import episode_seeds, greedy_steps

TASK = "unseen-maze"
AGENTS = ["rstdp-stream:persistence=1", "rstdp-stream", "rstdp", "q-learning"]
HANDS = {"left": "wall-follower", "right": "wall-follower:hand=right"}
MAZES = {7: 2_000, 15: 200}
"""Evaluation mazes of each size. Every agent and seed meets the same ones."""
LEAST_ARRIVALS, MOST_STEPS = 0.99, 1.05
COMPASS = "NESW"

View = tuple[int, ...]
Policy = dict[View, int]
"""The greedy action for each observation, from rest."""


class Result(NamedTuple):
    policy: Policy
    arrivals: dict[int, float]
    steps: dict[int, float]
    contests: set[str]


def trained(name: str, seed: int) -> Agent:
    task = parse_task(TASK)
    agent = make_agent(name, task.make(), seed)
    return agent if name in HANDS.values() else agent.learn(task.default_steps)


def policy_of(agent: Agent) -> Policy:
    views = itertools.product(*[range(2)] * 4, range(NO_MOVE + 1))
    return {
        view: int(greedy_action(agent, np.array(view), np.int8(view[:4]), agent.initial_memory()))
        for view in views
        if any(view[:4])
    }


def walk(agent: Agent, env: MazeEnv, seed: int) -> tuple[bool, int]:
    """Whether it arrives, and its steps. A circle counts all the steps that the maze allows."""
    arrived = [terminated for _, terminated in greedy_steps(agent, env, seed)]
    return arrived[-1], len(arrived)


def measure(name: str, seed: int, files: list[Path]) -> Result:
    agent = trained(name, seed)
    result = Result(policy_of(agent), {}, {}, set())
    for size, count in MAZES.items():
        env, seeds = UnseenMazeEnv(size), itertools.islice(episode_seeds(0, stream=0), count)
        walks = [walk(agent, env, maze_seed) for maze_seed in seeds]
        result.arrivals[size], result.steps[size] = map(fmean, zip(*walks, strict=True))
    for file in files:
        if walk(agent, MazeEnv(maze_file=file, observation="local"), 0)[0]:
            result.contests.add(file.name)
    return result


def readable(folder: Path | None) -> list[Path]:
    files = []
    for file in sorted(folder.glob("*.txt")) if folder else ():
        try:
            MazeEnv(maze_file=file)
        except ValueError as error:
            print(f"Left out: {error}")
        else:
            files.append(file)
    return files


def print_table(titles: list[str], rows: list[list[str]]) -> None:
    for row in (titles, ["---"] * len(titles), *rows):
        print(f"| {' | '.join(row)} |")
    print()


def print_scores(results: dict[str, list[Result]], contests: int) -> None:
    bound, rows = MOST_STEPS * results[HANDS["left"]][0].steps[7], []
    for name, runs in results.items():
        good = sum(run.arrivals[7] >= LEAST_ARRIVALS and run.steps[7] <= bound for run in runs)
        row = [f"`{name}`", f"{good}/{len(runs)}"]
        for size in MAZES:
            row.append(f"{median(run.arrivals[size] for run in runs):.1%}")
            row.append(f"{median(run.steps[size] for run in runs):.1f}")
        solved = sorted({len(run.contests) for run in runs})
        span = f"{solved[0]} to {solved[-1]}" if len(solved) > 1 else str(solved[0])
        rows.append([*row, f"{span} of {contests}"])
    sizes = [f"{size}×{size} {what}" for size in MAZES for what in ("arrivals", "steps")]
    print_table(["agent", "seeds on target", *sizes, "contest mazes"], rows)


def print_policies(hands: list[Policy], learned: list[Policy]) -> None:
    """At each junction, one letter for each heading on entering: the way that it leaves."""
    rows, agreements = [], collections.Counter[tuple[int, int]]()
    for doors in itertools.product(range(2), repeat=4):
        if sum(doors) < 3:
            continue
        headings = [heading for heading in range(4) if doors[(heading + 2) % 4]]
        ways = [
            "".join(COMPASS[policy[*doors, heading]] for heading in headings)
            for policy in (*hands, *learned)
        ]
        for seed, hand in itertools.product(range(len(learned)), range(2)):
            agreements[seed, hand] += ways[2 + seed] == ways[hand]
        entered = "".join(COMPASS[heading] for heading in headings)
        rows.append(["".join(itertools.compress(COMPASS, doors)), entered, *ways])
    for hand, name in enumerate(HANDS):
        alike = [str(agreements[seed, hand]) for seed in range(len(learned))]
        rows.append([f"junctions as the {name} hand", "", "", "", *alike])
    print_table(["doors", "heading", *HANDS, *map(str, range(len(learned)))], rows)
    corridors = [
        view for view in hands[0] if sum(view[:4]) == 2 and view[4] < 4 and view[(view[4] + 2) % 4]
    ]
    turning = [sum(policy[view] != hands[0][view] for view in corridors) for policy in learned]
    print(f"Of {len(corridors)} ways through a corridor, each seed turns back in: {turning}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--agents", nargs="+", default=AGENTS)
    parser.add_argument("--seeds", type=int, default=10, help="of the first agent")
    parser.add_argument("--other-seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--mazes", type=Path)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    files, first = readable(args.mazes), args.agents[0]
    seeds = dict.fromkeys(args.agents, args.other_seeds) | dict.fromkeys(HANDS.values(), 1)
    results = {
        name: joblib.Parallel(args.jobs)(
            joblib.delayed(measure)(name, args.first_seed + k, files) for k in range(count)
        )
        for name, count in (seeds | {first: args.seeds}).items()
    }
    print_scores(results, len(files))
    hands = [results[name][0] for name in HANDS.values()]
    print_policies([run.policy for run in hands], [run.policy for run in results[first]])
    print("7×7 steps of each seed:", [round(run.steps[7], 1) for run in results[first]])
    print("7×7 arrivals of each seed:", [round(run.arrivals[7], 3) for run in results[first]])
    by_hand = set().union(*(run.contests for run in hands))
    beyond = [len(run.contests - by_hand) for run in results[first]]
    print("Contest mazes that each seed solves and neither hand does:", beyond)


if __name__ == "__main__":
    main()
