"""Running costs, the rate of return, a controller's share, and cycles by depth."""

import math

import pytest

from storagegym.rbdp import (
    Investment,
    Market,
    Problem,
    ProblemError,
    Storage,
    cycles_by_depth,
    size,
)

# Each kWh earns 0.1 in two hours, which is 438.3 a year.
TRADER = Problem(Storage(1), [0, 100], market=Market(lot_kw=None, min_purchase_kw=-math.inf))


@pytest.mark.parametrize(
    ("outlay_eur", "yearly_eur", "years", "rate"),
    [(100, [110], 1, 0.1), (100, [50], 2, 0.0), (100, [80], 1, -0.2), (100, [10, 110], 2, 0.1)],
)
def test_the_rate_of_return_of_known_cash_flows(outlay_eur, yearly_eur, years, rate):
    found = Investment(1, years).internal_rate_of_return(outlay_eur, yearly_eur)
    assert found == pytest.approx(rate, abs=1e-9)


@pytest.mark.parametrize(
    ("outlay_eur", "yearly_eur"), [(100, [0]), (100, [-5]), (0, [5]), (0, [0])]
)
def test_no_rate_of_return_without_savings_or_an_outlay(outlay_eur, yearly_eur):
    assert math.isnan(Investment(1, 500).internal_rate_of_return(outlay_eur, yearly_eur))


def test_a_controllers_share_and_running_costs_enter_every_return():
    costs = Investment(1000, 10, 0.0, running_eur_per_year=18.3, running_share_per_year=0.01)
    none, two = size(TRADER, [0, 2], costs, kept_eur=lambda _, plan, __: plan.savings_eur / 2).sizes
    assert (none.net_present_value_eur, none.running_eur_per_year) == (0, 0)
    assert (two.savings_share, two.savings_eur_per_year) == pytest.approx((0.5, 438.3))
    assert (two.net_present_value_eur, two.payback_years) == pytest.approx((2000, 5))
    assert two.optimum_net_present_value_eur == pytest.approx(2000 + 4383)
    assert Investment(1, 10, two.internal_rate_of_return).annuity_factor == pytest.approx(5)
    with pytest.raises(ProblemError, match=r"2% is 0\.02"):
        Investment(300, running_share_per_year=2)


def test_a_small_cycle_within_a_deep_one_is_counted_apart():
    storage = Storage(12, min_level_kwh=2)
    counts = cycles_by_depth(storage, [2, 8, 5, 12, 11.99, 12, 2, 4])
    assert counts == {0.2: 0.5, 0.4: 1.0, 0.6: 0.0, 0.8: 0.0, 1.0: 1.0}
    assert cycles_by_depth(Storage(0), [0, 0], bins=1) == {1.0: 0.0}
