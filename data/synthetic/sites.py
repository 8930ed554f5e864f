"""Synthetic loads that are as hard to foresee as metered ones: a household and a workshop.

Both are made in quarter-hours, on the clock of the index that they are asked for, and averaged
to its step. So every step and every part of a period shows the same site.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..series import Floats, aware, means_over, nanoseconds_of, regular_index
from .noise import middle_hours, share_of_year, smooth_noise, uniform_noise

_QUARTER = pd.Timedelta(minutes=15)
# How busy a household is at each hour of the clock.
_AT_HOME = (
    *(0.12, 0.05, 0.03, 0.03, 0.04, 0.15, 0.7, 1.1, 0.8, 0.6, 0.6, 0.8),
    *(1.0, 0.8, 0.6, 0.7, 1.0, 1.7, 2.3, 2.2, 1.8, 1.4, 0.9, 0.4),
)
# Power in kW, quarter-hours that a run lasts, and runs a day: kettle, stove, washer, oven, dryer.
_APPLIANCES = ((0.9, 1, 4.0), (1.6, 2, 1.3), (1.1, 5, 0.7), (2.0, 4, 0.4), (1.9, 7, 0.22))
# The share of a workshop's machines that run at each hour of a working day.
_AT_WORK = (
    *(0.03, 0.03, 0.02, 0.02, 0.01, 0.0, 0.08, 0.76, 0.94, 0.92, 1.0, 1.0),
    *(0.78, 0.96, 0.96, 0.88, 0.68, 0.34, 0.18, 0.14, 0.1, 0.08, 0.06, 0.04),
)
# As month * 100 + day: public holidays, and the break at the turn of the year.
_CLOSED = (101, 102, 501, 1003, *range(1224, 1232))
# One stream of random numbers for each thing that varies, apart from those of the market.
_ORDERS, _JOBS, _MACHINES, _BASE, _PUMPS, _DAYS_OFF, _RUSH = range(20, 27)
_AWAY, _HABITS, _SMALL, _RUNS = range(30, 34)


def synthetic_household(index: pd.DatetimeIndex, seed: int = 0) -> pd.Series:
    """The synthetic load in kW of a family home that uses about 5,000 kWh a year."""
    return _averaged(_household_kw, index, seed)


def synthetic_workshop(index: pd.DatetimeIndex, seed: int = 0) -> pd.Series:
    """The synthetic load in kW of a factory with one shift that uses about 1,000 MWh a year."""
    return _averaged(_workshop_kw, index, seed)


def _averaged(
    quarters_kw: Callable[[pd.DatetimeIndex, int], Floats], index: pd.DatetimeIndex, seed: int
) -> pd.Series:
    if aware(index).empty:
        return pd.Series([], index=index, name="load_kw", dtype=np.float64)
    gaps_ns = np.diff(np.unique(nanoseconds_of(index)))
    step = pd.Timedelta(int(gaps_ns.min()), "ns") if gaps_ns.size else _QUARTER
    first = index.min().tz_convert("UTC").floor(_QUARTER).tz_convert(index.tz)
    quarters = regular_index(first, _QUARTER, (index.max() + step - first) // _QUARTER + 1)
    load_kw = pd.Series(quarters_kw(quarters, seed).round(3), quarters)
    return pd.Series(means_over(load_kw, index, step), index=index, name="load_kw")


def _household_kw(quarters: pd.DatetimeIndex, seed: int) -> Floats:
    # An appliance that started before the first quarter may still be running in it.
    before = max(length for _, length, _ in _APPLIANCES)
    quarters = regular_index(quarters[0] - before * _QUARTER, _QUARTER, len(quarters) + before)
    hours, clock = middle_hours(quarters), quarters.tz_localize(None)
    slots = (hours * 4).astype(np.int64)
    winter = np.cos(2 * np.pi * share_of_year(hours))
    is_free_day = (clock.day_of_week >= 5) & (clock.hour >= 9) & (clock.hour < 17)
    busy = (
        np.take(_AT_HOME, clock.hour)
        * np.where(is_free_day, 1.6, 1.0)
        * (1 + 0.2 * winter)
        * np.exp(0.3 * smooth_noise(hours, 30, seed, _HABITS))
        * (smooth_noise(hours, 150, seed, _AWAY) < 1.7)
    )
    load_kw = 0.2 + (0.04 + 0.15 * busy) * np.exp(0.45 * smooth_noise(hours, 1, seed, _SMALL))
    for stream, (power_kw, length, runs_a_day) in enumerate(_APPLIANCES, _RUNS):
        probability = runs_a_day / (4 * sum(_AT_HOME)) * busy
        started = uniform_noise(slots, seed, stream) < probability
        load_kw += power_kw * (np.convolve(started, np.ones(length))[: len(slots)] > 0)
    return np.asarray(load_kw[before:], dtype=np.float64)


def _workshop_kw(quarters: pd.DatetimeIndex, seed: int) -> Floats:
    hours, clock = middle_hours(quarters), quarters.tz_localize(None)
    days = clock.to_numpy().astype("datetime64[D]").astype(np.int64)
    is_open = (
        (clock.day_of_week < 5)
        & ~np.isin(clock.month * 100 + clock.day, _CLOSED)
        & (uniform_noise(days, seed, _DAYS_OFF) > 0.07)
    )
    hour = np.asarray(clock.hour + clock.minute / 60 + 0.125)
    # Friday's shift ends earlier.
    hour = np.where((clock.day_of_week == 4) & (hour > 14), np.minimum(hour + 1.5, 23.5), hour)
    running = np.interp(hour, np.arange(24) + 0.5, _AT_WORK, period=24) * np.where(is_open, 1, 0.03)
    pace = (
        1
        + 0.06 * smooth_noise(hours, 200, seed, _ORDERS)
        + 0.1 * smooth_noise(hours, 4, seed, _JOBS)
        + 0.07 * smooth_noise(hours, 0.25, seed, _MACHINES)
        + 0.15 * (uniform_noise((hours * 4).astype(np.int64), seed, _RUSH) < 0.02)
    )
    winter = np.cos(2 * np.pi * share_of_year(hours))
    swing = 0.2 * smooth_noise(hours, 20, seed, _BASE) + 0.07 * smooth_noise(
        hours, 0.25, seed, _PUMPS
    )
    base_kw = 58 * (1 + 0.15 * winter) * np.exp(swing)
    return np.asarray(base_kw + 207 * running * pace, dtype=np.float64)
