"""The workload as a user's circuit, called from Python once for each window."""

import math
import time
from pathlib import Path

import numpy as np

from snn_rl import simulate
from snn_rl.parts import Modulator, Neuron, Rule, per_network, per_neuron, per_synapse

from . import workload as spec
from .workload import Outcome, Trial, Workload

LAYERS = "hidden", "actions"


class Source(Neuron):
    firing = per_neuron()

    def on_tick(self, neuron, layer):
        neuron.spike = neuron.noise < neuron.firing


class Leaky(Neuron):
    """It holds its input back for a ms, as a spike carries the weight from before the reward."""

    due, fired = per_neuron(), per_neuron()

    def on_tick(self, neuron, layer):
        v = neuron.potential * math.exp(-1 / spec.TAU_MEMBRANE) + neuron.due
        neuron.spike = v >= spec.THRESHOLD - spec.REST
        neuron.potential, neuron.due = 0.0 if neuron.spike else v, neuron.input
        neuron.fired += neuron.spike


class Rewarding(Leaky):
    def on_tick(self, neuron, layer):
        Leaky.on_tick(self, neuron, layer)
        layer.network.earned += neuron.spike * (
            spec.REWARDS[1] if neuron.index else spec.REWARDS[0]
        )


class Instant(Modulator):
    earned, growth = per_network(), per_network()

    def on_tick(self, network):
        network.signal = network.earned
        network.growth = (network.growth if network.waited else 1.0) * math.exp(1 / spec.TAU_Z)


class ByRows(Rule):
    """The workload's rule, arranged so that a spike touches a row of synapses and never a column.

    As P and Z fade alike, all pairs of a source's spikes with a target's later ones add P_j times
    the count of those to Z. So τz·Z = P_j·since_i - y/growth, where `since` counts from the last
    signal, and y takes off the pairs that came in the other order.
    """

    p, since, owed = per_neuron(), per_neuron(), per_neuron()
    y = per_synapse()

    def on_tick(self, neuron, layer):
        before = neuron.since * (layer.network.waited > 1)
        neuron.p = neuron.p * math.exp(-1 / spec.TAU_STDP) + neuron.spike
        neuron.since = before + neuron.spike
        neuron.owed = layer.network.growth * (before + neuron.p)

    def on_pre(self, synapse, pre, post):
        synapse.y += post.owed

    def on_signal(self, synapse, pre, post):
        if pre.p > spec.FORGOTTEN:
            network, rate = synapse.network, spec.LEARNING_RATE / spec.TAU_Z
            z = pre.p * post.since - synapse.y * (1 / network.growth)
            synapse.y = -z
            synapse.weight += rate * synapse.projection.share * network.signal * z


def network(net):
    workload = net.settings
    net.ticks, net.modulator, net.feedback = workload.window, Instant(), "none"
    below = net.population(workload.n, Source(), name="sources")
    for name, model, (weights, most) in zip(
        LAYERS, (Leaky, Rewarding), workload.layers, strict=True
    ):
        layer = net.population(weights.shape[1], model, name=name)
        learning = {"rule": ByRows(), "bounds": (spec.MIN_WEIGHT * most, most), "share": most}
        net.connect(below, layer, weights != 0, weight=weights, **learning)
        below = layer


def prepare(workload: Workload, builds: Path) -> Trial:
    rng = np.random.default_rng(0)

    def trial() -> Outcome:
        simulation = simulate(network, seed=rng, settings=workload)
        rates = [workload.rates(window) / 1000 for window in range(workload.windows)]
        firing = simulation.neurons("sources")["firing"]
        start = time.process_time()
        for firing[:] in rates:
            simulation.run(workload.window, record=())
        spent = time.process_time() - start
        spikes = tuple(int(simulation.neurons(name)["fired"].sum()) for name in LAYERS)
        return Outcome(spent, spikes, [simulation.weights(name) for name in LAYERS])

    trial()  # compiles
    return trial
