"""Run a NIR graph straight from the equations of its nodes, with no importer's habits."""

import json

import nir
import numpy as np


class Simulation:
    """`history` has the output of every node in each step so far."""

    def __init__(self, graph):
        self.graph, self.order = graph, json.loads(graph.metadata["order"])
        self.history = {name: [] for name in graph.nodes}
        self.v = dict.fromkeys(graph.nodes, 0.0)

    def output(self, name, step):
        silence = np.zeros(self.graph.nodes[name].output_type["output"])
        return self.history[name][step] if step >= 0 else silence

    def advance(self, name, step):
        node, dt, reset = self.graph.nodes[name], *map(self.graph.metadata.get, ("dt", "reset"))
        step -= round(node.delay[0] / dt) if isinstance(node, nir.Delay) else 0
        sources = [source for source, target in self.graph.edges if target == name]
        x = sum(
            self.output(a, step - (self.order.index(a) > self.order.index(name))) for a in sources
        )
        if isinstance(node, nir.Affine):
            return node.weight @ x + node.bias
        if isinstance(node, nir.Delay | nir.Output):
            return x
        v = self.v[name] + dt / node.tau * (node.v_leak - self.v[name] + node.r * x)
        fired = sum(v > (k + 1) * node.v_threshold for k in range(reset["most_spikes"]))
        self.v[name] = v - fired * node.v_threshold if reset["subtracts"] else np.where(fired, 0, v)
        return fired

    def __call__(self, inputs):
        for given in inputs:
            step = len(self.history["input"])
            for name in self.order:
                self.history[name].append(
                    np.array(given) if name == "input" else self.advance(name, step)
                )
        return self.history["output"][-len(inputs) :]


def tool(graph, as_imported):
    """For the example's player."""
    return Simulation(graph)
