"""The keys of a run. One table says what each does, and is also the bar that lists them."""

import math
from collections.abc import Callable
from typing import NamedTuple

from snn_rl.envs.canvas import Canvas
from snn_rl.envs.colours import AMBER, FAINT, INK
from snn_rl.viewer.editing import Drawing
from snn_rl.viewer.interaction import saving
from snn_rl.viewer.interaction.playback import Playback
from snn_rl.viewer.panels.page import BODY_HEIGHT, HEIGHT, WIDTH
from snn_rl.viewer.runs.action_names import ARROWS
from snn_rl.viewer.runs.lineup import MAX_PLACES
from snn_rl.viewer.runs.player import ENTER
from snn_rl.viewer.runs.watched_run import WatchedRun


class Key(NamedTuple):
    name: str
    meaning: str
    action: Callable[[], str | None] | None = None
    """What it returns is shown as a notice. The window itself answers a key that has none."""
    applies: object = True


Hints = list[dict[str, str]]
"""The lines of the bar, each with keys and their meanings."""

_EVERYWHERE = {"F": "full screen", "Q": "quit"}


def _keys(playback: Playback, run: WatchedRun) -> list[list[Key]]:
    """The keys that apply, for each line of the bar."""
    learners, lineup, in_maze = run.learners, run.lineup, run.in_maze
    step, faster, slower = ".+-" if run.player else "→↑↓"  # a player needs the arrows
    speed = "full" if playback.speed == math.inf else f"{playback.speed:,}/s"
    pace = [
        Key("Space", "resume" if playback.paused else "pause", lambda: playback.toggle_pause(run)),
        Key(step, "step", lambda: playback.step(run)),
        Key(slower, "slower", lambda: playback.change_speed(-1)),
        Key(faster, f"faster ({speed})", lambda: playback.change_speed(1)),
        Key("S", "skip", lambda: run.skip(max(run.budget // 10, 100))),
        Key("E", "to end", run.skip_to_end),
        Key("T", "train" if run.testing else "test", run.toggle_test),
    ]
    new, has_room = "new maze" if in_maze else "new run", lineup.places < MAX_PLACES
    race, can_join = "rival" if has_room else "no race", learners and (has_room or run.player)
    runs = [
        Key("N", new, lambda: playback.open([lineup.with_next_seed()])),
        Key("A", "next agent", lambda: playback.open(lineup.with_next_agents())),
        Key("R", race, lambda: playback.open(lineup.with_rival_or_without())),
        Key("J", "leave" if run.player else "join in", run.join_or_leave, can_join),
        Key("M", "menu"),
    ]
    maze = [
        Key("O", "overlay", run.next_overlay, learners),
        Key("B", "shortest route", run.toggle_route),
        Key("Click", "a wall"),
        Key("Drag", "S, G or walls"),
        Key("C", "clear", lambda: run.edit(lambda drawing: drawing.clear(run.plan))),
    ]
    others = [
        Key("Z", "undo", playback.undo, in_maze or playback.left_unsaved),
        Key("Y", "redo", lambda: run.edit(Drawing.redo), in_maze),
        Key("W", "weights", run.next_layer, any(each.spiking_learner for each in learners)),
        Key("D", "save maze", lambda: saving.save_maze(run), in_maze),
        Key("K", "save agent", lambda: "; ".join(map(saving.save_agent, learners)), learners),
        Key("P", "save picture", lambda: saving.save_picture(run, playback.scale)),
    ]
    lines = (pace if learners else []) + runs, (maze if in_maze else []) + others
    return [[key for key in line if key.applies] for line in lines]


def press(playback: Playback, name: str, repeated: bool) -> str | None:
    """Runs in the playback's thread, since the keys before it decide whose key it is."""
    if (run := playback.run) is None:
        return None
    if run.player and (name in (*ARROWS, ENTER) or name.isdigit()):
        # A held Enter repeats only on dials. Anywhere else it would wipe a result away.
        on_dials = ENTER in run.player.controls.meanings and not run.player.testing.over
        allowed = (repeated and name == ENTER and not on_dials) or run.play(name)
        return "" if allowed or run.in_maze else "the task does not allow that now"
    if repeated and name.isalpha():  # only the keys that step or change the speed repeat
        return None
    action = {key.name: key.action for line in _keys(playback, run) for key in line}.get(name)
    return (action() or "") if action else None


def hints(playback: Playback, on_menu: bool) -> Hints:
    if on_menu:
        keys = {"↑ ↓ ← →": "choose", "Enter": "start", **_EVERYWHERE}
        more = {"Drop": "a maze file or a saved agent here to open it"}
        return [keys, more | ({"Z": "back to your drawing"} if playback.left_unsaved else {})]
    lines = _keys(playback, run) if (run := playback.run) else [[Key("M", "menu")], []]
    first, second = ({key.name: key.meaning for key in line} for line in lines)
    return [first | _EVERYWHERE, second]


def draw_hints(canvas: Canvas, lines: Hints) -> None:
    canvas.box(INK, (0, BODY_HEIGHT, WIDTH, HEIGHT - BODY_HEIGHT + 2))
    for row, line in enumerate(lines):
        entries = [(key, AMBER, meaning) for key, meaning in line.items()]
        canvas.legend(entries, (16, BODY_HEIGHT + 14 + 21 * row, WIDTH - 24, 0), 14, FAINT)
