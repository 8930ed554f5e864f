"""`smpc`: plans against many futures, each the forecast plus a whole path of its past errors.

A path may go on as any other, so no plan counts on knowing which one it is on.
"""

from functools import partial

from ...envs import Layout
from ...envs.site_model import SiteModel
from ..contract import Fit, Settings, Weights
from ..forecasting.forecaster import FORECASTERS, fit_forecasts
from ..training_data import TrainingData
from .planner import Planner
from .risk_parameters import RiskParameters
from .tuning import hides_peak, moves_for, replanning, tuned

DEFAULTS: Settings = {"levels": 501, "paths": 24, "tune": True, **FORECASTERS}
_HEDGES = (-0.4, -0.2, 0.0, 0.2, 0.4, 0.6)
_MIXINGS = (0.03, 0.1, 0.3, 0.6, 1.0)
# A day that sets a peak is, by that alone, one that was forecast too low.
_UNDER_CHARGE = RiskParameters(spread=1.4, hedge=0.2)
# With lots, each path needs a fine grid of levels.
_MAX_PATHS_WITH_LOTS = 8


def fit(data: TrainingData, settings: Settings) -> Fit:
    scenario = data.scenario
    layout = Layout.of(scenario)
    weights = fit_forecasts(
        data, settings, with_price_paths=scenario.needs_market and not layout.charges
    )
    moves = moves_for(layout, _HEDGES)
    if layout.hides_load and not layout.charges:
        moves["mixing_per_hour"] = _MIXINGS
    first = _UNDER_CHARGE if hides_peak(layout) else RiskParameters()
    make = partial(controller, SiteModel.of(scenario), settings, seed=0)
    return Fit(
        tuned(data, weights | replanning(data), make, first, moves if settings["tune"] else {})
    )


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Planner:
    paths = min(settings["paths"], _MAX_PATHS_WITH_LOTS) if model.has_lots else settings["paths"]
    return Planner(model, settings, weights, paths)
