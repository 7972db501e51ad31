"""A maze with its visits, overlay and routes, and the key to them."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pygame

from snn_rl.agents.baselines.maze_solvers import FloodFill, Trip
from snn_rl.envs.canvas import Canvas, Legend, Point
from snn_rl.envs.colours import (
    AMBER,
    BLUE,
    BROWN,
    FAINT,
    GREEN,
    GREY,
    INK,
    RED,
    WHITE,
    Colour,
    tint,
)
from snn_rl.envs.maze.grid import Layout
from snn_rl.envs.maze.picture import draw_rooms, middle
from snn_rl.replacement_rules import MOVES, Room, rooms_of
from snn_rl.viewer.editing import Sketch
from snn_rl.viewer.panels.page import Box, rows
from snn_rl.viewer.runs.episode_log import Walk
from snn_rl.viewer.runs.policy_map import PolicyMap
from snn_rl.viewer.runs.watched_agent import WatchedAgent
from snn_rl.viewer.runs.watched_run import WatchedRun

SHORTEST, _ONCE, _AGAIN = (150, 60, 190), tint(GREEN, 0.45), tint(RED, 0.55)
# The pixels that a room needs for each kind of detail.
_LEAST_FOR_SHAPES, _LEAST_FOR_ARROWS, _LEAST_FOR_LETTERS, _LEAST_FOR_DOORS = 5, 10, 14, 26
_DOORS = 0.28 * np.array([(0, 1), (-1, 0), (0, -1), (1, 0), (0, 0)])  # by the move through each
_MOST_DROPPED = 2_000  # rooms; a longer line would slow the picture
_OBVIOUS = ("agent", "start", "goal", "no arrow: untrained")


class Board(NamedTuple):
    """Where a maze lies on the page, between the middles of its outer walls."""

    area: Box
    plan: Layout

    @property
    def pitch(self) -> float:
        return self.area.w / self.plan.cols

    def spot(self, at: Point) -> tuple[float, float]:
        return (at[1] - self.area.y) / self.pitch, (at[0] - self.area.x) / self.pitch


def maze(canvas: Canvas, inside: Box, run: WatchedRun, watched: WatchedAgent, walk: Walk) -> Board:
    plan, (top, *key_lines) = run.drawing.plan or walk.maze, rows(inside, None, 12, 12)
    area = canvas.pixels(top)
    pitch = max(2, int(min((area.w - 2) / (plan.cols + 0.1), (area.h - 2) / (plan.rows + 0.1))))
    if isinstance(plan, Sketch) and plan.maze is None:
        rooms, keys = _cut_off(plan, pitch)
    else:
        rooms, keys = _walked(run, watched, walk, pitch)
    picture = rooms.surface
    shrink = min(area.w / picture.width, area.h / picture.height, 1)
    if shrink < 1:
        picture = pygame.transform.smoothscale(picture, [max(s * shrink, 1) for s in picture.size])
    place = picture.get_rect(center=area.center)
    canvas.surface.blit(picture, place)
    for key, line in zip(keys, key_lines, strict=True):
        # A narrow lane explains only the signs that do not explain themselves.
        entries = [entry for entry in key if line.w > 450 or entry[2] not in _OBVIOUS]
        canvas.legend(entries, line, 13, centred=True)
    lines = Box(place).inflate([-2 * rooms.margin * shrink] * 2)
    return Board(Box([number / canvas.scale for number in lines]), plan)


def _rooms(plan: Layout, pitch: int, floor: np.ndarray, has_notes: bool = False) -> Canvas:
    """The walls on this floor, with the start and the goals."""
    floor[plan.start] = tint(BLUE, 0.22 if pitch >= _LEAST_FOR_LETTERS else 0.6)
    rooms = draw_rooms(plan, pitch, floor)
    if pitch >= _LEAST_FOR_LETTERS:
        aside, size = (0.27, 0.3) if pitch > 30 or has_notes else (0, 0.7)
        rooms.stamp("S", [np.subtract(middle(plan.start), aside)], size, BLUE)
        rooms.stamp("G", [*map(middle, plan.goals)], 0.42 if pitch > 30 else 0.65, WHITE)
    return rooms


def _cut_off(plan: Sketch, pitch: int) -> tuple[Canvas, list[Legend]]:
    rooms = _rooms(plan, pitch, np.where(plan.reachable[..., None], WHITE, FAINT))
    for goal in plan.goals:
        rooms.tile("✕", middle(goal), 0.9, RED)
    advice = "grey rooms are cut off: open a wall, or undo with Z"
    return rooms, [[("the goal cannot be reached", RED, "")], [("", INK, advice)]]


def _walked(
    run: WatchedRun, watched: WatchedAgent, walk: Walk, pitch: int
) -> tuple[Canvas, list[Legend]]:
    """The picture, and the two lines of its key."""
    plan, known = walk.maze, None if run.overlay == "none" else watched.policy_map
    floor, key = np.full((plan.rows, plan.cols, 3), WHITE, np.uint8), Legend()
    shows_values, trip = known and run.overlay == "value", run.overlay != "none" and watched.trip
    if known and shows_values:
        key = _values(floor, known.values)
    elif trip:
        floor[...] = FAINT
        for room in _placed(trip.chart.doors, trip, walk).keys() | {walk.room}:
            floor[room] = WHITE
    elif pitch < _LEAST_FOR_SHAPES:  # so only the colour tells
        floor[walk.visits == 1], floor[walk.visits > 1] = _ONCE, RED
    rooms = _rooms(plan, pitch, floor, has_notes=bool(trip))
    if pitch >= _LEAST_FOR_SHAPES and not trip:
        _visits(rooms, walk, small=bool(shows_values))
    path = _path(rooms, watched, walk, tint(BLUE, 0.35) if trip else BLUE)
    if known and not shows_values:
        key = _arrows(rooms, known)
    if trip and isinstance(watched.agent, FloodFill):
        key = _distances(rooms, watched.agent, trip, walk)
    elif trip:
        key = _marks(rooms, trip, walk)
    if run.shows_route:
        key += _shortest_route(rooms, plan)
    radius = max(0.27, max(plan.rows, plan.cols) / 75)
    rooms.disc(WHITE, middle(walk.room), radius * 1.15)
    rooms.disc(BLUE, middle(walk.room), radius)
    marks = [("●", BLUE, "you" if watched is run.player else "agent"), ("S", BLUE, "start")]
    visits = (
        [("■", FAINT, "never visited")] if trip else [("●", _ONCE, "once"), ("▨", RED, "again")]
    )
    return rooms, [[*marks, ("G", BROWN, "goal"), *visits, path[0]], key + path[1:]]


def _path(rooms: Canvas, watched: WatchedAgent, walk: Walk, colour: Colour) -> Legend:
    """The walk as its rules leave it, and the dead end that the last rule has cut off."""
    short = watched.shortening(walk)
    key = [("—", colour, "path" if watched.rules in (None, "none") else "after the rules")]
    if walk.shows_rule(short):
        passed = rooms_of(walk.headings, walk.start)[short.dropped.start : short.dropped.stop + 1]
        rooms.stroke(AMBER, [*map(middle, passed[:_MOST_DROPPED])], 0.3)
        key.append(("▬", AMBER, "the dead end that drops out"))
    route = rooms_of([walk.headings[move] for move in short.kept], walk.start)
    rooms.line(colour, [*map(middle, route)], max(2 / rooms.scale, 1 / 15))
    return key


def _placed(notes: dict[Room, int], trip: Trip, walk: Walk) -> dict[Room, int]:
    """A solver's notes by the rooms of the maze, less any that it only imagines."""
    down, across = walk.room[0] - trip.room[0], walk.room[1] - trip.room[1]
    moved = {(row + down, col + across): note for (row, col), note in notes.items()}
    rows, cols = range(walk.maze.rows), range(walk.maze.cols)
    return {room: note for room, note in moved.items() if room[0] in rows and room[1] in cols}


def _distances(rooms: Canvas, solver: FloodFill, trip: Trip, walk: Walk) -> Legend:
    if rooms.scale < _LEAST_FOR_LETTERS:
        return [("", INK, "no room for its distances")]
    distances, meaning = solver.distances(trip)
    size = 0.45 if rooms.scale < 50 and max(distances.values(), default=0) < 100 else 0.38
    for room, steps in _placed(distances, trip, walk).items():
        if room not in walk.maze.goals:
            rooms.text(str(steps), middle(room), size, INK)
    return [("", INK, meaning)]


def _marks(rooms: Canvas, trip: Trip, walk: Walk) -> Legend:
    """Each in the doorway between its two rooms."""
    start = np.subtract(middle(walk.room), trip.room[::-1])
    crossings = Counter(
        (col + MOVES[heading][1] / 2, row + MOVES[heading][0] / 2)
        for row, col, heading in trip.chart.marks
    )
    key = [("●", GREEN, "crossed once"), ("✖", RED, "twice")]
    for times, (sign, colour, _) in enumerate(key, start=1):
        doorways = [at for at, count in crossings.items() if count == times]
        rooms.stamp(sign, start + np.reshape(doorways, (-1, 2)), 0.45, colour)
    return key


def _values(floor: np.ndarray, values: np.ndarray) -> Legend:
    if np.isnan(values).all():
        return [("", INK, "no values by room")]
    low, high = np.nanmin(values), np.nanmax(values)
    share = np.nan_to_num((values - low) / (high - low or 1))
    floor[...] = WHITE + share[..., None] * np.subtract(AMBER, WHITE)
    return [("■", AMBER, f"expected return, {low:z.0f} to {high:z.0f}")]


def _visits(rooms: Canvas, walk: Walk, small: bool) -> None:
    """A disc for one visit and a striped square for more, so that colour is not needed."""
    visits = walk.visits.copy()
    visits[tuple(np.transpose([walk.maze.start, *walk.maze.goals]))] = 0
    once, again = (np.argwhere(these.T) + 0.5 for these in (visits == 1, visits > 1))
    rooms.stamp("●", once, *((0.35, GREEN) if small else (0.8, _ONCE)))
    rooms.stamp("■", again, 0.45 if small else 1, tint(RED, 0.14))
    rooms.stamp("▨", again, *((0.45, RED) if small else (1, _AGAIN)))


def _shortest_route(rooms: Canvas, plan: Layout) -> Legend:
    """Dotted, and beside the middle, where the walk's own line runs."""
    pitch, (down, across) = rooms.scale, np.divmod(plan.route, plan.cols)
    along = np.arange(0, len(down) - 1, 1 / 4 if pitch > 30 else 1 / 2 if pitch > 12 else 1)
    dots = np.transpose([np.interp(along, range(len(down)), part) for part in (across, down)])
    shift = 0.7 if pitch >= _LEAST_FOR_ARROWS else 0.5
    rooms.stamp("●", dots + shift, max(0.14, 4 / pitch), SHORTEST)
    return [("•••", SHORTEST, "shortest")]


def _arrows(rooms: Canvas, known: PolicyMap) -> Legend:
    """An agent that sees its last move gets a small arrow at each door, for coming in by it."""
    if not known.has_policy:
        return [("", INK, "it has memory, so no arrows by room")]
    if rooms.scale < (_LEAST_FOR_DOORS if known.by_last_move else _LEAST_FOR_ARROWS):
        return [("", INK, "no room for arrows")]
    size, arrives = (
        0.36 if known.by_last_move else 0.45 if rooms.scale > 24 else 0.6,
        known.arrives(),
    )
    for action in range(4):
        for sign, colour, these in (("►", INK, arrives), ("▻", GREY, ~arrives)):
            places = np.argwhere(these & (known.policy == action))
            centres = places[:, 1::-1] + 0.5 + _DOORS[places[:, 2]] * known.by_last_move
            rooms.stamp(sign, centres, size, colour, quarter_turns=action - 1)
    return [
        ("►", INK, "leads to the goal"),
        ("▻", GREY, "does not"),
        ("", INK, "no arrow: untrained"),
    ]
