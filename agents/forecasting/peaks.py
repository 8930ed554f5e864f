"""The peak that the rest of a billing period will need anyway."""

import numpy as np

from ...envs import Outlook
from ...envs.scenario.tariffs.terms import PERIOD_DAYS
from ...envs.site_model import SiteModel
from ...rbdp.arrays import Floats, Floats32
from ..contract import Weights
from ..training_data import TrainingData

LEAST_KNOWN_DAYS = 7
_MOST_OVER_LAST_WEEK = 1.25


def fit_peaks(data: TrainingData) -> Weights:
    """The needs of the training period's last days, for a run that has no past of its own."""
    episodes, last = data.episodes(1), data.scenario.train_steps.stop - 1
    return {
        "needed_peaks_kw": episodes.layout.decode(episodes.previews([last], [1])).needed_peaks_kw[0]
    }


class PeakForecaster:
    """Order statistics of the last days' needs: the lowest peaks that the storage could hold."""

    def __init__(self, model: SiteModel, weights: Weights) -> None:
        self.period_days = np.array([PERIOD_DAYS[rate.every] for rate in model.site.tariff.demand])
        self._stand_in_kw = weights["needed_peaks_kw"]

    def days_left(self, outlook: Outlook) -> Floats:
        return np.asarray(outlook.period_left * self.period_days)

    def needs_kw(self, outlook: Outlook) -> Floats32:
        """(batch, charges, days): the needed peaks of the last days, if enough are known."""
        daily_kw = outlook.needed_peaks_kw
        is_short = (daily_kw > 0).argmax(axis=2) > daily_kw.shape[2] - LEAST_KNOWN_DAYS
        is_short |= ~daily_kw.any(axis=2)
        return np.where(is_short[..., np.newaxis], self._stand_in_kw, daily_kw)

    def coming_kw(self, outlook: Outlook, skipped_days: float = 0.0) -> Floats:
        """(batch, charges): the median of the highest need among the days that are left."""
        daily_kw = np.sort(self.needs_kw(outlook), axis=2)
        days = np.maximum(self.days_left(outlook) - skipped_days, 1e-3)
        place = 0.5 ** (1 / days) * (daily_kw.shape[2] - 1)
        weights = np.maximum(1 - np.abs(np.arange(daily_kw.shape[2]) - place[..., np.newaxis]), 0.0)
        return np.asarray((weights * daily_kw).sum(axis=2))

    def credible_kw(self, outlook: Outlook) -> Floats:
        """(batch, charges): the most to count on. After a shutdown, older needs do not return."""
        return np.asarray(
            _MOST_OVER_LAST_WEEK * self.needs_kw(outlook)[..., -7:].max(axis=2), float
        )
