"""Agents of release 0.3.0 leak in each tick, and so take other paths through every export."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from devices import native

from examples.exported import stream_player
from snn_rl import load_agent
from snn_rl.export import export_c, export_nir, quantize
from tests.export.stream_agents import greedy, share_alike, wandering
from tests.export.test_stream_graph import played
from tests.marks import slow

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:(nirtorch|torch).*")

SAVED = Path(__file__).parents[1] / "fixtures" / "agents" / "0.3.0"


@pytest.mark.parametrize("name", ["", slow("-box"), slow("-masks"), slow("-memory")])
def test_each_export_plays_as_the_saved_agent(tmp_path, name):
    agent = load_agent(path := SAVED / f"rstdp-stream{name}.npz")
    steps, space = wandering(agent, 100), agent.action_space
    steps = [step for step in steps if step.mask is None or np.any(step.mask)]
    masks = [agent._masks.recall(step.obs) if step.mask is None else step.mask for step in steps]
    steps = [dataclasses.replace(step, mask=mask) for step, mask in zip(steps, masks, strict=True)]
    expected, rows = greedy(agent, steps), native.records(agent, steps)
    export_nir(path, graph := tmp_path / "agent.nir")
    taken = {"nir": played(stream_player.Player(graph), steps)}
    for form, given in {"floats": path, "integers": quantize(path), "learner": path}.items():
        source, _ = export_c(given, tmp_path / "policy.c", learning=form == "learner")
        taken[form] = native.replay(source, rows, greedy=form == "learner").reshape(expected.shape)
    for form, actions in taken.items():
        assert share_alike(actions, expected, space) >= 0.9, form
