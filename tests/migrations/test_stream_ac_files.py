"""Files of `stream-ac` from release 0.3.0, with what that release did on 40 observations.

"box" has Box actions, "image" played MinAtar, "mixed" observes labels between its numbers and has
MultiDiscrete actions, and "team" shares its weights. Two more are of format 3, and observe two
images among labels and numbers: "filters" convolves them, and "plain" has no hidden layer.
"""

import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from snn_rl import evaluate, load_agent
from snn_rl.agents.boundary.leaves import from_leaves

FIXTURES = Path(__file__).parents[1] / "fixtures"
FOLDERS = dict.fromkeys(["box", "image", "mixed", "team"], "stream-ac-0.3.0")
FOLDERS |= dict.fromkeys(["filters", "plain"], "stream-ac-format-3")


class Replay(gym.Env):
    def __init__(self, agent, observations):
        self.observation_space, self.action_space = agent.observation_space, agent.action_space
        self.observations = iter(observations)

    def reset(self, seed=None, options=None):
        return next(self.observations), {}

    def step(self, action):
        return next(self.observations), 1.0, False, False, {}


@pytest.mark.parametrize("label", FOLDERS)
def test_it_plays_as_it_did_and_goes_on_learning(label):
    folder = FIXTURES / FOLDERS[label]
    agent = load_agent(folder / f"{label}.npz")
    with np.load(folder / "expected.npz") as stored:
        expected = {name.split("/")[1]: stored[name] for name in stored if name.startswith(label)}
    parts = zip(*(values for name, values in expected.items() if "observed" in name), strict=True)
    seen = [from_leaves(agent.observation_space, iter(values)) for values in parts]
    greedy = [agent.predict(obs, deterministic=True)[0] for obs in seen]
    np.testing.assert_allclose(greedy, expected["greedy"], atol=1e-4)
    # The noise has another generator now, so that release's draws must only be typical of ours.
    drawn = np.array([[agent.predict(obs)[0] for obs in seen] for _ in range(50)])
    missed = np.mean((expected["drawn"] - drawn.mean(axis=0)) ** 2)
    assert missed == pytest.approx(drawn.var(axis=0).mean(), rel=0.4)
    if label != "team":
        np.testing.assert_allclose([*map(agent.state_value, seen)], expected["values"], rtol=1e-4)
    learner = agent.team_members()[0]
    weights = [array for name, array in learner.arrays().items() if re.match("actor.*weight", name)]
    before = np.concatenate(weights, axis=None)
    agent.set_env(Replay(agent, seen))
    agent.learn(20)
    assert (
        0
        < np.abs(np.concatenate(weights, axis=None) - before).max()
        < 100 * learner.params.learning_rate
    )


def test_it_keeps_its_score_while_it_learns_by_todays_rule():
    agent = load_agent(FIXTURES / "agents-0.3.0" / "stream-ac.npz", "maze:size=3")
    assert evaluate(agent.learn(3000), episodes=3) == 1
