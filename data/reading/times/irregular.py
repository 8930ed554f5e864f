"""Readings at irregular times, as means over whole steps."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError
from ...limits import allowed_steps
from ...series import Floats
from ..notes import Notes, counted
from .clocks import offsets_at
from .regular import Samples, step_text
from .stamps import HOUR_S, Place

# As long as a logger takes to restart.
_SHORT_OUTAGE_S = 900


def held(
    samples: Samples,
    times_s: Floats,
    step_s: int,
    fill_gaps: str | None,
    place: Place,
    notes: Notes,
) -> Samples:
    """The mean over each whole step of rates that hold until the next reading."""
    known = np.flatnonzero(~np.isnan(samples.values))
    # An empty reading after the last value tells how long that value held.
    used = np.arange(known[0], min(known[-1] + 2, len(times_s)))
    samples, times_s = samples.take(used), times_s[used]
    spans_s = np.diff(times_s)
    rates = _filled(samples, times_s, fill_gaps, place, notes)[:-1]
    notes.add(f"Each reading holds until the next, and is averaged over {step_text(step_s)}.")
    if len(rates):
        row = int((spans_s * (rates != 0)).argmax())
        if rates[row] and spans_s[row] > max(3 * HOUR_S, 3 * step_s, 10 * np.median(spans_s)):
            notes.add(
                f"The reading in {place(samples.rows[row])} holds for {spans_s[row] / HOUR_S:,.1f} "
                "h. Check that no readings are missing after it.",
                doubtful=True,
            )
    return averaged(samples, times_s, rates, step_s, midnight_s(samples))


def midnight_s(samples: Samples) -> int:
    """An instant at which a day begins on the file's clock."""
    return -int(offsets_at(samples.utc_s[:1], samples.zone)[0])


def averaged(
    samples: Samples, times_s: Floats, rates: Floats, step_s: int, origin_s: int
) -> Samples:
    """The means over whole steps of the rates between these times. NaN leaves a gap."""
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
    steps = replace(
        samples,
        utc_s=edges_s[:-1],
        length_s=np.full(len(means), step_s),
        values=means,
        rows=samples.rows[reading[firsts]],
        at_ends=False,
    )
    return steps.take(~np.isnan(means))


def _filled(
    samples: Samples, times_s: Floats, method: str | None, place: Place, notes: Notes
) -> Floats:
    """The values with those between them filled in. A short outage needs no option."""
    values, known = samples.values, ~np.isnan(samples.values)
    outages = np.cumsum(known)[:-1]
    outages_s = np.bincount(outages, np.diff(times_s) * ~known[:-1])
    if not known[:-1].all():
        is_long = outages_s.max() > _SHORT_OUTAGE_S
        row = int((~known[:-1] & (outages == outages_s.argmax())).argmax())
        gap = (
            f"{counted(int((~known[:-1]).sum()), 'reading')} without a number, for up to "
            f"{outages_s.max() / 60:,.1f} min from {place(samples.rows[row])}"
        )
        if is_long and method is None:
            raise DataError(
                f"There is a gap: {gap}. Set the fill_gaps option to linear, previous or zero."
            )
        notes.add(f"Filled {gap} ({method or 'previous'}).", doubtful=bool(is_long))
    if method == "linear":
        return np.where(known, values, np.interp(times_s, times_s[known], values[known]))
    series = pd.Series(values)
    return np.asarray(series.fillna(0) if method == "zero" else series.ffill(), dtype=np.float64)
