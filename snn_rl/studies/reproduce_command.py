"""`snn-rl reproduce`: run one study or all of them, print the claims, and save the figures."""

import dataclasses
import hashlib
import json
import sys
import time
from contextlib import redirect_stdout
from pathlib import Path

import snn_rl
from snn_rl._files import PathLike, as_path
from snn_rl._names import split_options
from snn_rl.reporting.output_folder import OutputFolder
from snn_rl.reporting.pages import render_page
from snn_rl.reporting.terminal import plain_console, print_table, progress_bars
from snn_rl.results.versions import source_digest
from snn_rl.studies import output, study
from snn_rl.studies.output import Record
from snn_rl.studies.study import VERDICTS, Table, Trials

_CLAIMS, _KEPT, _PAGE = "claims.json", "findings.json", "report.html"


def reproduce_and_report(
    text: str, as_json: bool, out: PathLike | None, seeds: int | None, jobs: int | None, quick: bool
) -> None:
    name, options = split_options(text)
    name = name.lower()
    folder = output.folder_at(Path("runs", name) if out is None else as_path(out))
    trials = Trials(seeds, jobs, quick, options)
    if name == "all":
        _reproduce_all(trials, folder, as_json)
        return
    study.check_options(name, options)
    folder.check([_CLAIMS, *output.figure_names(name)])
    record, files = _run(name, trials, name)
    if record["stated"]:
        plain_console(quiet=as_json).print(f"The paper states: {record['stated']}.")
    _print(record["claims"], output.tables_of(record), trials, as_json)
    folder.write(files | {_CLAIMS: output.as_json(record["claims"])})
    plain_console(quiet=as_json).print(f"Claims and figures are in {folder.path}", soft_wrap=True)


def _run(name: str, trials: Trials, label: str) -> tuple[Record, dict[str, bytes]]:
    """The bar counts the runs of one batch, and a study may have several."""
    progress = progress_bars(plain_console(stderr=True))
    bar, batches = progress.add_task(label, total=None), 0

    def show(done: int, total: int) -> None:
        nonlocal batches
        if done == 1:
            batches += 1
            progress.reset(bar, description=f"{label}, batch {batches}")
        progress.update(bar, completed=done, total=total)

    with redirect_stdout(sys.stderr), progress:
        findings = study.study_module(name).run(dataclasses.replace(trials, progress=show))
    return output.record_and_figures(name, findings)


def _print(claims: list[Record], tables: list[Table], trials: Trials, as_json: bool) -> None:
    if as_json:
        print(output.as_json(claims).decode())
        return
    console = plain_console()
    for table in tables:
        print_table(console, table)
    holding, failing, undecided = output.verdict_counts(claims)
    console.print(
        f"\n{holding} of {len(claims)} claims hold; failing: {failing}, inconclusive: {undecided}."
        + " A quick trial is too short to judge them." * trials.quick
    )


def _reproduce_all(trials: Trials, folder: OutputFolder, as_json: bool) -> None:
    """Each study is kept as it ends, so the command goes on where it was stopped."""
    if trials.options:
        raise ValueError("reproduce all takes no options after a colon; name one study")
    folder.check([_CLAIMS, _PAGE])
    folders = {name: output.folder_at(folder.path / name) for name in study.study_names()}
    for name, of_study in folders.items():
        of_study.check([_KEPT, *output.figure_names(name)])
    # Results of other code must never stand on one page with this code's.
    identity = {"code": source_digest(), "seeds": trials.seeds, "quick": trials.quick}
    log, records, refusals = plain_console(stderr=True), {}, []
    for number, (name, of_study) in enumerate(folders.items(), start=1):
        label, started = f"{number}/{len(folders)} {name}", time.monotonic()
        if record := _kept(of_study, identity):
            log.print(f"{label}: kept from an earlier run")
        else:
            log.print(f"{label}: running")
            try:
                record, files = _run(name, trials, label)
            except ValueError as error:  # such as a missing extra, which must not cost the others
                refusals.append(f"{name} did not run: {error}")
                log.print(f"{label}: not run: {error}", soft_wrap=True)
                continue
            of_study.write(files | {_KEPT: output.as_json(record | {"identity": identity})})
            log.print(f"{label}: done in {time.monotonic() - started:,.0f} s")
        records[name] = record

    claims = [{"study": name} | claim for name, one in records.items() for claim in one["claims"]]
    counts = [[name, *output.verdict_counts(one["claims"])] for name, one in records.items()]
    overview = Table("Verdicts", ["study", *VERDICTS], counts)
    page = render_page(
        "studies/page.html",
        trials=trials,
        release=snn_rl.__version__,
        refusals=refusals,
        overview=overview,
        records=records,
        tables_of=output.tables_of,
        folder=folder.path,
    )
    folder.write({_CLAIMS: output.as_json(claims), _PAGE: page.encode()})
    _print(claims, [overview], trials, as_json)
    plain_console(quiet=as_json).print(f"Report: {folder.path / _PAGE}", soft_wrap=True)
    if refusals:
        raise ValueError("; ".join(refusals))


def _kept(folder: OutputFolder, identity: Record) -> Record | None:
    """A study's record, if it came from the same code and flags and still has its figures."""
    try:
        record: Record = json.loads((folder.path / _KEPT).read_bytes())
        # An interrupted run with other flags may have drawn over some of them.
        pictures = {stem: (folder.path / f"{stem}.png").read_bytes() for stem in record["figures"]}
    except FileNotFoundError:
        return None
    digests = {stem: hashlib.sha256(picture).hexdigest() for stem, picture in pictures.items()}
    return record if (record["identity"], record["figures"]) == (identity, digests) else None
