"""The reader's public functions, which take a file through each stage in turn."""

import logging
import warnings
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from ..errors import DataError, DataWarning, printable, quoted
from ..files import FilePath, is_in_another_script, read_bytes
from ..limits import MAX_FILE_BYTES
from ..series import Floats, join_in_time, resample, step_of
from .cells.units import KILOWATTS, scaled, unit_in
from .notes import Notes, listed
from .options import SERIES_NAMES, Kind, Reading, ReadOptions
from .selection import select_series
from .sheets import tables_in
from .tables.table import Table
from .tables.values import kind_of_table
from .times.instants import samples_of
from .times.intervals import are_irregular, oldest_first, with_side, without_jitter
from .times.meter_readings import between_totals, held, when_read
from .times.records import Entries, Samples
from .times.regular import RhythmError, regular_series
from .times.typical_year import check_weekdays, with_leap_day

_NO_OPTIONS = ReadOptions()
_ENCODING_CURE = (
    "The text is neither Unicode nor Western European. Set the encoding option, such as to cp932 "
    "for Japanese, gbk for Chinese or cp1251 for Cyrillic."
)
_log = logging.getLogger("storagegym.data")


def read_prices(
    path: FilePath,
    column: str | int | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    **options: Any,
) -> pd.Series:
    """Prices per MWh, at one fixed step, indexed by interval starts in market time.

    The options are those of `ReadOptions`, whose currency is the euro unless stated. Whatever could
    mean a wrong result is issued as a `DataWarning`; `read_file` returns the full account.
    """
    return _read(path, "prices", {"column": column, "unit": unit, "timezone": timezone, **options})


def read_power(
    path: FilePath,
    column: str | int | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    **options: Any,
) -> pd.Series:
    """Load or generation in kW. In all else it is like `read_prices`."""
    return _read(path, "power", {"column": column, "unit": unit, "timezone": timezone, **options})


def read_file(path: FilePath, kind: Kind | None, options: ReadOptions = _NO_OPTIONS) -> Reading:
    """Read `prices` or `power` from a text, workbook, Parquet file or archive, and tell how.

    `plain` takes numbers of any other quantity as they stand.
    With a kind of None, the unit and the headers decide, and prices are the default.
    It issues no warnings: they are in the result, for the caller to show.
    """
    if kind is not None and kind not in SERIES_NAMES:
        raise DataError(f"The kind must be 'plain', 'prices' or 'power', not {quoted(kind)}.")
    content = read_bytes(path, MAX_FILE_BYTES)
    try:
        return _read_content(content, kind, options)
    except DataError as error:
        if options.encoding is None and is_in_another_script(content):
            raise DataError(f"{path}: {_ENCODING_CURE} As it is read now: {error}") from error
        raise DataError(f"{path}: {error}") from error.__cause__


def _read_content(content: bytes, kind: Kind | None, options: ReadOptions) -> Reading:
    notes = Notes()
    kind = kind or unit_in(options.unit or "").kind
    longest, *others = tables_in(content, kind or "prices", options, notes)
    kind = kind or kind_of_table(longest, options.column)
    try:
        readings = [_read_table(longest, kind, options, notes)]
    except DataError as error:
        if not others:
            raise
        raise DataError(f"{_names(longest)}: {error} The sheet option picks another.") from error
    for table in others:
        own = Notes()
        try:
            readings.append(_read_table(table, kind, options, own))
        except DataError as error:
            notes.warn(f"Left out {_names(table)}: {error}")
            continue
        for line in own.lines:
            notes.add(f"{_names(table)}: {line}", doubtful=line in own.warnings)
    reading = readings[0]
    if len(readings) > 1:
        series = _joined(readings, notes)
        reading = replace(reading, series=series, step=step_of(series))
    return replace(reading, notes=tuple(notes.lines), warnings=tuple(notes.warnings))


def _names(table: Table) -> str:
    return listed([part.grid.name for part in table.parts], 3)


def _joined(readings: list[Reading], notes: Notes) -> pd.Series:
    """One series from tables of different layouts."""
    columns = list(dict.fromkeys(reading.column for reading in readings))
    if len(columns) > 1:
        notes.warn(
            f"Joined columns of different names: {listed(columns)}. If they are not one series, "
            "set the sheet option."
        )
    try:
        return join_in_time([reading.series for reading in readings])
    except DataError as error:
        raise DataError(f"{error} The sheet option picks one sheet or file.") from error


def _read(path: FilePath, kind: Kind, options: dict[str, Any]) -> pd.Series:
    known = [field.name for field in fields(ReadOptions)]
    if unknown := [name for name in options if name not in known]:
        raise DataError(f"There is no option {quoted(unknown[0])}. There are {', '.join(known)}.")
    reading = read_file(path, kind, ReadOptions(**options))
    for note in reading.notes:
        if note in reading.warnings:
            warnings.warn(f"{path}: {note}", DataWarning, stacklevel=3)
        else:
            _log.info("%s: %s", path, note)
    return reading.series


def _read_table(table: Table, kind: Kind, options: ReadOptions, notes: Notes) -> Reading:
    """The series in a table. What was chosen on the way is added to `notes`."""
    entries = oldest_first(select_series(table, kind, options, notes), notes)
    if options.year is not None:
        entries = with_leap_day(entries, options.year, notes)
        if kind == "power":
            check_weekdays(entries, table.grid.lacks_year, notes)

    def rates(values: Floats, hours: Floats) -> Floats:
        if kind != "power":
            return values
        is_energy = entries.unit.hours and not entries.are_totals
        return scaled(values, KILOWATTS[entries.unit.size] / (hours if is_energy else 1))

    try:
        samples, zone = _samples(entries, options, notes)
        series, step = regular_series(samples, rates, options, notes)
    except RhythmError as error:
        raise DataError(" ".join([error.fault, *notes.causes, error.cure, *notes.hints])) from error
    if options.step_s and options.step_s != step.total_seconds():
        step = pd.Timedelta(seconds=options.step_s)
        series = resample(series, step)
    return Reading(
        series=series.rename(SERIES_NAMES[kind]),
        column=printable(entries.title),
        unit="" if kind == "plain" else str(entries.unit),
        timezone=table.grid.counted_in or zone,
        step=step,
        currency=entries.currency,
    )


def _samples(entries: Entries, options: ReadOptions, notes: Notes) -> tuple[Samples, str]:
    """One sample for each interval, and the zone that the times were read in."""
    if entries.are_totals:
        if options.step_s is None:
            entries = without_jitter(entries, notes)
        samples, zone = samples_of(entries, True, options, notes)
        samples = when_read(samples, entries.side, options.stamps, notes)
        return between_totals(samples, options.step_s, notes), zone
    if are_irregular(entries, options, notes) and options.step_s:
        at_ends = with_side(entries, notes).side == "end"
        samples, zone = samples_of(entries, True, options, notes)
        samples = replace(samples, at_ends=at_ends)
        return held(samples, options.step_s, options.fill_gaps, notes), zone
    return samples_of(with_side(without_jitter(entries, notes), notes), False, options, notes)
