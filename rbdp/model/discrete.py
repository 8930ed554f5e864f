"""The discrete model: a site that orders whole lots. Simulator, solvers and environment share it.

    net    = purchase + generation - load
    shift  = charge_efficiency * net    if net > 0, else net / discharge_efficiency
    level' = g(level) + shift           at most the capacity, where the order may spill

Neither an order's shift nor its cost depends on the level, so both are tabulated once, and
`transition` is all that runs in a loop. Order `k` is `k` lots above the minimum purchase.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import TooLargeError
from ..jit import inlined, kernel
from . import curves
from .losses import decay, self_discharge
from .meter import bills_eur
from .problem import Problem

MAX_ORDERS = 10_000
MAX_STEPS_TIMES_ORDERS = 30_000_000


class DiscreteModel(NamedTuple):
    """A problem with lots as plain arrays and numbers, for kernels."""

    shift_kwh: Floats  # (steps, orders); NaN where a power limit forbids the order
    cost_eur: Floats  # (steps, orders)
    spill_orders: Ints  # (steps,); orders below this may spill
    decay_curve_kwh: Floats  # (2, points): levels, and g of them; no points if g is linear
    retention: float  # the slope of g, or its steepest slope
    min_level_kwh: float
    capacity_kwh: float
    final_kwh: float
    tolerance_kwh: float  # a level this far beyond a bound counts as on it
    final_value_eur_per_kwh: float

    def window(self, start: int, stop: int) -> "DiscreteModel":
        return self._replace(
            shift_kwh=self.shift_kwh[start:stop],
            cost_eur=self.cost_eur[start:stop],
            spill_orders=self.spill_orders[start:stop],
        )


@inlined
def transition(model: DiscreteModel, step: int, order: int, level_kwh: float) -> float:
    """The level after a step, whether within bounds or not. NaN if the power is too high."""
    after_kwh: float = decay(model, level_kwh) + model.shift_kwh[step, order]
    if after_kwh > model.capacity_kwh and order < model.spill_orders[step]:
        return model.capacity_kwh
    return after_kwh


@kernel
def successors(model: DiscreteModel, steps: Ints, levels_kwh: Floats) -> Floats:
    """(levels, orders): `transition` of each level at its own step, under every order."""
    after_kwh = np.empty((levels_kwh.size, model.shift_kwh.shape[1]))
    for place in range(levels_kwh.size):
        for order in range(after_kwh.shape[1]):
            after_kwh[place, order] = transition(model, steps[place], order, levels_kwh[place])
    return after_kwh


def discrete_model(problem: Problem, orders: int | None = None) -> DiscreteModel:
    """Tabulate the shift and cost of every order in every step, or of the first `orders`."""
    storage, market, hours = problem.storage, problem.market, problem.step_hours
    lots = order_lots(problem) if orders is None else market.min_lots + np.arange(float(orders))
    # Where all steps move the level alike, one row is worked out for all.
    rows = problem.steps if np.ptp(problem.load_kw) or np.ptp(problem.generation_kw) else 1
    surplus_kw = problem.generation_kw[:rows] - problem.load_kw[:rows]
    net_kw = lots[:, np.newaxis] * market.whole_lot_kw + surplus_kw
    buy, sell = problem.prices_eur_per_mwh, problem.sale_prices_eur_per_mwh
    delivered_kwh = np.maximum(-net_kw.T, 0.0) * hours
    cost_eur = bills_eur(
        problem.terms, buy[:, None], sell[:, None], lots * problem.lot_kwh, delivered_kwh
    )

    spills = lots[:, np.newaxis] <= _most_spilling_lots(problem)[:rows]
    net_kw = np.where(spills, np.minimum(net_kw, storage.max_charge_kw), net_kw)
    slack_kw = 1e-9 * market.whole_lot_kw
    charges = (net_kw > 0) & (net_kw <= storage.max_charge_kw + slack_kw)
    draws = (net_kw < 0) & (-net_kw <= storage.max_discharge_kw + slack_kw)
    in_kw, out_kw = net_kw[charges], -net_kw[draws]
    shift_kw = np.where(net_kw == 0, 0.0, np.nan)
    shift_kw[charges] = in_kw * curves.CHARGE_EFFICIENCY.values(storage.charge_efficiency, in_kw)
    shift_kw[draws] = -out_kw / curves.DISCHARGE_EFFICIENCY.values(
        storage.discharge_efficiency, out_kw
    )

    decay_curve_kwh, retention = self_discharge(problem)
    return DiscreteModel(
        shift_kwh=np.repeat(shift_kw.T * hours, problem.steps // rows, axis=0),
        cost_eur=np.ascontiguousarray(cost_eur),
        spill_orders=np.repeat(spills.sum(axis=0, dtype=np.int64), problem.steps // rows),
        decay_curve_kwh=decay_curve_kwh,
        retention=retention,
        min_level_kwh=storage.min_level_kwh,
        capacity_kwh=storage.capacity_kwh,
        final_kwh=problem.final_kwh,
        tolerance_kwh=storage.tolerance_kwh,
        final_value_eur_per_kwh=problem.final_value_eur_per_mwh / 1000,
    )


def order_lots(problem: Problem) -> Floats:
    """The lots of each order, from the minimum purchase to the most that the site can take."""
    storage, market = problem.storage, problem.market
    intake_kw = storage.most_in_kw(problem.step_hours)
    most = market.lots_within(float((problem.load_kw - problem.generation_kw).max()) + intake_kw)
    most = max(most, _most_spilling_lots(problem).max(), market.min_lots)
    orders = min(most, market.lots_within(market.hard_limit_kw)) - market.min_lots + 1
    if orders > MAX_ORDERS:
        raise TooLargeError(
            f"A step has {orders:,.0f} possible orders and the limit is {MAX_ORDERS:,}; raise "
            "lot_kw, or narrow min_purchase_kw, max_purchase_kw or max_charge_kw."
        )
    if orders * problem.steps > MAX_STEPS_TIMES_ORDERS:
        raise TooLargeError(
            f"{problem.steps:,} steps times {orders:,.0f} orders pass the limit of "
            f"{MAX_STEPS_TIMES_ORDERS:,}; raise lot_kw, or take a shorter period or longer steps."
        )
    return market.min_lots + np.arange(orders, dtype=np.float64)


def _most_spilling_lots(problem: Problem) -> Floats:
    if not problem.spill:
        return np.full(problem.steps, -math.inf)
    covered_kw = problem.load_kw
    if not problem.terms.may_replace:
        covered_kw = np.minimum(covered_kw, np.maximum(covered_kw - problem.generation_kw, 0.0))
    return np.maximum(problem.market.lots_covering(covered_kw), problem.market.min_lots)


def stored_kwh(problem: Problem, model: DiscreteModel, orders: Ints, levels_kwh: Floats) -> Floats:
    """What the storage took in each step of a feasible schedule, on its AC side."""
    market, hours = problem.market, problem.step_hours
    purchase_kw = (orders + float(market.min_lots)) * market.whole_lot_kw
    net_kw = purchase_kw + (problem.generation_kw - problem.load_kw)
    taken_kwh: Floats = np.minimum(net_kw, problem.storage.max_charge_kw) * hours
    # Where an order spills, the storage took only the share of it that filled it.
    full = np.flatnonzero((levels_kwh == model.capacity_kwh) & (net_kw > 0) & problem.spill)
    before_kwh = np.where(full > 0, levels_kwh[full - 1], problem.initial_kwh)
    curve_kwh = model.decay_curve_kwh
    kept_kwh = np.interp(before_kwh, *curve_kwh) if curve_kwh.size else model.retention * before_kwh
    offered_kwh = np.maximum(model.shift_kwh[full, orders[full]], 1e-300)
    taken_kwh[full] *= np.minimum(model.capacity_kwh - kept_kwh, offered_kwh) / offered_kwh
    return taken_kwh
