"""Two spiking learners in the iterated prisoner's dilemma (Thulasiraman 6.2)."""

import functools
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import TransformObservation

from snn_rl.agents import Agent
from snn_rl.envs.prisoners_dilemma.opponents import COOPERATE
from snn_rl.studies import verdicts
from snn_rl.studies.episodes import played_episode
from snn_rl.studies.study import Claim, Findings, Reading, Trials
from snn_rl.studies.thulasiraman import _setups as thesis
from snn_rl.studies.thulasiraman._setups import Outcome, Outcomes, Setup

FIGURES = ("learning",)
STATED = (
    f"{thesis.STATED}; two networks of 80-80-2 neurons that see the last two moves, and a reward "
    "after each epoch"
)
OWN_PAYOFF = "prisoners-dilemma:opponent=self"
MEAN_PAYOFF = f"{OWN_PAYOFF},joint_reward=true"
ROUNDS, SEEDS = 300, 60


def _last_moves(env: Any) -> Any:
    """The input as the thesis has it: the last two moves, which make two balanced pairs."""
    # The first round shows as mutual defection, so that it gives cooperation no start.
    moves = spaces.Discrete(4)
    if isinstance(env.observation_space, spaces.Tuple):
        both = spaces.Tuple([moves, moves])
        return TransformObservation(env, lambda views: tuple((k - 1) % 4 for k in views), both)
    return TransformObservation(env, lambda view: (view - 1) % 4, moves)


_setup = functools.partial(Setup, wrapped=_last_moves)
BRIEF = thesis.THESIS | {"reward": "delayed"}
HELD = BRIEF | thesis.EVERY_MS | {"trace": "held"}
SETUPS = {
    Reading(
        "main",
        f"{thesis.CHOSEN}; a reward is held through the next epoch; both learn from the mean of "
        f"the two payoffs; {ROUNDS} rounds",
        "each network has its own input spikes; a game opens as after mutual defection, not at "
        "random",
    ): _setup(MEAN_PAYOFF, HELD, ROUNDS, SEEDS),
    Reading("own payoff", "each learns from its own payoff"): _setup(
        OWN_PAYOFF, HELD, ROUNDS, SEEDS
    ),
    thesis.UNIFORM_READING: _setup(MEAN_PAYOFF, HELD | thesis.UNIFORM, ROUNDS, SEEDS),
    thesis.WEIGHTED_READING: _setup(MEAN_PAYOFF, HELD | thesis.WEIGHTED, ROUNDS, 10),
    Reading("1 ms reward", "a reward acts for one step"): _setup(MEAN_PAYOFF, BRIEF, ROUNDS),
    Reading("500 × η", "own payoff, for one step, with η = 5 mV"): _setup(
        OWN_PAYOFF, BRIEF | {"learning_rate": 5 / 2.5}, ROUNDS
    ),
    # A learner that only locks in to what first pays would not find the best reply to both.
    **{
        Reading(opponent, "own payoff", "one learner, against this fixed strategy"): _setup(
            f"prisoners-dilemma:opponent={opponent}", HELD, ROUNDS, SEEDS
        )
        for opponent in ("always-cooperate", "always-defect")
    },
}
NEARLY_ALWAYS = 0.9


def _cooperate(action: Any) -> bool:
    return bool(np.all(np.equal(action, COOPERATE)))


def cooperation(agent: Agent, env: Any) -> float:
    """The share of rounds in which every learner cooperates, in a game with learning off.

    Moves are drawn by roulette. A greedy game breaks ties alike for both, so that two silent
    networks would seem to agree.
    """
    return float(np.mean([_cooperate(action) for action, _ in played_episode(agent, env, 0)]))


def train(setup: Setup, seed: int) -> Outcome:
    with thesis.learner(setup, seed) as (agent, env):
        untrained, rounds = cooperation(agent, env), []
        agent.learn(setup.budget, lambda step: rounds.append(_cooperate(step.action)))
        return Outcome(cooperation(agent, env), untrained, np.array(rounds), thesis.hertz(agent))


def claims(results: Outcomes) -> list[Claim]:
    found = []
    for name, outcomes in results.items():
        shares = np.array(thesis.trained_and_untrained(outcomes))
        claim, published = "both learn to cooperate", "in one run"
        if name.startswith("always"):
            claim, published = "it learns to defect, the best reply", "not tested"
            shares = 1 - shares
        evidence = verdicts.learns(*(shares >= NEARLY_ALWAYS))
        found.append(Claim(f"{claim} [{name}]", published, *evidence))
    return found


def run(trials: Trials) -> Findings:
    results = trials.by_reading(train, SETUPS, budget=4)
    figure = thesis.curves(results, "rounds", "share of rounds in which all learners cooperate")
    table = thesis.table(results, "cooperation")
    return Findings(claims(results), {"learning": figure}, [table], STATED, list(SETUPS))
