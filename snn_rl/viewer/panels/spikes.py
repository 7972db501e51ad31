"""A network's last decisions: its spikes, what its outputs said, and the reward signal."""

from collections.abc import Sequence

import numpy as np
import pygame

from snn_rl.envs.canvas import Canvas
from snn_rl.envs.colours import AMBER, BLUE, FAINT, GREEN, GREY, INK, RED, Colour, tint
from snn_rl.spiking.recording.window import Window
from snn_rl.viewer.panels import neurons
from snn_rl.viewer.panels.neurons import Groups
from snn_rl.viewer.panels.page import Box, card, columns, rows, say_empty
from snn_rl.viewer.panels.weights import weights
from snn_rl.viewer.runs.action_names import ARROWS, output_groups
from snn_rl.viewer.runs.watched_agent import SIGNALS_SHOWN, WINDOWS_SHOWN, WatchedAgent
from snn_rl.viewer.runs.watched_run import WatchedRun


def network(canvas: Canvas, box: Box, run: WatchedRun, watched: WatchedAgent) -> None:
    if box.w < box.h:
        main, counts, signal = rows(box, None, 92, 62)
    elif box.w > 2 * box.h:
        main, side = columns(box, None, 230)
        counts, signal = rows(side, None, 70)
    else:
        main, foot = rows(box, None, 112)
        counts, signal = columns(foot, 250, None)
    windows, learner = watched.windows, watched.spiking_learner
    assert learner is not None
    actions = output_groups(run.lineup.task, learner, windows[-1].counts.size) if windows else {}
    train = windows[-1].spikes.get("output") if windows else None
    per_action = 1 if train is None else max(train.shape[1] // windows[-1].counts.size, 1)
    outputs = {name: count * per_action for name, count in actions.items()}
    if run.layer is None:
        whose = "spikes" if learner is watched.agent else "spikes of the first learner"
        _raster(canvas, main, windows, whose, outputs)
    else:
        weights(canvas, main, windows, run.layer, outputs)
    _counts(canvas, counts, windows, actions, watched.action)
    _signal(canvas, signal, watched.signals, run.skipping or not run.testing)


def _raster(
    canvas: Canvas, box: Box, windows: Sequence[Window], title: str, actions: Groups
) -> None:
    """A band for each layer, with a block for each decision and the feedback to its neurons."""
    if not windows or not windows[-1].spikes:
        say_empty(canvas, card(canvas, box, title), "no spikes yet")
        return
    layers, feedback = [window.spikes for window in windows], windows[-1].feedback
    largest, beside, heading = (13, 70, "attention Θ") if box.w > 300 else (10, 28, "Θ")
    span = f"{sum(window.duration for window in windows):g} ms"
    span += ", a block for each decision" * (box.w > 500)
    inside = card(canvas, box, title, f"{span}  ·  {heading}" if feedback else span)
    labels = neurons.labels_width(canvas, actions)
    size = min(largest, max(inside.h / len(layers[-1]) - 4, 7))
    widths = {name: min(canvas.width(name, size), inside.w / 4) for name in layers[-1]}
    margin = max(width + labels * (name == "output") for name, width in widths.items()) + 6
    plot = Box(inside.x + margin, inside.y, inside.w - margin - beside * bool(feedback), inside.h)

    shares = {name: min(max(train.shape[1], 18), 40) for name, train in layers[-1].items()}
    if actions and "output" in shares:  # enough for the names of the actions
        wanted = min(max(13 * len(actions) / plot.h, 0.28), 0.5)
        shares["output"] = round((sum(shares.values()) - shares["output"]) * wanted / (1 - wanted))
    top = named = plot.y
    for name, share in shares.items():
        height = plot.h * share / sum(shares.values())
        band = Box(plot.x, top, plot.w, max(height - 3, 0.75 * height))
        top += height
        _band(canvas, band, name, [spikes[name] for spikes in layers])
        neurons.label_groups(canvas, band, actions if name == "output" else {})
        if band.centery >= named:  # where names would overlap, some are left out
            at, named = (inside.x, band.centery), band.centery + size
            canvas.text(name, at, size, GREY, "midleft", room=inside.w / 4)
        if name in feedback:
            column = Box(band.right + 4, band.y, beside - 4, band.h)
            neurons.feedback_bars(canvas, column, feedback[name], name == "output")


def _band(canvas: Canvas, band: Box, name: str, trains: list[np.ndarray]) -> None:
    if name == "input":  # it is large, so only its neurons that fired get a row
        fired = np.logical_or.reduce([train.any(axis=0) for train in trains])
        trains = [train[:, fired] for train in trains]
    colour = GREY if name == "input" else BLUE if name.startswith("output") else INK
    width = band.w / WINDOWS_SHOWN
    for age, train in enumerate(reversed(trains)):
        cell = Box(band.right - (age + 1) * width + 2, band.y, width - 2, band.h)
        canvas.box(tint(FAINT, 0.25) if age else tint(AMBER, 0.14), cell)
        _dots(canvas, cell, train, colour)


def _dots(canvas: Canvas, box: Box, train: np.ndarray, colour: Colour) -> None:
    times, fired = np.nonzero(train)
    area = canvas.pixels(box)
    wide = 1 if len(train) > area.w else max(round(1.5 * canvas.scale), 1)
    tall = max(int(0.8 * area.h / max(train.shape[1], 1)), wide)
    column = area.w / len(train)
    wide = max(wide, int(0.4 * column))  # the few ticks of a short window get dashes
    dot = pygame.Surface((wide, tall))
    dot.fill(colour)
    xs = area.x + ((times + 0.5) * column - wide / 2).clip(0, area.w - wide).astype(int)
    ys = area.y + fired * (area.h - tall) // max(train.shape[1] - 1, 1)
    canvas.surface.fblits([(dot, at) for at in zip(xs.tolist(), ys.tolist(), strict=True)])


def _counts(
    canvas: Canvas, box: Box, windows: Sequence[Window], actions: Groups, taken: int | None
) -> None:
    """The dark bar is the action `taken`, which exploration or a wall may set below the top.

    Where the first spike acts, the bars are the chances, and each part's winner is dark.
    """
    if not windows:
        card(canvas, box, "output counts")
        return
    newest, values = windows[-1], np.ravel(windows[-1].counts)
    dark: Sequence[int | None] = [taken]
    whole = not np.any(values % 1)  # a converted network reads out currents
    title, style = ("output counts", ".0f") if whole else ("output values", ".2f")
    if newest.action is not None:
        title, style, values = "action, from −1 to 1", "+z.2f", newest.action
        dark = range(len(values))
    elif newest.chances is not None:
        title, style, dark = "chance to fire first, %", ".0f", np.flatnonzero(values).tolist()
        values = 100 * newest.chances
    plot = card(canvas, box, title).inflate(0, -28)
    colours = [BLUE if k in dark else tint(BLUE, 0.35) for k in range(len(values))]
    span = (min(values.min(), 0), max(values.max(), 0)) if newest.action is None else (-1, 1)
    _bars(canvas, plot, values.tolist(), span, colours, style)
    left = plot.x
    for label, outputs in actions.items():
        width = plot.w * outputs / max(sum(actions.values()), 1)
        if width > 16:
            size = 16 if label in ARROWS else 12 if width > 30 else 10
            at = (left + width / 2, plot.bottom + 1)
            canvas.text(label, at, size, INK, "midtop", room=width + 4)
        left += width


def _signal(canvas: Canvas, box: Box, signals: Sequence[float], learning: bool) -> None:
    last = f"last {signals[-1]:+z.2f}" if signals and learning else ""
    inside = card(canvas, box, "reward signal", last)
    if not learning:
        say_empty(canvas, inside, "learning is off")
        return
    # A floor on the scale, so that a signal which has died down looks small.
    reach = max([1.0, *map(abs, signals)])
    values = [0.0] * (SIGNALS_SHOWN - len(signals)) + [*signals]
    colours = [GREEN if value > 0 else RED if value < 0 else FAINT for value in values]
    _bars(canvas, inside, values, (-reach, reach), colours)


def _bars(
    canvas: Canvas,
    box: Box,
    values: list[float],
    span: tuple[float, float],
    colours: list[Colour],
    style: str = "",
) -> None:
    """Bars from 0, on a scale that covers `span`. With a `style`, each has its value on top."""
    unit, width = box.h / (span[1] - span[0] or 1), box.w / len(values)
    zero = box.bottom + span[0] * unit
    canvas.box(FAINT, (box.x, zero, box.w, 1))
    for k, (value, colour) in enumerate(zip(values, colours, strict=True)):
        middle, top = box.x + (k + 0.5) * width, zero - max(value, 0) * unit
        canvas.box(colour, (middle - 0.32 * width, top, 0.64 * width, abs(value) * unit))
        if style and width > 8 * len(label := format(value, style)):
            canvas.text(label, (middle, top), 12, INK, "midbottom")
