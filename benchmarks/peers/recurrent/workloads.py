"""The recurrent networks. Four neurons in five excite, and every spike is recorded."""

from dataclasses import dataclass, field

import numpy as np

from snn_rl.networks.distal_reward import RecurrentSettings


@dataclass(frozen=True)
class Izhikevich:
    """The network of snn_rl/networks/distal_reward.py, with one reward each second."""

    name = "Izhikevich"
    DOSE = 0.5

    settings: RecurrentSettings = field(default_factory=RecurrentSettings)
    duration: int = 10_000

    @property
    def sizes(self) -> tuple[int, int]:
        return self.settings.neurons * 4 // 5, self.settings.neurons // 5

    def rewards(self) -> np.ndarray:
        return self.DOSE * (np.arange(self.duration) % 1000 == 100)

    def weight_change(self, weights: list[np.ndarray]) -> float:
        """The mean of |Δw| / w_max over the plastic synapses."""
        changes = np.abs(np.concatenate(weights) - self.settings.initial_weight)
        return float(changes.mean() / self.settings.max_weight)


@dataclass(frozen=True)
class Cuba:
    """Benchmark 2 of Brette et al. (2007), with the numbers of Brian2's example, in mV and ms.

        τ·dv/dt = g_e + g_i - (v - rest)        τ_e·dg_e/dt = -g_e        τ_i·dg_i/dt = -g_i

    It is integrated exactly in steps of DT. The rest lies above the threshold, which drives it.
    """

    name = "CUBA"
    DT, TAU, TAUS, REFRACTORY = 0.1, 20.0, (5.0, 10.0), 5.0
    REST, THRESHOLD, RESET = -49.0, -50.0, -60.0
    WEIGHTS, CONNECTION = (1.62, -9.0), 0.02

    sizes: tuple[int, int] = (3200, 800)
    duration: int = 1000

    def first_potentials(self) -> np.ndarray:
        return np.random.default_rng(0).uniform(self.RESET, self.THRESHOLD, sum(self.sizes))

    def weight_change(self, weights: list[np.ndarray]) -> float:
        return 0.0
