"""Every method under every limit, against the MILP in `oracle`."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from storagegym.rbdp import (
    CostToGo,
    CycleLimit,
    InfeasibleError,
    Limits,
    NoPlanError,
    Problem,
    ProblemError,
    Storage,
    full_cycles,
    simulate,
    solve,
)
from storagegym.rbdp.lots.cell_bound import CellBound, stillest_orders
from storagegym.rbdp.model.discrete import discrete_model
from tests.rbdp.cases import ANY_AMOUNT, battery
from tests.rbdp.limits.oracle import limited_site, optimum_eur
from tests.rbdp.reference import wavy_prices

CLOSE_EUR = 1e-5


@cache
def drawn():
    """Sites with their optimum. Half have lots, and a fifth demand charges."""
    sites = [limited_site(seed, 5, seed % 2 == 1, int(seed % 5 == 0)) for seed in range(300)]
    return [(problem, optimum_eur(problem)) for problem in sites]


def feasible():
    pairs = [pair for pair in drawn() if pair[1] < math.inf]
    assert len(pairs) >= 200
    return pairs


@pytest.mark.parametrize("method", ["exact", "milp"])
def test_plan_and_bound_are_the_optimum(method):
    for problem, best_eur in feasible():
        plan = solve(problem, method, gap=0)
        assert plan.cost_eur == pytest.approx(best_eur, abs=CLOSE_EUR)
        assert plan.lower_bound_eur == pytest.approx(best_eur, abs=CLOSE_EUR)


def test_the_lp_is_a_bound_and_keeps_the_limits_that_are_linear():
    for problem, best_eur in feasible()[:80]:
        plan, limits = solve(problem, "lp"), problem.limits
        assert plan.cost_eur <= best_eur + CLOSE_EUR
        purchase_kw = plan.purchase_kwh / problem.step_hours
        assert (np.abs(problem.load_kw - purchase_kw) <= problem.inverter_kw + 1e-5).all()
        assert (purchase_kw <= limits.tighten("max_purchase_kw", math.inf) + 1e-5).all()
        assert (plan.level_kwh >= limits.tighten("min_level_kwh", 0) - 1e-5).all()


def test_what_has_no_plan_is_called_infeasible():
    for problem in [problem for problem, best_eur in drawn() if best_eur == math.inf][:30]:
        with pytest.raises(InfeasibleError, match=r"serve step \d|ends at final_kwh"):
            solve(problem)


def test_rbdp_comes_close_within_the_limits():
    excess_eur = []
    for problem, best_eur in feasible():
        if problem.market.has_lots and not (problem.demand_charges or problem.cycle_limits):
            try:
                plan = solve(problem, "rbdp", grid_kwh=problem.storage.capacity_kwh / 5000)
            except NoPlanError:
                continue
            excess_eur.append(plan.cost_eur - best_eur)
    assert len(excess_eur) > 30
    assert min(excess_eur) > -CLOSE_EUR
    assert np.median(excess_eur) < CLOSE_EUR


def test_the_bound_on_cells_holds_and_feels_the_limits_on_the_level():
    hours = np.arange(48) % 12
    limits = Limits(min_level_kwh=600 * (hours == 4), max_level_kwh=1000 - 700 * (hours == 9))
    free = Problem(Storage(1000, 500, 0.9, 0.95, 1e-4), wavy_prices(48), 200, spill=True)
    problem = replace(free, limits=limits)
    model = discrete_model(problem)
    bound_eur = CellBound(model, 8192, stillest_orders(model)).at(0, 0.0)
    best_eur = solve(problem, gap=0).cost_eur
    assert solve(free).cost_eur + 10 < best_eur - 0.5 < bound_eur <= best_eur


def test_regret_sums_to_the_cost_above_the_bound():
    checked = 0
    for problem, _ in feasible()[:60]:
        other = solve(replace(problem, prices_eur_per_mwh=problem.prices_eur_per_mwh[::-1]))
        if problem.market.has_lots:
            other = simulate(problem, other.purchase_kwh)
        else:
            other = simulate(problem, storage_kwh=other.storage_kwh)
        solved = CostToGo(problem)
        lost_eur = other.cost_eur - solved.plan.lower_bound_eur
        assert solved.regrets_eur([other]).sum() == pytest.approx(lost_eur, abs=CLOSE_EUR)
        checked += bool(problem.cycle_limits) and lost_eur > 0.01
    assert checked >= 3


def test_a_cycle_spent_too_early_is_regretted_where_it_is_spent():
    settings = {"market": ANY_AMOUNT, "initial_kwh": 1000, "cycle_limits": [CycleLimit(0.5)]}
    solved = CostToGo(Problem(Storage(1000), [50, 0, 200, 0], **settings))
    assert solved.regret_eur(storage_kwh=[-500, 0, 0, 0])[0] == pytest.approx(75)
    with pytest.raises(ProblemError, match="cycles left"):
        solved.cost_eur(0, 0)


@pytest.mark.parametrize("lots", [False, True])
def test_cycle_limits_work_with_an_efficiency_curve(lots):
    """With a curve, neither LP nor MILP proves anything. A flat one still has a known optimum."""
    linear = Problem(
        battery(1000, 400),
        wavy_prices(24),
        market=replace(ANY_AMOUNT, lot_kw=100 if lots else None, min_purchase_kw=-400),
        cycle_limits=[CycleLimit(0.6, np.arange(24) // 12), CycleLimit(1)],
    )
    flat = replace(linear.storage, discharge_efficiency=[(0, 0.95), (400, 0.95)])
    plan = solve(replace(linear, storage=flat), gap=0.005)
    best_eur = optimum_eur(linear)
    assert plan.lower_bound_eur - CLOSE_EUR <= best_eur <= plan.cost_eur + CLOSE_EUR
    assert plan.gap_share <= 0.005


def test_a_year_under_a_warranty_matches_its_references(real_prices):
    prices = real_prices["2024"]
    dates = prices.index.strftime("%m%d").astype(int).to_numpy()
    power_kw = np.where((dates >= 902) & (dates <= 908), 0, math.inf)
    problem = Problem(
        battery(20_000, 10_000),
        prices,
        market=ANY_AMOUNT,
        limits=Limits(max_charge_kw=power_kw, max_discharge_kw=power_kw),
        cycle_limits=[CycleLimit(1.5, dates), CycleLimit(500)],
    )
    plan = solve(problem)
    assert 737_891.45 <= -plan.lower_bound_eur <= 738_131.03  # the MILP's plan, and the LP
    assert plan.gap_share <= 0.001
    assert full_cycles(problem, plan.storage_kwh) <= 500 + 1e-6
