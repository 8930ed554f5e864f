"""Choosing the column of values."""

import re
from collections.abc import Callable
from itertools import chain

import numpy as np

from ...errors import DataError, NoSuchColumnError, quoted
from ...series import Flags
from ..cells import words
from ..cells.grid import Column
from ..cells.names import are_one_german_zone, is_german, matching, narrowed
from ..cells.numbers import guessed_numbers_of, is_number
from ..cells.units import is_other_quantity, kind_named, unit_in
from ..notes import Notes, listed
from ..options import HELD, Kind
from .headers import ELSEWHERE
from .rows import reaches_further
from .table import Table, TimedTable

_PLUS = re.compile(r"\s\+\s|(?<=\w)\+(?=\w)")
_ID = r"\b(pt)?id$"


def terms_of(table: Table, option: str | int | None) -> list[list[str]]:
    """The column option as the terms of a sum, `A + B`, each with the names that pick it.

    A term such as `DK1, Price` picks both the rows and the column.
    """
    whole, names = "" if option is None else str(option), [column.name for column in table.columns]
    terms = _PLUS.split(whole)
    if len(terms) > 1:
        texts = [column.distinct()[:100] for column in table.columns if len(column.shapes) < 100]
        if matching(whole, [text for text in chain(names, *texts) if _PLUS.search(text)]):
            terms = [whole]
        elif not all(map(str.strip, terms)):
            raise DataError(f"The sum {quoted(whole)} lacks a name. Check the column option.")
    parts = [[term] if "," in term and matching(term, names) else term.split(",") for term in terms]
    return [[name.strip() for name in own if name.strip()] for own in parts]


def choose_columns(
    table: TimedTable, kind: Kind, wishes: list[str], currency: str, notes: Notes
) -> list[int]:
    """The column of values. Where the German zone changes column, both, the newer first."""
    numeric = table.numeric
    if not numeric:
        example = next(filter(None, (table.columns[p].distinct() for p in table.untimed)), None)
        raise DataError(
            "The table has times but no column of numbers"
            + (f", only text such as {quoted(example[0])}. " if example else ". ")
            + "Check that the export holds values for its period."
        )
    if wishes:
        found = _wished(table, wishes)
        candidates = len(found)
        found = narrowed(found, [lambda place: not _is_unlike(table.columns[place], kind)])
        if kind == "prices":
            found = narrowed(found, [lambda place: words.says(words.PRICE, table.title(place))])
    else:
        found = _default_columns(table, kind, currency)
        candidates = len(numeric)
    titles = [table.title(place) for place in found]
    if len(found) > 1 and not (kind == "prices" and are_one_german_zone(titles)):
        cure = _cure(table, found, kind)
        raise DataError(f"Several columns could hold the {HELD[kind]}: {listed(titles)}. {cure}")
    if not set(found) & set(numeric):
        raise DataError(f"The column {listed(titles)} has no numbers. {_offer(table, numeric)}")
    found = [place for place in found if place in numeric]
    found.sort(key=lambda place: words.says(words.AUSTRIA, table.title(place)))
    if not wishes:
        _check_guess(table, found[0], kind, notes)
    if candidates > len(found):
        titles = [table.title(place) for place in found]
        what = "the German zone, " if kind == "prices" and is_german(titles[0]) else ""
        notes.add(
            f"Of {candidates} columns of numbers, took {what}{listed(titles)}. "
            "The column option picks another."
        )
    if len(found) > 1:
        notes.add(f"Where {quoted(table.title(found[0]))} is empty, took the zone it replaced.")
    return found


def rows_under_header(table: TimedTable, place: int, notes: Notes) -> Flags:
    """The rows of a column's own tables, in a sheet that stacks several."""
    own = table.columns[place].where(lambda shape: shape != ELSEWHERE)
    if not own.all() and reaches_further(table.times, ~own, own):
        notes.warn(
            f"Another table, from {table.place(int(own.argmin()))}, covers times that "
            f"{quoted(table.title(place))} does not. They are left out of that column."
        )
    return own


def _offer(table: TimedTable, places: list[int]) -> str:
    """The columns to choose from: by number, the fullest first, if no name tells them apart."""
    titles = [table.title(place) for place in places]
    if len(set(titles)) > 1 or len(titles) == 1:
        return f"Set the column option to one of {listed(titles)}."
    return _by_number(table, places)


def _by_number(table: TimedTable, places: list[int]) -> str:
    fullest = sorted(places, key=lambda place: -table.columns[place].where(is_number).sum())
    return f"Set the column option to its number: {' or '.join(str(p + 1) for p in fullest)}."


def _cure(table: TimedTable, found: list[int], kind: Kind) -> str:
    """How to name one of several columns that fit equally well."""
    titles = [table.title(place) for place in found]
    if len(set(titles)) < len(titles):
        return _by_number(table, found)
    bare = [re.sub(words.TARIFF, "*", words.plain(title)) for title in titles]
    registers = [title for title, name in zip(titles, bare, strict=True) if name == bare[0]]
    cure = "Set the column option to one of them"
    if kind == "power" and len(registers) > 1:
        cure = f"Set the column option to {' + '.join(registers)!r} for the sum of the tariffs"
    rest = [table.title(place) for place in table.numeric if place not in found]
    return f"{cure}, or to another: {listed(rest)}." if rest else f"{cure}."


def _wished(table: TimedTable, wishes: list[str]) -> list[int]:
    found, numeric = table.untimed, table.numeric
    for wish in wishes:
        titles = [table.title(place) for place in found]
        is_place = wish.isdecimal() and len(wish) < 6
        fits = [found[place] for place in matching(wish, titles, loosely=not is_place)]
        found = fits or [place for place in found if is_place and place == int(wish) - 1]
        if not found:
            raise NoSuchColumnError(
                f"No column of values matches {quoted(wish)}. {_offer(table, numeric)}"
            )
    return [place for place in found if place in numeric] or found[:1]


def _default_columns(table: TimedTable, kind: Kind, currency: str) -> list[int]:
    """The likeliest columns by their headers."""
    if kind == "plain":
        return narrowed(table.numeric, [lambda place: not _is_identifier(table.columns[place])])
    topic = words.PRICE if kind == "prices" else words.POWER
    is_power, usual = kind == "power", table.publisher.price_column
    signs: list[Callable[[Column], object]] = [
        lambda column: is_power or (usual and words.plain(column.name) == usual),
        lambda column: not _is_identifier(column),
        lambda column: not _is_unlike(column, kind),
        lambda column: is_power or not words.says(words.INTRADAY, column.name),
        lambda column: is_power or is_german(column.name),
        lambda column: _kind_of(column) == kind or words.says(topic, column.name),
        lambda column: is_power or not words.says(words.PRICE_PART, column.name),
        lambda column: is_power or not unit_in(column.name).is_foreign_to(currency),
        lambda column: words.says(words.VALUE, column.name),
    ]
    # An empty price column stays in the running, lest another zone's silently take its place.
    places = {table.columns[place]: place for place in table.untimed}
    rivals = [c for c in places if places[c] in table.numeric or _kind_of(c) == kind == "prices"]
    found = [places[column] for column in narrowed(rivals, signs)]
    return [place for place in found if place in table.numeric] or found[:1]


def _kind_of(column: Column) -> Kind | None:
    return unit_in(f"{column.name} {column.legend}").kind


def _is_unlike(column: Column, kind: Kind) -> bool:
    """Whether the header speaks of another quantity."""
    if kind == "plain":
        return False
    if is_other_quantity(f"{column.name} {column.legend}") or _is_bookkeeping(column):
        return True
    if own := _kind_of(column):
        return own != kind
    if kind == "power":
        return words.says(words.PRICE, column.name)
    return words.says(words.VOLUME, column.name) or kind_named(column.name) == "power"


def _check_guess(table: Table, place: int, kind: Kind, notes: Notes) -> None:
    """Refuse or doubt a column that was left over, and that its own header speaks against."""
    column, title = table.columns[place], quoted(table.title(place))
    if _is_identifier(column):
        raise DataError(
            f"The only column that could hold the {HELD[kind]} is {title}, which sounds like an "
            "id. Check that the export holds values, or set the column option."
        )
    if kind == "prices" and words.says(words.INTRADAY, column.name):
        doubt = "are intraday prices, not day-ahead"
    elif kind == "prices" and words.says(words.PRICE_PART, column.name):
        doubt = "sound like only a part of the price"
    else:
        return
    notes.warn(f"The values in {title} {doubt}. The column option confirms them.")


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
        is_named = words.says(words.BOOKKEEPING, column.name) or words.says(_ID, column.name)
        return is_named and not unit_in(column.name).kind
    if len(column) < 3 or any(shape.strip("0 ") for shape in column.shapes):
        return False
    return bool((np.abs(np.diff(guessed_numbers_of(column))) == 1).all())
