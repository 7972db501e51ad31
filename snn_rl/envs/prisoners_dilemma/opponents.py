"""Fixed strategies for the dilemma, ours and Axelrod's, and what can be earned against ours."""

import ast
import difflib
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from snn_rl._names import require, unknown
from snn_rl.envs.base import plain

COOPERATE, DEFECT = 0, 1
FIELD = "field"

_MOVES = COOPERATE, DEFECT
OUTCOMES = list(itertools.product(_MOVES, repeat=2))
REPLIES = list(itertools.product(_MOVES, repeat=5))
"""Every policy that gives each of the five observations one fixed move, as a table does."""


class Strategy(NamedTuple):
    """A state machine, whose states are called moods. It starts in mood 0."""

    defect_chance: tuple[float, ...]
    """For each mood."""
    next_mood: Callable[[int, int, int], int]
    """A function of the mood, its own move and the other player's move."""


# Axelrod (1984) describes all but Pavlov, which is from Nowak and Sigmund (1993).
STRATEGIES = {
    "tit-for-tat": Strategy((0, 1), lambda mood, mine, other: other),
    "tit-for-two-tats": Strategy((0, 0, 1), lambda mood, mine, other: min(mood + 1, 2) * other),
    "always-cooperate": Strategy((0, 0), lambda mood, mine, other: 0),
    "always-defect": Strategy((1, 1), lambda mood, mine, other: 0),
    "grim": Strategy((0, 1), lambda mood, mine, other: mood | other),
    "pavlov": Strategy((0, 1), lambda mood, mine, other: mine ^ other),
    "random": Strategy((0.5, 0.5), lambda mood, mine, other: 0),
}


class BuiltInOpponent:
    """Plays one of `STRATEGIES`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._mood = 0

    def spelled(self) -> str:
        return self.name

    def begin(self, rng: np.random.Generator) -> None:
        self._mood = 0

    def move(self, rng: np.random.Generator) -> int:
        chance = STRATEGIES[self.name].defect_chance[self._mood]
        return int(rng.random() < chance if 0 < chance < 1 else chance)

    def remember(self, mine: int, other: int) -> None:
        self._mood = STRATEGIES[self.name].next_mood(self._mood, mine, other)


class AxelrodOpponent:
    """Plays a copy of an `axelrod.Player`, as an `axelrod.Match` would."""

    def __init__(self, player: Any, payoffs: tuple[float, ...], rounds: int, noise: float) -> None:
        import axelrod

        self.name = player.name
        self._player, self._learner = player.clone(), axelrod.Player()
        self._match = {"length": rounds, "game": axelrod.Game(*payoffs), "noise": noise}
        self._moves = (axelrod.Action.C, axelrod.Action.D)
        self._player.set_match_attributes(**self._match)
        self.stochastic = bool(axelrod.Classifiers["stochastic"](self._player))

    def spelled(self) -> Any:
        """Text from which `make_opponent` makes this player, or its class if the user wrote it."""
        import axelrod

        kind = type(self._player)
        if getattr(axelrod, kind.__name__, None) is not kind:
            return kind
        given, usual = self._player.init_kwargs, kind.init_params()
        changed = [f"{key}={plain(given[key])!r}" for key in given if given[key] != usual.get(key)]
        return f"axelrod:{kind.__name__}({','.join(changed)})".removesuffix("()")

    def begin(self, rng: np.random.Generator) -> None:
        for player in (self._player, self._learner):
            player.reset()
            player.set_match_attributes(**self._match)
        self._player.set_seed(int(rng.integers(2**31)))

    def move(self, rng: np.random.Generator) -> int:
        return self._moves.index(self._player.strategy(self._learner))

    def remember(self, mine: int, other: int) -> None:
        self._player.update_history(self._moves[mine], self._moves[other])
        self._learner.update_history(self._moves[other], self._moves[mine])


def field_of(opponents: Any) -> list[Any]:
    """Each opponent of a list, or of names joined by +. `field` stands for all of `STRATEGIES`."""
    if isinstance(opponents, str) and "+" in opponents:
        opponents = [name.strip() for name in opponents.split("+")]
    if isinstance(opponents, list | tuple) and opponents:
        return [member for entry in opponents for member in field_of(entry)]
    return [*STRATEGIES] if str(opponents).lower() == FIELD else [opponents]


def make_opponent(
    opponent: Any, payoffs: tuple[float, ...], rounds: int, noise: float
) -> BuiltInOpponent | AxelrodOpponent:
    """From a name in `STRATEGIES`, a text such as `axelrod:Random(p=0.3)`, or an Axelrod player."""
    if isinstance(opponent, str):
        library, _, name = opponent.partition(":")
        if opponent.lower() in STRATEGIES:
            return BuiltInOpponent(opponent.lower())
        if library.lower() == "axelrod":
            opponent = _axelrod_player(name)
    if hasattr(opponent, "strategy") and hasattr(opponent, "clone"):
        player = opponent() if isinstance(opponent, type) else opponent
        return AxelrodOpponent(player, payoffs, rounds, noise)
    raise unknown("opponent", opponent, [*STRATEGIES, FIELD, "self", "axelrod:ClassName"])


def _axelrod_player(text: str) -> Any:
    axelrod = require("axelrod", "axelrod", "an Axelrod opponent")
    exported = (value for value in vars(axelrod).values() if isinstance(value, type))
    classes = {cls.__name__.lower(): cls for cls in exported if issubclass(cls, axelrod.Player)}
    name, _, arguments = text.partition("(")
    if name.lower() not in classes:
        alike = [classes[key].__name__ for key in difflib.get_close_matches(name.lower(), classes)]
        raise unknown("Axelrod player", name, [*alike, "any class in axelrod.all_strategies"])
    try:
        call: Any = ast.parse(f"f({arguments or ')'}", mode="eval").body
        keywords = {part.arg: ast.literal_eval(part.value) for part in call.keywords}
        return classes[name.lower()](*map(ast.literal_eval, call.args), **keywords)
    except (SyntaxError, ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"cannot make the Axelrod player {text}: {error}") from error


class Game(NamedTuple):
    payoffs: tuple[float, ...]
    noise: float
    rounds: int

    def outcome_chances(self, first: float, second: float) -> np.ndarray:
        """The chance of each of OUTCOMES, from the chance that each player means to defect."""
        first, second = (chance + self.noise * (1 - 2 * chance) for chance in (first, second))
        return np.outer((1 - first, first), (1 - second, second)).ravel()

    def _round_against(self, opponent: str) -> tuple[np.ndarray, np.ndarray]:
        """`chances[move, mood, outcome]`, and the opponent's next mood `after[mood, outcome]`."""
        urges, next_mood = STRATEGIES[opponent]
        chances = [[self.outcome_chances(move, urge) for urge in urges] for move in _MOVES]
        after = [[next_mood(mood, b, a) for a, b in OUTCOMES] for mood in range(len(urges))]
        return np.array(chances), np.array(after)

    def expected_return(self, reply: Sequence[int], opponent: str) -> float:
        # A Markov chain on (observation, mood); one more column sums the payoffs on the way.
        chances, after = self._round_against(opponent)
        moods = len(after)
        chain = np.zeros((5 * moods + 1, 5 * moods + 1))
        chain[-1, -1] = 1
        for state, (move, mood) in enumerate(itertools.product(reply, range(moods))):
            chain[state, moods * np.arange(1, 5) + after[mood]] = chances[move, mood]
            chain[state, -1] = chances[move, mood] @ self.payoffs
        return float(np.linalg.matrix_power(chain, self.rounds)[0, -1])

    def best_table(self, field: Sequence[str]) -> float:
        """The most that one of REPLIES earns against an opponent drawn from `field`."""
        totals = (sum(self.expected_return(reply, name) for name in field) for reply in REPLIES)
        return max(totals) / len(field)

    def upper_bound(self, field: Sequence[str]) -> float:
        """The most that a player earns who is told its opponent, and who counts the rounds."""
        return sum(map(self._best_return, field)) / len(field)

    def _best_return(self, opponent: str) -> float:
        # Both moves are seen as they came out, so the opponent's mood is always known.
        chances, after = self._round_against(opponent)
        values = np.zeros(len(after))
        for _ in range(self.rounds):
            values = (chances * (self.payoffs + values[after])).sum(axis=2).max(axis=0)
        return float(values[0])
