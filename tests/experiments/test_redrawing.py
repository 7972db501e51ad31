"""`snn-rl report`, and what a paper needs of a result folder."""

import csv
import itertools
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from snn_rl import compare, report
from snn_rl.cli import main
from snn_rl.experiments.running import dispatch
from snn_rl.reporting import figures, paper_tables
from snn_rl.reporting.figures.scores import smoothed
from snn_rl.results.comparison import PAGE_INCHES
from tests.experiments.test_figures import drawn, with_summary
from tests.marks import slow

FIXTURES = Path(__file__).parents[1] / "fixtures"
LEARNERS = [f"q-learning:learning_rate={rate}" for rate in (0.0, 0.5)]
QUICK = {"steps": 300, "episodes": 5, "jobs": 1, "quiet": True}


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def compared(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(figures, "draw", lambda *_: {})
        return compare(["xor", "maze:size=3"], [*LEARNERS, "random"], 9, out=folder, **QUICK)


@pytest.fixture
def first(tmp_path):
    return compared(tmp_path / "first")


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory):
    return str(compared(tmp_path_factory.mktemp("unchanged")).folder)


def test_a_report_repeats_the_comparison_without_training_or_its_store(first, monkeypatch):
    monkeypatch.setattr(dispatch, "measure", None)
    shutil.rmtree(first.folder / "store")
    again = report(first.folder, quiet=True)
    for name in ("summary.csv", "runs.csv", "curves.csv", "pairs.csv", "summary.tex"):
        assert (again.folder / name).read_bytes() == (first.folder / name).read_bytes()
    assert again.folder == first.folder / "report"


def test_it_chooses_orders_and_renames_and_users_text_stays_text(first, tmp_path):
    odd = r"[Q|λ=0.5] 100% & _a_ \b $#{}~^<>-- ≥ ± x² w₀ é"
    words = ["report", str(first.folder), "--out", str(out := tmp_path / "paper"), "--envs", "xor"]
    words += ["--agents", "random", LEARNERS[1], "--name", f"{LEARNERS[1]}={odd}", "random=chance"]
    assert main([*words, "--baseline", "random"]) == 0
    assert [row["agent"] for row in rows(out / "runs.csv")] == ["chance"] * 9 + [odd] * 9
    (test,) = rows(out / "baseline.csv")
    assert (test["baseline"], test["verdict"], float(test["p"])) == ("chance", "better", 2 / 2**9)
    tex, markdown = ((out / f"summary.{suffix}").read_text() for suffix in ("tex", "md"))
    assert r"{\textbar}\ensuremath{\lambda}=0.5] 100\% \& \_a\_ {\textbackslash}b \$\#\{\}" in tex
    assert (
        r"\textbf{1.00}$^{+}$ {\scriptsize [1.00, 1.00]}" in tex
        and "**1.00** + (1.00 to" in markdown
    )
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in markdown.splitlines()[:4]} == {3}
    if shutil.which("pdflatex"):
        source = r"\documentclass{article}\usepackage{booktabs}"
        source += r"\begin{document}\input{summary}\end{document}"
        subprocess.run(
            ["pdflatex", "-halt-on-error", source], cwd=out, check=True, capture_output=True
        )


@pytest.mark.slow
def test_merged_folders_give_what_one_comparison_of_all_would(tmp_path, first, monkeypatch):
    monkeypatch.setattr(figures, "draw", lambda *_: {})
    envs, agents = list(first.tasks), [*LEARNERS, "random"]
    compare(envs, LEARNERS, 5, out=tmp_path / "a", **QUICK)
    compare(envs, LEARNERS, 5, first_seed=4, out=tmp_path / "b", **QUICK)
    compare(envs, ["random"], 9, out=tmp_path / "c", **QUICK)
    merged = report([tmp_path / name for name in "abc"], quiet=True)
    assert [row[:10] for row in merged.summary] == [row[:10] for row in first.summary]
    compare(envs, agents, 1, out=tmp_path / "d", **QUICK | {"steps": 9})
    with pytest.raises(ValueError, match=r"has other steps or settings in .*first than in .*d"):
        report([first.folder, tmp_path / "d"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--agents qlearning", "unknown agent 'qlearning'"),
        ("--name random", "write OLD=NEW"),
        (f"--name random={LEARNERS[0]}", "would stand for two things"),
        ("--baseline ppo", "unknown baseline 'ppo'"),
        ("--size wide", "one-column"),
        ("--curve-steps cubic", "linear, log, sqrt"),
        ("--out FOLDER", "holds a comparison"),
        ("nowhere", "nowhere is no result folder"),
    ],
)
def test_bad_input_is_refused(unchanged, words, cause, capsys):
    assert main(["report", unchanged, *words.replace("FOLDER", unchanged).split()]) == 2
    assert cause in capsys.readouterr().err


def test_a_report_never_replaces_the_findings_that_it_reads(tmp_path):
    folder = shutil.copytree(FIXTURES / "findings-v1", tmp_path / "shared")
    with pytest.raises(ValueError, match="holds a comparison"):
        report(folder, out=folder / ".." / "shared")
    with pytest.raises(ValueError, match="is no result folder"):
        report(folder / "findings.json")


def test_a_baseline_may_be_typed_in_another_letter_case(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "draw", lambda *_: {})
    compare(["xor"], ["q-learning", "random"], 1, baseline="Random", out=tmp_path, **QUICK)
    assert [row["baseline"] for row in rows(tmp_path / "baseline.csv")] == ["random"]


@pytest.mark.parametrize(
    "size", [slow(size) if size == "two-column" else size for size in PAGE_INCHES]
)
def test_figures_for_a_paper_have_its_width_and_embedded_fonts(first, size):
    folder = report(
        first.folder, size=size, agents=LEARNERS, envs=["maze:size=3"], quiet=True
    ).folder
    for name in ("curves", "ranking", "profile", "sweep", "routes"):
        pdf = (folder / f"{name}.pdf").read_bytes()
        assert float(re.search(rb"MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(
            72 * PAGE_INCHES[size]
        )
        assert b"FontFile2" in pdf and b"/Type3" not in pdf


@pytest.mark.parametrize("size", PAGE_INCHES)
def test_long_names_leave_a_papers_figure_room_for_its_numbers(unchanged, size, monkeypatch):
    names = {name: f"{name},gamma=0.99" for name in LEARNERS}
    monkeypatch.setattr(figures, "draw", lambda *_: {})
    comparison = report(unchanged, size=size, names=names, quiet=True)
    monkeypatch.undo()
    figure = drawn("ranking", comparison, monkeypatch)
    figure.draw_without_rendering()
    for axes in figure.axes:
        boxes = [text.get_window_extent() for text in axes.get_xticklabels()]
        assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))
        assert axes.bbox.width > 1.3 * figure.dpi


def test_small_scores_keep_their_digits_and_only_the_best_is_bold(first):
    factors = dict(zip([*LEARNERS, "random"], (0.001, 0.004, 0.002), strict=True))
    tiny = [row._replace(score=factors[row.agent]) for row in first.summary]
    table = paper_tables.as_markdown(with_summary(first, tiny))
    assert re.findall(r"\*\*(.+?)\*\*", table) == ["0.00400"] * 2 and "0.00100" in table


def test_the_table_says_when_a_name_needs_more_than_pdflatex(unchanged, monkeypatch):
    monkeypatch.setattr(figures, "draw", lambda *_: {})
    for name, says in (("迷路", True), ("Лабиринт", True), ("λ ≥ 0 – café", False)):
        folder = report(unchanged, names={"xor": name}, quiet=True).folder
        assert ("XeLaTeX" in (folder / "summary.tex").read_text("utf-8")) == says


@pytest.mark.slow
def test_swept_settings_are_columns_and_a_line_or_a_heat_map(first, tmp_path, monkeypatch):
    for name in ("runs", "summary", "curves"):
        found = {row["agent"]: row["learning_rate"] for row in rows(first.folder / f"{name}.csv")}
        assert found == dict(zip([*LEARNERS, "random"], ["0.0", "0.5", ""], strict=True))
    scores = {row[:2]: row.score for row in first.summary}
    line = drawn("sweep", first, monkeypatch).axes[0].lines[0]
    assert line.get_xydata().tolist() == [[0, scores["xor", LEARNERS[0]]], [0.5, 1]]
    monkeypatch.undo()
    both = compare(["maze:size=2", "maze:size=3"], LEARNERS, 1, out=tmp_path / "both", **QUICK)
    scores = {row[:2]: row.score for row in both.summary}
    image = drawn("sweep", both, monkeypatch).axes[0].images[0].get_array()
    assert image.tolist() == [[scores[env, agent] for env in both.tasks] for agent in LEARNERS]


@pytest.mark.parametrize(
    ("spacing", "steps"),
    [("linear", [0, 250, 500, 750]), ("log", [0, 1, 10, 100]), ("sqrt", [0, 62, 250, 562])],
)
def test_the_points_of_a_curve_and_their_episodes_can_be_chosen(
    spacing, steps, tmp_path, monkeypatch
):
    monkeypatch.setattr(figures, "draw", lambda *_: {})
    options = {"curve_points": 4, "curve_steps": spacing, "out": tmp_path, **QUICK, "steps": 1000}
    for episodes in (1, 3):
        found = compare(["xor"], ["random"], 1, curve_episodes=episodes, **options)
        (run,) = found.runs["xor", "random"]
        assert run.curve_steps == [*steps, 1000] and found.reused == 0
        assert {round(score * episodes) % 2 for score in run.curve[:-1]} == {1}


def test_smoothing_keeps_both_ends_and_a_straight_line():
    noisy = np.random.default_rng(0).normal(size=(3, 21))
    smooth = smoothed(noisy, 1.3)
    assert np.array_equal(smooth[:, [0, -1]], noisy[:, [0, -1]])
    assert np.diff(smooth, 2).std() < np.diff(noisy, 2).std() / 3
    assert smoothed(np.arange(21.0)[None], 1.3) == pytest.approx(np.arange(21.0)[None])


@pytest.mark.slow
def test_what_is_printed_fits_one_screen_and_says_when_seeds_are_too_few(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(figures, "draw", lambda *_: {})
    agents = [f"q-learning:gamma=0.{k}" for k in range(10, 40)]
    compare(
        ["xor", "bot-walk"], agents, 2, baseline=agents[0], out=tmp_path, **QUICK | {"quiet": False}
    )
    printed = capsys.readouterr().out
    assert len(printed.splitlines()) <= 24 and "more agents (18)" in printed
    assert "2 seeds are too few for 58 tests" in printed


def test_one_screen_gives_a_network_s_energy_and_the_command_to_watch_it(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(figures, "draw", lambda *_: {})
    agents, loud = ["rstdp", "random"], QUICK | {"quiet": False, "steps": {"xor": 600, "maze": 0}}
    result = compare(["maze:size=3", "xor"], agents, 1, out=tmp_path, **loud)
    lines = capsys.readouterr().out.splitlines()
    energies = next(line for line in lines if "est. nJ, rstdp" in line).split()[-2:]
    spent = [row.cost.estimated_energy_nj for row in result.summary if row.agent == "rstdp"]
    assert list(map(float, energies)) == pytest.approx(spent, rel=0.01)
    assert "Watch it learn: snn-rl watch xor --agent rstdp --steps 600" in lines
    assert not any("more agents" in line for line in lines)
