import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats as scipy_stats

from snn_rl.results import stats
from snn_rl.results.contest import holm, seeds_needed

SCORES = st.lists(st.integers(0, 4), min_size=2, max_size=6).map(np.array)


@given(SCORES, SCORES)
def test_the_rank_sum_test_equals_scipys_permutation_test(ours, theirs):
    def rank_sum(x, y, axis):
        return scipy_stats.rankdata(np.concatenate([x, y], axis), axis=axis)[..., : len(ours)].sum(
            axis
        )

    found = scipy_stats.permutation_test(
        (ours, theirs), rank_sum, alternative="greater", vectorized=True
    )
    assert stats.rank_sum_p(ours, theirs) == pytest.approx(found.pvalue)


def test_for_many_runs_it_equals_the_normal_approximation():
    ours, theirs = np.random.default_rng(0).integers(9, size=(2, 70))
    expected = scipy_stats.mannwhitneyu(ours, theirs, False, "greater", method="asymptotic")
    assert stats.rank_sum_p(ours, theirs) == pytest.approx(expected.pvalue)


def test_holms_correction_steps_down():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    assert [seeds_needed(tests) for tests in (1, 25, 26)] == [4, 10, 11]


def test_the_profile_weighs_each_task_alike():
    share, low, high = stats.profile_band([np.array([0, 1.0]), np.ones(6)], np.array([-1, 0.5, 1]))
    assert (share.tolist(), low[1], high[1]) == ([1, 0.75, 0], 0.5, 1)
