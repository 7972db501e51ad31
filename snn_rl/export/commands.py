"""`snn-rl quantize`, `snn-rl shrink` and `snn-rl export`."""

import typing
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from snn_rl._files import FileKind, PathLike, as_path, file_to_write
from snn_rl._names import command_line, unknown
from snn_rl._settings import checked
from snn_rl.agents.saving import agent_file
from snn_rl.envs.tasks import Task
from snn_rl.experiments.measuring.evaluation import evaluate
from snn_rl.experiments.train_command import Saved, open_saved
from snn_rl.export.c.printing import CPrinter
from snn_rl.export.c.writing import export_c
from snn_rl.export.graphs.writing import Tool, export_nir
from snn_rl.export.graphs.xylo import export_xylo
from snn_rl.export.programs.policies import policy_program
from snn_rl.export.quantizing import MOST_STEPS, quantize
from snn_rl.export.shrinking import shrink
from snn_rl.reporting.tables import number

TARGETS = ("c", "xylo", *typing.get_args(Tool))
_SUFFIXES = {".c": "c", ".h": "c", ".cpp": "c", ".json": "xylo", ".nir": "nir"}


def _is_integer_agent(path: Path) -> bool:
    if not agent_file.SAVED_AGENT.recognises(path):
        return False
    header = agent_file.read(path)[0]
    return all(each["class"] == "IntegerStream" for each in header.get("members", [header]))


_INTEGER_AGENT = FileKind("an integer agent", _is_integer_agent)


def quantize_saved(
    file: PathLike,
    out: PathLike,
    task: str | None,
    bits: int,
    steps: int,
    reading_unit: float,
    seed: int | None,
    episodes: int | None,
) -> None:
    steps = checked("steps", steps, int, 0, MOST_STEPS)
    path, (agent, chosen, seed) = _opened("quantize", file, out, task, seed)
    with closing(chosen.make(seed)) as env:
        agent.set_env(env)
        rounding: Any = {"bits": bits, "reading_unit": reading_unit}
        forms = {"float": agent, f"{bits}-bit": (small := quantize(agent, **rounding))}
        scores = {name: evaluate(form, chosen, seed, episodes) for name, form in forms.items()}
        if steps:
            small = quantize(agent, steps=steps, **rounding)
            scores[f"after {steps:,} more steps"] = evaluate(small, chosen, seed, episodes)
    small.save(path)
    print(_scores(chosen, episodes, scores), f"Saved {out}", sep="\n")


def shrink_saved(
    file: PathLike, out: PathLike, task: str | None, episodes: int | None, **options: Any
) -> None:
    path, (agent, chosen, seed) = _opened("shrink", file, out, task, None)
    episodes = checked("episodes", episodes, int | None, 1)
    small = shrink(agent, chosen, episodes=episodes, tell=partial(print, flush=True), **options)
    small.save(path)
    before: Any = small._work_done()  # `work` leaves evaluation out
    scores = {"before": evaluate(agent, chosen, seed, episodes)}
    scores["after"] = evaluate(small, chosen, episodes=episodes)
    decisions, _, operations = np.subtract(small._work_done(), before)  # type: ignore[arg-type]
    flash, ram = CPrinter(policy_program(small)).sizes()
    print(_scores(chosen, episodes, scores))
    print(f"In C: {flash:,} bytes of flash beside the code, and {ram:,} bytes of RAM")
    print(f"A decision takes {operations / decisions:,.0f} synaptic operations\nSaved {out}")


def _opened(
    command: str, file: PathLike, out: PathLike, task: str | None, seed: int | None
) -> tuple[Path, Saved]:
    files = command_line(file, out)
    if as_path(out).suffix.lower() in _SUFFIXES:
        raise ValueError(
            f"{command} saves an agent, such as small.npz; use `snn-rl export {files}`"
        )
    path = file_to_write(out, "small.npz", _INTEGER_AGENT)
    return path, open_saved(file, task, seed, f"snn-rl {command} {files} TASK")


def _scores(task: Task, episodes: int | None, scores: dict[str, float]) -> str:
    told = ", ".join(f"{name} {number(score)}" for name, score in scores.items())
    count = episodes or task.eval_episodes
    return f"Score on {task.name} ({task.score_name}, mean of {count:,} episodes): {told}"


def export_saved(
    file: PathLike, out: PathLike, target: str | None, learning: bool, dt: float | None
) -> None:
    suffix = as_path(out).suffix.lower()
    if suffix == ".npz":
        raise ValueError(f"{out} is a name for a saved agent; name a file such as agent.nir")
    implied = _SUFFIXES.get(suffix)
    chosen: Any = (target or implied or "nir").lower()
    if chosen not in TARGETS:
        raise unknown("target", target, TARGETS)
    if implied not in (None, chosen if chosen in ("c", "xylo") else "nir"):
        raise ValueError(f"{out} is a name for the target {implied}, not {chosen}")
    if learning and chosen != "c":
        raise ValueError("--learning is for C; name a file such as policy.c")
    if dt is not None and chosen in ("c", "xylo"):
        raise ValueError(f"--dt is for NIR, not for {chosen}")
    if chosen == "c":
        out = " and ".join(map(str, export_c(file, out, learning=learning)))
    elif chosen == "xylo":
        export_xylo(file, out)
    else:
        export_nir(file, out, target=chosen, dt=dt)
    print(f"Saved {out}")
