"""The networks of Farner 2022, chapter 5."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from snn_rl._settings import Settings, setting
from snn_rl.spiking.timing.synapses import check_synapse_count

# The weight (mV/ms for 1 ms) and connectivity of the networks behind tables 5.1 to 5.3.
_PUBLISHED = {"feed-forward": (16.0, 1.0), "ring": (8.0, 0.0), "reservoir": (8.0, 0.2)}


@dataclass(frozen=True, kw_only=True)
class TopologyParams(Settings):
    topology: Literal["feed-forward", "ring", "reservoir"] = setting("feed-forward", "the wiring")
    layers: int = setting(5, "feed-forward: layers, each as wide as the input", 1, 1000)
    neurons: int = setting(25, "ring and reservoir: neurons", 2)
    connectivity: float | None = setting(
        None, "chance of each synapse: 1 between layers, 0.2 in a reservoir", 0, 1
    )
    neighbours: int = setting(3, "ring: how many of the next neurons each one reaches", 1)
    shortcuts: int = setting(3, "ring: further synapses between random neurons", 0)
    input_connectivity: float = setting(0.3, "ring and reservoir: chance of an input synapse", 0, 1)
    weight: float | None = setting(
        None, "current of a spike, for 1 ms: 16 in a feed-forward network, else 8", 0
    )
    input_weight: float = setting(32.0, "current of an input spike, for 1 ms", 0)


def wire(
    inputs: int, params: TopologyParams, rng: np.random.Generator
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """The count of neurons, and each synapse's source, target and weight, sorted by source.

    The inputs are counted, and come first.
    """
    weight, connectivity = _PUBLISHED[params.topology]
    weight = weight if params.weight is None else params.weight
    connectivity = connectivity if params.connectivity is None else params.connectivity
    if params.topology == "feed-forward":
        size = inputs * (params.layers + 1)
        check_synapse_count(inputs + inputs**2 * (params.layers - 1))
        pairs = [np.arange(inputs)[:, None] + (0, inputs)]
        for first in range(inputs, size - inputs, inputs):
            layer = rng.random((inputs, inputs)) < connectivity
            pairs.append(np.argwhere(layer) + np.array([first, first + inputs]))
    else:
        size = inputs + params.neurons
        check_synapse_count(size * params.neurons)
        linked = rng.random((size, params.neurons)) < params.input_connectivity
        if params.topology == "ring":
            linked[inputs:] = _ring(params, rng)
        else:
            linked[inputs:] = rng.random((params.neurons, params.neurons)) < connectivity
            np.fill_diagonal(linked[inputs:], False)
        pairs = [np.argwhere(linked) + np.array([0, inputs])]
    sources, targets = np.concatenate(pairs).T.copy()
    return size, sources, targets, np.where(sources < inputs, params.input_weight, weight)


def _ring(params: TopologyParams, rng: np.random.Generator) -> np.ndarray:
    positions = np.arange(params.neurons)
    ahead = (positions - positions[:, None]) % params.neurons
    linked = (ahead > 0) & (ahead <= params.neighbours)
    free = np.flatnonzero(ahead > params.neighbours)
    if params.neighbours >= params.neurons or params.shortcuts > len(free):
        raise ValueError(
            f"a ring of {params.neurons} neurons has no room for {params.neighbours} neighbours "
            f"and {params.shortcuts} shortcuts"
        )
    linked.flat[rng.choice(free, params.shortcuts, replace=False)] = True
    return linked
