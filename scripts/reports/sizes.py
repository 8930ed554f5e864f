"""A sweep of sizes as text, JSON, CSV and a page."""

import math
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from ...data import write_atomically
from ...envs import Scenario
from ...rbdp import Size, Sizing
from ...rbdp.sizing import HOURS_PER_YEAR
from .. import console
from ..console import Table, figure
from ..plots import plot_sizing
from . import page
from .comparison import Comparison
from .page import Section

FORMAT = 1
_MAX_ROWS = 26


def present_sizing(
    scenario: Scenario, sizing: Sizing, out: Path, command: str, as_json: bool
) -> None:
    sizes, example = [asdict(size) for size in sizing.sizes], sizing.example
    comparison = example and Comparison(scenario, example.problem, example.plan)
    summary = console.json_text(
        {
            "format": FORMAT,
            "currency": scenario.currency,
            "timezone": scenario.timezone,
            "no_storage_eur": sizing.no_storage_eur,
            "hours": sizing.hours,
            "investment": sizing.investment and asdict(sizing.investment),
            "best_capacity_kwh": sizing.best and sizing.best.capacity_kwh,
            "best_power_kw": sizing.best and sizing.best.power_kw,
            "sizes": sizes,
            "example": example and comparison and asdict(example.size) | comparison.facts(),
            "scenario": page.horizon_facts(scenario),
        }
    )
    write_atomically(out / "sizes.csv", page.labelled_csv(pd.DataFrame(sizes), scenario))
    write_atomically(out / "sizes.json", summary + "\n")
    write_atomically(out / "report.html", size_page(scenario, sizing, command))
    if as_json:
        console.show(summary)
    else:
        console.show(page.heading(scenario, range(scenario.problem.steps)), _table(sizing))
        if example and comparison and (tables := comparison.tables()):
            console.show(f"With {_name(example.size, sizing)}:", *tables)
        console.show(*_answer(sizing, scenario))
    console.note(f"Report: {out / 'report.html'}")


def size_page(scenario: Scenario, sizing: Sizing, command: str) -> str:
    facts = page.horizon_facts(scenario)
    sections = [
        Section(
            "Savings against capacity",
            "Each storage is new, and starts and ends at its minimum level.",
            plot_sizing(sizing, is_synthetic=scenario.is_synthetic),
        ),
        Section(
            "Figures",
            "The gap is how much more a plan could save at most. sizes.csv has every size.",
            _table(sizing),
        ),
    ]
    if example := sizing.example:
        comparison = Comparison(scenario, example.problem, example.plan)
        sections += comparison.sections(f" with {_name(example.size, sizing)}")
    settings = {"period": facts["period"]} | (
        asdict(sizing.investment) if sizing.investment else {}
    )
    settings |= {k: v for k, v in facts["rules"].items() if k not in ("initial_kwh", "final_kwh")}
    title = f"Which capacity pays: {scenario.name}"
    return page.render(title, _answer(sizing, scenario), sections, scenario, settings, command)


def _name(size: Size, sizing: Sizing) -> str:
    return f"{size.capacity_kwh:,g} kWh" + f" at {size.power_kw:,g} kW" * bool(sizing.powers_kw)


def _answer(sizing: Sizing, scenario: Scenario) -> list[str]:
    served, lines = [size for size in sizing.sizes if not size.fault], _verdict(sizing)
    if scenario.market.has_lots and any(size.savings_eur < -0.005 for size in served):
        lines.append(
            "Savings below zero are the cost of buying in whole lots, which a site with no "
            "storage is spared. If the lots are large for this site, lower --lot-kw, or give "
            "--lot-kw none."
        )
    for size in [size for size in served if not size.capacity_kwh and size.savings_eur > 0.005][:1]:
        lines.append(
            f"Even 0 kWh saves {figure(size.savings_eur)} {sizing.currency}, by the way that the "
            "site orders. Only what a size saves beyond that is owed to the storage."
        )
    lines.append(page.KNOWS_ALL)
    if sizing.investment and (fade := sizing.investment.fade_per_year):
        left = sizing.investment.capacity_shares[-1]
        lines.append(
            f"Savings are those of a new storage. Value and payback count a fade of "
            f"{fade * 100:g}% a year, to {left:.0%} of the capacity."
        )
    if sizing.hours < 0.95 * HOURS_PER_YEAR:
        lines.append(f"Yearly figures are scaled up from {sizing.hours / 24:,.4g} days of data.")
    for size in [size for size in sizing.sizes if size.fault][-1:]:
        lines.append(f"At {_name(size, sizing)}: {size.fault}")
    return lines


def _verdict(sizing: Sizing) -> list[str]:
    served, best = [size for size in sizing.sizes if not size.fault], sizing.best
    money = sizing.currency
    if not served:
        return ["No capacity has a feasible plan."]
    if best is None:
        most = max(served, key=lambda size: round(size.savings_eur, 2))  # of equals, the smallest
        if not most.capacity_kwh:
            return ["No capacity saves anything here."]
        yearly = figure(most.savings_eur_per_year, ",.0f")
        return [
            f"{_name(most, sizing)} saves most: {yearly} {money} a year.",
            f"Give --investment in {money} for each kWh to see which capacity pays best.",
        ]
    if not best.capacity_kwh or best.net_present_value_eur <= 0.005:
        lines = ["No capacity earns back its investment, so it is best to buy none."]
        if (example := sizing.example) and example.size.net_present_value_eur < 0:
            loss = figure(-example.size.net_present_value_eur, ",.0f")
            lines.append(
                f"{_name(example.size, sizing)} loses least: {loss} {money} at present value."
            )
        return lines
    lines = [
        f"{_name(best, sizing)} pays best: a net present value of "
        f"{figure(best.net_present_value_eur, ',.0f')} {money}, and payback in "
        f"{best.payback_years:.1f} years."
    ]
    if best.capacity_kwh == max(size.capacity_kwh for size in sizing.sizes):
        lines.append("That is the largest capacity tried; a larger one may pay more.")
    if len(sizing.powers_kw) > 1 and best.power_kw == max(sizing.powers_kw):
        lines.append("That is the highest power tried; a higher one may pay more.")
    return lines


def _table(sizing: Sizing) -> Table:
    every = math.ceil(len(sizing.sizes) / _MAX_ROWS)
    shown = [s for place, s in enumerate(sizing.sizes) if place % every == 0 or s is sizing.best]
    money, has_pv = sizing.currency, any(size.self_consumption > 0 for size in shown)
    columns: dict[str, tuple[bool, Callable[[Size], str]]] = {
        "Capacity kWh": (True, lambda size: f"{size.capacity_kwh:,g}"),
        "Power kW": (bool(sizing.powers_kw), lambda size: f"{size.power_kw:,g}"),
        f"Savings {money}": (True, lambda size: figure(size.savings_eur, missing="no plan")),
        f"Gap {money}": (
            True,
            lambda size: figure(size.cost_eur - size.lower_bound_eur, missing=""),
        ),
        f"{money} a year": (True, lambda size: figure(size.savings_eur_per_year, ",.0f", "")),
        "Self-sufficient": (has_pv, lambda size: figure(size.self_sufficiency, ".0%", "")),
        "Cycles a year": (True, lambda size: figure(size.cycles_per_year, ",.0f", "")),
        f"Net present value {money}": (
            bool(sizing.investment),
            lambda size: figure(size.net_present_value_eur, ",.0f", ""),
        ),
        "Payback years": (bool(sizing.investment), _payback),
    }
    cells = {title: cell for title, (applies, cell) in columns.items() if applies}
    return Table(list(cells), [[cell(size) for cell in cells.values()] for size in shown])


def _payback(size: Size) -> str:
    return figure(
        size.payback_years, ",.1f", "never" if size.capacity_kwh and not size.fault else ""
    )
