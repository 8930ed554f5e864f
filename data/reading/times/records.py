"""The arrays that pass between the stages: times as written, with their values, and as instants."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any, Self

import numpy as np

from ...series import Flags, Floats, Ints
from ..cells.units import Unit
from ..cells.zones import Zones

HOUR_S = 3_600
DAY_S = 24 * HOUR_S
UNSET = -(2**40)

# Names a row of the table for a message, as `row 17`.
Place = Callable[[int], str]


@dataclass(frozen=True, eq=False)
class _Columnar:
    """A record whose arrays all have one element a row."""

    def take(self, rows: Ints | Flags) -> Self:
        """The same record with only these rows."""
        return replace(self, **{name: array[rows] for name, array in self._arrays().items()})

    def followed_by(self, other: Self) -> Self:
        """The same record with the rows of another appended."""
        arrays = {name: np.append(own, vars(other)[name]) for name, own in self._arrays().items()}
        return replace(self, **arrays)

    def _arrays(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if isinstance(part, np.ndarray)}


@dataclass(frozen=True, eq=False)
class Timeline(_Columnar):
    """Each row's time as the file gives it."""

    wall_s: Ints  # The wall-clock time, in seconds since 1970.
    rest_s: Floats  # The part of a second that `wall_s` lacks.
    offset_s: Ints  # Seconds ahead of UTC, or `UNSET`.
    length_s: Ints  # The length of the row's interval by the clock, or 0 where none is given.
    zones: Zones  # The zones of the rows that have no offset.
    side: str | None  # `start` or `end`, if it is known which the times mark.
    main: int  # The column that the dates come from.
    columns: frozenset[int]  # All columns that hold times and so no values.
    has_clock: bool  # False if the rows have only dates.
    weekdays_moved: bool  # Whether the year option put the dates on other weekdays.


@dataclass(frozen=True, eq=False)
class Entries(Timeline):
    """The values of one series, at their times as written."""

    values: Floats  # NaN stands for an empty cell.
    rows: Ints  # Each value's row in the table.
    place: Place
    title: str  # The labels and the column that the values stood under.
    unit: Unit
    currency: str | None  # The currency that the file states.
    are_totals: bool  # Whether the values are a meter's running total.


@dataclass(frozen=True, eq=False)
class Samples(_Columnar):
    """Values at instants, in the order of time."""

    utc_s: Ints  # Seconds since 1970.
    exact_s: Floats  # The same, with the parts of a second.
    length_s: Ints  # The length of each interval, or 0 where that is not known.
    values: Floats
    rows: Ints
    place_of_row: Place
    at_ends: bool  # Whether the instants end their intervals.
    zone: tzinfo  # The zone in which messages give times.

    def place(self, sample: int | np.integer) -> str:
        """Where a sample stands in the file."""
        return self.place_of_row(int(self.rows[sample]))
