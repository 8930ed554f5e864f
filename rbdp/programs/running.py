"""States a problem's program, solves it, and reads off the plan and the bound."""

from dataclasses import replace

from ..checkpoints import Progress
from ..continuous import exact as continuous
from ..errors import InfeasibleError, ProblemError
from ..incumbent import idle_plan
from ..lots import feasibility
from ..model import curves
from ..model.plan import Plan
from ..model.problem import Problem
from ..units import units_of
from .amounts import state_amounts
from .highs import Program
from .orders import state_orders

MILP_TIME_LIMIT_S = 60.0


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
    _refuse_curves(problem, method)
    whole = method == "milp"
    program = Program(problem.steps, units_of(problem))
    state = state_orders if problem.market.has_lots else state_amounts
    read = state(program, problem, whole, simultaneous)
    time_limit_s = time_limit_s or (MILP_TIME_LIMIT_S if whole else None)
    lower_eur = program.solve(time_limit_s, enough_eur, progress)
    if lower_eur is None:
        raise explain_infeasible(problem)
    plan = read()
    if whole and (idle := idle_plan(problem)) and idle.cost_eur < plan.cost_eur:
        plan = idle  # out of time, HiGHS may have had only a poor plan
    lower_eur = min(lower_eur, plan.cost_eur) if whole else plan.cost_eur
    return replace(plan, method=method, lower_bound_eur=lower_eur)


def explain_infeasible(problem: Problem) -> InfeasibleError:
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
