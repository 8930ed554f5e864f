"""`mpc`: plans the coming 36 hours on one forecast, takes the first step, and plans again."""

from functools import partial

from ...envs import Layout
from ...envs.site_model import SiteModel
from ..contract import Controller, Fit, Settings, Weights
from ..forecasting.forecaster import FORECASTERS, fit_forecasts
from ..training_data import TrainingData
from .planner import Planner
from .risk_parameters import RiskParameters
from .tuning import hides_peak, moves_for, replanning, tuned

DEFAULTS: Settings = {"levels": 2001, "tune": True, **FORECASTERS}
_HEDGES = (-0.5, -0.25, 0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0)
# One path shows no spikes, so only a large reserve keeps trading from emptying the storage.
_UNDER_CHARGE = RiskParameters(hedge=0.25, caution=0.6)


def fit(data: TrainingData, settings: Settings) -> Fit:
    layout, weights = Layout.of(data.scenario), fit_forecasts(data, settings) | replanning(data)
    moves = moves_for(layout, _HEDGES) if settings["tune"] else {}
    first = _UNDER_CHARGE if hides_peak(layout) else RiskParameters()
    return Fit(
        tuned(data, weights, partial(Planner, SiteModel.of(data.scenario), settings), first, moves)
    )


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Controller:
    return Planner(model, settings, weights)
