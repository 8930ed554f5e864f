"""From the times in a file to instants, across both clock changes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from ..series import MARKET_TIMEZONE, Floats, Ints, zone_named
from .notes import Notes, counted
from .options import Kind, ReadOptions
from .tables.timeline import Timeline
from .times.clocks import clock_text, instants_of, offsets_at
from .times.regular import RhythmError, Samples
from .times.stamps import DAY_S, HOUR_S, UNSET, Place

# One zone for each rule of changing the clocks, and what to call the zones that share it.
_CLOCK_RULES = {
    "UTC": "one that never changes, such as UTC or UTC+10",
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
    """One way to read the times. `utc_s` is `UNSET` for a time that the zone skips."""

    zone: tzinfo
    utc_s: Ints
    mended: Ints
    repeats_an_hour: bool


def samples_of(
    timeline: Timeline,
    values: Floats,
    place: Place,
    kind: Kind,
    options: ReadOptions,
    notes: Notes,
    are_points: bool = False,
) -> tuple[Samples, str]:
    """The values at their instants, oldest first, and the zone that they were read in.

    With `are_points`, the times are those of readings, and mark no side of an interval.
    """
    rows = np.arange(len(values))
    moves = np.sign(np.diff(timeline.wall_s))
    if moves.sum() < 0:
        rows = rows[::-1]
        notes.add("The rows run newest first and were turned round.")
    timeline, values = timeline.take(rows), values[rows]
    if are_points:
        side = "start"
    else:
        timeline = _on_the_grid(without_jitter(timeline, notes), kind, notes)
        side = timeline.side or _side_by_span(timeline, kind, notes)

    attempts = list(_attempts(timeline, side))
    faults = [_faults(attempt, values) for attempt in attempts] if len(attempts) > 1 else [0]
    best = attempts[faults.index(min(faults))]
    if len(best.mended):
        notes.add(
            f"Read {counted(len(best.mended), 'row')} by the clock time, as the UTC offset does "
            f"not fit the rows around, first {place(rows[best.mended[0]])}.",
            doubtful=min(faults) > 0,
        )
    exists = best.utc_s != UNSET
    has_rhythm = not (are_points and options.step_s and exists.all())
    by_clock = has_rhythm and (timeline.offset_s == UNSET).any()
    if by_clock and (zones := _better_zones(best, timeline, side, values)):
        notes.add(
            f"The file's clock does not fit {best.zone}, but it fits {zones}. "
            "Check the timezone option.",
            doubtful=options.timezone is None,
            is_cause=True,
        )
    if not exists.all():
        _check_skipped(best, timeline, values, lambda row: place(rows[row]), options, notes)
    if best.repeats_an_hour and min((moves > 0).mean(), (moves < 0).mean()) > 0.2:
        notes.add(
            "The rows are out of order, so the two passes of the autumn's repeated hour may be "
            "swapped.",
            doubtful=True,
        )
    order = np.flatnonzero(exists)[np.argsort(best.utc_s[exists], kind="stable")]
    utc_s = best.utc_s[order]
    length_s = _true_lengths(utc_s, timeline.length_s[order], best.zone)
    samples = Samples(utc_s, length_s, values[order], rows[order], side == "end", best.zone)
    return samples, _zone_report(timeline, best, attempts, faults, options, notes)


def _typical_step_s(wall_s: Ints) -> int:
    steps_s = np.diff(wall_s)
    steps_s = np.sort(steps_s[steps_s > 0])
    return int(steps_s[(len(steps_s) - 1) // 2]) if len(steps_s) else 0


def without_jitter(timeline: Timeline, notes: Notes) -> Timeline:
    """The times on whole minutes, if a logger wrote them a few seconds off."""
    wall_s, step_s = timeline.wall_s, _typical_step_s(timeline.wall_s)
    minutes_s = (wall_s + 30) // 60 * 60
    if step_s >= 55 and 0 < np.abs(wall_s - minutes_s).max() <= min(step_s / 10, 20):
        notes.add("Times that are a few seconds off were rounded to the minute.")
        length_s = (timeline.length_s + 30) // 60 * 60
        return replace(timeline, wall_s=minutes_s, length_s=length_s, rest_s=None)
    return timeline


def _on_the_grid(timeline: Timeline, kind: Kind, notes: Notes) -> Timeline:
    """Move readings taken within a step to the step's start."""
    wall_s, step_s = timeline.wall_s, _typical_step_s(timeline.wall_s)
    is_bare = timeline.side is None and (timeline.offset_s == UNSET).all()
    if kind == "power" and is_bare and step_s and HOUR_S % step_s == 0:
        late_s = wall_s % step_s
        if late_s.min() > 0 and np.ptp(late_s) <= step_s / 60:
            notes.add(
                f"The times lie {late_s[0] / 60:g} min into each step and were moved to its start. "
                "To keep them, set the stamps option.",
                doubtful=not timeline.zones.stated,
            )
            return replace(timeline, wall_s=wall_s - late_s, side="start")
    return timeline


def _side_by_span(timeline: Timeline, kind: Kind, notes: Notes) -> str:
    """Times mark ends if they run from one step after midnight to midnight."""
    step_s = _typical_step_s(timeline.wall_s)
    edges = [int(timeline.wall_s.argmin()), int(timeline.wall_s.argmax())]
    wall_s, offset_s = timeline.wall_s[edges], timeline.offset_s[edges]
    if not 0 < step_s <= HOUR_S:
        return "start"
    zone = timeline.zones.options[0]
    if (offset_s == UNSET).any() and zone != zone_named(MARKET_TIMEZONE):
        offset_s = offsets_at(wall_s, zone)
    clocks = [wall_s]
    if (offset_s != UNSET).all():
        utc_s = wall_s - offset_s
        clocks += [utc_s, utc_s + offsets_at(utc_s, zone_named(MARKET_TIMEZONE))]
    # Whole days in UTC run from 01:00 to 00:00 on a winter clock, and are starts all the same.
    like_ends = [first % DAY_S == step_s and last % DAY_S == 0 for first, last in clocks]
    like_starts = any(first % DAY_S == 0 for first, _ in clocks)
    if any(like_ends) and not like_starts:
        notes.add(
            "The times run from one step after midnight to midnight, so they are read as the "
            "ends of their intervals. If they are starts, set the stamps option to start.",
            doubtful=step_s == HOUR_S,
        )
        return "end"
    if wall_s[0] % DAY_S == step_s and (step_s < HOUR_S or (like_ends[0] and kind == "power")):
        notes.add(
            "The first time is one step after midnight. The times are read as starts of their "
            "intervals. If they are ends, set the stamps option to end.",
            doubtful=kind == "power" or len(clocks) == 1,
        )
    return "start"


def _attempts(timeline: Timeline, side: str) -> Iterator[_Attempt]:
    """Every defensible reading of the times, the most literal first."""
    wall_s, offset_s = timeline.wall_s, timeline.offset_s
    given = offset_s != UNSET
    none = np.zeros(0, dtype=np.int64)
    zones = timeline.zones.options[: 1 if given.all() else None]
    for zone in zones:
        # At a clock change, an end is written by the clock either before the change or after.
        for lag_s in (1, 0) if side == "end" and not given.all() else (0,):
            if given.all():
                yield _Attempt(zone, wall_s - offset_s, none, False)
            else:
                utc_s, repeats = _by_the_clock(wall_s - lag_s, zone)
                utc_s = np.where(utc_s == UNSET, UNSET, utc_s + lag_s)
                yield _Attempt(zone, np.where(given, wall_s - offset_s, utc_s), none, repeats)
    if given.all() and len(wall_s) > 2 and np.ptp(np.diff(wall_s - offset_s)) > 0:
        for zone in timeline.zones.options:
            utc_s = wall_s - offset_s
            odd = np.flatnonzero(offsets_at(utc_s, zone) != offset_s)
            if 0 < len(odd) <= max(1, len(wall_s) // 10):
                utc_s[odd] = _by_the_clock(wall_s, zone)[0][odd]
                if (utc_s != UNSET).all():
                    yield _Attempt(zone, utc_s, odd, False)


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


def _faults(attempt: _Attempt, values: Floats) -> int:
    """How many breaks of rhythm this reading leaves, and how many real values it loses."""
    exists = attempt.utc_s != UNSET
    breaks = np.count_nonzero(np.diff(np.sort(attempt.utc_s[exists]), n=2))
    return int(breaks + np.count_nonzero(np.nan_to_num(values[~exists])))


def _misfits(attempt: _Attempt, values: Floats) -> int:
    """The faults of a reading, without those of rows that merely stand twice."""
    rows = pd.DataFrame({"utc_s": attempt.utc_s, "value": values}).drop_duplicates().index
    return _faults(replace(attempt, utc_s=attempt.utc_s[rows]), values[rows])


def _better_zones(best: _Attempt, timeline: Timeline, side: str, values: Floats) -> str:
    """The zones under whose clock changes the times break their rhythm less often, if any."""
    exists = best.utc_s != UNSET
    steps_s = np.diff(best.utc_s[exists])
    if len(steps_s) < 2:
        return ""
    is_like_a_change = (np.abs(steps_s - np.median(steps_s)) == HOUR_S) | (steps_s == 0)
    if exists.all() and not is_like_a_change.any():
        return ""
    fits = {}
    for zone, names in _CLOCK_RULES.items():
        other = replace(timeline, zones=replace(timeline.zones, options=(zone_named(zone),)))
        fits[names] = min(_misfits(attempt, values) for attempt in _attempts(other, side))
    fewest = min(*fits.values(), _misfits(best, values) - 1)
    return "; ".join(names for names, count in fits.items() if count == fewest)


def _check_skipped(
    attempt: _Attempt,
    timeline: Timeline,
    values: Floats,
    place: Place,
    options: ReadOptions,
    notes: Notes,
) -> None:
    """Rows in the hour that spring skips are padding, or a sign of the wrong zone."""
    skipped = attempt.utc_s == UNSET
    real = skipped & (np.nan_to_num(values) != 0)
    row = int((real if real.any() else skipped).argmax())
    if skipped.all() or (real.any() and not attempt.repeats_an_hour and not options.fill_gaps):
        raise RhythmError(
            f"{clock_text(timeline.wall_s[row])} in {place(row)} does not exist in {attempt.zone}, "
            "where the clocks go forward. If the file's clock never changes, set the timezone "
            "option to UTC or UTC+1. If its times end their intervals, set the stamps option to "
            "end. If it pads every day to 24 hours, the fill_gaps option drops this hour."
        )
    notes.add(
        f"Left out {counted(int(skipped.sum()), 'row')} in the hour that the clocks skip in "
        f"spring, first {place(row)}.",
        doubtful=bool(real.any()),
    )


def _true_lengths(utc_s: Ints, length_s: Ints, zone: tzinfo) -> Ints:
    """The lengths without the hour that a clock change adds to a range or takes from it."""
    if not length_s.any():
        return length_s
    before, after = (offsets_at(utc_s + away, zone) for away in (-HOUR_S, HOUR_S))
    steps_s = np.diff(utc_s, append=utc_s[-1] + HOUR_S)
    by_an_hour = (steps_s > 0) & ((length_s - steps_s) % HOUR_S == 0) & (steps_s <= HOUR_S)
    within_hour_s = (length_s - 1) % HOUR_S + 1
    beyond_s = np.isin((length_s - steps_s) % DAY_S, (HOUR_S, DAY_S - HOUR_S))
    at_change = (before != after) & (np.median(length_s) <= HOUR_S)
    return np.where(at_change | (by_an_hour & beyond_s), within_hour_s, length_s)


def _zone_report(
    timeline: Timeline,
    best: _Attempt,
    attempts: list[_Attempt],
    faults: list[int],
    options: ReadOptions,
    notes: Notes,
) -> str:
    if (timeline.offset_s != UNSET).all():
        if options.timezone:
            notes.add("The times carry their own UTC offsets, so the timezone option is unused.")
        return "UTC" if not timeline.offset_s.any() else "UTC offsets in the file"
    zones = timeline.zones
    if not zones.stated or zones.doubt:
        by = f", by {zones.source}" if zones.source else ""
        line = f"The file names no time zone, so its times are read in {best.zone}{by}."
        notes.add(f"{line} {zones.doubt}".strip(), doubtful=bool(zones.doubt))
    elif options.timezone is None:
        rivals = [
            attempt.zone
            for attempt, count in zip(attempts, faults, strict=True)
            if count == min(faults)
            and attempt.zone != best.zone
            and (attempt.utc_s != best.utc_s).any()
        ]
        doubt = f" If they are in {rivals[0]}, set the timezone option." if rivals else ""
        notes.add(
            f"Times are read in {best.zone}, by {timeline.zones.source}.{doubt}",
            doubtful=bool(rivals) and best.zone.utcoffset(None) is not None,
        )
    return str(best.zone)
