"""Seeded noise that depends on the time alone."""

from numbers import Integral

import numpy as np
import pandas as pd

from ..errors import DataError, quoted
from ..series import Floats, Ints, aware, nanoseconds_of

_HOUR_NS = 3_600 * 10**9


def middle_hours(index: pd.DatetimeIndex) -> Floats:
    """The middle of each interval, in hours since 1970."""
    hours = nanoseconds_of(aware(index)) / _HOUR_NS
    return hours + (min(np.abs(np.diff(hours)).min(), 1) / 2 if len(hours) > 1 else 0)


def share_of_year(hours: Floats) -> Floats:
    return hours / (24 * 365.2425) % 1


def smooth_noise(hours: Floats, memory_hours: float, seed: int, stream: int) -> Floats:
    """Value noise: Gaussian knots `memory_hours` apart, blended so that the variance stays 1.

    It depends on the time alone, so any part of a period sees the same weather as the whole.
    """
    knots = _generator(seed, stream).standard_normal(65_521)
    place, rest = np.divmod(hours / memory_hours, 1)
    before = place.astype(np.int64)
    turn = rest * np.pi / 2
    return np.asarray(
        np.cos(turn) * knots.take(before % len(knots))
        + np.sin(turn) * knots.take((before + 1) % len(knots)),
        dtype=np.float64,
    )


def uniform_noise(slots: Ints, seed: int, stream: int) -> Floats:
    """An independent uniform draw from [0, 1) for each numbered slot of time."""
    draws = _generator(seed, stream).random(262_139)
    return draws.take(slots % len(draws))


def _generator(seed: int, stream: int) -> np.random.Generator:
    if not isinstance(seed, Integral) or seed < 0:
        raise DataError(f"The seed must be a whole number, zero or more, not {quoted(seed)}.")
    return np.random.default_rng([seed, stream])
