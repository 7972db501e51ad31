import csv

import pytest

import snn_rl
from snn_rl.reporting.headlines import cheaper_lines
from tests.experiments.test_figures import with_summary

pytest.importorskip("stable_baselines3")

AGENTS = ["rstdp-stream:ticks=16", "rstdp-stream:ticks=4", "ppo:hidden=8", "q-learning"]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    out = tmp_path_factory.mktemp("cost")
    return snn_rl.compare(["bot-walk"], AGENTS, 2, steps=100, episodes=1, jobs=1, out=out)


def table(result, name):
    with (result.folder / name).open(newline="", encoding="utf-8") as file:
        return {row["agent"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("name", ["runs.csv", "summary.csv"])
def test_the_csv_files_hold_each_networks_cost(result, name):
    rows = table(result, name)
    # One of 16 inputs reaches 8 units, and those reach 4 outputs.
    expected = {
        "effective_acs": 8,
        "effective_macs": 8 * 4,
        "neuron_updates": 8 + 4,
        "activation_sparsity": 0,
        "footprint_bytes": 4 * (17 * 8 + 9 * 4),
        "estimated_energy_nj": (0.9 * 8 + 4.6 * (32 + 12)) / 1000,
    }
    assert {key: float(rows["ppo:hidden=8"][key]) for key in expected} == pytest.approx(expected)
    assert {rows["q-learning"][key] for key in expected} == {""}
    spiking = rows["rstdp-stream:ticks=4"]
    assert (float(spiking["window_ms"]), float(spiking["effective_macs"])) == (4, 0)
    assert float(spiking["learning_macs"]) > float(spiking["effective_acs"]) > 0


def test_the_report_says_that_ppo_is_cheaper_and_that_energy_is_an_estimate(result):
    html = (result.folder / "report.html").read_text("utf-8")
    assert "ppo:hidden=8 decides with fewer operations than rstdp-stream" in html
    for part in ('alt="cost"', "Energy is an estimate", "0.9 pJ", "4.6 pJ"):
        assert part in html


def test_a_cheap_agent_that_fails_the_task_is_not_the_one_compared(result):
    def named(scores):
        rows = {row.agent: row for row in result.summary}
        summary = [
            rows[agent]._replace(score=score) for agent, score in zip(AGENTS, scores, strict=True)
        ]
        (line,) = cheaper_lines(with_summary(result, summary))
        return [agent for agent in AGENTS[:2] if agent in line]

    assert named([50, 49.9, 0, 0]) == ["rstdp-stream:ticks=4"]
    assert named([50, 20, 0, 0]) == named([30, 20, 0, 0]) == ["rstdp-stream:ticks=16"]


def test_stored_runs_keep_their_cost(result, compare):
    again = compare(
        None,
        None,
        None,
        file=result.folder / "experiment.toml",
        out=result.folder,
        steps=100,
        episodes=1,
    )
    assert (again.reused, again.runs) == (8, result.runs)
