"""Exclusive or, as a task of one step."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl._settings import Settings, setting
from snn_rl.envs.base import BaseEnv, Canvas
from snn_rl.envs.colours import BLUE, GREY, INK, WHITE, verdict_colour


@dataclass(frozen=True, kw_only=True)
class XOROptions(Settings):
    action_rewards: bool = setting(False, "report what each action would have earned")
    distractors: int = setting(0, "further random bits, which do not matter", 0, 1000)


class XOREnv(BaseEnv):
    """Say whether two bits differ (Thulasiraman 2015, 3.3.2 and 5.3).

    Actions: 0 or 1, the answer.
    Observation: `MultiBinary(2 + distractors)`, drawn uniformly. The first two bits matter.
    Reward: 1 for the right answer and -1 for the wrong one.
    End: after that one step.
    Arguments: the fields of `XOROptions`.
    """

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        super().__init__(render_mode)
        self.options = XOROptions.from_options(options)
        self.observation_space = spaces.MultiBinary(2 + self.options.distractors)
        self.action_space = spaces.Discrete(2)
        self.bits = (0, 0)
        self._distractors = [0] * self.options.distractors
        self.answer: int | None = None

    def start_episode(self) -> tuple[np.ndarray, dict[str, Any]]:
        self.bits = divmod(int(self.np_random.integers(4)), 2)
        if self._distractors:
            self._distractors = (self.np_random.random(len(self._distractors)) < 0.5).tolist()
        self.answer = None
        return self._observation(), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        self.answer = self.checked_action(action)
        rewards = (-1.0, 1.0) if self.bits[0] ^ self.bits[1] else (1.0, -1.0)
        info = {"action_rewards": np.array(rewards)} if self.options.action_rewards else {}
        self.show()
        return self._observation(), rewards[self.answer], True, False, info

    def _observation(self) -> np.ndarray:
        return np.array([*self.bits, *self._distractors], np.int8)

    def as_text(self) -> str:
        question = f"{self.bits[0]} xor {self.bits[1]} = "
        if self.answer is None:
            return question + "?\n"
        verdict = "right" if self.answer == self.bits[0] ^ self.bits[1] else "wrong"
        return f"{question}{self.answer} ({verdict})\n"

    def draw(self, canvas: Canvas) -> None:
        bits, answer = self.bits, self.answer
        right = answer == bits[0] ^ bits[1]
        verdict = verdict_colour(None if answer is None else right)
        for bit, y in zip(bits, (125, 275), strict=True):
            colour = BLUE if bit else GREY
            gate = 200 + (y - 200) / 3
            canvas.stroke(colour, [(110, y), (205, y), (205, gate), (280, gate)], 5)
            canvas.tile(str(bit), (110, y), 96, colour)
        canvas.stroke(verdict, [(380, 200), (520, 200)], 5)
        canvas.box(INK, (255, 145, 150, 110), 22)
        canvas.text("XOR", (330, 200), 38, WHITE, bold=True)
        canvas.tile("?" if answer is None else str(answer), (525, 200), 96, verdict)
        if answer is not None:
            canvas.text("right: +1" if right else "wrong: −1", (525, 275), 22, verdict)
