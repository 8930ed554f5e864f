"""The yardstick without lots: the optimum, or with curves a plan and a bound close to it."""

import math

from ..checkpoints import Progress
from ..effort import Effort, OutOfTimeError, with_proof
from ..errors import InfeasibleError
from ..model.continuous import ContinuousModel, continuous_model, viable_range_kwh
from ..model.diagnosis import diagnose
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.simulation import replay_continuous
from .recursion import LowerBound, has_curves, precision_of

_FIRST_SHARE, _LAST_SHARE = 1e-4, 1e-8
_FIRST_CORNERS = 2048
_MAX_CORNERS = 2**15


def refine(
    problem: Problem, model: ContinuousModel, effort: Effort, progress: Progress | None
) -> tuple[Plan, LowerBound]:
    """The best plan with its proof, and the rows that the proof rests on."""
    most = min(effort.max_pieces, _MAX_CORNERS)
    share, corners = _FIRST_SHARE, min(_FIRST_CORNERS, most)
    watch, report, limit = effort.watching(progress), progress, "max_pieces"
    best, proof, lower_eur = None, None, -math.inf
    while True:
        try:
            bound = LowerBound(model, precision_of(model, share, corners), report)
        except OutOfTimeError:
            limit = "time_limit_s"
            break
        if (found := bound.follow(problem.initial_kwh)) is None:
            raise explain_infeasible(problem)
        plan = replay_continuous(problem, model, found[0])
        if (bound_eur := float(bound.at(0, problem.initial_kwh))) > lower_eur:
            proof, lower_eur = bound, bound_eur
        best = plan if best is None or plan.cost_eur < best.cost_eur else best
        best, allowed_eur = with_proof(best, lower_eur), effort.allowed_eur(best)
        if bound.is_exact or best.gap_eur <= allowed_eur:
            return best, proof or bound
        if corners == most and (share == _LAST_SHARE or not has_curves(model)):
            break
        # The gap falls as fast as the share does.
        share = max(share * min(max(0.7 * allowed_eur / best.gap_eur, 0.02), 0.5), _LAST_SHARE)
        corners, report = min(4 * corners, most), watch
    assert best is not None
    assert proof is not None
    effort.warn_short(best, problem.currency, limit)
    return best, proof


def is_feasible(problem: Problem) -> bool:
    return viable_range_kwh(continuous_model(problem), problem.initial_kwh) is not None


def explain_infeasible(problem: Problem) -> InfeasibleError:
    return diagnose(problem, is_feasible)
