"""Turns, and the rules that replace a dead end `x U y` by one turn.

Headings count quarter turns clockwise from north, as the maze's actions do, and so do turns:
S (straight) = 0, R = 1, U (back) = 2, L = 3.
"""

import itertools
import re
from collections.abc import Mapping
from typing import NamedTuple

from snn_rl._names import unknown

TURNS = "SRUL"
HANDS = ("left", "right")

Rules = str | Mapping[str, str]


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
