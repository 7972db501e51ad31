"""The wall follower and the maze solvers at the wheel of the micromouse."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from snn_rl.agents.base import Agent
from snn_rl.agents.baselines.maze_solvers import FloodFill, Tremaux
from snn_rl.agents.baselines.wall_follower import LOCAL_VIEW, WallFollower
from snn_rl.agents.boundary.accepting import EnvLike, Spaces
from snn_rl.agents.step import Step
from snn_rl.envs.maze.env import NO_MOVE
from snn_rl.envs.maze.grid import EAST, WEST
from snn_rl.envs.micromouse import MOVES, SENSOR_REACH, WHEEL_BASE, MouseOptions, along_arc
from snn_rl.replacement_rules import MOVES as ROOM_MOVES

_DRIVER_MEMORY = 7
"""The numbers at the start of its memory, before those of the navigator."""
_NEAR = 0.3
"""Within this many rooms of a room's middle, it reads the doors and chooses the next room."""
_ASKEW = 0.3
"""At this angle to the walls, its ranges still tell a door."""
_CRUISING_SPEED = 0.25
"""Its speed in rooms a step. Any faster, and it would miss the middle of a room."""
_STEERING = 0.8
"""The share of an error in its heading that it means to mend in a step."""


class DrivingFollower(Agent):
    """A `WallFollower` chooses each next room, and a controller drives there.

    It has only the mouse's sensors. It reckons where it is from its own speed, and reads a room's
    doors from the ranges. It knows the mouse's build and `top_speed`.
    """

    Params: ClassVar[Any] = WallFollower.Params
    Navigator: ClassVar[type[Agent]] = WallFollower

    def __init__(self, env: EnvLike, seed: int | None = None, **options: Any):
        super().__init__(env, seed, **options)
        self._navigator = self.Navigator(Spaces(LOCAL_VIEW, spaces.Discrete(4)), 0, **options)
        build = getattr(getattr(self.env, "unwrapped", None), "options", MouseOptions())
        self._top_speed = np.array(build.top_speed)
        self._move: tuple[np.ndarray, int] | None = None

    @classmethod
    def check_spaces(cls, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> None:
        """`make_agent` gives it only the micromouse."""

    def initial_memory(self) -> np.ndarray:
        """Its pose, the room that it drives to, its last move, its first range to the west.

        The navigator's memory follows.
        """
        return np.r_[0, 0, -math.pi / 2, 0, 0, NO_MOVE, 0, self._navigator.initial_memory()]

    def begin_episode(self) -> None:
        super().begin_episode()
        self._navigator.begin_episode()
        assert self._memory is not None
        self._memory[_DRIVER_MEMORY:] = self._navigator._memory
        self._navigator._memory, self._move = self._memory[_DRIVER_MEMORY:], None

    def act(self, obs: Any, mask: np.ndarray | None) -> Any:
        return self._drive(obs, self._memory, training=True)

    def decide(
        self, obs: Any, mask: np.ndarray | None, memory: np.ndarray | None, deterministic: bool
    ) -> Any:
        return self._drive(obs, memory, training=False)

    def observe(self, step: Step) -> None:
        if step.terminated:
            self._finish_move(arrived=True)

    def _finish_move(self, arrived: bool) -> None:
        if self._move is not None:
            view, move = self._move
            self._navigator.observe(Step(view, None, move, 0.0, None, None, arrived, False, {}))

    def _drive(self, obs: Any, memory: Any, training: bool) -> Any:
        *ranges, speed, spin = np.ravel(obs).tolist()
        x, y, heading, goal_x, goal_y, move, west = memory[:_DRIVER_MEMORY].tolist()
        top = float(self._top_speed)
        x, y, heading = along_arc(x, y, heading, speed * top, 2 * spin * top / WHEEL_BASE)
        # A chart needs the door behind the start too, so a solver first turns to face east.
        surveys = move == NO_MOVE and self.Navigator is not WallFollower
        if surveys and heading < -_ASKEW:
            memory[:3], memory[_DRIVER_MEMORY - 1] = (x, y, heading), west or ranges[0]
            return self._wheels(-heading, top, on_the_spot=True)
        if math.hypot(goal_x - x, goal_y - y) < _NEAR:
            view = _room_view(ranges, EAST if surveys else int(move))
            view[WEST] &= not surveys or SENSOR_REACH * west > 1
            if training:
                self._finish_move(arrived=False)
            move = self._navigator.decide(view, None, memory[_DRIVER_MEMORY:], True)
            if training:
                self._move = view, move
            goal_x, goal_y = goal_x + ROOM_MOVES[move][1], goal_y + ROOM_MOVES[move][0]
        memory[:_DRIVER_MEMORY] = x, y, heading, goal_x, goal_y, move, west
        error = math.remainder(math.atan2(goal_y - y, goal_x - x) - heading, math.tau)
        return self._wheels(error, top)

    def _wheels(self, error: float, top: float, on_the_spot: bool = False) -> Any:
        if isinstance(self.action_space, spaces.Discrete):
            ahead, veer_left, veer_right, spin_left, spin_right = range(len(MOVES))
            if on_the_spot or abs(error) > 0.7:
                return spin_right if error > 0 else spin_left
            return ahead if abs(error) < 0.25 else veer_right if error > 0 else veer_left
        spin = min(max(_STEERING * error * WHEEL_BASE / (2 * top), -1), 1)
        speed = min(_CRUISING_SPEED / top * max(math.cos(error), 0), 1 - abs(spin))
        speed *= not on_the_spot
        return np.array([speed + spin, speed - spin])

    def remarks(self) -> list[str]:
        return self._navigator.remarks()

    def arrays(self) -> dict[str, np.ndarray]:
        return self._navigator.arrays() | {"top_speed": self._top_speed}

    def restore(self, stored: Mapping[str, np.ndarray]) -> None:
        self._navigator.restore(stored)
        if isinstance(self.env, Spaces):
            self._top_speed[...] = stored["top_speed"]


class DrivingFloodFill(DrivingFollower):
    """`FloodFill` chooses each next room, and a controller drives there."""

    Params, Navigator = FloodFill.Params, FloodFill


class DrivingTremaux(DrivingFollower):
    """`Tremaux` chooses each next room, and a controller drives there."""

    Params, Navigator = Tremaux.Params, Tremaux


def _room_view(ranges: list[float], last_move: int) -> np.ndarray:
    """As the maze's `local` observation. The way back counts as open."""
    left, _, ahead, _, right = (SENSOR_REACH * share for share in ranges)
    doors = [ahead > 1 + _NEAR / 2, right > 1, True, left > 1]
    return np.r_[np.roll(doors, last_move % NO_MOVE), last_move]
