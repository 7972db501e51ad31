"""The greedy policy of a spiking agent in integers, as an agent."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl._settings import Settings, setting
from snn_rl.agents.base import Agent
from snn_rl.agents.boundary.accepting import EnvLike
from snn_rl.agents.boundary.leaves import action_range, leaf_values, number_count
from snn_rl.agents.locks import in_turn
from snn_rl.agents.spiking.engine_agent import EngineAgent
from snn_rl.envs.events import Events
from snn_rl.spiking.compiler.code import Program
from snn_rl.spiking.integer import EVENT_LIST, FAN_OUT, SPIKES, Runner, from_arrays
from snn_rl.spiking.recording.window import Window, Work


@dataclass(frozen=True, kw_only=True)
class IntegerParams(Settings):
    """`quantize` sets these."""

    bits: int = setting(8, "bits of a weight", 2, 8)
    reading_unit: float = setting(0.0, "what a reading of 1 is worth in C; 0 for floats", 0)
    memory: bool = setting(False, "whether the agent that it came from needs the past")


class IntegerStream(Agent):
    """A spiking policy with whole weights and state. `snn_rl.export.quantize` makes one.

    It always plays greedily, and learns nothing. Its C export takes the same actions.
    """

    Params = IntegerParams
    params: IntegerParams
    spiking = True

    def __init__(self, env: EnvLike, seed: int | None = None, **options: Any):
        super().__init__(env, seed, **options)
        self._stored: dict[str, np.ndarray] = {}
        self._work = Work(0, 0, 0)

    @classmethod
    def check_spaces(cls, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> None:
        EngineAgent.check_spaces(observations, actions)

    def program(self, guarded: bool = False) -> Program:
        if not self._stored:
            raise ValueError("an IntegerStream comes from a trained agent; use snn-rl quantize")
        return from_arrays(self._stored, guarded)

    @functools.cached_property
    def _runner(self) -> Runner:
        return Runner(self.program(guarded=True))

    def __getstate__(self) -> dict[str, Any]:
        """A copy needs machine code that knows the addresses of its own arrays."""
        whole: Any = super().__getstate__()
        return {name: each for name, each in whole.items() if name != "_runner"}

    def arrays(self) -> dict[str, np.ndarray]:
        return self._stored

    def restore(self, stored: Mapping[str, np.ndarray]) -> None:
        arrays = from_arrays(stored).arrays
        seen = EVENT_LIST if (is_listed := is_camera(self.observation_space)) else "observation"
        wanted = {
            seen: number_count(self.observation_space) + is_listed,
            "mask": max(self._masks.reader.width, 1),
            "action": math.prod(self.action_space.shape),
        }
        is_counted = arrays[seen].kind == "int"
        if is_counted != bool(is_listed or self.params.reading_unit) or any(
            arrays[name].length != size for name, size in wanted.items()
        ):
            raise ValueError("it is damaged: its program does not fit its spaces and settings")
        self._stored = dict(stored)
        vars(self).pop("_runner", None)

    def initial_memory(self) -> np.ndarray | None:
        return self._runner.at_rest.copy() if self._stored else None

    def needs_history(self) -> bool:
        return self.params.memory

    @in_turn
    def decide(self, obs: Any, mask: Any, memory: np.ndarray | None, deterministic: bool) -> Any:
        runner, space, unit = self._runner, self.action_space, self.params.reading_unit
        runner.state[:] = runner.at_rest if memory is None else memory
        runner.show(observation_row(self.observation_space, obs), unit)
        runner.arrays["mask"][:] = 1 if mask is None else np.hstack(mask)
        runner.run()
        if memory is not None:
            memory[:] = runner.state
        action = runner.arrays["action"] * (unit if unit and space.dtype.kind == "f" else 1)
        self._note(action)
        return action.reshape(space.shape) if space.shape else action.item()

    def _note(self, action: np.ndarray) -> None:
        """It knows how often each neuron fired in a decision, but not when."""
        arrays, sizes = self._runner.arrays, self._masks.reader.sizes
        layers = [name.removeprefix(SPIKES) for name in arrays.flat if name.startswith(SPIKES)]
        spikes = {name: arrays[SPIKES + name].copy() for name in layers}
        operations = sum(int(spikes[name] @ arrays[FAN_OUT + name]) for name in layers)
        fired = np.zeros(sum(sizes), int)
        if sizes:
            fired[np.cumsum([0, *sizes[:-1]]) + action] = 1
            spikes.setdefault("output", fired)
        done = 1, sum(each.sum() for each in spikes.values()), operations
        self._work = Work(*(int(a + b) for a, b in zip(self._work, done, strict=True)))
        if (recorder := self._recorder_of_predictions()) is not None:
            window = Window(1, fired, {name: each[None] for name, each in spikes.items()})
            if not sizes:
                middle, reach = action_range(self.action_space)
                window.action = np.clip((action - middle) / np.where(reach, reach, 1), -1, 1)
            recorder.add_prediction(window)

    def recordable(self) -> tuple[str, ...]:
        return ("spikes",)

    def _work_done(self, with_training: bool = True) -> Work:
        return self._work

    def _prepare_training(self) -> None:
        raise ValueError(
            "an integer agent does not learn; train the float agent, as in "
            "snn-rl quantize AGENT OUT --steps N"
        )


def is_camera(space: spaces.Space[Any]) -> bool:
    return isinstance(space, Events) and space.is_camera


def observation_row(space: spaces.Space[Any], obs: Any) -> np.ndarray:
    return np.concatenate([*leaf_values(space, obs)], axis=None, dtype=np.float64)
