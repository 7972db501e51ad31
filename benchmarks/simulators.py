"""Time networks on `snn_rl.simulate` and on other simulators, on one thread.

`make bench` installs the peers and runs this. peers/workload.py defines a layered network with
reward-modulated STDP, and peers/recurrent two published ones, which run only here and on Brian2.
"""

import argparse
import functools
import importlib
import importlib.metadata
import importlib.util
import json
import multiprocessing
import os
import statistics
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from peers import instructions
from peers.workload import Workload
from rich.console import Console
from rich.table import Table

OURS = "snn-rl"
RECURRENT = "izhikevich", "cuba"
# The simulators take turns, as a machine's speed drifts. Each repeats its trial until it has used
# its share of this much CPU time, and the median counts.
BUDGET_SECONDS, ROUNDS = 2.0, 20


class Simulator(NamedTuple):
    package: str
    prepare: str = "prepare"


SIMULATORS = {
    OURS: Simulator("snn_rl"),
    "numpy": Simulator("numpy"),
    "brian2-standalone": Simulator("brian2", "prepare_standalone"),
    "brian2-cython": Simulator("brian2", "prepare_cython"),
    "brian2-callback": Simulator("brian2", "prepare_callback"),
    "annarchy": Simulator("ANNarchy"),
    "bindsnet": Simulator("bindsnet"),
}


def _cpu_seconds() -> float:
    """Of this process and of the compilers that it has run."""
    return sum(os.times()[:4])


class Measurement:
    """Lives in a process of its own, because simulators keep global state."""

    def __init__(self, name: str, workload: Any, builds: Path) -> None:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # keeps compilers' output out of the JSON
        package, prepare = SIMULATORS[name]
        module = importlib.import_module(f"..with_{package.lower()}", workload.__module__)
        start = _cpu_seconds()
        self.name, self.workload = name, workload
        self.trial = getattr(module, prepare)(workload, builds)
        self.ready = _cpu_seconds()
        self.compile_seconds, self.rows = self.ready - start, []

    def go_on_until(self, seconds: float) -> None:
        while not self.rows or _cpu_seconds() - self.ready < seconds:
            spent, spikes, weights = self.trial()
            change = self.workload.weight_change(weights)
            self.rows.append((spent, spikes, change))

    def result(self) -> dict[str, Any]:
        times, spikes, changes = zip(*self.rows, strict=True)
        seconds = self.workload.duration / 1000
        return {
            "simulator": self.name,
            "network": self.workload.name,
            "cpu_ms_per_sim_s": 1000 * statistics.median(times) / seconds,
            "hz": (np.mean(spikes, axis=0) / self.workload.sizes / seconds).tolist(),
            "mean_weight_change": statistics.mean(changes),
            "compile_s": self.compile_seconds,
            "trials": len(self.rows),
            "version": importlib.metadata.version(SIMULATORS[self.name].package),
        }


_measurement = functools.cache(Measurement)


def take_turn(name: str, workload: Any, builds: Path, turn: int) -> dict[str, Any] | None:
    """Turn 0 builds the simulator, and the last gives its result."""
    measurement = _measurement(name, workload, builds)
    if turn == 0 and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])  # cores differ in speed too
    if turn > 0:
        measurement.go_on_until(BUDGET_SECONDS * turn / ROUNDS)
    return measurement.result() if turn == ROUNDS else None


def measure(names: list[str], workload: Any, builds: Path) -> list[dict[str, Any]]:
    """The results of the simulators that work: a broken peer must not cost the others theirs."""
    spawning, results = multiprocessing.get_context("spawn"), {}
    with ExitStack() as stack:
        pools = {name: stack.enter_context(ProcessPoolExecutor(1, spawning)) for name in names}
        for turn in range(ROUNDS + 1):
            for name, pool in list(pools.items()):
                if turn == 0:
                    print(f"{name}, {workload.name}", file=sys.stderr)
                try:
                    results[name] = pool.submit(take_turn, name, workload, builds, turn).result()
                except Exception as error:
                    print(f"{name} failed: {error!r}", file=sys.stderr)
                    del pools[name]
    return [results[name] for name in pools]


def show(results: list[dict[str, Any]]) -> None:
    ours = {row["network"]: row["cpu_ms_per_sim_s"] for row in results if row["simulator"] == OURS}
    table = Table(
        box=None,
        caption="Time: CPU ms for a simulated second. |Δw|: share of the largest weight.",
    )
    table.add_column("simulator", no_wrap=True)
    for title in ("network", "time", f"÷ {OURS}", "Hz", "mean |Δw|", "compile s"):
        table.add_column(title, justify="right")
    for row in results:
        time = row["cpu_ms_per_sim_s"]
        table.add_row(
            f"{row['simulator']} {row['version']}",
            row["network"],
            f"{time:,.2f}",
            f"{time / ours[row['network']]:,.1f}" if row["network"] in ours else "",
            "{:.1f}, {:.1f}".format(*row["hz"]),
            f"{row['mean_weight_change']:.2%}",
            f"{row['compile_s']:.1f}",
        )
    Console(width=100).print(table)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--simulators", nargs="+", choices=SIMULATORS, help="default: all that are installed")
    add("--recurrent", nargs="*", choices=RECURRENT, default=RECURRENT, help="default: both")
    add("--sizes", nargs="*", type=int, default=[80, 800], metavar="N", help="default: 80 800")
    add("--avx2", action="store_true", help="hold every simulator to AVX2 instructions")
    add("--builds", type=Path, metavar="DIR", help="keep compiled code here, for a faster rerun")
    add("--json", action="store_true", help="print a list of records instead of a table")
    arguments = parser.parse_args()
    if any(size % 2 or not 10 <= size <= 4000 for size in arguments.sizes):
        parser.error("--sizes must be even numbers from 10 to 4000")
    if arguments.avx2 and not instructions.has_avx2():
        parser.error("--avx2 needs a processor that has AVX2")
    wanted = arguments.simulators or list(SIMULATORS)
    missing = [name for name in wanted if not importlib.util.find_spec(SIMULATORS[name].package)]
    if missing:
        message = f"not installed: {', '.join(missing)}; `make bench` installs the peers"
        if arguments.simulators:
            parser.error(message)
        print(message, file=sys.stderr)
    arguments.simulators = [name for name in wanted if name not in missing]
    return arguments


def main() -> int:
    arguments = parse_arguments()
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        builds = (arguments.builds or Path(scratch)).resolve()
        if arguments.avx2:
            instructions.hold_to_avx2()
            builds /= "avx2"
        builds.mkdir(parents=True, exist_ok=True)
        os.environ.update(
            NUMBA_CACHE_DIR=str(builds / "numba"),
            OMP_NUM_THREADS="1",
            OPENBLAS_NUM_THREADS="1",
            MKL_NUM_THREADS="1",
        )
        # Only now, as numba reads those variables when it is imported.
        recurrent = importlib.import_module("peers.recurrent.workloads")
        pair = [name for name in arguments.simulators if name in (OURS, "brian2-standalone")]
        jobs = [(arguments.simulators, Workload(size)) for size in arguments.sizes]
        jobs += [(pair, getattr(recurrent, name.title())()) for name in arguments.recurrent]
        for names, workload in jobs:
            results += measure(names, workload, builds)
    if arguments.json:
        print(json.dumps(results, indent=1))
    else:
        show(results)
    return int(len(results) < sum(len(names) for names, _ in jobs))


if __name__ == "__main__":
    sys.exit(main())
