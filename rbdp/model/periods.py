"""The periods of a demand charge or a cycle limit: one number a step, or None for one period."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Ints
from ..errors import ProblemError


def checked_periods(periods: ArrayLike | None) -> Ints | None:
    """A read-only copy."""
    if periods is None:
        return None
    given = np.asarray(periods)
    if not (
        given.ndim == 1
        and given.dtype.kind in "iuf"
        and ((given >= -1) & (given < 2**53)).all()
        and not (given % 1).any()
    ):
        raise ProblemError(
            "periods must hold one whole number a step: its period from 0 up, or -1 "
            "where the step does not count. For a mask, give np.where(mask, 0, -1)."
        )
    whole = given.astype(np.int64)
    whole.flags.writeable = False
    return whole


def numbered(periods: ArrayLike | None, steps: int) -> Ints:
    """Each step's period, counted from 0 with no gaps, or -1."""
    if periods is None:
        return np.zeros(steps, np.int64)
    numbers, places = np.unique(np.asarray(periods), return_inverse=True)
    return places.astype(np.int64) - int(numbers[0] < 0)
