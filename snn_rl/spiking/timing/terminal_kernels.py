"""One LIF neuron whose inputs each reach it through several terminals with their own delays.

`weights` (mV) and `delays` (time steps) are inputs × terminals. A spike that arrives makes the
potential jump by the terminal's weight.
"""

import numpy as np

from snn_rl.spiking.compiler.decorators import compiled

# Ozturk 2017, table 2.4.
REST = -60.0
THRESHOLD = -55.0
RESET = -65.0
TAU = 10.0


@compiled
def respond(
    steps: np.ndarray,
    neurons: np.ndarray,
    weights: np.ndarray,
    delays: np.ndarray,
    jumps: np.ndarray,
    decay: float,
) -> np.ndarray:
    """The steps at which the neuron fires. `jumps` comes in as each step's noise, and is spent."""
    for spike in range(len(steps)):
        source = neurons[spike]
        for terminal in range(weights.shape[1]):
            arrival = steps[spike] + delays[source, terminal]
            if arrival < len(jumps):
                jumps[arrival] += weights[source, terminal]
    output = np.empty(len(jumps), np.int64)
    v, count = REST, 0
    for step in range(len(jumps)):
        v = REST + (v - REST) * decay + jumps[step]
        if v >= THRESHOLD:
            v, output[count] = RESET, step
            count += 1
    return output[:count].copy()


@compiled
def pair_sums(
    steps: np.ndarray,
    neurons: np.ndarray,
    delays: np.ndarray,
    output: np.ndarray,
    gains: np.ndarray,
    window: np.ndarray,
) -> np.ndarray:
    """For each terminal, Σ gain · W(output spike - arrival) over all such pairs.

    `window` holds W for every lag in steps, with a lag of 0 in the middle.
    """
    sums = np.zeros(delays.shape)
    length = len(window) // 2
    for spike in range(len(steps)):
        source = neurons[spike]
        for terminal in range(delays.shape[1]):
            arrival = steps[spike] + delays[source, terminal]
            if arrival < length:
                total = 0.0
                for k in range(len(output)):
                    total += gains[k] * window[length + output[k] - arrival]
                sums[source, terminal] += total
    return sums
