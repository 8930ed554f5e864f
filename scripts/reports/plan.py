"""A plan as a table, a CSV file, JSON, a picture and a page."""

import math
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from ...data import write_atomically
from ...envs import Scenario
from ...rbdp import Plan
from .. import console
from ..console import Table, figure
from ..plots import drawing, plot_plan
from . import page
from .comparison import Comparison
from .page import Section

FORMAT = 1
_MAX_ROWS = 48


def plan_table(scenario: Scenario, plan: Plan) -> pd.DataFrame:
    """One row a step. `level_kwh` is the level at the step's end."""
    table = scenario.frame.rename_axis("time").reset_index()
    table = table.assign(
        purchase_kwh=plan.purchase_kwh,
        level_kwh=plan.level_kwh,
        cost_eur=plan.step_cost_eur,
        no_storage_eur=scenario.problem.no_storage_step_eur,
    )
    if plan.method == "lp":  # a bound, whose flows no storage could have
        return table
    return table.assign(storage_kwh=plan.storage_kwh, curtailed_kwh=plan.curtailed_kwh)


def present_plan(scenario: Scenario, plan: Plan, out: Path, command: str, as_json: bool) -> None:
    table = plan_table(scenario, plan)
    comparison = None if plan.method == "lp" else Comparison(scenario, scenario.problem, plan)
    facts = "cost_eur", "lower_bound_eur", "no_storage_eur", "savings_eur", "gap_eur", "gap_share"
    described = page.horizon_facts(scenario)
    summary = console.json_text(
        {"format": FORMAT, "method": plan.method, "steps": scenario.problem.steps}
        | {"currency": scenario.currency, "timezone": scenario.timezone}
        | {name: getattr(plan, name) for name in facts}
        | {"rounding": plan.rounding and asdict(plan.rounding)}
        | (comparison.facts() if comparison else {})
        | {"scenario": described}
    )
    money = scenario.currency
    answer = [
        f"Cost {figure(plan.cost_eur)} {money} against {figure(plan.no_storage_eur)} {money} with "
        f"no storage: it saves {figure(plan.savings_eur)} {money}.",
        _proof(plan, scenario),
        page.KNOWS_ALL,
    ]
    by_time = _condensed(table, money)
    picture = plot_plan(scenario.problem, plan, scenario.times, is_synthetic=scenario.is_synthetic)
    sections = [
        *(comparison.sections() if comparison else ()),
        Section("The plan", "plan.csv has every step.", picture),
        Section("Over time", "The price is the mean buy price; sales count below zero.", by_time),
    ]
    settings = {"period": described["period"]} | described["rules"]
    title = f"The cheapest plan: {scenario.name}"
    report = page.render(title, answer, sections, scenario, settings, command)
    write_atomically(out / "plan.csv", page.labelled_csv(table, scenario))
    write_atomically(out / "plan.json", summary + "\n")
    write_atomically(out / "plan.png", drawing.png(picture))
    write_atomically(out / "report.html", report)
    if as_json:
        console.show(summary)
        return
    console.show(
        page.heading(scenario, range(scenario.problem.steps)),
        by_time,
        *(comparison.tables() if comparison else ()),
        *answer,
        f"Plan, picture and report: {out / 'plan.csv'}, {out / 'plan.png'}, {out / 'report.html'}",
    )


def _proof(plan: Plan, scenario: Scenario) -> str:
    money = scenario.currency
    if rounding := plan.rounding:
        return (
            f"On a grid of {rounding.grid_kwh:g} kWh, levels are off by less than "
            f"{rounding.level_error_kwh:.4g} kWh; the paper bounds the extra cost by "
            f"{figure(rounding.cost_error_eur)} {money}. The method exact proves a bound."
        )
    if plan.method == "lp":
        fault = "ignores the lots" if scenario.market.has_lots else "may buy and sell at once"
        return f"The LP {fault}: this is a lower bound, not a plan to run."
    if plan.gap_eur < 1e-6:
        return "It is proven optimal."
    share = "" if math.isnan(plan.gap_share) else f", {plan.gap_share:.3%} of the savings"
    return (
        f"No plan costs less than {figure(plan.lower_bound_eur, missing='minus infinity')} "
        f"{money}: a proven gap of {figure(plan.gap_eur, missing='unbounded')} {money}{share}."
    )


def _condensed(table: pd.DataFrame, money: str) -> Table:
    """By step, day, month or year: the finest that fits a screen."""
    clock = table["time"].dt.tz_localize(None).to_numpy()
    units = [unit for unit in "DM" if len(pd.unique(clock.astype(f"M8[{unit}]"))) <= _MAX_ROWS]
    keys = clock.astype(f"M8[{[*units, 'Y'][0]}]").astype(str)
    if len(table) <= _MAX_ROWS:
        keys = table["time"].dt.strftime("%Y-%m-%d %H:%M %Z").to_numpy()
    rows = table.groupby(keys, sort=False).agg(
        {"price_eur_per_mwh": "mean", "purchase_kwh": "sum", "level_kwh": "last"}
        | {"cost_eur": "sum", "no_storage_eur": "sum"}
    )
    header = "Time", f"{money}/MWh", "Net bought kWh", "End level kWh"
    return Table(
        (*header, f"Cost {money}", f"No storage {money}"),
        [
            (
                str(key),
                figure(price),
                figure(bought, ",.1f"),
                figure(level, ",.1f"),
                *map(figure, eur),
            )
            for key, price, bought, level, *eur in rows.itertuples()
        ],
    )
