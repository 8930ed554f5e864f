"""The paper's linear and mixed-integer programs, on HiGHS. For each step, in kWh:

    lot * lots + generation - load = charge - draw + refused
    level = r * previous level + charge_efficiency * charge - draw / discharge_efficiency - overflow

`refused` and `overflow` are what spills at the power limit and at the capacity. The MILP has
binaries that rule out charging while drawing, and spilling what the storage could take.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np

from .errors import NoPlanError, ProblemError
from .jit import Floats, Ints
from .lots.feasibility import explain_infeasible
from .model import curves
from .model.physics import Physics, order_lots, tabulate
from .model.plan import Plan
from .model.problem import Problem
from .model.simulation import replay

_Each = Floats | float  # one value for all steps, or one for each
_SHORT_LP_STEPS = 20_000
_Status = highspy.HighsModelStatus


class _Program:
    """A HiGHS model that grows by one variable or one constraint for every step."""

    def __init__(self, steps: int) -> None:
        self.highs, self._steps = highspy.Highs(), steps  # type: ignore[no-untyped-call]
        self.highs.setOptionValue("output_flag", False)

    def variable(self, low: _Each, high: _Each, cost_eur: _Each = 0.0, whole: bool = False) -> Ints:
        columns = self.highs.getNumCol() + np.arange(self._steps)
        self.highs.addVars(self._steps, self._each(low), self._each(high))
        self.highs.changeColsCost(self._steps, columns.astype(np.int32), self._each(cost_eur))
        if whole:
            kinds = np.ones(self._steps, np.uint8)
            self.highs.changeColsIntegrality(self._steps, columns.astype(np.int32), kinds)
        return columns

    def require(self, low: _Each, high: _Each, *terms: tuple[_Each, Ints]) -> None:
        """`low <= sum of factor * variable <= high`."""
        factors = np.stack([self._each(factor) for factor, _ in terms], axis=1)
        columns = np.stack([columns for _, columns in terms], axis=1).astype(np.int32)
        used = factors != 0
        starts = (np.cumsum(used.sum(axis=1)) - used.sum(axis=1)).astype(np.int32)
        bounds = self._each(low), self._each(high)
        self.highs.addRows(self._steps, *bounds, used.sum(), starts, columns[used], factors[used])

    def _each(self, value: _Each) -> Floats:
        return np.full(self._steps, value, dtype=np.float64)


def solve_program(
    problem: Problem, whole_lots: bool, time_limit_s: float | None, simultaneous: bool
) -> Plan:
    """With `simultaneous`, a step may both charge and draw, as in the paper's MILP."""
    method = "milp" if whole_lots else "lp"
    _refuse_curves(problem, method)
    physics = tabulate(problem)
    program = _Program(problem.steps)
    lots, draw, level = _state(program, problem, physics, whole_lots, simultaneous)

    highs = program.highs
    highs.setOptionValue("time_limit", float(time_limit_s or math.inf))
    if whole_lots:
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
    # Asking in every iteration slows the simplex down, and a short LP ends soon anyway.
    highs.HandleUserInterrupt = whole_lots or problem.steps > _SHORT_LP_STEPS
    _run(highs)
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
        raise explain_infeasible(problem)
    lower_eur = info.mip_dual_bound if whole_lots else -math.inf
    if status != _Status.kOptimal and not (whole_lots and info.mip_gap < math.inf):
        raise NoPlanError(
            f"HiGHS stopped with no plan ({highs.modelStatusToString(status).lower()}); "
            "raise time_limit_s, or use the method 'exact'.",
            lower_eur,
        )

    values = np.array(highs.getSolution().col_value)
    bought = np.rint(values[lots]) if whole_lots else values[lots]
    if whole_lots and not simultaneous:
        plan = replay(problem, physics, (bought - problem.market.min_lots).astype(np.int64))
    else:
        purchase_kwh = bought * problem.lot_kwh
        costs_eur = problem.bill_eur(purchase_kwh, values[draw])
        plan = Plan(purchase_kwh, values[level], costs_eur, problem.no_storage_eur)
    lower_eur = min(lower_eur, plan.cost_eur) if whole_lots else plan.cost_eur
    return replace(plan, method=method, lower_bound_eur=lower_eur)


def _run(highs: highspy.Highs) -> None:
    """Solve on another thread, so that this one can take Ctrl-C.

    highspy's own `startSolve` allows only one solve at a time in a process.
    """
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(highs.run).result()
        finally:
            highs.cancelSolve()  # type: ignore[no-untyped-call]


def _refuse_curves(problem: Problem, method: str) -> None:
    for kind in curves.CHARGE_EFFICIENCY, curves.DISCHARGE_EFFICIENCY, curves.SELF_DISCHARGE:
        if not isinstance(getattr(problem.storage, kind.name), float):
            raise ProblemError(
                f"{kind.name} is a curve, so the model is non-linear and '{method}' cannot "
                "state it; give one number, or use the method 'exact'."
            )


def _state(
    program: _Program, problem: Problem, physics: Physics, whole_lots: bool, simultaneous: bool
) -> tuple[Ints, Ints, Ints]:
    """Add the model, and return the variables for lots, draw and level."""
    storage, market, hours = problem.storage, problem.market, problem.step_hours
    lot_kwh, need_kwh = problem.lot_kwh, (problem.load_kw - problem.generation_kw) * hours
    fewest, most = market.min_purchase_kw / market.lot_kw, market.max_purchase_kw / market.lot_kw
    if whole_lots:
        fewest = market.min_lots
        most = (
            market.lots_within(market.max_purchase_kw) if simultaneous else order_lots(problem)[-1]
        )
    max_charge_kwh = storage.max_charge_kw * hours
    max_draw_kwh = np.clip(need_kwh - fewest * lot_kwh, 0, storage.max_discharge_kw * hours)
    floor_kwh = np.full(problem.steps, storage.min_level_kwh)
    floor_kwh[-1] = problem.final_kwh

    lots = program.variable(fewest, most, problem.prices_eur_per_mwh * lot_kwh / 1000, whole_lots)
    charge = program.variable(0, max_charge_kwh)
    draw = program.variable(0, max_draw_kwh, storage.wear_eur_per_mwh / 1000)
    level = program.variable(floor_kwh, storage.capacity_kwh)
    if market.fee_eur_per_mwh:
        billed = program.variable(0, math.inf, market.fee_eur_per_mwh * lot_kwh / 1000)
        program.require(0, math.inf, (1, billed), (-1, lots))

    is_first = np.arange(problem.steps) == 0
    balance: list[tuple[_Each, Ints]] = [(lot_kwh, lots), (-1, charge), (1, draw)]
    change: list[tuple[_Each, Ints]] = [
        (1, level),
        (np.where(is_first, 0, -physics.retention), np.roll(level, 1)),
        (-np.asarray(storage.charge_efficiency, float), charge),
        (1 / np.asarray(storage.discharge_efficiency, float), draw),
    ]
    exclusive = whole_lots and not simultaneous
    if exclusive:
        charges = program.variable(0, 1, whole=True)
        most_kwh = np.clip(most * lot_kwh - need_kwh, 0, max_charge_kwh)
        program.require(-math.inf, 0, (1, charge), (-most_kwh, charges))
        program.require(-math.inf, max_draw_kwh, (1, draw), (max_draw_kwh, charges))
    if problem.spill:
        spill_lots = market.min_lots + physics.spill_orders - 1.0
        surplus_kwh = np.maximum(spill_lots * lot_kwh - need_kwh, 0)
        refused = program.variable(0, np.maximum(surplus_kwh - max_charge_kwh, 0))
        overflow = program.variable(0, surplus_kwh)
        balance.append((-1, refused))
        change.append((1, overflow))
        if exclusive:
            at_power_limit = refused, charge, np.minimum(max_charge_kwh, surplus_kwh)
            for spilt, full, limit_kwh in at_power_limit, (overflow, level, storage.capacity_kwh):
                spills = program.variable(0, 1, whole=True)
                program.require(-math.inf, 0, (1, spilt), (-surplus_kwh, spills))
                program.require(0, math.inf, (1, full), (-limit_kwh, spills))
                program.require(-math.inf, most, (1, lots), (most - spill_lots, spills))
                program.require(0, math.inf, (1, charges), (-1, spills))
    program.require(need_kwh, need_kwh, *balance)
    kept_kwh = np.where(is_first, physics.retention * problem.initial_kwh, 0)
    program.require(kept_kwh, kept_kwh, *change)
    return lots, draw, level
