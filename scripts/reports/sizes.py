"""The report of `size`: a sweep of capacities as text, JSON, CSV and a page."""

import math
from dataclasses import asdict
from typing import Any

import pandas as pd

from ...agents.optimum import scored_steps
from ...agents.saving import is_pretrained
from ...agents.sizing import has_part_years
from ...envs import Scenario
from ...envs.scenario.part_years import part_year_note
from ...rbdp import Size, Sizing
from ...rbdp.sizing import HOURS_PER_YEAR
from .. import console
from ..console import Table, figure
from ..output import Output
from ..plots import plot_sizing
from . import common, page
from .common import money
from .comparison import Comparison
from .page import Section

FORMAT = 1
_MAX_ROWS = 26
_HALF_CENT = 0.005
_LIMITS = "capacity_kwh", "min_level_kwh", "max_charge_kw", "max_discharge_kw"
_CURVES = "charge_efficiency", "discharge_efficiency", "self_discharge_per_hour"


def present_sizing(scenario: Scenario, sizing: Sizing, output: Output) -> None:
    facts = common.horizon_facts(scenario)
    best = None if sizing.is_bound else sizing.best
    summary: dict[str, Any] = {
        "format": FORMAT,
        "is_bound": sizing.is_bound,
        "agent": sizing.agent,
        "currency": scenario.currency,
        "timezone": scenario.timezone,
        "no_storage_eur": sizing.no_storage_eur,
        "hours": sizing.hours,
        "investment": sizing.investment and asdict(sizing.investment),
        "best_capacity_kwh": best and best.capacity_kwh,
        "best_power_kw": best and best.power_kw,
        "sizes": [asdict(size) for size in sizing.sizes],
        "example": None,
        "scenario": facts,
    }
    table, answer = _table(sizing), _verdict(sizing, scenario) + _caveats(sizing, scenario)
    parts: list[str | Table] = [common.heading(scenario, range(scenario.problem.steps)), table]
    picture = plot_sizing(sizing, is_synthetic=scenario.is_synthetic)
    text = "Each storage is new, and starts and ends at its minimum state of charge."
    sections = [Section("Savings against capacity", text, picture)]
    text = "sizes.csv has every size."
    if sizing.agent:
        text += f" Savings and returns are those of {sizing.agent}, unless marked as the optimum's."
    elif not sizing.is_bound:
        text += " The gap is the most that another plan could save on top."
    sections.append(Section("Figures", text, table))
    if example := sizing.example:
        comparison = Comparison(scenario, example.problem, example.plan)
        name = _name(example.size, sizing)
        summary["example"] = asdict(example.size) | comparison.facts()
        if sizing.agent:
            name += ", under perfect foresight"
        parts += [f"With {name}:", *comparison.tables()]
        sections += comparison.sections(f" with {name}")

    notes = [*scenario.notes, *console.noted(common.net_meter_notes(scenario))]
    text = output.show(summary, notes, *parts, *answer)
    sizes = pd.DataFrame(summary["sizes"])
    if sizing.is_bound:
        sizes["result"] = "relaxation"
    settings = {"period": facts["period"]} | (summary["investment"] or {})
    if sizing.agent:
        settings |= {"agent": sizing.agent, "foresight": scenario.foresight}
    settings |= _recommended_rules(sizing, facts["rules"])
    title = "Bounds on the savings" if sizing.is_bound else "Which capacity pays"
    title += f": {scenario.name}"
    output.write(
        {
            "report.html": page.render(title, answer, notes, sections, settings, scenario, output),
            "sizes.csv": common.labelled_csv(sizes, scenario),
            "sizes.json": text,
        }
    )


def _recommended(sizing: Sizing) -> Size | None:
    """The size that pays best, or without an investment the smallest that saves most."""
    feasible = [size for size in sizing.sizes if not size.fault and size.capacity_kwh]
    if best := sizing.best:
        return best if best.capacity_kwh and best.net_present_value_eur > _HALF_CENT else None
    most = max(feasible, key=lambda size: round(size.savings_eur, 2), default=None)
    without = [
        size.savings_eur for size in sizing.sizes if not size.fault and not size.capacity_kwh
    ]
    return most if most and most.savings_eur > max(without, default=0) + _HALF_CENT else None


def _recommended_rules(sizing: Sizing, rules: dict[str, Any]) -> dict[str, Any]:
    """The scenario's rules, with the recommended storage in place of its own."""
    size, example = _recommended(sizing), sizing.example
    storage: dict[str, Any]
    if size is None or sizing.is_bound:
        storage = {"storage": "none is recommended"}
    elif example and example.size is size:
        storage = {name: getattr(example.problem.storage, name) for name in _LIMITS}
    else:
        storage = {"capacity_kwh": size.capacity_kwh, "max_power_kw": size.power_kw}
    kept = {k: v for k, v in rules.items() if k not in (*_LIMITS, "initial_kwh", "final_kwh")}
    for name in _CURVES:
        if not isinstance(rules[name], float):
            kept[name] = "the scenario's curve, scaled to the size"
    return storage | kept


def _name(size: Size, sizing: Sizing) -> str:
    name = f"{size.capacity_kwh:,g} kWh"
    return f"{name} at {size.power_kw:,g} kW" if sizing.powers_kw else name


def _verdict(sizing: Sizing, scenario: Scenario) -> list[str]:
    size = _recommended(sizing)
    if all(size.fault for size in sizing.sizes):
        return ["No capacity has a feasible plan."]
    if sizing.is_bound:
        return [
            "These are upper bounds from a relaxation, so no size is recommended.",
            "The LP ignores lots, and may buy and sell, or charge and discharge, at once. A real "
            "storage may save far less; use --method exact to size one.",
        ]
    if not sizing.investment:
        if size is None:
            return ["No capacity saves anything here."]
        yearly = money(size.savings_eur_per_year, scenario, ",.0f")
        return [
            f"{_name(size, sizing)} saves most: {yearly} a year{_basis(sizing)}.",
            f"Give --investment in {scenario.currency} for each kWh to see which capacity pays "
            "best.",
        ]
    if size is None:
        under = f" under {sizing.agent}" if sizing.agent else ""
        lines = [f"No capacity earns back its investment{under}, so it is best to buy none."]
        if (example := sizing.example) and example.size.net_present_value_eur < 0:
            loss = money(-example.size.net_present_value_eur, scenario, ",.0f")
            lines.append(f"{_name(example.size, sizing)} loses least: {loss} at present value.")
        return lines
    value = money(size.net_present_value_eur, scenario, ",.0f")
    returns = f"Payback takes {size.payback_years:.1f} years"
    if not math.isnan(size.internal_rate_of_return):
        returns += f", and the internal rate of return is {size.internal_rate_of_return:.1%}"
    if size.running_eur_per_year:
        running = money(size.running_eur_per_year, scenario, ",.0f")
        returns += f", after running costs of {running} a year"
    lines = [
        f"{_name(size, sizing)} pays best: a net present value of {value}{_basis(sizing)}.",
        f"{returns}.",
    ]
    if size.capacity_kwh == max(other.capacity_kwh for other in sizing.sizes):
        lines.append("That is the largest capacity tried; a larger one may pay more.")
    if len(sizing.powers_kw) > 1 and size.power_kw == max(sizing.powers_kw):
        lines.append("That is the highest power tried; a higher one may pay more.")
    return lines


def _basis(sizing: Sizing) -> str:
    if sizing.agent:
        return f" with the controller {sizing.agent}"
    return ", an upper bound under perfect foresight"


def _foresight_lines(sizing: Sizing, scenario: Scenario) -> list[str]:
    """What separates the controller from the optimum, and how that was measured."""
    if not sizing.agent:
        return [f"{common.PERFECT_FORESIGHT} Size for one with --agent, such as --agent mpc."]
    lines = []
    size = _recommended(sizing) or (sizing.example and sizing.example.size)
    if size and not math.isnan(size.savings_share):
        yearly = money(size.optimum_savings_eur_per_year, scenario, ",.0f")
        lines.append(
            f"At {_name(size, sizing)}, {sizing.agent} keeps {size.savings_share:.0%} of the "
            f"{yearly} a year that perfect foresight would save."
        )
    valued = [one for one in sizing.sizes if one.optimum_net_present_value_eur > _HALF_CENT]
    if best := max(valued, key=lambda one: one.optimum_net_present_value_eur, default=None):
        value = money(best.optimum_net_present_value_eur, scenario, ",.0f")
        lines.append(
            f"Under perfect foresight, {_name(best, sizing)} would pay best, with a net present "
            f"value of {value}. That is an upper bound."
        )
    if scenario.tariff.billing_period == "year":
        lines += filter(None, [part_year_note(scenario.calendar, scored_steps(scenario))])
    if scenario.load_foresight == "known" and not scenario.has_constant_load:
        lines.append(
            f"Here {sizing.agent} knows the coming load and PV, which flatters it; hide them with "
            "--load-foresight none."
        )
    learnt, scored = scenario.dates(scenario.train_steps), scenario.dates(scored_steps(scenario))
    learning = f" learnt on {learnt.first_day} to {learnt.last_day} and"
    if is_pretrained(sizing.agent):
        learning = ""
    lines.append(
        f"For each size, {sizing.agent}{learning} was "
        f"scored on {scored.first_day} to {scored.last_day}. Its share there is taken to hold "
        "for all of the data."
    )
    return lines


def _caveats(sizing: Sizing, scenario: Scenario) -> list[str]:
    lines = []
    if scenario.market.has_lots and any(size.savings_eur < -_HALF_CENT for size in sizing.sizes):
        lines.append(
            "Savings below zero are the cost of buying in whole lots, which a site with no "
            "storage is spared. If the lots are large for this site, lower --lot-kw, or give "
            "--lot-kw none."
        )
    empty = next((size for size in sizing.sizes if not size.capacity_kwh), None)
    if empty and empty.savings_eur > _HALF_CENT and not sizing.is_bound:
        lines.append(
            f"Even 0 kWh saves {money(empty.savings_eur, scenario)}, by the way that the site "
            "orders. Only what a size saves beyond that is owed to the storage."
        )
    lines += _foresight_lines(sizing, scenario)
    if sizing.investment and (fade := sizing.investment.fade_per_year):
        lines.append(
            "Savings are those of a new storage. Value and payback count a capacity fade of "
            f"{fade * 100:g}% a year, down to {sizing.investment.capacity_shares[-1]:.0%}."
        )
    if sizing.hours < 0.95 * HOURS_PER_YEAR:
        lines.append(f"Yearly figures are scaled up from {sizing.hours / 24:,.4g} days of data.")
    if has_part_years(scenario):
        lines.append(
            "The data holds part of a calendar year, so the yearly demand charge is prorated: a "
            "yearly figure counts it once, at the mean of the calendar years' peaks."
        )
    if failed := [size for size in sizing.sizes if size.fault]:
        lines.append(f"At {_name(failed[-1], sizing)}: {failed[-1].fault}")
    return lines


def _table(sizing: Sizing) -> Table:
    every = math.ceil(len(sizing.sizes) / _MAX_ROWS)
    shown = [s for place, s in enumerate(sizing.sizes) if place % every == 0 or s is sizing.best]
    has_pv = any(size.self_consumption > 0 for size in shown)
    unit = f"{sizing.currency}, at most" if sizing.is_bound else sizing.currency
    rows = []
    for size in shown:
        row = {"Capacity kWh": f"{size.capacity_kwh:,g}"}
        if sizing.powers_kw:
            row["Power kW"] = f"{size.power_kw:,g}"
        if sizing.agent:
            row[f"Yearly {unit}"] = figure(size.savings_eur_per_year, ",.0f", "no plan")
            row[f"Optimum's {unit}"] = figure(size.optimum_savings_eur_per_year, ",.0f", "")
            row["Share"] = figure(size.savings_share, ".0%", "")
        else:
            row[f"Savings {unit}"] = figure(size.savings_eur, missing="no plan")
            row[f"Yearly {unit}"] = figure(size.savings_eur_per_year, ",.0f", "")
        if not sizing.is_bound and not sizing.agent:
            row[f"Gap {unit}"] = figure(size.cost_eur - size.lower_bound_eur, missing="")
            if has_pv:
                row["Self-sufficiency"] = figure(size.self_sufficiency, ".0%", "")
            row["Cycles a year"] = figure(size.cycles_per_year, ",.0f", "")
        if sizing.investment:
            row[f"Net present value {unit}"] = figure(size.net_present_value_eur, ",.0f", "")
        if sizing.investment and sizing.agent:
            row[f"Optimum's value {unit}"] = figure(size.optimum_net_present_value_eur, ",.0f", "")
        if sizing.investment and not sizing.is_bound:
            never = "never" if size.capacity_kwh and not size.fault else ""
            row["Payback years"] = figure(size.payback_years, ",.1f", never)
            row["Rate of return"] = figure(size.internal_rate_of_return, ".1%", "")
        rows.append(row)
    return Table.of(rows)
