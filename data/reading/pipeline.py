"""From a file to a regular series: the reader's public functions."""

import logging
import warnings
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from ..errors import DataError, DataWarning, quoted
from ..files import FilePath, read_bytes
from ..limits import MAX_FILE_BYTES
from ..series import join_in_time, step_of
from .cells.units import unit_in
from .notes import Notes, listed
from .options import SERIES_NAMES, Kind, Reading, ReadOptions
from .sheets import tables_in
from .stages import read_table
from .tables.table import Table
from .tables.values import kind_of_table

_NO_OPTIONS = ReadOptions()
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

    With a kind of None, the unit and the headers decide, and prices are the default.
    It issues no warnings: they are in the result, for the caller to show.
    """
    if kind is not None and kind not in SERIES_NAMES:
        raise DataError(f"The kind must be 'prices' or 'power', not {quoted(kind)}.")
    content = read_bytes(path, MAX_FILE_BYTES)
    try:
        return _read_content(content, kind, options)
    except DataError as error:
        raise DataError(f"{path}: {error}") from error.__cause__


def _read_content(content: bytes, kind: Kind | None, options: ReadOptions) -> Reading:
    notes = Notes()
    kind = kind or unit_in(options.unit or "").kind
    longest, *others = tables_in(content, kind or "prices", options, notes)
    kind = kind or kind_of_table(longest, options.column)
    try:
        readings = [read_table(longest, kind, options, notes)]
    except DataError as error:
        if not others:
            raise
        raise DataError(f"{_names(longest)}: {error} The sheet option picks another.") from error
    for table in others:
        own = Notes()
        try:
            readings.append(read_table(table, kind, options, own))
        except DataError as error:
            notes.add(f"Left out {_names(table)}: {error}", doubtful=True)
            continue
        for line in own.lines:
            notes.add(f"{_names(table)}: {line}", doubtful=line in own.warnings)
    series = readings[0].series if len(readings) == 1 else _joined(readings, notes)
    return replace(
        readings[0],
        series=series,
        step=step_of(series) if others else readings[0].step,
        notes=tuple(notes.lines),
        warnings=tuple(notes.warnings),
    )


def _names(table: Table) -> str:
    return listed([part.grid.name for part in table.parts], 3)


def _joined(readings: list[Reading], notes: Notes) -> pd.Series:
    """One series from tables of different layouts."""
    columns = list(dict.fromkeys(reading.column for reading in readings))
    if len(columns) > 1:
        notes.add(
            f"Joined columns of different names: {listed(columns)}. If they are not one series, "
            "set the sheet option.",
            doubtful=True,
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
