"""A two-wheeled robot in a maze. It follows the arc of its wheels, and slides along what it hits.

Lengths are in rooms, x runs east, y south, and angles clockwise from east.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from gymnasium import spaces

from snn_rl._files import PathLike
from snn_rl._settings import Settings, checked, setting
from snn_rl.envs.base import BaseEnv, Canvas
from snn_rl.envs.colours import AMBER, BLUE, INK, WHITE, tint
from snn_rl.envs.maze.env import MazeEnv, with_fixed_maze
from snn_rl.envs.maze.files import maze_text
from snn_rl.envs.maze.grid import EAST, NORTH, SOUTH, WEST, Maze, Room
from snn_rl.envs.maze.picture import draw_rooms
from snn_rl.spiking.compiler.decorators import as_written

X, Y, HEADING, LEFT_WHEEL, RIGHT_WHEEL = range(5)
RADIUS = 0.25
"""The body's radius plus half the thickness of a wall."""
WHEEL_BASE = 0.45
AGILITY = 0.6
"""The share of the way to its command that a wheel's speed moves in a step."""
SENSOR_ANGLES = tuple(math.radians(degrees) for degrees in (-90, -45, 0, 45, 90))
SENSOR_REACH = 2.0
_STRIDE = 0.1  # the longest move between two looks at the walls; below RADIUS, so none is skipped

MOVES = ((1.0, 1.0), (0.3, 1.0), (1.0, 0.3), (-0.5, 0.5), (0.5, -0.5))
"""The wheel speeds of the discrete actions."""
ROOM_REWARD, GOAL_REWARD, STEP_REWARD, BUMP_REWARD = 1.0, 5.0, -0.05, -0.1
CROSSINGS_PER_ROOM = 6
"""An episode lasts as long as it takes to cross each room so often at top speed."""
_NOISE_BLOCK = 256
_PICTURE_SIDE, _WALL = 600, 0.07  # in pixels, and in rooms


@as_written
def along_arc(x: float, y: float, heading: float, length: float, turn: float) -> tuple[float, ...]:
    chord = length if abs(turn) < 1e-9 else length * math.sin(turn / 2) / (turn / 2)
    middle = heading + turn / 2
    return x + chord * math.cos(middle), y + chord * math.sin(middle), heading + turn


@as_written
def _clear_of_walls(doors: np.ndarray, x: float, y: float) -> tuple[float, float]:
    row, col = int(y), int(x)
    opens = doors[row, col]
    y = y if opens[NORTH] else max(y, row + RADIUS)
    x = x if opens[EAST] else min(x, col + 1 - RADIUS)
    y = y if opens[SOUTH] else min(y, row + 1 - RADIUS)
    x = x if opens[WEST] else max(x, col + RADIUS)
    post_x, post_y = math.floor(x + 0.5), math.floor(y + 0.5)  # a post stands at every corner
    away = math.hypot(x - post_x, y - post_y)
    if away < RADIUS:
        x, y = post_x + (x - post_x) * RADIUS / away, post_y + (y - post_y) * RADIUS / away
    return x, y


@as_written
def distance_to_wall(doors: np.ndarray, x: float, y: float, angle: float) -> float:
    """Follow a ray from room to room, until it meets a wall or has gone SENSOR_REACH."""
    row, col, east, south = int(y), int(x), math.cos(angle), math.sin(angle)
    while True:
        across = (col + (east > 0) - x) / east if east else math.inf
        down = (row + (south > 0) - y) / south if south else math.inf
        if across < down:
            reached, door = across, EAST if east > 0 else WEST
        else:
            reached, door = down, SOUTH if south > 0 else NORTH
        if reached >= SENSOR_REACH or not doors[row, col, door]:
            return min(reached, SENSOR_REACH)
        row += (door == SOUTH) - (door == NORTH)
        col += (door == EAST) - (door == WEST)


@as_written
def drive(
    body: np.ndarray,
    doors: np.ndarray,
    left: float,
    right: float,
    top_speed: float,
    noise: np.ndarray,
    seen: np.ndarray,
) -> tuple[int, bool]:
    """One step, which fills in `seen`. Returns the room's number, and whether it hit a wall."""
    body[LEFT_WHEEL] += AGILITY * (left - body[LEFT_WHEEL])
    body[RIGHT_WHEEL] += AGILITY * (right - body[RIGHT_WHEEL])
    speed = (body[LEFT_WHEEL] + body[RIGHT_WHEEL]) / 2
    spin = (body[LEFT_WHEEL] - body[RIGHT_WHEEL]) / 2
    length, turn = speed * top_speed, 2 * spin * top_speed / WHEEL_BASE
    x, y, heading, lost, hit = body[X], body[Y], body[HEADING], 0.0, False
    pieces = int(abs(length) / _STRIDE) + 1
    for _ in range(pieces):
        free_x, free_y, heading = along_arc(x, y, heading, length / pieces, turn / pieces)
        x, y = _clear_of_walls(doors, free_x, free_y)
        hit |= x != free_x or y != free_y
        lost += (free_x - x) * math.cos(heading) + (free_y - y) * math.sin(heading)
    body[X], body[Y], body[HEADING] = x, y, heading
    for k, angle in enumerate(SENSOR_ANGLES):
        reading = distance_to_wall(doors, x, y, heading + angle) + noise[k]
        seen[k] = min(max(reading / SENSOR_REACH, 0.0), 1.0)
    seen[-2], seen[-1] = min(max(speed - lost / top_speed, -1.0), 1.0), spin
    return int(y) * doors.shape[1] + int(x), hit


@dataclass(frozen=True, kw_only=True)
class MouseOptions(Settings):
    actions: Literal["continuous", "discrete"] = setting(
        "continuous", "wheel speeds, or five moves"
    )
    top_speed: float = setting(0.25, "rooms that a wheel rolls in a step, at most", 0.01, 100)
    sensor_noise: float = setting(0.02, "standard deviation of a range, in rooms", 0, 10)


class MicromouseEnv(BaseEnv):
    """Drive a two-wheeled robot to the goal of a maze, without ever knowing where it is.

    ## Actions
    `Box(-1, 1, (2,))`, the speeds of the left and the right wheel. With `actions="discrete"`:
    0 ahead, 1 veer left, 2 veer right, 3 spin left, 4 spin right.

    ## Observations
    `Box((7,))`: five noisy ranges from left to right, 45° apart, as shares of two rooms. Then its
    speed and its clockwise rate of turning in the last step, as shares of the highest.

    ## Rewards and end
    1 for each room that it enters for the first time, -0.05 for each step, and -0.1 more against
    a wall. Entering a goal ends the episode, and pays 5 and for all rooms not yet entered, so a
    detour never pays. The episode is truncated after `max_steps`.

    ## Arguments
    - `size`, `algorithm`, `loops`: of the new maze that each reset brings; by default a 4×4 one
      of Kruskal's. It starts in the middle of a room, facing north.
    - `maze_seed` or `maze_file`: one maze for all episodes.
    - `start`, `goal`: as for `MazeEnv`.
    - `max_steps`: by default 24 for each room, at the default speed.
    - The fields of `MouseOptions`.
    """

    metadata = {**BaseEnv.metadata, "render_fps": 20, "micromouse": True}  # noqa: RUF012

    def __init__(
        self,
        size: int | tuple[int, int] | None = None,
        maze_seed: int | None = None,
        algorithm: str | None = None,
        loops: float | None = None,
        maze_file: PathLike | Maze | None = None,
        start: Room | None = None,
        goal: Room | list[Room] | None = None,
        max_steps: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        super().__init__(render_mode)
        self.options = MouseOptions.from_options(options)
        if maze_file is None:
            size, algorithm = 4 if size is None else size, algorithm or "kruskal"
        changes = maze_file is None and maze_seed is None
        self._mazes = MazeEnv(
            size, maze_seed or 0, algorithm, loops, maze_file, start, goal, regenerate=changes
        )
        usual = math.ceil(CROSSINGS_PER_ROOM * self._mazes.rooms / min(self.options.top_speed, 1))
        self.max_steps = checked("max_steps", max_steps, int | None, 1) or usual
        self._discrete = self.options.actions == "discrete"
        self.action_space = (
            spaces.Discrete(len(MOVES)) if self._discrete else spaces.Box(-1, 1, (2,), np.float32)
        )
        low = np.array([0] * len(SENSOR_ANGLES) + [-1, -1], np.float32)
        self.observation_space = spaces.Box(low, np.ones_like(low))
        self._begin()

    def arguments(self) -> dict[str, Any]:
        given = super().arguments()
        return given if given.get("maze_file") is None else with_fixed_maze(given, self.maze)

    @property
    def maze(self) -> Maze:
        return self._mazes.maze

    @property
    def shortest_steps(self) -> float:
        """The steps that the shortest route takes at top speed, through the middles of rooms."""
        return self.maze.shortest_steps / self.options.top_speed

    def _begin(self) -> None:
        maze = self.maze
        self._doors = maze.doors.copy()
        self.body = np.array([maze.start[1] + 0.5, maze.start[0] + 0.5, -math.pi / 2, 0, 0])
        self._goals = {maze.number(goal) for goal in maze.goals}
        self.visited, self.steps = {maze.number(maze.start)}, 0
        self._noise: list[np.ndarray] = []

    def _drive(self, left: float, right: float) -> tuple[np.ndarray, int, bool]:
        if not self._noise:  # one draw for each step would take longer than the step
            shape = _NOISE_BLOCK, len(SENSOR_ANGLES)
            self._noise = list(self.np_random.normal(0, self.options.sensor_noise, shape))
        seen, speed = np.empty(len(SENSOR_ANGLES) + 2, np.float32), self.options.top_speed
        return seen, *drive(self.body, self._doors, left, right, speed, self._noise.pop(), seen)

    def start_episode(self) -> tuple[np.ndarray, dict[str, Any]]:
        self._mazes.np_random = self.np_random
        self._mazes.reset()
        self._begin()
        return self._drive(0.0, 0.0)[0], {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        wheels = (
            MOVES[self.checked_action(action)] if self._discrete else self.checked_levels(action)
        )
        seen, room, hit = self._drive(*wheels)
        self.steps += 1
        reward, arrived = STEP_REWARD + BUMP_REWARD * hit, room in self._goals
        if arrived:
            reward += GOAL_REWARD + ROOM_REWARD * (self._mazes.rooms - len(self.visited))
        elif room not in self.visited:
            self.visited.add(room)
            reward += ROOM_REWARD
        if self.render_mode:
            self.show()
        return seen, reward, arrived, not arrived and self.steps >= self.max_steps, {}

    def as_text(self) -> str:
        x, y, heading = self.body[:3].tolist()
        return maze_text(self.maze, {(int(y), int(x)): ">v<^"[round(heading / (math.pi / 2)) % 4]})

    def as_picture(self) -> Canvas:
        maze, (x, y, heading), radius = self.maze, self.body[:3].tolist(), RADIUS - _WALL / 2
        floor = np.full((maze.rows, maze.cols, 3), WHITE, np.uint8)
        floor.reshape(-1, 3)[list(self.visited)] = tint(BLUE, 0.1)
        canvas = draw_rooms(maze, max(_PICTURE_SIDE // max(maze.rows, maze.cols), 4), floor, _WALL)

        def at(angle: float, distance: float) -> tuple[float, float]:
            angle += heading
            return x + distance * math.cos(angle), y + distance * math.sin(angle)

        for angle in SENSOR_ANGLES:
            reach = distance_to_wall(self._doors, x, y, heading + angle)
            canvas.stroke(AMBER, [(x, y), at(angle, reach)], 0.012)
        canvas.disc(BLUE, (x, y), radius)
        for wheel in (-math.pi / 2, math.pi / 2):
            canvas.stroke(INK, [at(wheel + end, 0.85 * radius) for end in (-0.36, 0.36)], 0.06)
        canvas.disc(WHITE, at(0, 0.6 * radius), 0.2 * radius)
        return canvas
