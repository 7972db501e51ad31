"""Which settings of an agent are tried, and over what range."""

import dataclasses
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

from gymnasium import spaces
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from snn_rl._files import PathLike
from snn_rl._names import option_text, read_value, split_options, unknown
from snn_rl._settings import Settings, checked
from snn_rl.agents import Agent, make_agent
from snn_rl.agents.boundary.leaves import leaf_spaces
from snn_rl.agents.interface import IgnoredSettings
from snn_rl.agents.registry import AGENTS
from snn_rl.experiments.plans.experiment_file import toml_file

Space = dict[str, BaseDistribution]
_SHIPPED = Path(__file__).with_name("spaces.toml")


def search_space(text: str, agent: Agent, file: PathLike | None) -> Space:
    """From `file`, or the shipped one, or the declared bounds. Options in `text` stay fixed."""
    name, typed = split_options(text)
    params = agent.team_members()[0].params
    if file is not None:
        with toml_file(file, "search space") as table:
            entries = {key.lower(): entry for key, entry in table.items()}
    elif name.lower() in AGENTS:
        of_parts = params.own_settings_of_parts() if hasattr(params, "PARTS") else ()
        entries = _shipped(name.lower(), agent)
        entries |= {key: entry for key, entry in _declared(params) if key in of_parts}
    else:
        entries = dict(_declared(params))
    fields = {field.name: field for field in dataclasses.fields(params)}
    kinds, space = get_type_hints(type(params)), {}
    for key, entry in entries.items():
        if key not in fields:
            raise unknown(f"setting of {name}", key, fields)
        if key not in typed:
            space[key] = _distribution(key, entry, int in (kinds[key], *get_args(kinds[key])))
            _require_possible(fields[key], kinds[key], space[key])
            if refusal := _refusal(text, agent, key, space[key]):
                if file is not None:
                    raise refusal
                del space[key]
    if not space:
        advice = "--space FILE names some" if file is None else f"{file} leaves none to vary"
        raise ValueError(f"{text} has no setting to tune; {advice}")
    return space


def _refusal(text: str, agent: Agent, key: str, tried: BaseDistribution) -> IgnoredSettings | None:
    """If the agent has a circuit of the user's that makes no use of this setting."""
    for end in _ends(tried) if getattr(agent.team_members()[0].params, "network", None) else ():
        try:
            make_agent(text, agent.env, 0, **{key: _as_setting(end, tried)})
        except IgnoredSettings as refusal:
            return refusal
    return None


def _ends(tried: BaseDistribution) -> Sequence[Any]:
    return tried.choices if isinstance(tried, CategoricalDistribution) else (tried.low, tried.high)


def _require_possible(field: dataclasses.Field[Any], kind: Any, tried: BaseDistribution) -> None:
    bounds = field.metadata.get("low"), field.metadata.get("high")
    for end in _ends(tried):
        try:
            checked(field.name, _as_setting(end, tried), kind, *bounds)
        except ValueError as error:
            raise ValueError(f"the search space is impossible: {error}") from error


def chosen_values(choices: Mapping[str, Any], space: Space) -> dict[str, Any]:
    return {name: _as_setting(choice, space[name]) for name, choice in choices.items()}


def _as_setting(choice: Any, tried: BaseDistribution) -> Any:
    """A number keeps three digits, and more where its range is narrow."""
    if isinstance(choice, str):
        choice = read_value(choice)
    elif isinstance(choice, float) and tried.low < choice < tried.high:
        narrowness = max(abs(choice) / (tried.high - tried.low), 1)
        digits = 3 + int(math.log10(narrowness)) + (narrowness > 2)
        choice = min(max(float(f"{choice:.{digits}g}"), tried.low), tried.high)
    return list(choice) if isinstance(choice, tuple) else choice


def as_choices(params: Settings, space: Space) -> dict[str, Any] | None:
    """An agent's settings as Optuna's choices, or None if one of them lies outside the space."""
    choices = {}
    for name, kind in space.items():
        value = getattr(params, name)
        if isinstance(kind, CategoricalDistribution):
            texts = {str(_as_setting(text, kind)): text for text in kind.choices}
            choices[name] = texts.get(str(list(value) if isinstance(value, tuple) else value))
        elif isinstance(value, int | float) and kind.low <= value <= kind.high:
            choices[name] = value
    return choices if all(choices.get(name) is not None for name in space) else None


def _distribution(name: str, entry: Any, whole: bool) -> BaseDistribution:
    if isinstance(entry, list) and entry:
        return CategoricalDistribution([option_text(value) for value in entry])
    match entry if isinstance(entry, dict) and len(entry) == 1 else None:
        case {"log": [int() | float() as low, int() | float() as high]} if 0 < low < high:
            log = True
        case {"range": [int() | float() as low, int() | float() as high]} if low < high:
            log = False
        case _:
            raise ValueError(
                f"cannot read the space of {name}, {entry!r}; write a list of values, "
                "{ range = [low, high] } or, above 0, { log = [low, high] }"
            )
    if not math.isfinite(high - low):
        raise ValueError(f"the range of {name} must have finite ends, not {[low, high]}")
    if whole and math.ceil(low) > high:
        raise ValueError(f"{name} is a whole number, and there is none in {[low, high]}")
    if whole:
        return IntDistribution(math.ceil(low), math.floor(high), log)
    return FloatDistribution(low, high, log)


def _shipped(name: str, agent: Agent) -> dict[str, Any]:
    """What defines a name, such as an ablation's missing part, is not searched."""
    entry, tables = AGENTS[name], tomllib.loads(_SHIPPED.read_text("utf-8"))
    kind = "PPO" if entry.class_name == "MaskedPPO" else entry.class_name
    entries = tables.get(kind, {})
    if any(isinstance(leaf, spaces.Box) for leaf in leaf_spaces(agent.observation_space)):
        entries = entries | tables.get(f"{kind} on real numbers", {})
    free = {key: value for key, value in entries.items() if key not in entry.options}
    return free | tables.get(name, {})


def _declared(params: Settings) -> Iterator[tuple[str, Any]]:
    """Between a number's bounds, or else from a tenth of its default to ten times that."""
    kinds = get_type_hints(type(params))
    for field in dataclasses.fields(params):
        kind, value = kinds[field.name], getattr(params, field.name)
        low, high = field.metadata.get("low"), field.metadata.get("high")
        if kind is bool:
            yield field.name, [False, True]
        elif get_origin(kind) is Literal:
            yield field.name, list(get_args(kind))
        elif kind not in (int, float):
            continue
        elif low is not None and high is not None and (value <= 0 or high <= 100 * value):
            yield field.name, {"range": [low, high]}
        elif value > 0:
            least = max(value / 10, low or 0, kind is int)
            yield field.name, {"log": [least, min(value * 10, high or value * 10)]}
