import math

import numpy as np
import pytest

from snn_rl import simulate
from snn_rl.networks.distal_reward import RecurrentSettings, network

NAMES = "excitatory", "inhibitory"
QUIET = {"noise_low": 0, "noise_high": 0}


def build(seed=0, **options):
    return simulate(network, seed=seed, settings=RecurrentSettings(**options))


def all_weights(simulation):
    return np.block([[simulation.weights(f"{a} to {b}") for b in NAMES] for a in NAMES])


def learned(settings, raster, weights, rewards):
    """The module's equations for the synapses, each at every ms, on these spikes."""
    p, size = settings, len(weights)
    plastic, w = weights > 0, weights.astype(float)
    x, tags, arriving, dopamine = np.zeros(size), np.zeros_like(w), 0.0, 0.0
    lingers = math.exp(-p.step / p.tau_dopamine)
    for ms, f in enumerate(raster.astype(float)):
        x *= math.exp(-1 / p.tau_stdp)
        tags = tags * math.exp(-1 / p.tau_tag) + p.a_plus * np.outer(x, f) + arriving
        x += f
        arriving = p.a_minus * np.outer(f, x)
        if (ms + 1) % p.step == 0:
            dopamine = lingers * dopamine + rewards[ms + 1 - p.step : ms + 1].sum()
            integral = dopamine * p.tau_dopamine * (1 - lingers) + p.tonic_dopamine * p.step
            w = np.where(plastic, (w + p.learning_rate * tags * integral).clip(0, p.max_weight), w)
    return w


@pytest.mark.parametrize("options", [{}, {"tau_tag": 30.0, "step": 4}], ids=str)
def test_the_weights_follow_the_plain_equations(options):
    busy = {"neurons": 83, "noise_low": -5.0, "noise_high": 14.0, "learning_rate": 0.1}
    simulation, rewards = build(**busy | options), np.zeros(1400)
    rewards[[100, 400, 653, 1100, 1250]] = 0.5, -1.0, 0.8, -0.6, 0.5
    first = all_weights(simulation)

    activity = simulation.run(1400, rewards=rewards)

    raster = np.hstack([activity.raster(name) for name in NAMES])
    expected = learned(simulation.circuit.settings, raster, first, rewards)
    assert raster.sum() > 500 and (expected == 4).any() and (expected[first > 0] == 0).any()
    np.testing.assert_allclose(all_weights(simulation), expected, atol=1e-3)


def test_one_pairing_and_a_late_reward_give_the_closed_form():
    simulation = build(neurons=100, **QUIET, tonic_dopamine=0)
    source, target = (
        simulation.synapses("excitatory to excitatory")[end][0] for end in ("source", "target")
    )
    for neuron in (source, target):
        simulation.neurons("excitatory")["potential"][neuron] = 30
        assert simulation.run(10).spikes["excitatory"].neurons.tolist() == [neuron]
    simulation.run(8000, rewards=0.5 * (np.arange(8000) == 1990))

    tag_at_reward = math.exp(-10 / 20) * math.exp(-2000 / 1000)
    change = 0.01 * tag_at_reward * 0.5 / (1 / 1000 + 1 / 200)
    changes = simulation.synapses("excitatory to excitatory")["weight"] - 1
    assert changes[0] == pytest.approx(change, rel=0.01) and np.count_nonzero(changes > 0) == 1


def test_the_default_network_fires_at_about_one_hertz():
    simulation = build()
    assert np.count_nonzero(all_weights(simulation)) == pytest.approx(100_000, rel=0.02)
    assert 0.7 < sum(len(each.times) for each in simulation.run(3000).spikes.values()) / 3000 < 2


def test_a_strong_current_fires_as_many_neurons_as_it_reaches():
    for chance in (0.1, 1):
        simulation = build(connection=0, noise_low=1e4, noise_high=1e4, noise_chance=chance)
        assert simulation.run(1010).raster("inhibitory").mean() == pytest.approx(chance, rel=0.05)
