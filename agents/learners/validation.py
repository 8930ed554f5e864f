"""Picks the best checkpoint of a learner on the validation slice of the training period."""

import math

from ...rbdp import CostToGo, Effort, NoPlanError, Problem
from ...rbdp.arrays import Floats
from ..contract import Checkpoint, Controller, Fit, Weights
from ..optimum import savings_share
from ..training_data import TrainingData

_ROUGH_PIECES = 256
# In standard errors. One would drop a checkpoint that is just as good one time in six.
_LUCK = 2.0


def rough_cost_to_go(problem: Problem) -> CostToGo:
    """One quick round, unless that finds no plan."""
    if not problem.market.has_lots or problem.demand_charges:
        return CostToGo(problem, Effort(gap=0.02))
    try:
        return CostToGo(problem, Effort(gap_floor_eur=1e12, max_pieces=_ROUGH_PIECES))
    except NoPlanError:
        return CostToGo(problem, Effort(gap_floor_eur=1e12))


class Validator:
    def __init__(self, data: TrainingData) -> None:
        starts = data.validation_starts
        self._trial, spans = data.trial(0, starts), zip(starts, data.stops_of(starts), strict=True)
        # Only the learning curve is scaled by these plans, so a rough optimum will do.
        plans = [rough_cost_to_go(data.scenario.episode(*span)).plan for span in spans]
        self._no_storage_eur = sum(plan.no_storage_eur for plan in plans)
        self._optimum_eur = sum(plan.cost_eur for plan in plans)
        self._curve: list[Checkpoint] = []
        self._best: tuple[Floats, Weights] | None = None

    def offer(
        self, samples: int, controller: Controller, weights: Weights, is_favoured: bool = False
    ) -> None:
        """A favoured checkpoint is kept unless it loses by more than luck explains."""
        costs_eur = self._trial(controller)
        share = savings_share(self._no_storage_eur, float(costs_eur.sum()), self._optimum_eur)
        self._curve.append(Checkpoint(samples, float(share)))
        if self._best is not None:
            error_eur = (costs_eur - self._best[0]).std() * math.sqrt(costs_eur.size)
            if not costs_eur.sum() <= self._best[0].sum() + is_favoured * _LUCK * error_eur:
                return
        self._best = costs_eur, {name: array.copy() for name, array in weights.items()}

    def best(self) -> Fit:
        return Fit(self._best[1] if self._best else {}, tuple(self._curve))
