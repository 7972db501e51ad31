"""Rerun a study for the command line: print its claims and tables, and save its figures."""

import json
from pathlib import Path

from snn_rl._files import PathLike, as_path, atomic_write, check_writable
from snn_rl._names import split_options
from snn_rl.reporting.terminal import plain_console, print_table
from snn_rl.studies import all_studies, summary
from snn_rl.studies.running import run_with_progress, save_figures
from snn_rl.studies.study import checked_trials, study_module


def reproduce_and_report(
    text: str, as_json: bool, out: PathLike | None, seeds: int | None, jobs: int | None, quick: bool
) -> None:
    name, options = split_options(text)
    name = name.lower()
    folder = Path("runs", name) if out is None else as_path(out)
    if name == all_studies.NAME:
        if options:
            raise ValueError("reproduce all takes no options after a colon; name one study")
        all_studies.reproduce_all(folder, as_json, seeds, jobs, quick)
        return
    study_module(name)
    if clash := options.keys() & {"name", "seeds", "jobs", "quick"}:
        raise ValueError(f"{min(clash)!r} is no option of {name}; see snn-rl reproduce --help")
    trials = checked_trials(name, seeds, jobs, quick, options)
    check_writable(folder)
    findings = run_with_progress(name, trials, name)
    claims = summary.claim_records(findings.claims)
    report, console = json.dumps(claims, indent=2), plain_console(quiet=as_json)
    if as_json:
        print(report)
    if findings.stated:
        console.print(f"The paper states: {findings.stated}.")
    for table in [*summary.reading_tables(findings), *findings.tables, summary.claim_table(claims)]:
        print_table(console, table)
    console.print(f"\n{summary.tally(claims, quick)}")
    with atomic_write(folder / "claims.json") as file:
        file.write(report.encode())
    save_figures(findings, folder)
    console.print(f"Claims and figures are in {folder}", soft_wrap=True)
