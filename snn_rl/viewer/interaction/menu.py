"""The first screen: choose a task or a maze file, an agent and, for a race, a rival."""

import dataclasses
import importlib.util
import textwrap
from pathlib import Path

from snn_rl.agents.registry import AGENTS
from snn_rl.envs.canvas import Canvas, Point
from snn_rl.envs.colours import BLUE, GREY, INK, RED, WHITE, tint
from snn_rl.envs.tasks import TASKS
from snn_rl.viewer.panels.page import Box, card, columns
from snn_rl.viewer.runs.lineup import HUMAN, Lineup

NO_RIVAL, FILES, BACK, UP = "none", "maze files…", "back to the tasks", "../"
_MAZE_SUFFIXES = (".txt", ".maz", ".num", ".maze")
_START = Box(1104, 14, 160, 42)
_ROWS, _PITCH = 25, 21
_CARDS = columns(Box(16, 68, 1248, 560), None, None, None)
_MOVES = {"↑": -1, "↓": 1, "Page Up": -_ROWS, "Page Down": _ROWS}

Choices = dict[str, str]
"""Names, each with a summary."""


def _tasks() -> Choices:
    tasks = {
        "maze": TASKS["maze"].summary,
        **{f"maze:size={size}": f"a maze of {size} × {size} rooms" for size in (10, 20, 40)},
        "maze:size=10,loops=0.15": "a maze with several ways to the goal",
        FILES: "choose a maze of your own, or one from a contest",
        **{name: definition.summary for name, definition in TASKS.items()},
        "t-maze:length=5": "remember a sign along a short corridor",
        "prisoners-dilemma:opponent=self": "two learners play each other",
        "CartPole-v1": "Gymnasium's pole to balance",
        "FrozenLake-v1:is_slippery=false": "Gymnasium's lake to cross",
        "CliffWalking-v1": "Gymnasium's cliff to walk along",
        "Acrobot-v1": "Gymnasium's two links to swing up",
        "MountainCar-v0": "Gymnasium's car to rock out of a valley",
        "Pendulum-v1": "Gymnasium's pendulum, with a continuous action",
    }
    if importlib.util.find_spec("Box2D"):
        tasks["LunarLander-v3"] = "Gymnasium's craft to land"
    if importlib.util.find_spec("minatar"):
        tasks["MinAtar/Breakout-v1"] = "MinAtar's bricks to break"
    return tasks


def _agents() -> Choices:
    agents = {}
    for name, entry in AGENTS.items():
        agents[name] = entry.summary
        if entry.class_name == "WallFollower":
            agents[name] += "; left hand. Alone, its first run stands beside its second"
            agents[f"{name}:hand=right"] = f"{entry.summary}; right hand"
        if name == "rstdp-stream":
            agents[f"{name}:memory=true"] = "spiking: with a memory of what it has seen"
        if name == "rstdp":
            agents[HUMAN] = "you, at the keyboard"
    return agents


def _folder_choices(folder: Path) -> Choices:
    entries = sorted(folder.iterdir(), key=lambda path: path.name.casefold())
    entries = [path for path in entries if not path.name.startswith((".", "__"))]
    files = [path for path in entries if path.suffix.lower() in _MAZE_SUFFIXES and path.is_file()]
    return {
        BACK: "",
        UP: str(folder.parent),
        **{f"{path.name}/": str(path) for path in entries if path.is_dir()},
        **{path.name: str(path) for path in files},
    }


@dataclasses.dataclass
class _Column:
    title: str
    choices: Choices
    row: int = 0

    @property
    def chosen(self) -> str:
        return list(self.choices)[self.row]

    def move(self, rows: int) -> None:
        self.row = (self.row + rows) % len(self.choices)

    def page(self, box: Box) -> list[tuple[int, str, Box]]:
        """The rows that are in view with the chosen one, and where they stand on the card."""
        top = self.row // _ROWS * _ROWS
        return [
            (top + k, name, Box(box.x + 8, box.y + 28 + _PITCH * k, box.w - 16, _PITCH))
            for k, name in enumerate(list(self.choices)[top : top + _ROWS])
        ]


class Menu:
    def __init__(self, lineup: Lineup) -> None:
        self._lineup, self._tasks = lineup, _Column("task", _tasks())
        rivals = _Column("rival", {NO_RIVAL: "no race", **_agents()})
        self.columns, self.place = [self._tasks, _Column("agent", _agents()), rivals], 0
        self.folder: Path | None = None
        self.notice = ""

    def players(self) -> Lineup:
        agent, rival = (column.chosen for column in self.columns[1:])
        agents = (agent,) if rival == NO_RIVAL else (agent, rival)
        return dataclasses.replace(self._lineup, agents=agents, load=None)

    def press(self, key: str) -> bool:
        """Follow a key, and say whether it starts the run."""
        self.notice = ""
        self.place = (self.place + (key in ("→", "Tab")) - (key == "←")) % len(self.columns)
        self.columns[self.place].move(_MOVES.get(key, 0))
        return key in ("Enter", "Space") and not self._browse()

    def scroll(self, at: Point, rows: int) -> None:
        self.place = sum(at[0] > box.right for box in _CARDS[:-1])
        self.columns[self.place].move(rows)

    def click(self, at: Point) -> bool:
        """Follow a click on the page, and say whether it starts the run."""
        self.notice = ""
        for place, column in enumerate(self.columns):
            for row, _, box in column.page(_CARDS[place]):
                if box.collidepoint(at):
                    self.place, column.row = place, row
                    if place == 0:
                        self._browse()
                    return False
        return _START.collidepoint(at) and not self._browse()

    def _browse(self) -> bool:
        """Go where the first column points, if that is a folder or the way back."""
        name = self.columns[0].chosen
        if name == BACK:
            self.columns[0], self.folder = self._tasks, None
            self._tasks.row = 0
        elif name == FILES or name.endswith("/"):
            try:
                folder = (self.folder / name).resolve() if self.folder else Path.cwd()
                self.columns[0] = _Column(f"{folder.name}/", _folder_choices(folder))
                self.folder = folder
            except OSError as error:
                self.notice = f"cannot open {name}: {error.strerror}"
        else:
            return False
        self.place = 0
        return True

    def draw(self, canvas: Canvas) -> None:
        used = canvas.text("snn-rl", (18, 34), 30, INK, "midleft", bold=True)
        motto = "watch an agent learn, race it, or draw its maze"
        canvas.text(motto, (36 + used, 38), 19, GREY, "midleft")
        canvas.box(BLUE, _START, 8)
        canvas.text("Start", _START.center, 20, WHITE, bold=True)
        for place, column in enumerate(self.columns):
            self._draw_column(canvas, place, column)
        column = self.columns[self.place]
        lines = textwrap.wrap(self.notice or column.choices[column.chosen], 130, max_lines=2)
        for row, line in enumerate(lines):
            at = (24, 656 + 22 * row - 11 * (len(lines) - 1))
            canvas.text(line, at, 17, RED if self.notice else INK, "midleft", room=1232)

    def _draw_column(self, canvas: Canvas, place: int, column: _Column) -> None:
        count = len(column.choices)
        note = f"{column.row + 1} of {count}; scroll for more" if count > _ROWS else ""
        card(canvas, _CARDS[place], column.title, note)
        for row, name, box in column.page(_CARDS[place]):
            chosen, active = row == column.row, place == self.place
            if chosen:
                canvas.box(tint(BLUE, 1 if active else 0.2), box, 6)
            colour = WHITE if chosen and active else INK
            canvas.text(name, (box.x + 10, box.centery), 16, colour, "midleft", room=box.w - 16)
