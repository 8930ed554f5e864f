"""From a table to a regular series: each stage of the reader in turn."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import DataError, printable, quoted
from ..series import Floats, Ints, resample
from .cells import words
from .cells.units import Unit, settle_unit, to_kilowatts, to_prices, unit_in
from .instants import samples_of, without_jitter
from .notes import Notes
from .options import SERIES_NAMES, Kind, Reading, ReadOptions
from .tables.columns import choose_columns, wishes_of
from .tables.day_rows import slot_columns, unfold
from .tables.flags import flagged_values
from .tables.rows import choose_rows
from .tables.split_numbers import check_not_split, check_width, rejoined
from .tables.table import Table, check_other_rows
from .tables.timeline import Timeline, check_own_times, timeline_of
from .tables.values import stray_headers, unit_texts, values_of
from .times.irregular import held
from .times.regular import RhythmError, Samples, regular_series
from .times.stamps import DAY_S, HOUR_S, UNSET
from .times.totals import between_totals, look_like_totals, when_read
from .times.typical import stand_ins_for_leap_day

_TOTALS_CURE = "If they are a meter's running total, set the cumulative option."


@dataclass(frozen=True, eq=False)
class _Entries:
    """The chosen values, one for each time.

    Attributes:
        table: The rows of the series.
        timeline: Each value's time.
        values: The values, with NaN for an empty cell.
        rows: Each value's row in `table`.
        places: The columns that the values stood in.
        labels: The labels that picked the rows.
        title: The name of those columns.
    """

    table: Table
    timeline: Timeline
    values: Floats
    rows: Ints
    places: list[int]
    labels: list[str]
    title: str

    def place(self, entry: int) -> str:
        return self.table.place(self.rows[entry])


def read_table(table: Table, kind: Kind, options: ReadOptions, notes: Notes) -> Reading:
    """The series in a table, with the notes so far."""
    entries = _with_leap_day(_entries_of(table, kind, options, notes), options, notes)
    unit, currency = _unit_of(entries, kind, options, notes)
    if kind == "prices":
        prices, unit = to_prices(entries.values, unit, options, notes)
        entries = replace(entries, values=prices)
    try:
        series, step, zone = _series_of(entries, kind, unit, options, notes)
    except RhythmError as error:
        raise DataError(" ".join([str(error), *notes.causes])) from error
    return Reading(
        series=series.rename(SERIES_NAMES[kind]),
        column=printable(", ".join([*entries.labels, entries.title])),
        unit=str(unit),
        timezone=table.grid.counted_in or zone,
        step=step,
        notes=tuple(notes.lines),
        warnings=tuple(notes.warnings),
        currency=currency,
    )


def _entries_of(whole: Table, kind: Kind, options: ReadOptions, notes: Notes) -> _Entries:
    table, currency = whole, options.currency_code
    timeline = timeline_of(table, options, notes)
    if options.decimal == "," and timeline.has_clock:
        table = rejoined(table, timeline, notes)
    check_width(table)
    wishes = wishes_of(table, options.column)
    keep, labels, wishes = choose_rows(table, timeline, kind, wishes, currency, notes)
    if not keep.all():
        table, timeline = table.take(keep), timeline.take(keep)

    if timeline.has_clock:
        places = choose_columns(table, timeline, kind, wishes, currency, notes)
        check_own_times(table, timeline, places[0])
        if options.decimal != ".":
            check_not_split(table, timeline, places[0], notes)
        cells = values_of(table, timeline, places, options.decimal)
        values = np.where(np.isnan(cells[:, 0]), cells[:, -1], cells[:, 0])
        values = flagged_values(table, timeline, places[0], values, notes)
        rows = np.arange(len(values))
        title = " and ".join(table.title(place) for place in places)
    else:
        places, names_repeat = slot_columns(table, timeline, wishes)
        cells = values_of(table, timeline, places, options.decimal)
        timeline, values, rows = unfold(table, timeline, cells, names_repeat, notes)
        title = f"{table.title(places[0])} to {table.title(places[-1])}"
    for part in whole.parts or [whole]:
        check_other_rows(part, places[0], notes)
    if np.isnan(values).all():
        raise DataError(
            " ".join(
                [
                    f"There are no numbers in {quoted(title)}. Check the column option.",
                    *notes.causes,
                ]
            )
        )
    if len(whole.parts) > 1:
        notes.causes.append("If the sheets or files are not one series, set the sheet option.")
    return _Entries(table, timeline, values, rows, places, labels, title)


def _with_leap_day(entries: _Entries, options: ReadOptions, notes: Notes) -> _Entries:
    timeline = entries.timeline
    if options.year is None:
        return entries
    eve = stand_ins_for_leap_day(timeline.wall_s, timeline.side == "end", options.year)
    if not eve.any():
        return entries
    notes.add(f"The file lacks 29 February {options.year}, which repeats the 28th.", doubtful=True)
    copies = np.flatnonzero(eve)
    order = np.insert(np.arange(len(eve)), copies[-1] + 1, copies)
    timeline = timeline.take(order)
    timeline.wall_s[copies[-1] + 1 :][: len(copies)] += DAY_S
    return replace(
        entries, timeline=timeline, values=entries.values[order], rows=entries.rows[order]
    )


def _unit_of(
    entries: _Entries, kind: Kind, options: ReadOptions, notes: Notes
) -> tuple[Unit, str | None]:
    table, publisher = entries.table, entries.table.publisher
    close = unit_texts(table, entries.places, entries.labels, kind)
    try:
        unit, currency = settle_unit(
            kind, close, [*table.context, *stray_headers(table)], options, notes
        )
    except DataError as error:
        if (
            kind == "power"
            and options.cumulative is None
            and look_like_totals(_in_order(entries), False)
        ):
            raise DataError(f"{error} The values mostly rise. {_TOTALS_CURE}") from error
        raise
    if kind == "power" or not publisher.price_unit or unit.money:
        return unit, currency
    usual = unit_in(publisher.price_unit)
    if usual.is_foreign_to(options.currency_code):
        notes.add(
            f"The prices are read as {options.currency_code}, though {publisher.name} gives them "
            f"in {usual}. No currency is converted: set the currency option.",
            doubtful=True,
        )
    return (unit if unit.size else unit_in(f"{options.currency_code}/MWh")), None


def _in_order(entries: _Entries) -> Floats:
    return entries.values[np.argsort(entries.timeline.wall_s, kind="stable")]


def _series_of(
    entries: _Entries, kind: Kind, unit: Unit, options: ReadOptions, notes: Notes
) -> tuple[pd.Series, pd.Timedelta, str]:
    """The series, its step, and the zone that its times were read in."""
    timeline, place, step_s = entries.timeline, entries.place, options.step_s
    are_totals = _are_totals(entries, kind, unit, options, notes)
    are_points = are_totals or (
        not entries.table.grid.counted_in and _are_held(timeline, kind, unit, options, notes)
    )
    if are_totals and step_s is None:
        timeline = replace(without_jitter(timeline, notes), rest_s=None)
    samples, zone = samples_of(timeline, entries.values, place, kind, options, notes, are_points)
    if are_totals:
        samples = when_read(samples, timeline.side, options.stamps, notes)
        samples = between_totals(*_timed(samples, timeline), step_s, place, notes)
        unit = replace(unit, hours=False)
    elif are_points and step_s:
        samples = held(*_timed(samples, timeline), step_s, options.fill_gaps, place, notes)

    def rates(raw: Floats, hours: Floats) -> Floats:
        return raw if kind == "prices" else to_kilowatts(raw, unit, hours)

    series, step = regular_series(samples, rates, place, options, notes)
    if step_s and step_s != step.total_seconds():
        series, step = resample(series, f"{step_s}s"), pd.Timedelta(seconds=step_s)
    return series, step, zone


def _timed(samples: Samples, timeline: Timeline) -> tuple[Samples, Floats]:
    """The samples in order, and their instants with the parts of a second."""
    times_s = samples.utc_s.astype(np.float64)
    if timeline.rest_s is not None:
        times_s += timeline.rest_s[samples.rows]
    order = np.argsort(times_s, kind="stable")
    return samples.take(order), times_s[order]


def _are_totals(
    entries: _Entries, kind: Kind, unit: Unit, options: ReadOptions, notes: Notes
) -> bool:
    """Whether the values are a meter's totals, by the user's word or by their name."""
    if options.cumulative and not (kind == "power" and unit.hours):
        raise DataError(
            f"A meter's totals are in Wh, kWh or MWh, not in {unit}. "
            "Check the unit option, or leave out the cumulative option."
        )
    if options.cumulative is not None or kind == "prices":
        return bool(options.cumulative)
    table = entries.table
    first_row = [column.texts[0] for column in table.columns if len(column.shapes) == 1]
    name, values = " ".join([entries.title, *entries.labels]), _in_order(entries)
    if unit.hours and words.says(words.METER_READING, name) and look_like_totals(values, True):
        return True
    name = " ".join([name, *first_row])
    is_named = words.says(words.TOTAL, name) or words.says(words.METER_READING, name)
    is_energy = unit.hours or (options.unit and (is_named or "energ" in name.lower()))
    if is_energy and look_like_totals(values, is_named and len(values) > 3):
        doubt = (
            f"The values hardly ever fall, and yet are read as {unit} in each step. {_TOTALS_CURE}"
        )
        notes.add(doubt, doubtful=True, is_cause=True)
    return False


def _are_held(
    timeline: Timeline, kind: Kind, unit: Unit, options: ReadOptions, notes: Notes
) -> bool:
    """Whether the rows are readings that each hold until the next, to be averaged over a step."""
    if timeline.length_s.any() or timeline.side == "end" or (kind == "power" and unit.hours):
        return False
    by_clock = timeline.offset_s == UNSET
    wall_s = without_jitter(timeline, Notes()).wall_s
    times_s = np.where(by_clock, wall_s, wall_s - timeline.offset_s)
    spans_s = np.diff(np.sort(times_s)).astype(np.int64)
    if len(spans_s) < 2:
        return False
    is_odd = spans_s != np.median(spans_s)
    # A clock change is no irregularity.
    if by_clock.any():
        is_odd &= (spans_s != 0) & (spans_s != np.median(spans_s) + HOUR_S)
    if is_odd.any() and options.step_s is None:
        cure = "If each reading holds until the next, set the step_minutes option, such as to 15."
        if is_odd.mean() > 0.5 and len(spans_s) > 20 and (spans_s % max(spans_s.min(), 60)).any():
            raise DataError(f"The rows stand at irregular times. {cure}")
        notes.causes += [cure] * int(
            is_odd.sum() > 2 or (spans_s % np.median(spans_s).clip(1)).any()
        )
    return bool(is_odd.any() and options.step_s)
