"""The features of the price networks: the last known day and the usual ones.

Prices are in units of their recent spread. Saved weights depend on every column's order and scale.
"""

from typing import NamedTuple

import numpy as np

from ....envs import Outlook
from ....rbdp.arrays import Floats, Floats32, Ints
from ...forecasting import day_shape, prices
from ...forecasting.samples import steps_to_midnight

_DECAY_HOURS = (1, 3, 10)
# Under the auction, later hours than these are planned for but never learnt from.
_MAX_HIDDEN_HOURS = 36


class PriceFeatures(NamedTuple):
    """For a batch of outlooks, and some steps ahead of each: the leads."""

    by_step: Floats32  # (batch, leads, features)
    overall: Floats32  # (batch, features)
    hours: Ints  # (batch, leads): of the day
    baseline: Floats  # (batch, leads): the forecast that a network corrects
    hidden_hours: Floats  # (batch, leads): since the first hidden step; negative if known
    spread_eur_per_mwh: Floats32  # (batch, 1)


def price_features(outlook: Outlook, leads: Ints) -> PriceFeatures:
    """`leads` count steps from the current one, in rising order."""
    spread = prices.spread_eur_per_mwh(outlook)
    day_steps = outlook.usual_eur_per_mwh.shape[1]
    per_hour = prices.steps_per_hour(outlook)
    first_hidden, profiles, summary = _daily_profiles(outlook, spread)
    places = leads - first_hidden[:, np.newaxis]
    hidden_hours = places * (24 / day_steps)
    clock = outlook.hour[:, np.newaxis] + leads * (24 / day_steps)
    decays = [np.exp(-hidden_hours.clip(0) / hours) for hours in _DECAY_HOURS]

    # How the last known day differed from the usual one, and above all how it ended.
    anomaly = profiles[..., 1] - profiles[..., 0]
    last = anomaly[:, -1:]
    by_hour = prices.hourly(anomaly, per_hour)
    trend = np.diff(by_hour[:, -4:])
    ending = last, last - anomaly.mean(axis=1, keepdims=True), 2 * trend[:, -1:]
    outline = prices.hourly(by_hour - by_hour.mean(axis=1, keepdims=True), 3)
    usual = prices.known_or_usual(outlook, leads[-1] + 1)[:, leads] / spread

    # Each profile at the lead's time of day, its slope on either side, and its rise until then.
    rows = np.arange(len(spread))[:, np.newaxis]
    centred = profiles - profiles.mean(1, keepdims=True)
    before, here, after = (
        centred[rows, (places + shift) % day_steps] for shift in (-per_hour, 0, per_hour)
    )
    rise = profiles[rows, places % day_steps] - profiles[:, -1:]
    shapes = np.concatenate([here, 2 * (after - here), 2 * (here - before), rise[..., :2]], 2)
    timing = [
        *_harmonics(clock, 3),
        *decays,
        *(np.arcsinh(part) * decays[-1] for part in ending),
        hidden_hours.clip(0, _MAX_HIDDEN_HOURS) / 18 - 1,
        hidden_hours >= 24,
    ]
    overall = [summary, np.arcsinh(outline), np.arcsinh(2 * trend)]
    return PriceFeatures(
        by_step=np.concatenate([np.arcsinh(shapes), np.stack(timing, 2)], 2, dtype=np.float32),
        overall=np.column_stack(overall).astype(np.float32),
        hours=clock.astype(np.int64) % 24,
        baseline=usual + last * decays[-1] * (places >= 0),
        hidden_hours=hidden_hours,
        spread_eur_per_mwh=spread,
    )


def _daily_profiles(outlook: Outlook, spread: Floats32) -> tuple[Ints, Floats32, Floats32]:
    """The lead of the first hidden step, profiles of a day from there on, and a summary of them.

    The profiles are (batch, steps of a day, kinds): the usual day first, then the last known one.
    """
    usual = outlook.usual_eur_per_mwh
    day_steps = usual.shape[1]
    if outlook.monthly_eur_per_mwh.size:  # under the auction
        profiles = day_shape.courses(outlook, spread)
        summary = day_shape.facts(outlook, spread, profiles)
        return steps_to_midnight(outlook) - day_steps, profiles, summary
    first = outlook.known_steps
    steps = first[:, np.newaxis] + np.arange(day_steps)
    shown = np.column_stack([outlook.past_eur_per_mwh, outlook.ahead_eur_per_mwh])
    last_day = np.take_along_axis(shown, steps, 1)
    mean = usual.mean(axis=1, keepdims=True)
    profiles = np.stack([np.take_along_axis(usual, steps % day_steps, 1), last_day], axis=2)
    profiles = (profiles - mean[..., np.newaxis]) / spread[..., np.newaxis]
    hours = outlook.hour + first * (24 / day_steps)
    heights = [profiles[..., 1].mean(1), profiles[:, -1], profiles.std(1), mean / spread / 3]
    columns = [
        np.arcsinh(np.column_stack([*heights, last_day[:, -1:] / spread / 2])),
        np.eye(7)[(outlook.weekday + (hours // 24).astype(np.int64)) % 7],
        *_harmonics(hours, 1),
    ]
    return first, profiles, np.column_stack(columns).astype(np.float32)


def _harmonics(hours: Floats, count: int) -> list[Floats]:
    """Fourier terms of the time of day."""
    return [
        wave(hours * (cycles * np.pi / 12))
        for cycles in range(1, count + 1)
        for wave in (np.sin, np.cos)
    ]
