"""CPU seconds from an empty cache to the first training steps of each spiking agent."""

import os
import subprocess
import sys
import tempfile

CASES = (
    ("rstdp", "maze"),
    ("rstdp", "sensor-network"),
    ("rstdp-stream", "CartPole-v1"),
    ("rstdp-stream", "Pendulum-v1"),
    ("rstdp-stream:memory=true", "t-maze"),
    ("liquid", "t-maze"),
    ("spiking-lstm", "t-maze"),
)
PROGRAM = """
import sys, time
from snn_rl import make_agent
start = time.process_time()
make_agent(*sys.argv[1:], 0).learn(100)
print(time.process_time() - start)
"""


def seconds(name: str, task: str, cache: str) -> float:
    command, env = [sys.executable, "-c", PROGRAM, name, task], {"NUMBA_CACHE_DIR": cache}
    return float(subprocess.check_output(command, env=os.environ | env))


if __name__ == "__main__":
    for name, task in CASES:
        with tempfile.TemporaryDirectory() as cache:
            first, later = seconds(name, task, cache), seconds(name, task, cache)
        print(f"{name} on {task}: {first:.1f} s the first time, then {later:.1f} s", flush=True)
