"""Cells as every file format delivers them, before anything is known of their meaning.

A column of a million cells has only a handful of *shapes*: its texts with every digit turned
to `0`. Patterns are matched once for each shape, and digits are then taken by position for
all its cells at once. That makes the reader both lenient and fast.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import DataError
from ...limits import MAX_COLUMNS, allowed_cells
from ...series import Flags, Floats, Ints

Texts = NDArray[np.object_]

# Work on so many cells stays in the processor's cache, which keeps the time linear in the rows.
_BLOCK_ROWS = 8_192
_DIGITS_TO_ZERO = str.maketrans("123456789", "0" * 9)


def shape_of(text: str) -> str:
    """`12.5 kW` gives `00.0 kW`."""
    return text.translate(_DIGITS_TO_ZERO)


@dataclass(frozen=True, eq=False)
class Column:
    """One column of cells."""

    texts: Texts  # Each cell as text.
    shapes: tuple[str, ...]  # The distinct shapes of the texts.
    codes: Ints  # For each cell, the index of its shape in `shapes`.
    stored: Floats  # The numbers that the file stored as numbers, and NaN for the other cells.
    name: str = ""  # The header, once it is known.
    legend: str = ""  # What the text around the table says of this column.

    @classmethod
    def of_texts(cls, texts: Sequence[str] | Texts) -> Self:
        """A column of texts, none of which holds a zero character."""
        known: dict[str, int] = {}
        codes = np.empty(len(texts), dtype=np.int64)
        for first in range(0, len(texts), _BLOCK_ROWS):
            block = slice(first, first + _BLOCK_ROWS)
            shapes = shape_of("\0".join(texts[block])).split("\0")
            own, distinct = pd.factorize(np.array(shapes, dtype=object))
            codes[block] = np.take([known.setdefault(s, len(known)) for s in distinct], own)
        stored = np.broadcast_to(np.nan, len(texts))
        return cls(np.asarray(texts, dtype=object), tuple(known), codes, stored)

    @classmethod
    def of_cells(cls, cells: Sequence[object]) -> Self:
        """A column of texts and floats. Anything else counts as empty."""
        stored = [cell if type(cell) is float else np.nan for cell in cells]
        return cls.of_stored([_text_of(cell) for cell in cells], stored)

    @classmethod
    def of_stored(cls, texts: Sequence[str] | Texts, stored: Sequence[float] | Floats) -> Self:
        """A column of texts, with the numbers that some of them were stored as."""
        return replace(cls.of_texts(texts), stored=np.asarray(stored, dtype=np.float64))

    def __len__(self) -> int:
        return len(self.texts)

    def is_blank(self) -> bool:
        return not any(map(str.strip, self.shapes))

    def take(self, rows: Ints | Flags) -> Self:
        """The same column with only these rows."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.shapes)) > 0
        column = replace(self, texts=self.texts[rows], stored=self.stored[rows])
        shapes = tuple(compress(self.shapes, used))
        return replace(column, shapes=shapes, codes=(np.cumsum(used) - 1)[codes])

    def where(self, test: Callable[[str], object]) -> Flags:
        """For each cell, whether its shape passes the test."""
        return np.array([bool(test(shape)) for shape in self.shapes], dtype=bool)[self.codes]

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Whether over half of the cells that hold a digit pass the test."""
        return bool(2 * self.where(test).sum() > self.where(has_digit).sum())

    def by_shape(self) -> Iterator[tuple[str, Ints]]:
        """Each shape with the rows that have it, block by block."""
        for first in range(0, len(self), _BLOCK_ROWS):
            codes = self.codes[first : first + _BLOCK_ROWS]
            order = np.argsort(codes, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
                yield self.shapes[codes[rows[0]]], first + rows

    def distinct(self) -> list[str]:
        """The different texts that are not blank, in the order of the file."""
        return list(dict.fromkeys(filter(None, map(str.strip, pd.unique(self.texts)))))


@dataclass(frozen=True)
class Grid:
    """A sheet of cells, with titles, headers and notes still among them."""

    columns: Sequence[Column]  # Columns of equal length.
    name: str = ""  # The name of the sheet.
    context: tuple[str, ...] = ()  # Text that the file holds outside the cells.
    separator: str = ""  # The separator of a text file.
    # The decimal mark that the format implies where numbers leave it open.
    decimal: str | None = None
    row_word: str = "row"  # What a message calls a row.
    first_row: int = 1  # The number that a message gives the first row.
    # The number of each row, where they do not count on from `first_row`.
    row_numbers: Sequence[int] = ()
    lacks_year: bool = False  # Whether the dates were given some year because they had none.
    counted_in: str = ""  # The zone of the start option, if the times were counted from it.
    hidden: bool = False  # Whether the sheet is one that the user does not see.
    notes: tuple[str, ...] = ()  # What was chosen or left out in making the grid.

    @property
    def height(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def any_cell(self, test: Callable[[str], object]) -> Flags:
        """For each row, whether the shape of one of its cells passes the test."""
        found = np.zeros(self.height, dtype=bool)
        for column in self.columns:
            found |= column.where(test)
        return found

    def place(self, row: int) -> str:
        """`row 17`, counted as the user's editor counts."""
        number = self.row_numbers[row] if self.row_numbers else row + self.first_row
        return f"{self.row_word} {number}"

    def row(self, place: int) -> list[str]:
        """The texts of one row, trimmed."""
        return [" ".join(column.texts[place].split()) for column in self.columns]


def check_size(rows: int, columns: int, stored: int) -> None:
    """Refuse a table, of which the file stores so many cells, before memory is set aside."""
    if columns > MAX_COLUMNS or rows * columns > allowed_cells(stored):
        raise DataError(
            f"The table spans {rows:,} rows and {columns:,} columns, above the limit of "
            f"{MAX_COLUMNS:,} columns or {allowed_cells(stored):,} cells. "
            "Keep only the times and values."
        )


def has_digit(shape: str) -> bool:
    return "0" in shape


def _text_of(cell: object) -> str:
    if type(cell) is float:
        return repr(cell).removesuffix(".0")
    return cell.replace("\0", "") if isinstance(cell, str) else ""
