"""Pictures of one plan: over time, on the mean day, and sorted by its purchases."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from ...rbdp import Plan, Problem
from ...rbdp.arrays import Floats, Ints
from . import drawing
from .drawing import BLUE, GREEN, GREY, ORANGE, RED, canvas, literal

# Beyond this many steps the lines would merge into a block, so days are drawn.
_MAX_DRAWN_STEPS = 1500


def plot_plan(
    problem: Problem,
    plan: Plan,
    times: pd.DatetimeIndex | None = None,
    *,
    is_synthetic: bool = False,
) -> Figure:
    """Prices, purchase and level. With no `times`, the axis counts hours."""
    title = f"Plan by {plan.method}: saves {plan.savings_eur:,.2f} {problem.currency}"
    picture = canvas(9, 6.5, title, is_synthetic)
    draw_plan(picture.subplots(3, sharex=True), problem, plan, times)
    return picture


def draw_plan(
    axes: Sequence[Axes] | Any,
    problem: Problem,
    plan: Plan,
    times: pd.DatetimeIndex | None,
    name: str | None = None,
) -> Any:
    """Draw on three axes that share their time, and return the bounds of the steps on it."""
    hours, sell_prices = problem.step_hours, problem.sell_prices_eur_per_mwh
    x: Floats = np.arange(problem.steps + 1, dtype=np.float64) * hours
    if times is not None:
        x = drawing.edges(times, hours)
    starts = drawn_starts(problem)
    axes[0].use_sticky_edges = False  # or a fixed sell price lies hidden under the axis
    label = None if sell_prices is None else "Buy"
    _draw_steps(axes[0], problem.prices_eur_per_mwh, x, starts, color=GREY, label=label)
    if sell_prices is not None:
        _draw_steps(axes[0], sell_prices, x, starts, color=ORANGE, label="Sell")
    need_kwh = (problem.load_kw - problem.generation_kw) * hours
    if starts.size < problem.steps:
        axes[0].set_title("Each day's range and mean", loc="left", fontsize="small")
        _draw_steps(axes[1], plan.purchase_kwh, x, starts, color=BLUE)
        need_kwh, label = np.maximum.reduceat(need_kwh, starts), "Highest net load"
    else:
        axes[1].stairs(plan.purchase_kwh, x, fill=True, color=BLUE, alpha=0.8)
        label = "Net load"
    if need_kwh.any():
        style: dict[str, Any] = {"color": "black", "linewidth": 0.8, "label": label}
        axes[1].stairs(need_kwh, x[[*starts, -1]], baseline=None, **style)
    draw_peaks(axes[1], problem, plan, x, color=RED, label="Billed peak")
    draw_levels(axes[2], problem, plan, x, color=GREEN, label=name)
    axes[2].axhline(problem.storage.capacity_kwh, color=GREY, linestyle=":", linewidth=1)
    labels = literal(f"Price ({problem.currency}/MWh)"), "Purchase (kWh)", "Level (kWh)"
    for axis, label in zip(axes, labels, strict=True):
        axis.set(ylabel=label, xlim=(x[0], x[-1]))
        drawing.legend_above(axis)
    axes[2].set_xlabel("Time (h)") if times is None else drawing.time_axis(axes[2], times)
    return x


def drawn_starts(problem: Problem) -> Ints:
    """The first step of each span that is drawn as one: a step, or in a long plan a day."""
    is_long = problem.steps > _MAX_DRAWN_STEPS
    return np.arange(0, problem.steps, max(round(24 / problem.step_hours), 1) if is_long else 1)


def draw_levels(axis: Axes, problem: Problem, plan: Plan, x: Floats, **style: Any) -> None:
    starts = drawn_starts(problem)
    if starts.size < problem.steps:
        _draw_steps(axis, plan.level_kwh, x, starts, **style)
    else:
        axis.plot(x, [problem.initial_kwh, *plan.level_kwh], linewidth=1.6, **style)


def draw_peaks(axis: Axes, problem: Problem, plan: Plan, x: Floats, **style: Any) -> None:
    """A line over each billing period, at the energy that its peak buys in a step."""
    for charge, peaks_kw in zip(problem.demand_charges, plan.peak_kw, strict=True):
        periods = charge.numbered(problem.steps)
        for period, peak_kw in enumerate(peaks_kw):
            steps = np.flatnonzero(periods == period)
            axis.plot(x[[steps[0], steps[-1] + 1]], [peak_kw * problem.step_hours] * 2, **style)
            style["label"] = None


def plot_usual_day(
    problem: Problem, plan: Plan, times: pd.DatetimeIndex, *, is_synthetic: bool = False
) -> Figure:
    """The mean power by time of day: at the meter with and without the storage, and its own."""
    picture = canvas(8, 3.8, "The mean day", is_synthetic)
    axis, hours = picture.subplots(), problem.step_hours
    energies_kwh = {
        "Purchase with no storage": problem.no_storage.purchase_kwh,
        "Purchase with storage": plan.purchase_kwh,
        "Into the storage": plan.storage_kwh,
    }
    slots = np.asarray((times.hour + times.minute / 60) / hours + 1e-9).astype(np.int64)
    means_kw = pd.DataFrame(energies_kwh).groupby(slots).mean() / hours
    bounds = [*(means_kw.index * hours), 24]
    styles: list[dict[str, Any]] = [
        {"color": "black", "linestyle": "--", "baseline": None, "linewidth": 1.2},
        {"color": BLUE, "baseline": None, "linewidth": 2},
        {"color": GREEN, "fill": True, "alpha": 0.3},
    ]
    for name, style in zip(energies_kwh, styles, strict=True):
        axis.stairs(means_kw[name], bounds, label=name, **style)
    axis.set(xlabel=f"Hour ({times.tz})", ylabel="Mean power (kW)", xlim=(0, 24))
    axis.set_xticks(range(0, 25, 3))
    drawing.legend_above(axis)
    return picture


def plot_duration_curve(problem: Problem, plan: Plan, *, is_synthetic: bool = False) -> Figure:
    """For how many hours the purchase reaches each power, with and without the storage."""
    picture = canvas(8, 3.8, "Load duration curve", is_synthetic)
    whole, top = picture.subplots(1, 2, width_ratios=[3, 2])
    hours, highest = problem.step_hours, max(problem.steps // 25, min(problem.steps, 4))
    plans = {"No storage": problem.no_storage, "With storage": plan}
    for (name, one), style in zip(plans.items(), ("k--", "-"), strict=True):
        sorted_kw = np.sort(one.purchase_kwh)[::-1] / hours
        for axis, shown_kw in (whole, sorted_kw), (top, sorted_kw[:highest]):
            x = hours * np.arange(shown_kw.size + 1)
            axis.plot(x, [shown_kw[0], *shown_kw], style, drawstyle="steps-pre", label=name)
            axis.set(xlabel="Time at or above (h)", ylabel="Purchase (kW)")
            axis.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    top.set_title("The highest hours", fontsize="medium")
    whole.legend(frameon=False)
    return picture


def _draw_steps(axis: Axes, values: Floats, x: Floats, starts: Ints, **style: Any) -> None:
    """The mean of each span, and its range if it holds several steps."""
    bounds = x[[*starts, -1]]
    if starts.size < values.size:
        low, high = (pick.reduceat(values, starts) for pick in (np.minimum, np.maximum))
        axis.stairs(high, bounds, baseline=low, fill=True, color=style["color"], alpha=0.25)
    means = np.add.reduceat(values, starts) / np.diff(starts, append=values.size)
    axis.stairs(means, bounds, baseline=None, linewidth=1.3, **style)
