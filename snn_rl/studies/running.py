"""Run one study for a command: show how far it is, and save its figures."""

import dataclasses
import re
import sys
from contextlib import redirect_stdout
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from snn_rl.reporting.figures import save_figure
from snn_rl.reporting.terminal import plain_console
from snn_rl.studies import study
from snn_rl.studies.study import Findings, Trials


def run_with_progress(name: str, trials: Trials, label: str) -> Findings:
    """The bar counts the runs of one batch, and a study may have several."""
    console = plain_console(stderr=True)
    progress = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        refresh_per_second=2,
        disable=not console.is_terminal,
    )
    bar, batches = progress.add_task(label, total=None), 0

    def show(done: int, total: int) -> None:
        nonlocal batches
        if done == 1:
            batches += 1
            progress.reset(bar, description=f"{label}, batch {batches}")
        progress.update(bar, completed=done, total=total)

    with redirect_stdout(sys.stderr), progress:
        return study.study_module(name).run(dataclasses.replace(trials, progress=show))


def save_figures(findings: Findings, folder: Path) -> list[str]:
    """Returns the files' names, without a suffix."""
    names = [re.sub(r"[^\w.-]+", "-", title) for title in findings.figures]
    for name, figure in zip(names, findings.figures.values(), strict=True):
        save_figure(figure, folder, name)
    return names
