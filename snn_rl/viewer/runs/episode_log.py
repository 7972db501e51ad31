"""What the viewer keeps of episodes, whoever plays them: walks, scores, and a race's verdict."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from snn_rl.envs.maze import Maze
from snn_rl.envs.tasks import Task
from snn_rl.replacement_rules import Shortening
from snn_rl.viewer.editing import Drawing, Sketch

_CURVE_POINTS = 120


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


class Curve:
    """Scores against training steps. Neighbouring episodes merge, so that it never grows."""

    def __init__(self, steps: int = 0) -> None:
        """If the number of `steps` to come is known, the points keep one spacing throughout."""
        self._width = steps // _CURVE_POINTS + 1
        self._bins: dict[int, np.ndarray] = {}

    def add(self, step: int, score: float) -> None:
        self._merge(step // self._width, np.array([step, score, 1.0]))
        while len(self._bins) > _CURVE_POINTS:
            self._width *= 2
            finer, self._bins = self._bins, {}
            for index, sums in finer.items():
                self._merge(index // 2, sums)

    def _merge(self, index: int, sums: np.ndarray) -> None:
        self._bins[index] = self._bins.get(index, 0) + sums

    def points(self) -> list[tuple[float, float]]:
        return [(steps / count, scores / count) for steps, scores, count in self._bins.values()]

    def recent(self) -> float | None:
        """The mean of the last few points."""
        if not self._bins:
            return None
        _, scores, count = np.sum(list(self._bins.values())[-5:], axis=0)
        return float(scores / count)


class ScoreBook:
    """The test scores of each place since the agents or the maze last changed."""

    def __init__(self) -> None:
        self.rounds, self._sums, self._whole = 0, np.zeros(1), True

    def add(self, scores: Sequence[float | None]) -> None:
        """An episode that was cut off has no score, and the others alone would flatter."""
        self._whole &= None not in scores
        self.rounds = self.rounds + 1 if self._whole else 0
        self._sums = self._sums + np.array(scores, float)

    @property
    def means(self) -> list[float]:
        return np.divide(self._sums, self.rounds).tolist() if self.rounds else []


def score_text(score: float) -> str:
    return f"{score:z,.0f}" if abs(score) >= 100 else f"{score:z.3g}"


def verdict(
    names: Sequence[str], scores: Sequence[float], higher_is_better: bool, final: bool
) -> tuple[str, int | None]:
    """The words, and the place that is ahead of all others, if one is."""
    first, *rest = sorted(range(len(scores)), key=scores.__getitem__, reverse=higher_is_better)
    level = [k for k in rest if np.isclose(scores[k], scores[first], rtol=1e-9, atol=1e-12)]
    best, other = score_text(scores[first]), score_text(scores[rest[0]])
    if level:
        who = "" if level == rest else f" for {', '.join(names[k] for k in (first, *level))}"
        return f"{'a draw' if final else 'level'} at {best}{who}", None
    if best == other:
        best, other = f"{scores[first]:,.6g}", f"{scores[rest[0]]:,.6g}"
    return f"{names[first]} {'wins' if final else 'leads'}, {best} against {other}", first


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
