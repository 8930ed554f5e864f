"""Model selection: the checkpoint that costs least on the validation episodes."""

import math
from collections.abc import Sequence

import numpy as np

from ...rbdp import CostToGo, Effort, NoPlanError, Problem
from ...rbdp.arrays import Floats
from ...rbdp.checks import MAX_MAGNITUDE
from ..contract import Checkpoint, Controller, Fit, Weights
from ..optimum import NO_SAVINGS_EUR, savings_share
from ..training_data import TrainingData

_ROUGH_PIECES = 256


def rough_cost_to_go(problem: Problem) -> CostToGo:
    """The perfect-foresight cost-to-go, at a small effort."""
    if not problem.market.has_lots or problem.demand_charges:
        return CostToGo(problem, Effort(gap=0.02))
    try:
        return CostToGo(problem, Effort(gap_floor_eur=MAX_MAGNITUDE, max_pieces=_ROUGH_PIECES))
    except NoPlanError:
        return CostToGo(problem, Effort(gap_floor_eur=MAX_MAGNITUDE))


def _span_eur(site: TrainingData) -> tuple[float, float]:
    """The validation episodes' cost without a storage, and a rough optimum: it only scales."""
    starts = site.validation_starts
    plans = [
        rough_cost_to_go(site.scenario.episode(start, stop)).plan
        for start, stop in zip(starts, site.stops_of(starts), strict=True)
    ]
    return sum(plan.no_storage_eur for plan in plans), sum(plan.cost_eur for plan in plans)


class Validator:
    """Scores checkpoints, and keeps the best one and the learning curve.

    Each training site weighs the same, as each test site does in a score.
    """

    def __init__(self, data: TrainingData) -> None:
        self._trials = [site.trial(0, site.validation_starts) for site in data.sites]
        self._no_storage_eur, self._optimum_eur = np.transpose(list(map(_span_eur, data.sites)))
        savings_eur = self._no_storage_eur - self._optimum_eur
        self._counts = savings_eur > NO_SAVINGS_EUR
        self._site_weights = np.ones(savings_eur.size)
        if self._counts.any():
            self._site_weights[self._counts] = savings_eur.max() / savings_eur[self._counts]
        self._curve: list[Checkpoint] = []
        self._best_costs_eur: Floats | None = None
        self._best_weights: Weights = {}

    def offer(
        self,
        samples: int,
        controller: Controller | Sequence[Controller],
        weights: Weights,
        standard_errors: float = 0.0,
    ) -> float:
        """Score a checkpoint, and return its share of the optimal savings.

        With several sites, give a controller for each of `data.sites`.

        It replaces the best so far unless it costs more than that by over `standard_errors` of
        the paired difference between the two.
        """
        acts = [controller] if callable(controller) else controller
        by_site = [trial(act) for trial, act in zip(self._trials, acts, strict=True)]
        totals_eur = np.array([own.sum() for own in by_site])
        shares = savings_share(self._no_storage_eur, totals_eur, self._optimum_eur)[self._counts]
        share = shares.mean() if shares.size else math.nan
        costs_eur = np.concatenate(list(map(np.multiply, by_site, self._site_weights)))
        self._curve.append(Checkpoint(samples, float(share)))
        best_eur = costs_eur if self._best_costs_eur is None else self._best_costs_eur
        error_eur = (costs_eur - best_eur).std() * math.sqrt(costs_eur.size)
        if costs_eur.sum() <= best_eur.sum() + standard_errors * error_eur:
            self._best_costs_eur = costs_eur
            self._best_weights = weights
        return float(share)

    def best(self) -> Fit:
        """The best checkpoint so far, with the whole curve."""
        return Fit(self._best_weights, tuple(self._curve))
