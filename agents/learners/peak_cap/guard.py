"""A planner's guard in which networks decide how far to give way, one for each demand charge."""

import numpy as np
import torch

from ....envs import Outlook
from ....envs.site_model import SiteModel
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
from .network import CapNetwork, at_level
from .training import train

DEFAULTS: Settings = {"cap_updates": 600, "remixed_steps": 300_000}
UNITS, _PREFIX = "cap_units_kw", "caps."
# The networks do the hedging, so they get the plain forecast, and little is bought in advance.
_STANCE = RiskParameters(spread=1.4, width=0.1, caution=0.15)


def fit_caps(data: TrainingData, settings: Settings, weights: Weights) -> Weights:
    """`weights` are the planner's. Nothing is learnt where the storage cannot shave a peak."""
    scenario, updates = data.scenario, settings["cap_updates"]
    drillers = [PeakDaySampler(data, charge) for charge in range(len(scenario.tariff.demand))]
    if not all(driller.unit_kw > 1e-6 for driller in drillers):
        return {}
    forecasters = (
        SiteForecaster(SiteModel.of(scenario), settings, weights),
        PeakForecaster(SiteModel.of(scenario), weights),
    )
    random = np.random.default_rng(data.seed)
    with networks.reproducible(data.seed):
        trained = _networks(len(drillers), settings)
        for network, driller in zip(trained, drillers, strict=True):
            drills = driller.drills(*forecasters, settings["remixed_steps"], random)
            train(
                network,
                drills,
                driller.shaver,
                driller.unit_kw,
                updates,
                lambda done: data.report("learning caps", done, updates),
            )
    units_kw = np.array([driller.unit_kw for driller in drillers])
    return (
        networks.weights_of(torch.nn.ModuleList(trained), _PREFIX)
        | {UNITS: units_kw}
        | _STANCE.weights
    )


def _networks(charges: int, settings: Settings) -> list[CapNetwork]:
    return [CapNetwork(settings["networks"]) for _ in range(charges)]


class CapGuard(PeakGuard):
    def __init__(self, planner: Planner, settings: Settings, weights: Weights) -> None:
        super().__init__(planner.model, planner.risk_parameters, weights)
        self._units_kw = weights[UNITS]
        with networks.reproducible(0):
            self._networks = _networks(self._units_kw.size, settings)
        networks.restore(torch.nn.ModuleList(self._networks), weights, _PREFIX)

    def risk(self, outlook: Outlook, watch: PeakState, net_kw: Floats, charge: int) -> PeakCost:
        storage, unit_kw = self._model.storage, float(self._units_kw[charge])
        signs = cap_features(
            self._shaver,
            outlook,
            watch.forecast_kw,
            outlook.billed[:, charge],
            self._forecaster.needs_kw(outlook)[:, charge],
            unit_kw,
        )
        shares = (outlook.level_kwh - storage.min_level_kwh) / storage.usable_kwh
        days_left = self._forecaster.days_left(outlook)[:, charge]
        with networks.inference():
            raises = self._networks[charge](
                torch.tensor(signs.inputs), torch.tensor(days_left).float()
            )
            caps_kw = torch.tensor(signs.holdable_kw) + unit_kw * raises.mean(0)
            cap_kw = at_level(caps_kw, torch.tensor(shares[:, np.newaxis]).float()).numpy()[:, 0]
        return held_at(np.maximum(cap_kw, watch.sure_kw[:, charge]))
