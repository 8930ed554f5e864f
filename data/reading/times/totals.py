"""A meter's running totals, and the power between them."""

from dataclasses import replace

import numpy as np

from ...errors import DataError
from ...series import Flags, Floats, Ints
from ..notes import Notes, counted
from .clocks import offsets_at
from .irregular import averaged, midnight_s
from .regular import Samples, step_text
from .stamps import DAY_S, HOUR_S, Place

# A total that falls by less than a tenth was corrected, or runs backwards, but did not restart.
_RESTART_SHARE = 0.9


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
        return replace(samples, utc_s=samples.utc_s + samples.length_s)
    if (stamps or side) == "start":
        notes.add(
            "The times start their intervals, so each total counts as read one step later. If it "
            "was read at its own time, set the stamps option to end; if not, to start.",
            doubtful=stamps is None,
        )
        return replace(samples, utc_s=samples.utc_s + _common_step_s(samples.utc_s))
    if (stamps or side) is None:
        notes.add(
            "Each total counts as read at its own time. If it includes the step that starts then, "
            "set the stamps option to start."
        )
    return samples


def between_totals(
    samples: Samples, times_s: Floats, step_s: int | None, place: Place, notes: Notes
) -> Samples:
    """The mean rise an hour over each step, from totals at these instants."""
    known = ~np.isnan(samples.values)
    known[known] = ~_dropouts(samples.take(known), place, notes)
    samples, times_s = samples.take(known), times_s[known]
    if len(times_s) < 2 or times_s[0] == times_s[-1]:
        raise DataError("A meter's totals need two readings. Check the cumulative option.")
    rises, restarts = _rises(samples, place, notes)
    own_step_s = _common_step_s(times_s)
    if _began_at_zero(samples, times_s, rises, restarts, own_step_s):
        notes.add("The first total is counted from a restart one step before it.")
        rises = np.insert(rises, 0, samples.values[0])
        times_s = np.insert(times_s, 0, times_s[0] - own_step_s)
        samples = samples.take(np.insert(np.arange(len(samples.rows)), 0, 0))

    # What rises within one instant belongs to the time before it.
    last = np.append(np.diff(times_s) > 0, True)
    rises = np.add.reduceat(np.append(0.0, rises), np.flatnonzero(np.append(True, last[:-1])))[1:]
    samples, times_s = samples.take(last), times_s[last]
    spans_s = np.diff(times_s)
    if step_s is None:
        _check_even(samples, spans_s, own_step_s, place)
    if (long := (spans_s > max(step_s or 0, 1.5 * own_step_s)) & (rises > 0)).any():
        row = int((rises * long).argmax())
        notes.add(
            f"Where totals are missing, the rise is spread evenly, as over the "
            f"{spans_s[row] / HOUR_S:,.3g} h after {place(samples.rows[row])}.",
            doubtful=step_s is None or bool(spans_s[row] > max(3 * HOUR_S, 10 * own_step_s)),
        )
    notes.add("The values are a meter's totals, so each step has their rise.")
    origin_s = midnight_s(samples) if step_s else int(times_s[0])
    steps = averaged(samples, times_s, rises * (HOUR_S / spans_s), step_s or own_step_s, origin_s)
    return replace(steps, values=steps.values.round(9))


def _common_step_s(times_s: Floats | Ints) -> int:
    spans_s = np.diff(times_s)
    sizes_s, counts = np.unique(np.ceil(spans_s[spans_s > 0].round(1)), return_counts=True)
    return max(int(sizes_s[counts.argmax()]), 1)


def _dropouts(samples: Samples, place: Place, notes: Notes) -> Flags:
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
        notes.add(
            f"Left out {counted(int(found.sum()), 'zero')} after which the total goes on from "
            f"high up, first {place(samples.rows[found.argmax()])}.",
            doubtful=True,
        )
    return found


def _rises(samples: Samples, place: Place, notes: Notes) -> tuple[Floats, Flags]:
    """Each rise to the next total, NaN where the meter was changed, and where it restarts."""
    before, after = samples.values[:-1], samples.values[1:]
    rises = (after - before).round(9)
    plunges = (after < _RESTART_SHARE * before) & (rises < 0) & (after >= 0)
    restarts = plunges & (after <= 3 * rises.max()) if rises.max() > 0 else plunges

    def tell(where: Flags, text: str, doubtful: bool = True) -> None:
        if where.any():
            times = counted(int(where.sum()), "time")
            first = place(samples.rows[where.argmax() + 1])
            notes.add(
                text.format(f"{times}, first in {first}"), doubtful=doubtful, is_cause=doubtful
            )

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


def _began_at_zero(
    samples: Samples, times_s: Floats, rises: Floats, restarts: Flags, step_s: int
) -> bool:
    """Whether the first total is one step's rise, at the time of day that the meter restarts."""
    first = samples.values[0]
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


def _check_even(samples: Samples, spans_s: Floats, step_s: int, place: Place) -> None:
    if step_s > DAY_S:
        raise DataError(
            f"The totals are {step_s / DAY_S:,.1f} days apart, above the limit of one day for a "
            "step. Export them by the hour or finer."
        )
    if (uneven := spans_s % step_s != 0).any():
        raise DataError(
            f"The totals stand at irregular times: {place(samples.rows[uneven.argmax() + 1])} does "
            f"not fit the step of {step_text(step_s)}. Set the step_minutes option, such as to 15."
        )
