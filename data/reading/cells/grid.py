"""Cells as every file format delivers them, before anything is known of their meaning.

A column of a million cells has only a handful of *shapes*: its texts with every digit turned
to `0`. Patterns are matched once for each shape, and digits are then taken by position for
all its cells at once. That makes the reader both lenient and fast.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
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
    """One column of cells.

    Attributes:
        texts: Each cell as text.
        shapes: The distinct shapes of the texts.
        codes: For each cell, the place of its shape in `shapes`.
        stored: The numbers that the file stored as numbers, and NaN for the other cells.
        name: The header, once it is known.
        legend: What the text around the table says of this column.
    """

    texts: Texts
    shapes: tuple[str, ...]
    codes: Ints
    stored: Floats
    name: str = ""
    legend: str = ""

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
        stored = np.array([cell if type(cell) is float else math.nan for cell in cells])
        return replace(cls.of_texts([_text_of(cell) for cell in cells]), stored=stored)

    def __len__(self) -> int:
        return len(self.texts)

    def take(self, rows: Ints | Flags) -> Self:
        """The same column with only these rows."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.shapes)) > 0
        return replace(
            self,
            texts=self.texts[rows],
            shapes=tuple(shape for shape, kept in zip(self.shapes, used, strict=True) if kept),
            codes=(np.cumsum(used) - 1)[codes],
            stored=self.stored[rows],
        )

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
    """A sheet of cells, with titles, headers and notes still among them.

    Attributes:
        columns: Columns of equal length.
        name: The name of the sheet.
        context: Text that the file holds outside the cells.
        separator: What parted the cells, in a text file.
        decimal: The decimal mark that the format implies where numbers leave it open.
        row_word: What a message calls a row.
        first_row: The number that a message gives the first row.
        row_numbers: The number of each row, where they do not count on from `first_row`.
        lacks_year: Whether the dates were given some year because they had none.
        counted_in: The zone of the start option, if the times were counted from it.
        hidden: Whether the sheet is one that the user does not see.
        notes: What was chosen or left out in making the grid.
    """

    columns: Sequence[Column]
    name: str = ""
    context: tuple[str, ...] = ()
    separator: str = ""
    decimal: str | None = None
    row_word: str = "row"
    first_row: int = 1
    row_numbers: Sequence[int] = ()
    lacks_year: bool = False
    counted_in: str = ""
    hidden: bool = False
    notes: tuple[str, ...] = ()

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
        return (
            f"{self.row_word} {self.row_numbers[row] if self.row_numbers else row + self.first_row}"
        )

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
