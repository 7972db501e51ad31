"""The iterated prisoner's dilemma, against a fixed opponent or between two learners."""

import copy
from collections import deque
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from snn_rl._names import unknown
from snn_rl._settings import Settings, setting
from snn_rl.envs.base import WIDTH, BaseEnv, Canvas
from snn_rl.envs.colours import AMBER, BLUE, FAINT, GREEN, INK, RED, tint
from snn_rl.envs.prisoners_dilemma import opponents
from snn_rl.envs.prisoners_dilemma.opponents import (
    COOPERATE,
    OUTCOMES,
    REPLIES,
    BuiltInOpponent,
    Game,
)

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv


_ROUNDS_SHOWN = 16


@dataclass(frozen=True, kw_only=True)
class DilemmaOptions(Settings):
    payoffs: tuple[float, ...] = setting(
        (4, -3, 5, -2), "for both cooperating, the victim, the defector, and both defecting"
    )
    noise: float = setting(0.0, "chance that a move comes out as its opposite", 0, 1)
    rounds: int = setting(100, "rounds in an episode", 1, 1_000_000)
    joint_reward: bool = setting(False, "with opponent=self: each learner gets the mean payoff")

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.payoffs) != 4:
            raise ValueError(
                "payoffs must be four numbers (both cooperate, victim, defector, both defect), "
                f"such as 4x-3x5x-2, not {self.payoffs}"
            )


class _Dilemma(BaseEnv):
    """The rules and the pictures, for whoever chooses the two moves."""

    names = ("player_0", "player_1")

    def __init__(self, render_mode: str | None, options: dict[str, Any]) -> None:
        super().__init__(render_mode)
        self.options = DilemmaOptions.from_options(options)
        self._begin()

    def _begin(self) -> None:
        self.round = 0
        self.totals = [0.0, 0.0]
        self.recent: deque[tuple[int, int]] = deque(maxlen=_ROUNDS_SHOWN)

    def _play(self, first: int, second: int) -> tuple[int, int, float, float]:
        """One round: the two moves as they came out, and the two payoffs."""
        payoffs, noise = self.options.payoffs, self.options.noise
        if noise:
            first ^= self.np_random.random() < noise
            second ^= self.np_random.random() < noise
        first_payoff, second_payoff = payoffs[2 * first + second], payoffs[2 * second + first]
        self.round += 1
        self.totals[0] += first_payoff
        self.totals[1] += second_payoff
        self.recent.append((first, second))
        self.show()
        return first, second, first_payoff, second_payoff

    def rounds_within(self, time_limit: int | None) -> int:
        return min(self.options.rounds, time_limit or self.options.rounds)

    def _game(self, time_limit: int | None) -> Game:
        return Game(self.options.payoffs, self.options.noise, self.rounds_within(time_limit))

    def _progress(self) -> str:
        return f"round {self.round} of {self.options.rounds}"

    def as_text(self) -> str:
        width = max(map(len, self.names))
        lines = [self._progress()]
        for k, name in enumerate(self.names):
            moves = "".join("CD"[pair[k]] for pair in self.recent)
            lines.append(f"{name:<{width}}  {moves:<{_ROUNDS_SHOWN}}  {self.totals[k]:g}")
        return "\n".join(lines) + "\n"

    def draw(self, canvas: Canvas) -> None:
        names, recent, payoffs = self.names, self.recent, self.options.payoffs
        colours, words = (GREEN, RED), ("cooperate", "defect")
        canvas.text(self._progress(), (24, 32), 22, anchor="midleft", bold=True)
        canvas.text(names[0], (180, 143), 17, BLUE, "midright", bold=True)
        canvas.text(names[1], (446, 26), 17, INK, bold=True, room=300)
        for mine in (0, 1):
            canvas.text(words[mine], (296, 115 + 56 * mine), 17, colours[mine], "midright")
            canvas.text(words[mine], (376 + 140 * mine, 66), 17, colours[mine])
            for other in (0, 1):
                x, y = 308 + 140 * other, 89 + 56 * mine
                played = bool(recent) and recent[-1] == (mine, other)
                canvas.box(tint(AMBER if played else FAINT, 0.45), (x, y, 136, 52), 8)
                first, second = payoffs[2 * mine + other], payoffs[2 * other + mine]
                canvas.text(f"{first:g}", (x + 38, y + 26), 21, BLUE, bold=True, room=62)
                canvas.text(f"{second:g}", (x + 98, y + 26), 21, INK, bold=True, room=62)
        for k, colour in enumerate((BLUE, INK)):
            y = 238 + 134 * k
            canvas.text(names[k], (24, y), 19, colour, "midleft", bold=True, room=420)
            canvas.text(
                f"total {self.totals[k]:g}", (WIDTH - 24, y), 19, colour, "midright", bold=True
            )
            for column, moves in enumerate(recent):
                centre = (41 + 37.2 * column, 286 + 38 * k)
                canvas.tile("CD"[moves[k]], centre, 34, colours[moves[k]])


class PrisonersDilemmaEnv(_Dilemma):
    """Play against a fixed strategy (Thulasiraman 2015, 6.2), or one drawn unseen from a field.

    Actions: 0 cooperate, 1 defect.
    Observation: `Discrete(5)`: 0 at the start, then 1 + 2 × its move + the other's move.
    Reward: the learner's payoff. `info["mutual_cooperation"]` says whether both cooperated.
    End: truncated after `rounds`.
    Arguments: `opponent` (see `field_of` and `make_opponent`) and the fields of `DilemmaOptions`.
    """

    def __init__(
        self, render_mode: str | None = None, opponent: Any = "tit-for-tat", **options: Any
    ) -> None:
        super().__init__(render_mode, options)
        rules = self.options
        if rules.joint_reward:
            raise ValueError("joint_reward needs two learners: opponent=self")
        match = rules.payoffs, rules.rounds, rules.noise
        self.field = [opponents.make_opponent(one, *match) for one in opponents.field_of(opponent)]
        self.opponent = self.field[0]
        self.names = ("agent", self.opponent.name)
        self.observation_space = spaces.Discrete(5)
        self.action_space = spaces.Discrete(2)

    def arguments(self) -> dict[str, Any]:
        given, spelled = super().arguments(), [member.spelled() for member in self.field]
        if not isinstance(given.get("opponent", ""), str):
            given["opponent"] = spelled if len(spelled) > 1 else spelled[0]
        return given

    def start_episode(self) -> tuple[int, dict[str, Any]]:
        self._begin()
        if len(self.field) > 1:
            self.opponent = self.field[self.np_random.integers(len(self.field))]
        self.opponent.begin(self.np_random)
        self.names = ("agent", self.opponent.name)
        return 0, {}

    def step(self, action: Any) -> tuple[int, float, bool, bool, dict[str, Any]]:
        mine, other, payoff, _ = self._play(
            self.checked_action(action), self.opponent.move(self.np_random)
        )
        self.opponent.remember(other, mine)
        info = {"mutual_cooperation": mine == other == COOPERATE}
        return 1 + 2 * mine + other, payoff, False, self.round >= self.options.rounds, info

    def optimum(self, time_limit: int | None = None) -> float | None:
        """`best_table` against one opponent, and against a field the `upper_bound`."""
        return self.upper_bound(time_limit) if len(self.field) > 1 else self.best_table(time_limit)

    def best_table(self, time_limit: int | None = None) -> float | None:
        """The expected return of the best reply that gives each observation one fixed move.

        None against an Axelrod player if chance has a part in the game.
        """
        if names := self._built_in_names():
            return self._game(time_limit).best_table(names)
        if len(self.field) > 1 or getattr(self.opponent, "stochastic", True) or self.options.noise:
            return None
        return max(self._played_return(reply, time_limit) for reply in REPLIES)

    def upper_bound(self, time_limit: int | None = None) -> float | None:
        """The best expected return of a player who is told its opponent; None for Axelrod's."""
        names = self._built_in_names()
        return self._game(time_limit).upper_bound(names) if names else None

    def _built_in_names(self) -> list[str] | None:
        are_ours = all(isinstance(member, BuiltInOpponent) for member in self.field)
        return [member.name for member in self.field] if are_ours else None

    def _played_return(self, reply: tuple[int, ...], time_limit: int | None) -> float:
        game = copy.deepcopy(self)
        game.render_mode = None
        obs, _ = game.reset(seed=0)
        for _round in range(self.rounds_within(time_limit)):
            obs = game.step(reply[obs])[0]
        return game.totals[0]


class TwoLearnerDilemmaEnv(_Dilemma):
    """The same game with both moves chosen by learners: `opponent="self"`.

    Actions: `MultiDiscrete([2, 2])`.
    Observation: a tuple of what each player would see in `PrisonersDilemmaEnv`.
    Reward: the mean of the two payoffs, which are in `info["agent_rewards"]`; with
        `joint_reward`, both entries there are that mean.
        `info["mutual_cooperation"]` says whether both cooperated.
    End: truncated after `rounds`.
    Arguments: the fields of `DilemmaOptions`.
    """

    metadata = {**BaseEnv.metadata, "players": _Dilemma.names}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        super().__init__(render_mode, options)
        self.observation_space = spaces.Tuple([spaces.Discrete(5), spaces.Discrete(5)])
        self.action_space = spaces.MultiDiscrete([2, 2])

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"opponent": "self"}

    def start_episode(self) -> tuple[tuple[int, int], dict[str, Any]]:
        self._begin()
        return (0, 0), {}

    def step(self, action: Any) -> tuple[tuple[int, int], float, bool, bool, dict[str, Any]]:
        first, second, *payoffs = self._play(*self.checked_actions(action))
        mean = sum(payoffs) / 2
        info = {
            "agent_rewards": np.array([mean, mean] if self.options.joint_reward else payoffs),
            "mutual_cooperation": first == second == COOPERATE,
        }
        obs = (1 + 2 * first + second, 1 + 2 * second + first)
        return obs, mean, False, self.round >= self.options.rounds, info

    def optimum(self, time_limit: int | None = None) -> float:
        """The highest expected mean of the two returns."""
        table = np.reshape(self.options.payoffs, (2, 2))
        means = (table + table.T).ravel() / 2
        best = max(self._game(None).outcome_chances(*moves) @ means for moves in OUTCOMES)
        return float(best * self.rounds_within(time_limit))


def make_env(
    render_mode: str | None = None, opponent: Any = "tit-for-tat", **options: Any
) -> _Dilemma:
    """What `gym.make` calls: the opponent decides which of the two games it is."""
    valid = ["opponent", *(field.name for field in fields(DilemmaOptions))]
    for name in options:
        if name not in valid:
            raise unknown("option", name, valid)
    if isinstance(opponent, str) and opponent.lower() == "self":
        return TwoLearnerDilemmaEnv(render_mode, **options)
    return PrisonersDilemmaEnv(render_mode, opponent, **options)


# `gym.make` reads the render modes from its entry point.
make_env.metadata = BaseEnv.metadata  # type: ignore[attr-defined]


def parallel_env(**options: Any) -> "ParallelEnv":
    """The game of two learners for PettingZoo, with the arguments of `TwoLearnerDilemmaEnv`."""
    from snn_rl.envs.multi_agent.parallel import ParallelGame

    game = TwoLearnerDilemmaEnv(**options)
    return ParallelGame(game, game.names, "prisoners_dilemma_v0")
