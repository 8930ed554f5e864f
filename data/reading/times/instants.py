"""From wall-clock times to instants, across both clock changes.

Each defensible reading of the times is tried, and the one that breaks their rhythm least wins.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from ...series import Ints, zone_named
from ..cells.zones import Zones
from ..notes import Notes, counted
from ..options import ReadOptions
from .clocks import clock_text, instants_of, offsets_at, typical_step_s
from .records import DAY_S, HOUR_S, UNSET, Entries, Samples
from .regular import RhythmError

# One zone for each rule of changing the clocks, and the zones that share it.
_FIXED_CLOCK = "one that never changes, such as UTC"
_CLOCK_RULES = {
    "UTC": _FIXED_CLOCK,
    "Europe/London": "Europe/London, Europe/Dublin or Europe/Lisbon",
    "Europe/Berlin": "Europe/Berlin",
    "Europe/Helsinki": "Europe/Helsinki or Europe/Athens",
    "America/New_York": "America/New_York, America/Chicago, America/Denver or America/Los_Angeles",
    "Australia/Sydney": "Australia/Sydney or Australia/Adelaide",
    "Pacific/Auckland": "Pacific/Auckland",
    "America/Santiago": "America/Santiago",
}


@dataclass(frozen=True, eq=False)
class _Attempt:
    """One way to read the times."""

    entries: Entries
    zone: tzinfo
    utc_s: Ints  # `UNSET` for a time that the zone skips.
    repeats_an_hour: bool = False
    note: str = ""

    def faults(self, without_copies: bool = False) -> int:
        """How many breaks of rhythm this reading leaves, and how many real values it loses."""
        utc_s, values = self.utc_s, self.entries.values
        if without_copies:
            rows = pd.DataFrame({"utc_s": utc_s, "value": values}).drop_duplicates().index
            utc_s, values = utc_s[rows], values[rows]
        breaks = np.count_nonzero(np.diff(np.sort(utc_s[utc_s != UNSET]), n=2))
        return int(breaks + np.count_nonzero(np.nan_to_num(values[utc_s == UNSET])))


def samples_of(
    entries: Entries, are_points: bool, options: ReadOptions, notes: Notes
) -> tuple[Samples, str]:
    """The values at their instants, and the zone that they were read in.

    With `are_points`, the times are those of readings, and mark no side of an interval.
    """
    best, *ties = _best_attempts(replace(entries, side="start") if are_points else entries)
    if best.note:
        notes.add(best.note, doubtful=best.faults() > 0)
    zone_name = _zone_report(best, ties, options, notes)
    is_uneven = are_points and options.step_s and (best.utc_s != UNSET).all()
    if not is_uneven and (entries.offset_s == UNSET).any() and _breaks_by_an_hour(best):
        best = _mended(best, options, notes)
    _check_skipped(best, options, notes)
    moves = np.sign(np.diff(entries.wall_s))
    if best.repeats_an_hour and min((moves > 0).mean(), (moves < 0).mean()) > 0.2:
        notes.warn("The rows are out of order, so the autumn's two repeated hours may be swapped.")
    entries = best.entries
    samples = Samples(
        utc_s=best.utc_s,
        exact_s=best.utc_s + entries.rest_s,
        length_s=entries.length_s,
        values=entries.values,
        rows=entries.rows,
        place_of_row=entries.place,
        at_ends=entries.side == "end",
        zone=best.zone,
    )
    order = np.argsort(samples.exact_s, kind="stable")
    return _with_true_lengths(samples.take(order[best.utc_s[order] != UNSET])), zone_name


def _best_attempts(entries: Entries) -> list[_Attempt]:
    """The readings with the fewest faults, the most literal first."""
    attempts = list(_attempts(entries))
    faults = [attempt.faults() for attempt in attempts] if len(attempts) > 1 else [0]
    return [one for one, count in zip(attempts, faults, strict=True) if count == min(faults)]


def _attempts(entries: Entries) -> Iterator[_Attempt]:
    wall_s, offset_s, zones = entries.wall_s, entries.offset_s, entries.zones.options
    given = offset_s != UNSET
    if not given.all():
        for zone in zones:
            # At a clock change, an end is written by the clock either before the change or after.
            for lag_s in (1, 0) if entries.side == "end" else (0,):
                utc_s, repeats = _by_the_clock(wall_s - lag_s, zone)
                utc_s = np.where(utc_s == UNSET, UNSET, utc_s + lag_s)
                yield _Attempt(entries, zone, np.where(given, wall_s - offset_s, utc_s), repeats)
        return
    yield _Attempt(entries, zones[0], wall_s - offset_s)
    if len(wall_s) < 3 or np.ptp(np.diff(wall_s - offset_s)) == 0:
        return
    for zone in zones:
        odd = offsets_at(wall_s - offset_s, zone) != offset_s
        if 0 < odd.sum() <= max(1, len(wall_s) // 10):
            utc_s = np.where(odd, _by_the_clock(wall_s, zone)[0], wall_s - offset_s)
            note = (
                f"Read {counted(odd.sum(), 'row')} by the clock time, as the UTC offset does not "
                f"fit the rows around, first {entries.place(entries.rows[odd.argmax()])}."
            )
            if (utc_s != UNSET).all():
                yield _Attempt(entries, zone, utc_s, note=note)


def _by_the_clock(wall_s: Ints, zone: tzinfo) -> tuple[Ints, bool]:
    """The instants, with the autumn's repeated hour told apart by the order of its rows."""
    utc_s, late_s = instants_of(wall_s, zone)
    unclear = np.flatnonzero(utc_s != late_s)
    repeats = False
    for day in np.unique(wall_s[unclear] // DAY_S):
        rows = unclear[wall_s[unclear] // DAY_S == day]
        turns = np.flatnonzero(np.diff(wall_s[rows]) <= 0)
        if len(turns) == 1:
            second = np.arange(len(rows)) > turns[0]
        elif len(turns) == 0:
            second = np.full(len(rows), rows[0] == 0 and rows[-1] < len(wall_s) - 1)
        else:
            passes = pd.Series(rows).groupby(wall_s[rows]).cumcount().to_numpy()
            doubled = bool(np.mean(np.diff(wall_s) == 0) > 0.4)
            second = passes // (2 if doubled else 1) % 2 == 1
        utc_s[rows[second]] = late_s[rows[second]]
        repeats |= len(turns) > 0
    return utc_s, repeats


def _breaks_by_an_hour(attempt: _Attempt) -> bool:
    exists = attempt.utc_s != UNSET
    steps_s = np.diff(attempt.utc_s[exists])
    if len(steps_s) < 2:
        return False
    is_like_a_change = (np.abs(steps_s - np.median(steps_s)) == HOUR_S) | (steps_s == 0)
    return bool(not exists.all() or is_like_a_change.any())


def _mended(best: _Attempt, options: ReadOptions, notes: Notes) -> _Attempt:
    """A reading that explains the breaks at the clock changes, or else a note on the zone."""
    entries, faults = best.entries, best.faults(without_copies=True)
    # Hourly ends look just like the starts of the next zone to the east.
    if entries.side is None and (options.timezone or typical_step_s(entries.wall_s) < HOUR_S):
        as_ends = _best_attempts(replace(entries, side="end"))[0]
        if as_ends.faults(without_copies=True) < faults:
            notes.warn(
                "The times fit the clock changes only as the ends of their intervals, and are read "
                "so. If they are starts, check the timezone option and set the stamps option."
            )
            best, faults = as_ends, as_ends.faults(without_copies=True)
    fewest, zones = _best_fitting_zones(best.entries)
    counted_on = _counted_across_changes(best)
    left = counted_on.faults(without_copies=True)
    if left < faults and (left < fewest or options.timezone):
        notes.add(
            f"The labels at a clock change do not follow the clock of {best.zone}. There are as "
            "many rows as steps, so they are read in their order.",
            doubtful=left >= fewest,
        )
        best, faults = counted_on, left
    is_zone_sure = options.timezone is not None or fewest >= faults
    if split := _with_summed_hours_split(best, is_zone_sure and not options.fill_gaps):
        notes.warn(split.note)
        best, faults = split, split.faults(without_copies=True)
    if fewest < faults:
        misfit = (
            f"The file's clock does not fit {best.zone}, but it fits {zones}. "
            "Set the timezone option to the zone that the publisher uses."
        )
        if options.timezone and zones == _FIXED_CLOCK:
            notes.hints.append("If the file's clock has no summer time, check the timezone option.")
        else:
            notes.add(misfit, doubtful=options.timezone is None, is_cause=True)
    return best


def _best_fitting_zones(entries: Entries) -> tuple[int, str]:
    """The fewest faults under any rule of changing the clocks, and the zones that reach them."""
    faults = {}
    for name, sharers in _CLOCK_RULES.items():
        zone = zone_named(name)
        if name == "UTC" or np.ptp(offsets_at(entries.wall_s, zone)):
            attempts = _attempts(replace(entries, zones=Zones((zone,), "")))
            faults[sharers] = min(attempt.faults(without_copies=True) for attempt in attempts)
    fewest = min(faults.values())
    return fewest, "; ".join(sharers for sharers, count in faults.items() if count == fewest)


def _counted_across_changes(attempt: _Attempt) -> _Attempt:
    """The rows around each clock change evenly spaced, if there are as many as there are steps.

    Publishers label ranges and ends by either clock there, as in `03:00 - 02a:15`.
    """
    utc_s = attempt.utc_s.copy()
    if attempt.entries.side != "end" and not attempt.entries.length_s.any():
        return attempt
    about_s = np.maximum.accumulate(utc_s.clip(min=utc_s[utc_s != UNSET].min()))
    before, after = (offsets_at(about_s + hours * HOUR_S, attempt.zone) for hours in (-2, 2))
    windows = np.flatnonzero(np.diff(before != after, prepend=False, append=False)).reshape(-1, 2)
    for first, end in windows[windows[:, 1] < len(utc_s) - 1]:
        window_s = utc_s[max(first - 1, 0) : end + 1]
        even_s = utc_s[end] - (utc_s[end + 1] - utc_s[end]) * np.arange(len(window_s))[::-1]
        if even_s[0] == window_s[0] and (np.sort(window_s) != even_s).any():
            window_s[:] = even_s
    return replace(attempt, utc_s=utc_s)


def _with_summed_hours_split(attempt: _Attempt, is_expected: bool) -> _Attempt | None:
    """The autumn's repeated hour in two halves, where it stands once as the sum of both passes.

    Two of three signs must agree: the values are energies, they are about twice those around
    them, and `is_expected`, which says that nothing else would explain or fill the gap.
    """
    entries, utc_s = attempt.entries, attempt.utc_s
    step_s = typical_step_s(entries.wall_s)
    if entries.unit.kind != "power" or entries.are_totals or not step_s or HOUR_S % step_s:
        return None
    steps, cure = HOUR_S // step_s, ""
    ends = np.flatnonzero(np.diff(utc_s) == step_s + HOUR_S) + 1
    gaps_s = utc_s[ends - 1] + (0 if entries.side == "end" else step_s)
    is_autumn = offsets_at(gaps_s - 1, attempt.zone) - offsets_at(gaps_s, attempt.zone) == HOUR_S
    values, summed = np.nan_to_num(entries.values), np.zeros(len(utc_s), dtype=bool)
    for end in ends[is_autumn & (ends >= steps)]:
        hour = slice(end - steps, end)
        around = np.append(values[max(end - 2 * steps, 0) : end - steps], values[end : end + steps])
        is_doubled = values[hour].mean() > 1.5 * abs(around.mean())
        summed[hour] = sum(map(bool, (entries.unit.hours, is_doubled, is_expected))) >= 2
        if summed[end - 1] and not is_doubled:
            cure = " If one pass is lost instead, set the fill_gaps option."
    if not summed.any():
        return None
    entries = replace(entries, values=np.where(summed, entries.values / 2, entries.values))
    note = (
        f"The hour that autumn repeats in {attempt.zone} stands once, from "
        f"{entries.place(entries.rows[summed.argmax()])}. It is read as the sum of both passes, "
        f"and split evenly.{cure}"
    )
    both = entries.followed_by(entries.take(summed))
    return replace(attempt, entries=both, utc_s=np.append(utc_s, utc_s[summed] + HOUR_S), note=note)


def _check_skipped(attempt: _Attempt, options: ReadOptions, notes: Notes) -> None:
    """Rows in the hour that spring skips are padding, or a sign of the wrong zone."""
    entries, skipped = attempt.entries, attempt.utc_s == UNSET
    if not skipped.any():
        return
    real = skipped & (np.nan_to_num(entries.values) != 0)
    entry = (real if real.any() else skipped).argmax()
    place = entries.place(entries.rows[entry])
    if skipped.all() or (real.any() and not attempt.repeats_an_hour and not options.fill_gaps):
        raise RhythmError(
            f"{clock_text(entries.wall_s[entry])} in {place} does not exist in {attempt.zone}, "
            "where the clocks go forward.",
            "If the timezone option and the stamps option are right, and the file pads every day "
            "to 24 hours, the fill_gaps option drops this hour.",
        )
    notes.add(
        f"Left out {counted(skipped.sum(), 'row')} in the hour that the clocks skip in spring, "
        f"first {place}.",
        doubtful=bool(real.any()),
    )


def _with_true_lengths(samples: Samples) -> Samples:
    """The lengths without the hour that a clock change adds to a range or takes from it."""
    utc_s, length_s = samples.utc_s, samples.length_s
    if not length_s.any():
        return samples
    before, after = (offsets_at(utc_s + away, samples.zone) for away in (-HOUR_S, HOUR_S))
    at_change = (before != after) & (np.median(length_s) <= HOUR_S)
    steps_s = np.diff(utc_s, append=utc_s[-1] + HOUR_S)
    is_an_hour_off = np.isin((length_s - steps_s) % DAY_S, (HOUR_S, DAY_S - HOUR_S))
    is_wrong = at_change | (is_an_hour_off & (steps_s > 0) & (steps_s <= HOUR_S))
    return replace(samples, length_s=np.where(is_wrong, (length_s - 1) % HOUR_S + 1, length_s))


def _zone_report(best: _Attempt, ties: list[_Attempt], options: ReadOptions, notes: Notes) -> str:
    """The name of the zone that the times are read in, with a note on how it was chosen."""
    offset_s, zones = best.entries.offset_s, best.entries.zones
    if (offset_s != UNSET).all():
        if options.timezone:
            notes.add("The times carry their own UTC offsets, so the timezone option is unused.")
        return "UTC offsets in the file" if offset_s.any() else "UTC"
    if not zones.stated or zones.doubt:
        by = f", by {zones.source}" if zones.source else ""
        line = f"The file names no time zone, so its times are read in {best.zone}{by}."
        notes.add(f"{line} {zones.doubt}".strip(), doubtful=bool(zones.doubt))
    elif options.timezone is None:
        rivals = [t.zone for t in ties if t.zone != best.zone and (t.utc_s != best.utc_s).any()]
        doubt = f" If they are in {rivals[0]}, set the timezone option." if rivals else ""
        notes.add(
            f"Times are read in {best.zone}, by {zones.source}.{doubt}",
            doubtful=bool(rivals) and best.zone.utcoffset(None) is not None,
        )
    return str(best.zone)
