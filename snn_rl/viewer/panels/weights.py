"""A layer's weights as colours, and how the last reward signal changed them."""

from collections.abc import Sequence

import numpy as np

from snn_rl.envs.canvas import Canvas
from snn_rl.envs.colours import FAINT, GREY, INK, WHITE
from snn_rl.spiking.recording.window import Window, as_matrix
from snn_rl.viewer.panels import neurons
from snn_rl.viewer.panels.neurons import NEGATIVE, POSITIVE, Groups, extremes
from snn_rl.viewer.panels.page import Box, card, columns, rows, say_empty

_OUTLIER = 2.5  # times the 90th percentile of a table's sizes


def weights(
    canvas: Canvas, box: Box, windows: Sequence[Window], layer: int, outputs: Groups
) -> None:
    if not windows or not windows[-1].weights:
        say_empty(canvas, card(canvas, box, "weights"), "shown from the next step")
        return
    newest, names = windows[-1], list(windows[-1].weights)
    name = names[min(layer, len(names) - 1)]
    now, before = (
        np.atleast_2d(as_matrix(each.weights[name])).T for each in (newest, windows[-2:][0])
    )
    sources, targets = (1, *newest.weights[name].shape)[-2:]
    note = f"{sources:,} inputs across, {targets:,} neurons down" if box.w > 500 else ""
    inside = card(canvas, box, f"weights: {name} ({names.index(name) + 1} of {len(names)})", note)
    # A pathway has no spikes of its own; one as tall as the output layer ends there.
    to_outputs = len(now) == sum(outputs.values()) and (
        name == "output" or name not in newest.spikes
    )
    halves = (columns if inside.w > 2.4 * inside.h else rows)(inside, None, None)
    tables = {"now": now, "change": now - before}
    for half, (caption, table) in zip(halves, tables.items(), strict=True):
        area = Box(half.x, half.y + 16, half.w, half.h - 16)
        heat_map(canvas, area, table, caption, outputs if to_outputs else {})


def heat_map(canvas: Canvas, box: Box, table: np.ndarray, caption: str, groups: Groups) -> None:
    """Draw the table in `box`, and above it the caption and the values of its extreme colours."""
    margin = neurons.labels_width(canvas, groups)
    plot = Box(box.x + margin, box.y, box.w - margin, box.h)
    area = canvas.pixels(plot)
    table = np.nan_to_num(extremes(extremes(table, area.w, 1), area.h, 0).astype(float))
    # A few outliers, such as the weights of a tonic input, would leave all else white.
    sizes = np.abs(table[table != 0])
    limit = _OUTLIER * np.quantile(sizes, 0.9) if sizes.size else 0.0
    beyond = {limit: "≥" * bool(table.max() > limit), -limit: "≤" * bool(table.min() < -limit)}
    table = table.clip(-limit, limit)
    low, high = table.min(), table.max()
    # Weights of one sign lie far from 0, where their differences would not show.
    white = low if 0 < low < high else 0.0
    shares = (table - white) / (max(high - white, white - low) or 1)
    inks = np.where(shares[..., None] > 0, POSITIVE, NEGATIVE)
    canvas.image(WHITE + np.abs(shares[..., None]) * (inks - WHITE), plot)
    canvas.box(FAINT, plot, edge=1)
    neurons.label_groups(canvas, plot, groups)
    key = [(caption, INK, "")]
    for value in sorted({low, high}):
        swatch = ("□", GREY) if value == white else ("■", POSITIVE if value > white else NEGATIVE)
        key.append((*swatch, f"{beyond.get(value, '')}{value:z.2g}"))
    canvas.legend(key, (box.x, box.y - 9, box.w, 0), 12, GREY)
