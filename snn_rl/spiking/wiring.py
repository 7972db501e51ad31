"""Draw which neurons are linked."""

import numpy as np


def random_links(rng: np.random.Generator, sources: int, targets: int, chance: float) -> np.ndarray:
    """Source × target: whether there is a synapse."""
    return rng.random((sources, targets)) < chance


def recurrent_links(rng: np.random.Generator, neurons: int, chance: float) -> np.ndarray:
    """`random_links` within one population, where no neuron reaches itself."""
    linked = random_links(rng, neurons, neurons, chance)
    np.fill_diagonal(linked, False)
    return linked


def first_synapses(ends: np.ndarray, neurons: int) -> np.ndarray:
    """Where each neuron's synapses begin in the sorted `ends`, and where the last one's stop."""
    return np.searchsorted(ends, np.arange(neurons + 1))
