"""Remixed days that come near a period's peak, as the environment would show them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....envs.core.peaks import LinearBattery, needed_peaks_kw
from ....rbdp.arrays import Floats, Floats32, Ints
from ...forecasting.forecaster import SiteForecaster
from ...forecasting.peaks import LEAST_KNOWN_DAYS, PeakForecaster
from ...training_data import TrainingData
from .augmentation import DayAugmenter
from .features import cap_features

# A day is kept if its need is within this many units of the highest before or after it.
_NEAR_UNITS, _NEAR_DAYS = 0.75, 15
_MAX_OBSERVED_VALUES, _MAX_DAYS, _MAX_REMIXES = 2**24, 730, 200


class PeakDays(NamedTuple):
    """The first axis is the day, and the second its step. Powers are in the site's unit."""

    inputs: Floats32
    holdable: Floats32
    net: Floats32  # far below any cap where the charge does not count
    before: Floats32  # (days, period): the highest need of the last 0, 1, 2 ... days
    after: Floats32  # the same of the next days


class PeakDaySampler:
    """For one demand charge.

    Attributes:
        unit_kw: What the storage takes off the days of the highest need. 0 if there are none.
    """

    def __init__(self, data: TrainingData, charge: int) -> None:
        self._data, self._charge, self._episodes = data, charge, data.episodes(1)
        problem = data.scenario.problem
        self.shaver, self._days = (
            LinearBattery.of(problem),
            _whole_days(data, self._episodes.layout.day_steps),
        )
        self._billed = problem.demand_charges[charge].numbered(problem.steps)[self._days] >= 0
        net_kw = (problem.load_kw - problem.generation_kw)[self._days]
        needs_kw = self._needs_kw(net_kw)
        highest = needs_kw.argsort()[-(needs_kw.size // 10 + 1) :]
        shaved_kw = (net_kw * self._billed).max(1, initial=0.0) - needs_kw
        self.unit_kw = float(shaved_kw[highest].sum() / max(highest.size, 1))

    def drills(
        self,
        forecaster: SiteForecaster,
        peaks: PeakForecaster,
        steps: int,
        random: np.random.Generator,
    ) -> PeakDays:
        """About so many steps."""
        problem = self._data.scenario.problem
        remixer = DayAugmenter(problem.load_kw, problem.generation_kw, self._days)
        parts: list[PeakDays] = []
        while steps > 0 and len(parts) < _MAX_REMIXES:
            parts.append(self._of_remix(forecaster, peaks, remixer.draw(random), random))
            steps -= parts[-1].net.size
        return PeakDays(
            *(np.concatenate(part, dtype=np.float32) for part in zip(*parts, strict=True))
        )

    def _of_remix(
        self,
        forecaster: SiteForecaster,
        peaks: PeakForecaster,
        powers_kw: Floats,
        random: np.random.Generator,
    ) -> PeakDays:
        layout, charge, unit_kw = self._episodes.layout, self._charge, self.unit_kw
        net_kw = (powers_kw[0] - powers_kw[1])[self._days]
        needs, period = self._needs_kw(net_kw) / unit_kw, int(peaks.period_days[charge])
        around = sliding_window_view(np.pad(needs, period - 1, "reflect"), period)
        before, after = (
            np.maximum.accumulate(np.pad(days[:, 1:], [(0, 0), (1, 0)]), axis=1)
            for days in (around[: needs.size, ::-1], around[period - 1 :])
        )
        rival = np.minimum(before[:, _NEAR_DAYS], after[:, _NEAR_DAYS])
        # The first days have no past to show.
        shown = np.arange(min(LEAST_KNOWN_DAYS, needs.size - 1), needs.size)
        leads = (needs - rival)[shown]
        kept = random.permutation(shown[leads >= min(-_NEAR_UNITS, leads.max())])
        kept = kept[: max(_MAX_OBSERVED_VALUES // (layout.size * layout.day_steps), 1)]

        steps = self._days[kept].ravel()
        problem = replace(
            self._data.scenario.problem, load_kw=powers_kw[0], generation_kw=powers_kw[1]
        )
        left = self._data.scenario.train_steps.stop - steps
        outlook = layout.decode(self._episodes.previews(steps, left, problem))
        signs = cap_features(
            self.shaver,
            outlook,
            np.subtract(*forecaster.power_kw(outlook)),
            outlook.billed[:, charge],
            peaks.needs_kw(outlook)[:, charge],
            unit_kw,
        )
        shape = kept.size, layout.day_steps, -1
        return PeakDays(
            signs.inputs.reshape(shape),
            signs.holdable_kw.reshape(shape) / unit_kw,
            np.where(self._billed, net_kw / unit_kw, -1e4)[kept],
            before[kept],
            after[kept],
        )

    def _needs_kw(self, net_kw: Floats) -> Floats:
        midnights = np.arange(len(net_kw) + 1) * net_kw.shape[1]
        billed = self._billed.ravel().astype(np.float32)
        return needed_peaks_kw(self.shaver, net_kw.ravel(), billed, midnights)


def _whole_days(data: TrainingData, day_steps: int) -> Ints:
    """(days, steps): the last days that may be fitted on, but for those with a clock change."""
    edges = data.scenario.calendar.edges_in("day", data.scenario.train_steps)
    days = edges[:-1][np.diff(edges) == day_steps, np.newaxis] + np.arange(day_steps)
    return np.asarray(days[data.fit_steps[days].all(1)][-_MAX_DAYS:])
