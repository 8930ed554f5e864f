"""`exact` without lots, on small problems with every setting."""

import math
from dataclasses import replace

import numpy as np
import pytest

from storagegym.rbdp import CostToGo, InfeasibleError, Problem, Storage, simulate, solve
from tests.rbdp import cases, reference
from tests.rbdp.reference import best_on_levels_eur, flows_cost_eur, random_site

EUR = 1e-6


def test_the_sites_cover_where_an_lp_is_wrong():
    problems = [problem for problem, _ in cases.with_milp(200)]
    kinds = [
        lambda p: p.prices_eur_per_mwh.min() < 0 and p.spill and p.generation_kw.any(),
        lambda p: (p.sale_prices_eur_per_mwh > p.prices_eur_per_mwh + 25).any(),
        lambda p: p.final_value_eur_per_mwh,
        lambda p: p.market.overrun_eur_per_mwh,
        lambda p: p.market.min_purchase_kw > 0,
    ]
    assert all(sum(bool(kind(problem)) for problem in problems) >= 8 for kind in kinds)


def test_exact_equals_milp_and_is_billed_as_by_the_reference():
    for problem, best in cases.with_milp(200):
        plan = solve(problem)
        assert plan.cost_eur == pytest.approx(best.cost_eur, abs=EUR)
        assert plan.lower_bound_eur == plan.cost_eur
        assert flows_cost_eur(problem, plan.storage_kwh) == pytest.approx(plan.cost_eur, abs=EUR)
        assert sum(plan.bill.values()) == pytest.approx(plan.cost_eur, abs=EUR)
        replayed = simulate(problem, storage_kwh=plan.storage_kwh)
        assert replayed.purchase_kwh == pytest.approx(plan.purchase_kwh)


def test_exact_and_milp_refuse_the_same_problems():
    refused = 0
    for problem in (random_site(seed) for seed in range(300)):
        try:
            solve(problem)
        except InfeasibleError:
            refused += 1
            with pytest.raises(InfeasibleError, match=r"serve step \d|reachable final levels"):
                solve(problem, "milp")
    assert refused > 20


def test_with_curves_the_plan_is_real_and_the_bound_is_below_a_fine_search():
    problems = [random_site(seed, linear=False) for seed in range(1000, 1120)]
    close = 0
    for problem, plan in cases.feasible([p for p in problems if p.storage.has_curves]):
        assert flows_cost_eur(problem, plan.storage_kwh) == pytest.approx(plan.cost_eur, abs=EUR)
        assert 0 <= plan.gap_eur <= max(0.001 * abs(plan.savings_eur), 0.01)
        searched_eur = best_on_levels_eur(problem)
        assert plan.lower_bound_eur <= searched_eur + 1e-5
        close += searched_eur - plan.lower_bound_eur < 0.1
    assert close > 30, "the search must be fine enough to catch a bound that is too high"


@pytest.mark.filterwarnings("ignore::storagegym.rbdp.GapWarning")
def test_rows_of_few_corners_still_enclose_the_optimum():
    loose = 0
    for problem, best in cases.with_milp(200):
        plan = solve(problem, max_pieces=3)
        assert plan.lower_bound_eur <= best.cost_eur + EUR
        assert flows_cost_eur(problem, plan.storage_kwh) >= best.cost_eur - EUR
        loose += plan.lower_bound_eur < best.cost_eur - EUR
    assert loose > 20


def test_the_cost_to_go_is_the_optimum_of_the_rest():
    random = np.random.default_rng(0)
    for problem, _ in cases.with_milp(200)[:80]:
        step, storage = int(random.integers(problem.steps)), problem.storage
        level_kwh = random.uniform(storage.min_level_kwh, storage.capacity_kwh)
        rest = replace(problem.window(step, problem.steps), initial_kwh=level_kwh)
        try:
            expected_eur = solve(rest, "milp").cost_eur
        except InfeasibleError:
            expected_eur = math.inf
        assert CostToGo(problem).cost_eur(step, level_kwh) == pytest.approx(expected_eur, abs=EUR)


def test_regrets_add_up_to_the_loss_and_the_optimum_has_none():
    for problem, best in cases.with_milp(200)[:80]:
        solved = CostToGo(problem)
        other = solve(replace(problem, prices_eur_per_mwh=-problem.prices_eur_per_mwh))
        regrets_eur = solved.regret_eur(storage_kwh=other.storage_kwh)
        loss_eur = flows_cost_eur(problem, other.storage_kwh) - best.cost_eur
        assert regrets_eur.min() >= 0
        assert regrets_eur.sum() == pytest.approx(loss_eur, abs=1e-5)
        assert solved.regret_eur(storage_kwh=best.storage_kwh) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("price", [0.0, 37.3, -20.0])
def test_flat_prices_cause_no_cycling(price):
    problem = Problem(
        Storage(10, 5),
        np.full(200, price),
        1.7,
        market=cases.ANY_AMOUNT,
        initial_kwh=4,
        final_kwh=4,
    )
    moved_kwh = np.abs(solve(problem).storage_kwh).sum()
    assert moved_kwh == pytest.approx(6 if price < 0 else 0, abs=1e-9)


def test_a_long_horizon_of_many_blocks_equals_the_lp_where_that_is_exact():
    prices = np.abs(reference.wavy_prices(9000))
    problem = Problem(cases.battery(200, 50, 1e-3), prices, 30, market=cases.ANY_AMOUNT)
    assert solve(problem).cost_eur == pytest.approx(solve(problem, "lp").cost_eur, abs=1e-5)
