"""The network that every simulator runs, and what each hands back.

N Poisson inputs, half of them active and the halves switching each window, reach all of N LIF
hidden neurons. Each of those reaches each of two outputs with probability 0.5. Every synapse is
excitatory and plastic. In each 1 ms step, with spikes f, source j and target i:

    v_i  ← rest + (v_i - rest)·exp(-1/τ) + Σ_j w_ij · f_j of the step before; fire and reset
    P    ← P·exp(-1/τ_stdp) + f
    Z_ij ← Z_ij·exp(-1/τz) + (P_j·f_i - P_i·f_j) / τz
    w_ij ← clip(w_ij + η·w_max·R·Z_ij), with R = f of output 0 - f of output 1

A spike carries the weight that its synapse had before that step's reward.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

REST, THRESHOLD = -70.0, -54.0
TAU_MEMBRANE = TAU_STDP = TAU_Z = 20.0
REWARDS = (1.0, -1.0)
LEARNING_RATE = 0.02
MIN_WEIGHT = 0.01  # as a share of the largest
START_RATE = 30.0
# A row whose trace P has fallen this far learns less than float32 can hold.
FORGOTTEN = math.exp(-16)


class Layer(NamedTuple):
    weights: np.ndarray
    """mV, source × target; 0 where there is no synapse."""
    max_weight: float


class Outcome(NamedTuple):
    cpu_seconds: float
    """Of simulating alone, without building, resetting or reading back."""
    spikes: tuple[int, int]
    """Of the hidden layer and of the outputs, or of the excitatory and inhibitory neurons."""
    weights: list[np.ndarray]


# Runs the whole workload from its initial state, on fresh input spikes.
Trial = Callable[[], Outcome]


@dataclass(frozen=True)
class Workload:
    n: int
    windows: int = 4
    window: int = 500
    input_rate: float = 100.0

    @property
    def name(self) -> str:
        return f"N = {self.n}"

    @property
    def sizes(self) -> tuple[int, int]:
        """Of the two populations whose spikes are counted."""
        return self.n, 2

    @property
    def duration(self) -> int:
        return self.windows * self.window

    def rates(self, window: int) -> np.ndarray:
        """Hz of each input during this window."""
        return self.input_rate * (np.arange(self.n) // (self.n // 2) == window % 2)

    @cached_property
    def layers(self) -> tuple[Layer, Layer]:
        """The initial synapses into the hidden layer and into the outputs."""
        rng = np.random.default_rng(0)
        full, sparse = np.ones((self.n, self.n), bool), rng.random((self.n, 2)) < 0.5
        return (
            _layer(full, self.n / 2 * self.input_rate, rng),
            _layer(sparse, self.n / 2 * START_RATE, rng),
        )

    def weight_change(self, weights: list[np.ndarray]) -> float:
        """The mean of |Δw| / w_max over all synapses."""
        changes = [
            np.abs(final - layer.weights)[layer.weights != 0] / layer.max_weight
            for final, layer in zip(weights, self.layers, strict=True)
        ]
        return float(np.concatenate(changes).mean())


def _layer(exists: np.ndarray, arriving_hz: float, rng: np.random.Generator) -> Layer:
    """Uniform weights whose mean drive takes a neuron to its threshold at `START_RATE`."""
    rise = TAU_MEMBRANE * -math.expm1(-1000 / START_RATE / TAU_MEMBRANE)
    max_weight = 2 * (THRESHOLD - REST) / rise / (arriving_hz / 1000)
    weights = rng.uniform(MIN_WEIGHT, 1, exists.shape) * max_weight * exists
    return Layer(weights.astype(np.float32), max_weight)
