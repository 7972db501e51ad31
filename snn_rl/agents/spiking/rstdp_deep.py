"""The deep spiking agent: a preset of the engine that starts each decision afresh."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl.agents.boundary.accepting import EnvLike
from snn_rl.agents.locks import in_turn
from snn_rl.agents.spiking import deep_warnings
from snn_rl.agents.spiking.deep_context import Context
from snn_rl.agents.spiking.engine_agent import EngineAgent
from snn_rl.agents.spiking.translation import ActionDecoder, LevelDecoder, ObservationSplitter
from snn_rl.agents.step import Step
from snn_rl.spiking.engine.network import Stimulus
from snn_rl.spiking.presets.deep.inputs import FEW_NUMBERS, InputCode
from snn_rl.spiking.presets.deep.network import DeepNetwork
from snn_rl.spiking.presets.deep.params import DeepParams


def _is_real(leaf: spaces.Space[Any]) -> bool:
    """Many bits are an image."""
    many_bits = isinstance(leaf, spaces.MultiBinary) and math.prod(leaf.shape) > FEW_NUMBERS
    return many_bits or isinstance(leaf, spaces.Box)


def input_code(space: spaces.Space[Any]) -> InputCode:
    split = ObservationSplitter(space, _is_real)
    return InputCode(split.wholes, split.values, split.numbers)


class RSTDPDeep(EngineAgent):
    """An actor and a critic that count spikes: a rate network, whose update is backpropagation.

        δ = R + γ · V(s') - V(s)        Z ← γλ · Z + pre spikes · Θ        Δw = step · δ · Z

    Θ is the attentional feedback, sent from the output that acted through the forward weights. Each
    transition is learned once, as it happens. The greedy action is the largest potential. With
    `memory=True` the same rule teaches gated cells what to hold through an episode.
    """

    Params = DeepParams
    params: DeepParams
    network: DeepNetwork
    step_effort = 12

    def __init__(self, env: EnvLike, seed: int | None = None, **options: Any):
        super().__init__(env, seed, **options)
        actions, code = self.action_space, input_code(self.observation_space)
        self._split = ObservationSplitter(self.observation_space, _is_real)
        self._decoder = decoder = (
            LevelDecoder(actions, self.params.action_levels)
            if isinstance(actions, spaces.Box)
            else ActionDecoder(actions)
        )
        self._context = Context(code, decoder.parts) if self.params.memory else None
        code = self._context.code if self._context else code
        self.network = DeepNetwork(self.params, code, decoder.parts, decoder.continuous, self.rng)
        self._memory, self._outliers = self.initial_memory(), deep_warnings.Outliers()

    def initial_memory(self) -> np.ndarray | None:
        return self._context.fresh() if self._context else None

    def _stimulus(self, obs: Any, memory: np.ndarray | None) -> Stimulus:
        if self._context is None or memory is None:
            return self._split(obs)
        return self._context.extend(self._split(obs), memory)

    def _choose(self, obs: Any, mask: Any, memory: np.ndarray | None, seed: int | None) -> Any:
        network, context = self.network, self._context
        if context is None:
            return network.decide(self._split(obs), mask, seed)
        memory = context.fresh() if memory is None else memory
        context.check(memory)
        network.probe.held[:] = context.levels(memory)
        stimulus = self._stimulus(obs, memory)
        winners = network.decide(stimulus, mask, seed)
        context.levels(memory)[:] = network.probe.held
        context.note(memory, stimulus[1], winners)
        return winners

    def act(self, obs: Any, mask: np.ndarray | None) -> Any:
        action = super().act(obs, mask)
        if self._context and self._memory is not None and self._shown is not None:
            self._context.note(self._memory, self._shown[1], self.network.state.choices)
        return action

    def observe(self, step: Step) -> None:
        self._outliers.note(self.num_timesteps, step.reward, self._shown)
        super().observe(step)

    def remarks(self) -> list[str]:
        run = self.network, self.params, self.action_space, self.num_timesteps
        return [
            *super().remarks(),
            *deep_warnings.of_settings(*run),
            *self._outliers.remarks(run[0]),
        ]

    @in_turn
    def state_value(self, obs: Any) -> float | None:
        """With memory, as if the episode began with `obs`."""
        self.network.probe.held[:] = 0.0
        return super().state_value(obs) if self.params.attenuation else None

    def restore(self, stored: Mapping[str, np.ndarray]) -> None:
        # A file that has neither is of an agent whose persistence never started.
        unstarted = {k: v for k, v in self.arrays().items() if k in ("persistence", "mean_rates")}
        super().restore({**unstarted, **stored})
