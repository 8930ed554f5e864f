"""`idle`: buys what the site needs, and moves the level as little as the limits allow."""

from ...envs.site_model import SiteModel
from ..contract import Controller, Fit, Settings, Weights
from ..training_data import TrainingData

DEFAULTS: Settings = {}


def fit(data: TrainingData, settings: Settings) -> Fit:
    return Fit()


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Controller:
    return lambda observations, limits: model.toward(model.layout.decode(observations), limits, 0.0)
