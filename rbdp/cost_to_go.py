"""The best achievable cost from any step and level, and what each decision loses."""

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checkpoints import Progress
from .effort import Effort
from .jit import Floats
from .lots.exact import refine
from .model.physics import order_lots, successors, tabulate
from .model.problem import Problem
from .model.simulation import simulate


class CostToGo:
    """Solves a problem and keeps the cost-to-go of every step.

    Each value is a proven lower bound, infinite where no plan can finish. Where `is_exact`,
    it is the optimum itself. Unlike `solve`, this spends the same care on all levels.

    Attributes:
        plan: The best plan found. Its lower bound is `cost_eur(0, problem.initial_kwh)`.
        purchases_kwh: What each order buys.
    """

    def __init__(
        self, problem: Problem, effort: Effort | None = None, progress: Progress | None = None
    ) -> None:
        self.problem, self._physics = problem, tabulate(problem)
        self.plan, bound = refine(problem, self._physics, effort or Effort(), progress, False)
        assert bound is not None
        self._bound, self.is_exact = bound, bound.is_exact
        self.purchases_kwh: Floats = order_lots(problem) * problem.lot_kwh

    def cost_eur(self, step: int, level_kwh: ArrayLike) -> Floats:
        """The least cost of the steps from `step` on, for one level or an array of them."""
        step = checks.count("step", step, at_least=0, at_most=self.problem.steps)
        return self._bound.at(step, _levels(level_kwh))[()]

    def order_costs_eur(self, step: int, level_kwh: ArrayLike) -> Floats:
        """The least cost from `step` on that starts with each order. Orders are the last axis."""
        step = checks.count("step", step, at_least=0, at_most=self.problem.steps - 1)
        levels_kwh = _levels(level_kwh)
        after_kwh = successors(self._physics, np.full(levels_kwh.size, step), levels_kwh.flatten())
        after_kwh[np.isinf(self._bound.at(step, levels_kwh.ravel()))] = np.nan
        costs_eur: Floats = self._physics.cost_eur[step] + self._bound.at(step + 1, after_kwh)
        return costs_eur.reshape(*levels_kwh.shape, -1)

    def regret_eur(self, purchase_kwh: ArrayLike) -> Floats:
        """What each step of a schedule loses. The sum is its cost less the lower bound."""
        plan = simulate(self.problem, purchase_kwh)
        levels_kwh = [self.problem.initial_kwh, *plan.level_kwh]
        ahead_eur = np.array([self._bound.at(*place) for place in enumerate(levels_kwh)])
        return np.maximum(plan.step_cost_eur + np.diff(ahead_eur), 0.0)


def _levels(level_kwh: ArrayLike) -> Floats:
    return checks.series("level_kwh", np.ravel(level_kwh)).reshape(np.shape(level_kwh))
