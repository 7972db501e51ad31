"""Rerun a published study and set its claims beside what was measured.

A study is one module in an author's folder. Its docstring's first line describes it, and it
defines `run(trials: Trials) -> Findings`. Modules named with a leading underscore are shared parts.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar, get_args

import joblib

from snn_rl._names import unknown
from snn_rl._settings import checked
from snn_rl.reporting.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Claim", "Findings", "Reading", "Table", "Trials", "judged", "reproduce"]

Result = TypeVar("Result")
Key = TypeVar("Key")
Verdict = Literal["holds", "fails", "inconclusive"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)


class Claim(NamedTuple):
    claim: str
    published: str | float
    measured: str | float
    holds: bool

    @property
    def verdict(self) -> Verdict:
        return "holds" if self.holds else "fails"


class InconclusiveClaim(Claim):
    """A class and not a fifth field, so that a claim still unpacks into four values."""

    @property
    def verdict(self) -> Verdict:
        return "holds" if self.holds else "inconclusive"


def judged(claim: str, published: str | float, measured: str | float, verdict: Verdict) -> Claim:
    """A claim with one of the three verdicts."""
    if verdict not in VERDICTS:
        raise unknown("verdict", verdict, VERDICTS)
    kind = InconclusiveClaim if verdict == "inconclusive" else Claim
    return kind(claim, published, measured, verdict == "holds")


class Reading(NamedTuple):
    """One way to run a paper's experiment. A claim names its reading in square brackets."""

    name: str
    chosen: str
    """What the paper leaves open, and we chose."""
    changed: str = ""
    """What the paper states, and we did otherwise."""


@dataclass
class Findings:
    claims: list[Claim]
    figures: dict[str, "Figure"] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    stated: str = ""
    """The settings that the paper gives."""
    readings: list[Reading] = field(default_factory=list)


@dataclass(frozen=True)
class Trials:
    """How to run a study. `quick` shrinks it to a smoke test whose verdicts mean nothing."""

    seeds: int | None = None
    jobs: int | None = None
    quick: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    progress: Callable[[int, int], object] | None = None
    """Told how many runs of a `map` are done, and how many it has."""

    def seed_range(self, default: int = 10) -> range:
        return range(self.seeds or (2 if self.quick else default))

    def map(
        self, function: Callable[..., Result], cases: Iterable[tuple[Any, ...]]
    ) -> list[Result]:
        """Call `function(*case)` for each case on all jobs, and return the results in order."""
        calls, results = [joblib.delayed(function)(*case) for case in cases], []
        for result in joblib.Parallel(self.jobs or -1, return_as="generator")(calls):
            results.append(result)
            if self.progress is not None:
                self.progress(len(results), len(calls))
        return results

    def by_seed(
        self, function: Callable[..., Result], setups: Mapping[Key, Any], seeds: range
    ) -> dict[Key, list[Result]]:
        """`function(setup, seed)` for every seed, under each setup's key."""
        cases = [(setup, seed) for setup in setups.values() for seed in seeds]
        results = iter(self.map(function, cases))
        return {key: [next(results) for _ in seeds] for key in setups}


def _modules() -> dict[str, str]:
    files = Path(__file__).parent.glob("*/[!_]*.py")
    return {file.stem.replace("_", "-"): f"{file.parent.name}.{file.stem}" for file in files}


def study_names() -> list[str]:
    return sorted(_modules())


def study_module(name: str) -> ModuleType:
    if name not in study_names():
        raise unknown("study", name, study_names())
    return import_module(f"{__package__}.{_modules()[name]}")


def reproduce(
    name: str,
    seeds: int | None = None,
    jobs: int | None = None,
    quick: bool = False,
    **options: Any,
) -> Findings:
    """Run the study `name`. A study that takes options lists their names in `OPTIONS`."""
    return study_module(name).run(checked_trials(name, seeds, jobs, quick, options))


def checked_trials(
    name: str, seeds: int | None, jobs: int | None, quick: bool, options: dict[str, Any]
) -> Trials:
    valid = getattr(study_module(name), "OPTIONS", ())
    for key in options:
        if key not in valid:
            raise unknown(f"option of {name}", key, valid)
    seeds, jobs = checked("seeds", seeds, int | None, 1), checked("jobs", jobs, int | None, 1)
    return Trials(seeds, jobs, quick, options)
