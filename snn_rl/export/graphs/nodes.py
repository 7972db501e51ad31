"""Build and run a NIR graph whose Euler steps of `dt` are the steps of our networks.

Only what snnTorch and Norse read alike is used: r = 1, a leak to 0, and one threshold for a layer.
Sinabs and Rockpool read time constants in ways of their own, which `neurons` and `fading` follow.
"""

import json
import math
from collections import defaultdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from snn_rl._names import require
from snn_rl.export.graphs.host import Stepper
from snn_rl.spiking.limits import check_synapses

if TYPE_CHECKING:
    import nir

INPUT = "input"
_LEAST_LEAK = 1e-9  # a time constant must be above 0
_FAST = 10.0  # time constants of a synapse in one step, which leave no current for the next


class Nodes:
    """A method adds nodes and returns the name of the last. Weights are pre × post."""

    def __init__(self, dt: float, tool: str) -> None:
        self.nir, self.dt, self.tool = require("nir", "nir", "export"), dt, tool
        self.nodes: dict[str, Any] = {}
        self.edges: list[tuple[str, str]] = []

    def add(self, name: str, node: Any, *sources: str) -> str:
        """A name that is taken gets a number."""
        name += f"_{len(self.nodes)}" * (name in self.nodes)
        self.nodes[name] = node
        self.edges += [(source, name) for source in sources]
        return name

    def size(self, name: str) -> int:
        return int(np.prod(self.nodes[name].output_type["output"]))

    def synapses(self, name: str, weights: np.ndarray, *sources: str, bias: Any = 0) -> str:
        """Sinabs has Affine and lacks Linear, so all have a bias."""
        matrix = np.ascontiguousarray(weights.T, np.float32)
        return self.add(
            name, self.nir.Affine(matrix, np.float32(bias + 0 * matrix[:, 0])), *sources
        )

    def relay(self, name: str, *sources: str, factor: float = 1.0) -> str:
        check_synapses((size := self.size(sources[0])) ** 2, f"{name} is too large to export")
        return self.synapses(name, factor * np.eye(size), *sources)

    def delay(self, name: str, source: str, steps: int) -> str:
        return self.add(name, self.nir.Delay(np.full(self.size(source), steps * self.dt)), source)

    def flatten(self, source: str) -> str:
        return self.add(
            "flatten", self.nir.Flatten(self.nodes[source].output_type["output"], 0), source
        )

    def gain(self, leak: float) -> float:
        """The current that adds 1 to the potential of `neurons`."""
        return {"sinabs": 1.0, "rockpool": math.exp(_FAST)}.get(self.tool, 1 / (1 - leak))

    def neurons(self, name: str, size: int, leak: float, threshold: float, *sources: str) -> str:
        """v ← leak·v + current / gain, and above the threshold it fires."""
        steps, ones = -1 / math.log(max(leak, _LEAST_LEAK)), np.ones(size, np.float32)
        shared = {"v_leak": 0 * ones, "v_threshold": threshold * ones}
        if self.tool == "sinabs":  # it counts τ in steps, and leaks by exp(-1/τ)
            node = self.nir.LIF(tau=steps * ones, r=ones, **shared)
        elif self.tool == "rockpool":
            # It fails on LIF. Its step is τ/(1 + r), and a current decays before it first acts.
            taus = {"tau_mem": self.dt * steps * ones, "tau_syn": self.dt / _FAST * ones}
            node = self.nir.CubaLIF(**taus, r=(steps - 1) * ones, **shared)
        else:
            node = self.nir.LIF(tau=np.full(size, self.dt / (1 - leak)), r=ones, **shared)
        return self.add(name, node, *sources)

    def fading(self, name: str, source: str, leak: float) -> str:
        """u ← leak·u + input. snnTorch has no node for that, so it is a loop."""
        holder = self.relay(name, source)
        self.edges.append((self.relay(f"{name}_leak", holder, factor=leak), holder))
        return holder

    def graph(self, metadata: dict[str, Any]) -> "nir.NIRGraph":
        order = json.dumps([*self.nodes])
        return self.nir.NIRGraph(
            self.nodes, self.edges, {"dt": self.dt, "order": order, **metadata}
        )

    def stepper(self, subtracts: bool, most_spikes: int) -> Stepper:
        """Run it from rest. Nodes run in their order, so an edge against that takes one step."""
        sources = {name: [a for a, b in self.edges if b == name] for name in self.nodes}

        def step(state: list[defaultdict[str, Any]], given: np.ndarray) -> np.ndarray:
            outputs, potentials, delayed = state
            for name, node in self.nodes.items():
                x: Any = sum(outputs[each] for each in sources[name]) if name != INPUT else given
                if isinstance(node, self.nir.Conv2d):
                    windows = sliding_window_view(x, node.weight.shape[2:], (1, 2))
                    seen = windows[:, :: node.stride[0], :: node.stride[1]]
                    x = np.tensordot(node.weight, seen, ((1, 2, 3), (0, 3, 4)))
                elif isinstance(node, self.nir.Flatten):
                    x = x.ravel()
                elif isinstance(node, self.nir.Affine):
                    sent = np.flatnonzero(x)
                    x = node.weight[:, sent] @ np.take(x, sent) + node.bias
                elif isinstance(node, self.nir.Delay):
                    (waiting := delayed[name]).append(x)
                    x = waiting.pop(0) if len(waiting) > round(node.delay[0] / self.dt) else 0 * x
                elif isinstance(node, self.nir.LIF):
                    v = potentials[name] + self.dt / node.tau * (x - potentials[name])
                    x = np.floor(v / node.v_threshold).clip(0, most_spikes)
                    potentials[name] = v - x * (node.v_threshold if subtracts else v)
                outputs[name] = x
            return outputs["output"]

        return partial(step, [*map(defaultdict, (float, float, list))])
