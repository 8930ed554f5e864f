"""A schedule with its levels and cost, and the simulator that makes one."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..errors import InfeasibleError
from ..jit import Floats, Ints, kernel
from .physics import Physics, tabulate, transition, within_bounds
from .problem import Problem


@dataclass(frozen=True)
class RoundingBounds:
    """The paper's bounds for an RBDP plan."""

    grid_kwh: float
    level_error_kwh: float  # the true level is at most this far above the rounded one
    cost_error_eur: float  # steps * grid * highest price: the paper's claim, not a proof


@dataclass(frozen=True, eq=False)
class Plan:
    """One value a step in each array; `level_kwh` is the level at the step's end.

    No feasible plan costs less than `lower_bound_eur`, which is minus infinity where the
    method proves nothing.
    """

    purchase_kwh: Floats
    level_kwh: Floats
    step_cost_eur: Floats
    no_storage_eur: float
    method: str = "simulate"
    lower_bound_eur: float = -math.inf
    rounding: RoundingBounds | None = None

    @property
    def cost_eur(self) -> float:
        return float(self.step_cost_eur.sum())

    @property
    def savings_eur(self) -> float:
        return self.no_storage_eur - self.cost_eur

    @property
    def gap_eur(self) -> float:
        """The most that any plan could save over this one."""
        return self.cost_eur - self.lower_bound_eur

    @property
    def gap_share(self) -> float:
        """The gap as a share of the savings; NaN where the plan saves nothing."""
        return self.gap_eur / self.savings_eur if self.savings_eur > 0 else math.nan


def simulate(problem: Problem, purchase_kwh: ArrayLike) -> Plan:
    """Replay a schedule, or raise `InfeasibleError` with the first limit that it breaks."""
    purchases_kwh = checks.series("purchase_kwh", purchase_kwh, problem.steps)
    physics, market = tabulate(problem), problem.market
    lots = np.rint(purchases_kwh / problem.lot_kwh)
    orders = lots - market.min_lots
    faults = {
        f"is no whole number of lots of {problem.lot_kwh:g} kWh (lot_kw)": (
            np.abs(purchases_kwh / problem.lot_kwh - lots) > 1e-6
        ),
        f"is below min_purchase_kw ({market.min_purchase_kw:g})": orders < 0,
        f"is above max_purchase_kw ({market.max_purchase_kw:g})": (
            lots > market.lots_within(market.max_purchase_kw)
        ),
        "is more than the load and the storage can take (max_charge_kw, capacity_kwh)": (
            orders >= physics.shift_kwh.shape[1]
        ),
    }
    faulty_steps = np.flatnonzero(np.any(list(faults.values()), axis=0))
    if not faulty_steps.size:
        return replay(problem, physics, orders.astype(np.int64))
    step = int(faulty_steps[0])
    _levels_kwh(problem, physics, orders[:step].astype(np.int64))  # an earlier fault comes first
    fault = next(text for text, where in faults.items() if where[step])
    raise InfeasibleError(f"Step {step}: the purchase of {purchases_kwh[step]:g} kWh {fault}.")


def replay(problem: Problem, physics: Physics, orders: Ints) -> Plan:
    """The plan of one order a step. Every solver's answer is checked and billed here."""
    levels_kwh = _levels_kwh(problem, physics, orders)
    if levels_kwh[-1] < problem.final_kwh - physics.tolerance_kwh:
        raise InfeasibleError(
            f"The schedule ends at {levels_kwh[-1]:g} kWh, below final_kwh ({problem.final_kwh:g})."
        )
    return Plan(
        purchase_kwh=(orders + float(problem.market.min_lots)) * problem.lot_kwh,
        level_kwh=np.clip(levels_kwh, physics.min_level_kwh, physics.capacity_kwh),
        step_cost_eur=physics.cost_eur[np.arange(problem.steps), orders],
        no_storage_eur=problem.no_storage_eur,
    )


def _levels_kwh(problem: Problem, physics: Physics, orders: Ints) -> Floats:
    levels_kwh = np.empty(orders.size)
    step = _run(physics, orders, problem.initial_kwh, levels_kwh)
    if step == orders.size:
        return levels_kwh
    storage, level_kwh = problem.storage, levels_kwh[step]
    purchase_kw = (orders[step] + problem.market.min_lots) * problem.market.lot_kw
    net_kw = purchase_kw + problem.generation_kw[step] - problem.load_kw[step]
    if level_kwh > storage.capacity_kwh:
        fault = f"rises to {level_kwh:g} kWh, above capacity_kwh ({storage.capacity_kwh:g})"
    elif level_kwh < storage.min_level_kwh:
        fault = f"falls to {level_kwh:g} kWh, below min_level_kwh ({storage.min_level_kwh:g})"
    elif net_kw > 0:
        fault = f"charges at {net_kw:g} kW, above max_charge_kw ({storage.max_charge_kw:g})"
    else:
        fault = f"gives {-net_kw:g} kW, above max_discharge_kw ({storage.max_discharge_kw:g})"
    raise InfeasibleError(f"Step {step}: the storage {fault}.")


@kernel
def _run(physics: Physics, orders: Ints, level_kwh: float, levels_kwh: Floats) -> int:
    """Fill in the levels, and return how many steps keep the limits."""
    for step in range(orders.size):
        level_kwh = levels_kwh[step] = transition(physics, step, orders[step], level_kwh)
        if not within_bounds(physics, level_kwh):
            return step
    return orders.size
