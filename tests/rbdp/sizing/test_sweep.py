import math

import numpy as np
import pytest

from storagegym.rbdp import Investment, Market, Problem, ProblemError, Storage, size, solve
from tests.rbdp.reference import paper_problem, wavy_prices


def test_money_on_a_case_worked_out_by_hand():
    # Each 100 kWh, up to the load of 200, saves 8 EUR in two hours: 35,064 EUR a year.
    problem = Problem(Storage(100), [20, 100], 200)
    sizing = size(problem, [0, 100, 200, 300], Investment(500, lifetime_years=2, interest_rate=0.1))
    assert [found.savings_eur for found in sizing.sizes] == pytest.approx([0, 8, 16, 16])
    assert sizing.best.capacity_kwh == 200
    assert sizing.best.net_present_value_eur == pytest.approx(70128 / 1.1 + 70128 / 1.21 - 100_000)
    assert sizing.best.payback_years == pytest.approx(100_000 / 70128)
    assert sizing.sizes[0].payback_years == math.inf


@pytest.mark.filterwarnings("ignore:These savings")
@pytest.mark.parametrize(("method", "jobs"), [("exact", 1), ("exact", 3), ("lp", 3)])
def test_each_size_scales_the_power_and_starts_empty(method, jobs):
    prices = wavy_prices(48)
    sizing = size(paper_problem(prices), [300, 400, 900, 2500], jobs=jobs, method=method)
    for found in sizing.sizes:
        alone = paper_problem(prices, found.capacity_kwh, initial_kwh=0, final_kwh=0)
        assert found.cost_eur == solve(alone, method).cost_eur
    assert sizing.best is None


def test_fixed_power_keeps_the_limits():
    problem = Problem(Storage(100, 100), [20, 100], 200)
    assert size(problem, [200]).sizes[0].savings_eur == pytest.approx(16)
    assert size(problem, [200], scale_power=False).sizes[0].savings_eur == pytest.approx(8)


@pytest.mark.parametrize("method", ["exact", "rbdp"])
def test_a_capacity_with_no_plan_does_not_end_the_sweep(method):
    problem = paper_problem(wavy_prices(24), load_kw=130)
    sizing = size(problem, [0, 5, 500], Investment(0, interest_rate=0), method=method)
    assert [bool(found.fault) for found in sizing.sizes] == [True, True, False]
    assert math.isnan(sizing.sizes[0].savings_eur)
    assert sizing.best.capacity_kwh == 500


def test_bad_arguments():
    with pytest.raises(ProblemError, match=r"5% is 0\.05"):
        Investment(300, interest_rate=5)
    with pytest.raises(ProblemError, match="capacities_kwh is -1"):
        size(paper_problem([1]), [-1])


def any_amount(storage, load_kw=200, **settings):
    return Problem(storage, [20, 100], load_kw, market=Market(None), **settings)


def test_a_fade_lowers_each_years_savings():
    # Each kWh of capacity saves 350.64 EUR a year, up to the load's 200 kWh.
    investment = Investment(800, lifetime_years=3.5, interest_rate=0.1, fade_per_year=0.2)
    small, large = size(any_amount(Storage(100)), [100, 250], investment).sizes
    discounts = [1.1**-1, 1.1**-2, 1.1**-3, (1.1**-3 - 1.1**-3.5) / 0.1]
    for found, used_kwh in (small, [100, 80, 64, 51.2]), (large, [200, 200, 160, 128]):
        worth_eur = 350.64 * np.dot(used_kwh, discounts)
        assert found.net_present_value_eur == pytest.approx(worth_eur - 800 * found.capacity_kwh)
    assert small.payback_years == pytest.approx(2 + (80_000 / 350.64 - 180) / 64)


def test_years_between_the_solved_ones_follow_the_capacity():
    investment = Investment(0, lifetime_years=20, interest_rate=0, fade_per_year=0.03)
    (found,) = size(any_amount(Storage(100)), [100], investment).sizes
    assert found.net_present_value_eur == pytest.approx(35_064 * (1 - 0.97**20) / 0.03)


def test_each_power_is_tried_with_each_capacity():
    investment = Investment(1, 1, 0, eur_per_kw=100, fixed_eur=50)
    sizing = size(any_amount(Storage(1)), [0, 50, 150], investment, powers_kw=[100, 300], jobs=2)
    assert [found.savings_eur for found in sizing.sizes] == pytest.approx([0, 4, 8, 0, 4, 12])
    assert [found.investment_eur for found in sizing.sizes[:3]] == [0, 10_100, 10_200]
    assert (sizing.best.capacity_kwh, sizing.best.power_kw) == (150, 100)
    assert sizing.example.size == sizing.best
    assert sizing.example.plan.storage_kwh == pytest.approx([100, -100])
    with pytest.raises(ProblemError, match="power has no limit"):
        size(any_amount(Storage(1)), [50], investment)


def test_no_storage_has_no_payback():
    # At a negative price, the lot that covers the load earns more than the load alone would.
    problem = Problem(Storage(100), [-50], 130, spill=True)
    (found,) = size(problem, [0], Investment(300)).sizes
    assert found.savings_eur > 0
    assert found.payback_years == math.inf


@pytest.mark.parametrize(
    ("load_kw", "top_kwh"), [(200, 2000), (0, 2000), (0.6, 20), (50_000, 200_000)]
)
def test_the_default_capacities_suit_the_site(load_kw, top_kwh):
    sizing = size(any_amount(Storage(1000), load_kw))
    assert [found.capacity_kwh for found in sizing.sizes] == np.linspace(0, top_kwh, 11).tolist()


@pytest.mark.parametrize("options", [{"method": "lp"}, {"method": "milp", "simultaneous": True}])
def test_a_relaxation_is_called_a_bound(options):
    # Selling pays more than buying costs, and the LP does both at once.
    market = Market(None, min_purchase_kw=-10)
    problem = Problem(Storage(5, 5), [300] * 4, 1, market=market, sell_prices_eur_per_mwh=430)
    with pytest.warns(UserWarning, match="upper bounds"):
        relaxed = size(problem, [5], Investment(500), **options)
    real = size(problem, [5], Investment(500))
    assert (relaxed.is_bound, relaxed.example, real.is_bound) == (True, None, False)
    assert relaxed.best.net_present_value_eur >= real.best.net_present_value_eur - 1e-3
