"""Members on the engine take a training step together, with one call of their kernel a phase.

The results are those of calling `act` and `observe` of each member, to the last bit.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from snn_rl.agents.boundary.leaves import COUNTABLE

REVIEW_INTERVAL = 100
"""Steps between two calls of a member's `_review`."""
_MOST_REMEMBERED = 4096


def lockstep_of(members: Sequence[Any], is_private: bool) -> "Lockstep | None":
    if not all(hasattr(each, "_joins_team") and each._joins_team() for each in members):
        return None
    from snn_rl.spiking.engine.ensemble import Ensemble, are_alike  # other teams need no numba

    networks = [each.network for each in members]
    return Lockstep(members, Ensemble(networks), is_private) if are_alike(networks) else None


class _Rows(dict[Any, bytes]):
    """A member's packed stimuli. Those of whole numbers are remembered."""

    def __init__(self, member: Any, ensemble: Any) -> None:
        self._member, self._ensemble = member, ensemble
        self._room = _MOST_REMEMBERED * isinstance(member.observation_space, COUNTABLE)

    def fresh(self, key: Any, view: Any) -> bytes:
        row = self._ensemble.packed(self._member._stimulus(view))
        if key is not None and len(self) < self._room:
            self[key] = row
        return row


def _key(view: Any) -> Any:
    return view.tobytes() if type(view) is np.ndarray else view if type(view) is int else None


class Lockstep:
    """For steps in which all members move, and end their episodes together."""

    def __init__(self, members: Sequence[Any], ensemble: Any, is_private: bool) -> None:
        self._members, self._ensemble, self._is_private = list(members), ensemble, is_private
        self._rows = [_Rows(member, ensemble) for member in members]
        self._choices, self._is_masked = ensemble.choices[:, 0], True

    def act(self, obs: Any, masks: Sequence[Any] | None) -> np.ndarray | None:
        """The action of each member, or None if they must take this step one by one."""
        ensemble, is_shown = self._ensemble, self._members[0]._is_shown
        for member in self._members:
            if member.recorder or member._watcher or member._is_shown is not is_shown:
                return None
        if masks is not None or self._is_masked:
            ensemble.masks[:], self._is_masked = 1 if masks is None else masks, masks is not None
        if is_shown:
            ensemble.act()
        else:
            self._show(obs)
            ensemble.start()
        return self._choices.astype(np.int64)

    def observe(self, following: Any, rewards: Any, terminated: bool) -> None:
        """Let each member learn from its own reward, and count the step."""
        ensemble, goes_on = self._ensemble, not terminated
        ensemble.rewards[:], ensemble.terminated[:] = rewards, terminated
        if goes_on:
            self._show(following)
        if not math.isfinite(ensemble.learn()):
            raise self._members[0]._overflow()
        for member in self._members:
            if not (steps := member.num_timesteps) % REVIEW_INTERVAL:
                member._review()
            member._is_shown, member.num_timesteps = goes_on, steps + 1

    def _show(self, obs: Any) -> None:
        if self._is_private:
            triples = zip(self._rows, map(_key, obs), obs, strict=True)
            packed = [rows.get(key) or rows.fresh(key, view) for rows, key, view in triples]
        else:
            key = _key(obs)
            packed = [rows.get(key) or rows.fresh(key, obs) for rows in self._rows]
        self._ensemble.show(packed)
