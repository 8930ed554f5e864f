"""`imitation`: learns the exact cost-to-go of past episodes, and acts greedily on it.

From what it may see, a network estimates what each level is worth after this step. The physics
then turns that into a cost for each choice. The labels are exact costs in hindsight, so they
teach no hedging. Under a demand charge it holds a cap as `rule` does, and its labels are those
of a site that pays for energy above the episode's usual cap.
"""

from dataclasses import replace

import numpy as np

from ....envs import Outlook
from ....envs.site_model import SiteModel
from ....rbdp import CostToGo, Problem
from ....rbdp.arrays import Floats
from ...contract import Fit, Settings, Weights
from ...forecasting.peaks import fit_peaks
from ...forecasting.prices import fit_ridge, history
from ...planners.planner import Lookahead, Planner
from ...planners.risk_parameters import RiskParameters
from ...planners.values_lots import PEAK_HOURS
from ...training_data import TrainingData
from .. import networks
from ..features import Features
from ..validation import rough_cost_to_go
from .dagger import dagger
from .dataset import Episode
from .policy import GreedyPolicy

DEFAULTS: Settings = {
    "rounds": 4,
    "epochs": 14,
    "batch_size": 256,
    "learning_rate": 2e-3,
    "weight_decay": 0.05,
    "width": 256,
    "knots": 101,
    "random_levels": 6,
    "max_steps": 60_000,
    "temperature": 0.01,
    "fit_weight": 1.0,
}
# It cannot see a peak coming, so it approaches the cap from above.
_CAP = RiskParameters(margin=0.08, width=0.0)


class _Myopic(Planner):
    """Credits energy at the current price, so the network learns only the difference to it."""

    def look_ahead(self, outlook: Outlook) -> Lookahead:
        buy = sell = self.forecaster.buy_eur_per_mwh(outlook)[:, 0]
        if self.model.layout.shows_sell_price:
            sell = outlook.sell_eur_per_mwh[:, 0] + self.model.site.sell_slope * (
                buy - outlook.ahead_eur_per_mwh[:, 0]
            )
        values_eur = np.outer((buy + sell) / 2000, [0, -self.model.storage.usable_kwh])
        net_kw = self.model.net_kw(outlook, 1).repeat(self.forecaster.steps, axis=1)
        watch = self.guard.watch(outlook, net_kw) if self.guard else None
        return Lookahead(np.array([buy, sell]), values_eur, watch)


class _Hindsight:
    def __init__(self) -> None:
        self._solved: dict[int, CostToGo] = {}

    def __call__(self, episode: Episode, shares: Floats) -> Floats:
        if episode.start not in self._solved:
            self._solved[episode.start] = rough_cost_to_go(_without_charges(episode))
        solved, storage = self._solved[episode.start], episode.problem.storage
        levels_kwh = storage.min_level_kwh + storage.usable_kwh * shares.clip(0, 1)
        return np.array([solved.cost_eur(step, own) for step, own in enumerate(levels_kwh, 1)])


def _without_charges(episode: Episode) -> Problem:
    problem = episode.problem
    if not problem.demand_charges:
        return problem
    rates = [charge.eur_per_kw for charge in problem.demand_charges]
    cap_kw = max(float(np.median(episode.free_kw[:, np.argmax(rates)])), 0.0)
    market = replace(
        problem.market, max_purchase_kw=cap_kw, overrun_eur_per_mwh=1000 * max(rates) / PEAK_HOURS
    )
    return replace(problem, market=market, demand_charges=())


def _student(model: SiteModel, settings: Settings, weights: Weights) -> GreedyPolicy:
    planner = _Myopic(model, {"levels": settings["knots"] + 1}, weights | _CAP.weights)
    return GreedyPolicy(planner, Features(model, weights), settings)


def fit(data: TrainingData, settings: Settings) -> Fit:
    fitted = fit_ridge(history(data)) | (fit_peaks(data) if data.scenario.tariff.demand else {})
    with networks.reproducible(data.seed):
        student = _student(SiteModel.of(data.scenario), settings, fitted)
        return dagger(data, student, _Hindsight(), settings, fitted)


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> GreedyPolicy:
    with networks.reproducible(seed):
        student = _student(model, settings, weights)
    networks.restore(student.valuer, weights)
    return student
