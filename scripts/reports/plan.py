"""The report of `solve`: a plan as text, JSON, CSV, a picture and a page."""

import math
from dataclasses import asdict

import pandas as pd

from ...envs import Scenario
from ...rbdp import Plan
from .. import console
from ..console import Table, figure
from ..output import Output
from ..plots import drawing, plot_plan
from . import common, page
from .common import money
from .comparison import Comparison
from .page import Section
from .tariff import standing_lines

FORMAT = 1
_MAX_ROWS = 48
_TOTALS = "cost_eur", "lower_bound_eur", "no_storage_eur", "savings_eur", "gap_eur", "gap_share"


def present_plan(
    scenario: Scenario, plan: Plan, output: Output, simultaneous: bool = False
) -> None:
    """`simultaneous` is as it was given to `solve`, where it makes the MILP a relaxation."""
    problem, facts = scenario.problem, common.horizon_facts(scenario)
    is_bound = plan.method == "lp" or (plan.method == "milp" and simultaneous)
    summary = {
        "format": FORMAT,
        "method": plan.method,
        "is_bound": is_bound,
        "steps": problem.steps,
        "currency": scenario.currency,
        "timezone": scenario.timezone,
        **{name: getattr(plan, name) for name in _TOTALS},
        "rounding": plan.rounding and asdict(plan.rounding),
    }
    steps = scenario.frame.rename_axis("time").reset_index()
    steps = steps.assign(purchase_kwh=plan.purchase_kwh, level_kwh=plan.level_kwh)
    steps = steps.assign(cost_eur=plan.step_cost_eur, no_storage_eur=problem.no_storage_step_eur)
    by_time = _condensed(steps, scenario.currency)
    tables, sections = [by_time], []
    if plan.method != "lp":  # whose flows no storage could have
        steps = steps.assign(storage_kwh=plan.storage_kwh, curtailed_kwh=plan.curtailed_kwh)
        comparison = Comparison(scenario, problem, plan)
        summary |= comparison.facts()
        tables += comparison.tables()
        sections += comparison.sections()

    picture = plot_plan(problem, plan, scenario.times, is_synthetic=scenario.is_synthetic)
    if is_bound:
        steps["result"] = "relaxation"
        title, subject, answer = "A bound on the cost", "The relaxation", _bound(plan, scenario)
        drawing.set_title(picture, "A relaxation, not a plan to run", scenario.is_synthetic)
    else:
        title, subject, answer = "The cheapest plan", "The plan", _answer(plan, scenario)
    sections += [
        Section(subject, "plan.csv has every step.", picture),
        Section("Over time", "The price is the mean buy price; sales are negative.", by_time),
    ]
    notes = [*scenario.notes, *console.noted(common.net_meter_notes(scenario))]
    heading = common.heading(scenario, range(problem.steps))
    text = output.show(summary | {"scenario": facts}, notes, heading, *tables, *answer)
    settings = {"period": facts["period"]} | facts["rules"]
    title = f"{title}: {scenario.name}"
    output.write(
        {
            "report.html": page.render(title, answer, notes, sections, settings, scenario, output),
            "plan.csv": common.labelled_csv(steps, scenario),
            "plan.json": text,
            "plan.png": drawing.png(picture),
        }
    )


def _answer(plan: Plan, scenario: Scenario) -> list[str]:
    if rounding := plan.rounding:
        proof = (
            f"On a grid of {rounding.grid_kwh:g} kWh, the state of charge is off by less than "
            f"{rounding.level_error_kwh:.4g} kWh; the paper bounds the extra cost by "
            f"{money(rounding.cost_error_eur, scenario)}. The method exact proves a bound."
        )
    elif plan.gap_eur < 1e-6:
        proof = "It is proven optimal."
    elif math.isinf(plan.gap_eur):
        proof = "No lower bound was proven, so another plan may cost less."
    else:
        share = "" if math.isnan(plan.gap_share) else f", {plan.gap_share:.3%} of the savings"
        proof = (
            f"No plan costs less than {money(plan.lower_bound_eur, scenario)}: a proven gap of "
            f"{money(plan.gap_eur, scenario)}{share}."
        )
    return [
        f"Cost {money(plan.cost_eur, scenario)} against {money(plan.no_storage_eur, scenario)} "
        f"with no storage: it saves {money(plan.savings_eur, scenario)}.",
        proof,
        *standing_lines([plan], scenario.currency),
        common.PERFECT_FORESIGHT,
    ]


def _bound(plan: Plan, scenario: Scenario) -> list[str]:
    if plan.method == "milp":
        relaxed = "This MILP may charge and discharge at once"
    elif scenario.market.has_lots:
        relaxed = "The LP ignores the lots"
    else:
        relaxed = "The LP may buy and sell, or charge and discharge, at once"
    return [
        f"No plan costs less than {money(plan.lower_bound_eur, scenario)}, against "
        f"{money(plan.no_storage_eur, scenario)} with no storage: none saves more than "
        f"{money(plan.no_storage_eur - plan.lower_bound_eur, scenario)}.",
        f"{relaxed}: this is a bound, not a plan to run. The method exact finds a plan.",
    ]


def _condensed(steps: pd.DataFrame, currency: str) -> Table:
    """By step, day, month or year: the finest that fits a screen."""
    if len(steps) <= _MAX_ROWS:
        keys = steps["time"].dt.strftime("%Y-%m-%d %H:%M %Z").to_numpy()
    else:
        clock = steps["time"].dt.tz_localize(None).to_numpy()
        for unit in "D", "M", "Y":
            keys = clock.astype(f"datetime64[{unit}]")
            if len(pd.unique(keys)) <= _MAX_ROWS:
                break
    rows = [
        {
            "Time": str(key),
            f"{currency}/MWh": figure(span["price_eur_per_mwh"].mean()),
            "Net bought kWh": figure(span["purchase_kwh"].sum(), ",.1f"),
            "Final charge kWh": figure(span["level_kwh"].iloc[-1], ",.1f"),
            f"Cost {currency}": figure(span["cost_eur"].sum()),
            f"No storage {currency}": figure(span["no_storage_eur"].sum()),
        }
        for key, span in steps.groupby(keys.astype(str), sort=False)
    ]
    return Table.of(rows)
