"""Synthetic hourly prices from a Markov chain that is stated in full.

    price = usual price of the hour + deviation of the state

Thirty ordinary states revert to the mean, and six are spikes. A spike is likelier in the morning
and evening peaks, and after a high price. The hour and the price tell the state, so the current
price holds all that can be known of the next ones.
"""

from bisect import bisect
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..series import Floats, regular_index
from .noise import uniform_noise
from .series import SYNTHETIC_PERIOD

_ORDINARY_EUR_PER_MWH = np.arange(-43.5, 44, 3)
_SPIKES_EUR_PER_MWH = np.array([80, 130, 200, 300, 500, 800])
_PERSISTENCE = 0.85
_NOISE_EUR_PER_MWH = 10
_PEAK_HOURS = (7, 8, 17, 18, 19, 20)
_SPIKE_CHANCE, _PEAK_SPIKE_CHANCE, _LASTING_SPIKE_CHANCE = 0.005, 0.03, 0.4
# A deviation of this much makes a spike e times as likely.
_SPIKE_SCALE_EUR_PER_MWH = 30
# When a spike ends, prices go on as after this deviation.
_AFTER_SPIKE_EUR_PER_MWH = 20


class PriceChain(NamedTuple):
    """A price process whose law repeats each day.

    Attributes:
        prices_eur_per_mwh: (hours, states). No two states of an hour have the same price.
        chances: (hours, states, states): from the state in an hour to that in the next.
    """

    prices_eur_per_mwh: Floats
    chances: Floats


@cache
def price_chain() -> PriceChain:
    """The chain of `Markov-v0`."""
    hours = np.arange(24)
    daily, twice_daily = (np.cos(2 * np.pi * (hours - 2) / period) for period in (24, 12))
    usual = np.round(70 - 10 * daily - 12 * twice_daily)
    prices = usual[:, np.newaxis] + np.append(_ORDINARY_EUR_PER_MWH, _SPIKES_EUR_PER_MWH)

    spikes = _SPIKES_EUR_PER_MWH.size
    deviations = np.append(_ORDINARY_EUR_PER_MWH, np.full(spikes, _AFTER_SPIKE_EUR_PER_MWH))
    surprises = _ORDINARY_EUR_PER_MWH - _PERSISTENCE * deviations[:, np.newaxis]
    to_ordinary = _normalised(np.exp(-0.5 * (surprises / _NOISE_EUR_PER_MWH) ** 2))
    to_spikes = _normalised(0.5 ** np.arange(spikes, dtype=np.float64))
    by_hour = np.where(np.isin(hours + 1, _PEAK_HOURS), _PEAK_SPIKE_CHANCE, _SPIKE_CHANCE)
    spiking = np.outer(by_hour, np.exp(deviations / _SPIKE_SCALE_EUR_PER_MWH))[..., np.newaxis]
    spiking[:, -spikes:] = _LASTING_SPIKE_CHANCE
    chances = np.concatenate([(1 - spiking) * to_ordinary, spiking * to_spikes], axis=2)
    prices.flags.writeable = chances.flags.writeable = False
    return PriceChain(prices, chances)


def markov_prices(seed: int = 0, timezone: str = "UTC") -> pd.Series:
    """One path of `price_chain` through the years 2019 to 2024, in EUR/MWh."""
    chain, hour = price_chain(), pd.Timedelta(hours=1)
    start, end = SYNTHETIC_PERIOD.bounds(timezone)
    steps = np.arange((end - start) // hour)
    edges = chain.chances.cumsum(axis=2)[..., :-1].tolist()
    states = [_ORDINARY_EUR_PER_MWH.size // 2]
    for step, draw in enumerate(uniform_noise(steps[:-1], seed, 0).tolist()):
        states.append(bisect(edges[step % 24][states[-1]], draw))
    prices = chain.prices_eur_per_mwh[steps % 24, states]
    return pd.Series(prices, regular_index(start, hour, steps.size), name="price_eur_per_mwh")


def _normalised(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))
