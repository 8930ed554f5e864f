"""`idle`: buys what the site needs, and moves the level as little as the limits allow."""

from ...envs import Scenario
from ..contract import Controller, Fit, Settings, Weights
from ..site import Site
from ..training_data import TrainingData

DEFAULTS: Settings = {}


def fit(data: TrainingData, settings: Settings) -> Fit:
    return Fit()


def controller(scenario: Scenario, settings: Settings, weights: Weights, seed: int) -> Controller:
    site = Site(scenario)

    return lambda observations, limits: site.toward(site.layout.decode(observations), limits, 0.0)
