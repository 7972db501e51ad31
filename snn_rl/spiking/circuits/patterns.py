"""Which neurons of two populations are joined. A matrix of truth values serves as a pattern too."""

import dataclasses
import math
from typing import Any

import numpy as np

from snn_rl._settings import Settings, setting
from snn_rl.spiking.circuits.layouts import Layout, Matrix, Patches, Places, of_pairs
from snn_rl.spiking.limits import check_synapses

_ADVICE = "use fewer neurons, or a sparser pattern"


class Pattern:
    def layout(self, source: Any, target: Any, rng: np.random.Generator) -> Layout:
        raise NotImplementedError


class Dense(Pattern):
    """Each source reaches each target. Within one population, no neuron reaches itself."""

    def layout(self, source: Any, target: Any, rng: np.random.Generator) -> Layout:
        check_synapses(source.size * max(target.size, 16), _ADVICE)
        if source is target:
            return of_pairs(source.size, source.size, *np.nonzero(~np.eye(source.size, dtype=bool)))
        return Matrix(source.size, target.size)


@dataclasses.dataclass(frozen=True)
class Random(Pattern, Settings):
    """Each pair has a synapse with this chance. No neuron reaches itself."""

    chance: float = setting(0.1, "of a synapse from one neuron to another", 0, 1)

    def layout(self, source: Any, target: Any, rng: np.random.Generator) -> Layout:
        pairs = source.size * target.size
        check_synapses(round(pairs * self.chance), _ADVICE)
        drawn = rng.choice(pairs, rng.binomial(pairs, self.chance), replace=False, shuffle=False)
        pre, post = np.divmod(np.sort(drawn), target.size)
        kept = (pre != post) | (source is not target)
        return of_pairs(source.size, target.size, pre[kept], post[kept])


class OneToOne(Pattern):
    """Each source reaches the target with its own index."""

    def layout(self, source: Any, target: Any, rng: np.random.Generator) -> Layout:
        if source.size != target.size:
            raise ValueError(f"OneToOne needs equal sizes, not {source.size} and {target.size}")
        return of_pairs(source.size, target.size, *[np.arange(source.size)] * 2)


@dataclasses.dataclass(frozen=True)
class Convolution(Pattern, Settings):
    """Each place of an image has `features` targets, which see a square window of tiles.

    A tile is one pixel, or as many as keep the image within `side` tiles. `shape(source)` gives the
    size for the target population. Shared weights are not local.
    """

    features: int = setting(16, "neurons for each place", 1, 1024)
    window: int = setting(3, "tiles along each side of what a place sees", 1, 100)
    side: int = setting(12, "a longer side is cut into at most this many tiles", 1, 10_000)
    shared: bool = setting(True, "whether all places have the same weights")

    def _axis(self, pixels: int) -> tuple[int, int]:
        """The pixels of a tile, and the places."""
        tile = math.ceil(pixels / self.side)
        return tile, max(math.ceil(pixels / tile) + 1 - self.window, 1)

    def shape(self, source: Any) -> tuple[int, ...]:
        if not source.images:
            raise ValueError(f"a convolution needs an image, and {source.name!r} has none")
        places = [[self._axis(side)[1] for side in each.shape[1:]] for each in source.images]
        return (*(places[0] if len(places) == 1 else [sum(map(math.prod, places))]), self.features)

    def layout(self, source: Any, target: Any, rng: np.random.Generator) -> Layout:
        if math.prod(shape := self.shape(source)) != target.size:
            raise ValueError(f"this convolution needs a population of the shape {shape}")
        each, window = self.features, self.window
        check_synapses(source.size * window * window * each, _ADVICE)
        names = "kernel", "skips", "first", "lines", "run", "gap"
        tables, kernels, neurons = {name: np.zeros(source.size, int) for name in names}, 0, 0
        for cells in source.images:
            channel, *pixels = np.indices(cells.shape)
            sizes, places = np.array([self._axis(side) for side in cells.shape[1:]]).T
            tiles, spots = np.divmod(np.stack(pixels, axis=-1), sizes)
            firsts = np.maximum(tiles + 1 - window, 0)
            counts, skipped = np.minimum(tiles + 1, places) - firsts, firsts - tiles - 1 + window
            spot = channel * sizes.prod() + spots @ (sizes[1], 1)
            kernel = spot if self.shared else np.arange(cells.size).reshape(cells.shape)
            tables["kernel"][cells] = kernels + kernel
            tables["skips"][cells] = skipped @ (window, 1) * each
            tables["first"][cells] = neurons + firsts @ (places[1], 1) * each
            tables["lines"][cells], tables["run"][cells] = counts[..., 0], counts[..., 1] * each
            tables["gap"][cells] = places[1] * each
            kernels, neurons = kernels + kernel.max() + 1, neurons + places.prod() * each
        return Patches(source.size, target.size, window, window * each, **tables)


class Tied(Pattern):
    """One matrix for all places. Row p of `reads` lists the sources that place p takes in.

    The target has an equal run of neurons for each place. A weight has one eligibility for all
    places, so this is not local.
    """

    def __init__(self, reads: Any) -> None:
        self.reads = np.asarray(reads)

    def layout(self, source: Any, target: Any, rng: np.random.Generator) -> Layout:
        reads = self.reads
        is_table = reads.ndim == 2 and reads.size and reads.dtype.kind in "iu"
        if not (is_table and 0 <= reads.min() <= reads.max() < source.size):
            raise ValueError(f"Tied needs a table of place × input, from 0 to {source.size - 1}")
        if target.size % len(reads):
            raise ValueError(f"{target.size} neurons cannot be shared among {len(reads)} places")
        check_synapses(reads.shape[1] * target.size, _ADVICE)
        return Places(source.size, reads, target.size // len(reads))


def layout_of(pattern: Any, source: Any, target: Any, rng: np.random.Generator) -> Layout:
    if isinstance(pattern, Pattern):
        return pattern.layout(source, target, rng)
    if np.shape(pattern) != (source.size, target.size):
        raise ValueError(
            "a pattern is Dense(), Random(chance), OneToOne(), Convolution() or a matrix of the "
            f"shape {source.size, target.size}, not {np.shape(pattern) or pattern!r}"
        )
    return of_pairs(source.size, target.size, *np.nonzero(pattern))
