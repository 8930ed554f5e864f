"""Backward reachability: the levels from which a horizon can still be finished.

With every cost at zero, the cost-to-go is zero on those levels and infinite elsewhere.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InfeasibleError, TooLargeError
from ..model.diagnosis import diagnose
from ..model.discrete import DiscreteModel, discrete_model
from ..model.problem import Problem
from .beam import search
from .ending import bound_margin_kwh, last_row
from .recursion import LowerBound, Workspace

MAX_VIABLE_PIECES = 2**14
_MAX_VIABLE_ENTRIES = 2**25
_CHECKED_PIECES = 1024


class Viable(NamedTuple):
    """With `n` steps left, the viable intervals start and end at `edges[ends[n]:ends[n + 1]]`."""

    edges_kwh: Floats
    ends: Ints


def viable_levels(model: DiscreteModel) -> Viable:
    """The exact union of intervals for every step."""
    # Half the tolerance: a level called viable is so in spite of the rounding of an edge.
    margin_kwh = model.tolerance_kwh / 2
    free = _free_of_cost(model)
    end = last_row(free, margin_kwh)
    most = min(MAX_VIABLE_PIECES, _MAX_VIABLE_ENTRIES // len(model.shift_kwh))
    for pieces in 16, most:
        workspace = Workspace(free, len(free.shift_kwh), pieces, end, margin_kwh)
        if (rows := workspace.rows_before(free, end, None)) is not None:
            # Each row starts and ends infinite, so its changes come in pairs.
            changes = np.flatnonzero(rows.values_eur[1:] != rows.values_eur[:-1])
            return Viable(rows.edges_kwh[changes], np.searchsorted(changes, rows.ends))
    raise TooLargeError(
        f"The levels that can finish an episode fall into more than {most // 2:,} intervals; "
        "leave more room between final_kwh and capacity_kwh, lower lot_kw, or turn on spill."
    )


def may_be_feasible(problem: Problem) -> bool:
    """False is a proof. True may be wrong where the viable levels have very many gaps."""
    return _viable_bound(problem) is not None


def has_plan(problem: Problem) -> bool:
    """True is a proof: a plan was found."""
    if (viable := _viable_bound(problem)) is None:
        return False
    free, bound = viable
    return search(free, problem.initial_kwh, bound.blocks, bound.beam_width) is not None


def explain_infeasible(problem: Problem) -> InfeasibleError:
    return diagnose(problem, may_be_feasible, has_plan)


def _viable_bound(problem: Problem) -> tuple[DiscreteModel, LowerBound] | None:
    """None if it rules the initial level out."""
    free = _free_of_cost(discrete_model(problem))
    bound = LowerBound(free, last_row(free, bound_margin_kwh(free)), _CHECKED_PIECES)
    return (free, bound) if bound.at(0, problem.initial_kwh) < math.inf else None


def _free_of_cost(model: DiscreteModel) -> DiscreteModel:
    return model._replace(cost_eur=np.zeros(model.cost_eur.shape), final_value_eur_per_kwh=0.0)
