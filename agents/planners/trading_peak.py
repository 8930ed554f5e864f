"""How much more peak than the load needs is worth buying, for the sake of arbitrage.

A horizon of 36 hours cannot weigh a month's charge against a month's trading. So the headroom is
fitted: it is what would have paid best, in hindsight, over the training period.
"""

import numpy as np

from ...envs.core.peaks import LinearBattery, lowest_peak_kw
from ...rbdp import Problem
from ...rbdp.arrays import Floats
from ..contract import Weights
from ..forecasting.forecaster import SamplePaths
from ..training_data import TrainingData
from .value_function import ValueFunction

HEADROOM_KEY = "trading_headroom_kw"
_SHARES_OF_POWER = np.linspace(0, 1, 17)
_NODES, _MOST_STEPS = 101, 25_000


def fit_headroom(data: TrainingData) -> Weights:
    """A line search for all demand charges together, and then for each alone."""
    charges = data.model.layout.charges
    if not charges:
        return {}
    starts = data.tuning_starts(_MOST_STEPS)
    spans = zip(starts.tolist(), data.stops_of(starts).tolist(), strict=True)
    episodes = [data.scenario.window(*span) for span in spans]
    values = ValueFunction(data.model, _NODES)
    tried_kw = _SHARES_OF_POWER[:, np.newaxis] * LinearBattery.of(data.model.site).max_in_kw
    moves = [np.ones(charges, np.bool_)]
    if charges > 1:
        moves += list(np.eye(charges, dtype=np.bool_))
    best_kw = np.zeros(charges)
    for is_moved in moves:
        headrooms_kw = np.where(is_moved, tried_kw, best_kw)
        costs_eur = np.sum([_costs_eur(values, one, headrooms_kw) for one in episodes], axis=0)
        best_kw = headrooms_kw[costs_eur.argmin()]
    return {HEADROOM_KEY: best_kw}


def _costs_eur(values: ValueFunction, problem: Problem, headrooms_kw: Floats) -> Floats:
    """Energy and demand charges under each row of `headrooms_kw`, but for a constant."""
    battery, count = LinearBattery.of(problem), len(headrooms_kw)
    net_kw = problem.load_kw - problem.generation_kw
    caps_kw = np.full((count, problem.steps), np.inf)
    charges_eur = np.zeros(count)
    for charge, headroom_kw in zip(problem.demand_charges, headrooms_kw.T, strict=True):
        periods = charge.numbered(problem.steps)
        for period in np.unique(periods[periods >= 0]):
            billed = periods == period
            shaved = battery, net_kw, billed.astype(np.float32), battery.usable_kwh, 0.0
            peaks_kw = np.maximum(lowest_peak_kw(*shaved) + headroom_kw, charge.paid_kw)
            charges_eur += charge.eur_per_kw * peaks_kw
            caps_kw[:, billed] = np.minimum(caps_kw[:, billed], peaks_kw[:, np.newaxis])
    prices = problem.prices_eur_per_mwh, problem.sale_prices_eur_per_mwh
    series = *prices, net_kw, problem.generation_kw
    paths = SamplePaths(*(np.tile(one[:, np.newaxis], (count, 1, 1)) for one in series))
    # The episode is taken to go on: the planner buys the peak for its final level when it must.
    energy_eur = values.solve(paths, problem.steps + 1, 1, caps_kw)[0, :, _NODES // 2]
    return np.asarray(energy_eur + charges_eur)
