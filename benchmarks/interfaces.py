"""The CPU time of each thing that users call, on a small and a large input, beside a floor.

A floor is the least work that any library would have to do, or a plain way of doing the same. The
two take turns, and the median of their ratios counts. It needs the extra `tasks`.
"""

import argparse
import contextlib
import itertools
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import snn_rl
from snn_rl.agents import Agent
from snn_rl.envs.tasks import parse_task
from snn_rl.export import export_c
from snn_rl.viewer.panels.frame import draw_frame
from snn_rl.viewer.runs.watched_run import Lineup, WatchedRun

AGENT, STEPS, TURNS = "rstdp-stream", 1000, 5
TASKS = "MountainCar-v0", "BipedalWalker-v3"
TEAMS = "sensor-network", "sensor-network:view=local,cells=16,targets=4"
IMAGES = "MinAtar/Asterix-v1", "MinAtar/Seaquest-v1"


class Row(NamedTuple):
    what: str
    ours: Callable[[], Any]
    floor_name: str
    floor: Callable[[], Any]
    count: int = 1
    """How many of `what` each call does."""


def trained(task: str, name: str = AGENT) -> Agent:
    return snn_rl.make_agent(name, task, 0).learn(STEPS // 10)


def training(agent: Agent) -> Callable[[], Any]:
    return lambda: agent.learn(STEPS, reset_num_timesteps=False)


def learn(task: str) -> Iterator[Row]:
    ours, random = training(trained(task)), training(trained(task, "random"))
    yield Row("a step of `learn`", ours, "random play", random, STEPS)


def predict(task: str) -> Iterator[Row]:
    agent, rng = trained(task), np.random.default_rng(0)
    agent.observation_space.seed(0)
    batch = np.array([agent.observation_space.sample() for _ in range(STEPS)])
    sizes = itertools.pairwise((batch.shape[1], 64, 64, 4))
    layers = [rng.normal(size=size).astype(np.float32) for size in sizes]

    def dense(obs: np.ndarray) -> np.ndarray:
        return np.tanh(np.tanh(obs @ layers[0]) @ layers[1]) @ layers[2]

    def ours(obs: np.ndarray) -> Any:
        return agent.predict(obs, deterministic=True)

    peer = "64×64 units in NumPy"
    yield Row("`predict`", lambda: [*map(ours, batch)], peer, lambda: [*map(dense, batch)], STEPS)
    yield Row(f"`predict` for {STEPS:,}", lambda: ours(batch), peer, lambda: dense(batch))


def evaluate(task: str) -> Iterator[Row]:
    def playing(agent: Agent) -> Callable[[], float]:
        # These episodes are too short to end early, so both play as many steps.
        return lambda: snn_rl.evaluate(agent, episodes=STEPS // 25, max_episode_steps=25)

    ours, random = playing(trained(task)), playing(trained(task, "random"))
    yield Row("a step of `evaluate`", ours, "random play", random, STEPS)


def record(task: str) -> Iterator[Row]:
    recorded, plain = trained(task), trained(task)
    recorded.record("spikes", "potentials")
    yield Row("a recorded step", training(recorded), "unrecorded", training(plain), STEPS)


def files(task: str) -> Iterator[Row]:
    agent = trained(task)
    arrays = agent.arrays()

    def as_text() -> None:
        np.savetxt("plain.txt", np.concatenate([*map(np.ravel, arrays.values())]), "%g")

    yield Row(
        "`save`", lambda: agent.save("agent.npz"), "`np.savez`", lambda: np.savez("plain", **arrays)
    )
    yield Row(
        "`load_agent`",
        lambda: snn_rl.load_agent("agent.npz"),
        "`np.load`",
        lambda: dict(np.load("plain.npz")),
    )
    yield Row("`export_c`", lambda: export_c(agent, "policy.c"), "`np.savetxt`", as_text)


def compare(task: str) -> Iterator[Row]:
    steps, seeds = 5 * STEPS, 2

    def ours() -> None:
        options = {"steps": steps, "jobs": 1, "out": "results", "quiet": True, "fresh": True}
        snn_rl.compare([task], [AGENT], seeds, **options)

    def train() -> None:
        for seed in range(seeds):
            snn_rl.make_agent(AGENT, task, seed).learn(steps)

    def plot() -> None:
        figure = Figure()
        figure.subplots().plot(range(100))
        figure.savefig("plain.png")

    yield Row("`compare`", ours, "its training alone", train)
    yield Row("`report`", lambda: snn_rl.report("results", quiet=True), "one plain figure", plot)


def frames(task: str) -> Iterator[Row]:
    run, env = (
        WatchedRun(Lineup(parse_task(task), (AGENT,))),
        parse_task(task).make(render_mode="rgb_array"),
    )
    env.reset(seed=0)
    run.advance(STEPS // 10)

    def ours() -> None:
        run.advance(1)
        draw_frame(run, 1.0)

    yield Row("a frame of the viewer", ours, "the task's picture", env.render)
    run.close()


def commands(task: str) -> Iterator[Row]:
    def python(*words: str) -> Callable[[], Any]:
        return lambda: subprocess.run([sys.executable, *words], check=True, capture_output=True)

    floor = python("-c", f"import gymnasium; gymnasium.make({task!r})")
    for words in (
        ["list", task],
        ["train", task, "--steps", "1", "--save", "agent.npz"],
        ["evaluate", "agent.npz", "--episodes", "1"],
        ["export", "agent.npz", "policy.c"],
    ):
        yield Row(f"`snn-rl {words[0]}`", python("-m", "snn_rl", *words), "`gym.make`", floor)


GROUPS = {
    **{
        rows.__name__: (rows, TASKS)
        for rows in (learn, predict, evaluate, record, files, compare, frames, commands)
    },
    "teams": (learn, TEAMS),
    "images": (learn, IMAGES),
}


def seconds(call: Callable[[], Any]) -> float:
    def now() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start = now()
    call()
    return now() - start


def measure(row: Row, turns: int) -> list[str]:
    row.ours(), row.floor()  # compiles and imports
    pairs = [(seconds(row.ours), seconds(row.floor)) for _ in range(turns)]
    ours, floor = (1e6 * median(each) / row.count for each in zip(*pairs, strict=True))
    return [
        f"{ours:,.1f}",
        row.floor_name,
        f"{floor:,.1f}",
        f"{median(a / b for a, b in pairs):.1f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=GROUPS, help="default: all")
    parser.add_argument("--turns", type=int, choices=range(1, 100), default=TURNS, metavar="N")
    arguments = parser.parse_args()
    os.environ.update(SDL_VIDEODRIVER="dummy", SDL_AUDIODRIVER="dummy")
    print("| what | task | µs | floor | its µs | ratio |\n" + "|---" * 6 + "|")
    for rows, tasks in (GROUPS[name] for name in arguments.only):
        for task in tasks:
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                for row in rows(task):
                    cells = row.what, f"`{task}`", *measure(row, arguments.turns)
                    print(f"| {' | '.join(cells)} |", flush=True)
