"""`smpc`: plans against many futures, each the forecast plus a whole path of its past errors.

A path may go on as any other, so no plan counts on knowing which one it is on.
"""

from functools import partial

from ...envs import Layout, Scenario
from ..contract import Fit, Settings, Weights
from ..forecasting.futures import FORECASTERS, fit_forecasts
from ..training_data import TrainingData
from .planner import Planner
from .stance import Stance
from .tuning import hides_peak, moves_for, replanning, tuned

DEFAULTS: Settings = {"levels": 501, "paths": 24, "tune": True, **FORECASTERS}
_HEDGES = (-0.4, -0.2, 0.0, 0.2, 0.4, 0.6)
_MIXINGS = (0.03, 0.1, 0.3, 0.6, 1.0)
# A day that sets a peak is, by that alone, one that was forecast too low.
_UNDER_CHARGE = Stance(spread=1.4, hedge=0.2)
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
    first = _UNDER_CHARGE if hides_peak(layout) else Stance()
    make = partial(controller, scenario, settings, seed=0)
    return Fit(
        tuned(data, weights | replanning(data), make, first, moves if settings["tune"] else {})
    )


def controller(scenario: Scenario, settings: Settings, weights: Weights, seed: int) -> Planner:
    paths = (
        min(settings["paths"], _MAX_PATHS_WITH_LOTS)
        if scenario.market.has_lots
        else settings["paths"]
    )
    return Planner(scenario, settings, weights, paths)
