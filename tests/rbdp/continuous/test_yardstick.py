"""Savings are the storage's own, and series are paired by their times."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from storagegym.rbdp import InfeasibleError, Market, Problem, ProblemError, Storage, solve
from tests.rbdp.reference import flows_cost_eur, random_site

SERIES = "prices_eur_per_mwh", "sell_prices_eur_per_mwh", "load_kw", "generation_kw"


@pytest.mark.parametrize("prices", [[-100, -100, 50, 50], [100, 100, 50, 50]])
@pytest.mark.parametrize("export_kw", [5, 2, 0])
def test_curtailing_is_no_saving_of_the_storage(prices, export_kw):
    market = Market(lot_kw=1, min_purchase_kw=-export_kw)
    problem = Problem(Storage(0.001), prices, generation_kw=[5, 5, 0, 0], spill=True, market=market)
    assert solve(problem).savings_eur == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("charges", [0, 1, 2])
def test_a_tiny_storage_saves_nothing_under_any_setting(charges):
    checked = 0
    for seed in range(150):
        site = random_site(seed, charges=charges)
        if site.market.min_purchase_kw > 0:  # a duty to buy, which the yardstick does not have
            continue
        problem = replace(site, storage=Storage(1e-6), initial_kwh=0, final_kwh=0)
        try:
            plan = solve(problem)
        except InfeasibleError:
            continue
        checked += 1
        assert plan.savings_eur == pytest.approx(0, abs=1e-3)
        idle_eur = flows_cost_eur(problem, np.zeros(problem.steps))
        assert problem.no_storage_eur == pytest.approx(idle_eur, abs=1e-9)
    assert checked > 75


def hours(start="2024-03-01", freq="h", zone="UTC"):
    return pd.Series(1.0, pd.date_range(start, periods=24, freq=freq, tz=zone))


def test_hourly_prices_are_not_paired_with_half_hours_of_another_year():
    with pytest.raises(ProblemError, match="align"):
        Problem(Storage(1), hours(), hours("2020-03-01", "30min"))


OTHER_TIMES = {
    "another year": hours("2020-03-01"),
    "an hour later": hours("2024-03-01 01:00"),
    "another step": hours(freq="30min"),
    "the same clock in another zone": hours(zone="Europe/Berlin"),
    "no zone": hours(zone=None),
    "backward": hours()[::-1],
    "shorter": hours()[:-1],
    "a frame": hours("2020-03-01").to_frame(),
    "periods": hours("2020-03-01", zone=None).to_period(),
}


@pytest.mark.parametrize("other", OTHER_TIMES)
def test_any_two_series_with_other_times_are_refused(other):
    for one, another in itertools.permutations(SERIES, 2):
        series = {"prices_eur_per_mwh": np.ones(24), one: hours(), another: OTHER_TIMES[other]}
        with pytest.raises(ProblemError, match="align"):
            Problem(Storage(1), **series)


def test_the_same_instants_in_another_zone_are_the_same_times():
    assert Problem(Storage(1), hours(), hours().tz_convert("Asia/Tokyo")).steps == 24
