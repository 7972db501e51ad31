"""The person at the keyboard, in the place of an agent. Keys go by the names in the window."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl.agents import Agent
from snn_rl.agents.boundary.leaves import is_bounded_box, value_counts
from snn_rl.envs.tasks import Task
from snn_rl.viewer.editing import Drawing
from snn_rl.viewer.runs.action_names import ARROWS, action_names, family
from snn_rl.viewer.runs.lineup import HUMAN
from snn_rl.viewer.runs.watched_agent import WatchedAgent

ENTER = "Enter"
_ARROW_KEYS = {"Acrobot": "←↓→", "MountainCar": "←↓→", "LunarLander": "↓←↑→"}
_IN_WORDS = ARROWS | {
    f"{leg[0].upper()} {sign}": f"{move} {leg} leg"
    for leg in ("left", "right")
    for sign, move in (("↕", "lift or drop"), ("↔", "swing"))
}
_LEVELS = 5  # that a dial offers for a real number


class Buttons:
    """A key for each action."""

    def __init__(self, keys: list[str], names: list[str], actions: list[Any]) -> None:
        self.meanings = dict(zip(keys, names, strict=True))
        self._actions = dict(zip(keys, actions, strict=True))

    def press(self, key: str) -> Any:
        return self._actions.get(key)


class Dials:
    """For actions with several parts or many values: set each part, then act."""

    def __init__(self, names: list[list[str]], values: list[Any], shape: tuple[int, ...]) -> None:
        self._names, self._values, self._shape = names, values, shape
        self.meanings = {"← →": "choose a part"} if len(names) > 1 else {}
        self.meanings |= {"↑ ↓": "change it", ENTER: "act"}
        self.part = 0
        self._chosen = [int(np.abs(options).argmin()) for options in values]

    @property
    def settings(self) -> list[str]:
        return [names[k] for names, k in zip(self._names, self._chosen, strict=True)]

    def press(self, key: str) -> Any:
        if key == ENTER:
            values = [options[k] for options, k in zip(self._values, self._chosen, strict=True)]
            return np.reshape(values, self._shape) if self._shape else values[0]
        self.part = (self.part + (key == "→") - (key == "←")) % len(self._chosen)
        turned = self._chosen[self.part] + (key == "↑") - (key == "↓")
        self._chosen[self.part] = turned % len(self._names[self.part])
        return None


def controls_for(task: Task, space: Any) -> Buttons | Dials:
    if isinstance(space, spaces.Box):
        levels = np.linspace(space.low.ravel(), space.high.ravel(), _LEVELS).T
        names = [[f"{level:z.3g}" for level in part] for part in levels]
        if math.prod(space.shape) == 1:
            return Buttons([*"←↓→"], names[0][::2], list(levels[0, ::2]))
        return Dials(names, list(levels), space.shape)
    sizes = np.ravel(space.n if isinstance(space, spaces.Discrete) else space.nvec).tolist()
    names = [list(action_names(task, size)) for size in sizes]
    if not isinstance(space, spaces.Discrete) or space.n > 10:
        return Dials(names, [range(size) for size in sizes], space.shape)
    digits = iter("0123456789" if names[0][0] == "0" else "1234567890")
    arrows = _ARROW_KEYS.get(family(task), "")
    keys = [name if name in ARROWS else next(digits) for name in names[0]]
    meanings = [
        _IN_WORDS.get(name, f"action {name}" if name.isdigit() else name) for name in names[0]
    ]
    return Buttons([*arrows] if len(arrows) == len(keys) else keys, meanings, [*range(sizes[0])])


class Human(Agent):
    """Takes the action that was keyed in."""

    keyed: Any = None

    @classmethod
    def check_spaces(cls, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> None:
        if not (isinstance(actions, spaces.MultiDiscrete) or is_bounded_box(actions)):
            super().check_spaces(observations, actions)

    def decide(
        self, obs: Any, mask: np.ndarray | None, memory: np.ndarray | None, deterministic: bool
    ) -> Any:
        return self.keyed


class Player(WatchedAgent):
    """Plays only test episodes, a step for each key."""

    agent: Human
    policy_map = None

    def __init__(self, task: Task, seed: int, drawing: Drawing) -> None:
        super().__init__(HUMAN, Human, task, seed, 0, drawing)
        self.rules = "complete"
        self.controls = controls_for(task, self.agent.action_space)

    def act(self, action: Any) -> bool:
        """False if the task rules the action out. As for an agent, that costs no step."""
        if self._mask is not None:
            ends = np.cumsum(value_counts(self.agent.action_space))[:-1]
            parts = np.split(np.hstack(self._mask), ends)
            choices = zip(parts, np.ravel(action), strict=True)
            if any(allowed.any() and not allowed[choice] for allowed, choice in choices):
                return False
        self.agent.keyed = action
        self.test()
        return True
