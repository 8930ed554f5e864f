"""A small synthetic portfolio whose sites differ in all that they may."""

from functools import cache

from storagegym.envs import Portfolio, Scenario, Synthetic
from storagegym.rbdp import Market, Storage


def site(seed, capacity_kwh=10, **changes):
    """Two months of history and one to test, in hours, with the load hidden."""
    settings = {
        "storage": Storage(
            capacity_kwh, capacity_kwh / 2, 0.95, 0.9, max_discharge_kw=capacity_kwh / 4
        ),
        "market": Market(lot_kw=None),
        "prices": Synthetic(seed=seed),
        "load": Synthetic(seed=seed, profile="household"),
        "load_scale": capacity_kwh / 10,
        "load_foresight": "none",
        "step_minutes": 60,
        "period": "2024-02:2024-04",
        "test": "2024-04",
    }
    return Scenario(**settings | changes)


@cache
def mixed():
    """PV and a sell price, a demand charge and another zone, and a constant load."""
    home = site(1, generation=Synthetic(seed=1, peak_kw=5), sell_prices=40, spill=True)
    shop = site(2, 40, tariff={"demand": [{"per_kw": 9}]}, timezone="America/New_York")
    pump = site(3, 400, load=100, load_scale=1)
    return Portfolio(
        train={"school": site(4, 20), "home": home}, test={"home": home, "shop": shop, "pump": pump}
    )
