"""Choosing the values: one column, and in a file of many series one set of rows."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ...errors import DataError, quoted
from ...series import Flags
from ..cells import words
from ..cells.grid import Column
from ..cells.numbers import guessed_numbers_of, is_number
from ..cells.units import is_other_quantity, unit_in, without_unit
from ..notes import Notes, listed
from ..options import Kind
from .table import Table
from .timeline import Timeline

_LATER_SEQUENCE = re.compile(r"\b([2-9]|[1-9]\d)\b")


def wishes_of(table: Table, option: str | int | None) -> list[str]:
    """The column option as names. `DK1, Price` picks both the rows and the column."""
    if option is None:
        return []
    whole = str(option).strip()
    if "," not in whole or matching(whole, [column.name for column in table.columns]):
        return [whole]
    return [part.strip() for part in whole.split(",") if part.strip()]


def choose_rows(
    table: Table, timeline: Timeline, kind: Kind, wishes: list[str], notes: Notes
) -> tuple[Flags, list[str], list[str]]:
    """The rows of one series, the labels that mark them, and the wishes that are left."""
    keep = np.ones(len(table.rows), dtype=bool)
    chosen: list[str] = []
    names = [column.name for column in table.columns]
    keys = [place for place in range(len(names)) if _is_key(table, timeline, place)]
    for place in keys:
        labels = table.columns[place].distinct()
        for wish in wishes:
            is_column = wish.isdecimal() and wish not in labels
            found = (
                [] if is_column or matching(wish, names, loosely=False) else matching(wish, labels)
            )
            picked = [labels[label] for label in found]
            if picked and _are_one_series(table.columns[place], picked, timeline):
                keep &= _rows_labelled(table.columns[place], picked)
                chosen += picked
                wishes = [other for other in wishes if other != wish]
                break
    if not keep.any():
        raise DataError(f"No row is labelled {listed(chosen)} at once. Check the column option.")

    def urgency(place: int) -> tuple[bool, bool]:
        # A zone's name may settle a choice that its code, in another column, leaves open.
        is_area = words.says(words.AREA, names[place])
        return not is_area, not (is_area and any(map(_is_german, table.columns[place].distinct())))

    for place in sorted(keys, key=urgency):
        column = table.columns[place].take(keep)
        labels = column.distinct()
        if len(labels) < 2 or not _parts_series(column, timeline.take(keep)):
            continue
        picked = _default_labels(column.name, labels, kind)
        if not picked or (wishes and words.says(words.AREA, column.name) and not any(
            wish.isdecimal() or matching(wish, names) for wish in wishes
        )):  # fmt: skip
            raise DataError(
                f"The file holds several series by {quoted(table.title(place))}: {listed(labels)}. "
                "Set the column option to one of them."
            )
        if len(picked) < len(labels):
            blank = [""] if words.says(words.SEQUENCE, column.name) else []
            keep &= _rows_labelled(table.columns[place], picked + blank)
            notes.add(
                f"Of {listed(labels, 6)} in {quoted(table.title(place))}, took {listed(picked)}. "
                "The column option picks another."
            )
        chosen += picked
    return keep, chosen, wishes


def choose_columns(
    table: Table, timeline: Timeline, kind: Kind, wishes: list[str], notes: Notes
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
        found = _default_columns(table, others, numeric, kind)
    titles = [table.title(place) for place in found]
    if len(found) > 1 and not (kind == "prices" and _are_one_german_zone(titles)):
        raise DataError(
            f"Several columns could hold the {kind}: {listed(titles)}. "
            "Set the column option to one of them."
        )
    if not set(found) & set(numeric):
        raise DataError(
            f"The column {listed(titles)} has no numbers. Set the column option to one of "
            f"{listed([table.title(place) for place in numeric])}."
        )
    found = [place for place in found if place in numeric]
    found.sort(key=lambda place: words.says(words.AUSTRIA, table.title(place)))
    if not wishes and len(numeric) > len(found):
        titles = [table.title(place) for place in found]
        what = "the German zone, " if kind == "prices" and _is_german(titles[0]) else ""
        notes.add(
            f"Of {len(numeric)} columns of numbers, took {what}{listed(titles)}. "
            "The column option picks another."
        )
    if len(found) > 1:
        notes.add(
            f"Where {quoted(table.title(found[0]))} is empty, took the zone that it replaced."
        )
    return found


def matching(wish: str, names: Sequence[str], loosely: bool = True) -> list[int]:
    """The places of the names that fit a user's word best."""
    wanted = _letters(wish)
    whole = re.compile(rf"(?<!\w){re.escape(wanted)}(?!\w)")
    tests: list[Callable[[str], object]] = [
        lambda name: name.strip() == wish,
        lambda name: wanted and wanted in (_letters(name), _letters(without_unit(name))),
    ]
    if loosely and wanted:
        is_zone = re.fullmatch(r"(de|ger|germany|deutschland)( lu\w*)?", wanted)
        tests += [
            lambda name: is_zone and _is_german(name),
            lambda name: whole.search(_letters(name)),
            lambda name: (
                len(wanted) > 3 and wanted.replace(" ", "") in _letters(name).replace(" ", "")
            ),
        ]
    for test in tests:
        if found := [place for place, name in enumerate(names) if test(name)]:
            return found
    return []


def _letters(name: str) -> str:
    return " ".join(re.findall(r"\w+", words.plain(name)))


def _is_german(name: str) -> bool:
    return words.says(words.GERMANY, name) and not words.says(words.NEIGHBOURS, name)


def _are_one_german_zone(names: Sequence[str]) -> bool:
    """Whether these are the German zone before and after Austria left it in October 2018."""
    with_austria = sum(words.says(words.AUSTRIA, name) for name in names)
    same_unit = len({unit_in(name) for name in names}) == 1
    return len(names) == 2 and all(map(_is_german, names)) and with_austria == 1 and same_unit


def _is_key(table: Table, timeline: Timeline, place: int) -> bool:
    """Whether a column could tell one series from another."""
    column = table.columns[place]
    if place in timeline.columns or not column.where(str.strip).any():
        return False
    if column.mostly(is_number):
        is_named = words.says(words.SERIES_KEY, column.name)
        return is_named and 2 * len(column.distinct()) <= len(column)
    return True


def _rows_labelled(column: Column, labels: list[str]) -> Flags:
    codes, texts = pd.factorize(column.texts)
    return np.array([text.strip() in labels for text in texts], dtype=bool)[codes]


def _parts_series(column: Column, timeline: Timeline) -> bool:
    """Whether rows with different labels are different series, and not just flagged values."""
    if words.says(words.AREA, column.name) or words.says(words.SEQUENCE, column.name):
        return True
    times = pd.DataFrame({"wall": timeline.wall_s, "offset": timeline.offset_s})
    alone = len(times.drop_duplicates())
    return len(times.assign(label=column.texts).drop_duplicates()) > 1.2 * alone


def _are_one_series(column: Column, labels: list[str], timeline: Timeline) -> bool:
    """Whether these labels take turns, as those of a day and a night tariff do."""
    if len(labels) == 1 or _are_one_german_zone(labels):
        return True
    rows = _rows_labelled(column, labels)
    return not _parts_series(column.take(rows), timeline.take(rows))


def _default_labels(name: str, labels: list[str], kind: Kind) -> list[str]:
    if kind != "prices":
        return []
    if words.says(words.SEQUENCE, name):
        return [label for label in labels if not _LATER_SEQUENCE.search(label)]
    for test in (
        _is_german,
        lambda label: unit_in(label).money == "EUR",
        lambda label: not words.says(words.INTRADAY, label),
    ):
        picked = list(filter(test, labels))
        if len(picked) == 1 or _are_one_german_zone(picked):
            return picked
    return []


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


def _default_columns(table: Table, others: list[int], numeric: list[int], kind: Kind) -> list[int]:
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
    signs: list[Callable[[Column], bool]] = [lambda column: not is_unlike(column)]
    if kind == "prices":
        signs += [
            lambda column: not says(words.INTRADAY)(column),
            lambda column: _is_german(column.name),
            lambda column: not unit_in(column.name).is_foreign,
        ]
    signs.append(lambda column: kind_of(column) == kind or topic(column))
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


def _is_bookkeeping(column: Column) -> bool:
    if column.name:
        return words.says(words.BOOKKEEPING, column.name) and not unit_in(column.name).kind
    if len(column) < 3 or any(shape.strip("0 ") for shape in column.shapes):
        return False
    return bool((np.abs(np.diff(guessed_numbers_of(column))) == 1).all())
