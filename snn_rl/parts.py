"""All that a circuit of your own is made of, and the parts that we ship."""

from snn_rl._settings import Settings, setting
from snn_rl.spiking.circuits.circuit import Circuit, Population, Projection
from snn_rl.spiking.circuits.patterns import Convolution, Dense, OneToOne, Random, Tied
from snn_rl.spiking.parts.attenuation import AttenuatedReward, LastingReward, RewardPerSpike
from snn_rl.spiking.parts.choosing import WithParts
from snn_rl.spiking.parts.encoders import Changes, Encoder, Latency, Levels, Rate
from snn_rl.spiking.parts.heads import FirstSpike, Gaussian, Head, Persistent
from snn_rl.spiking.parts.izhikevich import Izhikevich
from snn_rl.spiking.parts.leaky import Leaky
from snn_rl.spiking.parts.modulators import Modulator, Pace
from snn_rl.spiking.parts.neurons import LIF, Adaptive, Bias, Escape, Neuron, Poisson, Readout, ReLU
from snn_rl.spiking.parts.part import (
    Part,
    per_layer,
    per_network,
    per_neuron,
    per_projection,
    per_state,
    per_synapse,
)
from snn_rl.spiking.parts.rule import Rule
from snn_rl.spiking.parts.rules.attentional import Attentional
from snn_rl.spiking.parts.rules.delay_shift import DelayShift
from snn_rl.spiking.parts.rules.dopamine_stdp import DopamineSTDP
from snn_rl.spiking.parts.rules.e_prop import EProp
from snn_rl.spiking.parts.rules.mstdpet import MSTDPET
from snn_rl.spiking.parts.rules.pair import OnlineSTDP, PairSTDP
from snn_rl.spiking.parts.rules.r_max import RMax
from snn_rl.spiking.parts.rules.triplet import TripletSTDP
from snn_rl.spiking.parts.senses import Gauge, Memory
from snn_rl.spiking.parts.trials import total_tag
from snn_rl.spiking.parts.votes import Votes

__all__ = [
    "LIF",
    "MSTDPET",
    "Adaptive",
    "Attentional",
    "AttenuatedReward",
    "Bias",
    "Changes",
    "Circuit",
    "Convolution",
    "DelayShift",
    "Dense",
    "DopamineSTDP",
    "EProp",
    "Encoder",
    "Escape",
    "FirstSpike",
    "Gauge",
    "Gaussian",
    "Head",
    "Izhikevich",
    "LastingReward",
    "Latency",
    "Leaky",
    "Levels",
    "Memory",
    "Modulator",
    "Neuron",
    "OneToOne",
    "OnlineSTDP",
    "Pace",
    "PairSTDP",
    "Part",
    "Persistent",
    "Poisson",
    "Population",
    "Projection",
    "RMax",
    "Random",
    "Rate",
    "ReLU",
    "Readout",
    "RewardPerSpike",
    "Rule",
    "Settings",
    "Tied",
    "TripletSTDP",
    "Votes",
    "WithParts",
    "per_layer",
    "per_network",
    "per_neuron",
    "per_projection",
    "per_state",
    "per_synapse",
    "setting",
    "total_tag",
]
