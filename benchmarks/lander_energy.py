"""Run the lander's three suites, and draw score against the estimated energy of a decision.

Needs the extras `sb3` and `tasks`.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean

from matplotlib.figure import Figure

import snn_rl
from snn_rl.results.records import Run

SUITES, GOAL = ("lander", "lander-variants", "lander-ppo"), 200
# Each line has the agents that differ from this one only in `hidden`.
LINES = {
    "rstdp-stream": "rstdp-stream",
    "the same without spikes": "rstdp-stream:neuron=relu",
    "PPO, after twice the steps": "ppo",
}


def figure(runs: Mapping[str, list[Run]]) -> Figure:
    drawn = Figure(figsize=(7, 4), layout="constrained")
    axes = drawn.subplots()
    for k, (label, default) in enumerate(LINES.items()):
        colour, means = f"C{k}", []
        shift = {"textcoords": "offset points", "xytext": (4, -13 if "PPO" in label else 7)}
        for agent, of_agent in runs.items():
            if sized := re.fullmatch(rf"{default}(?:[:,]hidden=([1-9][\dx]*))?", agent):
                scores = [run.score for run in of_agent]
                energy = fmean(run.cost.estimated_energy_nj for run in of_agent)
                means.append((energy, fmean(scores)))
                axes.scatter([energy] * len(scores), scores, 8, colour, alpha=0.4)
                axes.annotate(sized[1] or "default", means[-1], color=colour, **shift)
        axes.plot(*zip(*sorted(means), strict=True), "o-", color=colour, label=label)
    axes.axhline(GOAL, color="0.6", ls=":", lw=1)
    axes.set(xscale="log", xlabel="estimated energy of a greedy decision (nJ)", ylabel="score")
    axes.set_xticks(ticks := [0.5, 1, 2, 5, 10, 20], [f"{tick:g}" for tick in ticks])
    axes.legend(title="numbers: units in the hidden layers", loc="lower right")
    return drawn


if __name__ == "__main__":
    results = [snn_rl.compare(suite=suite) for suite in SUITES]
    by_agent = {agent: runs for result in results for (_, agent), runs in result.runs.items()}
    figure(by_agent).savefig(path := Path("runs", "lander-energy.png"), dpi=110)
    print(f"The figure is {path}")
