"""Ranges of whole days in market time."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import pandas as pd

from .errors import DataError, quoted
from .series import MARKET_TIMEZONE, describe_span, span_of, zone_named

FIRST_YEAR = 1900
LAST_YEAR = 2200

_DATE = re.compile(r"(\d{4})(?:-(\d{1,2})(?:-(\d{1,2}))?)?", re.ASCII)


@dataclass(frozen=True)
class Period:
    """The days from `first_day` to `last_day`, both included."""

    first_day: date
    last_day: date

    def __post_init__(self) -> None:
        if self.last_day < self.first_day:
            raise DataError(
                f"The period {self.first_day}:{self.last_day} ends before it starts. "
                "Write the earlier date first."
            )
        if self.first_day.year < FIRST_YEAR or self.last_day.year > LAST_YEAR:
            raise DataError(
                f"The period {self} must lie within the years {FIRST_YEAR} to {LAST_YEAR}."
            )

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a year (`2024`), a month (`2018-08`), a day, or two of them as `FROM:TO`."""
        ends = [_DATE.fullmatch(part.strip()) for part in str(text).split(":")]
        if len(ends) > 2 or ends[0] is None or ends[-1] is None:
            raise DataError(
                f"{quoted(text)} is not a period. "
                "Write it like 2024, 2018-08, 2019:2023 or 2019-01-01:2023-12-31."
            )
        try:
            first_day, last_day = _days_of(ends[0])[0], _days_of(ends[-1])[1]
        except ValueError as error:
            raise DataError(
                f"The period {quoted(text)} names a day that does not exist ({error}). "
                "Dates are year-month-day."
            ) from error
        return cls(first_day, last_day)

    def __str__(self) -> str:
        return f"{self.first_day}:{self.last_day}"

    def bounds(self, timezone: str = MARKET_TIMEZONE) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The first instant of the period, and the first one after it."""
        start, end = (
            pd.Timestamp(day).tz_localize(
                zone_named(timezone), ambiguous=True, nonexistent="shift_forward"
            )
            for day in (self.first_day, self.last_day + timedelta(days=1))
        )
        return start, end

    def cut(self, series: pd.Series, timezone: str = MARKET_TIMEZONE) -> pd.Series:
        """The steps of `series` that start in the period, which it must cover."""
        start, end = self.bounds(timezone)
        data_start, data_end = span_of(series)
        inside = series[(series.index >= start) & (series.index < end)]
        if start < data_start or data_end < end or inside.empty:
            raise DataError(
                f"The period {self} is not covered: the data runs from "
                f"{describe_span(data_start, data_end, timezone)}. Choose a period within that."
            )
        return inside


def _days_of(match: re.Match[str]) -> tuple[date, date]:
    year, month, day = (None if part is None else int(part) for part in match.groups())
    assert year is not None
    if month is None:
        return date(year, 1, 1), date(year, 12, 31)
    if day is None:
        return date(year, month, 1), date(year, month, calendar.monthrange(year, month)[1])
    return date(year, month, day), date(year, month, day)
