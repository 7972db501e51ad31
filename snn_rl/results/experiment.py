"""What a comparison consists of, with the settings that `snn-rl tune` found for its agents."""

import dataclasses
import functools
import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, Self, get_args

import tomli_w

from snn_rl._files import PathLike
from snn_rl._names import split_options, unknown
from snn_rl._settings import checked

DEFAULT_ENVS = ("maze", "bot-walk", "prisoners-dilemma", "sensor-network")
DEFAULT_AGENTS = (
    "rstdp-stream",
    "rstdp",
    "q-learning",
    "q-lambda",
    "q-learning-rules",
    "q-lambda-rules",
    "wall-follower",
    "wall-follower-basic",
    "wall-follower-extended",
    "random",
)
MAX_RUNS, MAX_EPISODES, MAX_STEPS, MAX_JOBS = 1_000_000, 1_000_000, 10**15, 1024
BY_TASK = ("steps", "episodes", "goals")
CurveSteps = Literal["linear", "log", "sqrt"]
_KINDS: dict[str, tuple[Any, ...]] = {
    "seeds": (int, 1, MAX_RUNS),
    "first_seed": (int, 0),
    "episodes": (int | None, 1, MAX_EPISODES),
    "steps": (int | None, 0, MAX_STEPS),
    "goals": (float | None,),
    "jobs": (int | None, 1, MAX_JOBS),
    "imports": (tuple[str, ...] | None,),
    "baseline": (str | None,),
    "curve_points": (int | None, 1, 10_000),
    "curve_episodes": (int | None, 1, MAX_EPISODES),
    "curve_steps": (CurveSteps | None,),
}
GivenSettings = Mapping[str, Mapping[str, Mapping[str, Any]]]
"""By task, then by agent, both as typed."""


class Sampling(NamedTuple):
    """When a learning curve is measured, and on how many episodes."""

    points: int = 20
    episodes: int | None = None
    """By default as few as keep the curve cheap."""
    spacing: CurveSteps = "sqrt"


@dataclasses.dataclass(frozen=True)
class Experiment:
    """What to run. `steps`, `episodes` and `goals` are one number each, or a table by task."""

    envs: tuple[str, ...] = DEFAULT_ENVS
    agents: tuple[str, ...] = DEFAULT_AGENTS
    seeds: int = 5
    first_seed: int = 0
    episodes: int | Mapping[str, int] | None = None
    steps: int | Mapping[str, int] | None = None
    # These two change no score, so the file that repeats a result leaves them out.
    jobs: int | None = dataclasses.field(default=None, compare=False)
    out: PathLike | None = dataclasses.field(default=None, compare=False)
    settings: GivenSettings | None = None
    baseline: str | None = None
    curve_points: int | None = None
    curve_episodes: int | None = None
    curve_steps: CurveSteps | None = None
    goals: float | Mapping[str, float] | None = None
    """The score at which a seed counts as a success."""
    imports: tuple[str, ...] | None = None
    """Modules that register its tasks, agents or parts."""

    def __post_init__(self) -> None:
        set_field = functools.partial(object.__setattr__, self)
        for name in ("envs", "agents"):
            set_field(name, checked_names(name, getattr(self, name)))
        for name, kind_and_bounds in _KINDS.items():
            set_field(name, self._checked(name, *kind_and_bounds))
        if self.settings is not None:
            set_field("settings", checked_settings(self.settings))
        if self.out == "" or not isinstance(self.out, str | os.PathLike | None):
            raise ValueError(f"out must be the path of a folder, not {self.out!r}")
        if self.baseline is not None and self.baseline not in self.agents:
            alike = {name.lower(): name for name in reversed(self.agents)}
            set_field("baseline", alike.get(self.baseline.lower(), self.baseline))
        check_run_count(len(self.envs) * len(self.agents) * self.seeds)

    def _checked(self, name: str, kind: Any, *bounds: int) -> Any:
        given = getattr(self, name)
        if name not in BY_TASK or not isinstance(given, Mapping):
            return checked(name, given, kind, *bounds)
        valid = {key for env in self.envs for key in keys_for(env)}
        for key in given:
            if str(key).lower() not in valid:
                raise unknown(f"task under {name}", key, self.envs)
        kind = get_args(kind)[0]  # a table has no use for None
        return {key: checked(f"{name} of {key}", given[key], kind, *bounds) for key in given}

    @property
    def seed_range(self) -> range:
        return range(self.first_seed, self.first_seed + self.seeds)

    @property
    def sampling(self) -> Sampling:
        usual = Sampling()
        points, spacing = self.curve_points or usual.points, self.curve_steps or usual.spacing
        return Sampling(points, self.curve_episodes, spacing)

    def for_task(self, name: str, env: str) -> Any:
        """The steps, episodes or goal asked for in `env`. The key with most of its options wins."""
        given = getattr(self, name)
        if not isinstance(given, Mapping):
            return given
        values = {key.lower(): value for key, value in given.items()}
        return next((values[key] for key in keys_for(env) if key in values), None)

    def changed(self, **changes: Any) -> Self:
        """With other fields. The tables by task keep what they say of the tasks that remain."""
        for name in set(BY_TASK) - changes.keys():
            if isinstance(getattr(self, name), Mapping):
                values = {env: self.for_task(name, env) for env in changes.get("envs", self.envs)}
                changes[name] = {env: value for env, value in values.items() if value is not None}
        return dataclasses.replace(self, **changes)

    def as_table(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.compare}
        return {key: value for key, value in values.items() if value is not None}

    def to_toml(self) -> str:
        return tomli_w.dumps(self.as_table())


def check_run_count(runs: int) -> None:
    if runs > MAX_RUNS:
        raise ValueError(f"this makes {runs:,} runs or more, and the limit is {MAX_RUNS:,}")


def keys_for(text: str) -> list[str]:
    """What a key may call `maze:size=9,loops=1`: that, `maze:size=9` or `maze`, in any case."""
    parts = text.lower().split(",")
    return [
        *(",".join(parts[:n]) for n in range(len(parts), 0, -1)),
        split_options(text)[0].lower(),
    ]


def checked_names(kind: str, given: Any) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not names or isinstance(given, Mapping):
        raise ValueError(f"{kind} must be a list of at least one name")
    return tuple(dict.fromkeys(checked(f"each of {kind}", name, str).strip() for name in names))


def checked_settings(given: Any) -> dict[str, dict[str, dict[str, Any]]]:
    def tables(value: Any, name: str) -> Mapping[str, Any]:
        if not isinstance(value, Mapping):
            raise ValueError(
                f"{name} must be a table; settings stand under their task and agent, as in "
                '["maze:size=10".q-learning]'
            )
        return value

    return {
        task: {
            agent: {
                name: _as_toml(value) for name, value in tables(options, f"{task}.{agent}").items()
            }
            for agent, options in tables(agents, task).items()
        }
        for task, agents in tables(given, "settings").items()
    }


def _as_toml(value: Any) -> Any:
    if value is None:  # TOML has no word for it
        return "none"
    return list(value) if isinstance(value, tuple) else value


def settings_for(given: GivenSettings, task: str, agent: str) -> dict[str, Any] | None:
    """Those of the closest entry, less the options that are typed after the agent's name."""
    for task_key in _closest_first(given, task):
        for agent_key in _closest_first(given[task_key], agent):
            typed = split_options(agent)[1]
            return {
                name: None if value == "none" else value
                for name, value in given[task_key][agent_key].items()
                if name not in typed
            }
    return None


def none_apply(given: GivenSettings) -> ValueError:
    entries = [f"{agent} on {task}" for task in given for agent in given[task]]
    cause = f"they are for {', '.join(entries)}" if entries else "there are none"
    return ValueError(f"none of the settings apply here; {cause}")


def _closest_first(keys: Iterable[str], text: str) -> list[str]:
    """The keys with the name of `text` and some of its options, those with most options first."""
    name, options = split_options(text)
    parsed = {key: split_options(key) for key in keys}
    fitting = [
        key
        for key, (other, some) in parsed.items()
        if other.lower() == name.lower() and some.items() <= options.items()
    ]
    return sorted(fitting, key=lambda key: -len(parsed[key][1]))
