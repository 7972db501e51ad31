import math
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.wrappers import TimeLimit, TransformReward

from snn_rl import load_agent, make_agent
from snn_rl.agents import Spaces, Step
from snn_rl.envs.tasks import parse_task
from snn_rl.experiments.measuring.evaluation import evaluate
from snn_rl.networks import rstdp
from snn_rl.parts import PairSTDP, Rate, Rule, per_neuron
from snn_rl.spiking import FiringWarning, plots

HERE = __name__


class Match(gym.Env):
    """Shows one of two observations, and pays for naming which."""

    action_space = spaces.Discrete(2, start=5)

    def __init__(self, space, shown):
        self.observation_space, self.shown = space, shown

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.answer = int(self.np_random.integers(2))
        return self.shown[self.answer], {}

    def step(self, action):
        return self.shown[0], 1.0 if action == 5 + self.answer else -1.0, True, False, {}


def trained(task, name="rstdp", steps=2000, seed=0, **options):
    return make_agent(name, parse_task(task).make(seed), seed, **options).learn(steps)


def weights_of(agent):
    arrays = agent.arrays()
    return np.concatenate([arrays[name] for name in arrays if name.endswith(".weight")], axis=None)


def median_score(task, name="rstdp", **options):
    agents = [trained(task, name, 4000, seed, **options) for seed in range(5)]
    return np.median([evaluate(agent, task, seed, 5) for seed, agent in enumerate(agents)])


@pytest.mark.parametrize(
    ("task", "steps", "least"),
    [
        ("xor", 2000, 1.0),
        ("maze", 3000, 1.0),
        ("bot-walk", 3000, 45),
        ("prisoners-dilemma", 10_000, 380),
        ("FrozenLake-v1:is_slippery=false", 5000, 1.0),
        ("CliffWalking-v1", 8000, -20),
        ("CartPole-v1", 15_000, 150),
    ],
)
def test_it_learns(task, steps, least):
    assert evaluate(trained(task, steps=steps), task, 0, 10) >= least


def test_a_team_of_sensors_learns():
    assert evaluate(trained("sensor-network", steps=5000), "sensor-network", 0, 10) < 6


def test_without_a_learning_rate_nothing_improves():
    before = trained("bot-walk", steps=0, learning_rate=0)
    after = trained("bot-walk", steps=3000, learning_rate=0)
    assert np.array_equal(weights_of(before), weights_of(after))
    assert evaluate(after, "bot-walk", 0) == evaluate(before, "bot-walk", 0) < 20


def test_the_policy_lives_in_the_synapses_alone():
    teacher, pupil = trained("maze", steps=3000), trained("maze", steps=0)
    assert evaluate(pupil, "maze", 0) < 1
    pupil.network.weights("output")[:] = teacher.network.weights("output")
    assert evaluate(pupil, "maze", 0) == 1


def test_look_ahead_is_what_makes_the_bot_walk():
    assert median_score("bot-walk", "rstdp-attenuated") < 40 < median_score("bot-walk", "rstdp")


BOX = spaces.Box(-np.inf, np.inf, (2,))


@pytest.mark.parametrize(
    ("space", "shown"),
    [
        (spaces.Discrete(3, start=-1), [-1, 1]),
        (spaces.MultiDiscrete([[2, 3]], start=[[1, 4]]), np.array([[[1, 4]], [[2, 6]]])),
        (spaces.MultiBinary(3), np.array([[0, 1, 0], [1, 0, 0]], np.int8)),
        (spaces.Box(0, 255, (5, 5), np.uint8), np.full((2, 5, 5), [[[9]], [[200]]], np.uint8)),
        (BOX, np.array([[-1e6, 0], [0.5, 0]], np.float32)),
        (spaces.Tuple([spaces.Discrete(2), spaces.Discrete(9)]), [(0, 3), (1, 3)]),
        (
            spaces.Dict(at=BOX, side=spaces.Discrete(2)),
            [{"at": np.full(2, k, np.float32), "side": k} for k in (0, 1)],
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_it_learns_on_every_kind_of_observation(space, shown):
    agent = make_agent("rstdp", Match(space, shown), 0).learn(3000)
    assert [agent.predict(obs, deterministic=True)[0] for obs in shown] == [5, 6]


@pytest.mark.parametrize("task", ["bot-walk", "CartPole-v1"])
def test_the_reward_scale_does_not_matter(task):
    weights = []
    for factor in (1, 2.0**-20, 2.0**20):
        env = TransformReward(parse_task(task).make(), lambda reward, k=factor: k * reward)
        agent = make_agent("rstdp", env, 0, initial_expectation=0).learn(300)
        weights.append(weights_of(agent))
    assert np.array_equal(weights[0], weights[1]) and np.array_equal(weights[0], weights[2])


@pytest.mark.parametrize(("terminated", "expected"), [(True, 1.0), (False, 6.0)])
def test_it_bootstraps_through_truncation_but_not_termination(terminated, expected):
    place = Spaces(spaces.Discrete(2), spaces.Discrete(2))
    agent = make_agent("rstdp", place, 0, gamma=0.5, initial_expectation=10, tau_expectation=1)
    agent.begin_episode()
    agent.observe(Step(0, None, agent.act(0, None), 1.0, 1, None, terminated, not terminated, {}))
    assert agent.state_value(0) == expected


def test_the_spiking_critic_finds_the_value_of_each_state():
    env = Match(spaces.Discrete(2), [0, 1])
    env = TransformReward(env, lambda reward: 3.0 if env.unwrapped.answer else -1.0)
    agent = make_agent("rstdp", env, 0, critic="spiking", value_range=4, critic_rate=0.03)
    agent.learn(2000)
    assert [agent.state_value(0), agent.state_value(1)] == pytest.approx([-1, 3], abs=0.5)


def test_no_trace_crosses_into_the_next_episode():
    agent = make_agent("rstdp", TimeLimit(gym.make("snn_rl/BotWalk-v0"), 5), 0, keep_traces=True)
    recorder = agent.record("traces")
    agent.learn(6)
    eligible = [np.count_nonzero(each.traces["output"].any(axis=1)) for each in recorder.windows]
    assert eligible[5] <= agent.params.group_size < eligible[4]


def test_memory_does_not_grow_with_training():
    agent = trained("CartPole-v1", steps=500)
    tracemalloc.start()
    agent.learn(500)  # the recent steps that it keeps are then all counted
    before, _ = tracemalloc.get_traced_memory()
    agent.learn(3000)
    grown = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    assert grown < 30_000


@pytest.mark.parametrize(
    ("max_weight", "fault"), [(0.01, "silent.*raise"), (99, "saturated.*lower")]
)
def test_a_dead_layer_is_reported_with_the_setting_to_change(max_weight, fault):
    with pytest.warns(FiringWarning, match=f"output layer is {fault} max_weight"):
        agent = trained("bot-walk", steps=200, max_weight=max_weight)
    assert len(agent.remarks()) == 1


@pytest.mark.parametrize(
    ("task", "options"),
    [
        ("bot-walk", {"neuron": "izhikevich"}),
        ("bot-walk", {"trace": "dopamine", "tau_z": 20, "tau_dopamine": 5}),
        ("bot-walk", {"terminals": 3}),
        ("bot-walk", {"lateral_inhibition": 0.5}),
        ("bot-walk", {"critic": "spiking", "value_range": 8, "critic_rate": 0.05}),
        ("maze", {"replay": "rules"}),
        ("maze", {"replay": "plain"}),
    ],
    ids=str,
)
def test_each_option_still_learns(task, options):
    assert median_score(task, **options) >= (40 if task == "bot-walk" else 1)


LAYERS = "hidden 1", "hidden 2", "output"


def test_every_layer_of_a_deep_network_learns():
    options = {"hidden": (80, 80), "inhibitory": 0.5, "weight_spread": 0.5, "min_weight": 0}
    env = Match(spaces.Discrete(2), [0, 1])
    agent = make_agent("rstdp", env, 0, temperature=10, learning_rate=0.03, **options)
    before = [agent.network.weights(k).copy() for k in LAYERS]
    assert agent.learn(1000).predict([0, 1], deterministic=True)[0].tolist() == [5, 6]
    assert all(
        (agent.network.weights(k) != old).any() for k, old in zip(LAYERS, before, strict=True)
    )


def test_recording_shows_the_spikes_that_chose_and_changes_nothing():
    watched, plain = trained("xor", steps=0), trained("xor", steps=20)
    recorder, actions = watched.record("spikes", "potentials", "traces", "weights", keep=5), []
    watched.learn(20, lambda step: actions.append(step.action))
    assert np.array_equal(weights_of(watched), weights_of(plain))
    assert len(recorder.windows) == 5
    for window in recorder.windows:
        votes = window.spikes["output"].sum(axis=0).reshape(2, -1).sum(axis=1)
        assert np.array_equal(votes, window.counts) and window.signal is not None
        assert np.all(window.potentials["hidden"][window.spikes["hidden"]] == -70)
        assert window.potentials["hidden"].max() < -54
        assert window.traces["hidden"].shape == window.weights["hidden"].shape
    drawn = plots.raster(recorder.windows).axes[-1].collections[0].get_offsets()
    assert len(drawn) == sum(window.counts.sum() for window in recorder.windows)
    assert np.array_equal(
        plots.weights(recorder.windows).axes[0].images[0].get_array().T, window.weights["hidden"]
    )


@pytest.mark.parametrize("attention", ["chosen", "competitive", "weighted", "none"])
def test_recorded_feedback_follows_the_synapses_to_the_action(attention):
    agent, actions = trained("xor", steps=0, attention=attention), []
    recorder = agent.record("feedback", "weights")
    agent.learn(3, lambda step: actions.append(step.action))
    voters = np.eye(2).repeat(agent.params.neurons_per_action, axis=1)
    for window, action in zip(recorder.windows, actions, strict=True):
        shares = window.counts if attention == "weighted" else np.eye(2)[action]
        if attention == "competitive":
            odds = np.exp(window.counts / agent.params.temperature)
            shares = shares - odds / odds.sum()
        paths = {"hidden": voters @ window.weights["output"].T != 0, "output": voters}
        assert window.feedback.keys() == paths.keys()
        for layer, reaches in paths.items():
            to_all = 1 if layer == "output" else reaches.shape[1] ** -0.5
            expected = to_all if attention == "none" else shares @ reaches
            np.testing.assert_allclose(window.feedback[layer], expected, atol=1e-5)


@pytest.mark.parametrize(("unit", "updates"), [("rewards", 1), ("ms", 30)])
def test_the_expectation_of_a_held_reward_counts_rewards_or_ms(unit, updates):
    options = {"trace": "held", "expectation_unit": unit, "tau_expectation": 50, "window": 30}
    agent, steps = trained("xor", steps=0, **options), []
    agent.learn(1, steps.append)
    expected = 0.0
    for _ in range(updates):
        expected += (steps[0].reward - expected) / 50
    assert agent.state_value(steps[0].obs) == pytest.approx(expected)


def test_output_weight_starts_the_output_synapses_alone():
    usual, full = (
        trained("xor", steps=0, max_weight=2, output_weight=w).network for w in (None, 1)
    )
    assert np.array_equal(usual.weights("hidden"), full.weights("hidden"))
    assert np.array_equal(full.weights("output"), 2 * (usual.weights("output") != 0))


class Forwards(Rule):
    """The default rule, as a user would write it for a τz of 10⁹ ms."""

    before = per_neuron()

    def on_tick(self, neuron, layer):
        neuron.before = neuron.before * math.exp(-1 / 20) + neuron.spike

    def on_synapse_tick(self, synapse, pre, post):
        synapse.tag += pre.before * post.spike * post.feedback / 1e9


def test_a_users_copy_of_the_rule_gives_the_same_weights():
    options = {"steps": 6, "tau_z": 1e9, "learning_rate": 1e6}
    ours, theirs = (trained("xor", rule=rule, **options) for rule in ("stdp", Forwards))
    assert np.abs(weights_of(ours) - weights_of(trained("xor", steps=0))).max() > 0.01
    np.testing.assert_allclose(weights_of(ours), weights_of(theirs), atol=1e-4)


def test_a_users_copy_of_the_network_gives_the_same_weights():
    ours = trained("xor", steps=50)
    theirs = trained("xor", steps=50, network=lambda net: rstdp.network(net))
    assert np.array_equal(weights_of(ours), weights_of(theirs))


def test_a_users_circuit_without_bounds_learns_in_steps_of_its_rate():
    def unbounded(net):
        net.connect(net.inputs, net.outputs, rule=PairSTDP(), weight=1.5, steady=False)

    agent = make_agent("rstdp", Match(spaces.Discrete(2), [0, 1]), 0, network=unbounded).learn(300)
    assert agent.predict([0, 1], deterministic=True)[0].tolist() == [5, 6]
    assert weights_of(agent).max() < 10


@pytest.mark.parametrize(
    ("space", "shown", "parts"),
    [
        (spaces.Discrete(2), [0, 1], {"rule": "attentional", "neuron": "adaptive"}),
        (BOX, np.float32([[-1, 0], [1, 0]]), {"encoder": Rate()}),
        (spaces.Box(0, 1, (2,)), np.float32([[0.9, 0], [0, 0.7]]), {"encoder": "levels"}),
    ],
)
def test_it_learns_with_other_parts(space, shown, parts):
    agent = make_agent("rstdp", Match(space, shown), 0, **parts).learn(2000)
    assert [agent.predict(obs, deterministic=True)[0] for obs in shown] == [5, 6]


def test_tiles_are_fitted_to_readings_whose_bounds_are_far_too_loose(tmp_path):
    shown = np.float32([[-1, 0], [1, 0]])
    agent = make_agent("rstdp", Match(spaces.Box(-1e6, 1e6, (2,)), shown), 0).learn(2000)
    agent.save(tmp_path / "agent.npz")
    for each in (agent, load_agent(tmp_path / "agent.npz")):
        assert each.predict(shown, deterministic=True)[0].tolist() == [5, 6]


@pytest.mark.parametrize("every", [1, 3])
def test_a_recording_with_a_spiking_critic_shows_the_window_that_chose(every):
    watched, plain = trained("CartPole-v1", steps=0), trained("CartPole-v1", steps=60)
    recorder = watched.record(every=every)
    watched.learn(60)
    assert np.array_equal(weights_of(watched), weights_of(plain))
    assert len(recorder.windows) == 60 // every
    for window in recorder.windows:
        votes = window.spikes["output"].sum(axis=0).reshape(2, -1).sum(axis=1)
        assert np.array_equal(votes, window.counts) and window.spikes["critic"].any()


@pytest.mark.parametrize(
    ("task", "options", "cause"),
    [
        ("maze", {"hiden": 3}, "did you mean 'hidden'"),
        ("maze", {"window": 0}, "window must be a whole number from 1"),
        ("maze", {"neuron": "hh"}, "choose from lif, .*izhikevich"),
        ("maze", {"encoder": "hot"}, "unknown encoder"),
        ("maze", {"neuron": "relu"}, "must spike"),
        ("maze", {"rule": f"{HERE}:BOX"}, "must be a subclass of snn_rl.parts.Rule"),
        ("maze", {"hidden": (50_000, 50_000)}, "above the limit"),
        ("xor:action_rewards=true", {"reward": "instantaneous"}, "needs attention=chosen"),
        (
            "sensor-network",
            {"reward": "instantaneous", "attention": "chosen"},
            "action_rewards=true",
        ),
        ("bot-walk", {"replay": "rules"}, "needs a maze"),
        ("CartPole-v1", {"critic": "table"}, "critic=table"),
        ("CartPole-v1", {"trace": "dopamine"}, "spiking critic"),
        ("CartPole-v1", {"expectation_unit": "ms"}, "expectation_unit=rewards"),
        ("xor:action_rewards=true", {"trace": "held", "reward": "instantaneous"}, "reward=delayed"),
        ("Pendulum-v1", {}, "DiscretizeAction"),
    ],
)
def test_bad_settings_are_refused_before_training(task, options, cause):
    with pytest.raises(ValueError, match=cause):
        trained(task, steps=0, **options)
