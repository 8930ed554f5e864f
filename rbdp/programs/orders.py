"""The paper's programs, for a site with lots. For each step, in kWh:

    lot * lots + generation - load = charge - draw + refused

`refused` is what spills at the power limit, and `overflow` what spills at the top level. The MILP
has binaries that rule out charging while drawing, spilling what the storage could take, and
selling more than the order does where that would pay.
"""

import math

import numpy as np

from ..model.discrete import discrete_model, lot_limits, order_lots
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.simulation import replay
from .highs import Program, Term
from .shared import (
    Statement,
    add_draw,
    add_level,
    add_overrun_and_peaks,
    link_levels,
    relaxed_plan,
    top_levels_kwh,
)


def state_orders(
    program: Program, problem: Problem, whole_lots: bool, simultaneous: bool
) -> Statement:
    """Add the model, and return what reads the plan once it is solved."""
    storage, market, hours = problem.storage, problem.market, problem.step_hours
    model = discrete_model(problem)
    exclusive = whole_lots and not simultaneous
    lot_kwh, need_kwh = problem.lot_kwh, (problem.load_kw - problem.generation_kw) * hours
    fewest, most = (limit_kw / market.whole_lot_kw for limit_kw in problem.purchase_limits_kw)
    if whole_lots:
        fewest, most = lot_limits(problem)
        most = most if simultaneous else np.minimum(most, order_lots(problem)[-1])
    power_kwh, max_draw_kwh = (limit_kw * hours for limit_kw in problem.power_limits_kw)
    max_charge_kwh = power_kwh if market.grid_charging else np.clip(-need_kwh, 0, power_kwh)
    max_sold_kwh = -fewest * lot_kwh if market.storage_export else np.minimum(-fewest * lot_kwh, 0)
    max_draw_kwh = np.clip(need_kwh + max_sold_kwh, 0, max_draw_kwh)

    lot_eur = problem.prices_eur_per_mwh * lot_kwh / 1000
    lots = program.variable(fewest, most, lot_eur, whole_lots, counts=True)
    charge = program.variable(0, max_charge_kwh)
    draw = add_draw(program, problem, max_draw_kwh)
    level = add_level(program, problem, model)
    if market.fee_eur_per_mwh:
        billed = program.variable(0, math.inf, market.fee_eur_per_mwh * lot_kwh / 1000, counts=True)
        program.require(0, math.inf, (1, billed), (-1, lots))
    add_overrun_and_peaks(program, problem, (lot_kwh, lots))

    margin_eur = (problem.prices_eur_per_mwh - problem.sale_prices_eur_per_mwh) * lot_kwh / 1000
    has_margin = (margin_eur != 0) & (fewest < 0)
    sold = program.variable(0, -fewest, margin_eur, where=has_margin, counts=True)
    program.require(0, math.inf, (1, lots), (1, sold), where=has_margin)
    if whole_lots:
        # Charging while drawing can take more than any real order.
        top = np.minimum(most, max(order_lots(problem)[-1], 0) + max_draw_kwh.max() / lot_kwh + 1)
        program.either([(1, lots), (1, sold)], top, sold, -fewest, has_margin & (margin_eur < 0))

    balance: list[Term] = [(lot_kwh, lots), (-1, charge), (1, draw)]
    lost: list[Term] = []
    if exclusive:
        most_kwh = np.clip(most * lot_kwh - need_kwh, 0, max_charge_kwh)
        charges = program.either([(1, charge)], most_kwh, draw, max_draw_kwh, True)
    if problem.spill:
        spill_lots = market.min_lots + model.spill_orders - 1.0
        surplus_kwh = np.maximum(spill_lots * lot_kwh - need_kwh, 0)
        taken_kwh = power_kwh if market.grid_charging else 0.0
        refused = program.variable(0, np.maximum(surplus_kwh - taken_kwh, 0))
        overflow = program.variable(0, surplus_kwh)
        balance.append((-1, refused))
        lost.append((1, overflow))
        if len(model.level_limits_kwh):  # what is in the storage already cannot spill
            gained = -np.asarray(storage.charge_efficiency, float), charge
            program.require(-math.inf, 0, (1, overflow), gained)
        if exclusive:
            # Without grid charging, a step that buys is at its power limit, which is zero.
            bars_grid = not market.grid_charging
            buys = program.either([(1, lots)], np.maximum(most, 0), charge, most_kwh, bars_grid)
            program.require(fewest, math.inf, (1, lots), (fewest - 1, buys), where=bars_grid)
            limit_kwh = np.minimum(power_kwh, surplus_kwh)
            at_power_limit = refused, [(1.0, charge), (limit_kwh, buys)], limit_kwh
            at_top = overflow, [(1.0, level)], top_levels_kwh(model)
            for spilt, full, full_kwh in at_power_limit, at_top:
                spills = program.variable(0, 1, whole=True)
                program.require(-math.inf, 0, (1, spilt), (-surplus_kwh, spills))
                program.require(0, math.inf, *full, (-full_kwh, spills))
                program.require(-math.inf, most, (1, lots), (most - spill_lots, spills))
                program.require(0, math.inf, (1, charges), (-1, spills))
    program.require(need_kwh, need_kwh, *balance)
    link_levels(program, problem, level, charge, draw, *lost)

    def read() -> Plan:
        bought = np.rint(program.values(lots)) if whole_lots else program.values(lots)
        if exclusive:
            return replay(problem, model, (bought - market.min_lots).astype(np.int64))
        resold_kwh = (program.values(sold) + np.minimum(bought, 0)) * has_margin * lot_kwh
        flows_kwh = program.values(charge), program.values(draw), program.values(level)
        return relaxed_plan(problem, bought * lot_kwh, *flows_kwh, resold_kwh, 0.0)

    return Statement(read, draw)
