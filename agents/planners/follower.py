"""`follower`: always takes the choice that the quick plan of `Shaped` rates best.

It learns nothing but the plan's price forecast, so it shows how much of the score of `ppo`, `dqn`
and `sac` the shaping gives them before they train.
"""

from typing import Any

import numpy as np

from ...envs import Shaping
from ...envs.core.layout import PUBLISHED_HOURS
from ...envs.site_model import SiteModel, cheapest
from ...envs.wrappers.quick_plan import PLAN
from ...envs.wrappers.shaping import Shaper
from ...rbdp.arrays import Floats32
from ..contract import Controller, Fit, Limits, Settings, Weights
from ..forecasting import prices
from ..training_data import TrainingData

DEFAULTS = {"plan_hours": float(PUBLISHED_HOURS)}


def fit(data: TrainingData, settings: Settings) -> Fit:
    return Fit(prices.fit_ridge(prices.history(data)))


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Controller:
    shaper = Shaper(model, Shaping(actions="menu", **plan_options(model, settings, weights)))

    def act(observations: Floats32, limits: Limits) -> Any:
        shaper.begin(observations)
        if shaper.has_menu:
            return shaper.actions(np.full(len(observations), PLAN), limits)[:, 0]
        if not settings["plan_hours"]:  # nothing rates the choices
            return model.toward(model.layout.decode(observations), limits, 0.0)
        return cheapest(shaper.batch.losses_eur, limits)

    return act


def plan_options(model: SiteModel, settings: Settings, weights: Weights) -> dict[str, Any]:
    """The options of `Shaping` for a plan on the fitted forecast."""
    if not settings["plan_hours"]:
        return {"plan_hours": 0.0}
    ridge = prices.ridge_forecaster(weights)
    horizon = prices.horizon_steps(model.layout)
    return {
        "plan_hours": settings["plan_hours"],
        "forecaster": lambda outlook, steps: ridge(outlook, horizon)[:, :steps],
    }
