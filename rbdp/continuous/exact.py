"""The perfect-foresight optimum without lots; with curves, a plan and a bound close to it."""

from ..checkpoints import Progress
from ..effort import Effort, OutOfTimeError
from ..errors import InfeasibleError
from ..incumbent import Incumbent
from ..model.continuous import ContinuousModel, continuous_model, viable_range_kwh
from ..model.diagnosis import diagnose
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.simulation import replay_continuous
from .recursion import FIRST_CORNERS, FIRST_SHARE, LAST_SHARE, MAX_CORNERS, LowerBound, precision_of


def refine(
    problem: Problem, model: ContinuousModel, effort: Effort, progress: Progress | None
) -> tuple[Plan, LowerBound]:
    """The best plan with its proof, and the rows that the proof rests on."""
    best = Incumbent(problem, effort)
    watch = effort.watching(progress)
    most = min(effort.max_pieces, MAX_CORNERS)
    corners = min(FIRST_CORNERS, most)
    share = FIRST_SHARE
    proof = bound = LowerBound(model, precision_of(model, share, corners), progress)
    while True:
        if (found := bound.follow(problem.initial_kwh)) is None:
            raise explain_infeasible(problem)
        if best.raise_bound(float(bound.at(0, problem.initial_kwh))):
            proof = bound
        best.offer(replay_continuous(problem, model, found[0]))
        if bound.is_exact and best.plan:
            return best.plan, proof
        is_finest = corners == most and (share == LAST_SHARE or not problem.storage.has_curves)
        if best.is_done or is_finest:
            return best.result("max_pieces"), proof
        # The gap falls as fast as the share does.
        share = max(share * min(max(0.7 / best.excess, 0.02), 0.5), LAST_SHARE)
        corners = min(4 * corners, most)
        try:
            bound = LowerBound(model, precision_of(model, share, corners), watch)
        except OutOfTimeError:
            return best.result("time_limit_s"), proof


def is_feasible(problem: Problem) -> bool:
    return viable_range_kwh(continuous_model(problem), problem.initial_kwh) is not None


def explain_infeasible(problem: Problem) -> InfeasibleError:
    return diagnose(problem, is_feasible)
