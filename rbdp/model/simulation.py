"""The simulator: a schedule, checked against every limit and billed."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Floats, Ints
from ..errors import InfeasibleError, ProblemError
from ..jit import borrowing
from . import faults, meter
from .continuous import ContinuousModel, continuous_model, drawn_kwh, levels_under
from .discrete import (
    DiscreteModel,
    discrete_model,
    orders_drawn_kwh,
    stored_kwh,
    successors,
    transition,
)
from .levels import within_limits
from .losses import StorageParameters
from .plan import Plan
from .problem import Problem
from .way_back import back_within, way_back


def model_of(problem: Problem) -> DiscreteModel | ContinuousModel:
    """The problem as plain arrays for kernels, with lots or without."""
    return discrete_model(problem) if problem.market.has_lots else continuous_model(problem)


def simulate(
    problem: Problem, purchase_kwh: ArrayLike | None = None, *, storage_kwh: ArrayLike | None = None
) -> Plan:
    """Replay a schedule, or raise `InfeasibleError` with the first limit that it breaks.

    With lots the schedule is the purchases. Without, it is the energy into the storage. Where
    nothing can spill, each follows from the other, and either may be given.
    """
    if (purchase_kwh is None) == (storage_kwh is None):
        raise ProblemError("Give the schedule once: as purchase_kwh, or as storage_kwh.")
    need_kwh = problem.site[:, meter.NEED]
    if storage_kwh is None:
        purchases_kwh = checks.series("purchase_kwh", purchase_kwh, problem.steps)
        if problem.market.has_lots:
            return _simulate_orders(problem, purchases_kwh)
        if problem.site[:, meter.SPARE].any():
            raise ProblemError("With spill, purchases leave the plan open; give storage_kwh.")
        return replay_continuous(problem, continuous_model(problem), purchases_kwh - need_kwh)
    taken_kwh = checks.series("storage_kwh", storage_kwh, problem.steps)
    if not problem.market.has_lots:
        return replay_continuous(problem, continuous_model(problem), taken_kwh.copy())
    if problem.spill:
        raise ProblemError("With spill, storage_kwh leaves the lots open; give purchase_kwh.")
    return _simulate_orders(problem, taken_kwh + need_kwh)


def replay_continuous(problem: Problem, model: ContinuousModel, storage_kwh: Floats) -> Plan:
    """The plan of a site without lots. Every solver's answer is checked and billed here."""
    if way := way_back(problem):
        turn = way.first_turn(storage_kwh, model.tolerance_kwh)
        problem = back_within(problem, way.away, 0, turn)
        model = continuous_model(problem)
    levels_kwh, purchase_kwh = np.empty((2, problem.steps))
    step = levels_under(model, storage_kwh, problem.initial_kwh, levels_kwh, purchase_kwh)
    if step < problem.steps:
        raise faults.of_amount(problem, model, step, storage_kwh[step], levels_kwh[step])
    if problem.cycle_limits:
        faults.check_cycles(problem, drawn_kwh(model, storage_kwh))
    return _finished(problem, model, purchase_kwh, storage_kwh, levels_kwh)


def _simulate_orders(problem: Problem, purchases_kwh: Floats) -> Plan:
    model = discrete_model(problem)
    market = problem.market
    lots = np.rint(purchases_kwh / problem.lot_kwh)
    orders = lots - market.min_lots
    wrongs = {
        f"is no whole number of lots of {problem.lot_kwh:g} kWh (lot_kw)": (
            np.abs(purchases_kwh / problem.lot_kwh - lots) > 1e-6
        ),
        f"is below min_purchase_kw ({market.min_purchase_kw:g})": orders < 0,
        f"is above max_purchase_kw ({market.max_purchase_kw:g})": (
            lots > market.lots_within(market.hard_limit_kw)
        ),
        "is more than the load and the storage can take (max_charge_kw, capacity_kwh)": (
            orders >= model.shift_kwh.shape[1]
        ),
    }
    faulty_steps = np.flatnonzero(np.any(list(wrongs.values()), axis=0))
    if not faulty_steps.size:
        return replay(problem, model, orders.astype(np.int64))
    step = int(faulty_steps[0])
    before = orders[:step].astype(np.int64)
    _levels_kwh(*_on_way_back(problem, model, before), before)  # an earlier fault comes first
    fault = next(text for text, where in wrongs.items() if where[step])
    raise InfeasibleError(f"Step {step}: the purchase of {purchases_kwh[step]:g} kWh {fault}.")


def replay(problem: Problem, model: DiscreteModel, orders: Ints) -> Plan:
    """The plan of one order a step. Every solver's answer is checked and billed here."""
    problem, model = _on_way_back(problem, model, orders)
    levels_kwh = _levels_kwh(problem, model, orders)
    purchase_kwh = (orders + float(problem.market.min_lots)) * problem.lot_kwh
    storage_kwh = stored_kwh(problem, model, orders, levels_kwh)
    if problem.cycle_limits:
        faults.check_cycles(problem, orders_drawn_kwh(model, orders))
    return _finished(problem, model, purchase_kwh, storage_kwh, levels_kwh)


def _on_way_back(
    problem: Problem, model: DiscreteModel, orders: Ints
) -> tuple[Problem, DiscreteModel]:
    """From a start outside the levels: with the limit waived until these orders move away."""
    if (way := way_back(problem)) is None:
        return problem, model

    def held_for(steps: int) -> tuple[Problem, DiscreteModel]:
        held = back_within(problem, way.away, steps, steps)
        return held, discrete_model(held, model.shift_kwh.shape[1])

    # An order that may spill is allowed where charging is not, but the storage may take it.
    levels_kwh = np.append(problem.initial_kwh, np.empty(orders.size))
    steps = np.arange(_run(held_for(way.steps)[1], orders, problem.initial_kwh, levels_kwh[1:]))
    after_kwh = successors(held_for(0)[1], steps, levels_kwh[steps])[steps, orders[steps]]
    return held_for(way.first_turn(after_kwh - levels_kwh[steps + 1], model.tolerance_kwh))


def _finished(
    problem: Problem,
    model: StorageParameters,
    purchase_kwh: Floats,
    storage_kwh: Floats,
    levels_kwh: Floats,
) -> Plan:
    if levels_kwh[-1] < model.final_kwh - model.tolerance_kwh:
        raise InfeasibleError(
            f"The schedule ends at {levels_kwh[-1]:g} kWh, below final_kwh ({problem.final_kwh:g})."
        )
    levels_kwh = np.clip(levels_kwh, model.min_level_kwh, model.capacity_kwh)
    return problem.plan_of(purchase_kwh, storage_kwh, levels_kwh)


def _levels_kwh(problem: Problem, model: DiscreteModel, orders: Ints) -> Floats:
    levels_kwh = np.empty(orders.size)
    step = _run(model, orders, problem.initial_kwh, levels_kwh)
    if step == orders.size:
        return levels_kwh
    raise faults.of_order(problem, model, step, int(orders[step]), levels_kwh[step])


@borrowing
def _run(model: DiscreteModel, orders: Ints, level_kwh: float, levels_kwh: Floats) -> int:
    """Fill in the levels, and return how many steps keep the limits."""
    for step in range(orders.size):
        level_kwh = levels_kwh[step] = transition(model, step, orders[step], level_kwh)
        if not within_limits(model, step + 1, level_kwh):
            return step
    return orders.size
