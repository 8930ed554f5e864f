"""Workbooks: xlsx, ods and xls."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import zip_longest
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...errors import DataError
from ..cells.grid import Column, Grid, check_size
from .archives import Allowance
from .delimited import delimited_grids
from .extents import DAMAGED, check_extents

_LEAST_BYTES_A_CELL = 6


def zipped_workbook_grids(content: bytes, allowance: Allowance) -> list[Grid]:
    """A grid for each worksheet of an xlsx or ods file."""
    check_extents(content, allowance)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [
            (sheet.name, sheet.visible == SheetVisibleEnum.Visible, book.get_sheet_by_index(place))
            for place, sheet in enumerate(book.sheets_metadata)
            if sheet.typ == SheetTypeEnum.WorkSheet
        ]
        contents = [(name, shown, cells.start, cells.to_python()) for name, shown, cells in sheets]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the library's Rust code is no Exception.
        raise DataError(DAMAGED) from error
    return [_grid(name, shown, start or (0, 0), rows) for name, shown, start, rows in contents]


def xls_grids(content: bytes) -> list[Grid]:
    """A grid for each worksheet of an old Excel file."""
    # Not calamine, which would set memory aside for a far cell before it could be checked.
    import xlrd

    sheets, cells = [], 0
    try:
        book = xlrd.open_workbook(
            file_contents=content, ragged_rows=True, on_demand=True, logfile=io.StringIO()
        )
        for sheet in map(book.sheet_by_index, range(book.nsheets)):
            sheets.append(sheet)
            cells, width = cells + sheet.nrows * sheet.ncols, max(sheet.ncols, 1)
            check_size(cells // width, width, stored=len(content) // _LEAST_BYTES_A_CELL)
    except DataError:
        raise
    except Exception as error:
        raise DataError(
            "This is an old xls file that is damaged, or a password-protected workbook. "
            "Save it as xlsx or CSV, with no password."
        ) from error

    def cells_of(row: Sequence[Any]) -> Iterator[object]:
        for cell in row:
            if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 1e6:
                stamp = xlrd.xldate_as_datetime(cell.value, book.datemode)
                yield timedelta(days=cell.value) if cell.value <= 1 else stamp
            else:
                yield cell.value if cell.ctype in (xlrd.XL_CELL_TEXT, xlrd.XL_CELL_NUMBER) else ""

    return [
        _grid(s.name, not s.visibility, (0, 0), [list(cells_of(row)) for row in s.get_rows()])
        for s in sheets
    ]


def _grid(name: str, shown: bool, start: tuple[int, int], rows: Sequence[Sequence[object]]) -> Grid:
    columns = [Column.of_cells([_plain(c) for c in cells]) for cells in zip_longest(*rows)]
    grid = Grid([Column.of_texts([""] * len(rows))] * start[1] + columns)
    # A CSV file that was opened with the wrong separator.
    if len(columns) == 1 and 2 * np.isnan(columns[0].stored).sum() > len(rows):
        grid = delimited_grids("\n".join(columns[0].texts).replace("\r", ""))[0]
    return replace(grid, name=name, first_row=start[0] + 1, hidden=not shown)


def _plain(cell: object) -> object:
    """A cell as a float or a text, with dates and times in ISO spelling."""
    if isinstance(cell, datetime) and cell.year <= 1900:
        return "24:00" if cell.time() == time() else cell.time().isoformat()
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return float(cell) if type(cell) is int else cell
