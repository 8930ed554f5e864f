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


def fit(data: TrainingData, settings: Settings) -> Fit:
    if not data.scenario.problem.demand_charges:
        return Fit()
    trial, peaks = data.trial(0, data.tuning_starts(_FIT_STEPS)), fit_peaks(data)
    choices = [peaks | {"factor": np.array([factor])} for factor in _FACTORS]
    return Fit(
        min(
            choices,
            key=lambda own: trial(controller(SiteModel.of(data.scenario), settings, own, 0)).sum(),
        )
    )


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Controller:
    layout = model.layout
    peaks = PeakForecaster(model, weights) if layout.charges else None

    def act(observations: Floats32, limits: Limits) -> NDArray[Any]:
        outlook = layout.decode(observations)
        target_kw = np.zeros(len(limits))
        if peaks:
            caps_kw = np.maximum(
                outlook.peak_kw, weights["factor"] * peaks.coming_kw(outlook, -7.0)
            )
            target_kw = np.where(outlook.billed[..., 0], caps_kw, 1e12).min(axis=1)
        if model.has_lots:
            above_kwh = model.purchases_kwh - target_kw[:, np.newaxis] * layout.step_hours
            return cheapest(np.where(above_kwh > 1e-3, 1e12 + above_kwh, -above_kwh), limits)
        return model.toward(
            outlook, limits, (target_kw - model.net_kw(outlook, 1)[:, 0]) * layout.step_hours
        )

    return act
