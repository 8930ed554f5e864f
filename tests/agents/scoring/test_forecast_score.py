import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from storagegym.agents import AgentError, benchmark, evaluate, score_forecast
from storagegym.envs import load_scenario
from tests.envs.helpers import short

# The test period holds a day of 25 hours.
AUTUMN = {"period": "2023-06:2023-11", "test": "2023-10-16:2023-11-12"}


@pytest.fixture(scope="module")
def auction():
    return short("auction", **AUTUMN)


@pytest.fixture(scope="module")
def true(auction):
    return auction.frame["price_eur_per_mwh"]


@pytest.fixture(scope="module")
def perfect(auction, true):
    return score_forecast(true["2023-10-16":], auction)


def assert_the_truth_earns_all_and_a_constant_nothing(scenario):
    true = scenario.frame["price_eur_per_mwh"]
    score = score_forecast(true.iloc[scenario.test_steps], scenario)
    assert score.given.savings_share >= 0.99
    assert 0 < score.gain.low < score.gain.value < score.gain.high
    constant = float(true.iloc[scenario.train_steps].mean())
    assert abs(evaluate("mpc", scenario, price_forecast=constant).savings_share) < 0.05


def test_what_a_forecast_earns_on_the_registered_task():
    assert_the_truth_earns_all_and_a_constant_nothing(load_scenario("auction"))


def test_what_a_forecast_earns_in_a_real_year(real_prices):
    scenario = load_scenario("auction", prices=real_prices, train="2019:2023", test="2024")
    assert_the_truth_earns_all_and_a_constant_nothing(scenario)


def test_the_true_prices_have_no_error(perfect):
    assert perfect.errors["given"] == pytest.approx((0, 0, 0, 1))


def test_a_constant_forecast_has_no_rank_correlation(auction):
    score = score_forecast(90, auction)
    assert math.isnan(score.errors["given"].rank_correlation)


def test_the_built_in_score_is_that_of_mpc_with_no_forecast(auction, perfect):
    assert np.array_equal(perfect.built_in.costs_eur, evaluate("mpc", auction).costs_eur)
    assert len(perfect.prices) == 28 * 24 + 1
    yesterday = auction.frame["price_eur_per_mwh"].diff(24)[perfect.prices.index].abs().mean()
    assert 1 < perfect.errors["built_in"].mae_eur_per_mwh < yesterday


def test_the_errors_are_of_the_market_price_whatever_the_tariff(auction, true):
    guess = true + np.random.default_rng(0).normal(5, 20, true.size)
    score = score_forecast(guess, auction, tariff={"buy": {"per_kwh": 0.3, "vat": 0.2}})
    scored = guess.index.isin(score.prices.index)
    misses, both = (guess - true)[scored], pd.concat([guess, true], axis=1)[scored]
    ranks = [stats.spearmanr(day).statistic for _, day in both.groupby(both.index.date)]
    expected = misses.abs().mean(), (misses**2).mean() ** 0.5, misses.mean(), np.mean(ranks)
    assert score.errors["given"] == pytest.approx(expected)
    assert abs(score.errors["built_in"].bias_eur_per_mwh) < 20  # the levy alone is 300


def test_the_built_in_forecast_of_a_day_does_not_know_that_day(auction, true, perfect):
    other = true.where(true.index < "2023-10-29", true + 50)
    changed = score_forecast(true, auction, prices=other).prices["built_in"]
    differs = changed != perfect.prices["built_in"]
    assert differs.idxmax() == pd.Timestamp("2023-10-30", tz="Europe/Berlin")


def test_prices_that_are_known_at_midnight_are_not_judged(auction, true):
    score = score_forecast(true, auction, foresight=3, test="2023-11-01:2023-11-07")
    assert sorted(set(score.prices.index.hour)) == list(range(3, 24))


def test_a_benchmark_scores_the_forecast_only_where_mpc_plans_on_it(auction, true):
    assert benchmark(load_scenario(auction, price_forecast=true), ["idle"]).forecast is None
    with pytest.raises(AgentError, match="no forecast to score"):
        score_forecast(None, auction)
