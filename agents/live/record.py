"""One series of a running site on its grid of steps: what was read, and what stands in for gaps."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...data import DataError
from ...data.errors import quoted
from ...data.series import index_of, nanoseconds_of
from ...envs import Files
from ...envs.scenario.site import Site
from ...envs.scenario.sources import Source, resolve
from ...rbdp import checks
from ...rbdp.arrays import Floats, Ints
from .times import time_of

_HOUR_NS, _DAY_NS = 3600 * 10**9, 86_400 * 10**9
_USUAL_DAYS = 7
# The series that make up a step's price, for which nothing else may stand in.
BILLED_ROLES = "prices", "sell_prices", "carbon"


class Record:
    """The mean of each step that has readings, by the step's start in nanoseconds."""

    def __init__(self, starts_ns: Ints | None = None, values: Floats | None = None) -> None:
        self.starts_ns: Ints = np.empty(0, np.int64) if starts_ns is None else starts_ns
        self.values: Floats = np.empty(0) if values is None else values

    @classmethod
    def of(cls, role: Any, given: Any, site: Site, now: pd.Timestamp) -> "Record":
        """From a file, a Series, values by time, or one number for the step that starts `now`.

        A reading holds for the shortest spacing of those given: for an hour or one step at most,
        or in a regular series for a day. A value that is not finite is a gap.
        """
        step_ns = round(site.step_hours * 3600) * 10**9
        if isinstance(given, Real):
            return cls(np.array([now.value]), np.array([checks.number(role, given)]))
        series = _series(role, given, site).sort_index(kind="stable")
        series = series[~series.index.duplicated(keep="last")]
        times_ns, values = nanoseconds_of(index_of(series)), series.to_numpy(np.float64)
        spacings_ns = np.diff(times_ns) if times_ns.size > 1 else np.array([step_ns])
        is_regular = spacings_ns.size > 1 and not np.ptp(spacings_ns)
        repeats = max(min(spacings_ns.min(), _DAY_NS if is_regular else _HOUR_NS) // step_ns, 1)
        is_read = np.abs(values) <= checks.MAX_MAGNITUDE
        firsts_ns = times_ns[is_read] - (times_ns[is_read] - now.value) % step_ns
        steps_ns = (firsts_ns[:, np.newaxis] + step_ns * np.arange(repeats)).ravel()
        starts_ns, places = np.unique(steps_ns, return_inverse=True)
        totals = np.bincount(places, values[is_read].repeat(repeats), starts_ns.size)
        return cls(starts_ns, totals / np.bincount(places, minlength=starts_ns.size))

    def updated(self, newer: "Record") -> "Record":
        starts_ns, places = np.unique(np.append(newer.starts_ns, self.starts_ns), return_index=True)
        return Record(starts_ns, np.append(newer.values, self.values)[places])

    def since(self, first_ns: int) -> "Record":
        kept = self.starts_ns >= first_ns
        return Record(self.starts_ns[kept], self.values[kept])

    def last_before(self, stop_ns: int) -> int | None:
        """The start of the last step with a reading, of those that start before `stop_ns`."""
        count = np.searchsorted(self.starts_ns, stop_ns)
        return int(self.starts_ns[count - 1]) if count else None

    def at(self, times_ns: Ints) -> Floats:
        """NaN where there is no reading."""
        return np.asarray(pd.Series(self.values, self.starts_ns).reindex(times_ns), np.float64)


def filled(values: Floats, step_ns: int, known_steps: int) -> Floats:
    """A gap's first hour holds the last reading, and the rest is the usual for the time of day.

    Only earlier steps fill a gap, so nothing hidden does. Before the first reading, its first day
    repeats if all of that lies within `known_steps`.
    """
    values, is_gap = values.copy(), np.isnan(values)
    day, held = max(_DAY_NS // step_ns, 1), max(_HOUR_NS // step_ns, 1)
    first = int(is_gap.argmin())
    ages = np.arange(values.size) - np.maximum.accumulate(np.arange(values.size) * ~is_gap)
    for at in (first + np.flatnonzero(is_gap[first:])).tolist():
        if ages[at] <= held or at - day < first:
            values[at] = values[at - 1]
        else:
            values[at] = values[first + (at - first) % day : at : day][-_USUAL_DAYS:].mean()
    period = day if first + day <= known_steps else 1
    values[:first] = values[first + np.arange(-first, 0) % period]
    return values


def _series(role: Any, given: Any, site: Site) -> pd.Series:
    if isinstance(given, Mapping):
        times = [time_of(f"A time of {role}", time, site.timezone) for time in given]
        values = [np.nan if one is None else checks.number(role, one) for one in given.values()]
        return pd.Series(values, pd.to_datetime(times, utc=True), np.float64)
    names = given if isinstance(given, list | tuple) and given else [given]
    if all(isinstance(name, str | os.PathLike) for name in names):
        given = Files(tuple(map(Path, names)))
    if isinstance(given, Files) and role not in BILLED_ROLES and not given.options.fill_gaps:
        # An outage of the meter must not stop the controller. The reader warns of it.
        given = replace(given, options=replace(given.options, fill_gaps="previous"))
    if isinstance(given, Files | Source):
        given = resolve(role, given, site.timezone, site.currency).values
    if not isinstance(given, pd.Series):
        raise DataError(
            f"{role} is {quoted(given)}, which has no times; give a file, a Series with aware "
            "times, values by time, or one number for the current step."
        )
    try:
        index_of(given)
    except DataError as error:
        raise DataError(f"{role}: {error}") from None
    if len(given) and not pd.api.types.is_any_real_numeric_dtype(given):
        raise DataError(f"{role} holds {given.dtype} values; convert them to numbers.")
    return given.astype(np.float64)
