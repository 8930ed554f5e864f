"""Values from independent solvers, and a published optimum, on real data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from storagegym.rbdp import Market, Problem, Storage, solve
from tests.rbdp.cases import ANY_AMOUNT, battery, columns
from tests.rbdp.reference import flows_cost_eur

CENT = 0.005


def check(problem, optimum_eur, no_storage_eur, lp_eur=None, within_eur=CENT):
    plan = solve(problem)
    assert plan.cost_eur == pytest.approx(optimum_eur, abs=within_eur)
    assert plan.lower_bound_eur == plan.cost_eur
    assert plan.no_storage_eur == pytest.approx(no_storage_eur, abs=CENT)
    assert flows_cost_eur(problem, plan.storage_kwh) == pytest.approx(plan.cost_eur, abs=1e-6)
    if lp_eur is not None:
        assert solve(problem, "lp").cost_eur == pytest.approx(lp_eur, abs=CENT)


def test_the_grid_battery_in_2024(real_prices):
    problem = Problem(battery(2000, 1000, 1e-4), real_prices["2024"], market=ANY_AMOUNT)
    check(problem, -82_475.27, 0, -82_711.26)


def test_the_grid_battery_in_quarter_hours(real_data):
    prices = columns(real_data / "prices_de_2026_15min.csv", "UTC").price_eur_per_mwh
    check(Problem(battery(2000, 1000, 1e-4), prices, market=ANY_AMOUNT), -59_542.22, 0, -59_781.25)


@pytest.fixture(scope="module")
def california(real_data):
    homes = columns(real_data / "homes_california_2016_2017_hourly.csv", "Etc/GMT+8")
    return Problem(
        battery(10, 5),
        np.where((homes.index.hour >= 16) & (homes.index.hour < 21), 500, 220),
        homes.load_a_kw,
        generation_kw=homes.pv_a_kw,
        sell_prices_eur_per_mwh=80,
        market=ANY_AMOUNT,
        spill=True,
    )


def test_a_home_in_california(california):
    check(california, 1003.92, 1985.10, 1003.92)


def test_a_week_in_which_selling_pays_more_than_buying(california):
    week = replace(california.window(0, 168), sell_prices_eur_per_mwh=300)
    check(week, 17.436, 42.18, within_eur=0.0005)
    # The LP resells all that its bounds allow, so its claim depends on them. With looser ones
    # than the site's own, it is -26.15.
    assert -26.15 < solve(week, "lp").cost_eur < 0


def test_the_solar_home_bench(real_data):
    home = pd.read_csv(real_data / "solarhome_2011_2012_30min.csv", index_col=0, parse_dates=True)
    home = home["2011-11-29":].iloc[: 30 * 48]
    problem = Problem(
        Storage(8),
        np.where(home.index.hour < 6, 100, 200),
        home.GC,
        generation_kw=home.GG * 4 / 1.04,
        market=Market(None, max_purchase_kw=3),
        initial_kwh=4,
        final_kwh=4,
        spill=True,
    )
    check(problem, 30 * 0.353734, 48.742, within_eur=30 * 5e-7)
