"""From values at instants to a series with one step and no gap."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError
from ...limits import allowed_steps
from ...series import MARKET_TIMEZONE, Flags, Floats, Ints, describe_step, regular_index, zone_named
from ..notes import Notes, counted
from ..options import ReadOptions
from .clocks import clock_text, offsets_at
from .records import DAY_S, HOUR_S, Samples

# So many even steps in a row are a change of step. Fewer are gaps, unless at an end of the data.
_STEPS_FOR_A_CHANGE = 12
_STEPS_FOR_A_CHANGE_AT_AN_END = 3

_ToRates = Callable[[Floats, Floats], Floats]


class RhythmError(DataError):
    """Times with a gap, a repeat or an odd step, for which the caller may know a cause."""

    def __init__(self, fault: str, cure: str = "") -> None:
        super().__init__(f"{fault} {cure}")
        self.fault = fault
        self.cure = cure


def regular_series(
    samples: Samples, convert: _ToRates, options: ReadOptions, notes: Notes
) -> tuple[pd.Series, pd.Timedelta]:
    """The series at its finest step, and that step.

    `convert` turns the values into rates, given each one's interval in hours.
    """
    empty = samples.take(np.isnan(samples.values))
    samples = _without_duplicates(samples.take(~np.isnan(samples.values)), options, notes)
    if len(samples.values) == 0:
        raise DataError("No row has both a time and a value. Check the column option.")
    length_s = _lengths(samples, empty, notes)
    start_s = samples.utc_s - length_s * samples.at_ends
    _note_trimmed(samples, empty, length_s, notes)

    step_s = int(np.gcd.reduce(length_s))
    _check_grid(samples, start_s, length_s, step_s)
    first, repeats = (start_s - start_s[0]) // step_s, length_s // step_s
    values = np.full(int(first[-1] + repeats[-1]), np.nan)
    within = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    rates = convert(samples.values, length_s / HOUR_S)
    values[np.repeat(first, repeats) + within] = np.repeat(rates, repeats)
    if (gaps := np.flatnonzero(start_s[1:] > (start_s + length_s)[:-1])).size:
        missing, gap = counted(np.isnan(values).sum(), "step"), int(gaps[0])
        where = _describe_gap(samples, empty, gap, start_s[gap] + length_s[gap], start_s[gap + 1])
        if options.fill_gaps is None:
            raise RhythmError(
                f"There is a gap {where}; {missing} missing in all.",
                "If the values are lost, set the fill_gaps option to linear, previous or zero.",
            )
        values = filled(values, np.arange(len(values)), options.fill_gaps)
        how = f"{counted(len(gaps), 'gap')} ({options.fill_gaps})"
        notes.warn(f"Filled {missing} in {how}, first {where}.")
    step = pd.Timedelta(seconds=step_s)
    start = pd.Timestamp(int(start_s[0]), unit="s", tz="UTC").tz_convert(MARKET_TIMEZONE)
    return pd.Series(values, index=regular_index(start, step, len(values))), step


def filled(values: Floats, times: Floats | Ints, method: str) -> Floats:
    """The values with each NaN filled by a method of the fill_gaps option."""
    known = ~np.isnan(values)
    if method == "linear":
        return np.where(known, values, np.interp(times, times[known], values[known]))
    previous = values[np.maximum.accumulate(np.where(known, np.arange(len(values)), 0))]
    return np.where(known, values, 0.0 if method == "zero" else previous)


def step_text(seconds: int) -> str:
    return describe_step(pd.Timedelta(seconds=int(seconds)))


def _without_duplicates(samples: Samples, options: ReadOptions, notes: Notes) -> Samples:
    repeated = np.flatnonzero(np.diff(samples.utc_s) == 0) + 1
    if len(repeated) == 0:
        return samples
    differing = repeated[samples.values[repeated] != samples.values[repeated - 1]]
    kept = samples.take(np.delete(np.arange(len(samples.values)), repeated))
    if len(differing) == 0:
        notes.add(
            f"Left out {counted(len(repeated), 'row')} with the time and value of another, "
            f"first {samples.place(repeated[0])}."
        )
        return kept
    one, other = differing[0] - 1, differing[0]
    clash = (
        f"{_clock(samples, samples.utc_s[one])} has two values, {samples.values[one]:g} in "
        f"{samples.place(one)} and {samples.values[other]:g} in {samples.place(other)}"
    )
    if options.duplicates is None:
        cure = "If one corrects the other, set the duplicates option to first, last or mean."
        if len(differing) > max(len(kept.values) // 2, 4):
            cure = "So do most times, as if the file held several series. Keep one of them in it."
        raise RhythmError(f"{clash}.", cure)
    notes.warn(
        f"{clash}. Took the {options.duplicates} wherever values differ "
        f"({counted(len(differing), 'row')})."
    )
    in_file_order = np.argsort(samples.rows, kind="stable")
    grouped = pd.Series(samples.values[in_file_order]).groupby(samples.utc_s[in_file_order])
    return replace(kept, values=grouped.agg(options.duplicates).to_numpy(dtype=np.float64))


def _lengths(samples: Samples, empty: Samples, notes: Notes) -> Ints:
    """Each value's interval: as the file gives it, or else by the rhythm of the times."""
    given_s = samples.length_s
    if len(given_s) == 1:
        if given_s[0] == 0:
            raise DataError(f"Only {samples.place(0)} has a time and a value. A series needs two.")
        return given_s
    if samples.at_ends:
        length_s = _inferred_lengths(-samples.utc_s[::-1], -1)[::-1]
    else:
        length_s = _inferred_lengths(samples.utc_s, 1)
    # An hour's value may be followed by three empty quarter-hours. Without them, it is a gap.
    followed = np.isin(samples.utc_s + given_s, empty.utc_s)
    spread = followed & (length_s > given_s) & (length_s <= HOUR_S)
    length_s = np.where((given_s > 0) & ~spread, given_s, length_s)
    if length_s.max() > DAY_S:
        row = int(length_s.argmax())
        raise DataError(
            f"The times around {samples.place(row)} are {length_s[row] / DAY_S:,.1f} days "
            "apart, above the limit of one day for a step. Check them and the date_order option."
        )
    if (changes := np.flatnonzero(np.diff(length_s))).size:
        row = int(changes[0])
        notes.add(
            f"The step changes from {step_text(length_s[row])} to "
            f"{step_text(length_s[row + 1])} in {samples.place(row + 1)}. "
            "The longer steps are split into the shortest.",
            doubtful=len(changes) > 1 and not given_s.all(),
        )
    elif len(empty.values) and _inside(samples, empty, length_s).any():
        notes.add(f"The step is {step_text(length_s[0])}, as the rows in between are empty.")
    return length_s


def _inside(samples: Samples, empty: Samples, length_s: Ints) -> Flags:
    """Which empty rows lie within the interval of a value."""
    sign = -1 if samples.at_ends else 1
    times_s, lengths_s = (sign * samples.utc_s)[::sign], length_s[::sign]
    before = np.maximum(np.searchsorted(times_s, sign * empty.utc_s, side="right") - 1, 0)
    since_s = sign * empty.utc_s - times_s[before]
    return (since_s > 0) & (since_s < lengths_s[before])


def _inferred_lengths(times_s: Ints, sign: int) -> Ints:
    """The step that holds from each time on. `sign` is -1 where the times were negated."""
    steps_s = np.diff(times_s)
    sizes_s, counts = np.unique(steps_s, return_counts=True)
    common_s = int(sizes_s[counts.argmax()])
    finer = [s for s, n in zip(sizes_s, counts, strict=True) if n > 1 and common_s % s == 0]
    finest_s = int(min(finer, default=common_s))
    length_s = np.full(len(steps_s), finest_s)
    for size_s in sizes_s[(sizes_s > finest_s) & (sizes_s % finest_s == 0)]:
        if size_s == common_s or HOUR_S % size_s == 0:
            length_s[_coarse_stretches(times_s, steps_s, int(size_s), sign)] = size_s
    return np.append(length_s, length_s[-1])


def _coarse_stretches(times_s: Ints, steps_s: Ints, size_s: int, sign: int) -> Flags:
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
    beyond = {"start": empty.utc_s < samples.utc_s[0], "end": empty.utc_s > samples.utc_s[-1]}
    for side, rows in beyond.items():
        if count := (rows & outside).sum():
            notes.add(f"Trimmed {counted(count, 'row')} without a value from the {side}.")


def _check_grid(samples: Samples, start_s: Ints, length_s: Ints, step_s: int) -> None:
    apart_s = np.diff(start_s)
    uneven = (apart_s < length_s[:-1]) | (apart_s % step_s != 0)
    if uneven.any():
        row = int(uneven.argmax())
        raise RhythmError(
            f"{_clock(samples, samples.utc_s[row + 1])} in {samples.place(row + 1)} does not "
            f"fit the step of {step_text(length_s[row])} after "
            f"{_clock(samples, samples.utc_s[row])}.",
            "Correct it, or export the data at a fixed step.",
        )
    steps, limit = (start_s[-1] + length_s[-1] - start_s[0]) // step_s, allowed_steps(len(start_s))
    if steps > limit:
        row = int(apart_s.argmax()) + 1 if len(apart_s) else 0
        raise DataError(
            f"The times span {steps:,} steps of {step_text(step_s)}, above the limit of {limit:,} "
            f"for {counted(len(start_s), 'row')}. Check the date in {samples.place(row)}, "
            "which follows the widest gap."
        )


def _describe_gap(samples: Samples, empty: Samples, before: int, first_s: int, end_s: int) -> str:
    span = f"from {_clock(samples, first_s)} to {_clock(samples, end_s)}"
    within_s = empty.utc_s - samples.at_ends
    if (blank := (within_s >= first_s) & (within_s < end_s)).any():
        return f"{span}, where {empty.place(blank.argmax())} has no number"
    return f"{span}, between {samples.place(before)} and {samples.place(before + 1)}"


def _clock(samples: Samples, utc_s: int) -> str:
    """An instant as the file's own clock shows it."""
    return clock_text(utc_s + offsets_at(np.array([utc_s]), samples.zone)[0])
