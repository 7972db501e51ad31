"""Figures of the scores: as learning curves, ranked, as a profile, and against their cost."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator
from scipy.interpolate import PchipInterpolator

from snn_rl.reporting.figures.panels import (
    distinct_labels,
    dot,
    label,
    mark_level,
    panels,
    styles_of,
)
from snn_rl.reporting.tables import MAX_DRAWN, score_label
from snn_rl.results import stats
from snn_rl.results.comparison import Comparison
from snn_rl.results.records import grouped

_DRAWN_POINTS = 200
_AXES: dict[str, tuple[Any, Any]] = {
    "linear": (np.positive, np.positive),
    "log": (np.log, np.exp),
    "sqrt": (lambda x: np.sqrt(np.abs(x)), np.square),
}

_POINT_LABEL = {
    "textcoords": "offset points",
    "ha": "center",
    "fontsize": 8,
    "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 0.5},
}


def smoothed(curves: np.ndarray, width: float) -> np.ndarray:
    """Run × point, each point as a Gaussian mean over about `width` of its neighbours.

    The window narrows towards both ends, so the untrained and the final score stay as measured.
    """
    places = np.arange(curves.shape[1])
    apart, room = np.abs(places[:, None] - places), np.minimum(places, places[::-1])[:, None]
    weights = np.exp(-0.5 * (apart / max(width, 1e-9)) ** 2) * (apart <= room)
    return curves @ (weights / weights.sum(axis=1, keepdims=True)).T


def learning_curves(comparison: Comparison, panels_across: int, width: float) -> Figure:
    groups = list(comparison.by_task.items())[:MAX_DRAWN]
    figure, grid = panels(comparison, len(groups), panels_across, width, 3)
    styles, kind = styles_of(comparison), comparison.experiment.curve_steps or "sqrt"
    for axes, (env, rows) in zip(grid, groups, strict=True):
        shade = 0.15 if len(rows) <= 4 else 0.07
        for row in reversed(rows[:MAX_DRAWN]):
            runs, style = comparison.runs[env, row.agent], styles[row.agent]
            steps, (value, low, high) = _band(runs, kind, comparison.look.smoothing)
            axes.plot(steps, value, marker="o" if len(steps) == 1 else "", linewidth=1.4, **style)
            axes.fill_between(steps, low, high, color=style["color"], alpha=shade, linewidth=0)
        mark_level(axes.axhline, comparison.scales[env].optimum)
        if not comparison.tasks[env].higher_is_better:  # good counts of steps lie close together
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
            axes.yaxis.set(major_formatter="{x:g}", minor_locator=NullLocator())
        _steps_axis(axes, kind, max(1, *(row.steps for row in rows)))
        axes.set(title=label(env), ylabel=score_label(comparison.tasks[env]))
    return figure


def _band(runs: Any, kind: str, smoothing: float) -> tuple[np.ndarray, np.ndarray]:
    steps = np.array(runs[0].curve_steps, float)
    shown = (steps > 0) | (kind != "log")
    width = smoothing * len(steps)
    band = np.array(stats.iqm_band(smoothed(np.array([run.curve for run in runs]), width)))
    steps, band = steps[shown], band[:, shown]
    if not smoothing or len(steps) < 3 or not np.isfinite(band).all():
        return steps, band
    there, back = _AXES[kind]
    fine = np.linspace(there(steps[0]), there(steps[-1]), _DRAWN_POINTS)
    return back(fine), PchipInterpolator(there(steps), band, axis=1)(fine)


def _steps_axis(axes: Any, kind: str, last: int) -> None:
    if kind == "sqrt":  # the usual points lie at squares, and so are evenly spaced on it
        axes.set_xscale("function", functions=_AXES[kind])
        axes.set_xticks([round(last * share) for share in (0, 0.02, 0.1, 0.25, 0.5, 1)])
    elif kind == "log":
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    if kind != "log":
        axes.set_xlim(0, last)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_xlabel("training steps" + " (square-root scale)" * (kind == "sqrt"))


def ranking(comparison: Comparison) -> Figure:
    shown = [
        (env, contest, score_label(comparison.tasks[env]), comparison.scales[env].optimum)
        for env, contest in comparison.contests.items()
    ]
    if comparison.overall is not None:
        shown.insert(0, ("across tasks", comparison.overall, "normalised score", 1.0))
    del shown[MAX_DRAWN:]
    leaders = [list(contest.scores)[:MAX_DRAWN] for _, contest, *_ in shown]
    named, styles = list({agent for agents in leaders for agent in agents}), styles_of(comparison)
    # In a paper's column, long lines would leave the scores no room.
    texts = distinct_labels(named, 36 if comparison.look.size == "screen" else 24)
    labels = dict(zip(named, texts, strict=True))
    row_inches = 0.05 + 0.16 * (1 + max(text.count("\n") for text in texts))
    figure, grid = panels(comparison, len(shown), 2, 5, 1.1 + row_inches * max(map(len, leaders)))
    for axes, agents, (title, contest, unit, optimum) in zip(grid, leaders, shown, strict=True):
        values, lows, highs = np.transpose([contest.scores[agent] for agent in agents])
        places, colours = range(len(agents)), [styles[agent]["color"] for agent in agents]
        axes.hlines(places, lows, highs, colours, linewidth=5, alpha=0.45)
        axes.scatter(values, places, 22, colours, zorder=3)
        mark_level(axes.axvline, optimum)
        axes.set_yticks(places, [labels[agent] for agent in agents])
        axes.set(title=label(title), xlabel=unit, ylim=(len(agents) - 0.5, -0.5))
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    return figure


def against_cost(comparison: Comparison) -> Figure | None:
    counted = grouped((row for row in comparison.summary if row.cost), lambda row: row.env)
    envs = [env for env, rows in counted.items() if len(rows) > 1][:MAX_DRAWN]
    if not envs:
        return None
    figure, grid = panels(comparison, len(envs), 2, 5, 3.4)
    styles = styles_of(comparison)
    # A line joins the agents that differ only in their windows.
    family = {
        group.names: str({k: v for k, v in group.setup.settings.items() if "window" not in k})
        for group in comparison.groups
    }
    for axes, env in zip(grid, envs, strict=True):
        rows: list[Any] = sorted(counted[env][:MAX_DRAWN], key=_window)
        for k, (_, line) in enumerate(sorted(grouped(rows, lambda row: family[row[:2]]).items())):
            operations = [max(row.cost.effective_operations, 1) for row in line]
            axes.plot(operations, [row.score for row in line], color="0.7", linewidth=1.2)
            offset = (0, -15) if k % 2 else (0, 6)  # lines meet at the optimum, so labels alternate
            for x, row in zip(operations, line, strict=True):
                style, text = styles[row.agent], f"{_window(row):g}" * (len(line) > 1)
                dot(axes, x, row, marker="o" if _window(row) else "s", markersize=5, **style)
                axes.annotate(text, (x, row.score), offset, color=style["color"], **_POINT_LABEL)
        mark_level(axes.axhline, comparison.scales[env].threshold)
        least, most = axes.dataLim.intervalx
        axes.set(xscale="log", xlim=(least / 2, most * 2), ymargin=0.12)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if most < 1000 * least else (1,)))
        axes.xaxis.set(major_formatter=EngFormatter(sep=""), minor_locator=NullLocator())
        axes.set(title=label(env), ylabel=score_label(comparison.tasks[env]))
        axes.set_xlabel("effective operations of a decision (log scale)")
    return figure


def _window(row: Any) -> float:
    return row.cost.window_ms or 0


def profile(comparison: Comparison) -> Figure | None:
    """After Agarwal et al. (2021), of the agents that ran on every task with a normalised score."""
    styles = styles_of(comparison)
    samples = {agent: runs.scores for agent, runs in [*comparison.normalised.items()][:MAX_DRAWN]}
    if not samples:
        return None
    scores = np.concatenate([np.concatenate(sample) for sample in samples.values()])
    # They start below the lowest score, so that every line starts at 1.
    levels = np.linspace(max(min(scores.min(), 0) - 0.01, -0.5), min(max(scores.max(), 1), 2), 201)
    figure, (axes,) = panels(comparison, 1, 1, 5, 3.2)
    for agent, sample in samples.items():
        share, low, high = stats.profile_band(sample, levels)
        axes.plot(levels, share, linewidth=1.4, drawstyle="steps-post", **styles[agent])
        colour = styles[agent]["color"]
        axes.fill_between(levels, low, high, step="post", color=colour, alpha=0.1, linewidth=0)
    axes.set(xlabel="normalised score τ", ylabel="share of runs above τ", ylim=(-0.02, 1.02))
    return figure
