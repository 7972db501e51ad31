"""Read a maze file of any format, told by its content, and write the format that a suffix names."""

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
    # A drawing may have numbers over its columns, and a list of rooms a line of # under its title.
    head = text.lstrip().split("\n", _TELLING_LINES)[:_TELLING_LINES]
    if sum(map(wall_tables.is_room_line, head)) > sum(map(is_drawing, head)):
        return _from_table(wall_tables.read_numeric(text.split("\n")), start, goals)
    return _maze(read_drawing(text), start, goals)


def write_maze(maze: Maze, path: PathLike, *, walls_only: bool = False) -> None:
    """Write binary for the suffix `.maz`, numeric for `.num`, and a drawing for any other.

    The first two mark no start or goal, so a maze that would read back with other ones is refused,
    unless `walls_only` agrees to the loss.
    """
    suffix = as_path(path).suffix.lower()
    with _naming(f"cannot write maze file {path}"):
        if suffix in _TABLE_WRITERS:
            data = _TABLE_WRITERS[suffix](maze)
            ends = maze.start, list(maze.goals)
            if not walls_only and ends != unmarked_ends(maze.rows, maze.cols):
                raise ValueError(
                    f"a {suffix} file keeps no start or goal but those of a 16×16 contest, "
                    "bottom-left and the centre; write a .txt file, or give walls_only=True"
                )
        else:
            data = maze_text(maze).encode()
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
