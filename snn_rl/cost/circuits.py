"""The meter of any network of the engine, from its circuit and what its kernel has counted."""

import dis
import functools
import math
from typing import Any

import numpy as np

from snn_rl.cost.tally import Meter, Sample, Tally, are_units, neurons, total
from snn_rl.spiking.engine.kernel import Half
from snn_rl.spiking.engine.layouts import Site
from snn_rl.spiking.engine.populations import Neurons
from snn_rl.spiking.engine.projections import Synapses
from snn_rl.spiking.engine.workspace import Workspace
from snn_rl.spiking.recording.window import Window

_BYTES = 4
_PRODUCTS = ("*", "*=", "/", "/=", "**", "**=")


class CircuitMeter(Meter):
    learns_from_spikes = True

    def __init__(self, learner: Any) -> None:
        super().__init__(learner)
        self._network = learner.network
        self._sites: dict[Synapses, Site] = {
            each: each.layout.sites()
            for half in self._network.kernel.halves
            for each in half.synapses
        }

    def decision(self, sample: Sample) -> Tally:
        return self._actor(sample.window, self._network.greedy)

    def _actor(self, window: Window, workspace: Workspace) -> Tally:
        actor, cells = self._network.kernel.actor, self._network.circuit.cells
        stages = cells.stages * (cells.observed.reals + cells.followed)
        tally = Tally(neuron_updates=stages)
        for population, layer in actor.neurons.items():
            if population.is_readout:  # these only sum, as a linear last layer does
                tally += Tally(neuron_updates=layer.size)
                continue
            sent = window.spikes[actor.side.circuit.name_of(population)]
            sent = sent[:1] if layer.holds else sent
            tally += Tally(neuron_updates=sent.size) if population.is_input else neurons(sent)
            is_plain = are_units(sent, axis=1)  # one graded event makes all of its tick multiply
            counts = (np.count_nonzero(sent[ticks], axis=0) for ticks in (is_plain, ~is_plain))
            reach = self._reach(actor, layer, workspace)
            tally += Tally(*(int(each @ reach) for each in counts))
        return tally

    def _reach(self, half: Half, layer: Neurons, workspace: Workspace) -> np.ndarray:
        """For each neuron, the weights other than 0 that an event of its crosses."""
        reach = np.zeros(layer.size, int)
        for each in half.synapses:
            if each.source is layer:
                sites = self._sites[each]
                is_felt = (workspace[each.weight.name] != 0).ravel()[sites.weight]
                reach += np.bincount(sites.pre[is_felt], minlength=layer.size)
        return reach

    def learning(self, sample: Sample) -> Tally:
        kernel, workspace = self._network.kernel, self._network.training
        tally = self._actor(sample.window, workspace)
        if kernel.critic:
            tally += self._critic(kernel.critic, are_units(sample.window.spikes["input"]))
        return tally + total([Tally(macs=self._rules(half)) for half in kernel.halves])

    def _critic(self, critic: Half, inputs_are_units: Any) -> Tally:
        """Its spikes are counted but not recorded. Its inputs send as the actor's do."""
        tally, workspace = Tally(), self._network.training
        for population, layer in critic.neurons.items():
            if population.is_readout:
                continue
            crossed = int(self._events(layer) @ self._reach(critic, layer, workspace))
            is_plain = inputs_are_units if population.is_input else not layer.model.GRADED
            tally += Tally(acs=crossed) if is_plain else Tally(macs=crossed)
        return tally

    def _events(self, layer: Neurons) -> np.ndarray:
        """Of each neuron, in the last window of training."""
        if layer.population.is_readout:  # for a rule, the head's choice stands for a spike
            return self._network.training[f"{layer.name}.spike"] != 0
        return self._network.training[f"{layer.name}.count"]

    def _rules(self, half: Half) -> float:
        """The products of the rules at neurons and synapses, of the pace, and of the feedback."""
        workspace, pace, macs = self._network.training, half.side.circuit.pace, 0.0
        ticks, is_plastic = int(workspace[half.side.window.name]), pace.learning_rate > 0
        for layer in half.neurons.values():
            for rule in layer.rules:
                each_neuron = ticks * _products(rule, "on_tick") + _products(
                    rule, "on_neuron_reward"
                )
                macs += layer.size * each_neuron
        for each in half.synapses:
            sites, fan_out = self._sites[each], each.layout.fan_out()
            if each.passes_feedback and each.projection.feedback != "none":
                gated = each.source.population.gated
                macs += fan_out @ (
                    workspace[f"{each.source.name}.feedback"] != 0
                    if gated
                    else np.ones(len(fan_out))
                )
            if (rule := each.rule) is None:
                continue
            swept = self._swept(each)
            macs += _products(rule, "on_pre") * (self._events(each.source) @ fan_out)
            if at_spike := _products(rule, "on_post"):
                macs += at_spike * self._events(each.target)[sites.post[swept[sites.pre]]].sum()
            at_synapse = ticks * _products(rule, "on_synapse_tick")
            if each in half.rewarded:  # the eligibility also fades
                at_synapse += 1 + _products(rule, "on_decision") + _products(pace, "on_tag")
                if is_plastic and each.projection.share:
                    at_synapse += _products(rule, "on_reward") + _products(pace, "on_change")
                    at_synapse += each.passes_feedback and each.projection.feedback == "learned"
            macs += at_synapse * fan_out[swept].sum()
        return float(macs)

    def _swept(self, synapses: Synapses) -> np.ndarray:
        """For each source, whether the kernel went through its row of synapses."""
        workspace, sources = self._network.training, np.arange(synapses.source.size)
        if f"{synapses.name}.rows" not in workspace.flat:
            return sources >= 0
        listed = int(workspace[f"{synapses.name}.eligible"])
        return np.isin(sources, workspace[f"{synapses.name}.rows"][:listed])

    def footprint(self, window: Window | None) -> int:
        kernel = self._network.kernel
        names = [
            f"{each.name}.bias"
            for each in kernel.actor.neurons.values()
            if not each.population.is_input
        ]
        for each in kernel.actor.synapses:  # a list of synapses also names each one's target
            names += [f"{each.name}.{name}" for name in ("weight", "delay", "post")]
        return _BYTES * sum(
            math.prod(array.shape)
            for name, array in kernel.program.arrays.items()
            if name in names or array.lifetime == "activity"
        )


@functools.cache
def _products(part: Any, method: str) -> int:
    """Each multiplication or division in a part's method counts as one multiply-accumulate."""
    steps = dis.get_instructions(getattr(part, method)) if hasattr(part, method) else ()
    return sum(step.opname == "BINARY_OP" and step.argrepr in _PRODUCTS for step in steps)
