"""The credit for the final level, in `exact` and `rbdp`."""

import math
from dataclasses import replace

import numpy as np
import pytest

from storagegym.rbdp import CostToGo, Market, NoPlanError, Problem, Storage, solve
from tests.rbdp.lots.small import best_eur, valued_problem
from tests.rbdp.reference import paper_problem, wavy_prices

EUR = 1e-6


@pytest.fixture(scope="module")
def valued():
    pairs = [(problem, best_eur(problem)) for problem in map(valued_problem, range(240))]
    feasible = [(problem, best) for problem, best in pairs if best < math.inf]
    assert len(feasible) > 80
    return feasible


@pytest.mark.parametrize("method", ["exact", "rbdp"])
@pytest.mark.parametrize(("value", "bought_kwh", "cost_eur"), [(50, 300, 9 - 10), (-20, 100, 3)])
def test_lots_are_kept_only_if_the_credit_pays_for_them(method, value, bought_kwh, cost_eur):
    problem = Problem(
        Storage(350), [30, 70], market=Market(100), final_kwh=100, final_value_eur_per_mwh=value
    )
    plan = solve(problem, method)
    assert plan.purchase_kwh.tolist() == [bought_kwh, 0]
    assert plan.cost_eur == pytest.approx(cost_eur)


@pytest.mark.parametrize("gap", [0, 1e-3])
def test_exact_equals_exhaustive_search(valued, gap):
    for problem, expected_eur in valued:
        plan = solve(problem, gap=gap)
        assert plan.cost_eur == pytest.approx(expected_eur, abs=EUR)
        assert plan.lower_bound_eur == plan.cost_eur


@pytest.mark.filterwarnings("ignore::storagegym.rbdp.GapWarning")
@pytest.mark.parametrize("max_pieces", [1, 3, 8])
def test_a_coarse_staircase_is_still_a_bound(valued, max_pieces):
    loose = 0
    for problem, expected_eur in valued:
        try:
            lower_eur = solve(problem, max_pieces=max_pieces).lower_bound_eur
        except NoPlanError as error:
            lower_eur = error.lower_bound_eur
        assert lower_eur <= expected_eur + EUR
        loose += lower_eur < expected_eur - EUR
    assert loose > 0


def test_the_cost_to_go_is_just_below_the_optimum_from_any_level(valued):
    random = np.random.default_rng(0)
    for problem, _ in valued[:40]:
        solved, storage = CostToGo(problem), problem.storage
        step = int(random.integers(problem.steps))
        level_kwh = random.uniform(storage.min_level_kwh, storage.capacity_kwh)
        expected_eur = best_eur(problem, None, step, level_kwh)
        assert not solved.is_exact
        assert expected_eur - 0.06 <= solved.cost_eur(step, level_kwh) <= expected_eur + EUR


def test_rbdp_comes_near_the_optimum(valued):
    near = 0
    for problem, expected_eur in valued:
        try:
            plan = solve(problem, "rbdp", grid_kwh=0.1 * problem.step_hours)
        except NoPlanError:
            continue
        assert plan.cost_eur >= expected_eur - EUR
        near += plan.cost_eur <= expected_eur + EUR
    assert near > 0.6 * len(valued)


@pytest.mark.parametrize("value", [90, -40])
@pytest.mark.parametrize(("loss", "gap"), [(0.1, 0), (1e-4, 1e-4)])
def test_a_week_with_too_many_final_levels_reaches_its_gap(value, loss, gap):
    plain = paper_problem(wavy_prices(168), loss=loss)
    plan = solve(replace(plain, final_value_eur_per_mwh=value), gap=gap)
    assert 0 <= plan.gap_share <= gap
    assert (plan.level_kwh[-1] > 500) == (value > 0)
