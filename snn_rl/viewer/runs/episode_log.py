"""Keep what the viewer shows of an environment's episodes, whoever steps it."""

from typing import Any

import gymnasium as gym
import numpy as np

from snn_rl.envs.maze import Maze
from snn_rl.envs.tasks import Task
from snn_rl.replacement_rules.walks import Shortening
from snn_rl.viewer.editing import Drawing, Sketch
from snn_rl.viewer.runs.standings import Curve


class Walk:
    """One episode in a maze: the moves, the doors of the room that each left, and the visits."""

    def __init__(self, maze: Maze) -> None:
        self.maze, self.start, self.room = maze, maze.start, maze.start
        self.headings, self.doors = bytearray(), bytearray()
        self.visits = np.zeros((maze.rows, maze.cols), np.int32)
        self.visits[self.room] = 1

    def move(self, heading: int, room: tuple[int, int]) -> None:
        self.headings.append(heading)
        self.doors.append(self.maze.door_bits[self.maze.number(self.room)].bit_count())
        self.room = room
        self.visits[room] += 1

    @property
    def arrived(self) -> bool:
        return self.room in self.maze.goals

    @property
    def in_dead_end(self) -> bool:
        return bool(self.headings) and not self.arrived and self.maze.doors[self.room].sum() == 1

    def shows_rule(self, short: Shortening) -> bool:
        """A rule stays in view until the next turn is noted, or the goal reached."""
        return short.just_fired if self.arrived else bool(short.fired)


class EpisodeLog(gym.Wrapper[Any, Any, Any, Any]):
    """Passes everything through unchanged, except that a maze follows the user's drawing."""

    def __init__(self, env: gym.Env[Any, Any], task: Task, drawing: Drawing) -> None:
        super().__init__(env)
        self._task, self._drawing = task, drawing
        self._plan: Sketch | None = None
        self.maze_env = task.as_maze(env)
        self.walk: Walk | None = None
        self.first_walk: Walk | None = None
        self.curve = Curve()
        self.steps = self.episode = self.length = 0
        self.total = 0.0
        self.action: Any = None
        self.last_score: float | None = None
        self.terminated = self.over = self._redrawn = False
        self.follow_drawing()

    def follow_drawing(self) -> bool:
        """Take the drawing's maze, if it is new and solvable. False if that ends the episode."""
        plan = self._drawing.plan
        if plan is self._plan or self._drawing.blocked or not self.maze_env:
            return True
        goes_on = self.maze_env.set_maze(plan.maze if plan else None)
        self._plan, self._redrawn, self.last_score = plan, self.length > 0, None
        if self.walk and goes_on:
            self.walk.maze = self.maze_env.maze
        else:
            self.walk = Walk(self.maze_env.maze)
        return goes_on

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self.follow_drawing()
        self.obs, self.info = self.env.reset(seed=seed, options=options)
        self.episode += self.length > 0 or not self.episode
        self.length, self.total = 0, 0.0
        self.terminated = self.over = self._redrawn = False
        self.walk = Walk(self.maze_env.maze) if self.maze_env else None
        if not (self.first_walk and self.first_walk.headings):
            self.first_walk = self.walk
        return self.obs, self.info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if self.maze_env:
            self.follow_drawing()
        self.obs, reward, self.terminated, truncated, self.info = self.env.step(action)
        self.action = action
        self.steps += 1
        self.length += 1
        self.total += float(reward)
        if self.maze_env and self.walk and self.maze_env.position != self.walk.room:
            self.walk.move(int(action), self.maze_env.position)
        if self.terminated or truncated:
            self.over = True
            if not self._redrawn:  # else it has no one shortest route to be measured by
                score = self._task.score(self.env, self.total, self.length, self.terminated)
                self.last_score = score
                self.curve.add(self.steps, score)
        return self.obs, reward, self.terminated, truncated, self.info
