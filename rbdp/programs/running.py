"""States a problem's program, solves it, and reads off the plan and the bound."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..arrays import Floats
from ..checkpoints import Progress
from ..continuous import exact as continuous
from ..errors import InfeasibleError, NoPlanError, ProblemError
from ..incumbent import idle_plan
from ..lots import feasibility
from ..model import curves
from ..model.diagnosis import diagnose
from ..model.plan import Plan
from ..model.problem import Problem
from ..units import units_of
from .amounts import state_amounts
from .highs import Program
from .orders import state_orders
from .shared import Statement

MILP_TIME_LIMIT_S = 60.0
_CHECK_TIME_LIMIT_S = 2.0


def solve_program(
    problem: Problem,
    method: str,
    time_limit_s: float | None,
    simultaneous: bool = False,
    progress: Progress | None = None,
    enough_eur: float = 0.0,
) -> Plan:
    """With `simultaneous`, a step may both charge and draw, as in the paper's MILP.

    The MILP stops at a proven gap of `enough_eur`.
    """
    whole = method == "milp"
    program, statement = _stated(problem, method, simultaneous)
    time_limit_s = time_limit_s or (MILP_TIME_LIMIT_S if whole else None)
    lower_eur = program.solve(time_limit_s, enough_eur, progress)
    if lower_eur is None:
        raise explain_infeasible(problem)
    plan = statement.read()
    if whole and (idle := idle_plan(problem)) and idle.cost_eur < plan.cost_eur:
        plan = idle  # out of time, HiGHS may have had only a poor plan
    lower_eur = min(lower_eur, plan.cost_eur) if whole else plan.cost_eur
    return replace(plan, method=method, lower_bound_eur=lower_eur)


class Relaxation(NamedTuple):
    """What the LP says of the cycle limits."""

    plan: Plan
    delivered_kwh: Floats  # in each step, counting what it charges back at once
    prices_eur_per_kwh: Floats  # of each period of each limit in turn


def relax(
    problem: Problem, time_limit_s: float | None, progress: Progress | None
) -> Relaxation | None:
    """None if even the LP is infeasible."""
    program, statement = _stated(problem, "lp")
    if (lower_eur := program.solve(time_limit_s, 0.0, progress)) is None:
        return None
    plan = replace(statement.read(), lower_bound_eur=lower_eur)
    return Relaxation(plan, program.values(statement.draw), program.shadow_prices_eur_per_kwh())


def _stated(problem: Problem, method: str, simultaneous: bool = False) -> tuple[Program, Statement]:
    _refuse_curves(problem, method)
    program = Program(problem.steps, units_of(problem))
    state = state_orders if problem.market.has_lots else state_amounts
    return program, state(program, problem, method == "milp", simultaneous)


def _has_plan(problem: Problem, if_unknown: bool) -> bool:
    """Under cycle limits, which the recursions over the level cannot rule on."""
    program, _ = _stated(problem, "milp")
    try:
        return program.solve(_CHECK_TIME_LIMIT_S, math.inf, None) is not None
    except NoPlanError:
        return if_unknown


def explain_infeasible(problem: Problem) -> InfeasibleError:
    if problem.cycle_limits:
        free = replace(problem, cycle_limits=())
        recursion = feasibility.may_be_feasible if free.market.has_lots else continuous.is_feasible
        if recursion(free):
            checks = partial(_has_plan, if_unknown=True), partial(_has_plan, if_unknown=False)
            return diagnose(problem, *checks)
        problem = free
    if problem.market.has_lots:
        return feasibility.explain_infeasible(problem)
    return continuous.explain_infeasible(problem)


def _refuse_curves(problem: Problem, method: str) -> None:
    for kind in curves.CHARGE_EFFICIENCY, curves.DISCHARGE_EFFICIENCY, curves.SELF_DISCHARGE:
        if not isinstance(getattr(problem.storage, kind.name), float):
            raise ProblemError(
                f"{kind.name} is a curve, so the model is non-linear and '{method}' cannot "
                "state it; give one number, or use the method 'exact'."
            )
