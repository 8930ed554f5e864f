"""A sweep of capacities as text, JSON, CSV and a page."""

import math
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from ...data import write_atomically
from ...envs import Scenario
from ...rbdp import Size, Sizing
from ...rbdp.sizing import HOURS_PER_YEAR
from .. import console
from ..console import Table, figure
from ..plots.figures import plot_sizing
from . import page
from .page import Section

FORMAT = 1
_MAX_ROWS = 26


def present_sizing(
    scenario: Scenario, sizing: Sizing, out: Path, command: str, as_json: bool
) -> None:
    sizes = [asdict(size) for size in sizing.sizes]
    summary = console.json_text(
        {
            "format": FORMAT,
            "no_storage_eur": sizing.no_storage_eur,
            "hours": sizing.hours,
            "investment": sizing.investment and asdict(sizing.investment),
            "best_capacity_kwh": sizing.best and sizing.best.capacity_kwh,
            "sizes": sizes,
            "scenario": page.horizon_facts(scenario),
        }
    )
    write_atomically(out / "sizes.csv", page.labelled_csv(pd.DataFrame(sizes), scenario))
    write_atomically(out / "sizes.json", summary + "\n")
    write_atomically(out / "report.html", size_page(scenario, sizing, command))
    if as_json:
        console.show(summary)
    else:
        heading = page.heading(scenario, range(scenario.problem.steps))
        console.show(heading, _table(sizing), *_answer(sizing))
    console.note(f"Report: {out / 'report.html'}")


def size_page(scenario: Scenario, sizing: Sizing, command: str) -> str:
    facts = page.horizon_facts(scenario)
    sections = [
        Section(
            "Savings against capacity",
            "Each capacity starts and ends at its minimum level, and knows every price.",
            plot_sizing(sizing, is_synthetic=scenario.is_synthetic),
        ),
        Section(
            "Figures",
            "The gap is how much more a plan could save at most. sizes.csv has every capacity.",
            _table(sizing),
        ),
    ]
    settings = {"period": facts["period"]} | (
        asdict(sizing.investment) if sizing.investment else {}
    )
    settings |= {k: v for k, v in facts["rules"].items() if k not in ("initial_kwh", "final_kwh")}
    title = f"Which capacity pays: {scenario.name}"
    return page.render(title, _answer(sizing), sections, scenario, settings, command)


def _answer(sizing: Sizing) -> list[str]:
    served, best = [size for size in sizing.sizes if not size.fault], sizing.best
    if not served:
        lines = ["No capacity has a feasible plan."]
    elif best is None:
        most = max(served, key=lambda size: round(size.savings_eur, 2))  # of equals, the smallest
        lines = [
            f"{most.capacity_kwh:,g} kWh saves most: {figure(most.savings_eur_per_year, ',.0f')} "
            "EUR a year.",
            "Give --investment in EUR for each kWh to see which capacity pays best.",
        ]
    elif best.net_present_value_eur > 0.005:
        lines = [
            f"{best.capacity_kwh:,g} kWh pays best: a net present value of "
            f"{figure(best.net_present_value_eur, ',.0f')} EUR, and payback in "
            f"{best.payback_years:.1f} years."
        ]
        if best.capacity_kwh == max(size.capacity_kwh for size in sizing.sizes):
            lines.append("That is the largest capacity tried; a larger one may pay more.")
    else:
        lines = ["No capacity earns back its investment."]
    if any(size.savings_eur < -0.005 for size in served):
        lines.append(
            "Savings below zero are the cost of buying in whole lots, which a site with no "
            "storage is spared. If the lots are large for this site, lower --lot-kw."
        )
    lines.append("The plans know every price, so a real controller saves somewhat less.")
    if sizing.hours < 0.95 * HOURS_PER_YEAR:
        lines.append(f"Yearly figures are scaled up from {sizing.hours / 24:,.4g} days of data.")
    for size in [size for size in sizing.sizes if size.fault][-1:]:
        lines.append(f"At {size.capacity_kwh:,g} kWh: {size.fault}")
    return lines


def _table(sizing: Sizing) -> Table:
    every = math.ceil(len(sizing.sizes) / _MAX_ROWS)
    shown = [s for place, s in enumerate(sizing.sizes) if place % every == 0 or s is sizing.best]
    header = ["Capacity kWh", "Savings EUR", "Gap EUR", "EUR a year"]
    header += ["Net present value EUR", "Payback years"] if sizing.investment else []
    return Table(header, [_row(size)[: len(header)] for size in shown])


def _row(size: Size) -> list[str]:
    return [
        f"{size.capacity_kwh:,g}",
        figure(size.savings_eur, missing="no plan"),
        figure(size.cost_eur - size.lower_bound_eur, missing=""),
        figure(size.savings_eur_per_year, ",.0f", ""),
        figure(size.net_present_value_eur, ",.0f", ""),
        figure(size.payback_years, ",.1f", "" if size.fault else "never"),
    ]
