"""The perfect-foresight optimum under cycle limits.

A budget would be a second state, so it stays out of the recursion. For any prices `p >= 0`,

    optimum  >=  min over plans of (cost + p . spent)  -  p . budgets

and the minimum is a problem without cycle limits. The LP's shadow prices are the first guess, and
rounds then raise the price of each budget that is passed and lower the others. Without lots, a
plan is the best one that draws no more in any step than a relaxed plan does. With lots, it is
found by a beam search. Where all that falls short and the storage is linear, the MILP follows.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Floats
from ..checkpoints import Progress
from ..effort import Effort, OutOfTimeError
from ..errors import InfeasibleError, NoPlanError
from ..incumbent import Incumbent
from ..lots import exact as lots
from ..model.continuous import continuous_model
from ..model.discrete import discrete_model
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.simulation import replay, simulate
from ..programs.running import MILP_TIME_LIMIT_S, explain_infeasible, relax, solve_program
from ..units import units_of
from . import beam
from .budgets import Budgets, in_whole_draws, inner_effort, linearised, priced

Solver = Callable[[Problem, Effort, Progress | None], Plan]

_MAX_ROUNDS = 100
# Rounds end when this many in a row have closed less than this share of the gap.
_PATIENCE, _LEAST_GAIN = 10, 0.05
# On this few steps the MILP is faster than more rounds. With lots, on more it gets nowhere.
_SHORT_STEPS, _MOST_MILP_STEPS = 48, 2000
# What the first beam and the last may spend, in steps * orders * plans.
_BEAM_WORK = 2**21, 2**24


def solve_within_cycles(
    problem: Problem, effort: Effort, progress: Progress | None, solver: Solver
) -> tuple[Plan, Floats]:
    """The best plan with its proven bound, and the shadow price of each of `Budgets`.

    `solver` is `exact` for problems without cycle limits.
    """
    rounds = _Rounds(problem, effort, progress, solver)
    rounds.run()
    return rounds.best.result(rounds.limit), rounds.best_prices


class _Rounds:
    """The attempts that improve on `best`. `limit` names what ended them."""

    def __init__(
        self, problem: Problem, effort: Effort, progress: Progress | None, solver: Solver
    ) -> None:
        self._stated = problem
        self._problem = problem = in_whole_draws(problem) if problem.market.has_lots else problem
        self._free = replace(problem, cycle_limits=())
        self._effort = effort
        self._progress = progress
        self._solver = solver
        self._deadline_s = time.monotonic() + (effort.time_limit_s or math.inf)
        self._budgets = Budgets(problem)
        self._prices = self.best_prices = np.zeros(self._budgets.kwh.size)
        self._priced_eur = -math.inf  # the bound that `best_prices` give
        # How far each price moves next, and in which direction it last did.
        spread_eur = np.ptp([problem.prices_eur_per_mwh, problem.sale_prices_eur_per_mwh]) / 1000
        self._strides = np.full(self._prices.size, max(float(spread_eur) / 16, 1e-6))
        self._signs = np.zeros(self._prices.size)
        self._mixed_kwh = np.zeros(problem.steps)
        # HiGHS may pass a budget or a level by its tolerance.
        self.best = Incumbent(problem, effort, 1e-6 * units_of(problem).eur)
        self.limit = "the shadow prices on cycles that it tries"

    def run(self) -> None:
        self._relaxed = self._solver(self._free, inner_effort(self._effort), self._progress)
        self._take(self._relaxed)
        try:
            for attempt in self._attempts():
                if self.best.is_done:
                    return
                with suppress(NoPlanError):
                    attempt()
        except OutOfTimeError:
            self.limit = "time_limit_s"

    def _attempts(self) -> Iterator[Callable[[], None]]:
        """The cheapest first. Each is chosen once the one before it has fallen short."""
        problem = self._problem
        is_linear, has_lots = not problem.storage.has_curves, problem.market.has_lots
        yield self._by_lp
        yield self._by_prices
        yield partial(self._by_beam, _BEAM_WORK[0]) if has_lots else self._by_directions
        if not is_linear or (problem.steps > _SHORT_STEPS and self._effort.gap):
            yield from self._price_rounds()
        if has_lots:
            yield partial(self._by_beam, _BEAM_WORK[1])
        is_hopeless = has_lots and problem.steps > _MOST_MILP_STEPS
        if is_linear and (not is_hopeless or self.best.plan is None or self._effort.time_limit_s):
            yield self._by_milp

    def _price_rounds(self) -> Iterator[Callable[[], None]]:
        has_lots = self._problem.market.has_lots
        gaps_eur = [math.inf] * _PATIENCE
        for _ in range(_MAX_ROUNDS):
            self._move_prices()
            yield self._by_prices
            if not has_lots:
                yield partial(self._plan_within, self._mixed_kwh)
            if self.best.plan:
                gaps_eur.append(self.best.plan.cost_eur - self._priced_eur)
                if gaps_eur[-1] > (1 - _LEAST_GAIN) * gaps_eur[-1 - _PATIENCE]:
                    break
        if not has_lots:
            yield self._by_directions

    def _by_lp(self) -> None:
        """With curves the LP is that of a like storage, and only guesses prices and a plan."""
        linear = linearised(self._problem, self._relaxed)
        is_bound = not self._problem.storage.has_curves
        if (relaxation := relax(linear, self._seconds_left(), self._progress)) is None:
            if is_bound:
                raise explain_infeasible(self._stated)
            return
        self._relaxed = relaxation.plan
        self._prices = prices = relaxation.prices_eur_per_kwh
        if relaxation.plan.lower_bound_eur > self.best.lower_eur and prices.any():
            self._strides = np.maximum(prices, prices[prices > 0].mean()) / 8
        if is_bound:
            self.best.raise_bound(relaxation.plan.lower_bound_eur)
        if not self._problem.market.has_lots:
            self._mixed_kwh = self._drawn_for(relaxation.delivered_kwh)
            self._plan_within(self._mixed_kwh)
        self.best_prices, self._priced_eur = prices, -math.inf

    def _by_prices(self) -> None:
        relaxed = priced(self._problem, self._budgets.by_step(self._prices))
        self._take(self._solver(relaxed, self._inner_effort(), self._progress))

    def _take(self, plan: Plan) -> None:
        """Learn from the optimum under the current prices."""
        lower_eur = plan.lower_bound_eur - float(self._prices @ self._budgets.kwh)
        self.best.raise_bound(lower_eur)
        if lower_eur > self._priced_eur:
            self._priced_eur, self.best_prices, self._best_priced = lower_eur, self._prices, plan
        self._drawn_kwh = self._budgets.drawn_kwh(plan)
        # The optimum mixes the plans at prices just too high and just too low.
        self._mixed_kwh = self._mixed_kwh + (self._drawn_kwh - self._mixed_kwh) / 4
        self._offer(plan)

    def _move_prices(self) -> None:
        """Periods hardly bear on one another, so each price has a search of its own (Rprop)."""
        signs = np.sign(self._budgets.spent_kwh(self._drawn_kwh) - self._budgets.kwh)
        signs[(signs < 0) & (self._prices == 0)] = 0
        turns = signs * self._signs
        self._strides = self._strides * np.select([turns > 0, turns < 0], [1.3, 0.5], 1.0)
        self._prices = np.maximum(self._prices + signs * self._strides, 0.0)
        self._signs = signs

    def _by_directions(self) -> None:
        """The LP again, with storage and meter kept to their directions in the priced plan."""
        moved_kwh, bought_kwh = self._best_priced.storage_kwh, self._best_priced.purchase_kwh
        buy = self._problem.prices_eur_per_mwh + self._problem.market.fee_eur_per_mwh
        may_resell = self._problem.sale_prices_eur_per_mwh > buy
        directed = _tightened(
            linearised(self._problem, self._best_priced),
            max_charge_kw=np.where(moved_kwh < 0, 0.0, math.inf),
            max_discharge_kw=np.where(moved_kwh > 0, 0.0, math.inf),
            min_purchase_kw=np.where(may_resell & (bought_kwh >= 0), 0.0, -math.inf),
            max_purchase_kw=np.where(may_resell & (bought_kwh < 0), 0.0, math.inf),
        )
        if relaxation := relax(directed, self._seconds_left(), self._progress):
            self._plan_within(self._drawn_for(relaxation.delivered_kwh))

    def _drawn_for(self, delivered_kwh: Floats) -> Floats:
        return self._problem.storage.drawn_kwh(-delivered_kwh, self._problem.step_hours)

    def _plan_within(self, drawn_kwh: Floats) -> None:
        """Without lots: share the budgets out among the steps, and solve for those limits."""
        model, drawn_kwh = continuous_model(self._free), self._budgets.fitted(drawn_kwh)
        most_kwh = drawn_kwh * model.discharge_efficiency
        if model.shift_curve_kwh.size:
            most_kwh = -np.interp(-drawn_kwh, *model.shift_curve_kwh[::-1])
        is_counted = (self._budgets.of_step >= 0).any(axis=0)
        most_kw = np.where(is_counted, most_kwh.clip(0) / self._problem.step_hours, math.inf)
        with suppress(InfeasibleError):
            shared_out = _tightened(self._free, max_discharge_kw=most_kw)
            self._offer(self._solver(shared_out, self._inner_effort(), self._progress))

    def _by_beam(self, work: int) -> None:
        problem, budgets, prices = self._problem, self._budgets, self.best_prices
        energy = self._free
        if problem.demand_charges:
            energy = _under_peaks(energy, self._best_priced)
        relaxed = priced(energy, budgets.by_step(prices))
        effort = self._inner_effort()
        try:
            _, bound = lots.refine(relaxed, discrete_model(relaxed), effort, self._progress, False)
        except InfeasibleError:
            return
        assert bound is not None
        model = discrete_model(energy)
        width = min(max(work // model.shift_kwh.size, 16), work // 512)
        found = beam.search(
            model, problem.initial_kwh, budgets, prices, bound, width, self._progress
        )
        if found.orders is not None:
            self._offer(replay(energy, model, found.orders))
        if not problem.demand_charges:
            if found.lower_eur == math.inf and self.best.plan is None:
                raise _too_few_cycles(self._stated)
            self.best.raise_bound(found.lower_eur)

    def _by_milp(self) -> None:
        self.limit = "time_limit_s"
        limit_s = self._seconds_left() or MILP_TIME_LIMIT_S
        enough_eur = self._effort.allowed_eur(self.best.plan) if self.best.plan else 0.0
        plan = solve_program(self._problem, "milp", limit_s, False, self._progress, enough_eur)
        self.best.raise_bound(plan.lower_bound_eur)
        self.best.offer(plan)

    def _offer(self, plan: Plan) -> None:
        """Check and bill the plan of another problem on this one."""
        with suppress(InfeasibleError):
            if self._problem.market.has_lots:
                self.best.offer(simulate(self._problem, plan.purchase_kwh))
            else:
                self.best.offer(simulate(self._problem, storage_kwh=plan.storage_kwh))

    def _inner_effort(self) -> Effort:
        allowed_eur = self._effort.allowed_eur(self._relaxed) / 3
        return inner_effort(replace(self._effort, time_limit_s=self._seconds_left()), allowed_eur)

    def _seconds_left(self) -> float | None:
        if (left_s := self._deadline_s - time.monotonic()) <= 0:
            raise OutOfTimeError
        return left_s if left_s < math.inf else None


def _tightened(problem: Problem, **by_step: Floats) -> Problem:
    limits = problem.limits
    tighter = {name: limits.tighten(name, values) for name, values in by_step.items()}
    return replace(problem, limits=replace(limits, **tighter))


def _under_peaks(problem: Problem, plan: Plan) -> Problem:
    """The plan's peaks as hard limits, in place of the charges on them."""
    caps_kw = np.full(problem.steps, math.inf)
    for charge, peaks_kw in zip(problem.demand_charges, plan.peak_kw, strict=True):
        caps_kw = np.minimum(caps_kw, np.append(peaks_kw, math.inf)[charge.numbered(problem.steps)])
    # Charges of nothing leave the same right to curtail.
    free = [replace(charge, eur_per_kw=0.0) for charge in problem.demand_charges]
    return _tightened(replace(problem, demand_charges=tuple(free)), max_purchase_kw=caps_kw)


def _too_few_cycles(problem: Problem) -> InfeasibleError:
    if not problem.storage.has_curves:
        return explain_infeasible(problem)
    return InfeasibleError("Every plan passes one of cycle_limits; allow more cycles.")
