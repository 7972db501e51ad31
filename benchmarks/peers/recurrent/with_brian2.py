"""The recurrent networks as C++ programs of Brian2's, with our wiring and in one group."""

import math
from pathlib import Path

import brian2 as b2
import numpy as np

from ..with_brian2 import compile_program, set_preferences
from ..workload import Outcome, Trial
from .with_snn_rl import links
from .workloads import Cuba, Izhikevich


def izhikevich(workload: Izhikevich) -> b2.Network:
    """As in ours and in Izhikevich's program, only every tenth ms touches all synapses."""
    p = workload.settings
    b2.defaultclock.dt = b2.ms
    neurons = b2.NeuronGroup(
        p.neurons,
        "v : 1\n u : 1\n x : 1\n drive : 1\n a : 1 (constant)\n d : 1 (constant)",
        threshold="v >= 30",
        reset="v = -65; u += d; x += 1",
        name="neurons",
    )
    neurons.v, neurons.u = -65, -13
    neurons.a, neurons.d = np.repeat([[0.02, 0.1], [8, 2]], workload.sizes, axis=1)
    half_step = "v = clip(v + 0.5 * ((0.04 * v + 5) * v + current), -1000, 30)"
    neurons.run_regularly(
        f"""current = 140 - u + drive + {p.noise_low} + {p.noise_high - p.noise_low} * rand()
        {half_step}
        {half_step}
        u += a * (0.2 * v - u)
        drive = 0
        x *= {math.exp(-1 / p.tau_stdp)}""",
        when="groups",
    )
    plastic = b2.Synapses(
        neurons,
        neurons,
        "w : 1\n c : 1\n dopamine : 1 (shared)\n step : 1 (shared)",
        on_pre=f"drive_post += w; c += {p.a_minus} * x_post",
        on_post=f"c += {p.a_plus} * x_pre",
        name="plastic",
        namespace={
            "reward": b2.TimedArray(workload.rewards().reshape(-1, p.step).sum(1), p.step * b2.ms),
            # Constants in double precision would make the sweep convert back and forth.
            "kept": np.float32(math.exp(-p.step / p.tau_tag)),
        },
    )
    plastic.pre.when = "before_groups"  # as the spikes of the last ms arrive
    fixed = b2.Synapses(neurons, neurons, on_pre=f"drive_post -= {p.inhibition}", name="fixed")
    for synapses, (sources, targets) in zip((plastic, fixed), links(workload), strict=True):
        synapses.connect(i=sources, j=targets)
    plastic.w, lingers = p.initial_weight, math.exp(-p.step / p.tau_dopamine)
    plastic.run_regularly(
        f"""dopamine = {lingers} * dopamine + reward(t - ms)
        step = {p.learning_rate * p.tau_dopamine * (1 - lingers)} * dopamine
        step += {p.learning_rate * p.tonic_dopamine * p.step}
        w = clip(w + step * c, 0, {p.max_weight:g})
        c *= kept""",
        dt=p.step * b2.ms,
    )
    return b2.Network(neurons, plastic, fixed, b2.SpikeMonitor(neurons, name="spikes"))


def cuba(workload: Cuba) -> b2.Network:
    b2.defaultclock.dt = Cuba.DT * b2.ms
    neurons = b2.NeuronGroup(
        sum(workload.sizes),
        f"""dv/dt = (g_e + g_i - (v - {Cuba.REST})) / ({Cuba.TAU} * ms) : 1 (unless refractory)
        dg_e/dt = -g_e / ({Cuba.TAUS[0]} * ms) : 1
        dg_i/dt = -g_i / ({Cuba.TAUS[1]} * ms) : 1""",
        threshold=f"v > {Cuba.THRESHOLD}",
        reset=f"v = {Cuba.RESET}",
        refractory=Cuba.REFRACTORY * b2.ms,
        method="exact",
        name="neurons",
    )
    neurons.v = workload.first_potentials()
    network = b2.Network(neurons, b2.SpikeMonitor(neurons, name="spikes"))
    for into, weight, ends in zip(("g_e", "g_i"), Cuba.WEIGHTS, links(workload), strict=True):
        synapses = b2.Synapses(neurons, neurons, on_pre=f"{into} += {weight}", name=f"to_{into}")
        synapses.connect(i=ends[0], j=ends[1])
        network.add(synapses)
    return network


def prepare_standalone(workload: Cuba | Izhikevich, builds: Path) -> Trial:
    set_preferences()
    b2.set_device("cpp_standalone", build_on_run=False)
    is_cuba = isinstance(workload, Cuba)
    network = cuba(workload) if is_cuba else izhikevich(workload)
    folder = builds / f"brian2-standalone-{workload.name}"
    program = compile_program(lambda: network.run(workload.duration * b2.ms, namespace={}), folder)

    def trial() -> Outcome:
        seconds, counts = program(), np.split(network["spikes"].count[:], workload.sizes[:1])
        return Outcome(
            seconds, tuple(map(sum, counts)), [] if is_cuba else [network["plastic"].w[:]]
        )

    return trial
