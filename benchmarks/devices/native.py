"""Compile `policy.c` for this machine: to replay steps under the sanitisers, or to play it."""

import ctypes
import os
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl.agents import Agent, Step
from snn_rl.agents.boundary.leaves import value_counts
from snn_rl.agents.spiking.integer_stream import is_camera, observation_row
from snn_rl.spiking.integer import as_list

HERE = Path(__file__).parent
COMPILER = os.environ.get("CC", "cc")
STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
SANITISED = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def run(*command: Any, given: bytes = b"") -> bytes:
    done = subprocess.run([*map(str, command)], input=given, capture_output=True, timeout=1800)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed: {done.stderr.decode()}")
    return done.stdout


def as_read(space: Any, row: np.ndarray) -> np.ndarray:
    """A camera's events come as a list, which has room for all."""
    return np.resize(np.append(as_list(row), 0 * row), len(row) + 1) if is_camera(space) else row


def records(agent: Agent, steps: list[Step]) -> np.ndarray:
    """A row for each step, as `replay.c` reads them. A mask of -1 stands for none."""
    space, actions, rows, first = agent.observation_space, agent.action_space, [], True
    choices = 0 if isinstance(actions, spaces.Box) else sum(value_counts(actions))
    for step in steps:
        seen = observation_row(space, step.obs), observation_row(space, step.next_obs)
        seen = tuple(as_read(space, row) for row in seen)  # type: ignore[assignment]
        mask = -np.ones(choices) if step.mask is None else np.concatenate([*step.mask], axis=None)
        rows.append(np.concatenate([[first, step.reward, step.terminated], *seen, mask]))
        first = step.terminated or step.truncated
    return np.array(rows, np.float64)


def replay(
    source: Path,
    steps: np.ndarray,
    seed: int | None = None,
    greedy: bool = False,
    fields: Sequence[str] = (),
) -> np.ndarray:
    """What `replay.c` writes. A warning or a sanitiser's finding raises.

    A learner needs a `seed` to learn, or else `greedy`. The `fields` of its state come last.
    """
    program = source.with_name("replay")
    mode = ["-DLEARNING", "-DLEARNER"] if seed is not None else ["-DLEARNER"] * greedy
    mode.append("-DWRITTEN=" + "".join(f"WRITE({name})" for name in fields))
    files = source, HERE / "replay.c", f"-I{source.parent}", "-o", program
    run(COMPILER, *STRICT, *SANITISED, "-O1", *mode, *files)
    return np.frombuffer(run(program, seed, given=steps.tobytes()))


class Compiled(Agent):
    """A `policy.c` with Discrete actions as an agent. It learns if it was exported to."""

    def __init__(self, env: Any, source: Path, seed: int = 0, read: Any = np.float32) -> None:
        """`read` turns an observation into the array that C takes."""
        super().__init__(env, seed)
        self._read = read
        library = source.with_suffix(".so")
        size = b'#include "policy.h"\nconst long state_bytes = sizeof(policy_state);\n'
        flags = "-O3", "-shared", "-fPIC", f"-I{source.parent}", "-o", library
        run(COMPILER, *STRICT, *flags, source, "-xc", "-", given=size)
        self._c = ctypes.CDLL(str(library.resolve()))
        self.state = np.zeros(ctypes.c_long.in_dll(self._c, "state_bytes").value, np.uint8)
        if hasattr(self._c, "policy_init"):
            self._c.policy_init(self.state.ctypes, ctypes.c_uint64(seed))

    def _call(self, function: Any, state: np.ndarray, obs: Any) -> int:
        action = ctypes.c_int32()
        function(state.ctypes, self._read(obs).ctypes, None, ctypes.byref(action))
        return action.value

    def initial_memory(self) -> np.ndarray:
        self._c.policy_reset((state := self.state.copy()).ctypes)
        return state

    def decide(self, obs: Any, mask: Any, memory: Any, deterministic: bool) -> int:
        return self._call(self._c.policy_step, memory, obs)

    def begin_episode(self) -> None:
        self._c.policy_reset(self.state.ctypes)

    def act(self, obs: Any, mask: Any) -> int:
        return self._call(self._c.policy_explore, self.state, obs)

    def observe(self, step: Step) -> None:
        reward, following = ctypes.c_double(step.reward), self._read(step.next_obs)
        self._c.policy_learn(self.state.ctypes, reward, int(step.terminated), following.ctypes)
