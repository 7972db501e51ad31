"""Play an exported agent from its NIR file alone: this module does not use snn_rl.

    pip install nir nirtorch snntorch gymnasium
    python player.py agent.nir CartPole-v1

A file with a program for the host is played by stream_player.py, so keep that beside it. For a file
that describes the host in words, each function here follows the `rule` of its part.
"""

import contextlib
import io
import json
import runpy
import sys
from functools import reduce
from operator import getitem
from pathlib import Path

import gymnasium as gym
import nir
import numpy as np
import torch


def row_of(code, obs):
    arrays = [reduce(getitem, path, obs) for path in json.loads(code["paths"])]
    return np.concatenate(arrays, None, dtype=float)


def remembered_mask(metadata, obs):
    """The mask that the agent would use if the task gave none."""
    if not (masks := metadata.get("masks")):
        return None
    x = row_of(metadata["input_code"], obs)
    if "observed" in masks:
        return x[masks["observed"]] != 0
    x, allowed = x.astype(masks["precision"]), np.array(masks["allowed"])
    seen = np.array(masks["seen"], x.dtype).reshape(-1, len(x))
    if len(same := np.flatnonzero((seen == x).all(axis=1))):
        return allowed[same[0]]
    mask = np.ones(masks["choices"], int)
    for choice, place, low, high in masks["ranges"]:
        mask[int(choice)] &= low <= x[int(place)] <= high
    if len(choices := masks["by_nearest"]):
        distances = abs((seen - x) / masks["spread"]).sum(axis=1, dtype=float)
        mask[choices] = allowed[distances.argmin(), choices]
    return mask


def input_spikes(metadata, obs):
    """Booleans, step × input neuron."""
    code, steps = metadata["input_code"], metadata["steps"]
    row = row_of(code, obs)
    parts = [code["parts"][str(k)] for k in range(len(code["parts"]))]
    coded = [(part, row[part.get("numbers", [])]) for part in parts]
    if code["kind"] == "channels":
        active = np.concatenate([part["first"] + channels(part, x) for part, x in coded])
        spikes = np.zeros((steps, code["neurons"] // code["group_size"], code["group_size"]), bool)
        spikes[:, active] = code["pattern"]
        return spikes.reshape(steps, -1)
    rates = np.zeros(code["neurons"])
    for part, x in coded:
        if part["kind"] == "values":
            rates[part["first"] + channels(part, x)] = 1
        else:
            levels = [part["rate"]] if part["kind"] == "constant" else standardised(part, x)
            rates[part["first"] :][: len(levels)] = levels
    so_far = np.floor(np.outer(np.arange(steps + 1), np.floor(rates * steps + 0.5)) / steps + 0.5)
    return np.diff(so_far, axis=0) > 0


def channels(part, x):
    if part["kind"] == "tiles":
        squashed = np.tanh((x - part["origin"]) / np.where(part["scale"], part["scale"], 1))
        places = np.clip((np.where(part["scale"], squashed, x) - part["low"]) / part["width"], 0, 1)
        tiles = (places[part["dimensions"]] * part["tiles"] + part["shifts"]).astype(int)
        return reduce(
            lambda c, tile: c * (part["tiles"] + 1) + tile, tiles.T, np.arange(len(tiles))
        )
    values = x.astype(int) - part["lowest"]
    if part["kind"] == "joint":
        return np.array([part["strides"] @ values])
    if part["kind"] == "bits":
        return 2 * np.arange(len(part["bits"])) + (values[part["owners"]] >> part["bits"] & 1)
    return part["offsets"] + values


def standardised(part, x):
    z = np.divide(x - part["mean"], part["spread"], np.zeros(len(x)), where=part["spread"] > 0)
    z = np.where(abs(z) > part["dead_zone"], z, 0)[:, None]
    on_and_off = np.clip(z * [1, -1] / part["reach"], 0, 1)
    place = (part["cells"] - 1) * (np.clip(z / part["cell_reach"], -1, 1) + 1) / 2
    cells = part["cell_rate"] * np.maximum(0, 1 - abs(np.arange(part["cells"]) - place))
    return np.hstack([on_and_off, cells]).ravel()


def action_of(metadata, output_spikes, mask=None):
    """`output_spikes` is step × output neuron; `mask` is 1 for each allowed choice."""
    readout = metadata["readout"]
    counts = output_spikes[readout["first_step"] : readout["end_step"]].sum(axis=0)
    votes = np.bincount(readout["votes"], counts, len(readout["values"]))
    if mask is not None:
        votes -= (1 + votes.max()) * (np.concatenate([*mask], None) == 0)
    winners = []
    for choices in np.split(np.arange(len(votes)), np.cumsum(readout["parts"])[:-1]):
        level = choices[votes[choices] == votes[choices].max()]
        winners.append(level[readout["ties"][len(level) - 1]])
    return readout["values"][winners].reshape(readout["shape"])[()]


class Player:
    """An exported policy, run by snnTorch or Norse."""

    def __init__(self, path, simulator="snntorch"):
        graph = nir.read(path)
        self.metadata = graph.metadata
        self.delegate = None
        if self.metadata["input_code"]["kind"] not in ("channels", "rates"):
            other = runpy.run_path(str(Path(__file__).with_name("stream_player.py")))
            self.delegate = other["Player"](path, simulator)
            self.delegate.reset()
            return
        if simulator == "norse":
            from norse.torch import from_nir

            self.network = from_nir(graph, dt=float(self.metadata["dt"]))
            return
        from snntorch.import_nir import import_from_nir

        if self.metadata["dt"] != 1e-4:
            raise ValueError("snnTorch's importer always steps by dt = 1e-4; export with that")
        with contextlib.redirect_stdout(io.StringIO()):  # it prints the parameters of every layer
            self.network = import_from_nir(graph)

    @torch.no_grad()
    def run(self, spikes):
        """From input spikes to output spikes, both decision × step × neuron."""
        for module in self.network.modules():
            if hasattr(module, "reset_mem"):  # snnTorch's neurons keep their own state
                module.reset_mem()
        state, outputs = None, []
        for step in np.swapaxes(spikes, 0, 1):
            output, state = self.network(torch.tensor(step, dtype=torch.float32), state)
            outputs.append(output)
        return torch.stack(outputs, dim=1).numpy()

    def act(self, obs, mask=None):
        if self.delegate:
            return self.delegate.act(obs, mask)
        mask = remembered_mask(self.metadata, obs) if mask is None else mask
        (output_spikes,) = self.run(input_spikes(self.metadata, obs)[None])
        return action_of(self.metadata, output_spikes, mask)

    def play(self, env, seed=None):
        """One episode. Yields each observation, mask, action and reward."""
        (obs, info), over = env.reset(seed=seed), False
        if self.delegate:
            self.delegate.reset()
        while not over:
            mask = info.get("action_mask")
            action = self.act(obs, mask)
            next_obs, reward, terminated, truncated, info = env.step(action)
            yield obs, mask, action, reward
            obs, over = next_obs, terminated or truncated


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit("usage: python player.py AGENT.nir TASK_ID")
    episode = Player(sys.argv[1]).play(gym.make(sys.argv[2]))
    print(f"return {sum(reward for *_, reward in episode):g}")
