"""Score against the estimated energy of a decision on LunarLander-v3: a table and a figure.

It shares its stored runs with stream_agent.py. Needs the extras `sb3` and `tasks`.
"""

from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import joblib
from matplotlib.figure import Figure
from score_tables import Result, Row, cell, measure, options
from stream_agent import FOLDER, LANDER, STREAM

FEW = LANDER._replace(seeds=3)
ZOO_STEPS = FEW._replace(steps=1_000_000)  # for which the RL Zoo tuned the settings of ppo
SPIKING, CONTROL, PPO = "rstdp-stream", "the same without spikes", "PPO, after twice the steps"


class Entry(NamedTuple):
    row: Row
    agent: str
    settings: str
    line: str | None = None
    """The line of the figure on which it is a point."""
    units: int = 64

    @property
    def name(self) -> str:
        return f"{self.agent}:{self.settings}".rstrip(":")


ENTRIES = [
    Entry(LANDER, STREAM, "", SPIKING),
    *(Entry(FEW, STREAM, f"hidden={n}x{n}", SPIKING, n) for n in (32, 16, 8)),
    Entry(LANDER, STREAM, "neuron=relu", CONTROL),
    *(Entry(FEW, STREAM, f"neuron=relu,hidden={n}x{n}", CONTROL, n) for n in (32, 16, 8)),
    Entry(LANDER, STREAM, "feedback=shared"),
    *(
        Entry(FEW, STREAM, settings)
        for settings in ("feedback=fixed", "feedback=none", "hidden_learning_rate=0", "hidden=0")
    ),
    *(Entry(FEW, STREAM, f"ticks={ticks}") for ticks in (1, 4)),
    Entry(FEW, "stream-ac", ""),
    Entry(ZOO_STEPS, "ppo", "", PPO),
    *(Entry(ZOO_STEPS, "ppo", f"hidden={n}x{n}", PPO, n) for n in (32, 16, 8)),
]


def energy(results: list[Result]) -> float:
    return fmean(result.energy_nj for result in results)


def figure(measured: dict[Entry, list[Result]]) -> Figure:
    drawn = Figure(figsize=(7, 4), layout="constrained")
    axes = drawn.subplots()
    for colour, line in zip(("C0", "C1", "C2"), (SPIKING, CONTROL, PPO), strict=True):
        own = {entry: results for entry, results in measured.items() if entry.line == line}
        means = [(energy(results), fmean(r.score for r in results)) for results in own.values()]
        axes.plot(*zip(*means, strict=True), "o-", color=colour, label=line)
        for (entry, results), (x, y) in zip(own.items(), means, strict=True):
            axes.scatter([x] * len(results), [r.score for r in results], 8, colour, alpha=0.4)
            shift = {"textcoords": "offset points", "xytext": (4, -13 if line == PPO else 7)}
            axes.annotate(str(entry.units), (x, y), color=colour, **shift)
    axes.axhline(LANDER.goal, color="0.6", ls=":", lw=1)
    axes.set(xscale="log", xlabel="estimated energy of a greedy decision (nJ)", ylabel="score")
    axes.set_xticks(ticks := [0.5, 1, 2, 5, 10, 20], [f"{tick:g}" for tick in ticks])
    axes.legend(title="numbers: units in each of two layers", loc="lower right")
    return drawn


if __name__ == "__main__":
    parser = options(__doc__, FOLDER)
    parser.add_argument("--only", default="", help="agents whose names hold this; draws nothing")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    entries = [entry for entry in ENTRIES if args.only in entry.name]
    runs = joblib.Parallel(args.jobs, return_as="generator", batch_size=1)(
        joblib.delayed(measure)(entry.row, entry.name, "", args.first_seed + k, args.out)
        for entry in entries
        for k in range(args.seeds or entry.row.seeds)
    )
    print("| agent | steps | score | estimated nJ |\n|---|---|---|---|")
    measured = {}
    for entry in entries:
        row = entry.row
        measured[entry] = own = [next(runs) for _ in range(args.seeds or row.seeds)]
        print(
            f"| `{entry.name}` | {row.steps:,} | {cell(row, own)} | {energy(own):.3g} |", flush=True
        )
    if not args.only:
        figure(measured).savefig(path := Path(args.out, "lander-energy.png"), dpi=110)
        print(f"\nThe figure is {path}")
