"""What an exact solver knows so far: `lower bound <= optimum <= cost of the best plan`."""

import math
from dataclasses import replace

import numpy as np

from .effort import Effort
from .errors import InfeasibleError, NoPlanError
from .model.discrete import lot_limits
from .model.plan import Plan
from .model.problem import Problem
from .model.simulation import simulate
from .units import units_of


class Incumbent:
    """The best plan and the highest bound. `plan` carries that bound.

    A bound within rounding noise and `slack_eur` of the plan's cost counts as that cost.
    """

    def __init__(self, problem: Problem, effort: Effort, slack_eur: float = 0.0) -> None:
        self._problem = problem
        self._effort = effort
        self._slack_eur = slack_eur + 1e-9 * units_of(problem).eur * problem.steps
        self.plan: Plan | None = None
        self.lower_eur = -math.inf

    @property
    def is_done(self) -> bool:
        return self.plan is not None and self.plan.gap_eur <= self._effort.allowed_eur(self.plan)

    @property
    def excess(self) -> float:
        """The gap as a multiple of what is allowed."""
        if self.plan is None or not (allowed_eur := self._effort.allowed_eur(self.plan)):
            return math.inf
        return self.plan.gap_eur / allowed_eur

    def offer(self, plan: Plan | None) -> bool:
        """Keep a feasible plan if it is the cheapest so far, and say whether it is."""
        if plan is None or (self.plan is not None and plan.cost_eur >= self.plan.cost_eur):
            return False
        self.plan = self._with_bound(plan)
        return True

    def raise_bound(self, lower_eur: float) -> bool:
        """Keep a proven bound if none was higher, and say whether none was."""
        if lower_eur < self.lower_eur:
            return False
        self.lower_eur = lower_eur
        if self.plan is not None:
            self.plan = self._with_bound(self.plan)
        return True

    def result(self, limit: str) -> Plan:
        """The best plan, or idling if that is better. Warns if `limit` left the gap too wide."""
        if self.plan is None or not self.is_done or self.plan.savings_eur < 0:
            self.offer(idle_plan(self._problem))
        if self.plan is None:
            raise NoPlanError(
                f"No plan was found or ruled out within the limit ({limit}); leave more room "
                "between final_kwh and capacity_kwh, lower lot_kw, or turn on spill.",
                self.lower_eur,
            )
        if not self.is_done:
            self._effort.warn_short(self.plan, self._problem.currency, limit)
        return self.plan

    def _with_bound(self, plan: Plan) -> Plan:
        # The same costs, summed forward and backward, differ in the last digits.
        noise_eur = 1e-12 * np.abs(plan.step_cost_eur).sum()
        is_met = abs(plan.cost_eur - self.lower_eur) <= noise_eur + self._slack_eur
        lower_eur = plan.cost_eur if is_met else self.lower_eur
        return replace(plan, method="exact", lower_bound_eur=lower_eur)


def idle_plan(problem: Problem) -> Plan | None:
    """The storage rests, or takes what the lots that cover the load leave. None if infeasible."""
    market = problem.market
    try:
        if not market.has_lots:
            return simulate(problem, storage_kwh=np.zeros(problem.steps))
        lots = market.lots_covering(problem.load_kw - problem.generation_kw)
        return simulate(problem, np.maximum(lots, lot_limits(problem)[0]) * problem.lot_kwh)
    except InfeasibleError:
        return None
