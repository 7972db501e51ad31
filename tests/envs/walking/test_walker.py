import numpy as np
import pytest

from snn_rl import evaluate, make_agent
from snn_rl.envs.tasks import parse_task
from snn_rl.envs.walking.walker import foot


def played(options, policy):
    env = parse_task(f"walker:{options}").make().unwrapped
    (obs, _), state, earned = env.reset(seed=0), None, -env.distance
    agent = make_agent(policy, env, 0) if policy else None
    for _ in range(300):
        action, state = agent.predict(obs, state) if agent else (np.zeros(4), None)
        obs, reward, *_ = env.step(action)
        earned += reward
    return env, obs, earned


def test_at_rest_the_ground_carries_its_weight():
    env, obs, earned = played("roughness=0", None)
    depths = [max(-env.body[1] - foot(*leg)[1], 0) for leg in env.body[4:].reshape(2, 2)]
    assert 60 * sum(depths) == pytest.approx(1, abs=1e-4)
    assert (obs[4:] == (np.array(depths) > 0)).all()
    assert earned == pytest.approx(0, abs=1e-6)


def test_without_friction_no_gait_moves_it():
    assert played("roughness=0,friction=0", "oscillator")[0].distance == 0


def test_it_is_paid_its_distance_less_its_effort():
    (env, _, free), (_, _, charged) = (played(f"energy_cost={c}", "oscillator") for c in (0, 0.1))
    assert free == pytest.approx(env.distance, abs=0.01)
    assert 0.7 * free < charged < free - 1


def test_the_ground_is_new_in_each_episode():
    env = parse_task("walker").make().unwrapped
    first, second = (env.reset(seed=seed) and env.waves.copy() for seed in (0, 1))
    assert not np.allclose(first, second)


def test_the_oscillator_passes_the_threshold_and_chance_does_not():
    task = parse_task("walker")
    chance, gait = (
        evaluate(make_agent(n, "walker", 0), "walker", 0, 3) for n in ("random", "oscillator")
    )
    assert chance < 5 < task.threshold(task.make()) < gait
