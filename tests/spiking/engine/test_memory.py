"""The chain of leaky stages, against linear filters."""

import numpy as np
from gymnasium import spaces
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from snn_rl.parts import Changes, Memory
from tests.spiking.engine.test_gauges import network_for


def filtered(signal, stages, take=0.85, slowing=0.9):
    """Stage × time × signal, for a chain that starts full of the first values."""
    chain = [signal - signal[0]]
    for k in range(stages):
        own = take * slowing ** sum(range(k + 1))
        chain.append(lfilter([0, own], [1, own - 1], chain[-1], axis=0))
    return np.array(chain) + signal[0]


@settings(max_examples=8)
@given(seed=st.integers(0, 99), stages=st.integers(1, 9), slowing=st.floats(0.5, 1))
def test_each_stage_is_a_delayed_leaky_filter_of_the_one_before(seed, stages, slowing):
    def draw(net):
        net.encode(Changes(), memory=Memory(stages=stages, slowing=slowing, least_level=0, faint=0))
        net.connect(net.inputs, net.outputs)

    space = spaces.Tuple([spaces.Discrete(3), spaces.Box(-9, 9, (2,)), spaces.MultiBinary(2)])
    network, rng = network_for(space, network=draw), np.random.default_rng(seed)
    for name, value in (("sensors.gauge.mean", 3), ("sensors.gauge.variance", 4)):
        network.arrays()[name][:] = value
    network.arrays()["stages.gauge.variance"][:] = 1
    labels, reals = rng.integers(3, size=(30, 1)), rng.normal(3, 2, (30, 2))
    bits, state, numbers, levels = rng.integers(2, size=(30, 2)), network.at_rest(), [], []
    for shown in zip(labels, np.hstack([reals, bits]), strict=True):
        network.decide(shown, None, 0, state)
        numbers.append(network.playing["standardised"][2:].copy())
        levels.append(network.playing["level"][network.circuit.cells.remembered].copy())
    chain = filtered((reals - 3) / 2, stages, slowing=slowing)
    np.testing.assert_allclose(numbers, np.hstack(-np.diff(chain, axis=0)), atol=1e-5)
    others = filtered(np.hstack([np.eye(3)[labels[:, 0]], bits]), stages, slowing=slowing)
    np.testing.assert_allclose(levels, np.hstack(others[1:]), atol=1e-5)


def test_a_brief_cue_still_sends_events_thirty_steps_later_and_none_in_the_next_episode():
    network = network_for(spaces.Discrete(2), memory=True)

    def events_about_the_cue(cue_step, steps):
        network.begin((np.array([0]), np.zeros(0)))
        for step in range(1, steps):
            network.act(None)
            network.learn(0.0, False, (np.array([int(step == cue_step)]), np.zeros(0)))
        network.act(None)
        return network.training["actor.input.count"][2::2].sum()

    events_about_the_cue(10, 100)
    assert events_about_the_cue(10, 40) > 0
    assert events_about_the_cue(None, 2) == 0
