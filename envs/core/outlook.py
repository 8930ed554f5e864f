"""An observation's parts by name."""

from typing import Any, NamedTuple

import numpy as np

from ...rbdp.arrays import Floats, Floats32, Ints

_ABSENT: Floats32 = np.empty((0, 0), np.float32)


class Outlook(NamedTuple):
    """Observations in their own units. The first axis is the batch.

    A part that the scenario does not show has no columns.

    Attributes:
        level_kwh: The level at the start of the step.
        steps_left: To the end of the episode, this step included; at most 31 days' worth
            where the episode is a whole period.
        hour: The local time of day, from 0 to below 24.
        weekday: Monday is 0.
        known_steps: How many of the prices ahead are real; none under `auction`.
        ahead_eur_per_mwh: Buy prices from the current step on. A given forecast stands in for
            a hidden one, and beyond it the usual price.
        past_eur_per_mwh: The last 24 hours, oldest first; under `auction`, yesterday.
        usual_eur_per_mwh: For the next 24 hours, the mean at that time over the last 7 days.
        net_load_kw: Load less generation from the current step on; only that of the current
            step if it is hidden, and absent if it is constant.
        sell_eur_per_mwh: Like `ahead_eur_per_mwh`, for sales.
        generation_kw: Like `net_load_kw`.
        past_load_kw: The 24 hours before the current step. Likewise `past_generation_kw`.
        usual_load_kw: Like `usual_eur_per_mwh`. Likewise `usual_generation_kw`.
        monthly_load_kw: The same over the last 28 days.
        weekday_load_kw: The same over the last 4 days of the same weekday. A holiday counts
            as a Sunday.
        clear_generation_kw: The most at that time over the last 14 days.
        monthly_eur_per_mwh: Under `auction`, like `monthly_load_kw` from today's midnight on.
            Likewise `weekday_eur_per_mwh`.
        billed: (batch, charges, steps): 1 for the steps ahead that a demand charge counts.
        forecast_steps: How many of the prices ahead are known or from the given forecast.
        calendar: Whether yesterday, today and tomorrow are holidays, then the sine and cosine
            of the time of year.
        period_left: For each demand charge, the share of its billing period that is left.
        needed_peaks_kw: (batch, charges, 28): for each of the last days, oldest first, the
            lowest peak that a storage that was full at midnight could have held. 0 if unknown.
        peak_kw: For each demand charge, the period's peak so far, or else what is paid anyway.
    """

    level_kwh: Floats
    steps_left: Ints
    hour: Floats
    weekday: Ints
    known_steps: Ints
    ahead_eur_per_mwh: Floats32
    past_eur_per_mwh: Floats32
    usual_eur_per_mwh: Floats32
    net_load_kw: Floats32
    sell_eur_per_mwh: Floats32 = _ABSENT
    generation_kw: Floats32 = _ABSENT
    past_load_kw: Floats32 = _ABSENT
    usual_load_kw: Floats32 = _ABSENT
    monthly_load_kw: Floats32 = _ABSENT
    weekday_load_kw: Floats32 = _ABSENT
    past_generation_kw: Floats32 = _ABSENT
    usual_generation_kw: Floats32 = _ABSENT
    clear_generation_kw: Floats32 = _ABSENT
    monthly_eur_per_mwh: Floats32 = _ABSENT
    weekday_eur_per_mwh: Floats32 = _ABSENT
    billed: Floats32 = _ABSENT
    forecast_steps: Floats32 = _ABSENT
    calendar: Floats32 = _ABSENT
    period_left: Floats32 = _ABSENT
    needed_peaks_kw: Floats32 = _ABSENT
    peak_kw: Floats32 = _ABSENT

    def rows(self, chosen: Ints | slice) -> "Outlook":
        """Some of the batch."""
        parts: list[Any] = [part[chosen] if len(part) else part for part in self]
        return Outlook(*parts)
