import copy
import math

import numpy as np
import pytest

from snn_rl import simulate
from snn_rl.parts import (
    MSTDPET,
    Izhikevich,
    Modulator,
    Neuron,
    OneToOne,
    Pace,
    Poisson,
    Random,
    per_neuron,
)
from snn_rl.spiking import plots


def loop(net):
    net.ticks, net.pace = net.settings or 1, Pace(learning_rate=0.05)
    noise, cells = net.population(9, Poisson(rate=100)), net.population(20, name="cells")
    net.connect(net.inputs, cells, weight=(0, 0.5), rule=MSTDPET(), bounds=(0, 1))
    net.connect(noise, cells, weight=0.05, name="noise")
    net.connect(cells, cells, Random(0.2), weight=(-0.2, 0.2), delay=(1, 4), name="loop")


@pytest.mark.parametrize("size", [2, 150])
def test_given_spikes_drive_leaky_neurons_as_their_equation_says(size):
    def chain(net):
        net.connect(net.inputs, net.population(size, tau=10), OneToOne(), weight=0.4, delay=3)

    spikes = np.random.default_rng(0).random((2500, size)) < 0.05  # more than one call can hold
    activity = simulate(chain, size).run(2500, spikes, record=("spikes", "potentials"))

    v, potentials, fired = np.zeros(size), [], []
    for arriving in np.pad(spikes, [(3, 0), (0, 0)])[:-3]:
        v = v * math.exp(-1 / 10) + 0.4 * arriving
        fired.append(v >= 0.5)
        potentials.append(v := v - fired[-1])
    assert np.sum(fired) > 50
    np.testing.assert_array_equal(activity.spikes["hidden"], np.nonzero(fired))
    np.testing.assert_allclose(activity.potentials["hidden"], potentials, atol=1e-5)


@pytest.mark.parametrize(("a", "d"), [(0.02, 8.0), (0.1, 2.0)])
def test_an_izhikevich_neuron_under_given_currents_follows_the_paper(a, d):
    def driven(net):
        net.connect(net.inputs, net.population(3, Izhikevich(a=a, d=d)), OneToOne(), weight=1)

    currents = np.tile([2.0, 6.0, 14.0], (120, 1))
    v, u, fired = np.full(3, -65.0), np.full(3, -13.0), []
    for current in currents:
        for _ in range(2):
            v = np.minimum(v + 0.5 * (0.04 * v**2 + 5 * v + 140 - u + current), 30)
        fired.append(v >= 30)
        v, u = np.where(v >= 30, -65.0, v), u + a * (0.2 * v - u) + d * (v >= 30)
    assert 0 == np.sum(fired, axis=0)[0] < np.sum(fired, axis=0)[1]
    np.testing.assert_array_equal(simulate(driven, 3).run(120, currents).raster("hidden"), fired)


@pytest.mark.parametrize("ticks", [1, 2, 7])
def test_a_run_may_be_cut_anywhere_and_go_on_in_a_copy(ticks):
    rng = np.random.default_rng(ticks)
    ends = np.cumsum(rng.integers(1, 500, 5)) * ticks
    spikes, rewards = rng.random((ends[-1], 5)) < 0.1, rng.normal(size=ends[-1])
    whole, cut = (simulate(loop, 5, seed=0, settings=ticks) for _ in range(2))
    expected, pieces = whole.run(ends[-1], spikes, rewards).spikes["cells"], []
    for piece in np.split(np.arange(ends[-1]), ends[:-1]):
        cut = copy.deepcopy(cut)
        pieces.append(cut.run(len(piece), spikes[piece], rewards[piece]).spikes["cells"])
    np.testing.assert_array_equal(np.hstack(pieces), expected)
    np.testing.assert_array_equal(cut.weights("cells"), whole.weights("cells"))


def test_a_reward_or_an_entry_of_info_changes_the_synapse_that_was_paired():
    class Gated(Modulator):
        INFO = ("gate",)

        def on_reward(self, reward):
            reward.signal = reward.reward * reward.info.gate

    def pair(net):
        net.modulator = Gated()
        net.connect(net.inputs, net.population(1), weight=[[0.0], [0.6], [0.0]], rule=MSTDPET())

    spikes, rewards = np.zeros((30, 3)), np.arange(30) == 20
    spikes[[5, 10], [0, 1]] = 1
    for gate in (0, -2):
        simulation = simulate(pair, 3)
        simulation.run(30, spikes, rewards, {"gate": gate * rewards})
        change = 0.01 * gate * math.exp(-5 / 20) * math.exp(-10 / 25)
        assert simulation.weights("hidden").ravel() == pytest.approx([change, 0.6, 0], rel=1e-4)


@pytest.mark.parametrize("chance", [0.1, 0.6])
def test_the_arrays_of_neurons_and_synapses_are_live(chance):
    def circuit(net):
        cells = net.population(30)
        net.connect(cells, cells, Random(chance), weight=0, delay=2)

    simulation = simulate(circuit, seed=0)
    synapses = simulation.synapses("hidden")
    source, target = (synapses[end][synapses["source"] >= 0][7] for end in ("source", "target"))
    synapses["weight"][(synapses["source"] == source) & (synapses["target"] == target)] = 1
    simulation.neurons("hidden")["potential"][source] = 1
    assert np.argwhere(simulation.weights("hidden")).tolist() == [[source, target]]
    np.testing.assert_array_equal(simulation.run(9).spikes["hidden"], [[0, 2], [source, target]])


def test_the_raster_of_a_later_run_shows_its_spikes():
    simulation = simulate(loop, 5, seed=0)
    simulation.run(50)
    activity = simulation.run(100)
    assert activity.spikes["cells"].times.min() >= 50
    marks = plots.raster([activity.window()]).axes[1].collections[0].get_offsets()
    assert len(marks) == len(activity.spikes["cells"].times) > 0


class Exploding(Neuron):
    heat = per_neuron(1.0)

    def on_tick(self, neuron, layer):
        neuron.heat *= 1000


def with_critic(net):
    loop(net)
    net.critic.connect(net.critic.inputs, net.critic.outputs)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda sim: sim.run(0), "ms must be a whole number"),
        (lambda sim: sim.run(3), "multiple of net.ticks, 2"),
        (lambda sim: sim.run(4, np.ones((5, 4))), r"shape \(4, 5\)"),
        (lambda sim: sim.run(2, rewards=[0, math.nan]), "rewards must be finite"),
        (lambda sim: sim.run(2, rewards={1: 1.0}), "rewards must be numbers"),
        (lambda sim: sim.run(2, info={"gate": [0, 0]}), "the modulator reads"),
        (lambda sim: sim.run(2, record="spike"), "did you mean 'spikes'"),
        (lambda sim: sim.weights("lop"), "did you mean 'loop'"),
        (lambda sim: sim.neurons("cell"), "did you mean 'cells'"),
        (lambda sim: simulate("loop"), "must be a function"),
        (lambda sim: simulate(loop, -1), "inputs"),
        (lambda sim: simulate(loop), "inputs="),
        (
            lambda sim: simulate(lambda net: net.connect(net.inputs, net.outputs, weight=1), 1),
            "no outputs",
        ),
        (lambda sim: simulate(lambda net: None), "no population"),
        (lambda sim: simulate(with_critic, 5), "critic needs a task"),
        (lambda sim: simulate(lambda net: net.population(1, Exploding)).run(20), "overflowed"),
    ],
)
def test_bad_input_is_refused(call, cause):
    simulation = simulate(loop, 5, settings=2)
    with pytest.raises(ValueError, match=cause):
        call(simulation)
    assert simulation.time == 0
