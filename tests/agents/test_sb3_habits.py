"""What users of Stable-Baselines3 write works, or gets our spelling."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common import callbacks
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor, load_results
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from snn_rl import load_agent, make_agent
from snn_rl.agents import PPO, RSTDP, Agent, QLearning, Team
from tests.agents.boundary.toys import RIVALS, Scripted, each

XOR = "snn_rl/XOR-v0"
SOME = ["rstdp", "rstdp-stream", "q-learning", *RIVALS]


def scalars(folder, tag):
    return [
        (event.step, event.value) for event in EventAccumulator(str(folder)).Reload().Scalars(tag)
    ]


@each(SOME)
def test_callbacks_of_stable_baselines_evaluate_and_save(name, tmp_path):
    judge = callbacks.EvalCallback(
        Monitor(gym.make(XOR)), eval_freq=20, best_model_save_path=str(tmp_path), verbose=0
    )
    steps, keep = [], callbacks.CheckpointCallback(25, str(tmp_path))
    agent = make_agent(name, XOR, 0)
    agent.learn(60, [judge, keep, steps.append], tensorboard_log=tmp_path / "log")
    assert len(steps) == judge.n_calls == 60
    assert [step for step, _ in scalars(tmp_path / "log", "eval/mean_reward")] == [20, 40, 60]
    assert type(agent).load(tmp_path / "rl_model_50_steps").num_timesteps == 50
    assert load_agent(tmp_path / "best_model.zip").num_timesteps in (20, 40, 60)


@each(SOME)
def test_a_callback_can_stop_early_and_a_function_cannot(name):
    agent = make_agent(name, Scripted(), 0)
    assert agent.learn(100, callbacks.StopTrainingOnMaxEpisodes(3)).num_timesteps == 15
    good = callbacks.StopTrainingOnRewardThreshold(5)
    judge = callbacks.EvalCallback(Monitor(Scripted()), good, eval_freq=7, verbose=0)
    assert agent.learn(100, callbacks.CallbackList([judge])).num_timesteps == 22
    assert agent.learn(10, lambda step: False).num_timesteps == 32


@each(["q-learning", "a2c:n_envs=3"])
def test_the_log_has_the_true_returns_and_goes_on_through_calls(name, tmp_path, capsys):
    agent = make_agent(name, Scripted(pay=float), 0)
    for _ in range(2):
        agent.learn(30, progress_bar=True, tensorboard_log=tmp_path)
    returns = scalars(tmp_path, "rollout/ep_rew_mean")
    assert {value for _, value in returns} == {15} and returns[-1][0] == 60
    assert [step for step, _ in scalars(tmp_path, "time/fps")] == list(range(1, 61))
    assert "30/30 steps" in capsys.readouterr().err


def test_two_agents_never_share_a_curve(tmp_path):
    for steps in (5, 9):
        make_agent("q-learning", XOR, 0).learn(steps, tensorboard_log=tmp_path)
    make_agent("q-learning", XOR, 0).learn(3, tensorboard_log=tmp_path, tb_log_name="third")
    lengths = [len(scalars(tmp_path / run, "time/fps")) for run in ("", "QLearning_2", "third")]
    assert lengths == [5, 9, 3]


def test_logging_needs_no_torch(tmp_path):
    code = (
        "import sys; sys.modules.update(torch=None, tensorboard=None); import snn_rl;"
        "snn_rl.make_agent('q-learning', 'xor').learn(9, progress_bar=True, tensorboard_log='a:b')"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert len(scalars(tmp_path / "a:b", "time/fps")) == 9


def test_checkpoints_are_named_by_their_steps(tmp_path):
    agent = make_agent("q-learning", XOR, 0)
    agent.learn(25, checkpoint_every=10, checkpoint_path=tmp_path / "q.npz")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["q-10.npz", "q-20.npz"]
    assert load_agent(tmp_path / "q-20").num_timesteps == 20


@each(SOME)
def test_the_quick_start_of_stable_baselines_runs(name):
    agent = make_agent(name, "CartPole-v1", 0).learn(total_timesteps=1e1, reset_num_timesteps=False)
    vector = agent.get_env()
    obs = vector.reset()
    assert vector.step(agent.predict(obs, deterministic=True)[0])[1].tolist() == [1]
    watched = Monitor(gym.make("CartPole-v1"))
    agent.set_env(watched)
    assert agent.learn(40).num_timesteps == 50 and watched.get_total_steps() == 40
    assert evaluate_policy(agent, agent.get_env(), 1)[0] > 5
    with pytest.raises(ValueError, match="observation space"):
        agent.set_env(XOR)


@each(["ppo", "a2c", "dqn"])
def test_a_monitor_sees_every_step_whatever_is_tuned(name, tmp_path):
    env = Monitor(gym.make("snn_rl/BotWalk-v0"), str(tmp_path))
    agent = make_agent(name, env, 0).learn(300)
    assert agent.params.n_envs > 1 and agent.model._n_updates > 0
    assert load_results(str(tmp_path))["l"].tolist() == [100] * 3


def test_a_class_loads_its_own_files_and_its_teams(tmp_path):
    QLearning("maze", seed=0).save(tmp_path / "q.npz")
    RSTDP(XOR).save(tmp_path / "bare")
    make_agent("q-learning", "sensor-network").save(tmp_path / "team")
    assert QLearning.load(tmp_path / "q", "maze").learn(5).num_timesteps == 5
    assert isinstance(RSTDP.load(tmp_path / "bare.npz"), RSTDP)
    assert isinstance(QLearning.load(tmp_path / "team"), Team)
    with pytest.raises(ValueError, match="holds a QLearning, not a RSTDP"):
        RSTDP.load(tmp_path / "q")


@each(["rstdp", "rstdp-stream:averaging=0", "q-learning", "a2c"])
def test_loading_can_change_a_setting(name, tmp_path):
    make_agent(name, XOR, 0).learn(50).save(tmp_path / "agent")
    agent = load_agent(tmp_path / "agent", XOR, learning_rate=0)
    learned = next(
        key for key in agent.arrays() if key.endswith(("weights_2", "_output", "values", ".weight"))
    )
    before = agent.arrays()[learned].copy()
    np.testing.assert_equal(agent.learn(50).arrays()[learned], before)


@pytest.mark.parametrize(
    ("habit", "advice"),
    [
        (lambda: PPO("MlpPolicy", gym.make(XOR)), 'make_agent\\("ppo", env'),
        (lambda: RSTDP(policy="MlpPolicy", env=XOR), "unknown option 'policy'"),
        (lambda: make_agent("ppo", "MlpPolicy", gym.make(XOR)), "is not needed"),
        (lambda: make_agent("rstdp", XOR, verbose=1), "unknown option 'verbose'.*choose from"),
        (lambda: make_agent("ppo", XOR, tensorboard_log="x"), "unknown option 'tensorboard_log'"),
        (lambda: make_agent("rstdp", XOR, policy_kwargs={}), "choose from.* hidden"),
        (lambda: make_agent("ppo", XOR, learning_rate=lambda left: left), "must be a number"),
        (lambda: make_agent("rstdp", "cartpole"), "did you mean 'CartPole-v1'"),
        (lambda: RSTDP(XOR).learn(1, log_interval=4), "choose from.* progress_bar"),
        (lambda: RSTDP(XOR).learn(1, reset_num_timesteps=True), "counts on"),
        (lambda: RSTDP(XOR).learn(1, progressbar=True), "did you mean 'progress_bar'"),
        (lambda: RSTDP(XOR).learn(1, lambda local, others: True), "function of one argument"),
        (lambda: RSTDP(XOR).learn(1, callbacks.EvalCallback), "not its class"),
        (lambda: RSTDP(XOR).learn(1, checkpoint_every=1), "give both"),
        (lambda: RSTDP(XOR).predict(gym.make(XOR).reset()), "pass the first"),
    ],
)
def test_other_habits_get_our_spelling(habit, advice):
    with pytest.raises(ValueError, match=advice):
        habit()


@each(["rstdp", "rstdp-stream", "q-learning", "liquid", "spiking-lstm", "ppo", "random"])
@pytest.mark.parametrize("task", ["xor", "sensor-network"])
def test_a_setting_cannot_be_assigned_in_vain(name, task):
    agent = make_agent(name, task, 0)
    for attribute in (
        "learning_rate",
        "verbose",
        *vars(agent.params).keys() - {"reservoir", "network"},
    ):
        with pytest.raises(AttributeError, match=attribute):
            setattr(agent, attribute, 0)


def test_a_users_class_keeps_attributes_of_any_name():
    class Cooling(QLearning):
        def observe(self, step):
            self.epsilon = self.policy = 0.125

    class Own(Agent):
        pass

    agent, own = Cooling(XOR).learn(1), Own(XOR)
    own.learning_rate = 3
    assert (agent.epsilon, agent.policy, agent.gamma, own.learning_rate) == (0.125, 0.125, 0.99, 3)
