"""How far a zipped workbook's cells reach, as the library allocates before it checks."""

import re
import zipfile

from ...errors import DataError
from ...limits import MAX_CELLS
from ..cells.grid import check_size
from .archives import Allowance, member_bytes, opened_zip

DAMAGED = "The workbook is damaged or cut short. Download it or save it again."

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


def workbook_kind(content: bytes) -> str | None:
    """`xlsx` or `ods` for a zip archive that is a workbook."""
    with opened_zip(content) as archive:
        names = [name.lower() for name in archive.namelist()]
    if any(name.endswith("workbook.bin") for name in names):
        raise DataError("This is a binary xlsb workbook. Save it as xlsx or CSV.")
    if any(name.endswith("workbook.xml") for name in names):
        return "xlsx"
    return "ods" if "content.xml" in names and "mimetype" in names else None


def check_extents(content: bytes, allowance: Allowance) -> None:
    """Refuse a workbook that would exhaust memory."""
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
                raise DataError(DAMAGED)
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
