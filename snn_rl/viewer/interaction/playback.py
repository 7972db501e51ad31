"""Advance and draw a run in a thread of its own, so that the window answers whatever it does."""

import functools
import math
import threading
import time
from collections.abc import Callable, Iterable
from queue import Empty, SimpleQueue

from snn_rl.envs.maze.grid import Layout
from snn_rl.viewer.editing import Drawing, Spot, Stroke
from snn_rl.viewer.interaction import saving
from snn_rl.viewer.panels.frame import Frame, compose
from snn_rl.viewer.runs.lineup import Lineup
from snn_rl.viewer.runs.watched_agent import WINDOWS_SHOWN
from snn_rl.viewer.runs.watched_run import WatchedRun

SPEEDS = (1, 2, 4, 8, 15, 30, 100, 300, 1_000, 3_000, math.inf)  # steps a second
_FRAME_TIME = 1 / 30
_SPRINT_TIME = 0.25  # between pictures at full speed, where drawing would slow training
_REST_AT_GOAL = 1.0  # seconds to read the finished record of turns
_ROOMS_A_FRAME = 100
_NOTICE_TIME = 5.0

Command = Callable[[], str | None]
"""What it returns, or the `ValueError` that it raises, is shown as a notice."""


class Playback:
    """The window reads the attributes, and changes the run only through `send`."""

    def __init__(self) -> None:
        self.run: WatchedRun | None = None
        self.frame: Frame | None = None
        self.left_unsaved: list[Lineup] = []
        """Earlier runs whose drawing is in no file."""
        self.scale = 1.0
        self.paused = False
        self.speed: float = 8
        self.refusal: ValueError | None = None
        """Why no run could start."""
        self.failure: Exception | None = None
        self.busy_since = time.monotonic()
        self._notice, self._notice_until = "", 0.0
        self._due = 0.0
        self._commands: SimpleQueue[Command | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def send(self, command: Callable[..., str | None], *arguments: object) -> None:
        self._commands.put(functools.partial(command, self, *arguments))

    def finish(self) -> None:
        """Wait for the commands sent and the step under way, save what would be lost, and close."""
        self._commands.put(None)
        self._thread.join()
        for lineup in [*self.left_unsaved, *([self.run.lineup] if self.run else [])]:
            if lineup.drawing:
                saving.rescue_drawing(lineup.drawing)
        if self.run:
            saving.rescue_agents(self.run)
            self.run.close()

    @property
    def notice(self) -> str:
        return self._notice if time.monotonic() < self._notice_until else ""

    def say(self, notice: str) -> None:
        reading_time = _NOTICE_TIME + len(notice) / 40
        self._notice, self._notice_until = notice, time.monotonic() + reading_time

    # Commands

    def open(self, lineups: Iterable[Lineup]) -> str:
        """Start the first of these that can be played, or raise why the first cannot."""
        refusals = []
        for lineup in lineups:
            try:
                run = WatchedRun(lineup)
            except ValueError as error:
                refusals.append(error)
                continue
            if self.run:
                run.overlay, run.shows_route = self.run.overlay, self.run.shows_route
            return self._replace_run(run)
        raise refusals[0]

    def open_file(self, path: str, chosen: Lineup) -> str:
        """A maze goes to those who are playing, or else to the `chosen`."""
        return self.open([(self.run.lineup if self.run else chosen).with_file(path)])

    def leave(self) -> str:
        self.frame, self.paused = None, False
        return self._replace_run(None)

    def _replace_run(self, run: WatchedRun | None) -> str:
        old, self.run, self._due = self.run, run, 0.0
        if old is None:
            return ""
        notices = saving.rescue_agents(old)
        old.stop()
        if old.drawing.unsaved and not (run and run.drawing is old.drawing):
            self.left_unsaved.append(old.lineup)
            notices.append("your drawing was not saved: Z brings it back")
        return "; ".join(notices)

    def undo(self) -> str:
        """With nothing to undo in this run, go back to the last drawing that was left unsaved."""
        if self.run and self.run.drawing.can_undo:
            self.run.edit(Drawing.undo)
            return ""
        if not self.left_unsaved:
            return "nothing to undo"
        notice = self.open([lineup := self.left_unsaved[-1]])
        self.left_unsaved.remove(lineup)
        return notice

    def draw(self, shown: Layout, spot: Spot, pressed: bool) -> str | None:
        """Follow the mouse over a maze, from where its button is `pressed`."""
        run = self.run
        if not (run and run.in_maze and run.plan.doors.shape == shown.doors.shape):
            return None  # the mouse met an old picture
        with run.redrawing() as drawing:
            if pressed:
                run.stroke = Stroke(drawing, shown, spot)
            elif run.stroke:
                run.stroke.move(spot)
        in_test = run.stroke and run.stroke.changed and run.testing and run.learners
        return "learning is off in a test: T lets the agent learn the new maze" if in_test else ""

    def toggle_pause(self, run: WatchedRun) -> None:
        """A pause also ends a skip."""
        self.paused = not self.paused or run.skipping
        run.end_skip()

    def step(self, run: WatchedRun) -> None:
        self.paused = True
        run.end_skip()
        run.advance(1)

    def change_speed(self, notches: int) -> None:
        self.speed = SPEEDS[min(max(SPEEDS.index(self.speed) + notches, 0), len(SPEEDS) - 1)]
        self._due = 0.0

    # The thread

    def _run(self) -> None:
        try:
            woke = moved_at = time.monotonic()
            drawn_at = self.scale
            while True:
                commands, run = self._wait(woke + _FRAME_TIME), self.run
                woke = self.busy_since = time.monotonic()
                for command in commands:
                    if command is None:
                        return
                    self._obey(command)
                changed = bool(commands)
                # A new run or a key is drawn as it stands, before anything can stall it. But a
                # stream of keys or mouse moves must not hold training up.
                if self.run is not run:
                    moved_at = time.monotonic()
                elif run and (not commands or woke - moved_at > 3 * _FRAME_TIME):
                    changed |= self._move(run, min(woke - moved_at, 0.25))
                    moved_at = woke
                if self.run:
                    changed |= self.run.update_overlay(_ROOMS_A_FRAME)
                    if changed or drawn_at != self.scale:
                        drawn_at = self.scale
                        self.frame = compose(self.run, drawn_at)
        except Exception as error:
            self.failure = error

    def _obey(self, command: Command) -> None:
        try:
            notice = command()
        except ValueError as error:
            notice, self.refusal = str(error), None if self.run else error
        if notice is not None:
            self.say(notice)

    def _wait(self, until: float) -> list[Command | None]:
        try:
            commands = [self._commands.get(timeout=max(until - time.monotonic(), 0))]
        except Empty:
            return []
        while not self._commands.empty():
            commands.append(self._commands.get())
        return commands

    def _move(self, run: WatchedRun, elapsed: float) -> bool:
        """Take the steps that are due, in at most about `_SPRINT_TIME`; say if there were any."""
        skipping, testing = run.skipping, run.testing
        if run.waiting or (self.paused and not skipping):
            return False
        speed = math.inf if skipping else self.speed
        if testing and run.player:  # the player has finished, and should not wait long
            behind = max(each.testing.length for each in run.learners) - run.player.testing.length
            speed = max(speed, behind)
        self._due += elapsed * speed if speed < math.inf else 1e9
        steps = max(int(self._due), 0)
        if speed <= 30 and run.demonstrates:
            steps = min(steps, 1)  # so that no dead end is passed unseen
        self._due -= steps
        left, deadline = steps, time.monotonic() + _SPRINT_TIME
        while left and not run.waiting:
            called_away = time.monotonic() > deadline or not self._commands.empty()
            seen = called_away or left <= WINDOWS_SHOWN
            batch = min(left, WINDOWS_SHOWN) if seen else min(left - WINDOWS_SHOWN, 10)
            run.advance(batch, seen)
            left -= batch
            if seen or (skipping, testing) != (run.skipping, run.testing):
                break
        if steps and speed <= 30:
            self._due = min(self._due, 1) - _rest(run) * speed
        return steps > 0


def _rest(run: WatchedRun) -> float:
    """Seconds for which the step just taken stays in view."""
    logs = [watched.shown for watched in run.learners]
    arrived = not run.testing and any(log.walk and log.terminated for log in logs)
    return max(_REST_AT_GOAL * arrived, run.pause)
