"""Agents that each release saved open whole, play as they did there, and go on learning."""

import json
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from snn_rl import load_agent
from snn_rl.agents import RSTDP
from snn_rl.agents.saving.agent_file import VERSION
from tests.migrations import users_code  # noqa: F401 (its parts are in some files)
from tests.migrations.saved_agents import STEPS, greedy_actions

FOLDERS = sorted((Path(__file__).parents[1] / "fixtures" / "agents").glob("*/played.json"))
SAVED = [
    pytest.param(listing.with_name(f"{label}.npz"), case, id=f"{listing.parent.name}/{label}")
    for listing in FOLDERS
    for label, case in json.loads(listing.read_text()).items()
]


@pytest.mark.parametrize(("file", "case"), SAVED)
def test_a_saved_agent_plays_as_in_its_release_and_goes_on_learning(file, case, tmp_path):
    env = gym.make(case["task"], **case["options"])
    agent = load_agent(file, env)
    agent.save(tmp_path / "again.npz")
    # The input noise of `rstdp` has changed, so `test_thesis_agents` compares its votes instead.
    is_exact = not isinstance(agent.team_members()[0], RSTDP)
    for opened in (agent, load_agent(tmp_path / "again.npz")) * is_exact:
        np.testing.assert_allclose(greedy_actions(opened, env), case["actions"], atol=1e-3)
    if "sampled" in case and is_exact:
        assert greedy_actions(load_agent(file), env, deterministic=False) == case["sampled"]
    if "deep" in file.name:
        with pytest.raises(
            ValueError, match="cannot learn; train a new one with --agent rstdp-str"
        ):
            agent.learn(10)
    else:
        assert agent.learn(10).num_timesteps == STEPS + 10


@pytest.mark.parametrize(("file", "case"), SAVED)
def test_no_learned_number_is_lost(file, case):
    kept = np.concatenate([[0.0], *load_agent(file).arrays().values()], axis=None)
    with np.load(file) as stored:
        for name in stored:
            if not name.startswith("__") and not name.endswith(("random", "reservoir_targets")):
                as_single = stored[name].astype(np.float32)
                assert (np.isin(stored[name], kept) | np.isin(as_single, kept)).all(), name


def test_every_format_has_fixtures():
    def version(listing):
        with zipfile.ZipFile(listing.with_name("random.npz")) as archive:
            return json.loads(np.load(archive.open("__header__.npy")).tobytes())["version"]

    assert {version(listing) for listing in FOLDERS} == set(range(1, VERSION + 1))
