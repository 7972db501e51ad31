"""A vector environment, as so many single tasks that happen to step at the same time."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from snn_rl.agents.boundary.actions import action_writer
from snn_rl.agents.boundary.observations import entry_of


class Copy:
    """What one copy has last shown, which `reset` and `step` hand out as a task would."""

    def __init__(self, copies: "Copies") -> None:
        self.observation_space, self.action_space = copies.observation_space, copies.action_space
        self.first: Any = None
        """Of an episode that has just begun: its observation and info."""
        self.outcome: Any = None
        """Of its last action. There is none if it used the step to reset."""

    def reset(self) -> Any:
        first, self.first = self.first, None
        return first

    def step(self, action: Any) -> Any:
        return self.outcome


class Copies:
    """Of Gymnasium's `VectorEnv`. It has the spaces, `spec` and `metadata` of a single one."""

    def __init__(self, vector: Any) -> None:
        self.vector, self.unwrapped = vector, self
        self.observation_space = getattr(
            vector, "single_observation_space", vector.observation_space
        )
        self.action_space = getattr(vector, "single_action_space", vector.action_space)
        bare = vector.unwrapped
        self.spec, self.metadata = (
            bare.get_attr(name)[0] if hasattr(bare, "get_attr") else getattr(bare, name)
            for name in ("spec", "metadata")
        )
        self.each = [Copy(self) for _ in range(vector.num_envs)]
        self._write = action_writer(self.action_space)

    def reset(self, seed: int) -> None:
        bare = self.vector.unwrapped
        # Vector environments of one task share their `metadata`, so it comes second.
        mode = getattr(bare, "autoreset_mode", bare.metadata.get("autoreset_mode", "NextStep"))
        self._mode = AutoresetMode(mode)
        self._has_masks = hasattr(bare, "call") and bare.call("has_wrapper_attr", "action_masks")[0]
        self._is_over = np.zeros(len(self.each), bool)
        self._begin(~self._is_over, *self.vector.reset(seed=seed))

    def step(self, choices: Sequence[Any]) -> None:
        """`choices` count from 0. That of a copy which is about to reset is passed over."""
        observations, rewards, terminated, truncated, infos = self.vector.step(
            self._actions(choices)
        )
        resets, is_over = self._is_over, np.logical_or(terminated, truncated)
        for k, (obs, info) in enumerate(self._shown(observations, infos)):
            copy, paid = self.each[k], (float(rewards[k]), bool(terminated[k]), bool(truncated[k]))
            if resets[k]:
                copy.first, copy.outcome = (obs, info), None
            elif is_over[k] and self._mode is AutoresetMode.SAME_STEP:
                copy.first = obs, info
                copy.outcome = info["final_obs"], *paid, info.get("final_info", {})
            else:
                copy.outcome = obs, *paid, info
        if self._mode is AutoresetMode.NEXT_STEP:
            self._is_over = is_over
        elif self._mode is AutoresetMode.DISABLED and is_over.any():
            self._begin(is_over, *self.vector.reset(options={"reset_mask": is_over}))

    def _actions(self, choices: Sequence[Any]) -> np.ndarray:
        return np.array([self._write(choice) for choice in choices])

    def _begin(self, chosen: np.ndarray, observations: Any, infos: Any) -> None:
        for copy, begins, shown in zip(
            self.each, chosen, self._shown(observations, infos), strict=True
        ):
            copy.first = shown if begins else None

    def _masks(self) -> Sequence[Any]:
        return self.vector.unwrapped.call("action_masks")

    def _shown(self, observations: Any, infos: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
        """Each copy's observation and info. The environment may write over what it gave."""
        observations, masks = deepcopy(observations), self._has_masks and self._masks()
        for k in range(len(self.each)):
            info = _info_of(infos, k) if isinstance(infos, dict) else dict(infos[k])
            info |= {"action_masks": masks[k]} if masks else {}
            yield entry_of(self.observation_space, observations, k), info


class SB3Copies(Copies):
    """Of Stable-Baselines3's `VecEnv`, which always resets within the step."""

    def reset(self, seed: int) -> None:
        self._has_masks = self.vector.has_attr("action_masks")
        self.vector.seed(seed)
        observations = self.vector.reset()
        self._begin(np.ones(len(self.each)), observations, self.vector.unwrapped.reset_infos)

    def step(self, choices: Sequence[Any]) -> None:
        observations, rewards, is_over, infos = self.vector.step(self._actions(choices))
        for k, (obs, info) in enumerate(self._shown(observations, infos)):
            truncated = bool(is_over[k] and info.get("TimeLimit.truncated"))
            last = info["terminal_observation"] if is_over[k] else obs
            ending = bool(is_over[k]) and not truncated, truncated
            self.each[k].outcome = last, float(rewards[k]), *ending, info
        if is_over.any():
            self._begin(is_over, observations, self.vector.unwrapped.reset_infos)

    def _masks(self) -> Sequence[Any]:
        return self.vector.env_method("action_masks")


def _info_of(infos: dict[str, Any], k: int) -> dict[str, Any]:
    """Gymnasium keeps an array for each key, and under `_key` which copies gave one."""
    return {
        key: _info_of(values, k) if isinstance(values, dict) else values[k]
        for key, values in infos.items()
        if isinstance(values, dict | np.ndarray)
        and not key.startswith("_")
        and (f"_{key}" not in infos or infos[f"_{key}"][k])
    }
