"""A step's cost as a piecewise-linear function of how far it lowers the level.

The cost is `meter.settle`, taken at each storage energy where it can bend: at zero, where the
purchase meets zero or a limit with or without curtailment, and along an efficiency curve.

Without grid charging or storage export, the cost can jump as the storage leaves its rest: the site
may no longer curtail in order to buy, or must curtail what it sold. Rows are continuous, so the
jump is a ramp twice the tolerance wide. That lies below the jump, and so keeps the bound.
"""

import numpy as np

from ..arrays import Floats
from ..jit import borrowing, inlined
from ..model.continuous import ContinuousModel, power_range_kwh, shift_of
from ..model.meter import Step, Terms, choices_kwh, cost_eur, settle
from .lines import X, Y, put

# Two ends, nine bends, and a crossing between each two of those.
MAX_OWN_CORNERS = 21


def room_for(bends_kwh: Floats) -> Floats:
    """An array that holds any step's cost."""
    return np.empty((2 * bends_kwh.size + MAX_OWN_CORNERS, 2))


@inlined
def _next_bend_kwh(terms: Terms, step: Step, before_kwh: float, least_kwh: float) -> float:
    """The highest storage energy below `before_kwh` at which the cost may bend."""
    found_kwh = 0.0 if least_kwh < 0 < before_kwh else least_kwh
    has_spread = step.buy_eur_per_mwh + terms.fee_eur_per_mwh != step.sell_eur_per_mwh
    zero_kwh = 0.0 if has_spread or step.spare_kwh > 0 else terms.soft_kwh
    for purchase_kwh in zero_kwh, terms.soft_kwh, max(terms.lowest_kwh, step.lowest_kwh):
        if found_kwh < purchase_kwh - step.need_kwh < before_kwh:
            found_kwh = purchase_kwh - step.need_kwh
    if step.spare_kwh > 0:
        for purchase_kwh in 0.0, terms.soft_kwh, step.highest_kwh:
            if found_kwh < purchase_kwh - step.need_kwh - step.spare_kwh < before_kwh:
                found_kwh = purchase_kwh - step.need_kwh - step.spare_kwh
        if not terms.grid_charging and found_kwh < 2 * terms.idle_kwh < before_kwh:
            found_kwh = 2 * terms.idle_kwh
        if not terms.storage_export and found_kwh < -2 * terms.idle_kwh < before_kwh:
            found_kwh = -2 * terms.idle_kwh
    return found_kwh


@borrowing
def _selling_lead_eur(terms: Terms, step: Step, storage_kwh: float) -> float:
    selling_kwh, buying_kwh = choices_kwh(terms, step, storage_kwh)
    return cost_eur(terms, step, buying_kwh, 0.0) - cost_eur(terms, step, selling_kwh, 0.0)


@inlined
def step_cost(model: ContinuousModel, step: Step, bends_kwh: Floats, into: Floats) -> int:
    """Write the function, and return its number of corners: none if the step cannot be served.

    `bends_kwh` are the storage energies at which an efficiency curve is followed.
    """
    count = _bill_by_shift(model, step, bends_kwh, into)
    if step.draw_eur_per_kwh:
        for corner in range(count):
            into[corner, Y] += step.draw_eur_per_kwh * max(into[corner, X], 0.0)
    return count


@inlined
def _bill_by_shift(model: ContinuousModel, step: Step, bends_kwh: Floats, into: Floats) -> int:
    terms = model.terms
    least_kwh, storage_kwh = power_range_kwh(model, step)
    if least_kwh > storage_kwh + model.tolerance_kwh / 4:
        return 0
    # At a negative price, curtailing in order to buy may beat selling, or may not.
    buy_eur_per_mwh = step.buy_eur_per_mwh + terms.fee_eur_per_mwh
    may_switch = step.spare_kwh > 0 and buy_eur_per_mwh < 0 < step.sell_eur_per_mwh
    put(into, 0, -shift_of(model, storage_kwh), settle(terms, step, storage_kwh)[1])
    count = 1
    bend = bends_kwh.size - 1
    is_alone = step.need_kwh == step.spare_kwh == 0
    if bend < 0 and is_alone and least_kwh < 0 < storage_kwh <= terms.soft_kwh:
        # A storage alone at its meter: the cost bends only where it idles.
        put(into, 1, 0.0, 0.0)
        put(into, 2, -shift_of(model, least_kwh), settle(terms, step, least_kwh)[1])
        return 3
    while storage_kwh > least_kwh:
        next_kwh = _next_bend_kwh(terms, step, storage_kwh, least_kwh)
        while bend >= 0 and bends_kwh[bend] >= storage_kwh:
            bend -= 1
        if bend >= 0:
            next_kwh = max(next_kwh, bends_kwh[bend])
        if may_switch:
            here = _selling_lead_eur(terms, step, storage_kwh)
            there = _selling_lead_eur(terms, step, next_kwh)
            if here * there < 0:
                even_kwh = storage_kwh + (next_kwh - storage_kwh) * here / (here - there)
                put(into, count, -shift_of(model, even_kwh), settle(terms, step, even_kwh)[1])
                count += into[count, X] > into[count - 1, X]
        storage_kwh = next_kwh
        put(into, count, -shift_of(model, storage_kwh), settle(terms, step, storage_kwh)[1])
        count += into[count, X] > into[count - 1, X]
    return count
