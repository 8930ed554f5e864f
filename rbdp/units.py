"""Units that bring a very small or very large problem to an ordinary size.

HiGHS and the solvers' tests for rounding noise have absolute tolerances. Taken in these units,
they mean the same for a storage of a few Wh, a national grid, and prices in rupiah. Units are
powers of two, so converting loses nothing, and they are 1 for a problem of ordinary size.
"""

import math
from typing import NamedTuple

import numpy as np

from .model.discrete import DiscreteModel
from .model.problem import Problem


class Units(NamedTuple):
    kwh: float
    eur: float


def units_of(problem: Problem) -> Units:
    step_kwh = float(np.abs(problem.load_kw).max()) * problem.step_hours
    highest_price = max(
        float(np.abs(problem.prices_eur_per_mwh).max()) + problem.market.fee_eur_per_mwh,
        float(np.abs(problem.sale_prices_eur_per_mwh).max()),
        *(charge.eur_per_kw for charge in problem.demand_charges),
    )
    kwh = energy_unit_kwh(problem.storage.capacity_kwh or step_kwh)
    return Units(kwh=kwh, eur=kwh * _unit(highest_price, 10.0, 1e5))


def cost_unit_eur(model: DiscreteModel) -> float:
    """The unit of money, for code that has only the table of the orders' costs."""
    return _unit(max(model.cost_eur.max(), -model.cost_eur.min()), 1.0, 1e4)


def energy_unit_kwh(capacity_kwh: float) -> float:
    return _unit(capacity_kwh, 10.0, 1e5)


def _unit(size: float, least: float, most: float) -> float:
    """The power of two nearest to 1 in which `size` lies between `least` and `most`."""
    if size > most:
        return 2.0 ** math.ceil(math.log2(size / most))
    if 0 < size < least:
        return 2.0 ** max(math.floor(math.log2(size) - math.log2(least)), -30)
    return 1.0
