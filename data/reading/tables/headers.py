"""Header rows, also those of further tables that stand below the first in one sheet."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...series import Ints
from ..cells.grid import Column, Grid, check_size
from ..cells.numbers import is_number
from ..cells.units import is_only_a_unit
from ..cells.words import letters

# Fills a column in the rows of other tables. It counts as white space, and so as an empty cell.
ELSEWHERE = "\x1f"

_HEADER_ROWS = 3
_DATE_OR_CLOCK = re.compile(r"\b\d{1,4}([-/.])\d\d?\1\d{2,4}\b|\d\d?:\d\d(:\d\d)?\b")


def header_rows(grid: Grid, above: list[int], anchor: int) -> list[int]:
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


def unstacked(grid: Grid, rows: Ints, anchor: int, header: list[int]) -> tuple[Grid, list[str]]:
    """The sheet with a column for each series of its stacked tables, and the names of all columns.

    Tables are different series if their headers differ, or if they begin at the same time under
    different titles. Each is then chosen like any other column.
    """
    names = _names(grid, header)
    if not header or rows[-1] - rows[0] < len(rows):
        return grid, names
    numeric = [
        place
        for place, column in enumerate(grid.columns)
        if place != anchor and column.take(rows).mostly(is_number)
    ]
    firsts, headings = _headings(grid, rows, anchor, header, numeric)
    lengths = np.diff([*firsts, len(rows)])
    columns = list(grid.columns)
    for place in numeric:
        series, distinct = pd.factorize(np.array([own[place] for own in headings], dtype=object))
        if len(distinct) < 2:
            continue
        check_size(grid.height, len(columns) + len(distinct), stored=grid.height * len(numeric))
        owner = np.zeros(grid.height, dtype=np.int64)
        owner[rows] = np.repeat(series, lengths)
        texts, stored = columns[place].texts, columns[place].stored
        columns[place], *later = (
            Column.of_stored(np.where(own, texts, ELSEWHERE), np.where(own, stored, np.nan))
            for own in owner == np.arange(len(distinct))[:, np.newaxis]
        )
        names[place] = distinct[0]
        columns += later
        names += distinct[1:].tolist()
    return replace(grid, columns=columns), names


def is_worded(shape: str) -> bool:
    return sum(map(str.isalpha, shape)) >= 3


def _names(grid: Grid, header: list[int]) -> list[str]:
    cells = [grid.row(row) for row in header] or [[""] * len(grid.columns)]
    return [" ".join(filter(None, own)).lstrip("#' ") for own in zip(*cells, strict=True)]


def _headings(
    grid: Grid, rows: Ints, anchor: int, header: list[int], numeric: list[int]
) -> tuple[list[int], list[list[str]]]:
    """Where each table begins in `rows`, and the names of its columns."""
    is_head = np.zeros(grid.height, dtype=bool)
    for place in numeric:
        is_head |= grid.columns[place].where(_could_head)
    is_head &= ~grid.columns[0].where(lambda shape: shape.startswith("#"))
    is_head[rows] = False
    firsts = sorted(set(np.searchsorted(rows, np.flatnonzero(is_head)).tolist()) - {0, len(rows)})
    filled = np.flatnonzero(grid.any_cell(str.strip))
    first_names = _names(grid, header)
    headings, titles = [first_names.copy()], []
    for first in firsts:
        top, bottom = np.searchsorted(filled, [rows[first - 1] + 1, rows[first]])
        between = filled[top:bottom].tolist()
        own = header_rows(grid, between, anchor)
        pairs = zip(first_names, _names(grid, own), strict=True)
        headings.append([old if _repeats(new, old) else new for old, new in pairs])
        titles.append([row for row in between if row not in own])
    firsts = [0, *firsts]
    # The column after the dates may number the hours.
    timed = grid.columns[anchor : anchor + 1 + (anchor + 1 < max(numeric, default=0))]
    starts = {
        (*heading, *(column.texts[rows[first]] for column in timed))
        for heading, first in zip(headings, firsts, strict=True)
    }
    if len(starts) < len(firsts) and titles[0]:
        titles.insert(0, filled[filled < header[0]][-len(titles[0]) :].tolist())
        for heading, label in zip(headings, _labels(grid, titles), strict=True):
            for place in numeric:
                if place >= anchor + len(timed):
                    heading[place] = f"{label} {heading[place]}".strip()
    return firsts, headings


def _could_head(shape: str) -> bool:
    return not is_number(shape) and (is_worded(shape) or is_only_a_unit(shape))


def _repeats(new: str, old: str) -> bool:
    """Whether a header has only words of an earlier one. `kW` is no part of `kWh`."""
    return set(letters(new).split()) <= set(letters(old).split())


def _labels(grid: Grid, titles: list[list[int]]) -> list[str]:
    """The cells of each title that tell it from the others, without their dates."""
    cells = [
        [_DATE_OR_CLOCK.sub("", cell).strip() for row in title for cell in grid.row(row)]
        for title in titles
    ]
    shared = set(cells[0]).intersection(*cells)
    return [" ".join(cell for cell in own if cell and cell not in shared) for own in cells]
