"""One step at the meter: what it costs, and what a site that trades any amount buys in it.

    need     = load - generation + storage
    purchase = need + curtailed            with curtailed from 0 to the spare generation

A step buys or sells, never both. Of the curtailments that the limits allow, the site takes the
cheapest, and of those the least. An inverter carries `generation - curtailed - storage`, which is
`load - purchase`, so its limit is one on the purchase.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit import inlined, kernel

NEED, SPARE, BUY, SELL, HIGHEST = range(5)
# Only a site with limits by step has these columns.
LOWEST, MAX_IN, MAX_OUT, DRAW_PRICE = range(5, 9)


class Terms(NamedTuple):
    """The terms of the tariff and the connection that hold in every step."""

    lowest_kwh: float  # the least purchase; below zero, the export limit
    soft_kwh: float  # above this, the overrun is paid
    fee_eur_per_mwh: float
    overrun_eur_per_mwh: float
    wear_eur_per_mwh: float
    may_replace: bool  # the site may curtail in order to buy more
    grid_charging: bool
    storage_export: bool
    idle_kwh: float  # for those two rules, a storage that moves no more than this is at rest


class Step(NamedTuple):
    """One row of a site's table, whose columns are `NEED` to `HIGHEST` or to `DRAW_PRICE`."""

    need_kwh: float  # the net load: load less generation
    spare_kwh: float  # the generation that may be curtailed
    buy_eur_per_mwh: float
    sell_eur_per_mwh: float
    highest_kwh: float  # the hard limit on the purchase
    # These three hold besides the limits of `Terms` and of the storage.
    lowest_kwh: float
    max_in_kwh: float
    max_out_kwh: float
    draw_eur_per_kwh: float  # a solver's shadow price on cycles, which `settle` leaves out


def bills_eur(terms: Terms, buy: Any, sell: Any, purchase_kwh: Any, delivered_kwh: Any) -> Floats:
    """The bill, for arrays here and for numbers in kernels. Prices are in EUR/MWh."""
    bought_kwh = np.maximum(purchase_kwh, 0.0)
    total = bought_kwh * buy + (purchase_kwh - bought_kwh) * sell
    if terms.fee_eur_per_mwh:
        total += bought_kwh * terms.fee_eur_per_mwh
    if terms.overrun_eur_per_mwh:
        total += np.maximum(purchase_kwh - terms.soft_kwh, 0.0) * terms.overrun_eur_per_mwh
    if terms.wear_eur_per_mwh:
        total = total + delivered_kwh * terms.wear_eur_per_mwh
    return total / 1000  # type: ignore[no-any-return]


_bill_eur: Any = inlined(bills_eur)


def parts_eur(
    terms: Terms, buy: Floats, sell: Floats, purchase_kwh: Floats, delivered_kwh: Floats
) -> dict[str, float]:
    """The sum of `bills_eur`, term by term."""
    bought_kwh = np.maximum(purchase_kwh, 0.0)
    parts = {
        "purchases": np.einsum("i,i", bought_kwh, buy),
        "sales": np.einsum("i,i", purchase_kwh - bought_kwh, sell),
        "fees": bought_kwh.sum() * terms.fee_eur_per_mwh,
        "overrun": np.maximum(purchase_kwh - terms.soft_kwh, 0.0).sum() * terms.overrun_eur_per_mwh,
        "wear": delivered_kwh.sum() * terms.wear_eur_per_mwh,
    }
    return {name: float(part) / 1000 + 0.0 for name, part in parts.items()}


@inlined
def plain_step(
    need_kwh: float,
    spare_kwh: float,
    buy_eur_per_mwh: float,
    sell_eur_per_mwh: float,
    highest_kwh: float,
) -> Step:
    """A step with no limits of its own but `highest_kwh`. numba ignores a tuple's defaults."""
    prices = buy_eur_per_mwh, sell_eur_per_mwh
    return Step(need_kwh, spare_kwh, *prices, highest_kwh, -math.inf, math.inf, math.inf, 0.0)


@inlined
def step_at(site: Floats, at: int) -> Step:
    own = site[at, NEED], site[at, SPARE], site[at, BUY], site[at, SELL], site[at, HIGHEST]
    if site.shape[1] <= LOWEST:
        return plain_step(*own)
    return Step(*own, site[at, LOWEST], site[at, MAX_IN], site[at, MAX_OUT], site[at, DRAW_PRICE])


@inlined
def cost_eur(terms: Terms, step: Step, purchase_kwh: float, storage_kwh: float) -> float:
    buy, sell = step.buy_eur_per_mwh, step.sell_eur_per_mwh
    return float(_bill_eur(terms, buy, sell, purchase_kwh, max(-storage_kwh, 0.0)))


@inlined
def storage_range_kwh(terms: Terms, step: Step) -> tuple[float, float]:
    """The least and the most that the limits at the meter let the storage take."""
    lowest_kwh = max(terms.lowest_kwh, step.lowest_kwh)
    least_kwh = lowest_kwh - step.need_kwh - step.spare_kwh
    most_kwh = step.highest_kwh - step.need_kwh
    if lowest_kwh > step.highest_kwh:  # curtailing cannot help
        least_kwh = lowest_kwh - step.need_kwh
    if not terms.grid_charging:
        surplus_kwh = -step.need_kwh if lowest_kwh <= 0 else 0.0
        most_kwh = min(most_kwh, max(surplus_kwh, 0.0))
    if not terms.storage_export:
        load_kwh = step.need_kwh + step.spare_kwh if step.highest_kwh >= 0 else 0.0
        least_kwh = max(least_kwh, -max(load_kwh, 0.0))
    return least_kwh, most_kwh


@inlined
def purchase_range_kwh(terms: Terms, step: Step, storage_kwh: float) -> tuple[float, float]:
    """The limits on the purchase while the storage takes `storage_kwh`."""
    lowest_kwh, highest_kwh = max(terms.lowest_kwh, step.lowest_kwh), step.highest_kwh
    if not terms.grid_charging and storage_kwh > terms.idle_kwh:
        highest_kwh = min(highest_kwh, 0.0)
    if not terms.storage_export and storage_kwh < -terms.idle_kwh:
        lowest_kwh = max(lowest_kwh, 0.0)
    return lowest_kwh, highest_kwh


@inlined
def choices_kwh(terms: Terms, step: Step, storage_kwh: float) -> tuple[float, float]:
    """The purchase that sells what pays, and the one that curtails to buy at a negative price."""
    need_kwh = step.need_kwh + storage_kwh
    lowest_kwh, highest_kwh = purchase_range_kwh(terms, step, storage_kwh)
    least_kwh = max(need_kwh, lowest_kwh)
    most_kwh = min(need_kwh + step.spare_kwh, highest_kwh)
    most_kwh = max(most_kwh if terms.may_replace else min(most_kwh, 0.0), least_kwh)
    selling_kwh = least_kwh if step.sell_eur_per_mwh >= 0 else min(max(least_kwh, 0.0), most_kwh)
    buy_eur_per_mwh = step.buy_eur_per_mwh + terms.fee_eur_per_mwh
    if buy_eur_per_mwh >= 0:
        return selling_kwh, selling_kwh
    wanted_kwh = math.inf if buy_eur_per_mwh + terms.overrun_eur_per_mwh < 0 else terms.soft_kwh
    return selling_kwh, min(max(least_kwh, wanted_kwh), most_kwh)


@inlined
def settle(terms: Terms, step: Step, storage_kwh: float) -> tuple[float, float]:
    """The purchase and the cost of a step in which the storage takes `storage_kwh`."""
    lowest_kwh, _ = purchase_range_kwh(terms, step, storage_kwh)
    selling_kwh = buying_kwh = max(step.need_kwh + storage_kwh, lowest_kwh)
    if step.spare_kwh > 0:
        selling_kwh, buying_kwh = choices_kwh(terms, step, storage_kwh)
    selling_eur = cost_eur(terms, step, selling_kwh, storage_kwh)
    if buying_kwh != selling_kwh:
        buying_eur = cost_eur(terms, step, buying_kwh, storage_kwh)
        if buying_eur < selling_eur:
            return buying_kwh, buying_eur
    return selling_kwh, selling_eur


@kernel
def purchases_kwh(terms: Terms, site: Floats, storage_kwh: Floats) -> Floats:
    """The purchase of `settle` in each step of a schedule."""
    purchase_kwh = np.empty(storage_kwh.size)
    for at in range(storage_kwh.size):
        purchase_kwh[at] = settle(terms, step_at(site, at), storage_kwh[at])[0]
    return purchase_kwh
