import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure

from snn_rl.cli import main
from snn_rl.studies import all_studies, study
from snn_rl.studies.study import Claim, Findings, Reading, Table, Trials, judged


@pytest.fixture
def studies(tmp_path, monkeypatch):
    """Three small studies. `ran` lists those that were run, and `errors` makes one raise."""
    state = SimpleNamespace(ran=[], errors={})

    def module(name):
        def run(trials):
            if name in state.errors:
                raise state.errors[name]
            state.ran.append(name)
            claims = [
                Claim("<b>", 1, np.float32(2), np.True_),
                judged(name, "", "", "inconclusive"),
            ]
            figure = Figure((len(trials.seed_range(1)), 1))
            table = Table("Sizes", ["n"], [[np.int64(3)], [np.nan]])
            return Findings(claims, {"a/b": figure}, [table], "this", [Reading("one", "that")])

        return SimpleNamespace(run=run)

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
    monkeypatch.setattr(all_studies, "_code_digest", lambda: "edited")
    reproduce(*flags)
    reproduce(*flags, "--jobs", "1")
    assert studies.ran == ["a", "b", "c"] * 4


@pytest.mark.parametrize(
    ("file", "left"),
    [("findings.json", b'{"iden'), ("findings.json", b"[]"), ("a-b.png", b"another")],
)
def test_a_damaged_study_runs_again(studies, file, left):
    reproduce()
    Path("runs/all/b", file).write_bytes(left)
    assert reproduce() == 0
    assert studies.ran[3:] == ["b"]


def test_a_study_that_cannot_run_does_not_cost_the_others(studies, capsys):
    studies.errors = {"a": ValueError("it needs an extra")}
    assert reproduce() == 2
    assert studies.ran == ["b", "c"]
    assert "a did not run: it needs an extra" in page()


@pytest.mark.parametrize("line", ["all:size=1", "all --seeds 0"])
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
    assert trials.by_seed(pow, {"two": 2, "ten": 10}, range(2)) == {"two": [1, 2], "ten": [1, 10]}
    assert heard == [(1, 4), (2, 4), (3, 4), (4, 4)]
