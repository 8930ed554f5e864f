"""Sheets whose rows lack dates: the day is in the title, the year is open, or there are no times.

Each is given a column of times, and is then read like any other.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError
from ...series import Flags, Floats, Ints, zone_named
from ..cells import words
from ..cells.dates import is_clock, is_date
from ..cells.grid import Column, Grid, shape_of
from ..cells.numbers import guessed_numbers_of, is_number
from ..cells.publishers import publisher_of
from ..cells.units import kind_named
from ..options import ReadOptions
from ..times.clocks import instants_of, standard_time
from ..times.records import DAY_S, UNSET
from ..times.typical_year import ANY_YEAR

_TALLEST_WITH_TITLED_DAYS = 20_000
_PERIODS_A_DAY = {hours * each for hours in (23, 24, 25) for each in (1, 2, 4)}
_PERIOD = re.compile(r"[^\W\d]{0,8} ?(\d{1,3})(?: ?Q([1-4]))?", re.IGNORECASE)
_WRITTEN_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}")
_DATE_PARTS = re.compile(r"(19|20)\d\d (0?[1-9]|1[0-2]) [0-3]?\d")
_YEARLESS = re.compile(
    r"\s*(\d\d?([-/.])\d\d?|[^\W\d]{3,9}\.? \d\d?|\d\d?\.?[- ][^\W\d]{3,9})\.?,?"
    r"(\s+\d\d?:\d\d.*|\s+\d\d? ?[AaPp][Mm])?"
)


class MissingOption(DataError):
    """A sheet that would be a table, if an option told its times."""


def with_titled_days(grid: Grid) -> Grid | None:
    """A row for each period, from a title with the day above rows with its periods across."""
    if len(grid.columns) < 24 or grid.height > _TALLEST_WITH_TITLED_DAYS:
        return None
    numeric = np.sum([column.where(is_number) for column in grid.columns], axis=0) > 20
    if (numeric & grid.any_cell(is_date)).any() or not numeric.any():
        return None
    records: list[dict[str, str]] = []
    context: list[str] = []
    title: list[str] = []
    day, places, periods = None, [], []
    for cells in map(grid.row, range(grid.height)):
        if found := _period_places(cells):
            day, places, title = _day_in(title), found, []
            periods = [{"date": day or "", "period": str(n + 1)} for n in range(len(places))]
            records += periods
        elif day and any(is_number(shape_of(cells[place])) for place in places[4:]):
            name = " ".join(filter(None, cells[: places[0]])) or "value"
            for record, place in zip(periods, places, strict=True):
                record[f"{name} again" if name in record else name] = cells[place]
        elif any(cells):
            title += cells
            context.append(" ".join(filter(None, cells)))
    if not records or not all(record["date"] for record in records):
        return None
    # A short day may leave its last columns empty.
    records = [record for record in records if sum(map(bool, record.values())) > 2]
    names = dict.fromkeys(name for record in records for name in record)
    columns = [Column.of_texts([name, *(r.get(name, "") for r in records)]) for name in names]
    titles = tuple(context[:50])
    return replace(grid, columns=columns, context=titles, row_word="period", first_row=0)


def with_date_parts_joined(grid: Grid) -> Grid:
    """The sheet with columns of year, month and day made into one of dates."""
    if len(grid.columns) <= 3:
        return grid
    for row in range(min(grid.height, 50)):
        names = [words.plain(name) for name in grid.row(row)]
        found = [[i for i, name in enumerate(names) if re.match(p, name)] for p in words.DATE_PARTS]
        if not all(found) and _DATE_PARTS.fullmatch(" ".join(names[:3])):
            found = [[0], [1], [2]]
        below = np.arange(row, grid.height) if all(found[1:]) else None
        if below is None or any(column.take(below).mostly(is_date) for column in grid.columns):
            continue
        places = [candidates[0] for candidates in found if candidates]
        parts = [grid.columns[place].texts[row:] for place in places]
        if not found[0]:
            has_day = grid.columns[places[-1]].where(is_number)[row:]
            parts.insert(0, np.where(has_day, str(ANY_YEAR), ""))
        dates = [
            "-".join(part.strip().removesuffix(".0") for part in date).strip("-")
            for date in zip(*parts, strict=True)
        ]
        dates[0] = dates[0] if names[places[-2]].isdecimal() else "date"
        columns = list(grid.columns)
        for place in places:
            texts = dates if place == max(places) else [""] * len(dates)
            columns[place] = Column.of_texts([*grid.columns[place].texts[:row], *texts])
        return replace(grid, columns=columns, lacks_year=not found[0])
    return grid


def with_a_year(grid: Grid) -> Grid | None:
    """The sheet with some year in its dates, if they are like `Jan 1, 12:00 am` or `01/31`."""
    has_clocks = any(
        column.mostly(is_clock) and not column.mostly(is_number) for column in grid.columns
    )
    for place, column in enumerate(grid.columns[:3]):

        def lacks_only_the_year(shape: str) -> bool:
            match = _YEARLESS.fullmatch(shape)
            is_timed = match and (match[3] or (has_clocks and not is_number(shape)))
            return bool(is_timed) and is_date(shape_of(_dated(shape)))

        if column.mostly(lacks_only_the_year):
            columns = list(grid.columns)
            columns[place] = Column.of_texts([_dated(text) for text in column.texts])
            return replace(grid, columns=columns, lacks_year=True)
    return None


def with_counted_times(grid: Grid, options: ReadOptions) -> Grid | None:
    """The sheet with times from the start option on, by its step numbers or else row by row."""
    rows = _rows_of_numbers(grid)
    if len(rows) < 2:
        return None
    if options.start is None:
        raise MissingOption(
            "If the rows have step numbers or no times, set the start option and the step_minutes "
            "option."
        )
    columns = list(grid.columns)
    counter = _step_numbers(grid, rows)
    if counter is not None:
        place, steps = counter
        columns[place] = Column.of_texts([""] * grid.height)
    else:
        # A row without a number is a missing value, unless the rows are spaced out evenly.
        rows = rows if np.ptp(np.diff(rows)) == 0 else np.arange(rows[0], rows[-1] + 1)
        steps = np.arange(len(rows))
    step_s = _step_s(options, int(steps[-1]) + 1)
    above = np.flatnonzero(grid.any_cell(str.strip)[: rows[0]])[-1:]
    header = grid.row(above[0]) if len(above) else []
    # Simulators write a year of 365 days, on a clock that has no summer time.
    is_simulated = publisher_of(header, []).zone == "standard" or (
        (steps[-1] + 1) * step_s == 365 * DAY_S and pd.Timestamp(options.start).day_of_year == 1
    )
    first_s, zone = _first_instant(options, is_simulated)
    edges = [(first_s + step_s * (steps + side)).astype("datetime64[s]") for side in (0, 1)]
    for name, times in zip(("start", "end"), edges, strict=True):
        texts = np.full(grid.height, "", dtype=object)
        texts[rows], texts[above] = np.datetime_as_string(times, timezone="UTC"), name
        columns.append(Column.of_texts(texts))
    note = f"The rows have no times, and are counted from {options.start} in {zone}."
    return replace(grid, columns=columns, notes=(*grid.notes, note), counted_in=zone)


def _period_places(cells: list[str]) -> list[int]:
    """The places of headers that number a day's periods from 1."""
    matches = {place: m for place, cell in enumerate(cells) if (m := _PERIOD.fullmatch(cell))}
    numbers = [4 * int(m[1]) - 4 + int(m[2]) if m[2] else int(m[1]) for m in matches.values()]
    is_a_day = len(numbers) in _PERIODS_A_DAY and numbers == list(range(1, len(numbers) + 1))
    return list(matches) if is_a_day else []


def _day_in(title: list[str]) -> str | None:
    """The one date in a title that is not the day of issue."""
    found = set()
    for before, cell in zip(["", *title], title, strict=False):
        is_label = "0" not in shape_of(before) and words.says(words.NOT_DELIVERY, before)
        if not is_label and not words.says(words.NOT_DELIVERY, cell):
            found |= {cell} if is_date(shape_of(cell)) else {*_WRITTEN_DATE.findall(cell)}
    return found.pop() if len(found) == 1 else None


def _dated(text: str) -> str:
    match = _YEARLESS.fullmatch(text)
    if match is None:
        return text
    return f"{match[1]}{match[2] or ' '}{ANY_YEAR} {(match[3] or '').strip()}"


def _rows_of_numbers(grid: Grid) -> Ints:
    """The rows of data, without the figures of a preamble or the sums beneath."""
    numeric = [column.where(is_number) for column in grid.columns]
    most = max((rows.sum() for rows in numeric), default=0)
    main = [place for place, rows in enumerate(numeric) if 2 * rows.sum() > most]
    if not main:
        return np.zeros(0, dtype=np.int64)
    holds: Flags = np.any([numeric[place] for place in main], axis=0)
    for column in grid.columns[: main[0] + 1]:
        worded = column.where(lambda shape: sum(map(str.isalpha, shape)) > 3)
        worded &= ~column.where(is_number)
        if 2 * (worded & holds).sum() < holds.sum():
            holds &= ~worded
    return np.flatnonzero(holds)


def _step_numbers(grid: Grid, rows: Ints) -> tuple[int, Ints] | None:
    """The place of a first column that counts steps or hours, and each row's step from 0."""
    numeric = [place for place, c in enumerate(grid.columns) if c.take(rows).mostly(is_number)]
    if not numeric:
        return None
    column = grid.columns[numeric[0]]
    numbers: Floats = guessed_numbers_of(column.take(rows))
    apart = np.diff(numbers)
    name = column.texts[rows[0] - 1] if rows[0] else ""
    is_values = kind_named(name) or (len(numeric) == 1 and not words.says(words.TIME, name))
    if is_values or not (apart > 0).all():
        return None
    steps = apart / np.median(apart)
    if np.abs(steps - steps.round()).max() > 0.05 or steps.min() < 0.5 or steps.max() > 1e6:
        return None
    return numeric[0], np.append(0, np.cumsum(steps.round())).astype(np.int64)


def _step_s(options: ReadOptions, steps: int) -> int:
    if options.step_s:
        return options.step_s
    cure = "Set the step_minutes option to the length of each"
    for days in 365, 366:
        if steps % (days * 24) == 0:
            cure += f", which for a year is {days * DAY_S / 60 / steps:g}"
    raise DataError(f"The {steps:,} rows have no times. {cure}.")


def _first_instant(options: ReadOptions, in_standard_time: bool) -> tuple[int, str]:
    start = pd.Timestamp(options.start or "")
    shift_s = (options.step_s or 0) * (options.stamps == "end")
    if start.tz is not None:
        return round(start.timestamp()) - shift_s, str(start.tz)
    zone = zone_named(options.timezone or options.home_timezone)
    if in_standard_time:
        zone = standard_time(zone) or zone
    first_s = int(instants_of(np.array([round(start.timestamp())]), zone)[0][0])
    if first_s == UNSET:
        raise DataError(f"The clocks of {zone} skip {start}. Check the start option.")
    return first_s - shift_s, str(zone)
