"""Independent learners acting together, one for each part of a MultiDiscrete action."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from snn_rl._settings import checked
from snn_rl.agents.base import Agent
from snn_rl.agents.boundary.accepting import Spaces
from snn_rl.agents.boundary.leaves import same_space, value_counts
from snn_rl.agents.boundary.masks import mask_in
from snn_rl.agents.fixed_settings import refuse_fixed_setting
from snn_rl.agents.interface import UnfitError
from snn_rl.agents.step import Step
from snn_rl.agents.teams.lockstep import Lockstep, lockstep_of
from snn_rl.spiking.recording.recorder import Recorder
from snn_rl.spiking.recording.window import Work


def has_private_observations(env: gym.Env[Any, Any] | Spaces) -> bool:
    """Whether the observation is a tuple with one entry for each player."""
    return "players" in getattr(env, "metadata", {})


def seats(env: gym.Env[Any, Any] | Spaces) -> list[Spaces]:
    """The spaces of each member of a team in `env`."""
    sizes = value_counts(env.action_space)
    whole: Any = env.observation_space
    views = whole.spaces if has_private_observations(env) else [whole] * len(sizes)
    return [Spaces(view, spaces.Discrete(size)) for view, size in zip(views, sizes, strict=True)]


class _Together:
    """The members' lockstep, and the move that it has made. A copy forms a lockstep of its own."""

    def __init__(self) -> None:
        self.members: list[Agent] = []
        self.lockstep: Lockstep | None = None
        self.move: tuple[Any, Any, np.ndarray] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {"members": [], "lockstep": None, "move": self.move}


class Team(Agent):
    """Members share nothing, unless all take the first one's weights by `share_weights`. Each
    learns from its entry in `info["agent_rewards"]` if the task gives one, and otherwise from the
    common reward.

    A member whose mask allows nothing sits the step out, as between its turns or once it has left.
    Its last move lasts until its next one, and earns all the rewards in between.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any] | Spaces,
        members: Sequence[Agent],
        seed: int | None = None,
        *,
        share_weights: bool = False,
    ) -> None:
        self.members = list(members)
        if not self.members:
            raise ValueError("a team needs at least one agent")
        recorder = self.recorder
        super().__init__(env, seed)
        self.recorder = recorder
        sizes = np.ravel(self.action_space.nvec).tolist()
        if [int(member.action_space.n) for member in self.members] != sizes:
            raise ValueError(f"this task needs {len(sizes)} agents, with {sizes} actions")
        seen = [member.observation_space for member in self.members]
        self._private = not all(same_space(view, self.observation_space) for view in seen)
        if self._private and not same_space(spaces.Tuple(seen), self.observation_space):
            raise ValueError(f"the agents observe {seen}, not {self.observation_space}")
        self.share_weights = checked("share_weights", share_weights, bool)
        if share_weights and not (
            len(set(sizes)) == 1 and all(same_space(seen[0], view) for view in seen)
        ):
            raise UnfitError("share_weights needs members that observe and act alike")
        self._join_weights()
        self._mask_parts = _slices(sizes)
        self._lay_out_memory()
        self.params = self.members[0].params
        self.spiking = any(member.spiking for member in self.members)  # type: ignore[misc]
        self._together = _Together()
        self._masks = _MembersMasks(self, self._masks)
        self._starting = [True] * len(self.members)
        self._moves: list[Step | None] = [None] * len(self.members)

    def _lay_out_memory(self) -> None:
        self._fresh = [member.initial_memory() for member in self.members]
        self._memory_parts = _slices([0 if fresh is None else fresh.size for fresh in self._fresh])

    def _join_weights(self) -> None:
        for member in self.members[1:] if self.share_weights else ():
            member._share_weights(self.members[0])

    def __setattr__(self, name: str, value: Any) -> None:
        if name != "num_timesteps" and "_moves" in vars(self):
            refuse_fixed_setting(type(self), self.members[0], name)
        super().__setattr__(name, value)

    @classmethod
    def check_spaces(cls, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> None:
        if not isinstance(actions, spaces.MultiDiscrete):
            raise UnfitError(f"a team needs MultiDiscrete actions, not {actions}")

    def team_members(self) -> list[Agent]:
        return self.members

    def needs_history(self) -> bool:
        return any(member.needs_history() for member in self.members)

    def _views(self, obs: Any) -> Sequence[Any]:
        return obs if self._private else [obs] * len(self.members)

    def _member_masks(self, mask: Any) -> Sequence[np.ndarray | None]:
        if mask is None:
            return [None] * len(self.members)
        return mask if isinstance(mask, tuple) else [mask[part] for part in self._mask_parts]

    def initial_memory(self) -> np.ndarray | None:
        kept = [fresh.ravel() for fresh in self._fresh if fresh is not None]
        return np.concatenate(kept, dtype=np.float64) if kept else None

    def decide(
        self, obs: Any, mask: np.ndarray | None, memory: np.ndarray | None, deterministic: bool
    ) -> np.ndarray:
        actions = []
        views, masks = self._views(obs), self._member_masks(mask)
        for k, (member, fresh) in enumerate(zip(self.members, self._fresh, strict=True)):
            if _sits_out(masks[k]):
                actions.append(0)
            elif memory is None or fresh is None:
                actions.append(member.decide(views[k], masks[k], None, deterministic))
            else:
                part = memory[self._memory_parts[k]].astype(fresh.dtype).reshape(fresh.shape)
                actions.append(member.decide(views[k], masks[k], part, deterministic))
                memory[self._memory_parts[k]] = part.ravel()
        return np.reshape(actions, self.action_space.shape)

    def begin_episode(self) -> None:
        self._moves[:], self._together.move = [None] * len(self.members), None
        self._starting[:] = [True] * len(self.members)
        for member in self.members:
            member.begin_episode()

    def _lockstep(self) -> Lockstep | None:
        """It is formed on first use, as it compiles code, and again if a member is replaced."""
        together = self._together
        if together.members != self.members:
            together.lockstep = lockstep_of(self.members, self._private)
            together.members = list(self.members)
        return together.lockstep

    def _all_move(self, mask: Any) -> bool:
        return mask is None or not any(map(_sits_out, self._member_masks(mask)))

    def act(self, obs: Any, mask: np.ndarray | None) -> np.ndarray:
        views, masks = self._views(obs), self._member_masks(mask)
        movers = [k for k, allowed in enumerate(masks) if mask is None or not _sits_out(allowed)]
        for k in movers:
            self.members[k]._recent.steps.append((views[k], masks[k], self._starting[k]))
            self._starting[k] = False
            if masks[k] is not None:
                self.members[k]._masks.note(views[k], masks[k])
        lockstep = self._lockstep() if len(movers) == len(masks) else None
        actions = lockstep.act(obs, None if mask is None else masks) if lockstep else None
        self._together.move = None if actions is None else (obs, masks, actions)
        if actions is None:
            actions = np.zeros(len(masks), np.int64)
            for k in movers:
                actions[k] = action = int(self.members[k].act(views[k], masks[k]))
                self._moves[k] = _move(views[k], masks[k], action)
        return actions.reshape(self.action_space.shape)

    def observe(self, step: Step) -> None:
        info, rewards, together = step.info, self._rewards(step), self._together
        if (joint := together.move) is not None:
            together.move = None
            apart = "agent_terminations" in info or "agent_truncations" in info
            if together.lockstep and not apart and self._all_move(step.next_mask):
                together.lockstep.observe(step.next_obs, rewards, step.terminated)
                return
            self._moves[:] = map(_move, self._views(joint[0]), joint[1], joint[2].tolist())
        count = len(self.members)
        terminations = info.get("agent_terminations", [step.terminated] * count)
        truncations = info.get("agent_truncations", [step.truncated] * count)
        views, masks = self._views(step.next_obs), self._member_masks(step.next_mask)
        offers, over = info.get("action_rewards"), step.terminated or step.truncated
        for k, move in enumerate(self._moves):
            if move is None:
                continue
            move.reward += rewards[k]
            move.terminated = terminations[k]
            move.truncated = truncations[k] or (over and not move.terminated)
            waits = _sits_out(masks[k])
            if waits and not (move.terminated or move.truncated):
                continue
            move.next_obs, move.next_mask = views[k], None if waits else masks[k]
            move.info = info if offers is None else {**info, "action_rewards": offers[k]}
            member, self._moves[k] = self.members[k], None
            member.observe(move)
            member.num_timesteps += 1
            if (move.terminated or move.truncated) and not over:
                member.begin_episode()  # it may come back
                self._starting[k] = True

    def _rewards(self, step: Step) -> list[float]:
        given = step.info.get("agent_rewards")
        if given is None:
            return [step.reward] * len(self.members)
        rewards = np.asarray(given, float).ravel().tolist()
        if len(rewards) != len(self.members) or not math.isfinite(sum(rewards)):
            raise ValueError(
                f"agent_rewards at training step {self.num_timesteps + 1} must be "
                f"{len(self.members)} finite numbers, not {given}"
            )
        return rewards

    def _check_weights(self) -> None:
        for member in self.members:
            member._check_weights()

    def remarks(self) -> list[str]:
        return list(dict.fromkeys(text for member in self.members for text in member.remarks()))

    def work(self) -> Work | None:
        """Spikes and operations of all members, for each joint decision."""
        works = [work for member in self.members if (work := member.work()) is not None]
        if not works:
            return None
        decisions, spikes, operations = zip(*works, strict=True)
        return Work(max(decisions), sum(spikes), sum(operations))

    def _recorded(self) -> Agent:
        return next((member for member in self.members if member.spiking), self.members[0])

    def recordable(self) -> tuple[str, ...]:
        return self._recorded().recordable()

    @property
    def recorder(self) -> Recorder | None:
        """That of the first spiking member; `members[k].record` records another."""
        return self._recorded().recorder

    @recorder.setter
    def recorder(self, recorder: Recorder | None) -> None:
        self._recorded().recorder = recorder

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            f"{k}/{name}": array
            for k, member in enumerate(self.members)
            for name, array in member.arrays().items()
        }

    def restore(self, stored: Mapping[str, np.ndarray]) -> None:
        for k, member in enumerate(self.members):
            prefix = f"{k}/"
            names = (name for name in stored if name.startswith(prefix))
            member.restore({name.removeprefix(prefix): stored[name] for name in names})
        self._join_weights()
        self._lay_out_memory()  # that of an integer agent follows from what it has restored
        self._together.members = []

    def describe(self) -> dict[str, Any]:
        members = [member.describe() for member in self.members]
        return {**super().describe(), "params": self._team_settings(), "members": members}

    def resolved_settings(self) -> dict[str, Any]:
        return super().resolved_settings() | self._team_settings()

    def _team_settings(self) -> dict[str, Any]:
        return {"share_weights": True} if self.share_weights else {}


class _MembersMasks:
    """In place of a team's own memory of masks. `Team.act` notes each part with its member."""

    def __init__(self, team: Team, joint: Any) -> None:
        self._team, self._joint, self.reader = team, joint, joint.reader

    def note(self, obs: Any, mask: Any) -> None:
        pass

    def recall(self, obs: Any) -> Any:
        if mask_in(obs) is not None:
            return self._joint.recall(obs)
        pairs = zip(self._team.members, self._team._views(obs), strict=True)
        return tuple(member._masks.recall(view) for member, view in pairs)


def _move(view: Any, mask: np.ndarray | None, action: int) -> Step:
    return Step(view, mask, action, 0.0, None, None, False, False, {})


def _sits_out(mask: np.ndarray | None) -> bool:
    return mask is not None and not any(mask.tolist())


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]
