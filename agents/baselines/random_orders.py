"""`random`: any allowed action, each as likely as the others."""

import numpy as np

from ...envs.site_model import SiteModel, cheapest
from ..contract import Controller, Fit, Settings, Weights
from ..training_data import TrainingData

DEFAULTS: Settings = {}


def fit(data: TrainingData, settings: Settings) -> Fit:
    return Fit()


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Controller:
    random = np.random.default_rng(seed)
    if not model.layout.orders:
        return lambda _, bounds: random.uniform(bounds[:, 0], bounds[:, 1])
    return lambda _, masks: cheapest(random.random(masks.shape), masks)
