"""All solvers against exhaustive search, on small problems with every feature of the model."""

import math

import numpy as np
import pytest

from storagegym.rbdp import (
    CostToGo,
    Effort,
    InfeasibleError,
    NoPlanError,
    fitting_grid_kwh,
    simulate,
    solve,
)
from storagegym.rbdp.model.discrete import discrete_model, successors
from tests.rbdp import reference
from tests.rbdp.reference import best_cost_eur, random_problem, schedule_cost_eur

EUR = 1e-6


def cases(seeds, **options):
    problems = [random_problem(seed, **options) for seed in seeds]
    return [(problem, best_cost_eur(problem)) for problem in problems]


@pytest.fixture(scope="module")
def any_model():
    return cases(range(400))


@pytest.fixture(scope="module")
def linear():
    return cases(range(1000, 1200), linear=True)


def feasible(pairs):
    found = [(problem, best) for problem, best in pairs if best < math.inf]
    assert len(found) > len(pairs) / 3
    return found


def test_exact_equals_exhaustive_search(any_model):
    for problem, best_eur in feasible(any_model):
        plan = solve(problem)
        assert plan.cost_eur == pytest.approx(best_eur, abs=EUR)
        assert plan.lower_bound_eur == plan.cost_eur
        assert schedule_cost_eur(problem, plan.purchase_kwh) == pytest.approx(best_eur, abs=EUR)


def test_exact_refuses_exactly_the_infeasible(any_model):
    infeasible = [problem for problem, best_eur in any_model if best_eur == math.inf]
    assert len(infeasible) > 50
    for problem in infeasible:
        with pytest.raises(InfeasibleError, match=r"serve step \d|reachable final levels"):
            solve(problem)


@pytest.mark.filterwarnings("ignore::storagegym.rbdp.GapWarning")
@pytest.mark.parametrize("max_pieces", [1, 2, 3, 6])
def test_merged_bounds_enclose_the_optimum(any_model, max_pieces):
    loose = 0
    for problem, best_eur in feasible(any_model):
        try:
            plan = solve(problem, max_pieces=max_pieces)
        except NoPlanError as error:
            lower_eur = error.lower_bound_eur
        else:
            lower_eur = plan.lower_bound_eur
            assert schedule_cost_eur(problem, plan.purchase_kwh) >= best_eur - EUR
        assert lower_eur <= best_eur + EUR
        loose += lower_eur < best_eur - EUR
    assert loose > 0, "the cap must bind for this to test the merging"


def test_lp_is_below_the_optimum_and_milp_equals_it(linear):
    for problem, best_eur in feasible(linear):
        assert solve(problem, "lp").cost_eur <= solve(problem).lower_bound_eur + EUR
        plan = solve(problem, "milp")
        assert plan.cost_eur == pytest.approx(best_eur, abs=EUR)
        assert plan.lower_bound_eur == pytest.approx(best_eur, abs=1e-5)
        assert solve(problem, "milp", simultaneous=True).cost_eur <= best_eur + EUR


def test_milp_refuses_the_infeasible(linear):
    for problem in (problem for problem, best_eur in linear if best_eur == math.inf):
        with pytest.raises(InfeasibleError):
            solve(problem, "milp")


def test_rbdp_is_feasible_and_never_beats_the_optimum(any_model):
    planned = equal = 0
    for problem, best_eur in any_model:
        try:
            plan = solve(problem, "rbdp", grid_kwh=fitting_grid_kwh(problem))
        except NoPlanError:
            continue
        except InfeasibleError:
            assert best_eur == math.inf
            continue
        assert schedule_cost_eur(problem, plan.purchase_kwh) >= best_eur - EUR
        planned, equal = planned + 1, equal + (plan.cost_eur <= best_eur + EUR)
    assert planned > 150
    assert equal > 0.7 * planned


def test_cost_to_go_equals_exhaustive_search_from_any_level(any_model):
    random = np.random.default_rng(0)
    for problem, _ in feasible(any_model)[:120]:
        solved, storage = CostToGo(problem), problem.storage
        step = int(random.integers(problem.steps))
        level_kwh = random.uniform(storage.min_level_kwh, storage.capacity_kwh)
        expected_eur = []
        for bought_kwh in solved.purchases_kwh:
            move = reference.step(problem, step, level_kwh, round(bought_kwh / problem.lot_kwh))
            expected_eur.append(
                move[1] + best_cost_eur(problem, step + 1, move[0]) if move else np.inf
            )
        assert solved.is_exact
        assert solved.order_costs_eur(step, level_kwh) == pytest.approx(expected_eur, abs=EUR)
        assert solved.cost_eur(step, level_kwh) == pytest.approx(min(expected_eur), abs=EUR)


@pytest.mark.parametrize("max_pieces", [16, 4096])
def test_regrets_add_up_to_the_distance_from_the_bound(max_pieces):
    problem = reference.paper_problem(reference.wavy_prices(72), loss=1e-4)
    solved = CostToGo(problem, Effort(gap_floor_eur=1e9, max_pieces=max_pieces))
    schedule_kwh = [200] * 71 + [300]
    regrets_eur = solved.regret_eur(schedule_kwh)
    cost_eur = simulate(problem, schedule_kwh).cost_eur
    assert regrets_eur.min() >= 0
    assert regrets_eur.sum() == pytest.approx(cost_eur - solved.plan.lower_bound_eur, abs=EUR)
    assert solved.regret_eur(solved.plan.purchase_kwh).sum() == pytest.approx(solved.plan.gap_eur)


def test_rows_of_many_pieces_satisfy_bellmans_equation():
    """Long enough for the recursion to skip orders in parts of a row, too long to search."""
    random, most_values = np.random.default_rng(0), 0
    for seed in range(150):
        problem = random_problem(seed, steps=20)
        try:
            solved = CostToGo(problem, Effort(gap_floor_eur=1e9, max_pieces=20_000))
        except (InfeasibleError, NoPlanError):
            continue
        storage = problem.storage
        levels_kwh = random.uniform(storage.min_level_kwh, storage.capacity_kwh, 2000)
        levels_kwh[:2] = storage.min_level_kwh, storage.capacity_kwh
        model = discrete_model(problem)
        for step in range(0, 20 * solved.is_exact, 3):
            after_kwh = successors(model, np.full(2000, step), levels_kwh)
            ahead_eur = solved.cost_eur(step + 1, np.nan_to_num(after_kwh, nan=-1))
            expected_eur = (model.cost_eur[step] + ahead_eur).min(axis=1)
            np.testing.assert_allclose(solved.cost_eur(step, levels_kwh), expected_eur, atol=EUR)
            most_values = max(most_values, np.unique(expected_eur).size)
    assert most_values > 500
