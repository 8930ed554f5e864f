"""Data augmentation: synthetic days, since a site has only a few dozen that come near a peak.

Each day is blended with two neighbours, by weights whose sum and sum of squares are both 1. That
keeps the mean and the covariance of such days, and so their spikes.
"""

import numpy as np

from ....rbdp.arrays import Floats, Ints

# A day's neighbours are this share of all days, by the distance between coarse profiles.
_NEIGHBOUR_SHARE = 0.25
_PROFILE_PARTS = 12
_SINKHORN_ROUNDS = 30
# The logarithm of the load drifts from day to day as an AR(1) process.
_DRIFT_DEVIATION = 0.04
_DRIFT_CORRELATION = 0.7
# The logarithm of a whole draw's size is uniform, within this of 0.
_SIZE_RANGE = 0.25


class DayAugmenter:
    """Draws variants of a load and a generation. `days` is (days, steps): the steps to blend."""

    def __init__(self, load_kw: Floats, generation_kw: Floats, days: Ints) -> None:
        self._powers_kw = np.array([load_kw, generation_kw])
        self._days = days
        net_kw = (load_kw - generation_kw)[days]
        parts = np.array_split(net_kw, min(_PROFILE_PARTS, days.shape[1]), axis=1)
        profiles_kw = np.column_stack([part.mean(1) for part in parts])
        distances = np.square(profiles_kw[:, np.newaxis] - profiles_kw).sum(2)
        is_near = distances <= np.quantile(distances, _NEIGHBOUR_SHARE, axis=1)
        self._chances = (is_near | is_near.T).astype(np.float64)
        # Sinkhorn scaling, so that every day is drawn equally often. Calm days have more
        # neighbours, and would thin the spikes.
        for axis in (0, 1) * _SINKHORN_ROUNDS:
            self._chances /= self._chances.sum(axis, keepdims=True)

    def draw(self, random: np.random.Generator) -> Floats:
        """(2, steps): a load and a generation."""
        count = len(self._days)
        real_kw = self._powers_kw[:, self._days]
        neighbours = random.multinomial(1, self._chances, (2, count)).argmax(2)
        angles = random.uniform(0, 2 * np.pi, count) + 2 * np.pi / 3 * np.arange(3)[:, np.newaxis]
        weights = (1 + 2 * np.cos(angles)) / 3
        blends_kw = np.einsum("kd,pkds->pds", weights, real_kw[:, [np.arange(count), *neighbours]])
        drift = random.normal(0, _DRIFT_DEVIATION, count)
        innovation = (1 - _DRIFT_CORRELATION**2) ** 0.5
        for day in range(1, count):
            drift[day] = _DRIFT_CORRELATION * drift[day - 1] + innovation * drift[day]
        blends_kw[0] *= np.exp(drift)[:, np.newaxis]
        powers_kw = self._powers_kw.copy()
        powers_kw[:, self._days] = np.maximum(blends_kw, real_kw.min(1, keepdims=True).clip(max=0))
        return np.asarray(powers_kw * np.exp(random.uniform(-_SIZE_RANGE, _SIZE_RANGE)))
