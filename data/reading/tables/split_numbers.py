"""Numbers that a comma-separated file split in two at their unquoted decimal comma."""

import re
from dataclasses import replace

import numpy as np

from ...errors import DataError, quoted
from ..cells import words
from ..cells.grid import Column
from ..cells.numbers import is_number
from ..notes import Notes
from .table import Table
from .timeline import Timeline

_WHOLE = re.compile(r"\s*[-+\u2212]?0+\s*")
_DIGITS = re.compile(r"\s*0+\s*")
_EIGHTHS = {"0", "5", "25", "75", "125", "375", "625", "875"}
_CURE = "put them in quotes, part the columns with semicolons, or set the decimal option to ','"


def rejoined(table: Table, timeline: Timeline, notes: Notes) -> Table:
    """The table with its one column of numbers whole again, if it was split."""
    numeric = [p for p in range(len(table.columns)) if p not in timeline.columns]
    numeric = [p for p in numeric if table.is_numeric(p) and not _is_label(table.columns[p])]
    if not numeric or not _could_be_split(table, timeline, numeric[0]) or numeric[2:]:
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
    notes.add(
        f"The numbers in {quoted(table.title(place))} were split at their comma, and are joined."
    )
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
                f"names. If its numbers hold commas, {_CURE}. Otherwise name every column."
            )


def check_not_split(table: Table, timeline: Timeline, values: int, notes: Notes) -> None:
    """Refuse split numbers whose second halves fill a spare column, or warn if they may."""
    for place in (values, values - 1):
        if place < 0 or not _could_be_split(table, timeline, place):
            continue
        whole, rest = table.columns[place : place + 2]
        halves = [text for text in rest.distinct() if text.isdecimal()]
        row = int(rest.where(_DIGITS.fullmatch).argmax())
        doubt = (
            f"{quoted(f'{whole.texts[row]},{rest.texts[row]}')} in {table.place(row)} looks like "
            f"one number with a decimal comma, not like {quoted(table.title(place))} and "
            f"{quoted(table.title(place + 1))}. If the numbers hold commas, {_CURE}. "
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
            notes.add(doubt, doubtful=True)
            return


def _is_label(column: Column) -> bool:
    return words.says(words.BOOKKEEPING, column.name) and len(column.distinct()) == 1


def _could_be_split(table: Table, timeline: Timeline, place: int) -> bool:
    """Whether a column of whole numbers is followed by one of bare digits, and no dot is about."""
    others = set(range(len(table.columns))) - timeline.columns
    if table.grid.separator != "," or not {place, place + 1} <= others:
        return False
    numbers = [s for other in others for s in table.columns[other].shapes if is_number(s)]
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
    return (
        len(longer) >= 15 and not any(h[-1] == "0" for h in longer) if longer else len(halves) >= 7
    )
