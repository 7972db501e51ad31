"""Circuits against Brian2, which `make bench` installs."""

import importlib
import math

import numpy as np
import pytest

from benchmarks.peers import with_snn_rl as layered
from benchmarks.peers.recurrent import with_snn_rl as recurrent
from benchmarks.peers.recurrent.workloads import Cuba, Izhikevich
from benchmarks.peers.workload import Workload
from snn_rl import simulate
from snn_rl.networks.distal_reward import RecurrentSettings
from snn_rl.parts import Neuron, Random, Rule, per_neuron, per_synapse

b2 = pytest.importorskip("brian2")

SIZES, TAU_STDP, A_PLUS, A_MINUS, MOST = (
    {"excitatory": 160, "inhibitory": 40},
    20,
    0.01,
    0.012,
    0.12,
)


@pytest.fixture(autouse=True)
def in_numpy(monkeypatch):
    monkeypatch.setitem(b2.prefs, "codegen.target", "numpy")
    monkeypatch.setitem(b2.prefs, "core.default_float_dtype", np.float64)
    b2.defaultclock.dt = b2.ms


def raster_of(monitor, ticks, dt=1.0):
    raster = np.zeros((ticks, len(monitor.source)), bool)
    raster[np.rint(monitor.t / b2.ms / dt).astype(int), monitor.i] = True
    return raster


class Resetting(Neuron):
    def on_tick(self, neuron, layer):
        neuron.spike = neuron.potential > 1
        if neuron.spike:
            neuron.potential = 0


class STDP(Rule):
    """Pairs count from a spike's arrival, and one that arrives as its target fires comes first."""

    arrived, fired, fired_before = per_synapse(), per_neuron(), per_neuron()

    def on_tick(self, neuron, layer):
        neuron.fired_before = neuron.fired * math.exp(-1 / TAU_STDP)
        neuron.fired = neuron.fired_before + neuron.spike

    def on_pre(self, synapse, pre, post):
        synapse.arrived += 1
        synapse.weight -= A_MINUS * post.fired_before

    def on_post(self, synapse, pre, post):
        synapse.weight += A_PLUS * synapse.arrived

    def on_synapse_tick(self, synapse, pre, post):
        synapse.arrived *= math.exp(-1 / TAU_STDP)


def balanced(net):
    excitatory = net.population(SIZES["excitatory"], Resetting, name="excitatory", sign=+1)
    inhibitory = net.population(SIZES["inhibitory"], Resetting, name="inhibitory", sign=-1, tau=10)
    plastic = {"weight": (0, MOST), "bounds": (0, MOST), "rule": STDP()}
    net.connect(net.inputs, excitatory, Random(0.2), weight=(0, 0.5), delay=2)
    net.connect(excitatory, excitatory, Random(0.1), delay=(1, 8), **plastic)
    net.connect(excitatory, inhibitory, Random(0.3), delay=(1, 3), **plastic)
    net.connect(inhibitory, excitatory, Random(0.4), weight=(0, 0.2), delay=1)
    net.connect(inhibitory, inhibitory, Random(0.2), weight=0.1, delay=(2, 4))


def test_a_recurrent_network_with_delays_and_stdp_gives_the_spikes_and_weights_of_brian2():
    ms, simulation = 600, simulate(balanced, 40, seed=0)
    spikes = np.random.default_rng(0).random((ms, 40)) < 0.035
    times, cells = np.nonzero(spikes)
    groups = {"input": b2.SpikeGeneratorGroup(40, cells, times * b2.ms)}
    for (name, size), tau in zip(SIZES.items(), (20, 10), strict=True):
        equations = f"dv/dt = -v / ({tau} * ms) : 1"
        groups[name] = b2.NeuronGroup(size, equations, "exact", threshold="v > 1", reset="v = 0")
    monitors, theirs = {name: b2.SpikeMonitor(groups[name]) for name in SIZES}, {}
    for projection in simulation.circuit.projections:
        name = simulation.circuit.name_of(projection)
        ours, ends = simulation.synapses(name), (projection.source, projection.target)
        model, on_pre, on_post = "w : 1", "v_post += w", None
        if projection.rule:
            model += "".join(
                f"\nd{x}/dt = -{x} / ({TAU_STDP} * ms) : 1 (event-driven)" for x in "xy"
            )
            on_pre += f"; x += 1; w = clip(w - {A_MINUS} * y, 0, {MOST})"
            on_post = f"y += 1; w = clip(w + {A_PLUS} * x, 0, {MOST})"
        synapses = b2.Synapses(*(groups[end.name] for end in ends), model, on_pre, on_post=on_post)
        exists = ours["source"] >= 0
        synapses.connect(i=ours["source"][exists], j=ours["target"][exists])
        delays = ours["delay"][exists] if "delay" in ours else projection.delay[0]
        # Our neurons take a spike before they test their threshold. Brian's does so here too, and
        # then finds a spike in its queue one step later.
        synapses.pre.when = "before_thresholds"
        synapses.w, synapses.delay = ours["weight"][exists], (delays - 1) * b2.ms
        theirs[name] = synapses

    activity = simulation.run(ms, spikes)
    b2.Network(*groups.values(), *monitors.values(), *theirs.values()).run(ms * b2.ms, namespace={})

    for name, monitor in monitors.items():
        assert 5 < 1000 * activity.raster(name).mean() < 100
        np.testing.assert_array_equal(activity.raster(name), raster_of(monitor, ms))
    for name, synapses in theirs.items():
        weights = simulation.weights(name)[synapses.i[:], synapses.j[:]]
        np.testing.assert_allclose(weights, synapses.w[:], atol=1e-6)
    learned = theirs["excitatory to excitatory"].w[:]
    assert (learned == 0).sum() > 10 and (learned == MOST).sum() > 10


def test_the_layered_workload_equals_brian2_on_fixed_input_spikes(monkeypatch):
    # At this rate many weights reach a bound.
    monkeypatch.setattr("benchmarks.peers.workload.LEARNING_RATE", 1.5)
    with_brian2 = importlib.import_module("benchmarks.peers.with_brian2")
    workload, layers = Workload(n=30, windows=4, window=200), ("sources", *layered.LAYERS)
    simulation, rasters = simulate(layered.network, seed=0, settings=workload), []
    for window in range(workload.windows):
        simulation.neurons("sources")["firing"][:] = workload.rates(window) / 1000
        rasters.append(np.hstack([*map(simulation.run(workload.window).raster, layers)]))
    raster, n = np.concatenate(rasters), workload.n

    given = b2.TimedArray(raster * 1.0 * (np.arange(2 * n + 2) < n), b2.ms)
    model = with_brian2.Model(workload, "given(t, i) > 0.5", given=given)
    model.network.add(monitor := b2.SpikeMonitor(model.neurons))
    model.run(workload.duration)

    np.testing.assert_array_equal(raster, raster_of(monitor, workload.duration))
    weights = model.outcome(0.0).weights
    for name, theirs in zip(layered.LAYERS, weights, strict=True):
        np.testing.assert_allclose(simulation.weights(name), theirs, atol=1e-4)
    assert raster[:, n:-2].sum() > 300 and raster[:, -2:].sum(axis=0).min() > 2
    assert workload.weight_change(weights) > 0.05
    assert (model.synapses.w[:] == 1).any() and (model.synapses.w[:] < 0.0101).any()


def test_cuba_has_the_spikes_of_brian2():
    workload, ticks = Cuba((400, 100)), 1000
    network = importlib.import_module("benchmarks.peers.recurrent.with_brian2").cuba(workload)
    network.run(ticks * Cuba.DT * b2.ms, namespace={})
    raster = np.hstack([*map(recurrent.build(workload).run(ticks).raster, recurrent.POPULATIONS)])
    assert raster.sum(axis=0).max() > 1
    np.testing.assert_array_equal(raster, raster_of(network["spikes"], ticks, Cuba.DT))


def test_izhikevich_s_network_under_a_steady_current_learns_as_in_brian2():
    settings = RecurrentSettings(neurons=100, noise_low=8, noise_high=8)
    workload = Izhikevich(settings, duration=130)
    network = importlib.import_module("benchmarks.peers.recurrent.with_brian2").izhikevich(workload)
    network.run((workload.duration + 1) * b2.ms, namespace={})  # its weights move as a step begins
    simulation, plastic = recurrent.build(workload), network["plastic"]
    activity = simulation.run(workload.duration, rewards=workload.rewards())
    raster = np.hstack([*map(activity.raster, recurrent.POPULATIONS)])
    np.testing.assert_array_equal(raster, raster_of(network["spikes"], len(raster) + 1)[:-1])
    ours = np.hstack([simulation.weights(f"excitatory to {name}") for name in SIZES])
    ours = ours[plastic.i[:], plastic.j[:]]
    assert np.abs(ours - 1).mean() > 0.05
    # Brian's tags do not fade within a step, which is worth up to 1%.
    np.testing.assert_allclose(ours, plastic.w[:], atol=0.01)
