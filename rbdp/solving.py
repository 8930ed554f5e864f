"""One entry to all solvers."""

from dataclasses import replace
from functools import partial

from .checkpoints import Progress
from .continuous import exact as continuous
from .cycles.budgets import inner_effort
from .cycles.exact import solve_within_cycles
from .demand.exact import solve_with_charges
from .effort import Effort
from .errors import ProblemError
from .grid.rounding import solve_rbdp
from .lots.exact import refine
from .model.continuous import continuous_model
from .model.discrete import discrete_model
from .model.plan import Plan
from .model.problem import Problem
from .model.way_back import way_back
from .outside import solve_from_outside
from .programs.running import MILP_TIME_LIMIT_S, solve_program

METHODS = ("exact", "rbdp", "milp", "lp")


def solve(
    problem: Problem,
    method: str = "exact",
    *,
    gap: float = Effort.gap,
    gap_floor_eur: float = Effort.gap_floor_eur,
    time_limit_s: float | None = None,
    max_pieces: int = Effort.max_pieces,
    grid_kwh: float = 1.0,
    simultaneous: bool = False,
    progress: Progress | None = None,
) -> Plan:
    """The cheapest plan that `method` finds, with the lower bound that it proves.

    Args:
        problem: What to plan.
        method: `exact`, the paper's `rbdp`, or its `milp` or `lp` on HiGHS. The `lp` plan
            ignores the lots and may cheat on the physics: it is a bound, not a plan to run.
        gap: `exact` refines until its proven gap is within this share of the savings.
        gap_floor_eur: A gap that is enough however little is saved, unless `gap` is 0.
        time_limit_s: For `exact`, `lp` and `milp`, which otherwise stops after a minute.
            `exact` always finishes its first round.
        max_pieces: The most pieces that `exact` keeps for one step.
        grid_kwh: The spacing of `rbdp`'s levels.
        simultaneous: Lets `milp` charge and discharge in one step, as the paper's does.
        progress: Called now and then with a label, the steps done and all steps.

    Raises:
        InfeasibleError: No plan keeps every limit.
        NoPlanError: The solver reached its limit before it had a plan.
        TooLargeError: The problem passes a stated limit.
    """
    if not isinstance(problem, Problem):
        raise ProblemError(f"problem is a {type(problem).__name__}; give a Problem(...).")
    if method not in METHODS:
        raise ProblemError(f"method is {method!r}; choose one of {', '.join(METHODS)}.")
    effort = Effort(gap, gap_floor_eur, time_limit_s, max_pieces)
    if method == "rbdp":
        _refuse_for_rbdp(problem)
        return solve_rbdp(problem, grid_kwh, progress)
    if method == "exact":
        return solve_proven(problem, effort, progress)
    if method == "lp" or simultaneous or (way := way_back(problem)) is None:
        return solve_program(problem, method, time_limit_s, simultaneous, progress)

    def by_milp(part: Problem, own: Effort) -> Plan:
        return solve_program(part, method, own.time_limit_s, False, progress)

    whole = inner_effort(Effort(0.0, time_limit_s=time_limit_s or MILP_TIME_LIMIT_S))
    return replace(solve_from_outside(problem, way, whole, by_milp), method=method)


def solve_proven(problem: Problem, effort: Effort, progress: Progress | None) -> Plan:
    """The method `exact`, for any problem."""
    if way := way_back(problem):
        return solve_from_outside(problem, way, effort, partial(solve_proven, progress=progress))
    if problem.cycle_limits:
        return solve_within_cycles(problem, effort, progress, solve_exact)[0]
    return solve_exact(problem, effort, progress)


def solve_exact(problem: Problem, effort: Effort, progress: Progress | None) -> Plan:
    """The method `exact`, with no cycle limits and no way back into the levels to choose."""
    if problem.demand_charges:
        return solve_with_charges(problem, effort, progress)
    if problem.market.has_lots:
        return refine(problem, discrete_model(problem), effort, progress, guided=True)[0]
    return continuous.refine(problem, continuous_model(problem), effort, progress)[0]


def _refuse_for_rbdp(problem: Problem) -> None:
    if not problem.market.has_lots:
        raise ProblemError(
            "'rbdp' needs lots, as it tries each order in turn, and this market has none; use "
            "the method 'exact', or set lot_kw."
        )
    if problem.demand_charges:
        raise ProblemError(
            "'rbdp' cannot take a demand charge, as it keeps track of the level but not of the "
            "peak; use the method 'exact'."
        )
    if problem.cycle_limits:
        raise ProblemError(
            "'rbdp' cannot take cycle_limits, as it keeps track of the level but not of the "
            "cycles left; use the method 'exact'."
        )
    if way_back(problem):
        raise ProblemError(
            "'rbdp' cannot start outside the allowed levels, as it keeps track of the level but "
            "not of whether it has been back; use the method 'exact'."
        )
