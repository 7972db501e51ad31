"""The meter of any network of the engine, from its circuit and what its kernel has counted."""

import dis
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from snn_rl.cost.tally import Meter, Sample, Tally, are_units, neurons, total
from snn_rl.spiking.engine.halves import Half
from snn_rl.spiking.engine.populations import Neurons
from snn_rl.spiking.engine.projections import Synapses
from snn_rl.spiking.engine.workspace import Workspace
from snn_rl.spiking.parts.neurons import Bias
from snn_rl.spiking.recording.window import Window

_BYTES = 4
_PRODUCTS = ("*", "*=", "/", "/=", "**", "**=")


class CircuitMeter(Meter):
    """It reads the network as the sampled decision has left it."""

    learns_from_spikes = True

    def __init__(self, learner: Any) -> None:
        super().__init__(learner)
        self._network, self._kernel = learner.network, learner.network.kernel
        synapses = (each for half in self._kernel.halves for each in half.synapses)
        self._sites = {each: each.layout.sites() for each in synapses}

    def decision(self, sample: Sample) -> Tally:
        workspace = self._network.greedy
        windows = self._network.circuit.settling if workspace["starts"] else 1
        return self._actor(sample.window, workspace) * windows

    def _actor(self, window: Window, workspace: Workspace) -> Tally:
        actor, circuit = self._kernel.actor, self._network.circuit
        cells, tallies = circuit.cells, []
        for layer in _firing(actor):
            sent = window.spikes[circuit.name_of(layer.population)][: 1 if layer.holds else None]
            is_plain = are_units(sent, axis=1)  # one graded event makes all of its tick multiply
            counts = (np.count_nonzero(sent[ticks], axis=0) for ticks in (is_plain, ~is_plain))
            reach = self._reach(actor, layer, workspace)
            tallies.append(Tally(*(int(each @ reach) for each in counts)))
            if not layer.population.is_input:
                again = sent.size * layer.model.defines("on_input")
                tallies += [neurons(sent), Tally(neuron_updates=again)]
            elif not (layer.model.GRADED and layer.model.cells_per_number == 1):
                # Otherwise they are the observed numbers themselves, which any network gets.
                tallies.append(Tally(neuron_updates=sent.size))
        stages = cells.stages * (cells.observed.reals + cells.followed)
        sums = sum(each.size for each in circuit.layers() if each.is_readout)
        return total(tallies) + Tally(neuron_updates=stages + sums)

    def _reach(self, half: Half, layer: Neurons, workspace: Workspace) -> np.ndarray:
        """For each neuron, the weights other than 0 that an event of its crosses."""
        reach = np.zeros(layer.size, int)
        for each in (each for each in half.synapses if each.source is layer):
            sites = self._sites[each]
            is_felt = (workspace[each.weight.name] != 0).ravel()[sites.weight]
            reach += np.bincount(sites.pre[is_felt], minlength=layer.size)
        return reach

    def learning(self, sample: Sample) -> Tally:
        """The critic's spikes are counted but not recorded. Its inputs send as the actor's do."""
        workspace, critic = self._network.training, self._kernel.critic
        tally, are_plain = (
            self._actor(sample.window, workspace),
            are_units(sample.window.spikes["input"]),
        )
        for layer in _firing(critic) if critic else ():
            crossed = int(self._events(layer) @ self._reach(critic, layer, workspace))
            crossed *= 1 + self._network.circuit.modulator.READS_AGAIN
            is_plain = are_plain if layer.population.is_input else not layer.model.GRADED
            tally += Tally(acs=crossed) if is_plain else Tally(macs=crossed)
        for half in self._kernel.halves:
            ticks = int(workspace[half.side.window.name])
            for layer in half.neurons.values():
                tally += Tally(
                    macs=layer.size
                    * ticks
                    * sum(_products(rule, "on_tick") for rule in layer.rules)
                )
            for each in half.synapses:
                tally += Tally(macs=float(self._feedback(each) + self._rule(each, ticks)))
        return tally

    def _events(self, layer: Neurons) -> np.ndarray:
        """Of each neuron, in the last window of training."""
        if layer.population.is_readout:  # for a rule, the head's choice stands for a spike
            return self._network.training[f"{layer.name}.spike"] != 0
        return self._network.training[f"{layer.name}.count"]

    def _feedback(self, synapses: Synapses) -> int:
        if not synapses.passes_feedback or synapses.projection.feedback == "none":
            return 0
        is_reached = self._network.training[f"{synapses.source.name}.feedback"] != 0
        return int(is_reached[self._sites[synapses].pre].sum())

    def _rule(self, synapses: Synapses, ticks: int) -> float:
        """The products of the rule and the pace, at the synapses that the kernel went through."""
        rule, pace, sites = synapses.rule, synapses.pace, self._sites[synapses]
        if rule is None:
            return 0
        is_swept, workspace = np.ones(len(sites.pre), bool), self._network.training
        if (rows := f"{synapses.name}.rows") in workspace.flat:
            is_swept = np.isin(
                sites.pre, workspace[rows][: int(workspace[f"{synapses.name}.eligible"])]
            )
        macs = _products(rule, "on_pre") * self._events(synapses.source)[sites.pre].sum()
        if at_spike := _products(rule, "on_post"):
            macs += at_spike * self._events(synapses.target)[sites.post[is_swept]].sum()
        at_site, at_synapse = ticks * _products(rule, "on_synapse_tick"), 0
        if rule.learns_at_reward:
            at_site += _products(rule, "on_decision") + _products(pace, "on_tag")
            at_synapse = 1  # the eligibility fades
            if pace.learning_rate and synapses.projection.share:
                at_synapse += _products(rule, "on_reward") + _products(pace, "on_change")
                at_synapse += synapses.passes_feedback and synapses.projection.feedback == "learned"
        swept = np.count_nonzero(is_swept)
        distinct = synapses.projection.weights.size if synapses.layout.IS_TIED else swept
        return macs + at_site * swept + at_synapse * distinct

    def footprint(self, window: Window | None) -> int:
        actor = self._kernel.actor
        names = {f"{each.name}.bias" for each in _firing(actor) if not each.population.is_input}
        names.add(f"{actor.outputs.name}.bias")
        for each in actor.synapses:  # a list of synapses also names each one's target
            names |= {f"{each.name}.{name}" for name in ("weight", "delay", "post")}
        has_state = self.learner.initial_memory() is not None
        return _BYTES * sum(
            math.prod(array.shape)
            for name, array in self._kernel.program.arrays.items()
            if name in names or (has_state and array.shape and array.lifetime == "activity")
        )


def _firing(half: Half) -> Iterator[Neurons]:
    layers = half.neurons.values()
    return (
        each for each in layers if not (each.population.is_readout or isinstance(each.model, Bias))
    )


def _products(part: Any, method: str) -> int:
    """Each multiplication or division in a part's method counts as one multiply-accumulate."""
    steps = dis.get_instructions(getattr(part, method)) if hasattr(part, method) else ()
    return sum(step.opname == "BINARY_OP" and step.argrepr in _PRODUCTS for step in steps)
