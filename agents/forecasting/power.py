"""Forecasts of a hidden load and PV output, from an observation alone.

For each lead, one ridge regression weighs the usual courses at that time, and how the last
hours differed from them. It has no constants for hours or seasons, so a few weeks fit it, and
it follows a site that changes.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from ...envs import Outlook
from ...envs.planning.forecasts import checked
from ...rbdp.arrays import Floats, Floats32
from ..contract import AgentError, Weights
from .ridge import ridge
from .samples import History

# From an outlook and a number of steps to a power in kW, of the shape (batch, steps).
PowerForecaster = Callable[[Outlook, int], Floats | Floats32]
Kind = Literal["load", "generation"]

_SPANS_HOURS = (0, 1, 3, 8, 24)
_RIDGE, _LEAST_NOISE = 0.003, 1e-4


def _inputs(outlook: Outlook, kind: Kind, now_kw: Floats | Floats32, steps: int) -> Floats32:
    """(batch, steps, inputs), all in kW."""
    if kind == "load":
        past, shape = outlook.past_load_kw, outlook.weekday_load_kw
        courses = [shape, outlook.usual_load_kw, outlook.monthly_load_kw, past]
    else:
        past, shape = outlook.past_generation_kw, outlook.usual_generation_kw
        courses = [shape, outlook.clear_generation_kw, past]
    day = past.shape[1]
    leads = np.arange(steps) % day
    # The course at the time of a past step is that of the same time in the coming day.
    seen, expected = np.column_stack([past[:, 1:], now_kw]), np.roll(shape, -1, axis=1)
    spans = np.minimum(np.array(_SPANS_HOURS) * day // 24 + 1, day)
    seen, expected = (np.cumsum(x[:, ::-1], axis=1)[:, spans - 1] / spans for x in (seen, expected))
    floor_kw = 0.2 * np.abs(shape).mean(axis=1, keepdims=True) + 1e-9
    ratios = ((seen - expected) / (np.abs(expected) + floor_kw)).clip(-1, 2)
    inputs = np.empty((len(past), steps, len(courses) + 2 * spans.size), np.float32)
    for place, course in enumerate(courses):
        inputs[..., place] = course[:, leads]
    ahead = inputs[..., :1]
    inputs[..., len(courses) :: 2] = ratios[:, np.newaxis] * ahead
    inputs[..., len(courses) + 1 :: 2] = (seen - expected)[:, np.newaxis]
    if kind == "generation":  # no surplus of the last hours makes the sun shine at night
        inputs[..., len(courses) + 1 :: 2] *= ahead > floor_kw[..., np.newaxis] / 4
    return inputs


def fit_power(past: History, kind: Kind, series_kw: Floats) -> Weights:
    """The coefficients of each lead, (steps, inputs)."""
    followed_kw = past.after(series_kw)
    inputs = _inputs(past.outlook, kind, followed_kw[:, 0], followed_kw.shape[1])
    # It shrinks towards the first course, not towards zero.
    misses_kw = (followed_kw - inputs[..., 0]).astype(np.float64)
    weights = np.ones(len(inputs))
    if past.outlook.peak_kw.size:  # under a demand charge, the hours of high load matter most
        weights = np.square(followed_kw[:, 0], dtype=np.float64) + 1e-9
    weights /= weights.mean()
    # A load that repeats exactly has no misses, and its courses are all alike.
    noise_kw = max(float(misses_kw.std()), _LEAST_NOISE * float(np.abs(followed_kw).max()), 1e-9)
    penalty = (_RIDGE * len(inputs) + 10) * noise_kw**2
    leads = zip(inputs.transpose(1, 0, 2).astype(np.float64), misses_kw.T, strict=True)
    coefficients = np.array([ridge(x, y, penalty, weights) for x, y in leads])
    coefficients[:, 0] += 1
    return {f"{kind}_forecast": coefficients.astype(np.float32)}


def predict_kw(
    own: PowerForecaster | None,
    weights: Weights,
    kind: Kind,
    outlook: Outlook,
    now_kw: Floats,
    steps: int,
) -> Floats:
    """The user's forecast or else the fitted one, with the current step's true value first."""
    if own is None:
        inputs = _inputs(outlook, kind, now_kw, steps)
        guess_kw = np.einsum("bsi,si->bs", inputs, weights[f"{kind}_forecast"][:steps])
        guess_kw = np.maximum(guess_kw, np.minimum(inputs[..., 0], 0.0))
    else:
        guess_kw = checked(
            own(outlook, steps), (now_kw.size, steps), f"{kind} forecaster", AgentError
        )
    return np.column_stack([now_kw, guess_kw[:, 1:]])
