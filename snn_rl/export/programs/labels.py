"""From a row of readings to the input cell of each label, as the agent's own code does it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from snn_rl.agents.spiking.channels import BalancedPairs, Channels, Joint, Tiles
from snn_rl.export.observations import Leaf, bounds_of, code_of, leaves_of
from snn_rl.export.programs.rewriting import constants
from snn_rl.spiking.compiler import functions
from snn_rl.spiking.compiler.code import Variable, cast, loop, when, where
from snn_rl.spiking.integer import MOST_IN_FLOAT64


def labels_of(agent: Any, row: Any) -> Iterator[tuple[Any, Any]]:
    """The number of each label, and its cell among those of all labels."""
    code, leaves = code_of(agent), leaves_of(agent.observation_space)
    if not isinstance(code, Channels):
        wholes = [leaf for leaf, is_real in zip(leaves, code._is_real, strict=True) if not is_real]
        yield from _one_for_each_value(wholes, row) if wholes else ()
        return
    earlier = 0
    for leaf, each, first in zip(leaves, code.codes, code.firsts, strict=False):
        if isinstance(each, Tiles):
            found = _tiles(each, leaf, row)
        elif isinstance(each, Joint):
            values = (stride * _value(leaves, row, k) for k, stride in enumerate(each.strides))
            found = iter([(0, sum(values))])
        elif isinstance(each, BalancedPairs):
            bits = (_value([leaf], row, number) >> bit & 1 for number, bit in each.bits)
            found = ((k, 2 * k + bit) for k, bit in enumerate(bits))
        else:
            found = _one_for_each_value([leaf], row)
        for number, cell in found:
            yield earlier + number, first + cell
        earlier += len(each.sizes)


def _ranges(leaves: list[Leaf]) -> tuple[np.ndarray, np.ndarray]:
    lowest, highest = np.hstack([bounds_of(leaf.space) for leaf in leaves])
    if lowest.min() < -MOST_IN_FLOAT64 or highest.max() >= MOST_IN_FLOAT64:
        raise ValueError(f"cannot export an observed whole number beyond ±{MOST_IN_FLOAT64:,}")
    return lowest, highest - lowest + 1


def _value(leaves: list[Leaf], row: Any, k: Any) -> Any:
    """Whole number k of these leaves, counted from 0. One that is out of range counts as 0."""
    (lowest, counts), places = _ranges(leaves), np.concatenate([leaf.numbers for leaf in leaves])
    reading = row[constants("places", places, "int")[k]]
    above = reading - constants("lowest", lowest, reading.kind)[k]
    value = Variable(0, "int", "value")
    with when((above > -0.5) & (above < constants("ends", counts - 0.5, above.kind)[k])):
        value.value = above
    return value.value


def _one_for_each_value(leaves: list[Leaf], row: Any) -> Iterator[tuple[Any, Any]]:
    counts = _ranges(leaves)[1]
    for k in loop(len(counts)):
        yield k, constants("firsts", np.cumsum(counts) - counts, "int")[k] + _value(leaves, row, k)


def _tiles(tiles: Tiles, leaf: Leaf, row: Any) -> Iterator[tuple[Any, Any]]:
    grids, span = tiles.dimensions.shape
    axes: Any = tiles.axes
    scale, origin, first, width = axes.T
    # A reading that is not squashed is counted from its first tile, so that floats lose little.
    columns = (
        np.where(scale > 0, origin, first),
        1 / np.where(scale > 0, scale, width),
        first,
        1 / width,
    )
    for grid in loop(grids, name="grid"):
        cell = Variable(grid, "int", "cell")
        for k in loop((grid + 1) * span, grid * span):
            axis = constants("dimensions", tiles.dimensions, "int")[k]
            start, gain, low, stretch = (constants("axes", x, "double")[axis] for x in columns)
            share = Variable((row[axis + int(leaf.numbers[0])] - start) * gain, "double", "share")
            with when(constants("is squashed", scale != 0, "int")[axis] != 0):
                share.value = (functions.tanh(share.value) - low) * stretch
            place = where(share.value > 0, functions.minimum(share.value, 1), 0) * tiles.tiles
            tile = functions.floor(place + constants("shifts", tiles.shifts, "double")[k])
            cell.value = cell.value * (tiles.tiles + 1) + cast(tile, "int")
        yield grid, cell.value
