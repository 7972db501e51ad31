"""Turn a trained spiking agent into an integer agent, at once or after more training."""

import math
from typing import Any

import numpy as np

from snn_rl._files import PathLike
from snn_rl._settings import checked
from snn_rl.agents import Agent, Spaces, Team
from snn_rl.agents.saving.writing import task_record
from snn_rl.agents.spiking.integer_stream import IntegerParams, IntegerStream
from snn_rl.export.accepting import accepted, opened
from snn_rl.export.checking import check_export, copy_of, greedy_weights
from snn_rl.export.programs.policies import integer_program
from snn_rl.spiking.integer import to_arrays

MOST_STEPS = 10**12
_FEW_BITS = 4
_REACH = 1.5
"""Times the root of the largest whole weight: the typical weights at which one is clipped."""


def quantize(
    agent: Agent | PathLike, *, bits: int = 8, steps: int = 0, reading_unit: float = 0.0
) -> Agent:
    """The greedy policy of a spiking agent or a team, with whole numbers for weights and state.

    Args:
        agent: the agent, or the path of a saved one.
        bits: of a weight, from 2 to 8. It is stored in a byte all the same.
        steps: first train the agent itself for this many steps, while it acts from rounded
            weights. It needs its environment for that.
        reading_unit: let C take each reading, and give each real action, as a whole number of
            these. It then needs no floats.
    """
    params = IntegerParams.from_options({"bits": bits, "reading_unit": reading_unit})
    steps = checked("steps", steps, int, 0, MOST_STEPS)
    source = accepted(opened(agent), "quantize {}", teams=True)
    if steps and not source.params.learning_rate:
        raise ValueError("an agent with learning_rate=0 cannot learn from steps; leave steps out")
    if steps:
        _learn_rounded(source, steps, params.bits)
    members = [in_integers(member, params) for member in source.team_members()]
    spaces = Spaces(source.observation_space, source.action_space)
    small = Team(spaces, members, source._run_seed) if isinstance(source, Team) else members[0]
    small.num_timesteps, small._saved_task = source.num_timesteps, task_record(source)
    return small


def in_integers(agent: Any, params: IntegerParams) -> IntegerStream:
    # Coarse weights are what was asked for, so the check's float agent has them too.
    for weights in greedy_weights(rounded := copy_of(agent)):
        weights[...] = _on_grid(weights, params.bits)
    spaces = Spaces(agent.observation_space, agent.action_space)
    small = IntegerStream(
        spaces, agent._run_seed, **vars(params) | {"memory": agent.needs_history()}
    )
    small.restore(to_arrays(integer_program(rounded, params.reading_unit)))
    small._masks.restore(agent._masks.arrays())
    small._recent.steps.extend(agent.recent_steps())
    check_export(rounded, copy_of(small), "quantize {}")
    return small


def _learn_rounded(agent: Any, steps: int, bits: int) -> None:
    """The actor acts from rounded weights, and what rounding takes off a change is kept for later.

    So small changes add up. Its state stays in floats meanwhile.
    """
    networks = [member.network for member in agent.team_members()]
    live = [
        network.training[each.weight.name]
        for network in networks[: 1 if getattr(agent, "share_weights", False) else None]
        for each in network.kernel.actor.synapses
    ]
    left_over = [0 * weights for weights in live]

    def round_weights(step: Any = None) -> None:
        for weights, rest in zip(live, left_over, strict=True):
            rest += weights
            weights[...] = _on_grid(rest, bits)
            rest -= weights

    agent._live_env()
    round_weights()
    try:
        agent.learn(steps, round_weights)
    finally:
        for weights, rest in zip(live, left_over, strict=True):
            weights += rest


def _on_grid(weights: np.ndarray, bits: int) -> np.ndarray:
    """Multiples of one step. Only with few bits does it pay to clip the largest weights."""
    most, sizes = 2 ** (bits - 1) - 1, abs(weights[weights != 0])
    if not sizes.size:
        return weights
    reach = _REACH * math.sqrt(most * np.mean(sizes**2)) if bits <= _FEW_BITS else math.inf
    step = min(sizes.max(), reach) / most
    return np.rint(weights / step).clip(-most, most) * step
