"""What the programs with and without lots have in common: the level, the tariff and the bill.

    level = retention * previous level + charge_efficiency * charge - draw / discharge_efficiency

This restates the transition and the bill, as HiGHS needs them as linear constraints. The plan of
the MILP is replayed through `model`, which checks the one against the other.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..model.levels import final_range_kwh
from ..model.losses import StorageParameters, self_discharge
from ..model.plan import Plan
from ..model.problem import Problem
from .highs import Each, Program, Term


class Statement(NamedTuple):
    """What is needed of a program once it is solved."""

    read: Callable[[], Plan]
    draw: Ints  # the variable of `add_draw`


def add_level(program: Program, problem: Problem, model: StorageParameters) -> Ints:
    """The level at each step's end, with the final level and its value."""
    floor_kwh = np.full(problem.steps, model.min_level_kwh)
    if len(model.level_limits_kwh):
        floor_kwh[:] = model.level_limits_kwh[1:, 0]
    cost_eur = np.zeros(problem.steps)
    floor_kwh[-1], cost_eur[-1] = final_range_kwh(model)[0], -model.final_value_eur_per_kwh
    program.add_constant(model.final_value_eur_per_kwh * model.final_kwh)
    return program.variable(floor_kwh, top_levels_kwh(model), cost_eur)


def top_levels_kwh(model: StorageParameters) -> Each:
    """The most level at the end of each step."""
    return model.level_limits_kwh[1:, 1] if len(model.level_limits_kwh) else model.capacity_kwh


def add_draw(program: Program, problem: Problem, most_kwh: Each) -> Ints:
    """What the storage delivers in each step, with its wear and its cycle limits."""
    storage = problem.storage
    drawn_per_kwh = 1 / float(np.asarray(storage.discharge_efficiency, float))
    cost_eur: Each = storage.wear_eur_per_mwh / 1000
    if (draw_eur := problem._draw_eur_per_kwh) is not None:
        cost_eur = cost_eur + draw_eur * drawn_per_kwh
    draw = program.variable(0, most_kwh, cost_eur)
    for limit in problem.cycle_limits:
        budget_kwh = limit.cycles * storage.usable_kwh
        program.budget(limit.numbered(problem.steps), budget_kwh, drawn_per_kwh, draw)
    return draw


def link_levels(
    program: Program, problem: Problem, level: Ints, charge: Ints, draw: Ints, *lost: Term
) -> None:
    """The energy balance of the cells."""
    storage = problem.storage
    _, retention = self_discharge(problem)
    is_first = np.arange(problem.steps) == 0
    kept_kwh = np.where(is_first, retention * problem.initial_kwh, 0)
    program.require(
        kept_kwh,
        kept_kwh,
        (1, level),
        (np.where(is_first, 0, -retention), np.roll(level, 1)),
        (-np.asarray(storage.charge_efficiency, float), charge),
        (1 / np.asarray(storage.discharge_efficiency, float), draw),
        *lost,
    )


def add_overrun_and_peaks(program: Program, problem: Problem, *purchase_kwh: Term) -> None:
    """Epigraph variables for the overrun and for each period's peak."""
    terms = problem.terms
    if terms.overrun_eur_per_mwh:
        overrun = program.variable(0, math.inf, terms.overrun_eur_per_mwh / 1000)
        program.require(-math.inf, terms.soft_kwh, *purchase_kwh, (-1, overrun))
    for charge in problem.demand_charges:
        periods = charge.numbered(problem.steps)
        if count := periods.max() + 1:
            settings = charge.paid_kw, math.inf, charge.eur_per_kw
            low, high, cost_eur = (np.full(count, value) for value in settings)
            peak: Term = -problem.step_hours, program.columns(low, high, cost_eur)[periods]
            program.require(-math.inf, 0, *purchase_kwh, peak, where=periods >= 0)


def relaxed_plan(
    problem: Problem,
    purchase_kwh: Floats,
    charge_kwh: Floats,
    draw_kwh: Floats,
    level_kwh: Floats,
    resold_kwh: Floats,
    fee_eur_per_mwh: float,
) -> Plan:
    """What a program claims that may charge while it draws, and sell what it buys in one step."""
    plan = problem.plan_of(purchase_kwh, charge_kwh - draw_kwh, level_kwh)
    extras_eur = {
        "purchases": resold_kwh * problem.prices_eur_per_mwh / 1000,
        "sales": -resold_kwh * problem.sale_prices_eur_per_mwh / 1000,
        "fees": resold_kwh * fee_eur_per_mwh / 1000,
        "wear": np.minimum(charge_kwh, draw_kwh) * problem.storage.wear_eur_per_mwh / 1000,
    }
    return replace(
        plan,
        step_cost_eur=plan.step_cost_eur + sum(extras_eur.values()),
        bill=plan.bill | {name: plan.bill[name] + float(v.sum()) for name, v in extras_eur.items()},
    )
