"""What the past says of each step: its usual values, and the peaks that were needed.

A course is shown for the 24 hours ahead, so its value for a step rests only on steps that lie
at least a whole day before it.
"""

import math

import numpy as np

from ...rbdp.arrays import Floats, Ints

USUAL_DAYS, MONTHLY_DAYS, CLEAR_DAYS, SAME_WEEKDAYS = 7, 28, 14, 4


class Past:
    """Looks back by whole days on the clock, so that a shift's start survives a clock change.

    `minutes` are the clock readings of the known steps, and of a day more.
    """

    def __init__(self, minutes: Ints, day_steps: int, day_kinds: Ints) -> None:
        self._minutes, self._day_steps, self._kinds = minutes, day_steps, day_kinds
        self._rising = np.maximum.accumulate(minutes)

    def courses(self, values: Floats, stand_in: float) -> dict[str, Floats]:
        """`usual`, `monthly`, `weekday` and `clear`. `stand_in` fills the first day."""
        steps = np.arange(self._minutes.size)
        totals, counts = np.zeros((2, 3, steps.size))
        most = np.full(steps.size, -math.inf)
        for days in range(1, MONTHLY_DAYS + 1):
            then = self._minutes - days * 1440
            source = np.searchsorted(self._rising, then).clip(max=steps - self._day_steps)
            is_known = (then >= self._minutes[0]) & (source >= 0) & (source < values.size)
            earlier = np.where(is_known, values[source.clip(0, values.size - 1)], 0.0)
            is_alike = (self._kinds[source.clip(0)] == self._kinds) & (counts[2] < SAME_WEEKDAYS)
            for row, counts_now in enumerate((days <= USUAL_DAYS, True, is_alike)):
                totals[row] += earlier * counts_now
                counts[row] += is_known & counts_now
            if days <= CLEAR_DAYS:
                most = np.where(is_known, np.maximum(most, earlier), most)
        usual, monthly, weekday = np.where(counts > 0, totals / counts.clip(1), stand_in)
        return {
            "usual": usual,
            "monthly": monthly,
            "weekday": np.where(counts[2] > 0, weekday, usual),
            "clear": np.where(counts[0] > 0, most, stand_in),
        }


def usual_by_steps(values: Floats, day_steps: int, stand_in: float) -> Floats:
    """The mean over the last week at the same step of the day, for a day more than `values`."""
    total, days = np.zeros((2, values.size + day_steps + 1))
    for lag in range(day_steps, (USUAL_DAYS + 1) * day_steps, day_steps):
        earlier = values[: max(total.size - lag, 0)]
        total[lag : lag + earlier.size] += earlier
        days[lag : lag + earlier.size] += 1
    return np.asarray(np.divide(total, days, out=np.full(total.size, stand_in), where=days > 0))
