"""A scenario's sources on one grid of steps, in the site's time zone."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data import (
    MARKET_TIMEZONE,
    DataError,
    DataWarning,
    step_of,
    synthetic_generation,
    synthetic_prices,
)
from ...data.alignment import NoOverlapError, align_to
from ...data.series import (
    Floats,
    index_of,
    means_over,
    regular_index,
    span_of,
    zone_named,
)
from ...data.synthetic.series import SYNTHETIC_PERIOD
from ..errors import ScenarioError
from .calendar import Calendar
from .sources import LOAD_PROFILES, POWER_ROLES, Role, Source, Synthetic

# A plain array has no times of its own. This is a Monday.
ARRAY_START = "2024-01-01"
# A forecast that is this many times too high or too low, day after day, is in another unit.
SCALE_FACTOR = 5
_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Recipe:
    """All that the grid depends on. Sources are equal only to themselves."""

    sources: dict[Role, Source]
    step_minutes: float | None
    reuse_profile: bool
    timezone: str

    @property
    def step(self) -> pd.Timedelta | None:
        return None if self.step_minutes is None else pd.Timedelta(minutes=self.step_minutes)

    @property
    def lead(self) -> Role | None:
        """The source that sets the timeline: the prices, or under a fixed tariff the load."""
        if "prices" in self.sources:
            return "prices"
        own = [role for role, one in self.sources.items() if has_values(one)]
        timed = [role for role in own if isinstance(self.sources[role].values, pd.Series)]
        return next(iter(timed + own), None)


@dataclass(frozen=True, eq=False)
class Aligned:
    """A column for each source. A scenario hands it down to those that are made from it.

    Attributes:
        array_times: The times of a plain array's values, which are those of the lead source.
    """

    recipe: Recipe
    frame: pd.DataFrame
    step: pd.Timedelta
    array_times: pd.DatetimeIndex


def has_values(source: Source) -> bool:
    return not (source.is_synthetic or source.is_constant)


def on_one_grid(recipe: Recipe) -> Aligned:
    sources, lead = recipe.sources, recipe.lead
    first = _lead_series(recipe)
    times = index_of(first)
    given: dict[str, pd.Series | float] = {lead or "times": first}
    for role in (role for role in sources if role != lead):
        is_made = role in POWER_ROLES and sources[role].is_synthetic
        given[role] = 0.0 if is_made else _timed(role, sources[role], recipe, times)
    reused = POWER_ROLES if recipe.reuse_profile else ()
    try:
        frame = align_to(lead or "times", given, recipe.step, reused, recipe.timezone)
    except NoOverlapError as error:
        if lead == "prices" and sources[lead].is_synthetic:
            raise DataError(
                f"{error} These prices are the synthetic market, as none are given; name your own "
                "(--prices), or a fixed tariff (market_factor = 0 in [tariff.buy])."
            ) from None
        raise
    index = pd.DatetimeIndex(frame.index)
    step = step_of(frame["load"])
    if isinstance(load := sources["load"].values, Synthetic):
        own_clock = index if load.profile not in (None, "shifts") else index + _shift(recipe)
        frame["load"] = LOAD_PROFILES[load.profile or "shifts"](own_clock, load.seed).to_numpy()
    if isinstance(plant := sources["generation"].values, Synthetic):
        output = synthetic_generation(index + _shift(recipe), plant.seed, plant.peak_kw)
        frame["generation"] = output.to_numpy()
    return Aligned(recipe, frame, step, times)


def forecast_on_grid(source: Source, aligned: Aligned, calendar: Calendar) -> Floats:
    """NaN where the forecast does not reach. It has no say in the grid or its length."""
    given = _timed("price_forecast", source, aligned.recipe, aligned.array_times)
    if not isinstance(given, pd.Series):
        return np.full(calendar.steps, given)
    given = given.loc[given.first_valid_index() : given.last_valid_index()]
    try:
        start, end = span_of(given)
    except DataError as error:
        raise DataError(f"The price forecast: {error}") from None
    inside = (calendar.times >= start) & (calendar.times <= end - calendar.step)
    forecast = np.full(calendar.steps, np.nan)
    if inside.any():
        forecast[inside] = means_over(given, calendar.times[inside], calendar.step)
    return forecast


def check_forecast(forecast: Floats, market: Floats, calendar: Calendar, test: range) -> None:
    """It must cover the test period, in the unit of the prices."""
    covered = np.flatnonzero(~np.isnan(forecast))
    if np.isnan(forecast[test.start : test.stop]).any():
        reach = "none of the data"
        if covered.size:
            reach = f"only {calendar.label(covered[0])} to {calendar.label(covered[-1] + 1)}"
        raise DataError(
            f"The price forecast covers {reach}, but the test period is "
            f"{calendar.label(test.start)} to {calendar.label(test.stop)}. Give a forecast for all "
            "of it, or choose a test period that it covers (--test)."
        )
    if not covered.size or not np.ptp(forecast[covered]):
        return
    days = calendar.numbers("day")[covered]
    own, true = (np.bincount(days, np.abs(series[covered])) for series in (forecast, market))
    ratios = own[(own > 0) & (true > 0)] / true[(own > 0) & (true > 0)]
    if not ratios.size:
        return
    low, usual, high = np.quantile(ratios, [0.1, 0.5, 0.9])
    if low > SCALE_FACTOR or high < 1 / SCALE_FACTOR:
        message = (
            f"The price forecast is about {max(usual, 1 / usual):,.0f} times as "
            f"{'high' if usual > 1 else 'low'} as the prices, so it seems to be in another unit. "
            "Give it for a MWh, or state its file's unit (--price-forecast-unit)."
        )
        # For a few days, a forecast may just be that bad.
        if ratios.size >= 7:
            raise DataError(message)
        warnings.warn(message, DataWarning, stacklevel=2)


def _lead_series(recipe: Recipe) -> pd.Series:
    step, zone = recipe.step or _HOUR, zone_named(recipe.timezone)
    if recipe.lead is None:
        start, end = SYNTHETIC_PERIOD.bounds(recipe.timezone)
        return pd.Series(0.0, regular_index(start, step, (end - start) // step))
    values = recipe.sources[recipe.lead].values
    if isinstance(values, np.ndarray):
        start = pd.Timestamp(ARRAY_START, tz=zone)
        return pd.Series(values, pd.date_range(start, periods=len(values), freq=step))
    assert not isinstance(values, float)
    series = _synthetic_prices(values, recipe) if isinstance(values, Synthetic) else values
    try:
        return series.set_axis(index_of(series).tz_convert(zone))
    except DataError as error:
        raise DataError(f"{recipe.lead.capitalize()}: {error}") from None


def _timed(
    role: Role, source: Source, recipe: Recipe, times: pd.DatetimeIndex
) -> pd.Series | float:
    values = source.values
    if isinstance(values, Synthetic):
        return _synthetic_prices(values, recipe)
    if not isinstance(values, np.ndarray):
        return values
    if len(values) != len(times):
        what = "prices" if recipe.lead == "prices" else f"of the {recipe.lead}"
        raise ScenarioError(
            f"The {role} has {len(values):,} values but there are {len(times):,} {what}; "
            "give one value for each, or a Series with times."
        )
    return pd.Series(values, times)


def _synthetic_prices(market: Synthetic, recipe: Recipe) -> pd.Series:
    prices = synthetic_prices(market.seed, 15 if (recipe.step_minutes or 60) <= 15 else 60)
    return prices.set_axis(index_of(prices) - _shift(recipe))


def _shift(recipe: Recipe) -> pd.Timedelta:
    """How far the site's clock is ahead of the synthetic world's, whose noon should be its own."""
    return SYNTHETIC_PERIOD.bounds(MARKET_TIMEZONE)[0] - SYNTHETIC_PERIOD.bounds(recipe.timezone)[0]
