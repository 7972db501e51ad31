"""An export is judged by `examples/exported/stream_player.py`, which knows only the file."""

import itertools
from pathlib import Path

import gymnasium as gym
import h5py
import nir
import numpy as np
import pytest

from examples.exported.stream_player import TOOLS, Player
from snn_rl import make_agent
from snn_rl.export import export_nir, quantize, to_nir
from tests.export import euler
from tests.export.stream_agents import (
    FOUR,
    KINDS,
    THREE,
    drawn,
    greedy,
    share_alike,
    shared,
    wandering,
)
from tests.marks import slow

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:(nirtorch|torch).*")


def played(player, steps):
    actions = []
    for k, step in enumerate(steps):
        if k == 0 or steps[k - 1].terminated:
            player.reset()
        actions.append(player.act(step.obs, step.mask))
    return np.reshape(actions, (len(steps), -1))


@pytest.mark.parametrize(
    "kind",
    [
        "default",
        "continuous",
        *map(slow, ("mixed", "no hidden layer", "whole numbers", "memory", "events")),
    ],
)
def test_snntorch_takes_the_agents_actions_once_its_reset_subtracts(tmp_path, kind):
    agent = shared(kind)
    export_nir(agent, path := tmp_path / "agent.nir")
    steps = wandering(agent, 100)
    expected, space = greedy(agent, steps), agent.action_space
    assert share_alike(played(Player(path), steps), expected, space) >= 0.99
    if kind == "continuous":  # where any other spike shows
        assert share_alike(played(Player(path, as_imported=True), steps), expected, space) < 0.5


@pytest.mark.parametrize("shape", [(1, 27, 14), slow((8, 8, 2))])
def test_a_convolution_is_a_node_of_its_own(tmp_path, shape):
    image = gym.spaces.Box(0, 255, shape, np.uint8)
    agent = drawn("hidden=0,convolution=shared,decay=0", image, THREE)
    export_nir(agent, path := tmp_path / "agent.nir")
    assert sum(isinstance(node, nir.Conv2d) for node in nir.read(path).nodes.values()) == 1
    steps = wandering(agent, 200)
    assert share_alike(played(Player(path), steps), greedy(agent, steps), THREE) == 1


def test_loops_and_delays_are_in_the_graph(tmp_path, monkeypatch):
    monkeypatch.setitem(TOOLS, "snntorch", euler.tool)  # snnTorch itself has no delays
    export_nir(agent := shared("loops"), path := tmp_path / "agent.nir")
    nodes = nir.read(path).nodes.values()
    assert sorted(node.delay[0] for node in nodes if isinstance(node, nir.Delay)) == [1e-4, 2e-4]
    steps = wandering(agent, 200)
    assert share_alike(played(Player(path), steps), greedy(agent, steps), THREE) >= 0.99


@pytest.mark.slow
def test_snntorch_balances_the_pole_and_the_host_alone_does_not(tmp_path, monkeypatch):
    agent = make_agent("rstdp-stream", "CartPole-v1", seed=0).learn(30_000)
    export_nir(agent, path := tmp_path / "agent.nir")
    assert len([*Player(path).play(gym.make("CartPole-v1"), 0)]) >= 475
    monkeypatch.setitem(TOOLS, "snntorch", lambda *_: lambda inputs: np.zeros((1, 4)))
    assert len([*Player(path).play(gym.make("CartPole-v1"), 0)]) < 20


@pytest.mark.parametrize(
    "line", ["import os", "().__class__", "x = __builtins__", "[x for x in y]"]
)
def test_the_player_runs_nothing_but_arithmetic(tmp_path, line):
    export_nir(shared("default"), path := tmp_path / "agent.nir")
    (player := Player(path)).metadata["input_code"]["source"] += line
    with pytest.raises(ValueError, match="more than arithmetic"):
        player.reset()


@pytest.mark.parametrize("folder", ["exports-v1", "exports-v2"])
def test_a_stored_graph_still_plays(folder):
    path = Path(__file__).parents[1] / "fixtures" / folder / "cart-pole-stream.nir"
    assert len([*Player(path).play(gym.make("CartPole-v1"), 0)]) == 500


@pytest.mark.parametrize("target", ["norse", "sinabs", "rockpool"])
def test_the_graph_is_a_chain_with_the_agents_neurons_alone(target):
    graph = to_nir(drawn("hidden=13x7x9,decay=0", FOUR, THREE), target=target)
    neuron = nir.CubaLIF if target == "rockpool" else nir.LIF
    kinds = [nir.Input, *[nir.Affine, neuron] * 3, nir.Affine, nir.Output]
    assert [type(node) for node in graph.nodes.values()] == kinds
    assert graph.edges == list(itertools.pairwise(graph.nodes))
    layers = [node for node in graph.nodes.values() if isinstance(node, neuron)]
    assert [len(node.r) for node in layers] == [13, 7, 9]


@pytest.mark.parametrize("name", ["rstdp", "rstdp-stream"])
def test_no_file_has_a_threshold_of_0_or_an_entry_that_older_nir_rejects(tmp_path, name):
    agent, path = make_agent(name, "CartPole-v1", seed=0), tmp_path / "agent.nir"
    export_nir(agent, path)
    with h5py.File(path) as file:
        neurons = [node for node in file["node/nodes"].values() if "v_threshold" in node]
        assert neurons and all(min(node["v_threshold"]) > 0 for node in neurons)
        assert not any("v_reset" in node for node in neurons)


@pytest.mark.parametrize(
    ("build", "options", "cause"),
    [
        (lambda: quantize(drawn(*KINDS["default"])), {}, "an integer agent to NIR"),
        (lambda: shared("adaptive"), {}, "the neuron Adaptive of 'hidden'.*to C"),
        (lambda: shared("loops"), {"target": "snntorch"}, "snntorch has no Delay"),
        (lambda: drawn(*KINDS["default"]), {"target": "lava"}, "target.*rockpool"),
        (lambda: make_agent("rstdp", "xor"), {"target": "sinabs"}, "go back to rest"),
    ],
)
def test_a_refusal_names_its_cause(build, options, cause):
    with pytest.raises(ValueError, match=cause):
        to_nir(build(), **options)
