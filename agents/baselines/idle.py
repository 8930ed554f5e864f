"""`idle`: buys what the site needs, and moves the level as little as the limits allow."""

import numpy as np

from ...envs import Scenario
from ...rbdp.jit import Bools, Floats32, Ints
from ..contract import Controller, Fit, Settings, Weights
from ..site import Site, cheapest
from ..task import Task

DEFAULTS: Settings = {}


def fit(task: Task, settings: Settings) -> Fit:
    return Fit()


def controller(scenario: Scenario, settings: Settings, weights: Weights, seed: int) -> Controller:
    site = Site(scenario)

    def act(observations: Floats32, masks: Bools) -> Ints:
        physics = site.physics(site.layout.decode(observations), 1)
        return cheapest(np.abs(physics.shift_kwh), masks)

    return act
