"""What synapses do. With rates r, presynaptic neuron j and postsynaptic neuron i:

    Θ_i  = f_i - π_i at the actor's outputs, and 1 at the critic's       attentional feedback
    Θ_j  = g_j · Σ_i w_ij · Θ_i, less its mean over the layer            g_j = 1 if j fired
    Z_ij ← γλ · Z_ij + r_j · Θ_i                                         eligibility
    w_ij ← w_ij + step · share / ⟨‖r‖²⟩ · Z_ij

`step` is one number for a side, from `kernel`. `share` and ⟨‖r‖²⟩ are one each for a pathway.
"""

from typing import Any

import numpy as np

from snn_rl.spiking.compiling import in_place, inlined_in_place, subroutine, view
from snn_rl.spiking.deep.dynamics import couple
from snn_rl.spiking.deep.state import (
    ACTOR,
    ALLOWED,
    ATTENTION,
    CHANCE,
    FEEDBACK,
    FIRED,
    POTENTIAL,
    RATE,
    SIDES,
    State,
    active_in,
    matrix_of,
    of_population,
    row_of,
)
from snn_rl.spiking.vectors import add_scaled, dot, fill, mix, scale_into, span

POOL_MEMORY = 1000
"""Steps over which a pathway averages the activity of its inputs."""
FORGOTTEN = 3e-3
"""A row's trace counts as 0 once its last tag has faded to this."""
TARGET_POWER = 0.036
"""The mean squared rate at which scaling holds a hidden layer."""
SCALING_RATE = 0.01
_RESCALE_BELOW = 1e-6
_SIDES = len(SIDES)


@subroutine
def attend(state: State, side: int) -> None:
    """Send feedback from the outputs down through the mirror images of the forward synapses."""
    constants = state.constants[0]
    outputs = state.populations[state.pathways[side, constants.depth].target]
    feedback = of_population(state.neurons, FEEDBACK, outputs)
    if side == ACTOR:
        for i in range(outputs.size):
            feedback[i] = state.outputs[FIRED, i] - constants.attention * state.outputs[CHANCE, i]
        couple(state, feedback, ATTENTION)
        for i in range(outputs.size):
            feedback[i] = state.outputs[ATTENTION, i]
    else:
        feedback[0] = 1.0
    for index in range(constants.depth, 0, -1):
        pathway = state.pathways[side, index]
        layer, above = state.populations[pathway.source], feedback
        rates = of_population(state.neurons, RATE, layer)
        state.pools[side, index - 1].output_power += dot(rates, rates) / layer.size
        feedback = of_population(state.neurons, FEEDBACK, layer)
        fill(feedback, 0.0)
        total = 0.0
        for j in active_in(state.active, layer):
            weighted = dot(row_of(state.weights, pathway, j), above)
            feedback[j] = weighted if constants.attention else layer.size**-0.5
            total += feedback[j]
        # This keeps the weights from each neuron summing to 0, so excitation stays balanced.
        mean = np.float32(total / layer.size)
        for j in range(layer.size):
            feedback[j] -= mean


@subroutine
def centre(state: State, share: float) -> None:
    """Take a share of its mean off each rate that the actor's synapses will be tagged with.

    What all observations have in common then learns slowly, and what tells them apart fast.
    """
    for index in range(state.constants[0].depth + 1):
        layer = state.populations[index]
        rates = of_population(state.neurons, RATE, layer)
        means = span(state.mean_rates, layer.first_neuron, layer.width)
        centred = of_population(state.neurons, POTENTIAL, layer)  # free once the window is over
        fill(centred, 0.0)
        for j in active_in(state.active, layer):
            centred[j] = rates[j]
        mix(means, 1 - 1 / POOL_MEMORY, means, 1 / POOL_MEMORY, centred)
        mix(rates, 1.0, centred, -share, means)
        layer.active = layer.size
        for neuron in range(layer.size):
            state.active[layer.first_neuron + neuron] = neuron


@subroutine
def tag(state: State, side: int) -> None:
    """Z ← γλ·Z + r·Θ, in the rows of the neurons that fired."""
    decay, steps = state.constants[0].trace_decay, state.signals[0].steps
    for index in range(state.pathways.shape[1]):
        pathway, pool = state.pathways[side, index], state.pools[side, index]
        source, target = state.populations[pathway.source], state.populations[pathway.target]
        if pathway.share == 0:
            continue
        _fade(state, pathway, decay)
        rates = of_population(state.neurons, RATE, source)
        feedback = of_population(state.neurons, FEEDBACK, target)
        mark, power, overlap = 1 / pathway.trace_scale, 0.0, 0.0
        for j in active_in(state.active, source):
            traces = row_of(state.traces, pathway, j)
            power += rates[j] * rates[j]
            overlap += rates[j] * dot(traces, feedback)
            add_scaled(traces, feedback, rates[j] * mark)
            if state.row_marks[pathway.first_row + j] == 0:
                state.eligible_rows[pathway.first_row + pathway.eligible] = j
                pathway.eligible += 1
            state.row_marks[pathway.first_row + j] = mark
        pool.input_power += (power - pool.input_power) / min(steps + 1, POOL_MEMORY)
        pathway.tag_power = power * dot(feedback, feedback)
        kept = decay * decay * pathway.trace_power + 2 * overlap * pathway.trace_scale
        pathway.trace_power = max(kept + pathway.tag_power, 0.0)


@inlined_in_place
def _fade(state: State, pathway: Any, decay: float) -> None:
    pathway.trace_scale *= decay
    scale, kept = pathway.trace_scale, 0
    marks = span(state.row_marks, pathway.first_row, pathway.rows)
    for j in _eligible(state, pathway):
        traces = row_of(state.traces, pathway, j)
        if marks[j] * scale < FORGOTTEN:
            marks[j] = 0.0
            fill(traces, 0.0)
            continue
        if scale < _RESCALE_BELOW:
            marks[j] *= scale
            scale_into(traces, traces, scale)
        state.eligible_rows[pathway.first_row + kept] = j
        kept += 1
    pathway.eligible = kept
    if scale < _RESCALE_BELOW:
        pathway.trace_scale = 1.0


@in_place
def forget(state: State) -> None:
    """Clear every trace."""
    for side in range(_SIDES):
        for pathway in state.pathways[side]:
            _fade(state, pathway, 0.0)
            pathway.trace_power = 0.0


@inlined_in_place
def _rate(pathway: Any, pool: Any) -> float:
    return pathway.share / (pool.input_power + 1e-6)


@subroutine
def gains(state: State, side: int) -> tuple[float, float]:
    """‖last tag‖² and ‖Z‖² of a side, each pathway weighted by its rate."""
    of_tag, of_trace = 0.0, 0.0
    for index in range(state.pathways.shape[1]):
        pathway = state.pathways[side, index]
        rate = _rate(pathway, state.pools[side, index])
        of_tag += rate * pathway.tag_power
        of_trace += rate * pathway.trace_power
    return of_tag, of_trace


@subroutine
def reinforce(state: State, side: int, step: float) -> None:
    state.last_steps[side] = step
    for index in range(state.pathways.shape[1]):
        pathway = state.pathways[side, index]
        factor = step * _rate(pathway, state.pools[side, index]) * pathway.trace_scale
        for j in _eligible(state, pathway):
            add_scaled(row_of(state.weights, pathway, j), row_of(state.traces, pathway, j), factor)


@subroutine
def keep_exploring(state: State, step: float) -> None:
    """Nudge each allowed output towards an equal chance, so that none falls silent for good."""
    depth = state.constants[0].depth
    outputs = state.populations[state.pathways[ACTOR, depth].target]
    shortfall = of_population(state.neurons, FEEDBACK, outputs)
    allowed, chance = state.outputs[ALLOWED], state.outputs[CHANCE]
    for part in range(len(state.choices)):
        first, end = state.part_starts[part], state.part_starts[part + 1]
        choices = 0.0
        for i in range(first, end):
            choices += allowed[i]
        for i in range(first, end):
            shortfall[i] = allowed[i] / choices - chance[i]
    shares = 0.0
    for index in range(depth, state.pathways.shape[1]):
        shares += state.pathways[ACTOR, index].share
    for index in range(depth, state.pathways.shape[1]):
        pathway = state.pathways[ACTOR, index]
        source = state.populations[pathway.source]
        rates = of_population(state.neurons, RATE, source)
        factor = step * _rate(pathway, state.pools[ACTOR, index]) / shares
        for j in active_in(state.active, source):
            add_scaled(row_of(state.weights, pathway, j), shortfall, factor * rates[j])


@subroutine
def upkeep(state: State) -> None:
    """The slow work: scale each hidden layer towards its target rate, and average the weights."""
    constants = state.constants[0]
    rounds = state.signals[0].steps / constants.upkeep_interval
    for side in range(_SIDES if constants.attenuation else 1):
        for layer in range(constants.depth):
            pathway, pool = state.pathways[side, layer], state.pools[side, layer]
            excess = pool.output_power / constants.upkeep_interval / TARGET_POWER
            factor = min(max(excess, 0.25), 4.0) ** (0.5 * max(SCALING_RATE, 1 / (rounds + 1)))
            pool.output_power = 0.0
            if pathway.share > 0:
                weights = matrix_of(state.weights, pathway)
                scale_into(weights, weights, 1 / factor)
            else:  # frozen synapses stay as they are, so the threshold moves instead
                pool.threshold = min(max(pool.threshold * factor, 1e-3), 1e3)
    share = averaged_share(state)
    for pathway in state.pathways[ACTOR]:
        if pathway.share > 0:
            slow = matrix_of(state.slow_weights, pathway)
            mix(slow, 1 - share, slow, share, matrix_of(state.weights, pathway))


@inlined_in_place
def averaged_share(state: State) -> float:
    """What a weight adds to its running average at this upkeep."""
    constants = state.constants[0]
    return 1 / max(state.signals[0].steps / constants.upkeep_interval * constants.averaging, 1.0)


@view
def _eligible(state: State, pathway: Any) -> np.ndarray:
    return span(state.eligible_rows, pathway.first_row, pathway.eligible)
