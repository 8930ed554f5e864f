"""A site's limits in words, and how much of its cycle budgets a plan uses."""

import math
from typing import Any

import numpy as np

from ...envs import Scenario
from ...rbdp import Plan, Problem
from ..console import Table, figure

_MAX_LISTED = 8
# A period that leaves no more than this share of its budget has used it up.
_USED_UP = 1e-3


def limit_terms(scenario: Scenario) -> dict[str, str]:
    """A line for each limit. It is empty for a site with none."""
    limits, terms = scenario.limits, {}
    for number, limit in enumerate(limits[:_MAX_LISTED], 1):
        terms[f"Limit {number}" if len(limits) > 1 else "Limit"] = str(limit)
    if len(limits) > _MAX_LISTED:
        terms["Further limits"] = f"{len(limits) - _MAX_LISTED:,}"
    if scenario.cycle_limits:
        terms["Cycle limits"] = ", ".join(map(str, scenario.cycle_limits))
    if scenario.inverter_kw < math.inf:
        terms["Inverter"] = f"{scenario.inverter_kw:g} kW for generation and storage together"
    if not scenario.market.grid_charging:
        terms["Grid charging"] = "off"
    if not scenario.market.storage_export:
        terms["Export from the storage"] = "off"
    return terms


def budget_use(scenario: Scenario, problem: Problem, plan: Plan) -> list[dict[str, Any]]:
    """For each cycle limit, of a plan over all of the scenario's steps."""
    storage, found = problem.storage, []
    cycles = storage.drawn_kwh(plan.storage_kwh, problem.step_hours) / (storage.usable_kwh or 1.0)
    for budget, periods in zip(scenario.cycle_limits, scenario.budget_periods, strict=True):
        used = np.bincount(periods.numbers, cycles)
        shares = np.bincount(periods.numbers, 1 / periods.steps) if budget.is_prorated else 1.0
        allowed = np.broadcast_to(budget.cycles * shares, used.shape)
        found.append(
            budget.as_table()
            | {
                "periods": used.size,
                "periods_used_up": int((used >= (1 - _USED_UP) * allowed).sum()),
                "allowed_cycles": float(allowed.sum()),
                "used_cycles": float(used.sum()),
            }
        )
    return found


def budget_table(scenario: Scenario, uses: list[dict[str, Any]]) -> Table:
    rows = [
        (
            str(budget),
            figure(use["allowed_cycles"], ",.1f"),
            figure(use["used_cycles"], ",.1f"),
            f"{use['periods_used_up']:,} of {use['periods']:,}",
        )
        for budget, use in zip(scenario.cycle_limits, uses, strict=True)
    ]
    return Table(("Cycle limit", "Allowed", "Used", "Periods used up"), rows)
