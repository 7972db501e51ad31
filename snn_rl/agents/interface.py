"""An agent's state, and the methods that a subclass writes. `base` adds the users' calls."""

import threading
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from snn_rl._settings import Settings, checked
from snn_rl._settings import setting as setting
from snn_rl.agents.boundary.accepting import (
    EnvLike,
    Spaces,
    accepted,
    refuse_policy_name,
)
from snn_rl.agents.boundary.actions import action_writer
from snn_rl.agents.boundary.leaves import holds_text
from snn_rl.agents.boundary.mask_memory import MaskMemory
from snn_rl.agents.boundary.observations import observation_reader
from snn_rl.agents.boundary.recent_steps import RecentStep, RecentSteps
from snn_rl.agents.classes import is_ours
from snn_rl.agents.fixed_settings import guard_settings
from snn_rl.agents.locks import Locks
from snn_rl.agents.step import Step
from snn_rl.spiking.recording.recorder import RECORDABLE, Recorder
from snn_rl.spiking.recording.window import Work

_EPISODES_KEPT = 100


class UnfitError(ValueError):
    """The agent cannot act in this task; a comparison leaves it out with this reason."""


class IgnoredSettings(ValueError):
    """Each of the `names` would change our own network, and does nothing to the one at hand."""

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.names = set(names)


class AgentInterface:
    Params: ClassVar[type[Settings]] = Settings
    spiking: ClassVar[bool] = False
    uses_action_mask: ClassVar[bool] = True
    step_effort: ClassVar[int] = 1
    """A rough guess of a training step's cost, in steps of a table. Costly runs start first."""
    _learns_in_copies: ClassVar[bool] = False
    """Whether it has `_twin`, and so takes a vector environment."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if is_ours(cls):
            guard_settings(cls)

    def __init__(self, env: EnvLike, seed: int | None = None, **options: Any):
        refuse_policy_name(env)
        self._run_seed = checked("seed", seed, int | None, 0)
        self.env = env = accepted(env, self._run_seed, self._learns_in_copies)
        self.observation_space: Any = env.observation_space
        self.action_space: Any = env.action_space
        self.params: Any = self.Params.from_options(options)
        self.check_spaces(self.observation_space, self.action_space)
        seeds = np.random.SeedSequence(self._run_seed)
        self.rng, self.predict_rng, self._episode_rng = map(np.random.default_rng, seeds.spawn(3))
        self.num_timesteps = self._episodes = 0
        self.recorder: Recorder | None = None
        self._uncounted_work = Work(0, 0, 0)
        self._read_observation = observation_reader(self.observation_space)
        self._write_action = action_writer(self.action_space)
        self._masks: Any = MaskMemory(self.observation_space, self.action_space)
        self._recent = RecentSteps(self.observation_space)
        self._saved_task: dict[str, Any] | None = None
        self._locks = Locks()
        self._last_state: Any = ((),)
        self._latest_episodes: deque[Any] = deque(maxlen=_EPISODES_KEPT)
        self._latest_successes: deque[Any] = deque(maxlen=_EPISODES_KEPT)

    # What a subclass provides

    @classmethod
    def check_spaces(cls, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> None:
        """Raise `UnfitError` with the reason if the agent cannot work in these spaces."""
        if isinstance(actions, spaces.Box):
            raise UnfitError(
                "its actions are continuous; use rstdp-stream, ppo, a2c or sac, or "
                "wrap the task in gymnasium.wrappers.DiscretizeAction"
            )
        if not isinstance(actions, spaces.Discrete):
            raise UnfitError(f"it needs Discrete actions, not {actions}")

    def decide(
        self, obs: Any, mask: np.ndarray | None, memory: np.ndarray | None, deterministic: bool
    ) -> Any:
        """Choose an action without learning. Changes to `memory` last through the episode."""
        raise NotImplementedError(f"{type(self).__name__} must define decide()")

    def initial_memory(self) -> np.ndarray | None:
        """What `decide` gets as `memory` at the start of an episode."""
        return None

    def begin_episode(self) -> None:
        """Forget what belongs to the last training episode, which may have been cut short."""
        self._memory = self.initial_memory()
        self._episodes += 1

    def act(self, obs: Any, mask: np.ndarray | None) -> Any:
        """Choose an action while training. By default `decide` does, on the training stream."""
        held, self.predict_rng = self.predict_rng, self.rng
        try:
            return self.decide(obs, mask, self._memory, False)
        finally:
            self.predict_rng = held

    def observe(self, step: Step) -> None:
        """Learn from the step that followed `act`."""

    def arrays(self) -> dict[str, np.ndarray]:
        """Everything learned, as the live arrays. `save` stores them."""
        return {}

    def restore(self, stored: Mapping[str, np.ndarray]) -> None:
        """Take back what `arrays` gave. Override this if an array's shape changes with learning."""
        for name, array in self.arrays().items():
            if stored[name].shape != array.shape:
                raise shape_mismatch(name, stored[name], array)
            array[...] = stored[name]

    def state_value(self, obs: Any) -> float | None:
        """The return that the agent expects from `obs`, if it keeps such an estimate."""
        return None

    def remarks(self) -> list[str]:
        """What a result should say about this run, such as that a wall follower circles."""
        text = is_ours(type(self)) and holds_text(self.observation_space)
        return ["it reads the numbers of an observation, and not its text"] if text else []

    def work(self) -> Work | None:
        """Spikes and synaptic operations so far, for a spiking agent. `evaluate` adds none."""
        done = self._work_done()
        return done and _difference(done, self._uncounted_work)

    def recordable(self) -> tuple[str, ...]:
        """What `record` takes."""
        return RECORDABLE if self.spiking else ()

    def needs_history(self) -> bool:
        """Whether its choice for an observation means little without the episode so far."""
        return self.initial_memory() is not None

    def team_members(self) -> list[Any]:
        """The independent learners that make up this agent: itself, unless it is a team."""
        return [self]

    def recent_steps(self) -> list[RecentStep]:
        """The last observations of training, each with its mask and whether an episode began."""
        return list(self._recent.steps.copy())

    # What training and saving ask of our own agents

    @classmethod
    def _form_for(cls, env: gym.Env[Any, Any] | Spaces) -> Any:
        """The class that `make_agent` builds in its place."""
        return cls

    @classmethod
    def _reopened(cls, env: Any, description: Mapping[str, Any], options: Mapping[str, Any]) -> Any:
        """A saved agent with `options` for other settings, before it takes back what it learned."""
        return cls(env, 0, **cls.Params.changed(description["params"], options))

    def _twin(self) -> Any:
        """A learner for another copy of the task, which shares all that outlasts an episode."""
        raise NotImplementedError

    def _decide_each(
        self, observations: list[Any], masks: Any, memories: Any, deterministic: bool
    ) -> Iterable[Any]:
        """`decide` for a batch."""
        for k, obs in enumerate(observations):
            yield self.decide(
                obs, masks[k], None if memories is None else memories[k], deterministic
            )

    def _share_weights(self, other: Any) -> None:
        """Act from the weights of a team-mate, and learn into them."""
        raise UnfitError(
            "share_weights serves rstdp-stream, rstdp, liquid, stream-ac and the tables"
        )

    def _work_done(self, with_training: bool = True) -> Work | None:
        """What the networks' counters say, of predictions and perhaps of training too."""
        return None

    @contextmanager
    def _off_the_record(self) -> Iterator[None]:
        """Predictions are neither recorded nor counted. Another thread may train meanwhile."""
        before, uncounted = self._work_done(with_training=False), self._uncounted_work
        self._locks.evaluating.append(threading.get_ident())
        try:
            yield
        finally:
            self._locks.evaluating.remove(threading.get_ident())
            if before and (after := self._work_done(with_training=False)):
                self._uncounted_work = _difference(after, _difference(before, uncounted))

    def _recorder_of_predictions(self) -> Recorder | None:
        return None if threading.get_ident() in self._locks.evaluating else self.recorder

    def _live_env(self) -> gym.Env[Any, Any]:
        if isinstance(self.env, Spaces):
            raise ValueError(
                "this agent has no environment to learn in; pass one to load_agent or set_env"
            )
        return self.env

    def _task_copies(self) -> list[Any]:
        """The task, and any copies of it that take their steps in turn."""
        return [self.env]

    def _model_logger(self) -> Any:
        """Where a model of Stable-Baselines3 records its own curves."""
        return None

    def _check_weights(self) -> None:
        """Raise `_overflow()` if what is learned is no longer finite."""

    def _overflow(self, rates: str = "learning_rate") -> ValueError:
        return ValueError(
            f"the weights overflowed by training step {self.num_timesteps}; lower {rates}, or "
            "scale the rewards down"
        )

    def _other_entries(self) -> bytes | None:
        """A zip archive that the saved file should extend."""
        return None


def _difference(work: Work, less: Work) -> Work:
    return Work(*(a - b for a, b in zip(work, less, strict=True)))


def shape_mismatch(name: str, stored: Any, live: Any) -> ValueError:
    shapes = tuple(stored.shape), tuple(live.shape)
    return ValueError(
        f"its array {name!r} has shape {shapes[0]}, and the settings need {shapes[1]}"
    )
