"""The budgets of all cycle limits in one array, and the easier problems that stand in for one."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..checks import set_fields
from ..effort import Effort
from ..model import curves
from ..model.discrete import discrete_model
from ..model.faults import cycle_slack_kwh
from ..model.plan import Plan
from ..model.problem import Problem

_MOST_SCALE = 100.0


class Budgets:
    """One budget for each period of each limit in turn.

    Attributes:
        kwh: What each lets the storage draw from its cells.
        of_step: (limits, steps): the budget that a step counts against, or -1.
        last_steps: The last step of each.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.of_step: Ints = np.empty((len(problem.cycle_limits), problem.steps), np.int64)
        self.kwh: Floats = np.empty(0)
        for own, limit in zip(self.of_step, problem.cycle_limits, strict=True):
            periods = limit.numbered(problem.steps)
            own[:] = np.where(periods < 0, -1, periods + self.kwh.size)
            budget_kwh = limit.cycles * problem.storage.usable_kwh
            self.kwh = np.append(self.kwh, np.full(periods.max() + 1, budget_kwh))
        self.last_steps: Ints = np.zeros(self.kwh.size, np.int64)
        limits, steps = np.nonzero(self.of_step >= 0)
        np.maximum.at(self.last_steps, self.of_step[limits, steps], steps)

    def drawn_kwh(self, plan: Plan) -> Floats:
        """(steps,): what a plan draws from the cells."""
        return self._problem.storage.drawn_kwh(plan.storage_kwh, self._problem.step_hours)

    def spent_kwh(self, drawn_kwh: Floats) -> Floats:
        """What the steps' draws take from each budget."""
        weights = np.tile(drawn_kwh, len(self.of_step))
        return np.asarray(np.bincount(self.of_step.ravel() + 1, weights)[1:], float)

    def by_step(self, prices_eur_per_kwh: Floats) -> Floats:
        """(steps,): the sum of the prices of the budgets that each step counts against."""
        return np.asarray(np.append(prices_eur_per_kwh, 0.0)[self.of_step].sum(axis=0))

    def fitted(self, drawn_kwh: Floats) -> Floats:
        """The draws, each scaled so that the tightest of its budgets is just used up."""
        spent_kwh = self.spent_kwh(drawn_kwh)
        shares = np.full(self.kwh.size + 1, _MOST_SCALE)
        np.divide(self.kwh, spent_kwh, out=shares[:-1], where=spent_kwh * _MOST_SCALE > self.kwh)
        return np.asarray(drawn_kwh * shares[self.of_step].min(axis=0))

    def transfers_eur(self, prices_eur_per_kwh: Floats, plan: Plan) -> Floats:
        """(steps,): each step pays for its draw, and a period's last step gets all that back."""
        drawn_kwh = self.drawn_kwh(plan)
        transfers_eur = self.by_step(prices_eur_per_kwh) * drawn_kwh
        refunds_eur = prices_eur_per_kwh * self.spent_kwh(drawn_kwh)
        np.subtract.at(transfers_eur, self.last_steps, refunds_eur)
        return transfers_eur


def in_whole_draws(problem: Problem) -> Problem:
    """With lots, the same problem with less room for a relaxation to spend a budget's remainder.

    Where every order draws a multiple of the smallest draw, budgets are rounded down to one too.
    """
    shifts_kwh = discrete_model(problem).shift_kwh
    draws_kwh = -shifts_kwh[shifts_kwh < 0]
    if not (draws_kwh.size and problem.storage.usable_kwh):
        return problem
    multiples = draws_kwh / draws_kwh.min()
    if np.abs(multiples - multiples.round()).max() > 1e-12:
        return problem
    unit_kwh, usable_kwh = float(draws_kwh.min()), problem.storage.usable_kwh
    limits = []
    for limit in problem.cycle_limits:
        most_kwh = limit.cycles * usable_kwh + cycle_slack_kwh(problem, limit.cycles)
        limits.append(replace(limit, cycles=most_kwh // unit_kwh * unit_kwh / usable_kwh))
    return replace(problem, cycle_limits=tuple(limits))


def linearised(problem: Problem, plan: Plan) -> Problem:
    """The problem with each curve replaced by its mean over a plan."""
    storage = problem.storage
    if not storage.has_curves:
        return problem
    power_kw = plan.storage_kwh / problem.step_hours

    def mean(kind: curves.Fraction, points: Floats) -> float:
        points = points[points > 0] if (points > 0).any() else np.full(1, 1e-6)
        return float(np.average(kind.values(getattr(storage, kind.name), points), weights=points))

    linear = replace(
        storage,
        charge_efficiency=mean(curves.CHARGE_EFFICIENCY, power_kw),
        discharge_efficiency=mean(curves.DISCHARGE_EFFICIENCY, -power_kw),
        self_discharge_per_hour=mean(curves.SELF_DISCHARGE, plan.level_kwh),
    )
    return replace(problem, storage=linear)


class _PricedProblem(Problem):
    """Its plans' costs hold the price of their draws, so that any solver can take it."""

    _prices: Floats | None = None

    @property
    def _draw_eur_per_kwh(self) -> Floats | None:
        return self._prices

    def plan_of(self, purchase_kwh: Floats, storage_kwh: Floats, level_kwh: Floats) -> Plan:
        plan = super().plan_of(purchase_kwh, storage_kwh, level_kwh)
        if self._prices is None:
            return plan
        drawn_eur = self._prices * self.storage.drawn_kwh(storage_kwh, self.step_hours)
        return replace(plan, step_cost_eur=plan.step_cost_eur + drawn_eur)


def priced(problem: Problem, draw_eur_per_kwh: Floats) -> Problem:
    """The Lagrangian relaxation: no cycle limits, but a price in each step on what is drawn."""
    settings: dict[str, Any] = {one.name: getattr(problem, one.name) for one in fields(problem)}
    settings["cycle_limits"] = ()
    relaxed = _PricedProblem(**settings)
    set_fields(relaxed, _prices=draw_eur_per_kwh if draw_eur_per_kwh.any() else None)
    return relaxed


@dataclass(frozen=True)
class _InnerEffort(Effort):
    def warn_short(self, plan: Plan, currency: str, limit: str) -> None:
        """Only the gap of the whole is worth a warning."""


def inner_effort(effort: Effort, allowed_eur: float | None = None) -> Effort:
    """For a solve within another: silent, and with `allowed_eur` done at that gap."""
    inner = _InnerEffort(**vars(effort))
    if allowed_eur is None or not effort.gap:
        return inner
    return replace(inner, gap=1e-12, gap_floor_eur=allowed_eur)
