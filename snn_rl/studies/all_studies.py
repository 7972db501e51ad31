"""`snn-rl reproduce all`: every study in turn, each kept as it ends, and one page of them all."""

import hashlib
import inspect
import json
import time
from pathlib import Path

import snn_rl
from snn_rl._files import atomic_write, check_writable
from snn_rl.reporting.terminal import plain_console, print_table
from snn_rl.studies import page, study, summary
from snn_rl.studies.running import run_with_progress, save_figures
from snn_rl.studies.study import VERDICTS, Table, Trials
from snn_rl.studies.summary import Record

NAME = "all"
_KEPT = "findings.json"
_FIELDS = {"identity", "title", "stated", "readings", "claims", "tables", "figures"}


def reproduce_all(
    folder: Path, as_json: bool, seeds: int | None, jobs: int | None, quick: bool
) -> None:
    names = study.study_names()
    trials = study.checked_trials(names[0], seeds, jobs, quick, {})
    check_writable(folder)
    identity = {"code": _code_digest(), "seeds": trials.seeds, "quick": quick}
    log, records, refused = plain_console(stderr=True), {}, {}
    for number, name in enumerate(names, start=1):
        label, started = f"{number}/{len(names)} {name}", time.monotonic()
        record = _kept(folder / name, identity)
        how = "kept from an earlier run"
        if record is None:
            log.print(f"{label}: running")
            try:
                record = _run(name, trials, label, folder / name, identity)
            except ValueError as error:  # such as a missing extra, which must not cost the others
                refused[name] = str(error)
                log.print(f"{label}: not run: {error}", soft_wrap=True)
                continue
            how = f"done in {time.monotonic() - started:,.0f} s"
        records[name] = record
        log.print(f"{label}: {how}")
    _report(folder, records, refused, as_json, trials)
    if refused:
        raise ValueError("; ".join(f"{name} did not run: {why}" for name, why in refused.items()))


def _code_digest() -> str:
    """Results of other code must never stand on one page with this code's."""
    digest, root = hashlib.sha256(), Path(snn_rl.__file__).parent
    for file in sorted([*root.rglob("*.py"), *root.rglob("*.toml")]):
        digest.update(file.read_bytes())
    return digest.hexdigest()


def _kept(folder: Path, identity: Record) -> Record | None:
    """The study's findings, if they are whole and came from the same code and flags."""
    try:
        record = json.loads((folder / _KEPT).read_bytes())
        same = record.keys() == _FIELDS and record["identity"] == identity
        return record if same and record["figures"] == _digests(folder, record["figures"]) else None
    except (OSError, ValueError, AttributeError, TypeError):
        return None


def _digests(folder: Path, figures: list[str]) -> dict[str, str]:
    """An interrupted run with other flags may have drawn over some of the figures."""
    files = {name: folder / f"{name}.png" for name in figures}
    return {name: hashlib.sha256(file.read_bytes()).hexdigest() for name, file in files.items()}


def _run(name: str, trials: Trials, label: str, folder: Path, identity: Record) -> Record:
    findings = run_with_progress(name, trials, label)
    record = {
        "identity": identity,
        "title": (inspect.getdoc(study.study_module(name)) or name).partition("\n")[0],
        "stated": findings.stated,
        "readings": summary.reading_tables(findings),
        "claims": summary.claim_records(findings.claims),
        "tables": [
            Table(title, columns, [[*map(summary.plain, row)] for row in rows])
            for title, columns, rows in findings.tables
        ],
        "figures": _digests(folder, save_figures(findings, folder)),
    }
    _write(folder / _KEPT, json.dumps(record, indent=1))
    return record


def _report(
    folder: Path, records: dict[str, Record], refused: dict[str, str], as_json: bool, trials: Trials
) -> None:
    claims = [{"study": name} | claim for name, one in records.items() for claim in one["claims"]]
    rows = [
        [name, *(summary.counts(record["claims"])[verdict] for verdict in VERDICTS)]
        for name, record in records.items()
    ]
    overview, report = Table("Verdicts", ["study", *VERDICTS], rows), json.dumps(claims, indent=2)
    _write(folder / "claims.json", report)
    _write(folder / "report.html", page.render(folder, overview, records, refused, trials))
    if as_json:
        print(report)
    console = plain_console(quiet=as_json)
    print_table(console, overview)
    console.print(f"\n{summary.tally(claims, trials.quick)}")
    console.print(f"Report: {folder / 'report.html'}", soft_wrap=True)


def _write(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())
