"""The programs for a site without lots. For each step, in kWh:

    bought - sold = load - generation + charge - draw + curtailed

The LP may charge while it draws, sell while it buys, and curtail in order to buy under a demand
charge. The MILP rules each out with a binary, in those steps only where it could pay.
"""

import math
from collections.abc import Callable

import numpy as np

from ..model import meter
from ..model.continuous import continuous_model, make_feasible, viable_range_kwh
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.simulation import replay_continuous
from .highs import Program
from .shared import add_level, add_overrun_and_peaks, link_levels, relaxed_plan


def state_amounts(
    program: Program, problem: Problem, whole: bool, simultaneous: bool
) -> Callable[[], Plan]:
    """Add the model, and return what reads the plan once it is solved."""
    model = continuous_model(problem)
    terms, site = problem.terms, problem.site
    need_kwh, spare_kwh = site[:, meter.NEED], site[:, meter.SPARE]
    buy_eur = (site[:, meter.BUY] + terms.fee_eur_per_mwh) / 1000
    sell_eur = site[:, meter.SELL] / 1000
    least_kwh = np.maximum(need_kwh - model.max_out_kwh, terms.lowest_kwh)
    most_kwh = np.minimum(need_kwh + spare_kwh + model.max_in_kwh, site[:, meter.HIGHEST])
    most_bought_kwh, most_sold_kwh = np.maximum(most_kwh, 0), np.maximum(-least_kwh, 0)
    must_not_replace = (spare_kwh > 0) & (buy_eur < 0) & (not terms.may_replace)

    # Where both pay the same, one variable takes either sign.
    is_split = (most_sold_kwh > 0) & ((buy_eur != sell_eur) | must_not_replace)
    bought = program.variable(
        np.where(is_split, 0, least_kwh), np.where(is_split, most_bought_kwh, most_kwh), buy_eur
    )
    sold = program.variable(np.maximum(-most_kwh, 0), most_sold_kwh, -sell_eur, where=is_split)
    charge = program.variable(0, model.max_in_kwh)
    draw = program.variable(0, model.max_out_kwh, terms.wear_eur_per_mwh / 1000)
    curtailed = program.variable(0, spare_kwh, where=spare_kwh > 0)
    level = add_level(program, problem)
    purchase = (1.0, bought), (-1.0, sold)
    program.require(need_kwh, need_kwh, *purchase, (-1, charge), (1, draw), (-1, curtailed))
    link_levels(program, problem, level, charge, draw)
    add_overrun_and_peaks(program, problem, *purchase)

    if whole:
        may_resell = is_split & (most_kwh > 0) & (sell_eur > buy_eur)
        program.either([(1, bought)], most_bought_kwh, sold, most_sold_kwh, may_resell)
        where = must_not_replace
        buys = program.variable(0, 1, whole=True, where=where)
        forced_kwh = max(terms.lowest_kwh, 0.0)
        program.require(-math.inf, forced_kwh, (1, bought), (-most_bought_kwh, buys), where=where)
        program.require(-math.inf, spare_kwh, (1, curtailed), (spare_kwh, buys), where=where)
    if whole and not simultaneous and model.charge_efficiency * model.discharge_efficiency < 1:
        # Burning energy pays only where taking less would cost more, or break the export limit.
        unspillable_kwh = need_kwh + spare_kwh - model.max_out_kwh
        may_burn = (
            ((buy_eur < 0) & (most_kwh > 0))
            | ((sell_eur < 0) & (most_sold_kwh > 0) & (unspillable_kwh < 0))
            | (unspillable_kwh < terms.lowest_kwh)
        )
        program.either([(1, charge)], model.max_in_kwh, draw, model.max_out_kwh, may_burn)

    def read() -> Plan:
        charge_kwh, draw_kwh = program.values(charge), program.values(draw)
        viable_kwh = viable_range_kwh(model, problem.initial_kwh)
        if whole and not simultaneous and viable_kwh is not None:
            efficiency = model.charge_efficiency * model.discharge_efficiency
            net_kwh = charge_kwh - draw_kwh / efficiency  # moves the level as the two do
            storage_kwh = np.where(net_kwh > 0, net_kwh, net_kwh * efficiency)
            make_feasible(model, viable_kwh, problem.initial_kwh, storage_kwh)
            return replay_continuous(problem, model, storage_kwh)
        bought_kwh, sold_kwh = program.values(bought), program.values(sold)
        resold_kwh = np.minimum(bought_kwh, sold_kwh) * is_split
        flows_kwh = bought_kwh - sold_kwh, charge_kwh, draw_kwh, program.values(level)
        return relaxed_plan(problem, *flows_kwh, resold_kwh, terms.fee_eur_per_mwh)

    return read
