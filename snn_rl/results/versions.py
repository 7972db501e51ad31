"""Which code a run came from, so that runs of unlike code are never reused or pooled."""

import functools
import hashlib
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import snn_rl

OURS = "snn-rl"
NO_USER_CODE = hashlib.sha256().hexdigest()
_DECIDING = (
    *("agents", "cost", "envs", "experiments/measuring"),
    *("networks", "parts", "replacement_rules", "spiking"),
)
_distributions = functools.cache(metadata.packages_distributions)


class Code(NamedTuple):
    packages: dict[str, str]
    """The versions of snn-rl, and of the packages that the task and the agent come from."""
    task: dict[str, Any]
    """Its id, how that is registered, its options, and a digest of the user's files and code."""
    agent: str
    """A digest of the user's code in the agent and its parts."""


@functools.cache
def our_version() -> str:
    """With a digest of the code that decides a run, as a checkout changes between releases."""
    return f"{snn_rl.__version__}+{source_digest(_DECIDING)[:8]}"


def source_digest(places: str | tuple[str, ...] = "") -> str:
    """Of our code and settings whose paths in the package start like this; by default of all."""
    root = Path(snn_rl.__file__).parent
    files = (*root.rglob("[!.]*.py"), *root.rglob("[!.]*.toml"))
    names = sorted(file.relative_to(root).as_posix() for file in files)
    texts = ((root / name).read_text("utf-8") for name in names if name.startswith(places))
    return hashlib.sha256("".join(texts).encode()).hexdigest()


def installed_versions(packages: Iterable[str]) -> dict[str, str]:
    """Of snn-rl, and of those of `packages` that are installed."""
    versions = {OURS: our_version()}
    for name in packages:
        with suppress(metadata.PackageNotFoundError):
            versions.setdefault(name, metadata.version(name))
    return versions


def packages_of(modules: Iterable[str]) -> list[str]:
    roots = {module.partition(".")[0] for module in modules} - {"snn_rl"}
    return sorted({name for root in roots for name in _distributions().get(root, ())})
