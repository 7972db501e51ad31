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
        actor, value = self._kernel.actor, self._network.circuit.value
        is_heard = any(each.source.population is value for each in actor.synapses)
        self._policy = [each for each in _firing(actor) if is_heard or each.population is not value]
        self._into_policy = [
            each for each in actor.synapses if is_heard or each.target.population is not value
        ]

    def decision(self, sample: Sample) -> Tally:
        workspace, circuit = self._network.greedy, self._network.circuit
        tallies = [self._sent(each, sample.window, workspace) for each in self._into_policy]
        for layer in self._policy:
            sent = sample.window.spikes[circuit.name_of(layer.population)]
            if not layer.population.is_input:
                again = sent.size * layer.model.defines("on_input")
                tallies += [neurons(sent), Tally(neuron_updates=again)]
            elif not (layer.model.GRADED and layer.model.cells_per_number == 1):
                # Otherwise they are the observed numbers themselves, which any network gets.
                tallies.append(Tally(neuron_updates=layer.size if layer.holds else sent.size))
        stages = circuit.cells.stages * (circuit.cells.observed.reals + circuit.cells.followed)
        sums = sum(each.size for each in circuit.layers() if each.is_readout)
        windows = circuit.settling if workspace["starts"] else 1
        return (total(tallies) + Tally(neuron_updates=sums)) * windows + Tally(
            neuron_updates=stages
        )

    def _sent(self, synapses: Synapses, window: Window, workspace: Workspace) -> Tally:
        """One graded event makes all of its tick multiply."""
        if isinstance(synapses.source.model, Bias):
            return Tally()
        sent = window.spikes[self._network.circuit.name_of(synapses.source.population)]
        is_plain = are_units(sent, axis=1) & _keeps_units(synapses)
        counts = (np.count_nonzero(sent[ticks], axis=0) for ticks in (is_plain, ~is_plain))
        reach = self._reach(synapses, workspace)
        return Tally(*(int(each @ reach) for each in counts))

    def _reach(self, synapses: Synapses, workspace: Workspace) -> np.ndarray:
        """For each source, the weights other than 0 that an event of its crosses."""
        sites = self._sites[synapses]
        is_felt = (workspace[synapses.weight.name] != 0).ravel()[sites.weight]
        return np.bincount(sites.pre[is_felt], minlength=synapses.source.size)

    def learning(self, sample: Sample) -> Tally:
        workspace, tallies = self._network.training, []
        for half in self._kernel.halves:
            ticks = int(workspace[half.side.window.name])
            for layer in half.neurons.values():
                at_neuron = sum(_products(rule, "on_tick") for rule in layer.rules)
                tallies.append(Tally(macs=layer.size * ticks * at_neuron))
            for each in half.synapses:
                forwards = self._counted if half.side.is_critic else self._sent
                tallies.append(forwards(each, sample.window, workspace))
                tallies.append(Tally(macs=float(self._feedback(each) + self._rule(each, ticks))))
        return total(tallies)

    def _counted(self, synapses: Synapses, window: Window, workspace: Workspace) -> Tally:
        """The critic's spikes are counted but not recorded. Its inputs send as the actor's do."""
        source, runs = synapses.source, 1 + self._network.circuit.modulator.READS_AGAIN
        if isinstance(source.model, Bias):
            return Tally()
        crossed = runs * int(self._events(source) @ self._reach(synapses, workspace))
        is_plain = (
            are_units(window.spikes["input"])
            if source.population.is_input
            else not source.model.GRADED
        )
        return Tally(acs=crossed) if is_plain and _keeps_units(synapses) else Tally(macs=crossed)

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

    def footprint(self) -> int:
        """A list of synapses also names each one's target."""
        actor, endings = self._kernel.actor, (".weight", ".delay", ".post", ".bias")
        has_state = self.learner.spiking or self.learner.initial_memory() is not None
        unused = {*_firing(actor), *actor.synapses} - {*self._policy, *self._into_policy}
        others = ("critic.", *(f"{each.name}." for each in unused))
        return _BYTES * sum(
            math.prod(array.shape)
            for name, array in self._kernel.program.arrays.items()
            if array.shape and not name.startswith(others)
            if name.endswith(endings) or (has_state and array.lifetime == "activity")
        )


def _keeps_units(synapses: Synapses) -> bool:
    """A fixed scale can lie in the weights, but not one that is a variable of the source."""
    return not isinstance(synapses.projection.scale, str)


def _firing(half: Half) -> Iterator[Neurons]:
    layers = half.neurons.values()
    return (
        each for each in layers if not (each.population.is_readout or isinstance(each.model, Bias))
    )


def _products(part: Any, method: str) -> int:
    """Each multiplication or division in a part's method counts as one multiply-accumulate."""
    steps = dis.get_instructions(getattr(part, method)) if hasattr(part, method) else ()
    return sum(step.opname == "BINARY_OP" and step.argrepr in _PRODUCTS for step in steps)
