"""Look for the smallest integer agent that plays nearly as well as a trained one."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, NamedTuple

from snn_rl._settings import checked
from snn_rl.agents import Agent
from snn_rl.agents.spiking.rstdp_stream import RSTDPStream
from snn_rl.envs.tasks import Task
from snn_rl.experiments.measuring.evaluation import landmarks, seed_of
from snn_rl.experiments.measuring.measured_run import learn_until, merit, trial_score
from snn_rl.export.c.printing import CPrinter
from snn_rl.export.programs.policies import policy_program
from snn_rl.export.quantizing import quantize
from snn_rl.reporting.tables import number

_WIDTHS = 0, 8, 16, 32, 64, 128
_FEW_TUNED_CELLS = 3


class Footprint(NamedTuple):
    flash: int
    """Bytes of the constants in C, to which the code adds."""
    ram: int
    """Bytes of the state in C."""


def footprint(agent: Agent) -> Footprint:
    return Footprint(*CPrinter(policy_program(agent)).sizes())


def shrink(
    agent: Any,
    task: Task,
    *,
    keep: float = 0.95,
    seeds: int = 3,
    steps: int | None = None,
    episodes: int | None = None,
    tell: Callable[[str], object] = lambda line: None,
    **rounding: Any,
) -> Agent:
    """Train ever larger networks anew, until one keeps enough. Otherwise round the agent itself.

    Args:
        keep: the share of the agent's lead over random play.
        seeds: runs of each network.
        steps: at most for each run; by default as many as the agent has had.
        tell: gets a line for each run.
        rounding: for `quantize`.
    """
    keep, seeds = checked("keep", keep, float, 0, 1), checked("seeds", seeds, int, 1, 1000)
    if type(agent) is not RSTDPStream or agent.params.network:
        raise ValueError("shrink needs an rstdp-stream with its own network; quantize any other")
    steps = checked("steps", agent.num_timesteps if steps is None else steps, int, 1)
    itself, first = quantize(agent, **rounding), seed_of(agent)
    floor = landmarks(task, first).random
    wanted = floor + keep * (trial_score(agent, task, episodes) - floor)
    for changes, seed in itertools.product(_smaller(agent), range(first, first + seeds)):
        with closing(task.make(seed)) as env:
            run = _like(agent, env, seed, changes)
            learn_until(run, task, steps, wanted, episodes=episodes)
            score = trial_score(small := quantize(run, **rounding), task, episodes)
        name = ",".join(f"{key}={value}" for key, value in changes.items())
        tell(f"{name}, seed {seed}: {number(score)}, where {number(wanted)} is needed")
        if merit(task, score) >= merit(task, wanted):
            return small
    return itself


def _like(agent: Any, env: Any, seed: int, changes: dict[str, int]) -> Any:
    return RSTDPStream(env, seed, **agent.Params.changed(dataclasses.asdict(agent.params), changes))


def _smaller(agent: Any) -> Iterator[dict[str, int]]:
    """The settings of networks with fewer weights than the agent, from the fewest on."""

    def weights(network: Any) -> int:
        return sum(each.weights.size for each in network.circuit.projections)

    tuned = agent.network.circuit.inputs.model.tuned_cells
    counts = {tuned, min(tuned, _FEW_TUNED_CELLS)} if agent.network.circuit.cells.reals else {tuned}
    sized = []
    for width, count in itertools.product(_WIDTHS, sorted(counts)):
        changes = {"hidden": width, "encoder_tuned_cells": count}
        sized.append((weights(_like(agent, agent.env, 0, changes).network), changes))
    sized.sort(key=lambda pair: pair[0])
    return (changes for size, changes in sized if size < weights(agent.network))
