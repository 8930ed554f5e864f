"""The yardstick: a feasible plan and a proven lower bound, refined until they are close."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from .. import checks
from ..checkpoints import Progress, block_steps
from ..errors import GapWarning, NoPlanError
from ..model.physics import Physics
from ..model.plan import Plan, replay
from ..model.problem import Problem
from .feasibility import explain_infeasible
from .forward import make_guide, search
from .recursion import Guide, LowerBound

MAX_PIECES = 2**20
# Pieces in one block of steps, or in the scratch rows of one step: 16 bytes each.
_MAX_PIECES_AT_ONCE = 2**24
# What the first round may spend on a short horizon, in steps * orders * pieces.
_FIRST_ROUND_WORK = 2**22


@dataclass(frozen=True)
class Effort:
    """When to stop refining.

    Attributes:
        gap: The proven gap that is enough, as a share of the savings.
        gap_floor_eur: A gap this small is enough, however little is saved.
        time_limit_s: No round but the first runs past this time.
        max_pieces: The most pieces in one step's cost-to-go.
    """

    gap: float = 1e-3
    gap_floor_eur: float = 0.01
    time_limit_s: float | None = None
    max_pieces: int = MAX_PIECES

    def __post_init__(self) -> None:
        checks.number("gap", self.gap, at_least=0)
        checks.number("gap_floor_eur", self.gap_floor_eur, at_least=0)
        checks.number("time_limit_s", self.time_limit_s, above=0, unlimited=True)
        checks.count("max_pieces", self.max_pieces, at_most=MAX_PIECES)

    def allowed_eur(self, plan: Plan) -> float:
        return max(self.gap * abs(plan.savings_eur), self.gap_floor_eur if self.gap else 0.0)


class _OutOfTimeError(Exception):
    pass


def refine(
    problem: Problem, physics: Physics, effort: Effort, progress: Progress | None, guided: bool
) -> tuple[Plan, LowerBound | None]:
    """The best plan with its proof. Unless `guided`, also the rows that the proof rests on."""
    deadline_s = time.monotonic() + (effort.time_limit_s or math.inf)

    def watch(label: str, done: int, total: int) -> None:
        if time.monotonic() > deadline_s:
            raise _OutOfTimeError
        if progress:
            progress(label, done, total)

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
        except _OutOfTimeError:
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
            best = _with_proof(best, lower_eur)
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
    warnings.warn(
        f"The proven gap is {best.gap_eur:.4g} EUR, more than the {effort.allowed_eur(best):.4g} "
        f"EUR asked for; the search stopped at its limit ({cure}).",
        GapWarning,
        stacklevel=3,
    )
    return best, proof


def _with_proof(plan: Plan, lower_eur: float) -> Plan:
    # The same costs, summed forward and backward, differ in the last digits.
    noise_eur = 1e-12 * np.abs(plan.step_cost_eur).sum() + 1e-9 * plan.step_cost_eur.size
    if abs(plan.cost_eur - lower_eur) <= noise_eur:
        lower_eur = plan.cost_eur
    return replace(plan, method="exact", lower_bound_eur=lower_eur)


def _lazy_guide(
    problem: Problem, physics: Physics, progress: Progress | None
) -> Callable[[], Guide]:
    worth_eur_per_mwh = np.abs(problem.prices_eur_per_mwh).mean() + problem.market.fee_eur_per_mwh
    return cache(
        lambda: make_guide(physics, problem.initial_kwh, float(worth_eur_per_mwh) / 1000, progress)
    )
