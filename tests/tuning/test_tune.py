import re
import shlex
import sys
import tomllib
from pathlib import Path

import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snn_rl
from snn_rl.agents.registry import AGENTS
from snn_rl.cli import main
from snn_rl.experiments.running import dispatch
from snn_rl.results.experiment import settings_for
from snn_rl.tuning.search import Trial, best_of
from snn_rl.tuning.search_space import chosen_values, search_space

OWN = """
from dataclasses import dataclass

from snn_rl.agents import Agent, Settings, setting


class Guess(Agent):
    @dataclass(frozen=True, kw_only=True)
    class Params(Settings):
        care: float = setting(0.0, "chance of the right answer", 0, 1)
        size: int = 10
        label: str = "left alone"

    def decide(self, obs, mask, memory, deterministic):
        if self.params.size > 50:
            raise RuntimeError("too large")
        return int(obs[0] != obs[1]) ^ int(self.predict_rng.random() >= self.params.care)
"""
TUNE = "tune bot-walk --agent q-learning --steps 300 --episodes 2 --seeds 1 --jobs 1"
FILE = Path("runs/tune/settings.toml")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr("snn_rl.experiments.result_folder._draw", lambda *case: {})
    yield lambda line: (main(line.split()), "".join(capsys.readouterr()))
    sys.modules.pop("guessing", None)


def test_a_search_finds_a_user_s_best_setting_and_compare_and_train_read_it(run):
    Path("guessing.py").write_text(OWN)
    status, out = run("tune xor --agent guessing:Guess --steps 2 --seeds 1 --trials 25 --jobs 1")
    assert status == 0 and "failed (RuntimeError: too large)" in out
    best = tomllib.loads(FILE.read_text())["xor"]["guessing:Guess"]
    assert best.keys() == {"care", "size"} and best["care"] > 0.9
    result = snn_rl.compare(["xor"], ["guessing:Guess"], 1, steps=2, settings=FILE)
    assert result.summary[0].score > 0.7
    again = snn_rl.compare(file="runs/compare/experiment.toml", out="again")
    assert again.summary[0].score == result.summary[0].score
    assert run(f"train xor --agent guessing:Guess --steps 2 --settings {FILE} --save a.npz")[0] == 0
    assert snn_rl.load_agent("a.npz").params.care == best["care"]


def test_a_search_resumes_and_ends_as_an_unbroken_one(run, monkeypatch):
    def trials(out):
        return re.findall(r"^\d+/11: .*", out, re.M)

    unbroken = run(f"{TUNE} --trials 11 --out other")[1]
    run(f"{TUNE} --trials 7")
    done, carry_out = [], dispatch.carry_out
    monkeypatch.setattr(dispatch, "carry_out", lambda *case: done.append(0) or carry_out(*case))
    assert trials(run(f"{TUNE} --trials 11")[1]) == trials(unbroken) != []
    assert len(done) == 4
    assert FILE.read_text() == Path("other/settings.toml").read_text()


def test_a_second_search_adds_to_the_file_and_keeps_typed_options_fixed(run):
    Path("space.toml").write_text("Gamma = [0.5]\nepsilon_half_life = { log = [10, 1000] }")
    run(f"{TUNE} --trials 2")
    run(f"{TUNE} --trials 2 --agent q-lambda:gamma=0.7 --space space.toml")
    kept = tomllib.loads(FILE.read_text())["bot-walk"]
    assert list(kept) == ["q-learning", "q-lambda:gamma=0.7"]
    assert list(kept["q-lambda:gamma=0.7"]) == ["epsilon_half_life"]


@pytest.mark.parametrize("task", ["maze", "maze:observation=coordinates"])
@pytest.mark.parametrize("name", sorted(AGENTS.keys() - {"random", "flood-fill", "tremaux"}))
def test_every_agent_has_a_space_whose_draws_it_accepts(name, task):
    try:
        agent = snn_rl.make_agent(name, task, 0)
    except snn_rl.agents.UnfitError:
        return
    space = search_space(name, agent, None)
    assert space.keys() & AGENTS[name].options.keys() <= {"trace_decay"}
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    for _ in range(5):
        agent.Params.from_options(chosen_values(study.ask(space).params, space))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_best_trial_ends_well_and_among_those_learns_fastest(sign):
    slow, fast, hasty = (Trial({}, sign * s, sign * a) for s, a in [(100, 1), (99.5, 2), (98, 90)])
    assert best_of([slow, fast, hasty], sign, 0) is fast


def test_the_closest_entry_wins_and_typed_options_beat_it():
    given = {"maze": {"a": {"x": 1}}, "maze:size=9": {"A": {"x": 2, "y": "none"}}}
    assert settings_for(given, "Maze:loops=1,size=9", "a") == {"x": 2, "y": None}
    assert settings_for(given, "maze:size=9", "a:x=3") == {"y": None}
    assert settings_for(given, "maze:size=90", "a") == {"x": 1}
    assert settings_for(given, "xor", "a") is None


@pytest.mark.parametrize(
    ("line", "text", "cause"),
    [
        ("tune xor --agent random", "", "no setting to tune"),
        ("tune xor --agent wall-follower", "", "does not fit"),
        (f"{TUNE} --trials 0", "", "trials must be"),
        (f"{TUNE} --space f.toml", "", "f.toml leaves none"),
        (f"{TUNE} --space f.toml", "gama = [1]", "did you mean 'gamma'"),
        (f"{TUNE} --space f.toml", "gamma = { log = [0, 1] }", "cannot read the space of gamma"),
        (f"{TUNE} --save f.toml", 'envs = ["xor"]', "is not an unedited settings file"),
        (f"{TUNE} --save f.toml", "my notes", "is not an unedited"),
        (f"{TUNE} --save f.toml", "[tool.ruff]\nline-length = 100\n", "is not an unedited"),
        (f"{TUNE} --save f.toml", "[xor.rstdp]\ngamma = 0.5  # by hand\n", "is not an unedited"),
        ("train xor --settings f.toml", "[maze.rstdp]\ngamma = 1", "they are for rstdp on maze"),
        ("compare --envs xor --agents random --settings f.toml", "[a.b]", "none of the settings"),
        (
            "compare --envs xor --agents q-learning --settings f.toml",
            "[xor.q-learning]\ngama = 1",
            "gamma",
        ),
        ("compare --suite mian", "", "did you mean 'main'"),
        ("compare f.toml --suite main", "", "not both"),
    ],
)
def test_bad_input_is_refused_before_any_training(run, line, text, cause):
    Path("f.toml").write_text(text)
    status, out = run(line)
    assert (status, out.count("\n")) == (2, 1) and cause in out
    assert Path("f.toml").read_text() == text and not Path("runs").exists()


@pytest.mark.parametrize(
    ("space", "cause"),
    [
        ("gamma = { range = [2, 3] }", "gamma must be a number from 0 to 1"),
        ("gamma = [0.5, 1.5]", "gamma must be a number from 0 to 1"),
        ("gamma = { range = [0, inf] }", "finite ends"),
        ("bins = { range = [2.2, 2.8] }", "there is none in"),
        ("replay = { range = [0, 1] }", "unknown replay"),
    ],
)
def test_an_impossible_space_is_refused_before_any_trial(run, space, cause):
    Path("space.toml").write_text(space)
    status, said = run(f"{TUNE} --space space.toml")
    assert status == 2 and cause in said and "1/20" not in said


@given(low=st.floats(1e-9, 1e6), width=st.floats(1e-9, 10), share=st.floats(0, 1))
def test_a_drawn_value_stays_in_its_range_and_near_the_draw(low, width, share):
    space = {"x": optuna.distributions.FloatDistribution(low, high := low * (1 + width))}
    value = chosen_values({"x": (drawn := min(low + share * (high - low), high))}, space)["x"]
    assert low <= value <= high and abs(value - drawn) <= 0.011 * (high - low)


def test_a_search_that_replaces_an_entry_says_so_and_keeps_the_old_file(run):
    Path("space.toml").write_text("gamma = [0.5]")
    assert "replaces" not in run(f"{TUNE} --trials 1")[1] + run(f"{TUNE} --trials 1")[1]
    before = FILE.read_text()
    assert "replaces other settings" in run(f"{TUNE} --trials 1 --space space.toml")[1]
    assert Path(f"{FILE}.1.bak").read_text() == before != FILE.read_text()


def test_the_comparison_that_it_suggests_runs_with_the_best_settings(run, capsys):
    assert main([*TUNE.split(), "--trials", "1", "--save", "my best.toml"]) == 0
    command = capsys.readouterr().out.rpartition(": snn-rl ")[2]
    assert main([*shlex.split(command), "--seeds", "1"]) == 0
    ran = tomllib.loads(Path("runs/compare/experiment.toml").read_text())
    assert (ran["steps"], ran["settings"]) == (300, tomllib.loads(Path("my best.toml").read_text()))
