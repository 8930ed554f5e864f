"""A scenario's data as the arrays that observations are cut from."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...rbdp.jit import Floats, Floats32
from ..scenario.definition import Scenario
from .layout import LIMIT, PRICE_SCALE_EUR_PER_MWH, Layout

PUBLICATION_HOUR = 13
USUAL_DAYS = 7
PRICE, USUAL, NET_LOAD = range(3)
KNOWN_STEPS = 4


class Timeline(NamedTuple):
    """Few arrays, as each one costs time in every call of a kernel."""

    # Rows PRICE, USUAL and NET_LOAD. Step `s` is column `s + day_steps`, and the end is padded.
    series: Floats32
    # (steps + 1, 5): sine and cosine of the hour and of the weekday, then KNOWN_STEPS.
    clock: Floats32
    no_storage_eur: Floats
    episode_steps: int
    ahead_steps: int
    day_steps: int
    load_steps: int


def make_timeline(scenario: Scenario, layout: Layout, first_step: int) -> Timeline:
    """Prices before `first_step` are left out of every observation."""
    problem, day = scenario.problem, layout.day_steps
    prices = problem.prices_eur_per_mwh[first_step:] / PRICE_SCALE_EUR_PER_MWH
    series = np.zeros((3, problem.steps + 2 * day + max(layout.ahead_steps, layout.load_steps) + 1))
    start, stop = first_step + day, problem.steps + day
    # The first price is known from the first step on, so it may stand in for the history.
    series[[PRICE, USUAL], :] = prices[0]
    series[PRICE, start:stop] = prices
    total, days = np.zeros((2, prices.size + day + 1))
    for lag in range(day, (USUAL_DAYS + 1) * day, day):
        earlier = prices[: max(total.size - lag, 0)]
        total[lag : lag + earlier.size] += earlier
        days[lag : lag + earlier.size] += 1
    np.divide(total, days, out=series[USUAL, start : start + total.size], where=days > 0)
    series[NET_LOAD, day:stop] = (problem.load_kw - problem.generation_kw) / layout.lot_kw
    return Timeline(
        series.clip(-LIMIT, LIMIT).astype(np.float32),
        _clock(scenario, layout),
        problem.no_storage_step_eur,
        layout.episode_steps,
        layout.ahead_steps,
        day,
        layout.load_steps,
    )


def _clock(scenario: Scenario, layout: Layout) -> Floats32:
    step = pd.Timedelta(hours=layout.step_hours).round("s")
    times = pd.date_range(scenario.times[0], periods=scenario.problem.steps + 1, freq=step)
    minutes = times.tz_localize(None).to_numpy().astype("datetime64[m]").astype(np.int64)
    days, minute = np.divmod(minutes, 1440)
    known_steps = np.full(days.size, layout.ahead_steps)
    if layout.foresight == "published":
        last_known_day = days + (minute >= 60 * PUBLICATION_HOUR)
        known_steps = np.searchsorted(days, last_known_day, side="right") - np.arange(days.size)
    # 1 January 1970 was a Thursday.
    turns = 2 * np.pi * minute / 1440, 2 * np.pi * ((days + 3) % 7) / 7
    waves = [wave(turn) for turn in turns for wave in (np.sin, np.cos)]
    return np.stack([*waves, known_steps.clip(max=layout.ahead_steps)], axis=1, dtype=np.float32)
