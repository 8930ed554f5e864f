"""Tables with a day in each row and its hours or quarter-hours across."""

import re
from dataclasses import replace

import numpy as np

from ...errors import DataError, quoted
from ...series import Flags, Floats, Ints
from ..cells.dates import is_clock
from ..cells.grid import Column, shape_of
from ..cells.units import without_unit
from ..notes import Notes, counted
from ..times.clocks import day_bounds_s, instants_of
from ..times.records import DAY_S, HOUR_S, UNSET, Timeline
from ..times.stamps import stamps_of
from .table import Table, TimedTable
from .timeline import PERIOD_NUMBER

# The step for each number of columns: a day's steps, with or without those of a 25th hour.
_STEPS_S = {hours * each: HOUR_S // each for each in (1, 2, 4, 6, 12) for hours in (24, 25)}
_QUARTER_OF_HOUR = re.compile(rf"{PERIOD_NUMBER.pattern}[qQ]([1-4])")


def slot_columns(table: TimedTable) -> tuple[list[int], bool]:
    """The columns of a day's steps in order, and whether the header names a repeated hour."""
    labels = {place: _label(table.columns[place].name) for place in table.untimed}
    slots = [place for place in table.untimed if labels[place] != UNSET]
    if len(slots) in _STEPS_S:
        return _in_order(table, slots, [labels[place] for place in slots])
    slots = list(range(table.numeric[0], table.numeric[-1] + 1)) if table.numeric else []
    if len(slots) in _STEPS_S and not any(table.columns[place].name for place in slots[1:]):
        return slots, False
    if len(table.rows) == 1:
        raise DataError(f"Only {table.place(0)} has a time. A series needs two.")
    raise DataError(
        "The rows have dates but no time of day, as "
        f"{quoted(table.columns[table.anchor].texts[0])} in {table.place(0)}. "
        "Add the times, or give each day a row of 24, 48 or 96 values."
    )


def unfold(
    table: TimedTable, cells: Floats, names_repeat: bool, notes: Notes
) -> tuple[Timeline, Floats, Ints]:
    """A timeline, values and rows with one entry a step, from cells of shape (days, slots)."""
    step_s = _STEPS_S[cells.shape[1]]
    hour, day = HOUR_S // step_s, DAY_S // step_s
    zone, days = table.times.zones.options[0], table.times.wall_s // DAY_S
    midnight_s, next_midnight_s = day_bounds_s(days, zone)
    steps = (next_midnight_s - midnight_s) // step_s
    has_spare = cells.shape[1] > day
    regular = _regular_slots(table, cells, steps <= day, hour, names_repeat)

    walls, values, rows = [], [], []
    for row in np.argsort(days, kind="stable"):
        wall_s = days[row] * DAY_S + step_s * np.arange(day)
        own = cells[row, regular]
        if steps[row] != day:
            early_s, late_s = instants_of(wall_s, zone)
            if steps[row] < day:
                exists = early_s != UNSET
                wall_s, own = _spring(wall_s, own, exists, has_spare, table.place(row), notes)
            elif has_spare:
                twice = np.flatnonzero(early_s != late_s)
                wall_s, own = np.insert(wall_s, twice[-1] + 1, wall_s[twice]), cells[row]
        walls.append(wall_s[: len(own)])
        values.append(own[: len(wall_s)])
        rows.append(np.full(len(values[-1]), row))
    wall_s = np.concatenate(walls)
    unfolded = replace(
        table.times,
        wall_s=wall_s,
        offset_s=np.full(len(wall_s), UNSET),
        length_s=np.full(len(wall_s), step_s),
        side="start",
        rest_s=np.zeros(len(wall_s)),
    )
    notes.add(f"Each row is a day of {counted(day, 'step')}.")
    return unfolded, np.concatenate(values), np.concatenate(rows)


def _label(name: str) -> int:
    """A number that sorts the headers `H3`, `Hour 3B Q1` or `02:00 - 03:00`, or `UNSET`."""
    bare = without_unit(name)
    if match := PERIOD_NUMBER.fullmatch(bare[:20]):
        return int(match[1])
    if match := _QUARTER_OF_HOUR.fullmatch(bare[:20]):
        return 4 * (int(match[1]) - 1) + int(match[2])
    for text in (bare, bare.rpartition(" ")[2]):
        if is_clock(shape_of(text)):
            return int(stamps_of(Column.of_texts([text]))[0].clock_s[0])
    return UNSET


def _in_order(table: Table, slots: list[int], labels: list[int]) -> tuple[list[int], bool]:
    if labels[-1] == 0:
        labels = [*labels[:-1], DAY_S]
    distinct = sorted(set(labels))
    starts_late = distinct[0] > distinct[1] - distinct[0] if len(distinct) > 1 else True
    if starts_late or np.ptp(np.diff(distinct)) or labels[0] != distinct[0]:
        raise DataError(
            f"The columns from {quoted(table.title(slots[0]))} to {quoted(table.title(slots[-1]))} "
            "do not run evenly from midnight to midnight. Give each step a row with its time."
        )
    again = [label in labels[:place] for place, label in enumerate(labels)]
    last_repeated = max((label for label, a in zip(labels, again, strict=True) if a), default=0)
    keys = zip(np.where(again, last_repeated, labels), again, labels, strict=True)
    return [slot for _, slot in sorted(zip(keys, slots, strict=True))], any(again)


def _regular_slots(
    table: Table, cells: Floats, ordinary: Flags, hour: int, names_repeat: bool
) -> Ints:
    """The slots that a day of 24 hours uses. The spare ones stand last, or after the third hour."""
    slots = np.arange(cells.shape[1])
    if len(slots) == 24 * hour:
        return slots
    used = np.nan_to_num(cells[ordinary]) != 0
    # Zones further east or west repeat another hour than the third.
    firsts = (3, 4, 2) if names_repeat else (24, 3)
    spares = [slots[first * hour : (first + 1) * hour] for first in firsts]
    blank = [spare for spare in spares if np.isnan(cells[ordinary][:, spare]).all()]
    for spare in blank + spares:
        if not used[:, spare].any():
            return np.delete(slots, spare)
    row = np.flatnonzero(ordinary)[used[:, spares[0]].any(axis=1).argmax()]
    raise DataError(
        f"There are values for 25 hours in {table.place(row)}, a day that has no 25th hour. "
        "If a column holds totals, remove it. Otherwise check the timezone option."
    )


def _spring(
    wall_s: Ints, own: Floats, exists: Flags, has_spare: bool, place: str, notes: Notes
) -> tuple[Ints, Floats]:
    """A short day's values stand under their clock times, or close up and leave the end free."""
    count = int(exists.sum())
    skipped, tail = own[~exists], own[count:]
    stray = np.nan_to_num(skipped).any()
    is_end_free = np.isnan(tail).all() or (stray and not np.nan_to_num(tail).any())
    if is_end_free and not np.isnan(skipped).all():
        return wall_s[exists], own[:count]
    if stray and has_spare:
        notes.add(f"Left out what {place} holds for the hour that the clocks skip in spring.")
        return wall_s[exists], own[exists]
    return wall_s, own
