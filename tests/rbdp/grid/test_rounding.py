"""RBDP against the paper's recursion written plainly, and its bounds and limits."""

import math
from dataclasses import replace

import numpy as np
import pytest

from storagegym.rbdp import (
    Market,
    NoPlanError,
    Problem,
    ProblemError,
    Storage,
    fitting_grid_kwh,
    solve,
)
from storagegym.rbdp.model.discrete import discrete_model
from tests.rbdp import reference
from tests.rbdp.reference import paper_problem, random_problem, wavy_prices

BATTERY_WEEK = paper_problem(wavy_prices(168), loss=1e-4)


def rounded_optimum_eur(problem, grid_kwh, margin_kwh):
    """The paper's recursion, forward in time, on the independent physics."""
    storage, low_kwh = problem.storage, problem.storage.min_level_kwh
    top = math.floor((storage.usable_kwh - margin_kwh) / grid_kwh + 1e-9)
    costs_eur = {problem.initial_kwh: 0.0}
    for step in range(problem.steps):
        reached = {}
        for level_kwh, so_far_eur in costs_eur.items():
            for lots in range(-3, 9):
                if move := reference.step(problem, step, level_kwh, lots):
                    cell = math.floor((move[0] - low_kwh) / grid_kwh + 1e-9)
                    spills = problem.spill and (lots - 1) * 100 < max(
                        problem.load_kw[step] - 1e-9, problem.market.min_purchase_kw
                    )
                    if 0 <= cell <= top or (spills and cell >= 0):
                        after_kwh = low_kwh + cell * grid_kwh
                        reached[after_kwh] = min(
                            reached.get(after_kwh, np.inf), so_far_eur + move[1]
                        )
        costs_eur = reached
    finished = (eur for kwh, eur in costs_eur.items() if kwh >= problem.final_kwh - 1e-9)
    return min(finished, default=np.inf)


def test_rbdp_equals_the_plain_recursion():
    compared = 0
    for seed in range(120):
        problem = random_problem(seed, steps=10, linear=seed % 2)
        grid_kwh = 2 * problem.step_hours
        try:
            plan = solve(problem, "rbdp", grid_kwh=grid_kwh)
        except ProblemError:
            continue
        expected_eur = rounded_optimum_eur(problem, grid_kwh, plan.rounding.level_error_kwh)
        assert plan.cost_eur == pytest.approx(expected_eur, abs=1e-6)
        compared += 1
    assert compared > 40


@pytest.mark.parametrize("factor", [1e3, 1e6, math.pi])
def test_rbdp_finds_the_same_plan_where_narrow_integers_would_overflow(factor):
    problem = paper_problem(wavy_prices(100))
    dearer = replace(problem, prices_eur_per_mwh=problem.prices_eur_per_mwh * factor)
    assert solve(dearer, "rbdp").cost_eur == pytest.approx(factor * solve(problem, "rbdp").cost_eur)


def test_rbdp_takes_hundreds_of_orders():
    problem = paper_problem(wavy_prices(24), market=Market(1))
    plan, best = solve(problem, "rbdp"), solve(problem)
    assert best.lower_bound_eur <= plan.cost_eur <= best.cost_eur + plan.rounding.cost_error_eur


def test_rbdp_reports_the_papers_bounds():
    plan = solve(paper_problem([10, 50, 30]), "rbdp", grid_kwh=2)
    assert plan.rounding.level_error_kwh == pytest.approx(2 * (1 + 0.9 + 0.81))
    assert plan.rounding.cost_error_eur == pytest.approx(3 * 2 * 50 / 1000)


def test_rbdp_names_a_grid_that_fits_a_real_battery():
    problem = paper_problem(wavy_prices(1500), loss=1e-4)
    with pytest.raises(NoPlanError, match=r"margin is 1,393 kWh.*grid_kwh=0\.01.*'exact'"):
        solve(problem, "rbdp")
    assert solve(problem, "rbdp", grid_kwh=0.2).savings_eur > 0
    assert fitting_grid_kwh(BATTERY_WEEK) == 0.1


def test_rbdp_equals_the_plain_recursion_on_thousands_of_cells_and_dozens_of_orders():
    """Here orders are skipped on a part of the cells, and rows outgrow their narrow integers."""
    random = np.random.default_rng(0)
    for case in range(24):
        steps, efficiency = 60, (0.9, 1.0, 0.925)[case % 3]
        storage = Storage(
            2000, 1200, efficiency, 1 if case % 4 == 0 else 0.95, 0.1 / (1 + case % 5)
        )
        prices = (wavy_prices(steps, case) - 30 * (case % 2)) * (1, 40)[case // 12]
        load_kw = 200 if case % 8 < 4 else random.integers(0, 400, steps)
        problem = Problem(storage, prices, load_kw, final_value_eur_per_mwh=(0, 70, -20)[case % 3])
        plan, model = solve(problem, "rbdp"), discrete_model(problem)
        cells = np.arange(math.floor(2000 - plan.rounding.level_error_kwh) + 1)
        ahead_eur = -model.final_value_eur_per_kwh * cells
        for shifts_kwh, costs_eur in zip(model.shift_kwh[::-1], model.cost_eur[::-1], strict=True):
            after = np.floor(model.retention * cells[:, np.newaxis] + shifts_kwh + 1e-9)
            places = np.where((after >= 0) & (after < cells.size), after, -1).astype(int)
            ahead_eur = (np.append(ahead_eur, np.inf)[places] + costs_eur).min(axis=1)
        orders, cell = np.rint(plan.purchase_kwh / 100).astype(int), 0
        for shift_kwh in model.shift_kwh[np.arange(steps), orders]:
            cell = math.floor(model.retention * cell + shift_kwh + 1e-9)
        rounded_eur = plan.bill["purchases"] - model.final_value_eur_per_kwh * cell
        assert rounded_eur == pytest.approx(ahead_eur[0], abs=1e-6)
