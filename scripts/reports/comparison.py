"""A site with and without its storage: the bill by part, the energy, and the peaks."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from ...envs import Scenario
from ...rbdp import Plan, Problem, usage_of
from ..console import Table, figure
from ..plots import plot_duration_curve, plot_usual_day
from .page import Section
from .tariff import BillingPeriod, billed_peaks_kw, billing_periods

_PARTS = {"demand": "Demand charge", "final_value": "Value of what is left"}
_ENERGY = {
    "bought_kwh": ("Bought kWh", ",.0f"),
    "sold_kwh": ("Sold kWh", ",.0f"),
    "curtailed_kwh": ("Curtailed kWh", ",.0f"),
    "self_consumption": ("Self-consumption", ".1%"),
    "self_sufficiency": ("Self-sufficiency", ".1%"),
    "highest_purchase_kw": ("Highest purchase kW", ",.1f"),
    "cycles_per_year": ("Full cycles a year", ",.0f"),
}
_SIDES = "No storage", "With storage"


@dataclass(frozen=True)
class Comparison:
    """`problem` is the scenario's, perhaps with another storage."""

    scenario: Scenario
    problem: Problem
    plan: Plan

    def facts(self) -> dict[str, Any]:
        before, after = self._usages
        without = {"bill": self.problem.no_storage.bill} | before
        return {"bill": self.plan.bill} | after | {"no_storage": without, "peaks": self._peaks}

    def tables(self) -> list[Table]:
        return [table for table in (self._bill(), self._energy(), self._peak_table()) if table]

    def sections(self, suffix: str = "") -> list[Section]:
        problem, plan, is_synthetic = self.problem, self.plan, self.scenario.is_synthetic
        sections = []
        if bill := self._bill():
            sections.append(Section(f"The bill{suffix}", "Income counts below zero.", bill))
        text = "A full cycle draws the usable capacity once."
        if self._has_generation:
            text += (
                " Self-consumption is the share of the generation that is neither sold nor "
                "curtailed, and self-sufficiency the share of the load that is not bought."
            )
        sections.append(Section(f"Energy{suffix}", text, self._energy()))
        if problem.steps * problem.step_hours >= 48 and problem.step_hours <= 6:
            day = plot_usual_day(problem, plan, self.scenario.times, is_synthetic=is_synthetic)
            sections.append(Section(f"The mean day{suffix}", "Sales count below zero.", day))
        if peaks := self._peak_table():
            curve = plot_duration_curve(problem, plan, is_synthetic=is_synthetic)
            sections += [
                Section(f"Peaks{suffix}", "The peak that each period is billed for.", peaks),
                Section(f"Load duration{suffix}", "The purchases, highest first.", curve),
            ]
        return sections

    @property
    def _has_generation(self) -> bool:
        return not math.isnan(self._usages[0]["self_consumption"])

    @cached_property
    def _usages(self) -> list[dict[str, float]]:
        return [asdict(usage_of(self.problem, one)) for one in (self.problem.no_storage, self.plan)]

    @cached_property
    def _peaks(self) -> list[dict[str, Any]]:
        before_kw, after_kw = map(billed_peaks_kw, (self.problem.no_storage, self.plan))
        return [
            {"charge": period.charge, "period": period.name, "no_storage_kw": old, "peak_kw": new}
            | {"savings_eur": self.problem.demand_charges[period.charge].eur_per_kw * (old - new)}
            for period, old, new in zip(self._periods, before_kw, after_kw, strict=True)
        ]

    @cached_property
    def _periods(self) -> list[BillingPeriod]:
        return billing_periods(self.scenario, self.problem)

    def _bill(self) -> Table | None:
        """None if it has just one part."""
        before, after = self.problem.no_storage.bill, self.plan.bill
        rows = [
            (_PARTS.get(part, part.capitalize()), before[part], after[part])
            for part in after
            if max(abs(before[part]), abs(after[part])) >= 0.005
        ]
        if len(rows) < 2:
            return None
        rows.append(("Total", self.plan.no_storage_eur, self.plan.cost_eur))
        return Table(
            (f"Bill in {self.problem.currency}", *_SIDES, "Saved"),
            [(name, figure(old), figure(new), figure(old - new)) for name, old, new in rows],
        )

    def _energy(self) -> Table:
        rows = []
        for key, (name, spec) in _ENERGY.items():
            values = [usage[key] for usage in self._usages]
            is_share = key.startswith("self_")
            if self._has_generation if is_share else max(values) > 1e-6:
                spec = ",.1f" if key.endswith("kwh") and max(values) < 100 else spec
                rows.append((name, *(figure(value, spec) for value in values)))
        return Table(("Energy", *_SIDES), rows)

    def _peak_table(self) -> Table | None:
        rows = [
            (
                period.title,
                *(figure(row[key], ",.1f") for key in ("no_storage_kw", "peak_kw")),
                figure(row["savings_eur"]),
            )
            for period, row in zip(self._periods, self._peaks, strict=True)
        ]
        header = "Peak in kW", *_SIDES, f"Saved {self.problem.currency}"
        return Table(header, rows) if rows else None
