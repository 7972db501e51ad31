"""Play exported files in another tool, in that tool's own environment, which has no snn_rl."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
NO_GRAPH = "none"
"""As a control, a tool whose output is always 0. It shows what the host does alone."""


def python_of(tool: str) -> Path:
    """Where `make hardware` installs it. snnTorch is among the project's own test tools."""
    is_here = tool in ("snntorch", NO_GRAPH)
    return Path(sys.executable) if is_here else ROOT / f".venv-{tool}" / "bin" / "python"


def play(tool: str, task: str, episodes: int, jobs: list[tuple[Path, bool]]) -> list[Any]:
    """For each file, as imported or not: each episode's observations, outputs, actions, rewards."""
    request = json.dumps([tool, task, episodes, jobs], default=str)
    done = subprocess.run([python_of(tool), __file__, request], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{tool} failed: {done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def _silent(graph: Any, as_imported: bool) -> Any:
    return lambda inputs: [[0.0] * graph.nodes["output"].output_type["output"][0]] * len(inputs)


def _serve(tool: str, task: str, episodes: int, jobs: list[Any]) -> None:
    sys.path.insert(0, str(ROOT / "examples" / "exported"))
    import gymnasium as gym
    import stream_player

    if tool == NO_GRAPH:
        tool = "snntorch"
        stream_player.TOOLS[tool] = _silent
    players = (stream_player.Player(path, tool, as_imported) for path, as_imported in jobs)
    env = gym.make(task)
    played = [[list(player.play(env, seed)) for seed in range(episodes)] for player in players]
    print(json.dumps(played, default=lambda array: array.tolist()))


if __name__ == "__main__":
    _serve(*json.loads(sys.argv[1]))
