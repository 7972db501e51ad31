"""A comparison's numbers as CSV files."""

import csv
import dataclasses
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

from snn_rl._names import option_text
from snn_rl.results.comparison import Comparison, Summary
from snn_rl.results.contest import BaselineTest
from snn_rl.results.records import Cost, Names, Run

_RUN_COLUMNS = [f.name for f in dataclasses.fields(Run) if not f.name.startswith("curve")]
_RUN_COLUMNS[_RUN_COLUMNS.index("cost")] = "area"
_SUMMARY_COLUMNS = [name for name in Summary._fields if name != "cost"]
_COST_COLUMNS = [*(f.name for f in dataclasses.fields(Cost)), "estimated_energy_nj"]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_files(comparison: Comparison) -> dict[str, str]:
    """Each file's text by its name."""
    swept = _swept_columns(comparison)
    runs, curves, summary = [], [], []
    for names, group in comparison.runs.items():
        settings = [column.get(names) for column in swept.values()]
        for run in group:
            runs.append([*names, *_with_cost(run, _RUN_COLUMNS), *settings])
            points = zip(run.curve_steps, run.curve, strict=True)
            curves += [[*names, run.seed, *point, *settings] for point in points]
    for row in comparison.summary:
        settings = [column.get(row[:2]) for column in swept.values()]
        summary.append([*_with_cost(row, _SUMMARY_COLUMNS), *settings])
    contests = comparison.contests | ({"all": comparison.overall} if comparison.overall else {})
    pairs = [[env, *pair, *p] for env in contests for pair, p in contests[env].chances.items()]
    files = {
        "runs.csv": csv_text(["env", "agent", *_RUN_COLUMNS, *_COST_COLUMNS, *swept], runs),
        "curves.csv": csv_text(["env", "agent", "seed", "step", "score", *swept], curves),
        "summary.csv": csv_text([*_SUMMARY_COLUMNS, *_COST_COLUMNS, *swept], summary),
        "pairs.csv": csv_text(["env", "agent", "rival", "probability", "low", "high"], pairs),
    }
    if comparison.baseline_tests:
        files["baseline.csv"] = csv_text(BaselineTest._fields, comparison.baseline_tests)
    return files


def _swept_columns(comparison: Comparison) -> dict[str, dict[Names, Any]]:
    """For each swept setting, the heading of its column and its value for each task and agent."""
    taken = {*_RUN_COLUMNS, *_SUMMARY_COLUMNS, *_COST_COLUMNS, "step"}
    columns: dict[str, dict[Names, Any]] = {}
    for prefix, field in (("env", "swept_task"), ("agent", "swept_agent")):
        for group in comparison.groups:
            swept = getattr(group, field)
            for key, value in swept.values.items() if swept else ():
                column = columns.setdefault(f"{prefix}_{key}" if key in taken else key, {})
                column[group.names] = value if type(value) in (int, float) else option_text(value)
        taken.update(columns)
    return columns


def _with_cost(record: Run | Summary, columns: Sequence[str]) -> list[Any]:
    cells = [getattr(record, column) for column in columns]
    return cells + [record.cost and getattr(record.cost, column) for column in _COST_COLUMNS]


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in (columns, *rows))
    return text.getvalue()


def _cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, list):
        value = "; ".join(value)
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
