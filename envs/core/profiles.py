"""Daily profiles: for each step, a statistic of the values at that time on the days before.

A profile is shown for the 24 hours ahead, so its value for a step rests only on steps that lie
at least a whole day before it.
"""

import math
from typing import NamedTuple

import numpy as np

from ...rbdp.arrays import Floats, Ints
from .clock import DAY_MINUTES

USUAL_DAYS, MONTHLY_DAYS, CLEAR_DAYS, SAME_WEEKDAYS = 7, 28, 14, 4


class Profiles(NamedTuple):
    usual: Floats  # the mean over USUAL_DAYS
    monthly: Floats  # the mean over MONTHLY_DAYS
    weekday: Floats  # the mean over SAME_WEEKDAYS days of the same kind
    clear: Floats  # the most over CLEAR_DAYS


def by_clock(
    values: Floats, minutes: Ints, day_kinds: Ints, day_steps: int, stand_in: float
) -> Profiles:
    """Looks back by whole days on the clock, so that a shift's start survives a clock change.

    `minutes` and `day_kinds` run a day longer than `values`. `stand_in` fills the first day.
    """
    steps, rising = np.arange(minutes.size), np.maximum.accumulate(minutes)
    totals, counts = np.zeros((2, 3, steps.size))  # usual, monthly and weekday
    most = np.full(steps.size, -math.inf)
    for days in range(1, MONTHLY_DAYS + 1):
        then = minutes - days * DAY_MINUTES
        source = np.searchsorted(rising, then).clip(max=steps - day_steps)
        is_known = (then >= minutes[0]) & (source >= 0) & (source < values.size)
        earlier = np.where(is_known, values[source.clip(0, values.size - 1)], 0.0)
        is_alike = (day_kinds[source.clip(0)] == day_kinds) & (counts[2] < SAME_WEEKDAYS)
        for row, is_counted in enumerate((days <= USUAL_DAYS, True, is_alike)):
            totals[row] += earlier * is_counted
            counts[row] += is_known & is_counted
        if days <= CLEAR_DAYS:
            most = np.where(is_known, np.maximum(most, earlier), most)
    usual, monthly, weekday = np.where(counts > 0, totals / counts.clip(1), stand_in)
    return Profiles(
        usual=usual,
        monthly=monthly,
        weekday=np.where(counts[2] > 0, weekday, usual),
        clear=np.where(counts[0] > 0, most, stand_in),
    )


def usual_by_steps(values: Floats, day_steps: int, stand_in: float) -> Floats:
    """`Profiles.usual` where a day is always `day_steps` long, for a day more than `values`."""
    total, days = np.zeros((2, values.size + day_steps + 1))
    for lag in range(day_steps, (USUAL_DAYS + 1) * day_steps, day_steps):
        earlier = values[: max(total.size - lag, 0)]
        total[lag : lag + earlier.size] += earlier
        days[lag : lag + earlier.size] += 1
    return np.asarray(np.divide(total, days, out=np.full(total.size, stand_in), where=days > 0))
