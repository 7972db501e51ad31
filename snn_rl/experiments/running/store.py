"""A result folder's memory: one small JSON file for each finished run, named by its identity."""

import dataclasses
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import filelock
from rich.console import Console

from snn_rl._files import atomic_write, check_writable
from snn_rl.experiments.plans.planning import Pairing
from snn_rl.results.cost import Cost
from snn_rl.results.records import Run, SampleEpisode

FORMAT_VERSION = 2
"""Format 1 has no distance or cost, keys users' code by its files only, and ignores time limits."""


class StoredRun(NamedTuple):
    run: Run
    sample: SampleEpisode
    identity: dict[str, Any]


class Store:
    def __init__(self, folder: Path, fresh: bool = False) -> None:
        """A `fresh` store gives back only what it was given itself."""
        self.folder = folder
        self._fresh = fresh
        self._written: set[str] = set()
        self._runs = folder / "store"

    @contextmanager
    def held(self, console: Console) -> Iterator[None]:
        """Keep other commands out of the folder. The system frees the lock if we are killed."""
        check_writable(self._runs)
        self._runs.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self._runs / ".lock")
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            console.print(f"Waiting for another comparison in {self.folder}", soft_wrap=True)
            lock.acquire()
        try:
            for draft in self._runs.glob(".*.tmp"):
                draft.unlink()
            yield
        finally:
            lock.release()

    def put(self, pairing: Pairing, run: Run, sample: SampleEpisode) -> None:
        record = {
            "format": FORMAT_VERSION,
            "identity": pairing.identity,
            "run": dataclasses.asdict(run),
            "portrait": dataclasses.asdict(sample),
        }
        key = pairing.key(run.seed)
        with atomic_write(self._runs / f"{key}.json") as file:
            file.write(json.dumps(record, separators=(",", ":")).encode())
        if self._fresh:
            self._written.add(key)

    def get(self, pairing: Pairing, seed: int) -> tuple[Run, SampleEpisode] | None:
        """The stored run, or None if it is missing or damaged and so has to be run."""
        key = pairing.key(seed)
        if self._fresh and key not in self._written:
            return None
        found = (self._read(name, FORMAT_VERSION) for name in (key, *pairing.earlier_keys(seed)))
        stored = next(filter(None, found), None)
        if stored is None and "max_episode_steps" not in pairing.identity["options"]:
            stored = self._read(pairing.first_key(seed), 1)
        return None if stored is None else (stored.run, stored.sample)

    def everything(self) -> Iterator[StoredRun]:
        """Each run that can be read, whatever its settings."""
        for path in self._runs.glob("*.json"):
            if stored := self._read(path.stem, FORMAT_VERSION) or self._read(path.stem, 1):
                yield stored

    def _read(self, key: str, version: int) -> StoredRun | None:
        try:
            record = json.loads((self._runs / f"{key}.json").read_bytes())
            if record["format"] != version:
                return None
            cost = record["run"].pop("cost", None)
            record["run"]["release"] = record["identity"]["version"]
            run = Run(**record["run"], cost=cost and Cost(**cost))
            return StoredRun(run, SampleEpisode(**record["portrait"]), record["identity"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
