"""`learned`: a planner with learnt parts.

It plans as `mpc` does, or as `smpc` where the load is hidden. Networks forecast the hidden prices
(`price_forecast`), and set the cap on purchases under a demand charge (`peak_cap`).
"""

from ...envs.site_model import SiteModel
from ..contract import Fit, Settings, Weights
from ..forecasting import real_time
from ..forecasting.forecaster import FORECASTERS
from ..planners import mpc, smpc
from ..planners.planner import Planner
from ..planners.tuning import PEAK_TUNING_STEPS, hides_peak
from ..training_data import TrainingData
from .peak_cap.guard import CapGuard, fit_caps, has_caps
from .price_forecast import fit_prices, has_prices, price_forecaster
from .validation import Validator

DEFAULTS: Settings = {
    "networks": 5,
    "width": 48,
    "updates": 2000,
    "batch_size": 32,
    "learning_rate": 5e-3,
    "weight_decay": 0.1,
    "cap_updates": 600,
    "remixed_steps": 300_000,
    "levels": mpc.DEFAULTS["levels"],
    "paths": smpc.DEFAULTS["paths"],
    "tune": True,
}
# The price networks are dropped if they lose by more than this on the validation episodes. At
# one standard error, networks that are just as good would be dropped one time in six.
_STANDARD_ERRORS = 2.0


def fit(data: TrainingData, settings: Settings) -> Fit:
    """Fit the planner, and then each learnt part that the site has a use for."""
    model = data.model

    def planner(weights: Weights) -> Planner:
        return controller(model, settings, weights, data.seed)

    method = smpc if model.layout.hides_load else mpc
    weights = method.fit(data, {**FORECASTERS, **settings}).weights
    if hides_peak(model.layout):
        # A validation month holds one peak or two, so the whole training period judges the caps.
        trial = data.trial(0, data.tuning_starts(PEAK_TUNING_STEPS))
        capped = weights | fit_caps(data, settings, weights)
        if trial(planner(capped)).sum() <= trial(planner(weights)).sum():
            weights = capped
    validator = Validator(data)
    validator.offer(0, planner(weights), weights)
    # The networks see past prices in hourly means. A given or a real-time forecast knows more.
    if model.site.needs_market and not (model.layout.shows_forecast or real_time.KEY in weights):
        weights = weights | fit_prices(data, settings)
        validator.offer(int(data.fit_steps.sum()), planner(weights), weights, _STANDARD_ERRORS)
    return validator.best()


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Planner:
    """The planner, with the learnt parts that `weights` hold."""
    if has_prices(weights):
        settings = {**settings, "forecaster": price_forecaster(model.layout, settings, weights)}
    planner = Planner(model, settings, weights, settings["paths"] if model.layout.hides_load else 1)
    if has_caps(weights):
        planner.guard = CapGuard(planner, settings, weights)
    return planner
