"""Finding the table among a sheet's titles, headers, empty rows and notes."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from ...errors import DataError, quoted
from ...series import Flags, Ints
from ..cells import words
from ..cells.dates import is_clock, is_date
from ..cells.grid import Column, Grid, has_digit, shape_of
from ..cells.numbers import is_number
from ..cells.publishers import Publisher, publisher_of
from ..cells.units import is_only_a_unit
from ..notes import Notes, counted
from ..options import ReadOptions
from ..times.records import Timeline
from ..times.stamps import numeric_stamps_of
from .headers import header_rows, is_worded, unstacked
from .undated import with_a_year, with_counted_times, with_date_parts_joined, with_titled_days

_CONTEXT_LINES = 200

_TALLEST_TO_TURN = 300


@dataclass(frozen=True, eq=False)
class Table:
    """The rows that carry a date, in named columns."""

    grid: Grid  # The sheet that the table was found in.
    columns: tuple[Column, ...]  # All columns of the sheet, cut to these rows.
    anchor: int  # The column whose dates mark the rows.
    rows: Ints  # The index of each row in the sheet.
    context: tuple[str, ...]  # The text above and below the table.
    publisher: Publisher  # Whose layout it has.
    parts: tuple["Table", ...] = ()  # The tables that it was stacked from, if it was.
    part_of_row: Ints | None = None  # For each row, the index of its table in `parts`.

    def place(self, row: int) -> str:
        """`row 17`, counted as the user's editor counts."""
        if self.part_of_row is None:
            return self.grid.place(int(self.rows[row]))
        grid = self.parts[self.part_of_row[row]].grid
        return f"{grid.place(int(self.rows[row]))} of {quoted(grid.name)}"

    def is_numeric(self, column: int) -> bool:
        return self.columns[column].mostly(is_number)

    def title(self, column: int) -> str:
        """The name of a column, or its number."""
        return self.columns[column].name or f"column {column + 1}"


@dataclass(frozen=True, eq=False, kw_only=True)
class TimedTable(Table):
    """A table whose times have been read."""

    times: Timeline

    def take(self, rows: Flags) -> Self:
        """The same table with only these rows."""
        if rows.all():
            return self
        columns = tuple(column.take(rows) for column in self.columns)
        parts = None if self.part_of_row is None else self.part_of_row[rows]
        table = replace(self, columns=columns, rows=self.rows[rows], part_of_row=parts)
        return replace(table, times=self.times.take(rows))

    @cached_property
    def untimed(self) -> list[int]:
        """The columns that hold no times."""
        return [place for place in range(len(self.columns)) if place not in self.times.columns]

    @cached_property
    def numeric(self) -> list[int]:
        """Those of them that hold numbers."""
        return [place for place in self.untimed if self.is_numeric(place)]


def find_table(grid: Grid, options: ReadOptions) -> Table | None:
    """The table of a sheet, or None if the sheet has no dates and can be given none."""
    grid = with_titled_days(grid) or with_date_parts_joined(grid)
    # Loads in watts can pass for a spreadsheet's day numbers.
    found = _dated_rows(grid, numeric=options.start is None)
    if grid.height <= _TALLEST_TO_TURN and (found is None or found[1].sum() == 1):
        turned = _turned(grid)
        if (across := _dated_rows(turned, numeric=False)) and across[1].sum() > 2:
            grid, found = turned, across
    if found is not None:
        grid, dated = _with_dates_carried_down(grid, *found)
        found = found[0], dated
    if found is None or _dates_only_a_title(grid, found[1]):
        if not (completed := with_a_year(grid) or with_counted_times(grid, options)):
            return None
        grid, found = completed, _dated_rows(completed, numeric=False)
    if found is None:
        return None
    anchor, dated = found
    rows = _without_preamble(grid, np.flatnonzero(dated))

    filled = np.flatnonzero(grid.any_cell(str.strip))
    above, below = filled[filled < rows[0]], filled[filled > rows[-1]]
    header = header_rows(grid, above[-_CONTEXT_LINES:].tolist(), anchor)
    around = [*above[-_CONTEXT_LINES:], *below[:_CONTEXT_LINES]]
    # In a comma-separated file, the commas of a sentence have parted it into cells.
    joint = ", " if grid.separator == "," else " "
    lines = [
        joint.join(dict.fromkeys(filter(None, grid.row(r)))) for r in around if r not in header
    ]
    context = tuple(filter(None, [*grid.context, *lines, *_units_beneath(grid, around), grid.name]))
    grid, names = unstacked(grid, rows, anchor, header)
    columns = [
        replace(column.take(rows), name=name, legend=_legend(name, context))
        for column, name in zip(grid.columns, names, strict=True)
    ]
    return Table(grid, tuple(columns), anchor, rows, context, publisher_of(names, context))


def check_other_rows(table: Table, values: int, notes: Notes) -> None:
    """Make sure that no row that was passed over is data."""
    grid, column = table.grid, table.grid.columns[values]

    def place(row: int) -> str:
        return f"{grid.place(row)} of {quoted(grid.name)}" if grid.name else grid.place(row)

    times = grid.columns[table.anchor]
    skipped = np.ones(grid.height, dtype=bool)
    skipped[table.rows] = False
    numeric = skipped & column.where(is_number)

    damaged = np.flatnonzero(numeric & times.where(_is_damaged_time))
    if rows := damaged[damaged >= table.rows[0] - 1].tolist():
        raise DataError(
            f"{quoted(times.texts[rows[0]])} in {place(rows[0])} is not a time that can be read. "
            "Write it like the others, or like 2024-01-31 12:00."
        )
    numeric[: table.rows[0]] = False
    if numeric.any():
        notes.add(
            f"Left out {counted(numeric.sum(), 'row')} with a number but no time, "
            f"first {place(int(numeric.argmax()))}.",
            doubtful=not times.where(is_worded)[numeric].all(),
        )


def _is_damaged_time(shape: str) -> bool:
    return shape.count("0") >= 6 and shape.count("0") > sum(map(str.isalpha, shape))


def _dated_rows(grid: Grid, numeric: bool = True) -> tuple[int, Flags] | None:
    """The column that dates the most rows, and those rows. Written dates beat numbers."""
    written = [column.where(is_date) for column in grid.columns]
    counts = [int(rows.sum()) for rows in written]
    most = max(counts, default=0)
    if numeric and 2 * most < grid.any_cell(has_digit).sum():
        for place, column in enumerate(grid.columns):
            if (found := numeric_stamps_of(column)) and found[1].sum() > 2 * most:
                return place, found[1]
    if most == 0:
        return None
    # A title's date must not lift a later column above the first one.
    place = next(place for place, count in enumerate(counts) if count >= 0.7 * most)
    return place, written[place]


def _dates_only_a_title(grid: Grid, dated: Flags) -> bool:
    if dated.sum() > 4:
        return False
    numeric = grid.any_cell(is_number)
    return bool((dated & numeric).sum() < 2 and numeric.sum() > 10)


def _turned(grid: Grid) -> Grid:
    """The sheet with rows and columns swapped, for dates that run across the top."""
    old = grid.columns
    columns = [
        Column.of_stored([c.texts[row] for c in old], [c.stored[row] for c in old])
        for row in range(grid.height)
    ]
    return replace(grid, columns=columns, row_word="column", first_row=1, separator="")


def _with_dates_carried_down(grid: Grid, anchor: int, dated: Flags) -> tuple[Grid, Flags]:
    """The sheet with a date in every row, where it gave one only in each day's first."""
    if anchor + 1 == len(grid.columns):
        return grid, dated
    dates, beside = grid.columns[anchor], grid.columns[anchor + 1]
    timed = beside.where(lambda shape: is_clock(shape) or shape.strip() in ("0", "00"))
    undated = timed & ~dates.where(str.strip) & (np.cumsum(dated) > 0)
    if undated.sum() <= dated.sum():
        return grid, dated
    own = np.arange(grid.height)
    columns = list(grid.columns)
    columns[anchor] = dates.take(np.where(undated, np.maximum.accumulate(own * dated), own))
    return replace(grid, columns=columns), dated | undated


def _without_preamble(grid: Grid, rows: Ints) -> Ints:
    """The dated rows without the few above the header, such as `From; 01.01.2024`."""
    for count in range(min(4, len(rows) - 1), 0, -1):
        for row in range(rows[count - 1] + 1, min(rows[count], rows[count - 1] + _CONTEXT_LINES)):
            cells = [shape_of(cell) for cell in grid.row(row) if cell]
            is_header = len(cells) > 1 and not any(map(is_number, cells[:2]))
            like_data = _outline(grid, rows[0]) == _outline(grid, rows[count])
            if is_header and not like_data:
                return rows[count:]
    return rows


def _outline(grid: Grid, row: int) -> list[tuple[bool, bool]]:
    return [(bool(cell), is_number(shape_of(cell))) for cell in grid.row(row)]


def _units_beneath(grid: Grid, rows: list[int]) -> list[str]:
    """The units of a preamble that is a table of its own, with `Unit` above `W`."""
    return [
        f"{name}: {cell}"
        for upper, lower in pairwise(map(grid.row, rows))
        for name, cell in zip(upper, lower, strict=True)
        if cell and words.says(words.UNIT, name) and is_only_a_unit(cell)
    ]


def _legend(name: str, context: tuple[str, ...]) -> str:
    """What lines such as `P: output (W)` or `time in UTC` say of the column of this name."""
    if not name or len(name) > 40:
        return ""
    entry = re.compile(rf"(?:^|[\s,]){re.escape(name)}(?: units?)?(?::\s*|\s+in\s+)([^,;]*)", re.I)
    return " ".join(f"({match[1]})" for line in context for match in entry.finditer(line[:1000]))
