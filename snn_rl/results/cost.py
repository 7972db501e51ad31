"""What an agent's network spends on a decision, and on a training step."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from snn_rl.results.stats import known_mean

ACCUMULATE_PJ, MULTIPLY_ACCUMULATE_PJ = 0.9, 4.6
"""Horowitz 2014, for 32-bit floats at 45 nm."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Cost:
    """Means over sampled steps, summed over a team. docs/cost.md defines each."""

    effective_acs: float
    effective_macs: float
    neuron_updates: float
    activation_sparsity: float
    footprint_bytes: float
    window_ms: float | None
    learning_acs: float
    learning_macs: float

    @property
    def effective_operations(self) -> float:
        return self.effective_acs + self.effective_macs

    @property
    def learning_operations(self) -> float:
        return self.learning_acs + self.learning_macs

    @property
    def estimated_energy_nj(self) -> float:
        """Of a decision's arithmetic alone, with a neuron's update as a multiply-accumulate."""
        products = self.effective_macs + self.neuron_updates
        return (ACCUMULATE_PJ * self.effective_acs + MULTIPLY_ACCUMULATE_PJ * products) / 1000


def mean_cost(costs: Iterable[Cost | None]) -> Cost | None:
    known = [dataclasses.asdict(cost) for cost in costs if cost is not None]
    if not known:
        return None
    means: Any = {name: known_mean(each[name] for each in known) for name in known[0]}
    return Cost(**means)
