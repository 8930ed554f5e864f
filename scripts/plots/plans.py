"""Pictures of one plan: over time, on the mean day, and as a load duration curve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from ...rbdp import Plan, Problem
from ...rbdp.arrays import Floats
from . import drawing
from .drawing import BLUE, GREEN, GREY, ORANGE, RED, canvas, literal

# Beyond either, the lines of single steps merge into a block, so days are drawn.
_MAX_DRAWN_DAYS = 16
_MAX_DRAWN_STEPS = 1000


def plot_plan(
    problem: Problem,
    plan: Plan,
    times: pd.DatetimeIndex | None = None,
    *,
    is_synthetic: bool = False,
) -> Figure:
    """Prices, grid power and state of charge. With no `times`, the axis counts hours.

    A long plan shows each day's range and mean, and its state of charge by day and hour.
    """
    savings = f"{plan.savings_eur:,.2f} {problem.currency}"
    title = f"Plan by {plan.method}: saves {savings}"
    if plan.method == "lp":
        title = f"LP relaxation, not a plan to run: no plan saves more than {savings}"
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
    price_axis, power_axis, charge_axis = axes
    timeline = Timeline(problem, times)
    timeline.draw_prices(price_axis)
    timeline.draw_power(power_axis, plan)
    timeline.draw_state_of_charge(charge_axis, plan, color=GREEN, label=name)
    timeline.finish(axes)
    return timeline.x


class Timeline:
    """Draws a problem's series over time, by step or, for a long problem, by day.

    Attributes:
        x: The bounds of the steps on the time axis.
        starts: The first step of each span that is drawn as one.
    """

    def __init__(self, problem: Problem, times: pd.DatetimeIndex | None) -> None:
        self._problem, self._times = problem, times
        hours = problem.step_hours
        if times is None:
            self.x = np.arange(problem.steps + 1) * hours
            clock_h = self.x[:-1]
        else:
            self.x = drawing.edges(times, hours)
            clock = times.tz_localize(None)
            clock_h = np.asarray((clock - clock[0].normalize()) / pd.Timedelta(hours=1))
        self._days, hour_of_day = np.divmod(clock_h + 1e-6, 24)
        self._slots = (hour_of_day / hours).astype(np.int64)
        is_long = problem.steps > _MAX_DRAWN_STEPS or problem.steps * hours > 24 * _MAX_DRAWN_DAYS
        self.by_day = is_long and hours <= 6
        self.starts = np.arange(problem.steps)
        if self.by_day:
            self.starts = np.unique(self._days, return_index=True)[1]
        self._bounds = self.x[[*self.starts, -1]]

    def draw_prices(self, axis: Axes) -> None:
        buy, sell = self._problem.prices_eur_per_mwh, self._problem.sell_prices_eur_per_mwh
        axis.use_sticky_edges = False  # or a fixed sell price lies hidden under the axis
        self._draw_series(axis, buy, color=GREY, label=None if sell is None else "Buy")
        if sell is not None:
            self._draw_series(axis, sell, color=ORANGE, label="Sell")
        if self.by_day:
            axis.set_title("Each day's range and mean", loc="left", fontsize="small")
        axis.set_ylabel(literal(f"Price ({self._problem.currency}/MWh)"))

    def draw_power(self, axis: Axes, plan: Plan) -> None:
        grid_kw = plan.purchase_kwh / self._problem.step_hours
        axis.use_sticky_edges = False
        if self.by_day:
            self._draw_series(axis, grid_kw, color=BLUE, label="Grid")
        else:
            axis.stairs(grid_kw, self.x, fill=True, color=BLUE, alpha=0.8)
        net_load_kw = self._problem.load_kw - self._problem.generation_kw
        if net_load_kw.any():
            highest_kw = np.maximum.reduceat(net_load_kw, self.starts)
            label = "Highest net load" if self.by_day else "Net load"
            axis.stairs(highest_kw, self._bounds, baseline=None, color="k", lw=0.8, label=label)
        self.draw_peaks(axis, plan, color=RED, label="Billed peak")
        self._draw_power_limits(axis)
        axis.set_ylabel("Grid power (kW)")

    def _draw_power_limits(self, axis: Axes) -> None:
        """Lines for limits on the purchase, and a shade where the storage's power is cut."""
        problem, label = self._problem, "Purchase limit"
        for name, pick in ("min_purchase_kw", np.maximum), ("max_purchase_kw", np.minimum):
            if name in problem.limits.given:
                values = np.broadcast_to(problem.limits.given[name], problem.steps)
                tightest = pick.reduceat(values, self.starts)
                tightest[np.isinf(tightest)] = np.nan
                axis.stairs(tightest, self._bounds, baseline=None, color=ORANGE, lw=2, label=label)
                label = ""
        in_kw, out_kw = problem.power_limits_kw
        is_cut = (in_kw < problem.storage.max_charge_kw) | (
            out_kw < problem.storage.max_discharge_kw
        )
        if np.any(is_cut):
            cut = np.add.reduceat(np.broadcast_to(is_cut, problem.steps), self.starts, dtype=float)
            shares = cut / np.diff(self.starts, append=problem.steps)
            label = "Share of the day with less power" if self.by_day else "Storage has less power"
            style: dict[str, Any] = {"color": GREY, "alpha": 0.25, "lw": 0, "label": label}
            transform = axis.get_xaxis_transform()
            axis.fill_between(self._bounds, [*shares, 0], step="post", transform=transform, **style)

    def _draw_level_limits(self, axis: Axes) -> None:
        """Shade the levels that `limits` rule out."""
        problem, label = self._problem, "Not allowed"
        for name, end_kwh in (
            ("min_level_kwh", 0.0),
            ("max_level_kwh", problem.storage.capacity_kwh),
        ):
            if name in problem.limits.given:
                limit_kwh = np.broadcast_to(problem.limits.tighten(name, end_kwh), problem.steps)
                style: dict[str, Any] = {"color": RED, "alpha": 0.2, "lw": 0, "label": label}
                # A limit is on the end of a step, so that is where its shade is centred.
                axis.fill_between(self.x, [end_kwh, *limit_kwh], end_kwh, step="mid", **style)
                label = ""

    def draw_peaks(self, axis: Axes, plan: Plan, **style: Any) -> None:
        """A line over each billing period, at its billed peak."""
        for charge, peaks_kw in zip(self._problem.demand_charges, plan.peak_kw, strict=True):
            periods = charge.numbered(self._problem.steps)
            for period, peak_kw in enumerate(peaks_kw):
                steps = np.flatnonzero(periods == period)
                axis.plot(self.x[[steps[0], steps[-1] + 1]], [peak_kw, peak_kw], **style)
                style["label"] = None

    def draw_state_of_charge(self, axis: Axes, plan: Plan, **style: Any) -> None:
        """A line, or by day a heat map over the hour of the day."""
        problem, capacity_kwh = self._problem, self._problem.storage.capacity_kwh
        if not self.by_day:
            axis.plot(self.x, [problem.initial_kwh, *plan.level_kwh], linewidth=1.6, **style)
            axis.axhline(capacity_kwh, color=GREY, linestyle=":", linewidth=1)
            self._draw_level_limits(axis)
            axis.set_ylabel("State of charge (kWh)")
            return
        # The autumn's double hour shows its mean, and the spring's missing one stays blank.
        levels_kwh = pd.Series(plan.level_kwh).groupby([self._slots, self._days]).mean().unstack()
        hours = [*(levels_kwh.index * problem.step_hours), 24]
        mesh = axis.pcolormesh(
            self._bounds, hours, levels_kwh, cmap="viridis", vmin=0, vmax=capacity_kwh or 1
        )
        bar_axis = axis.inset_axes((1.01, 0, 0.015, 1))
        axis.figure.colorbar(mesh, cax=bar_axis, label="State of charge (kWh)")
        axis.set(ylabel="Hour of day", yticks=range(0, 25, 6))
        axis.set_title(style.get("label") or "", loc="left", fontsize="small")
        axis.grid(False)

    def draw_sums(self, axis: Axes, values: Floats, **style: Any) -> None:
        axis.stairs(np.add.reduceat(values, self.starts), self._bounds, fill=True, **style)

    def finish(self, axes: Sequence[Axes]) -> None:
        """Add the legends, and the time axis below the last."""
        for axis in axes:
            axis.set_xlim(self.x[0], self.x[-1])
            drawing.legend_above(axis)
        if self._times is None:
            axes[-1].set_xlabel("Time (h)")
        else:
            drawing.time_axis(axes[-1], self._times)

    def _draw_series(self, axis: Axes, values: Floats, color: str, label: str | None) -> None:
        """The mean of each span, and by day its range."""
        if self.by_day:
            low, high = (pick.reduceat(values, self.starts) for pick in (np.minimum, np.maximum))
            axis.stairs(high, self._bounds, baseline=low, fill=True, color=color, alpha=0.25)
        means = np.add.reduceat(values, self.starts) / np.diff(self.starts, append=values.size)
        axis.stairs(means, self._bounds, baseline=None, lw=1.3, color=color, label=label)


def plot_usual_day(
    problem: Problem, plan: Plan, times: pd.DatetimeIndex, *, is_synthetic: bool = False
) -> Figure:
    """The mean power by time of day: at the meter with and without the storage, and its own."""
    picture = canvas(8, 3.8, "The mean day", is_synthetic)
    axis = picture.subplots()
    hours = problem.step_hours
    energies_kwh = {
        "Grid, no storage": problem.no_storage.purchase_kwh,
        "Grid, with storage": plan.purchase_kwh,
        "Charging": plan.storage_kwh,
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
    axis.set_ylabel("Mean power (kW)")
    drawing.hour_axis(axis, times)
    drawing.legend_above(axis)
    return picture


def plot_duration_curve(problem: Problem, plan: Plan, *, is_synthetic: bool = False) -> Figure:
    """For how many hours the grid power reaches each value, with and without the storage."""
    picture = canvas(8, 3.8, "Load duration curve", is_synthetic)
    whole, top = picture.subplots(1, 2, width_ratios=[3, 2])
    hours = problem.step_hours
    highest = max(problem.steps // 25, min(problem.steps, 4))
    plans = {"No storage": problem.no_storage, "With storage": plan}
    for (name, one), style in zip(plans.items(), ("k--", "-"), strict=True):
        sorted_kw = np.sort(one.purchase_kwh)[::-1] / hours
        for axis, shown_kw in (whole, sorted_kw), (top, sorted_kw[:highest]):
            x = hours * np.arange(shown_kw.size + 1)
            axis.plot(x, [shown_kw[0], *shown_kw], style, drawstyle="steps-pre", label=name)
            axis.set(xlabel="Time at or above (h)", ylabel="Grid power (kW)")
            axis.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    top.set_title("The highest hours", fontsize="medium")
    whole.legend(frameon=False)
    return picture
