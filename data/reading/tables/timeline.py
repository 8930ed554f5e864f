"""Which columns of a table tell the time, and what they say."""

import re
from datetime import tzinfo

import numpy as np
import pandas as pd

from ...errors import DataError, quoted
from ...series import Ints, zone_named
from ...timezones import ABBREVIATIONS
from ..cells import words
from ..cells.dates import is_clock, is_date
from ..cells.grid import Column
from ..cells.numbers import guessed_numbers_of, is_number
from ..cells.units import unit_in
from ..cells.zones import ALSO_WORDS, REGION, zones_in
from ..notes import Notes, listed
from ..options import ReadOptions
from ..times.clocks import day_bounds_s, offsets_at
from ..times.records import DAY_S, HOUR_S, UNSET, Timeline
from ..times.stamps import Stamps, days_of, numeric_stamps_of, stamps_of
from ..times.typical_year import days_in_year
from .interval_ends import (
    DatedColumns,
    end_column,
    is_end,
    lengths_s,
    side_of,
    with_midnight_moved_on,
)
from .table import Table, TimedTable
from .timezones import contradicts, zones_of

PERIOD_NUMBER = re.compile(r"\s*(?:[^\W\d]{1,8}[\s._]?)?(\d{1,3})\s?[abABxX*]?\s*")
_PART_OF_HOUR = "interval|quarter|viertel"
_ZONE_HEADER = r"\btz\b|time|zeit|offset"
_ZONE_CELL = re.compile(
    rf"{'|'.join(ABBREVIATIONS)}|(UTC|GMT)?[+-]\d\d:\d\d|(UTC|GMT)[+-]\d+|{REGION.pattern}", re.I
)


def timeline_of(table: Table, options: ReadOptions, notes: Notes) -> Timeline:
    """Read the times from one column, or from a date column and those that complete it."""
    dated = _dated_columns(table)
    main = min(dated, key=lambda place: _rank(table, place, dated[place][0], options))
    start, range_end = dated[main]
    days, weekdays_moved = _days(table, main, start, options, notes)
    clocks = [place for place, column in enumerate(table.columns) if column.mostly(is_clock)]
    used, parts, numbers = {*dated, *clocks}, [main], None

    if not start.has_clock and (found := _time_of_day(table, main, clocks, days, used)):
        places, start, range_end, numbers = found
        used.update(places)
        parts += places
    _check_clocks(table, parts, start, numbers)
    names = [f"{table.columns[place].name} {table.columns[place].legend}" for place in parts]
    offset_s, label = _offsets(table, start, used)
    header = label or next((name for name in reversed(names) if zones_in(name)), " ".join(names))
    zones = zones_of(table, header, bool((offset_s == UNSET).any()), options, notes)

    clock_s = np.maximum(start.clock_s, 0)
    wall_s, has_clock = days * DAY_S + clock_s, len(parts) > 1 or start.has_clock
    side: str | None = "start"
    end = range_end if range_end.has_clock else end_column(table, parts, dated, clocks, start)
    if numbers is not None:
        name = table.columns[parts[1]].name
        wall_s, offset_s, length_s = _numbered(days, numbers, name, zones.options[0], notes)
    elif end:
        length_s = lengths_s(start, end)
    else:
        # A date alone, beside a row for that day's 00:00, stands for the whole day.
        is_day = start.clock_s == UNSET
        is_day &= is_day.any() and np.isin(wall_s[is_day], wall_s[~is_day]).any()
        length_s = is_day * DAY_S
        if has_clock:
            wall_s = np.where(is_day, wall_s, with_midnight_moved_on(wall_s))
        if not (len(parts) == 3 and _is_within_hour(table.columns[parts[2]])):
            side = options.stamps or side_of(table, parts, clock_s, notes)
    return Timeline(
        wall_s=wall_s,
        rest_s=start.rest_s,
        offset_s=offset_s,
        length_s=length_s,
        zones=zones,
        side=side,
        main=main,
        columns=frozenset(used),
        has_clock=has_clock,
        weekdays_moved=weekdays_moved,
    )


def check_own_times(table: TimedTable, values: int) -> None:
    """Refuse values that belong to another table, beside the one whose times were read."""
    run = [place for place in range(values) if place in table.times.columns]
    run = [place for count, place in enumerate(run[::-1]) if place == run[-1] - count]
    if not run or min(run) <= table.times.main < values:
        return
    own, main = table.columns[min(run)], table.columns[table.times.main]
    is_other_view = zones_in(own.name) != zones_in(main.name) or own.shapes[0] != main.shapes[0]
    if is_other_view or is_end(own) or words.says(words.NOT_DELIVERY, own.name):
        return
    if (differs := own.texts != main.texts).any():
        raise DataError(
            f"The file holds tables side by side, whose times differ in "
            f"{table.place(int(differs.argmax()))}. Keep one table in a file."
        )


def _days(
    table: Table, main: int, stamps: Stamps, options: ReadOptions, notes: Notes
) -> tuple[Ints, bool]:
    """Each row's day since 1970, and whether the year option changed the weekdays of a year."""
    if table.grid.lacks_year and options.year is None:
        raise DataError("The dates have no year. Set the year option to the one they stand for.")
    if options.start is not None and not table.grid.counted_in:
        notes.warn("The rows have their own times, so the start option is unused.")
    column, usual = table.columns[main], table.publisher.date_order
    days = days_of(stamps, column, table.place, options.date_order, usual, notes)
    if options.year is None:
        return days, False
    moved = days_in_year(days, options.year, table.place)
    shifts = np.zeros(1) if table.grid.lacks_year else moved - days
    if shifts.any():
        notes.add(f"The file's dates are moved to {options.year}.")
    # Months from different years make a typical year, which has no weekdays to keep.
    return moved, bool(np.ptp(shifts) <= 1 and (shifts % 7).any())


def _dated_columns(table: Table) -> DatedColumns:
    dated = {}
    # Beside a date of publication, the day of delivery may be a bare 20240131 under any name.
    lacks_delivery = words.says(words.NOT_DELIVERY, table.columns[table.anchor].name)
    for place, column in enumerate(table.columns):
        is_compact = lacks_delivery and column.mostly(lambda shape: shape == "00000000")
        is_named = words.says(words.TIME, column.name) or is_end(column)
        if column.mostly(is_date):
            dated[place] = stamps_of(column)
        elif place == table.anchor or is_named or is_compact:
            if found := numeric_stamps_of(column):
                _check_not_rounded(table, place)
                dated[place] = found[0], Stamps.unset(len(column))
                found[0].date[:, ~found[1]] = UNSET
            elif place == table.anchor:
                dated[place] = stamps_of(column)
    return dated


def _check_not_rounded(table: Table, place: int) -> None:
    column = table.columns[place]
    if column.mostly(lambda shape: "E" in shape.upper() and shape.count("0") <= 8):
        raise DataError(
            f"A spreadsheet has rounded the times, as to {quoted(column.texts[0])} in "
            f"{table.place(0)}. Use the original file, or format them as whole numbers."
        )


def _rank(table: Table, place: int, stamps: Stamps, options: ReadOptions) -> tuple[bool, ...]:
    """Sorts the best time column first: whole, of the delivery's start, and absolute."""
    column = table.columns[place]
    title = f"{column.name} {column.legend}"
    absolute = (stamps.offset_s != UNSET).all() or zones_in(title) == (zone_named("UTC"),)
    return (
        bool((stamps.date[0] == UNSET).any()),
        words.says(words.NOT_DELIVERY, column.name),
        is_end(column),
        not stamps.has_clock,
        contradicts(title, options),
        not absolute,
    )


def _time_of_day(
    table: Table, main: int, clocks: list[int], days: Ints, used: set[int]
) -> tuple[list[int], Stamps, Stamps, Ints | None] | None:
    """The columns that complete bare dates: clock times, or the numbers of the day's periods."""
    if clocks and len(clocks) < 20:
        place = min(clocks, key=lambda i: (is_end(table.columns[i]), i < main, abs(i - main)))
        return [place], *stamps_of(table.columns[place]), None
    if len(np.unique(days)) == len(days) > 1:
        return None
    for place, column in enumerate(table.columns):
        named = words.says(words.PERIOD_NUMBER, column.name) and not unit_in(column.name).kind
        beside = place == main + 1 < len(table.columns) - 1
        beside = beside and (not column.name or _counts_up(column))
        if place in used or not (named or beside) or len(column.distinct()) < 2:
            continue
        stamps, no_end = Stamps.unset(len(days)), Stamps.unset(len(days))
        if (numbers := _period_numbers(column)) is None:
            if not column.where(is_number).all() or not named:
                continue
            share = guessed_numbers_of(column)
            if not ((share >= 0) & (share <= 1)).all():
                return [place], *stamps_of(column), None
            stamps.clock_s = (share * DAY_S).round().astype(np.int64)
            return [place], stamps, no_end, None
        minutes = [i for i, c in enumerate(table.columns) if words.says(words.MINUTE, c.name)]
        if minutes and (minute := _period_numbers(table.columns[minutes[0]])) is not None:
            stamps.clock_s = numbers * HOUR_S + minute * 60
            return [place, minutes[0]], stamps, no_end, None
        if numbers.max() <= 24 and (within := _within_hour(table, place)):
            stamps.clock_s = (numbers - min(numbers.min(), 1)) * HOUR_S + within[1]
            return [place, within[0]], stamps, no_end, None
        if numbers.min() == 0 and numbers.max() == 23:
            stamps.clock_s = numbers * HOUR_S
            if np.bincount(days - days.min()).max() % 23 or len(np.unique(days)) > 1:
                return [place], stamps, no_end, None
        return [place], stamps, no_end, numbers
    return None


def _counts_up(column: Column) -> bool:
    """Whether a column numbers each day's periods, whatever its header says."""
    numbers = _period_numbers(column)
    if numbers is None or len(numbers) < 23:
        return False
    return bool(numbers.max() >= 23 and np.mean(np.diff(numbers) == 1) > 0.9)


def _is_within_hour(column: Column) -> bool:
    return words.says(_PART_OF_HOUR, column.name)


def _within_hour(table: Table, hours: int) -> tuple[int, Ints] | None:
    """The column after the hours that numbers each hour's quarters, and their starts."""
    column = table.columns[min(hours + 1, len(table.columns) - 1)]
    numbers = _period_numbers(column) if _is_within_hour(column) else None
    if numbers is None or numbers.min() < 1 or numbers.max() > 12 or column is table.columns[hours]:
        return None
    return hours + 1, (numbers - 1) * (900 if numbers.max() <= 4 else 300)


def _period_numbers(column: Column) -> Ints | None:
    """The numbers of cells like `7`, `H07` or `Hour 3B`, if all cells are such."""
    codes, texts = pd.factorize(column.texts)
    matches = [PERIOD_NUMBER.fullmatch(text[:20].removesuffix(".0")) for text in texts[:1000]]
    numbers = [int(match[1]) for match in matches if match]
    if len(numbers) < len(texts) or max(numbers) > 300:
        return None
    return np.array(numbers, dtype=np.int64)[codes]


def _check_clocks(table: Table, parts: list[int], stamps: Stamps, numbers: Ints | None) -> None:
    wrong = (stamps.offset_s != UNSET) & (abs(stamps.offset_s) > 14 * HOUR_S)
    wrong |= stamps.clock_s > DAY_S
    if len(parts) > 1 and numbers is None:
        wrong |= stamps.clock_s == UNSET
    if wrong.any():
        row = int(wrong.argmax())
        text = table.columns[parts[min(1, len(parts) - 1)]].texts[row]
        raise DataError(f"{quoted(text)} in {table.place(row)} is not a time of day. Correct it.")


def _offsets(table: Table, stamps: Stamps, used: set[int]) -> tuple[Ints, str]:
    """The rows' UTC offsets, or the one zone name that all carry. Adds their column to `used`."""
    none = np.full(len(stamps.offset_s), UNSET)
    if len(stamps.labels) == 1 and not stamps.labels & {"Z", "UTC", "GMT"}:
        label = min(stamps.labels)
        if label not in ABBREVIATIONS or (stamps.offset_s != UNSET).all():
            return none, label
    if stamps.labels - set(ABBREVIATIONS):
        raise DataError(f"The times are in {listed(sorted(stamps.labels))}. Keep to one zone.")
    if (stamps.offset_s != UNSET).any():
        return stamps.offset_s, ""
    for place, column in enumerate(table.columns):
        if place in used or len(column.shapes) > 4 or column.mostly(is_number):
            continue
        names = column.distinct()
        if not names or not all(_ZONE_CELL.fullmatch(name) for name in names):
            continue
        # WEST is also a price zone.
        is_zone_header = not column.name or words.says(_ZONE_HEADER, column.name)
        if names[0].upper() in ALSO_WORDS and len(names) == 1 and not is_zone_header:
            continue
        used.add(place)
        if len(names) == 1 and zones_in(names[0]):
            return none, names[0]
        offset_s = stamps_of(Column.of_texts("00:00:00 " + column.texts))[0].offset_s
        if (offset_s != UNSET).any():
            return offset_s, ""
    return none, ""


def _numbered(
    days: Ints, numbers: Ints, name: str, zone: tzinfo, notes: Notes
) -> tuple[Ints, Ints, Ints]:
    """Clock times, offsets and lengths for the periods of a day, counted from 0 or 1."""
    base = min(int(numbers.min()), 1)
    dates, day_of_row = np.unique(days, return_inverse=True)
    highest = np.zeros(len(dates), dtype=np.int64)
    np.maximum.at(highest, day_of_row, numbers - base + 1)
    # A day that is cut short at either end of the file takes the step of the day beside it.
    fewest = np.where(words.says(words.QUARTER, name), 96, highest)
    if len(dates) > 1:
        fewest[-1] = max(fewest[-2:])
    steps_s = np.select([fewest <= 25, fewest <= 50, fewest <= 100], [3600, 1800, 900], 300)
    midnight_s, next_midnight_s = day_bounds_s(dates, zone)
    if (highest * steps_s < 23 * HOUR_S).all():
        notes.warn(
            f"No day is whole, so it is a guess that period {base} is the first "
            f"{steps_s[0] // 60} minutes of a day."
        )
    step_s = steps_s[day_of_row]
    since_s = (numbers - base) * step_s
    # On a day of 23 or 25 hours, the numbers count either the hours that passed or the clock's.
    day_s = next_midnight_s - midnight_s
    counts_on = ((day_s != DAY_S) & (highest * steps_s == day_s))[day_of_row]
    utc_s = midnight_s[day_of_row] + since_s
    offset_s = np.full(len(days), UNSET)
    offset_s[counts_on] = offsets_at(utc_s[counts_on], zone)
    return np.where(counts_on, utc_s + offset_s, days * DAY_S + since_s), offset_s, step_s
