import os
import subprocess
import sys

import pytest

from snn_rl.spiking.compiler.decorators import NOTICE

PROGRAM = """
import gc
from snn_rl.spiking.compiler.decorators import compiled, inlined

@inlined
def scaled(x, factor):
    return factor * x

@compiled
def five_times(x):
    return scaled(x, 2) + scaled(x, 3)

@compiled
def negated(x):
    return -x

print(five_times(2), negated(1), gc.isenabled())
"""


def test_compiling_is_announced_once_and_loading_is_silent(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.run(
            [sys.executable, "program.py"], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        for _ in range(2)
    )
    assert (first.stdout, first.stderr) == ("10 -1 True\n", f"{NOTICE}\n")
    assert (second.stdout, second.stderr) == ("10 -1 True\n", "")


@pytest.mark.slow
def test_an_unknown_numba_gets_its_public_interface_alone_and_the_same_result(tmp_path):
    program = """if True:
        import numba, numpy as np, sys
        numba.__version__ = sys.argv[1] or numba.__version__
        from snn_rl import make_agent
        from snn_rl.spiking.compiler import decorators
        agent = make_agent("rstdp-stream:hidden=5", "CartPole-v1", 0).learn(1)
        print(decorators.cache is None, agent.network.weights("output").round(5).tolist())"""
    usual, future = (
        subprocess.run([sys.executable, "-c", program, version], capture_output=True, text=True)
        for version in ("", "9.0.0")
    )
    assert future.stdout.startswith("True "), future.stderr
    assert future.stdout.split(" ", 1)[1] == usual.stdout.split(" ", 1)[1]


@pytest.mark.slow
def test_with_numba_switched_off_each_network_names_the_switch():
    program = """if True:
        import snn_rl
        for name in ("rstdp-stream", "rstdp", "liquid", "spiking-lstm"):
            try:
                snn_rl.make_agent(name, "t-maze", 0).learn(2)
            except ValueError as error:
                print(error)"""
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    lines = subprocess.check_output([sys.executable, "-c", program], env=env, text=True)
    assert ["unset NUMBA_DISABLE_JIT" in line for line in lines.splitlines()] == [True] * 4
