"""The local clock and calendar of each step, which are known in advance."""

from functools import cache, cached_property
from importlib import resources

import numpy as np
import pandas as pd

from ...rbdp.arrays import Bools, Floats, Ints
from ..scenario.definition import Scenario

SUNDAY = 6


class Clock:
    """The steps of a scenario's data, and `more` after them."""

    def __init__(self, scenario: Scenario, more: int) -> None:
        step = pd.Timedelta(hours=scenario.problem.step_hours).round("s")
        times = pd.date_range(scenario.times[0], periods=scenario.problem.steps + more, freq=step)
        self._timezone = scenario.timezone
        self.minutes: Ints = times.tz_localize(None).to_numpy().astype("M8[m]").astype(np.int64)
        days, self.minute_of_day = np.divmod(self.minutes, 1440)
        # Where the clock is put back at midnight, the day is not.
        self.days: Ints = np.maximum.accumulate(days)
        self.weekdays = (days + 3) % 7  # 1 January 1970 was a Thursday

    def steps_to_end_of(self, days: Ints) -> Ints:
        return np.searchsorted(self.days, days, side="right") - np.arange(days.size)

    @property
    def waves(self) -> list[Floats]:
        """Sine and cosine of the time of day, and of the weekday."""
        turns = 2 * np.pi * self.minute_of_day / 1440, 2 * np.pi * self.weekdays / 7
        return [wave(turn) for turn in turns for wave in (np.sin, np.cos)]

    @property
    def day_kinds(self) -> Ints:
        return np.where(self._is_holiday(0), SUNDAY, self.weekdays)

    @property
    def calendar(self) -> Floats:
        """(steps, 5), as `Outlook.calendar`."""
        turn = 2 * np.pi * self.days / 365.2425
        return np.column_stack([*map(self._is_holiday, (-1, 0, 1)), np.sin(turn), np.cos(turn)])

    def _is_holiday(self, days_on: int) -> Bools:
        return np.isin(self.days + days_on, self._holidays)

    @cached_property
    def _holidays(self) -> Ints:
        """The national ones of the zone's country. A zone such as UTC has none."""
        import holidays

        first, last = self.days[[0, -1]].astype("M8[D]").astype("M8[Y]").astype(int) + 1970
        try:
            found = holidays.country_holidays(
                _countries()[self._timezone], years=range(first - 1, last + 2)
            )
        except (KeyError, NotImplementedError):
            return np.empty(0, np.int64)
        return np.array(list(found), "M8[D]").astype(np.int64)


@cache
def _countries() -> dict[str, str]:
    text = resources.files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8")
    rows = [line.split("\t") for line in text.splitlines() if not line.startswith("#")]
    return {row[2]: row[0] for row in rows}
