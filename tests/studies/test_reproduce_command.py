import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure

from snn_rl.cli import main
from snn_rl.studies import reproduce_command, study
from snn_rl.studies.study import Claim, Findings, Reading, Table, Trials

FIXTURES = Path(__file__).parents[1] / "fixtures" / "studies-0.3.0"


@pytest.fixture
def studies(tmp_path, monkeypatch):
    """Three small studies. `ran` lists those that were run, and `errors` makes one raise."""
    state = SimpleNamespace(ran=[], errors={})

    def module(name):
        def run(trials):
            if name in state.errors:
                raise state.errors[name]
            state.ran.append(name)
            claims = [Claim("<b>", 1, np.float32(2), "holds"), Claim(name, "", "", "inconclusive")]
            figure = Figure((len(trials.seed_range(1)), 1))
            table = Table("Sizes", ["n"], [[np.int64(3)], [np.nan]])
            return Findings(claims, {"a/b": figure}, [table], "this", [Reading("one", "that")])

        return SimpleNamespace(run=run, FIGURES=("a/b",))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(study, "study_names", lambda: ["a", "b", "c"])
    monkeypatch.setattr(study, "study_module", module)
    return state


def reproduce(*flags):
    return main(["reproduce", "all", *flags])


def page():
    return Path("runs/all/report.html").read_text("utf-8")


def test_one_page_has_each_claim_its_verdict_and_its_figure(studies, capsys):
    assert reproduce("--json") == 0
    out, err = capsys.readouterr()
    assert json.loads(out) == json.loads(Path("runs/all/claims.json").read_text())
    assert [(claim["study"], claim["holds"], claim["verdict"]) for claim in json.loads(out)] == [
        (name, *verdict) for name in "abc" for verdict in ((True, "holds"), (False, "inconclusive"))
    ]
    assert "2/3 b: done" in err
    for part in ("&lt;b&gt;", 'class="inconclusive"', "data:image/png", "<td>that</td>"):
        assert page().count(part) == 3


def test_it_goes_on_where_it_was_stopped_and_ends_with_the_same_page(studies):
    reproduce("--out", "whole")
    studies.ran, studies.errors = [], {"b": KeyboardInterrupt()}
    assert reproduce() != 0
    studies.errors = {}
    assert reproduce() == 0
    assert studies.ran == ["a", "b", "c"]
    assert page() == Path("whole/report.html").read_text("utf-8")


def test_other_flags_or_other_code_run_again(studies, monkeypatch):
    for flags in ((), ("--seeds", "2"), ("--seeds", "2", "--quick")):
        reproduce(*flags)
    assert "mean nothing" in page()
    monkeypatch.setattr(reproduce_command, "source_digest", lambda: "edited")
    reproduce(*flags)
    reproduce(*flags, "--jobs", "1")
    assert studies.ran == ["a", "b", "c"] * 4


def contents():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


@pytest.mark.parametrize("file", ["findings.json", "a-b.png"])
def test_a_study_that_has_lost_a_file_runs_again(studies, file):
    reproduce()
    Path("runs/all/b", file).unlink()
    assert reproduce() == 0
    assert studies.ran[3:] == ["b"]


def test_a_study_whose_figure_another_run_drew_over_runs_again(studies):
    reproduce()
    main(["reproduce", "b", "--seeds", "2", "--out", "runs/all/b"])
    assert reproduce() == 0
    assert studies.ran[3:] == ["b", "b"]


@pytest.mark.parametrize("ran_before", [False, True])
@pytest.mark.parametrize(
    ("name", "file"),
    [
        *(("a", file) for file in ("claims.json", "a-b.png", "a-b.pdf", "snn-rl-studies.sha256")),
        *(("all", file) for file in ("claims.json", "report.html", "c/findings.json", "c/a-b.png")),
    ],
)
def test_a_users_file_is_refused_before_any_work(studies, capsys, name, file, ran_before):
    command = ["reproduce", name, "--out", "out"]
    if ran_before:
        main([*command, "--quick"])
    Path("out", file).parent.mkdir(parents=True, exist_ok=True)
    Path("out", file).write_text('[{"claim": "mine"}]')
    before, studies.ran = contents(), []
    capsys.readouterr()
    assert main(command) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert Path(file).name in line and (contents(), studies.ran) == (before, [])


@pytest.mark.parametrize("name", ["a", "all"])
def test_the_files_of_release_0_3_0_are_replaced_but_not_a_later_figure(studies, name):
    for out in ("old", "redrawn"):
        shutil.copytree(FIXTURES / name, out, copy_function=shutil.copyfile)
    assert main(["reproduce", name, "--out", "old"]) == 0
    assert "the old claim" not in Path("old/claims.json").read_text()
    figure = next(Path("redrawn").rglob("*.png"))
    os.utime(figure, (0, figure.stat().st_mtime + 3600))
    assert main(["reproduce", name, "--out", "redrawn"]) == 2


def test_a_study_that_cannot_run_does_not_cost_the_others(studies, capsys):
    studies.errors = {"a": ValueError("it needs an extra")}
    assert reproduce() == 2
    assert studies.ran == ["b", "c"]
    assert "a did not run: it needs an extra" in page()


@pytest.mark.parametrize(
    "line", ["all:size=1", "all --seeds 0", "all --seeds 1000000000", "a --jobs 1000000"]
)
def test_a_slip_writes_nothing(studies, capsys, line):
    assert main(["reproduce", *line.split()]) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not list(Path().iterdir())


def test_list_describes_it(capsys):
    assert main(["list", "all"]) == 0
    assert "every study" in capsys.readouterr().out


def test_progress_hears_of_every_run():
    heard = []
    trials = Trials(jobs=1, progress=lambda *counts: heard.append(counts))
    assert trials.by_seed(pow, {"two": 2, "ten": 10}, seeds=2) == {"two": [1, 2], "ten": [1, 10]}
    assert heard == [(1, 4), (2, 4), (3, 4), (4, 4)]
