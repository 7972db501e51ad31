"""Izhikevich neurons joined by delays, and the rule of Farner 2022 that moves the delays.

Synapses are sorted by source, and those of neuron n are outgoing[n] to outgoing[n + 1].
Likewise its spikes, in order of time, are steps[first[n]] to steps[first[n + 1]].
"""

import math

import numpy as np

from snn_rl.spiking.compiler.decorators import compiled, inlined
from snn_rl.spiking.parts.izhikevich import Izhikevich

_A, _B, _C, _D, _PEAK = Izhikevich.a, Izhikevich.b, Izhikevich.c, Izhikevich.d, Izhikevich.PEAK
_REST_V, _REST_U = -70.0, -14.0
_CALM_V, _CALM_U = -60.0, -15.0  # with v below and u above these, only input can make a spike
_PULSE = 1.0  # ms for which an arriving spike drives a current
CAUSAL_WINDOW = 10.0  # ms before a spike in which an arrival counts as one of its causes
_LATE_WINDOW = 7.0


@inlined
def _step(v: float, u: float, current: float, dt: float) -> tuple[float, float, bool]:
    """A regular-spiking `Izhikevich` neuron, in steps that are finer than the engine's ticks."""
    v = min(v + 0.5 * dt * ((0.04 * v + 5.0) * v + 140.0 - u + current), _PEAK)
    v = min(v + 0.5 * dt * ((0.04 * v + 5.0) * v + 140.0 - u + current), _PEAK)
    u += dt * _A * (_B * v - u)
    fired = v >= _PEAK
    return (_C if fired else v), (u + _D if fired else u), fired


@compiled
def simulate(
    input_steps: np.ndarray,
    input_neurons: np.ndarray,
    inputs: int,
    outgoing: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    delays: np.ndarray,
    length: int,
    dt: float,
    spikes: np.ndarray,
) -> int:
    """Run from rest, write neuron · length + step of each spike to `spikes`, and count them.

    Returns -1 when `spikes` is too short. Delays are in steps, and at least 1.
    """
    size = len(outgoing) - 1 - inputs
    pulse = max(round(_PULSE / dt), 1)
    horizon = pulse + 1
    for delay in delays:
        horizon = max(horizon, delay + pulse + 1)
    changes = np.zeros((horizon, size))  # of the current, a ring over the coming steps
    v, u, current = np.full(size, _REST_V), np.full(size, _REST_U), np.zeros(size)
    fired = np.zeros(size, np.int64)
    count = sent = given = quiet_from = 0
    for step in range(length):
        due = changes[step % horizon]
        firing = restless = 0
        for n in range(size):
            current[n] += due[n]
            due[n] = 0.0
            v[n], u[n], spiked = _step(v[n], u[n], current[n], dt)
            fired[n] = spiked
            firing += spiked
            restless += (v[n] > _CALM_V) | (u[n] < _CALM_U)
        while given < len(input_steps) and input_steps[given] == step:
            if count == len(spikes):
                return -1
            spikes[count] = input_neurons[given] * length + step
            count, given = count + 1, given + 1
        if count + firing > len(spikes):
            return -1
        for n in range(size if firing else 0):
            if fired[n]:
                spikes[count] = (inputs + n) * length + step
                count += 1
        for spike in range(sent, count):
            source = spikes[spike] // length
            for synapse in range(outgoing[source], outgoing[source + 1]):
                arrival, target = step + delays[synapse], targets[synapse] - inputs
                changes[arrival % horizon, target] += weights[synapse]
                changes[(arrival + pulse) % horizon, target] -= weights[synapse]
                quiet_from = max(quiet_from, arrival + pulse)
        sent = count
        if step >= quiet_from and given == len(input_steps) and not restless:
            break
    return count


@compiled
def delay_changes(
    steps: np.ndarray,
    first: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    delays: np.ndarray,
    dt: float,
    push_late: bool,
) -> np.ndarray:
    """Equation 4.4, in ms for each synapse, summed over the spikes of its target.

    F = -3 tanh((arrival - mean arrival) / 3), for arrivals up to 10 ms before the spike
    G = 1.5 tanh(2.5625 - 0.625 (arrival - spike)) + 1.5, for those up to 7 ms after it

    For each spike a synapse counts once: its last arrival in time, or else its first late one.
    """
    early, late = round(CAUSAL_WINDOW / dt), round(_LATE_WINDOW / dt)
    changes = np.zeros(len(sources))
    lag_sums, causes = np.zeros(len(steps)), np.zeros(len(steps))
    for means_known in range(2):
        for synapse in range(len(sources)):
            source, target = sources[synapse], targets[synapse]
            coming = first[source]
            for spike in range(first[target], first[target + 1]):
                latest_start = steps[spike] - delays[synapse]
                while coming < first[source + 1] and steps[coming] <= latest_start:
                    coming += 1
                if coming > first[source] and latest_start - steps[coming - 1] <= early:
                    lag = (steps[coming - 1] - latest_start) * dt
                    if means_known:
                        mean = lag_sums[spike] / causes[spike]
                        changes[synapse] -= 3 * math.tanh((lag - mean) / 3)
                    else:
                        lag_sums[spike] += lag
                        causes[spike] += 1
                elif means_known and push_late and coming < first[source + 1]:
                    lateness = steps[coming] - latest_start
                    if lateness <= late:
                        changes[synapse] += 1.5 * math.tanh(2.5625 - 0.625 * lateness * dt) + 1.5
    return changes


@compiled
def effects(
    steps: np.ndarray,
    first: np.ndarray,
    outgoing: np.ndarray,
    targets: np.ndarray,
    delays: np.ndarray,
    window: int,
) -> np.ndarray:
    """For each spike and each synapse that it leaves by, the first spike that it helped cause.

    That is an index into `steps`, or -1 if none follows within `window` steps of the arrival.
    """
    widest = 0
    for neuron in range(len(first) - 1):
        widest = max(widest, outgoing[neuron + 1] - outgoing[neuron])
    caused = np.full((len(steps), widest), -1, np.int32)
    for neuron in range(len(first) - 1):
        for synapse in range(outgoing[neuron], outgoing[neuron + 1]):
            effect, end = first[targets[synapse]], first[targets[synapse] + 1]
            for spike in range(first[neuron], first[neuron + 1]):
                arrival = steps[spike] + delays[synapse]
                while effect < end and steps[effect] < arrival:
                    effect += 1
                if effect < end and steps[effect] - arrival <= window:
                    caused[spike, synapse - outgoing[neuron]] = effect
    return caused
