"""Telling formats apart by their content, and choosing among a file's tables."""

import re

from ..errors import DataError, quoted
from ..files import decode
from .cells import words
from .cells.grid import Grid
from .cells.numbers import is_number
from .formats.delimited import delimited_grids
from .formats.json_grids import json_grids
from .notes import Notes, listed
from .options import Kind, ReadOptions
from .tables.selection import matching
from .tables.table import Table, find_table


def _xml_grids(text: str) -> list[Grid]:
    from .formats.entsoe_xml import xml_grids

    return xml_grids(text)


def _workbook_grids(content: bytes) -> list[Grid]:
    from .formats.workbook import workbook_grids

    return workbook_grids(content)


# How each text format begins. Any other text is taken for delimited cells.
_TEXT_FORMATS = (
    (re.compile(r"\s*<(?:[?!]|[\w:.-]+(?:\s+[\w:]+\s*=|>\s*<))"), _xml_grids),
    (re.compile(r'\s*(?:(?://|```).*\s+)?(?:\{\s*["}]|\[\s*[\[{"\]\d])'), json_grids),
)
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old xls or a password-protected workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "a gzip archive. Unpack it",
    b"%PDF": "a PDF document. Export the data as CSV or xlsx",
    b"PAR1": "a Parquet file. Save it as CSV",
}


def table_in(content: bytes, kind: Kind, options: ReadOptions, notes: Notes) -> Table:
    """The one table of times and values in a file."""
    grids = _grids_in(content, options.encoding)
    is_workbook = content.startswith(b"PK\x03\x04")
    if options.sheet is not None and (is_workbook or len(grids) > 1):
        grids = [_wished(grids, str(options.sheet).strip())]
    tables = [table for table in map(find_table, grids) if table]
    if not tables:
        raise DataError(
            f"Found no column of dates{_beginning(grids)}. "
            "Each row needs a time, such as 2024-01-31 12:00, and a value."
        )
    signs = [_has_numbers, lambda table: not table.grid.hidden]
    if kind == "prices":
        signs.append(lambda table: not words.says(words.VOLUME, table.grid.name))
    topic = words.PRICE if kind == "prices" else words.POWER
    longest = max(len(table.rows) for table in tables)
    signs += [
        lambda table: len(table.rows) > min(2, longest // 10),
        lambda table: (
            words.says(topic, table.grid.name) if is_workbook else len(table.rows) == longest
        ),
    ]
    found = tables
    for sign in signs:
        found = list(filter(sign, found)) or found
    names = [table.grid.name for table in found]
    if len(found) > 1:
        raise DataError(
            f"Several sheets or lists could hold the {kind}: {listed(names)}. "
            "Set the sheet option to one of them."
        )
    if len(tables) > 1:
        notes.add(f"Of {len(tables)} tables, took {listed(names)}. The sheet option picks another.")
    for note in found[0].grid.notes:
        notes.add(note)
    return found[0]


def _grids_in(content: bytes, encoding: str | None) -> list[Grid]:
    if content.startswith(b"PK\x03\x04"):
        return _workbook_grids(content)
    for beginning, verdict in _UNREAD_FORMATS.items():
        if content.startswith(beginning):
            raise DataError(f"This is {verdict}.")
    text = decode(content, encoding)
    if not text or text.isspace():
        raise DataError("The file is empty. Export it again.")
    for pattern, grids_of in _TEXT_FORMATS:
        if pattern.match(text):
            return grids_of(text)
    return delimited_grids(text)


def _wished(grids: list[Grid], wish: str) -> Grid:
    names = [grid.name for grid in grids]
    is_place = wish.isdecimal() and len(wish) < 4
    found = matching(wish, names, loosely=not is_place)
    if not found and is_place and 1 <= int(wish) <= len(grids):
        found = [int(wish) - 1]
    if len(found) != 1:
        raise DataError(
            f"{quoted(wish)} does not name one sheet. "
            f"Set the sheet option to one of {listed(names)}."
        )
    return grids[found[0]]


def _has_numbers(table: Table) -> bool:
    return any(c.mostly(is_number) for i, c in enumerate(table.columns) if i != table.anchor)


def _beginning(grids: list[Grid]) -> str:
    """A row that shows the user what the reader saw in place of a date."""
    for grid in grids:
        lines = [" | ".join(filter(None, grid.row(row))) for row in range(min(grid.height, 30))]
        if lines := list(filter(None, lines)):
            return f" in rows such as {quoted(lines[len(lines) // 2], 80)}"
    return ""
