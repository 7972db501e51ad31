import copy
import pickle
from unittest import mock

import gymnasium as gym
import numpy as np
import pytest

from snn_rl import make_agent
from snn_rl.agents import Step
from snn_rl.envs.tasks import parse_task
from snn_rl.spiking import FiringWarning
from snn_rl.spiking.engine.network import Network

TASK, LOCAL = "sensor-network", "sensor-network:view=local"


def one_by_one():
    return mock.patch("snn_rl.agents.teams.team.lockstep_of", lambda *members: None)


def assert_same(ours, plain):
    np.testing.assert_equal(ours.arrays(), plain.arrays())
    assert ours.work() == plain.work()
    np.testing.assert_equal(ours.describe(), plain.describe())


def trained_both_ways(train):
    with one_by_one():
        plain = train()
    assert_same(train(), plain)


@pytest.mark.parametrize(
    ("name", "task"),
    [
        ("rstdp", TASK),
        ("rstdp:gamma=0.9,tau_expectation=7,negative_weight=0.3,share_weights=true", LOCAL),
        ("rstdp:critic=spiking,encoder=groups,hidden=40,share_weights=true", TASK),
        ("rstdp:trace=dopamine,attention=chosen", TASK),
        ("rstdp", "prisoners-dilemma:opponent=self"),
        ("rstdp-stream:hidden=8", LOCAL),
        ("rstdp-stream:hidden=8,share_weights=true", LOCAL),
    ],
)
def test_a_team_learns_to_the_bit_what_its_members_would(name, task):
    with one_by_one():
        plain = make_agent(name, task, 0).learn(300)
    team = make_agent(name, task, 0)
    before = team.arrays()["1/actor.into output.weight"].copy()
    with mock.patch.object(Network, "act", side_effect=AssertionError("a member ran alone")):
        team.learn(300)
    assert_same(team, plain)
    assert (team.arrays()["1/actor.into output.weight"] != before).any()


def test_members_that_share_weights_share_the_pattern_too():
    team = make_agent("rstdp:hidden=40,share_weights=true", TASK, 0).learn(100)
    states = np.array([[3, 3, 0], [0, 2, 1], [1, 0, 3]])
    recorders = [member.record() for member in team.members[:2]]
    team.predict(states, deterministic=True)
    first, second = ([window.counts for window in each.windows] for each in recorders)
    assert np.any(first) and np.array_equal(first, second)


def test_members_that_need_python_step_one_by_one():
    name = "rstdp:reward=instantaneous,attention=chosen"
    trained_both_ways(lambda: make_agent(name, f"{TASK}:action_rewards=true", 0).learn(30))


class SometimesMasked(gym.Wrapper):
    """At every third step the first sensor sits out, and the second may not idle.

    At the steps after those, none may aim left.
    """

    def step(self, action):
        *outcome, info = self.env.step(action)
        if self.unwrapped.steps % 3 == 0:
            info["action_mask"] = np.array([0, 0, 0, 0, *[1] * 20], np.int8)
        elif self.unwrapped.steps % 3 == 1:
            info["action_mask"] = np.array([1, 0, 1] * 8, np.int8)
        return *outcome, info


def test_masks_may_come_and_go():
    trained_both_ways(
        lambda: make_agent("rstdp:gamma=0.9", SometimesMasked(parse_task(TASK).make()), 0).learn(99)
    )


def test_a_member_may_be_recorded_or_replaced_on_the_way():
    def train():
        team = make_agent("rstdp:gamma=0.9", TASK, 0).learn(20)
        recorder = team.members[3].record("potentials")
        team.learn(5)
        team.members[3].recorder = None
        team.learn(20)
        assert len(recorder.windows) == 5
        team.members[2] = make_agent("rstdp:gamma=0.9", TASK, 1).members[2]
        team.learn(20)
        team.members[4] = make_agent("rstdp:gamma=0.5", TASK, 1).members[4]
        return team.learn(20)

    trained_both_ways(train)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_learns_apart_from_the_original(clone):
    team = make_agent("rstdp", TASK, 0).learn(50)
    before, twin = copy.deepcopy(team.arrays()), clone(team).learn(50)
    np.testing.assert_equal(team.arrays(), before)
    assert_same(twin, team.learn(50))


def test_a_team_warns_of_a_silent_member():
    with pytest.warns(FiringWarning, match="silent"):
        make_agent("rstdp:max_weight=0.001", TASK, 0).learn(101)


def test_an_observation_outside_the_table_never_reaches_compiled_code():
    team, inside, outside = make_agent("rstdp", TASK, 0), np.array([3, 3, 0]), np.array([9, 0, 0])
    team.begin_episode()
    with pytest.raises(ValueError, match="outside"):
        team.act(outside, None)
    action = team.act(inside, None)
    with pytest.raises(ValueError, match="outside"):
        team.observe(Step(inside, None, action, 0.0, outside, None, False, False, {}))
