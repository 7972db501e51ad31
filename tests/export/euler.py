"""Run a NIR graph straight from the equations of its nodes, with no importer's habits."""

import nir
import numpy as np

BACK_EDGES = ("_leak", "_reset", "lateral_inhibition")


def simulate(graph, input_spikes):
    """The output of every node, step × neuron. An edge that closes a cycle takes one step."""
    dt, history = graph.metadata["dt"], {name: [] for name in graph.nodes}
    v, current = dict.fromkeys(graph.nodes, 0.0), dict.fromkeys(graph.nodes, 0.0)

    def output(name, step):
        if step < 0:
            return np.zeros(graph.nodes[name].output_type["output"])
        if len(history[name]) == step:
            history[name].append(advance(name, graph.nodes[name], step))
        return history[name][step]

    def advance(name, node, step):
        if isinstance(node, nir.Input):
            return input_spikes[step].astype(float)
        late = round(node.delay[0] / dt) if isinstance(node, nir.Delay) else 0
        sources = [source for source, target in graph.edges if target == name]
        x = sum(output(source, step - late - source.endswith(BACK_EDGES)) for source in sources)
        if isinstance(node, nir.Linear | nir.Affine):
            return node.weight @ x + getattr(node, "bias", 0)
        if isinstance(node, nir.Delay | nir.Output):
            return x
        if isinstance(node, nir.CubaLIF):
            x = current[name] = current[name] + dt / node.tau_syn * (node.w_in * x - current[name])
        tau = node.tau if isinstance(node, nir.LIF) else node.tau_mem
        v[name] += dt / tau * (node.v_leak - v[name] + node.r * x)
        fired = v[name] > node.v_threshold
        v[name] = np.where(fired, node.v_reset, v[name])
        return fired.astype(float)

    for step in range(len(input_spikes)):
        for name in graph.nodes:
            output(name, step)
    return {name: np.array(outputs) for name, outputs in history.items()}
