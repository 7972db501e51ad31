"""Time and memory of the spiking agents at ten times the neurons, and at ten times the steps.

Work is counted in synaptic operations. Memory is the peak of what Python and NumPy allocate while
an agent is built and trained. sweep_scaling.py does the same for the number of runs.
"""

import time
import tracemalloc
from statistics import median
from typing import NamedTuple

from snn_rl import make_agent

ROUNDS = 3
# Each agent, its task, and the steps of its smallest run.
CASES = (("rstdp", "maze", 2000), ("rstdp-stream", "CartPole-v1", 1000))
NEURONS = 100


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    operations: float


def train(name: str, task: str, neurons: int, steps: int) -> tuple[float, int]:
    agent = make_agent(name, task, 0, hidden=(neurons,))
    start = time.process_time()
    agent.learn(steps)
    return time.process_time() - start, agent.work().synaptic_operations


def megabytes(*run: object) -> float:
    """In a run of its own, as tracing slows Python."""
    tracemalloc.start()
    train(*run)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def report(name: str, task: str, steps: int) -> None:
    sizes = ((NEURONS, steps), (10 * NEURONS, steps), (NEURONS, 10 * steps))
    runs = [(name, task, *size) for size in sizes]
    train(*runs[0])  # compiles
    rounds = [[train(*run) for run in runs] for _ in range(ROUNDS)]
    small, *larger = (
        Cost(median(seconds for seconds, _ in timings), megabytes(*run), timings[0][1])
        for run, timings in zip(runs, zip(*rounds, strict=True), strict=True)
    )
    print(
        f"{name} on {task}, {NEURONS} hidden neurons, {steps:,} steps: "
        f"{1000 * small.seconds:.0f} ms, {small.megabytes:.1f} MB"
    )
    for what, cost in zip(("neurons", "steps"), larger, strict=True):
        seconds, memory, work = (x / y for x, y in zip(cost, small, strict=True))
        print(f"  10 × the {what}: work × {work:.1f}, time × {seconds:.1f}, memory × {memory:.1f}")


if __name__ == "__main__":
    for case in CASES:
        report(*case)
