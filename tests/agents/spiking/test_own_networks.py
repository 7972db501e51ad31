"""A circuit of a user's is trained, saved, loaded, compared and tuned like ours."""

import functools
import pickle
import sys

import numpy as np
import pytest
from gymnasium import spaces

from snn_rl import compare, load_agent, make_agent
from snn_rl.agents import RSTDP, Spaces
from snn_rl.agents.saving import agent_file
from snn_rl.cli import main
from snn_rl.parts import Attentional, Convolution, Modulator, Random, Rate, Rule, Tied, per_synapse
from snn_rl.spiking.circuits.drawings import known_parts
from snn_rl.tuning.search_space import search_space
from tests.migrations.saved_agents import greedy_actions

TASK = "CartPole-v1"
MODULE = """
from snn_rl.parts import Attentional

def circuit(net):
    layer = net.population({size})
    net.connect(net.inputs, layer, rule=Attentional())
    net.connect(layer, net.outputs, rule=Attentional())
"""


def chain(net, size=12):
    layer = net.population(size)
    net.connect(net.inputs, layer, rule=Attentional())
    net.connect(layer, net.outputs, rule=Attentional())


def tangle(net):
    """Its structure comes from a generator that no seed of ours decides."""
    rng = np.random.default_rng()
    net.encode(Rate())
    pool = net.population(30, name="pool", sign=rng.choice([1, 1, -1], 30), tau=5)
    net.connect(net.inputs, pool, rng.random((net.inputs.size, 30)) < 0.5, rule=Attentional())
    net.connect(pool, pool, Random(0.1), delay=(1, 3), feedback="fixed")
    net.connect(pool, net.outputs, rule=Attentional(), weight=(0.1, 1))


class Counting(Rule):
    tags = per_synapse(lasting=True)

    def on_decision(self, synapse, pre, post):
        synapse.tag += pre.trace * post.feedback
        synapse.tags += 1


@pytest.fixture
def module(tmp_path, monkeypatch):
    def write(size):
        (tmp_path / "drawn.py").write_text(MODULE.format(size=size))
        sys.modules.pop("drawn", None)

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield write
    sys.modules.pop("drawn", None)


def assert_alike(one, other):
    assert one.arrays().keys() == other.arrays().keys()
    for name, array in one.arrays().items():
        np.testing.assert_array_equal(array, other.arrays()[name], name)


def test_any_callable_draws_and_survives_a_pickle_and_a_file(tmp_path):
    def closure(size):
        return lambda net: chain(net, size)

    first = make_agent("rstdp-stream", TASK, 0, network=chain).learn(100)
    for function in (closure(12), functools.partial(chain, size=12), f"{__name__}:chain"):
        agent = make_agent("rstdp-stream", TASK, 0, network=function).learn(100)
        agent.save(tmp_path / "agent.npz")
        assert_alike(load_agent(tmp_path / "agent.npz"), first)
        assert_alike(pickle.loads(pickle.dumps(agent)), first)


def test_a_random_circuit_comes_back_as_it_was_and_goes_on_alike(tmp_path):
    agent = make_agent("rstdp-stream", TASK, 0, network=tangle).learn(200)
    agent.save(tmp_path / "agent.npz")
    for options in ({}, {"network": tangle}):
        loaded = load_agent(tmp_path / "agent.npz", TASK, **options)
        assert greedy_actions(loaded, loaded.env) == greedy_actions(agent, agent.env)
    assert_alike(loaded.learn(200), agent.learn(200))


def test_tied_weights_and_a_convolution_come_back(tmp_path):
    def function(net):
        convolution, reads = Convolution(features=6, side=4), np.arange(6).reshape(2, 3)
        seeing, tied = net.population(convolution.shape(net.inputs)), net.population(4)
        net.connect(net.inputs, seeing, convolution)
        net.connect(seeing, tied, Tied(reads))
        net.connect(tied, net.outputs)

    task = Spaces(spaces.Box(0, 1, (6, 6, 1)), spaces.Discrete(2))
    agent = make_agent("rstdp-stream", task, 0, network=function)
    agent.save(tmp_path / "agent.npz")
    circuits = agent.network.circuit, load_agent(tmp_path / "agent.npz").network.circuit
    for saved, loaded in zip(*(each.projections for each in circuits), strict=True):
        np.testing.assert_array_equal(saved.layout.sites(), loaded.layout.sites())


def test_a_file_opens_without_its_module_and_imports_nothing(module, capsys):
    module(7)
    line = "train xor --agent rstdp-stream:network=drawn:circuit --steps 50 --save a.npz"
    assert main(line.split()) == 0
    del sys.modules["drawn"]
    assert load_agent("a.npz", learning_rate=0).network.weights("hidden").shape[1] == 7
    assert main(["train", "--load", "a.npz", "--steps", "10"]) == 0
    assert "drawn" not in sys.modules

    header, arrays = agent_file.read("a.npz")
    header["drawing"]["actor"]["projections"]["hidden"]["rule"]["part"] = "drawn:circuit"
    agent_file.write("b.npz", header, arrays)
    with pytest.raises(ValueError, match="import drawn first"):
        load_agent("b.npz")
    assert "drawn" not in sys.modules


@pytest.mark.parametrize(
    "damage",
    [
        lambda pairs: pairs + 30,
        lambda pairs: -pairs,
        lambda pairs: pairs[:, ::-1],
        lambda pairs: pairs[:, [0, 0]],
        lambda pairs: pairs / 2,
        lambda pairs: pairs[0],
    ],
)
def test_damaged_synapses_never_reach_the_kernel(damage, tmp_path):
    make_agent("rstdp-stream", TASK, 0, network=tangle).save(file := tmp_path / "agent.npz")
    header, arrays = agent_file.read(file)
    structure, name = header["drawing"]["arrays"], "actor.into pool to pool.pairs"
    structure[name] = damage(structure[name])
    agent_file.write(file, header, arrays)
    with pytest.raises(ValueError, match="it is damaged: its synapses are"):
        load_agent(file)


def test_settings_at_loading_reach_a_saved_circuit_or_are_refused(tmp_path):
    agent = make_agent("rstdp-stream", TASK, 0, network=chain).learn(100)
    agent.save(file := tmp_path / "agent.npz")
    frozen = load_agent(file, TASK, learning_rate=0).learn(100)
    np.testing.assert_array_equal(frozen.network.weights("output"), agent.network.weights("output"))
    swapped = load_agent(file, TASK, rule=Counting).learn(5)
    for name in ("hidden", "output"):
        assert (swapped.arrays()[f"actor.into {name}.rule.tags"] == 5).all()
    with pytest.raises(ValueError, match="cannot take another hidden_learning_rate"):
        load_agent(file, hidden_learning_rate=0)


def without_critic(net):
    net.modulator = Modulator()
    chain(net)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (chain, {"hidden_learning_rate": 0}),
        (chain, {"hidden": 5}),
        (chain, {"rule": "triplet"}),
        (lambda net: (net.encode(Rate()), chain(net)), {"encoder": "latency"}),
        (without_critic, {"entropy": 0.123}),
    ],
)
def test_a_setting_that_a_circuit_ignores_is_refused(function, options):
    with pytest.raises(ValueError, match=f"makes no use of the setting {next(iter(options))}"):
        make_agent("rstdp-stream", TASK, 0, network=function, learning_rate=0.01, **options)


def test_a_circuit_need_not_take_the_settings_that_we_ship():
    assert make_agent("rstdp", "xor", 0).params.tau_z != RSTDP.Params().tau_z
    assert make_agent("rstdp", "xor", 0, network=chain).params.tau_z == RSTDP.Params().tau_z
    with pytest.raises(ValueError, match="makes no use of the setting tau_z"):
        make_agent("rstdp", "xor", 0, network=chain, tau_z=3)


def test_a_setting_that_the_function_reads_is_taken():
    def function(net):
        chain(net, *net.settings.hidden)

    agent = make_agent("rstdp-stream", TASK, 0, network=function, hidden=5, neuron="escape")
    assert agent.network.weights("hidden").shape[1] == 5


def test_tuning_leaves_out_what_a_circuit_ignores():
    names = [
        "rstdp-stream",
        *(f"rstdp-stream:network={__name__}:{each}" for each in ("chain", "without_critic")),
    ]
    ours, chained, bare = (set(search_space(n, make_agent(n, TASK, 0), None)) for n in names)
    assert "learning_rate" in bare and bare < chained <= ours
    assert "entropy" in chained - bare and "hidden_learning_rate" not in chained


@pytest.mark.slow
def test_workers_run_a_circuit_and_an_edit_runs_it_again(module):
    def compared():
        name = "rstdp-stream:network=drawn:circuit"
        result = compare(["xor"], [name], 2, steps=50, jobs=2, curve_points=2, quiet=True)
        assert not result.failures
        return result.reused

    module(7)
    assert [compared(), compared()] == [0, 2]
    module(8)
    assert compared() == 0


def test_no_two_of_our_parts_have_one_name(tmp_path):
    make_agent("rstdp-stream", "xor", 0).save(tmp_path / "agent.npz")
    load_agent(tmp_path / "agent.npz")  # which imports them all
    ours = {(name, cls) for name, cls in known_parts() if ":" not in name}
    assert len(ours) == len(dict(ours)) > 20
