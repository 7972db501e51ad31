import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import TransformObservation

from snn_rl import evaluate, make_agent


@pytest.fixture
def eager_switching():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(usual)


@pytest.mark.parametrize("name", ["rstdp", "rstdp-stream", "spiking-lstm", "liquid"])
def test_threads_get_the_answers_that_one_thread_does(name, eager_switching):
    agent = make_agent(name, "CartPole-v1", 0).learn(500)
    inputs = np.random.default_rng(0).normal(0, 0.1, (300, 4)).astype("f")

    def ask(obs):
        return int(agent.predict(obs, deterministic=True)[0]), agent.state_value(obs)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, inputs)) == list(map(ask, inputs))
        scores = set(pool.map(lambda _: evaluate(agent, episodes=2), range(4)))
    assert scores == {evaluate(agent, episodes=2)}


@pytest.mark.parametrize("name", ["q-learning", "rstdp", "ppo"])
def test_a_second_thread_may_not_train_and_the_first_goes_on(name):
    agent, errors = make_agent(name, "xor", 0), []
    ways = [lambda: agent.learn(1), *[lambda: next(agent.training_steps())] * (name != "ppo")]

    def intrude():
        for way in ways:
            with pytest.raises(ValueError, match="another thread is training") as caught:
                way()
            errors.append(caught.value)

    def meanwhile(step):
        (thread := threading.Thread(target=intrude)).start()
        thread.join()

    agent.learn(2, meanwhile)
    assert len(errors) == 2 * len(ways) and agent.num_timesteps == 2
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(agent.learn, 3).result().num_timesteps == 5


@pytest.mark.parametrize("name", ["rstdp", "rstdp-stream", "spiking-lstm", "liquid"])
@pytest.mark.parametrize("first", ["training", "evaluation"])
def test_an_evaluation_beside_training_leaves_the_work_and_the_recording_alone(name, first):
    def run(evaluating):
        agent = make_agent(name, "CartPole-v1", 0)
        recorder, waiting = agent.record(keep=None), [lambda: agent.learn(20)]

        def train_once(obs):
            if waiting:
                pool.submit(waiting.pop()).result()
            return obs

        with ThreadPoolExecutor(1) as pool:
            if not evaluating:
                agent.learn(20)
            elif first == "training":
                agent.learn(20, lambda _: pool.submit(evaluate, agent, episodes=1).result())
            else:
                env = TransformObservation(gym.make("CartPole-v1"), train_once, None)
                evaluate(agent, env, episodes=1)
        agent.predict(np.zeros(4, "f"))
        return agent.work(), [(window.step, window.spikes) for window in recorder.windows]

    np.testing.assert_equal(run(True), run(False))
