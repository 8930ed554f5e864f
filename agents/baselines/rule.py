"""`rule`: uses the site's own PV first. Under a demand charge, holds the peak under a cap.

The cap is the period's peak so far, or the peak that the rest of it is likely to need, times a
factor that is picked on the training period. Below the cap, the storage refills.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...envs.site_model import SiteModel, cheapest
from ...rbdp.arrays import Floats32
from ..contract import Controller, Fit, Limits, Settings, Weights
from ..forecasting.peaks import PeakForecaster, fit_peaks
from ..training_data import TrainingData

DEFAULTS: Settings = {}
_FACTORS = (0.95, 1.0, 1.04, 1.08, 1.12, 1.18, 1.25)
_FIT_STEPS = 25_000
# It sees no peak coming, so it counts on more days than the period has left.
_MORE_DAYS = 7.0
_NO_CAP_KW = 1e12


def fit(data: TrainingData, settings: Settings) -> Fit:
    if not data.model.layout.charges:
        return Fit()
    starts, peaks = data.tuning_starts(_FIT_STEPS), fit_peaks(data)
    # All factors play in one batch, each in rows of its own.
    by_row = peaks | {"factor": np.repeat(_FACTORS, starts.size)[:, np.newaxis]}
    trial = data.trial(0, np.tile(starts, len(_FACTORS)))
    costs_eur = trial(controller(data.model, settings, by_row, 0)).reshape(len(_FACTORS), -1)
    return Fit(peaks | {"factor": np.array([_FACTORS[costs_eur.sum(axis=1).argmin()]])})


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Controller:
    layout = model.layout
    peaks = PeakForecaster(model, weights) if layout.charges else None

    def act(observations: Floats32, limits: Limits) -> NDArray[Any]:
        outlook = layout.decode(observations)
        target_kw = np.zeros(len(limits))
        if peaks:
            coming_kw = weights["factor"] * peaks.coming_kw(outlook, skipped_days=-_MORE_DAYS)
            caps_kw = np.maximum(outlook.peak_kw, coming_kw)
            target_kw = np.where(outlook.billed[..., 0], caps_kw, _NO_CAP_KW).min(axis=1)
        if model.has_lots:
            # The largest order up to the target, or else the smallest above it.
            above_kwh = model.purchases_kwh - target_kw[:, np.newaxis] * layout.step_hours
            return cheapest(np.where(above_kwh > 1e-3, _NO_CAP_KW + above_kwh, -above_kwh), limits)
        storage_kw = target_kw - model.net_kw(outlook, 1)[:, 0]
        return model.toward(outlook, limits, storage_kw * layout.step_hours)

    return act
