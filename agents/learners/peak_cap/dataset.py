"""The training set of the cap networks: synthetic days that come near a billing period's peak.

A site has only a few dozen such days, so each is augmented: blended with two neighbours, by weights
whose sum and sum of squares are both 1. That keeps their mean and covariance, and so their spikes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from ....envs.core.peaks import LinearBattery, needed_peaks_kw
from ....rbdp.arrays import Floats, Ints
from ...forecasting.forecaster import SiteForecaster
from ...forecasting.peaks import LEAST_KNOWN_DAYS, PeakForecaster
from ...training_data import TrainingData
from .features import cap_features

# A day's neighbours are this share of all days, by the distance between coarse profiles.
_NEIGHBOUR_SHARE = 0.25
_PROFILE_PARTS = 12
_SINKHORN_ROUNDS = 30
# The logarithm of the load drifts from day to day as an AR(1) process.
_DRIFT_DEVIATION = 0.04
_DRIFT_CORRELATION = 0.7
# The logarithm of a whole draw's size is uniform, within this of 0.
_SIZE_RANGE = 0.25
# A day is kept if its needed peak is within so many units of the highest in so many days before
# it, or after it.
_NEAR_UNITS = 0.75
_NEAR_DAYS = 15
_MAX_OBSERVED_VALUES = 2**24
_MAX_DAYS = 730
_MAX_DRAWS = 200
_UNBILLED = -1e4  # a net load far below any cap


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


class PeakDays(NamedTuple):
    """One row for each day. Powers are in the site's unit."""

    inputs: Tensor  # (days, steps, FEATURES)
    baseline: Tensor  # (days, steps, KNOTS)
    net_load: Tensor  # (days, steps)
    before: Tensor  # (days, days of a period): the highest needed peak of the last 0, 1, 2 ... days
    after: Tensor  # the same of the next days


class PeakDaySampler:
    """Draws `PeakDays` for one demand charge, as the environment would show them.

    Attributes:
        unit_kw: The mean that the storage takes off the tenth of the days with the highest
            needed peaks. 0 if there are no days.
    """

    def __init__(
        self, data: TrainingData, charge: int, forecaster: SiteForecaster, peaks: PeakForecaster
    ) -> None:
        self._scenario = data.scenario
        self._charge = charge
        self._forecaster = forecaster
        self._peaks = peaks
        self._simulator = data.episodes(1)
        problem = data.scenario.problem
        self.battery = LinearBattery.of(problem)
        self._days = _whole_days(data, self._simulator.layout.day_steps)
        self._billed = problem.demand_charges[charge].numbered(problem.steps)[self._days] >= 0
        net_kw = (problem.load_kw - problem.generation_kw)[self._days]
        needed_kw = self._needed_kw(net_kw)
        highest = needed_kw.argsort()[-(needed_kw.size // 10 + 1) :]
        shaved_kw = (net_kw * self._billed).max(1, initial=0.0) - needed_kw
        self.unit_kw = float(shaved_kw[highest].sum() / max(highest.size, 1))

    def sample(self, steps: int, random: np.random.Generator) -> PeakDays:
        """Days of about so many steps in all."""
        problem = self._scenario.problem
        augmenter = DayAugmenter(problem.load_kw, problem.generation_kw, self._days)
        parts: list[PeakDays] = []
        while steps > 0 and len(parts) < _MAX_DRAWS:
            load_kw, generation_kw = augmenter.draw(random)
            parts.append(self._peak_days(load_kw, generation_kw, random))
            steps -= parts[-1].net_load.numel()
        return PeakDays(*map(torch.cat, zip(*parts, strict=True)))

    def _peak_days(
        self, load_kw: Floats, generation_kw: Floats, random: np.random.Generator
    ) -> PeakDays:
        layout = self._simulator.layout
        net_kw = (load_kw - generation_kw)[self._days]
        needed = self._needed_kw(net_kw) / self.unit_kw
        before, after = _running_maxima(needed, int(self._peaks.period_days[self._charge]))
        # The first days have no past to show.
        days = np.arange(min(LEAST_KNOWN_DAYS, needed.size - 1), needed.size)
        near = min(_NEAR_DAYS, before.shape[1] - 1)  # a daily charge has no other days
        margins = (needed - np.minimum(before[:, near], after[:, near]))[days]
        days = random.permutation(days[margins >= min(-_NEAR_UNITS, margins.max())])
        days = days[: max(_MAX_OBSERVED_VALUES // (layout.size * layout.day_steps), 1)]

        steps = self._days[days].ravel()
        problem = replace(self._scenario.problem, load_kw=load_kw, generation_kw=generation_kw)
        steps_left = self._scenario.train_steps.stop - steps
        outlook = layout.decode(self._simulator.previews(steps, steps_left, problem))
        features = cap_features(
            self.battery,
            outlook,
            np.subtract(*self._forecaster.power_kw(outlook)),
            outlook.billed[:, self._charge],
            self._peaks.needs_kw(outlook)[:, self._charge],
            self.unit_kw,
        )
        shape = days.size, layout.day_steps, -1
        net_load = np.where(self._billed, net_kw / self.unit_kw, _UNBILLED)
        return PeakDays(
            inputs=torch.from_numpy(features.inputs).view(shape),
            baseline=torch.from_numpy(features.baseline_kw / self.unit_kw).view(shape),
            net_load=torch.from_numpy(net_load[days]).float(),
            before=torch.from_numpy(before[days]).float(),
            after=torch.from_numpy(after[days]).float(),
        )

    def _needed_kw(self, net_kw: Floats) -> Floats:
        midnights = np.arange(len(net_kw) + 1) * net_kw.shape[1]
        billed = self._billed.ravel().astype(np.float32)
        return needed_peaks_kw(self.battery, net_kw.ravel(), billed, midnights)


def _running_maxima(daily: Floats, period_days: int) -> tuple[Floats, Floats]:
    """(days, period_days): the highest of the 0, 1, 2 ... days before each day, and after it."""
    windows = sliding_window_view(np.pad(daily, period_days - 1, "reflect"), period_days)
    before, after = (
        np.maximum.accumulate(np.pad(days[:, 1:], [(0, 0), (1, 0)]), axis=1)
        for days in (windows[: daily.size, ::-1], windows[period_days - 1 :])
    )
    return before, after


def _whole_days(data: TrainingData, day_steps: int) -> Ints:
    """(days, steps): the last days that may be fitted on, but for those with a clock change."""
    edges = data.scenario.calendar.edges_in("day", data.scenario.train_steps)
    days = edges[:-1][np.diff(edges) == day_steps, np.newaxis] + np.arange(day_steps)
    return np.asarray(days[data.fit_steps[days].all(1)][-_MAX_DAYS:])
