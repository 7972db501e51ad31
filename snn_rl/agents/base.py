"""`Agent`: the interface that a subclass writes, with the calls that users make."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

import numpy as np

from snn_rl._files import PathLike
from snn_rl._names import require, unknown
from snn_rl._settings import checked
from snn_rl.agents import prediction, training
from snn_rl.agents.boundary.accepting import EnvLike, Spaces, accepted, require_same_spaces
from snn_rl.agents.boundary.copies import Copies
from snn_rl.agents.classes import class_name
from snn_rl.agents.interface import AgentInterface
from snn_rl.agents.listeners.from_options import listening, log_folder
from snn_rl.agents.locks import sole_trainer
from snn_rl.agents.saving import loading, writing
from snn_rl.agents.step import Listener, Step
from snn_rl.spiking.recording.recorder import Recorder


class Agent(AgentInterface):
    """A learner. Subclass it and write `decide`; add `act` and `observe` to make it learn.

    Inside these methods actions count from 0, whatever the `start` of the action space.
    Draw training randomness from `self.rng` and randomness in `decide` from `self.predict_rng`.
    """

    def learn(
        self,
        total_timesteps: int,
        callback: Any = None,
        *,
        progress_bar: bool = False,
        tensorboard_log: PathLike | None = None,
        tb_log_name: str | None = None,
        checkpoint_every: int | None = None,
        checkpoint_path: PathLike | None = None,
        reset_num_timesteps: bool = False,
        **others: Any,
    ) -> Self:
        """Train for this many more steps, from a fresh episode. Steps in all copies count.

        Args:
            callback: a function that gets every `Step`, a callback of Stable-Baselines3, or a list
                of them. Only the second kind can stop training early.
            progress_bar: show the steps taken and the mean return.
            tensorboard_log: a folder for TensorBoard's curves, or for `tb_log_name` inside it.
            checkpoint_every: steps between saves to `checkpoint_path`, where `agent.npz` gives
                `agent-1000.npz`, `agent-2000.npz` and so on.
        """
        steps = checked("total_timesteps", total_timesteps, int, 0)
        for name in others:
            raise unknown("option of learn", name, ["callback", *Agent.learn.__kwdefaults__])  # type: ignore[misc]
        if reset_num_timesteps:
            raise ValueError("learn always counts on; make a new agent to start over")
        log = log_folder(tensorboard_log, tb_log_name)
        checkpoints = checkpoint_every, checkpoint_path
        with sole_trainer(training.locks_of(self)):
            for learner in dict.fromkeys([self, *self.team_members()]):
                learner._prepare_training()
            with listening(self, steps, callback, progress_bar, log, *checkpoints) as listener:
                self._train(steps, listener)
        self._check_weights()
        return self

    def _prepare_training(self) -> None:
        """Called by `learn`, before any callback."""

    def _train(self, steps: int, listener: Listener | None) -> None:
        training.tell(self.training_steps(), steps, listener)

    def training_steps(self) -> Iterator[Step]:
        """Train for as long as the caller iterates, yielding each step once it is learned from."""
        return training.steps_of(self)

    @classmethod
    def runs_own_loop(cls) -> bool:
        """Whether only `learn` can train it, and not a caller that takes one step at a time."""
        return cls.learn is not Agent.learn

    def predict(
        self,
        observation: Any,
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Any, tuple[np.ndarray, ...] | None]:
        """Act on one observation or a batch, as Stable-Baselines3 does. Never learns.

        An agent with memory needs the returned `state` back at the next call. Without
        `action_masks`, a mask in the observation serves, or else the masks met in training.
        Several threads may call this, and then take turns.
        """
        with self._locks.predicting:
            return prediction.predict(
                self, observation, state, episode_start, deterministic, action_masks
            )

    def record(
        self,
        *what: str,
        keep: int | None = 100,
        every: int = 1,
        layers: str | Iterable[str] | None = None,
        neurons: Any = None,
        file: PathLike | None = None,
    ) -> Recorder:
        """Record the decisions of a spiking agent; set `recorder` to None to stop.

        Args:
            what: any of `recordable()`, and by default "spikes". The reward, the signal, δ and the
                value are always recorded in training.
            keep: how many of the latest decisions stay in memory, or None for all.
            every: record one decision in so many.
            layers: only these, by name.
            neurons: only these, by number: in each layer, or as a dictionary by layer.
            file: also write each decision there, for `snn_rl.spiking.read_recording`. An earlier
                `run.rec` is kept as `run.1.rec`.
        """
        if not (offered := self.recordable()):
            raise ValueError(f"{type(self).__name__} has no spikes to record")
        chosen = {"every": every, "layers": layers, "neurons": neurons, "file": file}
        self.recorder = Recorder(what or ("spikes",), keep, **chosen, offered=offered)
        return self.recorder

    def save(self, path: PathLike) -> None:
        """Write the agent and a note of its task to one file, which `snn_rl.load_agent` reads."""
        writing.save(self, self.describe(), path)

    @classmethod
    def load(cls, path: PathLike, env: EnvLike | None = None, **options: Any) -> "Agent":
        """As `snn_rl.load_agent`, for a file that holds this class or a team of it."""
        return loading.load_as(cls, path, env, options)

    def describe(self) -> dict[str, Any]:
        """The JSON half of a saved agent."""
        return writing.description_of(self)

    def resume(self, description: Mapping[str, Any]) -> None:
        """Take back the counters and random streams that `describe` gave."""
        writing.resume(self, description)

    def get_env(self) -> Any:
        """`env` in the vector form of Stable-Baselines3, or None if the agent has none.

        A change through it reaches every copy of the task that the agent learns in.
        """
        if isinstance(self.env, Spaces):
            return None
        if isinstance(self.env, Copies):
            return self.env.vector
        purpose = "agent.env is the Gymnasium environment; get_env(), its vector form,"
        module = require("snn_rl.agents.boundary.vector_env", "sb3", purpose)
        return module.TaskAndCopies(self._task_copies)

    def set_env(self, env: EnvLike, force_reset: bool = True) -> None:
        """Learn in another environment with the same spaces. `learn` always starts an episode."""
        if not force_reset:
            raise ValueError("learn always starts a new episode, so leave force_reset out")
        env = accepted(env, self._run_seed, self._learns_in_copies)
        require_same_spaces(self, env)
        self.env = env

    def resolved_settings(self) -> dict[str, Any]:
        """The class of its learners, and the value of each of their settings."""
        learner = self.team_members()[0]
        return {"class": class_name(type(learner)), **dataclasses.asdict(learner.params)}


def load_agent(path: PathLike, env: EnvLike | None = None, **options: Any) -> Agent:
    """Read a saved agent. It needs `env` only to go on learning. `options` change its settings.

    A file never makes Python import anything: import the module of your own agent or part first.
    """
    return Agent.load(path, env, **options)
