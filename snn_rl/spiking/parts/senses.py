"""What comes before the encoder: the statistics of each real number, and an optional memory."""

import math
from typing import Any, ClassVar

import numpy as np

from snn_rl._settings import setting
from snn_rl.spiking.parts.part import Part, per_neuron

_FARTHEST = 1e6  # standard deviations; a reading beyond them must not overflow a float32


class Gauge(Part):
    """The running mean and spread of a number, made to survive bad data.

        d = clip(x - mean, ±reach·spread)     mean ← mean + d/n     var ← (1 - 1/n)·(var + d²/n)

    Clipping keeps an outlier from spoiling the statistics. If the number itself has changed, they
    start again: when many readings of a block were clipped, or all lay in a band that is narrow
    against the spread, or against its distance from the mean.
    """

    ROLE: ClassVar = "gauge"
    CALLS: ClassVar = dict.fromkeys(("on_training", "on_reading"), ("gauge",))

    outlier_reach: float = setting(5.0, "standard deviations at which a reading is clipped", 2, 1e6)
    least_block: int = setting(500, "fewest steps over which a change of scale is judged", 2)

    # Since the last start; of this block of readings; and over its life.
    mean, variance, count = (per_neuron(lasting=True) for _ in range(3))
    block, clipped, low, high = (per_neuron(lasting=True) for _ in range(4))
    age, wild, narrowed = (per_neuron(lasting=True) for _ in range(3))

    def on_training(self, gauge: Any) -> None:
        gauge.age += 1
        if gauge.block >= max(self.least_block, gauge.age / self.outlier_reach):
            band, away = gauge.high - gauge.low, abs((gauge.high + gauge.low) / 2 - gauge.mean)
            wider = max(2 * math.sqrt(gauge.variance), away)  # a band has two sides
            narrow = (band > 0) & (band * self.outlier_reach < wider)
            if narrow | (gauge.clipped * self.outlier_reach > gauge.block):
                gauge.count = gauge.variance = 0
                gauge.narrowed += narrow
            gauge.block = gauge.clipped = 0
        if gauge.count == 0:
            gauge.mean = gauge.reading
        deviation = gauge.reading - gauge.mean
        doubt = max(self.least_block / max(gauge.count, 1), 1)  # of a spread from few readings
        reach = self.outlier_reach * doubt * math.sqrt(gauge.variance)
        if (reach > 0) & (reach < abs(deviation)):
            gauge.clipped += 1
            gauge.wild += abs(deviation) > self.outlier_reach**2 * reach
            deviation = math.copysign(reach, deviation)
        elif gauge.block == gauge.clipped:  # the first of the block that counts
            gauge.low = gauge.high = gauge.reading
        else:
            gauge.low, gauge.high = min(gauge.low, gauge.reading), max(gauge.high, gauge.reading)
        gauge.block += 1
        gauge.count += 1
        share = 1 / gauge.count
        gauge.mean += share * deviation
        gauge.variance = (1 - share) * (gauge.variance + share * deviation * deviation)

    def on_reading(self, gauge: Any) -> None:
        z = (gauge.reading - gauge.mean) / math.sqrt(gauge.variance) if gauge.variance > 0 else 0
        gauge.standardised = min(max(z, -_FARTHEST), _FARTHEST)


class Memory(Part):
    """Slow state in the input cells. Each observed signal x feeds a chain of leaky stages:

        m₀ = x        m_k ← m_k + a_k·(m_{k-1} - m_k)        a_k = take·slowing^(k·(k - 1)/2)

    All stages move at once, so each lags the one before, and the later ones blur a longer past. An
    episode's first observation fills them. The chain has no weights. It drives further cells:

        real number    m_{k-1} - m_k is standardised, and gets cells as any other real number does
        other signal   one cell with the level m_k·max(1, least_level·Σ m_k / Σ m_k²), up to 1

    The first difference is a velocity. The sums run over a cell's life. They amplify a stage that
    is weak even when it is on, so a brief cue still sends events long after it has gone.
    """

    ROLE: ClassVar = "memory"
    CALLS: ClassVar = {}

    stages: int = setting(8, "leaky stages behind each observed signal", 1, 100)
    take: float = setting(0.85, "share of its input that the first stage takes", 0.001, 1)
    slowing: float = setting(0.9, "stage k + 1 takes this to the k, times stage k", 0.01, 1)
    faint: float = setting(0.05, "a stage's level below this counts as 0", 0, 1)
    least_level: float = setting(0.25, "a stage that is weaker when it is on is amplified", 0, 1)

    def takes(self) -> np.ndarray:
        k = np.arange(1, self.stages + 1)
        return self.take * self.slowing ** (k * (k - 1) / 2)
