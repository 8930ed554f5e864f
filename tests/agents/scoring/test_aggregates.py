import numpy as np
import pytest
from scipy import stats

from storagegym.agents.scoring import aggregates


def tasks(*rows):
    return [np.array([row], float) for row in rows]


@pytest.mark.parametrize(("count", "runs"), [(4, 1), (7, 4), (6, 10)])
def test_the_iqm_is_the_trimmed_mean_where_the_runs_divide_by_four(count, runs):
    shares = np.random.default_rng(0).normal(size=(count, 5, runs))
    expected = [stats.trim_mean(shares[:, draw], 0.25, axis=None) for draw in range(5)]
    assert aggregates.interquartile_mean(list(shares)) == pytest.approx(expected)


def test_a_run_that_straddles_a_quartile_counts_in_part():
    # The middle half is a quarter of the first run, the second, and a quarter of the third.
    assert aggregates.interquartile_mean(tasks([6], [0], [60])) == pytest.approx(21 / 1.5)


@pytest.mark.parametrize(
    "statistic",
    [
        aggregates.interquartile_mean,
        aggregates.mean,
        lambda shares: aggregates.fraction_above(shares, 0.3),
    ],
)
def test_a_task_weighs_the_same_however_many_runs_it_has(statistic):
    once = statistic(tasks([0.1], [0.5], [0.6], [0.2], [0.99]))
    assert statistic(tasks([0.1] * 3, [0.5], [0.6] * 7, [0.2] * 2, [0.99])) == pytest.approx(once)


def test_a_profile_counts_the_runs_strictly_above():
    assert aggregates.fraction_above(tasks([0.5, 0.7], [0.9]), 0.5) == pytest.approx(0.75)


def test_the_probability_of_improvement_is_mann_and_whitneys_by_task():
    random = np.random.default_rng(0)
    own, other = random.integers(4, size=(6, 5)), random.integers(4, size=(6, 3))
    expected = np.mean(stats.mannwhitneyu(own, other, axis=1).statistic) / 15
    chance = aggregates.probability_of_improvement
    assert chance(tasks(*own), tasks(*other)) == pytest.approx(expected)
    assert chance(tasks(*other), tasks(*own)) == pytest.approx(1 - expected)
    assert chance(tasks([1.0]), tasks([1 + 1e-13])) == 0.5


def test_an_undefined_share_makes_every_statistic_undefined():
    shares = tasks([0.1], [0.2], [0.3], [0.4], [np.nan])
    assert np.isnan(aggregates.interquartile_mean(shares))
    assert np.isnan(aggregates.mean(shares))
    assert np.isnan(aggregates.fraction_above(shares, 0))
    assert np.isnan(aggregates.probability_of_improvement(shares, shares))
