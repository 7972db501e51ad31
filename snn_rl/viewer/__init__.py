"""Watch agents learn, in a window or in a recording; race them, and draw their mazes."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from unittest import mock

from snn_rl._files import PathLike
from snn_rl._names import unknown
from snn_rl._settings import checked
from snn_rl.agents.registry import AGENTS, DEFAULT_AGENT, resolve
from snn_rl.envs.tasks import parse_task
from snn_rl.experiments.measuring.measured_run import training_budget
from snn_rl.viewer.runs.lineup import HUMAN, MAX_PLACES, Lineup, task_of_saved

__all__ = ["watch"]


def watch(
    task: str | None = None,
    agents: Sequence[str] = (),
    load: PathLike | None = None,
    record: PathLike | None = None,
    seed: int | None = 0,
    steps: int | None = None,
    scale: float = 1.0,
) -> None:
    """Show up to four agents side by side, training for `steps` and then playing what they learned.

    `load` is a saved agent, which takes the first place and needs no `task`; `seed=None` takes its
    seed too. `record` names a GIF or MP4 to write in place of opening a window. With no task, agent
    or file, the window opens on a menu. The agent "human" is the person at the keyboard.
    `scale` enlarges the recording, or the window as far as the screen allows.
    """
    names = (agents,) if isinstance(agents, str) else tuple(agents or ())
    scale = checked("scale", scale, float, 0.25, 4)
    if len(names) + (load is not None) > MAX_PLACES:
        raise ValueError("the viewer shows at most four agents, a loaded one included")
    if load is None:
        chosen = parse_task("maze" if task is None else task)
        seed = checked("seed", seed or 0, int, 0)
    else:
        chosen, seed = task_of_saved(load, task, seed)
    steps = None if steps is None else training_budget(chosen, steps)
    chosen.make(seed).close()  # a wrong option is refused before a window opens
    unnamed = () if load is not None else (DEFAULT_AGENT,)
    names = tuple(_checked_name(name, chosen.env_id) for name in names)
    lineup = Lineup(chosen, names or unnamed, load, seed, steps)

    if record is not None:
        from snn_rl.viewer.recording import record_run

        # Some tasks, such as highway-env's, draw nothing if the driver is named just "dummy".
        with _quiet_renderers(SDL_VIDEODRIVER="offscreen,dummy"):
            record_run(lineup, record, scale)
    else:
        from snn_rl.viewer.interaction.window import open_window

        with _quiet_renderers():
            open_window(lineup, on_menu=task is None and load is None and not names, scale=scale)


def _checked_name(name: str, env_id: str) -> str:
    plain, _, options = checked("agent", name, str).strip().lower().partition(":")
    if plain == HUMAN and "=" in options:
        raise ValueError(f"{HUMAN} takes no options")
    if plain == HUMAN and not options:
        return HUMAN
    if plain not in AGENTS and not options:
        raise unknown("agent", name, [*AGENTS, HUMAN, "module:Class"])
    resolve(name, env_id)
    return name


@contextmanager
def _quiet_renderers(**drivers: str) -> Iterator[None]:
    """Gymnasium's renderers start sound and video, which complain on a machine that has none."""
    with mock.patch.dict(os.environ, drivers, SDL_AUDIODRIVER="dummy"), warnings.catch_warnings():
        # The viewer keeps its own pace, and takes pictures of floats, as MinAtar draws them.
        warnings.filterwarnings("ignore", ".*(No render fps|dtype uint8)", UserWarning)
        yield
