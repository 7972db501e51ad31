import importlib
import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.peers import instructions, with_snn_rl
from benchmarks.peers.workload import Workload

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "simulators.py"


def benchmark(*arguments):
    return subprocess.run([sys.executable, SCRIPT, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize("n", [80, 800])
def test_the_workload_fires_at_its_stated_rate_and_learns(n, tmp_path):
    workload = Workload(n)
    _, (hidden, output), weights = with_snn_rl.prepare(workload, tmp_path)()
    seconds = workload.duration / 1000
    assert 20 < hidden / n / seconds < 40 and 20 < output / 2 / seconds < 40
    for final, layer in zip(weights, workload.layers, strict=True):
        np.testing.assert_array_equal(final != 0, layer.weights != 0)
        assert (final != layer.weights)[layer.weights != 0].mean() > 0.9


@pytest.mark.slow
def test_json_names_the_simulator_its_time_and_its_rate():
    done = benchmark("--simulators", "snn-rl", "--sizes", "20", "--recurrent", "--json")
    (record,) = json.loads(done.stdout)
    assert (record["simulator"], record["network"]) == ("snn-rl", "N = 20")
    assert record["cpu_ms_per_sim_s"] > 0 and 20 < record["hz"][0] < 40


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["--sizes", "81"], "even"), (["--simulators", "nest"], "annarchy")]
)
def test_bad_arguments_are_refused(arguments, cause):
    done = benchmark(*arguments)
    assert done.returncode == 2 and cause in done.stderr.splitlines()[-1]


def test_held_to_avx2_numba_and_the_cpp_compilers_get_that_target():
    if not instructions.has_avx2():
        pytest.skip("this processor has no AVX2")
    program = (
        "from peers import instructions; instructions.hold_to_avx2();"
        "from numba.core.registry import cpu_target as numba;"
        "print(instructions.march(), numba.target_context.codegen().magic_tuple()[1:])"
    )
    shown = subprocess.check_output([sys.executable, "-c", program], cwd=SCRIPT.parent, text=True)
    assert shown == "-march=haswell ('haswell', '')\n"


@pytest.mark.parametrize(
    ("package", "n", "window"),
    # In the longer windows, the larger NumPy network leaves out rows that have long been silent.
    [("ANNarchy", 20, 50), ("bindsnet", 20, 50), ("numpy", 20, 50), ("numpy", 200, 450)],
)
def test_a_peer_learns_the_same_weights_from_inputs_that_always_fire(package, n, window, tmp_path):
    if not importlib.util.find_spec(package):
        pytest.skip(f"{package} is not installed")
    peer = importlib.import_module(f"benchmarks.peers.with_{package.lower()}")
    workload = Workload(n, windows=6, window=window, input_rate=1000.0)
    ours, theirs = (module.prepare(workload, tmp_path)() for module in (with_snn_rl, peer))
    assert ours.spikes == theirs.spikes
    assert workload.weight_change(ours.weights) > 0.005
    for our_layer, their_layer in zip(ours.weights, theirs.weights, strict=True):
        np.testing.assert_allclose(our_layer, their_layer, atol=1e-5)
