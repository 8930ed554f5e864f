"""From values at instants to a series with one step and no gap."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Self

import numpy as np
import pandas as pd

from ...errors import DataError
from ...limits import allowed_steps
from ...series import MARKET_TIMEZONE, Flags, Floats, Ints, describe_step, regular_index, zone_named
from ..notes import Notes, counted
from ..options import ReadOptions
from .clocks import clock_text, instants_of, offsets_at
from .stamps import DAY_S, HOUR_S, Place

# So many even steps in a row are a change of step. Fewer are gaps, unless at an end of the data.
_STEPS_FOR_A_CHANGE = 12
_STEPS_FOR_A_CHANGE_AT_AN_END = 3


class RhythmError(DataError):
    """Times with a gap, a repeat or an odd step, for which the caller may know a cause."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Values in the order of time.

    Attributes:
        utc_s: The instant of each value, in seconds since 1970.
        length_s: The length of its interval, or 0 where that is not known.
        values: The values, with NaN for an empty cell.
        rows: The row that each came from.
        at_ends: Whether the instants end their intervals.
        zone: The zone in which messages give times.
    """

    utc_s: Ints
    length_s: Ints
    values: Floats
    rows: Ints
    at_ends: bool
    zone: tzinfo

    def take(self, rows: Ints | Flags) -> Self:
        return replace(
            self,
            utc_s=self.utc_s[rows],
            length_s=self.length_s[rows],
            values=self.values[rows],
            rows=self.rows[rows],
        )

    def clock(self, utc_s: int) -> str:
        """An instant as the file's own clock shows it."""
        return clock_text(utc_s + offsets_at(np.array([utc_s]), self.zone)[0])


def regular_series(
    samples: Samples,
    convert: Callable[[Floats, Floats], Floats],
    place: Place,
    options: ReadOptions,
    notes: Notes,
) -> tuple[pd.Series, pd.Timedelta]:
    """The series at its finest step, and that step.

    `convert` turns the values into rates, given each one's interval in hours.
    """
    empty = samples.take(np.isnan(samples.values))
    samples = _without_duplicates(samples.take(~np.isnan(samples.values)), place, options, notes)
    if len(samples.values) == 0:
        raise DataError("No row has both a time and a value. Check the column option.")
    length_s = _lengths(samples, empty, place, notes)
    start_s = samples.utc_s - length_s * samples.at_ends
    _note_trimmed(samples, empty, length_s, notes)

    step_s = int(np.gcd.reduce(length_s))
    _check_grid(samples, start_s, length_s, step_s, place)
    first, repeats = (start_s - start_s[0]) // step_s, length_s // step_s
    values = np.full(int(first[-1] + repeats[-1]), np.nan)
    within = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    rates = convert(samples.values, length_s / HOUR_S)
    values[np.repeat(first, repeats) + within] = np.repeat(rates, repeats)
    if (gaps := np.flatnonzero(start_s[1:] > (start_s + length_s)[:-1])).size:
        missing = counted(int(np.isnan(values).sum()), "step")
        where = _describe_gap(samples, empty, int(gaps[0]), start_s, length_s, place)
        if options.fill_gaps is None:
            raise RhythmError(
                f"There is a gap {where}; {missing} missing in all."
                f"{_autumn_hint(samples, start_s, gaps)} "
                "Add the values, or set the fill_gaps option to linear, previous or zero."
            )
        values = _filled(values, options.fill_gaps)
        notes.add(
            f"Filled {missing} in {counted(len(gaps), 'gap')} ({options.fill_gaps}), "
            f"first {where}.",
            doubtful=True,
        )
    step = pd.Timedelta(seconds=step_s)
    start = pd.Timestamp(int(start_s[0]), unit="s", tz="UTC").tz_convert(MARKET_TIMEZONE)
    return pd.Series(values, index=regular_index(start, step, len(values))), step


def step_text(seconds: int) -> str:
    return describe_step(pd.Timedelta(seconds=int(seconds)))


def _without_duplicates(
    samples: Samples, place: Place, options: ReadOptions, notes: Notes
) -> Samples:
    repeated = np.flatnonzero(np.diff(samples.utc_s) == 0) + 1
    if len(repeated) == 0:
        return samples
    differing = repeated[samples.values[repeated] != samples.values[repeated - 1]]
    kept = samples.take(np.delete(np.arange(len(samples.values)), repeated))
    if len(differing) == 0:
        notes.add(
            f"Left out {counted(len(repeated), 'row')} with the time and value of another, "
            f"first {place(samples.rows[repeated[0]])}."
        )
        return kept
    one, other = differing[0] - 1, differing[0]
    clash = (
        f"{samples.clock(samples.utc_s[one])} has two values, {samples.values[one]:g} in "
        f"{place(samples.rows[one])} and {samples.values[other]:g} in {place(samples.rows[other])}"
    )
    if options.duplicates is None:
        raise RhythmError(
            f"{clash}. Remove one, or set the duplicates option to first, last or mean. "
            "If the clocks change then, check the timezone and stamps options."
        )
    notes.add(
        f"{clash}. Took the {options.duplicates} wherever values differ "
        f"({counted(len(differing), 'row')}).",
        doubtful=True,
    )
    in_file_order = np.argsort(samples.rows, kind="stable")
    grouped = pd.Series(samples.values[in_file_order]).groupby(samples.utc_s[in_file_order])
    return replace(kept, values=grouped.agg(options.duplicates).to_numpy(dtype=np.float64))


def _lengths(samples: Samples, empty: Samples, place: Place, notes: Notes) -> Ints:
    """Each value's interval: as the file gives it, or else by the rhythm of the times."""
    given_s = samples.length_s
    if len(given_s) == 1:
        if given_s[0] == 0:
            raise DataError(
                f"Only {place(samples.rows[0])} has a time and a value. A series needs two."
            )
        return given_s
    if samples.at_ends:
        length_s = _rhythm(-samples.utc_s[::-1], -1)[::-1]
    else:
        length_s = _rhythm(samples.utc_s, 1)
    # An hour's value may be followed by three empty quarter-hours. Without them, it is a gap.
    followed = np.isin(samples.utc_s + given_s, empty.utc_s)
    spread = followed & (length_s > given_s) & (length_s <= HOUR_S)
    length_s = np.where((given_s > 0) & ~spread, given_s, length_s)
    if length_s.max() > DAY_S:
        row = int(length_s.argmax())
        raise DataError(
            f"The times around {place(samples.rows[row])} are {length_s[row] / DAY_S:,.1f} days "
            "apart, above the limit of one day for a step. Check them and the date_order option."
        )
    if (changes := np.flatnonzero(np.diff(length_s))).size:
        row = int(changes[0])
        notes.add(
            f"The step changes from {step_text(length_s[row])} to "
            f"{step_text(length_s[row + 1])} in {place(samples.rows[row + 1])}. "
            "The longer steps are split into the shortest.",
            doubtful=len(changes) > 1 and not given_s.all(),
        )
    elif len(empty.values) and _inside(samples, empty, length_s).any():
        notes.add(
            f"Values stand only every {step_text(length_s[0])}, with empty rows between, "
            "so that is the step."
        )
    return length_s


def _inside(samples: Samples, empty: Samples, length_s: Ints) -> Flags:
    """Which empty rows lie within the interval of a value."""
    sign = -1 if samples.at_ends else 1
    times_s, lengths_s = (sign * samples.utc_s)[::sign], length_s[::sign]
    before = np.maximum(np.searchsorted(times_s, sign * empty.utc_s, side="right") - 1, 0)
    since_s = sign * empty.utc_s - times_s[before]
    return (since_s > 0) & (since_s < lengths_s[before])


def _rhythm(times_s: Ints, sign: int) -> Ints:
    """The step that holds from each time on. `sign` is -1 where the times were negated."""
    steps_s = np.diff(times_s)
    sizes_s, counts = np.unique(steps_s, return_counts=True)
    common_s = int(sizes_s[counts.argmax()])
    finer = [s for s, n in zip(sizes_s, counts, strict=True) if n > 1 and common_s % s == 0]
    finest_s = int(min(finer, default=common_s))
    length_s = np.full(len(steps_s), finest_s)
    for size_s in sizes_s[(sizes_s > finest_s) & (sizes_s % finest_s == 0)]:
        if size_s == common_s or HOUR_S % size_s == 0:
            length_s[_stretches(times_s, steps_s, int(size_s), sign)] = size_s
    return np.append(length_s, length_s[-1])


def _stretches(times_s: Ints, steps_s: Ints, size_s: int, sign: int) -> Flags:
    """Which steps belong to a stretch that is long enough to be of this coarser step."""
    fits = (steps_s % size_s == 0) & (times_s[:-1] % np.gcd(size_s, HOUR_S) == 0)
    edges = np.flatnonzero(np.diff(fits, prepend=False, append=False))
    firsts, ends = edges[::2], edges[1::2]
    exact = np.concatenate([[0], np.cumsum(steps_s == size_s)])
    even = exact[ends] - exact[firsts]
    at_an_end = (firsts == 0) | (ends == len(steps_s))
    # Markets change their step at midnight, where a single hour is believed.
    turn_s = sign * times_s[np.where(firsts == 0, ends, firsts)]
    at_midnight = (turn_s + offsets_at(turn_s, zone_named(MARKET_TIMEZONE))) % DAY_S == 0
    needed = np.where(at_midnight & (size_s == HOUR_S), 1, _STEPS_FOR_A_CHANGE_AT_AN_END)
    accepted = even >= np.where(at_an_end, needed, _STEPS_FOR_A_CHANGE)
    marks = np.zeros(len(steps_s) + 1, dtype=np.int64)
    marks[firsts[accepted]], marks[ends[accepted]] = 1, -1
    return np.cumsum(marks[:-1]) > 0


def _note_trimmed(samples: Samples, empty: Samples, length_s: Ints, notes: Notes) -> None:
    outside = ~_inside(samples, empty, length_s)
    for side, beyond in (
        ("start", empty.utc_s < samples.utc_s[0]),
        ("end", empty.utc_s > samples.utc_s[-1]),
    ):
        if count := int((beyond & outside).sum()):
            notes.add(f"Trimmed {counted(count, 'row')} without a value from the {side}.")


def _check_grid(samples: Samples, start_s: Ints, length_s: Ints, step_s: int, place: Place) -> None:
    apart_s = np.diff(start_s)
    uneven = (apart_s < length_s[:-1]) | (apart_s % step_s != 0)
    if uneven.any():
        row = int(uneven.argmax())
        raise RhythmError(
            f"{samples.clock(samples.utc_s[row + 1])} in {place(samples.rows[row + 1])} does not "
            f"fit the step of {step_text(length_s[row])} after "
            f"{samples.clock(samples.utc_s[row])}. Correct it, or export the data at a fixed step."
        )
    steps, limit = (start_s[-1] + length_s[-1] - start_s[0]) // step_s, allowed_steps(len(start_s))
    if steps > limit:
        row = int(apart_s.argmax()) + 1 if len(apart_s) else 0
        raise DataError(
            f"The times span {steps:,} steps of {step_text(step_s)}, above the limit of {limit:,} "
            f"for {counted(len(start_s), 'row')}. Check the date in {place(samples.rows[row])}, "
            "which follows the widest gap."
        )


def _describe_gap(
    samples: Samples, empty: Samples, before: int, start_s: Ints, length_s: Ints, place: Place
) -> str:
    first_s, end_s = start_s[before] + length_s[before], start_s[before + 1]
    span = f"from {samples.clock(first_s)} to {samples.clock(end_s)}"
    shift_s = int(samples.at_ends)
    blank = empty.rows[(empty.utc_s - shift_s >= first_s) & (empty.utc_s - shift_s < end_s)]
    if len(blank):
        return f"{span}, where {place(blank[0])} has no number"
    return f"{span}, between {place(samples.rows[before])} and {place(samples.rows[before + 1])}"


def _autumn_hint(samples: Samples, start_s: Ints, gaps: Ints) -> str:
    last_s = start_s[gaps[:1] + 1] - 1
    early_s, late_s = instants_of(last_s + offsets_at(last_s, samples.zone), samples.zone)
    if early_s[0] == late_s[0]:
        return ""
    return (
        " That is the hour that autumn repeats: if the file's clock never changes, set the "
        "timezone option to UTC or UTC+1."
    )


def _filled(values: Floats, method: str) -> Floats:
    series = pd.Series(values)
    fill = {"linear": series.interpolate, "previous": series.ffill}.get(method)
    return np.asarray(fill() if fill else series.fillna(0), dtype=np.float64)
