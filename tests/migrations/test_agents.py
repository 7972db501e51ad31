"""Agents that each release saved open whole, play as they did there, and go on learning."""

import json
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from snn_rl import evaluate, load_agent
from snn_rl.agents import RSTDP
from snn_rl.agents.saving.agent_file import VERSION
from tests.marks import slow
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


@pytest.mark.parametrize(
    ("label", "task", "least"),
    [
        ("rstdp-stream", "CartPole-v1", 400),
        slow("rstdp-stream-box", "walker", 55),
        slow("rstdp-stream-memory", "t-maze:length=2", 4),
    ],
)
def test_a_trained_agent_keeps_its_skill_under_the_new_rule(label, task, least):
    agent = load_agent(FOLDERS[0].parents[2] / "agents-0.3.0" / f"{label}.npz", task)
    before = agent.network.weights("output").copy()
    for steps in (2000, 20_000):
        assert evaluate(agent.learn(steps), episodes=3) >= least
    assert not np.allclose(agent.network.weights("output"), before, atol=0.01)


def test_an_earlier_agent_takes_another_rule_or_a_frozen_layer():
    file = FOLDERS[0].parents[1] / "0.3.0" / "rstdp-stream-users.npz"
    env, stored = gym.make("Flicker-v0", shows="reals"), np.load(file)
    arrays = load_agent(file).arrays()
    np.testing.assert_array_equal(arrays["actor.into hidden.weight"][1:], stored["actor_hidden_1"])
    assert arrays["actor.into direct.rule.tally"].max() == stored["variable_tally"].max() > 0
    assert arrays["critic.hidden.neuron.wear"].any() and arrays["actor.input.rule.fired"].any()
    agent = load_agent(file, env, rule="attentional", hidden_learning_rate=0).learn(20)
    assert not any("rule.tally" in name for name in agent.arrays())
    for name, is_frozen in (("hidden", True), ("output", False)):
        weights = agent.network.weights(name), arrays[f"actor.into {name}.weight"]
        assert np.array_equal(*weights) == is_frozen


def test_every_format_has_fixtures():
    def version(listing):
        with zipfile.ZipFile(listing.with_name("random.npz")) as archive:
            return json.loads(np.load(archive.open("__header__.npy")).tobytes())["version"]

    assert {version(listing) for listing in FOLDERS} == set(range(1, VERSION + 1))
