"""From a circuit to NIR's nodes, and to the host's share of the work.

A step of the graph is a tick. If all neurons get steady currents and leak once in a decision, a
step is a whole decision, in which a neuron may fire several times. The host encodes, runs any fixed
population that NIR has no nodes for, lets the outputs fade, and chooses.
"""

import math
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from snn_rl.export.graphs.host import Host
from snn_rl.export.graphs.nodes import INPUT, Nodes
from snn_rl.export.programs.engine import state
from snn_rl.export.programs.rewriting import constants
from snn_rl.parts import LIF, Leaky
from snn_rl.spiking.circuits.circuit import Population, Projection
from snn_rl.spiking.circuits.layouts import Patches
from snn_rl.spiking.compiler.code import loop, when
from snn_rl.spiking.limits import check_synapses

_JUST_BELOW = 1 - 1e-6  # our neurons fire at the threshold, and NIR's only above it


def _refuse(what: str, remedy: str = "export it to C") -> NoReturn:
    raise ValueError(f"cannot export {what} to NIR; {remedy}")


class Translation(Host):
    """In a `chain` the host also has the direct pathway, for tools that misread branches."""

    def __init__(self, agent: Any, chain: bool) -> None:
        super().__init__(agent)
        outputs, self.chain = self.circuit.outputs, chain
        self.hosted = [each for each in self.layers if self._is_hosted(each)]
        firing = [each for each in self.layers if not (each in self.hosted or each.is_readout)]
        self.firing = sorted(firing, key=lambda each: len(self._before(each)))
        self.by_decision = all(self.layers[each].counts for each in firing) and outputs.is_readout
        self.ticks = self.engine.kernel.side.most_ticks
        self.steps = 1 if self.by_decision else self.ticks
        self.rests = bool(firing) and all(each.rests for each in firing)
        self.subtracts = any(type(each.model) is LIF for each in firing)
        links = [each for each in self.synapses if each.target not in self.hosted]
        is_left = chain and firing and outputs.is_readout
        self.left = [
            each
            for each in links
            if is_left and each.source in self.hosted and each.target is outputs
        ]
        """Projections that the host adds to the readout."""
        self.links = [each for each in links if each not in self.left]
        self._check()
        self.sent = [
            *dict.fromkeys(self._signal(each) for each in self.links if each.source in self.hosted)
        ]
        """The parts of the graph's input: each a population, and whether its traces or spikes."""
        self.groups = [
            *dict.fromkeys(self._group(each) for each in self.links if each.target is outputs)
        ]
        """What its output has side by side: sums that fade as a population's traces do, or not."""
        self.output_size = outputs.size * (len(self.groups) if outputs.is_readout else 1)
        self.input_shape = (sum(source.size for source, _ in self.sent),)
        self.order = {each: np.arange(each.size) for each in self.layers}
        """Which neuron each of the graph's is."""
        self.convolutions = self._convolutions()
        for source, is_trace in self.sent:
            if not is_trace:
                self.layers[source].replayed("spike")

    def _before(self, population: Population) -> list[Population]:
        found = [population]
        for target in found:
            found += {each.source for each in self.synapses if each.target is target} - {*found}
        return found

    def _is_hosted(self, population: Population) -> bool:
        before = self._before(population)
        learns = any(each.rule for each in self.synapses if each.target in before)
        has_nodes = any(type(each.model) in (LIF, Leaky) or each.is_readout for each in before)
        return not (learns or has_nodes)

    def _signal(self, projection: Projection) -> tuple[Population, bool]:
        return projection.source, self.synapses[projection].is_steady

    def _group(self, projection: Projection) -> Population | None:
        return None if projection.source in self.hosted else projection.source

    def _check(self) -> None:
        for population in self.firing:
            name, model = self.circuit.name_of(population), type(population.model)
            if model not in (LIF, Leaky):
                _refuse(f"the neuron {model.__name__} of {name!r}")
            if self.subtracts != (model is LIF) or self.rests != population.rests:
                _refuse("populations that reset in different ways")
            if model is LIF and not (population.tau or self.by_decision):
                _refuse(f"{name!r}, which leaks once in a decision,", "give it a tau")
        for each in self.links:
            name = self.circuit.name_of(each)
            if each.into or isinstance(each.scale, str):
                _refuse(f"the synapses {name!r}, which use a variable of a neuron,")
            is_late = self.synapses[each].is_steady and each.source in self.firing
            if is_late and not (self.by_decision or each.target.is_readout):
                _refuse(f"the steady synapses {name!r} beside others", "connect with steady=False")

    def _convolutions(self) -> list[Projection]:
        """Those with shared weights, if the graph's input is one image and can have its shape."""
        inputs, tonic = self.circuit.inputs, self.circuit.cells.observed.tonic
        is_image = len(inputs.images) == 1 and inputs.images[0].size == inputs.size - tonic
        found = [
            each
            for each in self.links
            if is_image and len(self.sent) == 1 and not self.chain and each.source is inputs
            if isinstance(each.layout, Patches)
            and each.layout.weight_shape[0] < inputs.size - tonic
            if each.target.images and not each.delay[1]
        ][:1]
        for each in found:
            image, places = inputs.images[0], each.target.images[0]
            seen = np.max(np.nonzero(self._first_place(each)[1])[1:], axis=1) + 1
            self.stride = [math.ceil(size / each.layout.window) for size in seen]  # type: ignore[attr-defined]
            self.kernel_size = seen.max()  # nir takes every kernel for a square
            sides = (np.array(places.shape[1:]) - 1) * self.stride + self.kernel_size
            # Other pathways read the cell that is always on, so it gets a channel of its own.
            spare = int(tonic and sum(link.source is inputs for link in self.links) > 1)
            margins = [(0, x) for x in (spare, *(sides - image.shape[1:]))]
            padded = np.pad(image, margins, constant_values=-1)
            padded[len(image) :, 0, 0] = 0
            self.input_shape, self.order[inputs] = padded.shape, padded.ravel()
            self.order[each.target] = places.ravel()
        return found

    def _first_place(self, projection: Projection) -> tuple[np.ndarray, np.ndarray]:
        """A convolution's weights into the features of its first place, and the cells they see."""
        sites, image = projection.layout.sites(), projection.source.images[0]
        first = sites.post < (features := len(projection.target.images[0]))
        weights = np.zeros((features, projection.source.size))
        weights[sites.post[first], sites.pre[first]] = self.weights(projection).flat[
            sites.weight[first]
        ]
        return weights[:, image], np.isin(image, sites.pre[first])

    # The graph

    def build(self, nodes: Nodes) -> Nodes:
        """Spikes are sent once all populations are there, as they may run in a loop."""
        outputs, self._names = self.circuit.outputs, {}
        flat = nodes.add(INPUT, nodes.nir.Input(np.array(self.input_shape)))
        flat = nodes.flatten(flat) if self.convolutions else flat
        self._names = dict.fromkeys(self.hosted, flat)
        for target in self.firing:
            name, (leak, threshold, _) = self._name(target), self._neurons(target)
            forward = [
                each for each in self.links if each.target is target and each.source in self._names
            ]
            currents = [node for each in forward for node in self._currents(nodes, each)]
            self._add_bias(nodes, target, currents, flat)
            self._names[target] = nodes.neurons(name, target.size, leak, threshold, *currents)
            for each in self.links:
                if each.source is target and each.target in self._names:
                    closing = self._currents(nodes, each, closes=True)
                    nodes.edges += [(node, self._names[each.target]) for node in closing]
        last = [self._names.get(outputs)]
        if outputs.is_readout:
            read = [each for each in self.links if each.target is outputs]
            last = [node for each in read for node in self._currents(nodes, each)]
        last = [nodes.relay("sum", *last)] if len(last) > 1 else last  # type: ignore[arg-type]
        nodes.add("output", nodes.nir.Output(np.array([self.output_size])), *last)  # type: ignore[arg-type]
        return nodes

    def _name(self, each: Any) -> str:
        """Fit for a Python name, as some tools need. `output` is the graph's last node."""
        name = "".join(
            x if x.isascii() and x.isalnum() else "_" for x in self.circuit.name_of(each)
        )
        return "actions" if name == "output" else name if name[0].isalpha() else f"layer_{name}"

    def _neurons(self, population: Population) -> tuple[float, float, float]:
        """The leak in a step, the threshold, and the current that keeps it at rest.

        Our LIF fires at 1/2 and drops by 1. One that rests at 1/2 does the same by firing at 1 and
        subtracting its threshold, which is the reset that other tools offer.
        """
        if isinstance(model := population.model, Leaky):
            return (
                math.exp(-1 / model.tau_membrane),
                (model.threshold - model.rest) * _JUST_BELOW,
                0,
            )
        return (leak := self.layers[population].leak), 1.0, (1 - leak) / 2

    def _steady_gain(self, target: Population) -> float:
        return (self.ticks if self.by_decision else 1) / target.ceiling

    def _add_bias(self, nodes: Nodes, target: Population, currents: list[str], flat: str) -> None:
        leak, _, resting = self._neurons(target)
        bias = self.bias(target)[self.order[target]] * self._steady_gain(target) + resting
        last = nodes.nodes[currents[-1]] if currents else None
        if isinstance(last, nodes.nir.Affine):
            last.bias += nodes.gain(leak) * bias  # type: ignore[union-attr]
            return
        nothing = nodes.synapses("nothing", np.zeros((nodes.size(flat), 1)), flat)
        biases = np.zeros((1, target.size))
        currents.append(
            nodes.synapses(
                f"{self._name(target)}_bias", biases, nothing, bias=nodes.gain(leak) * bias
            )
        )

    def _currents(
        self, nodes: Nodes, projection: Projection, closes: bool = False
    ) -> Iterator[str]:
        """A node for each delay. An edge that `closes` a loop takes a step by itself."""
        source, target, layer = projection.source, projection.target, self.layers[projection.source]
        name, is_steady = f"{self._name(projection)}_synapses", self.synapses[projection].is_steady
        is_fading = is_steady and source in self.firing
        gain = float(projection.scale) * (layer.quantum if is_fading else 1)
        if not target.is_readout:
            gain *= nodes.gain(self._neurons(target)[0])
            gain *= self._steady_gain(target) if is_steady else 1
        if projection in self.convolutions:
            side, weights = self.kernel_size, gain * self._first_place(projection)[0]
            margins = [(0, x) for x in (0, self.input_shape[0] - weights.shape[1], side, side)]
            kernel = np.pad(weights, margins)[:, :, :side, :side]
            settings = tuple(self.stride), 0, 1, 1, np.zeros(len(kernel), np.float32)
            node = nodes.nir.Conv2d(self.input_shape[1:], np.float32(kernel), *settings)
            yield nodes.flatten(nodes.add(name, node, INPUT))
            return
        for delay, weights in self._by_delay(projection):
            sender = self._names[source]
            if delay > closes:
                sender = nodes.delay(f"{name}_delay", sender, delay - closes)
            elif closes:  # snnTorch miswires a loop of just neurons and synapses
                sender = nodes.relay(f"{name}_relay", sender)
            if is_fading and not target.is_readout and layer.leak:
                sender = nodes.fading(f"{name}_trace", sender, layer.leak)
            yield nodes.synapses(name, self._placed(projection, gain * weights), sender)

    def _placed(self, projection: Projection, weights: np.ndarray) -> np.ndarray:
        """In the graph's order, with zeros for the other parts of its input and its output."""
        source, target, signal = projection.source, projection.target, self._signal(projection)
        weights = weights[self.order[source]][:, self.order[target]]
        if source in self.hosted and not self.convolutions:
            blocks = {each: np.zeros((each[0].size, target.size)) for each in self.sent}
            weights = np.vstack([*(blocks | {signal: weights}).values()])
        if target.is_readout:
            weights = np.hstack([weights * (x is self._group(projection)) for x in self.groups])
        return weights

    def _by_delay(self, projection: Projection) -> Iterator[tuple[int, np.ndarray]]:
        layout, (low, high) = projection.layout, projection.delay
        check_synapses(
            layout.sources * layout.targets * (high - low + 1), "NIR has only full matrices"
        )
        weights, delays = layout.matrix(self.weights(projection)), np.array(low)
        if low < high:
            delays = layout.matrix(
                np.rint(self.agent.network.greedy[self.synapses[projection].delay.name])
            )
        for delay in range(low, high + 1):
            yield delay, weights * (delays == delay)

    # The host

    def encode(self, inputs: Any) -> None:
        first, width = 0, math.prod(self.input_shape)
        for source, is_trace in self.sent:
            layer, order = self.layers[source], self.order[source]
            sent = self.engine.array(layer.trace if is_trace else layer.history("spike"))
            for step in loop(self.steps):
                for k in loop(len(order)):
                    cell = constants("cells", order, "int")[k] if self.convolutions else k
                    with when(cell >= 0):
                        inputs[step * width + first + k] = sent[
                            cell if is_trace else step * layer.size + cell
                        ]
            first += len(order)

    def decode(self, outputs: Any, traces: Any, counts: Any) -> None:
        population = self.circuit.outputs
        size, groups = population.size, self.groups if population.is_readout else [population]
        for i in loop(size):
            bias = constants("bias", self.bias(population), "single")[i]
            counts[i], traces[i] = 0, bias * population.is_readout
            for each in self.left:
                traces[i] += self.engine.array(self.synapses[each].current)[i]
            for number, source in enumerate(groups):
                total = state(f"sum {number}", size, "single")
                if source and source.rests:
                    total[i] = 0
                for step in loop(self.steps):
                    output = outputs[step * self.output_size + number * size + i]
                    leak = self.layers[source].leak_in(step) if source else 0.0
                    total[i] = leak * total[i] + output
                    counts[i] += 0.0 if population.is_readout else output
                quantum = 1.0 if population.is_readout else self.layers[population].quantum
                traces[i] += total[i] * quantum
