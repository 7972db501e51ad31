"""Flood fill and Trémaux's method. Like the learners, they are told neither walls nor goals.

They count their moves to know where they are, so a room is a (row, col) from the start.
"""

import copy
import dataclasses
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl.agents.baselines.wall_follower import MazeWalker
from snn_rl.agents.boundary.accepting import EnvLike
from snn_rl.agents.step import Step
from snn_rl.replacement_rules import MOVES, Room

_START = (0, 0)
Door = tuple[int, int, int]
"""A room's row and column, and a heading out of it."""


def _beyond(room: Room, heading: int) -> Room:
    return room[0] + MOVES[heading][0], room[1] + MOVES[heading][1]


def _other_end(door: Door) -> Door:
    return *_beyond(door[:2], door[2]), (door[2] + 2) % 4


@dataclasses.dataclass
class Chart:
    """What a solver knows of a maze."""

    doors: dict[Room, int] = dataclasses.field(default_factory=dict)
    """Of each room visited. Bit k says whether heading k is open."""
    rooms: dict[int, Room] = dataclasses.field(default_factory=dict)
    """By their numbers, where the task gives any."""
    goals: set[Room] = dataclasses.field(default_factory=set)
    marks: set[Door] = dataclasses.field(default_factory=set)
    """The doors through which Trémaux has gone out."""
    final: dict[Room, int] = dataclasses.field(default_factory=dict)
    """Flood fill's distances once nothing is left to visit, kept to save time."""

    def is_open(self, room: Room, heading: int) -> bool | None:
        """None if it has been on neither side."""
        if room not in self.doors:
            room, heading = _beyond(room, heading), (heading + 2) % 4
        return bool(self.doors[room] >> heading & 1) if room in self.doors else None

    def flood(self, sources: Iterable[Room], hopeful: bool = False) -> Iterator[tuple[Room, int]]:
        """Rooms with their steps to a source, nearest first. No way leads through a goal.

        A `hopeful` flood takes unseen walls to be open, within the rectangle of the rooms known.
        """
        rows = cols = range(0)
        if hopeful:
            known = zip(_START, *self.doors, *self.goals, strict=True)
            rows, cols = (range(min(side), max(side) + 1) for side in known)
        queue = deque((room, 0) for room in sources)
        wet = self.goals | {room for room, _ in queue}
        while queue:
            room, steps = queue.popleft()
            yield room, steps
            for heading in range(4):
                if (there := _beyond(room, heading)) not in wet:
                    is_open = self.is_open(room, heading)
                    if is_open or (is_open is None and there[0] in rows and there[1] in cols):
                        wet.add(there)
                        queue.append((there, steps + 1))


@dataclasses.dataclass
class Trip:
    """One episode. Outside training its chart is a copy."""

    chart: Chart
    training: bool = False
    room: Room = _START
    heading: int = 0
    crossed: set[Door] = dataclasses.field(default_factory=set)
    """The doors through which Trémaux has gone out in this episode. The rest is flood fill's."""
    distances: dict[Room, int] = dataclasses.field(default_factory=dict)
    from_start: dict[Room, int] = dataclasses.field(default_factory=dict)
    hopeful: bool = True
    reach: float = 0
    """Flood fill first visits all rooms that are fewer steps than this from the start."""


class MazeSolver(MazeWalker):
    """Charts the rooms that it visits, and forgets their walls when it finds one changed."""

    def __init__(self, env: EnvLike, seed: int | None = None, **options: Any):
        super().__init__(env, seed, **options)
        self._chart = Chart()
        self._memory = self.initial_memory()

    def initial_memory(self) -> np.ndarray:
        """Holds a `Trip` from the first step on, since a chart has no fixed size."""
        return np.array([None])

    def begin_episode(self) -> None:
        super().begin_episode()
        self._memory = np.array([Trip(self._chart, training=True)])

    def trip(self, memory: np.ndarray | None = None) -> Trip:
        """The episode that has this memory, or else that of training."""
        trip = (self._memory if memory is None else memory)[0]  # type: ignore[index]
        return trip or Trip(Chart(*map(copy.copy, vars(self._chart).values())))

    def decide(
        self, obs: Any, mask: np.ndarray | None, memory: np.ndarray | None, deterministic: bool
    ) -> int:
        assert memory is not None
        trip, numbered = self.trip(memory), isinstance(self.observation_space, spaces.Discrete)
        chart = trip.chart
        if numbered and memory[0] is None:  # a caller of `predict` may hand no state back
            trip.room = chart.rooms.get(obs, _START)
        memory[0], room = trip, trip.room
        doors = self._doors(obs, mask) or chart.doors.get(room)
        if doors is None:
            raise ValueError("it must see the doors of a room that is new to it; give action_masks")
        if room in chart.goals:  # and yet the episode goes on
            chart.goals.remove(room)
            self._forget(trip)
        is_news = doors != chart.doors.get(room)
        if is_news and any(chart.is_open(room, k) == (not doors >> k & 1) for k in range(4)):
            self._forget(trip)
        chart.doors[room] = doors
        if numbered:
            chart.rooms[int(obs)] = room
        # Straight on comes first, as a turn costs a mouse time.
        headings = [(trip.heading + turn) % 4 for turn in (0, 3, 1, 2)]
        trip.heading = self._choose(trip, [k for k in headings if doors >> k & 1])
        trip.room = _beyond(room, trip.heading)
        return trip.heading

    def _choose(self, trip: Trip, headings: list[int]) -> int:
        """One of these open doors."""
        raise NotImplementedError

    def _forget(self, trip: Trip) -> None:
        trip.chart.doors, trip.chart.rooms, trip.chart.marks = {}, {}, set(trip.crossed)
        trip.chart.final, trip.distances, trip.from_start = {}, {}, {}

    def observe(self, step: Step) -> None:
        if step.terminated:
            self._chart.goals.add(self.trip().room)

    def arrays(self) -> dict[str, np.ndarray]:
        chart = self._chart
        tables = {
            "doors": [(*room, doors) for room, doors in chart.doors.items()],
            "rooms": [(*room, number) for number, room in chart.rooms.items()],
            "goals": sorted(chart.goals),
            "marks": sorted(chart.marks),
        }
        return {name: np.array(rows, np.int64) for name, rows in tables.items()}

    def restore(self, stored: Mapping[str, np.ndarray]) -> None:
        self._chart = Chart(
            {(row, col): doors for row, col, doors in stored["doors"].tolist()},
            {number: (row, col) for row, col, number in stored["rooms"].tolist()},
            {(row, col) for row, col in stored["goals"].tolist()},
            {(row, col, heading) for row, col, heading in stored["marks"].tolist()},
        )


class Tremaux(MazeSolver):
    """Trémaux's method: mark each passage as you cross it, and take none that has two marks.

    Turn back where a new passage ends in an old room. Otherwise take a new passage, or failing
    that the one by which you first came. Those with one mark are the route of the next episode.
    """

    _driving_form = "DrivingTremaux"

    def _choose(self, trip: Trip, headings: list[int]) -> int:
        marks, crossed = trip.chart.marks, trip.crossed
        doors = [(*trip.room, heading) for heading in headings]
        unused = [door for door in doors if door not in crossed]
        back = [door for door in unused if _other_end(door) in crossed]
        new = [door for door in unused if _other_end(door) not in marks]
        if len(back) > 1 or (back and trip.room == _START):  # it has come round a loop
            choices = sorted(back, key=lambda door: door[2] != (trip.heading + 2) % 4)
        else:
            choices = sorted(new, key=lambda door: door not in marks) + back
        if not choices:  # the marks are those of another maze
            crossed.clear()
            marks.clear()
        door = (choices or doors)[0]
        crossed.add(door)
        marks.add(door)
        return door[2]


class FloodFill(MazeSolver):
    """Number each room with its steps to the goal, as if unseen walls were open, and walk down.

    It floods again when a wall is in the way. Until it has found a goal, it floods from the rooms
    that it has not visited. When no unseen wall could shorten its route, it visits those that
    might hide a nearer goal, and so ends on the shortest route. A test takes the best one known.
    """

    _driving_form = "DrivingFloodFill"

    def _choose(self, trip: Trip, headings: list[int]) -> int:
        chart, room = trip.chart, trip.room
        if not trip.from_start:
            self._plan(trip)
        rooms = {_beyond(room, heading): heading for heading in headings}
        further = trip.from_start.setdefault(room, 0) + 1
        for there in rooms:
            trip.from_start[there] = min(trip.from_start.get(there, further), further)
        while True:
            lower = trip.distances.get(room, 0) - 1
            for there, heading in rooms.items():
                if trip.distances.get(there) == lower:
                    return heading
            # One flood looks for the nearest room to visit, so that the other can stay small.
            wanted = next(self._to_visit(trip), None)
            trip.distances = {}
            for there, steps in chart.flood(*self._sources(trip, [wanted] if wanted else [])):
                trip.distances[there] = steps
                if there == room:
                    break
            else:  # its goals are out of reach: look elsewhere, and at last doubt the chart
                if trip.reach == math.inf:
                    chart.doors = {room: chart.doors[room]}
                    chart.goals.clear()
                trip.reach, trip.distances = math.inf, {}

    def _plan(self, trip: Trip) -> None:
        chart = trip.chart
        if chart.final:
            trip.distances, trip.hopeful = chart.final, False
            return
        sure = hoped = dict(chart.flood(chart.goals)).get(trip.room, math.inf)
        if trip.training:
            hoped = dict(chart.flood(chart.goals, hopeful=True)).get(trip.room, math.inf)
        trip.hopeful = hoped < sure or sure == math.inf
        checks = trip.training and not trip.hopeful
        trip.reach = sure if checks or not chart.goals else 0
        trip.from_start = dict(chart.flood([trip.room]))
        if checks and trip.room == _START and not any(self._to_visit(trip)):
            chart.final = dict(chart.flood(chart.goals))

    def _to_visit(self, trip: Trip) -> Iterator[Room]:
        chart = trip.chart
        for room, _ in chart.flood([trip.room] if trip.reach else []):
            is_new = room not in chart.doors and room not in chart.goals
            if is_new and trip.from_start.get(room, 0) < trip.reach:
                yield room

    def _sources(self, trip: Trip, to_visit: list[Room]) -> tuple[Iterable[Room], bool]:
        return (to_visit, False) if to_visit else (trip.chart.goals, trip.hopeful)

    def distances(self, trip: Trip) -> tuple[dict[Room, int], str]:
        """The whole flood that it is walking down, and what its numbers count."""
        if not trip.from_start:
            self._plan(trip := copy.copy(trip))
        to_visit = list(self._to_visit(trip))
        aim = "the goal, if unseen walls are open" if trip.hopeful else "the goal"
        flood = dict(trip.chart.flood(*self._sources(trip, to_visit)))
        return flood, f"steps to {'an unvisited room' if to_visit else aim}"
