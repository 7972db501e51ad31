"""How a comparison scales: with the number of runs, and with the number of jobs.

    python benchmarks/sweep_scaling.py

Each figure is one whole `snn-rl compare`, from start-up to the report, in a fresh result folder.
Memory is the peak of the largest process. Needs a POSIX system and two idle cores.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

SEEDS = 10


class Cost(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    megabytes: float


def cost_of(*arguments: object) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "snn_rl", "compare", *map(str, arguments), "--out", folder]
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        wall_seconds = time.perf_counter() - start
    if process.returncode:
        sys.exit(f"the comparison ended with status {process.returncode}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(wall_seconds, usage.ru_utime + usage.ru_stime, megabytes)


def sweep(sizes: list[int]) -> None:
    print(f"Sweep of Q-learning's learning rate on xor: 100 steps, {SEEDS} seeds, one job")
    for runs in sizes:
        agents = [f"q-learning:learning_rate={1 / (k + 1)}" for k in range(runs // SEEDS)]
        tiny = ("--envs", "xor", "--steps", 100, "--episodes", 10, "--seeds", SEEDS)
        wall, cpu, megabytes = cost_of(*tiny, "--jobs", 1, "--agents", *agents)
        print(f"{runs:6,} runs {wall:6.1f} s {cpu:6.1f} CPU s {megabytes:5.0f} MB", flush=True)


def jobs() -> None:
    print("The default comparison, with compiled code cached")
    cost_of("--seeds", 1, "--steps", 10, "--jobs", 1)
    one, two = cost_of("--jobs", 1), cost_of("--jobs", 2)
    for name, (wall, cpu, megabytes) in (("one job ", one), ("two jobs", two)):
        print(f"{name} {wall:6.1f} s {cpu:6.1f} CPU s {megabytes:5.0f} MB")
    print(f"speed-up {one.wall_seconds / two.wall_seconds:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["sweep", "jobs"])
    parser.add_argument("--runs", type=int, nargs="+", default=[200, 2000])
    args = parser.parse_args()
    if args.only != "jobs":
        sweep(args.runs)
    if args.only != "sweep":
        jobs()


if __name__ == "__main__":
    main()
