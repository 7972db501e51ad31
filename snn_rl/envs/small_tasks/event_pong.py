"""Return a ball that only an event camera shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl._settings import Settings, setting
from snn_rl.envs.base import HEIGHT, WIDTH, BaseEnv, Canvas
from snn_rl.envs.colours import AMBER, BLUE, FAINT, GREY, verdict_colour
from snn_rl.envs.events import Events, contrast_events

SIDE, BALL, THICKNESS, SPEED = 64, 2, 1, 4
"""In pixels. The ball falls, and the paddle moves, by `SPEED` in a step."""
_LAST_ROW = SIDE - THICKNESS - BALL


@dataclass(frozen=True, kw_only=True)
class EventPongOptions(Settings):
    paddle: int = setting(14, "its width in pixels", 2, SIDE // 2)
    slant: int = setting(2, "most pixels that the ball moves sideways in a step", 0, SPEED)


class EventPongEnv(BaseEnv):
    """Move a paddle under a ball, which falls at a slant and bounces off the side walls.

    Actions: 0 moves the paddle left, and 1 right.
    Observation: `Events(1, (2, 64, 64))`, with an OFF or an ON event for each pixel that has
        changed. An episode starts from black.
    Reward: 1 if the paddle returns the ball, and else 0. The score is the share of balls returned.
    End: when the ball reaches the paddle's row, after 16 steps.
    Arguments: the fields of `EventPongOptions`.
    """

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        super().__init__(render_mode)
        self.options = EventPongOptions.from_options(options)
        self.observation_space, self.action_space = Events(1, (2, SIDE, SIDE)), spaces.Discrete(2)
        self._seen, self.events = np.zeros((SIDE, SIDE), np.int8), np.zeros((1, 2, SIDE, SIDE))
        self.x = self.y = self.slant = self.paddle = 0

    def start_episode(self) -> tuple[np.ndarray, dict[str, Any]]:
        self.x, self.y = int(self.np_random.integers(SIDE - BALL + 1)), 0
        self.slant = int(self.np_random.integers(-self.options.slant, self.options.slant + 1))
        self.paddle, self._seen[:] = (SIDE - self.options.paddle) // 2, 0
        return self._observation(), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        moved = self.paddle + SPEED * (2 * self.checked_action(action) - 1)
        self.paddle = min(max(moved, 0), SIDE - self.options.paddle)
        if not 0 <= self.x + self.slant <= SIDE - BALL:
            self.slant = -self.slant
        self.x, self.y = self.x + self.slant, min(self.y + SPEED, _LAST_ROW)
        observation, verdict = self._observation(), self._verdict()
        self.show()
        return observation, float(bool(verdict)), verdict is not None, False, {}

    def _verdict(self) -> bool | None:
        return -BALL < self.x - self.paddle < self.options.paddle if self.y == _LAST_ROW else None

    def _observation(self) -> np.ndarray:
        picture = np.zeros_like(self._seen)
        picture[self.y : self.y + BALL, self.x : self.x + BALL] = 1
        picture[-THICKNESS:, self.paddle : self.paddle + self.options.paddle] = 1
        self.events = contrast_events(self._seen, picture, 0)
        return self.events.copy()

    def _progress(self) -> str:
        return {None: "falling", True: "returned", False: "missed"}[self._verdict()]

    def as_text(self) -> str:
        blocks = self._seen.reshape(SIDE // 4, 4, SIDE // 2, 2).max(axis=(1, 3))
        return "\n".join([*("".join(".#"[x] for x in row) for row in blocks), self._progress(), ""])

    def draw(self, canvas: Canvas) -> None:
        pixel, top = 4.5, 40
        off, on = self.events[0]
        panels = {"the game": [(self._seen, GREY)], "its events": [(off, BLUE), (on, AMBER)]}
        for number, (title, layers) in enumerate(panels.items()):
            left = WIDTH / 2 + (8 if number else -8 - SIDE * pixel)
            canvas.box(FAINT, (left, top, SIDE * pixel, SIDE * pixel))
            canvas.text(title, (left + SIDE * pixel / 2, top - 16), 17, GREY)
            for lit, colour in layers:
                for y, x in np.argwhere(lit).tolist():
                    canvas.box(colour, (left + x * pixel, top + y * pixel, pixel, pixel))
        colour = verdict_colour(self._verdict())
        canvas.text(self._progress(), (WIDTH / 2, HEIGHT - 40), 21, colour, bold=True)
