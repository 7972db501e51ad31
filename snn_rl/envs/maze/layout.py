"""What a maze file says, before it is known to be a solvable maze."""

from typing import NamedTuple

import numpy as np

from snn_rl.envs.maze.grid import Room

CLASSIC_SIDE = 16
CONTEST_SIDES = (CLASSIC_SIDE, 32)


class Layout(NamedTuple):
    """The arguments of `Maze`. There may be no goals."""

    east: np.ndarray
    south: np.ndarray
    start: Room
    goals: list[Room]


def unmarked_ends(rows: int, cols: int) -> tuple[Room, list[Room]]:
    """The start and goals that need no mark. Only the classic contest has its goal in one place."""
    centre = [(7, 7), (7, 8), (8, 7), (8, 8)] if rows == cols == CLASSIC_SIDE else []
    return (rows - 1, 0), centre
