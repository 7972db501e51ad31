"""`rstdp` and `liquid` of the releases open with their weights, and vote as they did."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from snn_rl import load_agent
from snn_rl.migrations import thesis_agents
from tests.migrations.saved_thesis_agents import FOLDER, levels_of, mean_votes, seen_in

FIXTURES = Path(__file__).parents[1] / "fixtures"
VOTED = json.loads((FIXTURES / FOLDER / "voted.json").read_text())


@pytest.mark.parametrize("file", VOTED)
def test_a_saved_agent_votes_and_expects_as_in_its_release(file, tmp_path):
    case = VOTED[file]
    env = gym.make(case["task"], **case["options"])
    if has_levels := "numpy-parts" in file:
        env = gym.wrappers.TransformObservation(env, levels_of, gym.spaces.Box(0, 1, (3,)))
    load_agent(FIXTURES / file).save(tmp_path / "again.npz")
    agent, seen = load_agent(tmp_path / "again.npz", env), seen_in(env)
    member = agent.team_members()[0]
    values = [member.state_value(obs[0] if isinstance(obs, tuple) else obs) for obs in seen]
    if not has_levels:
        noise = 0.6 * ("critic" in file)  # a spiking critic reads its inputs' noise
        assert values == pytest.approx(case["values"], abs=noise + 1e-6)
    # A spike took a ms to cross each layer then, so the last ones of a window never counted.
    window = member.params.window - (1 + len(member.params.hidden)) * ("liquid" not in file)
    votes = mean_votes(load_agent(tmp_path / "again.npz", window=window), seen)
    assert np.abs(votes - case["votes"]).mean() < 0.1 * np.mean(case["votes"]) + 0.2
    assert agent.learn(10).num_timesteps == 610


def test_a_reservoir_with_stray_synapses_is_refused():
    with np.load(FIXTURES / "agents" / "0.3.0" / "liquid.npz") as stored:
        arrays = dict(stored)
    arrays["reservoir_targets"][0, 0] = 30
    with pytest.raises(ValueError, match="do not exist"):
        thesis_agents.upgrade(json.loads(arrays["__header__"].tobytes()), arrays)
