"""Excel workbooks."""

import io
import re
import zipfile
import zlib
from dataclasses import replace
from datetime import date, datetime, time, timedelta

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...errors import DataError, quoted
from ...limits import MAX_CELLS, MAX_UNPACKED_BYTES
from ..cells.grid import Column, Grid, check_size
from .delimited import delimited_grids

_CELL = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]{0,200}(?<!/)>""")
_ROW = re.compile(rb"""row\s[^<>]{0,200}?\br\s*=\s*["'](\d{1,12})["'][^<>]{0,400}(?<!/)>""")
_STRING_COUNT = re.compile(rb"""uniqueCount\s*=\s*["'](\d{1,30})""")
_CHUNK_BYTES = 1 << 22
_BYTES_A_CELL = 20
_DAMAGED = "The workbook is damaged or cut short. Download it or save it again."


def workbook_grids(content: bytes) -> list[Grid]:
    """A grid for each worksheet."""
    _check_archive(content)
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

    grids = []
    for name, shown, start, rows in contents:
        first_row, first_column = start or (0, 0)
        columns = [Column.of_cells([_plain(c) for c in cells]) for cells in zip(*rows, strict=True)]
        grid = Grid([Column.of_texts([""] * len(rows))] * first_column + columns)
        if len(columns) == 1:  # A CSV file that was opened with the wrong separator.
            grid = delimited_grids("\n".join(columns[0].texts).replace("\r", ""))[0]
        grids.append(replace(grid, name=name, first_row=first_row + 1, hidden=not shown))
    return grids


def _check_archive(content: bytes) -> None:
    """Refuse what would exhaust memory, since the library allocates before it checks."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            unpacked = sum(member.file_size for member in members)
            if unpacked > MAX_UNPACKED_BYTES:
                raise DataError(
                    f"The workbook unpacks to {unpacked / 1024**2:,.0f} MB, above the limit of "
                    f"{MAX_UNPACKED_BYTES // 1024**2:,} MB. Save the sheet as CSV."
                )
            if not any(member.filename.lower().endswith("workbook.xml") for member in members):
                example = f", holding {quoted(members[0].filename)}" if members else ""
                raise DataError(
                    f"This is an archive{example}, and no xlsx workbook. "
                    "Unpack it, or save the sheet as xlsx or CSV."
                )
            extents = [_extent(archive, member) for member in members]
    except DataError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        raise DataError(_DAMAGED) from error
    # All sheets are held at once, so their cells count together.
    widest = max(columns for _, columns in extents)
    height = sum(rows * columns for rows, columns in extents) // max(widest, 1)
    check_size(height, widest, stored=unpacked // _BYTES_A_CELL)


def _extent(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> tuple[int, int]:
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
