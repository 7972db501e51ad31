"""The rivals' published settings, normalisation and convolutions, against Stable-Baselines3."""

import base64
import json
import zipfile

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch
from gymnasium import spaces
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from torch.utils.flop_counter import FlopCounterMode

from snn_rl import evaluate, load_agent, make_agent
from snn_rl.agents.boundary.leaves import image_layout
from snn_rl.cost.tally import Sample
from snn_rl.envs import Events
from snn_rl.experiments.measuring.samples import meter_for
from tests.agents.spiking.toys import Bandit

FAR = spaces.Box(np.float32([900, -1]), np.float32([1100, 1]))
PICTURE = spaces.Box(0, 255, (6, 7, 2), np.uint8)
TORQUES = spaces.Box(np.float32([0, -3]), np.float32([1, 5]))
BRIEF = {
    "ppo": "n_envs=2,n_steps=8,batch_size=8,n_epochs=1",
    "ppo-lstm": "n_steps=8,batch_size=8,n_epochs=1,lstm_hidden_size=4",
    "a2c": "n_envs=2",
    "dqn": "learning_starts=4,batch_size=4,buffer_size=50",
    "sac": "learning_starts=12,batch_size=4,buffer_size=50,hidden=8",
}


def brief(name, observations, actions=None, **options):
    actions = actions or (TORQUES if name == "sac" else spaces.Discrete(5))
    env = Bandit(observations, actions, lambda obs, action: 30.0 * float(np.sum(action)))
    return make_agent(f"{name}:{BRIEF[name]}", env, 0, **options).learn(18)


def as_theirs(agent, folder):
    agent.save(folder / "a.zip")
    package = sb3_contrib if agent.package == "sb3_contrib" else sb3
    return getattr(package, agent.algorithm).load(folder / "a.zip")


def test_a_known_task_gets_the_zoos_settings_in_any_version_and_under_wrappers():
    model = make_agent("ppo", "Pendulum-v1").model
    assert (model.n_envs, model.n_steps, model.gamma, model.use_sde) == (4, 1024, 0.9, True)
    assert model.get_vec_normalize_env() is None
    stacked = gym.wrappers.FrameStackObservation(gym.make("MountainCar-v0"), 2)
    assert make_agent("ppo", stacked).params.gae_lambda == 0.98
    coarse = gym.wrappers.DiscretizeAction(gym.make("Pendulum-v1"), 3)
    assert not make_agent("ppo", coarse).params.use_sde


@pytest.mark.parametrize(
    ("task", "option", "variant"),
    [
        ("LunarLander-v3", "continuous", "LunarLanderContinuous-v3"),
        ("BipedalWalker-v3", "hardcore", "BipedalWalkerHardcore-v3"),
    ],
)
def test_a_variant_has_its_settings_whether_an_option_or_an_id_names_it(task, option, variant):
    pytest.importorskip("Box2D")
    by_option = make_agent("a2c", gym.make(task, **{option: True})).params
    assert by_option == make_agent("a2c", variant).params != make_agent("a2c", task).params


@pytest.mark.parametrize("name", ["ppo", "ppo-lstm", "sac"])
def test_its_own_load_gives_whole_actions_where_the_task_takes_only_those(name, tmp_path):
    agent = brief(name, FAR, spaces.Box(-9, 9, (2, 2), np.int16))
    obs = np.float32([990, 0.5])
    ours, theirs = (
        each.predict(obs, deterministic=True)[0] for each in (agent, as_theirs(agent, tmp_path))
    )
    np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("name", BRIEF)
def test_an_unknown_task_is_normalised_and_its_images_are_convolved(name):
    envs = brief(name, FAR).model.get_vec_normalize_env()
    assert envs.norm_obs
    assert envs.norm_reward
    assert envs.obs_rms.mean[0] == pytest.approx(1000, abs=50)
    assert any(array.ndim == 4 for array in brief(name, PICTURE).arrays().values())


@pytest.mark.parametrize("name", [*BRIEF, "ppo-masked"])
def test_a_class_has_the_settings_that_make_agent_gives_an_unknown_task(name):
    agent = make_agent(name, Bandit(FAR, TORQUES if name == "sac" else spaces.Discrete(2)))
    assert type(agent)(agent.env).params == agent.params
    assert agent.params.normalize and agent.params.policy == "auto"


def test_its_statistics_are_those_of_vec_normalize():
    seen = []
    env = gym.wrappers.TransformObservation(gym.make("Pendulum-v1"), lambda obs: obs, None)
    agent = make_agent("a2c:n_envs=1,use_sde=false", env, 0).learn(30, seen.append)

    class Again(gym.Env):
        observation_space, action_space, steps = env.observation_space, env.action_space, iter(seen)

        def reset(self, seed=None, options=None):
            return seen[0].obs, {}

        def step(self, action):
            step = next(self.steps)
            return step.next_obs, step.reward, False, False, {}

    theirs = VecNormalize(DummyVecEnv([Again]), gamma=agent.params.gamma)
    theirs.reset()
    for _ in seen:
        theirs.step(np.zeros((1, 1)))
    assert agent.arrays()["obs_rms/var"] == pytest.approx(theirs.obs_rms.var)
    assert agent.arrays()["ret_rms/var"] == pytest.approx(theirs.ret_rms.var)


@pytest.mark.parametrize(
    ("name", "space", "options"),
    [
        *((name, FAR, {"clip_obs": 0.5}) for name in BRIEF),
        *((name, spaces.Dict(a=FAR, b=PICTURE, c=spaces.Discrete(3)), {}) for name in BRIEF),
        ("ppo", spaces.Box(0, 255, (2, 40, 37), np.uint8), {"activation_fn": "gelu"}),
        ("ppo", spaces.Box(0, 1, (5, 5), bool), {"activation_fn": "elu", "norm_obs": True}),
        ("ppo", spaces.MultiDiscrete([3, 4]), {"activation_fn": "leaky_relu", "norm_obs": True}),
        ("sac", FAR, {"use_sde": True, "ent_coef": 0.1}),
    ],
    ids=lambda value: str(value)[:30],
)
def test_saved_it_acts_alike_here_and_in_stable_baselines3(name, space, options, tmp_path):
    agent = brief(name, space, spaces.Discrete(5) if name == "dqn" else TORQUES, **options)
    theirs, loaded = as_theirs(agent, tmp_path), load_agent(tmp_path / "a.zip")
    np.testing.assert_equal(loaded.arrays(), agent.arrays())
    for obs in (space.sample() for _ in range(20)):
        expected = theirs.predict(obs, deterministic=True)[0]
        for ours in (agent, loaded):
            np.testing.assert_allclose(
                ours.predict(obs, deterministic=True)[0], expected, atol=1e-5
            )


@pytest.mark.parametrize("name", ["ppo", "sac"])
@pytest.mark.parametrize("use_sde", [False, True])
def test_sampled_continuous_actions_spread_as_the_models_do(name, use_sde, tmp_path):
    agent = brief(name, FAR, TORQUES, use_sde=use_sde, log_std_init=-1.5)
    theirs, batch = as_theirs(agent, tmp_path), np.tile(np.float32([1080, 0.9]), (3000, 1))
    theirs.set_random_seed(0)
    if use_sde:
        theirs.policy.reset_noise(len(batch))
    ours, expected = agent.predict(batch)[0], theirs.predict(batch)[0]
    assert ours.std(axis=0) == pytest.approx(expected.std(axis=0), rel=0.1)
    assert ours.mean(axis=0) == pytest.approx(expected.mean(axis=0), abs=0.15)


def test_weights_are_not_loaded_under_another_normalisation(tmp_path):
    brief("ppo", FAR).save(tmp_path / "a")
    with pytest.raises(ValueError, match="norm_obs=True, which must stay"):
        load_agent(tmp_path / "a", normalize=False)


def test_its_settings_reach_the_model_under_their_own_names():
    layers = {"net_arch": {"pi": [5], "vf": [5]}, "activation_fn": torch.nn.ReLU}
    given = {"vf_coef": 0.3, "max_grad_norm": 2.0, "target_kl": 0.1, "sde_sample_freq": 3}
    model = make_agent(
        "ppo", "Pendulum-v1", policy="MlpPolicy", policy_kwargs=layers, **given
    ).model
    assert {name: getattr(model, name) for name in given} == given
    assert (model.policy.net_arch, model.policy.activation_fn) == ([5], torch.nn.ReLU)
    with pytest.raises(ValueError, match="same layers"):
        make_agent("ppo", "xor", net_arch={"pi": [5], "vf": [6]})
    with pytest.raises(ValueError, match="at least 0 or auto, not 'learn'"):
        make_agent("sac:ent_coef=learn", "Pendulum-v1")


def test_sac_finds_the_best_continuous_action():
    env = Bandit(spaces.Discrete(2), spaces.Box(0, 4), lambda obs, a: -abs(a[0] - 1 - 2 * obs))
    agent = make_agent("sac:hidden=16,batch_size=32,learning_rate=0.02,ent_coef=0.01", env, 0)
    assert evaluate(agent.learn(300), episodes=10) > -0.3


def test_a_convolution_learns_where_the_light_is():
    class Light(Bandit):
        def reset(self, *, seed=None, options=None):
            gym.Env.reset(self, seed=seed)
            self.obs = np.zeros(PICTURE.shape, np.uint8)
            self.obs[self.np_random.integers(6), self.np_random.integers(7), 0] = 255
            return self.obs, {}

    env = Light(PICTURE, spaces.Discrete(2), lambda obs, action: float(obs[:3].any() == action))
    agent = make_agent("ppo:n_steps=16,batch_size=64,learning_rate=0.003,anneal=false", env, 0)
    assert evaluate(agent.learn(1500), episodes=50) > 0.9


def test_a_convolutions_operations_are_what_torch_counts():
    agent = brief("dqn", PICTURE, activation_fn="tanh")
    for name, array in agent.arrays().items():
        if "towers" in name:
            array[...] = 0.01  # so that no unit is silent, as torch skips no 0
    obs = np.full(PICTURE.shape, 9, np.uint8)
    with FlopCounterMode(display=False) as counter:
        agent.model.q_net(torch.as_tensor(obs).reshape(1, -1))
    assert meter_for(agent).decision(Sample(obs, None)).macs == counter.get_total_flops() / 2


@pytest.mark.parametrize(
    ("shape", "dtype", "layout"),
    [
        ((10, 10, 4), bool, ((4, 10, 10), True)),
        ((10, 10, 10), bool, ((10, 10, 10), True)),
        ((4, 84, 84), np.uint8, ((4, 84, 84), False)),
        ((8, 9), np.uint8, ((1, 8, 9), False)),
        ((8, 9), np.float32, None),
        ((3, 3, 2), np.uint8, None),
    ],
)
def test_what_counts_as_an_image(shape, dtype, layout):
    assert image_layout(spaces.Box(0, 1, shape, dtype)) == layout


@pytest.mark.parametrize("name", BRIEF)
def test_a_saved_file_pickles_no_path_of_ours(name, tmp_path):
    actions = spaces.Discrete(2) if name == "dqn" else spaces.Box(0, 9, (1,), int)
    brief(name, spaces.Dict(a=Events(2, 2), b=PICTURE), actions).save(tmp_path / "a.zip")
    with zipfile.ZipFile(tmp_path / "a.zip") as file:
        text = file.read("data")
    entries = [entry for entry in json.loads(text).values() if isinstance(entry, dict)]
    pickles = [base64.b64decode(entry.get(":serialized:", "")) for entry in entries]
    assert any(b"class Features" in each for each in pickles)
    assert not any(b"snn_rl" in each for each in (text, *pickles))
