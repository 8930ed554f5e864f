"""The best achievable cost from any step and level, and what each decision loses."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Floats
from .checkpoints import Progress
from .continuous import exact as continuous
from .cycles.budgets import Budgets, inner_effort, priced
from .cycles.exact import solve_within_cycles
from .effort import Effort
from .errors import ProblemError
from .lots import exact as lots
from .model.continuous import ContinuousModel
from .model.discrete import order_lots, successors
from .model.plan import Plan
from .model.problem import Problem
from .model.simulation import model_of, simulate
from .model.way_back import back_within, way_back
from .outside import spills_at_limit
from .solving import solve_exact, solve_proven


class CostToGo:
    """Solves a problem and keeps the cost-to-go of every step.

    Each value is a proven lower bound, infinite where no plan can finish. Where `is_exact`,
    it is the optimum itself. Unlike `solve`, this spends the same care on all levels. Under a
    demand charge or a cycle limit the cost-to-go depends on the peaks or the cycles left too,
    and only `regret_eur` is given.

    After a start outside the levels, a level within them counts as back once the optimum is.
    All other values are those with the broken limit waived, and so are lower.

    Attributes:
        plan: The best plan found. From a start within the levels, its lower bound is
            `cost_eur(0, problem.initial_kwh)`.
        purchases_kwh: What each order buys; empty without lots.
    """

    def __init__(
        self, problem: Problem, effort: Effort | None = None, progress: Progress | None = None
    ) -> None:
        effort = effort or Effort()
        self.problem = problem
        self._way, self._effort, overall = way_back(problem), effort, None
        if way := self._way:
            # The rows are those of the optimum's own way back.
            overall = solve_proven(problem, effort, progress)
            self._turn = way.first_turn(overall.storage_kwh, problem.storage.tolerance_kwh)
            problem = back_within(problem, way.away, self._turn, self._turn)
            effort = inner_effort(effort)
        # Charges of nothing leave the energy cost, with the same right to curtail.
        free = tuple(replace(charge, eur_per_kw=0.0) for charge in problem.demand_charges)
        energy = replace(problem, demand_charges=free) if free else problem
        self._budgets = Budgets(problem)
        best = None
        if problem.cycle_limits:
            best, self._prices = solve_within_cycles(problem, effort, progress, solve_exact)
            energy = priced(energy, self._budgets.by_step(self._prices))
            effort = inner_effort(effort, effort.allowed_eur(best))
        elif free:
            best = solve_exact(problem, effort, progress)
        self._model = model = model_of(energy)
        self._bound: Any
        if isinstance(model, ContinuousModel):
            self.plan, self._bound = continuous.refine(energy, model, effort, progress)
        else:
            self.plan, self._bound = lots.refine(energy, model, effort, progress, guided=False)
        self.plan = overall or best or self.plan
        self.is_exact: bool = self._bound.is_exact and not (overall or best)
        self.purchases_kwh: Floats = np.empty(0)
        if problem.market.has_lots:
            self.purchases_kwh = order_lots(problem) * problem.lot_kwh

    def cost_eur(self, step: int, level_kwh: ArrayLike) -> Floats:
        """The least cost of the steps from `step` on, for one level or an array of them."""
        self._refuse_second_state()
        step = checks.count("step", step, at_least=0, at_most=self.problem.steps)
        costs_eur = self._bound.at(step, _levels(level_kwh))
        if self._way:
            is_back = np.isfinite(costs_eur) & (step > self._turn)
            costs_eur = np.where(is_back, costs_eur, self._waived.cost_eur(step, level_kwh))
        return costs_eur[()]  # type: ignore[no-any-return]

    def order_costs_eur(self, step: int, level_kwh: ArrayLike) -> Floats:
        """The least cost from `step` on that starts with each order. Orders are the last axis."""
        self._refuse_second_state()
        if isinstance(self._model, ContinuousModel):
            raise ProblemError("A site without lots has no orders; use cost_eur of the next step.")
        step = checks.count("step", step, at_least=0, at_most=self.problem.steps - 1)
        levels_kwh = _levels(level_kwh)
        after_kwh = successors(self._model, np.full(levels_kwh.size, step), levels_kwh.flatten())
        after_kwh[np.isinf(self._bound.at(step, levels_kwh.ravel()))] = np.nan
        costs_eur: Floats = self._model.cost_eur[step] + self._bound.at(step + 1, after_kwh)
        costs_eur = costs_eur.reshape(*levels_kwh.shape, -1)
        if self._way:
            is_back = np.isfinite(costs_eur).any(axis=-1, keepdims=True) & (step > self._turn)
            return np.where(is_back, costs_eur, self._waived.order_costs_eur(step, level_kwh))
        return costs_eur

    def regret_eur(
        self, purchase_kwh: ArrayLike | None = None, *, storage_kwh: ArrayLike | None = None
    ) -> Floats:
        """What each step of a schedule loses. The sum is its cost less the lower bound.

        Under a demand charge, a step loses the charge for what it buys above the optimum's
        peak, and what it loses on energy beyond the optimum's own loss there. That can be
        negative: the optimum gives up gains on energy to hold its peak. Under a cycle limit
        likewise, with each cycle costed at its shadow price. What is left of a budget is lost
        in its period's last step.
        """
        return self.regrets_eur([simulate(self.problem, purchase_kwh, storage_kwh=storage_kwh)])[0]  # type: ignore[no-any-return]

    def regrets_eur(self, plans: list[Plan]) -> Floats:
        """(plans, steps): `regret_eur` of several plans for this problem at once."""
        problem = self.problem
        plans = [*plans, self.plan]
        levels_kwh = np.array([np.append(problem.initial_kwh, p.level_kwh[:-1]) for p in plans]).T
        ahead_eur = np.array([self._bound.at(*place) for place in enumerate(levels_kwh)]).T
        if self._way:  # another way back is judged where it joins the optimum's rows
            ahead_eur = np.where(np.isfinite(ahead_eur), ahead_eur, ahead_eur[-1])
        lost_eur = np.array([plan.step_cost_eur for plan in plans]) + np.diff(ahead_eur, append=0.0)
        if problem.cycle_limits:
            for own_eur, plan in zip(lost_eur, plans, strict=True):
                own_eur += self._budgets.transfers_eur(self._prices, plan)
        elif not (problem.demand_charges or self._way):
            return np.asarray(np.maximum(lost_eur[:-1], 0.0))
        for charge, best_kw in zip(problem.demand_charges, self.plan.peak_kw, strict=True):
            periods = charge.numbered(problem.steps)
            numbers, firsts = np.unique(periods, return_index=True)
            firsts = firsts[numbers >= 0]
            for own_eur, plan in zip(lost_eur, plans, strict=True):
                purchase_kw = plan.purchase_kwh / problem.step_hours
                peak_kw, paid_eur = charge.billed(purchase_kw)
                own_eur += charge.billed(purchase_kw, best_kw)[1] - paid_eur
                own_eur[firsts] -= charge.eur_per_kw * np.maximum(best_kw - peak_kw, 0.0)
        lost_eur[-1, -1] -= self.plan.gap_eur
        return np.asarray(lost_eur[:-1] - lost_eur[-1])

    @cached_property
    def _waived(self) -> "CostToGo":
        """With the limit that the start breaks waived for as long as it can be."""
        problem = replace(self.problem, waived_steps=self.problem.steps)
        return CostToGo(problem, inner_effort(self._effort))

    def _refuse_second_state(self) -> None:
        if self._way and spills_at_limit(self.problem, self._way):
            raise ProblemError(
                "With lots and spill, the cost-to-go after a start above max_level_kwh is not "
                "kept; use regret_eur of a whole schedule, or lower initial_kwh."
            )
        if self.problem.demand_charges:
            raise ProblemError(
                "Under a demand charge the cost-to-go depends on the peaks as well as the level, "
                "and is not kept; use regret_eur of a whole schedule."
            )
        if self.problem.cycle_limits:
            raise ProblemError(
                "Under a cycle limit the cost-to-go depends on the cycles left as well as the "
                "level, and is not kept; use regret_eur of a whole schedule."
            )


def _levels(level_kwh: ArrayLike) -> Floats:
    return checks.series("level_kwh", np.ravel(level_kwh)).reshape(np.shape(level_kwh))
