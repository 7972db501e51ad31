"""A user's own rule, neuron and encoder. Each new class compiles a kernel, so they are few."""

import copy
import csv
import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from examples.own_neuron import Adaptive
from examples.own_triplet_rule import Triplet
from snn_rl import check_part, evaluate, load_agent, make_agent
from snn_rl.cli import main
from snn_rl.envs.tasks import parse_task
from snn_rl.experiments.measuring.samples import sample_cost
from snn_rl.networks.stream_settings import StreamSettings
from snn_rl.parts import Encoder, Neuron, Rule, per_neuron, per_synapse, setting
from snn_rl.spiking.compiler.decorators import NOTICE
from snn_rl.tuning.search_space import search_space
from tests.marks import slow

EXAMPLES = Path(__file__).parents[1] / "examples"
SOFTNESS = 0.5


def agent_with(task="CartPole-v1", **options):
    return make_agent("rstdp-stream", task, 0, **options)


class Copy(Rule):
    SKIPS_SILENT = True

    def on_decision(self, synapse, pre, post):
        synapse.tag += pre.centred_trace * post.feedback

    def on_reward(self, synapse, pre, post, reward):
        synapse.change = reward.step * synapse.eligibility


def softened(x):
    return x / (1 + SOFTNESS * abs(x))


class Everything(Rule):
    gain: float = setting(0.5, "of the pairs", 0, 2)
    tau = 8.0

    recent, total = per_neuron(), per_neuron(1.0, lasting=True)
    drift, age = per_synapse(0.25), per_synapse(lasting=True)

    @property
    def kept(self):
        return math.exp(-1 / self.tau)

    def on_tick(self, neuron, layer):
        neuron.recent = self.kept * neuron.recent + neuron.spike
        neuron.total += abs(neuron.spike) * (layer.tick + layer.is_output)

    def on_pre(self, synapse, pre, post):
        synapse.tag -= self.paired(pre.spike, post)

    def paired(self, spike, other):
        return self.gain * spike * softened(other.recent)

    def on_post(self, synapse, pre, post):
        synapse.tag += 0.1 + self.paired(1.0, pre)

    def on_synapse_tick(self, synapse, pre, post):
        if post.potential > 0:
            synapse.drift += 0.01 * (post.spike - post.chance) * pre.trace

    def on_decision(self, synapse, pre, post):
        synapse.tag += synapse.drift * post.feedback

    def on_reward(self, synapse, pre, post, reward):
        synapse.age += reward.reward
        synapse.change = (
            reward.step * synapse.eligibility - 1e-3 * synapse.weight * reward.terminated
        )


class Restless(Neuron):
    """It also fires with no input, as the padding of a layer never may."""

    bias, since = per_neuron(lasting=True), per_neuron()

    def on_tick(self, neuron, layer):
        neuron.chance = min(max(neuron.potential + neuron.bias, 0.05), 1)
        neuron.spike = neuron.noise < neuron.chance
        neuron.potential -= neuron.spike
        neuron.bias += 1e-3 * (0.2 - neuron.spike)
        neuron.since = 0 if neuron.spike else neuron.since + 1


class Bumps(Encoder):
    cells_per_number = 3
    charge = per_neuron(0.5)

    def on_number(self, cell):
        cell.level = math.exp(-((cell.standardised - cell.index + 1) ** 2))

    def on_tick(self, cell, layer):
        cell.charge += cell.level + 0.01
        cell.spike = cell.charge >= 1
        cell.charge -= cell.spike


ALL = {"rule": Everything, "neuron": Restless, "encoder": Bumps, "hidden": 5, "critic_ticks": 3}
BIAS, OUTPUT = "actor.hidden.neuron.bias", "actor.into output.weight"
TOTAL, AGE = "actor.hidden.rule.total", "actor.into output.rule.age"
TAGS = "actor.into output.pace.usual_tags"


@pytest.mark.parametrize("task", ["CartPole-v1", "maze:size=7"])
def test_a_copy_of_the_built_in_rule_trains_to_the_same_weights(task):
    ours, theirs = (agent_with(task, **own).learn(3000) for own in ({}, {"rule": Copy}))
    np.testing.assert_equal(theirs.arrays(), ours.arrays())


class Noisy(Rule):
    """It keeps the draws that it reads."""

    drawn: float = per_neuron()
    at_tick, at_decision, at_reward, of_pre, of_post = (per_synapse() for _ in range(5))

    def on_tick(self, neuron, layer):
        neuron.drawn = neuron.noise

    def on_synapse_tick(self, synapse, pre, post):
        synapse.at_tick = synapse.noise

    def on_decision(self, synapse, pre, post):
        synapse.at_decision, synapse.of_pre = synapse.noise, pre.noise

    def on_reward(self, synapse, pre, post, reward):
        synapse.at_reward, synapse.of_post = synapse.noise, post.noise


class Jittery(Encoder):
    level_seen = per_neuron()

    def on_number(self, cell):
        cell.level = cell.noise

    def on_tick(self, cell, layer):
        cell.level_seen, cell.spike = cell.level, cell.noise < 0.5


@pytest.mark.slow
def test_every_method_reads_fresh_uniform_noise_from_the_seed():
    def draws(seed):
        agent = make_agent("rstdp-stream:hidden=0", "Acrobot-v1", seed, rule=Noisy, encoder=Jittery)
        recorder = agent.record(*(names := [*Noisy().variables, "level_seen"]))
        windows = list(agent.learn(80).recorder)[1:]
        assert agent.recorder is recorder and not hasattr(agent.params, "rule_drawn")
        seen = {n: np.array([next(iter(w.variables[n].values())) for w in windows]) for n in names}
        return seen | {"level_seen": seen["level_seen"][:, 1:]}  # the first cell is always on

    first = draws(0)
    np.testing.assert_equal(draws(0), first)
    for name, values in first.items():
        assert abs(values.mean() - 0.5) < 0.06 and abs(values.std() - 12**-0.5) < 0.03, name
        assert values.std(axis=0).min() > 0.15 and not np.array_equal(values, draws(1)[name])
    for name in ("at_tick", "at_decision", "at_reward"):
        assert len(np.unique(first[name][0])) == first[name][0].size
    assert np.ptp(first["of_pre"], axis=2).max() == np.ptp(first["of_post"], axis=1).max() == 0
    assert abs(np.corrcoef(first["at_tick"].ravel(), first["at_reward"].ravel())[0, 1]) < 0.05


def test_a_variable_may_have_a_type_and_a_setting_another_default():
    class Gentle(Everything):
        gain = 0.1
        extra: float = per_neuron(2.0)

    def gains():
        return [StreamSettings.from_options({"rule": r}).rule_gain for r in (Gentle, Gentle())]

    assert gains() == [0.1, 0.1] and Everything().gain == 0.5
    assert "extra" in Gentle().variables and "extra" not in [f.name for f in Gentle.settings()]
    Gentle.gain = 0.2
    assert gains() == [0.2, 0.2]


@pytest.mark.slow
def test_a_learning_rate_of_0_also_holds_what_parts_change_by_themselves(tmp_path):
    agent_with(**ALL).learn(100).save(tmp_path / "a.npz")
    agent = load_agent(tmp_path / "a.npz", "CartPole-v1", learning_rate=0)
    before = copy.deepcopy(agent.arrays())
    after = agent.learn(100).arrays()
    for name in (BIAS, "actor.into hidden.weight", OUTPUT, "actor.into direct.weight averaged"):
        assert before[name].any() and np.array_equal(before[name], after[name])


@pytest.mark.slow
def test_parts_that_are_given_at_loading_start_their_own_variables_and_tags(tmp_path):
    saved = agent_with(hidden=5, critic_ticks=3, encoder=Bumps).learn(100)
    saved.save(tmp_path / "a.npz")
    arrays = load_agent(tmp_path / "a.npz", rule=Everything, neuron=Restless).arrays()
    assert np.array_equal(arrays[OUTPUT], saved.arrays()[OUTPUT])
    assert (arrays[TOTAL] == 1).all() and not arrays[TAGS].any()
    assert load_agent(tmp_path / "a.npz").arrays()[TAGS].all()


@pytest.mark.slow
def test_compiled_parts_do_what_they_do_as_plain_python():
    compiled, plain = (agent_with(**ALL, debug=debug).learn(40) for debug in (False, True))
    assert compiled.arrays()[AGE].max() == 40
    for name, array in compiled.arrays().items():
        np.testing.assert_allclose(plain.arrays()[name], array, rtol=2e-3, atol=1e-4, err_msg=name)


@pytest.mark.slow
def test_as_plain_python_a_part_is_seen_by_a_debugger_and_its_errors_come_through(monkeypatch):
    agent, seen = agent_with(**ALL, debug=True), set()
    sys.setprofile(lambda frame, *_: seen.add(frame.f_code.co_name))
    try:
        agent.learn(2)
    finally:
        sys.setprofile(None)
    assert {"on_tick", "on_number", "on_post", "on_reward", "softened"} <= seen
    monkeypatch.setattr(sys.modules[__name__], "SOFTNESS", None)
    with pytest.raises(TypeError, match="NoneType") as caught:
        agent.learn(2)
    assert caught.traceback[-1].name == "softened"


@pytest.mark.slow
def test_own_parts_are_saved_and_copied_with_their_settings_and_lasting_variables(tmp_path):
    agent = agent_with(**ALL | {"rule": Everything(gain=0.9)}).learn(200)
    agent.save(tmp_path / "a.npz")
    others = [load_agent(tmp_path / "a.npz", "CartPole-v1"), copy.deepcopy(agent)]
    others.append(pickle.loads(pickle.dumps(agent)))
    agent.learn(100)
    for other in others:
        assert other.params.rule_gain == 0.9
        np.testing.assert_equal(other.learn(100).arrays(), agent.arrays())
        assert evaluate(other, episodes=2) == evaluate(agent, episodes=2)
    assert {TOTAL, AGE, BIAS} <= agent.arrays().keys()


def test_variables_are_recorded_and_only_lasting_ones_outlive_an_episode():
    agent = agent_with("xor", **ALL)
    recorder = agent.record("spikes", *(names := ("recent", "age", "since", "bias", "charge")))
    window = list(agent.learn(30).recorder)[-1]
    assert {name: [*window.variables[name]] for name in names} == {
        "recent": ["input", "hidden", "output"],
        "age": ["hidden", "output", "direct"],
        "since": ["hidden"],
        "bias": ["hidden"],
        "charge": ["input"],
    }
    expected = np.exp(-np.arange(4)[::-1] / 8) @ window.spikes["hidden"]
    np.testing.assert_allclose(window.variables["recent"]["hidden"], expected, rtol=1e-5)
    assert window.variables["age"]["direct"] == pytest.approx(
        sum(w.reward for w in recorder) - window.reward
    )
    agent.predict([0, 1])
    bias = recorder.windows[-1].variables["bias"]["hidden"]
    np.testing.assert_allclose(bias, window.variables["bias"]["hidden"], atol=5e-3)
    assert np.abs(bias).max() > 0.01


def test_the_work_of_a_rule_is_counted():
    task = parse_task("CartPole-v1")
    light, heavy = (sample_cost(agent_with(**ALL, ticks=ticks), task, 0) for ticks in (1, 20))
    assert heavy.learning_macs - light.learning_macs > 19 * 2 * (12 * 5 + 12 * 2 + 5 * 2) * 0.9


def test_the_settings_that_a_part_declares_are_tuned_and_checked():
    space = search_space("rstdp-stream", agent_with(**ALL), None)
    assert [name for name in space if name.startswith(("rule", "encoder"))] == ["rule_gain"]
    with pytest.raises(ValueError, match="rule_gain must be a number from 0 to 2"):
        agent_with(**ALL, rule_gain=3)
    with pytest.raises(ValueError, match="did you mean 'rule_gain'"):
        agent_with(**ALL, rule_gian=1)


def test_other_settings_and_sizes_share_the_machine_code():
    one = agent_with(**ALL).network.machine
    other = agent_with("Acrobot-v1", **ALL | {"rule": Everything(gain=2), "hidden": 33}, gamma=0.9)
    assert other.network.machine.key == one.key


NOTEBOOK = """
import snn_rl
from snn_rl.parts import Rule
class Mine(Rule):
    def on_decision(self, synapse, pre, post):
        synapse.tag += {}pre.trace * post.feedback
snn_rl.compare(["xor"], ["rstdp-stream:rule=__main__:Mine"], seeds=2, jobs=2, out="out")
"""


@pytest.mark.slow
def test_an_edited_part_without_a_file_is_compiled_and_run_again_and_else_not(tmp_path):
    def run(sign):
        command = [sys.executable, "-c", NOTEBOOK.format(sign)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        with (tmp_path / "out" / "runs.csv").open(newline="") as file:
            scores = [float(row["score"]) for row in csv.DictReader(file)]
        return min(scores), done.stdout + done.stderr

    right, (_, again), wrong = run(""), run(""), run("-")
    assert right[0] > 0 > wrong[0] and "2 to do" in wrong[1]
    assert "2 stored" in again and NOTICE not in again


@pytest.mark.slow
def test_the_commands_take_a_part(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    name = "rstdp-stream:rule=examples.own_triplet_rule:Triplet,rule_pair=0.5"
    assert main(["train", "xor", "--agent", name, "--steps", "50", "--save", "a.npz"]) == 0
    assert main(["watch", "--load", "a.npz", "--steps", "5", "--record", "a.gif"]) == 0
    assert main(["list", name]) == 0 and "rule_tau_slow" in capsys.readouterr().out
    monkeypatch.delitem(sys.modules, Triplet.__module__)
    assert main(["evaluate", "a.npz"]) == 2 and "--import examples.own" in capsys.readouterr().err
    assert main(["evaluate", "a.npz", "--import", Triplet.__module__]) == 0


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (
            "cell.level = cell.standardized",
            "of the cell 'standardized' .did you mean 'standardised'",
        ),
        ("cell.index = 3", "cell.index cannot be set here, where it may set level"),
        ("cell.level = self.missing", "'Faulty' object has no attribute 'missing'"),
        ("self.reach = 1.0", "cannot set reach here"),
        ("cell.level = undefined", "name 'undefined' is not defined"),
        ("cell.level = sum([x, cell.index])", "cannot make lists, arrays"),
        ("cell.level = abs('x')", "bad operand type for abs"),
    ],
)
def test_a_part_that_does_not_compile_gets_one_line_with_its_place(line, cause):
    source = "class Faulty(Changes):\n  def on_number(self, cell):\n    x = 1\n    {}\n"
    scope = {
        "Changes": StreamSettings.from_options({}).PARTS["encoder"],
        "np": np,
        "__name__": "mine",
    }
    exec(compile(source.format(line), "mine.py", "exec"), scope)
    with pytest.raises(ValueError, match=cause) as caught:
        agent_with(encoder=scope["Faulty"])
    assert str(caught.value).startswith("cannot compile Faulty.on_number: mine.py, line ")
    assert "\n" not in str(caught.value) and "line 4" in str(caught.value)


def tick(self, neuron, layer):
    pass


@pytest.mark.parametrize(
    ("base", "members", "cause"),
    [
        (Rule, {}, "does nothing; define on_tick or on_pre"),
        (Rule, {"on_pre_spike": tick}, "unknown method of the rule Faulty 'on_pre_spike'"),
        (Rule, {"on_pre": tick}, r"must be `def on_pre\(self, synapse, pre, post\)`"),
        (Rule, {"on_tick": tick, "tau": setting(1.0, "")}, "Faulty.tau needs a type"),
        (Rule, {"on_tick": tick, "trace": per_neuron()}, "has a number of that name"),
        (Rule, {"on_tick": tick, "adaptation": per_neuron()}, "two of the parts declare"),
        (Neuron, {"on_tick": tick, "x": per_synapse()}, "this neuron has no synapse"),
        (Neuron, {"on_tick": tick}, "must be a subclass of snn_rl.parts.Rule"),
        (object, {}, "must be a subclass of snn_rl.parts.Rule"),
    ],
)
def test_a_wrong_declaration_is_refused(base, members, cause):
    with pytest.raises(ValueError, match=cause):
        agent_with(rule=type("Faulty", (base,), members), neuron=Adaptive)


@pytest.mark.slow
def test_the_check_tells_a_gradient_from_a_rule_that_is_blind_in_the_hidden_layers():
    ours, hebbian = check_part("attentional").cosines, check_part(Triplet).cosines
    assert min(ours.values()) > 0.6 and [*ours] == ["hidden 1", "hidden 2", "output", "direct"]
    assert abs(hebbian["hidden 1"]) < 0.4 and hebbian["output"] > 0.8


class Unsound(Neuron):
    fault: int = setting(0, "which")
    growth = per_neuron(1.0)

    def on_tick(self, neuron, layer):
        neuron.growth *= 1.5 if self.fault == 1 else 1.0
        threshold = np.random.random() if self.fault == 2 else 1e9 if self.fault == 3 else 0.5  # noqa: NPY002
        neuron.spike = (neuron.potential > threshold) * (0.5 if self.fault == 4 else 1.0)
        neuron.potential -= neuron.spike


class Chatty(Rule):
    SKIPS_SILENT = True

    def on_post(self, synapse, pre, post):
        synapse.tag += pre.trace - 0.1


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        slow(Unsound(fault=1), "the variable growth is not finite in step"),
        slow(Unsound(fault=2), "from `noise` alone"),
        slow(Unsound(fault=3), "'hidden 1' never fires"),
        slow(Unsound(fault=4), "neither 0 nor 1"),
        (Chatty, "its on_post acts in silence too"),
        (np.ndarray, "is no Rule, Neuron or Encoder"),
    ],
)
def test_the_check_finds_each_kind_of_fault(part, cause):
    with pytest.raises(ValueError, match=cause):
        check_part(part)


def test_a_rule_that_does_not_centre_its_traces_still_learns():
    assert evaluate(agent_with(rule="triplet").learn(10_000), episodes=3) > 200
