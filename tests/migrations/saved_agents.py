"""Save one of each native agent, with the actions that it then plays.

Run this with a release installed, the folder to add to, and perhaps the labels of some cases.
It uses public names alone.
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import snn_rl

MAZE = "snn_rl/Maze-v0", {"size": 3}
CUE = "snn_rl/TMaze-v0", {"length": 1}
POLE, PENDULUM = ("CartPole-v1", {}), ("Pendulum-v1", {})
SENSORS = "snn_rl/SensorNetwork-v0", {"view": "local", "cells": 2, "targets": 1}
USERS = "tests.migrations.users_code"
USERS_PARTS = f"rule={USERS}:Tallying,neuron={USERS}:Tiring,encoder={USERS}:Stairs"
STEPS = 600


def flicker(shows):
    return f"{USERS}:Flicker-v0", {"shows": shows}


CASES = {
    "rstdp": ("rstdp", MAZE),
    "rstdp-box": ("rstdp:hidden=10", POLE),
    "rstdp-team": ("rstdp:hidden=6", ("snn_rl/PrisonersDilemma-v0", {"opponent": "self"})),
    "rstdp-plain": ("rstdp-plain", MAZE),
    "rstdp-deep": ("rstdp-deep:hidden=8", POLE),
    "rstdp-deep-box": ("rstdp-deep:hidden=8", PENDULUM),
    "rstdp-stream": ("rstdp-stream:hidden=8x8", POLE),
    "rstdp-stream-box": ("rstdp-stream:hidden=8", PENDULUM),
    "rstdp-stream-masks": ("rstdp-stream:hidden=8", MAZE),
    "rstdp-stream-memory": ("rstdp-stream:hidden=8,memory=true", CUE),
    "rstdp-stream-triplet": ("rstdp-stream:hidden=8,rule=triplet", POLE),
    "rstdp-stream-mixed": ("rstdp-stream:hidden=8,memory=true", flicker("label reals bits events")),
    "rstdp-stream-events": ("rstdp-stream:hidden=8,feedback=fixed", flicker("events")),
    "rstdp-stream-shared": ("rstdp-stream:hidden=8,image_side=4", flicker("image sketch reals")),
    "rstdp-stream-convolution": ("rstdp-stream:hidden=8,convolution=shared", flicker("sketch")),
    "rstdp-stream-persistence": ("rstdp-stream:hidden=8,persistence=1", MAZE),
    "flood-fill": ("flood-fill", MAZE),
    "tremaux": ("tremaux", MAZE),
    "stream-ac": ("stream-ac:hidden=8x8", POLE),
    "rstdp-stream-unshared": ("rstdp-stream:hidden=0,convolution=unshared", flicker("sketch")),
    "rstdp-stream-flat": ("rstdp-stream:hidden=0,convolution=none", flicker("image")),
    "rstdp-stream-relu": ("rstdp-stream:hidden=8,neuron=relu", flicker("label reals events")),
    "rstdp-stream-frozen": (
        "rstdp-stream:hidden=8x8,hidden_learning_rate=0,decay=0,averaging=0",
        flicker("reals"),
    ),
    "rstdp-stream-latency": ("rstdp-stream:hidden=8,encoder=latency", flicker("reals")),
    "rstdp-stream-users": (f"rstdp-stream:hidden=8,{USERS_PARTS}", flicker("reals")),
    "rstdp-stream-team": ("rstdp-stream:hidden=8,share_weights=true", SENSORS),
    "own-circuit": (f"rstdp-stream:network={USERS}:circuit", flicker("reals")),
    "rstdp-deep-memory": ("rstdp-deep:hidden=8,memory=true", flicker("label reals")),
    "rstdp-deep-image": ("rstdp-deep:hidden=8x8,hidden_learning_rate=0", flicker("image sketch")),
    "rstdp-deep-masks": ("rstdp-deep:hidden=0,averaging=0,window=5", MAZE),
    "rstdp-deep-team": ("rstdp-deep:hidden=8,share_weights=true", SENSORS),
    "liquid": ("liquid:reservoir=30,fan_out=8", CUE),
    "spiking-lstm": ("spiking-lstm", CUE),
    "q-learning-box": ("q-learning", POLE),
    "q-lambda-rules": ("q-lambda-rules", MAZE),
    "wall-follower": ("wall-follower-extended", MAZE),
    "mouse-follower": ("wall-follower", ("snn_rl/Micromouse-v0", {"size": 2, "maze_seed": 1})),
    "oscillator": ("oscillator", ("snn_rl/Walker-v0", {})),
    "sensor-rule": ("sensor-rule", SENSORS),
    "random": ("random", POLE),
}


def greedy_actions(agent, env, steps=60, deterministic=True):
    (obs, _), state, starts, actions = env.reset(seed=1), None, True, []
    for _ in range(steps):
        action, state = agent.predict(obs, state, starts, deterministic)
        obs, _, terminated, truncated, _ = env.step(action)
        if starts := terminated or truncated:
            obs, _ = env.reset()
        actions.append(np.ravel(action).astype(float).round(5).tolist())
    return actions


def fill(folder, labels):
    listing = folder / "played.json"
    played = json.loads(listing.read_text()) if listing.exists() else {}
    for label, (name, (task, options)) in CASES.items():
        if label in played or label not in labels:
            continue
        try:
            agent = snn_rl.make_agent(name, gym.make(task, **options), seed=3)
        except (ValueError, TypeError, gym.error.Error) as error:
            print(f"this release has no {label}: {error}"[:100])
            continue
        agent.learn(STEPS).save(file := folder / f"{label}.npz")
        actions = greedy_actions(snn_rl.load_agent(file), gym.make(task, **options))
        played[label] = {"task": task, "options": options, "actions": actions}
        if "deep" in label:  # its noise, too, stays as it was
            again = snn_rl.load_agent(file), gym.make(task, **options)
            played[label]["sampled"] = greedy_actions(*again, deterministic=False)
    lines = (f"{json.dumps(label)}: {json.dumps(case)}" for label, case in played.items())
    listing.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    fill(Path(sys.argv[1]), sys.argv[2:] or CASES)
