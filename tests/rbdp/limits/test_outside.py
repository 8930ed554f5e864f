"""A storage that starts outside its levels only moves towards them, at its own pace."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from storagegym.rbdp import (
    CostToGo,
    DemandCharge,
    InfeasibleError,
    Limits,
    Market,
    Problem,
    Storage,
    simulate,
    solve,
)
from tests.rbdp.limits.oracle import optimum_eur, outside_site
from tests.rbdp.limits.test_rules import site, with_and_without_lots
from tests.rbdp.reference import wavy_prices

CLOSE_EUR = 1e-5
DRAINED = {"storage": Storage(10, 4, min_level_kwh=6), "initial_kwh": 1}


@with_and_without_lots
@pytest.mark.parametrize("method", ["exact", "milp"])
@pytest.mark.parametrize(
    ("changes", "prices", "levels_kwh"),
    [
        (DRAINED, [300, 200, 100], [1, 1, 1]),
        (DRAINED | {"final_kwh": 6}, [300, 200, 100], [1, 2, 6]),
        (DRAINED, [10, 20, 900], [5, 9, 6]),
        (DRAINED | {"initial_kwh": 5}, [900, 10, 800], [5, 9, 6]),
        ({"limits": Limits(min_level_kwh=[8, 0, 8])}, [300, 200, 100], [5, 4, 8]),
        ({"limits": Limits(min_level_kwh=8), "waived_steps": 0}, [300, 200, 100], [8, 8, 8]),
        ({"limits": Limits(max_level_kwh=3), "initial_kwh": 10}, [-100, 10, 200], [10, 6, 2]),
    ],
)
def test_the_way_back_is_the_cheapest(market, method, changes, prices, levels_kwh):
    plan = solve(replace(site(market, **changes), prices_eur_per_mwh=prices), method)
    assert plan.level_kwh == pytest.approx(levels_kwh)
    assert (plan.method, plan.gap_eur) == (method, pytest.approx(0, abs=CLOSE_EUR))


def test_it_raises_no_peak_and_need_not_make_up_for_self_discharge():
    leaky = Storage(10, 4, self_discharge_per_hour=0.1, min_level_kwh=6)
    plan = solve(site(storage=leaky, initial_kwh=1, demand_charges=[DemandCharge(eur_per_kw=9)]))
    assert plan.level_kwh == pytest.approx([0.9, 0.81, 0.729])
    assert plan.savings_eur == pytest.approx(0, abs=CLOSE_EUR)


@with_and_without_lots
def test_a_forced_move_away_names_its_step(market):
    limits = Limits(max_purchase_kw=[9, 1, 9])
    with pytest.raises(InfeasibleError, match="step 1: the storage must discharge"):
        solve(site(market, limits=limits, **DRAINED))


@cache
def drawn():
    sites = [outside_site(seed, 5, seed % 2 == 1, int(seed % 5 == 0)) for seed in range(90)]
    return [(problem, optimum_eur(problem)) for problem in sites]


@pytest.mark.parametrize("method", ["exact", "milp", "lp"])
def test_plan_and_bound_agree_with_the_oracle(method):
    feasible = [pair for pair in drawn() if pair[1] < math.inf]
    assert len(feasible) >= 40
    for problem, best_eur in feasible:
        plan = solve(problem, method, gap=0)
        assert plan.lower_bound_eur <= best_eur + CLOSE_EUR
        if method != "lp":
            assert plan.cost_eur == pytest.approx(best_eur, abs=CLOSE_EUR)
            assert plan.gap_eur <= CLOSE_EUR


def test_what_has_no_plan_is_called_infeasible():
    for problem in [problem for problem, best_eur in drawn() if best_eur == math.inf][:12]:
        with pytest.raises(InfeasibleError, match=r"serve step \d|ends at final_kwh"):
            solve(problem)


@pytest.mark.filterwarnings("ignore::storagegym.rbdp.GapWarning")
def test_a_time_limit_still_gives_a_plan_and_a_bound():
    problem = replace(site(**DRAINED), prices_eur_per_mwh=[10, 20, 900], final_kwh=6)
    plan = solve(problem, time_limit_s=1e-9)
    assert -math.inf < plan.lower_bound_eur <= solve(problem).cost_eur <= plan.cost_eur


def test_a_month_is_proven_and_regret_sums_to_the_cost_above_the_bound():
    storage = Storage(1000, 200, 0.95, 0.95, min_level_kwh=400)
    market = Market(None, min_purchase_kw=-math.inf)
    problem = Problem(storage, wavy_prices(720), market=market, initial_kwh=50)
    solved = CostToGo(problem)
    assert solved.plan.gap_share <= 0.001
    assert solved.plan.cost_eur < solve(replace(problem, waived_steps=1)).cost_eur
    idle = simulate(problem, storage_kwh=np.zeros(720))
    assert solved.regrets_eur([idle]).sum() == pytest.approx(-solved.plan.lower_bound_eur)
    assert -math.inf < solved.cost_eur(0, 50) <= solved.plan.lower_bound_eur
    rest = replace(problem.window(700, 720), initial_kwh=500, final_kwh=None)
    assert solved.cost_eur(700, 500) == pytest.approx(solve(rest).cost_eur)
