"""Find a task's action mask, wherever it keeps it, and bring it to one form."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from snn_rl.agents.boundary.leaves import value_counts
from snn_rl.agents.boundary.observations import shown

KEY = "action_mask"
_MAX_KNOWN = 4096


def mask_method(env: Any) -> Callable[[], Any] | None:
    """`action_masks` of the outermost layer that has it, as sb3-contrib looks for it."""
    while not hasattr(env, "action_masks") and isinstance(env, gym.Wrapper):
        env = env.env
    method = getattr(env, "action_masks", None)
    return method if callable(method) else None


def mask_in(obs: Any) -> Any:
    """The mask inside a Dict observation, as PettingZoo has it, or None."""
    return obs.get(KEY) if type(obs) is not np.ndarray and isinstance(obs, Mapping) else None


class MaskReader:
    """An agent gets an int8 for each action, 1 if it is allowed. For MultiDiscrete actions the
    parts stand end to end, or in a tuple if the task gave them so."""

    def __init__(self, actions: spaces.Space[Any], shared: bool = False) -> None:
        countable = isinstance(actions, spaces.Discrete | spaces.MultiDiscrete)
        self._actions, self.sizes = actions, value_counts(actions) if countable else []
        self.width = sum(self.sizes)
        self.known: dict[bytes, np.ndarray] = {}
        """If `shared`: the one read-only mask for each array met so far, by that array's bytes."""
        self._shared, self._copied = shared, dict[bytes, np.ndarray]()

    def read(self, given: Any) -> Any:
        """None for a mask that allows nothing, as at the last step of many tasks."""
        key = given.tobytes() if type(given) is np.ndarray and given.dtype != object else None
        if key in self.known:
            return self.known[key]
        if key in self._copied:
            return self._copied[key].copy()
        if not self.width:  # a continuous action has no mask
            return None
        mask = self.rows(given, 1, "the action mask")[0]
        if isinstance(given, tuple) and len(given) == len(self.sizes) > 1:
            return tuple(np.split(mask, np.cumsum(self.sizes[:-1])))
        if not mask.any():
            return None
        kept = self.known if self._shared else self._copied
        if key is not None and len(kept) < _MAX_KNOWN:
            kept[key] = mask if self._shared else mask.copy()
            kept[key].flags.writeable = False
        return mask

    def rows(self, given: Any, count: int, name: str) -> np.ndarray:
        """The masks of `count` observations, one a row."""
        try:
            flat = _numbers(given)
        except (TypeError, ValueError):
            flat = np.array([np.nan])
        if not (np.isfinite(flat) & (flat >= 0)).all():
            raise ValueError(
                f"{name} must hold 1 for each allowed action and 0 for the others, "
                f"not {shown(given)}"
            )
        parts = [np.size(part) for part in given] if _is_ragged(given) else None
        if flat.size != count * self.width or (count == 1 and parts not in (None, self.sizes)):
            each = " for each observation" * (count > 1)
            raise ValueError(
                f"{name} needs {self.width} entries{each}, one for each action of "
                f"{self._actions}, not {shown(given)}; it marks actions with 1 and 0, and is no "
                "list of the allowed ones"
            )
        return (flat != 0).astype(np.int8).reshape(count, self.width)


def _is_ragged(given: Any) -> bool:
    """Whether it comes as several rows, which must then be those of the action's parts."""
    if isinstance(given, np.ndarray):
        return given.ndim == 2 and min(given.shape) > 1
    return isinstance(given, list | tuple) and len(given) > 1 and np.size(given[0]) > 1


def _numbers(given: Any) -> np.ndarray:
    if isinstance(given, list | tuple) and given and not np.isscalar(given[0]):
        return np.concatenate([_numbers(part) for part in given])
    return np.asarray(given, float).ravel()
