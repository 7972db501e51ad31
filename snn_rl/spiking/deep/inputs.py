"""From an observation to input spikes, in a way that owes nothing to the task's units.

A whole number has one neuron for each value. A real number is standardised by its running mean and
spread, to z. Its ON cell fires with z and its OFF cell with -z; if the numbers are few, a row of
cells with overlapping triangular tuning curves tells where z lies. All fire at even intervals.
"""

import math
from typing import NamedTuple

import numpy as np

from snn_rl.spiking.compiling import inlined_in_place, subroutine
from snn_rl.spiking.deep.state import (
    FEEDBACK,
    INPUTS,
    MEAN,
    POTENTIAL,
    RATE,
    SPIKES,
    VARIANCE,
    State,
    active_in,
    of_population,
)
from snn_rl.spiking.lanes import above, list_below, load, same, store, where
from snn_rl.spiking.vectors import LANES

FEW_NUMBERS = 64
TUNED_CELLS = 7
TUNED_REACH = 3.0
"""The z that the outermost tuned cells prefer."""
TUNED_RATE = 0.6
REACH = 2.0
"""The z at which ON and OFF cells fire in every step."""
PIXEL_REACH = 8.0
"""The same for many numbers, as of an image, where the rare extremes carry the news."""
PIXEL_DEAD_ZONE = 1 / 3
"""A pixel this near to its mean stays silent."""
TONIC_RATE = 0.5
HELD_RATE = 0.55
"""Of a full memory cell. At a higher rate the cells' drift drowns out the observation."""


class InputCode(NamedTuple):
    """What is observed: `wholes` numbers with `values` between them, and `reals` real numbers.

    Memory adds `cells`, and doubles the real numbers by their changes.
    """

    wholes: int
    values: int
    reals: int
    cells: int = 0

    @property
    def is_one_state(self) -> bool:
        """Whether an observation is a bare label, which has nothing in common with any other."""
        return (self.wholes, self.reals) == (1, 0)

    @property
    def is_symbols(self) -> bool:
        """Whether an observation is several whole numbers, and the network sees nothing else."""
        return self.wholes > 1 and not self.reals and not self.cells

    @property
    def tuned_cells(self) -> int:
        observed = self.reals // 2 if self.cells else self.reals
        return TUNED_CELLS if 0 < observed <= FEW_NUMBERS else 0

    @property
    def sensors(self) -> int:
        return self.values + self.reals * (2 + self.tuned_cells)

    @property
    def neurons(self) -> int:
        return self.sensors + 2 * self.cells + (not self.is_one_state)

    @property
    def most_active(self) -> int:
        return self.wholes + self.reals * (3 if self.tuned_cells else 1) + self.cells + 1

    @property
    def typical_power(self) -> float:
        """About ‖rates‖² of an observation."""
        return self.wholes + self.reals * (0.5 if self.tuned_cells else PIXEL_REACH**-2)


@subroutine
def adapt_to(state: State, numbers: np.ndarray) -> None:
    """Take the real numbers of a training observation into their running statistics."""
    signals, means, variances = state.signals[0], state.reals[MEAN], state.reals[VARIANCE]
    signals.observations += 1
    share = 1 / signals.observations
    for i in range(len(numbers)):
        deviation = numbers[i] - means[i]
        means[i] += share * deviation
        variances[i] = (1 - share) * (variances[i] + share * deviation * deviation)


@subroutine
def encode(state: State, channels: np.ndarray, numbers: np.ndarray) -> None:
    """Fire the input neurons for one window. `channels` are those of the whole numbers."""
    constants, inputs = state.constants[0], state.populations[INPUTS]
    means, variances = state.reals[MEAN], state.reals[VARIANCE]
    cells = constants.tuned_cells
    inputs.active = 0
    for channel in channels:
        _drive(state, channel, 1.0)
    for i in range(len(numbers)):
        deviation = numbers[i] - means[i]
        if cells == 0 and deviation * deviation <= PIXEL_DEAD_ZONE**2 * variances[i]:
            continue
        z = deviation / math.sqrt(variances[i]) if variances[i] > 0 else 0.0
        first, reach = constants.first_real + i * (2 + cells), REACH if cells else PIXEL_REACH
        level = _share_of(z, reach)
        _drive(state, first + (level < 0), abs(level))
        if cells:
            place = (_share_of(z, TUNED_REACH) + 1) / 2 * (cells - 1)
            below = min(int(place), cells - 2)
            _drive(state, first + 2 + below, TUNED_RATE * (below + 1 - place))
            _drive(state, first + 3 + below, TUNED_RATE * (place - below))
    for cell, level in enumerate(state.held):
        _drive(state, constants.first_held + 2 * cell + (level < 0), HELD_RATE * abs(level))
    if constants.tonic:
        _drive(state, inputs.size - 1, TONIC_RATE)
    _fire_evenly(state)


@inlined_in_place
def _share_of(z: float, reach: float) -> float:
    """From -1 to 1 even for a NaN, which must not lead outside the number's own cells."""
    return z / reach if abs(z) < reach else math.copysign(1.0, z)


@inlined_in_place
def _drive(state: State, neuron: int, rate: float) -> None:
    inputs, window = state.populations[INPUTS], state.constants[0].window
    spikes = int(rate * window + 0.5)
    if spikes > 0:
        state.neurons[RATE, neuron] = spikes / window
        state.active[inputs.active] = neuron
        inputs.active += 1


@inlined_in_place
def _fire_evenly(state: State) -> None:
    inputs, window = state.populations[INPUTS], state.constants[0].window
    active, rates = active_in(state.active, inputs), of_population(state.neurons, RATE, inputs)
    # Whole numbers, so that rounding loses no spike: a phase gains 2 for each spike that is due.
    phases = of_population(state.neurons, POTENTIAL, inputs)
    gains = of_population(state.neurons, FEEDBACK, inputs)  # free, as no feedback reaches an input
    period, count = np.float32(2 * window), 0
    for first in range(0, len(active), LANES):
        store(phases, first, same(window))
        store(gains, first, same(0.0))
    for k in range(len(active)):
        gains[k] = np.rint(rates[active[k]] * period)
    last = same(period - 1)
    for step in range(window):
        state.spike_starts[INPUTS, step] = count
        for first in range(0, len(active), LANES):
            phase = load(phases, first) + load(gains, first)
            count = list_below(last, phase, first, state.spikes, count)
            store(phases, first, where(above(phase, last), phase + same(-period), phase))
    for spike in range(count):
        state.spikes[spike] = active[state.spikes[spike]]
    state.spike_starts[INPUTS, window] = count
    state.totals[SPIKES] += count


@subroutine
def habituate(state: State) -> float:
    """Add this window to the use of each input neuron. Returns the mean of 1/√(1 + use)."""
    inputs = state.populations[INPUTS]
    rates, sensors = state.neurons[RATE], state.constants[0].first_held
    novelty, total = 0.0, 0.0
    for neuron in active_in(state.active, inputs):
        if neuron < sensors:
            state.use[neuron] += rates[neuron]
            novelty += rates[neuron] / math.sqrt(1 + state.use[neuron])
            total += rates[neuron]
    return novelty / total if total > 0 else 0.0
