"""The numbers of the chosen columns, and what the table says of their unit."""

from collections.abc import Sequence

import numpy as np

from ...errors import DataError, quoted
from ...series import Floats
from ..cells import words
from ..cells.grid import Column
from ..cells.names import matching
from ..cells.numbers import (
    first_misfit,
    first_open_cell,
    is_number,
    numbers_of,
    proven_marks,
    units_in,
)
from ..cells.units import is_only_a_unit, kind_named, unit_in
from ..options import Kind
from .table import Table
from .timeline import Timeline

_LARGEST = 1e15


def values_of(
    table: Table, timeline: Timeline, places: Sequence[int], option: str | None
) -> Floats:
    """The numbers in these columns, of shape (rows, columns), with NaN where there is none."""
    columns = [table.columns[place] for place in places]
    decimal = option or _decimal_mark(table, timeline, columns)
    values = np.column_stack([numbers_of(column, decimal) for column in columns])
    for column, numbers in zip(columns, values.T, strict=True):
        row = first_misfit(column, np.where(np.abs(numbers) < _LARGEST, numbers, np.nan))
        if row is not None:
            raise DataError(
                f"{quoted(column.texts[row])} in {table.place(row)} is not a usable number with "
                f"{decimal!r} as the decimal mark. Correct it, or check the decimal option."
            )
    return values


def unit_texts(table: Table, places: Sequence[int], labels: Sequence[str], kind: Kind) -> list[str]:
    """All that speaks of these columns' unit: headers, cells, and columns that hold units."""
    columns = [table.columns[place] for place in places]
    texts = [f"{column.name} {column.legend}".strip() for column in columns]
    if kind == "prices" and words.plain(texts[0]) == table.publisher.price_column:
        texts = [""]
    texts += [unit for column in columns for unit in units_in(column)]
    texts += [label for label in labels if unit_in(label).kind == kind]
    holders = [place for place, column in enumerate(table.columns) if _holds_units(column, kind)]
    # Of several such columns, one right after the values is theirs.
    beside = [place for place in holders if place == places[-1] + 1]
    is_currency = [
        place for place in holders if not unit_in(table.columns[place].distinct()[0]).size
    ]
    for place in sorted({*(beside or holders), *is_currency}):
        # Many codes, such as GEL, are known for currencies only by their header.
        prefix = "currency " * (kind == "prices" and words.says(words.UNIT, table.title(place)))
        texts += [t if unit_in(t).kind else prefix + t for t in table.columns[place].distinct()]
    return list(dict.fromkeys(texts))


def kind_of_table(table: Table, column: str | int | None) -> Kind:
    """What the wished column holds, or else the headers, the first row or the text around."""
    titles = [f"{c.name} {c.legend}" for c in table.columns]
    wished = [title for place, title in enumerate(titles, 1) if str(place) == str(column)]
    if table.publisher.price_column and not column:
        return "prices"
    wished = wished or [titles[place] for place in matching(str(column or ""), titles) if column]
    first_row = [column.texts[0] for column in table.columns]
    for texts, guess in (
        (wished, kind_named),
        (titles, kind_named),
        ([*first_row, *table.context], lambda text: unit_in(text).kind),
    ):
        if kinds := set(map(guess, texts)) - {None}:
            return "prices" if "prices" in kinds else "power"
    return "prices"


def stray_headers(table: Table) -> list[str]:
    """Header cells above no data, which say something of the whole table."""
    return [
        c.name for c in table.columns if is_only_a_unit(c.name) and not c.where(str.strip).any()
    ]


def _holds_units(column: Column, kind: Kind) -> bool:
    if column.mostly(is_number) or len(column.shapes) > 10 or not column.where(str.strip).any():
        return False
    if words.says(words.UNIT, column.name):
        return len(column.distinct()) <= 10
    texts = list(filter(None, map(str.strip, column.shapes)))
    if all(len(text) == 1 for text in texts):  # Meters flag a true value with W.
        return False
    return all(is_only_a_unit(text) and unit_in(text).kind == kind for text in texts)


def _decimal_mark(table: Table, timeline: Timeline, columns: list[Column]) -> str:
    """The mark that the columns' own numbers prove, or else the rest of the file."""
    if proofs := proven_marks(columns):
        return max(proofs, key=proofs.__getitem__)
    open_cells = [(c, row) for c in columns if (row := first_open_cell(c)) is not None]
    if not open_cells:
        return "."
    rest = [column for place, column in enumerate(table.columns) if place not in timeline.columns]
    if len(proofs := proven_marks(rest)) == 1:
        return min(proofs)
    column, row = open_cells[0]
    text = column.texts[row]
    if not table.publisher.groups_thousands:
        return "," if "," in text else "."
    if table.grid.decimal and table.grid.decimal in text:
        return table.grid.decimal
    # Where dates have dots, a comma never groups thousands.
    if "," in text and "0.00." in table.columns[table.anchor].shapes[0]:
        return ","
    raise DataError(
        f"{quoted(text)} in {table.place(row)} could have a decimal mark or a thousands mark, and "
        "no other number settles it. Set the decimal option to '.' or ','."
    )
