"""What is being watched, and how it moves on. Nothing here draws or keeps time."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from snn_rl.agents import UnfitError, load_agent, make_agent
from snn_rl.experiments.measuring.evaluation import episode_seeds
from snn_rl.viewer.editing import Drawing, Sketch, Stroke
from snn_rl.viewer.runs.episode_log import ScoreBook
from snn_rl.viewer.runs.lineup import HUMAN, Lineup
from snn_rl.viewer.runs.player import ENTER, Dials, Player
from snn_rl.viewer.runs.watched_agent import WINDOWS_SHOWN, WatchedAgent

OVERLAYS = ("policy", "value", "none")
REST_IN_DEAD_END, REST_AT_RULE = 0.5, 1.5  # seconds
_REST_BETWEEN_TESTS = 4  # steps


class WatchedRun:
    """Agents that train in step with each other and, once the budget is spent, are tested.

    A player moves freely while the other trains. In a test, each move lets the other make one.
    """

    def __init__(self, lineup: Lineup) -> None:
        if lineup.agents.count(HUMAN) > 1:
            raise ValueError("only one human can play at a time")
        self.drawing = lineup.drawing or Drawing()
        self.lineup = dataclasses.replace(lineup, drawing=self.drawing)
        self.budget = lineup.task.default_steps if lineup.steps is None else lineup.steps
        names = lineup.agents if lineup.load is None else (None, *lineup.agents)
        self.watched_agents = [self._watched_agent(name) for name in names]
        if sum(watched.agent.runs_own_loop() for watched in self.watched_agents) > 1:
            raise ValueError(
                "two Stable-Baselines3 agents cannot race: they would share torch's random numbers"
            )
        self.trained = 0
        self.overlay, self.shows_route = OVERLAYS[0], False
        self.layer: int | None = None
        """Which weights are shown in place of the spikes."""
        self.score_range: tuple[float, ...] = ()
        """The lowest and the highest score that the chart has had to hold."""
        self.redrawn_at: set[int] = set()
        self.stroke: Stroke | None = None
        self.tally = ScoreBook()
        self._test_seeds = episode_seeds(lineup.seed, stream=0)
        self.testing, self._skip_to, self._rested = False, 0, 0
        if not (self.budget and self.learners) or (not lineup.learners and lineup.steps is None):
            self.set_testing(True)

    def _watched_agent(self, name: str | None) -> WatchedAgent:
        lineup = self.lineup
        try:
            if name == HUMAN:
                return Player(lineup.task, lineup.seed, self.drawing)
            if name is None:
                assert lineup.load is not None
                name, build = Path(lineup.load).name, functools.partial(load_agent, lineup.load)
            else:
                build = functools.partial(make_agent, name, seed=lineup.seed)
            return WatchedAgent(name, build, lineup.task, lineup.seed, self.budget, self.drawing)
        except UnfitError as error:
            raise UnfitError(f"{name} does not fit {lineup.task.name}: {error}") from error

    @property
    def player(self) -> Player | None:
        return next((each for each in self.watched_agents if isinstance(each, Player)), None)

    @property
    def learners(self) -> list[WatchedAgent]:
        return [each for each in self.watched_agents if not isinstance(each, Player)]

    @property
    def in_maze(self) -> bool:
        return self.watched_agents[0].shown.maze_env is not None

    @property
    def demonstrates(self) -> bool:
        """Whether a lone wall follower's first run has a second one to stand beside."""
        first, *others = self.watched_agents
        env = first.training.maze_env
        fresh = self.lineup.load is None and not others
        return bool(fresh and first.follows_walls and env and not env.changes_each_episode)

    @property
    def pause(self) -> float:
        """Seconds for which a lone follower's step stays in view: a dead end, or a rule fired."""
        watched = self.watched_agents[0]
        if not (self.demonstrates and (walk := watched.shown.walk)):
            return 0.0
        fired = watched.shortening(walk).just_fired
        return REST_AT_RULE if fired else REST_IN_DEAD_END * walk.in_dead_end

    @property
    def skipping(self) -> bool:
        return self.trained < self._skip_to

    @property
    def test_is_over(self) -> bool:
        return all(watched.testing.over for watched in self.watched_agents)

    @property
    def waiting(self) -> bool:
        """Whether nothing can move until the user opens a way to the goal, or plays."""
        if self.drawing.blocked:
            return True
        if not (self.player and self.testing) or self.skipping:
            return False
        return self.test_is_over or not self.player.testing.over

    # Training and tests

    def advance(self, steps: int, seen: bool = True) -> None:
        """Move every agent on by this many steps, or fewer if a skip or the budget ends first."""
        if self.testing and not self.skipping:
            for left in reversed(range(steps)):
                if self.waiting:
                    return
                self._test(seen and left < WINDOWS_SHOWN)
            return
        if self.waiting or not steps:
            return
        for stop in (self._skip_to, self.budget):
            if self.trained < stop <= self.trained + steps:
                steps, seen = stop - self.trained, True
        for watched in self.learners:
            watched.train(steps, seen)
        self.trained += steps
        self.tally = ScoreBook()
        if not self.skipping and (self.testing or self.trained == self.budget):
            self.set_testing(True)

    def _test(self, seen: bool) -> None:
        for watched in self.learners:
            watched.test(seen)
        if not self.test_is_over:
            return
        if not self._rested:
            self.tally.add([watched.testing.last_score for watched in self.watched_agents])
        self._rested += 1
        if self._rested > _REST_BETWEEN_TESTS:
            self.set_testing(True)

    def set_testing(self, testing: bool) -> None:
        """Start the same test episode for everyone, or go back to where training stood."""
        self.testing, self._skip_to, self._rested = testing or not self.learners, 0, 0
        if self.player:  # each round stands alone
            self.tally = ScoreBook()
        if self.testing:
            seed = next(self._test_seeds)
            for watched in self.watched_agents:
                watched.begin_test(seed)
        else:
            for watched in self.learners:
                if watched.training.episode and watched.shown is watched.testing:
                    watched.show(watched.training)

    def toggle_test(self) -> None:
        self.set_testing(not self.testing)

    def skip(self, steps: int) -> None:
        """Put this many more training steps before anything else."""
        self._skip_to = max(self._skip_to, self.trained) + steps

    def skip_to_end(self) -> None:
        self._skip_to = self.budget

    def end_skip(self) -> None:
        if self.skipping:
            self.set_testing(self.testing)

    # Playing

    def play(self, key: str) -> bool:
        """Follow one of the player's keys. False if it names an action that is ruled out."""
        player = self.player
        if player is None or self.drawing.blocked:
            return True
        if key == ENTER and (player.testing.over or not isinstance(player.controls, Dials)):
            self._restart_player()
        elif not player.testing.over and (action := player.controls.press(key)) is not None:
            if not player.act(action):
                return False
            if self.testing and not self.skipping:
                self._test(True)
        return True

    def _restart_player(self) -> None:
        if self.testing and not self.skipping:
            self.set_testing(True)
        elif self.player:
            self.player.begin_test(next(self._test_seeds))

    def join_or_leave(self) -> None:
        """Seat the player beside the agent, or take the seat away. The agent goes on as it is."""
        if self.player:
            self.watched_agents = self.learners
            self.lineup = self.lineup.with_agents(*self.lineup.learners)
        else:
            self.watched_agents = [*self.watched_agents, self._watched_agent(HUMAN)]
            self.lineup = self.lineup.with_agents(*self.lineup.agents, HUMAN)
        self.tally = ScoreBook()
        self._restart_player()

    # Drawing

    @property
    def plan(self) -> Sketch:
        """The walls that an edit starts from."""
        walk = self.watched_agents[0].shown.walk
        assert walk is not None
        return self.drawing.plan or Sketch.of(walk.maze)

    def edit(self, change: Callable[[Drawing], None]) -> None:
        """A change by a key, which ends any stroke of the mouse."""
        self.stroke = None
        with self.redrawing() as drawing:
            change(drawing)

    @contextmanager
    def redrawing(self) -> Iterator[Drawing]:
        """Change the drawing in here. Training goes on in the new maze, and tests start again."""
        before = self.drawing.plan
        yield self.drawing
        if self.drawing.plan is before or self.drawing.blocked:
            return
        self.tally = ScoreBook()
        self.redrawn_at.add(self.trained)
        seed, self._rested = next(self._test_seeds), 0
        for watched in self.watched_agents:
            watched.follow_drawing()
            if watched.shown is watched.testing:
                watched.begin_test(seed)

    # What is shown

    def next_overlay(self) -> None:
        self.overlay = OVERLAYS[(OVERLAYS.index(self.overlay) + 1) % len(OVERLAYS)]

    def toggle_route(self) -> None:
        self.shows_route = not self.shows_route

    def next_layer(self) -> None:
        """From the spikes through each layer's weights, and back."""
        counts = [len(w.weights) for each in self.watched_agents for w in each.windows[-1:]]
        layer = 0 if self.layer is None else self.layer + 1
        self.layer = layer if layer < max([1, *counts]) else None

    def update_overlay(self, most_rooms: int) -> bool:
        """Bring some rooms up to date for each agent, and say whether any needed it."""
        maps = [] if self.overlay == "none" else [watched.policy_map for watched in self.learners]
        return sum(policy_map.update(most_rooms) for policy_map in maps if policy_map) > 0

    def stop(self) -> None:
        for watched in self.watched_agents:
            watched.stop()

    def close(self) -> None:
        self.stop()
        for watched in self.watched_agents:
            watched.training.close()
            watched.testing.close()
