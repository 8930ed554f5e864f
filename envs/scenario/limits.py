"""A site's limits by the calendar: outages, reserves and curtailment orders.

They are known in advance, so they are rules of the site and no part of its data. A file or a
table becomes a `LimitSchedule` at once, which is stored and compared like any other rule.
"""

import datetime
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from ...data import DataError
from ...data.errors import quoted
from ...data.series import Flags, span_of
from ...rbdp import Limits, ProblemError, checks
from ...rbdp.arrays import Floats, Ints
from ...rbdp.model.limits import UNLIMITED
from ..errors import ScenarioError, unknown
from .calendar import Calendar
from .declaration import is_none
from .tables import lower_keys
from .tariffs.pricing import touched_steps
from .tariffs.terms import Timed, as_table

MAX_TABLES = 1_000
_WHEN = tuple(one.name for one in fields(Timed))
_MOMENT = re.compile(
    r"(\d{4}-\d\d(?:-\d\d)?|\d{4})|\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)? ?(Z|[+-]\d\d:?\d\d)?",
    re.ASCII,
)
_YEARS = range(1900, 2201)


@dataclass(frozen=True)
class LimitWindow:
    """Limits that hold from `start` to `end`, at the times that `when` matches.

    Attributes:
        values: Pairs of a field of `Limits` and its value.
        start: A day or a time on the site's clock, or None for no beginning.
        end: The last day, or the time at which the limits are over.
    """

    values: tuple[tuple[str, float], ...]
    start: str | None
    end: str | None
    when: Timed

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.values)

    def covers(self, calendar: Calendar) -> Flags:
        """The steps of which any part lies in the window."""
        times = calendar.times
        covered = touched_steps(self.when, calendar)
        if self.start:
            covered &= times + calendar.step > _instant(self.start, times.tz, is_end=False)
        if self.end:
            covered &= times < _instant(self.end, times.tz, is_end=True)
        return covered

    def on(self, calendar: Calendar) -> dict[str, Floats]:
        covered = self.covers(calendar)
        return {name: np.where(covered, value, UNLIMITED[name]) for name, value in self.values}

    def as_table(self) -> dict[str, Any]:
        ends = {key: text for key, text in (("from", self.start), ("to", self.end)) if text}
        return ends | dict(as_table(self.when)) | dict(self.values)

    def __str__(self) -> str:
        values = ", ".join(f"{name} {value:g}" for name, value in self.values)
        ends = [f"{key} {text}" for key, text in (("from", self.start), ("to", self.end)) if text]
        return f"{values}: {' '.join([*ends, self.when.when]).strip() or 'always'}"


@dataclass(frozen=True, eq=False)
class LimitSchedule:
    """One limit over time. Each value holds from its time to the next, in seconds since 1970."""

    name: str
    times_s: Ints
    values: Floats

    @classmethod
    def of(cls, name: str, series: pd.Series) -> "LimitSchedule":
        """From a series at one step, in which NaN limits nothing."""
        first, last = span_of(pd.Series(0.0, series.index))
        times_s = np.linspace(first.timestamp(), last.timestamp(), len(series) + 1).round()
        values = Limits(**{name: series.fillna(UNLIMITED[name])}).given[name]
        changes = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
        return cls(name, times_s[np.append(changes, -1)].astype(np.int64), values[changes])

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def covers(self, calendar: Calendar) -> Flags:
        edges_s = _edges_s(calendar)
        first_s, last_s = int(self.times_s[0]), int(self.times_s[-1])
        return (edges_s[1:] > first_s) & (edges_s[:-1] < last_s)

    def on(self, calendar: Calendar) -> dict[str, Floats]:
        """Each step takes the tightest value that holds in any part of it."""
        edges_s, unlimited = _edges_s(calendar), UNLIMITED[self.name]
        cuts_s = np.union1d(edges_s, self.times_s.clip(edges_s[0], edges_s[-1]))[:-1]
        padded = np.concatenate([[unlimited], self.values, [unlimited]])
        pieces = padded[self.times_s.searchsorted(cuts_s, side="right")]
        return {self.name: _tighter(self.name).reduceat(pieces, cuts_s.searchsorted(edges_s[:-1]))}

    def as_table(self) -> dict[str, Any]:
        """None stands for no limit, as JSON has no infinity."""
        values = [value if np.isfinite(value) else None for value in self.values.tolist()]
        return {"times_s": self.times_s.tolist(), self.name: values}

    def __str__(self) -> str:
        first, last = (pd.Timestamp(int(self.times_s[end]), unit="s") for end in (0, -1))
        return f"{self.name} by schedule: from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"


Limit = LimitWindow | LimitSchedule


def limits_on(limits: Sequence[Limit], calendar: Calendar) -> Limits:
    """Where several limits overlap, the tightest holds."""
    found: dict[str, Floats] = {}
    for limit in limits:
        for name, values in limit.on(calendar).items():
            found[name] = _tighter(name)(found.get(name, values), values)
    return Limits(**found)


def listed(name: str, given: object) -> list[Any]:
    """One table or several, or none for the word."""
    if given is None or is_none(given):
        return []
    tables = list(given) if isinstance(given, list | tuple) else [given]
    if len(tables) > MAX_TABLES:
        raise ScenarioError(f"{name} stands {len(tables):,} times; give {MAX_TABLES:,} at most.")
    return tables


def checked_limits(name: str, given: object) -> tuple[Any, ...]:
    """The check of the setting. Files and arrays wait for `dated`, which has the site's clock."""
    tables, limits = listed(name, given), list[Any]()
    for number, table in enumerate(tables, 1):
        try:
            limits += _from(table)
        except (ScenarioError, ProblemError, DataError) as error:
            place = f"{name} {number}" if len(tables) > 1 else name
            raise ScenarioError(f"In {place}: {error}") from None
    return tuple(limits)


def _from(given: object) -> list[Any]:
    if isinstance(given, LimitWindow | LimitSchedule):
        return [given]
    if isinstance(given, str | os.PathLike):
        return [{"file": given}]
    if isinstance(given, Limits):
        given = given.given
    if isinstance(given, pd.DataFrame):
        given = dict(given.items())
    if not isinstance(given, Mapping):
        raise ScenarioError(
            f"{quoted(given)} is no table; give one such as {{'from': '2024-09-02', "
            "'to': '2024-09-08', 'max_discharge_kw': 0}, or a file."
        )
    table = lower_keys(given)
    if "file" in table:
        return [table]
    if "times_s" in table:
        return [_stored_schedule(table)]
    for key in table:
        if key not in (keys := ("from", "to", *_WHEN, "file", *UNLIMITED)):
            raise ScenarioError(unknown("key", key, keys))
    series = {key: one for key, one in table.items() if key in UNLIMITED and _is_series(one)}
    if not series:
        return [_window(table)]
    if others := [key for key in table if key not in UNLIMITED]:
        raise ScenarioError(f"{others[0]} does not go with a value for each step; give one number.")
    numbers = {key: one for key, one in table.items() if key not in series}
    found = [_schedule(key, one) for key, one in series.items()]
    return [*found, _window(numbers)] if numbers else found


def _is_series(given: object) -> bool:
    return isinstance(given, list | tuple | pd.Series) or np.ndim(given) > 0  # type: ignore[arg-type]


def _schedule(name: str, given: Any) -> LimitSchedule | Limits:
    if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
        return LimitSchedule.of(name, given)
    return Limits(**{name: given})


def _stored_schedule(table: dict[str, Any]) -> LimitSchedule:
    try:
        times_s = np.array(table.pop("times_s"), np.int64)
        ((name, given),) = table.items()
        values = np.array([UNLIMITED[name] if one is None else one for one in given], np.float64)
        if times_s.shape == (values.size + 1,) and (np.diff(times_s) > 0).all():
            return LimitSchedule(name, times_s, Limits(**{name: values}).given[name])
    except (LookupError, TypeError, ValueError, OverflowError):
        pass
    raise ScenarioError("The stored schedule is damaged; give its file again.")


def _window(table: dict[str, Any]) -> LimitWindow:
    values = tuple(
        (name, checks.number(name, table[name], at_least=-np.inf if "purchase" in name else 0))
        for name in UNLIMITED
        if name in table
    )
    if not values:
        raise ScenarioError(f"No limit is given; add one of {', '.join(UNLIMITED)}.")
    start, end = (_spelled(key, table.get(key)) for key in ("from", "to"))
    if start and end and _instant(start, "UTC", False) >= _instant(end, "UTC", True):
        raise ScenarioError(f"from ({start}) is not before to ({end}); swap or correct them.")
    return LimitWindow(
        values, start, end, Timed(**{key: table[key] for key in _WHEN if key in table})
    )


def _spelled(key: str, given: object) -> str | None:
    """A year, a month or a day as it stands, and a time in one spelling."""
    if given is None:
        return None
    text = given.isoformat() if isinstance(given, datetime.date) else str(given).strip()
    try:
        if (match := _MOMENT.fullmatch(text)) and (time := pd.Timestamp(text)).year in _YEARS:
            return (
                text if match[1] else time.isoformat(" ", "seconds" if time.second else "minutes")
            )
    except ValueError:
        pass
    raise ScenarioError(
        f'{key} is {quoted(given)}; give a day like "2024-09-02" or a time like "2024-09-02 08:00".'
    )


def _instant(text: str, zone: Any, is_end: bool) -> pd.Timestamp:
    """Of an hour that comes twice, a window takes in both."""
    time = pd.Timestamp(text)
    if is_end and ":" not in text:
        time = (pd.Period(text) + 1).start_time
    if time.tz is not None:
        return time
    return time.tz_localize(zone, ambiguous=not is_end, nonexistent="shift_forward")


def _edges_s(calendar: Calendar) -> Ints:
    offsets_s = np.arange(calendar.steps + 1) * calendar.step.total_seconds()
    return np.asarray(calendar.times[0].timestamp() + offsets_s).round().astype(np.int64)


def _tighter(name: str) -> np.ufunc:
    return np.maximum if name.startswith("min") else np.minimum
