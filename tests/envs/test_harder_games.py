"""The dilemma against a field, and the sensor network's local view."""

import collections
import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

from snn_rl import evaluate, load_agent, make_agent
from snn_rl.agents import UnfitError
from snn_rl.envs import sensor_network
from snn_rl.envs.prisoners_dilemma.opponents import STRATEGIES
from snn_rl.envs.tasks import parse_task


def dilemma(opponent, **options):
    return gym.make("snn_rl/PrisonersDilemma-v0", opponent=opponent, **options).unwrapped


@pytest.mark.parametrize(
    ("noise", "table", "told"), [(0, 278, 300), (0.02, 161, 238), (0.05, 136, 204)]
)
def test_the_fields_figures_are_those_of_a_simulation(noise, table, told):
    env = dilemma("field", noise=noise)
    assert env.best_table() == pytest.approx(table, abs=0.5)
    assert told <= env.upper_bound() < told + 2


def test_the_upper_bound_is_the_best_of_all_sequences_of_moves():
    names = [name for name in STRATEGIES if name != "random"]

    def earned(name, moves):
        env = dilemma(name, rounds=5)
        env.reset(seed=0)
        return sum(env.step(move)[1] for move in moves)

    plans = list(itertools.product((0, 1), repeat=5))
    best = [max(earned(name, moves) for moves in plans) for name in names]
    assert dilemma(names, rounds=5).upper_bound() == pytest.approx(np.mean(best))


def test_each_episode_draws_an_opponent_and_tells_nothing_of_it():
    env, met = dilemma("grim + Pavlov+always-defect"), collections.Counter()
    for seed in range(300):
        assert env.reset(seed=seed) == (0, {})
        assert (env.step(0)[1] < 0) == (env.opponent.name == "always-defect")
        met[env.opponent.name] += 1
    assert len(met) == 3 and min(met.values()) > 80
    with pytest.raises(ValueError, match="unknown opponent 'grin'"):
        dilemma("pavlov+grin")


def sensors(options=""):
    return parse_task(f"sensor-network:view=local,{options}".rstrip(",")).make().unwrapped


def test_the_local_view_is_the_same_game_through_two_cells():
    local, whole = sensors("cells=5"), gym.make("snn_rl/SensorNetwork-v0", cells=5)
    local.reset(seed=2), whole.reset(seed=2), whole.action_space.seed(0)
    for action in (whole.action_space.sample() for _ in range(30)):
        (views, reward, *_), (cells, same, *_) = local.step(action), whole.step(action)
        assert np.array_equal(views, list(itertools.pairwise([0, *cells, 0])) * 2)
        assert reward == same


def test_misses_and_false_alarms_come_at_their_rates():
    env, seen = sensors("cells=8,targets=4,misses=0.3,false_alarms=0.1"), {True: [], False: []}
    for seed in range(400):
        views = env.reset(seed=seed)[0]
        assert views[0][0] == views[-1][1] == 0
        for cell, energy in enumerate(env.energy):
            seen[energy > 0].append(views[cell][1] > 0)
    assert (np.mean(seen[True]), np.mean(seen[False])) == pytest.approx((0.7, 0.1), abs=0.03)
    with pytest.raises(ValueError, match="need view=local"):
        parse_task("sensor-network:misses=0.1").make()


def test_the_local_view_is_a_pettingzoo_game():
    parallel_api_test(sensor_network.parallel_env(view="local", misses=0.1), 50)


def test_the_scripted_rule_takes_the_least_steps_on_two_targets_and_scales():
    assert sensors().scripted_steps() == 3
    task = "sensor-network:view=local,cells=64,targets=16"
    assert evaluate(make_agent("sensor-rule", task), task, 0, 5) < 7


@pytest.mark.parametrize("name", ["q-learning", "rstdp-stream:hidden=8"])
def test_shared_weights_stay_shared_in_copies_and_files(name, tmp_path):
    def are_alike(team):
        key = "values" if name == "q-learning" else "actor.into direct.weight"
        first, *others = (member.arrays()[key] for member in team.members)
        return first.any() and all(np.array_equal(first, own) for own in others)

    task = "sensor-network:view=local,cells=1,targets=1"
    assert not are_alike(make_agent(name, task, 0).learn(40))
    team = make_agent(name, task, 0, share_weights=True).learn(40)
    team.save(tmp_path / "a")
    for own in (copy.deepcopy(team), load_agent(tmp_path / "a", task), team):
        assert are_alike(own.learn(40))
    with pytest.raises(UnfitError, match="needs a team"):
        make_agent(name, "xor", share_weights=True)


def test_only_a_field_is_scored_on_many_episodes():
    tasks = (
        f"prisoners-dilemma:opponent={name}" for name in ("field", "grim+pavlov", "grim", "self")
    )
    assert [parse_task(task).eval_episodes for task in tasks] == [500, 500, 5, 5]
