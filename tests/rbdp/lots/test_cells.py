"""The bound on even cells, against exact rows and against exhaustive search."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from storagegym.rbdp import CostToGo, InfeasibleError, NoPlanError, checkpoints, simulate, solve
from storagegym.rbdp.lots import cell_bound, exact
from storagegym.rbdp.lots.cell_bound import CellBound
from storagegym.rbdp.lots.ending import bound_margin_kwh, last_row
from storagegym.rbdp.lots.recursion import LowerBound
from storagegym.rbdp.model.discrete import discrete_model, successors
from tests.rbdp.lots.small import best_eur, valued_problem
from tests.rbdp.reference import paper_problem, random_problem, wavy_prices

EUR = 1e-6
BATTERY_WEEK = paper_problem(wavy_prices(168), loss=1e-4)


def any_references(model, random):
    """Allowed orders, however poor."""
    return np.where(np.isnan(model.shift_kwh), -1, random.random(model.shift_kwh.shape)).argmax(1)


def linear_physics(problems):
    for problem in problems:
        model = discrete_model(problem)
        if not np.isnan(model.shift_kwh).all(axis=1).any():
            yield problem, model


@pytest.mark.parametrize("count", [1, 7, 600, 20_000])
def test_cells_lie_below_the_exact_rows_and_near_them(count):
    random, compared, near = np.random.default_rng(count), 0, 0
    problems = (random_problem(seed, steps=14, linear=True) for seed in range(100))
    for _, model in linear_physics(problems):
        rows = LowerBound(model, last_row(model, bound_margin_kwh(model)), 20_000)
        if not rows.is_exact:
            continue
        cells = CellBound(model, count, any_references(model, random))
        levels_kwh = random.uniform(model.min_level_kwh, model.capacity_kwh, 500)
        levels_kwh[:3] = model.min_level_kwh, model.capacity_kwh, model.final_kwh
        for step in range(15):
            exact_eur, lower_eur = rows.at(step, levels_kwh), cells.at(step, levels_kwh)
            assert (lower_eur <= exact_eur + 1e-8).all()
            compared += np.isfinite(exact_eur).sum()
            near += (np.isfinite(exact_eur) & (lower_eur > exact_eur - 1e-3)).sum()
    assert compared > 100_000
    assert near > (0.95 if count == 20_000 else 0.05) * compared


def test_no_step_lowers_the_bound_by_more_than_it_costs():
    """That makes every regret positive. Long enough for blocks and for cells to be halved."""
    random = np.random.default_rng(0)
    for loss in 0, 1e-4, 0.02:
        problem = paper_problem(wavy_prices(150), loss=loss, load_kw=190, spill=True)
        model = discrete_model(replace(problem, final_value_eur_per_mwh=70))
        cells = CellBound(model, 5000, any_references(model, random))
        levels_kwh = np.append(random.uniform(0, 1000, 300), [0, 100, 500, 1000])
        for step in range(150):
            after_kwh = successors(model, np.full(levels_kwh.size, step), levels_kwh)
            ahead_eur = (model.cost_eur[step] + cells.at(step + 1, after_kwh)).min(axis=1)
            assert (cells.at(step, levels_kwh) <= ahead_eur + 1e-9).all()


def test_values_that_pass_the_ticks_are_lowered(monkeypatch):
    model = discrete_model(BATTERY_WEEK)
    references = cell_bound.stillest_orders(model)
    roomy_eur = CellBound(model, 2000, references).at(0, 100.0)
    monkeypatch.setattr(cell_bound, "_tick_eur", lambda _: 1e-8)
    assert -math.inf < CellBound(model, 2000, references).at(0, 100.0) < roomy_eur - 1


@pytest.mark.filterwarnings("ignore::storagegym.rbdp.GapWarning")
@pytest.mark.parametrize("max_pieces", [3, 12, 2**20])
def test_solving_on_cells_encloses_the_optimum(monkeypatch, max_pieces):
    forced = {
        "_FIRST_ROUND_WORK": 0,
        "_FEWEST_PIECES": 1,
        "_FEWEST_CELLS": 1,
        "_FIRST_CELLS": (2, 2),
    }
    for name, value in forced.items():
        monkeypatch.setattr(exact, name, value)
    monkeypatch.setattr(cell_bound, "_SHORTEST_BLOCK_STEPS", 0)
    on_cells = 0
    for seed in range(200):
        problem = (valued_problem if seed % 3 == 0 else random_problem)(seed, linear=True)
        expected_eur, labels = best_eur(problem), []
        try:
            plan = solve(problem, max_pieces=max_pieces, progress=lambda *seen: labels.append(seen))  # noqa: B023
        except NoPlanError as error:
            assert error.lower_bound_eur <= expected_eur + EUR  # noqa: PT017
        except InfeasibleError:
            assert expected_eur == math.inf
        else:
            assert plan.lower_bound_eur - EUR <= expected_eur <= plan.cost_eur + EUR
            assert max_pieces < 100 or plan.gap_eur <= max(0.01, 1e-3 * abs(plan.savings_eur))
            on_cells += "cells" in str(labels)
    assert on_cells > 30


@pytest.mark.parametrize("budget", [0, 2**30])
def test_regrets_on_cells_add_up_and_survive_pickling(monkeypatch, budget):
    monkeypatch.setattr(checkpoints, "MEMORY_BUDGET_BYTES", budget)
    labels = []
    solved = CostToGo(BATTERY_WEEK, progress=lambda label, *_: labels.append(label))
    assert "cells" in str(labels)
    solved = pickle.loads(pickle.dumps(solved))
    for schedule_kwh in [200] * 167 + [300], solved.plan.purchase_kwh:
        lost_eur = simulate(BATTERY_WEEK, schedule_kwh).cost_eur - solved.plan.lower_bound_eur
        assert solved.regret_eur(schedule_kwh).sum() == pytest.approx(lost_eur, abs=EUR)
    assert solved.cost_eur(168, [99.999, 100, 1000, 1000.001]).tolist() == [np.inf, 0, 0, np.inf]
