import math
from dataclasses import astuple

import pytest

from storagegym.rbdp import Market, Problem, Storage, full_cycles, simulate, usage_of


def test_the_figures_of_two_hours_worked_out_by_hand():
    # Of 9 kWh to spare, 5 go into the storage, 3 are sold and 1 is let go. 2 come back out.
    problem = Problem(
        Storage(8, charge_efficiency=0.8, discharge_efficiency=0.5),
        [100, 100],
        [1, 6],
        generation_kw=[10, 0],
        market=Market(None, min_purchase_kw=-3),
        spill=True,
    )
    usage = usage_of(problem, simulate(problem, storage_kwh=[5, -2]))
    assert astuple(usage) == pytest.approx((4, 3, 1, 4, 0.6, 3 / 7, 0.5 * 8766 / 2))
    assert astuple(usage_of(problem, problem.no_storage)) == pytest.approx(
        (6, 3, 6, 6, 0.1, 1 / 7, 0)
    )


def test_a_net_meter_hides_the_shares_and_a_meters_offset_does_not():
    market = Market(None, min_purchase_kw=-math.inf)
    net = Problem(Storage(0), [100, 100], [5, -3], market=market)
    usage = usage_of(net, net.no_storage)
    assert (usage.bought_kwh, usage.sold_kwh) == (5, 3)
    assert math.isnan(usage.self_consumption)
    assert math.isnan(usage.self_sufficiency)
    gross = Problem(Storage(0), [100, 100], [5, -1e-4], generation_kw=[1, 0], market=market)
    assert usage_of(gross, gross.no_storage).self_sufficiency == pytest.approx(0.2)


def test_shares_of_nothing_are_undefined():
    problem = Problem(Storage(0), [100], market=Market(None))
    usage = usage_of(problem, problem.no_storage)
    assert math.isnan(usage.self_consumption)
    assert math.isnan(usage.self_sufficiency)


def test_a_cycle_is_what_leaves_the_cells_and_self_discharge_is_none():
    storage = Storage(12, discharge_efficiency=0.5, self_discharge_per_hour=0.1, min_level_kwh=2)
    problem = Problem(storage, [100, 100], 5, market=Market(None), initial_kwh=12)
    plan = simulate(problem, storage_kwh=[-1, -2])
    assert full_cycles(problem, plan.storage_kwh) == pytest.approx(0.6)
    assert usage_of(problem, plan).cycles_per_year == pytest.approx(0.6 * 8766 / 2)
