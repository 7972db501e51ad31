import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snn_rl import make_agent
from snn_rl.envs.tasks import parse_task
from snn_rl.replacement_rules import rooms_of
from snn_rl.viewer.interaction.saving import save_agent
from snn_rl.viewer.panels.frame import draw_frame
from snn_rl.viewer.runs.episode_log import Curve
from snn_rl.viewer.runs.policy_map import NO_ACTION
from snn_rl.viewer.runs.watched_run import Lineup, WatchedRun


def show_of(task, *agents, **more):
    return WatchedRun(Lineup(parse_task(task), agents, **more))


def watch_restlessly(run):
    """Use every control on the way through the budget."""
    while run.trained < run.budget:
        run.set_testing(True)
        run.advance(3)
        run.set_testing(False)
        run.advance(1)
        run.update_overlay(30)
        if len(run.learners) == 1:
            run.join_or_leave()
            run.play("→")
        draw_frame(run, 0.25)
        run.advance(min(37, run.budget - run.trained), seen=False)
        run.advance(min(50, run.budget - run.trained))
    run.close()


@pytest.mark.parametrize(
    ("task", "name"),
    [
        ("maze:size=3", "rstdp"),
        ("maze:size=3,observation=coordinates", "rstdp"),
        ("maze:size=3,regenerate=true", "q-lambda-rules"),
        ("unseen-maze:size=3", "rstdp-stream"),
        ("sensor-network", "rstdp"),
        ("CartPole-v1", "rstdp"),
        ("t-maze:length=2", "liquid"),
    ],
)
def test_watching_does_not_change_what_is_learned(task, name):
    run = show_of(task, name, seed=2, steps=200)
    watch_restlessly(run)
    unwatched = make_agent(name, parse_task(task).make(2), 2).learn(200)
    np.testing.assert_equal(run.watched_agents[0].agent.arrays(), unwatched.arrays())


def test_an_agent_with_its_own_loop_learns_as_unwatched_and_leaves_no_thread(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pytest.importorskip("stable_baselines3")
    name, threads = "a2c:n_envs=2,anneal=true", threading.active_count()
    run = show_of("maze:size=3", name, "random", steps=151)
    run.advance(13)
    save_agent(run.watched_agents[0])
    watch_restlessly(run)
    assert threading.active_count() == threads
    unwatched = make_agent(name, parse_task("maze:size=3").make(), 0).learn(151)
    weights = [
        agent.model.policy.parameters_to_vector()
        for agent in (run.watched_agents[0].agent, unwatched)
    ]
    np.testing.assert_equal(*weights)
    with pytest.raises(ValueError, match="cannot race"):
        show_of("xor", "ppo", "a2c")


def test_the_budget_ends_in_a_test_that_shows_what_was_learned():
    run = show_of("maze", "wall-follower-extended", "random", steps=300)
    run.advance(10_000)
    assert run.testing and run.trained == 300
    follower, drifter = (watched.shown for watched in run.watched_agents)
    shortest = follower.walk.maze.shortest_steps
    run.advance(shortest + 3)
    assert (follower.terminated, follower.length) == (True, shortest)  # it waits at the goal
    assert follower.walk.visits.max() == 1 and drifter.length == shortest + 3
    assert [watched.agent.num_timesteps for watched in run.watched_agents] == [300, 300]


def test_a_skip_trains_exactly_that_far_and_returns_to_the_test():
    run = show_of("bot-walk", "q-learning")
    run.set_testing(True)
    run.skip(100)
    run.skip(30)
    while run.skipping:
        run.advance(50)
    assert run.watched_agents[0].agent.num_timesteps == 130
    assert run.testing and run.watched_agents[0].shown is run.watched_agents[0].testing


@pytest.mark.parametrize("observation", ["room", "walls", "coordinates"])
def test_the_overlay_asks_with_the_observation_of_that_room(observation):
    run = show_of(f"maze:size=3x4,observation={observation}", "q-learning")
    run.advance(500)
    assert run.update_overlay(12) and not run.update_overlay(12)
    watched, rooms = run.watched_agents[0], set()
    env = watched.testing
    env.action_space.seed(0)
    for _ in range(300):
        if env.over:
            env.reset()
        rooms.add(env.walk.room)
        assert watched.policy_map.values[env.walk.room] == watched.agent.state_value(env.obs)
        assert env.info["action_mask"][watched.policy_map.policy[env.walk.room][0]]
        env.step(env.action_space.sample())
    assert len(rooms) > 5


def test_only_rooms_where_it_has_trained_get_an_arrow(tmp_path):
    run = show_of("maze:size=8", "q-learning")
    run.advance(9)
    run.update_overlay(64)
    watched = run.watched_agents[0]
    trained = watched.training.walk.visits.copy()
    trained[watched.training.walk.room] -= 1
    watched.agent.save(tmp_path / "a.npz")
    loaded = show_of("maze:size=8", load=tmp_path / "a.npz")
    loaded.update_overlay(64)
    for policy_map in (watched.policy_map, loaded.watched_agents[0].policy_map):
        np.testing.assert_equal(policy_map.policy[..., 0] != NO_ACTION, trained > 0)
        assert not policy_map.arrives().any()


@pytest.mark.parametrize("observation", ["room", "local"])
def test_a_solid_arrow_is_one_from_which_the_agent_arrives(observation):
    run = show_of(f"maze:size=4,observation={observation}", "q-learning", seed=1)
    run.advance(45)
    run.update_overlay(16)
    watched, outcomes = run.watched_agents[0], set()
    policy_map, env = watched.policy_map, watched.testing.maze_env
    assert policy_map.policy.shape[2] == (5 if observation == "local" else 1)
    for row, col, way in np.argwhere(policy_map.policy != NO_ACTION).tolist():
        room, move = (row, col), way
        for _ in range(80):
            obs = env.observation_in(room, move)
            if room not in env.maze.goals and not watched.agent._masks.is_new(obs):
                move = watched.agent.decide(obs, env.maze.doors[room], None, True)
                room = rooms_of([move], room)[-1]
        assert policy_map.arrives()[row, col, way] == (room in env.maze.goals)
        outcomes.add(room in env.maze.goals)
    assert outcomes == {False, True}


def test_racers_meet_the_same_new_maze_in_each_test():
    run, mazes = show_of("unseen-maze:size=4", "wall-follower", "random", steps=0), []
    for _ in range(3):
        first, second = (watched.shown.walk.maze for watched in run.watched_agents)
        assert first == second and first not in mazes
        mazes.append(first)
        run.set_testing(True)


def test_the_spikes_shown_are_those_of_the_last_step():
    run = show_of("maze", "rstdp")
    run.advance(20)
    watched = run.watched_agents[0]
    last = watched.windows[-1]
    run.update_overlay(25)
    assert watched.windows[-1] is last and watched.signals[-1] == last.signal
    run.set_testing(True)
    mask = watched.shown.info["action_mask"]
    run.advance(1)
    assert watched.windows[-1].counts[watched.action] == (watched.windows[-1].counts * mask).max()


def test_a_new_run_has_a_new_maze():
    for task in ("maze", "maze:maze_seed=7"):
        lineup = Lineup(parse_task(task), ("random",))
        old, new = (
            WatchedRun(each).watched_agents[0].shown.walk.maze
            for each in (lineup, lineup.with_next_seed())
        )
        assert old != new


@given(st.integers(1, 3000), st.integers(1, 500))
def test_a_curve_stays_small_and_on_its_line(episodes, length):
    curve = Curve()
    for episode in range(1, episodes + 1):
        curve.add(episode * length, 2.0 * episode * length)
    steps, scores = np.transpose(curve.points())
    assert min(episodes, 30) <= len(steps) <= 120
    assert np.all(np.diff(steps) > 0) and scores == pytest.approx(2 * steps)


def test_unseen_steps_leave_the_lander_no_sparks_to_draw():
    pytest.importorskip("Box2D")
    (watched,) = show_of("LunarLander-v3", "random", steps=100).watched_agents
    watched.train(40, seen=False)
    assert not watched.training.unwrapped.particles
    watched.train(3)
    assert watched.training.unwrapped.particles
    assert watched.training.render().shape == (400, 600, 3)
