import csv
import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snn_rl import evaluate, load_agent, make_agent
from snn_rl.envs.maze import Maze, MazeEnv, generate_maze
from snn_rl.experiments.measuring.evaluation import evaluation_episodes
from tests.agents.baselines.test_wall_follower import ISLAND, play, run_lengths
from tests.envs.maze.test_files import COLLECTION

both = pytest.mark.parametrize("name", ["flood-fill", "tremaux"])


@st.composite
def mazes(draw):
    """With any share of loops, and with up to three goals anywhere."""
    size = draw(st.integers(2, 6)), draw(st.integers(2, 6))
    start, *goals = draw(st.permutations(list(np.ndindex(size))))[: draw(st.integers(2, 4))]
    loops, seed = draw(st.sampled_from([0, 0.2, 1])), draw(st.integers(0, 10**6))
    view = draw(st.sampled_from(["room", "walls", "coordinates", "local"]))
    return MazeEnv(size, seed, "kruskal", loops, start=start, goal=goals, observation=view)


def most_crossings(rooms):
    return max(Counter(map(frozenset, itertools.pairwise(rooms))).values())


@given(mazes())
def test_flood_fill_ends_on_the_shortest_route_to_the_nearest_goal(env):
    agent = make_agent("flood-fill", env)
    lengths = run_lengths(agent, env.rooms + 1)
    assert max(lengths) < env.max_steps
    assert lengths[-1] == len(play(agent, env)) - 1 == env.shortest_steps


@given(mazes())
def test_tremaux_crosses_no_passage_thrice_and_then_keeps_those_crossed_once(env):
    agent = make_agent("tremaux", env)
    first = play(agent, env)
    assert first[-1] in env.maze.goals and most_crossings(first) <= 2
    assert run_lengths(agent, 1) == [len(first) - 1]
    second = play(agent, env)
    assert second[-1] == first[-1] and len(set(second)) == len(second)


@both
@settings(max_examples=50)
@given(mazes(), mazes())
def test_what_it_knows_of_another_maze_never_keeps_it_from_the_goal(name, old, new):
    old, new = (MazeEnv(maze_file=env.maze, observation="walls") for env in (old, new))
    agent = make_agent(name, old).learn(150)
    rooms = play(agent, new)
    assert rooms[-1] in new.maze.goals and (name != "tremaux" or most_crossings(rooms) <= 2)
    agent.set_env(new)
    assert max(run_lengths(agent, 5)) < new.max_steps


@both
def test_walls_and_goals_that_it_has_not_seen_change_nothing(name):
    env = MazeEnv(8, 1, loops=0.1)
    rooms = [*itertools.takewhile(lambda room: room[1] < 6, play(make_agent(name, env), env))]
    east, south = env.maze.passages
    assert len(rooms) > 8
    east[:, 6:] = south[:, 6:] = True
    other = MazeEnv(maze_file=Maze(east, south, (0, 0), [(0, 7)]))
    assert play(make_agent(name, other), other)[: len(rooms)] == rooms


@both
def test_episodes_too_short_for_the_search_add_up(name):
    maze = generate_maze(8, seed=2, algorithm="kruskal")
    (search,) = run_lengths(make_agent(name, MazeEnv(maze_file=maze)), 1)
    env = MazeEnv(maze_file=maze, max_steps=search // 2)
    assert evaluate(make_agent(name, env).learn(3000)) == 1


@both
def test_a_saved_solver_needs_neither_state_nor_masks_in_its_maze(name, tmp_path):
    env = MazeEnv(maze_file=ISLAND)
    with pytest.raises(ValueError, match="give action_masks"):
        play(make_agent(name, env), env, with_mask=False)
    make_agent(name, env).learn(200).save(tmp_path / "a")
    assert len(play(load_agent(tmp_path / "a"), env, False, False)) - 1 == 13


@pytest.mark.skipif(not COLLECTION.is_dir(), reason="the micromouse collection is absent")
@pytest.mark.parametrize("folder", ["", "more-formats"])
def test_the_contest_mazes(folder):
    rows = csv.DictReader((COLLECTION / folder / "expected.csv").read_text().splitlines())
    solvable = [row for row in rows if not row["problem"]]
    assert solvable
    for row in solvable:
        env = MazeEnv(maze_file=COLLECTION / folder / row["file"])
        assert run_lengths(make_agent("flood-fill", env), 8)[-1] == int(row["shortest_steps"])
        rooms = play(make_agent("tremaux", env), env)
        assert rooms[-1] in env.maze.goals and most_crossings(rooms) <= 2


@both
@pytest.mark.parametrize("actions", ["continuous", "discrete"])
def test_it_drives_the_micromouse_whatever_lies_behind_the_start(name, actions, tmp_path):
    task = f"micromouse:actions={actions},loops=0.2,start=1x1"
    make_agent(name, task, 0).learn(500).save(tmp_path / "a")
    episodes = evaluation_episodes(load_agent(tmp_path / "a"), task, 0, 20)
    assert all(episode.terminated for episode in episodes)
