"""How the deep network lies in memory, for the compiled kernel.

Population 0 holds the inputs. Each side, actor or critic, follows with its hidden layers and its
outputs. A *pathway* is the matrix of synapses from one population to another, with one contiguous
row for each presynaptic neuron. A side's pathways run layer to layer, and the last one runs
directly from the inputs to the outputs.
"""

from typing import Any, NamedTuple

import numpy as np

from snn_rl.spiking.compiling import view
from snn_rl.spiking.vectors import span

ACTOR, CRITIC = SIDES = range(2)
INPUTS = 0

CONSTANTS = np.dtype(
    [
        ("window", "i8"),
        ("depth", "i8"),  # hidden layers of a side
        ("first_real", "i8"),  # the input neuron at which the code of real numbers begins
        ("first_held", "i8"),  # the same for the levels of the memory cells
        ("tuned_cells", "i8"),  # for each real number, besides its ON and OFF cells
        ("tonic", "?"),  # whether the last input neuron always fires
        ("continuous", "?"),  # whether neighbouring outputs stand for similar actions
        ("attention", "?"),
        ("attenuation", "?"),
        ("gamma", "f8"),
        ("trace_decay", "f8"),  # γ·λ
        ("learning_rate", "f8"),
        ("critic_learning_rate", "f8"),
        ("entropy", "f8"),
        ("novelty", "f8"),
        ("averaging", "f8"),
        ("upkeep_interval", "i8"),  # steps between two rounds of scaling and averaging
    ],
    align=True,
)

POPULATION = np.dtype(
    [
        ("size", "i8"),
        ("width", "i8"),  # size, padded to whole vectors with neurons that have no synapses
        ("first_neuron", "i8"),
        ("first_spike", "i8"),
        ("active", "i8"),  # neurons that fired in this window
    ],
    align=True,
)

PATHWAY = np.dtype(
    [
        ("source", "i8"),
        ("target", "i8"),
        ("rows", "i8"),
        ("width", "i8"),
        ("first_row", "i8"),
        ("first_synapse", "i8"),
        ("share", "f8"),  # of the side's step; 0 is frozen
        # What follows lasts for an episode.
        ("eligible", "i8"),  # rows whose traces are not 0
        ("trace_scale", "f8"),  # Z is the stored trace times this, so decay touches no synapse
        ("trace_power", "f8"),  # ‖Z‖²
        ("tag_power", "f8"),  # the same of what the last decision added to Z
    ],
    align=True,
)

# What a pathway has adapted to.
POOL = np.dtype(
    [
        ("input_power", "f8"),  # running mean of ‖presynaptic rates‖²
        ("output_power", "f8"),  # mean squared postsynaptic rate, summed since the last upkeep
        ("threshold", "f8"),  # of the postsynaptic neurons
    ]
)

# The numbers that are broadcast to the whole network, and the running means behind them.
SIGNALS = np.dtype(
    [
        (name, "f8")
        for name in (
            "steps",
            "observations",
            "recent_return",  # the discounted sum of this episode's rewards so far
            "return_size",  # its root mean square
            "largest_reward",
            "value",  # V of the last observation
            "novelty",  # of the last observation
            "mean_novelty",
            "surprise",  # -log π of the last action, less its mean
            "error_size",  # mean |δ|
            "feedback_power",  # mean ‖Θ‖² at the actor's outputs
            "actor_gain",  # mean effect on those outputs of a unit step along a tag
        )
    ]
)

# Rows of `State.neurons`. A rate is the share of the window's steps with a spike.
RATE, POTENTIAL, FEEDBACK = QUANTITIES = range(3)
# Rows of `State.outputs`, which has a column for each output neuron of the actor.
ALLOWED, LOG_HAZARD, CHANCE, FIRED, ATTENTION = OUTPUT_QUANTITIES = range(5)
# Rows of `State.reals`.
MEAN, VARIANCE = range(2)
# Entries of `State.persistence`.
STRENGTH, HANDICAP = range(2)
# Entries of `State.totals`.
DECISIONS, SPIKES, OPERATIONS = range(3)


class State(NamedTuple):
    constants: np.ndarray  # one CONSTANTS record
    populations: np.ndarray  # POPULATION records
    pathways: np.ndarray  # PATHWAY records, side × pathway
    pools: np.ndarray  # POOL records, side × pathway
    signals: np.ndarray  # one SIGNALS record
    weights: np.ndarray
    slow_weights: np.ndarray  # the actor's running averages
    traces: np.ndarray
    eligible_rows: np.ndarray  # for each pathway, the first `eligible` entries list them
    row_marks: np.ndarray  # 1 / trace_scale at each row's last spike; 0 if it is not eligible
    reals: np.ndarray  # running statistics of each observed real number
    held: np.ndarray  # the level of each memory cell
    last_steps: np.ndarray  # of each side, for the memory to take too
    persistence: np.ndarray  # its STRENGTH and HANDICAP, for this decision
    mean_rates: np.ndarray  # of the inputs and the actor's hidden neurons, while it lasts
    use: np.ndarray  # the rates of each input neuron, summed over its life
    neurons: np.ndarray
    active: np.ndarray  # for each population, the first `active` entries list who fired
    spikes: np.ndarray  # which neurons fired in this window, by population and in time order
    spike_starts: np.ndarray  # population × step: where that step begins in `spikes`
    outputs: np.ndarray
    part_starts: np.ndarray  # the first output neuron of each part of an action, and the end
    choices: np.ndarray  # the winner in each part
    totals: np.ndarray
    random: np.ndarray  # the generator's one word


@view
def of_population(neurons: np.ndarray, quantity: int, population: Any) -> np.ndarray:
    """One quantity, such as RATE, of every neuron in the population."""
    return span(neurons, quantity * neurons.shape[1] + population.first_neuron, population.width)


@view
def active_in(active: np.ndarray, population: Any) -> np.ndarray:
    return span(active, population.first_neuron, population.active)


@view
def row_of(synapses: np.ndarray, pathway: Any, row: int | np.uint32) -> np.ndarray:
    """The weights or traces from one presynaptic neuron."""
    return span(synapses, pathway.first_synapse + row * pathway.width, pathway.width)


@view
def matrix_of(synapses: np.ndarray, pathway: Any) -> np.ndarray:
    """All rows of a pathway, end to end."""
    return span(synapses, pathway.first_synapse, pathway.rows * pathway.width)
