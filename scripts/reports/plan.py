"""A plan as a table, a CSV file, JSON and a picture."""

import math
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from ...data import write_atomically
from ...envs import Scenario
from ...rbdp import Plan
from .. import console
from ..console import Table, figure
from ..plots import drawing
from ..plots.figures import plot_plan
from . import page

FORMAT = 1
_MAX_ROWS = 48


def plan_table(scenario: Scenario, plan: Plan) -> pd.DataFrame:
    """One row a step. `level_kwh` is the level at the step's end."""
    table = scenario.frame.rename_axis("time").reset_index()
    return table.assign(
        purchase_kwh=plan.purchase_kwh,
        level_kwh=plan.level_kwh,
        cost_eur=plan.step_cost_eur,
        no_storage_eur=scenario.problem.no_storage_step_eur,
    )


def present_plan(scenario: Scenario, plan: Plan, out: Path, as_json: bool) -> None:
    table = plan_table(scenario, plan)
    facts = "cost_eur", "lower_bound_eur", "no_storage_eur", "savings_eur", "gap_eur", "gap_share"
    summary = console.json_text(
        {"format": FORMAT, "method": plan.method, "steps": scenario.problem.steps}
        | {name: getattr(plan, name) for name in facts}
        | {"rounding": plan.rounding and asdict(plan.rounding)}
        | {"scenario": page.horizon_facts(scenario)}
    )
    picture = plot_plan(scenario.problem, plan, scenario.times, is_synthetic=scenario.is_synthetic)
    write_atomically(out / "plan.csv", page.labelled_csv(table, scenario))
    write_atomically(out / "plan.json", summary + "\n")
    write_atomically(out / "plan.png", drawing.png(picture))
    if as_json:
        console.show(summary)
        return
    console.show(
        page.heading(scenario, range(scenario.problem.steps)),
        _condensed(table),
        f"Cost {figure(plan.cost_eur)} EUR against {figure(plan.no_storage_eur)} EUR with no "
        f"storage: it saves {figure(plan.savings_eur)} EUR.",
        _proof(plan),
        f"Plan and picture: {out / 'plan.csv'}, {out / 'plan.png'}",
    )


def _proof(plan: Plan) -> str:
    if rounding := plan.rounding:
        return (
            f"On a grid of {rounding.grid_kwh:g} kWh, levels are off by less than "
            f"{rounding.level_error_kwh:.4g} kWh; the paper bounds the extra cost by "
            f"{figure(rounding.cost_error_eur)} EUR. The method exact proves a bound."
        )
    if plan.method == "lp":
        return "The LP ignores the lots: this is a lower bound, not a plan to run."
    if plan.gap_eur < 1e-6:
        return "It is proven optimal."
    share = "" if math.isnan(plan.gap_share) else f", {plan.gap_share:.3%} of the savings"
    return (
        f"No plan costs less than {figure(plan.lower_bound_eur, missing='minus infinity')} EUR: "
        f"a proven gap of {figure(plan.gap_eur, missing='unbounded')} EUR{share}."
    )


def _condensed(table: pd.DataFrame) -> Table:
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
    return Table(
        ("Time", "EUR/MWh", "Bought kWh", "End level kWh", "Cost EUR", "No storage EUR"),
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
