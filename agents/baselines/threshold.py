"""`threshold`: charges in the cheapest hours of the coming day and discharges in the dearest.

The two thresholds are ranks among that day's prices, picked on the training period.
"""

from itertools import product

import numpy as np

from ...envs import Layout, Scenario
from ...rbdp.jit import Bools, Floats32, Ints
from ..contract import Controller, Fit, Settings, Weights
from ..forecasting.prices import known_or_usual
from ..playing import play
from ..site import cheapest
from ..task import Task
from . import idle

DEFAULTS: Settings = {}
_CHARGE_RANKS = (0.0, 0.04, 0.12, 0.2, 0.3)
_DISCHARGE_RANKS = (0.3, 0.5, 0.6, 0.7, 0.8)
_FIT_STEPS = 10_000


def fit(task: Task, settings: Settings) -> Fit:
    scenario = task.scenario
    starts = task.fit_episodes(max(_FIT_STEPS // scenario.episode_steps, 1))
    episodes = task.episodes(starts.size)

    def cost_eur(weights: Weights) -> float:
        played = play(episodes, controller(scenario, settings, weights, 0), starts)
        return float(played.episode_costs_eur(scenario).sum())

    choices = [{"ranks": np.array(ranks)} for ranks in product(_CHARGE_RANKS, _DISCHARGE_RANKS)]
    return Fit(min(choices, key=cost_eur))


def controller(scenario: Scenario, settings: Settings, weights: Weights, seed: int) -> Controller:
    layout, rest = Layout.of(scenario), idle.controller(scenario, {}, {}, seed)
    charge_rank, discharge_rank = weights["ranks"]

    def act(observations: Floats32, masks: Bools) -> Ints:
        day = known_or_usual(layout.decode(observations), layout.day_steps)
        charges = (day <= day[:, :1]).mean(axis=1) <= charge_rank + 1 / layout.day_steps - 1e-9
        discharges = (day < day[:, :1]).mean(axis=1) >= discharge_rank
        orders = np.broadcast_to(np.arange(masks.shape[1], dtype=np.float64), masks.shape)
        choices = cheapest(-orders, masks), cheapest(orders, masks)
        return np.select([charges, discharges], choices, rest(observations, masks))

    return act
