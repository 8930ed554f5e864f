"""The physics on cases worked out by hand, and the messages for bad settings."""

import math

import numpy as np
import pandas as pd
import pytest

from storagegym.rbdp import (
    InfeasibleError,
    Market,
    Problem,
    ProblemError,
    Storage,
    TooLargeError,
    simulate,
    solve,
)


def test_a_round_trip_pays_each_efficiency_once():
    plan = simulate(Problem(Storage(1000, 500, 0.9, 0.8), [10, 50, 100], 100), [400, 100, 0])
    assert plan.level_kwh == pytest.approx([270, 270, 145])
    assert plan.step_cost_eur == pytest.approx([4, 5, 0])
    assert plan.no_storage_eur == pytest.approx(16)


@pytest.mark.parametrize("parts", [4, 60])
def test_an_idle_hour_loses_the_same_at_any_step(parts):
    storage = Storage(1000, self_discharge_per_hour=0.1)
    problem = Problem(storage, [80] * parts, 200, step_hours=1 / parts, initial_kwh=500)
    plan = simulate(problem, [200 / parts] * parts)
    assert plan.level_kwh[-1] == pytest.approx(450)
    assert plan.cost_eur == pytest.approx(16)


def test_the_fee_is_on_purchases_and_wear_on_what_is_delivered():
    storage = Storage(1000, discharge_efficiency=0.5, wear_eur_per_mwh=30)
    market = Market(min_purchase_kw=-100, fee_eur_per_mwh=20)
    plan = simulate(Problem(storage, [10, 200], market=market), [200, -100])
    assert plan.step_cost_eur == pytest.approx([2 + 4, -20 + 3])


@pytest.mark.parametrize(("min_purchase_kw", "expected_eur"), [(0, 7.5), (-100, 7.5 - 5)])
def test_with_no_storage_a_surplus_is_sold_only_with_export(min_purchase_kw, expected_eur):
    market = Market(min_purchase_kw=min_purchase_kw, fee_eur_per_mwh=50)
    problem = Problem(Storage(100), [100, 100], 50, generation_kw=[0, 100], market=market)
    assert problem.no_storage_eur == pytest.approx(expected_eur)


@pytest.mark.parametrize("method", ["exact", "milp"])
@pytest.mark.parametrize("spill", [False, True])
def test_a_full_storage_cannot_burn_energy_at_negative_prices(method, spill):
    storage = Storage(500, 500, 0.5, 0.5)
    problem = Problem(storage, [-100], 200, initial_kwh=500, final_kwh=500, spill=spill)
    assert solve(problem, method).purchase_kwh.tolist() == [200]


def test_the_papers_milp_may_burn_energy():
    problem = Problem(Storage(500, 500, 0.5, 0.5), [-100], 200, initial_kwh=500)
    assert solve(problem, "milp", simultaneous=True).purchase_kwh[0] > 200


def test_spill_rounds_up_to_a_lot_and_curtails():
    problem = Problem(Storage(0), [50, 50], 130, generation_kw=[0, 900], spill=True)
    assert solve(problem).purchase_kwh.tolist() == [200, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Storage(math.nan), "capacity_kwh is nan"),
        (lambda: Storage("1000"), "capacity_kwh is '1000'"),
        (lambda: Storage(1000, -1), "max_charge_kw is -1; give 0 or more"),
        (lambda: Storage(1000, 500, 90), "charge_efficiency is 90.*90% is 0.9"),
        (lambda: Storage(1000, 500, 1, 0), "discharge_efficiency is 0"),
        (lambda: Storage(1000, 500, [(9, 1), (1, 1)]), "charge_efficiency is no usable table"),
        (lambda: Storage(10, min_level_kwh=20), "min_level_kwh is 20, above capacity_kwh"),
        (lambda: Market(0), "lot_kw is 0"),
        (lambda: Market(min_purchase_kw=110, max_purchase_kw=190), "No whole number of lots"),
        (lambda: Problem(Storage(10), [1], initial_kwh=11), "initial_kwh is 11, above capacity"),
        (lambda: Problem(Storage(10), [1, 2], [1, 2, 3]), "load_kw has 3 values but"),
        (lambda: Problem(Storage(10), [1, math.nan]), "prices_eur_per_mwh is nan at step 1"),
        (lambda: Problem(Storage(10), []), "prices_eur_per_mwh has shape"),
        (lambda: Problem(Storage(10), [1], step_hours=0), "step_hours is 0"),
        (lambda: solve(Problem(Storage(10), [1]), "dp"), "method is 'dp'; choose one of"),
        (lambda: solve(Problem(Storage(10), [1]), gap=-1), "gap is -1"),
        (lambda: solve(Problem(Storage(900, 500, lambda _: 2), [1])), "charge_efficiency is 2"),
        (
            lambda: solve(Problem(Storage(100, 50, 1, 1, [(50, 0), (51, 0.9)]), [1])),
            "a fuller storage keeps less",
        ),
        (lambda: solve(Problem(Storage(9, 5, [(0, 1), (9, 1)]), [1]), "lp"), "non-linear"),
    ],
)
def test_bad_settings_name_the_parameter(make, message):
    with pytest.raises(ProblemError, match=message):
        make()


@pytest.mark.parametrize(
    ("schedule_kwh", "message"),
    [
        ([150, 100], "Step 0.*no whole number of lots"),
        ([100, -100], "Step 1.*below min_purchase_kw"),
        ([0, 100], "Step 0.*below min_level_kwh"),
        ([300, 300], "Step 1.*above capacity_kwh"),
        ([900, 0], "Step 0.*max_charge_kw"),
        ([100, 100], "ends at 0 kWh, below final_kwh"),
    ],
)
def test_simulate_names_the_limit_that_breaks(schedule_kwh, message):
    with pytest.raises(InfeasibleError, match=message):
        simulate(Problem(Storage(300, 200), [1, 1], 100, final_kwh=50), schedule_kwh)


def test_an_unreachable_final_level_names_the_reachable_ones():
    with pytest.raises(InfeasibleError, match=r"go up to 360 kWh.*raise max_charge_kw"):
        solve(Problem(Storage(1000, 200, 0.9), [1, 1], 100, final_kwh=900))


@pytest.mark.parametrize("method", ["exact", "rbdp", "milp", "lp"])
def test_the_first_step_that_cannot_be_served_is_named(method):
    problem = Problem(
        Storage(100), [1] * 4, [100, 100, 900, 100], market=Market(max_purchase_kw=300)
    )
    with pytest.raises(InfeasibleError, match=r"step 2 \(load 900 kW.*raise max_purchase_kw"):
        solve(problem, method)


def test_too_large_a_problem_is_refused_with_the_setting_to_change():
    with pytest.raises(TooLargeError, match=r"limit is 10,000; raise lot_kw"):
        solve(Problem(Storage(1000, 500), [1, 2], 200, market=Market(7e-4)))
    with pytest.raises(TooLargeError, match=r"limit.*raise grid_kwh"):
        solve(Problem(Storage(1000, 500), [1, 2], 200), "rbdp", grid_kwh=1e-9)


def test_a_series_of_quarter_hours_does_not_pass_for_hours():
    prices = pd.Series(80.0, pd.date_range("2024-10-27", periods=100, freq="15min", tz="CET"))
    assert Problem(Storage(10), prices, 200).no_storage_eur == pytest.approx(25 * 16)
    with pytest.raises(ProblemError, match=r"step_hours is 1, but .* 0\.25 h apart"):
        Problem(Storage(10), prices, step_hours=1)
    with pytest.raises(ProblemError, match="not evenly spaced"):
        Problem(Storage(10), prices.drop(prices.index[5]))


def test_a_problem_keeps_its_own_copy_of_the_prices():
    prices = np.array([1.0, 2.0])
    problem = Problem(Storage(10), prices)
    prices[0] = 99
    assert problem.prices_eur_per_mwh.tolist() == [1, 2]
