"""Q-learning and Watkins's Q(λ), with an optional replay of each episode."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from gymnasium import spaces

from snn_rl._settings import setting
from snn_rl.agents.base import Agent
from snn_rl.agents.baselines.binning import Binning, Key, check_tabular
from snn_rl.agents.boundary.accepting import EnvLike
from snn_rl.agents.interface import UnfitError
from snn_rl.agents.route_replay import RULE_CHOICES, RuleSettings, require_maze, steps_to_replay
from snn_rl.agents.step import Step

MAX_VALUES = 200_000_000
_LEAST_ROWS = 10_000
"""A table must have room for so many states, or for all if there are fewer."""
_LEAST_TRACE = 1e-3
_LARGEST_ERROR = 1e307


class QLearning(Agent):
    """Tabular Q-learning (Watkins 1989), ε-greedy among the allowed actions.

        δ = r + γ max Q(s', ·) - Q(s, a)        Q ← Q + α δ e

    The trace e is 1 for the pair just taken. It decays by γλ a step, and is cut when the agent
    explores. The table holds a row for each state seen, so a large space costs only its use.
    """

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Params(RuleSettings):
        LASTING = ("bins", "limits")

        learning_rate: float = setting(0.3, "α, the share of the error that an update mends", 0, 1)
        gamma: float = setting(0.99, "γ, the discount of the next state's value", 0, 1)
        epsilon: float = setting(0.3, "ε, the chance of a random action in training", 0, 1)
        epsilon_half_life: int | None = setting(None, "steps in which ε halves; none keeps it", 0)
        learning_rate_half_life: int | None = setting(
            None, "steps in which α halves; none keeps it", 0
        )
        initial_value: float = setting(0.0, "Q of an untried action; a high one drives exploration")
        negative_weight: float = setting(
            1.0, "factor on negative errors; below 1 forgives team-mates who explore", 0, 1
        )
        trace_decay: float = setting(0.0, "λ, the decay of eligibility traces; 0 for none", 0, 1)
        replay: Literal["none", "plain", "rules"] = setting(
            "none", "after an episode, learn again from all its steps (plain) or its route (rules)"
        )
        rules: str = setting("complete", f"those of replay=rules: {RULE_CHOICES}")
        erase_loops: bool = setting(False, "with replay=rules, cut loops from the route too")
        bins: tuple[int, ...] = setting(
            (6,), "bins for the real numbers of a Box: one count, or one for each", 1, 10_000
        )
        limits: tuple[float, ...] = setting(
            (), "bins span at most ± this: one limit, or one for each; 0 sets none", 0
        )

    def __init__(self, env: EnvLike, seed: int | None = None, **options: Any):
        super().__init__(env, seed, **options)
        params = self.params
        if params.replay == "rules":
            require_maze(self.env)
        elif params.erase_loops:
            raise ValueError("erase_loops needs replay=rules")
        elif params.rules != "complete":
            raise ValueError("rules needs replay=rules, as in q-learning-rules")
        self._binning = Binning(self.observation_space, params.bins, params.limits)
        self._actions = range(self.action_space.n)
        self._check_room(min(self._binning.key_count, _LEAST_ROWS))
        self._untried = [params.initial_value] * len(self._actions)
        self._table: dict[Key, list[float]] = {}
        # A masked action keeps its initial value, which would win wherever no mask is given.
        self._last_allowed: dict[Key, Sequence[int]] = {}
        self.begin_episode()

    @classmethod
    def check_spaces(cls, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> None:
        super().check_spaces(observations, actions)
        check_tabular(observations)

    def _check_room(self, rows: int) -> None:
        if (values := rows * len(self._actions)) > MAX_VALUES:
            raise UnfitError(
                f"a table of {rows:,} states would hold {values:,} values, above the limit of "
                f"{MAX_VALUES:,}; use fewer actions, or a network"
            )

    def _share_weights(self, other: "QLearning") -> None:
        self._table, self._binning = other._table, other._binning

    def begin_episode(self) -> None:
        # For each state and action that has a trace: its row, and the step that last took it.
        self._traces: dict[tuple[Key, int], tuple[list[float], int]] = {}
        self._episode: list[Step] = []

    def decide(
        self, obs: Any, mask: np.ndarray | None, memory: np.ndarray | None, deterministic: bool
    ) -> int:
        row, choices = self._known(obs)
        if mask is not None:
            choices = self._allowed(mask)
        if deterministic:
            return max(choices, key=row.__getitem__)
        return self._epsilon_greedy(row, choices, self.predict_rng)

    def act(self, obs: Any, mask: np.ndarray | None) -> int:
        key, choices = self._binning.key(obs), self._allowed(mask)
        if mask is not None and self.params.learning_rate:
            self._last_allowed[key] = choices
        return self._epsilon_greedy(self._table.get(key, self._untried), choices, self.rng)

    def _known(self, obs: Any) -> tuple[list[float], Sequence[int]]:
        key = self._binning.key(obs)
        return self._table.get(key, self._untried), self._last_allowed.get(key, self._actions)

    def _epsilon_greedy(
        self, row: list[float], choices: Sequence[int], rng: np.random.Generator
    ) -> int:
        if rng.random() >= self._decayed(self.params.epsilon, self.params.epsilon_half_life):
            best = max([row[action] for action in choices])
            choices = [action for action in choices if row[action] == best]
        return choices[int(rng.random() * len(choices)) if len(choices) > 1 else 0]

    def observe(self, step: Step) -> None:
        params = self.params
        if not params.learning_rate:  # not even new bins, which would empty the table
            return
        row = self._row(step.obs)
        change = self._change(row, step)
        if params.trace_decay:
            self._spread(change, row, step)
        else:
            row[step.action] += change
        if params.replay != "none":
            self._episode.append(step)
            if step.terminated or step.truncated:
                how = params.replay, params.erase_loops, params.rules
                for past in steps_to_replay(self._episode, *how):
                    row = self._row(past.obs)
                    row[past.action] += self._change(row, past)
        if self._binning.calibrating and self._binning.calibrate(step.next_obs):
            self._table.clear()
            self._last_allowed.clear()
            self._traces.clear()

    def _change(self, row: list[float], step: Step) -> float:
        """The update α δ. A truncated episode still has a future, so only termination drops it."""
        params = self.params
        error = step.reward - row[step.action]
        if not step.terminated:
            error += params.gamma * self._best(self._row(step.next_obs), step.next_mask)
        if not -_LARGEST_ERROR < error < _LARGEST_ERROR:
            raise self._overflow("gamma or initial_value")
        if error < 0:
            error *= params.negative_weight
        return self._decayed(params.learning_rate, params.learning_rate_half_life) * error

    def _spread(self, change: float, row: list[float], step: Step) -> None:
        """Add the change to every pair in proportion to its trace."""
        traces, now = self._traces, self.num_timesteps
        if row[step.action] < self._best(row, step.mask):
            traces.clear()
        traces[self._binning.key(step.obs), step.action] = row, now
        decay = self.params.gamma * self.params.trace_decay
        for pair, (values, taken) in list(traces.items()):
            trace = decay ** (now - taken)
            if trace < _LEAST_TRACE:
                del traces[pair]
            else:
                values[pair[1]] += change * trace

    def _row(self, obs: Any) -> list[float]:
        key = self._binning.key(obs)
        row = self._table.get(key)
        if row is None:
            self._check_room(len(self._table) + 1)
            row = self._table[key] = self._untried.copy()
        return row

    def _allowed(self, mask: np.ndarray | None) -> Sequence[int]:
        if mask is None:
            return self._actions
        return np.asarray(mask).nonzero()[0].tolist() or self._actions

    def _best(self, row: list[float], mask: np.ndarray | None) -> float:
        return max(row if mask is None else [row[action] for action in self._allowed(mask)])

    def _decayed(self, value: float, half_life: int | None) -> float:
        return value * 0.5 ** (self.num_timesteps / half_life) if half_life else value

    def state_value(self, obs: Any) -> float | None:
        row, choices = self._known(obs)
        return max(row[action] for action in choices)

    def arrays(self) -> dict[str, np.ndarray]:
        rows = len(self._table)
        allowed = np.zeros((rows, len(self._actions)), dtype=bool)
        for flags, key in zip(allowed, self._table, strict=True):
            flags[self._last_allowed.get(key, self._actions)] = True
        return {
            "states": np.array(list(self._table), np.int64).reshape(rows, self._binning.width),
            "values": np.array(list(self._table.values())).reshape(rows, len(self._actions)),
            "allowed": allowed,
            **self._binning.arrays(),
        }

    def restore(self, stored: Mapping[str, np.ndarray]) -> None:
        states = stored["states"].reshape(-1, self._binning.width).tolist()
        values = stored["values"].reshape(len(states), len(self._actions)).tolist()
        self._table = dict(zip(map(tuple, states), values, strict=True))
        allowed = map(self._allowed, stored["allowed"])
        self._last_allowed = dict(zip(self._table, allowed, strict=True))
        self._binning.restore(stored, is_untrained=not (self._table or self.num_timesteps))
