"""`make hardware` installs these tools and runs this file. A missing tool's tests are skipped."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from devices import cortex_m, native, other_tools

from examples.exported import stream_player
from snn_rl import make_agent
from snn_rl.export import export_c, export_nir, export_xylo, quantize
from tests.export.stream_agents import balancer
from tests.export.test_xylo import FITS, chip


def episode_in(tool, path):
    if not other_tools.python_of(tool).exists():
        pytest.skip(f"make hardware installs {tool}")
    ((episode,),) = other_tools.play(tool, "CartPole-v1", 1, [(path, False)])
    assert len(episode) >= 475
    return episode


@pytest.mark.parametrize("tool", ["norse", "sinabs", "rockpool"])
@pytest.mark.slow
def test_an_importer_balances_the_pole_with_the_agents_actions(tmp_path, tool):
    export_nir(agent := balancer(), path := tmp_path / "agent.nir", target=tool)
    state, same = None, []
    for obs, _, action, _ in episode_in(tool, path):
        expected, state = agent.predict(np.float32(obs), state, deterministic=True)
        same.append(expected == action)
    assert np.mean(same) >= 0.99


@pytest.mark.slow
def test_xylos_simulator_balances_the_pole_and_equals_the_plain_chip(tmp_path, monkeypatch):
    agent = make_agent(f"rstdp-stream:{FITS}", "CartPole-v1", seed=0).learn(100_000)
    export_xylo(agent, path := tmp_path / "xylo.json")
    theirs = episode_in("xylo", path)
    monkeypatch.setitem(stream_player.TOOLS, "xylo", chip)
    ours = stream_player.Player(path, "xylo").play(gym.make("CartPole-v1"), 0)
    assert [step[1].tolist() for step in ours] == [step[1] for step in theirs]


@pytest.mark.skipif(bool(cortex_m.missing_tools()), reason="it needs GCC for Arm, and QEMU")
@pytest.mark.slow
def test_a_lander_sized_policy_fits_a_small_cortex_m_and_acts_the_same(tmp_path):
    # CartPole's four readings twice give LunarLander's eight.
    doubled = gym.spaces.Box(-np.inf, np.inf, (8,))
    env = gym.wrappers.TransformObservation(
        gym.make("CartPole-v1"), lambda x: np.tile(x, 2), doubled
    )
    small = quantize(make_agent("rstdp-stream", env, seed=0).learn(3000))
    small.set_env(env)
    steps = list(itertools.islice(small.training_steps(), 300))
    rows, actions = native.records(small, steps), np.array([step.action for step in steps])
    actions[:7] ^= 1
    source, _ = export_c(small, tmp_path / "policy.c")
    cost = cortex_m.measure(source, rows[:, 0], [step.obs for step in steps], actions)
    assert cost.same == 300 - 7
    assert 73 * 96 < cost.flash <= 16_000 and 400 < cost.ram <= 3_000
    assert cost.instructions > small.work().synaptic_operations / 300
