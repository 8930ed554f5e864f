"""A forecast of real-time prices, from the day-ahead prices if there are any.

It predicts the gap to a reference: the day-ahead price, or else the usual one. For each lead, one
ridge regression weighs the gaps of the last minutes and hours, and the recent courses at that
time. Spikes enter through an arcsinh, so that one of them does not make the whole day dear.
"""

from typing import NamedTuple

import numpy as np

from ...envs import Layout, Outlook
from ...envs.planning.forecasts import Forecaster, known_or_usual
from ...rbdp.arrays import Floats32
from ..contract import AgentError, Weights
from .ridge import ridge
from .samples import History, horizon_steps
from .stages import Stages

KEY = "real_time_forecast"
FINE_STEP_HOURS = 0.2  # shorter steps than a quarter-hour
SAMPLE_VALUES = 2**23  # few coefficients need few outlooks
_SPANS_HOURS = (0.25, 1, 3, 8, 24)
_RIDGE = 30.0
# In scales. Larger gaps are too rare to fit, though they are what a storage earns most from.
_CLIP = 10.0


class _Inputs(NamedTuple):
    """The last two are in units of `scale`."""

    reference: Floats32  # (batch, steps)
    scale: Floats32  # (batch, 1)
    recent: Floats32  # (batch, inputs): the same for all leads
    courses: Floats32  # (batch, stages, inputs)


def suits(layout: Layout) -> bool:
    """Where a regression on hourly means would miss the day-ahead prices or the last minutes."""
    if layout.shows_forecast or layout.foresight == "auction":
        return False
    is_fine = layout.foresight == "none" and layout.step_hours < FINE_STEP_HOURS
    return is_fine or layout.day_ahead_size > 0


def stages_of(layout: Layout) -> Stages:
    """An hour of single steps, and the rest of a day in hours."""
    return Stages(min(horizon_steps(layout), layout.day_steps), layout.hour_steps)


def fit(layout: Layout, past: History) -> Weights:
    """The coefficients of each lead, (stages, inputs)."""
    stages = stages_of(layout)
    reference, scale, recent, courses = _inputs(layout, stages, past.outlook)
    gaps = stages.means(((past.prices_eur_per_mwh - reference) / scale).clip(-_CLIP, _CLIP))
    coefficients = [
        ridge(np.hstack([recent, courses[:, at]], dtype=np.float64), gaps[:, at], _RIDGE)
        for at in range(gaps.shape[1])
    ]
    return {KEY: np.array(coefficients, np.float32)}


def forecaster(layout: Layout, weights: Weights) -> Forecaster:
    """The forecaster that `fit` found. It answers for the planners' horizon."""
    stages, coefficients = stages_of(layout), weights[KEY]

    def forecast(outlook: Outlook, steps: int) -> Floats32:
        reference, scale, recent, courses = _inputs(layout, stages, outlook)
        shared = recent.shape[1]
        if coefficients.shape != (courses.shape[1], shared + courses.shape[2]):
            raise AgentError("The forecast was fitted to another scenario; train the agent again.")
        gaps = recent @ coefficients[:, :shared].T + (courses * coefficients[:, shared:]).sum(2)
        return np.asarray(reference[:, :steps] + stages.by_step(scale * gaps, steps))

    return forecast


def _inputs(layout: Layout, stages: Stages, outlook: Outlook) -> _Inputs:
    steps, day = horizon_steps(layout), layout.day_steps
    usual = known_or_usual(outlook, max(steps, day))
    seen = np.hstack([outlook.past_eur_per_mwh[:, 1:], usual[:, :1]])
    if layout.day_ahead_size:
        reference = layout.day_ahead_by_step(outlook, steps)
        expected = _past_day_ahead(layout, outlook)
    else:
        reference = usual[:, :steps]
        # The usual price of a past step is that of the same time in the coming day.
        expected = np.roll(outlook.usual_eur_per_mwh, -1, axis=1)
    centre = expected.mean(axis=1, keepdims=True)
    scale = np.abs(expected - centre).mean(axis=1, keepdims=True)
    scale += 0.1 * np.abs(centre) + layout.euro
    gaps = (seen - expected) / scale
    damped = np.arcsinh(gaps)

    spans = np.clip(np.multiply(_SPANS_HOURS, day / 24).astype(np.int64), 1, day)
    recent = [
        np.ones_like(scale),
        gaps[:, -1:].clip(-_CLIP, _CLIP),
        gaps[:, -1:].clip(-1, 1),
        damped[:, -2:],
        np.abs(damped[:, -spans[1] :]).mean(axis=1, keepdims=True),
        damped[:, ::-1].cumsum(axis=1)[:, spans - 1] / spans.astype(np.float32),
    ]
    own, weekly, daily = map(stages.means, (reference, usual, outlook.past_eur_per_mwh))
    level = (own - centre) / scale
    courses = [level, np.arcsinh(level), np.arcsinh((daily - own) / scale)]
    if layout.day_ahead_size:
        courses.append(np.arcsinh((weekly - own) / scale))
    return _Inputs(reference, scale, np.hstack(recent), np.stack(courses, axis=2))


def _past_day_ahead(layout: Layout, outlook: Outlook) -> Floats32:
    """(batch, steps of a day): up to the current step, and with it."""
    hours = np.hstack([outlook.past_day_ahead_eur_per_mwh, outlook.day_ahead_eur_per_mwh[:, :1]])
    within_hour = (outlook.hour % 1 / layout.step_hours + 1e-6).astype(np.int64)
    places = np.add.outer(within_hour, np.arange(1, layout.day_steps + 1)) // layout.hour_steps
    return np.take_along_axis(hours, places.clip(max=hours.shape[1] - 1), axis=1)
