"""`exact` under demand charges, on small problems with every setting."""

import math
from dataclasses import replace

import numpy as np
import pytest

from storagegym.rbdp import CostToGo, DemandCharge, Effort, InfeasibleError, NoPlanError, solve
from storagegym.rbdp.demand import exact
from storagegym.rbdp.demand.least_cap import least_cap_kwh
from storagegym.rbdp.model.continuous import continuous_model, viable_range_kwh
from tests.rbdp import cases
from tests.rbdp.reference import best_cost_eur, best_on_levels_eur, plan_cost_eur, random_site

EUR = 1e-5
every_kind = pytest.mark.parametrize(
    ("lots", "charges"), [(False, 1), (False, 2), (False, 3), (True, 1), (True, 2)]
)


def assert_encloses(problem, plan, best_eur):
    assert plan_cost_eur(problem, plan) == pytest.approx(plan.cost_eur, abs=EUR)
    assert plan.lower_bound_eur - EUR <= best_eur <= plan.cost_eur + EUR
    assert plan.gap_eur >= 0


@every_kind
def test_the_milp_lies_between_the_bound_and_the_plan_within_the_gap(lots, charges):
    for problem, best in cases.with_milp(50, lots, charges):
        plan = solve(problem)
        assert_encloses(problem, plan, best.cost_eur)
        assert plan.gap_eur <= max(0.001 * abs(plan.savings_eur), 0.01)
        assert sum(plan.bill.values()) == pytest.approx(plan.cost_eur, abs=EUR)


@every_kind
def test_with_no_gap_exact_equals_the_milp(lots, charges):
    for problem, best in cases.with_milp(50, lots, charges)[:20]:
        plan = solve(problem, gap=0)
        assert plan.cost_eur == pytest.approx(best.cost_eur, abs=EUR)
        assert plan.gap_eur == 0


@every_kind
def test_the_search_alone_is_sound(lots, charges):
    """On problems this short HiGHS would step in, and hide a fault of the search."""
    pairs, enough = cases.with_milp(50, lots, charges), 0
    for problem, best in pairs:
        rounds = exact._Rounds(problem, Effort(), None)
        for number in range(2):
            rounds._by_search(number)
            assert_encloses(problem, rounds.best.plan, best.cost_eur)
            if rounds.best.is_done:
                break
        enough += rounds.best.is_done
    assert enough >= 5, "a bound that is never close could be sound by being useless"


@pytest.mark.filterwarnings("ignore::storagegym.rbdp.GapWarning")
@pytest.mark.parametrize("max_pieces", [3, 1000])
def test_with_lots_and_curves_the_bound_and_plan_enclose_exhaustive_search(max_pieces):
    for seed in range(80):
        problem = random_site(seed, 2 + seed % 3, True, False, 1 + seed % 2)
        if (best_eur := best_cost_eur(problem)) == math.inf:
            if max_pieces > 3:
                with pytest.raises(InfeasibleError):
                    solve(problem)
            continue
        try:
            plan = solve(problem, max_pieces=max_pieces)
        except NoPlanError as error:
            lower_eur = error.lower_bound_eur
            plan = None
        if plan is None:
            assert (max_pieces, lower_eur <= best_eur + EUR) == (3, True)
            continue
        assert_encloses(problem, plan, best_eur)
        assert max_pieces == 3 or plan.gap_eur <= max(0.001 * abs(plan.savings_eur), 0.01)


def test_with_curves_the_plan_is_real_and_the_bound_is_below_a_fine_search():
    sites = [random_site(seed, linear=False, charges=1) for seed in range(2000, 2040)]
    problems = [
        replace(site, demand_charges=[replace(site.demand_charges[0], periods=None)])
        for site in sites
        if site.storage.has_curves
    ]
    for problem, plan in cases.feasible(problems):
        assert plan_cost_eur(problem, plan) == pytest.approx(plan.cost_eur, abs=EUR)
        (charge,), peak_kw = problem.demand_charges, plan.peak_kw[0][0]
        for cap_kw in peak_kw + np.array([-20, -3, 0.5, 3, 20]):
            charge_eur = charge.eur_per_kw * max(cap_kw, charge.paid_kw)
            assert (
                plan.lower_bound_eur <= best_on_levels_eur(problem, 81, cap_kw) + charge_eur + EUR
            )


def test_the_least_cap_has_a_plan_and_a_lower_one_has_none():
    binding = 0
    for seed in range(300):
        problem = random_site(seed, 5 + seed % 60)
        model, level_kwh = continuous_model(problem), problem.initial_kwh
        if viable_range_kwh(model, level_kwh) is None:
            continue
        counts = np.random.default_rng(seed).random(problem.steps) < 0.8
        edges_kwh = np.array([model.final_kwh, model.capacity_kwh, level_kwh])
        least_kwh = max(model.terms.lowest_kwh, 0.0)  # no cap can be below the least purchase
        cap_kwh = least_cap_kwh(model, counts, least_kwh, 1e4, edges_kwh)
        at_cap, below = (
            viable_range_kwh(model.capped(np.where(counts, kwh, math.inf)), level_kwh)
            for kwh in (cap_kwh, cap_kwh - 1e-5)
        )
        assert at_cap is not None
        assert below is None or cap_kwh == least_kwh
        binding += cap_kwh > least_kwh
    assert binding > 100


@pytest.mark.parametrize("lots", [False, True])
def test_regrets_add_up_to_the_distance_from_the_bound(lots):
    for problem, _ in cases.with_milp(50, lots, 2)[:20]:
        free = [replace(charge, eur_per_kw=0) for charge in problem.demand_charges]
        other, solved = solve(replace(problem, demand_charges=free)), CostToGo(problem)
        schedule = (
            {"purchase_kwh": other.purchase_kwh} if lots else {"storage_kwh": other.storage_kwh}
        )
        loss_eur = plan_cost_eur(problem, other) - solved.plan.lower_bound_eur
        assert solved.regret_eur(**schedule).sum() == pytest.approx(loss_eur, abs=EUR)


@pytest.mark.parametrize("periods", [None, np.full(192, -1)])
@pytest.mark.parametrize("charge", [DemandCharge(0), DemandCharge(12, paid_kw=5000)])
def test_a_charge_that_cannot_bind_leaves_the_optimum_for_energy(charge, periods):
    plain = cases.factory(*cases.spiky_days(2))
    plan = solve(replace(plain, demand_charges=[replace(charge, periods=periods)]))
    assert plan.savings_eur == pytest.approx(solve(plain).savings_eur, abs=EUR)
    assert plan.gap_eur == 0
