"""A plan in the figures that a site's owner asks for."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..model.plan import Plan
from ..model.problem import Problem

HOURS_PER_YEAR = 8766.0


@dataclass(frozen=True)
class Usage:
    """Energy over the whole plan, as the meters count it. Shares are NaN where undefined.

    Attributes:
        self_consumption: The share of the generation that is neither sold nor curtailed.
        self_sufficiency: The share of the load that is not bought. Buying for the storage
            counts against it, and selling from the storage against self-consumption.
        cycles_per_year: The energy drawn from the storage, in units of its usable capacity.
    """

    bought_kwh: float
    sold_kwh: float
    curtailed_kwh: float
    highest_purchase_kw: float
    self_consumption: float
    self_sufficiency: float
    cycles_per_year: float


def usage_of(problem: Problem, plan: Plan) -> Usage:
    """For the site without a storage, pass `problem.no_storage`."""
    hours = problem.step_hours
    bought_kwh, sold_kwh = _apart(plan.purchase_kwh)
    curtailed_kwh = float(plan.curtailed_kwh.sum())
    # A meter behind PV shows a surplus as a negative load.
    used_kwh, surplus_kwh = _apart(problem.load_kw * hours)
    made_kwh, standby_kwh = _apart(problem.generation_kw * hours)
    falls_kwh = -np.diff(plan.level_kwh, prepend=problem.initial_kwh)
    drawn_kwh = float(falls_kwh[plan.storage_kwh < 0].sum())
    years = problem.steps * hours / HOURS_PER_YEAR
    return Usage(
        bought_kwh,
        sold_kwh,
        curtailed_kwh,
        max(float(plan.purchase_kwh.max()), 0.0) / hours,
        _share_left(made_kwh + surplus_kwh, sold_kwh + curtailed_kwh),
        _share_left(used_kwh + standby_kwh, bought_kwh),
        drawn_kwh / (problem.storage.usable_kwh or math.inf) / years,
    )


def _apart(energy_kwh: Floats) -> tuple[float, float]:
    """The sums of what is above and below zero."""
    return float(np.maximum(energy_kwh, 0).sum()), float(np.maximum(-energy_kwh, 0).sum())


def _share_left(whole_kwh: float, gone_kwh: float) -> float:
    return max(1 - gone_kwh / whole_kwh, 0.0) if whole_kwh > 0 else math.nan
