"""`rstdp-deep`, which releases 0.2.0 and 0.3.0 had. Its saved agents still play.

Each decision is a fresh window. Input cells fire at even intervals, hidden neurons integrate and
fire, and the outputs sum their rates. The order of each sum is the one that those releases had.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

import numpy as np
from gymnasium import spaces

from snn_rl._settings import Settings
from snn_rl.agents.base import Agent
from snn_rl.agents.boundary.leaves import box_bounds, value_counts
from snn_rl.agents.spiking.translation import ObservationSplitter

_SETTINGS = (
    "hidden memory hidden_learning_rate learning_rate critic_learning_rate gamma trace_decay "
    "entropy novelty attention attenuation averaging persistence window action_levels"
)
_FEW_NUMBERS, _TUNED_CELLS, _MEMORY_CELLS = 64, 7, 32
_LEAK = np.float32(0.98)


def _is_real(leaf: Any) -> bool:
    many_bits = isinstance(leaf, spaces.MultiBinary) and math.prod(leaf.shape) > _FEW_NUMBERS
    return many_bits or isinstance(leaf, spaces.Box)


class RSTDPDeep(Agent):
    Params = dataclasses.make_dataclass(
        "DeepSettings", [(name, Any) for name in _SETTINGS.split()], bases=(Settings,), frozen=True
    )

    def __init__(self, env: Any, seed: int | None = None, **options: Any):
        super().__init__(env, seed, **options)
        self._split, actions = (
            ObservationSplitter(self.observation_space, _is_real),
            self.action_space,
        )
        self._is_box, levels = isinstance(actions, spaces.Box), self.params.action_levels
        self._parts = [levels] * actions.low.size if self._is_box else value_counts(actions)
        self._stored: dict[str, np.ndarray] = {}

    @classmethod
    def check_spaces(cls, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> None:
        """Its release has done that."""

    @classmethod
    def _reopened(cls, env: Any, description: Mapping[str, Any], options: Mapping[str, Any]) -> Any:
        if options:
            raise ValueError("an rstdp-deep only plays as it was saved, so it takes no settings")
        return super()._reopened(env, description, options)

    def _share_weights(self, other: Any) -> None:
        """The file holds them for each member."""

    def _prepare_training(self) -> NoReturn:
        raise ValueError(
            "rstdp-deep was removed, so this agent plays but cannot learn; train a new one with "
            "--agent rstdp-stream, or go on with this one in snn-rl 0.3.0"
        )

    def begin_episode(self) -> NoReturn:
        self._prepare_training()

    def arrays(self) -> dict[str, np.ndarray]:
        return self._stored

    def restore(self, stored: Mapping[str, np.ndarray]) -> None:
        self._stored = dict(stored)
        # A trial decision finds a missing or misshapen array now.
        self.decide(self.observation_space.sample(), None, self.initial_memory(), True)

    def initial_memory(self) -> np.ndarray | None:
        """The cells' levels, each part's last choice counted from 1, and the last real numbers."""
        size = _MEMORY_CELLS + len(self._parts) + self._split.numbers
        return np.zeros(size) if self.params.memory else None

    def decide(self, obs: Any, mask: Any, memory: np.ndarray | None, deterministic: bool) -> Any:
        spikes, stored = self._input_spikes(obs, memory), self._stored
        owner = "averaged" if deterministic and self.params.averaging else "actor"
        noise = None if deterministic else _uniforms(int(self.predict_rng.integers(2**63)))
        outputs, ends = self._outputs(spikes, owner), np.cumsum(self._parts)[:-1]
        allowed = np.ones(len(outputs)) if mask is None or self._is_box else np.hstack(mask)
        parts = zip(np.split(outputs, ends), np.split(allowed.ravel(), ends), strict=True)
        choices = np.array([self._race(*part, noise) for part in parts])
        if memory is not None:
            weights = stored["memory" if owner == "actor" else "averaged_memory"]
            opened, offered = np.split(_rates(_fired(spikes, weights, np.float32(1))), 2)
            held = memory[:_MEMORY_CELLS].astype(np.float32)
            held += opened * (2 * offered.astype(float) - 1 - held)
            memory[:] = *held, *choices + 1, *self._split(obs)[1]
        if self._is_box:
            low, high = box_bounds(self.action_space)
            values = np.linspace(low, high, self._parts[0], axis=1)
            return values[np.arange(len(choices)), choices]
        return choices.reshape(self.action_space.shape)

    def _input_spikes(self, obs: Any, memory: np.ndarray | None) -> np.ndarray:
        """Tick × cell. With memory it also sees its last action, and the change of each number."""
        split, window = self._split, self.params.window
        labels, numbers = split(obs)
        rates, numbers = [np.isin(np.arange(split.values), labels)], numbers.astype(float)
        if memory is not None:
            held, last, before = np.split(memory, np.cumsum([_MEMORY_CELLS, len(self._parts)]))
            rates += [np.arange(size + 1) == k for size, k in zip(self._parts, last, strict=True)]
            numbers = np.append(numbers, numbers - (before if last[0] else numbers))
        means, variances = self._stored["reals"]
        z = (numbers - means) / np.sqrt(np.where(variances > 0, variances, np.inf))
        if split.numbers <= _FEW_NUMBERS:
            place = (np.clip(z / 3, -1, 1)[:, None] + 1) / 2 * (_TUNED_CELLS - 1)
            tuned = 0.6 * np.maximum(1 - abs(place - np.arange(_TUNED_CELLS)), 0)
            rates.append(np.hstack([_on_and_off(z / 2), tuned]))
        else:
            rates.append(_on_and_off(z / 8 * (abs(z) > 1 / 3)))
        if memory is not None:
            rates.append(0.55 * _on_and_off(held))
        if memory is not None or (split.wholes, split.numbers) != (1, 0):
            rates.append(np.array(0.5))
        counts = (np.concatenate(rates, axis=None) * window + 0.5).astype(int)
        so_far = (window + 2 * np.outer(np.arange(window + 1), counts)) // (2 * window)
        return np.diff(so_far, axis=0) > 0

    def _outputs(self, inputs: np.ndarray, owner: str) -> np.ndarray:
        stored, spikes, depth = self._stored, inputs, np.count_nonzero(self.params.hidden)
        for k, threshold in enumerate(stored["pools.threshold"][0, :depth].astype(np.float32)):
            spikes = _fired(spikes, stored[f"{owner}_hidden_{k + 1}"], threshold)
        rows = [_rates(spikes)[:, None] * stored[f"{owner}_output"]]
        rows += [_rates(inputs)[:, None] * stored[f"{owner}_direct"]] if depth else []
        return np.vstack(rows).sum(axis=0).astype(float)

    def _race(self, outputs: np.ndarray, allowed: np.ndarray, noise: Iterator[float] | None) -> int:
        if self._is_box:  # neighbouring levels of a continuous action help each other
            apart = abs(np.subtract.outer(*[np.arange(len(outputs))] * 2))
            outputs = (np.exp(-0.5 * apart**2) * (apart < 5)) @ outputs
        outputs = np.where((allowed != 0) | (not allowed.any()), outputs, -np.inf)
        if noise is None:
            return int(outputs.argmax())
        chances = np.exp(outputs - outputs.max()).tolist()
        return int(np.argmin([-math.log(next(noise)) / p if p else math.inf for p in chances]))


def _on_and_off(levels: np.ndarray) -> np.ndarray:
    return np.clip(np.column_stack([levels, -levels]), 0, 1)


def _rates(spikes: np.ndarray) -> np.ndarray:
    return spikes.sum(axis=0, dtype=np.float32) * np.float32(1 / len(spikes))


def _fired(arriving: np.ndarray, weights: np.ndarray, threshold: np.float32) -> np.ndarray:
    """Tick × neuron, for neurons that start halfway to their threshold."""
    potentials, spikes = np.full(weights.shape[1], threshold / 2, np.float32), []
    for senders in arriving:
        potentials = np.vstack([_LEAK * potentials, weights[senders]]).sum(axis=0)
        spikes.append(potentials >= threshold)
        potentials -= threshold * spikes[-1]
    return np.array(spikes)


def _uniforms(seed: int) -> Iterator[float]:
    """SplitMix64 (Steele et al. 2014)."""
    for step in itertools.count(1):
        bits = (seed + step * 0x9E3779B97F4A7C15) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        yield (((bits ^ bits >> 31) >> 12) + 0.5) * 2.0**-52
