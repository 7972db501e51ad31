"""The record of a walk's turns, what the rules leave of it, and the rule that fires."""

from snn_rl.envs.canvas import Canvas
from snn_rl.envs.colours import AMBER, BLUE, GREY, INK, RED, tint
from snn_rl.replacement_rules import RULE_SETS
from snn_rl.viewer.panels.page import Box, card
from snn_rl.viewer.runs.episode_log import Walk
from snn_rl.viewer.runs.watched_agent import WatchedAgent

_TURN_NAMES = {"L": "left", "S": "straight on", "R": "right", "U": "back"}
_LETTER_WIDTH = 13


def turns(canvas: Canvas, box: Box, watched: WatchedAgent, walk: Walk) -> None:
    """A long record shows its newest end. A rule that fires stands in place of its result."""
    inside, short, wide = card(canvas, box).inflate(0, 6), watched.shortening(walk), box.w > 500
    key = [(turn, RED if turn == "U" else INK, name) for turn, name in _TURN_NAMES.items()]
    if wide:
        where = "at each step:" if watched.replays else "at each junction:"
        key = [("", INK, where), *key, ("", INK, "(a walk starts facing up)")]
    firing = ""
    if walk.shows_rule(short):
        rules = [f"{pattern}→{turn}" for pattern, turn, _ in short.fired]
        firing = " ".join(rules[-2:])
        key = [(", ".join(rules), INK, "cuts off a dead end")]
    lines = [("turns", short.record, short.record, "")]
    if watched.rules != "none":
        name = f"{watched.rules if watched.rules in RULE_SETS else 'your'} rules"
        shown = short.turns[:-1] + firing if firing else short.turns
        lines.append((name if wide else "rules", short.turns, shown, firing))
    left = inside.x + (175 if wide else 90)
    room = int((inside.right - left) / _LETTER_WIDTH)
    for k, (name, record, shown, marked) in enumerate(lines):
        y = inside.y + inside.h * (0.17 + 0.35 * k)
        canvas.text(name, (inside.x + 2, y), 14, INK, "midleft", bold=True)
        canvas.text(f"{len(record):,}", (left - 8, y), 14, GREY, "midright")
        visible = shown if len(shown) <= room else "…" + shown[1 - room :]
        if marked:
            x = left + (len(visible) - len(marked)) * _LETTER_WIDTH
            canvas.box(tint(AMBER, 0.55), (x, y - 9, len(marked) * _LETTER_WIDTH + 2, 18), 4)
        for place, turn in enumerate(visible):
            colour = RED if turn == "U" else (INK, BLUE)[k]
            canvas.text(turn, (left + (place + 0.5) * _LETTER_WIDTH, y), 15, colour, bold=True)
    canvas.legend(key, (inside.x + 2, inside.y + inside.h * 0.86, inside.w, 0), 12, GREY)
