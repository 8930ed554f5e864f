"""Regular time series: checking, changing the step, and joining.

A series here holds a mean rate (kW, EUR/MWh) for each interval, indexed by the intervals'
time-zone-aware starts at one fixed step.
"""

import math
import re
import zoneinfo
from collections.abc import Sequence
from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .errors import DataError, quoted
from .limits import MAX_STEPS
from .timezones import zones_meant_by

MARKET_TIMEZONE = "Europe/Berlin"

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# The resolution that this pandas gives a user's own index, so that the two compare as equal.
_INDEX_UNIT = pd.date_range("2000-01-01", periods=1).unit
_FIXED_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)


def zone_named(name: str) -> tzinfo:
    """The time zone for a name such as `Europe/Berlin`, `UTC` or `UTC+1`."""
    if (offset := _FIXED_OFFSET.fullmatch(name.strip())) and int(offset[2]) <= 14:
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        known = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
    wanted = name.strip().lower()
    if wanted in known:
        return zoneinfo.ZoneInfo(known[wanted])
    meant = " or ".join(zones_meant_by(name, known.values()))
    guess = f"Did you mean {meant}? " if meant else ""
    raise DataError(
        f"The timezone {quoted(name)} is unknown. {guess}"
        f"Zones are written like {MARKET_TIMEZONE}, UTC or UTC+1."
    )


def step_of(series: pd.Series) -> pd.Timedelta:
    """The step of a series, after checking that it is aware, regular and finite."""
    index = index_of(series)
    if len(index) < 2 and (index.empty or not isinstance(index.freq, pd.offsets.Tick)):
        raise DataError(f"The series has {len(index)} values. It needs two to have a step.")
    if not pd.api.types.is_any_real_numeric_dtype(series):
        raise DataError(f"The series holds {series.dtype} values. Convert them to numbers.")
    finite = np.isfinite(series.to_numpy(dtype=np.float64, na_value=np.nan))
    if not finite.all():
        raise DataError(
            f"The series has no finite value at {index[int(finite.argmin())]}. "
            "Fill it or cut it off."
        )
    if len(index) == 1:
        return pd.Timedelta(index[0] + index.freq - index[0])  # type: ignore[operator]
    steps_ns = np.diff(nanoseconds_of(index))
    uneven = (steps_ns != steps_ns[0]) | (steps_ns <= 0)
    if uneven.any():
        place = int(uneven.argmax())
        raise DataError(
            f"The series is not regular: {index[place]} is followed by {index[place + 1]}. "
            "Its times must rise by one fixed step, so sort it, and mend gaps and repeats."
        )
    return pd.Timedelta(int(steps_ns[0]), "ns")


def index_of(series: pd.Series) -> pd.DatetimeIndex:
    """The index of a series, which must be made of aware times."""
    if not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex):
        raise DataError("A time series must be a pandas Series with a DatetimeIndex.")
    return aware(series.index)


def aware(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The index itself, after checking that all its times exist and have a zone."""
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise DataError("The index must be a pandas DatetimeIndex with no missing time.")
    if index.tz is None:
        raise DataError(
            f"The index has no time zone. Give it one, as with tz_localize({MARKET_TIMEZONE!r})."
        )
    return index


def nanoseconds_of(index: pd.DatetimeIndex) -> Ints:
    """Nanoseconds since 1970, whichever resolution the index has."""
    try:
        return index.as_unit("ns").to_numpy(dtype="datetime64[ns]").view(np.int64)
    except pd.errors.OutOfBoundsDatetime as error:
        raise DataError("The times must lie within the years 1678 to 2261.") from error


def span_of(series: pd.Series) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The start of the first interval and the end of the last."""
    step = step_of(series)
    return series.index[0], series.index[-1] + step


def describe_span(start: pd.Timestamp, end: pd.Timestamp, zone: str = MARKET_TIMEZONE) -> str:
    """`2024-01-01 00:00 to 2025-01-01 00:00`."""
    return " to ".join(f"{at.tz_convert(zone_named(zone)):%Y-%m-%d %H:%M}" for at in (start, end))


def describe_step(step: pd.Timedelta) -> str:
    """`15 min`, `1 h` or `10 s`."""
    seconds = step.total_seconds()
    for size, name in ((3600, "h"), (60, "min")):
        if seconds % size == 0:
            return f"{seconds / size:,.0f} {name}"
    return f"{seconds:g} s"


def regular_index(start: pd.Timestamp, step: pd.Timedelta, steps: int) -> pd.DatetimeIndex:
    """`steps` interval starts, evenly spaced in absolute time, in the zone of `start`."""
    if steps > MAX_STEPS:
        raise DataError(
            f"The series would have {steps:,} steps of {describe_step(step)}, above the limit of "
            f"{MAX_STEPS:,}. Use a longer step or a shorter period."
        )
    index = pd.date_range(start.tz_convert("UTC"), periods=steps, freq=step, unit=_INDEX_UNIT)
    return index.tz_convert(start.tz)


def as_step(step: pd.Timedelta | timedelta | str) -> pd.Timedelta:
    """A step given by a caller, checked."""
    try:
        length = pd.Timedelta(step)
    except (ValueError, OverflowError):
        length = pd.Timedelta(0)
    if not length >= pd.Timedelta(seconds=1):
        raise DataError(f"The step {quoted(step)} must be a second or longer, such as '15min'.")
    return length


def resample(series: pd.Series, step: pd.Timedelta | timedelta | str) -> pd.Series:
    """The time-weighted means over intervals of another length, so energy is conserved.

    The new intervals lie on the clock's grid (hours start on the hour). One that the series
    covers only in part, at either end, is left out.
    """
    length = as_step(step)
    if length == step_of(series):
        return series.astype(np.float64)
    start, end = span_of(series)
    index = whole_steps(start, end, length, origin=start.normalize())
    if index.empty:
        raise DataError(
            f"The series, {describe_span(start, end)}, holds no whole step of "
            f"{describe_step(length)}. Use a shorter step."
        )
    return pd.Series(means_over(series, index, length), index=index, name=series.name)


def whole_steps(
    start: pd.Timestamp, end: pd.Timestamp, step: pd.Timedelta, origin: pd.Timestamp
) -> pd.DatetimeIndex:
    """The intervals between `start` and `end` of the grid that passes through `origin`."""
    first = start + (origin - start) % step
    return regular_index(first, step, max((end - first) // step, 0))


def means_over(series: pd.Series, starts: pd.DatetimeIndex, step: pd.Timedelta) -> Floats:
    """The mean of `series` over each interval of length `step`. The series must cover them."""
    own_ns = step_of(series).value
    values = series.to_numpy(dtype=np.float64)
    begin_ns = nanoseconds_of(starts) - series.index[0].value
    end_ns = begin_ns + step.value
    first, last = begin_ns // own_ns, (end_ns - 1) // own_ns
    # Summing each interval by itself avoids the rounding that a running total builds up.
    cuts = np.column_stack([first, last + 1]).ravel()
    touched = np.add.reduceat(np.append(values, 0.0), cuts)[::2]
    before = values[first] * (begin_ns / own_ns - first) if (begin_ns % own_ns).any() else 0.0
    after = values[last] * (-end_ns % own_ns / own_ns)
    means = (touched - before - after) * (own_ns / step.value)
    return np.asarray(np.where(first == last, values[first], means), dtype=np.float64)


def join_in_time(parts: Sequence[pd.Series]) -> pd.Series:
    """One series from several, in any order, at the finest of their steps.

    Parts may overlap where they agree. A gap between them is an error.
    """
    if len(parts) == 0:
        raise DataError("There is no series to join. Give at least one.")
    steps_ns = [step_of(part).value for part in parts]
    ordered = sorted(parts, key=lambda part: part.index[0])
    start, end = ordered[0].index[0], ordered[0].index[0]
    for part in ordered:
        part_start, part_end = span_of(part)
        if part_start > end:
            raise DataError(
                f"The series leave a gap from {describe_span(end, part_start)}. "
                "Add the data for that time, or use one side of it."
            )
        end = max(end, part_end)
    step = pd.Timedelta(math.gcd(*steps_ns), "ns")
    index = regular_index(start, step, (end - start) // step)
    joined = np.full(len(index), np.nan)
    for part in sorted(ordered, key=step_of):
        _lay_over(joined, part, start, step)
    return pd.Series(joined, index=index, name=parts[0].name)


def _lay_over(joined: Floats, part: pd.Series, start: pd.Timestamp, step: pd.Timedelta) -> None:
    """Fill what is still empty in `joined` from `part`, which is no finer than what is there."""
    place, rest = divmod(part.index[0] - start, step)
    if rest:
        raise DataError(
            f"The series that starts at {part.index[0]} lies between the steps of the one that "
            f"starts at {start}. Resample them to one grid."
        )
    values = part.to_numpy(dtype=np.float64)[:, np.newaxis]
    repeats = step_of(part) // step
    window = joined[place : place + len(values) * repeats].reshape(-1, repeats)
    np.copyto(window, values, where=np.isnan(window))
    means = window.mean(axis=1)
    # Publishers round the hourly mean of quarter-hour prices to cents.
    differs = ~np.isclose(means, values[:, 0], rtol=1e-9, atol=0.00501 if repeats > 1 else 1e-9)
    if differs.any():
        row = int(differs.argmax())
        raise DataError(
            f"The series overlap and disagree at {part.index[row]}: {means[row]:g} against "
            f"{values[row, 0]:g}. Check that they are of one zone and unit, or cut one short."
        )
