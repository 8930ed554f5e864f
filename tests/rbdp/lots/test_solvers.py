"""What each solver promises beyond the optimum: limits, ties, edges and memory."""

import math
from dataclasses import replace

import numpy as np
import pytest

from storagegym.rbdp import (
    CostToGo,
    GapWarning,
    Market,
    NoPlanError,
    Problem,
    ProblemError,
    Storage,
    checkpoints,
    fitting_grid_kwh,
    solve,
)
from tests.rbdp import reference
from tests.rbdp.reference import paper_problem, random_problem, wavy_prices

BATTERY_WEEK = paper_problem(wavy_prices(168), loss=1e-4)
BATTERY_MONTH = paper_problem(wavy_prices(720), loss=1e-4)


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


@pytest.mark.parametrize("method", ["exact", "rbdp"])
def test_flat_prices_cycle_nothing(method):
    problem = Problem(Storage(1000, 500), [50] * 48, 200, initial_kwh=500, final_kwh=500)
    assert solve(problem, method).purchase_kwh.tolist() == [200] * 48


def test_a_plan_that_ends_exactly_on_a_bound_is_feasible():
    # In floating point, three times 0.1 is more than 0.3.
    problem = Problem(Storage(0.3, 0.1), [1, 2, 3], market=Market(0.1), final_kwh=0.3)
    plan = solve(problem)
    assert plan.purchase_kwh == pytest.approx([0.1] * 3)
    assert plan.level_kwh[-1] == 0.3


@pytest.mark.parametrize("gap", [1e-3, 1e-4])
def test_exact_refines_to_the_gap(gap):
    plan = solve(BATTERY_MONTH, gap=gap)
    assert 0 <= plan.gap_share <= gap
    assert plan.cost_eur == pytest.approx(
        reference.schedule_cost_eur(BATTERY_MONTH, plan.purchase_kwh)
    )


@pytest.mark.parametrize("limit", [{"max_pieces": 32}, {"time_limit_s": 1e-9}])
def test_exact_says_what_it_proved_when_a_limit_stops_it(limit):
    with pytest.warns(GapWarning, match=next(iter(limit))):
        plan = solve(BATTERY_MONTH, gap=0, **limit)
    assert plan.lower_bound_eur < solve(BATTERY_MONTH).cost_eur
    assert plan.gap_eur > 0


@pytest.mark.parametrize("method", ["exact", "rbdp"])
def test_checkpoints_give_the_same_plan_as_keeping_everything(monkeypatch, method):
    kept = solve(BATTERY_WEEK, method)
    monkeypatch.setattr(checkpoints, "MEMORY_BUDGET_BYTES", 0)
    recomputed = solve(BATTERY_WEEK, method)
    assert recomputed.purchase_kwh.tolist() == kept.purchase_kwh.tolist()
    assert recomputed.lower_bound_eur == kept.lower_bound_eur


@pytest.mark.parametrize("method", ["exact", "rbdp"])
def test_progress_is_reported_and_can_stop_a_solve(method):
    seen = []

    def interrupt(_label, done, total):
        seen.append((done, total))
        if len(seen) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(paper_problem(wavy_prices(168)), method, progress=interrupt)
    assert seen == [(8, 168), (40, 168)]


def test_a_final_level_that_no_search_can_hit_says_what_to_change():
    with pytest.raises(NoPlanError, match="leave more room between final_kwh and capacity_kwh"):
        solve(replace(BATTERY_WEEK, final_kwh=1000))
    cured = replace(BATTERY_WEEK, final_kwh=1000, spill=True, load_kw=190)
    assert solve(cured, gap=0.01).level_kwh[-1] == 1000


def test_a_stopped_milp_gives_its_own_bound():
    problem = paper_problem(wavy_prices(336))
    try:
        lower_eur = solve(problem, "milp", time_limit_s=0.5).lower_bound_eur
    except NoPlanError as error:
        lower_eur = error.lower_bound_eur
    assert lower_eur < solve(problem).cost_eur


def test_cost_to_go_checks_its_arguments():
    solved = CostToGo(paper_problem([10, 90]))
    assert solved.cost_eur(2, [99, 100, 1001]).tolist() == [np.inf, 0, np.inf]
    assert solved.order_costs_eur(0, [[100, 2000]]).shape == (1, 2, 8)
    with pytest.raises(ProblemError, match="step is 2; give a whole number from 0 to 1"):
        solved.order_costs_eur(2, 100)
    with pytest.raises(ProblemError, match="level_kwh is nan"):
        solved.cost_eur(0, np.nan)
