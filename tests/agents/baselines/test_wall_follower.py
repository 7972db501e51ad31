import itertools
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snn_rl import load_agent, make_agent
from snn_rl.agents import UnfitError
from snn_rl.envs.maze import MazeEnv
from snn_rl.replacement_rules import rule_set

ISLAND = Path(__file__).parents[3] / "examples" / "mazes" / "island.txt"
DEAD_ENDS = ISLAND.with_name("dead-ends.txt")
NAMES = ["wall-follower", "wall-follower-basic", "wall-follower-extended"]


def play(agent, env, with_state=True, with_mask=True):
    """The rooms of one episode."""
    (obs, info), state, done = env.reset(), None, False
    rooms = [env.position]
    while not done:
        mask = info["action_mask"] if with_mask else None
        action, state = agent.predict(obs, state if with_state else None, None, True, mask)
        obs, _, terminated, truncated, info = env.step(action)
        rooms.append(env.position)
        done = terminated or truncated
    return rooms


def run_lengths(agent, runs):
    steps = enumerate(agent.training_steps(), start=1)
    ends = (count for count, step in steps if step.terminated or step.truncated)
    return np.diff([0, *itertools.islice(ends, runs)]).tolist()


@st.composite
def mazes(draw, loops=0.0):
    size = draw(st.integers(1, 8)), draw(st.integers(2, 8))
    start, goal, *_ = draw(st.permutations(list(np.ndindex(size))))
    algorithm = draw(st.sampled_from(["backtracker", "kruskal"]))
    return MazeEnv(size, draw(st.integers(0, 10**6)), algorithm, loops, start=start, goal=goal)


@settings(max_examples=200)
@given(mazes(), st.sampled_from(["left", "right"]))
def test_without_loops_the_extended_rules_give_the_shortest_route(env, hand):
    runs = [run_lengths(make_agent(name, env, hand=hand), 3) for name in NAMES]
    plain, basic, extended = (third for _, _, third in runs)
    assert runs == [[plain, plain, plain], [plain, basic, basic], [plain, extended, extended]]
    assert plain >= basic >= extended == env.shortest_steps


@given(mazes(loops=0.25), st.sampled_from(["left", "right"]))
def test_with_loops_it_arrives_or_says_that_it_circles(env, hand):
    agent = make_agent("wall-follower-extended", env, hand=hand, erase_loops=True)
    first, _ = run_lengths(agent, 2)
    rooms = play(agent, env)
    if first == env.max_steps:
        assert agent.remarks() == ["circles: the wall that it follows does not lead to the goal"]
    else:
        assert agent.remarks() == []
        assert rooms[-1] in env.maze.goals and len(set(rooms)) == len(rooms)


def test_rules_leave_a_loop_that_erasure_removes(tmp_path):
    path = tmp_path / "lollipop.txt"
    path.write_text("...\n.#.\n...\n#.#\nS.G")
    env = MazeEnv(maze_file=path)
    assert run_lengths(make_agent("wall-follower-extended", env), 2) == [14, 14]
    assert run_lengths(make_agent("wall-follower-extended:erase_loops=true", env), 2) == [14, 2]
    assert run_lengths(make_agent("wall-follower:hand=right", env), 2) == [2, 2]


def test_it_notices_circling_after_one_lap():
    agent = make_agent("wall-follower", MazeEnv(maze_file=ISLAND))
    assert "not reached the goal" in agent.learn(20).remarks()[0]
    assert "circles" in agent.learn(21).remarks()[0]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("observation", ["room", "walls", "coordinates"])
def test_predict_repeats_the_second_run_with_or_without_state_and_mask(name, observation):
    env = MazeEnv(7, 3, "kruskal", start=(6, 0), goal=(2, 3), observation=observation)
    agent = make_agent(name, env)
    _, second = run_lengths(agent, 2)
    for with_state, with_mask in itertools.product([False, True], repeat=2):
        assert len(play(agent, env, with_state, with_mask)) == second + 1


@pytest.mark.parametrize("with_state", [True, False])
def test_untrained_and_without_a_mask_it_feels_its_way(with_state):
    env = MazeEnv(7, 3)
    agent = make_agent("wall-follower", env)
    bumping = play(agent, env, with_state, with_mask=False)
    assert [room for room, _ in itertools.groupby(bumping)] == play(agent, env)


def test_in_changing_mazes_it_keeps_to_the_wall():
    env = MazeEnv(6, regenerate=True)
    agent = make_agent("wall-follower-extended", env, seed=0)
    assert max(run_lengths(agent, 20)) <= 2 * 36
    assert agent.remarks() == ["the maze changes between episodes, so it keeps no route"]
    assert play(agent, env)[-1] == (5, 5)


def test_a_saved_follower_keeps_its_route_and_remarks(tmp_path):
    for env in (MazeEnv(8, 1), MazeEnv(maze_file=ISLAND)):
        agent = make_agent("wall-follower-extended", env).learn(300)
        agent.save(tmp_path / "follower.npz")
        loaded = load_agent(tmp_path / "follower.npz")
        assert (play(loaded, env), loaded.remarks()) == (play(agent, env), agent.remarks())


def test_a_route_far_longer_than_the_recursion_limit():
    env = MazeEnv(150)
    assert run_lengths(make_agent("wall-follower-extended", env), 2)[1] == env.shortest_steps > 1000


@pytest.mark.parametrize("name", ["wall-follower", "q-learning-rules", "q-lambda-rules"])
@pytest.mark.parametrize(
    "env_id", ["snn_rl/BotWalk-v0", "snn_rl/TMaze-v0", "snn_rl/SensorNetwork-v0", "FrozenLake-v1"]
)
def test_only_mazes_fit(name, env_id):
    with pytest.raises(UnfitError, match="needs a maze"):
        make_agent(name, gym.make(env_id))


@given(mazes(0.1), st.sets(st.sampled_from(sorted(rule_set("complete").items()))), st.booleans())
def test_any_set_of_right_rules_keeps_a_route_that_arrives(env, rules, right):
    agent = make_agent("wall-follower", env, rules=dict(rules), hand="right" if right else "left")
    first, second = run_lengths(agent, 2)
    assert second <= first and (first == env.max_steps or agent.remarks() == [])


def test_more_rules_give_a_shorter_route():
    sets = ["none", "LUL:S", "LUL:S+SUL:R", "complete"]
    agents = [
        make_agent(f"wall-follower:rules={rules}", f"maze:maze_file={DEAD_ENDS}") for rules in sets
    ]
    lengths = [run_lengths(agent, 2)[1] for agent in agents]
    assert lengths == sorted(set(lengths), reverse=True) and lengths[-1] == 28


@pytest.mark.parametrize("name", ["wall-follower", "q-learning-rules", "q-lambda-rules"])
def test_ones_own_rules_change_what_is_learned_and_are_saved(name, tmp_path):
    ours, full = (
        make_agent(f"{name}:rules={rules}", f"maze:maze_file={DEAD_ENDS}", 0).learn(2000)
        for rules in ("SUL:R+LUL:S", "complete")
    )
    assert any(not np.array_equal(a, full.arrays()[key]) for key, a in ours.arrays().items())
    ours.save(tmp_path / "a")
    assert load_agent(tmp_path / "a").params == ours.params
    assert (
        make_agent(name, "maze", rules={"LUL": "S", "SUL": "R"}).params.rules == ours.params.rules
    )
    with pytest.raises(ValueError, match="LUL should give S"):
        make_agent(f"{name}:rules=LUL:R", "maze")
