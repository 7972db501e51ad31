"""The adaptive spiking neuron (Pozzi 2018, 2.1 and 2.2.2) and its transfer function.

The neuron tracks its input with a sum of decaying spikes, and fires when it falls behind.
Its signals have no unit. In each step of 1 ms, for an input current I:

    S ← I + (S - I)·exp(-1/τφ)            smoothed input
    Ŝ ← Ŝ·exp(-1/τη)                      what its spikes have told so far
    ϑ ← ϑ0 + (ϑ - ϑ0)·exp(-1/τγ)          threshold

The deterministic neuron fires when S - Ŝ > ϑ/2. The stochastic one fires, if S > Ŝ, with
probability N·exp((S - Ŝ - ϑ/2)/ΔV). A spike adds ϑ to Ŝ and multiplies ϑ by 1 + mf.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import curve_fit

from snn_rl._settings import checked
from snn_rl.spiking.compiler.decorators import compiled, inlined
from snn_rl.spiking.randomness import uniform

INPUT_TAU = 2.5
ADAPTATION_TAU = 10.0  # both τη and τγ
RESTING_THRESHOLD = 0.3
THRESHOLD_GROWTH = 0.18
BASE_PROBABILITY = 0.005
NOISE_WIDTH = 0.1
# The transfer function is fitted up to this current, and a network caps its currents there.
MAX_CURRENT = 4.8

INPUT_DECAY = math.exp(-1 / INPUT_TAU)
ADAPTATION_DECAY = math.exp(-1 / ADAPTATION_TAU)
# A neuron is three numbers, S, Ŝ and ϑ - ϑ0, so that zeros are its state of rest.
STATE_SIZE = 3


@inlined
def adaptive_step(
    state: np.ndarray, k: int, current: float, stochastic: bool, random: np.ndarray
) -> bool:
    """Advance neuron `k` of `state` (neuron × 3) by 1 ms, and return whether it fired."""
    signal = current + (state[k, 0] - current) * INPUT_DECAY
    told = state[k, 1] * ADAPTATION_DECAY
    threshold = RESTING_THRESHOLD + state[k, 2] * ADAPTATION_DECAY
    excess = signal - told - threshold / 2
    fired = excess > 0
    if stochastic and signal > told:
        fired = uniform(random) < BASE_PROBABILITY * math.exp(excess / NOISE_WIDTH)
    if fired:
        told += threshold
        threshold *= 1 + THRESHOLD_GROWTH
    state[k, 0], state[k, 1], state[k, 2] = signal, told, threshold - RESTING_THRESHOLD
    return fired


@compiled
def _drive(currents: np.ndarray, stochastic: bool, random: np.ndarray, spikes: np.ndarray) -> None:
    state = np.zeros((currents.shape[1], STATE_SIZE))
    for t in range(currents.shape[0]):
        for k in range(currents.shape[1]):
            spikes[t, k] = adaptive_step(state, k, currents[t, k], stochastic, random)


def adaptive_spikes(currents: ArrayLike, stochastic: bool = True, seed: int = 0) -> np.ndarray:
    """Drive resting neurons with `currents` (ms × neuron). Returns booleans of the same shape."""
    drive = np.array(currents, dtype=np.float64, order="C")
    if drive.ndim != 2:
        raise ValueError(f"currents must have the shape (ms, neurons), not {drive.shape}")
    if not np.isfinite(drive).all():
        raise ValueError("currents must be finite")
    spikes = np.empty(drive.shape, dtype=bool)
    random = np.array([checked("seed", seed, int, 0, 2**63)], np.uint64)
    _drive(drive, checked("stochastic", stochastic, bool), random, spikes)
    return spikes


def steady_rates(currents: ArrayLike, stochastic: bool = True, seed: int = 0) -> np.ndarray:
    """The rate in Hz at each constant current, over 10 s that follow 100 ms of settling."""
    return 1000 * adaptive_spikes(np.tile(currents, (10_100, 1)), stochastic, seed)[100:].mean(0)


class Transfer(NamedTuple):
    """A neuron at current S fires at `top_rate` × 1 / (a·exp(b·S) + c·exp(d·S) + 1) Hz."""

    a: float
    b: float
    c: float
    d: float
    top_rate: float

    def activation(self, currents: ArrayLike) -> np.ndarray:
        """The rate as a share of `top_rate`."""
        drive = np.asarray(currents)
        with np.errstate(over="ignore"):
            return 1 / (self.a * np.exp(self.b * drive) + self.c * np.exp(self.d * drive) + 1)


@functools.cache
def fit_transfer(stochastic: bool = True) -> Transfer:
    """Fit Pozzi's equation 2.25 to simulated rates. The fit belongs to the neuron, not to a run."""
    currents = np.linspace(0, MAX_CURRENT, 97)
    rates = steady_rates(currents, stochastic)
    # Low rates weigh more: a memory cell adds up the error of a closed gate at every step.
    fitted, _ = curve_fit(
        lambda drive, *shape: shape[-1] * Transfer(*shape).activation(drive),
        currents,
        rates,
        p0=(100, -10, 3, -1, 500),
        sigma=np.sqrt(rates + 10),
    )
    # Rounding hides the optimiser's last digits, which differ between machines.
    return Transfer(*(float(f"{value:.4g}") for value in fitted))


@inlined
def activate(current: float, transfer: np.ndarray) -> tuple[float, float]:
    """The analog neuron: its activation, and the slope of that in the current."""
    # Below -10 the activation is zero to rounding, and further down exp would overflow.
    capped = min(max(current, -10.0), MAX_CURRENT)
    fast = transfer[0] * math.exp(transfer[1] * capped)
    slow = transfer[2] * math.exp(transfer[3] * capped)
    activation = 1 / (fast + slow + 1)
    slope = -(transfer[1] * fast + transfer[3] * slow) * activation * activation
    return activation, (slope if capped == current else 0.0)
