"""Typical years, laid onto a year of the calendar."""

import calendar

import numpy as np
import pandas as pd

from ...errors import DataError
from ...series import Ints
from ..notes import Notes
from .records import DAY_S, Entries, Place

# A leap year, so that every day of a table without years is a date.
ANY_YEAR = 2000


def days_in_year(days: Ints, year: int, place: Place) -> Ints:
    """The days since 1970 that have the month and day of these, in this year."""
    codes, distinct = pd.factorize(days)
    dates = pd.DatetimeIndex(distinct.astype("datetime64[D]"))
    is_leap_day = (dates.month == 2) & (dates.day == 29)
    if is_leap_day.any() and not calendar.isleap(year):
        raise DataError(
            f"{year} has no 29 February, which stands in "
            f"{place(int(is_leap_day[codes].argmax()))}. Set the year option to a leap year."
        )
    months = np.datetime64(f"{year}-01") + (dates.month.to_numpy() - 1)
    moved = months.astype("datetime64[D]").astype(np.int64) + dates.day.to_numpy() - 1
    # A year of interval ends closes with the midnight of the next.
    if len(moved) > 1 and moved[-1] == moved[0] and distinct[-1] == distinct[-2] + 1:
        moved[-1] = moved[-2] + 1
    if len(np.unique(moved)) < len(moved):
        raise DataError("The file has dates of more than a year. Leave out the year option.")
    return np.asarray(moved[codes])


def with_leap_day(entries: Entries, year: int, notes: Notes) -> Entries:
    """The entries with 28 February repeated, if the year has a 29th that they pass over."""
    days = (entries.wall_s - (entries.side == "end")) // DAY_S
    eve = np.datetime64(f"{year}-02-28").astype(np.int64)
    if not calendar.isleap(year) or np.isin([eve, eve + 1, eve + 2], days).tolist() != [1, 0, 1]:
        return entries
    notes.warn(f"The file lacks 29 February {year}, which repeats the 28th.")
    copies = np.flatnonzero(days == eve)
    entries = entries.take(np.insert(np.arange(len(days)), copies[-1] + 1, copies))
    entries.wall_s[copies[-1] + 1 :][: len(copies)] += DAY_S
    return entries


def check_weekdays(entries: Entries, lacks_year: bool, notes: Notes) -> None:
    """Warn if the year option has put a load's working days on other weekdays."""
    days = pd.Series(entries.values).groupby(entries.wall_s // DAY_S).mean()
    weekdays = days.groupby((days.index + 3) % 7)  # 1970 began on a Thursday.
    means = weekdays.mean().sort_values()
    # A weekend is two weekdays that lie four standard errors below the next.
    has_weekend = len(days) >= 21 and len(means) == 7
    has_weekend = has_weekend and means.iloc[2] - means.iloc[:2].mean() > 4 * weekdays.sem().mean()
    is_like_solar = np.mean(entries.values <= 0) > 0.3 and not has_weekend
    is_misplaced = lacks_year and has_weekend and set(means.index[:2]) != {5, 6}
    if is_misplaced or (entries.weekdays_moved and not is_like_solar):
        notes.warn(
            "The year option keeps month and day, so working days and weekends fall on other "
            "weekdays. To keep them, read the file in its own year and set reuse_profile."
        )
