"""`mpc`: plans the coming 36 hours on a forecast, carries out the first step, and plans again."""

import numpy as np

from ...envs import Outlook, Scenario
from ...rbdp.jit import Floats
from ..contract import AgentError, Controller, Fit, Settings, Weights
from ..forecasting.prices import fit_ridge, history, predict, ridge_forecaster
from ..task import Task
from .lookahead import planner

DEFAULTS: Settings = {"levels": 2001, "forecaster": None}


def fit(task: Task, settings: Settings) -> Fit:
    return Fit() if settings["forecaster"] else Fit(fit_ridge(history(task)))


def controller(scenario: Scenario, settings: Settings, weights: Weights, seed: int) -> Controller:
    forecaster = settings["forecaster"] or ridge_forecaster(weights)
    if not callable(forecaster):
        raise AgentError("forecaster must be a function of an outlook and a number of steps.")

    def prices(outlook: Outlook, steps: int) -> Floats:
        return predict(forecaster, outlook, steps)[..., np.newaxis]

    return planner(scenario, prices, np.ones((1, 1)), settings["levels"])
