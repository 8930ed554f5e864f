"""`lp` and `milp` under every setting, and what `rbdp` refuses."""

from concurrent.futures import CancelledError
from dataclasses import replace

import highspy
import numpy as np
import pytest

from storagegym.rbdp import DemandCharge, Market, Problem, ProblemError, Storage, solve
from storagegym.rbdp.programs.amounts import state_amounts
from storagegym.rbdp.programs.highs import Program
from storagegym.rbdp.units import units_of
from tests.rbdp import cases, reference

EUR = 1e-6
KINDS = [(200, False, 0), (50, False, 1), (50, True, 0), (50, True, 1)]


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_the_milp_is_a_real_plan_with_a_proof_and_the_lp_is_below_it(kind):
    lower = 0
    for problem, best in cases.with_milp(*kind):
        assert reference.plan_cost_eur(problem, best) == pytest.approx(best.cost_eur, abs=EUR)
        assert best.gap_eur <= 1e-5
        relaxed = solve(problem, "lp")
        assert relaxed.cost_eur <= best.cost_eur + EUR
        assert sum(relaxed.bill.values()) == pytest.approx(relaxed.cost_eur, abs=EUR)
        lower += relaxed.cost_eur < best.cost_eur - 0.01
    assert lower > 5


@pytest.mark.parametrize("charges", [0, 1, 2])
def test_with_lots_the_milp_equals_exhaustive_search(charges):
    for problem, best in cases.with_milp(50, True, charges, most_steps=4):
        assert best.cost_eur == pytest.approx(reference.best_cost_eur(problem), abs=EUR)
        paper = solve(problem, "milp", simultaneous=True)
        assert paper.cost_eur <= best.cost_eur + EUR
        assert paper.gap_eur <= 1e-5


def test_exact_with_lots_equals_the_milp_under_the_new_settings():
    for problem, best in cases.with_milp(50, True, 0):
        plan = solve(problem, gap=0)
        assert plan.cost_eur == pytest.approx(best.cost_eur, abs=EUR)
        assert reference.plan_cost_eur(problem, plan) == pytest.approx(plan.cost_eur, abs=EUR)


def test_the_lp_burns_energy_at_a_negative_price_and_the_milp_does_not():
    full = Problem(
        Storage(10, 4, 0.5, max_discharge_kw=4), [-1000], market=Market(None), initial_kwh=10
    )
    assert solve(full, "lp").cost_eur == pytest.approx(-2)
    assert solve(full, "milp").cost_eur == pytest.approx(0)


def test_binaries_stand_only_where_the_lp_could_cheat():
    prices = np.array([50, -10, 80, 20, -5, 60])
    problem = Problem(cases.battery(10, 5), prices, market=cases.ANY_AMOUNT)
    counts = []
    for whole in False, True:
        program = Program(problem.steps, units_of(problem))
        state_amounts(program, problem, whole, False)
        counts.append(program._highs.getNumCol())
    assert counts == [4 * 6, 4 * 6 + 2]


def test_highs_runs_on_a_thread_that_resets_its_scheduler_and_can_be_stopped(monkeypatch):
    resets, reset = [], highspy.Highs.resetThreadScheduler
    monkeypatch.setattr(highspy.Highs, "resetThreadScheduler", lambda b: resets.append(reset(b)))
    endless = reference.paper_problem(reference.wavy_prices(500), loss=1e-4)

    def stop(*_):
        raise CancelledError

    with pytest.raises(CancelledError):
        solve(endless, "milp", progress=stop)
    assert len(resets) == 1


def test_rbdp_gives_the_reason_and_the_cure_for_what_it_cannot_take():
    problem = reference.paper_problem([10, 50])
    with pytest.raises(ProblemError, match=r"needs lots.*'exact'.*lot_kw"):
        solve(replace(problem, market=Market(None)), "rbdp")
    with pytest.raises(ProblemError, match=r"demand charge.*peak.*'exact'"):
        solve(replace(problem, demand_charges=[DemandCharge(12)]), "rbdp")
