"""Learning precise spike times, with `fit` and `predict` on spike trains."""

from snn_rl.spiking.timing.delay_network import DelayNetwork
from snn_rl.spiking.timing.digits import load_digits
from snn_rl.spiking.timing.distances import (
    coincidence_factor,
    largest_offset,
    schreiber_similarity,
    van_rossum_distance,
    victor_purpura_distance,
)
from snn_rl.spiking.timing.groups import label_groups
from snn_rl.spiking.timing.rules import SPAN, DelReSuMe, ReSuMe, TimingRSTDP
from snn_rl.spiking.timing.trains import latency_encode, poisson_trains

__all__ = [
    "SPAN",
    "DelReSuMe",
    "DelayNetwork",
    "ReSuMe",
    "TimingRSTDP",
    "coincidence_factor",
    "label_groups",
    "largest_offset",
    "latency_encode",
    "load_digits",
    "poisson_trains",
    "schreiber_similarity",
    "van_rossum_distance",
    "victor_purpura_distance",
]
