"""What the agents on the engine share: they show a network the task, one transition at a time."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl.agents.boundary.accepting import EnvLike
from snn_rl.agents.boundary.leaves import is_bounded_box, number_count, unsupported
from snn_rl.agents.interface import UnfitError
from snn_rl.agents.locks import in_turn
from snn_rl.agents.spiking.recorded import RecordedAgent
from snn_rl.agents.spiking.translation import ActionDecoder
from snn_rl.agents.step import Step
from snn_rl.agents.teams.team import has_private_observations
from snn_rl.spiking.engine.network import Network, Stimulus
from snn_rl.spiking.engine.snapshots import snapshot
from snn_rl.spiking.limits import check_inputs
from snn_rl.spiking.recording.window import Work

_RATES = "learning_rate, critic_learning_rate or hidden_learning_rate"


class EngineAgent(RecordedAgent):
    """A subclass builds `network` and `_decoder`, and writes `_stimulus`."""

    network: Network
    _decoder: ActionDecoder

    def __init__(self, env: EnvLike, seed: int | None = None, **options: Any):
        super().__init__(env, seed, **options)
        if has_private_observations(self.env):
            raise UnfitError("one network cannot play both sides of a game")
        check_inputs(number_count(self.observation_space))
        self._is_shown = False
        """Whether the network has seen the observation that `act` will get."""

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

    def _stimulus(self, obs: Any) -> Stimulus:
        raise NotImplementedError

    def initial_memory(self) -> np.ndarray | None:
        return self.network.at_rest()

    @in_turn
    def decide(
        self, obs: Any, mask: np.ndarray | None, memory: np.ndarray | None, deterministic: bool
    ) -> Any:
        network, recorder = self.network, self._recorder_of_predictions()
        seed = None if deterministic else int(self.predict_rng.integers(2**63))
        network.record(() if recorder is None else recorder.what, training=False)
        choices = network.decide(self._stimulus(obs), self._decoder.mask(mask), seed, memory)
        if recorder is not None:
            workspace = network.greedy if deterministic else network.playing
            recorder.add_prediction(snapshot(network, workspace, recorder.what))
        return self._decoder.action(choices)

    def _prepare_training(self) -> None:
        self.network.forget()

    def begin_episode(self) -> None:
        self._episodes += 1
        self._is_shown = False

    def act(self, obs: Any, mask: np.ndarray | None) -> Any:
        network = self.network
        if not self._is_shown:  # `observe` shows any later observation, to read the critic
            network.begin(self._stimulus(obs))
        if self.recorder is None or (recorder := self._recorder_if_due()) is None:
            return self._decoder.action(network.act(self._decoder.mask(mask)))
        network.record(recorder.what, training=True)
        choices = network.act(self._decoder.mask(mask))
        self._record(snapshot(network, network.training, recorder.what))
        network.record((), training=True)
        return self._decoder.action(choices)

    def observe(self, step: Step) -> None:
        # Some tasks step outside their space as they end, and that observation is never used.
        following = self._stimulus(step.obs if step.terminated else step.next_obs)
        signal = self.network.learn(step.reward, step.terminated, following, step.info)
        if not math.isfinite(signal):
            raise self._overflow(_RATES)
        self._is_shown = not step.terminated
        if self._window is not None:
            value, delta = (self.network.training[name].item() for name in ("expected", "error"))
            self._finish_record(reward=step.reward, signal=signal, delta=delta, value=value)

    def _training_ms(self) -> float:
        return self.num_timesteps * self.network.ticks

    @in_turn
    def state_value(self, obs: Any) -> float | None:
        return self.network.value(self._stimulus(obs)) if self.network.kernel.critic else None

    def _share_weights(self, other: "EngineAgent") -> None:
        self.network.share_synapses(other.network)

    def _check_weights(self) -> None:
        if not self.network.is_finite():
            raise self._overflow(_RATES)

    def _work_done(self, with_training: bool = True) -> Work | None:
        return self.network.work(with_training)

    def arrays(self) -> dict[str, np.ndarray]:
        return self.network.arrays()
