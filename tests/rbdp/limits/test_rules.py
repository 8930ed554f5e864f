"""Each limit on a case small enough to work out by hand, and what is said when one is broken."""

import math
from dataclasses import replace

import numpy as np
import pytest

from storagegym.rbdp import (
    CycleLimit,
    InfeasibleError,
    Limits,
    Market,
    Problem,
    ProblemError,
    Storage,
    simulate,
    size,
    solve,
)

MARKETS = [Market(None, min_purchase_kw=-10), Market(1, min_purchase_kw=-10)]
with_and_without_lots = pytest.mark.parametrize("market", MARKETS, ids=["any", "lots"])


def site(market=MARKETS[0], **changes):
    settings = {"load_kw": 2, "initial_kwh": 5, "market": market} | changes
    return Problem(
        settings.pop("storage", Storage(10, 4, max_discharge_kw=4)), [300, 200, 100], **settings
    )


def ruled(market, changes):
    rules = {name: False for name in ("grid_charging", "storage_export") if name in changes}
    others = {name: value for name, value in changes.items() if name not in rules}
    return site(replace(market, **rules), **others)


@with_and_without_lots
@pytest.mark.parametrize(
    ("changes", "storage_kwh", "message"),
    [
        ({"limits": Limits(max_charge_kw=[4, 1, 4])}, [2, 2, 0], r"1: .* limits.max_charge_kw \(1"),
        ({"limits": Limits(max_discharge_kw=0)}, [0, 0, -1], "2: .* limits.max_discharge_kw"),
        ({"limits": Limits(min_level_kwh=[0, 4, 0])}, [-1, -1, 0], "1: .* limits.min_level_kwh"),
        ({"limits": Limits(max_level_kwh=6)}, [1, 1, 0], "1: .* limits.max_level_kwh"),
        ({"limits": Limits(max_purchase_kw=3)}, [2, 0, 0], "0: .* limits.max_purchase_kw"),
        ({"limits": Limits(min_purchase_kw=0)}, [0, -3, 0], "1: .* limits.min_purchase_kw"),
        ({"inverter_kw": 3}, [0, 4, 0], r"1: the inverter would carry 4 kW"),
        ({"inverter_kw": 3, "generation_kw": 2}, [0, 0, -2], r"2: the inverter would carry 4 kW"),
        ({"grid_charging": False}, [0, 1, 0], "1: .* grid_charging is off"),
        ({"storage_export": False}, [-2, -3, 0], "1: .* storage_export is off"),
        ({"cycle_limits": [CycleLimit(0.3, [-1, 0, 0])]}, [-1, -2, -2], r"2: .* cycle_limits\[0\]"),
        ({"limits": Limits(min_level_kwh=10)}, [3, -1, 0], "1: .* only moves towards them"),
    ],
)
def test_the_simulator_names_the_step_and_the_limit(market, changes, storage_kwh, message):
    simulate(site(market, generation_kw=changes.get("generation_kw", 0)), storage_kwh=storage_kwh)
    with pytest.raises(InfeasibleError, match=f"Step {message}"):
        simulate(ruled(market, changes), storage_kwh=storage_kwh)


@with_and_without_lots
@pytest.mark.parametrize("method", ["exact", "milp"])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"limits": Limits(min_level_kwh=[0, 9, 0], max_charge_kw=1)},
            "step 1 .* min_level_kwh 9.* loosen limits.max_charge_kw, or loosen limits.min_level",
        ),
        ({"inverter_kw": 1, "generation_kw": [0, 0, 9]}, "step 2 .* raise inverter_kw"),
        ({"grid_charging": False, "final_kwh": 6}, "up to 5 kWh.* turn on grid_charging"),
        (
            {"limits": Limits(max_purchase_kw=[9, 0, 0]), "cycle_limits": [CycleLimit(0.3)]},
            r"step 2 .* allow more than 0.3 cycles in cycle_limits\[0\]",
        ),
    ],
)
def test_an_infeasible_problem_names_the_step_and_the_limit(market, method, changes, message):
    with pytest.raises(InfeasibleError, match=message):
        solve(ruled(market, changes), method)


def test_a_step_that_charges_may_not_curtail_in_order_to_buy():
    market = Market(None, grid_charging=False)
    problem = Problem(Storage(10), [-100], 2, generation_kw=5, spill=True, market=market)
    assert simulate(problem, storage_kwh=[0]).purchase_kwh == [2]
    assert simulate(problem, storage_kwh=[0.001]).purchase_kwh == [0]
    # Charging 3 kWh gives up 0.20 EUR, so it pays from 66.7 EUR/MWh up.
    for value, storage_kwh in (66, 0), (67, 3):
        plan = solve(replace(problem, final_value_eur_per_mwh=value))
        assert plan.storage_kwh == pytest.approx([storage_kwh], abs=1e-12)


def test_the_site_without_a_storage_has_the_inverter_and_the_export_limits():
    limits = Limits(min_purchase_kw=[-math.inf, -1, 3], max_purchase_kw=[9, 9, 1])
    problem = site(generation_kw=[9, 9, 0], spill=True, inverter_kw=5, limits=limits)
    assert problem.no_storage.purchase_kwh.tolist() == [-3, -1, 2]


def test_a_window_keeps_its_steps_limits():
    limits = Limits(max_charge_kw=[1, 2, 3], min_level_kwh=1)
    window = site(limits=limits, cycle_limits=[CycleLimit(1, [0, 1, 1])]).window(1, 3)
    assert (window.limits.max_charge_kw.tolist(), window.limits.min_level_kwh) == ([2, 3], 1)
    assert window.cycle_limits[0].periods.tolist() == [1, 1]


def test_sizes_keep_a_reserve_in_kwh_and_count_their_own_cycles():
    problem = site(limits=Limits(min_level_kwh=[0, 0, 4]), cycle_limits=[CycleLimit(0.1)])
    problem = replace(problem, prices_eur_per_mwh=[0, 1000, 0])
    none, small, large = size(problem, [0, 2, 20], scale_power=False).sizes
    assert none.savings_eur == 0
    assert "min_level_kwh (4) is above capacity_kwh (2)" in small.fault
    assert large.savings_eur == pytest.approx(2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Limits(max_charge_kw=[1, -1]), "max_charge_kw is -1 at step 1"),
        (lambda: Limits(min_level_kwh=[np.nan]), "min_level_kwh is nan"),
        (lambda: Limits(max_purchase_kw=-math.inf), "or inf for no limit"),
        (lambda: Limits(max_charge_kw=[True, False]), "must be a number"),
        (lambda: Limits(max_charge_kw=[[1]]), "flat array"),
        (lambda: site(limits=Limits(max_charge_kw=[1, 2])), "has 2 values"),
        (lambda: site(limits={"max_charge_kw": 1}), r"give a Limits\("),
        (lambda: site(limits=Limits(min_level_kwh=5, max_level_kwh=[9, 4, 9])), "Step 1"),
        (lambda: site(cycle_limits=[1.5]), r"give \[CycleLimit"),
        (lambda: site(cycle_limits=[CycleLimit(1, [0])]), "periods has 1 values"),
        (lambda: CycleLimit(-1), "give 0 or more"),
        (lambda: site(inverter_kw=-1), "give 0 or more"),
        (lambda: Market(grid_charging="no"), "true or false"),
        (lambda: solve(site(MARKETS[1], cycle_limits=[CycleLimit(1)]), "rbdp"), "'exact'"),
        (lambda: solve(site(MARKETS[1], limits=Limits(min_level_kwh=6)), "rbdp"), "'exact'"),
    ],
)
def test_bad_input_is_refused_with_the_cure(make, message):
    with pytest.raises(ProblemError, match=message):
        make()
