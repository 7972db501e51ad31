import os
import subprocess
import sys

from snn_rl.spiking.code_building import NOTICE

PROGRAM = """
import gc
from snn_rl.spiking.compiling import compiled, subroutine

@subroutine
def scaled(x, factor):
    return factor * x

@compiled
def five_times(x):
    return scaled(x, 2) + scaled(x, 3)

@compiled
def negated(x):
    return -x

print(five_times(2), negated(1), gc.isenabled(), len(scaled.signatures))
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
    assert (first.stdout, first.stderr) == ("10 -1 True 1\n", f"{NOTICE}\n")
    assert (second.stdout, second.stderr) == ("10 -1 True 0\n", "")
