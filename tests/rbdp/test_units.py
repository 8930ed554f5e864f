"""The same site at another size, or in another currency, has the same optimum."""

from dataclasses import replace

import pytest

from storagegym.rbdp import DemandCharge, solve
from storagegym.rbdp.units import units_of
from tests.rbdp import cases

EUR = 1e-4  # at the site's first size, where it costs some hundreds


def times(thing, factor, *names):
    values = {name: getattr(thing, name) for name in names}
    return replace(thing, **{name: v * factor for name, v in values.items() if v is not None})


def scaled(problem, size, rate):
    """Every energy and power times `size`, and every price times `rate`."""
    limits = "capacity_kwh", "min_level_kwh", "max_charge_kw", "max_discharge_kw"
    storage = times(times(problem.storage, size, *limits), rate, "wear_eur_per_mwh")
    market = times(problem.market, size, "lot_kw", "min_purchase_kw", "max_purchase_kw")
    priced = times(
        problem, rate, "prices_eur_per_mwh", "sell_prices_eur_per_mwh", "final_value_eur_per_mwh"
    )
    amounts = "load_kw", "generation_kw", "initial_kwh", "final_kwh"
    return replace(
        priced,
        storage=storage,
        market=times(market, rate, "fee_eur_per_mwh", "overrun_eur_per_mwh"),
        demand_charges=[
            times(times(charge, size, "paid_kw"), rate, "eur_per_kw")
            for charge in problem.demand_charges
        ],
        **{name: getattr(problem, name) * size for name in amounts},
    )


@pytest.mark.parametrize(("lots", "charges"), [(False, 0), (False, 2), (True, 0), (True, 1)])
@pytest.mark.parametrize(
    ("size", "rate"),
    [(3e-5, 1), (3e-5, 1e-3), (1e6, 1), (1e4, 2e4)],
    ids=["a few Wh", "a few Wh in a dear currency", "a country", "a large site in rupiah"],
)
def test_the_optimum_follows_the_scale(lots, charges, size, rate):
    for problem, best in cases.with_milp(12, lots, charges):
        other = scaled(problem, size, rate)
        for plan in solve(other, gap=0), solve(other, "milp"):
            assert plan.gap_eur >= 0
            assert plan.cost_eur / (size * rate) == pytest.approx(best.cost_eur, abs=EUR)
            assert plan.lower_bound_eur / (size * rate) == pytest.approx(best.cost_eur, abs=EUR)


def test_a_few_wh_beside_a_factory_keep_their_bound_below_the_plan():
    site = cases.factory(*cases.spiky_days(1), DemandCharge(12))
    problem = replace(site, storage=cases.battery(0.003, 0.002), initial_kwh=0, final_kwh=0)
    plan = solve(problem, gap=0)
    assert plan.gap_eur >= 0
    assert plan.savings_eur == pytest.approx(solve(problem, "lp").savings_eur, rel=1e-5)


def test_an_ordinary_site_keeps_its_units():
    assert units_of(cases.factory(*cases.spiky_days(1))) == (1, 1)
