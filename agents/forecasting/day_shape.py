"""Under the auction: how a day's course will differ from the usual one, but for its mean.

A regression for each hour has one sample a day. This one weighs the recent courses at the same
time of day, and has one set of weights for all hours of today and one for the days after.
"""

import numpy as np

from ...envs import Outlook
from ...rbdp.jit import Bools, Floats32
from ..contract import Weights
from .samples import steps_to_midnight

_RIDGE = 10.0
# A miss counts as this many spreads at most.
_CLIP = 1.5


def _courses(outlook: Outlook) -> Floats32:
    """(batch, steps of a day, inputs), from midnight on, each less its own mean."""
    day = outlook.usual_eur_per_mwh.shape[1]
    since_now = (np.arange(day) + steps_to_midnight(outlook)[:, np.newaxis]) % day
    usual, hour = np.take_along_axis(outlook.usual_eur_per_mwh, since_now, 1), max(day // 24, 1)
    others = outlook.past_eur_per_mwh, outlook.monthly_eur_per_mwh, outlook.weekday_eur_per_mwh
    courses = [usual, *(course - usual for course in others)]
    courses += [np.roll(course, by, axis=1) for course in courses[:2] for by in (hour, -hour)]
    stacked = np.stack(courses, axis=2)
    return np.asarray(stacked - stacked.mean(axis=1, keepdims=True))


def _ahead(outlook: Outlook, steps: int) -> tuple[Floats32, Bools]:
    """(batch, steps, inputs), and which of the steps are today's."""
    day = outlook.usual_eur_per_mwh.shape[1]
    leads = np.arange(steps) - steps_to_midnight(outlook)[:, np.newaxis]
    return np.take_along_axis(_courses(outlook), (leads % day)[..., np.newaxis], 1), leads < 0


def fit(outlook: Outlook, misses: Floats32, spread: Floats32) -> Weights:
    """`misses` are the prices less the usual ones, in units of `spread`."""
    from sklearn.linear_model import ridge_regression

    # All outlooks of a day hold the same, and its first reaches over the whole of it.
    rows = np.flatnonzero(outlook.hour <= outlook.hour.min() + 0.5)
    inputs, is_today = _ahead(outlook.rows(rows), misses.shape[1])
    inputs, misses = inputs / spread[rows, np.newaxis], misses[rows]
    coefficients = np.zeros((2, inputs.shape[2]), np.float32)
    for own, part in zip(coefficients, (is_today, ~is_today), strict=True):
        if part.any():
            means = (misses * part).sum(1, keepdims=True) / part.sum(1, keepdims=True).clip(1)
            own[:] = ridge_regression(
                inputs[part], (misses - means)[part].clip(-_CLIP, _CLIP), _RIDGE
            )
    return {"day_shape": coefficients}


def predict(weights: Weights, outlook: Outlook, steps: int) -> Floats32:
    inputs, is_today = _ahead(outlook, steps)
    today, later = np.moveaxis(inputs @ weights["day_shape"].T, 2, 0)
    return np.asarray(np.where(is_today, today, later))
