"""In which order a circuit's populations run, and which projections go tick by tick.

A *stage* is a set of populations that exchange spikes in each tick, and so are stepped together.
Between stages, a whole decision's spikes cross as one steady current.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from snn_rl.spiking.circuits.circuit import Circuit, Population, Projection


class Schedule(NamedTuple):
    stages: list[list[Population]]
    steady: set[Projection]
    ticks: int
    holds: bool
    """Whether the input cells send once in a decision, and keep their traces."""
    input_tau: float | None


def schedule(circuit: Circuit) -> Schedule:
    layers, inputs, observed = circuit.layers(), circuit.inputs, circuit.cells.observed
    ticks = circuit.ticks + -circuit.ticks % (observed.event_ticks or 1)
    tau = inputs.tau
    if observed.channels and tau is None and circuit.decay:  # the trace must tell an event's time
        tau = -ticks / math.log(circuit.decay)
    holds = circuit.holds
    steady = {each for each in circuit.projections if _is_steady(each, holds)}
    links = np.eye(len(layers), dtype=bool)
    for each in circuit.projections:
        source, target = layers.index(each.source), layers.index(each.target)
        links[source, target] = True
        links[target, source] |= each not in steady
    reaches = np.linalg.matrix_power(links, len(layers))
    stage_of = dict(zip(layers, (reaches & reaches.T).argmax(axis=1).tolist(), strict=True))
    for each in circuit.projections:
        if each.steady and stage_of[each.source] == stage_of[each.target]:
            raise ValueError(f"{circuit.name_of(each)!r} is in a loop, so it cannot be steady")
    steady = {each for each in steady if stage_of[each.source] != stage_of[each.target]}
    edges = [(stage_of[each.source], stage_of[each.target]) for each in steady]
    at_once = [(each.source, each.target) for each in circuit.projections if each.delay[0] == 0]
    order = _in_order(layers, at_once)
    stages = _in_order([*dict.fromkeys(stage_of.values())], edges)
    grouped = [[each for each in order if stage_of[each] == stage] for stage in stages]
    return Schedule(grouped, steady, ticks, holds, tau)


def _is_steady(projection: Projection, holds: bool) -> bool:
    target, is_held = projection.target, holds and projection.source.is_input
    is_wanted = is_held or target.is_readout or projection.steady or target.tau is None
    return is_wanted and not projection.needs_ticks


def _in_order(items: list[Any], edges: list[tuple[Any, Any]]) -> list[Any]:
    """Each after all that lead to it, and otherwise as they were declared."""
    left, done = list(items), []
    while left:
        ready = (each for each in left if not any(b == each and a in left for a, b in edges))
        done.append(next(ready))
        left.remove(done[-1])
    return done
