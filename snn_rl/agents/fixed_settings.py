"""Make `agent.learning_rate = 0` an error, where it would otherwise do nothing."""

import dataclasses
import inspect
from typing import Any

from snn_rl.agents.classes import is_ours

# Callbacks that were written for Stable-Baselines3 assign these.
_FOREIGN = (
    "action_noise",
    "exploration_rate",
    "learning_rate",
    "lr_schedule",
    "seed",
    "tensorboard_log",
    "verbose",
)


class NotSettable(AttributeError, ValueError):
    pass


def guard_settings(cls: Any) -> None:
    """A descriptor for each name, as a `__setattr__` would slow every training step."""
    settings = cls.Params.from_options({}) if hasattr(cls.Params, "PARTS") else cls.Params
    for name in (*_FOREIGN, *(field.name for field in dataclasses.fields(settings))):
        if not hasattr(cls, name) and name not in inspect.get_annotations(cls):
            setattr(cls, name, _FixedSetting(name))


def refuse_fixed_setting(owner: type, learner: Any, name: str) -> None:
    """A user's subclass may keep attributes of any name."""
    if is_ours(owner) and name in learner.params.__dataclass_fields__:
        raise NotSettable(
            f"{name} is fixed once an agent is built; write make_agent(name, env, {name}=...), or "
            f"save it and call load_agent(file, env, {name}=...)"
        )
    if is_ours(owner) and name in _FOREIGN:
        raise NotSettable(f"{owner.__name__} has no {name} to set")


@dataclasses.dataclass(frozen=True)
class _FixedSetting:
    name: str

    def __get__(self, agent: Any, owner: type) -> Any:
        if agent is None:
            return self
        if self.name in vars(agent):
            return vars(agent)[self.name]
        return getattr(agent.params, self.name)

    def __set__(self, agent: Any, value: Any) -> None:
        refuse_fixed_setting(type(agent), agent, self.name)
        vars(agent)[self.name] = value
