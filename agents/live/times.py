"""Times as a live system gives them: with an offset, or on the site's clock."""

import datetime
import re

import numpy as np
import pandas as pd

from ...data import DataError
from ...data.errors import quoted
from ...data.series import zone_named

_YEARS = range(1971, 2200)
# Only this order of year, month and day means the same everywhere.
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d?:\d\d(:\d\d([.,]\d+)?)? ?(Z|[+-]\d\d(:?\d\d)?)?)?")


def time_of(name: str, given: object, timezone: str) -> pd.Timestamp:
    """On the site's clock. Without an offset, a time that a clock change skips or repeats fails."""
    time = _parsed(given)
    if time is None or time.year not in _YEARS:
        raise DataError(
            f"{name} is {quoted(given)}; give a time like 2024-06-12 14:15 on the site's clock, "
            "or like 2024-06-12T14:15+02:00."
        )
    zone = zone_named(timezone)
    if time.tz is not None:
        return time.tz_convert(zone)
    local = time.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if pd.isna(local):
        raise DataError(
            f"{name} is {time:%Y-%m-%d %H:%M}, which a clock change in {timezone} skips or "
            "repeats; give it with its offset from UTC, or in UTC with a Z at its end."
        )
    return local


def step_start(time: pd.Timestamp, step: pd.Timedelta) -> pd.Timestamp:
    """The start of the step that holds a time. Steps lie on the grid of its own clock."""
    clock = time.tz_localize(None)
    return time - (clock - clock.floor(step))


def span_text(span: pd.Timedelta) -> str:
    """`45 min`, `3.5 h` or `12 days`."""
    minutes = span / pd.Timedelta(minutes=1)
    if minutes < 120:
        return f"{minutes:.0f} min"
    return f"{minutes / 60:.3g} h" if minutes < 48 * 60 else f"{minutes // 1440:,.0f} days"


def _parsed(given: object) -> pd.Timestamp | None:
    if isinstance(given, str) and _ISO.fullmatch(given.strip().upper()):
        given = given.strip().upper().replace(",", ".")
    elif not isinstance(given, datetime.datetime | np.datetime64):
        return None
    try:
        time = pd.Timestamp(given)
    except ValueError:
        return None
    return None if pd.isna(time) else time
