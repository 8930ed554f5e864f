import math

import numpy as np
import pandas as pd
import pytest

from storagegym.envs import Rate, ScenarioError, Tariff, load_scenario
from tests.envs.helpers import price_series

WINDOWS = [
    {"hours": "22:00-06:30", "per_kwh": 0.1},
    {"hours": "02:00-03:00", "days": "sat-sun", "per_kwh": 0.05},
    {"hours": "17:00-24:00", "days": "mon-fri", "months": "oct-mar", "per_kwh": 0.5},
]


def by_hand(time):
    minute = 60 * time.hour + time.minute
    if minute >= 17 * 60 and time.day_of_week < 5 and time.month not in range(4, 10):
        return 500
    if time.hour == 2 and time.day_of_week >= 5:
        return 50
    return 100 if minute >= 22 * 60 or minute < 390 else 200


@pytest.mark.parametrize("minutes", [15, 60, 120])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Adelaide", "America/Santiago"])
def test_windows_follow_the_local_clock_all_year(zone, minutes):
    quarters = pd.date_range("2024-03-01", "2024-11-01", freq="15min", tz="UTC")[:-1]
    load = pd.Series(1.0, quarters[:: minutes // 15])
    tariff = {"buy": {"market_factor": 0, "per_kwh": 0.2, "vat": 0.1, "window": WINDOWS}}
    scenario = load_scenario("grid", load=load, timezone=zone, tariff=tariff)
    expected = np.reshape([by_hand(time) for time in quarters.tz_convert(zone)], (len(load), -1))
    np.testing.assert_allclose(scenario.problem.prices_eur_per_mwh, 1.1 * expected.mean(axis=1))
    assert str(scenario.times.tz) == zone
    assert not scenario.is_synthetic
    assert scenario.provenance == "prices: a fixed tariff; load: a series"
    assert not scenario.rates.market_eur_per_mwh.any()


def test_a_dynamic_tariff_splits_into_the_markets_part_and_a_fixed_one():
    scenario = load_scenario("home", prices=[100, -200])
    problem, rates = scenario.problem, scenario.rates
    assert problem.prices_eur_per_mwh == pytest.approx([297.5, -59.5])
    assert problem.sell_prices_eur_per_mwh == pytest.approx([80, 80])
    assert (rates.buy_factor, rates.sell_factor) == (1.19, 0)
    assert rates.buy_fixed_eur_per_mwh == pytest.approx([178.5, 178.5])
    assert rates.sell_market_eur_per_mwh is rates.market_eur_per_mwh
    assert scenario.frame["market_price_eur_per_mwh"].tolist() == [100, -200]


def test_sell_prices_replace_an_inherited_feed_in():
    home = load_scenario("home", prices=[100, -200])
    own = load_scenario(home, sell_prices=[7, 9])
    assert own.problem.sell_prices_eur_per_mwh.tolist() == [7, 9]
    assert own.rates.sell_market_eur_per_mwh.tolist() == [7, 9]
    constant = load_scenario(home, sell_prices=60).rates
    assert (constant.sell_factor, constant.sell_fixed_eur_per_mwh.tolist()) == (0, [60, 60])
    shared = load_scenario(own, tariff={"sell": {"market_factor": 0.5}})
    assert shared.problem.sell_prices_eur_per_mwh.tolist() == [3.5, 4.5]
    assert load_scenario(own, tariff=home.tariff).fingerprint == home.fingerprint
    with pytest.raises(ScenarioError, match="count for nothing"):
        load_scenario(home, sell_prices=[7, 9], tariff=home.tariff)


def test_a_sell_price_turns_export_on_unless_a_limit_is_stated():
    def floor_kw(base, **changes):
        return load_scenario(base, **changes).market.min_purchase_kw

    home = load_scenario("home", prices=[1, 2])
    assert home.market.min_purchase_kw == -math.inf
    # With lots, the limit is all that the site can sell.
    assert floor_kw("battery", prices=[1, 2], sell_prices=5) == -800
    lots = load_scenario("grid", prices=[1, 2], generation=30, lot_kw=100)
    assert (floor_kw(lots), floor_kw(lots, lot_kw="none")) == (-1100, -math.inf)
    assert floor_kw(home, min_purchase_kw=-3) == -3
    assert floor_kw(load_scenario(home, min_purchase_kw=0), capacity_kwh=5) == 0
    assert floor_kw(home, tariff=Tariff()) == 0


def test_a_table_replaces_whole_parts_and_a_path_one_value():
    home = load_scenario("home", prices=[1, 2])
    fixed = load_scenario(home, tariff={"buy": {"market_factor": 0, "per_kwh": 0.3}})
    assert fixed.tariff == Tariff(buy=Rate(market_factor=0, per_kwh=0.3), sell=home.tariff.sell)
    assert "do not enter the bill" in fixed.notes[0]
    dearer = load_scenario(home, **{"tariff.buy.per_kwh": 0.2})
    assert dearer.tariff.buy == Rate(per_kwh=0.2, vat=0.19)


def test_billing_periods_follow_the_local_calendar():
    demand = [
        {"per_kw": 12, "hours": "8-20", "days": "mon-fri"},
        {"per_kw": 9, "every": "year", "paid_kw": 50},
    ]
    prices = price_series(70, "2023-12-01")
    scenario = load_scenario(
        "grid", prices=prices, timezone="Asia/Tokyo", tariff={"demand": demand}
    )
    (monthly, yearly), clock = (
        scenario.problem.demand_charges,
        prices.index.tz_convert("Asia/Tokyo"),
    )
    counts = (clock.hour >= 8) & (clock.hour < 20) & (clock.day_of_week < 5)
    assert monthly.periods.tolist() == np.where(counts, clock.month % 12, -1).tolist()
    assert yearly.periods.tolist() == (clock.year - 2023).tolist()
    assert (monthly.eur_per_kw, yearly.paid_kw) == (12, 50)
