"""`mpc`: model predictive control. It plans 36 hours on one forecast, and takes the first step."""

from functools import partial

from ...envs.site_model import SiteModel
from ..contract import Fit, Settings, Weights
from ..forecasting.forecaster import FORECASTERS
from ..training_data import TrainingData
from .planner import Planner
from .risk_parameters import RiskParameters
from .tuning import fit_planner, hides_peak, search_space, tuned

DEFAULTS: Settings = {"levels": 2001, "tune": True, **FORECASTERS}
_HEDGES = (-0.5, -0.25, 0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0)
# One path shows no spikes, so only a large reserve keeps trading from emptying the storage.
_UNDER_CHARGE = RiskParameters(hedge=0.25, caution=0.6)


def fit(data: TrainingData, settings: Settings) -> Fit:
    layout = data.model.layout
    weights = fit_planner(data, settings, with_price_paths=False)
    space = search_space(layout, _HEDGES) if settings["tune"] else {}
    first = _UNDER_CHARGE if hides_peak(layout) else RiskParameters()
    return Fit(tuned(data, weights, partial(Planner, data.model, settings), first, space))


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Planner:
    return Planner(model, settings, weights)
