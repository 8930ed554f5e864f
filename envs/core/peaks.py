"""Peak shaving in hindsight: the lowest peak that a battery could have held."""

import math
from typing import NamedTuple

import numpy as np

from ...rbdp import Problem
from ...rbdp.arrays import Floats, Floats32, Ints
from ...rbdp.jit import borrowing, kernel
from ...rbdp.model import curves
from ..scenario.site import Site

NEEDED_PEAK_DAYS = 28
_BISECTIONS = 14


class LinearBattery(NamedTuple):
    """A storage with constant efficiencies, those at half power, and no self-discharge.

    It is not the transition of `rbdp.model`, on purpose: features and guards bisect on it in
    their inner loops, and no bill or level comes from it.
    """

    usable_kwh: float
    max_in_kw: float
    max_out_kw: float
    stored_kwh_per_kw: float
    drawn_kwh_per_kw: float

    @staticmethod
    def of(site: Site | Problem) -> "LinearBattery":
        storage, hours = site.storage, site.step_hours
        in_kw, out_kw = storage.most_in_kw(hours), storage.most_out_kw(hours)
        kept = curves.CHARGE_EFFICIENCY.values(storage.charge_efficiency, np.array([in_kw / 2]))
        given = curves.DISCHARGE_EFFICIENCY.values(
            storage.discharge_efficiency, np.array([out_kw / 2])
        )
        return LinearBattery(
            storage.usable_kwh, in_kw, out_kw, hours * kept.item(), hours / given.item()
        )


@borrowing
def lowest_peak_kw(
    battery: LinearBattery, net_kw: Floats, billed: Floats32, stored_kwh: float, floor_kw: float
) -> float:
    """Bisection for the lowest cap from `floor_kw` up that holds in the billed steps."""
    high_kw = floor_kw
    for step in range(net_kw.size):
        high_kw = max(high_kw, net_kw[step]) if billed[step] else high_kw
    low_kw = cap_kw = max(high_kw - battery.max_out_kw, floor_kw)
    for _ in range(_BISECTIONS):
        level_kwh = stored_kwh
        for step in range(net_kw.size):
            room_kw = min(cap_kw - net_kw[step] if billed[step] else math.inf, battery.max_in_kw)
            per_kw = battery.stored_kwh_per_kw if room_kw > 0 else battery.drawn_kwh_per_kw
            level_kwh = min(level_kwh + room_kw * per_kw, battery.usable_kwh)
            if level_kwh < 0:
                break
        low_kw, high_kw = (cap_kw, high_kw) if level_kwh < 0 else (low_kw, cap_kw)
        if high_kw <= low_kw:
            break
        cap_kw = (low_kw + high_kw) / 2
    return high_kw


@kernel
def needed_peaks_kw(
    battery: LinearBattery, net_kw: Floats, billed: Floats32, midnights: Ints
) -> Floats:
    """For the day between each two midnights, with the storage full at its start."""
    peaks_kw = np.empty(midnights.size - 1)
    for day in range(peaks_kw.size):
        start, stop = midnights[day], midnights[day + 1]
        peaks_kw[day] = lowest_peak_kw(
            battery, net_kw[start:stop], billed[start:stop], battery.usable_kwh, 0.0
        )
    return peaks_kw
