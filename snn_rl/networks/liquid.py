"""`liquid`: a fixed recurrent network keeps a fading memory, and the layers of `rstdp` read it.

Its neurons are leaky integrate-and-fire, and one in five inhibits. In each ms, with spikes f,
source j and target i:

    v_i ← LIF(v_i, input_i + I_i)
    I_i ← I_i·exp(-1/τ_i) + Σ_j w_ij·r_j·f_j        τ_i is from 1/3 to 1 × tau_memory
    r_j ← r_j·(1 - depression·f_j), and recovers towards 1

The memory lies in the slow currents I. Depression keeps a long, unchanging input from drowning
what a brief one left there.
"""

import math
from typing import Any

import numpy as np

from snn_rl.networks import rstdp
from snn_rl.networks.rstdp_settings import CODES, GivenLevels
from snn_rl.parts import Changes, Circuit, Leaky, Random, per_neuron, setting

_INHIBITORY_SHARE = 0.2
_LOWEST_POTENTIAL = -80.0  # mV; inhibition cannot push below its reversal potential


class SlowCurrent(Leaky):
    """A neuron with a slow current, whose outgoing synapses tire."""

    tau_memory: float = setting(3000.0, "ms in which r recovers", 1)
    depression: float = setting(0.5, "share of r that a spike takes", 0, 1)

    current, released, strength = per_neuron(), per_neuron(), per_neuron(1.0)
    kept = per_neuron(lasting=True)

    def on_tick(self, neuron: Any, layer: Any) -> None:
        self.integrate(neuron, neuron.input + neuron.current)
        neuron.potential = max(neuron.potential, _LOWEST_POTENTIAL)
        neuron.current *= neuron.kept
        neuron.released = 1 + (neuron.strength - 1) * math.exp(-1 / self.tau_memory)
        neuron.strength = neuron.released * (1 - self.depression * neuron.spike)


class HeldLevels(Changes, GivenLevels):
    """Given levels, as steady currents."""


def prepare(net: Circuit) -> None:
    """What any circuit of this agent starts from. Its input cells give steady currents."""
    rstdp.prepare(net)
    net.greedy_ticks = 0
    if net.settings.encoder in CODES:
        net.encode(Changes())
    elif net.settings.encoder == "levels":
        net.encode(HeldLevels(step=0.01, group_size=1))


def network(net: Circuit) -> None:
    settings, size, observed = net.settings, net.settings.reservoir, net.cells.observed
    taus = settings.tau_memory * net.rng.uniform(1 / 3, 1, size)
    reservoir = net.population(
        size, SlowCurrent.taking(settings), name="reservoir", starts={"kept": np.exp(-1 / taus)}
    )
    net.connect(
        *(net.inputs, reservoir),
        weight=settings.input_gain * net.rng.standard_normal((net.inputs.size, size), np.float32),
        scale=1 / math.sqrt(observed.labels + observed.numbers),
    )
    strengths = np.where(np.arange(size) < _INHIBITORY_SHARE * size, -settings.inhibition, 1.0)
    mean = settings.fan_out / size  # of the Poisson number of synapses from one neuron to another
    recurrent = net.connect(
        *(reservoir, reservoir, Random(chance := -math.expm1(-mean))),
        weight=np.broadcast_to(settings.recurrent_gain * strengths[:, None], (size, size)),
        delay=1,
        into="current",
        scale="released",
        name="recurrent",
    )
    # A joined pair has its first synapse, and those that come in the rest of the interval.
    rest = mean + np.log1p(-chance * net.rng.random(recurrent.weights.shape))
    recurrent.weights = recurrent.weights * (1 + net.rng.poisson(np.maximum(rest, 0)))
    rstdp.network(net, reservoir)
