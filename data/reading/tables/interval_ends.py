"""Where a table's intervals end, and which side of its interval a time marks."""

import numpy as np

from ...series import Floats, Ints
from ..cells import words
from ..cells.grid import Column
from ..cells.numbers import guessed_numbers_of
from ..notes import Notes
from ..times.clocks import typical_step_s
from ..times.records import DAY_S, HOUR_S, UNSET
from ..times.stamps import Stamps, stamps_of
from .table import Table, TimedTable

DatedColumns = dict[int, tuple[Stamps, Stamps]]

# So many rows, and columns on either side of the values, are searched for a register.
_REGISTER_ROWS = 500
_REGISTER_COLUMNS = 8


def is_end(column: Column) -> bool:
    return words.says(words.END, column.name) and not words.says(words.START, column.name)


def end_column(
    table: Table, parts: list[int], dated: DatedColumns, clocks: list[int], start: Stamps
) -> Stamps | None:
    """The times of a second column that ends the intervals."""
    if is_end(table.columns[parts[-1]]):
        return None
    clock_s = np.maximum(start.clock_s, 0)
    for place in sorted({*dated, *clocks} - {*parts}):
        column = table.columns[place]
        if is_end(column) or not column.name:
            end = dated[place][0] if place in dated else stamps_of(column)[0]
            follows = np.isin(end.clock_s % DAY_S, clock_s).mean() > 0.5 or len(clock_s) < 3
            step_s = np.median(np.abs(np.diff(clock_s))) if len(clock_s) > 2 else HOUR_S
            is_short = 0 < np.median(lengths_s(start, end)) <= (step_s or HOUR_S)
            if end.has_clock and is_short and (follows or table.grid.counted_in):
                return end
    return None


def lengths_s(start: Stamps, end: Stamps) -> Ints:
    """The length of each range by the clock, or 0 without an end. Several days count as one."""
    clock_s, end_s = np.maximum(start.clock_s, 0), np.maximum(end.clock_s, 0)
    length_s = np.where(end_s <= DAY_S, (end_s - clock_s) % DAY_S, 0)
    has_dates = (start.date[0] != UNSET) & (end.date[0] != UNSET)
    spans_days = has_dates & (start.date != end.date).any(axis=0) & (end_s >= clock_s)
    if spans_days.mean() < 0.5:  # Otherwise the two dates are merely spelled differently.
        length_s[spans_days] += DAY_S
    length_s[end_s - clock_s == DAY_S] = DAY_S
    length_s[(end.clock_s == UNSET) & (end.date[0] == UNSET)] = 0
    # Ends written as 00:14:59 or 00:14 mean the last moment within the interval.
    length_s += length_s % 60 == 59
    return np.where((length_s % 900 == 840) & (clock_s % 900 == 0), length_s + 60, length_s)


def side_of(table: Table, parts: list[int], clock_s: Ints, notes: Notes) -> str | None:
    """The side that the headers, the publisher's custom or a 24:00 without a 00:00 give."""
    columns = [table.columns[place] for place in parts]
    if any(map(is_end, columns)):
        return "end"
    if any(words.says(words.START, column.name) for column in columns):
        return "start"
    publisher = table.publisher
    is_subhourly = publisher.subhourly_side and (clock_s % HOUR_S).any()
    if side := publisher.subhourly_side if is_subhourly else publisher.side:
        notes.add(
            f"The times are read as the {side}s of their intervals, as is usual with "
            f"{publisher.name}. The stamps option says which they are.",
            doubtful=publisher.side_varies,
        )
        return side
    return "end" if (clock_s == DAY_S).any() and not (clock_s == 0).any() else None


def side_of_readings(
    table: TimedTable, place: int, values: Floats, is_energy: bool, notes: Notes
) -> str | None:
    """`end`, if the header or a register beside the values shows that they precede their times."""
    rows = np.argsort(table.times.wall_s[:_REGISTER_ROWS], kind="stable")
    own = values[rows]
    is_named = is_energy and words.says(words.READ_AT, table.title(table.times.main))
    proven = None
    for other in table.numeric:
        if 0 < abs(other - place) <= _REGISTER_COLUMNS and proven is None:
            rises = np.diff(guessed_numbers_of(table.columns[other].take(rows)))
            as_ends, as_starts = _misfit(rises, own[1:]), _misfit(rises, own[:-1])
            if min(as_ends, as_starts) < min(max(as_ends, as_starts) / 4, 0.5):
                proven = "end" if as_ends < as_starts else "start"
    if proven == "start" or not (proven or is_named):
        return None
    begins_like_ends = table.times.wall_s.min() % DAY_S == typical_step_s(table.times.wall_s)
    sign = "A register has each value by its time" if proven else "The times are those of readings"
    notes.add(
        f"{sign}, so the times are read as the ends of their intervals. If they are starts, set "
        "the stamps option to start.",
        doubtful=not (is_named and (proven or begins_like_ends)),
    )
    return "end"


def _misfit(rises: Floats, values: Floats) -> float:
    """The upper quartile of the relative error of `rises = c * values`, or 1 for no register."""
    usable = (values > 0) & (rises > 0)
    if usable.sum() < 8 or np.mean(rises < 0) > 0.1:
        return 1.0
    ratios = rises[usable] / values[usable]
    return float(np.quantile(np.abs(ratios / np.median(ratios) - 1), 0.75)) + 1e-6


def with_midnight_moved_on(wall_s: Ints) -> Ints:
    """Mend the 00:00 that closes a day and still carries that day's date."""
    if len(wall_s) < 3:
        return wall_s
    step_s = wall_s[1:-1] - wall_s[:-2]
    closes = (wall_s[2:] % DAY_S == 0) & (wall_s[2:] + DAY_S == wall_s[1:-1] + step_s)
    closes &= step_s > 0
    if closes.any():
        closes &= ~np.isin(wall_s[2:] + DAY_S, wall_s[2:][~closes])
    return np.where(np.concatenate([[False, False], closes]), wall_s + DAY_S, wall_s)
