"""The workload in ANNarchy, called from Python once for each window.

ANNarchy delivers a spike at the start of the next step. The reward travels as a spike too, so
every weight follows the workload's equations one step late, in time for the same spikes.
"""

import math
import os
import sys
import time
from pathlib import Path

import ANNarchy as ann
import numpy as np

from . import workload as spec
from .instructions import march
from .workload import Layer, Outcome, Trial, Workload

_FLAGS = f"{march()} -O3 -ffast-math"
_TRACE = f"p = p * {math.exp(-1 / spec.TAU_STDP)}"
_INPUT = ann.Neuron(
    parameters={"chance": ann.Parameter(0.0, locality="local")},
    equations=[_TRACE, "draw = Uniform(0.0, 1.0)"],
    spike="draw < chance",
    reset="p += 1.0",
)
_LIF = ann.Neuron(
    equations=[
        ann.Variable(
            f"v = {spec.REST} + (v - ({spec.REST})) * {math.exp(-1 / spec.TAU_MEMBRANE)} + g_exc",
            init=spec.REST,
        ),
        _TRACE,
        "reward = g_reward",
        "count = count",
    ],
    spike=f"v >= {spec.THRESHOLD}",
    reset=f"v = {spec.REST}; p += 1.0; count += 1.0",
)


def _synapse(layer: Layer) -> ann.Synapse:
    high = layer.max_weight
    rate, low = spec.LEARNING_RATE * high, spec.MIN_WEIGHT * high
    return ann.Synapse(
        equations=[
            # With clip() and the default storage this vectorises; with bounds or "dense", not.
            f"w = clip(w + {rate} * post.reward * z, {low}, {high})",
            f"z = z * {math.exp(-1 / spec.TAU_Z)}",
        ],
        pre_spike=f"g_target += w; z -= post.p * {1 / spec.TAU_Z}",
        post_spike=f"z += pre.p * {1 / spec.TAU_Z}",
    )


def prepare(workload: Workload, builds: Path) -> Trial:
    # CMake builds for the first Python that it finds.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    network = ann.Network(dt=1.0, seed=0)
    network.config(dtype=ann.float32, num_threads=1)
    inputs = network.create(workload.n, _INPUT)
    hidden, outputs = network.create(workload.n, _LIF), network.create(2, _LIF)
    plastic = []
    for source, target, layer in zip(
        (inputs, hidden), (hidden, outputs), workload.layers, strict=True
    ):
        matrix = np.where(layer.weights != 0, layer.weights, None)
        projection = network.connect(source, target, "exc", _synapse(layer))
        projection.from_matrix(matrix.T)
        plastic.append(projection)
        rewarder = network.connect(outputs, target, "reward")
        rewarder.from_matrix(np.tile(spec.REWARDS, (target.size, 1)))
    network.compile(
        directory=str(builds / f"annarchy-{workload.n}"),
        silent=True,
        compiler_flags=_FLAGS,
    )
    initial = [projection.w for projection in plastic]

    def trial() -> Outcome:
        network.reset(reseed_rng=False)
        for projection, weights in zip(plastic, initial, strict=True):
            projection.w, projection.z = weights, 0.0
        start = time.process_time()
        for window in range(workload.windows):
            inputs.chance = workload.rates(window) / 1000
            network.simulate(workload.window)
        spent = time.process_time() - start
        spikes = (hidden.count.sum(), outputs.count.sum())
        network.step()  # takes in the last reward
        return Outcome(spent, spikes, [each.connectivity_matrix().T for each in plastic])

    return trial
