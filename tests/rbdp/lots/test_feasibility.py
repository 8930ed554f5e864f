"""A message says that a plan exists only if one was found."""

import math

import numpy as np
import pytest

from storagegym.rbdp import InfeasibleError, Market, NoPlanError, Problem, Storage, solve
from storagegym.rbdp.lots import feasibility
from tests.rbdp.reference import best_cost_eur, random_problem


@pytest.mark.parametrize("pieces", [1, 1024])
def test_both_checks_err_only_on_their_own_side(monkeypatch, pieces):
    monkeypatch.setattr(feasibility, "_CHECKED_PIECES", pieces)
    undecided = 0
    for problem in map(random_problem, range(200)):
        found, possible = feasibility.has_plan(problem), feasibility.may_be_feasible(problem)
        assert found <= (best_cost_eur(problem) < math.inf) <= possible
        undecided += found != possible
    assert (undecided > 0) == (pieces == 1)


def needing(level_kwh, room_kwh):
    """16 steps may each add a lot, which then decays. The last load needs this level."""
    storage = Storage(level_kwh + room_kwh, 100, self_discharge_per_hour=0.01)
    load_kw = [0] * 16 + [100 + 0.99 * level_kwh]
    return Problem(storage, [10] * 17, load_kw, market=Market(100, max_purchase_kw=100))


def test_rbdp_claims_a_plan_only_where_there_is_one():
    ends_kwh = np.zeros(1)
    for _ in range(16):
        ends_kwh = np.append(0.99 * ends_kwh, 0.99 * ends_kwh + 100)
    assert np.abs(ends_kwh - 740).min() > 1e-4
    with pytest.raises(NoPlanError, match="there may be none"):
        solve(needing(740, 1e-5), "rbdp")
    with pytest.raises(NoPlanError, match="though the problem has one"):
        solve(needing(740, 5), "rbdp")


def test_rbdp_advises_no_finer_grid_where_no_plan_exists():
    with pytest.raises(InfeasibleError, match="reachable final levels go up to 200"):
        solve(Problem(Storage(1000, 100), [10, 20], final_kwh=999), "rbdp")
