"""`learned`: a planner to which networks give the hidden prices and a demand charge's cap."""

from ...envs import Layout
from ...envs.site_model import SiteModel
from ..contract import Controller, Fit, Settings, Weights
from ..forecasting.forecaster import FORECASTERS
from ..planners import mpc, smpc
from ..planners.planner import Planner
from ..planners.tuning import PEAK_TUNING_STEPS, hides_peak
from ..training_data import TrainingData
from . import networks
from .peak_cap import guard
from .price_forecast import forecaster as prices
from .price_forecast.ensemble import is_fitted
from .validation import Validator

DEFAULTS: Settings = {
    "networks": 5,
    "width": 48,
    "updates": 2000,
    "batch_size": 32,
    "learning_rate": 5e-3,
    "weight_decay": 0.1,
    **guard.DEFAULTS,
    "levels": mpc.DEFAULTS["levels"],
    "paths": smpc.DEFAULTS["paths"],
    "tune": True,
}


def fit(data: TrainingData, settings: Settings) -> Fit:
    scenario, layout = data.scenario, Layout.of(data.scenario)
    weights = (smpc if layout.hides_load else mpc).fit(data, {**FORECASTERS, **settings}).weights
    if hides_peak(layout):
        weights = _with_caps(data, settings, weights)
    validator = Validator(data)
    validator.offer(0, controller(SiteModel.of(scenario), settings, weights, data.seed), weights)
    # A given forecast knows more than past prices can tell.
    if scenario.needs_market and not layout.shows_forecast:
        with networks.reproducible(data.seed):
            weights = weights | prices.fit(data, settings)
        taught = controller(SiteModel.of(scenario), settings, weights, data.seed)
        validator.offer(int(data.fit_steps.sum()), taught, weights, is_favoured=True)
    return validator.best()


def _with_caps(data: TrainingData, settings: Settings, planned: Weights) -> Weights:
    """Kept if they pay over the training period. A validation month holds one peak, or two."""
    capped = planned | guard.fit_caps(data, settings, planned)
    trial = data.trial(0, data.tuning_starts(PEAK_TUNING_STEPS))
    return min(
        (capped, planned),
        key=lambda own: trial(controller(SiteModel.of(data.scenario), settings, own, 0)).sum(),
    )


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Controller:
    layout, forecasters = model.layout, {}
    if is_fitted(weights):
        with networks.reproducible(seed):
            forecasters["forecaster"] = prices.forecaster(layout, settings, weights)
    paths = settings["paths"] if layout.hides_load else 1
    planner = Planner(model, {**settings, **forecasters}, weights, paths)
    if guard.UNITS in weights:
        planner.guard = guard.CapGuard(planner, settings, weights)
    return planner
