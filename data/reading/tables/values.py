"""A column's numbers: their unit, their decimal mark, and commas that split them."""

import re
from dataclasses import replace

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
from ..cells.units import Unit, is_only_a_unit, kind_named, settle_unit, unit_in
from ..notes import Notes
from ..options import Kind, ReadOptions
from .table import Table, TimedTable

_LARGEST = 1e15
_WHOLE = re.compile(r"\s*[-+\u2212]?0+\s*")
_DIGITS = re.compile(r"\s*0+\s*")
_EIGHTHS = {"0", "5", "25", "75", "125", "375", "625", "875"}
_COMMA_CURE = (
    "put them in quotes, separate the columns with semicolons, or set the decimal option to ','"
)


def values_of(table: TimedTable, places: list[int], option: str | None) -> Floats:
    """The numbers in these columns, of shape (rows, columns), with NaN where there is none."""
    columns = [table.columns[place] for place in places]
    decimal = option or _decimal_mark(table, columns)
    values = np.column_stack([numbers_of(column, decimal) for column in columns])
    for column, numbers in zip(columns, values.T, strict=True):
        row = first_misfit(column, np.where(np.abs(numbers) < _LARGEST, numbers, np.nan))
        if row is not None:
            raise DataError(
                f"{quoted(column.texts[row])} in {table.place(row)} is not a usable number with "
                f"{decimal!r} as the decimal mark. Correct it, or check the decimal option."
            )
    return values


def _unit_texts(table: Table, places: list[int], labels: list[str], kind: Kind) -> list[str]:
    """All that speaks of these columns' unit: headers, cells, and columns that hold units."""
    columns = [table.columns[place] for place in places]
    texts = [f"{column.name} {column.legend}".strip() for column in columns]
    if kind == "prices" and words.letters(texts[0]) == table.publisher.price_column:
        texts = [""]
    texts += [unit for column in columns for unit in units_in(column)]
    texts += [label for label in labels if unit_in(label).kind == kind]
    holders = [place for place, column in enumerate(table.columns) if _holds_units(column, kind)]
    # Of several such columns, one right after the values is theirs.
    beside = [place for place in holders if place == places[-1] + 1]
    is_currency = [p for p in holders if not unit_in(table.columns[p].distinct()[0]).size]
    for place in sorted({*(beside or holders), *is_currency}):
        # Many codes, such as GEL, are known for currencies only by their header.
        is_named = kind == "prices" and words.says(words.UNIT, table.title(place))
        prefix = "currency " if is_named else ""
        texts += [t if unit_in(t).kind else prefix + t for t in table.columns[place].distinct()]
    return list(dict.fromkeys(texts))


def unit_of(
    table: Table,
    places: list[int],
    labels: list[str],
    kind: Kind,
    options: ReadOptions,
    notes: Notes,
) -> tuple[Unit, str | None]:
    """The unit by the table, or else by its publisher, and the currency if the file states it."""
    if kind == "plain":
        if options.unit or options.cumulative:
            raise DataError(
                "These numbers are taken as they stand. Leave out the unit option and the "
                "cumulative option."
            )
        return Unit(), None
    close, publisher = _unit_texts(table, places, labels, kind), table.publisher
    # A unit above an empty column is that of the whole table.
    stray = [c.name for c in table.columns if is_only_a_unit(c.name) and c.is_blank()]
    unit, currency = settle_unit(kind, close, [*table.context, *stray], options, notes)
    if kind == "power" or not publisher.price_unit or unit.money:
        return unit, currency
    if (usual := unit_in(publisher.price_unit)).is_foreign_to(options.currency_code):
        notes.warn(
            f"The prices are read as {options.currency_code}, though {publisher.name} gives them "
            f"in {usual}. No currency is converted: set the currency option."
        )
    return (unit if unit.size else unit_in(f"{options.currency_code}/MWh")), None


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


def _holds_units(column: Column, kind: Kind) -> bool:
    if column.mostly(is_number) or len(column.shapes) > 10 or column.is_blank():
        return False
    if words.says(words.UNIT, column.name):
        return len(column.distinct()) <= 10
    texts = list(filter(None, map(str.strip, column.shapes)))
    if all(len(text) == 1 for text in texts):  # Meters flag a true value with W.
        return False
    return all(is_only_a_unit(text) and unit_in(text).kind == kind for text in texts)


def _decimal_mark(table: TimedTable, columns: list[Column]) -> str:
    """The mark that the columns' own numbers prove, or else the rest of the file."""
    if proofs := proven_marks(columns):
        return max(proofs, key=proofs.__getitem__)
    open_cells = [(c, row) for c in columns if (row := first_open_cell(c)) is not None]
    if not open_cells:
        return "."
    if len(proofs := proven_marks(table.columns[place] for place in table.untimed)) == 1:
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


def rejoined(table: TimedTable, notes: Notes) -> TimedTable:
    """The table with its one column of numbers whole again, if it was split."""
    numeric = [place for place in table.numeric if not _is_label(table.columns[place])]
    if not numeric or not _could_be_split(table, numeric[0]) or numeric[2:]:
        return table
    place = numeric[0]
    whole, rest = table.columns[place : place + 2]
    is_split = rest.where(_DIGITS.fullmatch)
    columns = list(table.columns)
    texts = np.where(is_split, whole.texts + "," + rest.texts, whole.texts)
    columns[place] = replace(Column.of_texts(texts), name=whole.name, legend=whole.legend)
    # In a row with a split number, all later cells stand one place too far on.
    for later in range(place + 1, len(columns)):
        moved = columns[later + 1].texts if later + 1 < len(columns) else ""
        texts = np.where(is_split, moved, columns[later].texts)
        columns[later] = replace(Column.of_texts(texts), name=columns[later].name)
    notes.add(f"Joined the numbers in {quoted(table.title(place))}, which their comma had split.")
    return replace(table, columns=tuple(columns))


def check_width(table: Table) -> None:
    """Refuse split numbers that show as cells past the header."""
    named = [place for place, column in enumerate(table.columns) if column.name]
    if table.grid.separator != "," or not named or named[-1] <= table.anchor:
        return
    for column in table.columns[named[-1] + 1 :]:
        if (surplus := column.where(is_number)).any():
            raise DataError(
                f"There are more cells in {table.place(int(surplus.argmax()))} than the header "
                f"names. If its numbers hold commas, {_COMMA_CURE}. Otherwise name every column."
            )


def check_not_split(table: TimedTable, values: int, notes: Notes) -> None:
    """Refuse split numbers whose second halves fill a spare column, or warn if they may."""
    for place in (values, values - 1):
        if place < 0 or not _could_be_split(table, place):
            continue
        whole, rest = table.columns[place : place + 2]
        halves = [text for text in rest.distinct() if text.isdecimal()]
        row = int(rest.where(_DIGITS.fullmatch).argmax())
        doubt = (
            f"{quoted(f'{whole.texts[row]},{rest.texts[row]}')} in {table.place(row)} looks like "
            f"one number with a decimal comma, not like {quoted(table.title(place))} and "
            f"{quoted(table.title(place + 1))}. If the numbers hold commas, {_COMMA_CURE}. "
            "If they are whole, set it to '.'."
        )
        is_varied = len(halves) > min(3, len(rest) // 2)
        if (
            "-0" in whole.distinct()
            or words.says(words.REMARK, rest.name)
            or words.says(words.UNIT, rest.name)
            or (is_varied and any(len(half) > 1 and half[0] == "0" for half in halves))
            or (is_varied and not rest.where(is_number).all() and _fall_like_decimals(halves))
        ):
            raise DataError(doubt)
        if _fall_like_decimals(halves) or (is_varied and words.says(words.STATUS, rest.name)):
            notes.warn(doubt)
            return


def _is_label(column: Column) -> bool:
    return words.says(words.BOOKKEEPING, column.name) and len(column.distinct()) == 1


def _could_be_split(table: TimedTable, place: int) -> bool:
    """Whether a column of whole numbers is followed by one of bare digits, and no dot is about."""
    if table.grid.separator != "," or not {place, place + 1} <= set(table.untimed):
        return False
    numbers = [s for other in table.untimed for s in table.columns[other].shapes if is_number(s)]
    whole, rest = table.columns[place : place + 2]
    return (
        not any("." in shape or "," in shape for shape in numbers)
        and not words.says(words.BOOKKEEPING, whole.name)
        and whole.mostly(_WHOLE.fullmatch)
        and bool(rest.where(_DIGITS.fullmatch).any())
        and not rest.where(lambda shape: is_number(shape) and not _DIGITS.fullmatch(shape)).any()
    )


def _fall_like_decimals(halves: list[str]) -> bool:
    """Whether these are tenths, eighths, or many numbers of which none ends in a needless zero."""
    if "5" in halves and len(halves) > 1 and set(halves) <= _EIGHTHS:
        return True
    longer = [half for half in halves if len(half) > 1]
    if not longer:
        return len(halves) >= 7
    return len(longer) >= 15 and not any(half.endswith("0") for half in longer)
