"""Give the lesson of docs/lesson.md, and check what it tells the class to expect."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from snn_rl.cli import main
from snn_rl.viewer import recording

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "lesson.md").read_text("utf-8")
*WATCHES, COMPARE = (shlex.split(line)[1:] for line in re.findall("^snn-rl .*", PAGE, re.M))
TEST_RUNS = [[58], [34], [28], [None, 13], [42], [54, 42]]
"""The steps to the goal of those that need no luck."""


@pytest.mark.slow
@pytest.mark.parametrize(("words", "expected"), list(zip(WATCHES, TEST_RUNS, strict=True)))
def test_each_run_ends_as_the_page_says(words, expected, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "mazes", tmp_path / "examples" / "mazes")
    monkeypatch.chdir(tmp_path)
    runs, scenes = [], recording._scenes
    monkeypatch.setattr(recording, "_scenes", lambda run: runs.append(run) or scenes(run))
    assert main([*words, "--record", "lesson.gif", "--scale", "0.25"]) == 0
    logs = [watched.testing for watched in runs[0].watched_agents[: len(expected)]]
    assert [log.length if log.terminated else None for log in logs] == expected


@pytest.mark.slow
def test_the_comparison_asks_for_more_seeds_and_then_flood_fill_wins(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([*COMPARE, "--jobs", "1"]) == 0
    printed = capsys.readouterr().out
    assert "No winner" in printed and "More seeds would likely settle" in printed
    (command,) = re.findall("^snn-rl (compare .*)", printed, re.M)
    assert command in Path("runs/compare/report.html").read_text("utf-8")
    assert main([*shlex.split(command), "--jobs", "1"]) == 0
    printed, progress = capsys.readouterr()
    assert "28 stored" in progress and "flood-fill wins" in printed and "More seeds" not in printed
