"""A seeded synthetic market, factory and PV plant, for work without data of one's own.

Prices follow a merit order: they rise with the demand that wind and sun leave over. The
constants are chosen so that a year resembles the German day-ahead market of 2023 and 2024.
"""

import math
from numbers import Integral

import numpy as np
import pandas as pd

from ..errors import DataError, quoted
from ..period import Period
from ..series import MARKET_TIMEZONE, Floats, regular_index
from .noise import middle_hours, share_of_year, smooth_noise

SYNTHETIC_PERIOD = Period.parse("2019:2024")

_LATITUDE_RAD = math.radians(51)
_SOLAR_NOON_UTC_HOUR = 11.3
# Demand above the day's mean, in EUR/MWh, at each hour of the clock.
_DEMAND_SHAPE = (
    *(-9, -14, -17, -19, -18, -11, 5, 19, 23, 19, 16, 13),
    *(10, 7, 6, 8, 11, 21, 30, 34, 30, 19, 9, -3),
)
_WEEKDAY_SHIFT = (4, 7, 7, 6, 3, -11, -21)
# One stream of random numbers for each thing that varies.
_WIND, _FUEL, _CLOUD, _NOISE, _SCARCITY, _GLUT, _ORDERS, _MACHINES, _HAZE = range(9)


def synthetic_prices(seed: int = 0, step_minutes: int = 60) -> pd.Series:
    """Synthetic day-ahead prices in EUR/MWh for the years 2019 to 2024, in market time."""
    if not isinstance(step_minutes, Integral) or step_minutes < 1 or 60 % step_minutes:
        raise DataError(
            f"step_minutes must divide an hour, as 15 does, not {quoted(step_minutes)}."
        )
    start, end = SYNTHETIC_PERIOD.bounds()
    hour = pd.Timedelta(hours=1)
    hourly = _hourly_prices(regular_index(start, hour, (end - start) // hour), seed)

    # Within the hour, prices ramp towards the next hour's and keep their mean.
    parts = 60 // step_minutes
    ramp = np.outer(np.gradient(hourly), (np.arange(parts) + 0.5) / parts - 0.5)
    prices = (hourly[:, np.newaxis] + ramp).ravel().round(2)
    index = regular_index(start, hour / parts, len(prices))
    return pd.Series(prices, index=index, name="price_eur_per_mwh")


def synthetic_load(index: pd.DatetimeIndex, seed: int = 0) -> pd.Series:
    """The synthetic load in kW of a factory that works two shifts, 06:00 to 22:00 on weekdays."""
    hours = middle_hours(index)
    local = index.tz_convert(MARKET_TIMEZONE)
    clock_hour = np.asarray(local.hour)
    working = (np.asarray(local.day_of_week) < 5) & (clock_hour >= 6) & (clock_hour < 22)
    pace = np.where(clock_hour < 14, 1.0, 0.9) * np.where(np.isin(clock_hour, (12, 18)), 0.8, 1.0)
    orders = 1 + 0.06 * smooth_noise(hours, 48, seed, _ORDERS)
    machines = 1 + 0.05 * smooth_noise(hours, 0.5, seed, _MACHINES)
    load_kw = (80 + 270 * working * pace * orders) * machines
    return pd.Series(load_kw.round(1), index=index, name="load_kw")


def synthetic_generation(index: pd.DatetimeIndex, seed: int = 0, peak_kw: float = 400) -> pd.Series:
    """The synthetic output in kW of a PV plant in central Germany.

    It shares its clouds with the synthetic prices of the same seed.
    """
    if not 0 <= peak_kw < math.inf:
        raise DataError(f"peak_kw must be a finite number, zero or more, not {peak_kw}.")
    hours = middle_hours(index)
    share = _sunshine(hours, seed) * (1 + 0.1 * smooth_noise(hours, 1, seed, _HAZE))
    return pd.Series(peak_kw * share.clip(0, 1).round(4), index=index, name="generation_kw")


def _hourly_prices(index: pd.DatetimeIndex, seed: int) -> Floats:
    hours = middle_hours(index)
    clock = index.tz_localize(None)
    weekday = np.asarray(clock.day_of_week)
    winter = np.cos(2 * np.pi * share_of_year(hours))
    demand = np.take(_DEMAND_SHAPE, clock.hour) * np.where(weekday < 5, 1.25, 0.9)
    residual = (
        92
        + demand
        + np.take(_WEEKDAY_SHIFT, weekday)
        - 8 * winter
        - 125 * _sunshine(hours, seed)
        - (22 + 8 * winter) * smooth_noise(hours, 40, seed, _WIND)
        + 9 * smooth_noise(hours, 900, seed, _FUEL)
        + 6 * smooth_noise(hours, 2, seed, _NOISE)
    )
    # Plants that would rather run than stop hold the price near zero, until a glut.
    glut = np.exp(0.9 * smooth_noise(hours, 12, seed, _GLUT))
    surplus = np.maximum(18 - residual, 0)
    scarcity = np.exp(0.7 * smooth_noise(hours, 12, seed, _SCARCITY))
    shortage = np.maximum(residual - 135, 0)
    prices = (
        np.clip(1.9 * (residual - 18), 0, np.maximum(residual + 4, 0))
        - glut * (0.1 * surplus + 0.006 * surplus**2)
        + scarcity * 0.03 * shortage**2
    )
    return np.asarray(prices.clip(-500, 3000), dtype=np.float64)


def _sunshine(hours: Floats, seed: int) -> Floats:
    """PV output as a share of the peak, from the sun's height and the clouds."""
    declination = math.radians(-23.44) * np.cos(2 * np.pi * (share_of_year(hours) + 10 / 365))
    hour_angle = 2 * np.pi * (hours - _SOLAR_NOON_UTC_HOUR) / 24
    height = math.sin(_LATITUDE_RAD) * np.sin(declination) + (
        math.cos(_LATITUDE_RAD) * np.cos(declination) * np.cos(hour_angle)
    )
    clearness = 0.66 + 0.34 * np.tanh(0.8 * smooth_noise(hours, 24, seed, _CLOUD))
    return np.asarray(np.maximum(height, 0) ** 1.25 * clearness, dtype=np.float64)
