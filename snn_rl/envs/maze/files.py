"""Read a maze file of any format, told by its content, and write the format that a suffix names."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from snn_rl._files import PathLike, as_path, atomic_write, decode_text, file_to_write, read_bytes
from snn_rl.envs.maze import wall_tables
from snn_rl.envs.maze.drawings import is_drawing, maze_text, read_drawing
from snn_rl.envs.maze.grid import Maze, Room
from snn_rl.envs.maze.layout import Layout, unmarked_ends

__all__ = ["maze_from_text", "maze_text", "read_maze", "write_maze"]

MAX_BYTES = 32 * 2**20
_TABLE_WRITERS = {".maz": wall_tables.binary_bytes, ".num": wall_tables.numeric_bytes}
_TELLING_LINES = 1000


def read_maze(
    path: PathLike, start: Room | None = None, goals: Iterable[Room] | None = None
) -> Maze:
    """Read a drawing, a block grid, or a binary or numeric micromouse file.

    `start` and `goals` replace the file's own.
    """
    data, source = read_bytes(path, "maze file", MAX_BYTES), f"maze file {path}"
    if wall_tables.is_binary(data):
        with _naming(source):
            return _from_table(wall_tables.read_binary(data), start, goals)
    text = decode_text(data, source)
    with _naming(source):
        return maze_from_text(text, start, goals)


def maze_from_text(
    text: str, start: Room | None = None, goals: Iterable[Room] | None = None
) -> Maze:
    """As `read_maze`, for the text of a drawing, a block grid or a numeric file."""
    # A drawing may have numbers over its columns, and a list of rooms a line of # under its title.
    head = text.lstrip().split("\n", _TELLING_LINES)[:_TELLING_LINES]
    if sum(map(wall_tables.is_room_line, head)) > sum(map(is_drawing, head)):
        return _from_table(wall_tables.read_numeric(text.split("\n")), start, goals)
    return _maze(read_drawing(text), start, goals)


def write_maze(maze: Maze, path: PathLike, *, walls_only: bool = False) -> None:
    """Write binary for the suffix `.maz`, numeric for `.num`, and a drawing for any other.

    The first two mark no start or goal. A maze that would not read back from them as it is gets a
    drawing under that name, with a warning, unless `walls_only` agrees to the loss.
    """
    suffix = as_path(path).suffix.lower()
    write_table = _TABLE_WRITERS.get(suffix)
    has_usual_ends = (maze.start, list(maze.goals)) == unmarked_ends(maze.rows, maze.cols)
    if write_table and not (walls_only or has_usual_ends):
        warnings.warn(
            f"{path} gets a drawing, which read_maze reads but other programs may not: the "
            f"{suffix} format keeps no start or goal but those of a 16×16 contest; name a .txt "
            "file, or give walls_only=True",
            stacklevel=2,
        )
        write_table = None
    with _naming(f"cannot write maze file {path}"):
        data = write_table(maze) if write_table else maze_text(maze).encode()
        if len(data) > MAX_BYTES:
            raise ValueError(f"it would pass the limit of {MAX_BYTES:,} bytes; write a .txt file")
    with atomic_write(file_to_write(path, "maze.txt")) as file:
        file.write(data)


def _from_table(layout: Layout, start: Room | None, goals: Iterable[Room] | None) -> Maze:
    if goals is None and not layout.goals:
        raise ValueError(
            "this format marks no goal, and only a 16×16 maze has a usual one; give the option goal"
        )
    return _maze(layout, start, goals)


def _maze(layout: Layout, start: Room | None, goals: Iterable[Room] | None) -> Maze:
    start = layout.start if start is None else start
    return Maze(layout.east, layout.south, start, layout.goals if goals is None else goals)


@contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from error
