"""The latest training episodes, as Stable-Baselines3 keeps them for its logs."""

import itertools
import time
from statistics import fmean
from typing import Any

from snn_rl.agents.interface import AgentInterface
from snn_rl.agents.step import Step
from snn_rl.envs.wrappers import wrappers_of


class Episodes:
    """Copies of a task take their steps in turn. A Monitor's figures count, if there is one."""

    def __init__(self, agent: AgentInterface) -> None:
        self.latest, self.successes = agent._latest_episodes, agent._latest_successes
        self.ended: dict[str, Any] | None = None
        """What the last step would have under "episode" in its info."""
        kinds = (cls.__name__ for layer in wrappers_of(agent.env) for cls in type(layer).__mro__)
        self._monitored, self._start = "Monitor" in kinds, time.time()
        self._turns = itertools.cycle(range(len(agent._task_copies())))
        self._running: dict[Any, tuple[float, int]] = {}

    def __call__(self, step: Step) -> None:
        total, length = self._running.get(copy := (next(self._turns), step.copy), (0.0, 0))
        total, length = total + step.reward, length + 1
        self.ended = step.info.get("episode") if self._monitored else None
        if step.terminated or step.truncated:
            if not self._monitored:
                self.ended = {"r": total, "l": length, "t": round(time.time() - self._start, 6)}
            if (success := step.info.get("is_success")) is not None:
                self.successes.append(success)
            total, length = 0.0, 0
        if self.ended is not None:
            self.latest.append(self.ended)
        self._running[copy] = total, length

    def means(self) -> dict[str, float]:
        """Under the names that Stable-Baselines3 logs; empty until an episode has ended."""
        names = {"rollout/ep_rew_mean": "r", "rollout/ep_len_mean": "l"} if self.latest else {}
        means = {
            name: fmean(episode[key] for episode in self.latest) for name, key in names.items()
        }
        return means | ({"rollout/success_rate": fmean(self.successes)} if self.successes else {})
