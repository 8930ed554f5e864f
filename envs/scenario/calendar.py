"""A site's steps on its own clock: where its days, months and years begin."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.series import Floats, Ints

_UNITS = {
    "day": "datetime64[D]",
    "month": "datetime64[M]",
    "quarter": "datetime64[3M]",
    "year": "datetime64[Y]",
}


@dataclass(frozen=True, eq=False)
class Calendar:
    """A step belongs to the day, month, quarter and year in which it starts."""

    times: pd.DatetimeIndex
    step: pd.Timedelta
    _edges: dict[str, Ints] = field(default_factory=dict, repr=False)

    @property
    def steps(self) -> int:
        return len(self.times)

    def clock(self, share: float = 0.0) -> NDArray[np.datetime64]:
        """What the site's clock shows when `share` of each step has passed."""
        times = self.times + (self.step * share).round("s") if share else self.times
        return times.tz_localize(None).to_numpy().astype("datetime64[s]")

    def numbers(self, unit: str) -> Ints:
        """Each step's `day`, `month`, `quarter` or `year`, counted from the first one's."""
        numbers = self.clock().astype(_UNITS[unit]).astype(np.int64)
        return np.asarray(numbers - numbers[0])

    def shares_of(self, unit: str) -> Floats:
        """Each step's length over that of its whole day, month or year, with any clock change."""
        periods, places = np.unique(self.clock().astype(_UNITS[unit]), return_inverse=True)
        starts, ends = (
            pd.DatetimeIndex(midnights.astype("datetime64[s]")).tz_localize(
                self.times.tz, ambiguous=np.ones(periods.size, bool), nonexistent="shift_forward"
            )
            for midnights in (periods, periods + 1)
        )
        return np.asarray(self.step / (ends - starts), np.float64)[places]

    def edges(self, unit: str) -> Ints:
        """The steps that begin a day, month, quarter or year; and `steps`, if one ends there."""
        if unit not in self._edges:
            outside = self.times[0] - self.step, self.times[-1] + self.step
            before, after = (np.datetime64(time.tz_localize(None), "s") for time in outside)
            numbers = np.concatenate([[before], self.clock(), [after]]).astype(_UNITS[unit])
            self._edges[unit] = np.flatnonzero(np.diff(numbers.astype(np.int64)) > 0)
        return self._edges[unit]

    def edges_in(self, unit: str, steps: range) -> Ints:
        edges = self.edges(unit)
        return edges[edges.searchsorted(steps.start) : edges.searchsorted(steps.stop, "right")]

    def is_edge(self, unit: str, step: int) -> bool:
        return self.edges_in(unit, range(step, step)).size > 0

    def label(self, step: int) -> str:
        """The time at which a step starts, or the last one ends."""
        return f"{self.times[0] + step * self.step:%Y-%m-%d %H:%M}"
