"""Outlooks of the training period, and what followed each."""

from typing import NamedTuple

import numpy as np

from ...envs import Layout, Outlook
from ...envs.core.layout import PUBLISHED_HOURS, steps_in
from ...rbdp.arrays import Floats, Floats32, Ints
from ..contract import AgentError
from ..training_data import TrainingData

_MAX_SAMPLE_VALUES = 2**25


class History(NamedTuple):
    """Training samples for forecasts."""

    outlook: Outlook
    prices_eur_per_mwh: Floats32  # (outlooks, horizon): those that followed
    steps: Ints  # the places of the outlooks in the scenario's data
    euro: float  # as in `Layout`

    def after(self, series: Floats) -> Floats32:
        """(outlooks, horizon): what a series of the scenario did from each on."""
        leads = np.arange(self.prices_eur_per_mwh.shape[1])
        return np.asarray(series.astype(np.float32)[self.steps[:, np.newaxis] + leads])


def horizon_steps(layout: Layout) -> int:
    """How far agents plan: 36 hours, or under a constant load as far as prices are shown."""
    steps = steps_in(PUBLISHED_HOURS, layout.step_hours)
    if not layout.load_steps:
        steps = max(steps, layout.ahead_steps)
    return min(steps, layout.episode_steps)


def history(
    data: TrainingData,
    days: int | None = None,
    most_values: int = _MAX_SAMPLE_VALUES,
    with_validation: bool = False,
) -> History:
    """Outlooks at random steps, or with `days` one an hour on at most so many days.

    Unless `with_validation`, no step of the validation slice is among what followed.
    """
    episodes, period = data.episodes(1), data.scenario.train_steps
    layout = episodes.layout
    horizon = horizon_steps(layout)
    steps = np.arange(period.start, period.stop - horizon + 1)
    if not with_validation:
        held_out = np.append(0, np.cumsum(~data.fit_steps))
        steps = steps[held_out[steps + horizon] == held_out[steps]]
    if not steps.size:
        raise AgentError(
            "The training period is too short to fit a forecast; give a week or more before the "
            "test period."
        )
    if days is not None:
        # The first day has no past.
        steps = steps[steps >= min(period.start + layout.day_steps, steps[-1])]
        hours = (
            data.scenario.times[steps].tz_localize(None).to_numpy().astype("M8[h]").astype(np.int64)
        )
        known_days = np.unique(hours // 24)
        chosen = known_days[
            np.linspace(0, known_days.size - 1, min(days, known_days.size)).astype(int)
        ]
        steps = steps[(np.diff(hours, prepend=-1) != 0) & np.isin(hours // 24, chosen)]
    elif steps.size * layout.size > most_values:
        steps = np.random.default_rng(0).choice(steps, most_values // layout.size, False)
    outlook = layout.decode(episodes.previews(steps, period.stop - steps))
    prices = data.scenario.problem.prices_eur_per_mwh.astype(np.float32)
    prices = prices[steps[:, np.newaxis] + np.arange(horizon)]
    if layout.shows_forecast:
        # Where the forecast does not reach back, the fit for the days after it takes it as true.
        today = np.arange(horizon) < steps_to_midnight(outlook)[:, np.newaxis]
        np.copyto(
            outlook.ahead_eur_per_mwh[:, :horizon],
            prices,
            where=today & (outlook.forecast_steps <= outlook.known_steps[:, np.newaxis]),
        )
    return History(outlook, prices, steps, layout.euro)


def steps_to_midnight(outlook: Outlook) -> Ints:
    """By the clock, so a clock change that lies ahead is not counted."""
    return np.asarray(
        np.rint((24 - outlook.hour) / 24 * outlook.usual_eur_per_mwh.shape[1]).astype(np.int64)
    )


def require_days(data: TrainingData, days: int, purpose: str) -> None:
    found = len(data.scenario.train_steps) * data.scenario.problem.step_hours / 24
    if found < days:
        raise AgentError(
            f"The training period has {found:.3g} days, and {purpose} needs {days}; give more "
            "data before the test period, or a later test period."
        )
