"""What the price networks see: the last known day and the usual ones, in units of the spread."""

from typing import NamedTuple

import numpy as np

from ....envs import Outlook
from ....rbdp.arrays import Floats, Floats32, Ints
from ...forecasting import day_shape, prices
from ...forecasting.samples import steps_to_midnight
from .ensemble import Inputs, clock_waves

_FADING_HOURS = (1, 3, 10)
# Under the auction, later hours than these are planned for but never learnt from.
_FARTHEST_HOURS = 36


class Seen(NamedTuple):
    inputs: Inputs
    start: Floats  # (batch, leads): the guess to which a network's output is added
    hidden_hours: Floats  # (batch, leads): since the first hidden step; negative if known
    spread_eur_per_mwh: Floats32


def see(outlook: Outlook, leads: Ints) -> Seen:
    spread, usual = prices.spread_eur_per_mwh(outlook), outlook.usual_eur_per_mwh
    day, hour = usual.shape[1], prices.steps_per_hour(outlook)
    first, recent, facts = _from_first_hidden(outlook, spread)
    places = leads - first[:, np.newaxis]
    hidden_hours, clock = places * (24 / day), outlook.hour[:, np.newaxis] + leads * (24 / day)
    fading = [np.exp(-hidden_hours.clip(0) / hours) for hours in _FADING_HOURS]

    # How the last known day differed from the usual one, and above all how it ended.
    surprise = recent[..., 1] - recent[..., 0]
    by_hour = prices.hourly(surprise, hour)
    last, turns = surprise[:, -1:], np.diff(by_hour[:, -4:])
    start = prices.known_or_usual(outlook, leads[-1] + 1)[:, leads] / spread
    start = start + last * fading[-1] * (places >= 0)

    rows, shapes = np.arange(len(usual))[:, np.newaxis], recent - recent.mean(1, keepdims=True)
    before, here, after = (shapes[rows, (places + by) % day] for by in (-hour, 0, hour))
    since = recent[rows, places % day] - recent[:, -1:]
    courses = np.concatenate([here, 2 * (after - here), 2 * (here - before), since[..., :2]], 2)
    ending = last, last - surprise.mean(axis=1, keepdims=True), 2 * turns[:, -1:]
    others = [
        *clock_waves(clock),
        *fading,
        *(np.arcsinh(part) * fading[-1] for part in ending),
        hidden_hours.clip(0, _FARTHEST_HOURS) / 18 - 1,
        hidden_hours >= 24,
    ]
    by_step = np.concatenate([np.arcsinh(courses), np.stack(others, 2)], 2, dtype=np.float32)
    outline = prices.hourly(by_hour - by_hour.mean(axis=1, keepdims=True), 3)
    overall = np.column_stack([facts, np.arcsinh(outline), np.arcsinh(2 * turns)])
    inputs = Inputs(by_step, overall.astype(np.float32), clock.astype(np.int64) % 24)
    return Seen(inputs, start, hidden_hours, spread)


def _from_first_hidden(outlook: Outlook, spread: Floats32) -> tuple[Ints, Floats32, Floats32]:
    """That step's lead, courses from it on as in `day_shape.courses`, and facts of the day."""
    usual, ahead = outlook.usual_eur_per_mwh, outlook.ahead_eur_per_mwh
    day = usual.shape[1]
    if outlook.monthly_eur_per_mwh.size:
        recent = day_shape.courses(outlook, spread)
        return steps_to_midnight(outlook) - day, recent, day_shape.facts(outlook, spread, recent)
    first, centre = outlook.known_steps, usual.mean(axis=1, keepdims=True)
    steps = first[:, np.newaxis] + np.arange(day)
    last_day = np.take_along_axis(np.column_stack([outlook.past_eur_per_mwh, ahead]), steps, 1)
    recent = np.stack([np.take_along_axis(usual, steps % day, 1), last_day], axis=2)
    recent = (recent - centre[..., np.newaxis]) / spread[..., np.newaxis]
    hours = outlook.hour + first * (24 / day)
    heights = [recent[..., 1].mean(1), recent[:, -1], recent.std(1), centre / spread / 3]
    facts = [
        np.arcsinh(np.column_stack([*heights, last_day[:, -1:] / spread / 2])),
        np.eye(7)[(outlook.weekday + (hours // 24).astype(np.int64)) % 7],
        *clock_waves(hours)[:2],
    ]
    return first, recent, np.column_stack(facts).astype(np.float32)
