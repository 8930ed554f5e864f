"""A charge on the highest purchase of each billing period."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..checks import set_fields, set_numbers
from .periods import checked_periods, numbered


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """Each period costs `eur_per_kw` times the larger of `paid_kw` and its highest purchase.

    A purchase counts as its mean power over a step. `periods` holds one whole number a step:
    its billing period, or -1 where the step does not count. None is one period of all steps.
    """

    eur_per_kw: float
    periods: ArrayLike | None = None
    paid_kw: float = 0.0

    def __post_init__(self) -> None:
        set_numbers(self, "eur_per_kw", "paid_kw", at_least=0)
        set_fields(self, periods=checked_periods(self.periods))

    def numbered(self, steps: int) -> Ints:
        """Each step's period, counted from 0 with no gaps, or -1."""
        return numbered(self.periods, steps)

    def billed(self, purchase_kw: Floats, floor_kw: Floats | None = None) -> tuple[Floats, Floats]:
        """Each period's billed peak, and each step's charge for raising it.

        What is paid anyway falls on a period's first step. `floor_kw` holds a level for each
        period to take the place of `paid_kw`.
        """
        periods = self.numbered(purchase_kw.size)
        order = np.argsort(periods, kind="stable")
        ends = np.searchsorted(periods[order], np.arange(-1, periods.max() + 1), side="right")
        peaks_kw = np.full(ends.size - 1, self.paid_kw if floor_kw is None else floor_kw)
        rises_kw = np.zeros(purchase_kw.size)
        for period in range(peaks_kw.size):
            steps = order[ends[period] : ends[period + 1]]
            so_far_kw = np.maximum.accumulate(np.maximum(purchase_kw[steps], peaks_kw[period]))
            rises_kw[steps] = np.diff(so_far_kw, prepend=0.0)
            peaks_kw[period] = so_far_kw[-1]
        return peaks_kw, self.eur_per_kw * rises_kw

    def window(self, start: int, stop: int) -> "DemandCharge":
        """The charge on the steps from `start` to before `stop`."""
        if self.periods is None:
            return self
        return replace(self, periods=np.asarray(self.periods)[start:stop])
