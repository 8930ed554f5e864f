"""A scenario's sources on one grid of steps, in the site's time zone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data import (
    MARKET_TIMEZONE,
    DataError,
    markov_prices,
    step_of,
    synthetic_generation,
    synthetic_prices,
)
from ...data.alignment import align_to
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
_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Recipe:
    """All that the grid depends on. Sources are equal only to themselves.

    Attributes:
        interval_minutes: A demand charge's. With no step given, finer data is averaged over it.
    """

    sources: dict[Role, Source]
    step_minutes: float | None
    reuse_profile: bool
    timezone: str
    interval_minutes: float | None = None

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


def synthetic_price_minutes(step_minutes: float | None) -> int:
    """The synthetic market trades quarter-hours where so short a step is asked for."""
    return 15 if step_minutes is not None and step_minutes <= 15 else 60


def on_one_grid(recipe: Recipe) -> Aligned:
    sources, lead = recipe.sources, recipe.lead
    first = _lead_series(recipe)
    times = index_of(first)
    given: dict[str, pd.Series | float] = {lead or "times": first}
    for role in (role for role in sources if role != lead):
        is_made = role in POWER_ROLES and sources[role].is_synthetic
        given[role] = 0.0 if is_made else _timed(role, sources[role], recipe, times)
    reused = POWER_ROLES if recipe.reuse_profile else ()
    frame = align_to(lead or "times", given, recipe.step, reused, recipe.timezone)
    interval = pd.Timedelta(minutes=recipe.interval_minutes or 0)
    if step_of(frame["load"]) < interval:
        frame = align_to(lead or "times", given, interval, reused, recipe.timezone)
    index = pd.DatetimeIndex(frame.index)
    step = step_of(frame["load"])
    if isinstance(load := sources["load"].values, Synthetic):
        own_clock = index if load.profile not in (None, "shifts") else index + _shift(recipe)
        frame["load"] = LOAD_PROFILES[load.profile or "shifts"](own_clock, load.seed).to_numpy()
    if isinstance(plant := sources["generation"].values, Synthetic):
        output = synthetic_generation(index + _shift(recipe), plant.seed, plant.peak_kw)
        frame["generation"] = output.to_numpy()
    return Aligned(recipe, frame, step, times)


def laid_on_grid(role: Role, source: Source, aligned: Aligned, calendar: Calendar) -> Floats:
    """A series that has no say in the grid or its length. NaN is where it does not reach."""
    given = _timed(role, source, aligned.recipe, aligned.array_times)
    if not isinstance(given, pd.Series):
        return np.full(calendar.steps, given)
    given = given.loc[given.first_valid_index() : given.last_valid_index()]
    try:
        start, end = span_of(given)
    except DataError as error:
        raise DataError(f"{role}: {error}") from None
    inside = (calendar.times >= start) & (calendar.times <= end - calendar.step)
    values = np.full(calendar.steps, np.nan)
    if inside.any():
        values[inside] = means_over(given, calendar.times[inside], calendar.step)
    return values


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
    if market.process == "markov":
        return markov_prices(market.seed, recipe.timezone)
    step_minutes = market.step_minutes or synthetic_price_minutes(recipe.step_minutes)
    prices = synthetic_prices(market.seed, step_minutes)
    return prices.set_axis(index_of(prices) - _shift(recipe))


def _shift(recipe: Recipe) -> pd.Timedelta:
    """How far the site's clock is ahead of the synthetic world's, whose noon should be its own."""
    return SYNTHETIC_PERIOD.bounds(MARKET_TIMEZONE)[0] - SYNTHETIC_PERIOD.bounds(recipe.timezone)[0]
