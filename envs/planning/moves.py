"""The moves of the storage that a plan weighs in one step, as rows of a table.

Costs and losses are those of `rbdp.model`, plus a price on purchases above a cap, and the step's
shadow price on cycles.
"""

from typing import NamedTuple

import numpy as np

from ...rbdp.arrays import Floats
from ...rbdp.jit import borrowing, inlined
from ...rbdp.model.continuous import ContinuousModel, power_range_kwh, shift_of
from ...rbdp.model.meter import Step, cost_eur, settle
from ..site_model import SiteModel

# The columns: energy at the terminals, the change of the level, the cost, and 1 if it may spill.
STORED, SHIFT, COST, SPILLS = range(4)
MAX_CORNERS = 6
# Of two plans of one cost, the one that moves less energy wins.
TIE_EUR_PER_KWH = 1e-7


class Rules(NamedTuple):
    """What a plan obeys in every step."""

    physics: ContinuousModel
    orders: int  # 0 without lots
    min_lots: int
    lot_kwh: float
    highest_kwh: float  # the hard limit on a purchase
    inverter_kwh: float
    spill: bool
    above_cap_eur_per_kwh: float
    tie_eur_per_kwh: float


def rules_of(model: SiteModel, above_cap_eur_per_kwh: float) -> Rules:
    site = model.site
    return Rules(
        physics=model.flows,
        orders=model.purchases_kwh.size,
        min_lots=int(site.market.min_lots) if model.has_lots else 0,
        lot_kwh=float(model.problem.lot_kwh) if model.has_lots else 0.0,
        highest_kwh=float(site.market.hard_limit_kw * site.step_hours),
        inverter_kwh=float(site.inverter_kw * site.step_hours),
        spill=bool(site.spill),
        above_cap_eur_per_kwh=float(above_cap_eur_per_kwh),
        tie_eur_per_kwh=TIE_EUR_PER_KWH * model.layout.euro,
    )


@inlined
def _surcharge_eur(rules: Rules, cap_kwh: float, purchase_kwh: float, stored_kwh: float) -> float:
    above_eur = rules.above_cap_eur_per_kwh * max(purchase_kwh - cap_kwh, 0.0)
    return above_eur + rules.tie_eur_per_kwh * abs(stored_kwh)


@inlined
def write_move(rules: Rules, step: Step, cap_kwh: float, stored_kwh: float, move: Floats) -> None:
    """Without lots: the move that puts `stored_kwh` into the storage."""
    purchase_kwh, paid_eur = settle(rules.physics.terms, step, stored_kwh)
    move[STORED] = stored_kwh
    move[SHIFT] = shift_of(rules.physics, stored_kwh)
    move[COST] = paid_eur + _surcharge_eur(rules, cap_kwh, purchase_kwh, stored_kwh)
    move[COST] += step.draw_eur_per_kwh * max(-move[SHIFT], 0.0)
    move[SPILLS] = 0.0


@borrowing
def list_orders(rules: Rules, step: Step, cap_kwh: float, moves: Floats) -> int:
    """With lots: every order. One that breaks a limit of power or purchase costs infinity.

    This restates a row of `discrete_model`, which needs a `Problem` and takes longer to build
    than a whole plan. A test holds the two equal.
    """
    physics = rules.physics
    slack_kwh = 1e-4 * rules.lot_kwh  # the load comes from an observation, in float32
    covered_kwh = max(step.need_kwh + step.spare_kwh, step.lowest_kwh, 0.0)
    spilling_kwh = covered_kwh + rules.lot_kwh - slack_kwh
    in_kwh = min(physics.max_in_kwh, step.max_in_kwh)
    out_kwh = min(physics.max_out_kwh, step.max_out_kwh)
    in_buying_kwh = in_kwh if physics.terms.grid_charging else 0.0
    out_selling_kwh = out_kwh if physics.terms.storage_export else 0.0
    lowest_kwh, highest_kwh = step.lowest_kwh - slack_kwh, step.highest_kwh + slack_kwh
    for order in range(rules.orders):
        purchase_kwh = (order + rules.min_lots) * rules.lot_kwh
        stored_kwh = purchase_kwh - step.need_kwh
        spills = rules.spill and (order == 0 or purchase_kwh < spilling_kwh)
        most_kwh = in_buying_kwh if purchase_kwh > 0 else in_kwh
        least_kwh = -out_selling_kwh if purchase_kwh < 0 else -out_kwh
        if spills:
            stored_kwh = min(stored_kwh, most_kwh)
        paid_eur = cost_eur(physics.terms, step, purchase_kwh, stored_kwh)
        paid_eur += _surcharge_eur(rules, cap_kwh, purchase_kwh, stored_kwh)
        fits = (least_kwh - slack_kwh <= stored_kwh) & (stored_kwh <= most_kwh + slack_kwh)
        fits &= (lowest_kwh <= purchase_kwh) & (purchase_kwh <= highest_kwh)
        shift_kwh = shift_of(physics, stored_kwh)
        moves[order, STORED] = stored_kwh
        moves[order, SHIFT] = shift_kwh
        paid_eur += step.draw_eur_per_kwh * max(-shift_kwh, 0.0)
        moves[order, COST] = paid_eur if fits else np.inf
        moves[order, SPILLS] = spills
    return rules.orders


@borrowing
def list_corners(rules: Rules, step: Step, cap_kwh: float, moves: Floats) -> int:
    """Without lots: both ends of the power range, and then the bends of the cost between."""
    least_kwh, most_kwh = power_range_kwh(rules.physics, step)
    write_move(rules, step, cap_kwh, least_kwh, moves[0])
    write_move(rules, step, cap_kwh, max(most_kwh, least_kwh), moves[1])
    count = 2
    for purchase_kwh in step.need_kwh, 0.0, cap_kwh, rules.physics.terms.soft_kwh:
        if least_kwh < purchase_kwh - step.need_kwh < most_kwh:
            write_move(rules, step, cap_kwh, purchase_kwh - step.need_kwh, moves[count])
            count += 1
    return count


@inlined
def is_linear_between_corners(rules: Rules, step: Step) -> bool:
    """False under an efficiency curve, or where curtailing adds bends of its own."""
    terms = rules.physics.terms
    if rules.physics.shift_curve_kwh.shape[1]:
        return False
    if step.spare_kwh <= 0:
        return True
    if step.lowest_kwh > -np.inf or not terms.storage_export:
        return False
    has_negative_price = (
        min(step.buy_eur_per_mwh + terms.fee_eur_per_mwh, step.sell_eur_per_mwh) < 0
    )
    meets_limit = (
        terms.lowest_kwh != 0 and step.need_kwh - rules.physics.max_out_kwh < terms.lowest_kwh
    )
    return not (has_negative_price or meets_limit)
