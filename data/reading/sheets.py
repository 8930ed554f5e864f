"""Choosing among the tables of a file's sheets, lists or packed files."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import DataError, quoted
from .cells import words
from .cells.grid import Column, Grid
from .cells.names import matching, narrowed
from .cells.numbers import is_number
from .formats.detection import Contents, contents_of
from .notes import Notes, counted, listed
from .options import HELD, Kind, ReadOptions
from .tables.table import Table, find_table
from .tables.undated import MissingOption

_NO_DATA = (".pdf", ".png", ".jpg", ".html", ".xsd", ".xsl", ".xslt")


def tables_in(content: bytes, kind: Kind, options: ReadOptions, notes: Notes) -> list[Table]:
    """The table of times and values in a file. Of all its sheets, one for each layout."""
    contents = contents_of(content, options)
    grids, wish = contents.grids, str(options.sheet or "").strip()
    names = [grid.name for grid in grids]
    wants_all = wish.lower() == "all" and not matching(wish, names, loosely=False)
    if options.sheet is not None and not wants_all and (contents.form or len(grids) > 1):
        grids = [_wished(contents, str(options.sheet).strip())]
    else:
        wants_all |= contents.form == "archive"
    tables = _tables_of(grids, contents, options)

    signs = [_has_numbers, lambda table: not table.grid.hidden]
    if kind == "prices":
        signs.append(lambda table: not words.says(words.VOLUME, table.grid.name))
    topic = words.PRICE if kind == "prices" else words.POWER
    longest = max(len(table.rows) for table in tables)
    if not wants_all:
        signs.append(lambda table: len(table.rows) > min(2, longest // 10))
        if not contents.form:
            signs.append(lambda table: len(table.rows) == longest)
        elif kind != "plain":
            signs.append(lambda table: words.says(topic, table.grid.name))
    found = narrowed(tables, signs)
    taken = [table.grid.name for table in found]
    if len(found) > 1 and not wants_all:
        raise DataError(
            f"Several sheets or lists could hold the {HELD[kind]}: {listed(taken)}. "
            "Set the sheet option to all if they follow each other in time, or else to one of them."
        )
    if wants_all:
        _note_left_out(contents, taken, notes)
    elif len(tables) > 1:
        notes.add(f"Of {len(tables)} tables, took {listed(taken)}. The sheet option picks another.")
    for note in (note for table in found for note in table.grid.notes):
        notes.add(note)
    return _stacked_by_layout(found) if len(found) > 1 else found


def _tables_of(grids: list[Grid], contents: Contents, options: ReadOptions) -> list[Table]:
    tables: list[Table] = []
    cure = ""
    for grid in grids:
        try:
            tables += filter(None, [find_table(grid, options)])
        except MissingOption as missing:
            cure = f" {missing}"
    if tables:
        return tables
    if contents.unread:
        name, error = next(iter(contents.unread.items()))
        raise DataError(f"{quoted(name)}: {error}") from error
    raise DataError(
        f"Found no column of dates{_beginning(grids)}. "
        f"Each row needs a time, such as 2024-01-31 12:00, and a value.{cure}"
    )


def _note_left_out(contents: Contents, taken: list[str], notes: Notes) -> None:
    if len(taken) > 1:
        notes.add(f"Joined {counted(len(taken), 'table')}: {listed(taken, 12)}.")
    if rest := sorted({grid.name for grid in contents.grids} - {*taken}):
        notes.add(f"Left out {listed(rest, 12)}.")
    for name, error in contents.unread.items():
        notes.add(f"Left out {quoted(name)}: {error}", doubtful=not name.lower().endswith(_NO_DATA))


def _wished(contents: Contents, wish: str) -> Grid:
    names = [grid.name for grid in contents.grids]
    is_place = wish.isdecimal() and len(wish) < 4
    found = matching(wish, names, loosely=not is_place)
    if not found and is_place and 1 <= int(wish) <= len(names):
        found = [int(wish) - 1]
    if not found and wish in contents.unread:
        raise contents.unread[wish]
    if len(found) != 1:
        raise DataError(
            f"{quoted(wish)} does not name one sheet. "
            f"Set the sheet option to one of {listed(names)}, or to all."
        )
    return contents.grids[found[0]]


def _has_numbers(table: Table) -> bool:
    return any(c.mostly(is_number) for i, c in enumerate(table.columns) if i != table.anchor)


def _beginning(grids: list[Grid]) -> str:
    """A row that shows the user what the reader saw in place of a date."""
    for grid in grids:
        lines = [" | ".join(filter(None, grid.row(row))) for row in range(min(grid.height, 30))]
        if lines := list(filter(None, lines)):
            return f" in rows such as {quoted(lines[len(lines) // 2], 80)}"
    return ""


def _stacked_by_layout(tables: Sequence[Table]) -> list[Table]:
    """One table for each layout among these, the longest first."""
    layouts: dict[tuple[object, ...], list[Table]] = {}
    for table in tables:
        names = [words.plain(column.name) for column in table.columns[: _width(table)]]
        layouts.setdefault((table.anchor, table.grid.separator, *names), []).append(table)
    return sorted(map(_stacked, layouts.values()), key=lambda table: -len(table.rows))


def _width(table: Table) -> int:
    return 1 + max(p for p, c in enumerate(table.columns) if c.name or not c.is_blank())


def _stacked(parts: list[Table]) -> Table:
    columns = []
    for place, first in enumerate(parts[0].columns[: _width(parts[0])]):
        own = [part.columns[place] for part in parts]
        cells = np.hstack([c.texts for c in own]), np.hstack([c.stored for c in own])
        legend = " ".join(dict.fromkeys(column.legend for column in own))
        columns.append(replace(Column.of_stored(*cells), name=first.name, legend=legend))
    return replace(
        parts[0],
        columns=tuple(columns),
        rows=np.concatenate([part.rows for part in parts]),
        context=tuple(dict.fromkeys(line for part in parts for line in part.context)),
        parts=tuple(parts),
        part_of_row=np.repeat(np.arange(len(parts)), [len(part.rows) for part in parts]),
    )
