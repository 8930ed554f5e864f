"""The synthetic market has the shape of the German one in 2018, 2023 and 2024."""

import pytest

from storagegym.data import (
    DataError,
    resample,
    synthetic_generation,
    synthetic_load,
    synthetic_prices,
)


@pytest.fixture(scope="module")
def prices():
    return synthetic_prices()


@pytest.mark.parametrize("year", range(2019, 2025))
def test_each_year_has_the_figures_of_a_real_one(prices, year):
    own = prices[prices.index.year == year]
    days = own.groupby(own.index.date)
    assert 60 < own.mean() < 110
    assert 35 < own.std() < 65
    assert -500 <= own.min() < -20
    assert 250 < own.max() < 1500
    assert 130 < (own < 0).sum() < 700
    assert 80 < (days.max() - days.min()).mean() < 135
    assert 0.88 < own.autocorr(1) < 0.97


def test_prices_have_a_daily_and_weekly_shape(prices):
    assert 0.5 < prices.autocorr(24) < 0.75
    summer = prices[prices.index.month.isin([6, 7])]
    by_hour = summer.groupby(summer.index.hour).mean()
    assert 11 <= by_hour.idxmin() <= 15
    assert 18 <= by_hour.idxmax() <= 21
    assert prices.groupby(prices.index.day_of_week).mean().idxmin() == 6


def test_the_seed_decides(prices):
    assert synthetic_prices(0).equals(prices)
    assert not synthetic_prices(1).equals(prices)


def test_quarter_hours_keep_each_hours_mean(prices):
    assert (resample(synthetic_prices(step_minutes=15), "1h") - prices).abs().max() < 0.011


def test_the_factory_works_shifts_and_the_sun_sets(prices):
    index = prices.index[: 24 * 365]
    load, generation = synthetic_load(index), synthetic_generation(index, peak_kw=500)
    working = (index.day_of_week < 5) & (index.hour >= 6) & (index.hour < 22)
    assert load[working].min() > load[~working].max() > 0
    assert generation[index.hour < 4].max() == 0
    assert 700 < generation.sum() / 500 < 1200


@pytest.mark.parametrize("settings", [{"seed": -1}, {"step_minutes": 7}])
def test_a_bad_setting_is_named(settings):
    with pytest.raises(DataError, match=next(iter(settings))):
        synthetic_prices(**settings)
