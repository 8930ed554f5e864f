"""The local clock and calendar of each step, which are known in advance."""

from functools import cache, cached_property
from importlib import resources

import numpy as np
import pandas as pd

from ...rbdp.arrays import Bools, Floats, Ints

DAY_MINUTES = 1440
_SUNDAY = 6
# tzdata links these names to a zone of another country. An abbreviation names none.
_COUNTRIES_OF_LINKS = {
    "Africa/Asmera": "ER",
    "Africa/Timbuktu": "ML",
    "America/Coral_Harbour": "CA",
    "America/Virgin": "VI",
    "Antarctica/South_Pole": "AQ",
    "Atlantic/Jan_Mayen": "SJ",
    "Iceland": "IS",
    **dict.fromkeys(("Pacific/Ponape", "Pacific/Truk", "Pacific/Yap"), "FM"),
    **dict.fromkeys(("CET", "EET", "EST", "HST", "MET", "MST", "WET"), None),
}


class Clock:
    """What the clock of a zone shows at some times.

    Attributes:
        minutes: Since 1970 on that clock. Likewise `days`.
    """

    def __init__(self, times: pd.DatetimeIndex, timezone: str) -> None:
        self._timezone = timezone
        local = times.tz_convert(timezone).tz_localize(None)
        self.minutes: Ints = local.to_numpy().astype("M8[m]").astype(np.int64)
        days, self.minute_of_day = np.divmod(self.minutes, DAY_MINUTES)
        # Where the clock is put back at midnight, the day is not.
        self.days: Ints = np.maximum.accumulate(days)
        self._weekdays = (days + 3) % 7  # 1 January 1970 was a Thursday

    def steps_to_end_of(self, days: Ints) -> Ints:
        """From each step to the end of the day that is given for it."""
        return np.searchsorted(self.days, days, side="right") - np.arange(days.size)

    @cached_property
    def midnights(self) -> Ints:
        """The first step of each day."""
        return np.flatnonzero(np.diff(self.days, prepend=self.days[0] - 1))

    @property
    def waves(self) -> Floats:
        """(steps, 4): sine and cosine of the time of day, and of the weekday."""
        turns = 2 * np.pi * self.minute_of_day / DAY_MINUTES, 2 * np.pi * self._weekdays / 7
        return np.column_stack([wave(turn) for turn in turns for wave in (np.sin, np.cos)])

    @property
    def day_kinds(self) -> Ints:
        """Each step's weekday, with a holiday as a Sunday."""
        return np.where(self._is_holiday(self.days), _SUNDAY, self._weekdays)

    @property
    def calendar(self) -> Floats:
        """(days, 5), as `Outlook.calendar`."""
        days = self.days[self.midnights]
        holidays = [self._is_holiday(days + offset) for offset in (-1, 0, 1)]
        turn = 2 * np.pi * days / 365.2425
        return np.column_stack([*holidays, np.sin(turn), np.cos(turn)])

    def _is_holiday(self, days: Ints) -> Bools:
        return np.isin(days, self._holidays)

    @cached_property
    def _holidays(self) -> Ints:
        """The national ones of the zone's country. A zone such as UTC has none."""
        import holidays  # slow, and most tasks show none

        country = country_of(self._timezone)
        if country is None:
            return np.empty(0, np.int64)
        first, last = self.days[[0, -1]].astype("M8[D]").astype("M8[Y]").astype(int) + 1970
        try:
            found = holidays.country_holidays(country, years=range(first - 1, last + 2))
        except NotImplementedError:
            return np.empty(0, np.int64)
        return np.array(list(found), "M8[D]").astype(np.int64)


@cache
def country_of(timezone: str) -> str | None:
    """The ISO code of a zone's country, also by another name of the zone such as `US/Eastern`."""
    zones = {row[2]: row[0] for row in _tzdata_rows("zone.tab")}
    if timezone in zones or timezone in _COUNTRIES_OF_LINKS:
        return (zones | _COUNTRIES_OF_LINKS)[timezone]
    links = {row[2]: row[1] for row in _tzdata_rows("tzdata.zi") if row[0] == "L"}
    return country_of(links[timezone]) if timezone in links else None


@cache
def _tzdata_rows(name: str) -> list[list[str]]:
    text = resources.files("tzdata").joinpath(f"zoneinfo/{name}").read_text("utf-8")
    return [line.split() for line in text.splitlines() if line and not line.startswith("#")]
