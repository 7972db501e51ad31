import itertools
import re

import pytest

from snn_rl.agents.registry import resolve
from snn_rl.cli import main
from snn_rl.experiments.plans.experiment_file import read_experiment
from snn_rl.experiments.plans.planning import make_plan
from snn_rl.experiments.suites import SUITES, narrowed, suite_file
from snn_rl.reporting.headlines import headlines
from snn_rl.results.experiment import settings_for


@pytest.mark.parametrize("name", SUITES)
def test_a_suite_names_agents_and_settings_that_exist(name):
    suite = read_experiment(suite_file(name))
    for env, agent in itertools.product(suite.envs, suite.agents):
        cls, options = resolve(agent)
        cls.Params.from_options(options | (settings_for(suite.settings or {}, env, agent) or {}))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in SUITES if name not in ("bodies", "memory")])
def test_every_task_and_agent_of_a_suite_has_something_to_run(name):
    suite = read_experiment(suite_file(name))
    pairings = make_plan(suite).pairings
    assert {pairing.setup.env for pairing in pairings} == set(suite.envs)
    assert {pairing.setup.agent for pairing in pairings} == set(suite.agents)


def test_the_rules_meet_longer_delays_with_the_settings_of_their_own_suite():
    rules, delays = (read_experiment(suite_file(name)) for name in ("rules", "rule-delays"))
    for env, agent in itertools.product(delays.envs, delays.agents[1:]):
        tuned = settings_for(rules.settings, "delayed-reward:delay=5", agent)
        assert tuned is not None and settings_for(delays.settings, env, agent) == tuned


@pytest.mark.parametrize(
    ("only", "envs", "agents"),
    [
        (["MAZE", "sensor"], 2, 10),
        (["rstdp"], 4, 1),
        (["rstdp-a", "bot"], 1, 2),
        ("wall", 4, 2),
    ],
)
def test_only_picks_tasks_and_agents_by_whole_name_or_else_by_part(only, envs, agents):
    whole = read_experiment(suite_file("main"))
    part = narrowed(whole, only)
    assert (len(part.envs), len(part.agents), part.seeds) == (envs, agents, whole.seeds)
    assert all(part.for_task("steps", env) == whole.for_task("steps", env) for env in part.envs)


def test_a_row_of_a_suite_runs_alone_with_its_steps_and_goal(compare, capsys):
    line = "compare --suite rstdp --only xor q-learning --seeds 2 --jobs 1"
    assert main(line.split()) == 0
    assert re.search(r"xor +2,000 +1 +1 \(1; 2/2\)", capsys.readouterr().out)
    assert main([*line.split(), "--only", "xro"]) == 2


def test_every_learner_of_the_main_suite_but_rstdp_stream_was_tuned_for_it():
    plan = make_plan(read_experiment(suite_file("main")))
    untuned = {pairing.setup.agent for pairing in plan.pairings if pairing.setup.tuning != "given"}
    assert untuned == {"rstdp-stream", "wall-follower", "wall-follower-extended", "random"}


@pytest.mark.slow
def test_no_untrained_agent_solves_a_task_of_the_main_suite(compare, monkeypatch):
    monkeypatch.setattr(
        "snn_rl.experiments.running.dispatch.sample_cost", lambda *run: None
    )  # quicker
    result = compare(None, None, None, suite="main", steps=0, episodes=3)
    assert len(result.contests) == 4
    for row in result.summary:
        sign = 1 if result.tasks[row.env].higher_is_better else -1
        assert sign * (row.score - result.scales[row.env].threshold) < 0, row


@pytest.mark.slow
def test_the_report_opens_with_who_leads_by_how_much_and_at_what_cost(compare):
    agents = ["rstdp-plain", "rstdp", "q-learning"]
    result = compare(["bot-walk:rewards=no-rocking"], agents, 7, steps=3000, episodes=20)
    leader, spikes = headlines(result)
    table, spiking, plain = result.summary
    assert leader.startswith("On bot-walk:rewards=no-rocking, q-learning wins")
    assert f"{table.score:.2f} against {spiking.score:.2f} for rstdp" in leader
    assert f"{table.cpu_seconds:.2f} CPU s" in leader
    assert f"without spikes at {table.normalised:.2f}" in spikes and "the optimum at 1" in spikes
    html = (result.folder / "report.html").read_text("utf-8")
    assert html.index(leader) < html.index("<table>") and plain.agent == "rstdp-plain"
    outside = headlines(compare(["FrozenLake-v1"], ["rstdp", "q-learning"], 1))
    assert "the solving score at 1" in outside[1]


@pytest.mark.slow
def test_a_tie_is_not_called_a_lead_in_score(compare):
    tables = ["q-learning:learning_rate=1", "q-learning:learning_rate=1.0"]
    assert " is level with " in headlines(compare(["xor"], tables, 2, steps=200))[0]
    faster = headlines(compare(["xor"], ["rstdp", "q-learning"], 2, steps=2000))[0]
    assert faster.startswith("On xor, q-learning leads on speed")
    assert "final scores tie at 1.00 against 1.00" in faster


def test_the_opening_names_the_winner_across_tasks(compare):
    result = compare(["xor", "bot-walk"], ["random", "q-learning"], 5, steps=1000)
    across = "Across tasks, q-learning wins; it beats the next, random, by final score."
    assert across in headlines(result)


def test_in_the_tour_the_rivals_that_learn_were_tuned_for_each_harder_level():
    plan = make_plan(read_experiment(suite_file("tour")))
    setups = [pairing.setup for pairing in plan.pairings]
    tunings = [own.tuning for own in setups if own.agent in ("rstdp", "q-learning")]
    assert len(tunings) == 8 and tunings.count("given") == 4 and "none" not in tunings
