"""Prices, load and generation on one time grid."""

import math
from collections.abc import Collection, Mapping
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .errors import DataError, quoted
from .series import (
    MARKET_TIMEZONE,
    Floats,
    as_step,
    describe_span,
    describe_step,
    means_over,
    nanoseconds_of,
    span_of,
    step_of,
    whole_steps,
)

_WEEK_NS = pd.Timedelta(weeks=1).value
_YEAR_NS = pd.Timedelta(days=365.2425).value


class NoOverlapError(DataError):
    """The series are of different periods."""


def align(
    prices: pd.Series,
    load: pd.Series | float,
    generation: pd.Series | float,
    *,
    step: pd.Timedelta | timedelta | str | None = None,
    reuse_profile: bool = False,
) -> pd.DataFrame:
    """The columns `price_eur_per_mwh`, `load_kw` and `generation_kw` on one regular index.

    The result covers the period that all series share, at the finest of their steps or at
    `step`. Each value is the time-weighted mean over its interval, so energy is conserved.

    With `reuse_profile`, the result covers all of the prices. Where a profile has no value
    of its own, it takes that of the same weekday and clock time nearest in the year.
    """
    given = {"prices": prices, "load": load, "generation": generation}
    frame = align_to("prices", given, step, ("load", "generation") if reuse_profile else ())
    return frame.set_axis(["price_eur_per_mwh", "load_kw", "generation_kw"], axis="columns")


def align_to(
    lead: str,
    given: Mapping[str, pd.Series | float],
    step: pd.Timedelta | timedelta | str | None = None,
    reused: Collection[str] = (),
    timezone: str = MARKET_TIMEZONE,
) -> pd.DataFrame:
    """A column for each of `given`, on the grid of the series named `lead`.

    Those in `reused` are profiles, which do not shorten the result. Messages use `timezone`.
    """
    series: dict[str, Any] = {
        name: part for name, part in given.items() if name == lead or not _is_constant(name, part)
    }
    steps = {name: _checked_step(name, part) for name, part in series.items()}
    spans = {name: span_of(part) for name, part in series.items()}
    length = min(steps.values()) if step is None else as_step(step)

    limits = [span for name, span in spans.items() if name == lead or name not in reused]
    start, end = max(span[0] for span in limits), min(span[1] for span in limits)
    if start >= end:
        covered = "; ".join(
            f"{name} {describe_span(*span, timezone)}" for name, span in spans.items()
        )
        raise NoOverlapError(
            f"The series share no time ({covered}). Use data of one period, or set reuse_profile "
            f"(--reuse-profile) to match the profile to the {lead} by weekday and clock time."
        )
    origin = spans[lead][0] if length <= steps[lead] else _midnight_before(spans[lead][0])
    index = whole_steps(start.tz_convert(origin.tz), end, length, origin)
    if index.empty:
        raise DataError(
            f"The series share only {describe_span(start, end, timezone)}, which holds no whole "
            f"step of {describe_step(length)}. Use a shorter step or more data."
        )

    def column(name: str) -> Floats:
        part = given[name]
        if not isinstance(part, pd.Series):
            return np.full(len(index), float(part))
        if spans[name][0] <= index[0] and index[-1] + length <= spans[name][1]:
            return means_over(part, index, length)
        return _reused(name, part, index, length, timezone)

    return pd.DataFrame({name: column(name) for name in given}, index=index)


def _midnight_before(time: pd.Timestamp) -> pd.Timestamp:
    """Some zones skip or repeat midnight at a clock change."""
    return time.tz_localize(None).normalize().tz_localize(time.tz, True, "shift_forward")


def _is_constant(name: str, part: object) -> bool:
    if isinstance(part, pd.Series):
        return False
    if not isinstance(part, Real) or not math.isfinite(part):
        raise DataError(
            f"The {name} must be a Series or a finite number of kW, not {quoted(part)}."
        )
    return True


def _checked_step(name: str, part: pd.Series | float) -> pd.Timedelta:
    try:
        return step_of(part)  # type: ignore[arg-type]
    except DataError as error:
        raise DataError(f"{name.capitalize()}: {error}") from error


def _reused(
    name: str, profile: pd.Series, index: pd.DatetimeIndex, step: pd.Timedelta, timezone: str
) -> Floats:
    """The profile over `index`, shifted by whole weeks of wall-clock time where it has no value.

    Whole weeks keep the weekday. Of those shifts, the nearest to whole years keeps the season.
    """
    start, end = span_of(profile)
    own = whole_steps(start.tz_convert(index.tz), end, step, origin=index[0])
    clock_ns = nanoseconds_of(index.tz_localize(None))
    own_clock_ns = nanoseconds_of(own.tz_localize(None))
    if own.empty or own_clock_ns[-1] - own_clock_ns[0] + step.value < _WEEK_NS:
        raise DataError(
            f"The {name} covers only {describe_span(start, end, timezone)}. "
            "To be reused it needs a whole week, so that every weekday has a match."
        )
    # The shifts in weeks that land within the profile, and of those the nearest to whole years.
    fewest = -((clock_ns - own_clock_ns[0]) // _WEEK_NS)
    most = np.maximum((own_clock_ns[-1] - clock_ns) // _WEEK_NS, fewest)
    nearest_years = np.clip(0, fewest, most) * (_WEEK_NS / _YEAR_NS)
    choices = [
        np.clip(np.rint(years * (_YEAR_NS / _WEEK_NS)).astype(np.int64), fewest, most)
        for years in (np.floor(nearest_years), np.ceil(nearest_years))
    ]
    off_season = [np.abs((w * (_WEEK_NS / _YEAR_NS) + 0.5) % 1 - 0.5) for w in choices]
    weeks = np.where(off_season[0] <= off_season[1], choices[0], choices[1])

    # A clock time that the profile's spring lacks takes the step before it.
    rising_ns, first_seen = np.unique(own_clock_ns, return_index=True)
    source = first_seen[np.searchsorted(rising_ns, clock_ns + weeks * _WEEK_NS, side="right") - 1]
    place = (nanoseconds_of(index) - own[0].value) // step.value
    source = np.where((place >= 0) & (place < len(own)), place, source)
    return means_over(profile, own, step)[source]
