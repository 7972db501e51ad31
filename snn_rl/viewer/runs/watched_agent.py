"""One agent in the viewer: its training, its tests, and what is seen of them."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any

import gymnasium as gym
import numpy as np

from snn_rl.agents import Agent, Step
from snn_rl.agents.baselines.maze_solvers import MazeSolver, Trip
from snn_rl.agents.baselines.wall_follower import WallFollower
from snn_rl.agents.boundary.environment import Boundary
from snn_rl.agents.prediction import greedy_action
from snn_rl.envs.tasks import Task
from snn_rl.envs.wrappers import time_limit
from snn_rl.replacement_rules import Shortening, rule_set
from snn_rl.spiking.recording.recorder import Recorder
from snn_rl.spiking.recording.window import Window
from snn_rl.viewer.editing import Drawing
from snn_rl.viewer.runs.episode_log import Curve, EpisodeLog, Walk
from snn_rl.viewer.runs.policy_map import PolicyMap

WINDOWS_SHOWN = 3
SIGNALS_SHOWN = 40
_LONGEST_TEST = 10_000  # steps; a greedy agent can circle for ever in a task with no time limit


class WatchedAgent:
    """Tests have an environment of their own, so the agent learns just as it would unwatched."""

    def __init__(
        self,
        name: str,
        build: Callable[[gym.Env[Any, Any]], Agent],
        task: Task,
        seed: int,
        budget: int,
        drawing: Drawing,
    ) -> None:
        self.name, self._budget = name, budget
        self.unsaved_seconds = 0.0
        """The time that its training has taken since it was last saved."""
        plain = task.make(seed)
        modes = [m for m in ("rgb_array", "ansi") if m in plain.metadata.get("render_modes", ())]
        self.training, self.testing = (
            EpisodeLog(task.make(seed, modes[0] if modes else None), task, drawing)
            for _ in range(2)
        )
        self.optimum, self.threshold = task.optimum(plain), task.threshold(plain)
        self._may_circle = time_limit(plain) is None and not task.env_id.startswith("snn_rl/")
        self._needs_picture = plain.unwrapped.render_mode is not None
        self.agent = build(self.training)
        self._steps = _training_steps(self.agent, budget)
        self.follows_walls = isinstance(self.agent, WallFollower)
        self._is_classical = isinstance(self.agent, WallFollower | MazeSolver)
        params = self.agent.params
        self.replays = getattr(params, "replay", None) == "rules"
        uses_rules = self.follows_walls or self.replays
        self.rules: str | None = getattr(params, "rules", "complete") if uses_rules else None
        """Its set of replacement rules; None if it does not even record its turns."""
        # Otherwise the curve starts fine: an agent with copies of the task takes fewer steps in
        # this one, and the first run of a follower or solver must stay a point of its own.
        if not (self.agent.runs_own_loop() or self._is_classical):
            self.training.curve = Curve(budget)

        members = self.agent.team_members()
        self._seat = next((k for k, member in enumerate(members) if member.spiking), 0)
        self.spiking_learner = members[self._seat] if self.agent.spiking else None
        self._recorder = _recorder_of(self.spiking_learner) if self.spiking_learner else None
        self.signals: deque[float] = deque(maxlen=SIGNALS_SHOWN)
        self._policy_map: PolicyMap | None = None
        self.begin_test(seed)

    @property
    def windows(self) -> list[Window]:
        """The last decisions of a spiking agent, or of the first one in a team."""
        return list(self._recorder.windows) if self._recorder else []

    @property
    def action(self) -> int | None:
        """The last action of the agent whose spikes are shown, counted from 0."""
        start = getattr(self.agent.action_space, "start", None)
        if self.shown.action is None or start is None:
            return None
        return int(np.ravel(self.shown.action - start)[self._seat])

    @property
    def policy_map(self) -> PolicyMap | None:
        maze_env = None if self._is_classical else self.shown.maze_env
        if maze_env and (self._policy_map is None or self._policy_map.maze != maze_env.maze):
            self._policy_map = PolicyMap(self.agent, maze_env)
        return self._policy_map

    @property
    def trip(self) -> Trip | None:
        """What a classical solver knows in the episode that is shown."""
        if not isinstance(self.agent, MazeSolver):
            return None
        memory = self._memory if self.shown is self.testing else None
        return self.agent.trip(memory if self.shown.length else self.agent.initial_memory())

    def shortening(self, walk: Walk) -> Shortening:
        """A learner can turn back anywhere, so it notes a turn at every step."""
        rules = rule_set(self.rules or "none", getattr(self.agent.params, "hand", "left"))
        return Shortening(walk.headings, None if self.replays else walk.doors, rules)

    @contextmanager
    def _recording(self, wanted: bool) -> Iterator[None]:
        """Spikes are kept only here: not for the overlay's questions, nor for steps unseen."""
        if not (wanted and self.spiking_learner):
            yield
            return
        self.spiking_learner.recorder = self._recorder
        try:
            yield
        finally:
            self.spiking_learner.recorder = None

    @contextmanager
    def _undrawn(self) -> Iterator[None]:
        """A task may pile up work for its next picture, as LunarLander does its sparks."""
        fields = vars(self.training.unwrapped)
        mode = fields.get("render_mode")
        if self._needs_picture or mode is None:
            yield
            return
        fields["render_mode"] = None
        try:
            yield
        finally:
            fields["render_mode"] = mode

    def show(self, log: EpisodeLog) -> None:
        self.shown = log
        if self._recorder:
            self._recorder.windows.clear()

    def train(self, steps: int, seen: bool = True) -> None:
        """Take training steps. If they are `seen`, record the spikes of the last few."""
        if steps and self.shown is not self.training:
            self.show(self.training)
        recorded, began = min(steps, WINDOWS_SHOWN) * seen, time.perf_counter()
        with self._undrawn():
            for _ in range(steps - recorded):
                next(self._steps)
        with self._recording(seen):
            for _ in range(recorded):
                next(self._steps)
                self.signals.extend(w.signal for w in self.windows[-1:] if w.signal is not None)
        self.unsaved_seconds += time.perf_counter() - began

    def begin_test(self, seed: int) -> None:
        self._boundary = Boundary(self.testing, "test")
        self._obs, self._mask = self._boundary.reset(seed)
        self._memory = self.agent.initial_memory()
        self.show(self.testing)

    def test(self, seen: bool = True) -> None:
        """Take the agent's best action with learning off, unless the episode is over."""
        log = self.testing
        if log.over:
            return
        with self._recording(seen):
            action = greedy_action(self.agent, self._obs, self._mask, self._memory)
        self._obs, self._mask, *_ = self._boundary.step(action)
        if self._may_circle and log.length == _LONGEST_TEST and not log.over:
            log.over, log.last_score = True, None

    def follow_drawing(self) -> None:
        """Train on in the changed maze, from the same room if that still leads to a goal."""
        goes_on = self.training.follow_drawing()
        self.testing.follow_drawing()
        if self.follows_walls:
            # Left alone, it would take the change for a new maze each episode and keep no route.
            self.agent.restore(WallFollower(self.training).arrays())
            self.training.first_walk, goes_on = None, False
        if not goes_on and self.training.episode:
            self._steps.close()
            self._steps = _training_steps(self.agent, self._budget)
            self.training.reset()

    def stop(self) -> None:
        """End training. Closing a Gymnasium environment may close the window, so that waits."""
        self._steps.close()


def _recorder_of(learner: Agent) -> Recorder:
    """A recorder of all that the viewer draws and this learner offers, not yet switched on."""
    more = [name for name in ("weights", "feedback") if name in learner.recordable()]
    recorder = learner.record("spikes", *more, keep=WINDOWS_SHOWN)
    learner.recorder = None
    return recorder


class _Stop(BaseException):
    """Unwinds the agent's loop from inside its callback."""


def _training_steps(agent: Agent, budget: int) -> Generator[Step, None, None]:
    """The steps that `agent.learn(budget)` would take, and as many more as are asked for."""
    if not agent.runs_own_loop():
        yield from agent.training_steps()
        return

    # The agent's loop runs in a thread that takes turns with the caller; never both at once.
    results: SimpleQueue[Step | Exception] = SimpleQueue()
    permits: SimpleQueue[bool] = SimpleQueue()

    def hand_over(step: Step) -> None:
        results.put(step)
        if not permits.get():
            raise _Stop

    def learn() -> None:
        try:
            while True:
                agent.learn(max(budget, 1), hand_over)
        except _Stop:
            pass
        except Exception as error:
            results.put(error)

    thread = threading.Thread(target=learn, daemon=True)
    thread.start()
    try:
        while isinstance(result := results.get(), Step):
            yield result
            permits.put(True)
        raise result
    finally:
        permits.put(False)
        thread.join()
