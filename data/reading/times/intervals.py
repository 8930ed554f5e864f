"""Which interval each value stands for, where the headers leave that open."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError
from ...series import MARKET_TIMEZONE, Ints, zone_named
from ..notes import Notes, counted
from ..options import ReadOptions
from .clocks import offsets_at, typical_step_s
from .records import DAY_S, HOUR_S, UNSET, Entries, Timeline


def oldest_first(entries: Entries, notes: Notes) -> Entries:
    """The entries reversed, if they mostly run backwards. Sorting would mix a repeated hour."""
    if np.sign(np.diff(entries.wall_s)).sum() >= 0:
        return entries
    notes.add("The rows run newest first and were turned round.")
    return entries.take(np.arange(len(entries.values))[::-1])


def without_subtotals(entries: Entries, notes: Notes) -> Entries:
    """The entries without those, such as daily sums, whose interval holds shorter ones."""
    wall_s, length_s, known = entries.wall_s, entries.length_s, ~np.isnan(entries.values)
    shortest_s = length_s[length_s > 0].min(initial=DAY_S)
    is_subtotal = np.zeros(len(wall_s), dtype=bool)
    # A range across a clock change looks an hour longer or shorter than it is.
    across_change = {shortest_s + HOUR_S, (shortest_s - HOUR_S) % DAY_S}
    for size_s in set(pd.unique(length_s[length_s % 300 == 0])) - across_change - {length_s.min()}:
        is_finer = known & (length_s < size_s) & ((length_s > 0) | (size_s >= DAY_S))
        rows = np.flatnonzero(length_s == size_s)
        first, end = np.searchsorted(
            np.sort(wall_s[is_finer]), [wall_s[rows], wall_s[rows] + size_s]
        )
        is_subtotal[rows] = end - first > 1
    if not is_subtotal.any():
        return entries
    is_daily = known & (length_s >= DAY_S - HOUR_S) & ~np.isin(length_s, list(across_change))
    lacks_steps = is_daily & ~is_subtotal & (is_daily & is_subtotal).any()
    for left_out, what in (is_subtotal, "shorter steps"), (lacks_steps, "days that have no steps"):
        if left_out.any():
            notes.add(
                f"Left out {counted(left_out.sum(), 'row')} with the totals of {what}, first "
                f"{entries.place(entries.rows[left_out.argmax()])}.",
                doubtful=left_out is lacks_steps,
            )
    return entries.take(~is_subtotal & ~lacks_steps)


def without_jitter(entries: Entries, notes: Notes) -> Entries:
    """The times on whole minutes, if a logger wrote them a few seconds off."""
    wall_s, step_s = entries.wall_s, typical_step_s(entries.wall_s)
    minutes_s = (wall_s + 30) // 60 * 60
    if step_s >= 55 and 0 < np.abs(wall_s - minutes_s).max() <= min(step_s / 10, 20):
        notes.add("Times that are a few seconds off were rounded to the minute.")
        entries = replace(entries, wall_s=minutes_s, length_s=(entries.length_s + 30) // 60 * 60)
    return replace(entries, rest_s=np.zeros(len(wall_s)))


def are_irregular(entries: Entries, options: ReadOptions, notes: Notes) -> bool:
    """Whether the rows are rates at uneven times, to be averaged over the step option."""
    is_energy = entries.unit.hours and not entries.unit.is_price
    if entries.length_s.any() or is_energy or len(entries.values) < 3:
        return False
    by_clock = entries.offset_s == UNSET
    wall_s = without_jitter(entries, Notes()).wall_s
    spans_s = np.diff(np.sort(np.where(by_clock, wall_s, wall_s - entries.offset_s)))
    usual_s = max(np.median(spans_s), 1)
    is_odd, is_off_grid = spans_s != usual_s, (spans_s % usual_s).any()
    if by_clock.any():
        is_odd &= (spans_s != 0) & (spans_s != usual_s + HOUR_S)  # Those are clock changes.
    if not is_odd.any() or (entries.side == "end" and not is_off_grid):
        return False
    if options.step_s is None:
        minutes = usual_s / 60 if usual_s in (300, 600, 1800) else 15
        cure = f"To average uneven readings, set the step_minutes option, such as to {minutes:g}."
        if is_odd.mean() > 0.5 and len(spans_s) > 20 and (spans_s % max(spans_s.min(), 60)).any():
            raise DataError(f"The rows stand at irregular times. {cure}")
        if is_off_grid or is_odd.sum() > 2:
            notes.hints.append(cure)
    return options.step_s is not None


def with_side(entries: Entries, notes: Notes) -> Entries:
    """The entries with the side of the interval that their times mark, if the times show it."""
    wall_s, step_s = entries.wall_s, typical_step_s(entries.wall_s)
    if entries.side or not 0 < step_s <= HOUR_S:
        return entries
    is_power = not entries.unit.is_price
    if is_power and (entries.offset_s == UNSET).all() and HOUR_S % step_s == 0:
        late_s = wall_s % step_s
        if late_s.min() > 0 and np.ptp(late_s) <= step_s / 60:
            notes.add(
                f"The times lie {late_s[0] / 60:g} min into each step and were moved to its start. "
                "To keep them, set the stamps option.",
                doubtful=not entries.zones.stated,
            )
            return replace(entries, wall_s=wall_s - late_s, side="start")
    # Whole days in UTC run from 01:00 to 00:00 on a winter clock, and are starts all the same.
    spans = _spans_by_each_clock(entries)
    like_ends = [first == step_s and last == 0 for first, last in spans]
    if any(like_ends) and not any(first == 0 for first, _ in spans):
        notes.add(
            "The times run from one step after midnight to midnight, so they are read as the "
            "ends of their intervals. If they are starts, set the stamps option to start.",
            doubtful=step_s == HOUR_S,
        )
        return replace(entries, side="end")
    if spans[0][0] == step_s and (step_s < HOUR_S or (like_ends[0] and is_power)):
        notes.add(
            "The first time is one step after midnight. The times are read as starts of their "
            "intervals. If they are ends, set the stamps option to end.",
            doubtful=is_power or len(spans) == 1,
        )
    return entries


def _spans_by_each_clock(timeline: Timeline) -> list[Ints]:
    """The first and last time of day as written and, if that is known, in UTC and market time."""
    edges = timeline.take(np.array([timeline.wall_s.argmin(), timeline.wall_s.argmax()]))
    zone, market = timeline.zones.options[0], zone_named(MARKET_TIMEZONE)
    has_offsets = (edges.offset_s != UNSET).all()
    if not has_offsets and zone == market:
        return [edges.wall_s % DAY_S]
    utc_s = edges.wall_s - (edges.offset_s if has_offsets else offsets_at(edges.wall_s, zone))
    return [clock_s % DAY_S for clock_s in (edges.wall_s, utc_s, utc_s + offsets_at(utc_s, market))]
