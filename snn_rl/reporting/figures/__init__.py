"""The figures of a comparison, each as PNG and PDF."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from snn_rl._fonts import FONTS
from snn_rl.reporting.figures import episodes, panels, scores, sweeps
from snn_rl.results.comparison import Comparison

_FIGURES: dict[str, Callable[[Comparison], Figure | None]] = {
    "curves": partial(scores.learning_curves, panels_across=2, width=5),
    "curves-narrow": partial(scores.learning_curves, panels_across=1, width=3),
    "ranking": scores.ranking,
    "profile": scores.profile,
    "cost": scores.against_cost,
    "sweep": sweeps.sweep,
    "routes": episodes.routes,
    "raster": episodes.spikes,
}
_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,
}
_FOR_PRINT = {"font.size": 7.5, "axes.titlesize": "medium"}


def draw(name: str, comparison: Comparison) -> dict[str, bytes]:
    """The files of the figure `name`; none if there is nothing to show in it."""
    installed = fontManager.get_font_names()  # matplotlib complains of any other
    style = _STYLE | {"font.family": [family for family in FONTS if family in installed]}
    with matplotlib.rc_context(style | ({} if comparison.look.size == "screen" else _FOR_PRINT)):
        figure = _FIGURES[name](comparison) if comparison.runs else None
        if figure is None:
            return {}
        panels.add_legend(figure, comparison.agents)
        return figure_files(figure, name, for_print=not name.endswith("-narrow"))


def figure_files(figure: Figure, name: str, for_print: bool = True) -> dict[str, bytes]:
    """By file name: a PNG, and for print a PDF."""
    files = {}
    for suffix in ("png", "pdf") if for_print else ("png",):
        figure.savefig(data := io.BytesIO(), format=suffix, dpi=150)
        figure.set_layout_engine(None)  # the first save has laid it out
        files[f"{name}.{suffix}"] = data.getvalue()
    return files
