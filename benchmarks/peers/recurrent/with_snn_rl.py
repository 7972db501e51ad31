"""The recurrent networks through `snn_rl.simulate`."""

import math
import time
from pathlib import Path

import numpy as np

from snn_rl import simulate
from snn_rl.networks import distal_reward
from snn_rl.parts import Neuron, Random, per_neuron

from ..workload import Outcome, Trial
from .workloads import Cuba, Izhikevich

POPULATIONS = "excitatory", "inhibitory"
KEPT = [math.exp(-Cuba.DT / tau) for tau in Cuba.TAUS]
GAINS = [
    tau / (Cuba.TAU - tau) * (math.exp(-Cuba.DT / Cuba.TAU) - kept)
    for tau, kept in zip(Cuba.TAUS, KEPT, strict=True)
]


class CubaNeuron(Neuron):
    """A tick stands for `Cuba.DT` ms. The potential counts from rest, and the engine leaks it."""

    g_e, g_i, resting = per_neuron(), per_neuron(), per_neuron()

    def on_tick(self, neuron, layer):
        v = neuron.potential + GAINS[0] * neuron.g_e + GAINS[1] * neuron.g_i
        neuron.g_e, neuron.g_i = KEPT[0] * neuron.g_e, KEPT[1] * neuron.g_i
        neuron.spike = fires = neuron.resting <= 0 and v > Cuba.THRESHOLD - Cuba.REST
        neuron.potential = Cuba.RESET - Cuba.REST if fires or neuron.resting > 0 else v
        neuron.resting = (round(Cuba.REFRACTORY / Cuba.DT) if fires else neuron.resting) - 1


def cuba(net):
    net.ticks, net.tau = 10, Cuba.TAU / Cuba.DT
    named = zip(POPULATIONS, net.settings.sizes, strict=True)
    both = [net.population(size, CubaNeuron(), name=name) for name, size in named]
    for source, weight, into in zip(both, Cuba.WEIGHTS, ("g_e", "g_i"), strict=True):
        for target in both:
            net.connect(source, target, Random(Cuba.CONNECTION), weight=weight, into=into, delay=1)


def build(workload: Cuba | Izhikevich):
    if isinstance(workload, Izhikevich):
        return simulate(distal_reward.network, seed=0, settings=workload.settings)
    simulation = simulate(cuba, seed=0, settings=workload)
    potentials = np.split(workload.first_potentials() - Cuba.REST, workload.sizes[:1])
    for name, values in zip(POPULATIONS, potentials, strict=True):
        simulation.neurons(name)["potential"][:] = values
    return simulation


def links(workload: Cuba | Izhikevich) -> list[tuple[np.ndarray, np.ndarray]]:
    """Sources and targets of each population's synapses, with the neurons numbered through."""
    simulation = build(workload)
    weights = np.block(
        [[simulation.weights(f"{a} to {b}") for b in POPULATIONS] for a in POPULATIONS]
    )
    return [np.nonzero(weights > 0), np.nonzero(weights < 0)]


def prepare(workload: Cuba | Izhikevich, builds: Path) -> Trial:
    is_cuba = isinstance(workload, Cuba)
    ticks = round(workload.duration / Cuba.DT) if is_cuba else workload.duration
    rewards = None if is_cuba else workload.rewards()

    def trial() -> Outcome:
        simulation = build(workload)
        start = time.process_time()
        spikes = simulation.run(ticks, rewards=rewards).spikes
        spent = time.process_time() - start
        weights = [simulation.synapses(f"excitatory to {name}")["weight"] for name in POPULATIONS]
        return Outcome(spent, tuple(len(spikes[name].times) for name in POPULATIONS), weights)

    trial()  # compiles
    return trial
