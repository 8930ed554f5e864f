"""Longer horizons: real references, overlapping charges, limits and progress."""

from concurrent.futures import CancelledError

import numpy as np
import pytest

from storagegym.rbdp import DemandCharge, GapWarning, Market, Problem, Storage, solve
from storagegym.rbdp.demand import exact
from storagegym.rbdp.demand.blocks import blocks_of, periods_of
from tests.rbdp.cases import battery, columns, factory, spiky_days
from tests.rbdp.reference import plan_cost_eur

STEPS = np.arange(12 * 96)
THIRDS, EVENINGS = STEPS // 384, np.where(STEPS % 96 // 16 == 4, STEPS // 384, -1)
CURVED = Storage(175, 105, [(0, 0.96), (105, 0.9)], 0.95, max_discharge_kw=105)


@pytest.fixture
def _without_highs(monkeypatch):
    monkeypatch.setattr(exact, "solve_program", lambda *_: pytest.fail("HiGHS was needed"))


def test_a_peak_worked_out_on_paper():
    """The storage gives 4 kWh and takes them back in the other three hours."""
    settings = {"market": Market(None), "initial_kwh": 4, "final_kwh": 4}
    problem = Problem(
        Storage(4), [100] * 4, [2, 10, 2, 2], demand_charges=[DemandCharge(5)], **settings
    )
    plan = solve(problem)
    assert plan.peak_kw[0] == pytest.approx([6])
    assert (plan.bill["demand"], plan.bill["purchases"]) == pytest.approx((30, 1.6))
    assert plan.no_storage_eur == pytest.approx(51.6)


@pytest.mark.usefixtures("_without_highs")
@pytest.mark.parametrize(
    ("month", "charge", "lower_eur", "upper_eur", "no_storage_eur"),
    [
        (3, "once", 10_437.58, 10_437.58, 11_285.48),
        (None, "once", 121_368.66, 121_368.66, 130_528.29),
        (None, "monthly", 126_155.69, 126_157.32, 136_335.61),
    ],
)
def test_the_metalworks(
    real_data, real_prices, month, charge, lower_eur, upper_eur, no_storage_eur
):
    load = columns(real_data / "load_metalworks_2018_15min.csv", "Europe/Berlin").iloc[:, 0]
    months, prices = load.index.month.to_numpy(), np.repeat(real_prices["2018"].to_numpy(), 4)
    steps = months == (month or months)
    charges = {"once": DemandCharge(12 if month else 120), "monthly": DemandCharge(12, months)}
    problem = factory(prices[steps], load.to_numpy()[steps], charges[charge])
    plan = solve(problem)
    assert plan.no_storage_eur == pytest.approx(no_storage_eur, abs=0.005)
    assert lower_eur - 0.005 <= plan.cost_eur <= upper_eur + 0.005
    assert plan.lower_bound_eur <= lower_eur + 0.005
    assert plan.gap_share <= 0.001
    if month:
        assert plan_cost_eur(problem, plan) == pytest.approx(plan.cost_eur, abs=1e-6)
        assert solve(problem, "lp").cost_eur == pytest.approx(upper_eur, abs=0.005)


@pytest.mark.usefixtures("_without_highs")
@pytest.mark.parametrize(
    "charges",
    [
        [DemandCharge(0.05)],
        [DemandCharge(3, THIRDS)],
        [DemandCharge(3, EVENINGS, paid_kw=150)],
        [DemandCharge(3, THIRDS), DemandCharge(10)],
        [DemandCharge(3, THIRDS), DemandCharge(2, EVENINGS)],
    ],
    ids=["a low charge", "periods", "windows", "periods within one", "periods and windows"],
)
def test_the_search_proves_the_optimum_of_a_convex_site(charges):
    problem = factory(*spiky_days(12), *charges)
    plan, best_eur = solve(problem), solve(problem, "lp").cost_eur
    assert plan.lower_bound_eur - 1e-5 <= best_eur <= plan.cost_eur + 1e-5
    assert plan.gap_share <= 0.001


@pytest.mark.parametrize(
    "changes", [{"storage": CURVED}, {"market": Market(50, min_purchase_kw=-100)}], ids=str
)
def test_curves_and_lots_are_proven_over_several_periods(changes):
    prices, load_kw = spiky_days(3)
    problem = factory(prices, load_kw, DemandCharge(3, STEPS[:288] // 96), **changes)
    plan = solve(problem)
    assert plan_cost_eur(problem, plan) == pytest.approx(plan.cost_eur, abs=1e-6)
    assert 0 <= plan.gap_share <= 0.001


def test_overlapping_periods_nest_and_the_blocks_tile_the_horizon():
    charges = DemandCharge(2, EVENINGS), DemandCharge(10), DemandCharge(3, THIRDS)
    (whole,), sure_eur = blocks_of(periods_of(factory(*spiky_days(12), *charges)), STEPS.size)
    assert (whole.period.eur_per_kw, whole.depth, sure_eur) == (10, 3, 0)
    assert [(part.start, part.stop) for part in whole.parts] == [(0, 384), (384, 768), (768, 1152)]


def test_a_charge_for_each_hour_of_the_day_ends_with_a_warning_and_a_sound_bound():
    prices, load_kw = (values[20:44] for values in spiky_days(1))
    problem = factory(prices, load_kw, DemandCharge(1, np.arange(24) % 12), storage=CURVED)
    with pytest.warns(GapWarning):
        plan = solve(problem)
    assert plan.lower_bound_eur < plan.cost_eur == pytest.approx(plan_cost_eur(problem, plan))


def test_a_time_limit_still_gives_a_plan_and_a_bound():
    problem = factory(*spiky_days(12), DemandCharge(0.5, THIRDS), storage=battery(2000, 400))
    with pytest.warns(GapWarning, match="time_limit_s"):
        plan = solve(problem, time_limit_s=1e-6)
    assert plan.lower_bound_eur <= solve(problem, "lp").cost_eur <= plan.cost_eur


def test_progress_is_reported_and_can_stop_the_search():
    problem, done = factory(*spiky_days(12), DemandCharge(3, THIRDS)), []

    def watch(_label, steps, total):
        done.append(steps / total)
        if steps / total > 0.5:
            raise CancelledError

    with pytest.raises(CancelledError):
        solve(problem, progress=watch)
    assert done == sorted(done)
    assert len(set(done)) == 3


@pytest.mark.parametrize("lot_kw", [None, 10])
def test_out_of_time_with_many_charges_the_plan_is_no_worse_than_idling(lot_kw):
    prices, load_kw = spiky_days(2)
    hours = STEPS[:192] // 4 % 24
    charges = [DemandCharge(3, np.where(hours == hour, 0, -1)) for hour in range(24)]
    market = Market(lot_kw, min_purchase_kw=-100)
    problem = factory(prices, load_kw.round(-1), *charges, market=market)
    with pytest.warns(GapWarning, match="time_limit_s"):
        plan = solve(problem, time_limit_s=1e-6)
    assert plan.savings_eur > 0  # idling saves exactly nothing, and arbitrage under its peaks more
    assert plan_cost_eur(problem, plan) == pytest.approx(plan.cost_eur, abs=1e-6)
