"""Each published rule, in the kernel, against its paper's equations as sums over spikes."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snn_rl.parts import (
    LIF,
    MSTDPET,
    Adaptive,
    Changes,
    DelayShift,
    DopamineSTDP,
    EProp,
    Escape,
    Rate,
    RMax,
    TripletSTDP,
    total_tag,
)
from snn_rl.spiking.engine.network import Network
from tests.spiking.engine.test_circuits import BITS, circuit, over_time, trained

TICKS, STEPS = 4, 12
LEAK = 0.6 ** (1 / TICKS)


def filtered(spikes, kept, lag=0):
    """For each tick, the sum over spikes at least `lag` ticks old, each faded by its age."""
    ages = np.subtract.outer(np.arange(len(spikes)), np.arange(len(spikes)))
    return np.where(ages >= lag, kept ** ages.clip(0), 0.0) @ spikes


def fading(spikes, tau, lag=0):
    return filtered(spikes, math.exp(-1 / tau), lag)


def outer(pre, post):
    return pre[:, :, None] * post[:, None, :]


def mstdpet(pre, post, **_):
    return outer(fading(pre, 20), post) - outer(pre, fading(post, 20)), 25


def last_spike(spikes, lag):
    """For each tick, the latest spike that is at least `lag` ticks old, faded by its age."""
    faded = np.zeros(spikes.shape)
    for tick, neuron in np.ndindex(spikes.shape):
        for time in np.flatnonzero(spikes[: tick + 1 - lag, neuron])[-1:]:
            faded[tick, neuron] = spikes[time, neuron] * math.exp((time - tick) / 20)
    return faded


def dopamine_stdp(pre, post, **_):
    return outer(last_spike(pre, 0), post) - 1.5 * outer(pre, last_spike(post, 1)), 1000


def triplet(pre, post, **_):
    up = outer(fading(pre, 16.8), post * (5e-10 + 6.2e-3 * fading(post, 125, 1)))
    down = outer(pre * (7e-3 + 2.3e-4 * fading(pre, 101, 1)), fading(post, 33.7, 1))
    return up - down, 30


def r_max(pre, post, before_reset, chances, **_):
    expected = 1 / (1 + np.exp(-(before_reset - 0.5) / 0.2)) if chances is None else chances
    return outer(filtered(pre, LEAK), post - expected), 500


def e_prop(pre, post, before_reset, chances, feedback):
    traces = outer(filtered(pre, LEAK), np.ones(post.shape))
    if chances is None:
        psi = 0.3 / 0.5 * (1 - abs(before_reset - 0.5) / 0.5).clip(0)
        own = traces * psi[:, None, :]
        traces = filtered(own.reshape(len(own), -1), LEAK).reshape(own.shape)
    return traces * feedback[:, None, :], 200


def in_last_tick(values):
    return np.outer(np.arange(TICKS) == TICKS - 1, values)


@pytest.mark.parametrize(
    ("equations", "rule", "neuron"),
    [
        (mstdpet, MSTDPET(), LIF),
        (dopamine_stdp, DopamineSTDP(), LIF),
        (triplet, TripletSTDP(eligibility_ms=30), LIF),
        (r_max, RMax(), Escape),
        (e_prop, EProp(), LIF),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
@pytest.mark.slow
def test_the_eligibility_follows_the_papers_equations(equations, rule, neuron):
    net = circuit()
    net.tau, net.feedback = -1 / math.log(LEAK), "fixed"
    net.encode(Changes(step=1))
    layers = net.inputs, net.population(20, neuron), net.population(9, neuron), net.outputs
    for source, target in (*itertools.pairwise(layers), (net.inputs, net.outputs)):
        net.connect(source, target, rule=rule, weight=(-0.2, 0.3))
    windows = trained(net, STEPS)[1]
    spikes, potentials = (
        {name: over_time(windows, what, name) for name in getattr(windows[0], what)}
        for what in ("spikes", "potentials")
    )
    sources = {"hidden 1": "input", "hidden 2": "hidden 1", "output": "hidden 2", "direct": "input"}
    for name, source in sources.items():
        target = name.replace("direct", "output")
        chances = np.vstack([in_last_tick(w.chances) for w in windows])
        tags, tau = equations(
            spikes[source],
            spikes[target],
            before_reset=(potentials[target] + 70) / 16 + spikes[target],
            chances=chances if target == "output" else None,
            feedback=np.vstack([in_last_tick(w.feedback[target]) for w in windows]),
        )
        expected = np.tensordot(np.exp(-np.arange(len(tags))[::-1] / tau), tags, 1)
        assert np.abs(expected).max() > 1e-5
        np.testing.assert_allclose(
            windows[-1].traces[name], expected, atol=2e-4 * np.abs(expected).max()
        )


def through_delays(rule, model, delay):
    """The windows of one hidden layer, with its spikes and those of the inputs."""
    net = circuit()
    net.tau, net.feedback = -1 / math.log(LEAK), "fixed"
    net.encode(Rate())
    hidden = net.population(9, model, gated=False)
    net.connect(net.inputs, hidden, rule=rule, weight=(-0.1, 0.15), delay=delay, share=0)
    net.connect(hidden, net.outputs, weight=(-1, 1))
    windows = trained(net, STEPS)[1]
    return windows, *(over_time(windows, "spikes", name) for name in ("input", "hidden"))


def arrivals(spikes, delays):
    """Of tick × pre × post."""
    padded = np.vstack([np.zeros((delays.max(), len(delays))), spikes])
    ticks = np.arange(len(spikes))[:, None, None] + delays.max() - delays
    return padded[ticks, np.arange(len(delays))[:, None]]


DELAYS = np.random.default_rng(0).integers(0, 4, (BITS + 1, 9))


@pytest.mark.slow
def test_e_prop_follows_an_adaptive_threshold_and_delayed_spikes():
    beta, rho = 0.3, math.exp(-1 / 20)
    windows, pre, post = through_delays(EProp(), Adaptive(rise=beta, tau_adaptation=20), DELAYS)
    before_reset = (over_time(windows, "potentials", "hidden") + 70) / 16 + post
    threshold = 0.5 + beta * filtered(post, rho, lag=1) / rho
    psi = 0.3 / 0.5 * (1 - abs(before_reset - threshold) / 0.5).clip(0)
    feedback = np.vstack([in_last_tick(w.feedback["hidden"]) for w in windows])
    of_potential = of_threshold = trace = expected = 0
    for tick, arriving in enumerate(arrivals(pre, DELAYS)):
        of_potential = LEAK * of_potential + arriving
        trace = LEAK * trace + psi[tick] * (of_potential - beta * of_threshold)
        of_threshold = psi[tick] * of_potential + (rho - psi[tick] * beta) * of_threshold
        expected = math.exp(-1 / 200) * expected + feedback[tick] * trace
    assert post.sum() > 20
    np.testing.assert_allclose(
        windows[-1].traces["hidden"], expected, atol=2e-4 * np.abs(expected).max()
    )


@pytest.mark.slow
def test_a_delay_is_tagged_by_the_lag_from_each_arrival_to_each_spike():
    windows, pre, post = through_delays(DelayShift(tau=3), LIF(), DELAYS)
    ticks = np.arange(len(pre))
    lags, decision = np.subtract.outer(ticks, ticks), np.maximum.outer(ticks, ticks) // TICKS
    pairs = np.sign(lags) * np.exp(-abs(lags) / 3) * 0.5 ** (STEPS - 1 - decision)
    feedback = np.array([w.feedback["hidden"] for w in windows])[decision]
    expected = np.einsum("ta,tai,ti,aji->ji", pairs, feedback, post, arrivals(pre, DELAYS))
    assert np.abs(expected).max() > 0.01
    np.testing.assert_allclose(windows[-1].traces["hidden"], expected, atol=1e-5)


@pytest.mark.slow
def test_dopamine_lingers_and_what_is_left_acts_when_the_episode_ends():
    net, rng, dopamine = circuit(), np.random.default_rng(0), 0.0
    net.connect(net.inputs, net.outputs, rule=DopamineSTDP())
    network, lingers, tag_kept = Network(net), math.exp(-4 / 200), math.exp(-4 / 1000)
    network.begin(((), rng.random(BITS) < 0.3))
    for step in range(20):
        network.act(None)
        before, reward = network.weights("output").copy(), rng.normal()
        network.learn(reward, step == 19, ((), rng.random(BITS) < 0.3))
        dopamine = dopamine * lingers + (1 - lingers) * 0.01 * reward
        later = sum((lingers * tag_kept) ** k for k in range(1 + 5000 * (step == 19)))
        expected = dopamine * later * network.training["actor.into output.eligibility"]
        changes = network.weights("output") - before
        np.testing.assert_allclose(changes, expected, rtol=2e-3, atol=1e-8)
    assert np.abs(expected).max() > 1e-5


@given(gap=st.integers(-60, 60))
def test_a_pair_of_spikes_gives_the_published_windows(gap):
    def tag(rule):
        return total_tag(rule, [60], [60 + gap])

    assert tag("mstdpet") == pytest.approx(np.sign(gap) * math.exp(-abs(gap) / 20))
    assert tag("dopamine-stdp") == pytest.approx(
        (1 if gap >= 0 else -1.5) * math.exp(-abs(gap) / 20)
    )
    pair = 5e-10 * math.exp(-gap / 16.8) if gap >= 0 else -7e-3 * math.exp(gap / 33.7)
    assert tag(TripletSTDP) == pytest.approx(pair)


@given(pre=st.sets(st.integers(0, 80)), post=st.sets(st.integers(0, 80)))
def test_dopamine_stdp_pairs_each_spike_with_the_last_one_on_the_other_side(pre, post):
    def pairs(spikes, others, lag):
        before = ([other for other in others if other <= time - lag] for time in spikes)
        return sum(math.exp((max(b) - t) / 20) for t, b in zip(spikes, before, strict=True) if b)

    expected = pairs(post, pre, 0) - 1.5 * pairs(pre, post, 1)
    assert total_tag("dopamine-stdp", pre, post) == pytest.approx(expected)


def test_triplets_turn_depression_into_potentiation_as_pairs_come_faster():
    """What the rule was made to explain: the pairing experiment of Sjöström et al. (2001)."""

    def change(period, gap):
        pre = 10 + period * np.arange(20)
        return total_tag("triplet", pre, pre + gap)

    assert change(100, -10) < 0 < change(20, -10)
    assert 0 < change(100, 10) < change(20, 10)
