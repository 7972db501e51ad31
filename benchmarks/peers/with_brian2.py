"""The workload in Brian2: as a C++ program, and through Cython with Python in the loop."""

import math
import time
from collections.abc import Callable
from pathlib import Path

import brian2 as b2
import numpy as np

from . import workload as spec
from .instructions import march
from .workload import Outcome, Trial, Workload

CONSTANTS = {
    "rest": spec.REST,
    "threshold": spec.THRESHOLD,
    "v_decay": math.exp(-1 / spec.TAU_MEMBRANE),
    "p_decay": math.exp(-1 / spec.TAU_STDP),
    "z_decay": math.exp(-1 / spec.TAU_Z),
    "z_jump": 1 / spec.TAU_Z,
    "eta": spec.LEARNING_RATE,
    "w_min": spec.MIN_WEIGHT,
}


def set_preferences() -> None:
    b2.prefs.core.default_float_dtype = np.float32
    flags = b2.prefs.codegen.cpp.extra_compile_args_gcc
    b2.prefs.codegen.cpp.extra_compile_args_gcc = [
        march() if flag == "-march=native" else flag for flag in flags
    ]


class Model:
    """Inputs, hidden neurons and outputs in one group, joined by one `Synapses`.

    Each object costs Brian time at every step and every `run`. Weights are shares of the largest.
    """

    def __init__(self, workload: Workload, input_fires: str, **namespace: object) -> None:
        set_preferences()
        b2.defaultclock.dt = 1 * b2.ms
        self.workload, n = workload, workload.n
        # Constants in double precision would make the synapse loop convert back and forth.
        self.namespace = {name: np.float32(value) for name, value in CONSTANTS.items()} | namespace

        self.neurons = b2.NeuronGroup(
            2 * n + 2,
            """v : 1
            drive : 1
            p : 1
            count : integer
            chance : 1
            w_max : 1 (constant)""",
            threshold=f"v >= threshold or ({input_fires})",
            reset="v = rest; p += 1; count += 1",
            name="neurons",
        )
        self.neurons.v = spec.REST
        self.neurons.w_max = np.repeat([0, *(x.max_weight for x in workload.layers)], [n, n, 2])
        self.neurons.run_regularly(
            "v = rest + (v - rest) * v_decay + drive * w_max; drive = 0; p *= p_decay"
        )

        modulator = b2.NeuronGroup(1, "reward : 1", name="modulator")
        modulator.run_regularly("reward = 0")
        rewarder = b2.Synapses(
            self.neurons, modulator, "worth : 1", on_pre="reward_post += worth", name="rewarder"
        )
        rewarder.connect(i=[2 * n, 2 * n + 1], j=0)
        rewarder.worth = spec.REWARDS

        self.synapses = b2.Synapses(
            self.neurons,
            self.neurons,
            """w : 1
            z : 1
            r : 1 (linked)""",
            on_pre="drive_post += w; z -= p_post * z_jump",
            on_post="z += p_pre * z_jump",
            name="synapses",
        )
        shares = np.zeros((2 * n, 2 * n + 2))
        shares[:n, n:-2], shares[n:, -2:] = (x.weights / x.max_weight for x in workload.layers)
        self._places = np.nonzero(shares)
        self.synapses.connect(i=self._places[0], j=self._places[1])
        self.synapses.w = shares[self._places]
        self.synapses.r = b2.linked_var(modulator, "reward")
        # In C++ this sweep vectorises, and beats an event-driven z with an event at each reward.
        self.synapses.run_regularly("w = clip(w + eta * r * z, w_min, 1); z *= z_decay", when="end")

        self.network = b2.Network(self.neurons, modulator, rewarder, self.synapses)
        # Resets come early, so that a synapse sees the traces of this step's spikes.
        self.network.schedule = ["start", "groups", "thresholds", "resets", "synapses", "end"]

    def run(self, duration: int) -> None:
        self.network.run(duration * b2.ms, namespace=self.namespace)

    def by_layer(self, values: np.ndarray) -> list[np.ndarray]:
        n = self.workload.n
        matrix = np.zeros((2 * n, 2 * n + 2))
        matrix[self._places] = values
        return [matrix[:n, n:-2], matrix[n:, -2:]]

    def outcome(self, cpu_seconds: float) -> Outcome:
        counts = self.neurons.count[:][self.workload.n :]
        weights = self.by_layer(self.synapses.w[:] * self.synapses.w_max_post[:])
        return Outcome(cpu_seconds, (counts[:-2].sum(), counts[-2:].sum()), weights)


def prepare_standalone(workload: Workload, builds: Path) -> Trial:
    """The whole run as one program, which cannot act in an environment."""
    folder = builds / f"brian2-standalone-{workload.n}"
    b2.set_device("cpp_standalone", build_on_run=False)
    active = f"i // {workload.n // 2} == (t_in_timesteps // {workload.window}) % 2"
    model = Model(workload, f"{active} and rand() < {workload.input_rate / 1000}")
    program = compile_program(lambda: model.run(workload.duration), folder)
    return lambda: model.outcome(program())


def compile_program(run: Callable[[], None], folder: Path) -> Callable[[], float]:
    """Gives a function that runs the program, and returns the CPU seconds of its main loop."""
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j2"]
    b2.device.insert_code("before_network_run", "const std::clock_t began = std::clock();")
    b2.device.insert_code(
        "after_network_run",
        'std::ofstream("cpu.txt") << double(std::clock() - began) / CLOCKS_PER_SEC;',
    )
    run()
    b2.device.build(directory=str(folder), compile=False, run=False)
    # Brian 2.9 asks the system for the CPU time at every step, which is slow in a virtual machine.
    loop = folder / "network.cpp"
    loop.write_text(loop.read_text().replace("current = std::clock();", "current = start;"))
    b2.device.compile_source(str(folder), "unix", debug=False, clean=False)

    def program() -> float:
        b2.device.run(with_output=False)
        return float((folder / "cpu.txt").read_text())

    return program


def _cython_model(workload: Workload, builds: Path) -> Model:
    b2.prefs.codegen.target = "cython"
    b2.prefs.codegen.runtime.cython.cache_dir = str(builds / "brian2-cython")
    model = Model(workload, "chance > 0 and rand() < chance")
    model.network.store()
    model.run(1)  # compiles
    return model


def prepare_cython(workload: Workload, builds: Path) -> Trial:
    """One `run` for each window, as an agent that an environment calls must do."""
    model = _cython_model(workload, builds)
    chance = model.neurons.chance[:]

    def trial() -> Outcome:
        model.network.restore()
        start = time.process_time()
        for window in range(workload.windows):
            chance[: workload.n] = workload.rates(window) / 1000
            model.run(workload.window)
        return model.outcome(time.process_time() - start)

    return trial


def prepare_callback(workload: Workload, builds: Path) -> Trial:
    """One long `run` that calls Python at each window: a closed loop that Brian must drive.

    The time counts from the first call, because a real run would set up only once.
    """
    model = _cython_model(workload, builds)
    chance, calls = model.neurons.chance[:], []

    def present() -> None:
        chance[: workload.n] = workload.rates(len(calls)) / 1000
        calls.append(time.process_time())

    model.network.restore()
    model.network.add(b2.NetworkOperation(present, dt=workload.window * b2.ms))
    model.network.store()

    def trial() -> Outcome:
        model.network.restore()
        calls.clear()
        model.run(workload.duration)
        return model.outcome(time.process_time() - calls[0])

    return trial
