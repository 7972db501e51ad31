"""A wall follower that shortens its first run with replacement rules (Ozturk 2017, chapter 5)."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from gymnasium import spaces

from snn_rl._settings import setting
from snn_rl.agents.base import Agent
from snn_rl.agents.boundary.accepting import EnvLike
from snn_rl.agents.boundary.observations import unbatch
from snn_rl.agents.classes import is_ours, our_class
from snn_rl.agents.locks import in_turn
from snn_rl.agents.route_replay import RULE_CHOICES, RuleSettings, require_maze
from snn_rl.agents.step import Step
from snn_rl.envs.maze.env import NO_MOVE
from snn_rl.replacement_rules import MOVES, erase_loops, shorten

LOCAL_VIEW = spaces.MultiDiscrete([2, 2, 2, 2, NO_MOVE + 1])
"""The maze's `local` observation: the four doors, and the last move."""
# Quarter turns clockwise, in the order that each hand tries them.
_TURN_ORDER = {"left": (3, 0, 1, 2), "right": (1, 0, 3, 2)}
_ALL_OPEN = 0b1111
_OFF_ROUTE = -1


@dataclasses.dataclass
class _Walk:
    """The moves of one episode, the open doors before each, and where they have led."""

    first_seen: np.ndarray | None = None
    headings: bytearray = dataclasses.field(default_factory=bytearray)
    doors: bytearray = dataclasses.field(default_factory=bytearray)
    row: int = 0
    col: int = 0
    recording: bool = True


class MazeWalker(Agent):
    """Walks from room to room by the doors that it sees. On the micromouse it gets a driver."""

    _driving_form: ClassVar[str]

    def __init__(self, env: EnvLike, seed: int | None = None, **options: Any):
        super().__init__(env, seed, **options)
        # It must work in any maze, so the doors of this one may not stand in for a mask.
        self._masks.keep_none()
        require_maze(self.env)
        self._sees_last_move = self.observation_space == LOCAL_VIEW
        self._sees_doors = self._sees_last_move or isinstance(
            self.observation_space, spaces.MultiBinary
        )

    @classmethod
    def _form_for(cls, env: Any) -> Any:
        on_wheels = is_ours(cls) and getattr(env, "metadata", {}).get("micromouse")
        return our_class(cls._driving_form) if on_wheels else cls

    def _doors(self, obs: Any, mask: np.ndarray | None) -> int | None:
        """Bit k says whether action k is open; None where it cannot see that."""
        if mask is None and not self._sees_doors:
            return None
        north, east, south, west = np.asarray(obs[:4] if mask is None else mask, np.int8).tolist()
        return north | east << 1 | south << 2 | west << 3


class WallFollower(MazeWalker):
    """Keeps one hand on the wall until it reaches the goal, then repeats the shortened route.

    It starts facing north. It leaves its route for the wall as soon as the doors differ from
    those that it remembers. Without a mask it finds the walls by walking into them.
    """

    _driving_form = "DrivingFollower"

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Params(RuleSettings):
        LASTING = ("rules", "erase_loops")

        rules: str = setting("none", f"the rules that shorten the first run: {RULE_CHOICES}")
        hand: Literal["left", "right"] = setting("left", "the hand that stays on the wall")
        erase_loops: bool = setting(False, "cut loops from the route too")

    def __init__(self, env: EnvLike, seed: int | None = None, **options: Any):
        super().__init__(env, seed, **options)
        self._observed_numbers = int(np.prod(self.observation_space.shape))
        self._route, self._route_doors = b"", b""
        self._route_start = np.full(self._observed_numbers, np.nan)
        self._maze_changes = False
        self._circles = 0
        self._returned_state: tuple[np.ndarray, ...] | None = None
        """What `predict` returned to a caller who may not hand it back."""

    def initial_memory(self) -> np.ndarray:
        """The last action, the index of the route's next move, and the last observation."""
        return np.array([0.0, 0.0, *[np.nan] * self._observed_numbers])

    def begin_episode(self) -> None:
        super().begin_episode()
        self._run = _Walk()

    def decide(
        self, obs: Any, mask: np.ndarray | None, memory: np.ndarray | None, deterministic: bool
    ) -> int:
        assert memory is not None
        heading, cursor, *last_seen = memory.tolist()
        heading, cursor = int(heading), int(cursor)
        seen = [obs] if isinstance(obs, int) else np.ravel(obs).tolist()
        doors = self._doors(obs, mask)
        if self._sees_last_move:
            heading = seen[-1] % NO_MOVE
        if cursor == 0 and seen != self._route_start.tolist():
            cursor = _OFF_ROUTE
        if 0 <= cursor < len(self._route) and doors in (None, self._route_doors[cursor]):
            action, cursor = self._route[cursor], cursor + 1
        else:
            if doors is None and seen == last_seen:
                # It hit a wall. Had it come in through that wall, it would try the next door.
                heading += 2
            action, cursor = self._along_wall(heading, doors or _ALL_OPEN), _OFF_ROUTE
        memory[:] = action, cursor, *seen
        return action

    def _along_wall(self, heading: int, doors: int) -> int:
        for turn in _TURN_ORDER[self.params.hand]:
            if doors >> (heading + turn) % 4 & 1:
                break
        return (heading + turn) % 4

    def observe(self, step: Step) -> None:
        run = self._run
        if self._route:
            assert self._memory is not None
            cursor = self._memory[1]
            if cursor == _OFF_ROUTE or step.terminated != (cursor == len(self._route)):
                self._route, self._route_doors, self._maze_changes = b"", b"", True
                run.recording = False
            return
        doors = self._doors(step.obs, step.mask)
        if not run.recording or (doors is None and np.array_equal(step.obs, step.next_obs)):
            return
        if not run.headings:
            run.first_seen = np.array(step.obs, dtype=float).ravel()
        elif run.row == run.col == 0 and step.action == run.headings[0]:
            # Only one move leads to each move, so a circle always comes back to the first.
            run.recording = False
            self._circles += 1
            return
        run.headings.append(step.action)
        run.doors.append(doors or _ALL_OPEN)
        run.row += MOVES[step.action][0]
        run.col += MOVES[step.action][1]
        if step.terminated and not self._maze_changes:
            self._learn_route(run)

    def _learn_route(self, run: _Walk) -> None:
        counts = [doors.bit_count() for doors in run.doors]
        kept = shorten(run.headings, counts, self.params.rules, self.params.hand)
        if self.params.erase_loops:
            kept = [kept[k] for k in erase_loops([run.headings[k] for k in kept])]
        self._route = bytes(run.headings[k] for k in kept)
        self._route_doors = bytes(run.doors[k] for k in kept)
        self._route_start = np.array(run.first_seen)

    def remarks(self) -> list[str]:
        remarks = []
        if self._circles:
            remarks.append("circles: the wall that it follows does not lead to the goal")
        if self._maze_changes:
            remarks.append("the maze changes between episodes, so it keeps no route")
        elif not (self._route or self._circles):
            remarks.append("has not reached the goal in training, so it has no route yet")
        return remarks

    @in_turn
    def predict(
        self,
        observation: Any,
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Any, tuple[np.ndarray, ...] | None]:
        """As for any agent. A follower needs its heading, so hand `state` back at each call.

        For a caller who does not, it carries on from the last such call if that action can have
        led to this observation, and otherwise starts afresh. That serves one episode at a time.
        """
        _, batched = unbatch(self.observation_space, self._read_observation, observation)
        if state is not None or batched:
            return super().predict(observation, state, episode_start, deterministic, action_masks)
        if self._returned_state and self._leads_to(
            self._returned_state[0][0], observation, action_masks
        ):
            state = self._returned_state
        action, self._returned_state = super().predict(
            observation, state, episode_start, deterministic, action_masks
        )
        return action, self._returned_state

    def _leads_to(self, memory: np.ndarray, obs: Any, mask: Any) -> bool:
        """Whether the action in `memory` can have led to this observation."""
        action, cursor, last_seen = int(memory[0]), memory[1], memory[2:]
        if cursor == len(self._route):
            return False
        if self._sees_last_move:
            return bool(obs[-1] == action)
        if self._sees_doors:
            return bool(obs[(action + 2) % 4])
        change = np.ravel(obs) - last_seen
        if not change.any():
            return mask is None and cursor == _OFF_ROUTE
        if self._observed_numbers == 2:  # a row and a column
            return tuple(np.sign(change)) == MOVES[action]
        # Rooms are numbered row by row, so a step north or south changes that by a row's length.
        rows, cols = MOVES[action]
        if cols:
            return change[0] == cols
        return change[0] * rows > 0 and self.observation_space.n % change[0] == 0

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            "route": np.frombuffer(self._route, np.uint8),
            "route_doors": np.frombuffer(self._route_doors, np.uint8),
            "route_start": self._route_start,
            "maze_changes": np.array(self._maze_changes),
            "circled": np.array(self._circles),
        }

    def restore(self, stored: Mapping[str, np.ndarray]) -> None:
        self._route, self._route_doors = stored["route"].tobytes(), stored["route_doors"].tobytes()
        self._route_start = stored["route_start"].copy()
        self._maze_changes, self._circles = bool(stored["maze_changes"]), int(stored["circled"])
