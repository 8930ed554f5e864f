"""Choosing the column of values."""

import re
from collections.abc import Callable

import numpy as np

from ...errors import DataError, quoted
from ..cells import words
from ..cells.grid import Column
from ..cells.names import are_one_german_zone, is_german, matching
from ..cells.numbers import guessed_numbers_of, is_number
from ..cells.units import is_other_quantity, kind_named, unit_in
from ..notes import Notes, listed
from ..options import Kind
from .table import Table
from .timeline import Timeline

_ID = re.compile(r"\b(pt)?id$")


def wishes_of(table: Table, option: str | int | None) -> list[str]:
    """The column option as names. `DK1, Price` picks both the rows and the column."""
    if option is None:
        return []
    whole = str(option).strip()
    if "," not in whole or matching(whole, [column.name for column in table.columns]):
        return [whole]
    return [part.strip() for part in whole.split(",") if part.strip()]


def choose_columns(
    table: Table, timeline: Timeline, kind: Kind, wishes: list[str], currency: str, notes: Notes
) -> list[int]:
    """The column of values. Where the German zone changes column, both, the newer first."""
    others = [place for place in range(len(table.columns)) if place not in timeline.columns]
    numeric = [place for place in others if table.columns[place].mostly(is_number)]
    if not numeric:
        example = next(filter(None, (table.columns[place].distinct() for place in others)), None)
        raise DataError(
            "The table has times but no column of numbers"
            + (f", only text such as {quoted(example[0])}. " if example else ". ")
            + "Check that the export holds values for its period."
        )
    if wishes:
        found = _wished(table, others, numeric, wishes)
    else:
        found = _default_columns(table, others, numeric, kind, currency)
    titles = [table.title(place) for place in found]
    if len(found) > 1 and not (kind == "prices" and are_one_german_zone(titles)):
        rest = [table.title(place) for place in numeric if place not in found]
        raise DataError(
            f"Several columns could hold the {kind}: {listed(titles)}. "
            "Set the column option to one of them"
            + (f", or to another: {listed(rest)}." if rest else ".")
        )
    if not set(found) & set(numeric):
        raise DataError(
            f"The column {listed(titles)} has no numbers. Set the column option to one of "
            f"{listed([table.title(place) for place in numeric])}."
        )
    found = [place for place in found if place in numeric]
    found.sort(key=lambda place: words.says(words.AUSTRIA, table.title(place)))
    if not wishes:
        _check_guess(table, found[0], kind, notes)
    if not wishes and len(numeric) > len(found):
        titles = [table.title(place) for place in found]
        what = "the German zone, " if kind == "prices" and is_german(titles[0]) else ""
        notes.add(
            f"Of {len(numeric)} columns of numbers, took {what}{listed(titles)}. "
            "The column option picks another."
        )
    if len(found) > 1:
        notes.add(
            f"Where {quoted(table.title(found[0]))} is empty, took the zone that it replaced."
        )
    return found


def _wished(table: Table, others: list[int], numeric: list[int], wishes: list[str]) -> list[int]:
    found = others
    for wish in wishes:
        titles = [table.title(place) for place in found]
        is_place = wish.isdecimal() and len(wish) < 6
        fits = [found[place] for place in matching(wish, titles, loosely=not is_place)]
        found = fits or [place for place in found if is_place and place == int(wish) - 1]
        if not found:
            raise DataError(
                f"No column of values matches {quoted(wish)}. Set the column option to one of "
                f"{listed([table.title(place) for place in numeric])}."
            )
    return [place for place in found if place in numeric] or found[:1]


def _default_columns(
    table: Table, others: list[int], numeric: list[int], kind: Kind, currency: str
) -> list[int]:
    """Narrow the columns by each sign in turn, passing over a sign that would leave none."""

    def says(pattern: re.Pattern[str]) -> Callable[[Column], bool]:
        return lambda column: words.says(pattern, column.name)

    def kind_of(column: Column) -> Kind | None:
        return unit_in(f"{column.name} {column.legend}").kind

    def is_unlike(column: Column) -> bool:
        if is_other_quantity(f"{column.name} {column.legend}") or _is_bookkeeping(column):
            return True
        if kind_of(column):
            return kind_of(column) != kind
        if kind == "power":
            return says(words.PRICE)(column)
        return says(words.VOLUME)(column) or (
            says(words.POWER)(column) and not says(words.PRICE)(column)
        )

    topic = says(words.PRICE if kind == "prices" else words.POWER)
    signs: list[Callable[[Column], bool]] = [
        lambda column: not _is_identifier(column),
        lambda column: not is_unlike(column),
    ]
    if kind == "prices":
        signs.insert(
            0, lambda column: words.plain(column.name) == table.publisher.price_column != ""
        )
        signs += [
            lambda column: not says(words.INTRADAY)(column),
            lambda column: is_german(column.name),
        ]
    signs.append(lambda column: kind_of(column) == kind or topic(column))
    if kind == "prices":
        signs += [
            lambda column: not says(words.PRICE_PART)(column),
            lambda column: not unit_in(column.name).is_foreign_to(currency),
        ]
    signs.append(says(words.VALUE))

    # An empty price column stays in the running, lest another zone's silently take its place.
    found = [
        place
        for place in others
        if place in numeric or (kind == "prices" and kind_of(table.columns[place]) == kind)
    ]
    for sign in signs:
        found = [place for place in found if sign(table.columns[place])] or found
    return [place for place in found if place in numeric] or found[:1]


def _check_guess(table: Table, place: int, kind: Kind, notes: Notes) -> None:
    """Refuse or doubt a column that was left over, and that its own header speaks against."""
    column, title = table.columns[place], quoted(table.title(place))
    if _is_identifier(column):
        raise DataError(
            f"The only column that could hold the {kind} is {title}, which sounds like an id. "
            "Check that the export holds values, or set the column option."
        )
    if kind == "prices" and words.says(words.INTRADAY, column.name):
        doubt = "are intraday prices, not day-ahead"
    elif kind == "prices" and words.says(words.PRICE_PART, column.name):
        doubt = "sound like only a part of the price"
    else:
        return
    notes.add(f"The values in {title} {doubt}. The column option confirms them.", doubtful=True)


def _is_identifier(column: Column) -> bool:
    """Whether a column repeats a whole number, under an id's name or with an id's length."""
    is_whole = not any("." in shape or "," in shape for shape in column.shapes)
    is_long = column.mostly(lambda shape: shape.count("0") > 11 and is_whole)
    is_rounded = column.mostly(lambda shape: "E" in shape.upper())
    is_named = words.says(words.IDENTIFIER, column.name) and not kind_named(column.name)
    if not is_long and not (is_named and (is_whole or is_rounded)):
        return False
    return len(column.distinct()) <= min(3, max(len(column) // 2, 1))


def _is_bookkeeping(column: Column) -> bool:
    if column.name:
        return (
            any(words.says(said, column.name) for said in (words.BOOKKEEPING, _ID))
            and not unit_in(column.name).kind
        )
    if len(column) < 3 or any(shape.strip("0 ") for shape in column.shapes):
        return False
    return bool((np.abs(np.diff(guessed_numbers_of(column))) == 1).all())
