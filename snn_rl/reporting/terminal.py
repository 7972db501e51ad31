"""Show tables in the terminal. Users' text is never read as markup."""

from typing import Any

import rich.box
import rich.table
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from snn_rl.reporting import costs, notes, tables
from snn_rl.reporting.headlines import headlines
from snn_rl.reporting.tables import Table
from snn_rl.results.comparison import Comparison

_PIPE_WIDTH = 160


def plain_console(stderr: bool = False, quiet: bool = False) -> Console:
    console = Console(stderr=stderr, quiet=quiet, markup=False, emoji=False, highlight=False)
    if not console.is_terminal and not console.is_jupyter:
        console.width = _PIPE_WIDTH
    return console


def progress_bars(console: Console) -> Progress:
    """They vanish when done, and never show outside a terminal."""
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        refresh_per_second=2,
        disable=not console.is_terminal,
    )


def print_table(console: Console, table: Table) -> None:
    cells = [[_cell(value) for value in row] for row in table.rows]
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
    room = console.width
    for k, name in enumerate(table.columns):
        column = [row[k] for row in cells]
        width = max(map(len, [name, *column]))
        # Short columns stay whole, as long as the others keep some room to wrap in.
        whole = width <= 24 and room - width > 8 * (len(table.columns) - k)
        room -= 2 + (width if whole else 12)
        justify: Any = "right" if tables.holds_numbers(column) else "left"
        grid.add_column(Text(name), justify=justify, overflow="fold", no_wrap=whole)
    for row in cells:
        grid.add_row(*map(Text, row))
    console.print()
    console.print(table.title, style="bold")
    console.print(grid)


def print_comparison(console: Console, comparison: Comparison) -> None:
    for env, rows in tables.by_task(comparison).items():
        print_table(console, tables.task_table(comparison, rows))
        console.print(comparison.contests[env].verdict)
        for line in notes.caveats(comparison, env):
            console.print(f"Note: {line}")
    if comparison.overall is not None:
        print_table(console, tables.overall_table(comparison, comparison.overall))
        console.print(comparison.overall.verdict)
    if spent := costs.cost_tables(comparison):
        for table in spent:
            print_table(console, table)
        console.print(costs.NOTE)
    console.print("\nScores are interquartile means over the seeds.")
    console.print(*notes.general(comparison), "", sep="\n", soft_wrap=True)
    console.print(*headlines(comparison), "", sep="\n")  # last, where a terminal shows them
    console.print(f"Report: {comparison.folder / 'report.html'}", soft_wrap=True)


def _cell(value: Any) -> str:
    return tables.number(value) if value is None or isinstance(value, float) else str(value)
