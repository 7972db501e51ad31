"""Save `rstdp` with its rarer settings, and note how every saved `rstdp` and `liquid` votes.

Run this with release 0.3.0 installed, and the folder of fixtures. Their input noise is not the same
in later releases, so what counts is the mean of each action's spikes.
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import snn_rl
import snn_rl.spiking

FOLDER = "thesis-agents-0.3.0"
WALK = "snn_rl/BotWalk-v0", {}
SENSORS = "snn_rl/SensorNetwork-v0", {"cells": 2, "targets": 1}
SMALL = "group_size=4,neurons_per_action=2"
CASES = {
    "deep": (f"{SMALL},hidden=12x40,terminals=2,lateral_inhibition=2,inhibitory=0.25", WALK),
    "pairs": (f"{SMALL},encoder=balanced-pair,gamma=0.5,tau_expectation=5", SENSORS),
    "critic": (f"{SMALL},critic=spiking,value_range=8,neuron=izhikevich", WALK),
    "numpy-parts": (f"{SMALL},encoder=__main__:Halves,rule=__main__:hebbian", WALK),
}


def levels_of(obs):
    return np.float32([obs < 8, obs >= 8, obs / 15])


def hebbian(signal, synapses):
    return 0.005 * signal * synapses.gate * synapses.pre_spikes * synapses.post_spikes


def seen_in(env, steps=6):
    obs, seen = env.reset(seed=1)[0], []
    env.action_space.seed(1)
    while len(seen) < steps:
        seen.append(obs)
        obs, _, terminated, truncated, _ = env.step(env.action_space.sample())
        obs = env.reset()[0] if terminated or truncated else obs
    return seen


def mean_votes(agent, seen, repeats=100):
    """Observation × action, of a team's first member."""
    recorder = agent.record(keep=None)
    for _ in range(1 if agent.needs_history() else repeats):
        state = None
        for obs in seen:
            _, state = agent.predict(obs, state)
    counts = [window.counts for window in recorder.windows]
    return np.reshape(counts, (-1, len(seen), len(counts[0]))).mean(axis=0)


def fill(fixtures):
    (fixtures / FOLDER).mkdir(exist_ok=True)
    tasks, noted = {}, {}
    for label, (options, task) in CASES.items():
        agent = snn_rl.make_agent(f"rstdp:{options}", gym.make(task[0], **task[1]), seed=3)
        agent.learn(600).save(fixtures / FOLDER / f"{label}.npz")
        tasks[f"{FOLDER}/{label}.npz"] = task
    for listing in sorted(fixtures.glob("agents/0.*/played.json")):
        for label, case in json.loads(listing.read_text()).items():
            if label in ("rstdp", "rstdp-box", "rstdp-team", "rstdp-plain", "liquid"):
                tasks[f"agents/{listing.parent.name}/{label}.npz"] = case["task"], case["options"]
    for file, (task, options) in tasks.items():
        agent, seen = snn_rl.load_agent(fixtures / file), seen_in(gym.make(task, **options))
        member, private = agent.team_members()[0], isinstance(seen[0], tuple)
        values = [member.state_value(obs[0] if private else obs) for obs in seen]
        votes = mean_votes(agent, seen).tolist()
        noted[file] = {"task": task, "options": options, "votes": votes, "values": values}
    lines = (f"{json.dumps(file)}: {json.dumps(case)}" for file, case in noted.items())
    (fixtures / FOLDER / "voted.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":

    class Halves(snn_rl.spiking.Encoder):
        channels = 3

        def __init__(self, space):
            pass

        def encode(self, obs):
            return np.arange(3), levels_of(obs)

    fill(Path(sys.argv[1]))
