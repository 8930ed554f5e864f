"""Finding the table among a sheet's titles, headers, empty rows and notes."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from ...errors import DataError, quoted
from ...series import Flags, Ints
from ..cells import words
from ..cells.grid import Column, Grid, Texts, has_digit, shape_of
from ..cells.numbers import is_number
from ..cells.publishers import Publisher, publisher_of
from ..cells.spellings import is_clock, is_date
from ..cells.units import is_only_a_unit
from ..notes import Notes, counted
from ..options import ReadOptions
from ..times.stamps import numeric_stamps_of
from ..times.typical import ANY_YEAR
from .undated import with_a_year, with_counted_times, with_titled_days

_CONTEXT_LINES = 200
_HEADER_ROWS = 3
_TALLEST_TO_TURN = 300
_DATE_PARTS = re.compile(r"(19|20)\d\d (0?[1-9]|1[0-2]) [0-3]?\d")


@dataclass(frozen=True, eq=False)
class Table:
    """The rows that carry a date, in named columns.

    Attributes:
        grid: The sheet that the table was found in.
        columns: All columns of the sheet, cut to these rows.
        anchor: The place of the column whose dates mark the rows.
        rows: The place of each row in the sheet.
        context: The text above and below the table.
        publisher: Whose layout it has.
        parts: The tables that it was stacked from, if it was.
        part_of_row: For each row, the place of its table in `parts`.
    """

    grid: Grid
    columns: tuple[Column, ...]
    anchor: int
    rows: Ints
    context: tuple[str, ...]
    publisher: Publisher
    parts: tuple["Table", ...] = ()
    part_of_row: Ints | None = None

    def take(self, rows: Ints | Flags) -> Self:
        """The same table with only these rows."""
        columns = tuple(column.take(rows) for column in self.columns)
        return replace(
            self,
            columns=columns,
            rows=self.rows[rows],
            part_of_row=None if self.part_of_row is None else self.part_of_row[rows],
        )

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


def find_table(grid: Grid, options: ReadOptions) -> Table | None:
    """The table of a sheet, or None if the sheet has no dates and can be given none."""
    grid = with_titled_days(grid) or _with_date_parts_joined(grid)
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
    header = _header_rows(grid, above[-_CONTEXT_LINES:].tolist(), anchor)
    around = [*above[-_CONTEXT_LINES:], *below[:_CONTEXT_LINES]]
    # In a comma-separated file, the commas of a sentence have parted it into cells.
    joint = ", " if grid.separator == "," else " "
    lines = [
        joint.join(dict.fromkeys(filter(None, grid.row(r)))) for r in around if r not in header
    ]
    context = tuple(filter(None, [*grid.context, *lines, *_units_beneath(grid, around), grid.name]))
    header_cells = [grid.row(row) for row in header]
    columns = []
    for place, column in enumerate(grid.columns):
        name = " ".join(filter(None, (cells[place] for cells in header_cells))).lstrip("#' ")
        columns.append(replace(column.take(rows), name=name, legend=_legend(name, context)))
    publisher = publisher_of([column.name for column in columns], context)
    return Table(grid, tuple(columns), anchor, rows, context, publisher)


def check_other_rows(table: Table, values: int, notes: Notes) -> None:
    """Make sure that no row that was passed over is data, or the head of another table."""
    grid, column = table.grid, table.grid.columns[values]

    def place(row: int) -> str:
        return grid.place(row) + f" of {quoted(grid.name)}" * bool(grid.name)

    times = grid.columns[table.anchor]
    skipped = np.ones(grid.height, dtype=bool)
    skipped[table.rows] = False
    inside = np.zeros(grid.height, dtype=bool)
    inside[table.rows[0] : table.rows[-1]] = True
    numeric = skipped & column.where(is_number)

    for row in np.flatnonzero(numeric & times.where(_is_damaged_time)).tolist():
        if row >= table.rows[0] - 1:
            raise DataError(
                f"{quoted(times.texts[row])} in {place(row)} is not a time that can be "
                "read. Write it like the others, or like 2024-01-31 12:00."
            )
    name = words.plain(table.columns[values].name)
    for row in np.flatnonzero(skipped & inside & ~numeric & column.where(_is_worded)).tolist():
        if name and words.plain(column.texts[row]) not in name and not _is_comment(grid, row):
            raise DataError(
                f"Another table starts in {place(row)}, headed {quoted(column.texts[row])}. "
                "Keep one table in a file."
            )
    numeric[: table.rows[0]] = False
    if numeric.any():
        notes.add(
            f"Left out {counted(int(numeric.sum()), 'row')} with a number but no time, "
            f"first {place(int(numeric.argmax()))}.",
            doubtful=not times.where(_is_worded)[numeric].all(),
        )


def _is_worded(shape: str) -> bool:
    return sum(map(str.isalpha, shape)) >= 3


def _is_damaged_time(shape: str) -> bool:
    return shape.count("0") >= 6 and shape.count("0") > sum(map(str.isalpha, shape))


def _is_comment(grid: Grid, row: int) -> bool:
    return grid.row(row)[0].startswith("#")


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
    columns = [
        replace(
            Column.of_texts([column.texts[row] for column in grid.columns]),
            stored=np.array([column.stored[row] for column in grid.columns]),
        )
        for row in range(grid.height)
    ]
    return replace(grid, columns=columns, row_word="column", first_row=1, separator="")


def _with_date_parts_joined(grid: Grid) -> Grid:
    """The sheet with columns of year, month and day made into one of dates."""
    for row in range(min(grid.height, 50) if len(grid.columns) > 3 else 0):
        names = [words.plain(name) for name in grid.row(row)]
        found = [[i for i, name in enumerate(names) if p.match(name)] for p in words.DATE_PARTS]
        if not all(found) and _starts_with_date_parts(grid, row):
            found = [[0], [1], [2]]
        if all(found[1:]) and not any(_is_dated(column, row) for column in grid.columns):
            month, day = (grid.columns[places[0]].texts for places in found[1:])
            year = (
                grid.columns[found[0][0]].texts
                if found[0]
                else _some_year(grid.columns[found[2][0]])
            )
            dates = [
                "-".join(part.strip().removesuffix(".0") for part in parts)
                for parts in zip(year, month, day, strict=True)
            ]
            dates[row] = dates[row] if names[found[1][0]].isdecimal() else "date"
            *blank, last = sorted(places[0] for places in found if places)
            columns = list(grid.columns)
            above = grid.columns[last].texts[:row]
            columns[last] = Column.of_texts([*above, *(date.strip("-") for date in dates[row:])])
            for place in blank:
                columns[place] = _blanked(grid.columns[place], row)
            return replace(grid, columns=columns, lacks_year=not found[0])
    return grid


def _is_dated(column: Column, header: int) -> bool:
    return column.take(np.arange(header, len(column))).mostly(is_date)


def _some_year(days: Column) -> Texts:
    return np.where(days.where(is_number), str(ANY_YEAR), "").astype(object)


def _blanked(column: Column, header: int) -> Column:
    return Column.of_texts([*column.texts[:header], *[""] * (len(column) - header)])


def _starts_with_date_parts(grid: Grid, row: int) -> bool:
    return _DATE_PARTS.fullmatch(" ".join(grid.row(row)[:3])) is not None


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


def _header_rows(grid: Grid, above: list[int], anchor: int) -> list[int]:
    """The row of names, with the rows of units or groups that belong to it."""
    wide = [row for row in above if any(grid.row(row)[1:])]
    header = wide[-1:]
    for row in reversed(wide[-_HEADER_ROWS:-1]):
        lower, upper = grid.row(header[0]), grid.row(row)
        names = [name for place, name in enumerate(lower) if name and place != anchor]
        incomplete = (
            not lower[anchor] or len(set(names)) < len(names) or any(map(is_only_a_unit, names))
        )
        if not incomplete or sum(map(bool, upper)) < len(names) or header[0] - row > 2:
            break
        header.insert(0, row)
    return header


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
