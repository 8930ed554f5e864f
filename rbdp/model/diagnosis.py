"""Why a problem has no plan, and what would give it one."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InfeasibleError, ProblemError
from .limits import UNLIMITED
from .problem import Problem

Check = Callable[[Problem], bool]


def diagnose(
    problem: Problem, may_be_feasible: Check, has_plan: Check | None = None
) -> InfeasibleError:
    """Name the first step that cannot be served or the highest final level, and a cure.

    Where a yes of `may_be_feasible` is no proof, that of `has_plan` is.
    """
    has_plan = has_plan or may_be_feasible
    open_ended = replace(problem, final_kwh=0.0)
    if may_be_feasible(open_ended):
        low_kwh, high_kwh = open_ended.final_kwh, problem.final_kwh
        for _ in range(24):
            middle_kwh = (low_kwh + high_kwh) / 2
            reachable = may_be_feasible(replace(problem, final_kwh=middle_kwh))
            low_kwh, high_kwh = (middle_kwh, high_kwh) if reachable else (low_kwh, middle_kwh)
        return InfeasibleError(
            f"No plan ends at final_kwh ({problem.final_kwh:g}) or above: the reachable final "
            f"levels go up to {round(high_kwh, 3):g} kWh. "
            + _advice(["lower final_kwh", *_cures(problem, has_plan)])
        )
    step = bisect_left(
        range(problem.steps), True, key=lambda n: not may_be_feasible(open_ended.window(0, n + 1))
    )
    return InfeasibleError(
        f"No plan can serve step {step} (load {problem.load_kw[step]:g} kW, generation "
        f"{problem.generation_kw[step]:g} kW): every choice breaks a limit of level or power. "
        + _in_force(problem, step)
        + _advice(list(_cures(open_ended.window(0, step + 1), has_plan)))
    )


def _in_force(problem: Problem, step: int) -> str:
    values = {
        name: np.broadcast_to(given, problem.steps)[step]
        for name, given in problem.limits.given.items()
    }
    named = [f"{name} {value:g}" for name, value in values.items() if value != UNLIMITED[name]]
    return f"Its limits are {', '.join(named)}. " if named else ""


def _advice(cures: list[str]) -> str:
    if not cures:
        return "No single setting helps; check capacity_kwh, the power limits, lot_kw and spill."
    return f"It would help to {', or '.join(cures)}."


def _cures(problem: Problem, has_plan: Check) -> Iterator[str]:
    """The single changes that were tried and make the problem feasible."""
    storage, market = problem.storage, problem.market
    need_kw = float(np.abs(problem.load_kw - problem.generation_kw).max())
    ample_kw = 2 * (need_kw + (market.lot_kw or 1))
    ample_kwh = 10 * storage.capacity_kwh + ample_kw * problem.step_hours

    def with_storage(**changes: Any) -> Callable[[], Problem]:
        return lambda: replace(problem, storage=replace(storage, **changes))

    def with_market(**changes: Any) -> Callable[[], Problem]:
        return lambda: replace(problem, market=replace(market, **changes))

    def changed(**changes: Any) -> Callable[[], Problem]:
        return lambda: replace(problem, **changes)

    trials = {
        f"loosen limits.{name}": changed(limits=replace(problem.limits, **{name: None}))
        for name in problem.limits.given
    }
    for number, limit in enumerate(problem.cycle_limits):
        others = [other for other in problem.cycle_limits if other is not limit]
        cure = f"allow more than {limit.cycles:g} cycles in cycle_limits[{number}]"
        trials[cure] = changed(cycle_limits=others)
    if problem.inverter_kw < math.inf:
        trials["raise inverter_kw"] = changed(inverter_kw=math.inf)
    for rule in "grid_charging", "storage_export":
        if not getattr(market, rule):
            trials[f"turn on {rule}"] = with_market(**{rule: True})
    trials |= {
        "turn on spill": changed(spill=True),
        "raise max_purchase_kw": with_market(max_purchase_kw=math.inf),
        "lower min_purchase_kw": with_market(min_purchase_kw=market.min_purchase_kw - ample_kw),
        "raise max_charge_kw": with_storage(max_charge_kw=10 * storage.max_charge_kw + ample_kw),
        "raise max_discharge_kw": with_storage(max_discharge_kw=math.inf),
        "raise capacity_kwh": with_storage(capacity_kwh=ample_kwh),
    }
    if market.lot_kw is not None:
        trials["lower lot_kw"] = with_market(lot_kw=market.lot_kw / 10)
    for cure, trial in trials.items():
        try:
            if has_plan(trial()):
                yield cure
        except ProblemError:
            continue
