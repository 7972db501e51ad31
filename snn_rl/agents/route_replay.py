"""For agents that shorten their routes: the setting `rules`, and the steps to go over again."""

from collections.abc import Sequence
from typing import Any, Literal

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from snn_rl._settings import Settings
from snn_rl.agents.boundary.accepting import Spaces
from snn_rl.agents.interface import UnfitError
from snn_rl.agents.step import Step
from snn_rl.replacement_rules import erase_loops, rules_setting, shorten

Replay = Literal["none", "plain", "rules"]
RULE_CHOICES = "none, basic, extended, complete, or your own as in LUL:S+SUL:R"


class RuleSettings(Settings):
    """They have `rules`, which may be given in any form that `rule_set` takes."""

    rules: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "rules", rules_setting(self.rules))
        super().__post_init__()


def require_maze(env: gym.Env[Any, Any] | Spaces) -> None:
    """Raise `UnfitError` unless the actions move north, east, south and west between rooms.

    Spaces alone cannot show that, so a task says it with `metadata["maze"]`. An agent that is
    loaded without a task is taken at its word.
    """
    declared = isinstance(env, Spaces) or env.metadata.get("maze")
    if not declared or env.action_space != spaces.Discrete(4):
        raise UnfitError("it follows walls or turns between rooms, so it needs a maze")


def steps_to_replay(
    episode: Sequence[Step], replay: Replay, no_loops: bool = False, rules: str = "complete"
) -> list[Step]:
    """The steps to learn from again, last first, so that the goal's reward reaches the start.

    "plain" gives them all. "rules" gives the route without its steps into walls and the dead ends
    that `rules` cut, and with `no_loops` without its loops too.
    """
    if replay != "rules":
        return list(reversed(episode)) if replay == "plain" else []
    route = [step for step in episode if _moved(step)]
    headings = [step.action for step in route]
    kept = erase_loops(headings) if no_loops else shorten(headings, rules=rules)
    return [route[index] for index in reversed(kept)]


def _moved(step: Step) -> bool:
    if step.mask is None:
        return not np.array_equal(step.obs, step.next_obs)
    return bool(step.mask[step.action])
