"""A price forecast beside the built-in one."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...agents import ForecastScore
from . import drawing
from .drawing import BLUE, ORANGE, canvas, literal

FORECAST_NAMES = {"given": "Your forecast", "built_in": "Built-in forecast"}
_LOOKS = {"given": {"color": BLUE}, "built_in": {"color": ORANGE, "linestyle": "--"}}


def plot_forecast(score: ForecastScore) -> Figure:
    """A week in the middle of the test period, and the error by hour of day over all of it."""
    optimum, prices = score.given.yardstick, score.prices
    scenario = optimum.site
    hours = scenario.problem.step_hours
    unit = literal(f"{scenario.currency}/MWh")
    picture = canvas(8, 6, "The forecasts against the market", scenario.is_synthetic)
    week_axis, error_axis = picture.subplots(2)
    middle = optimum.starts[len(optimum.starts) // 2]
    times = scenario.times[middle : optimum.stops[-1]][: round(168 / hours)]
    week = prices.reindex(times)
    x = drawing.edges(times, hours)
    week_axis.stairs(week["market"], x, baseline=None, color="black", label="Market")
    hour_of_day = pd.DatetimeIndex(prices.index).hour
    for name, label in FORECAST_NAMES.items():
        week_axis.stairs(week[name], x, baseline=None, label=label, **_LOOKS[name])
        misses = (prices[name] - prices["market"]).abs().groupby(hour_of_day).mean()
        error_axis.plot(np.array(misses.index) + 0.5, misses, marker=".", **_LOOKS[name])
    week_axis.set_ylabel(f"Price ({unit})")
    drawing.time_axis(week_axis, times)
    drawing.legend_above(week_axis)
    error_axis.set(ylabel=f"Mean absolute error ({unit})", ylim=(0, None))
    drawing.hour_axis(error_axis, times)
    return picture
