"""Record and shorten walks, and find the replacement rules that one shows.

A walk is the heading of each move: 0 north, 1 east, 2 south, 3 west. The walker starts facing
north. `doors`, where given, holds the number of open doors of the room that each move leaves.
"""

import itertools
from collections.abc import Mapping, Sequence

from snn_rl.replacement_rules.turns import TURNS, Rules, apply_rules, rule_set

MOVES = ((-1, 0), (0, 1), (1, 0), (0, -1))

Room = tuple[int, int]


def rooms_of(headings: Sequence[int], start: Room = (0, 0)) -> list[Room]:
    """The (row, col) of each room of the walk, both ends included."""
    rooms = [start]
    row, col = start
    for heading in headings:
        row, col = row + MOVES[heading][0], col + MOVES[heading][1]
        rooms.append((row, col))
    return rooms


def turning_points(headings: Sequence[int], doors: Sequence[int] | None) -> Sequence[int]:
    """The indices of the moves whose turns are recorded.

    With `doors`, only those that a wall follower notes: at the start, at junctions, and wherever
    the walk turns back. Without, all of them.
    """
    if doors is None:
        return range(len(headings))
    if len(doors) != len(headings):
        raise ValueError(f"doors has {len(doors)} entries for {len(headings)} moves")
    places = _places(headings)
    # The start and a room where the walk turns back count at every visit, like a junction.
    noted = {places[0]}
    noted.update(places[k] for k in range(1, len(headings)) if places[k - 1] == places[k + 1])
    return [k for k, count in enumerate(doors) if count > 2 or places[k] in noted]


def _places(headings: Sequence[int]) -> list[int]:
    """One number for each room of the walk; a long walk's pairs would take thrice the memory."""
    strides = [row * (2 * len(headings) + 1) + col for row, col in MOVES]
    return list(itertools.accumulate(map(strides.__getitem__, headings), initial=0))


class Shortening:
    """A walk's `record` of turns, and what the rules make of it."""

    def __init__(
        self, headings: Sequence[int], doors: Sequence[int] | None, rules: Mapping[str, str]
    ) -> None:
        points = turning_points(headings, doors)
        quarters = [headings[k] - (headings[k - 1] if k else 0) for k in points]
        self.record = "".join([TURNS[turn % 4] for turn in quarters])
        self.turns, origins, self.fired = apply_rules(self.record, rules)
        ends = [*points[1:], len(headings)]
        self.kept = [move for k in origins for move in range(points[k], ends[k])]
        self.dropped = range(points[self.fired[-1][2]], points[-1]) if self.fired else range(0)
        """The moves into the dead end that the last turn has cut off, and out again."""
        self.just_fired = self.dropped.stop == len(headings) - 1 > 0


def shorten(
    headings: Sequence[int],
    doors: Sequence[int] | None = None,
    rules: Rules = "complete",
    hand: str = "left",
) -> list[int]:
    """The indices of the moves that remain once the rules have shortened the walk's record."""
    return Shortening(headings, doors, rule_set(rules, hand)).kept


def erase_loops(headings: Sequence[int]) -> list[int]:
    """The indices of the moves that remain when every return to an earlier room is cut out."""
    rooms = _places(headings)
    last_visit = {room: index for index, room in enumerate(rooms)}
    kept = []
    index = last_visit[rooms[0]]
    while index < len(headings):
        kept.append(index)
        index = last_visit[rooms[index + 1]]
    return kept


def discover_rules(rooms: Sequence[Room], doors: Sequence[int] | None = None) -> dict[str, str]:
    """The rules that one walk through these (row, col) rooms shows (Ozturk 2017, algorithm 3).

    Where three turns in a row have U in the middle, and the first and the third are made in one
    room, they equal the one turn from the way into the first to the way out of the third.
    Only the coordinates say which turn that is; no known rule is used. That turn then stands in
    for the three, as the rules that give U show only where one dead end lies behind another.
    """
    headings = []
    for here, there in itertools.pairwise(rooms):
        move = there[0] - here[0], there[1] - here[1]
        if move not in MOVES:
            raise ValueError(f"the walk jumps from {here} to {there}; rooms must be neighbours")
        headings.append(MOVES.index(move))

    def turn(way_in: int, way_out: int) -> str:
        return TURNS[(headings[way_out] - headings[way_in - 1]) % 4]

    rules = {}
    # A turn is its way in and its way out. The first move has no room before it to give a way in.
    stack: list[tuple[int, int]] = []
    for point in filter(None, turning_points(headings, doors)):
        last = point, point
        if len(stack) > 1 and turn(*stack[-1]) == "U" and rooms[stack[-2][0]] == rooms[point]:
            _, first = stack.pop(), stack.pop()
            rules[f"{turn(*first)}U{turn(*last)}"] = turn(first[0], point)
            last = first[0], point
        stack.append(last)
    return rules
