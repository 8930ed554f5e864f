"""The paper's table as text, CSV and JSON, and its figures as images."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from ...data import csv_text
from ..console import Table, figure
from ..output import Output
from ..plots import drawing
from ..plots.plans import draw_plan
from .experiments import DAY, PRINTED, TWO_DAYS, Case, Reproduction

FORMAT = 1
_NAMES = {"lp": "LP bound", "milp": "MILP", "rbdp": "DP", "exact": "Optimum"}


def present_paper(results: Reproduction, output: Output) -> None:
    rows = [_row(key, case) for key, case in results.cases.items()]
    timings = [
        {"hours": hours, "rbdp_s": rbdp_s, "exact_s": exact_s}
        | {"milp_s": milp and milp.seconds, "milp_proven": milp and milp.is_proven}
        for hours, rbdp_s, exact_s, milp in results.timings
    ]
    sweeps = pd.DataFrame(
        (period, method, size.capacity_kwh, size.savings_eur)
        for period, by_method in results.sweeps.items()
        for method, sizing in by_method.items()
        for size in sizing.sizes
    ).set_axis(["period", "method", "capacity_kwh", "savings_eur"], axis=1)
    scenario = results.scenario
    text = output.show(
        {"format": FORMAT, "data": scenario.provenance, "table": rows, "run_times": timings},
        scenario.notes,
        f"Data: {scenario.provenance}",
        _table(rows),
        "Costs in EUR. In brackets, the paper's printed figure, which is ten times too large.",
        "The LP ignores the lots, so its cost is a lower bound and no plan's.",
        f"A MILP stopped after {results.time_limit_s:g} s shows its lower bound after '>='.",
    )
    files: dict[str, str | bytes] = {
        "paper.json": text,
        "table.csv": csv_text(pd.DataFrame(rows).round(6)),
        "capacity.csv": csv_text(sweeps.round(6)),
    }
    for draw in one_day, run_times, capacity, two_days, heat_maps:
        files[f"{draw.__name__}.png"] = drawing.png(draw(results))
    output.write(files)


def _row(key: tuple[str, int], case: Case) -> dict[str, Any]:
    milp, exact = case.milp, case.plans["exact"]
    printed = PRINTED.get(key, (None,) * 3)
    return {
        "period": key[0],
        "capacity_kwh": key[1],
        "no_storage_eur": exact.no_storage_eur,
        "lp_eur": case.plans["lp"].cost_eur,
        "milp_eur": milp.plan.cost_eur if milp and milp.plan else math.nan,
        "milp_lower_bound_eur": milp.lower_bound_eur if milp else math.nan,
        "milp_proven": milp and milp.is_proven,
        "rbdp_eur": case.plans["rbdp"].cost_eur,
        "optimum_eur": exact.cost_eur,
        "optimum_lower_bound_eur": exact.lower_bound_eur,
    } | dict(zip(("printed_lp", "printed_milp", "printed_rbdp"), printed, strict=True))


def _table(rows: list[dict[str, Any]]) -> Table:
    def cell(row: dict[str, Any], method: str) -> str:
        is_stopped = method == "milp" and row["milp_proven"] is False
        text = figure(row[f"{method}_eur"], missing="no plan" if is_stopped else "")
        if is_stopped:
            text += f" >= {figure(row['milp_lower_bound_eur'], missing='?')}"
        printed = row.get(f"printed_{method}")
        return f"{text} ({printed:,})" if printed else text

    methods = "no_storage", "lp", "milp", "rbdp", "optimum"
    return Table(
        ("Period", "kWh", "No storage", "LP bound", "MILP", "DP", "Optimum"),
        [(r["period"], f"{r['capacity_kwh']:,}", *(cell(r, m) for m in methods)) for r in rows],
    )


def _side_by_side(title: str, columns: list[tuple[str, Case, str]], widths: list[int]) -> Figure:
    picture = drawing.canvas(11, 6, title)
    grid = picture.subplots(3, len(columns), sharex="col", sharey="row", width_ratios=widths)
    for axes, (heading, case, method) in zip(grid.T, columns, strict=True):
        plan = case.milp.plan if method == "milp" and case.milp else case.plans[method]
        if plan is not None:
            draw_plan(axes, case.scenario.problem, plan, case.scenario.times)
            times = case.scenario.times
            ticks = drawing.edges(times, 1)[::6]
            axes[2].set_xticks(ticks, [f"{hour % 24}" for hour in range(0, len(times) + 1, 6)])
            axes[2].set_xlabel("Hour (market time)")
        axes[0].set_title(f"{heading}: " + (f"{plan.cost_eur:.2f} EUR" if plan else "no plan"))
    for axis in grid.flat:
        axis.label_outer()
    return picture


def one_day(results: Reproduction) -> Figure:
    case = results.cases[DAY, 1000]
    columns = [(_NAMES[method], case, method) for method in ("lp", "milp", "rbdp")]
    return _side_by_side("Three methods on 7 January 2018, 1,000 kWh", columns, [1, 1, 1])


def two_days(results: Reproduction) -> Figure:
    cases = [results.cases[period, 1000] for period in TWO_DAYS]
    first_eur, second_eur, both_eur = (case.plans["rbdp"].cost_eur for case in cases)
    title = f"Two days by DP: {first_eur + second_eur:.2f} EUR apart, {both_eur:.2f} EUR together"
    headings = "8 January", "9 January", "Both"
    columns = [(heading, case, "rbdp") for heading, case in zip(headings, cases, strict=True)]
    return _side_by_side(title, columns, [1, 1, 2])


def run_times(results: Reproduction) -> Figure:
    picture = drawing.canvas(8, 4.5, "Run time from 15 June 2018, 1,000 kWh")
    axis = picture.subplots()
    timings = results.timings
    milps = [(timing.hours, timing.milp) for timing in timings if timing.milp]
    axis.plot([h for h, _ in milps], [m.seconds for _, m in milps], "o-", label="MILP (HiGHS)")
    hours = [timing.hours for timing in timings]
    axis.plot(hours, [timing.rbdp_s for timing in timings], "s-", label="DP")
    axis.plot(hours, [timing.exact_s for timing in timings], "^-", label="Exact optimum")
    for horizon, milp in milps:
        if not milp.is_proven:
            axis.plot(horizon, milp.seconds, "kx", markersize=12, label="Stopped at its limit")
    axis.set(xlabel="Horizon (h)", ylabel="Run time (s)", yscale="log")
    axis.legend()
    return picture


def capacity(results: Reproduction) -> Figure:
    picture = drawing.canvas(11, 4.5, "Savings against capacity, starting and ending empty")
    for axis, (period, sweeps) in zip(picture.subplots(1, 2), results.sweeps.items(), strict=True):
        for (method, sizing), style in zip(sweeps.items(), ("-", "--"), strict=True):
            points = [(size.capacity_kwh, size.savings_eur) for size in sizing.sizes]
            axis.plot(*zip(*points, strict=True), style, label=_NAMES[method])
        title = "August 2018" if period == "2018-08" else period
        axis.set(title=title, xlabel="Capacity (kWh)", ylabel="Savings (EUR)")
        axis.legend()
    return picture


def heat_maps(results: Reproduction) -> Figure:
    case = results.cases["2018", 1000]
    times = case.scenario.times
    purchases_kwh = case.plans["rbdp"].purchase_kwh
    prices = case.scenario.problem.prices_eur_per_mwh
    low, high = np.percentile(prices, [1, 99])
    lots = BoundaryNorm(np.arange(-50, purchases_kwh.max() + 100, 100), 256)
    panels: list[tuple[Any, str, dict[str, Any], dict[str, Any]]] = [
        (prices, "Price (EUR/MWh)", {"vmin": low, "vmax": high}, {"extend": "both"}),
        (purchases_kwh, "Purchase (kWh)", {"norm": lots}, {"ticks": lots.boundaries[1:] - 50}),
    ]
    picture = drawing.canvas(11, 6, "The prices of 2018, and the DP's purchases at 1,000 kWh")
    for axis, (values, label, scale, bar) in zip(picture.subplots(1, 2), panels, strict=True):
        # The autumn's double hour shows its mean, and the spring's missing one stays blank.
        days = pd.Series(values).groupby([times.day_of_year, times.hour]).mean().unstack()
        mesh = axis.pcolormesh(np.arange(25), np.arange(366), days, cmap="cividis", **scale)
        picture.colorbar(mesh, label=label, **bar)
        months = pd.date_range("2018", periods=12, freq="MS")
        axis.set_yticks(months.day_of_year - 1, months.strftime("%b"))
        axis.set(xlabel="Hour (market time)", xticks=range(0, 25, 6), ylim=(365, 0), ylabel="Day")
        axis.grid(False)
    return picture
