"""Shorten a walk through a maze by replacing each dead end `x U y` with one turn.

A walk is the heading of each move: 0 north, 1 east, 2 south, 3 west. The walker starts facing
north. Turns count quarters clockwise too: S (straight) = 0, R = 1, U (back) = 2, L = 3. `doors`,
where given, holds the number of open doors of the room that each move leaves.
"""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from snn_rl._names import unknown

__all__ = ["discover_rules", "erase_loops", "rule_set", "shorten", "simplify"]

TURNS = "SRUL"
HANDS = ("left", "right")

Rules = str | Mapping[str, str]

MOVES = ((-1, 0), (0, 1), (1, 0), (0, -1))

Room = tuple[int, int]


def _derived(patterns: list[str]) -> dict[str, str]:
    return {pattern: TURNS[sum(map(TURNS.index, pattern)) % 4] for pattern in patterns}


RULE_SETS = {
    "none": {},
    # Venkata et al. 2011, for the left hand.
    "basic": _derived(["LUL", "LUS", "SUL"]),
    # Ozturk 2017: all that a wall follower meets.
    "extended": _derived([f"{x}U{y}" for x, y in itertools.product("LSR", repeat=2)]),
    # A learner may also turn back twice in a row.
    "complete": _derived([f"{x}U{y}" for x, y in itertools.product("LSRU", repeat=2)]),
}


def rule_set(rules: Rules = "extended", hand: str = "left") -> dict[str, str]:
    """The rules of this name, as `{"LUL": "S", ...}`, mirrored for the right hand.

    Rules of your own, as such a mapping or as `"LUL:S+SUL:R"`, are checked and never mirrored.
    """
    if hand not in HANDS:
        raise unknown("hand", hand, HANDS)
    if isinstance(rules, Mapping):
        return dict(_read_rule(f"{pattern}:{turn}") for pattern, turn in rules.items())
    if isinstance(rules, str) and re.search("[:=>→+]", rules):
        return dict(map(_read_rule, rules.split("+")))
    if (name := str(rules).lower()) not in RULE_SETS:
        raise unknown("rules", rules, [*RULE_SETS, "or your own, as in LUL:S+SUL:R"])
    mirror = str.maketrans("LR", "RL" if hand == "right" else "LR")
    return {old.translate(mirror): new.translate(mirror) for old, new in RULE_SETS[name].items()}


def _read_rule(text: str) -> tuple[str, str]:
    rule = re.fullmatch("([SRUL]U[SRUL])(?:[:=>→]|->)([SRUL])", "".join(text.upper().split()))
    if not rule:
        raise ValueError(
            f"a rule reads like LUL:S, with U between two of L, S, R and U, not {text!r}; "
            "join several with +"
        )
    pattern, turn = rule.groups()
    if turn != (right := RULE_SETS["complete"][pattern]):
        raise ValueError(
            f"the rule {pattern}:{turn} would lead the walker astray; {pattern} should give {right}"
        )
    return pattern, turn


def rules_setting(rules: Rules) -> str:
    """One spelling for each set, to store. It has no colon, which would name a user's module."""
    chosen = rule_set(rules)
    if str(rules).lower() in RULE_SETS:
        return str(rules).lower()
    return "+".join(map("→".join, sorted(chosen.items()))) or "none"


def simplify(record: str, rules: Rules = "extended", hand: str = "left") -> str:
    """Apply the rules to a record of L, S, R and U until none fits, in linear time.

    >>> simplify("LLUSLUS")
    'LRR'
    """
    if not isinstance(record, str):
        raise ValueError(f"a record is text made of L, S, R and U, not {record!r}")
    if wrong := re.search(r"[^SRULsrul\s]", record):
        raise ValueError(
            f"unknown turn {wrong[0]!r} at position {wrong.start() + 1}; choose from L, S, R, U"
        )
    return apply_rules("".join(record.upper().split()), rule_set(rules, hand)).turns


class Reduction(NamedTuple):
    turns: str
    origins: list[int]
    """For each turn, the index of the last one that it replaces. Both leave by the same door."""
    fired: list[tuple[str, str, int]]
    """The rules that the record's last turn set off: three turns, their one, and where x stood."""


def apply_rules(record: str, rules: Mapping[str, str]) -> Reduction:
    turns: list[str] = []
    origins: list[int] = []
    fired = []
    for index, turn in enumerate(record):
        while len(turns) > 1 and turns[-1] == "U" and (new := rules.get(f"{turns[-2]}U{turn}")):
            if index == len(record) - 1:
                fired.append((f"{turns[-2]}U{turn}", new, origins[-2]))
            del turns[-2:], origins[-2:]
            turn = new
        turns.append(turn)
        origins.append(index)
    return Reduction("".join(turns), origins, fired)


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
