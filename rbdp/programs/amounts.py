"""The programs for a site without lots. For each step, in kWh:

    bought - sold = load - generation + charge - draw + curtailed

The LP may charge while it draws, sell while it buys, and curtail in order to buy under a demand
charge. The MILP rules each out with a binary, in those steps only where it could pay. The rules
on grid charging and storage export are bounds, and where the site may curtail also a binary, which
the LP relaxes.
"""

import math

import numpy as np

from ..model import meter
from ..model.continuous import ContinuousModel, continuous_model, make_feasible, viable_range_kwh
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.simulation import replay_continuous
from .highs import Each, Program
from .shared import Statement, add_draw, add_level, add_overrun_and_peaks, link_levels, relaxed_plan


def state_amounts(program: Program, problem: Problem, whole: bool, simultaneous: bool) -> Statement:
    """Add the model, and return what reads the plan once it is solved."""
    model = continuous_model(problem)
    terms, site = problem.terms, problem.site
    need_kwh, spare_kwh = site[:, meter.NEED], site[:, meter.SPARE]
    buy_eur = (site[:, meter.BUY] + terms.fee_eur_per_mwh) / 1000
    sell_eur = site[:, meter.SELL] / 1000
    lowest_kwh, max_in_kwh, max_out_kwh = _step_limits_kwh(problem, model)
    least_kwh = np.maximum(need_kwh - max_out_kwh, lowest_kwh)
    most_kwh = np.minimum(need_kwh + spare_kwh + max_in_kwh, site[:, meter.HIGHEST])
    most_bought_kwh, most_sold_kwh = np.maximum(most_kwh, 0), np.maximum(-least_kwh, 0)
    must_not_replace = (spare_kwh > 0) & (buy_eur < 0) & (not terms.may_replace)
    may_store_surplus = (spare_kwh > 0) & (max_in_kwh > 0) & (not terms.grid_charging)
    buys_or_charges = may_store_surplus & (buy_eur < 0) & (most_bought_kwh > 0)
    sells_or_draws = (most_sold_kwh > 0) & (max_out_kwh > 0) & (not terms.storage_export)

    # Where both pay the same, one variable takes either sign.
    is_split = (most_sold_kwh > 0) & ((buy_eur != sell_eur) | must_not_replace | sells_or_draws)
    bought = program.variable(
        np.where(is_split, 0, least_kwh), np.where(is_split, most_bought_kwh, most_kwh), buy_eur
    )
    sold = program.variable(np.maximum(-most_kwh, 0), most_sold_kwh, -sell_eur, where=is_split)
    charge = program.variable(0, max_in_kwh)
    draw = add_draw(program, problem, max_out_kwh)
    curtailed = program.variable(0, spare_kwh, where=spare_kwh > 0)
    level = add_level(program, problem, model)
    purchase = (1.0, bought), (-1.0, sold)
    program.require(need_kwh, need_kwh, *purchase, (-1, charge), (1, draw), (-1, curtailed))
    link_levels(program, problem, level, charge, draw)
    add_overrun_and_peaks(program, problem, *purchase)
    only_buys = program.either(
        [(1, bought)], most_bought_kwh, charge, max_in_kwh, buys_or_charges, whole
    )
    only_sells = program.either(
        [(1, sold)], most_sold_kwh, draw, max_out_kwh, sells_or_draws, whole
    )

    if whole:
        may_resell = is_split & (most_kwh > 0) & (sell_eur > buy_eur)
        program.either([(1, bought)], most_bought_kwh, sold, most_sold_kwh, may_resell)
        where = must_not_replace
        buys = program.variable(0, 1, whole=True, where=where)
        forced_kwh = np.maximum(lowest_kwh, 0.0)
        program.require(-math.inf, forced_kwh, (1, bought), (-most_bought_kwh, buys), where=where)
        program.require(-math.inf, spare_kwh, (1, curtailed), (spare_kwh, buys), where=where)
    if whole and not simultaneous and model.charge_efficiency * model.discharge_efficiency < 1:
        # Burning energy pays only where taking less would cost more, or break the export limit.
        unspillable_kwh = need_kwh + spare_kwh - max_out_kwh
        may_burn = (
            ((buy_eur < 0) & (most_kwh > 0))
            | ((sell_eur < 0) & (most_sold_kwh > 0) & (unspillable_kwh < 0))
            | (unspillable_kwh < lowest_kwh)
        )
        program.either([(1, charge)], max_in_kwh, draw, max_out_kwh, may_burn)

    def read() -> Plan:
        charge_kwh, draw_kwh = program.values(charge), program.values(draw)
        viable_kwh = viable_range_kwh(model, problem.initial_kwh)
        if whole and not simultaneous and viable_kwh is not None:
            # HiGHS lets a little pass a binary, and that would cost the whole step's gain.
            charge_kwh = charge_kwh * (program.values(only_buys) < 0.5)
            draw_kwh = draw_kwh * (program.values(only_sells) < 0.5)
            efficiency = model.charge_efficiency * model.discharge_efficiency
            net_kwh = charge_kwh - draw_kwh / efficiency  # moves the level as the two do
            storage_kwh = np.where(net_kwh > 0, net_kwh, net_kwh * efficiency)
            make_feasible(model, viable_kwh, problem.initial_kwh, storage_kwh)
            return replay_continuous(problem, model, storage_kwh)
        bought_kwh, sold_kwh = program.values(bought), program.values(sold)
        resold_kwh = np.minimum(bought_kwh, sold_kwh) * is_split
        flows_kwh = bought_kwh - sold_kwh, charge_kwh, draw_kwh, program.values(level)
        return relaxed_plan(problem, *flows_kwh, resold_kwh, terms.fee_eur_per_mwh)

    return Statement(read, draw)


def _step_limits_kwh(problem: Problem, model: ContinuousModel) -> tuple[Each, Each, Each]:
    """The least purchase, and the most that the storage may take and give."""
    market, hours, site = problem.market, problem.step_hours, problem.site
    need_kwh = site[:, meter.NEED]
    lowest_kwh = problem.purchase_limits_kw[0] * hours
    max_in_kw, max_out_kw = problem.power_limits_kw
    max_in_kwh = np.minimum(max_in_kw * hours, model.max_in_kwh)
    max_out_kwh = np.minimum(max_out_kw * hours, model.max_out_kwh)
    if not market.grid_charging:
        max_in_kwh = np.clip(-need_kwh * (lowest_kwh <= 0), 0, max_in_kwh)
    if not market.storage_export:
        load_kwh = (need_kwh + site[:, meter.SPARE]) * (site[:, meter.HIGHEST] >= 0)
        max_out_kwh = np.clip(load_kwh, 0, max_out_kwh)
        lowest_kwh = np.maximum(lowest_kwh, np.minimum(need_kwh, 0))
    return lowest_kwh, max_in_kwh, max_out_kwh
