"""Play an export beside its agent on recent observations, and refuse it if it plays otherwise.

Rounding moves a spike now and then, which may tip a close choice. So a third player, the agent with
slightly other weights, shows how much such spikes move the outputs. An action counts as another
only if the agent prefers its own by more than that.
"""

import copy
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl.agents import Agent
from snn_rl.agents.boundary.leaves import action_range, from_leaves, value_counts
from snn_rl.agents.boundary.recent_steps import RecentStep
from snn_rl.agents.spiking.integer_stream import IntegerStream, observation_row
from snn_rl.export.observations import bounds_of, leaves_of, statistics_of
from snn_rl.spiking.compiler.code import Program
from snn_rl.spiking.integer import Runner

Player = Callable[[np.ndarray, bool], np.ndarray]
"""From an observation's row and whether an episode starts, to the numbers of an action."""

_TOLERATED = 0.05  # of the steps, as the slack covers the usual noise and not the worst
_NUDGE = 0.02  # of a weight; enough to shift spikes in time, and too little to change a policy
_NEGLIGIBLE = 0.02  # in half-ranges of a continuous action, or in the log odds of two choices
_STAND_INS, _EPISODE, _UNBOUNDED = 200, 20, 2.0**54


def copy_of(agent: Agent) -> Any:
    """A copy that can play without touching the agent's work counts or its recorder."""
    shared = {id(agent.env): agent.env}
    for member in agent.team_members():
        shared |= {id(each): each for each in (member._masks, member._recent)}
        shared[id(member.recorder)] = None
    with agent._locks.predicting:
        return copy.deepcopy(agent, shared)


def player_of(policy: Program, unit: float = 0.0) -> Player:
    """It runs the statements that C gets."""
    greedy = Program(lanes=1)
    greedy.arrays, greedy.functions = dict(policy.arrays), {"step": policy.functions["step"]}
    runner = Runner(greedy)

    def play(row: np.ndarray, starts_episode: bool) -> np.ndarray:
        if starts_episode:
            runner.state[:] = runner.at_rest
        runner.show(row, unit)
        runner.run()
        return runner.arrays["action"].copy()

    return play


def check_export(
    agent: Agent,
    export: Player | Agent,
    purpose: str,
    deviations: float = 3.0,
    *,
    held: int = 1,
    most_steps: int = 400,
) -> None:
    """Raise `ValueError` unless `export` plays as the agent.

    Args:
        deviations: of the noise in an output, by which the export's choice may fall short.
        held: the decisions for which each observation is shown. The last one is compared.
    """
    recent = (agent.team_members()[0] is agent and agent.recent_steps()) or _stand_ins(agent)
    steps = [
        (obs, (starts or k == 0) and turn == 0)
        for k, (obs, _, starts) in enumerate(recent[:: math.ceil(len(recent) / most_steps)])
        for turn in range(held)
    ]
    space, nudged, rng = agent.action_space, copy_of(agent), np.random.default_rng(0)
    for member in nudged.team_members():
        for weights in () if isinstance(member, IntegerStream) else greedy_weights(member):
            weights *= rng.normal(1, _NUDGE, weights.shape)
    (wanted, outputs), (other, moved) = _played(copy_of(agent), steps), _played(nudged, steps)
    if isinstance(export, Agent):
        taken = _played(export, steps)[0]
    else:
        rows = ((observation_row(agent.observation_space, obs), starts) for obs, starts in steps)
        taken = np.array([*itertools.starmap(export, rows)])
    if isinstance(space, spaces.Box):
        reach = np.where((reach := action_range(space)[1]) > 0, reach, np.inf)
        is_counted = space.dtype.kind == "f" and taken.dtype.kind == "i"
        taken = taken * (agent.params.reading_unit if is_counted else 1.0)
        gaps = (abs(taken - wanted) - (space.dtype.kind != "f")) / reach
        noise = np.sqrt(np.mean(((other - wanted) / reach) ** 2, axis=0))
    else:
        firsts, lowest = np.cumsum([0, *value_counts(space)[:-1]]), bounds_of(space)[0]
        ours, theirs = (
            np.take_along_axis(outputs, firsts + (each - lowest).astype(int), axis=1)
            for each in (wanted, taken)
        )
        gaps = abs(ours - theirs)
        noise = np.maximum.reduceat(np.sqrt(2 * np.mean((moved - outputs) ** 2, axis=0)), firsts)
    differs = ~(gaps <= deviations * noise + _NEGLIGIBLE).all(axis=1)[held - 1 :: held]
    if differs.sum() > 1 + _TOLERATED * len(differs):
        raise ValueError(
            f"cannot {purpose.format('this agent')}: in {differs.sum()} of {len(differs)} trial "
            "steps it would act otherwise, by more than rounding explains"
        )


def greedy_weights(agent: Any) -> list[np.ndarray]:
    """The live weights of each projection that greedy play uses."""
    return [agent.network.greedy[each.weight.name] for each in agent.network.kernel.actor.synapses]


def _played(agent: Any, steps: list[tuple[Any, bool]]) -> tuple[np.ndarray, np.ndarray]:
    """The action in each step, and how much the agent likes each choice."""
    actions, outputs, memory = [], [], None
    for obs, starts in steps:
        memory, mask = agent.initial_memory() if starts else memory, agent._masks.recall(obs)
        actions.append(np.ravel(agent._write_action(agent.decide(obs, mask, memory, True))))
        if not isinstance(agent.action_space, spaces.Box):
            masks = agent._member_masks(mask) if agent.team_members()[0] is not agent else [mask]
            outputs.append(np.concatenate([*map(_liking, agent.team_members(), masks)]))
    return np.array(actions), np.array(outputs)


def _liking(agent: Any, mask: Any) -> np.ndarray:
    """No two choices are close if the agent is in integers, or if one of them is forbidden."""
    apart = 1e6 * np.arange(1, 1 + agent._masks.reader.width)
    if isinstance(agent, IntegerStream):
        return apart
    counts = agent.network.circuit.head.mentions("count")
    liking = agent.network.greedy["options.count" if counts else "options.trace"]
    return np.where(True if mask is None else np.hstack(mask) != 0, liking, -apart)


def _stand_ins(agent: Agent) -> list[RecentStep]:
    """For an agent with no recent steps: draws within the bounds, and some that it has a mask for.

    A real number is drawn about its mean in training, as bounds may say little of its scale.
    """
    space, rng = agent.observation_space, np.random.default_rng(agent._run_seed or 0)
    low, high = np.hstack([bounds_of(leaf.space) for leaf in leaves_of(space)], dtype=float)
    near = np.clip(0, low, high)
    first, last = np.where(np.abs([low, high]) < _UNBOUNDED, [low, high], [near - 2, near + 2])
    member = agent.team_members()[0]
    places, mean, spread = statistics_of(member)
    places, mean, spread = places[spread > 0], mean[spread > 0], spread[spread > 0]
    first[places], last[places] = mean - 2 * spread, mean + 2 * spread
    rows = [*rng.uniform(first, last, (_STAND_INS, len(low))).clip(low, high)]
    met = [row for row in member._masks.arrays().get("observations", []) if len(row) == len(low)]
    rows += [met[k] for k in rng.permutation(len(met))[:_STAND_INS]]
    return [(_observation(space, row), None, k % _EPISODE == 0) for k, row in enumerate(rows)]


def _observation(space: Any, row: np.ndarray) -> Any:
    values = []
    for _, leaf, places in leaves_of(space):
        numbers = row[places] if leaf.dtype.kind == "f" else row[places].round()
        values.append(numbers.astype(leaf.dtype).reshape(leaf.shape))
    return from_leaves(space, iter(values))
