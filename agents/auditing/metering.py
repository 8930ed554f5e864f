"""A log as a plan: billed as it stands, beside the levels that the model would give it."""

from typing import NamedTuple

import numpy as np

from ...rbdp import Plan, Problem
from ...rbdp.arrays import Floats
from ...rbdp.jit import borrowing
from ...rbdp.model import meter
from ...rbdp.model.continuous import ContinuousModel, continuous_model, shift_of
from ...rbdp.model.losses import decay

# What a log that is rounded to Wh may miss a whole lot by.
ROUNDING_KWH = 0.001


class Metered(NamedTuple):
    """The plan's levels are the model's estimate, held within its bounds. Its flows are the log's.

    Attributes:
        lacking_kwh: What the log drew from the model's storage when that was empty.
        spare_kwh: What it put in when that was full.
    """

    plan: Plan
    lacking_kwh: float
    spare_kwh: float


def metered(problem: Problem, charge_kw: Floats, discharge_kw: Floats) -> Metered:
    charge_kwh, discharge_kwh = charge_kw * problem.step_hours, discharge_kw * problem.step_hours
    storage_kwh, level_kwh = charge_kwh - discharge_kwh, np.empty(problem.steps)
    lacking_kwh, spare_kwh = _follow(
        continuous_model(problem), charge_kwh, discharge_kwh, problem.initial_kwh, level_kwh
    )
    plan = problem.plan_of(_purchases_kwh(problem, storage_kwh), storage_kwh, level_kwh)
    return Metered(plan, lacking_kwh, spare_kwh)


def _purchases_kwh(problem: Problem, storage_kwh: Floats) -> Floats:
    """No limit changes what the log did. A surplus that the site cannot sell is worth nothing."""
    load_kwh = problem.load_kw * problem.step_hours
    # The inverter clips the generation, but never what the log says has passed it.
    clipped_kwh = load_kwh + np.minimum(-problem.inverter_kw * problem.step_hours, storage_kwh)
    export_kw = problem.limits.tighten("min_purchase_kw", problem.market.min_purchase_kw)
    lowest_kwh = np.maximum(np.minimum(export_kw, 0.0) * problem.step_hours, clipped_kwh)
    if not (problem.market.has_lots and problem.spill):
        site = problem.site.copy()
        if problem.has_step_limits:
            site[:, meter.LOWEST] = lowest_kwh
        terms = problem.terms._replace(
            lowest_kwh=min(problem.terms.lowest_kwh, 0.0), storage_export=True
        )
        return meter.purchases_kwh(terms, site, storage_kwh)
    # Such a site buys whole lots, and lets go what it cannot use; more, if it is paid to.
    lot_kwh = problem.lot_kwh
    need_kwh = np.maximum(problem.site[:, meter.NEED] + storage_kwh, lowest_kwh)
    least_kwh = np.ceil((need_kwh - ROUNDING_KWH) / lot_kwh) * lot_kwh
    covering_kwh = np.ceil((load_kwh - ROUNDING_KWH) / lot_kwh) * lot_kwh
    most_kwh = np.minimum(
        covering_kwh, np.floor(problem.site[:, meter.HIGHEST] / lot_kwh) * lot_kwh
    )
    spills = (least_kwh - need_kwh > ROUNDING_KWH) | (
        problem.site[:, meter.NEED] + storage_kwh < lowest_kwh - ROUNDING_KWH
    )
    most_kwh = np.where(spills, np.maximum(most_kwh, least_kwh), least_kwh)
    choices_kwh = np.array([least_kwh, np.clip(0.0, least_kwh, most_kwh), most_kwh])
    if problem.demand_charges:
        choices_kwh = choices_kwh[:2]
    cheapest = problem.bill_eur(choices_kwh, 0.0).argmin(axis=0)
    return np.asarray(choices_kwh[cheapest, np.arange(problem.steps)])


@borrowing
def _follow(
    model: ContinuousModel,
    charge_kwh: Floats,
    discharge_kwh: Floats,
    level_kwh: float,
    levels_kwh: Floats,
) -> tuple[float, float]:
    """Fill in the levels, and return all that fell below and rose above their bounds."""
    lacking_kwh = spare_kwh = 0.0
    for at in range(levels_kwh.size):
        level_kwh = decay(model, level_kwh)
        level_kwh += shift_of(model, charge_kwh[at]) + shift_of(model, -discharge_kwh[at])
        lacking_kwh += max(model.min_level_kwh - level_kwh, 0.0)
        spare_kwh += max(level_kwh - model.capacity_kwh, 0.0)
        level_kwh = levels_kwh[at] = min(max(level_kwh, model.min_level_kwh), model.capacity_kwh)
    return lacking_kwh, spare_kwh
