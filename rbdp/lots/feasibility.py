"""The levels from which a horizon can still be finished, and why a problem has none.

With every cost at zero, the cost-to-go is zero on those levels and infinite elsewhere.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InfeasibleError, ProblemError, TooLargeError
from ..jit import Floats, Ints
from ..model.physics import Physics, tabulate
from ..model.problem import Problem
from .recursion import LowerBound, last_row, rows_before

MAX_VIABLE_PIECES = 2**14
_MAX_VIABLE_ENTRIES = 2**25


class Viable(NamedTuple):
    """With `n` steps left, the viable intervals start and end at `edges[ends[n]:ends[n + 1]]`."""

    edges_kwh: Floats
    ends: Ints


def viable_levels(physics: Physics) -> Viable:
    """The exact union of intervals for every step."""
    # Half the tolerance: a level called viable is so in spite of the rounding of an edge.
    margin_kwh = physics.tolerance_kwh / 2
    free, end = _free_of_cost(physics), last_row(physics, margin_kwh)
    most = min(MAX_VIABLE_PIECES, _MAX_VIABLE_ENTRIES // len(physics.shift_kwh))
    for pieces in 16, most:
        if (rows := rows_before(free, end, pieces, margin_kwh, None)) is not None:
            # Each row starts and ends infinite, so its changes come in pairs.
            changes = np.flatnonzero(rows.values_eur[1:] != rows.values_eur[:-1])
            return Viable(rows.edges_kwh[changes], np.searchsorted(changes, rows.ends))
    raise TooLargeError(
        f"The levels that can finish an episode fall into more than {most // 2:,} intervals; "
        "leave more room between final_kwh and capacity_kwh, lower lot_kw, or turn on spill."
    )


def may_be_feasible(problem: Problem) -> bool:
    """False is a proof. True may be wrong where the viable levels have very many gaps."""
    bound = LowerBound(_free_of_cost(tabulate(problem)), 1024)
    return bool(bound.at(0, problem.initial_kwh) < math.inf)


def explain_infeasible(problem: Problem) -> InfeasibleError:
    """Name the first step that cannot be served or the highest final level, and a cure."""
    storage = problem.storage
    open_ended = replace(problem, final_kwh=storage.min_level_kwh)
    if may_be_feasible(open_ended):
        low_kwh, high_kwh = storage.min_level_kwh, problem.final_kwh
        for _ in range(24):
            middle_kwh = (low_kwh + high_kwh) / 2
            reachable = may_be_feasible(replace(problem, final_kwh=middle_kwh))
            low_kwh, high_kwh = (middle_kwh, high_kwh) if reachable else (low_kwh, middle_kwh)
        return InfeasibleError(
            f"No plan ends at final_kwh ({problem.final_kwh:g}) or above: the reachable final "
            f"levels go up to {round(high_kwh, 3):g} kWh. "
            + _advice(["lower final_kwh", *_cures(problem)])
        )
    step = bisect_left(
        range(problem.steps), True, key=lambda n: not may_be_feasible(open_ended.window(0, n + 1))
    )
    return InfeasibleError(
        f"No plan can serve step {step} (load {problem.load_kw[step]:g} kW, generation "
        f"{problem.generation_kw[step]:g} kW): every order breaks a limit of level or power. "
        + _advice(list(_cures(open_ended.window(0, step + 1))))
    )


def _free_of_cost(physics: Physics) -> Physics:
    return physics._replace(cost_eur=np.zeros(physics.cost_eur.shape))


def _advice(cures: list[str]) -> str:
    if not cures:
        return "No single setting helps; check capacity_kwh, the power limits, lot_kw and spill."
    return f"It would help to {', or '.join(cures)}."


def _cures(problem: Problem) -> Iterator[str]:
    """The single changes that were tried and make the problem feasible."""
    storage, market = problem.storage, problem.market
    ample_kw = 2 * float(np.abs(problem.load_kw - problem.generation_kw).max() + market.lot_kw)
    ample_kwh = 10 * storage.capacity_kwh + ample_kw * problem.step_hours

    def with_storage(**changes: Any) -> Callable[[], Problem]:
        return lambda: replace(problem, storage=replace(storage, **changes))

    def with_market(**changes: Any) -> Callable[[], Problem]:
        return lambda: replace(problem, market=replace(market, **changes))

    trials = {
        "turn on spill": lambda: replace(problem, spill=True),
        "raise max_purchase_kw": with_market(max_purchase_kw=math.inf),
        "lower min_purchase_kw": with_market(min_purchase_kw=market.min_purchase_kw - ample_kw),
        "raise max_charge_kw": with_storage(max_charge_kw=10 * storage.max_charge_kw + ample_kw),
        "raise max_discharge_kw": with_storage(max_discharge_kw=math.inf),
        "raise capacity_kwh": with_storage(capacity_kwh=ample_kwh),
        "lower lot_kw": with_market(lot_kw=market.lot_kw / 10),
    }
    for cure, changed in trials.items():
        try:
            if may_be_feasible(changed()):
                yield cure
        except ProblemError:
            continue
