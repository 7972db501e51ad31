import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snn_rl.spiking.recurrent.network import RecurrentNetwork, RecurrentParams

BUSY = {"neurons": 43, "connection": 0.3, "noise_low": -5.0, "noise_high": 14.0}


def build(seed=0, **options):
    return RecurrentNetwork(RecurrentParams(**options), np.random.default_rng(seed))


def dense(network, values):
    matrix = np.zeros((network.params.neurons,) * 2)
    matrix[network.sources, network.targets] = values
    return matrix


def reference(network, duration, rewards):
    """The module's equations, every synapse at every step, from the state of a fresh network."""
    p, size = network.params, network.params.neurons
    excitatory = np.arange(size) < 0.8 * size - 0.99
    a, d = np.where(excitatory, 0.02, 0.1), np.where(excitatory, 8.0, 2.0)
    w, plastic = dense(network, network.weights), dense(network, network.plastic) > 0
    v, u, bits = np.full(size, -65.0), np.full(size, -13.0), network._state.noise.copy()
    x, c, arriving, dopamine = np.zeros(size), np.zeros_like(w), np.zeros(size), 0.0
    raster = np.zeros((duration, size), bool)
    for step in range(duration):
        bits ^= bits << np.uint64(13)
        bits ^= bits >> np.uint64(7)
        bits ^= bits << np.uint64(17)
        uniform = (bits >> np.uint64(33)) / 2**31
        noise = p.noise_low + (p.noise_high - p.noise_low) * uniform / p.noise_chance
        current = noise * (uniform < p.noise_chance) + arriving
        for _ in range(2):
            v = np.minimum(v + 0.5 * (0.04 * v**2 + 5 * v + 140 - u + current), 30)
        u += a * (0.2 * v - u)
        f = raster[step] = v >= 30
        v, u = np.where(f, -65.0, v), u + d * f
        arriving = f @ w
        x *= math.exp(-1 / p.tau_stdp)
        pairs = p.a_plus * np.outer(x, f) + p.a_minus * np.outer(f, x + f)
        c = c * math.exp(-1 / p.tau_tag) + pairs * plastic
        x += f
        dopamine = dopamine * math.exp(-1 / p.tau_dopamine) + rewards.get(step, 0.0)
        moved = w + p.learning_rate * c * (dopamine + p.tonic_dopamine)
        w = np.where(plastic, moved.clip(0, p.max_weight), w)
    return raster, c, w


@pytest.mark.parametrize(
    "options",
    [{}, {"tau_tag": 30.0}, {"noise_chance": 0.6, "noise_low": 0.0, "noise_high": 16.0}],
    ids=str,
)
def test_lazy_kernel_equals_the_plain_equations(options):
    network = build(**BUSY | options, learning_rate=0.1)
    rewards = {100: 0.5, 400: -1.0, 650: 0.8, 1100: -0.6, 1250: 0.5}
    raster, tags, weights = reference(network, 1400, rewards)
    for time, amount in rewards.items():
        network.reward(amount, delay=time)

    spikes = network.run(1400)

    assert raster[:, : network.excitatory].sum() > 300 and raster[:, -1].any()
    assert (weights == 4).any() and (weights[dense(network, network.plastic) > 0] == 0).any()
    np.testing.assert_array_equal(spikes, np.nonzero(raster))
    np.testing.assert_allclose(dense(network, network.tags), tags, atol=1e-9)
    np.testing.assert_allclose(dense(network, network.weights), weights, atol=1e-9)


def test_one_pairing_and_a_late_reward_give_the_closed_form():
    network = build(neurons=5, connection=1, noise_low=0, noise_high=0, tonic_dopamine=0)
    for neuron in (0, 1):
        network.stimulate(np.array([neuron]), 100)
        assert network.run(10).neurons.tolist() == [neuron]
    network.reward(0.5, delay=1990)
    network.run(8000)

    tag_at_reward = math.exp(-10 / 20) * math.exp(-2000 / 1000)
    change = 0.01 * tag_at_reward * 0.5 / -math.expm1(-1 / 1000 - 1 / 200)
    weights = dense(network, network.weights)
    assert weights[0, 1] == pytest.approx(1 + change)
    assert weights[1, 0] == pytest.approx(1 - 1.5 * change)
    assert weights[2, 3] == 1


@given(st.lists(st.integers(1, 150), min_size=2, max_size=5), st.floats(-2, 2), st.integers(0, 99))
def test_a_run_may_be_cut_anywhere_and_keeps_weights_in_bounds(pieces, dose, seed):
    whole, cut = build(seed, **BUSY), build(seed, **BUSY)
    for network in (whole, cut):
        network.reward(dose, delay=40)

    spikes = whole.run(sum(pieces))

    np.testing.assert_array_equal(np.hstack([cut.run(piece) for piece in pieces]), spikes)
    np.testing.assert_allclose(cut.weights, whole.weights, atol=1e-9)
    assert 0 <= cut.weights[cut.plastic].min() <= cut.weights.max() <= 4
    assert (cut.weights[~cut.plastic] == -1).all()


def test_default_network_fires_at_about_one_hertz():
    network = build()
    assert len(network.sources) == pytest.approx(100_000, rel=0.02)
    assert 0.7 < len(network.run(3000).times) / 3000 < 2


def test_every_neuron_may_fire_at_every_step():
    assert len(build(neurons=11, noise_low=1e4, noise_high=1e4).run(1001).times) == 11 * 1001


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: build(noise_low=7), "noise_high"),
        (lambda: build(initial_weight=5), "initial_weight"),
        (lambda: build(**BUSY).run(0), "duration"),
        (lambda: build(**BUSY).reward(0.5, delay=-1), "delay"),
        (lambda: build(**BUSY).reward(math.nan), "dopamine"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
