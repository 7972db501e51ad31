"""An export reads an observation as one row of numbers. These are its places and its types."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from snn_rl.agents import Agent
from snn_rl.agents.boundary.leaves import (
    action_range,
    is_plain,
    is_text,
    lowest_values,
    value_counts,
)
from snn_rl.agents.spiking.integer_stream import IntegerStream
from snn_rl.agents.spiking.rstdp import RSTDP
from snn_rl.spiking.compiler.code import Kind
from snn_rl.spiking.integer import MOST_IN_FLOAT32

_MOST_SPREADS = 2**14  # so many from 0, a step of float32 is a 512th of the spread


class Leaf(NamedTuple):
    path: list[Any]
    """The keys that lead to it."""
    space: Any
    numbers: np.ndarray
    """Its places in the row."""


def leaves_of(space: spaces.Space[Any]) -> list[Leaf]:
    leaves, first = [], 0
    for path, leaf in _walk(space, []):
        count = math.prod(leaf.shape or ())
        leaves.append(Leaf(path, leaf, first + np.arange(count)))
        first += count
    return leaves


def _walk(space: Any, path: list[Any]) -> Iterator[tuple[list[Any], Any]]:
    if isinstance(space, spaces.Tuple | spaces.Dict):
        for key, part in space.items() if isinstance(space, spaces.Dict) else enumerate(space):
            yield from _walk(part, [*path, key])
    elif not is_text(space):
        yield path, space


def bounds_of(leaf: Any) -> np.ndarray:
    """The least and the greatest value of each number, as two flat rows."""
    if isinstance(leaf, spaces.Box):
        return np.array([leaf.low.ravel(), leaf.high.ravel()])
    return np.array([lowest_values(leaf), lowest_values(leaf) + value_counts(leaf) - 1])


def code_of(agent: Any) -> Any:
    """What turns an observation into the stimulus of its network."""
    return agent.code if isinstance(agent, RSTDP) else agent._split


def places_of_numbers(agent: Any) -> np.ndarray:
    """Of those that are no labels, in the order in which the network takes them."""
    splitter, leaves = code_of(agent), leaves_of(agent.observation_space)
    places = np.concatenate([*itertools.compress((x.numbers for x in leaves), splitter._is_real)])
    return places[getattr(splitter, "order", slice(None))]


def statistics_of(agent: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The places of the real numbers that it has gauged, their means and their deviations."""
    arrays = agent.arrays()
    mean, variance = (arrays.get(f"sensors.gauge.{name}", []) for name in ("mean", "variance"))
    places = places_of_numbers(agent)[: len(mean)] if len(mean) else np.zeros(0, int)
    return places, np.array(mean), np.sqrt(variance)


def _blurs(centre: np.ndarray, spread: np.ndarray) -> bool:
    """Whether float32 cannot tell the numbers within each spread of its centre apart."""
    fine = (np.abs(centre) <= _MOST_SPREADS * spread) & (spread > 1e-30) & (spread < 1e30)
    return not (fine | (spread == 0)).all()


def reading_kind(agent: Agent) -> Kind:
    """A small chip is slow with doubles, so they serve only where floats would blur a reading."""
    leaves = [leaf.space for leaf in leaves_of(agent.observation_space)]
    wide = [each for each in leaves if is_plain(each) and not np.can_cast(each.dtype, "f")]
    labels = (bounds_of(each) for each in leaves if not is_plain(each))
    needs = [any(abs(ends).max() >= MOST_IN_FLOAT32 // 2 for ends in labels)]
    for member in agent.team_members() if wide else ():
        if isinstance(member, IntegerStream):
            needs.append(member.program().arrays["observation"].kind == "double")
        elif member.num_timesteps and len((found := statistics_of(member))[0]):
            needs.append(_blurs(*found[1:]))
        else:  # it does not know the scale of its readings
            with np.errstate(invalid="ignore"):
                needs += [_blurs(*action_range(box)) for box in wide]
    return "double" if any(needs) else "single"


def action_kind(actions: Any) -> Kind:
    """What holds an action in a program."""
    if actions.dtype.kind != "f":
        return "int" if abs(bounds_of(actions).astype(float)).max() < 2**31 else "double"
    is_fine = not np.can_cast(actions.dtype, "f") and _blurs(*action_range(actions))
    return "double" if is_fine else "single"
