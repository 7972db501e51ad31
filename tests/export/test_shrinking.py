import re
import shlex

import hardware
import numpy as np
import pytest
from devices import native

from snn_rl import evaluate, load_agent, make_agent
from snn_rl.cli import main
from snn_rl.envs.tasks import parse_task
from snn_rl.export import export_c
from snn_rl.export.shrinking import shrink


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.mark.slow
def test_it_passes_over_a_network_that_cannot_do_the_task_and_tells_the_true_size(run, tmp_path):
    (agent := make_agent("rstdp-stream", "xor", seed=0).learn(3000)).save("agent.npz")
    status, told, _ = run("shrink agent.npz small.npz --seeds 2 --episodes 50")
    assert status == 0 and re.findall(r"hidden=0.*seed (\d)", told) == ["0", "1"]
    small = load_agent("small.npz")
    assert evaluate(small) == 1
    weights = [x.size for name, x in small.arrays().items() if ".weight" in name]
    assert 0 < sum(weights) < agent.network.weights("hidden").size
    state = native.Compiled(agent.env, export_c(small, tmp_path / "policy.c")[0]).state
    ram = int(re.search(r"([\d,]+) bytes of RAM", told)[1].replace(",", ""))
    assert ram <= state.size <= ram + 16
    assert 0 < int(re.search(r"takes (\d+) synaptic operations", told)[1]) <= 4 * sum(weights)


@pytest.mark.slow
def test_a_pupil_copies_a_continuous_action_and_leaves_its_teacher_as_it_was(monkeypatch):
    # The first pupil passes. It lacks only one hidden neuron, so it can copy nearly all.
    monkeypatch.setattr("snn_rl.export.shrinking.score_to_keep", lambda *_: -np.inf)
    name = "rstdp-stream:hidden=1,encoder_tuned_cells=3"
    agent = make_agent(name, "Pendulum-v1", seed=0).learn(5000)
    before = {name: array.copy() for name, array in agent.arrays().items()}
    small = shrink(agent, parse_task("Pendulum-v1"), episodes=1)
    assert small.arrays()["array/actor.into output.weight"].size == 1 + 3 * (2 + 3)
    steps, theirs = hardware._played(agent, agent.env, 2000)  # lessons come from greedy play
    ours = [small.predict(step.obs)[0] for step in steps]
    assert np.std(np.subtract(ours, theirs)) < 0.5 * np.std(theirs)
    assert all(np.array_equal(array, agent.arrays()[name]) for name, array in before.items())


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [("rstdp-stream", "--keep 2", "keep must"), ("q-learning", "", "needs an rstdp-stream")],
)
def test_wrong_input_gets_one_line_before_any_training(run, name, flags, cause):
    make_agent(name, "xor", seed=0).save("agent.npz")
    status, told, error = run(f"shrink agent.npz small.npz {flags}")
    assert (status, told, error.count("\n")) == (2, "", 1) and cause in error
