import re
import shlex

import pytest

from snn_rl import evaluate, load_agent
from snn_rl.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def test_until_stops_at_the_first_trial_that_passes_or_else_at_the_budget(run):
    told = run("train xor --agent q-learning --steps 4000 --until 1 --save a.npz")[1]
    steps = load_agent("a.npz").num_timesteps
    assert 0 < steps < 4000 and f"after {steps:,} steps: score 1" in told and "It reached 1" in told
    assert (
        "did not reach 2"
        in run("train xor --agent q-learning --steps 50 --until 2 --save a.npz")[1]
    )
    assert load_agent("a.npz").num_timesteps == 50


@pytest.mark.parametrize(("task", "best"), [("bot-walk", max), ("sensor-network", min)])
def test_seeds_keeps_the_best_in_its_trial_and_scores_it_on_other_episodes(run, task, best):
    told = run(f"train {task} --agent random --steps 5 --seed 2 --seeds 3 --save a.npz")[1]
    trials = {int(k): float(x) for k, x in re.findall(r"seed (\d).*: (\S+) in a trial", told)}
    kept = load_agent("a.npz")
    assert [*trials] == [2, 3, 4] and kept._run_seed == best(trials, key=trials.get)
    assert float(re.search(r"score (\S+)", told)[1]) != trials[kept._run_seed]
    assert evaluate(kept) != trials[kept._run_seed]


@pytest.mark.parametrize("flags", ["--seeds 0", "--until nan", "--seeds 2 --tensorboard-log x"])
def test_wrong_input_gets_one_line(run, flags):
    status, told, error = run(f"train xor --agent q-learning {flags}")
    assert (status, told, error.count("\n")) == (2, "", 1)
