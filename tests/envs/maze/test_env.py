import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from snn_rl.envs.maze import MazeEnv

NORTH, EAST, SOUTH, WEST = range(4)


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "maze.txt"
    path.write_text("o---o---o---o\n| S     | G |\no---o   o   o\n|           |\no---o---o---o\n")
    return path


def test_moves_rewards_masks_and_the_end(path):
    env = MazeEnv(maze_file=path)
    obs, info = env.reset()
    assert (obs, info["action_mask"].tolist(), info["action_mask"].dtype) == (0, [0, 1, 0, 0], "i1")
    steps = [env.step(action) for action in (SOUTH, EAST, SOUTH, EAST, NORTH)]
    assert [step[:4] for step in steps] == [
        (0, -1, False, False),
        (1, -1, False, False),
        (4, -1, False, False),
        (5, -1, False, False),
        (2, 100, True, False),
    ]
    assert steps[2][4]["action_mask"].tolist() == [1, 1, 0, 1]
    assert (env.position, env.action_masks().tolist()) == ((0, 2), [0, 0, 1, 0])


@pytest.mark.parametrize(
    ("observation", "seen"), [("room", 4), ("walls", [1, 1, 0, 1]), ("coordinates", [1, 0.5])]
)
def test_observations(path, observation, seen):
    env = MazeEnv(maze_file=path, observation=observation, start=(0, 1))
    env.reset()
    assert np.array_equal(env.step(SOUTH)[0], seen)


@pytest.mark.parametrize(("max_steps", "limit"), [(None, 120), (7, 7)])
def test_the_time_limit_truncates(path, max_steps, limit):
    env = MazeEnv(maze_file=path, max_steps=max_steps)
    for _ in range(2):
        env.reset()
        ends = [env.step(NORTH)[2:4] for _ in range(limit)]
        assert ends == [(False, False)] * (limit - 1) + [(False, True)]


def test_the_nearest_of_several_goals_counts(path):
    env = MazeEnv(maze_file=path, goal=[(0, 2), (1, 0)])
    env.reset()
    assert env.shortest_steps == 3
    assert [env.step(action)[2] for action in (EAST, SOUTH, WEST)] == [False, False, True]


def layouts(env, *seeds):
    return [env.reset(seed=seed) and env.maze for seed in seeds]


def test_reset_keeps_the_layout_unless_told_to_regenerate():
    first, second = layouts(MazeEnv(maze_seed=3), 1, 2)
    assert first == second != MazeEnv(maze_seed=4).maze
    first, second, again = layouts(MazeEnv((4, 7), regenerate=True, goal=(2, 2)), 1, None, 1)
    assert first == again != second
    assert (second.rows, second.cols, second.goals) == (4, 7, ((2, 2),))


@pytest.mark.parametrize(
    "options",
    [
        {"observation": "walls", "regenerate": True},
        {"observation": "coordinates", "size": (1, 4)},
        {"algorithm": "kruskal", "loops": 0.3, "render_mode": "rgb_array"},
    ],
)
def test_every_option_passes_the_checker_and_survives_copying(options):
    env = gym.make("snn_rl/Maze-v0", **options).unwrapped
    with warnings.catch_warnings(action="error"):
        check_env(env, skip_render_check=True)
    env.reset(seed=0)
    env.step(env.action_masks().argmax())
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert (twin.position, twin.maze) == (env.position, env.maze)


def test_pictures_show_the_agent_and_the_goal(path):
    env = MazeEnv(maze_file=path, render_mode="ansi")
    env.reset()
    env.step(EAST)
    assert env.render().splitlines()[1] == "| S   @ | G |"
    env.render_mode = "rgb_array"
    start, agent, goal = env.render()[35, 35::64].tolist()
    assert min(start) > 200 and agent[2] > 2 * agent[0] and goal[0] > 2 * goal[2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size": 1}, "2 rooms"),
        ({"size": (2, 3, 4)}, "rows x cols"),
        ({"size": 2.5}, "whole number"),
        ({"size": 10**6}, "limit of 4,000,000"),
        ({"algorithm": "kruskall"}, "did you mean 'kruskal'"),
        ({"loops": 1.5}, "from 0 to 1"),
        ({"maze_seed": -1}, "maze_seed"),
        ({"observation": "pixels"}, "room, walls, coordinates"),
        ({"regenerate": "yes"}, "true or false"),
        ({"max_steps": 0}, "max_steps"),
        ({"start": (5, 0)}, "from 0x0 to 4x4"),
        ({"goal": 3}, "a row and a column"),
        ({"goal": []}, "no goal"),
        ({"goal": (0, 0)}, "must differ"),
        ({"maze_file": 7}, "must be a path"),
        ({"maze_file": "maze.txt", "size": 5}, "size is for generated mazes"),
        ({"maze_file": "maze.txt", "regenerate": True}, "regenerate is for generated mazes"),
    ],
)
def test_wrong_options_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        MazeEnv(**options)


@pytest.mark.parametrize("action", [-1, 4, 1.5, "north"])
def test_a_wrong_action_raises(action):
    with pytest.raises(ValueError, match="outside"):
        MazeEnv().step(action)


def test_an_episode_goes_on_in_a_changed_maze_while_it_can(path):
    env = MazeEnv(maze_file=path)
    own = env.maze
    env.reset()
    env.step(EAST)
    assert env.set_maze(own.with_ends(goals=[(1, 1)])) and env.position == (0, 1)
    assert env.step(SOUTH)[1:3] == (100, True)
    assert env.set_maze(None) and env.maze == own
    assert not env.set_maze(own.with_ends(goals=[(1, 1)])) and env.position == (0, 0)
    env.step(EAST)
    assert not env.set_maze(own.with_ends(start=(1, 0))) and env.position == (1, 0)
    with pytest.raises(ValueError, match="2×3 rooms, not 5×5"):
        env.set_maze(MazeEnv().maze)


def test_a_maze_that_is_set_outlasts_resets_until_it_is_taken_back():
    env, drawn = MazeEnv(regenerate=True), MazeEnv(maze_seed=9).maze
    env.set_maze(drawn)
    assert layouts(env, 1, 2) == [drawn, drawn]
    env.set_maze(None)
    assert layouts(env, 1) == layouts(MazeEnv(regenerate=True), 1) != [drawn]
