"""The optimum from a start outside the levels: branch and bound on the step from which they hold.

A range of such steps is a problem for the other solvers (`back_within`), and its bound holds for
each step in it. A range is split unless its plan already keeps to the way back.
"""

import heapq
import math
import time
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .continuous.exact import is_feasible
from .cycles.budgets import inner_effort
from .effort import Effort
from .errors import InfeasibleError, NoPlanError, TooLargeError
from .incumbent import Incumbent
from .lots.feasibility import may_be_feasible
from .model.levels import level_limits_kwh
from .model.plan import Plan
from .model.problem import Problem
from .model.simulation import simulate
from .model.way_back import WayBack, back_within, way_back
from .programs import running
from .units import units_of

_MAX_SOLVES = 256
# So many solves may begin after the time limit, while there is no plan at all.
_LATE_SOLVES = 8


def solve_from_outside(
    problem: Problem, way: WayBack, effort: Effort, solver: Callable[[Problem, Effort], Plan]
) -> Plan:
    """`solver` takes a problem whose `waived_steps` is set."""
    best = Incumbent(problem, effort, 1e-6 * units_of(problem).eur)
    deadline_s = time.monotonic() + (effort.time_limit_s or math.inf)
    halved = replace(effort, gap=effort.gap / 2, gap_floor_eur=effort.gap_floor_eur / 2)
    # A heap of ranges by their bound so far, the narrowest first: (bound, steps after first, first)
    ranges = [(-math.inf, last - first, first) for first, last in _first_ranges(problem, way)]
    settled_eur, solves, most = math.inf, 0, _MAX_SOLVES
    limit = "the steps of return that it tries"
    while ranges and not (best.plan and _is_pruned(best.plan, ranges[0][0], effort)):
        if (left_s := deadline_s - time.monotonic()) <= 0:
            most, limit = min(most, solves + (0 if best.plan else _LATE_SOLVES)), "time_limit_s"
        if solves >= most:
            break
        lower_eur, width, first = heapq.heappop(ranges)
        part = _part(problem, way, first, first + width)
        if not _may_be_feasible(part):
            continue
        solves += 1
        own = replace(halved, time_limit_s=left_s) if best.plan and effort.time_limit_s else halved
        try:
            plan = solver(part, inner_effort(own))
        except InfeasibleError:
            continue
        except NoPlanError as error:
            lower_eur, is_settled, guess = max(lower_eur, error.lower_bound_eur), False, first
        else:
            lower_eur, is_settled = (
                max(lower_eur, plan.lower_bound_eur),
                _offer(problem, plan, best),
            )
            guess = _first_inside(problem, way, plan)
        if is_settled or not width:
            settled_eur = min(settled_eur, lower_eur)
            continue
        for low, high in _split(first, first + width, None if best.plan else guess):
            heapq.heappush(ranges, (lower_eur, high - low, low))
    if not ranges and settled_eur == math.inf:
        raise explain_infeasible(problem)
    best.raise_bound(min(settled_eur, ranges[0][0] if ranges else math.inf))
    return best.result(limit)


def explain_infeasible(problem: Problem) -> InfeasibleError:
    """For any problem that has no plan, wherever it starts."""
    way = way_back(problem)
    if way is None or not _may_be_feasible(problem):
        return running.explain_infeasible(problem)
    held = replace(back_within(problem, way.away, way.steps, way.steps), final_kwh=0.0)
    step = bisect_left(
        range(problem.steps), True, key=lambda n: not _may_be_feasible(held.window(0, n + 1))
    )
    if step == problem.steps and problem.cycle_limits:
        return running.explain_infeasible(held)
    broken, move = ("min_level_kwh", "discharge") if way.away < 0 else ("max_level_kwh", "charge")
    return InfeasibleError(
        f"No plan can serve step {min(step, problem.steps - 1)}: the storage must {move} by then, "
        f"but it starts at {problem.initial_kwh:g} kWh, outside {broken}, and cannot be back and "
        f"stay back. Start within the levels (initial_kwh), or ease {broken} or the other limits."
    )


def spills_at_limit(problem: Problem, way: WayBack) -> bool:
    """Orders spill at the highest level, so to waive that level is no relaxation."""
    return way.away > 0 and problem.market.has_lots and problem.spill


def _first_ranges(problem: Problem, way: WayBack) -> list[tuple[int, int]]:
    if not spills_at_limit(problem, way):
        return [(0, way.steps)]
    if way.steps >= _MAX_SOLVES:
        raise TooLargeError(
            f"max_level_kwh stays below initial_kwh ({problem.initial_kwh:g}) for {way.steps:,} "
            f"steps, and with lots and spill the limit is {_MAX_SOLVES - 1}; lower initial_kwh, "
            "or trade without lots."
        )
    return [(step, step) for step in range(way.steps + 1)]


def _part(problem: Problem, way: WayBack, first: int, last: int) -> Problem:
    part = back_within(problem, way.away, first, last)
    if not (first and spills_at_limit(problem, way)):
        return part
    # Within its levels the storage would take what spills here. A plan that gets there for good
    # belongs to an earlier step, so this one may be kept above them.
    tops_kwh = level_limits_kwh(problem)[1 : first + 1, 1]
    floors_kwh = np.zeros(problem.steps)
    floors_kwh[:first] = tops_kwh * (tops_kwh == np.minimum.accumulate(tops_kwh[::-1])[::-1])
    floors_kwh = part.limits.tighten("min_level_kwh", floors_kwh)
    return replace(part, limits=replace(part.limits, min_level_kwh=floors_kwh))


def _may_be_feasible(problem: Problem) -> bool:
    """Much quicker than a solver's refusal, which looks for a cure. It ignores cycle limits."""
    return may_be_feasible(problem) if problem.market.has_lots else is_feasible(problem)


def _is_pruned(plan: Plan, lower_eur: float, effort: Effort) -> bool:
    return plan.cost_eur - lower_eur <= effort.allowed_eur(plan)


def _offer(problem: Problem, plan: Plan, best: Incumbent) -> bool:
    """Whether the plan of a range is one of the problem itself."""
    with suppress(InfeasibleError):
        if problem.market.has_lots:
            best.offer(simulate(problem, plan.purchase_kwh))
        else:
            best.offer(simulate(problem, storage_kwh=plan.storage_kwh))
        return True
    return False


def _first_inside(problem: Problem, way: WayBack, plan: Plan) -> int:
    edges_kwh = level_limits_kwh(problem)[1:, int(way.away > 0)]
    return int(np.append(way.away * (plan.level_kwh - edges_kwh) <= 0, True).argmax())


def _split(first: int, last: int, guess: int | None) -> list[tuple[int, int]]:
    """A `guess` gets a range of its own, for a first plan. Early steps are the likelier ones."""
    if guess is None:
        middle = min(math.isqrt((first + 1) * (last + 1)) - 1, last - 1)
        return [(first, middle), (middle + 1, last)]
    guess = min(max(guess, first), last)
    parts = (first, guess - 1), (guess, guess), (guess + 1, last)
    return [(low, high) for low, high in parts if low <= high]
