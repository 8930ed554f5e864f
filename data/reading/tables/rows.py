"""Choosing the rows of one series, in a table that has a row for each zone, meter or market."""

import re

import numpy as np
import pandas as pd

from ...errors import DataError, quoted
from ...series import Flags
from ..cells import words
from ..cells.grid import Column
from ..cells.names import are_one_german_zone, is_german, matching
from ..cells.units import unit_in
from ..notes import Notes, listed
from ..options import Kind
from ..times.records import Timeline
from .table import TimedTable

_LATER_SEQUENCE = re.compile(r"\b([2-9]|[1-9]\d)\b")


def choose_rows(
    table: TimedTable, kind: Kind, wishes: list[str], currency: str, notes: Notes
) -> tuple[Flags, list[str], list[str]]:
    """The rows of one series, the labels that mark them, and the wishes that are left."""
    names = [column.name for column in table.columns]
    keys = [place for place in table.untimed if _is_key(table, place)]
    keep, wished, wishes = _wished_rows(table, keys, wishes, notes)
    chosen = [label for labels in wished.values() for label in labels]
    if not keep.any():
        raise DataError(f"No row is labelled {listed(chosen)} at once. Check the column option.")

    def precedence(place: int) -> tuple[bool, ...]:
        # A zone's name may settle a choice that its code, in another column, leaves open.
        is_area = words.says(words.AREA, names[place])
        return (
            not is_area,
            not (is_area and any(map(is_german, table.columns[place].distinct()))),
            words.says(words.SEQUENCE, names[place]),
            words.says(words.STATUS, names[place]),
            table.is_numeric(place) or unit_in(table.columns[place].texts[0]).kind is not None,
        )

    for place in sorted(set(keys) - set(wished), key=lambda place: (precedence(place), place)):
        column, own = table.columns[place].take(keep), table.times.take(keep)
        labels = column.distinct()
        if words.says(words.SEQUENCE, column.name) and not column.where(str.strip).all():
            labels = ["", *labels]
        if len(labels) < 2 or not _separates_series(column, own):
            if kind == "prices" and len(labels) == 1 and _is_later_market(column.name, labels[0]):
                notes.add(
                    f"The prices are those of {quoted(labels[0])}, not of the day-ahead market's "
                    "main auction. Naming them in the column option confirms them.",
                    doubtful=not any(words.says(words.INTRADAY, label) for label in chosen),
                )
            continue
        picked = _default_labels(column.name, labels, currency) if kind == "prices" else []
        is_unmet = wishes and not any(w.isdecimal() or matching(w, names) for w in wishes)
        if not picked or (is_unmet and words.says(words.AREA, column.name)):
            raise DataError(
                f"The file holds several series by {quoted(table.title(place))}: "
                f"{listed(_series_names(column, labels, own))}. "
                "Set the column option to one of them"
                + (f", as in {quoted(', '.join([*chosen[:1], labels[0]]))}." if wished else ".")
            )
        if len(picked) < len(labels):
            rows = _rows_labelled(column, picked)
            is_market = any(_is_later_market(column.name, label) for label in labels)
            is_shorter = is_market and reaches_further(own, ~rows, rows)
            part = ", which covers only part of the period" if is_shorter else ""
            notes.add(
                f"Of {listed(labels, 6)} in {quoted(table.title(place))}, took {listed(picked)}"
                f"{part}. The column option picks another.",
                doubtful=is_shorter,
            )
            keep &= _rows_labelled(table.columns[place], picked)
        chosen += filter(None, picked)
    if table.part_of_row is not None:
        unused = ~np.isin(table.part_of_row, table.part_of_row[keep])
        if unused.any() and reaches_further(table.times, unused, keep):
            name = table.parts[table.part_of_row[unused.argmax()]].grid.name
            notes.warn(
                f"No row of {quoted(name)} is labelled {listed(chosen)}, so its time is left out."
            )
    return keep, chosen, wishes


def _wished_rows(
    table: TimedTable, keys: list[int], wishes: list[str], notes: Notes
) -> tuple[Flags, dict[int, list[str]], list[str]]:
    """The rows that the user's words label, those labels by column, and the other words."""
    keep = np.ones(len(table.rows), dtype=bool)
    names = [column.name for column in table.columns]
    wished: dict[int, list[str]] = {}
    left = []
    for wish in wishes:
        free = [] if matching(wish, names, loosely=False) else [p for p in keys if p not in wished]
        # An exact label in any column comes before a loose one.
        for place, loosely in [(place, loosely) for loosely in (False, True) for place in free]:
            column = table.columns[place]
            labels = column.distinct()
            is_column = wish.isdecimal() and wish not in labels
            picked = [labels[found] for found in matching(wish, labels, loosely) if not is_column]
            if picked and _are_one_series(column.take(keep), picked, table.times.take(keep)):
                _note_turns(column, labels, picked, table.times, notes)
                keep &= _rows_labelled(column, _spellings(column, picked, table.times))
                wished[place] = picked
                break
        else:
            left.append(wish)
    return keep, wished, left


def _is_key(table: TimedTable, place: int) -> bool:
    """Whether a column could tell one series from another."""
    column = table.columns[place]
    if column.is_blank():
        return False
    if table.is_numeric(place):
        keys = words.SERIES_KEY, words.OWN_SERIES, words.IDENTIFIER
        is_named = any(words.says(key, column.name) for key in keys)
        return is_named and 2 * len(column.distinct()) <= len(column)
    return True


def _rows_labelled(column: Column, labels: list[str]) -> Flags:
    codes, texts = pd.factorize(column.texts)
    return np.array([text.strip() in labels for text in texts], dtype=bool)[codes]


def _separates_series(column: Column, timeline: Timeline) -> bool:
    """Whether rows with different labels are different series, and not just flagged values."""
    if any(words.says(key, column.name) for key in (words.AREA, words.SEQUENCE, words.OWN_SERIES)):
        return True
    labels = column.distinct()
    if len(labels) < 20 and len({words.says(words.INTRADAY, label) for label in labels}) > 1:
        return True
    times = pd.DataFrame({"wall": timeline.wall_s, "offset": timeline.offset_s})
    alone = len(times.drop_duplicates())
    return len(times.assign(label=column.texts).drop_duplicates()) > 1.2 * alone


def _are_one_series(column: Column, labels: list[str], timeline: Timeline) -> bool:
    """Whether these labels take turns, as those of a day and a night tariff do."""
    if len(labels) == 1 or are_one_german_zone(labels):
        return True
    rows = _rows_labelled(column, labels)
    return not _separates_series(column.take(rows), timeline.take(rows))


def _spellings(column: Column, picked: list[str], timeline: Timeline) -> list[str]:
    """The labels, with those that differ only in case or accents and are the same series."""
    plain = {words.plain(label).rstrip(".") for label in picked}
    alike = [label for label in column.distinct() if words.plain(label).rstrip(".") in plain]
    return alike if alike != picked and _are_one_series(column, alike, timeline) else picked


def _first_word(label: str) -> str:
    return label.partition(" ")[0]


def _series_names(column: Column, labels: list[str], timeline: Timeline) -> list[str]:
    """The labels, with those that take turns under the first word that they share."""
    if len(labels) > 25:
        return labels
    names = []
    for word in dict.fromkeys(map(_first_word, labels)):
        group = [label for label in labels if _first_word(label) == word]
        names += [word] if len(group) > 1 and _are_one_series(column, group, timeline) else group
    return names


def _note_turns(
    column: Column, labels: list[str], picked: list[str], timeline: Timeline, notes: Notes
) -> None:
    word = _first_word(picked[0])
    group = [label for label in labels if _first_word(label) == word]
    if len(picked) < len(group) <= 10 and _are_one_series(column, group, timeline):
        notes.warn(
            f"{listed(group)} take turns: to read them as one, set the column option to "
            f"{quoted(word)}.",
            is_cause=True,
        )


def _is_later_market(name: str, label: str) -> bool:
    is_later = words.says(words.SEQUENCE, name) and _LATER_SEQUENCE.search(label)
    return bool(is_later) or words.says(words.INTRADAY, label)


def reaches_further(timeline: Timeline, rows: Flags, others: Flags) -> bool:
    """Whether these rows lie over an hour before or after all the others."""
    own_s, other_s = timeline.wall_s[rows], timeline.wall_s[others]
    return bool(own_s.min() <= other_s.min() - 3600 or own_s.max() >= other_s.max() + 3600)


def _default_labels(name: str, labels: list[str], currency: str) -> list[str]:
    if words.says(words.SEQUENCE, name):
        return [label for label in labels if not _LATER_SEQUENCE.search(label)]
    for test in (
        is_german,
        lambda label: unit_in(label).money and not unit_in(label).is_foreign_to(currency),
        lambda label: not words.says(words.INTRADAY, label),
        lambda label: not words.says(words.PRICE_PART, label),
    ):
        picked = list(filter(test, labels))
        if len(picked) == 1 or are_one_german_zone(picked):
            return picked
    return []
