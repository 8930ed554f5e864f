"""Model selection: the checkpoint that costs least on the validation episodes."""

import math

from ...rbdp import CostToGo, Effort, NoPlanError, Problem
from ...rbdp.arrays import Floats
from ...rbdp.checks import MAX_MAGNITUDE
from ..contract import Checkpoint, Controller, Fit, Weights
from ..optimum import savings_share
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


class Validator:
    """Scores checkpoints, and keeps the best one and the learning curve."""

    def __init__(self, data: TrainingData) -> None:
        starts = data.validation_starts
        self._trial = data.trial(0, starts)
        # These plans only scale the learning curve, so a rough optimum will do.
        plans = [
            rough_cost_to_go(data.scenario.episode(start, stop)).plan
            for start, stop in zip(starts, data.stops_of(starts), strict=True)
        ]
        self._no_storage_eur = sum(plan.no_storage_eur for plan in plans)
        self._optimum_eur = sum(plan.cost_eur for plan in plans)
        self._curve: list[Checkpoint] = []
        self._best_costs_eur: Floats | None = None
        self._best_weights: Weights = {}

    def offer(
        self, samples: int, controller: Controller, weights: Weights, standard_errors: float = 0.0
    ) -> float:
        """Score a checkpoint, and return its share of the optimal savings.

        It replaces the best so far unless it costs more than that by over `standard_errors` of
        the paired difference between the two.
        """
        costs_eur = self._trial(controller)
        share = savings_share(self._no_storage_eur, float(costs_eur.sum()), self._optimum_eur)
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
