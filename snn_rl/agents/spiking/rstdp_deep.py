"""The deep spiking agent, whose one set of defaults serves every task."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl.agents.base import Agent, EnvLike, Step, UnfitError
from snn_rl.agents.boundary.leaves import is_bounded_box, unsupported
from snn_rl.agents.spiking.deep_context import Context
from snn_rl.agents.spiking.deep_spaces import Muscles, Senses
from snn_rl.agents.teams.team import has_private_observations
from snn_rl.spiking.deep.network import DeepNetwork, Stimulus
from snn_rl.spiking.deep.params import DeepParams
from snn_rl.spiking.deep.snapshots import snapshot
from snn_rl.spiking.recording import Window, Work

_RATES = "learning_rate, critic_learning_rate or hidden_learning_rate"


class RSTDPDeep(Agent):
    """A spiking actor and a spiking critic, whose hidden layers learn by a local rule.

        δ = R + γ · V(s') - V(s)        Z ← γλ · Z + pre spikes · Θ        Δw = step · δ · Z

    Θ is the attentional feedback, sent from the output that acted through mirrored synapses. Each
    transition is learned once, as it happens. The first output spike acts. With `memory=True`
    the same rule teaches gated cells what to hold through an episode.
    """

    Params = DeepParams
    params: DeepParams
    spiking = True
    step_effort = 12

    def __init__(self, env: EnvLike, seed: int | None = None, **options: Any):
        super().__init__(env, seed, **options)
        if has_private_observations(self.env):
            raise UnfitError("one network cannot play both sides of a game")
        self._senses = Senses(self.observation_space)
        self._muscles = muscles = Muscles(self.action_space, self.params.action_levels)
        code = self._senses.code
        self._context = Context(code, muscles.parts) if self.params.memory else None
        code = self._context.code if self._context else code
        self.network = DeepNetwork(self.params, code, muscles.parts, muscles.continuous, self.rng)
        self._memory = self.initial_memory()
        self._shown: Stimulus | None = None
        self._window: Window | None = None

    @classmethod
    def check_spaces(cls, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> None:
        if reason := unsupported(observations):
            raise UnfitError(reason)
        if not (
            isinstance(actions, spaces.Discrete | spaces.MultiDiscrete) or is_bounded_box(actions)
        ):
            raise UnfitError(
                f"it needs Discrete, MultiDiscrete or bounded Box actions, not {actions}"
            )

    def initial_memory(self) -> np.ndarray | None:
        return self._context.fresh() if self._context else None

    def _stimulus(self, obs: Any, memory: np.ndarray | None) -> Stimulus:
        if self._context is None or memory is None:
            return self._senses(obs)
        return self._context.extend(self._senses(obs), memory)

    def decide(
        self, obs: Any, mask: np.ndarray | None, memory: np.ndarray | None, deterministic: bool
    ) -> Any:
        seed = None if deterministic else int(self.predict_rng.integers(2**63))
        network, context = self.network, self._context
        if context:
            memory = context.fresh() if memory is None else memory
            context.check(memory)
            network.probe.held[:] = context.levels(memory)
        stimulus = self._stimulus(obs, memory)
        winners = network.decide(stimulus, self._muscles.mask(mask), seed)
        if context and memory is not None:
            context.levels(memory)[:] = network.probe.held
            context.note(memory, stimulus[1], winners)
        self._record(training=False, averaged=deterministic and self.params.averaging > 0)
        return self._muscles.action(winners)

    def begin_episode(self) -> None:
        super().begin_episode()
        self.network.forget()
        self._shown = None

    def act(self, obs: Any, mask: np.ndarray | None) -> Any:
        network = self.network
        if self._shown is None:  # else `observe` has shown this observation, to read the critic
            self._shown = self._stimulus(obs, self._memory)
            network.look(self._shown)
        winners = network.act(self._muscles.mask(mask))
        if self._context and self._memory is not None:
            self._context.note(self._memory, self._shown[1], winners)
        self._window = self._record(training=True, averaged=False)
        return self._muscles.action(winners)

    def observe(self, step: Step) -> None:
        # Some tasks step outside their space as they end, and that observation is never used.
        following = self._stimulus(step.obs if step.terminated else step.next_obs, self._memory)
        signal = self.network.learn(step.reward, bool(step.terminated), following, step.truncated)
        if math.isnan(signal):
            raise self._overflow(_RATES)
        self._shown = None if step.terminated else following
        if self._window is not None:
            self._window.signal = signal

    def _record(self, training: bool, averaged: bool) -> Window | None:
        if self.recorder is None:
            return None
        network = self.network
        state, memory = (
            (network.state, network.memory) if training else (network.probe, network.probe_memory)
        )
        self.recorder.windows.append(snapshot(state, memory, averaged, self.recorder.what))
        return self.recorder.windows[-1]

    def state_value(self, obs: Any) -> float | None:
        """With memory, as if the episode began with `obs`."""
        if not self.params.attenuation:
            return None
        self.network.probe.held[:] = 0.0
        return self.network.value(self._stimulus(obs, self.initial_memory()))

    def _check_weights(self) -> None:
        parts = self.network.state, self.network.memory
        if not all(part is None or np.isfinite(part.weights).all() for part in parts):
            raise self._overflow(_RATES)

    def work(self) -> Work:
        return self.network.work()

    def arrays(self) -> dict[str, np.ndarray]:
        return self.network.arrays()

    def restore(self, stored: Mapping[str, np.ndarray]) -> None:
        # A file that has neither is of an agent whose persistence never started.
        unstarted = {k: v for k, v in self.arrays().items() if k in ("persistence", "mean_rates")}
        super().restore({**unstarted, **stored})
