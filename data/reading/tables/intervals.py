"""Where a table's intervals end, and which side of its interval a time marks."""

import numpy as np

from ...series import Ints
from ..cells import words
from ..cells.grid import Column
from ..notes import Notes
from ..times.stamps import DAY_S, HOUR_S, UNSET, Stamps, stamps_of
from .table import Table


def is_end(column: Column) -> bool:
    return words.says(words.END, column.name) and not words.says(words.START, column.name)


def end_column(
    table: Table,
    parts: list[int],
    dated: dict[int, tuple[Stamps, Stamps]],
    clocks: list[int],
    clock_s: Ints,
) -> Stamps | None:
    """The times of a second column that ends the intervals."""
    if is_end(table.columns[parts[-1]]):
        return None
    for place in sorted({*dated, *clocks} - {*parts}):
        column = table.columns[place]
        if is_end(column) or not column.name:
            end = dated[place][0] if place in dated else stamps_of(column)[0]
            follows = np.isin(end.clock_s % DAY_S, clock_s).mean() > 0.5 or len(clock_s) < 3
            step_s = np.median(np.abs(np.diff(clock_s))) if len(clock_s) > 2 else HOUR_S
            if (
                end.has_clock
                and follows
                and 0 < np.median(lengths_s(clock_s, end)) <= (step_s or HOUR_S)
            ):
                return end
    return None


def lengths_s(clock_s: Ints, end: Stamps | None) -> Ints:
    if end is None:
        return np.zeros(len(clock_s), dtype=np.int64)
    length_s = np.where(end.clock_s <= DAY_S, (np.maximum(end.clock_s, 0) - clock_s) % DAY_S, 0)
    length_s[(end.clock_s == UNSET) & (end.date[0] == UNSET)] = 0
    # Ends written as 00:14:59 or 00:14 mean the last moment within the interval.
    length_s += length_s % 60 == 59
    return np.where((length_s % 900 == 840) & (clock_s % 900 == 0), length_s + 60, length_s)


def side_of(table: Table, parts: list[int], clock_s: Ints, notes: Notes) -> str | None:
    columns = [table.columns[place] for place in parts]
    if any(map(is_end, columns)):
        return "end"
    if any(words.says(words.START, column.name) for column in columns):
        return "start"
    if (publisher := table.publisher).side:
        notes.add(
            f"The times are read as the {publisher.side}s of their intervals, as is usual with "
            f"{publisher.name}. The stamps option says which they are.",
            doubtful=publisher.side_varies,
        )
        return publisher.side
    return "end" if (clock_s == DAY_S).any() and not (clock_s == 0).any() else None


def with_midnight_moved_on(wall_s: Ints) -> Ints:
    """Mend the 00:00 that closes a day and still carries that day's date."""
    if len(wall_s) < 3:
        return wall_s
    step_s = wall_s[1:-1] - wall_s[:-2]
    closes = (
        (wall_s[2:] % DAY_S == 0) & (wall_s[2:] + DAY_S == wall_s[1:-1] + step_s) & (step_s > 0)
    )
    closes &= ~np.isin(wall_s[2:] + DAY_S, wall_s[2:][~closes]) if closes.any() else closes
    return np.where(np.concatenate([[False, False], closes]), wall_s + DAY_S, wall_s)
