"""Readings at instants, of a running total or of a rate, as mean rates over whole steps."""

from dataclasses import replace

import numpy as np

from ...errors import DataError
from ...limits import allowed_steps
from ...series import Flags, Floats, Ints
from ..notes import Notes, counted
from .clocks import offsets_at, typical_step_s
from .records import DAY_S, HOUR_S, Samples
from .regular import filled, step_text

# A total that falls by less than a tenth was corrected, or runs backwards, but did not restart.
_RESTART_SHARE = 0.9
# As long as a logger takes to restart.
_SHORT_OUTAGE_S = 900


def look_like_totals(values: Floats, is_named: bool) -> bool:
    """Whether values, in the order of time, mostly rise. A name that says so needs less proof."""
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    if rises == 0:
        return False
    is_far_up = known.min() > 20 * np.abs(changes).max()
    if is_named:
        return bool(is_far_up or rises >= 3 * falls)
    if falls == 0:
        return bool(rises >= 8 or len(known) > 48 or (is_far_up and len(known) > 2))
    return rises >= max(8, 5 * falls)


def when_read(samples: Samples, side: str | None, stamps: str | None, notes: Notes) -> Samples:
    """The totals at the instants of their reading: that of an interval is read at its end.

    `side` is what the file says that its times mark, and `stamps` what the user says.
    """
    if samples.length_s.any() or not np.diff(samples.utc_s).any():
        return _later(samples, samples.length_s)
    if (stamps or side) == "start":
        notes.add(
            "The times start their intervals, so each total counts as read one step later. If it "
            "was read at its own time, set the stamps option to end; if not, to start.",
            doubtful=stamps is None,
        )
        return _later(samples, _common_step_s(samples.utc_s))
    if (stamps or side) is None:
        notes.add(
            "Each total counts as read at its own time. If it includes the step that starts then, "
            "set the stamps option to start."
        )
    return samples


def between_totals(samples: Samples, step_s: int | None, notes: Notes) -> Samples:
    """The mean rise an hour over each step, from totals at these instants."""
    samples = samples.take(~np.isnan(samples.values))
    samples = samples.take(~_dropouts(samples, notes))
    times_s = samples.exact_s
    if len(times_s) < 2 or times_s[0] == times_s[-1]:
        raise DataError("A meter's totals need two readings. Check the cumulative option.")
    rises, restarts = _rises(samples, notes)
    own_step_s = _common_step_s(times_s)
    if _began_at_zero(samples, rises, restarts, own_step_s):
        notes.add("The first total is counted from a restart one step before it.")
        rises = np.insert(rises, 0, samples.values[0])
        times_s = np.insert(times_s, 0, times_s[0] - own_step_s)
        samples = samples.take(np.insert(np.arange(len(samples.rows)), 0, 0))

    # What rises within one instant belongs to the time before it.
    last = np.append(np.diff(times_s) > 0, True)
    rises = np.add.reduceat(np.append(0.0, rises), np.flatnonzero(np.append(True, last[:-1])))[1:]
    samples = replace(samples, exact_s=times_s).take(last)
    spans_s = np.diff(samples.exact_s)
    if step_s is None:
        _check_even(samples, spans_s, own_step_s)
    if (long := (spans_s > max(step_s or 0, 1.5 * own_step_s)) & (rises > 0)).any():
        row = int((rises * long).argmax())
        notes.add(
            f"Where totals are missing, the rise is spread evenly, as over the "
            f"{spans_s[row] / HOUR_S:,.3g} h after {samples.place(row)}.",
            doubtful=step_s is None or bool(spans_s[row] > max(3 * HOUR_S, 10 * own_step_s)),
        )
    notes.add("The values are a meter's totals, so each step has their rise.")
    origin_s = None if step_s else int(times_s[0])
    steps = _averaged(samples, rises * (HOUR_S / spans_s), step_s or own_step_s, origin_s)
    return replace(steps, values=steps.values.round(9))


def _later(samples: Samples, by_s: Ints | int) -> Samples:
    return replace(samples, utc_s=samples.utc_s + by_s, exact_s=samples.exact_s + by_s)


def _common_step_s(times_s: Floats | Ints) -> int:
    spans_s = np.diff(times_s)
    sizes_s, counts = np.unique(np.ceil(spans_s[spans_s > 0].round(1)), return_counts=True)
    return max(int(sizes_s[counts.argmax()]), 1)


def _dropouts(samples: Samples, notes: Notes) -> Flags:
    """The zeros that a logger writes while it has lost the meter, which then goes on as before."""
    totals = samples.values
    others = np.flatnonzero(totals != 0)
    found = np.zeros(len(totals), dtype=bool)
    rises = np.diff(totals[others])
    if not (rises > 0).any():
        return found
    far = 20 * np.quantile(rises[rises > 0], 0.95)
    before, after = totals[others[:-1]], totals[others[1:]]
    for gap in np.flatnonzero((np.diff(others) > 1) & (after >= before) & (before > far)):
        found[others[gap] + 1 : others[gap + 1]] = True
    found[: others[0]] = totals[others[0]] > far
    if found.any():
        notes.warn(
            f"Left out {counted(found.sum(), 'zero')} after which the total goes on from "
            f"high up, first {samples.place(found.argmax())}."
        )
    return found


def _rises(samples: Samples, notes: Notes) -> tuple[Floats, Flags]:
    """Each rise to the next total, NaN where the meter was changed, and where it restarts."""
    before, after = samples.values[:-1], samples.values[1:]
    rises = (after - before).round(9)
    plunges = (after < _RESTART_SHARE * before) & (rises < 0) & (after >= 0)
    restarts = plunges & (after <= 3 * rises.max()) if rises.max() > 0 else plunges

    def tell(where: Flags, text: str, doubtful: bool = True) -> None:
        if where.any():
            times = counted(where.sum(), "time")
            first = samples.place(where.argmax() + 1)
            line = text.format(f"{times}, first in {first}")
            notes.add(line, doubtful=doubtful, is_cause=doubtful)

    if 2 * restarts.sum() > max((rises > 0).sum(), 4):
        tell(restarts, "The values fall {}, too often for totals. Check the cumulative option.")
    else:
        tell(restarts, "The total restarts {}.", doubtful=False)
    spans_s = np.diff(samples.utc_s)
    was_running = np.append(False, rises[:-1] > 0)
    tell(
        restarts & (after == 0) & was_running & (spans_s >= 600),
        "The total is back at zero {}, so what it rose since the reading before is lost.",
    )
    tell(plunges & ~restarts, "The total drops but not to zero {}, as if the meter was changed.")
    tell((rises < 0) & ~plunges, "The total falls a little {}, which gives a negative power.")
    return np.where(restarts, after, np.where(plunges, np.nan, rises)), restarts


def _began_at_zero(samples: Samples, rises: Floats, restarts: Flags, step_s: int) -> bool:
    """Whether the first total is one step's rise, at the time of day that the meter restarts."""
    first, times_s = samples.values[0], samples.exact_s
    if not 0 <= first <= 2 * np.nan_to_num(rises).max() or (np.diff(times_s) % step_s).any():
        return False
    utc_s = times_s.astype(np.int64)
    clock_s = (utc_s + offsets_at(utc_s, samples.zone)) % DAY_S
    if not restarts.any():
        return bool(first > 0 and clock_s[0] == step_s)
    like_first = (clock_s[1:] == clock_s[0]) | ((utc_s[1:] - utc_s[0]) % DAY_S == 0)
    restarted = samples.values[1:][restarts & like_first]
    # Where the restart itself is written down, as a zero at midnight, no step lies before it.
    return bool(len(restarted) and (first > 0 or restarted.any() or clock_s[0] == step_s))


def _check_even(samples: Samples, spans_s: Floats, step_s: int) -> None:
    if step_s > DAY_S:
        raise DataError(
            f"The totals are {step_s / DAY_S:,.1f} days apart, above the limit of one day for a "
            "step. Export them by the hour or finer."
        )
    if (uneven := spans_s % step_s != 0).any():
        raise DataError(
            f"The totals stand at irregular times: {samples.place(uneven.argmax() + 1)} does "
            f"not fit the step of {step_text(step_s)}. Set the step_minutes option, such as to 15."
        )


def held(samples: Samples, step_s: int, fill_gaps: str | None, notes: Notes) -> Samples:
    """Zero-order hold: each rate holds until the next reading or, at ends, since the last."""
    since = "since the one before" if samples.at_ends else "until the next"
    notes.add(f"Each reading holds {since}, and is averaged over {step_text(step_s)}.")
    if samples.at_ends:
        usual_s = typical_step_s(samples.utc_s) or step_s
        starts_s = np.append((samples.utc_s[0] - 1) // usual_s * usual_s, samples.exact_s)
        samples = samples.take(np.append(np.arange(len(samples.rows)), -1))
        samples = replace(samples, exact_s=starts_s)
    known = np.flatnonzero(~np.isnan(samples.values))
    # An empty reading after the last value tells how long that value held.
    samples = samples.take(np.arange(known[0], min(known[-1] + 2, len(samples.values))))
    spans_s = np.diff(samples.exact_s)
    _check_outages(samples, fill_gaps, notes)
    rates = filled(samples.values, samples.exact_s, fill_gaps or "previous")[:-1]
    if len(rates):
        row = int((spans_s * (rates != 0)).argmax())
        if rates[row] and spans_s[row] > max(3 * HOUR_S, 3 * step_s, 10 * np.median(spans_s)):
            notes.warn(
                f"The reading in {samples.place(row)} holds for {spans_s[row] / HOUR_S:,.1f} "
                "h. Check that no readings are missing there."
            )
    return _averaged(samples, rates, step_s)


def _averaged(samples: Samples, rates: Floats, step_s: int, origin_s: int | None = None) -> Samples:
    """The time-weighted means over whole steps, counted from `origin_s` or else from midnight.

    `rates` hold between the samples, and NaN leaves a gap.
    """
    times_s = samples.exact_s
    if origin_s is None:
        origin_s = -int(offsets_at(samples.utc_s[:1], samples.zone)[0])
    first, last = -((origin_s - times_s[0]) // step_s), (times_s[-1] - origin_s) // step_s
    if last <= first:
        raise DataError(
            f"The readings span no whole step of {step_text(step_s)}. "
            "Export a longer period, or shorten the step_minutes option."
        )
    if last - first > allowed_steps(len(times_s)):
        raise DataError(
            f"The times span {last - first:,.0f} steps of {step_text(step_s)}, above the limit of "
            f"{allowed_steps(len(times_s)):,} for {counted(len(times_s), 'row')}. Check the dates, "
            "or lengthen the step_minutes option."
        )
    edges_s = origin_s + step_s * np.arange(int(first), int(last) + 1)
    cuts_s = np.union1d(edges_s, times_s[(times_s > edges_s[0]) & (times_s < edges_s[-1])])
    reading = np.searchsorted(times_s, cuts_s[:-1], side="right") - 1
    firsts = np.searchsorted(cuts_s, edges_s[:-1])
    means = np.add.reduceat(rates[reading] * (np.diff(cuts_s) / step_s), firsts)
    steps = replace(samples.take(reading[firsts]), utc_s=edges_s[:-1], values=means, at_ends=False)
    return replace(steps, length_s=np.full(len(means), step_s)).take(~np.isnan(means))


def _check_outages(samples: Samples, fill_gaps: str | None, notes: Notes) -> None:
    """Readings without a number are a gap, unless they last only a short while."""
    empty = np.isnan(samples.values[:-1])
    if not empty.any():
        return
    outages = np.cumsum(~empty)
    outages_s = np.bincount(outages, np.diff(samples.exact_s) * empty)
    is_long = bool(outages_s.max() > _SHORT_OUTAGE_S)
    first = samples.place((empty & (outages == outages_s.argmax())).argmax())
    gap = (
        f"{counted(empty.sum(), 'reading')} without a number, for up to "
        f"{outages_s.max() / 60:,.1f} min from {first}"
    )
    if is_long and fill_gaps is None:
        cure = "Set the fill_gaps option to linear, previous or zero."
        raise DataError(f"There is a gap: {gap}. {cure}")
    notes.add(f"Filled {gap} ({fill_gaps or 'previous'}).", doubtful=is_long)
