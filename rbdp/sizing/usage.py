"""A plan in the figures that a site's owner asks for."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..model.plan import Plan
from ..model.problem import Problem

HOURS_PER_YEAR = 8766.0
_METER_NOISE = 1e-3  # exports below this share of the imports are a meter's offset


@dataclass(frozen=True)
class Usage:
    """Energy over the whole plan, as the meters count it.

    The two shares are NaN where undefined, as they are if the load is a net meter's.

    Attributes:
        self_consumption: The share of the generation that is neither sold nor curtailed.
        self_sufficiency: The share of the load that is not bought. Buying for the storage
            counts against it, and selling from the storage against self-consumption.
        cycles_per_year: `full_cycles` over the plan's length in years.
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
    self_consumption = self_sufficiency = math.nan
    if not is_net_metered(problem):
        used_kwh, _ = _apart(problem.load_kw * hours)
        made_kwh, standby_kwh = _apart(problem.generation_kw * hours)
        self_consumption = _share_left(made_kwh, sold_kwh + curtailed_kwh)
        self_sufficiency = _share_left(used_kwh + standby_kwh, bought_kwh)
    years = problem.steps * hours / HOURS_PER_YEAR
    return Usage(
        bought_kwh=bought_kwh,
        sold_kwh=sold_kwh,
        curtailed_kwh=curtailed_kwh,
        highest_purchase_kw=max(float(plan.purchase_kwh.max()), 0.0) / hours,
        self_consumption=self_consumption,
        self_sufficiency=self_sufficiency,
        cycles_per_year=full_cycles(problem, plan.storage_kwh) / years,
    )


def full_cycles(problem: Problem, storage_kwh: Floats) -> float:
    """Equivalent full cycles: the energy drawn from the cells, over the usable capacity.

    That energy is what the storage delivers, divided by its discharge efficiency. Self-discharge
    does not count. `storage_kwh` is a plan's, or that of several plans one after the other.
    """
    drawn_kwh = problem.storage.drawn_kwh(storage_kwh, problem.step_hours)
    return float(drawn_kwh.sum()) / (problem.storage.usable_kwh or math.inf)


def is_net_metered(problem: Problem) -> bool:
    """Whether the load shows exports, so that it is consumption less an unknown generation."""
    imported, exported = _apart(problem.load_kw)
    return exported > _METER_NOISE * imported


def _apart(energy_kwh: Floats) -> tuple[float, float]:
    """The sums of what is above and below zero."""
    return float(np.maximum(energy_kwh, 0).sum()), float(np.maximum(-energy_kwh, 0).sum())


def _share_left(whole_kwh: float, gone_kwh: float) -> float:
    return max(1 - gone_kwh / whole_kwh, 0.0) if whole_kwh > 0 else math.nan
