"""Act outside training, on one observation or a batch, as Stable-Baselines3's `predict` does."""

from typing import Any

import numpy as np

from snn_rl.agents.boundary.observations import unbatch
from snn_rl.agents.interface import AgentInterface


def predict(
    agent: AgentInterface,
    observation: Any,
    state: Any,
    episode_start: Any,
    deterministic: bool,
    action_masks: Any,
) -> tuple[Any, tuple[np.ndarray, ...] | None]:
    observations, batched = unbatch(agent.observation_space, agent._read_observation, observation)
    count, masks = len(observations), None
    if action_masks is not None:
        masks = agent._masks.reader.rows(action_masks, count, "action_masks")
        if not masks.any(axis=1).all():
            raise ValueError("action_masks allows no action")
    goes_on = episode_start is None or episode_start is False
    if goes_on and state is agent._last_state and len(state[0]) == count:  # it needs no check
        memories: Any = state[0].copy()
    else:
        memories = _memories(agent.initial_memory(), state, episode_start, count)
    if batched:
        masks = [*map(agent._masks.recall, observations)] if masks is None else masks
        choices = agent._decide_each(observations, masks, memories, deterministic)
        actions = np.array([*map(agent._write_action, choices)])
    else:
        obs, memory = observations[0], None if memories is None else memories[0]
        mask = agent._masks.recall(obs) if masks is None else masks[0]
        actions = agent._write_action(agent.decide(obs, mask, memory, deterministic))
    if memories is None:
        return actions, None
    agent._last_state = state = (memories,)
    return actions, state


def greedy_action(agent: AgentInterface, obs: Any, mask: Any, memory: np.ndarray | None) -> Any:
    """What `predict` does once it has checked its input, which a `Boundary` already has."""
    with agent._locks.predicting:
        return agent.decide(obs, agent._masks.recall(obs) if mask is None else mask, memory, True)


def _memories(
    fresh: np.ndarray | None, state: Any, episode_start: Any, count: int
) -> np.ndarray | None:
    if fresh is None:
        return None
    if state is None or episode_start is True:
        return fresh[None].copy() if count == 1 else fresh[None].repeat(count, axis=0)
    memories = np.array(state[0], fresh.dtype)
    if memories.shape != (count, *fresh.shape):
        raise ValueError("state must be what predict returned for a batch of this size")
    if episode_start is not None:
        starts = np.asarray(episode_start, bool)
        if starts.shape not in ((), (1,), (count,)):
            raise ValueError(f"episode_start needs one entry for each of the {count} observations")
        if any(starts.flat):
            memories[np.broadcast_to(starts, count)] = fresh
    return memories
