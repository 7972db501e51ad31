"""Random numbers for the simulators. Each stream starts from the run's seed."""

import numpy as np

from snn_rl._settings import checked
from snn_rl.spiking.compiler.decorators import inlined


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(checked("seed", seed, int | None, 0))


@inlined
def uniform(random: np.ndarray) -> float:
    """A draw from (0, 1) by SplitMix64 (Steele et al. 2014), whose state is one word to save."""
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52
