"""The one transition that the simulator, the solvers and the environment share.

    net    = purchase + generation - load
    shift  = charge_efficiency * net    if net > 0, else net / discharge_efficiency
    level' = g(level) + shift           at most the capacity, where the order may spill

Neither an order's shift nor its cost depends on the level, so both are tabulated once, and
`transition` is all that runs in a loop. Order `k` is `k` lots above the minimum purchase.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import ProblemError, TooLargeError
from ..jit import Floats, Ints, inlined, kernel
from . import curves
from .problem import Problem

MAX_ORDERS = 10_000
MAX_STEPS_TIMES_ORDERS = 30_000_000
_CURVE_SAMPLES = 4097


class Physics(NamedTuple):
    """A problem as plain arrays, for kernels."""

    shift_kwh: Floats  # (steps, orders); NaN where a power limit forbids the order
    cost_eur: Floats  # (steps, orders)
    spill_orders: Ints  # (steps,); orders below this may spill
    decay_curve_kwh: Floats  # (2, points): levels, and g of them; no points if g is linear
    retention: float  # the slope of g, or its steepest slope
    min_level_kwh: float
    capacity_kwh: float
    final_kwh: float
    tolerance_kwh: float  # a level this far beyond a bound counts as on it

    def window(self, start: int, stop: int) -> "Physics":
        return self._replace(
            shift_kwh=self.shift_kwh[start:stop],
            cost_eur=self.cost_eur[start:stop],
            spill_orders=self.spill_orders[start:stop],
        )


@inlined
def count_up_to(ascending: Floats, start: int, stop: int, value: float) -> int:
    """The first position in `start:stop` that holds more than `value`, or `stop`."""
    # Halving the length, not the range, leaves the processor no branch to guess.
    length = stop - start
    while length > 0:
        half = (length + 1) >> 1
        start += half * int(ascending[np.uint64(start + half - 1)] <= value)
        length -= half
    return start


@inlined
def _along(curve: Floats, source: int, value: float) -> float:
    right = count_up_to(curve[source], 1, curve.shape[1] - 1, value)
    x0, x1 = curve[source, right - 1], curve[source, right]
    y0, y1 = curve[1 - source, right - 1], curve[1 - source, right]
    return float(y0 + (value - x0) * (y1 - y0) / (x1 - x0))


@inlined
def decay(physics: Physics, level_kwh: float) -> float:
    """g: what self-discharge leaves of a level in one step."""
    if physics.decay_curve_kwh.shape[1] == 0:
        return physics.retention * level_kwh
    return _along(physics.decay_curve_kwh, 0, level_kwh)


@inlined
def undo_decay(physics: Physics, kept_kwh: float) -> float:
    """The inverse of `decay`."""
    if physics.decay_curve_kwh.shape[1] == 0:
        return kept_kwh / physics.retention
    return _along(physics.decay_curve_kwh, 1, kept_kwh)


@inlined
def transition(physics: Physics, step: int, order: int, level_kwh: float) -> float:
    """The level after a step, whether within bounds or not. NaN if the power is too high."""
    after_kwh: float = decay(physics, level_kwh) + physics.shift_kwh[step, order]
    if after_kwh > physics.capacity_kwh and order < physics.spill_orders[step]:
        return physics.capacity_kwh
    return after_kwh


@inlined
def within_bounds(physics: Physics, level_kwh: float) -> bool:
    lowest_kwh, tolerance_kwh = physics.min_level_kwh, physics.tolerance_kwh
    return lowest_kwh - tolerance_kwh <= level_kwh <= physics.capacity_kwh + tolerance_kwh


@kernel
def successors(physics: Physics, steps: Ints, levels_kwh: Floats) -> Floats:
    """(levels, orders): `transition` of each level at its own step, under every order."""
    after_kwh = np.empty((levels_kwh.size, physics.shift_kwh.shape[1]))
    for place in range(levels_kwh.size):
        for order in range(after_kwh.shape[1]):
            after_kwh[place, order] = transition(physics, steps[place], order, levels_kwh[place])
    return after_kwh


def tabulate(problem: Problem, orders: int | None = None) -> Physics:
    """Work out the shift and cost of every order in every step, or of the first `orders`."""
    storage, market, hours = problem.storage, problem.market, problem.step_hours
    lots = order_lots(problem) if orders is None else market.min_lots + np.arange(float(orders))
    lots = lots[:, np.newaxis]
    net_kw = lots * market.lot_kw + (problem.generation_kw - problem.load_kw)
    cost_eur = problem.bill_eur(lots * problem.lot_kwh, np.maximum(-net_kw, 0.0) * hours)

    spills = lots <= _most_spilling_lots(problem)
    net_kw = np.where(spills, np.minimum(net_kw, storage.max_charge_kw), net_kw)
    slack_kw = 1e-9 * market.lot_kw
    charges = (net_kw > 0) & (net_kw <= storage.max_charge_kw + slack_kw)
    draws = (net_kw < 0) & (-net_kw <= storage.max_discharge_kw + slack_kw)
    in_kw, out_kw = net_kw[charges], -net_kw[draws]
    shift_kw = np.where(net_kw == 0, 0.0, np.nan)
    shift_kw[charges] = in_kw * curves.CHARGE_EFFICIENCY.values(storage.charge_efficiency, in_kw)
    shift_kw[draws] = -out_kw / curves.DISCHARGE_EFFICIENCY.values(
        storage.discharge_efficiency, out_kw
    )

    decay_curve_kwh, retention = _self_discharge(problem)
    return Physics(
        shift_kwh=np.ascontiguousarray(shift_kw.T * hours),
        cost_eur=np.ascontiguousarray(cost_eur.T),
        spill_orders=spills.sum(axis=0, dtype=np.int64),
        decay_curve_kwh=decay_curve_kwh,
        retention=retention,
        min_level_kwh=storage.min_level_kwh,
        capacity_kwh=storage.capacity_kwh,
        final_kwh=problem.final_kwh,
        tolerance_kwh=1e-10 * max(storage.capacity_kwh, 1000.0),
    )


def order_lots(problem: Problem) -> Floats:
    """The lots of each order, from the minimum purchase to the most that the site can take."""
    storage, market = problem.storage, problem.market
    intake_kw = storage.max_charge_kw
    if not callable(storage.charge_efficiency):
        efficiency = np.asarray(storage.charge_efficiency)
        worst = float(efficiency[:, 1].min() if efficiency.ndim else efficiency)
        intake_kw = min(intake_kw, storage.capacity_kwh / worst / problem.step_hours)
    most = market.lots_within(float((problem.load_kw - problem.generation_kw).max()) + intake_kw)
    most = max(most, _most_spilling_lots(problem).max(), market.min_lots)
    orders = min(most, market.lots_within(market.max_purchase_kw)) - market.min_lots + 1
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
    return np.maximum(problem.market.lots_covering(problem.load_kw), problem.market.min_lots)


def _self_discharge(problem: Problem) -> tuple[Floats, float]:
    rate = problem.storage.self_discharge_per_hour
    if isinstance(rate, int | float):
        retention = (1 - rate) ** problem.step_hours
        if retention < 1e-9:
            raise ProblemError(
                "self_discharge_per_hour empties the storage in one step; lower it or step_hours."
            )
        return np.empty((2, 0)), retention
    top_kwh = problem.storage.capacity_kwh or 1.0
    levels_kwh = np.linspace(0.0, top_kwh, _CURVE_SAMPLES)
    if isinstance(rate, Sequence):
        corners_kwh = np.clip([row[0] for row in rate], 0.0, top_kwh)
        levels_kwh = np.union1d(levels_kwh, corners_kwh)
        levels_kwh = levels_kwh[np.diff(levels_kwh, prepend=-math.inf) > 1e-9 * top_kwh]
    rates = curves.SELF_DISCHARGE.values(rate, levels_kwh)
    kept_kwh = levels_kwh * (1 - rates) ** problem.step_hours
    slopes = np.diff(kept_kwh) / np.diff(levels_kwh)
    if slopes.min() <= 0:
        raise ProblemError(
            f"self_discharge_per_hour rises so fast near {levels_kwh[slopes.argmin()]:g} kWh "
            "that a fuller storage keeps less; flatten the curve there."
        )
    return np.array([levels_kwh, kept_kwh]), float(slopes.max())
