"""What each solver promises beyond the optimum: limits, ties, edges and memory."""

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
    solve,
)
from storagegym.rbdp.lots import recursion
from tests.rbdp import reference
from tests.rbdp.reference import paper_problem, wavy_prices

BATTERY_WEEK = paper_problem(wavy_prices(168), loss=1e-4)
BATTERY_MONTH = paper_problem(wavy_prices(720), loss=1e-4)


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


def test_rows_laid_end_to_end_equal_those_copied_out(monkeypatch):
    problem, levels_kwh = paper_problem(wavy_prices(300)), np.linspace(0, 1000, 50)
    copied = CostToGo(problem)
    monkeypatch.setattr(recursion, "_LONG_BLOCK_STEPS", 1)
    monkeypatch.setattr(recursion, "_SPARE_PIECES", 5000)  # so that the room runs out
    laid = CostToGo(problem)
    for step in range(301):
        assert (
            laid.cost_eur(step, levels_kwh).tolist() == copied.cost_eur(step, levels_kwh).tolist()
        )
