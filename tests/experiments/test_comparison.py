import csv
import html
import re
import shlex
import sys
from pathlib import Path

import gymnasium as gym
import pytest
import scipy.integrate
import scipy.stats

import snn_rl
from snn_rl.agents import registry, shipped_settings
from snn_rl.cli import main
from snn_rl.reporting import notes, tables
from snn_rl.reporting.headlines import advice
from tests.runs import run_one

MAZE = "o---o---o\n| S     |\no---o   o\n| G     |\no---o---o\n"


def rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_files_hold_what_the_runs_measured(compare):
    compare(["Bot-Walk"], ["q-learning:gamma=0.5,epsilon=0.3"], seeds=5)
    runs = [run_one("bot-walk", "q-learning:gamma=0.5,epsilon=0.3", k, 200, 2) for k in range(5)]
    expected = [run.score for run in runs]
    assert [float(row["score"]) for row in rows("out/runs.csv")] == expected
    (summary,) = rows("out/summary.csv")
    assert (summary["env"], summary["agent"]) == ("Bot-Walk", "q-learning:gamma=0.5,epsilon=0.3")
    assert float(summary["score"]) == pytest.approx(scipy.stats.trim_mean(expected, 0.25))
    assert float(summary["low"]) <= float(summary["score"]) <= float(summary["high"])
    assert float(summary["optimum"]) == 50.625
    curve = [float(row["score"]) for row in rows("out/curves.csv") if row["seed"] == "4"]
    assert curve == runs[4].curve


def test_a_winner_needs_five_seeds_and_a_clear_lead(compare):
    def contest(agents, seeds):
        return compare(["maze:size=4"], agents, seeds, steps=300).contests["maze:size=4"]

    assert contest(["random", "wall-follower-extended"], 5).winner == "wall-follower-extended"
    few = contest(["random", "wall-follower-extended"], 4)
    assert few.winner is None
    assert "Too few seeds" in few.verdict
    assert contest(["wall-follower-extended", "wall-follower-extended:hand=left"], 5).winner is None


def test_scores_are_ranked_and_normalised_in_the_task_s_direction(compare):
    result = compare(["sensor-network", "xor"], ["q-learning", "random"], 5, steps=0, episodes=10)
    best, worst = result.by_task["sensor-network"]
    assert (best.agent, worst.score) == ("random", 100)
    assert worst.normalised < -1 < -0.4 < best.normalised < 0.4
    assert best.low < best.score < best.high
    assert result.scales["sensor-network"].normalised(3) == 1
    assert result.contests["sensor-network"].chances["random", "q-learning"].value == 1
    first, second = tables.overall_table(result, result.overall).rows
    assert first[0] == "random"
    assert second[-2:] == [f"{worst.normalised:.2f}", "sensor-network"]


def test_notes_tell_of_misfits_remarks_and_extra_feedback(compare):
    circling = "maze:size=5,loops=1,goal=2x2"
    result = compare([circling, "xor:action_rewards=true"], ["wall-follower", "random"], 1)
    (misfit,), (remark,) = notes.general(result), notes.caveats(result, circling)
    (feedback,) = notes.caveats(result, "xor:action_rewards=true")
    assert misfit.startswith("Left out of xor:action_rewards=true: wall-follower (")
    assert "could read action_rewards" in feedback
    assert remark.startswith("wall-follower, in 1 of 1 runs")
    assert [row["saw_action_rewards"] for row in rows("out/runs.csv")] == ["False", "False", "True"]


def test_adding_seeds_and_agents_reuses_runs(compare, scores):
    assert compare().reused == 0
    more = compare(agents=["random", "Q-Learning"], seeds=4)
    assert more.reused == 3
    assert scores(more) == scores(compare(agents=["random", "Q-Learning"], seeds=4, out="fresh"))


@pytest.mark.parametrize(
    "change",
    [
        {"steps": 201},
        {"episodes": 3},
        {"agents": ["q-learning:epsilon=0.123"]},
        {"envs": ["bot-walk:max_episode_steps=9"]},
        {"first_seed": 3},
    ],
    ids=str,
)
def test_changed_settings_meet_no_old_runs(compare, change):
    compare()
    assert compare(**change).reused == 0


def test_changed_tuning_code_or_maze_meets_no_old_runs(compare, workspace, monkeypatch):
    def reused():
        agents = ["q-learning", "rivals:Troubled"]
        return compare(["maze:maze_file=m.txt"], agents, 1).reused

    (workspace / "m.txt").write_text(MAZE)
    assert (reused(), reused()) == (0, 2)
    (workspace / "m.txt").write_text(MAZE.replace("o---o   o", "o   o   o"))
    assert reused() == 0
    (workspace / "rival_parts.py").write_text("TROUBLE_SEED = 7\n")
    del sys.modules["rival_parts"], sys.modules["rivals"]
    assert reused() == 1
    tuned = {"snn_rl/Maze-v0": {"q-learning": {"epsilon": 0.123}}}
    monkeypatch.setattr(shipped_settings, "tables", lambda: tuned)
    assert reused() == 1


@pytest.mark.parametrize("damage", ["cut", "no score", "another run"])
def test_a_damaged_run_is_done_again(compare, scores, damage, capsys):
    before = compare()
    path, other, _ = Path("out/store").glob("*.json")
    text = path.read_text()
    damaged = {
        "cut": text[:100],
        "no score": re.sub('"score":[^,]+', '"score":null', text),
        "another run": other.read_text(),
    }
    path.write_text(damaged[damage])
    after = compare(quiet=False)
    assert (after.reused, scores(after)) == (2, scores(before))
    assert "1 of them in place of damaged files" in capsys.readouterr().err


def test_an_episode_that_never_ends_stops_the_comparison(compare, monkeypatch):
    monkeypatch.setattr("snn_rl.experiments.measuring.evaluation.STEPS_WITHOUT_TIME_LIMIT", 500)
    with pytest.raises(ValueError, match="max_episode_steps"):
        compare(["CliffWalking-v1"], seeds=2, steps=0)


def test_the_folder_s_own_file_repeats_it(compare, scores):
    first = compare(["xor", "bot-walk"], steps={"xor": 30, "bot-walk": 50}, first_seed=7)
    again = snn_rl.compare(file="out/experiment.toml", out="again", jobs=1, quiet=True)
    assert (again.reused, scores(again)) == (0, scores(first))
    path = Path("out/experiment.toml")
    path.write_text(f"# my note\n{path.read_text()}")
    assert snn_rl.compare(file=path, jobs=1, quiet=True).reused == 6
    assert path.read_text().startswith("# my note")


def test_all_leaves_out_agents_whose_extra_is_missing(compare, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    names = {name: registry.AGENTS[name] for name in ("random", "ppo")}
    monkeypatch.setattr("snn_rl.experiments.plans.planning.AGENTS", names)
    result = compare(agents=["all"], seeds=1)
    assert [row.agent for row in result.summary] == ["random"]
    assert "'sb3' extra" in result.left_out[0].reason
    with pytest.raises(ValueError, match="'sb3' extra"):
        compare(agents=["random", "ppo"])


def test_a_large_sweep_compares_only_the_leader_with_the_rest(compare):
    agents = [f"q-learning:learning_rate={1 / k}" for k in range(1, 23)]
    assert len(compare(["xor"], agents, 1, steps=5).contests["xor"].chances) == 21


def test_fresh_does_stored_runs_again_and_a_note_tells_of_reuse(compare):
    assert notes.general(compare(seeds=5)) == []
    assert "--fresh" in notes.general(compare(seeds=5))[0]
    assert compare(fresh=True).reused == 0


def test_unequal_chances_stand_beside_the_verdict(compare):
    def caveats(env, agents):
        return " ".join(notes.caveats(compare([env], agents, 1, steps=5, episodes=1), env))

    real = caveats("MountainCar-v0", ["rstdp", "q-learning", "random"])
    assert real.endswith("for tasks with real numbers: rstdp; not tuned for it: q-learning.")
    assert "common reward: a2c" in caveats("sensor-network", ["q-learning", "a2c"])
    assert "ppo, in 1 of 1 runs: it made no update" in caveats("t-maze", ["ppo", "random"])
    assert caveats("maze", ["q-learning", "q-lambda", "random"]) == ""


def test_runs_with_the_same_firing_fault_share_one_note(compare, recwarn):
    result = compare(["bot-walk"], ["rstdp:max_weight=99"], 3, steps=200, episodes=1)
    [note] = notes.caveats(result, "bot-walk")
    assert "in 3 of 3 runs: the output layer is saturated" in note
    assert not [warning for warning in recwarn if "saturated" in str(warning.message)]


def test_one_seed_gets_no_interval_anywhere(compare):
    compare(["xor", "bot-walk"], ["q-learning", "random"], 1)
    assert "95%" not in Path("out/report.html").read_text("utf-8")
    for row in (*rows("out/summary.csv"), *rows("out/pairs.csv")):
        assert row["low"] == row["high"] == ""


def test_the_summary_has_the_untrained_score_the_area_and_the_distance(compare):
    result = compare(["bot-walk:rewards=no-rocking"], seeds=1, steps=3000, episodes=20)
    (row,), ((run,),) = result.summary, result.runs.values()
    assert row.untrained == run.curve[0] < 0
    assert row.area == pytest.approx(scipy.integrate.trapezoid(run.curve, run.curve_steps) / 3000)
    assert row.distance == pytest.approx(25, abs=0.5)


@pytest.mark.slow
def test_two_tables_cooperate_with_the_shipped_settings(compare):
    result = compare(["prisoners-dilemma:opponent=self"], seeds=1, steps=50_000)
    assert result.summary[0].solved == 1


def test_episodes_and_goals_may_differ_by_task(compare, capsys):
    Path("study.toml").write_text(
        'envs = ["xor", "sensor-network", "bot-walk"]\n'
        "episodes = {xor = 7, bot-walk = 3}\ngoals = {xor = -5, sensor-network = 1, bot-walk = 0}"
    )
    envs = ["xor", "sensor-network"]
    result = compare(envs, ["random"], 2, file="study.toml", steps=0, episodes=None, quiet=False)
    assert [setup.episodes for setup in result.setups] == [7, 30]
    printed = capsys.readouterr().out
    for env, worst, reached in (("xor", min, 2), ("sensor-network", max, 0)):
        found = [run.score for run in result.runs[env, "random"]]
        assert f"{sum(found) / 2:.4g} ({worst(found):.4g}; {reached}/2)" in printed


def test_a_setting_in_a_file_may_be_in_any_letter_case(compare):
    result = compare(seeds=1, settings={"Bot-Walk": {"Q-Learning": {"Gamma": 0.25}}})
    assert result.setups[0].settings["gamma"] == 0.25


def test_the_report_s_command_repeats_a_comparison_that_needed_an_import(compare):
    Path("registering.py").write_text(
        "import gymnasium as gym\n"
        "gym.register('Imported-v0', 'gymnasium.envs.toy_text:FrozenLakeEnv', max_episode_steps=5)"
    )

    def forget():
        del gym.registry["Imported-v0"], sys.modules["registering"]

    line = "compare --envs Imported-v0 --agents random --seeds 1 --steps 1 --import registering"
    assert main([*line.split(), "--out", "my out"]) == 0
    forget()
    page = html.unescape(Path("my out/report.html").read_text("utf-8"))
    assert main(shlex.split(re.search("<pre>snn-rl (.*)</pre>", page)[1])) == 0
    forget()
    assert rows("NEW/curves.csv") == rows("my out/curves.csv")


@pytest.mark.parametrize(
    ("seeds", "words"),
    [
        (2, "More seeds could settle maze:size=1x3, maze:size=1x4, the verdict"),
        (5, "call it a tie"),
    ],
)
def test_no_winner_comes_with_advice(compare, seeds, words):
    result = compare(["maze:size=1x3", "maze:size=1x4"], ["tremaux", "flood-fill"], seeds, steps=9)
    sentence, *commands = advice(result)
    assert words in sentence
    assert [command.split()[-2:] for command in commands] == [["--seeds", "5"]] * (seeds < 5)
