"""From a file to a regular series: each stage of the reader in turn."""

import logging
import warnings
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, DataWarning, printable, quoted
from ..files import FilePath, read_bytes
from ..limits import MAX_FILE_BYTES
from .cells.units import settle_unit, to_kilowatts, to_prices, unit_in
from .detection import table_in
from .instants import samples_of
from .notes import Notes
from .options import SERIES_NAMES, Kind, Reading, ReadOptions
from .tables.day_rows import slot_columns, unfold
from .tables.selection import choose_columns, choose_rows, wishes_of
from .tables.table import check_other_rows, check_width
from .tables.timeline import check_own_times, timeline_of
from .tables.values import check_not_cumulative, kind_of_table, stray_headers, unit_texts, values_of
from .times.regular import regular_series

_NO_OPTIONS = ReadOptions()
_log = logging.getLogger("storagegym.data")


def read_prices(
    path: FilePath,
    column: str | int | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    **options: str | int | None,
) -> pd.Series:
    """Prices in EUR/MWh, at one fixed step, indexed by interval starts in market time.

    The options are those of `ReadOptions`. Whatever could mean a wrong result is issued as a
    `DataWarning`; `read_file` returns the full account.
    """
    return _read(path, "prices", {"column": column, "unit": unit, "timezone": timezone, **options})


def read_power(
    path: FilePath,
    column: str | int | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    **options: str | int | None,
) -> pd.Series:
    """Load or generation in kW. In all else it is like `read_prices`."""
    return _read(path, "power", {"column": column, "unit": unit, "timezone": timezone, **options})


def read_file(path: FilePath, kind: Kind | None, options: ReadOptions = _NO_OPTIONS) -> Reading:
    """Read `prices` or `power` from CSV, TSV, xlsx, JSON or ENTSO-E XML, and tell how.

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
    whole = table = table_in(content, kind or "prices", options, notes)
    kind = kind or kind_of_table(table, options.column)
    check_width(table)
    timeline = timeline_of(table, options, notes)
    keep, labels, wishes = choose_rows(
        table, timeline, kind, wishes_of(table, options.column), notes
    )
    if not keep.all():
        table, timeline = table.take(keep), timeline.take(keep)

    if timeline.has_clock:
        places = choose_columns(table, timeline, kind, wishes, notes)
        check_own_times(table, timeline, places[0])
        cells = values_of(table, timeline, places, options.decimal)
        values = np.where(np.isnan(cells[:, 0]), cells[:, -1], cells[:, 0])
        rows = np.arange(len(values))
        title = " and ".join(table.title(place) for place in places)
    else:
        places, names_repeat = slot_columns(table, timeline, wishes)
        cells = values_of(table, timeline, places, options.decimal)
        timeline, values, rows = unfold(table, timeline, cells, names_repeat, notes)
        title = f"{table.title(places[0])} to {table.title(places[-1])}"
    check_other_rows(whole, places[0], notes)
    if np.isnan(values).all():
        raise DataError(f"There are no numbers in {quoted(title)}. Check the column option.")

    close, context = (
        unit_texts(table, places, labels, kind),
        [*table.context, *stray_headers(table)],
    )
    unit = settle_unit(kind, close, context, options.unit, notes)
    if kind == "prices":
        values, unit = to_prices(values, unit, notes)

    def place(entry: int) -> str:
        return table.place(rows[entry])

    samples, zone = samples_of(timeline, values, place, kind, options, notes)
    if kind == "power":
        check_not_cumulative(samples.values, title, unit, notes)
    series, step = regular_series(
        samples,
        lambda raw, hours: raw if kind == "prices" else to_kilowatts(raw, unit, hours),
        place,
        options,
        notes,
    )
    return Reading(
        series=series.rename(SERIES_NAMES[kind]),
        column=printable(", ".join([*labels, title])),
        unit=str(unit),
        timezone=zone,
        step=step,
        notes=tuple(notes.lines),
        warnings=tuple(notes.warnings),
    )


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
