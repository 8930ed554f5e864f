"""Fits the cap networks, and puts them in the place of the planner's own estimate of the peak."""

from functools import partial

import numpy as np
import torch
from torch import nn

from ....envs import Outlook
from ....rbdp.arrays import Floats
from ...contract import Settings, Weights
from ...forecasting.forecaster import SiteForecaster
from ...forecasting.peaks import PeakForecaster
from ...planners.peak_guard import PeakGuard, PeakState
from ...planners.peak_risk import PeakCost, held_at
from ...planners.planner import Planner
from ...planners.risk_parameters import RiskParameters
from ...training_data import TrainingData
from .. import networks
from .dataset import PeakDaySampler
from .features import cap_features
from .network import CapNetwork, train_caps

UNITS_KEY = "cap_units_kw"
_PREFIX = "caps."
_LEAST_UNIT_KW = 1e-6
# The networks do the hedging, so they get the plain forecast, and little is bought in advance.
_RISK = RiskParameters(spread=1.4, width=0.1, caution=0.15)


def fit_caps(data: TrainingData, settings: Settings, weights: Weights) -> Weights:
    """What to add to the planner's `weights`. Nothing where the storage cannot shave a peak."""
    model = data.model
    forecaster = SiteForecaster(model, settings, weights)
    peaks = PeakForecaster(model, weights)
    samplers = [PeakDaySampler(data, n, forecaster, peaks) for n in range(model.layout.charges)]
    units_kw = np.array([sampler.unit_kw for sampler in samplers])
    if not (units_kw > _LEAST_UNIT_KW).all():
        return {}
    random = np.random.default_rng(data.seed)
    updates = settings["cap_updates"]
    report = partial(data.report, "learning caps")
    with networks.reproducible(data.seed):
        trained = [CapNetwork(settings["networks"]) for _ in samplers]
        for network, sampler in zip(trained, samplers, strict=True):
            days = sampler.sample(settings["remixed_steps"], random)
            train_caps(network, days, sampler.battery, sampler.unit_kw, updates, report)
    learnt = networks.weights_of(nn.ModuleList(trained), _PREFIX)
    return learnt | {UNITS_KEY: units_kw} | _RISK.weights


def has_caps(weights: Weights) -> bool:
    """Whether the weights hold what `fit_caps` gives."""
    return UNITS_KEY in weights


class CapGuard(PeakGuard):
    """Holds the networks' cap wherever the storage has to discharge or to refill."""

    def __init__(self, planner: Planner, settings: Settings, weights: Weights) -> None:
        super().__init__(planner.model, planner.risk_parameters, weights)
        self._units_kw = weights[UNITS_KEY]
        self._networks = networks.restore(
            lambda: nn.ModuleList(CapNetwork(settings["networks"]) for _ in self._units_kw),
            weights,
            _PREFIX,
        )

    def peak_cost(self, outlook: Outlook, peak: PeakState, net_kw: Floats, charge: int) -> PeakCost:
        storage = self._model.storage
        unit_kw = float(self._units_kw[charge])
        features = cap_features(
            self._battery,
            outlook,
            peak.forecast_kw,
            outlook.billed[:, charge],
            self._forecaster.needs_kw(outlook)[:, charge],
            unit_kw,
        )
        shares = torch.tensor((outlook.level_kwh - storage.min_level_kwh) / storage.usable_kwh)
        days_left = torch.tensor(self._forecaster.days_left(outlook)[:, charge])
        with networks.inference():
            corrections = self._networks[charge](torch.tensor(features.inputs), days_left.float())
            caps_kw = torch.tensor(features.baseline_kw) + unit_kw * corrections.mean(0)
            cap_kw = networks.interpolate(caps_kw, shares[:, None].float())[:, 0].numpy()
        return held_at(np.maximum(cap_kw, peak.sure_kw[:, charge]))
