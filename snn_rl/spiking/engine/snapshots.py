"""Copy the actor's last window out of a workspace. Nothing is worked out afterwards."""

from collections.abc import Collection

import numpy as np

from snn_rl.spiking.engine.network import Network
from snn_rl.spiking.engine.populations import Neurons
from snn_rl.spiking.engine.workspace import Workspace
from snn_rl.spiking.recording.window import Window

REST, MILLIVOLTS = -70.0, 16.0
"""In mV: the potential that the engine counts from, and what a spike takes off one."""


def snapshot(network: Network, workspace: Workspace, what: Collection[str]) -> Window:
    """A prediction sends no feedback and tags nothing, so it has neither."""
    circuit, actor, ticks = network.circuit, network.kernel.actor, int(workspace["actor.ticks"])
    window = _outcome(network, workspace, ticks)
    training = workspace is network.training

    def copy(table: dict[str, np.ndarray], key: str, name: str, layout: object = None) -> None:
        if name in workspace.flat:
            values = workspace[name]
            table[key] = (layout.matrix(values) if layout else values).copy()  # type: ignore[attr-defined]

    for population in circuit.layers():
        layer, key = actor.neurons[population], circuit.name_of(population)
        if "spikes" in what and not population.is_readout:
            window.spikes[key] = _sent(layer, workspace, ticks)
        elif "spikes" in what and not circuit.head.CONTINUOUS:  # the race follows the last tick
            window.spikes[key] = np.outer(np.arange(ticks) == ticks - 1, window.counts > 0)
        if "potentials" in what and not population.is_input:
            name = f"{layer.name}.{'trace' if population.is_readout else 'potential by tick'}"
            kept = np.broadcast_to(np.atleast_2d(workspace[name])[:ticks], (ticks, layer.size))
            in_millivolts = layer.model.mentions("input")
            window.potentials[key] = kept.copy() if in_millivolts else REST + MILLIVOLTS * kept
        if "feedback" in what and training and not population.is_input:
            copy(window.feedback, key, f"{layer.name}.feedback")
        for part in (layer.model, *layer.rules * training):
            for name in part.variables.keys() & what:
                if part.variables[name].scope == "neuron":
                    copy(
                        window.variables.setdefault(name, {}), key, layer.variable(part, name).name
                    )
    for each in actor.synapses:
        key = circuit.name_of(each.projection)
        if "weights" in what:
            copy(window.weights, key, each.weight.name, each.layout)
            window.weights[key] *= 1 if each.target.model.mentions("input") else MILLIVOLTS
        if "traces" in what and training:
            copy(window.traces, key, f"{each.name}.eligibility", each.layout)
        for name in each.rule.variables.keys() & what if each.rule and training else ():
            if each.rule.variables[name].scope == "synapse":
                array = each.side.name_of(each.name, each.rule, name)
                copy(window.variables.setdefault(name, {}), key, array, each.layout)
    return window


def _outcome(network: Network, workspace: Workspace, ticks: int) -> Window:
    circuit = network.circuit
    if not circuit.options:
        return Window(ticks, np.zeros(0, int))
    if circuit.head.CONTINUOUS:
        choices = workspace["choices"]
        return Window(ticks, np.zeros(len(choices), int), action=choices.copy())
    if not circuit.outputs.is_readout:
        return Window(ticks, workspace["options.count"].astype(int))
    chances = workspace["options.chance"].astype(float)
    return Window(ticks, workspace["options.spike"].astype(int), chances=chances)


def _sent(layer: Neurons, workspace: Workspace, ticks: int) -> np.ndarray:
    """Tick × neuron: booleans for spikes, and else the numbers that the events carried."""
    starts = workspace[f"{layer.name}.log starts"][: ticks + 1]
    sizes, senders = (
        workspace[f"{layer.name}.{name}"][: starts[-1]] for name in ("log sizes", "log")
    )
    is_whole = not layer.model.GRADED and (sizes == np.rint(sizes)).all()
    kind = np.float32 if not is_whole else np.int32 if layer.population.is_input else bool
    sent = np.zeros((ticks, layer.size), kind)
    sent[np.repeat(np.arange(len(starts) - 1), np.diff(starts)), senders] = sizes
    return sent
