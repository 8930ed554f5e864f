"""The table of sites that the kernels take. One site is a table of one row."""

import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...rbdp import Problem
from ...rbdp.arrays import Floats, Ints
from ...rbdp.jit import inlined
from ...rbdp.model.continuous import ContinuousModel
from ...rbdp.model.discrete import DiscreteModel
from ...rbdp.model.levels import level_limits_kwh
from ...rbdp.model.meter import Terms
from ..scenario.definition import Scenario
from ..scenario.part_years import billed_anew_at
from .actions import Controls
from .budgets import budgets_of
from .history import History, SiteData, coming_periods
from .observing import Observer, observer_of
from .pool import record_dtype, table, vector

# A demand charge in one step.
CHARGE = np.dtype(
    [
        ("eur_per_kwh", np.float64),  # for raising the peak; 0 where the step does not count
        ("paid_eur", np.float64),  # what is paid anyway, in a period's first step
        ("restart_kwh", np.float64),  # the peak that the next step starts a period with, or -1
    ]
)


class SiteRow(NamedTuple):
    """All that the kernels read of a site. It has one of the two models."""

    observer: Observer  # first, so that `observations_at` can read the first site's
    discrete: DiscreteModel | None
    continuous: ContinuousModel | None
    no_storage_eur: Floats
    charges: NDArray[np.void]  # (steps, charges)
    budgets: NDArray[np.void]  # (steps, budgets)
    controls: Controls
    lot_kwh: float
    min_lots: int


SITE = record_dtype(SiteRow)


def row_of(scenario: Scenario, first_step: int, within: range | None = None) -> SiteRow:
    """Data before `first_step` is left out of every observation."""
    problem, model, data = scenario.problem, scenario.physics, SiteData.of(scenario)
    if scenario.tariff.billing_period == "year":  # an episode may start in the middle of one
        periods = [within] if within else [scenario.train_steps, scenario.test_steps]
        problem = billed_anew_at(problem, [one.start for one in periods])
    history = History(scenario.site, scenario.task, data, first_step)
    if len(model.level_limits_kwh):
        # Each episode has its own way back into the levels, which its viable rows hold.
        model = model._replace(level_limits_kwh=level_limits_kwh(problem), min_level_kwh=0.0)
    discrete = model if isinstance(model, DiscreteModel) else None
    if discrete and scenario.site.has_alike_steps:  # one row stays in the processor's cache
        discrete = discrete.window(0, 1)._replace(cost_eur=discrete.cost_eur)
    return SiteRow(
        observer=observer_of(history),
        discrete=discrete,
        continuous=model if isinstance(model, ContinuousModel) else None,
        no_storage_eur=copy.copy(problem).no_storage_step_eur,  # so its plan is not kept
        charges=_charges(problem, data.periods, history.layout.charges),
        budgets=budgets_of(scenario.site, scenario.calendar),
        controls=history.layout.controls,
        lot_kwh=problem.lot_kwh if discrete else 0.0,
        min_lots=problem.market.min_lots if discrete else 0,
    )


def _charges(problem: Problem, all_periods: list[Ints], columns: int) -> NDArray[np.void]:
    """Columns beyond the site's own charges stay zero, and so cost nothing."""
    charges, hours = np.zeros((problem.steps, columns), CHARGE), problem.step_hours
    for own, charge, periods in zip(charges.T, problem.demand_charges, all_periods, strict=False):
        own["eur_per_kwh"] = np.where(periods >= 0, charge.eur_per_kw / hours, 0.0)
        own["paid_eur"] = charge.billed(np.zeros(problem.steps))[1]
        restarts = np.diff(coming_periods(periods)) > 0
        own["restart_kwh"] = np.where(restarts, charge.paid_kw * hours, -1.0)
    return charges


@inlined
def discrete_model_of(pool: Ints, record: Any) -> DiscreteModel:
    return DiscreteModel(
        shift_kwh=table(pool, record.shift_kwh, np.float64),
        cost_eur=table(pool, record.cost_eur, np.float64),
        spill_orders=vector(pool, record.spill_orders, np.int64),
        decay_curve_kwh=table(pool, record.decay_curve_kwh, np.float64),
        level_limits_kwh=table(pool, record.level_limits_kwh, np.float64),
        retention=record.retention,
        min_level_kwh=record.min_level_kwh,
        capacity_kwh=record.capacity_kwh,
        final_kwh=record.final_kwh,
        tolerance_kwh=record.tolerance_kwh,
        final_value_eur_per_kwh=record.final_value_eur_per_kwh,
    )


@inlined
def continuous_model_of(pool: Ints, record: Any) -> ContinuousModel:
    return ContinuousModel(
        site=table(pool, record.site, np.float64),
        terms=Terms(
            lowest_kwh=record.terms.lowest_kwh,
            soft_kwh=record.terms.soft_kwh,
            fee_eur_per_mwh=record.terms.fee_eur_per_mwh,
            overrun_eur_per_mwh=record.terms.overrun_eur_per_mwh,
            wear_eur_per_mwh=record.terms.wear_eur_per_mwh,
            may_replace=record.terms.may_replace,
            grid_charging=record.terms.grid_charging,
            storage_export=record.terms.storage_export,
            idle_kwh=record.terms.idle_kwh,
        ),
        max_in_kwh=record.max_in_kwh,
        max_out_kwh=record.max_out_kwh,
        charge_efficiency=record.charge_efficiency,
        discharge_efficiency=record.discharge_efficiency,
        shift_curve_kwh=table(pool, record.shift_curve_kwh, np.float64),
        decay_curve_kwh=table(pool, record.decay_curve_kwh, np.float64),
        level_limits_kwh=table(pool, record.level_limits_kwh, np.float64),
        retention=record.retention,
        min_level_kwh=record.min_level_kwh,
        capacity_kwh=record.capacity_kwh,
        final_kwh=record.final_kwh,
        tolerance_kwh=record.tolerance_kwh,
        final_value_eur_per_kwh=record.final_value_eur_per_kwh,
    )
