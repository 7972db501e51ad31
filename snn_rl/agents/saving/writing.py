"""From an agent to its file."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from snn_rl._files import PathLike
from snn_rl.agents.boundary.accepting import Spaces
from snn_rl.agents.boundary.copies import Copies
from snn_rl.agents.classes import class_name, is_ours
from snn_rl.agents.interface import AgentInterface
from snn_rl.agents.saving import agent_file
from snn_rl.envs.task_record import record_of


def description_of(agent: AgentInterface) -> dict[str, Any]:
    return {
        "class": class_name(type(agent)),
        "params": dataclasses.asdict(agent.params),
        "observation_space": agent_file.space_to_json(agent.observation_space),
        "action_space": agent_file.space_to_json(agent.action_space),
        "num_timesteps": agent.num_timesteps,
        "episodes": agent._episodes,
        "streams": [stream.bit_generator.state for stream in _streams(agent)],
    }


def resume(agent: AgentInterface, description: Mapping[str, Any]) -> None:
    agent.num_timesteps = int(description["num_timesteps"])
    agent._episodes = int(description["episodes"])
    for stream, state in zip(_streams(agent), description["streams"], strict=True):
        stream.bit_generator.state = state


def _streams(agent: AgentInterface) -> tuple[Any, ...]:
    return agent.rng, agent.predict_rng, agent._episode_rng


def task_record(agent: AgentInterface) -> dict[str, Any] | None:
    if isinstance(agent.env, Copies):
        return None  # their wrappers cannot be seen
    return agent._saved_task if isinstance(agent.env, Spaces) else record_of(agent.env)


def save(agent: AgentInterface, description: Mapping[str, Any], path: PathLike) -> None:
    agent._check_weights()
    header = {**description, "seed": agent._run_seed, "task": task_record(agent)}
    arrays = dict(agent.arrays())
    for prefix, memory in memories_of(agent).items():
        arrays |= {prefix + name: array for name, array in memory.arrays().items()}
    agent_file.write(path, header, arrays, agent._other_entries())


def memories_of(agent: AgentInterface) -> dict[str, Any]:
    """What each learner remembers of its task, by the prefix of its arrays in the file."""
    memories = {}
    for number, member in enumerate(agent.team_members()):
        memories[f"__masks__/{number}/"] = member._masks
        if member.spiking and is_ours(type(member)):  # only these are exported
            memories[f"__recent__/{number}/"] = member._recent
    return memories
