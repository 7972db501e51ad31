"""A loaded agent rebuilds the task that it trained on."""

import dataclasses
import inspect
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import load_env_creator
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from snn_rl import load_agent, make_agent
from snn_rl.envs.maze import MazeEnv, generate_maze, write_maze
from snn_rl.envs.maze.files import maze_from_text
from snn_rl.envs.prisoners_dilemma import PrisonersDilemmaEnv
from snn_rl.envs.tasks import TASKS, Task, parse_task
from snn_rl.experiments.measuring.evaluation import learned_task

BLOCKS = maze_from_text("S..#\n#.#G\n....")
VALUES = {
    "size": [3, np.int64(4), (2, 3), [3, 2], "2x4"],
    "maze_seed": [0, 5],
    "algorithm": ["kruskal", "backtracker"],
    "loops": [0.5, np.float32(0.3), "0.2"],
    "maze_file": [str, Path, BLOCKS],
    "start": [(0, 1), [1, 1]],
    "goal": [(1, 0), [(1, 0), (0, 2)]],
    "observation": ["room", "walls", "coordinates", "local"],
    "regenerate": [True, False],
    "max_steps": [3, 11],
    "actions": ["discrete"],
    "top_speed": [0.6],
    "sensor_noise": [0.3],
    "roughness": [0.2],
    "friction": [0.1],
    "energy_cost": [1],
    "rewards": ["gait", "no-rocking"],
    "action_rewards": [True],
    "opponent": ["grim", "self", "field", "random+pavlov", ("grim", "random"), ["grim", "field"]],
    "payoffs": [(3, 0, 5, 1), [np.float64(2.5), 0, 4, 1]],
    "noise": [0.3],
    "rounds": [4],
    "joint_reward": [True],
    "cells": [2, 5],
    "targets": [1],
    "hit_reward": ["each"],
    "view": ["local"],
    "misses": [0.4],
    "false_alarms": [0.4],
    "length": [2],
    "noisy": [True],
    "delay": [2],
    "cues": [3],
    "distractors": [2],
    "ticks": [9],
    "channels": [3],
    "counts_only": [True],
    "paddle": [5],
    "slant": [4],
    "max_episode_steps": [2, 7],
}
NEEDS = {"joint_reward": {"opponent": "self"}, "misses": {"view": "local"}}
NEEDS["false_alarms"] = NEEDS["misses"]


def keywords_of(name):
    world = parse_task(name).make().unwrapped
    fields = dataclasses.fields(world.options) if hasattr(world, "options") else ()
    names = [*inspect.signature(type(world)).parameters, *(field.name for field in fields)]
    return [*(key for key in names if key not in ("options", "render_mode")), "max_episode_steps"]


def by_name(name, options):
    return Task(name, TASKS[name].env_id, options).make(seed=4)


def by_id(name, options):
    return gym.make(TASKS[name].env_id, **options)


def by_class(name, options):
    limit = options.pop("max_episode_steps", None)
    env = load_env_creator(gym.spec(TASKS[name].env_id).entry_point)(**options)
    return gym.wrappers.TimeLimit(env, limit) if limit else env


def history(env):
    env.action_space.seed(0)
    seen = [env.reset(seed=1)]
    for _ in range(40):
        seen.append(env.step(env.action_space.sample()))
        if seen[-1][2] or seen[-1][3]:
            seen.append(env.reset())
    return seen, env.unwrapped.as_text()


def rebuilt(env, folder):
    make_agent("random", env, seed=2).save(folder / "agent.npz")
    return learned_task(load_agent(folder / "agent.npz")).make(seed=9)


def play_alike(first, second):
    return data_equivalence(history(first), history(second), exact=True)


@pytest.mark.parametrize(
    ("name", "keyword"), [(name, keyword) for name in TASKS for keyword in keywords_of(name)]
)
@settings(max_examples=4)
@given(data=st.data())
def test_the_rebuilt_task_plays_step_for_step_alike(name, keyword, data, tmp_path_factory):
    folder = tmp_path_factory.getbasetemp()
    others = data.draw(st.lists(st.sampled_from(keywords_of(name)), max_size=3))
    options = {key: data.draw(st.sampled_from(VALUES[key])) for key in (*others, keyword)}
    options = {key: [*v] if isinstance(v, list) else v for key, v in options.items()}
    options |= NEEDS.get(keyword, {})
    if options.get("maze_file") in (str, Path):
        write_maze(generate_maze(3, seed=8), folder / "gone.txt")
        options["maze_file"] = options["maze_file"](folder / "gone.txt")
    make = data.draw(st.sampled_from([by_name, by_id, by_class]))
    try:
        env = make(name, options)
    except ValueError:  # the options exclude each other
        reject()
    (folder / "gone.txt").unlink(missing_ok=True)
    for value in options.values():
        if isinstance(value, list):
            value.clear()
    assert play_alike(rebuilt(rebuilt(env, folder), folder), env)  # as after `train --load`


def test_every_registered_task_has_a_name():
    ours = {spec.id for spec in gym.registry.values() if spec.namespace == "snn_rl"}
    assert ours == {definition.env_id for definition in TASKS.values()}


@pytest.mark.parametrize(
    "name", ["maze:size=3x4", "maze:size=3x4,regenerate=true", "unseen-maze:size=3x4"]
)
def test_a_maze_that_was_set_later_is_the_one_kept(name, tmp_path):
    env = parse_task(name).make()
    env.unwrapped.set_maze(BLOCKS)
    assert play_alike(rebuilt(env, tmp_path), env)


def test_arguments_by_position_are_kept_and_a_subclass_is_not_taken_for_its_base(tmp_path):
    class Mine(MazeEnv):
        pass

    env = MazeEnv((2, 5), 3, "kruskal")
    assert play_alike(rebuilt(env, tmp_path), env)
    with pytest.raises(ValueError, match="does not say which task"):
        rebuilt(Mine(), tmp_path)


def test_our_class_under_a_users_id_keeps_its_maze_file(tmp_path, monkeypatch):
    write_maze(BLOCKS, file := tmp_path / "mine.txt")
    spec = gym.envs.registration.EnvSpec("Mine-v0", MazeEnv, kwargs={"maze_file": file})
    monkeypatch.setitem(gym.registry, "Mine-v0", spec)
    env = gym.make("Mine-v0")
    file.unlink()
    assert play_alike(rebuilt(env, tmp_path), env)


@pytest.mark.slow
def test_axelrod_players_are_kept_with_their_arguments(tmp_path):
    axelrod = pytest.importorskip("axelrod")

    class Random(axelrod.Random):
        pass

    for opponent in (axelrod.Grudger, axelrod.Random(0.9), ["grim", axelrod.Cycler("CDD")]):
        env = PrisonersDilemmaEnv(opponent=opponent)
        assert play_alike(rebuilt(env, tmp_path), env)
    with pytest.raises(ValueError, match="no plain value"):
        rebuilt(PrisonersDilemmaEnv(opponent=Random()), tmp_path)


def test_the_task_that_an_error_names_can_be_typed(tmp_path, monkeypatch):
    (tmp_path / "my_lakes.py").write_text(
        "import gymnasium\n"
        "gymnasium.register('MyLake-v0', 'gymnasium.envs.toy_text:FrozenLakeEnv')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    make_agent("random", "my_lakes:MyLake-v0:map_name=8x8").save(tmp_path / "agent.npz")
    del gym.registry["MyLake-v0"], sys.modules["my_lakes"]
    with pytest.raises(ValueError, match="; write ") as caught:
        learned_task(load_agent(tmp_path / "agent.npz"))
    assert parse_task(str(caught.value).split()[-1]).make().observation_space.n == 64
    del gym.registry["MyLake-v0"], sys.modules["my_lakes"]
