"""`smpc`: stochastic MPC. Each sample path is the forecast plus a whole path of its past errors.

Values are mixed across the paths at each step, so no plan knows which path it is on.
"""

from functools import partial

from ...envs.site_model import SiteModel
from ..contract import Fit, Settings, Weights
from ..forecasting.forecaster import FORECASTERS, SiteForecaster
from ..training_data import TrainingData
from .holding_guard import HOLDING_KEY
from .planner import Planner
from .risk_parameters import RiskParameters
from .tuning import fit_planner, hides_peak, search_space, tuned

DEFAULTS: Settings = {"levels": 501, "paths": 24, "tune": True, **FORECASTERS}
_HEDGES = (-0.4, -0.2, 0.0, 0.2, 0.4, 0.6)
_MIXINGS = (0.03, 0.1, 0.3, 0.6, 1.0)
# A day that sets a peak is, by that alone, one that was forecast too low.
_UNDER_CHARGE = RiskParameters(spread=1.4, hedge=0.2)
# With lots each path needs a fine grid of levels, at short steps there are many plans to make, and
# at a new site there are few days to draw from.
_FEW_PATHS = 8


def fit(data: TrainingData, settings: Settings) -> Fit:
    layout = data.model.layout
    weights = fit_planner(data, settings, data.model.site.needs_market and not layout.charges)
    space = search_space(layout, _HEDGES)
    if layout.hides_load and not layout.charges:
        space["mixing_per_hour"] = _MIXINGS
    first = _UNDER_CHARGE if hides_peak(layout) else RiskParameters()
    make = partial(controller, data.model, settings, seed=0)
    return Fit(tuned(data, weights, make, first, space if settings["tune"] else {}))


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Planner:
    paths = settings["paths"]
    is_coarse = SiteForecaster(model, settings, weights).stages.width > 1
    if model.has_lots or is_coarse or HOLDING_KEY in weights:
        paths = min(paths, _FEW_PATHS)
    return Planner(model, settings, weights, paths)
