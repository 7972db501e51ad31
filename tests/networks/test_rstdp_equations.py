import numpy as np
import pytest
from gymnasium import spaces
from scipy import special, stats

from snn_rl import make_agent
from snn_rl.agents import Spaces, Step
from tests.networks.rstdp_reference import Reference, layer_names, weights_of

TASK = Spaces(spaces.Discrete(3), spaces.Discrete(3))
BASE = {
    "window": 70,
    "group_size": 21,
    "inhibitory": 0.2,
    "hidden": (37,),
    "neurons_per_action": 2,
    "max_weight": 3.0,
    "min_weight": 0.0,
    "weight_spread": 0.5,
    "learning_rate": 0.2,
    "attention": "chosen",
    "a_minus": -1.0,
    "tau_minus": 30.0,
    "tau_z": 25.0,
    "gamma": 0.0,
    "reward_scale": 1.0,
    "signal_limit": 100.0,
}


def build(seed=0, **options):
    return make_agent("rstdp", TASK, seed, **BASE | options)


def step(agent, obs, reward, terminated=False, info=None):
    action = agent.act(obs, None)
    agent.observe(
        Step(obs, None, action, reward, (obs + 1) % 3, None, terminated, False, info or {})
    )
    return action


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"hidden": ()},
        pytest.param({"hidden": (20, 33)}, marks=pytest.mark.slow),
        {"attention": "none"},
        {"attention": "competitive", "a_minus": 0.0},
        {"keep_traces": True, "tau_z": 150.0},
        {"keep_traces": True, "tau_z": 2.0, "tau_plus": 2.0, "learning_rate": 0.05},
        {
            "terminals": 3,
            "terminal_spacing": 4,
            "a_minus": 0.0,
            "hidden": (),
            "max_weight": 1.0,
            "lateral_inhibition": 3.0,
        },
        {"neuron": "izhikevich", "window": 30, "max_weight": 15.0, "hidden": ()},
        {"trace": "dopamine", "tau_z": 300.0, "learning_rate": 2.0},
        {"reward": "instantaneous", "learning_rate": 0.02},
        {
            "reward": "instantaneous",
            "learning_rate": 0.02,
            "attenuation": False,
            "attention": "none",
        },
        {"attention": "weighted", "learning_rate": 0.02},
        {
            "attention": "weighted",
            "reward": "instantaneous",
            "learning_rate": 0.002,
            "expectation_unit": "ms",
            "tau_plus": 3.0,
        },
        {"trace": "held", "learning_rate": 0.01, "expectation_unit": "ms", "tau_expectation": 30.0},
    ],
    ids=str,
)
def test_it_gives_the_spikes_and_weights_of_the_plain_equations(options):
    agent, rng = build(**options), np.random.default_rng(0)
    reference, recorder, start = Reference(agent), agent.record(), weights_of(agent)
    offers = np.array([1.0, -1.0, 0.5]) if agent.params.reward == "instantaneous" else None
    expectations = np.zeros(3)
    agent.begin_episode()
    # Each group of inputs rests for two windows, so that its traces must outlive its spikes.
    for obs in (0, 1, 2, 0):
        action = step(agent, obs, reward := rng.normal(), info={"action_rewards": offers})
        recorded, reference.expectation = recorder.windows[-1].spikes, expectations[obs]
        _, *spikes = reference.window(recorded["input"], offers)
        if offers is None:
            for name, expected in zip(layer_names(agent), spikes, strict=True):
                assert np.array_equal(recorded[name], expected)
            reference.reward(action, reward - expectations[obs])
            p = agent.params
            share = (
                1 - (1 - reference.fading) ** p.window
                if reference.fading
                else 1 / p.tau_expectation
            )
            reference.expectation += share * (reward - expectations[obs])
        expectations[obs] = reference.expectation
        assert (agent.state_value(obs) or 0) == pytest.approx(expectations[obs])
        for ours, plain in zip(weights_of(agent), reference.w, strict=True):
            np.testing.assert_allclose(ours, plain, atol=1e-3)
    assert all(np.abs(new - old).max() > 0.01 for new, old in zip(reference.w, start, strict=True))


def test_the_end_of_an_episode_equals_stepping_dopamine_through_silence():
    agent = build(trace="dopamine", tau_z=100, tau_dopamine=30, learning_rate=0.05)
    reference, recorder, start = Reference(agent), agent.record(), weights_of(agent)
    agent.begin_episode()
    action = step(agent, 0, 1.0, terminated=True)
    reference.window(inputs := recorder.windows[0].spikes["input"])
    reference.reward(action, 1.0)
    for _ in range(6):
        reference.window(0 * inputs)
    assert np.abs(reference.w[1] - start[1]).max() > 0.01
    np.testing.assert_allclose(weights_of(agent)[1], reference.w[1], atol=1e-4)


@pytest.mark.parametrize("rate", [20, 300, 1000])
def test_inputs_are_poisson_at_their_rate(rate):
    agent = build(window=4000, input_rate=rate, group_size=10)
    recorder = agent.record()
    agent.predict(1)
    spikes, chance = recorder.windows[0].spikes["input"], rate / 1000
    assert not spikes[:, :10].any() and not spikes[:, 20:].any()
    assert stats.binomtest(spikes.sum(), 40_000, chance).pvalue > 1e-3
    assert (spikes[1:] & spikes[:-1]).sum() / 39_990 == pytest.approx(chance**2, abs=0.006)


@pytest.mark.parametrize(
    ("response", "mask", "expected"),
    [
        ("roulette", None, special.softmax(np.array([4, 4, 2]) / 3)),
        ("roulette", [0, 1, 1], [0, *special.softmax(np.array([4, 2]) / 3)]),
        ("largest", None, [0.5, 0.5, 0]),
    ],
)
def test_responses_follow_the_spike_counts(response, mask, expected):
    steady = {"input_rate": 1000, "group_size": 1, "inhibitory": 0, "window": 4}
    agent = build(hidden=(), neurons_per_action=1, response=response, **steady)
    agent.network.weights("output")[:] = [20, 20, 10]
    actions = [agent.predict(0, action_masks=mask)[0] for _ in range(3000)]
    assert np.bincount(actions, minlength=3) / 3000 == pytest.approx(expected, abs=0.03)
    assert agent.predict(0, deterministic=True, action_masks=[0, 1, 1])[0] == 1


def test_layers_start_at_the_rates_asked_for():
    agent = build(max_weight=None, window=500, hidden_rate=30, output_rate=60)
    recorder = agent.record()
    agent.predict([0, 1, 2])
    rates = [
        [1000 * each.spikes[k].mean() for k in ("hidden", "output")] for each in recorder.windows
    ]
    assert np.mean(rates, axis=0) == pytest.approx([30, 60], rel=0.2)


def test_operations_count_spikes_across_existing_synapses():
    agent = build()
    recorder = agent.record()
    agent.predict(0)
    spikes = [recorder.windows[0].spikes[name] for name in ("input", "hidden", "output")]
    links = [1 * (weights[0] != 0) for weights in weights_of(agent)]
    crossings = sum((sent @ exist).sum() for sent, exist in zip(spikes, links, strict=False))
    assert agent.work() == (1, sum(each.sum() for each in spikes), crossings)
