"""Pictures of a battery's log beside the optimum."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from ...agents import Audit
from . import drawing
from .drawing import BLUE, GREY, ORANGE, RED, canvas, literal
from .plans import Timeline


def plot_audit(audit: Audit) -> Figure:
    """The savings so far of the battery and of the optimum, and each day's difference."""
    days, currency = audit.by_day, audit.problem.currency
    picture = canvas(9, 5.2, "Savings over time", audit.scenario.is_synthetic)
    total_axis, day_axis = picture.subplots(2, sharex=True, height_ratios=[3, 2])
    firsts = np.unique(audit.times.tz_localize(None).normalize(), return_index=True)[1]
    bounds = drawing.edges(audit.times, audit.problem.step_hours)[[*firsts, -1]]
    lines = ("optimum_savings_eur", "Optimum", ORANGE, "--"), ("savings_eur", "Battery", BLUE, "-")
    for column, name, colour, pattern in lines:
        total_axis.plot(bounds, [0, *days[column].cumsum()], pattern, color=colour, label=name)
    total_axis.set_ylabel(literal(f"Saved so far ({currency})"))
    total_axis.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    drawing.legend_above(total_axis)
    day_axis.stairs(days["regret_eur"], bounds, fill=True, color=RED)
    day_axis.set(ylabel=literal(f"Missed a day ({currency})"), xlim=bounds[[0, -1]])
    drawing.time_axis(day_axis, audit.times)
    return picture


def plot_audit_day(audit: Audit, day: pd.Timestamp) -> Figure:
    """One day of `Audit.by_day`: the price, and the power of the battery and at the grid."""
    steps = np.flatnonzero(audit.times.tz_localize(None).normalize() == pd.Timestamp(day))
    part = slice(int(steps[0]), int(steps[-1]) + 1)
    problem = audit.problem.window(part.start, part.stop)
    picture = canvas(9, 6.5, f"{pd.Timestamp(day):%A %Y-%m-%d}", audit.scenario.is_synthetic)
    price_axis, storage_axis, grid_axis = axes = picture.subplots(3, sharex=True)
    timeline, hours = Timeline(problem, audit.times[part]), problem.step_hours
    timeline.draw_prices(price_axis)
    without_kw = audit.problem.no_storage.purchase_kwh[part] / hours
    grid_axis.stairs(without_kw, timeline.x, fill=True, color=GREY, alpha=0.2, label="No battery")
    plans = (audit.optimum, "Optimum", ORANGE, "--"), (audit.plan, "Battery", BLUE, "-")
    for plan, name, colour, pattern in plans:
        for axis, energy_kwh in (storage_axis, plan.storage_kwh), (grid_axis, plan.purchase_kwh):
            style = {"color": colour, "linestyle": pattern, "linewidth": 1.6, "label": name}
            axis.stairs(energy_kwh[part] / hours, timeline.x, baseline=None, **style)
            axis.use_sticky_edges = False
    storage_axis.set_ylabel("Charging (kW)")
    grid_axis.set_ylabel("Grid power (kW)")
    timeline.finish(axes)
    return picture
