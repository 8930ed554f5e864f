"""The discrete model: a site that orders whole lots. Simulator, solvers and environment share it.

    net    = purchase + generation - load
    shift  = charge_efficiency * net    if net > 0, else net / discharge_efficiency
    level' = g(level) + shift           at most the highest level, where the order may spill

Neither an order's shift nor its cost depends on the level, so both are tabulated once, and
`transition` is all that runs in a loop. Order `k` is `k` lots above the minimum purchase.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import TooLargeError
from ..jit import inlined, kernel
from . import curves
from .losses import decay, self_discharge
from .meter import bills_eur
from .problem import Problem
from .way_back import eased_levels_kwh

MAX_ORDERS = 10_000
MAX_STEPS_TIMES_ORDERS = 30_000_000


class DiscreteModel(NamedTuple):
    """A problem with lots as plain arrays and numbers, for kernels."""

    shift_kwh: Floats  # (steps, orders); NaN where a limit of power or purchase forbids the order
    cost_eur: Floats  # (steps, orders)
    spill_orders: Ints  # (steps,); orders below this may spill
    decay_curve_kwh: Floats  # (2, points): levels, and g of them; no points if g is linear
    level_limits_kwh: Floats  # (steps + 1 or 0, 2), as in `levels`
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
            level_limits_kwh=self.level_limits_kwh[start : stop + 1],
        )


@inlined
def transition(model: DiscreteModel, step: int, order: int, level_kwh: float) -> float:
    """The level after a step, whether within bounds or not. NaN if the power is too high."""
    kept_kwh = decay(model, level_kwh)
    after_kwh: float = kept_kwh + model.shift_kwh[step, order]
    if len(model.level_limits_kwh) and order < model.spill_orders[step]:
        # What is in the storage already cannot spill.
        top_kwh: float = max(model.level_limits_kwh[step + 1, 1], kept_kwh)
        return top_kwh if after_kwh > top_kwh else after_kwh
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
    varies = problem.has_step_limits or np.ptp(problem.load_kw) or np.ptp(problem.generation_kw)
    rows = problem.steps if varies else 1
    surplus_kw = problem.generation_kw[:rows] - problem.load_kw[:rows]
    net_kw = lots[:, np.newaxis] * market.whole_lot_kw + surplus_kw
    buy, sell = problem.prices_eur_per_mwh, problem.sale_prices_eur_per_mwh
    delivered_kwh = np.maximum(-net_kw.T, 0.0) * hours
    cost_eur = bills_eur(
        problem.terms, buy[:, None], sell[:, None], lots * problem.lot_kwh, delivered_kwh
    )

    spills = lots[:, np.newaxis] <= _most_spilling_lots(problem)[:rows]
    max_in_kw, max_out_kw = power_limits_kw(problem, lots[:, np.newaxis])
    net_kw = np.where(spills, np.minimum(net_kw, max_in_kw), net_kw)
    slack_kw = 1e-9 * market.whole_lot_kw
    charges = (net_kw > 0) & (net_kw <= max_in_kw + slack_kw)
    draws = (net_kw < 0) & (-net_kw <= max_out_kw + slack_kw)
    in_kw, out_kw = net_kw[charges], -net_kw[draws]
    shift_kw = np.where(net_kw == 0, 0.0, np.nan)
    shift_kw[charges] = in_kw * curves.CHARGE_EFFICIENCY.values(storage.charge_efficiency, in_kw)
    shift_kw[draws] = -out_kw / curves.DISCHARGE_EFFICIENCY.values(
        storage.discharge_efficiency, out_kw
    )
    if problem.has_step_limits:
        fewest, most = lot_limits(problem)
        is_barred = (lots[:, np.newaxis] < fewest) | (lots[:, np.newaxis] > most)
        shift_kw = np.where(is_barred, np.nan, shift_kw)
    if (draw_eur := problem._draw_eur_per_kwh) is not None:
        cost_eur = cost_eur + draw_eur[:, np.newaxis] * np.fmax(-shift_kw.T * hours, 0.0)

    decay_curve_kwh, retention = self_discharge(problem)
    level_limits_kwh, min_level_kwh = eased_levels_kwh(problem)
    return DiscreteModel(
        shift_kwh=np.repeat(shift_kw.T * hours, problem.steps // rows, axis=0),
        cost_eur=np.ascontiguousarray(cost_eur),
        spill_orders=np.repeat(spills.sum(axis=0, dtype=np.int64), problem.steps // rows),
        decay_curve_kwh=decay_curve_kwh,
        level_limits_kwh=level_limits_kwh,
        retention=retention,
        min_level_kwh=min_level_kwh,
        capacity_kwh=storage.capacity_kwh,
        final_kwh=problem.final_kwh,
        tolerance_kwh=storage.tolerance_kwh,
        final_value_eur_per_kwh=problem.final_value_eur_per_mwh / 1000,
    )


def power_limits_kw(problem: Problem, lots: Floats) -> tuple[Any, Any]:
    """On charging and on discharging while `lots` are bought. The last axis is the step."""
    max_in_kw, max_out_kw = problem.power_limits_kw
    if not problem.market.grid_charging:
        max_in_kw = np.where(lots > 0, 0.0, max_in_kw)
    if not problem.market.storage_export:
        max_out_kw = np.where(lots < 0, 0.0, max_out_kw)
    return max_in_kw, max_out_kw


def lot_limits(problem: Problem) -> tuple[Floats, Floats]:
    """The fewest and the most lots that may be bought: for all steps, or for each."""
    lowest_kw, highest_kw = problem.purchase_limits_kw
    return problem.market.lots_covering(lowest_kw), -problem.market.lots_covering(-highest_kw)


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
    return np.maximum(problem.market.lots_covering(covered_kw), lot_limits(problem)[0])


def stored_kwh(problem: Problem, model: DiscreteModel, orders: Ints, levels_kwh: Floats) -> Floats:
    """What the storage took in each step of a feasible schedule, on its AC side."""
    market, hours = problem.market, problem.step_hours
    lots = orders.astype(np.float64) + market.min_lots
    net_kw = lots * market.whole_lot_kw + (problem.generation_kw - problem.load_kw)
    taken_kwh: Floats = np.minimum(net_kw, power_limits_kw(problem, lots)[0]) * hours
    # Where an order spills, the storage took only the share of it that filled it.
    top_kwh = model.level_limits_kwh[1:, 1] if len(model.level_limits_kwh) else model.capacity_kwh
    full = np.flatnonzero((levels_kwh >= top_kwh) & (net_kw > 0) & problem.spill)
    before_kwh = np.where(full > 0, levels_kwh[full - 1], problem.initial_kwh)
    curve_kwh = model.decay_curve_kwh
    kept_kwh = np.interp(before_kwh, *curve_kwh) if curve_kwh.size else model.retention * before_kwh
    offered_kwh = np.maximum(model.shift_kwh[full, orders[full]], 1e-300)
    taken_kwh[full] *= np.minimum(levels_kwh[full] - kept_kwh, offered_kwh) / offered_kwh
    return taken_kwh


def orders_drawn_kwh(model: DiscreteModel, orders: Ints) -> Floats:
    """What each step of a schedule draws from the cells, which is what a cycle limit counts."""
    return np.asarray(np.maximum(-model.shift_kwh[np.arange(orders.size), orders], 0.0))
