"""A comparison's numbers as CSV files."""

import csv
import dataclasses
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from snn_rl._files import atomic_write
from snn_rl.results.comparison import Comparison, Summary
from snn_rl.results.cost import Cost
from snn_rl.results.records import Run

_RUN_COLUMNS = [f.name for f in dataclasses.fields(Run) if not f.name.startswith("curve")]
_RUN_COLUMNS[_RUN_COLUMNS.index("cost")] = "area"
_SUMMARY_COLUMNS = [name for name in Summary._fields if name != "cost"]
_COST_COLUMNS = [*(f.name for f in dataclasses.fields(Cost)), "estimated_energy_nj"]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv_files(comparison: Comparison) -> None:
    folder = comparison.folder
    runs = [(names, run) for names, group in comparison.runs.items() for run in group]
    _write(
        folder / "runs.csv",
        ["env", "agent", *_RUN_COLUMNS, *_COST_COLUMNS],
        ([*names, *_with_cost(run, _RUN_COLUMNS)] for names, run in runs),
    )
    _write(
        folder / "curves.csv",
        ["env", "agent", "seed", "step", "score"],
        (
            [*names, run.seed, *point]
            for names, run in runs
            for point in zip(run.curve_steps, run.curve, strict=True)
        ),
    )
    _write(
        folder / "summary.csv",
        [*_SUMMARY_COLUMNS, *_COST_COLUMNS],
        (_with_cost(row, _SUMMARY_COLUMNS) for row in comparison.summary),
    )
    contests = comparison.contests | ({"all": comparison.overall} if comparison.overall else {})
    _write(
        folder / "pairs.csv",
        ["env", "agent", "rival", "probability", "low", "high"],
        (
            [env, *pair, *chance]
            for env, contest in contests.items()
            for pair, chance in contest.chances.items()
        ),
    )


def _with_cost(record: Run | Summary, columns: Sequence[str]) -> list[Any]:
    own = [getattr(record, column) for column in columns]
    return own + [record.cost and getattr(record.cost, column) for column in _COST_COLUMNS]


def _write(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        writer = csv.writer(text)
        writer.writerow(columns)
        writer.writerows(map(_cell, row) for row in rows)
        text.detach()


def _cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, list):
        value = "; ".join(value)
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
