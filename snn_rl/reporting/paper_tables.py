"""One table of agents by tasks: for a paper as summary.tex and summary.md, and for the screen."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from pylatexenc.latexencode import unicode_to_latex

from snn_rl.reporting.tables import Table, short
from snn_rl.results.comparison import Comparison
from snn_rl.results.contest import BASELINE_LEVEL

_MARKS = {"better": "+", "worse": "-"}
# Phonetic, Cyrillic and other scripts, whose macros need packages. XeLaTeX sets them as they are.
_OTHER_SCRIPTS = re.compile("([\u0180-\u036f\u0400-\u1fff]+)")


class Markup(NamedTuple):
    """How a language writes each part of a cell. The defaults are for a terminal."""

    name: Callable[[str], str] = str
    number: Callable[[str], str] = str
    best: str = "{}"
    mark: str = "{}"
    """For the + or - of an agent that differs from the baseline."""
    interval: str = ""
    absent: str = "-"


def grid(comparison: Comparison, markup: Markup) -> Table:
    """Scores that print alike are best together."""
    marks = {test[:2]: _MARKS.get(test.verdict) for test in comparison.baseline_tests}
    headings, cells = [], {}
    for env, rows in comparison.by_task.items():
        upwards, lead = comparison.tasks[env].higher_is_better, rows[0].score
        headings.append(markup.name(env + " ↓" * (not upwards)))
        best = markup.number(short((max if upwards else min)(row.score for row in rows), lead))
        for row in rows:
            text, *ends = (markup.number(short(x, lead)) for x in (row.score, row.low, row.high))
            text = markup.best.format(text) if text == best else text
            if mark := marks.get(row[:2]):
                text += markup.mark.format(mark)
            cells[row[:2]] = text if math.isnan(row.low) else text + markup.interval.format(*ends)
    body = [
        [markup.name(agent), *(cells.get((env, agent), markup.absent) for env in comparison.tasks)]
        for agent in comparison.agents
    ]
    return Table("", ["agent", *headings], body)


def caption(comparison: Comparison) -> str:
    counts = sorted({len(runs) for runs in comparison.runs.values()})
    seeds = f"{counts[0]} to {counts[-1]}" if counts[1:] else str(counts[0])
    text = f"Interquartile means over {seeds} seeds, with 95% bootstrap intervals."
    text = "Scores of one seed." if counts == [1] else text
    text += " The best of each task is in bold."
    if not all(comparison.tasks[env].higher_is_better for env in comparison.contests):
        text += " ↓ means that lower is better."
    if (baseline := comparison.experiment.baseline) is not None:
        text += f" + and - mean better and worse than {baseline}"
        text += f" (p ≤ {BASELINE_LEVEL} after Holm's correction)."
    return text


def as_latex(comparison: Comparison) -> str:
    """A bare tabular, to go into a table of the user's own."""
    markup = Markup(
        latex,
        lambda text: text.replace(",", "{,}").replace("-", "$-$"),
        best=r"\textbf{{{}}}",
        mark="$^{{{}}}$",
        interval=r" {{\scriptsize [{}, {}]}}",
        absent="--",
    )
    _, (_, *tasks), rows = grid(comparison, markup)
    needs = r"\usepackage{booktabs}"
    if letters := re.sub("[ -~]", "", "".join([*tasks, *(row[0] for row in rows)])):
        needs += f", and XeLaTeX or LuaLaTeX with a font that has {letters[:10]}"
    lines = [
        f"% Needs {needs}. {' '.join(caption(comparison).split())}",
        rf"\begin{{tabular}}{{l{'r' * len(tasks)}}}",
        r"\toprule",
        rf"Agent & {' & '.join(tasks)} \\",
        r"\midrule",
        # Braces, or a name that starts with [ or * would be read as part of the line break.
        *(rf"{{{agent}}} & {' & '.join(cells)} \\" for agent, *cells in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def latex(text: str) -> str:
    pieces = _OTHER_SCRIPTS.split(" ".join(unicodedata.normalize("NFC", text).split()))
    pieces[::2] = [unicode_to_latex(piece, unknown_char_warning=False) for piece in pieces[::2]]
    # LaTeX would set both | and -- as dashes.
    return re.sub("-(?=-)", "-{}", "".join(pieces)).replace("|", r"{\textbar}")


def as_markdown(comparison: Comparison) -> str:
    markup = Markup(_markdown, best="**{}**", mark=" {}", interval=" ({} to {})")
    _, columns, rows = grid(comparison, markup)
    lines = [columns, ["---", *["---:"] * len(comparison.tasks)], *rows]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"{table}\n{_markdown(caption(comparison))}\n"


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(text.split()))
