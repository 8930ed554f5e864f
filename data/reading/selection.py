"""Selecting one series from a table: its rows, its column or sum of columns, and its unit."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from ..errors import DataError, quoted
from ..series import Floats
from .cells import words
from .cells.units import KILOWATTS, Unit, to_prices
from .notes import Notes, listed
from .options import Kind, ReadOptions
from .tables.columns import choose_columns, rows_under_header, terms_of
from .tables.day_rows import slot_columns, unfold
from .tables.flags import flagged_values
from .tables.interval_ends import side_of_readings
from .tables.rows import choose_rows
from .tables.table import Table, TimedTable, check_other_rows
from .tables.timeline import check_own_times, timeline_of
from .tables.values import check_not_split, check_width, rejoined, unit_of, values_of
from .times.clocks import typical_step_s
from .times.intervals import without_subtotals
from .times.meter_readings import look_like_totals
from .times.records import Entries

_TOTALS_CURE = "If they are a meter's running total, set the cumulative option."


def select_series(found: Table, kind: Kind, options: ReadOptions, notes: Notes) -> Entries:
    """The values that the column option names, at their times. Prices are per MWh."""
    table = TimedTable(**vars(found), times=timeline_of(found, options, notes))
    if options.decimal == "," and table.times.has_clock:
        table = rejoined(table, notes)
    check_width(table)
    if len(table.parts) > 1:
        notes.hints.append("If the sheets or files are not one series, set the sheet option.")
    terms = [
        without_subtotals(_select(table, kind, wishes, options, notes), notes)
        for wishes in terms_of(table, options.column)
    ]
    return terms[0] if len(terms) == 1 else _summed(terms, notes)


def _select(
    whole: TimedTable, kind: Kind, wishes: list[str], options: ReadOptions, notes: Notes
) -> Entries:
    keep, labels, wishes = choose_rows(whole, kind, wishes, options.currency_code, notes)
    table, rows = whole.take(keep), np.flatnonzero(keep)
    if table.times.has_clock:
        places = choose_columns(table, kind, wishes, options.currency_code, notes)
        keep = rows_under_header(table, places[0], notes)
        table, rows = table.take(keep), rows[keep]
        timeline = table.times
        check_own_times(table, places[0])
        if options.decimal != ".":
            check_not_split(table, places[0], notes)
        cells = values_of(table, places, options.decimal)
        values = np.where(np.isnan(cells[:, 0]), cells[:, -1], cells[:, 0])
        values = flagged_values(table, places[0], values, notes)
        title = " and ".join(table.title(place) for place in places)
    else:
        places, names_repeat = slot_columns(table)
        if wishes:
            raise DataError(f"No day is labelled {listed(wishes)}. Leave out the column option.")
        cells = values_of(table, places, options.decimal)
        timeline, values, days = unfold(table, cells, names_repeat, notes)
        rows = rows[days]
        title = f"{table.title(places[0])} to {table.title(places[-1])}"
    for part in whole.parts or [whole]:
        check_other_rows(part, places[0], notes)
    if np.isnan(values).all():
        fault = f"There are no numbers in {quoted(title)}."
        raise DataError(" ".join([fault, *notes.causes, "Check the column option."]))

    title = ", ".join([*labels, title])
    in_order = values[np.argsort(timeline.wall_s, kind="stable")]
    try:
        unit, stated = unit_of(table, places, labels, kind, options, notes)
    except DataError as error:
        if kind == "power" and options.cumulative is None and look_like_totals(in_order, False):
            raise DataError(f"{error} The values mostly rise. {_TOTALS_CURE}") from error
        raise
    are_totals = kind != "plain" and _are_totals(table, title, in_order, unit, options, notes)
    if kind == "prices":
        values, unit = to_prices(values, unit, options, notes)
    elif kind == "power" and timeline.side is None and not are_totals:
        side = side_of_readings(table, places[0], values, unit.hours, notes)
        timeline = replace(timeline, side=side)
    return Entries(
        **vars(timeline),
        values=values,
        rows=rows,
        place=whole.place,
        title=title,
        unit=unit,
        currency=stated,
        are_totals=are_totals,
    )


def _are_totals(
    table: Table, title: str, values: Floats, unit: Unit, options: ReadOptions, notes: Notes
) -> bool:
    """Whether the values are a meter's totals, by the user's word or by their name."""
    if options.cumulative and (unit.is_price or not unit.hours):
        raise DataError(
            f"A meter's totals are in Wh, kWh or MWh, not in {unit}. "
            "Check the unit option, or leave out the cumulative option."
        )
    if options.cumulative is not None or unit.is_price:
        return bool(options.cumulative)
    if unit.hours and words.says(words.METER_READING, title) and look_like_totals(values, True):
        return True
    name = " ".join([title, *(c.texts[0] for c in table.columns if len(c.shapes) == 1)])
    is_named = words.says(words.TOTAL, name) or words.says(words.METER_READING, name)
    is_energy = unit.hours or (options.unit and (is_named or "energ" in name.lower()))
    if is_energy and look_like_totals(values, is_named and len(values) > 3):
        doubt = f"The values hardly ever fall, and yet are read as {unit} in each step."
        notes.warn(f"{doubt} {_TOTALS_CURE}", is_cause=True)
    return False


def _summed(terms: list[Entries], notes: Notes) -> Entries:
    """The sum of several series at each time. Where they take turns, an empty cell is zero."""
    titles = [term.title for term in terms]
    if len({(term.title, term.values.tobytes()) for term in terms}) < len(terms):
        raise DataError(f"The sum holds a series twice: {listed(titles)}. Check the column option.")
    if len({term.unit.hours for term in terms}) > 1:
        raise DataError(f"{listed(titles)} mix power and energy. Check the column option.")
    if terms[0].unit.kind == "power":
        shares = [KILOWATTS[term.unit.size] / KILOWATTS[terms[0].unit.size] for term in terms]
        terms = [replace(t, values=t.values * s) for t, s in zip(terms, shares, strict=True)]
    joined = reduce(Entries.followed_by, terms)
    term = np.repeat(np.arange(len(terms)), [len(term.values) for term in terms])
    order = np.argsort(joined.rows, kind="stable")
    joined = joined.take(order)
    times = [joined.wall_s, joined.offset_s]
    values = pd.Series(joined.values)
    # The autumn's repeated hour is matched pass by pass.
    passes = values.groupby([term[order], *times]).cumcount().to_numpy()
    at_each_time = values.groupby([passes, *times], sort=False)
    are_totals = any(term.are_totals for term in terms)
    fewest = min(np.isfinite(term.values).sum() for term in terms)
    take_turns = not are_totals and (at_each_time.count() > 1).sum() <= fewest / 4
    if take_turns:
        notes.add(f"{listed(titles)} take turns, so an empty cell counts as zero.")
    elif not are_totals and len({_step_s(term) for term in terms}) > 1:
        raise DataError(f"{listed(titles)} have different steps. Read them one by one.")
    sums = at_each_time.sum(min_count=1 if take_turns else len(terms))
    return replace(
        joined.take(at_each_time.cumcount().to_numpy() == 0),
        values=np.asarray(sums.round(9), dtype=np.float64),
        title=" + ".join(titles),
        are_totals=are_totals,
    )


def _step_s(entries: Entries) -> int:
    return typical_step_s(np.sort(entries.wall_s[np.isfinite(entries.values)]))
