"""The yardstick: a feasible plan and a proven lower bound, refined until they are close."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ..checkpoints import Progress, block_steps
from ..effort import Effort, OutOfTimeError, with_proof
from ..errors import NoPlanError
from ..model.physics import Physics
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.simulation import replay
from .feasibility import explain_infeasible
from .forward import make_guide, search
from .recursion import Guide, LowerBound

# Pieces in one block of steps, or in the scratch rows of one step: 16 bytes each.
_MAX_PIECES_AT_ONCE = 2**24
# What the first round may spend on a short horizon, in steps * orders * pieces.
_FIRST_ROUND_WORK = 2**22


def refine(
    problem: Problem, physics: Physics, effort: Effort, progress: Progress | None, guided: bool
) -> tuple[Plan, LowerBound | None]:
    """The best plan with its proof. Unless `guided`, also the rows that the proof rests on."""
    watch = effort.watching(progress)
    steps, orders = physics.shift_kwh.shape
    most = min(effort.max_pieces, _MAX_PIECES_AT_ONCE // max(block_steps(steps), 3 * orders))
    pieces = min(max(_FIRST_ROUND_WORK // (steps * orders), 1024), most)
    last_planless = 16 * pieces  # hitting one exact level is a subset sum: more seldom helps
    guide = _lazy_guide(problem, physics, progress) if guided else None
    best: Plan | None = None
    proof, lower_eur, report, cure = None, -math.inf, progress, "max_pieces"
    while True:
        try:
            bound = LowerBound(physics, pieces, guide, report)
            bound_eur = float(bound.at(0, problem.initial_kwh))
            found = None
            if bound_eur < math.inf:
                width = 2 if bound.is_exact else min(max(pieces // 32, 32), 512)
                found = search(physics, problem.initial_kwh, bound, width, report)
        except OutOfTimeError:
            cure = "time_limit_s"
            break
        if found is not None:
            plan = replay(problem, physics, found)
            best = plan if best is None or plan.cost_eur < best.cost_eur else best
        elif best is None and (bound.is_exact or bound_eur == math.inf):
            raise explain_infeasible(problem)
        if bound_eur >= lower_eur:
            proof, lower_eur = None if guided else bound, bound_eur
        excess = math.inf
        if best is not None:
            best = with_proof(best, lower_eur)
            if best.gap_eur <= effort.allowed_eur(best):
                return best, proof
            excess = best.gap_eur / (effort.allowed_eur(best) or 1e-300)
        if pieces == most or bound.is_exact or (best is None and pieces >= last_planless):
            break
        del bound  # two rounds' rows need not be held at once
        # The gap falls about as fast as the pieces grow, and at times much faster.
        pieces, report = min(int(pieces * min(max(2 * excess, 2), 4)), most), watch

    if best is None:
        raise NoPlanError(
            f"No plan was found or ruled out with {pieces:,} pieces a step ({cure}); leave more "
            "room between final_kwh and capacity_kwh, lower lot_kw, or turn on spill.",
            lower_eur,
        )
    effort.warn_short(best, problem.currency, cure)
    return best, proof


def _lazy_guide(
    problem: Problem, physics: Physics, progress: Progress | None
) -> Callable[[], Guide]:
    worth_eur_per_mwh = np.abs(problem.prices_eur_per_mwh).mean() + problem.market.fee_eur_per_mwh
    return cache(
        lambda: make_guide(physics, problem.initial_kwh, float(worth_eur_per_mwh) / 1000, progress)
    )
