"""Take what a user passes as an environment, or say what to pass in its place."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces, vector

from snn_rl.agents.boundary.copies import Copies, SB3Copies
from snn_rl.agents.boundary.leaves import number_count, same_space
from snn_rl.envs.tasks import parse_task

MAX_NUMBERS = 10_000_000
OLD_GYM = (
    "Gymnasium's reset(seed=None, options=None) returns (observation, info), and its step returns "
    "(observation, reward, terminated, truncated, info); change the task, or wrap it in "
    "shimmy.GymV21CompatibilityV0"
)


class Spaces(NamedTuple):
    """All that an agent knows of a task; stands in for an environment that is not stepped."""

    observation_space: spaces.Space[Any]
    action_space: spaces.Space[Any]


EnvLike = gym.Env[Any, Any] | Spaces | str
"""An environment, its spaces, or a task's name or id."""


def accepted(env: Any, seed: int | None = None, vectors: bool = False) -> Any:
    """A Gymnasium environment, bare spaces, or with `vectors` the `Copies` of a vector environment.

    A name is made as `snn-rl train` makes it.
    """
    if isinstance(env, str):
        env = parse_task(env).make(seed or 0)
    if isinstance(env, vector.VectorEnv) or hasattr(env, "step_async"):
        # Stable-Baselines3 puts even a single environment into a vector.
        if type(env).__name__ in ("DummyVecEnv", "TaskAndCopies") and env.num_envs == 1:
            return accepted(env.envs[0])  # type: ignore[union-attr]
        env = Copies(env) if isinstance(env, vector.VectorEnv) else SB3Copies(env)
    if isinstance(env, Copies) and not vectors:
        raise ValueError(
            f"{type(env.vector).__name__} is a vector environment, which serves only to train "
            "rstdp-stream, rstdp, liquid or stream-ac, and no team; pass a single one, as from "
            "gym.make (ppo, a2c and dqn take n_envs=N)"
        )
    if hasattr(env, "possible_agents") or callable(getattr(env, "action_space", None)):
        raise ValueError(
            "env must be a Gymnasium environment, not a PettingZoo game; make an agent for each "
            "player on Spaces(observation_space, action_space), and call learn_together"
        )
    if isinstance(env, type) or not hasattr(env, "action_space"):
        raise ValueError(f"env must be a Gymnasium environment, as from gym.make, not {env!r}")
    for name in ("observation_space", "action_space"):
        space = getattr(env, name, None)
        if not isinstance(space, spaces.Space):
            old = f"; it is from old Gym. {OLD_GYM}" * type(space).__module__.startswith("gym.")
            raise ValueError(f"{name} must come from gymnasium.spaces, not be {space!r}{old}")
    _check_sizes(env)
    return env


def _check_sizes(env: Any) -> None:
    """An agent keeps something for each of these, so a slip would fill the memory."""
    actions = env.action_space
    choices = getattr(actions, "nvec", getattr(actions, "n", 0))
    sizes = {
        "numbers in an observation": number_count(env.observation_space),
        "numbers in an action": number_count(actions),
        "actions": int(np.sum(choices, dtype=float)),
    }
    for what, count in sizes.items():
        if count > MAX_NUMBERS:
            raise ValueError(f"the task has {count:,} {what}, above the limit of {MAX_NUMBERS:,}")


def require_same_spaces(agent: Any, env: Any, who: str = "the agent is") -> None:
    for key in Spaces._fields:
        space, other = getattr(agent, key), getattr(env, key)
        if not same_space(space, other):
            raise ValueError(f"{who} for the {key.replace('_', ' ')} {space}, not {other}")


def refuse_policy_name(*given: Any) -> None:
    """Stable-Baselines3 takes "MlpPolicy" where we take the task."""
    for value in given:
        if isinstance(value, str) and value.endswith("Policy") and "=" not in value:
            raise ValueError(
                f"{value!r} is not needed, as the network follows from the spaces; write "
                'make_agent("ppo", env, seed=0), and hidden=(64, 64) for its size'
            )
