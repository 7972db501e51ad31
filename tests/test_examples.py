import csv
import re
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import nbclient
import nbformat
import pytest

from examples.exported.player import Player
from snn_rl import make_agent
from snn_rl.experiments.plans.experiment_file import read_experiment
from snn_rl.experiments.plans.planning import make_plan
from snn_rl.export import export_nir

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
@pytest.mark.slow
def test_an_example_runs_and_its_learners_beat_random(script, tmp_path):
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert done.stdout
    assert not list(tmp_path.rglob("failures.txt"))
    for summary in tmp_path.rglob("summary.csv"):
        with summary.open(newline="", encoding="utf-8") as file:
            ranking = [row["agent"] for row in csv.DictReader(file)]
        assert "random" not in ranking[:-1]


@pytest.mark.slow
def test_the_notebook_runs_learns_and_draws(tmp_path):
    notebook = nbformat.read(EXAMPLES / "first_steps.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    printed = "".join(output.get("text", "") for output in outputs)
    scores = dict(re.findall(r"^(\w[\w ]*): (\d+)$", printed, re.M))
    assert int(scores["untrained"]) < 100 < min(int(scores["trained"]), int(scores["own rule"]))
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 2


def test_the_player_of_exported_agents_needs_no_snn_rl(tmp_path):
    export_nir(make_agent("rstdp-stream:hidden=8", "CartPole-v1", 0), tmp_path / "a.nir")
    (tmp_path / "snn_rl.py").write_text("raise ImportError")
    shutil.copytree(EXAMPLES / "exported", tmp_path, dirs_exist_ok=True)
    command = [sys.executable, "player.py", "a.nir", "CartPole-v1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert re.fullmatch(r"return \d+\n", done.stdout), done.stderr


def test_an_export_of_format_1_still_plays():
    file = Path(__file__).parent / "fixtures" / "exports-v1" / "cart-pole.nir"
    episode = Player(file).play(gym.make("CartPole-v1"), seed=0)
    assert sum(reward for *_, reward in episode) == 161  # as the agent that was exported


def test_the_sweep_example_is_a_valid_experiment():
    assert len(make_plan(read_experiment(EXAMPLES / "sweep.toml")).pairings) == 3 * 5
