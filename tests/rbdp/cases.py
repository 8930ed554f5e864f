"""Random sites with their optimum, and the real sites that have reference values."""

import math
from functools import cache

import numpy as np
import pandas as pd

from storagegym.rbdp import InfeasibleError, Market, Problem, Storage, solve
from tests.rbdp.reference import random_site

ANY_AMOUNT = Market(None, min_purchase_kw=-math.inf)


def with_milp(count, lots=False, charges=0, most_steps=12):
    """Feasible sites of two steps and more, each with the plan of `milp`."""
    return _with_milp(count, lots, charges, most_steps)


@cache
def _with_milp(count, lots, charges, most_steps):
    pairs = []
    for seed in range(count):
        problem = random_site(seed, 2 + seed % (most_steps - 1), lots, True, charges)
        try:
            pairs.append((problem, solve(problem, "milp")))
        except InfeasibleError:
            continue
    assert len(pairs) > count / 2
    return pairs


def feasible(problems):
    """Each problem that has a plan, with that of `exact`."""
    pairs = []
    for problem in problems:
        try:
            pairs.append((problem, solve(problem)))
        except InfeasibleError:
            continue
    assert len(pairs) > len(problems) / 2
    return pairs


def battery(capacity_kwh, power_kw, loss=0.0):
    return Storage(capacity_kwh, power_kw, 0.95, 0.95, loss, max_discharge_kw=power_kw)


def columns(path, zone):
    return pd.read_csv(path, index_col=0, parse_dates=True).tz_convert(zone)


def factory(prices, load_kw, *charges, **changes):
    """The `peak` preset's site, in quarter-hours."""
    settings = {"market": ANY_AMOUNT, "initial_kwh": 87.5, "final_kwh": 87.5} | changes
    return Problem(
        settings.pop("storage", battery(175, 105)),
        prices + 40,
        load_kw,
        step_hours=0.25,
        sell_prices_eur_per_mwh=prices,
        demand_charges=charges,
        **settings,
    )


def spiky_days(days, seed=0):
    """Synthetic: a factory's prices and load in quarter-hours."""
    random, hours = np.random.default_rng(seed), np.arange(96 * days) / 4
    prices = 50 + 35 * np.sin(hours * np.pi / 6) + random.normal(0, 10, hours.size)
    is_working = (hours % 24 >= 6) & (hours % 24 < 18)
    return prices, 40 + is_working * random.gamma(6, 25, hours.size)
