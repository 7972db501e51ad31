"""The chart of scores against steps, with a race's verdict."""

import functools
from typing import NamedTuple

from matplotlib.ticker import MaxNLocator

from snn_rl.envs.canvas import Canvas, Legend, Point
from snn_rl.envs.colours import AMBER, BLUE, FAINT, GREEN, GREY, INK, Colour, mix, tint
from snn_rl.viewer.panels.page import Box, card, say_empty
from snn_rl.viewer.runs.episode_log import score_text, verdict
from snn_rl.viewer.runs.watched_agent import WatchedAgent
from snn_rl.viewer.runs.watched_run import WatchedRun

COLOURS = (BLUE, mix(AMBER, INK, 0.2), (190, 50, 130), (0, 120, 120))
"""One for each place in a race."""
_ROUND = [1, 2, 2.5, 5, 10]


class _Axes(NamedTuple):
    plot: Box
    steps: float
    low: float
    high: float

    def at(self, step: float, score: float) -> Point:
        share = (score - self.low) / (self.high - self.low)
        return self.plot.x + self.plot.w * step / self.steps, self.plot.bottom - self.plot.h * share


def place_mark(canvas: Canvas, place: int, at: Point, radius: float) -> None:
    """Each place has a shape too, so that colour is not needed."""
    canvas.stamp("●■▲◆"[place], [at], 2.6 * radius, COLOURS[place])


def chart(canvas: Canvas, box: Box, run: WatchedRun) -> None:
    first = run.watched_agents[0]
    title = f"{'training' if run.learners else 'your'} score: {run.lineup.task.score_name}"
    inside = card(canvas, box, title)
    text, colour = race_verdict(run) if run.watched_agents[1:] else _test_result(run)
    room = inside.w - canvas.width(title, 14, bold=True) - 16
    size = 17 if canvas.width(text, 17, bold=True) < room - 200 else 14
    canvas.text(text, (inside.right, box.y + 15), size, colour, "midright", True, room)

    curves = [_curve(run, watched) for watched in run.watched_agents]
    goals = [score for score in (first.optimum, first.threshold) if score is not None]
    scores = [score for curve in curves for _, score in curve] + run.tally.means
    if not scores + goals and not run.in_maze:
        say_empty(canvas, inside, "no episode has ended yet")
        return
    # The scale only ever widens, so that a curve does not jump about.
    held = [*scores, *goals, *run.score_range, 0, int(run.in_maze)]
    run.score_range = (min(held), max(held))
    plot = Box(inside.x + 46, inside.y + 8, inside.w - 46 - 112, inside.h - 22)
    axes = _axes(canvas, plot, run)
    key = _goal_lines(canvas, axes, first)
    changes = run.redrawn_at if run.learners else ()
    key += [("¦", GREY, "maze changed")] if changes else []
    for row, entry in enumerate(key):
        canvas.legend([entry], (plot.right + 8, plot.y + 15 * row, 112, 0), 12, entry[1])
    for step in changes:
        canvas.dashes(GREY, axes.at(step, axes.low), axes.at(step, axes.high))
    for place, curve in enumerate(curves):
        line = [axes.at(*point) for point in curve]
        if line and run.watched_agents[place] is run.player and run.learners:
            canvas.dashes(COLOURS[place], line[0], line[-1], 2)
        else:
            canvas.stroke(COLOURS[place], line, 1.4)
        if line:
            place_mark(canvas, place, line[-1], 4)


def _curve(run: WatchedRun, watched: WatchedAgent) -> list[Point]:
    if watched is not run.player:
        # An agent may step copies of the task too; the curve then follows the one that is shown.
        stretch = run.trained / max(watched.training.steps, 1)
        return [(step * stretch, score) for step, score in watched.training.curve.points()]
    if not run.learners:
        return watched.testing.curve.points()
    score = watched.testing.last_score
    return [] if score is None else [(0, score), (_span(run), score)]


def _span(run: WatchedRun) -> int:
    """The whole budget from the first step on, doubled whenever the run passes it."""
    steps = run.trained if run.learners else run.watched_agents[0].testing.steps
    span = run.budget if run.learners and run.budget else 100
    while span < steps:
        span *= 2
    return span


def _axes(canvas: Canvas, plot: Box, run: WatchedRun) -> _Axes:
    low, high = run.score_range
    ends = MaxNLocator(10, steps=_ROUND).tick_values(low, high if high - low > 1e-9 else 1)
    axes = _Axes(plot, _span(run), float(ends[0]), float(ends[-1]))
    for score in _ticks(axes.low, axes.high, 5 if plot.h > 130 else 3):
        y = axes.at(0, score)[1]
        canvas.box(tint(FAINT, 0.7), (plot.x, y, plot.w, 1))
        canvas.text(score_text(score), (plot.x - 6, y), 12, GREY, "midright")
    for step in _ticks(0, axes.steps, int(plot.w // 70), whole=True):
        x = axes.at(step, 0)[0]
        canvas.box(GREY, (x, plot.bottom, 1, 4))
        canvas.text(f"{step:,.0f}", (x, plot.bottom + 11), 12, GREY)
    canvas.text("steps", (plot.right + 110, plot.bottom + 11), 12, GREY, "midright")
    return axes


@functools.lru_cache(maxsize=32)
def _ticks(low: float, high: float, gaps: int, whole: bool = False) -> list[float]:
    ticks = MaxNLocator(gaps, steps=_ROUND, integer=whole).tick_values(low, high)
    slack = 1e-9 * (high - low)
    return [float(tick) for tick in ticks if low - slack <= tick <= high + slack]


def _goal_lines(canvas: Canvas, axes: _Axes, watched: WatchedAgent) -> Legend:
    key, best, enough = Legend(), watched.optimum, watched.threshold
    if best is not None and best != enough:
        canvas.box(GREEN, (*axes.at(0, best), axes.plot.w, 1))
        key.append(("—", GREEN, f"optimum {score_text(best)}"))
    if enough is not None:
        canvas.dashes(GREEN, axes.at(0, enough), axes.at(axes.steps, enough), 1.4)
        key.append(("- -", GREEN, f"solved {score_text(enough)}"))
    return key


def _test_result(run: WatchedRun) -> tuple[str, Colour]:
    if not (run.tally.rounds and run.learners):
        return "", INK
    mean = f" (mean of {run.tally.rounds:,})" if run.tally.rounds > 1 else ""
    return f"test score {score_text(run.tally.means[0])}{mean}", INK


def race_verdict(run: WatchedRun) -> tuple[str, Colour]:
    """Who leads: by the tests since training last moved, or else by the latest episodes."""
    names = [watched.name for watched in run.watched_agents]
    higher, final = run.lineup.task.higher_is_better, run.tally.rounds > 0
    latest = [
        watched.testing.last_score if watched is run.player else watched.training.curve.recent()
        for watched in run.watched_agents
    ]
    scores = run.tally.means or [score for score in latest if score is not None]
    if run.testing and run.player and not final:
        return "move for move: each of yours lets the agent make one", GREY
    if len(scores) < len(names):
        return "not everyone has finished an episode yet", GREY
    text, ahead = verdict(names, scores, higher, final)
    basis = f"mean of {run.tally.rounds:,} tests" if run.tally.rounds > 1 else "test"
    return f"{basis if final else 'lately'}: {text}", INK if ahead is None else COLOURS[ahead]
