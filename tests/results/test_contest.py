import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snn_rl.results import stats
from snn_rl.results.contest import (
    AREA,
    FINAL_SCORE,
    Entrant,
    Referee,
    hold_contest,
    seeds_to_settle,
)
from tests.marks import slow

SEEDS = np.arange(10.0)


def entrant(scores, areas=None):
    return Entrant([np.array(scores, float)], [np.array(scores if areas is None else areas, float)])


def contest(**entrants):
    return hold_contest(entrants, 100, False, 1)


@pytest.mark.parametrize("agents", [2, 10])
@pytest.mark.parametrize("seeds", [5, slow(7), slow(10), slow(20)])
@pytest.mark.parametrize("kind", ["spread", "solved or not", "all solved"])
def test_equal_agents_get_a_winner_in_at_most_one_comparison_of_twenty(agents, seeds, kind):
    rng, winners, comparisons = np.random.default_rng(0), 0, 2000 // agents
    for _ in range(comparisons):
        scores, areas = rng.normal(size=(2, agents, seeds)) + rng.normal(size=seeds)
        scores = {"spread": scores, "solved or not": scores > 0, "all solved": 0 * scores}[kind]
        referee = Referee({str(k): entrant(scores[k], areas[k]) for k in range(agents)}, 100)
        leader, *rivals = referee.order()
        winners += all(referee.decision(leader, rival) for rival in rivals)
    assert winners / comparisons <= 0.05


def test_where_final_scores_tie_the_faster_learner_wins_and_the_verdict_says_so():
    result = contest(
        slow=entrant(0 * SEEDS + 100, SEEDS),
        fast=entrant(0 * SEEDS + 100, SEEDS + 1),
        poor=entrant(SEEDS, SEEDS + 2),
    )
    assert list(result.scores) == ["fast", "slow", "poor"]
    assert (result.winner, result.beaten) == ("fast", {"slow": AREA, "poor": FINAL_SCORE})
    assert "poor by final score, and slow by area under the curve" in result.verdict


def test_speed_does_not_make_up_for_a_lower_end():
    erratic = entrant([100] * 5 + [0] * 5, SEEDS + 1)
    result = contest(erratic=erratic, steady=entrant([100] * 10, SEEDS))
    assert (list(result.scores), result.winner) == (["steady", "erratic"], None)


def test_a_task_that_the_interquartile_mean_trims_away_still_counts():
    good, flawed = ([np.ones(10)] * 3 + [np.full(10, last)] for last in (1.0, 0.0))
    assert stats.iqm(good) == stats.iqm(flawed)
    assert contest(a=Entrant(flawed, flawed), b=Entrant(good, good)).winner == "b"


@settings(max_examples=15, deadline=None)
@given(st.lists(st.lists(st.integers(0, 2), min_size=16, max_size=16), min_size=3, max_size=3))
def test_the_order_of_the_agents_changes_nothing(rows):
    named = [(str(k), entrant(np.add(row[:8], k), row[8:])) for k, row in enumerate(rows)]
    results = [contest(**dict(order)) for order in itertools.permutations(named)]
    assert len({(result.verdict, *result.scores) for result in results}) == 1


@pytest.mark.parametrize(
    ("differences", "seeds"),
    [([1] * 5 + [0] * 5, 20), ([1, -1] * 5, None), ([0] * 10, None), ([1] + [0] * 9, None)],
)
def test_more_seeds_are_advised_only_where_they_would_likely_help(differences, seeds):
    entrants = {"a": entrant(SEEDS + differences), "b": entrant(SEEDS)}
    assert contest(**entrants).winner is None
    assert seeds_to_settle(entrants, 100) == seeds
