"""Workbooks: xlsx, ods and xls."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import zip_longest
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...errors import DataError
from ...limits import MAX_CELLS
from ..cells.grid import Column, Grid, check_size
from .archives import Allowance, member_bytes, opened_zip
from .delimited import delimited_grids

_LEAST_BYTES_A_CELL = 6
_DAMAGED = "The workbook is damaged or cut short. Download it or save it again."

_CELL = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]{0,200}(?<!/)>""")
_ROW = re.compile(rb"""row\s[^<>]{0,200}?\br\s*=\s*["'](\d{1,12})["'][^<>]{0,400}(?<!/)>""")
_STRING_COUNT = re.compile(rb"""uniqueCount\s*=\s*["'](\d{1,30})""")
_ODS_TAG = re.compile(
    rb"""<(?:table:(table|table-row|(?:covered-)?table-cell)|text:s)(?=[\s/>])"""
    rb"""((?:[^<>"']++|"[^"]*+"|'[^']*+')*+)"""
)
_ODS_COUNT = re.compile(rb"""(?:-repeated|text:c)\s*=\s*["']([^"']*)""")
_CHUNK_BYTES = 1 << 22
_BYTES_A_CELL = 20


def zipped_workbook_grids(content: bytes, allowance: Allowance) -> list[Grid]:
    """A grid for each worksheet of an xlsx or ods file."""
    _check_extents(content, allowance)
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
        raise DataError(_DAMAGED) from error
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


def _check_extents(content: bytes, allowance: Allowance) -> None:
    """Refuse a workbook that would exhaust memory, as the library allocates before it checks."""
    with opened_zip(content) as archive:
        members = archive.infolist()
        unpacked = sum(member.file_size for member in members)
        allowance.spend(unpacked)
        extents = [_xlsx_extent(archive, member) for member in members]
        for member in members:
            if member.filename.lower() == "content.xml":
                extents += _ods_extents(member_bytes(archive, member), allowance)
    # All sheets are held at once, so their cells count together.
    widest = max(columns for _, columns in extents)
    height = sum(rows * columns for rows, columns in extents) // max(widest, 1)
    check_size(height, widest, stored=unpacked // _BYTES_A_CELL)


def _xlsx_extent(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> tuple[int, int]:
    """The rows and columns up to the furthest cell with content in one part of the archive."""
    rows = columns = 0
    with archive.open(member) as stream:
        tail = b""
        while chunk := stream.read(_CHUNK_BYTES):
            text, tail = tail + chunk, chunk[-1000:]
            if any(int(count) > MAX_CELLS for count in _STRING_COUNT.findall(text[:2000])):
                raise DataError(_DAMAGED)
            cells = _CELL.findall(text)
            numbers = {row for _, row in cells} or set(_ROW.findall(text))
            rows = max([rows, *map(int, numbers)])
            columns = max([columns, rows > 0, *map(_column_number, {name for name, _ in cells})])
    return rows, columns


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def _ods_extents(text: bytes, allowance: Allowance) -> list[tuple[int, int]]:
    """Each sheet's rows and columns. What repeats of rows, cells and blanks add is spent too."""
    extents = [(0, 0)]
    row = column = row_repeats = copies = last_start = 0
    for tag in _ODS_TAG.finditer(text):
        name, attributes = tag.groups()
        count = max([1, *map(int, _ODS_COUNT.findall(attributes))])
        if name is None:
            allowance.spend(count * max(copies, 1))
            continue
        if copies > 1:
            allowance.spend((copies - 1) * (tag.start() - last_start))
        copies, last_start = 0, tag.start()
        if name == b"table":
            extents.append((0, 0))
            row = 0
        elif name == b"table-row":
            row, column, row_repeats = row + count, 0, count
        else:
            column += count
            if b"value" in attributes or b"formula" in attributes:
                copies = count * row_repeats
                extents[-1] = row, max(column, extents[-1][1])
    allowance.spend(max(copies - 1, 0) * (len(text) - last_start))
    return extents
