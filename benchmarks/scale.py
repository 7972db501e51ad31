"""Measure `rstdp-stream` on bodies, images and memory, and print a table of the docs in Markdown.

python benchmarks/scale.py TABLE [--seeds N] [--jobs N] [--only TEXT] [--agents NAME ...]

Runs are kept in --out, so a table resumes. Delete that folder after changing the agent.
It needs `minigrid`, and the extras `tasks`, `mujoco` and `popgym`.
"""

from score_tables import Row, main
from stream_agent import FOLDER, STREAM


def row(task: str, steps: int, episodes: int, goal: float) -> Row:
    return Row(task, steps, episodes, goal, seeds=3, costed=True)


BODIES = [
    row("Hopper-v5", 1_000_000, 10, 2000),
    row("HalfCheetah-v5", 3_000_000, 10, 3500),
    row("Ant-v5", 3_000_000, 10, 2000),
    row("BipedalWalker-v3", 3_000_000, 20, 250),
    row("MountainCarContinuous-v0", 200_000, 20, 90),
]
GAMES = [
    row("MinAtar/Breakout-v1", 3_000_000, 100, 12),
    row("MinAtar/SpaceInvaders-v1", 3_000_000, 30, 60),
    row("MinAtar/Freeway-v1", 3_000_000, 10, 40),
]
IMAGES = [*GAMES, row("minigrid:MiniGrid-DoorKey-5x5-v0", 500_000, 100, 0.9)]
MEMORY = [
    row("t-maze:length=20", 300_000, 100, 3.5),
    row("t-maze:length=20,noisy=true", 300_000, 100, 3.5),
    row("popgym:popgym-RepeatPreviousEasy-v0", 500_000, 100, 0.8),
    row("popgym:popgym-PositionOnlyCartPoleEasy-v0", 500_000, 50, 0.9),
]
PLAIN = [STREAM, f"{STREAM}:neuron=relu", "stream-ac"]
REMEMBERING = [f"{STREAM}:memory=true", f"{STREAM}:memory=true,neuron=relu", "stream-ac"]
# Chosen on these games, with seed 1000. It shows why the defaults stall there.
SOFTER = f"{STREAM}:entropy=1,ticks=8,decay=0.2,learning_rate=0.15,weight_decay=0.0001,annealing=0"

TABLES = {
    name: (rows, [(agent, "") for agent in agents])
    for name, rows, agents in (
        ("bodies", BODIES, PLAIN),
        ("images", IMAGES, PLAIN),
        ("games", GAMES, [SOFTER]),
        ("memory", MEMORY, REMEMBERING),
    )
}

if __name__ == "__main__":
    main(TABLES, __doc__, FOLDER)
