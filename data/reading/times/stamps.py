"""From a column of dates and times to seconds on the clock."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...errors import DataError, quoted
from ...period import FIRST_YEAR, LAST_YEAR
from ...series import Flags, Floats, Ints
from ...timezones import ABBREVIATIONS
from ..cells.dates import Spelling, spellings_of
from ..cells.grid import Column
from ..cells.numbers import guessed_numbers_of, is_number
from ..notes import Notes
from .records import DAY_S, HOUR_S, UNSET, Place

# Times written as numbers are recognised from 1990 to 2100.
_EPOCH_RANGE_S = (631_152_000, 4_102_444_800)
_EXCEL_DAY_OF_1970 = 25_569
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}


@dataclass(eq=False)
class Stamps:
    """The parts of each row's time. `UNSET` stands for a part that the row lacks."""

    date: Ints  # Shape (3, rows): day, month and year, or the three as written where `open`.
    open: Flags  # Whether the order of the date's parts is open.
    clock_s: Ints  # Seconds since midnight.
    offset_s: Ints  # Seconds ahead of UTC.
    rest_s: Floats  # What rounding to whole seconds took from `clock_s`.
    marks: set[str] = field(default_factory=set)  # The separators of the open dates.
    labels: set[str] = field(default_factory=set)  # The names of zones met.

    @classmethod
    def unset(cls, rows: int) -> Self:
        blank = np.full(rows, UNSET)
        date = np.full((3, rows), UNSET)
        return cls(date, np.zeros(rows, bool), blank, blank.copy(), np.zeros(rows))

    @property
    def has_clock(self) -> bool:
        """Whether the times of day differ. Dates alone are often written with one fixed time."""
        given = self.clock_s[self.clock_s != UNSET]
        if len(self.clock_s) == 1 or len(given) < len(self.clock_s):
            return bool((given > 0).any())
        return bool(given.min() != given.max())


def stamps_of(column: Column, ranges_first: bool = False) -> tuple[Stamps, Stamps]:
    """Each cell's time, and the end of its range if it has one."""
    ends = Stamps.unset(len(column)), Stamps.unset(len(column))
    for shape, rows in column.by_shape():
        if spellings := spellings_of(shape, ranges_first):
            letters = "".join(column.texts[rows]).encode("ascii", errors="replace")
            digits = np.frombuffer(letters, np.uint8).reshape(len(rows), -1) - np.uint8(ord("0"))
            for stamps, spelling in zip(ends, spellings, strict=False):
                _fill(stamps, rows, spelling, digits)
    # An offset that keeps changing is the end of a range, as in 12:00-13:00.
    offset_s = ends[0].offset_s
    if not ranges_first and len(np.unique(offset_s[(offset_s < 0) & (offset_s != UNSET)])) > 1:
        ahead_s = (-offset_s - ends[0].clock_s) % DAY_S
        if np.mean((ahead_s > 0) & (ahead_s <= HOUR_S)) > 0.7:
            return stamps_of(column, ranges_first=True)
    return ends


def numeric_stamps_of(column: Column) -> tuple[Stamps, Flags] | None:
    """The times of a column of epochs, Excel dates or digits like 202401311200, and their rows."""
    if not column.mostly(is_number):
        return None
    values = guessed_numbers_of(column)
    numeric = np.isfinite(values)
    if not numeric.any():
        return None
    typical = float(np.sort(values[numeric])[numeric.sum() // 2])
    if typical > 1e7 and _is_mostly_dates(compact := stamps_of(column)[0], numeric):
        return compact, compact.date[0] != UNSET
    readings = [(0, 10.0**-power, 0) for power in (0, 3, 6, 9)]
    for origin, seconds_each, offset_s in [*readings, (_EXCEL_DAY_OF_1970, DAY_S, UNSET)]:
        if _EPOCH_RANGE_S[0] <= (typical - origin) * seconds_each <= _EPOCH_RANGE_S[1]:
            seconds = (values.clip(-1e30, 1e30) - origin) * seconds_each
            rows = (seconds >= _EPOCH_RANGE_S[0]) & (seconds <= _EPOCH_RANGE_S[1])
            if rows.sum() < 2 or np.median(np.abs(np.diff(seconds[rows]))) <= DAY_S:
                return _from_seconds(np.where(rows, seconds, 0), offset_s), rows
    return None


def days_of(
    stamps: Stamps, column: Column, place: Place, order: str | None, usual: str | None, notes: Notes
) -> Ints:
    """Each row's date in days since 1970, by the given order, the dates or else the usual order."""
    orders = [order] if order else list(_ORDERS) if stamps.open.any() else ["day-first"]
    readings = {name: _days(stamps, name) for name in orders}
    faults = {name: int((days == UNSET).sum()) for name, days in readings.items()}
    best = min(faults, key=faults.__getitem__)
    if faults[best]:
        row = int((readings[best] == UNSET).argmax())
        cure = "Check the date_order option." if order and stamps.open[row] else "Correct it."
        raise DataError(
            f"{quoted(column.texts[row])} in {place(row)} is not a date from {FIRST_YEAR} to "
            f"{LAST_YEAR}. {cure}"
        )
    valid = {name: days for name, days in readings.items() if not faults[name]}
    jumps = {name: int((np.diff(np.unique(days)) > 1).sum()) for name, days in valid.items()}
    # Dates that run on without a break win. Where none do, the usual order or the user must decide.
    left = [name for name in valid if jumps[name] == 0] or list(valid)
    if usual in left:
        return valid[usual]
    if stamps.marks == {"."} and "day-first" in left:
        return valid["day-first"]
    if len(left) > 1 and stamps.marks != {"-"}:
        left = [name for name in left if name != "year-first"]
    for other in left[1:]:
        if (differs := valid[left[0]] != valid[other]).any():
            row = int(differs.argmax())
            raise DataError(
                f"Day and month cannot be told apart in {quoted(column.texts[row])} "
                f"({place(row)}). Set the date_order option to {' or '.join(left)}."
            )
    if len(left) == 1 and jumps[left[0]] < max(jumps.values()):
        notes.add(f"Dates are read {left[0]}, as only then do the days follow each other.")
    return valid[left[0]]


def _fill(stamps: Stamps, rows: Ints, spelling: Spelling, digits: np.ndarray) -> None:
    def part(name: str) -> Ints:
        value = np.zeros(len(rows), dtype=np.int64)
        for position in range(*spelling.spans.get(name, (0, 0))):
            value = value * 10 + digits[:, position]
        return value

    if "year" in spelling.spans:
        stamps.date[:, rows] = part("day"), part("month") + spelling.month, part("year")
    if spelling.mark:
        stamps.open[rows] = True
        stamps.marks.add(spelling.mark)
    if "hour" in spelling.spans:
        hour, minute, second = part("hour"), part("minute"), part("second")
        valid = (minute < 60) & (second < 60) & (hour <= (12 if spelling.half else 24))
        if spelling.half:
            hour = hour % 12 + (12 if spelling.half == "p" else 0)
        first, end = spelling.spans.get("fraction", (0, 0))
        fraction_s = part("fraction") / 10 ** (end - first)
        clock_s = hour * HOUR_S + minute * 60 + second + (fraction_s >= 0.5)
        stamps.rest_s[rows] = fraction_s - (fraction_s >= 0.5)
        stamps.clock_s[rows] = np.where(valid, clock_s, 2 * DAY_S)
    if spelling.sign:
        offset_s = part("offset_hour") * HOUR_S + part("offset_minute") * 60
        stamps.offset_s[rows] = spelling.sign * offset_s
    if spelling.label in ABBREVIATIONS:
        stamps.offset_s[rows] = round(ABBREVIATIONS[spelling.label][0] * HOUR_S)
    if spelling.label:
        stamps.labels.add(spelling.label)


def _is_mostly_dates(stamps: Stamps, numeric: Flags) -> bool:
    valid = (_days(stamps, "day-first") != UNSET) & (stamps.clock_s <= DAY_S)
    return bool(valid[numeric].mean() > 0.9)


def _from_seconds(seconds: np.ndarray, offset_s: int) -> Stamps:
    days, clock_s = np.divmod(seconds.round().astype(np.int64), DAY_S)
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    day = days - months.astype("datetime64[D]").astype(np.int64)
    date = np.stack([day + 1, month + 1, year + 1970])
    rest_s = (seconds - seconds.round()).round(3)
    return Stamps(date, np.zeros(len(days), bool), clock_s, np.full(len(days), offset_s), rest_s)


def _days(stamps: Stamps, order: str) -> Ints:
    """Days since 1970 with open dates read in this order, and `UNSET` for impossible ones."""
    year, month, day = np.where(stamps.open, stamps.date[list(_ORDERS[order])], stamps.date[::-1])
    year = np.where((year >= 0) & (year < 100), year + np.where(year < 70, 2000, 1900), year)
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - FIRST_YEAR) * 12 + month - 1, 0)
    calendar = np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]")
    firsts = calendar.astype("datetime64[D]").astype(np.int64)
    days = firsts[months] + day - 1
    return np.where(valid & (days < firsts[months + 1]), days, UNSET)
