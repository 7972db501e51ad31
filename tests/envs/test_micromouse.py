import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snn_rl import evaluate, make_agent
from snn_rl.envs.micromouse import AGILITY, RADIUS, SENSOR_ANGLES, WHEEL_BASE
from snn_rl.envs.tasks import parse_task


def mouse(options="", seed=0):
    env = parse_task(f"micromouse:sensor_noise=0,{options}".rstrip(",")).make().unwrapped
    return env, env.reset(seed=seed)[0]


def walls_of(maze):
    """Each as its two ends, in x and y."""
    corners = [((0, 0), (1, 0)), ((1, 0), (1, 1)), ((0, 1), (1, 1)), ((0, 0), (0, 1))]
    return np.array(
        [np.add(corners[door], (col, row)) for row, col, door in np.argwhere(~maze.doors)]
    )


def nearest_wall(walls, point):
    return np.hypot(*(np.clip(point, walls[:, 0], walls[:, 1]) - point).T).min()


wheels = st.lists(st.tuples(*[st.sampled_from([-1, -0.3, 0.6, 1])] * 2), min_size=20, max_size=40)


@given(st.integers(0, 99), st.sampled_from([0.25, 3, 40]), wheels)
def test_walls_stop_it_at_any_speed(seed, speed, actions):
    env, _ = mouse(f"top_speed={speed},loops=0.2,max_steps=99", seed)
    walls = walls_of(env.maze)
    for action in actions:
        env.step(action)
        assert nearest_wall(walls, env.body[:2]) >= RADIUS - 1e-9
        assert 0 < env.body[:2].min() <= env.body[:2].max() < 4


@pytest.mark.parametrize("speed", [0.25, 1, 40])
def test_it_never_passes_through_the_wall_ahead(speed):
    env, _ = mouse(f"top_speed={speed},size=3x1,maze_seed=0")
    for _ in range(9):
        obs, reward, *_ = env.step([1, 1])
    assert env.body[:2] == pytest.approx([0.5, RADIUS])
    assert (obs[2], obs[5], reward) == pytest.approx((RADIUS / 2, 0, -0.15), abs=1e-6)


@given(st.integers(0, 99), wheels)
def test_a_range_ends_on_the_first_wall(seed, actions):
    env, _ = mouse(seed=seed)
    obs, walls = [env.step(action)[0] for action in actions][-1], walls_of(env.maze)
    for angle, reach in zip(env.body[2] + np.array(SENSOR_ANGLES), 2 * obs, strict=False):
        ray = np.array([math.cos(angle), math.sin(angle)])
        assert reach == 2 or nearest_wall(walls, env.body[:2] + reach * ray) < 1e-6
        # No wall has its two ends on either side of the ray, before that point.
        ends = walls - env.body[:2]
        sides, along = ends @ [ray[1], -ray[0]], ends @ ray
        crossed = sides[:, 0] * sides[:, 1] < -1e-12
        sides, along = sides[crossed], along[crossed]
        at = along[:, 0] + np.diff(along)[:, 0] * sides[:, 0] / (sides[:, 0] - sides[:, 1])
        assert not ((at > 0) & (at < reach - 1e-5)).any()


def test_it_turns_as_its_wheels_say():
    env, _ = mouse()
    turned = sum(env.step([0.5, -0.5])[0][6] for _ in range(5))
    assert turned == pytest.approx(sum(0.5 * (1 - (1 - AGILITY) ** k) for k in range(1, 6)))
    assert env.body[:3] == pytest.approx([0.5, 0.5, -math.pi / 2 + turned * 0.5 / WHEEL_BASE])


def test_each_episode_has_a_new_maze_unless_one_is_named():
    for options, mazes in (("", 6), ("maze_seed=3", 1)):
        env, _ = mouse(options)
        assert len({env.reset() and env.maze.door_bits for _ in range(6)}) == mazes


@pytest.mark.parametrize("options", ["", ":actions=discrete"])
def test_the_wall_follower_arrives_and_chance_does_not_pass(options):
    task = parse_task(f"micromouse{options}")
    env, agent = task.make(), make_agent("wall-follower", task.make(), 0)
    for seed in range(10):
        (obs, _), state, earned, over = env.reset(seed=seed), None, [], False
        while not over:
            action, state = agent.predict(obs, state, deterministic=True)
            obs, reward, arrived, late, _ = env.step(action)
            earned, over = [*earned, reward], arrived or late
        assert arrived
        if not options:  # all rooms are paid for, whichever it entered, and it touches no wall
            assert sum(earned) == pytest.approx(15 + 5 - 0.05 * len(earned))
    assert evaluate(make_agent("random", env, 0), task.name, 0, 5) < task.threshold(env) / 3


def test_replacement_rules_shorten_the_second_run():
    task = "micromouse:size=6,maze_seed=1"
    plain, ruled = (
        evaluate(make_agent(name, task, 0).learn(900), task, 0, 1)
        for name in ("wall-follower", "wall-follower-extended")
    )
    assert 0 < 3 * plain < ruled < 1
