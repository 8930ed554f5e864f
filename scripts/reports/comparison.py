"""A site with and without its storage: the bill by part, the energy, and the billed peaks."""

import math
from dataclasses import asdict
from typing import Any

from ...envs import Scenario
from ...rbdp import Plan, Problem, cycles_by_depth, full_cycles, usage_of
from ..console import Table, figure
from ..plots import plot_duration_curve, plot_usual_day
from .ageing import ageing_section
from .limits import budget_table, budget_use
from .page import Section
from .tariff import billed_peaks_kw, billing_periods

BILL_PARTS = {
    "wear": "Degradation",
    "demand": "Demand charge",
    "final_value": "Value of the final charge",
}
_ENERGY = {
    "bought_kwh": ("Bought kWh", ",.0f"),
    "sold_kwh": ("Sold kWh", ",.0f"),
    "curtailed_kwh": ("Curtailed kWh", ",.0f"),
    "self_consumption": ("Self-consumption", ".1%"),
    "self_sufficiency": ("Self-sufficiency", ".1%"),
    "emissions_kg": ("Emissions kg", ",.0f"),
    "highest_purchase_kw": ("Highest purchase kW", ",.1f"),
    "cycles_per_year": ("Full cycles a year", ",.0f"),
}
_SIDES = "No storage", "With storage"


class Comparison:
    """A plan against no storage. `problem` is the scenario's, perhaps with another storage."""

    def __init__(self, scenario: Scenario, problem: Problem, plan: Plan) -> None:
        self._scenario, self._problem, self._plan = scenario, problem, plan
        self._before = asdict(usage_of(problem, problem.no_storage))
        self._after = asdict(usage_of(problem, plan))
        self._cycles = full_cycles(problem, plan.storage_kwh)
        self._by_depth = cycles_by_depth(problem.storage, [problem.initial_kwh, *plan.level_kwh])
        if plan.emissions_kg is not None:
            self._before["emissions_kg"] = problem.no_storage.emissions_kg
            self._after["emissions_kg"] = plan.emissions_kg
        self._budgets = budget_use(scenario, problem, plan)
        self._has_pv = not math.isnan(self._before["self_consumption"])
        self._periods = billing_periods(scenario, problem)
        peaks_kw = billed_peaks_kw(problem.no_storage), billed_peaks_kw(plan)
        self._peaks: list[dict[str, Any]] = [
            {"charge": period.charge, "period": period.name, "no_storage_kw": old, "peak_kw": new}
            | {"savings_eur": problem.demand_charges[period.charge].eur_per_kw * (old - new)}
            for period, old, new in zip(self._periods, *peaks_kw, strict=True)
        ]

    def facts(self) -> dict[str, Any]:
        before = {"bill": self._problem.no_storage.bill, **self._before}
        after = self._after | {"cycles": self._cycles, "cycles_by_depth": self._by_depth}
        if self._plan.standing_eur:
            after["standing_eur"] = self._plan.standing_eur
        if self._budgets:
            after["cycle_limits"] = self._budgets
        return {"bill": self._plan.bill, **after, "no_storage": before, "peaks": self._peaks}

    def tables(self) -> list[Table]:
        budgets = budget_table(self._scenario, self._budgets)
        return [
            table
            for table in (self._bill(), self._energy(), budgets, self._peak_table())
            if table.rows
        ]

    def sections(self, suffix: str = "") -> list[Section]:
        problem, plan, is_synthetic = self._problem, self._plan, self._scenario.is_synthetic
        sections = []
        if (bill := self._bill()).rows:
            sections.append(Section(f"The bill{suffix}", "Income is negative.", bill))
        text = "An equivalent full cycle discharges the usable capacity once."
        if self._has_pv:
            text += (
                " Self-consumption is the share of the generation that is neither sold nor "
                "curtailed, and self-sufficiency the share of the load that is not bought."
            )
        sections.append(Section(f"Energy{suffix}", text, self._energy()))
        sections.append(ageing_section({"Storage": (self._cycles, self._by_depth)}, suffix))
        if self._budgets:
            text = "In equivalent full cycles. Where periods are used up, more cycles would pay."
            table = budget_table(self._scenario, self._budgets)
            sections.append(Section(f"Cycle limits{suffix}", text, table))
        if problem.steps * problem.step_hours >= 48 and problem.step_hours <= 6:
            day = plot_usual_day(problem, plan, self._scenario.times, is_synthetic=is_synthetic)
            sections.append(Section(f"The mean day{suffix}", "Export is negative.", day))
        if self._peaks:
            text = "The peak that each period is billed for."
            sections.append(Section(f"Peak shaving{suffix}", text, self._peak_table()))
            curve = plot_duration_curve(problem, plan, is_synthetic=is_synthetic)
            sections.append(Section(f"Load duration{suffix}", "Grid power, highest first.", curve))
        return sections

    def _bill(self) -> Table:
        """Empty if the bill has just one part."""
        before, after = self._problem.no_storage.bill, self._plan.bill
        rows = [
            (BILL_PARTS.get(part, part.capitalize()), before[part], after[part])
            for part in after
            if max(abs(before[part]), abs(after[part])) >= 0.005
        ]
        if standing_eur := self._plan.standing_eur:
            rows.append(("Standing charge", standing_eur, standing_eur))
        if len(rows) < 2:
            return Table([], [])
        costs_eur = self._plan.no_storage_eur, self._plan.cost_eur
        rows.append(("Total", costs_eur[0] + standing_eur, costs_eur[1] + standing_eur))
        return Table(
            (f"Bill in {self._problem.currency}", *_SIDES, "Saved"),
            [(name, figure(old), figure(new), figure(old - new)) for name, old, new in rows],
        )

    def _energy(self) -> Table:
        rows = []
        for key, (name, spec) in _ENERGY.items():
            values = self._before.get(key, 0.0), self._after.get(key, 0.0)
            applies = self._has_pv if key.startswith("self_") else max(values) > 1e-6
            if key.endswith(("kwh", "kg")) and max(values) < 100:
                spec = ",.1f"
            if applies:
                rows.append((name, *(figure(value, spec) for value in values)))
        return Table(("Energy", *_SIDES), rows)

    def _peak_table(self) -> Table:
        rows = []
        for period, peak in zip(self._periods, self._peaks, strict=True):
            peaks_kw = figure(peak["no_storage_kw"], ",.1f"), figure(peak["peak_kw"], ",.1f")
            rows.append((period.title, *peaks_kw, figure(peak["savings_eur"])))
        return Table(("Peak in kW", *_SIDES, f"Saved {self._problem.currency}"), rows)
