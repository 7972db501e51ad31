"""Callbacks, logs, short calls and files, against Stable-Baselines3 itself where it can tell."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3
from gymnasium import spaces
from matplotlib.figure import Figure
from stable_baselines3.common import logger
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.monitor import Monitor
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from snn_rl import load_agent, make_agent
from tests.agents.spiking.toys import Bandit
from tests.experiments.measuring.test_evaluation import Prize, Remade


class Each(BaseCallback):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def _on_step(self):
        self.function(self)
        return True


class Clock(gym.Env):
    """Whatever is done, episodes end in turn at a goal and at a time limit."""

    observation_space, action_space, episodes = spaces.Box(0, 9, (1,)), spaces.Discrete(2), 0

    def reset(self, seed=None, options=None):
        self.time = 0
        return np.zeros(1, "f"), {}

    def step(self, action):
        self.time += 1
        won, late = self.time == 3 and self.episodes % 2 == 0, self.time == 5
        self.episodes += won or late
        return np.float32([self.time]), 2.0, won, late, {"is_success": won}


def scaled_over_monitor():
    return gym.wrappers.TransformReward(Monitor(Clock()), lambda reward: reward / 100)


def scalars(folder):
    (file,) = folder.rglob("events.*")
    log = EventAccumulator(str(file)).Reload()
    return {name: log.Scalars(name)[-1].value for name in log.Tags()["scalars"]}


@pytest.mark.parametrize("make", [Clock, scaled_over_monitor])
@pytest.mark.parametrize("name", ["q-learning", "ppo:n_envs=1,n_steps=16,batch_size=16"])
def test_infos_and_logs_are_those_of_its_own_loop(make, name, tmp_path):
    infos = [], []
    hear = [
        Each(lambda callback, kept=kept: kept.append(callback.locals["infos"][0])) for kept in infos
    ]
    make_agent(name, make(), 0).learn(32, hear[0], tensorboard_log=tmp_path / "ours")
    options = {"n_steps": 16, "batch_size": 16, "tensorboard_log": tmp_path / "theirs"}
    stable_baselines3.PPO("MlpPolicy", make(), **options).learn(32, hear[1])
    for info in (*infos[0], *infos[1]):
        info.get("episode", {"t": 0}).pop("t")
    np.testing.assert_equal(*infos)
    ours, theirs = scalars(tmp_path / "ours"), scalars(tmp_path / "theirs")
    for key, value in theirs.items():
        assert not key.startswith("rollout") or ours[key] == pytest.approx(value)
        assert key in ours or (name == "q-learning" and key.startswith("train"))


def test_a_callback_can_log_more_than_numbers(tmp_path):
    def note(callback):
        callback.logger.record("text", "hello")
        callback.logger.record("histogram", np.arange(9.0))
        callback.logger.record("image", logger.Image(np.zeros((4, 4, 3), np.uint8), "HWC"))
        callback.logger.record("figure", logger.Figure(Figure(figsize=(1, 1)), close=False))
        callback.logger.record("settings", logger.HParam({"rate": 0.1}, {"score": 0.0}))

    make_agent("random", Clock(), 0).learn(3, Each(note), tensorboard_log=tmp_path)
    log = EventAccumulator(str(tmp_path)).Reload()
    tags = log.Tags()
    assert (tags["histograms"], sorted(tags["images"])) == (["histogram"], ["figure", "image"])
    assert "text/text_summary" in tags["tensors"] and log.PluginTagToContent("hparams")


def test_a_full_disk_ends_the_log_and_not_the_training(tmp_path):
    program = """if True:
        import resource, signal, snn_rl
        agent = snn_rl.make_agent("q-learning", "bot-walk", seed=0)
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
        print(agent.learn(20_000, tensorboard_log="log").num_timesteps)"""
    command = [sys.executable, "-B", "-c", program]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.stdout == "20000\n" and done.stderr.count("cannot write the log") == 1


@pytest.mark.parametrize("kind", [Prize, Remade])
@pytest.mark.parametrize(
    "change",
    [
        lambda vector: vector.set_attr("prize", 3.0),
        lambda vector: vector.env_method("__setattr__", "prize", 3.0),
        lambda vector: [setattr(env, "prize", 3.0) for env in vector.envs],
    ],
)
def test_all_copies_are_the_task_as_it_stands(kind, change):
    env, rewards = kind(), []
    agent = make_agent("a2c:n_envs=4", env, 0)
    for env.prize in (1.0, 2.0):
        agent.learn(8, lambda step: rewards.append(step.reward))
    later = Each(lambda callback: callback.n_calls == 4 and change(callback.training_env))
    agent.learn(12, [later, lambda step: rewards.append(step.reward)])
    assert rewards == [1] * 8 + [2] * 12 + [3] * 8


@pytest.mark.parametrize(
    "name",
    [
        "ppo:n_steps=24,batch_size=48",
        "ppo-masked:n_steps=24,batch_size=48",
        "ppo-lstm:n_steps=24,batch_size=48,lstm_hidden_size=4",
        "a2c:n_steps=24",
        "dqn:train_freq=24,learning_starts=0",
    ],
)
def test_short_calls_make_the_updates_of_one_long_call(name, tmp_path):
    short, long = (make_agent(name, Clock(), 0, n_envs=2) for _ in range(2))
    for _ in range(10):
        short.learn(10)
    assert short.model._n_updates == long.learn(100).model._n_updates > 0
    if "dqn" not in name:  # whose replay buffer is not saved
        short.save(tmp_path / "a")
        loaded = load_agent(tmp_path / "a", Clock())
        assert (
            loaded.learn(44).model._n_updates
            == short.learn(44).model._n_updates
            > long.model._n_updates
        )


def test_an_episode_that_a_call_cuts_off_is_valued_as_at_a_time_limit():
    agent = make_agent(
        "ppo:n_envs=1,n_steps=16,batch_size=16,gamma=0.5,normalize=false", Clock(), 0
    ).learn(2)
    value = agent.model.policy.predict_values(agent.model.policy.obs_to_tensor(np.float32([2]))[0])
    assert agent.learn(0).arrays()["rollout/rewards"].ravel() == pytest.approx(
        [2, 2 + value.item() / 2]
    )


def test_an_annealed_rate_does_not_vanish_in_short_calls():
    agent = make_agent("a2c:n_envs=1,n_steps=8,anneal=true,learning_rate=0.01", Clock(), 0)
    assert agent.learn(8).learn(8).model.policy.optimizer.param_groups[0]["lr"] == 0.005


@pytest.mark.parametrize(
    "space",
    [
        spaces.Box(0, 255, (4,), np.uint8),
        spaces.Box(0, 255, (5, 5, 3), np.uint8),
        spaces.Box(0, 9, (3, 2)),
        spaces.MultiDiscrete([3, 4], np.int8),
        spaces.Dict(a=spaces.Discrete(3), b=spaces.Box(0, 255, (2,), np.uint8)),
    ],
    ids=str,
)
@pytest.mark.parametrize("name", ["ppo", "dqn", "ppo-lstm"])
def test_its_own_load_takes_the_tasks_observations_and_acts_as_we_do(name, space, tmp_path):
    agent = make_agent(name, Bandit(space, spaces.Discrete(5), lambda obs, action: 0.0), 0).learn(5)
    agent.save(tmp_path / "a.zip")
    if name == "ppo-lstm" and isinstance(space, spaces.MultiDiscrete):
        pytest.skip("sb3-contrib cannot build that network")
    package = sb3_contrib if name == "ppo-lstm" else stable_baselines3
    theirs, cases = (
        getattr(package, agent.algorithm).load(tmp_path / "a.zip"),
        [space.sample() for _ in range(60)],
    )
    for one in (theirs, load_agent(tmp_path / "a.zip")):
        actions = [
            [int(each.predict(obs, deterministic=True)[0]) for obs in cases]
            for each in (agent, one)
        ]
        assert actions[0] == actions[1]


@pytest.mark.parametrize("name", ["ppo", "dqn"])
def test_masks_given_to_predict_are_obeyed(name):
    agent = make_agent(name, "xor", 0).learn(1)
    for allowed in (0, 1):
        mask = np.eye(2)[allowed]
        assert {int(agent.predict([0, 1], action_masks=mask)[0]) for _ in range(30)} == {allowed}


def test_what_cannot_be_obeyed_is_refused():
    agent = make_agent("a2c:n_envs=2", Clock(), 0)
    with pytest.raises(ValueError, match="leave force_reset out"):
        agent.set_env(Clock(), force_reset=False)
    with pytest.raises(ValueError, match="leave indices out"):
        agent.get_env().set_attr("time", 0, indices=1)


def test_no_sum_of_rewards_runs_from_one_call_into_the_next():
    agent = make_agent("dqn:n_steps=3,gamma=1,normalize=false", Clock(), 0).learn(2).learn(2)
    assert set(agent.model.replay_buffer.sample(200).rewards.ravel().tolist()) == {2, 4}


@pytest.mark.parametrize("name", ["a2c:anneal=true", "dqn:learning_starts=0,hidden=4"])
def test_saving_before_and_in_training_changes_nothing(name, tmp_path):
    saving, plain = (make_agent(name, Clock(), 0) for _ in range(2))
    saving.save(tmp_path / "a")
    saving.learn(7).learn(12, checkpoint_every=5, checkpoint_path=tmp_path / "a")
    np.testing.assert_equal(saving.arrays(), plain.learn(7).learn(12).arrays())
