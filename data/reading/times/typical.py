"""Typical years, laid onto a year of the calendar."""

import calendar

import numpy as np
import pandas as pd

from ...errors import DataError
from ...series import Flags, Ints
from .stamps import DAY_S, Place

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


def stand_ins_for_leap_day(wall_s: Ints, at_ends: bool, year: int) -> Flags:
    """The rows of 28 February, if the year has a 29th that the rows pass over."""
    days = (wall_s - at_ends) // DAY_S
    eve = np.datetime64(f"{year}-02-28").astype(np.int64)
    is_lacking = calendar.isleap(year) and (days == eve + 2).any() and not (days == eve + 1).any()
    return np.asarray((days == eve) & is_lacking)
