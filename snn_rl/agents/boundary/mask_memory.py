"""The masks met in training, which stand in when `predict` is given none.

An action that was never allowed was never tried, so nothing in an agent says that it is bad. This
only rules such actions out, as the task's own mask would; it knows no reward and prefers nothing.
"""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl.agents.boundary.leaves import leaf_spaces, leaf_values, number_count, unsupported
from snn_rl.agents.boundary.masks import MaskReader, mask_in

MAX_NUMBERS = 4_000_000
"""Of all observations kept. Past it, the older half goes."""
MAX_REAL_OBSERVATIONS = 20_000
_EXPLAINED = 0.95


class MaskMemory:
    def __init__(self, space: spaces.Space[Any], actions: spaces.Space[Any]) -> None:
        self.reader = MaskReader(actions)
        self._space, self._is_discrete = space, isinstance(space, spaces.Discrete)
        leaves = [] if unsupported(space) else list(leaf_spaces(space))
        self._width = number_count(space) if leaves else 0
        self._room = MAX_NUMBERS // self._width if leaves else 0
        if any(leaf.dtype is not None and leaf.dtype.kind == "f" for leaf in leaves):
            self._room = min(self._room, MAX_REAL_OBSERVATIONS)
        # Large or fine readings must not fall together.
        self._precision = np.result_type(np.float32, *(leaf.dtype for leaf in leaves if leaf.dtype))
        self._allowed: dict[Any, bytes] = {}
        self._guesser: MaskGuesser | None = None

    def _key(self, obs: Any) -> bytes:
        values = list(leaf_values(self._space, obs))
        with np.errstate(over="ignore"):
            return np.concatenate(values, axis=None).astype(self._precision).tobytes()

    def keep_none(self) -> None:
        self._room = 0

    def note(self, obs: Any, mask: Any) -> None:
        """Keep every action that has ever been allowed with this observation."""
        if not self._room:
            return
        mask = np.concatenate(mask) if type(mask) is tuple else mask
        key, flags = obs if self._is_discrete else self._key(obs), mask.tobytes()
        before = self._allowed.get(key)
        if before == flags:
            return
        if before is not None:
            flags = (np.frombuffer(before, np.int8) | mask).tobytes()
        elif len(self._allowed) >= self._room:
            self._allowed = dict(itertools.islice(self._allowed.items(), self._room // 2, None))
        self._allowed[key], self._guesser = flags, None

    def is_new(self, obs: Any) -> bool:
        """Whether training has brought masks, but none with this observation."""
        key = obs if self._is_discrete else self._key(obs)
        return bool(self._allowed) and key not in self._allowed

    def recall(self, obs: Any) -> Any:
        """A mask in the observation itself comes first."""
        if (given := mask_in(obs)) is not None:
            return self.reader.read(given)
        if not self._allowed:
            return None
        key = obs if self._is_discrete else self._key(obs)
        if key in self._allowed:
            return np.frombuffer(self._allowed[key], np.int8).copy()
        self._guesser = guesser = self._guesser or MaskGuesser(**self.arrays())
        mask = guesser.guess(None if self._is_discrete else np.frombuffer(key, self._precision))
        return mask if np.count_nonzero(mask) else None  # quicker than mask.any()

    def arrays(self) -> dict[str, np.ndarray]:
        if not self._allowed:
            return {}
        met = self._allowed.copy()  # another thread may be training
        keys, count = list(met), len(met)
        seen = (
            np.array(keys) if self._is_discrete else np.frombuffer(b"".join(keys), self._precision)
        )
        allowed = np.frombuffer(b"".join(met.values()), np.int8)
        return {"observations": seen.reshape(count, -1), "allowed": allowed.reshape(count, -1)}

    def restore(self, stored: Mapping[str, np.ndarray]) -> None:
        if not stored:
            return
        seen = stored["observations"].reshape(-1, self._width)
        allowed = (stored["allowed"] != 0).astype(np.int8).reshape(len(seen), self.reader.width)
        self._precision = np.result_type(np.float32, seen.dtype)
        keys = (
            seen[:, 0].tolist() if self._is_discrete else map(bytes, seen.astype(self._precision))
        )
        self._allowed, self._guesser = dict(zip(keys, map(bytes, allowed), strict=True)), None


class MaskGuesser:
    """The mask of an observation never seen.

    Most rules are ranges, such as "this cell is empty" or "some fuel is left": an action is
    allowed within the ranges where it always was. If those fail to explain when it was forbidden,
    the nearest observation decides.
    """

    def __init__(self, observations: np.ndarray, allowed: np.ndarray) -> None:
        self._seen, self._allowed = observations, allowed.astype(bool)
        self._ever_allowed = np.asarray(self._allowed.any(axis=0), np.int8)
        self.spread = self._seen.std(axis=0) + 1e-12
        self.rules = [self._ranges(column) for column in self._allowed.T]

    def _ranges(self, allowed: np.ndarray) -> list[tuple[int, float, float]] | None:
        """The few ranges (number, low, high) that rule out the forbidden cases, if any do."""
        if not allowed.any():
            return [(0, np.inf, -np.inf)]
        lows, highs = self._seen[allowed].min(axis=0), self._seen[allowed].max(axis=0)
        forbidden = self._seen[~allowed]
        outside, rule = (forbidden < lows) | (forbidden > highs), []
        while len(outside) > (1 - _EXPLAINED) * len(forbidden):
            best = int(outside.sum(axis=0).argmax())
            if not outside[:, best].any():
                return None
            values = forbidden[:, best]
            low = lows[best] if (values < lows[best]).any() else -np.inf
            rule.append((best, low, highs[best] if (values > highs[best]).any() else np.inf))
            outside = outside[~outside[:, best]]
        return rule

    def guess(self, numbers: np.ndarray | None) -> np.ndarray:
        if numbers is None:  # a bare label is like no other
            return self._ever_allowed.copy()
        mask = np.zeros(len(self.rules), np.int8)
        if None in self.rules:
            distances = np.abs((self._seen - numbers) / self.spread).sum(axis=1, dtype=float)
            mask[:] = self._allowed[distances.argmin()]
        for action, rule in enumerate(self.rules):
            if rule is not None:
                mask[action] = all(low <= numbers[k] <= high for k, low, high in rule)
        return mask
