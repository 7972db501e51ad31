"""The CPU time of training with a user's parts, and with a recording, against the built-in agent.

The agents take short turns, so that a change in the machine's speed meets them all alike.
"""

import argparse
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np

import snn_rl
from snn_rl.parts import Rule

sys.path.append(str(Path(__file__).parents[1] / "examples"))
TURN, TURNS = 2000, 25


class Copy(Rule):
    """The built-in rule, as a user would write it."""

    def on_decision(self, synapse, pre, post):
        synapse.tag += pre.centred_trace * post.feedback


def ratios(task: str) -> list[str]:
    parts = [{}, {"rule": Copy}, {"rule": "own_triplet_rule:Triplet"}]
    parts += [{"neuron": "own_neuron:Adaptive"}, {}]
    agents = [snn_rl.make_agent("rstdp-stream", task, 0, **part).learn(TURN) for part in parts]
    recorder = agents[-1].record("delta", "weights", layers="output", every=1000, keep=None)
    agents.append(agents[-1])  # one agent with and without, as each lies differently in memory
    seconds = np.zeros((TURNS, len(agents)))
    for turn, k in np.ndindex(seconds.shape):
        agents[k].recorder = recorder if k == len(parts) else None
        start = time.process_time()
        agents[k].learn(TURN)
        seconds[turn, k] = time.process_time() - start
    same = np.array_equal(*(agent.network.weights("output") for agent in agents[:2]))
    pairs = (1, 0), (2, 0), (3, 0), (5, 4)
    shares = [f"{median(seconds[:, k] / seconds[:, base]):.2f}" for k, base in pairs]
    return [f"{median(seconds[:, 0]) / TURN * 1e6:.0f} µs", *shares, "yes" if same else "no"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tasks", nargs="*", default=["CartPole-v1", "LunarLander-v3", "Taxi"])
    tasks = parser.parse_args().tasks
    print("| task | built-in step | copy | triplet | neuron | recording | copy has equal weights |")
    print("|---" * 7 + "|")
    for task in tasks:
        print(f"| `{task}` | {' | '.join(ratios(task))} |", flush=True)
