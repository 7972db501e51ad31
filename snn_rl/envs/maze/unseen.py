"""The maze task that cannot be learned by heart."""

from snn_rl.envs.maze.env import MazeEnv, Observation
from snn_rl.envs.maze.grid import Room


class UnseenMazeEnv(MazeEnv):
    """A new maze at each reset, seen as its doors and the last move.

    Actions, rewards, end and arguments are those of `MazeEnv`. The seed of `reset` picks the maze.
    The mazes are Kruskal's, since a backtracker's corridors give the route away.
    """

    def __init__(
        self,
        size: int | tuple[int, int] = 7,
        algorithm: str = "kruskal",
        loops: float = 0.0,
        start: Room | None = None,
        goal: Room | list[Room] | None = None,
        observation: Observation = "local",
        max_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            size,
            algorithm=algorithm,
            loops=loops,
            start=start,
            goal=goal,
            observation=observation,
            regenerate=True,
            max_steps=max_steps,
            render_mode=render_mode,
        )
