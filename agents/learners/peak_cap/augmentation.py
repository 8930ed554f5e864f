"""Synthetic days to learn from. A site has a few dozen days that come near a period's peak.

Each day is blended with two that resemble it, by weights whose sum and sum of squares are both 1.
That keeps the mean and the covariance of such days, and so their spikes.
"""

import numpy as np

from ....rbdp.arrays import Floats, Ints

_NEAR_SHARE, _OUTLINE_PARTS, _BALANCING_ROUNDS = 0.25, 12, 30
# Deviations of the logarithm of the load: from day to day, and the range for a whole remix.
_DAILY_SPREAD, _DAILY_MEMORY, _SIZE_RANGE = 0.04, 0.7, 0.25


class DayAugmenter:
    """`days` is (days, steps of a day): the places of the days that may be blended."""

    def __init__(self, load_kw: Floats, generation_kw: Floats, days: Ints) -> None:
        self._powers_kw, self._days = np.array([load_kw, generation_kw]), days
        parts = np.array_split(
            (load_kw - generation_kw)[days], min(_OUTLINE_PARTS, days.shape[1]), 1
        )
        outlines_kw = np.column_stack([part.mean(1) for part in parts])
        distances = np.square(outlines_kw[:, np.newaxis] - outlines_kw).sum(2)
        is_near = distances <= np.quantile(distances, _NEAR_SHARE, axis=1)
        chances = (is_near | is_near.T).astype(np.float64)
        # Every day is drawn equally often. Calm days are near to more, and would thin the spikes.
        for axis in (0, 1) * _BALANCING_ROUNDS:
            chances /= chances.sum(axis, keepdims=True)
        self._chances = chances

    def draw(self, random: np.random.Generator) -> Floats:
        """(2, steps): a load and a generation."""
        days, own = self._days, np.arange(len(self._days))
        partners = random.multinomial(1, self._chances, (2, own.size)).argmax(2)
        angles = random.uniform(0, 2 * np.pi, own.size) + 2 * np.pi / 3 * np.arange(3)[:, None]
        weights = (1 + 2 * np.cos(angles)) / 3
        blends_kw = np.einsum("kd,pkds->pds", weights, self._powers_kw[:, days[[own, *partners]]])
        drift = random.normal(0, _DAILY_SPREAD, own.size)
        for day in range(1, own.size):
            drift[day] = _DAILY_MEMORY * drift[day - 1] + (1 - _DAILY_MEMORY**2) ** 0.5 * drift[day]
        blends_kw[0] *= np.exp(drift)[:, np.newaxis]
        powers_kw = self._powers_kw.copy()
        powers_kw[:, days] = np.maximum(
            blends_kw, powers_kw[:, days].min(1, keepdims=True).clip(max=0)
        )
        return np.asarray(powers_kw * np.exp(random.uniform(-_SIZE_RANGE, _SIZE_RANGE)))
