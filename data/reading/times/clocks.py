"""Between clock readings and instants, both as seconds since 1970."""

from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from ...series import Ints
from .records import DAY_S, HOUR_S, UNSET

SEASONS_S = np.array(["2024-01-15", "2024-07-15"], dtype="datetime64[s]").astype(np.int64)


def offsets_at(utc_s: Ints, zone: tzinfo) -> Ints:
    """How many seconds the zone's clocks are ahead of UTC at each instant."""
    # Asking for each day, and then only for the rows of days with a change, is much faster.
    day_of_row, days = pd.factorize(utc_s // DAY_S)
    morning_s, night_s = _looked_up(days * DAY_S, zone), _looked_up((days + 1) * DAY_S, zone)
    offset_s = morning_s[day_of_row]
    changing = (morning_s != night_s)[day_of_row]
    offset_s[changing] = _looked_up(utc_s[changing], zone)
    return offset_s


def instants_of(wall_s: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """The first and last instant at which the clock reads each time.

    They differ in the hour that autumn repeats, and are `UNSET` in the one that spring skips.
    """
    early_s, late_s = (wall_s - offsets_at(wall_s + away, zone) for away in (-DAY_S, DAY_S))
    near = np.flatnonzero(early_s != late_s)
    for utc_s in (early_s, late_s):
        utc_s[near[utc_s[near] + _looked_up(utc_s[near], zone) != wall_s[near]]] = UNSET
    return np.where(early_s == UNSET, late_s, early_s), np.where(late_s == UNSET, early_s, late_s)


def day_bounds_s(days: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """The instants at which these days, counted from 1970, begin and end."""

    def first_instant(day: Ints) -> Ints:
        at_midnight, an_hour_on = (instants_of(day * DAY_S + s, zone)[0] for s in (0, HOUR_S))
        return np.where(at_midnight == UNSET, an_hour_on, at_midnight)

    return first_instant(days), first_instant(days + 1)


def standard_time(zone: tzinfo) -> tzinfo | None:
    """The zone's clock without summer time, if it has summer time."""
    offsets_s = offsets_at(SEASONS_S, zone)
    return timezone(timedelta(seconds=int(offsets_s.min()))) if np.ptp(offsets_s) else None


def typical_step_s(times_s: Ints) -> int:
    """The lower median of the steps forward, or 0 if there is none."""
    steps_s = np.diff(times_s)
    return int(np.quantile(steps_s[steps_s > 0], 0.5, method="lower")) if (steps_s > 0).any() else 0


def clock_text(wall_s: int) -> str:
    """`2024-01-31 12:00`, with seconds only if there are any."""
    return str(np.datetime64(int(wall_s), "s")).replace("T", " ").removesuffix(":00")


def _looked_up(utc_s: Ints, zone: tzinfo) -> Ints:
    local = pd.DatetimeIndex(utc_s.astype("datetime64[s]"), tz="UTC").tz_convert(zone)
    return np.asarray(local.tz_localize(None).to_numpy().astype(np.int64) - utc_s)
