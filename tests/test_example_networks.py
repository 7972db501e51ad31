import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

from snn_rl import evaluate, load_agent, make_agent
from snn_rl.experiments.plans.experiment_file import read_experiment
from snn_rl.experiments.plans.planning import make_plan

FOLDER = Path(__file__).parents[1] / "examples" / "networks"
# A task, steps, and a score that the network then passes and its control does not.
SHORT_RUNS = {
    "dale": ("xor:distractors=20", 5_000, 0.7),
    "delays": ("spike-order", 4_000, 0.8),
    "recurrent": ("t-maze:length=3", 20_000, 3),
    "two_modulators": ("two_modulators:Static-v0", 3_000, 0.9),
    "winner_take_all": ("bot-walk", 20_000, 35),
}


@pytest.fixture(autouse=True)
def _importable(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)


@pytest.mark.parametrize("file", sorted(FOLDER.glob("*.py")), ids=lambda file: file.stem)
@pytest.mark.slow
def test_it_beats_its_control_and_opens_without_its_function(file, tmp_path, monkeypatch):
    (task, steps, score), module = SHORT_RUNS[file.stem], importlib.import_module(file.stem)
    agent, control = (
        make_agent("rstdp-stream", task, seed=0, network=function).learn(steps)
        for function in (module.network, module.control)
    )
    reached = evaluate(agent, task, episodes=50)
    assert evaluate(control, task, episodes=50) < score < reached

    agent.save(tmp_path / "agent.npz")
    monkeypatch.delattr(module, "network")
    if file.stem != "two_modulators":  # which has parts of its own
        monkeypatch.setitem(sys.modules, file.stem, None)
    assert evaluate(load_agent(tmp_path / "agent.npz"), task, episodes=50) == reached


@pytest.mark.parametrize("name", SHORT_RUNS)
def test_it_is_short_and_has_an_experiment(name):
    assert len((FOLDER / f"{name}.py").read_text("utf-8").splitlines()) <= 60
    assert len(make_plan(read_experiment(FOLDER / f"{name}.toml")).pairings) == 2


def last_weights(name, task):
    agent = make_agent("rstdp-stream", task, seed=0, network=f"{name}:network").learn(2_000)
    recorder = agent.record("weights")
    agent.learn(1)
    return {name: np.asarray(each) for name, each in recorder.windows[-1].weights.items()}


@pytest.mark.slow
def test_no_weight_takes_the_wrong_sign():
    weights = last_weights("dale", "CartPole-v1")
    assert weights["output"].min() == 0 < weights["output"].max()
    for target in ("excitatory", "output"):
        inhibitory = weights[f"inhibitory to {target}"]
        assert inhibitory.min() < 0 and inhibitory.max() <= 0


@pytest.mark.slow
def test_learning_delays_leaves_the_weights():
    assert np.ptp(last_weights("delays", "spike-order")["output"][1:]) == 0
