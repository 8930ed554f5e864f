"""The model written a second time, plainly, and small random problems to compare it on."""

import math
from dataclasses import replace

import numpy as np

from storagegym.rbdp import DemandCharge, Market, Problem, Storage

EDGE_KWH = 1e-7


def _value(curve, point):
    if callable(curve):
        return curve(point)
    return curve if isinstance(curve, float) else np.interp(point, *zip(*curve, strict=True))


def _kept_kwh(problem, level_kwh):
    lost = _value(problem.storage.self_discharge_per_hour, level_kwh)
    return level_kwh * (1 - lost) ** problem.step_hours


def _gain_kwh(problem, storage_kw):
    storage, power_kw = problem.storage, np.abs(storage_kw)
    if np.ndim(storage_kw) == 0:
        if storage_kw > 0:
            return storage_kw * problem.step_hours * _value(storage.charge_efficiency, power_kw)
        return storage_kw * problem.step_hours / _value(storage.discharge_efficiency, power_kw)
    return np.array([_gain_kwh(problem, one_kw) for one_kw in storage_kw])


def _most_kw(problem):
    market = problem.market
    return market.max_purchase_kw if market.overrun_eur_per_mwh is None else math.inf


def _bill_eur(problem, index, purchase_kw, storage_kw):
    """One step's bill without demand charges, for numbers or arrays."""
    market, buy = problem.market, problem.prices_eur_per_mwh[index]
    sells = problem.sell_prices_eur_per_mwh
    price = np.where(
        purchase_kw > 0, buy + market.fee_eur_per_mwh, buy if sells is None else sells[index]
    )
    overrun_kw = np.maximum(purchase_kw - market.max_purchase_kw, 0)
    eur_per_hour = (
        purchase_kw * price
        + overrun_kw * (market.overrun_eur_per_mwh or 0)
        + np.maximum(-storage_kw, 0) * problem.storage.wear_eur_per_mwh
    ) / 1000
    return eur_per_hour * problem.step_hours


def demand_eur(problem, purchases_kw):
    total_eur = 0.0
    for charge in problem.demand_charges:
        periods = np.zeros(problem.steps) if charge.periods is None else charge.periods
        for period in set(periods) - {-1}:
            peak_kw = max(np.asarray(purchases_kw)[periods == period])
            total_eur += charge.eur_per_kw * max(peak_kw, charge.paid_kw)
    return total_eur


def _ending_eur(problem, level_kwh):
    credit_eur = (level_kwh - problem.final_kwh) * problem.final_value_eur_per_mwh / 1000
    return np.where(level_kwh >= problem.final_kwh - EDGE_KWH, -credit_eur, math.inf)


def step(problem, index, level_kwh, lots):
    """With lots: the next level and the cost, or None if the order breaks a limit."""
    storage, market = problem.storage, problem.market
    purchase_kw, load_kw = lots * market.lot_kw, problem.load_kw[index]
    if not market.min_purchase_kw - 1e-9 <= purchase_kw <= _most_kw(problem) + 1e-9:
        return None
    net_kw = purchase_kw + problem.generation_kw[index] - load_kw
    if problem.demand_charges:  # spill never makes the site buy more
        load_kw = min(load_kw, max(load_kw - problem.generation_kw[index], 0))
    smaller_kw = purchase_kw - market.lot_kw
    spills = problem.spill and (smaller_kw < load_kw - 1e-9 or smaller_kw < market.min_purchase_kw)
    if spills:
        net_kw = min(net_kw, storage.max_charge_kw)
    if net_kw > storage.max_charge_kw + 1e-9 or -net_kw > storage.max_discharge_kw + 1e-9:
        return None
    level_kwh = _kept_kwh(problem, level_kwh) + _gain_kwh(problem, net_kw)
    if spills:
        level_kwh = min(level_kwh, storage.capacity_kwh)
    if not storage.min_level_kwh - EDGE_KWH <= level_kwh <= storage.capacity_kwh + EDGE_KWH:
        return None
    return level_kwh, float(_bill_eur(problem, index, purchase_kw, net_kw))


def best_cost_eur(problem, index=0, level_kwh=None, bought_kw=()):
    """With lots: exhaustive search. Infinite where no plan is feasible."""
    level_kwh = problem.initial_kwh if level_kwh is None else level_kwh
    if index == problem.steps:
        return float(_ending_eur(problem, level_kwh)) + demand_eur(problem, bought_kw)
    best_eur = math.inf
    for lots in range(-3, 9):
        if move := step(problem, index, level_kwh, lots):
            so_far_kw = (*bought_kw, lots * problem.market.lot_kw)
            best_eur = min(
                best_eur, move[1] + best_cost_eur(problem, index + 1, move[0], so_far_kw)
            )
    return best_eur


def schedule_cost_eur(problem, purchase_kwh):
    """With lots. Fails if the schedule breaks a limit."""
    level_kwh, total_eur = problem.initial_kwh, 0.0
    for index, bought_kwh in enumerate(purchase_kwh):
        level_kwh, cost_eur = step(problem, index, level_kwh, round(bought_kwh / problem.lot_kwh))
        total_eur += cost_eur
    assert level_kwh >= problem.final_kwh - EDGE_KWH
    total_eur += demand_eur(problem, np.asarray(purchase_kwh) / problem.step_hours)
    return total_eur + float(_ending_eur(problem, level_kwh))


def meter(problem, index, storage_kw, edge_kw=0.0):
    """Without lots: the purchase in kW and its cost, which is infinite if it breaks a limit."""
    market, generation_kw = problem.market, problem.generation_kw[index]
    need_kw = problem.load_kw[index] - generation_kw + storage_kw
    least_kw = np.maximum(need_kw, market.min_purchase_kw)
    most_kw = np.minimum(need_kw + problem.spill * max(generation_kw, 0), _most_kw(problem))
    is_allowed = least_kw <= most_kw + edge_kw
    if problem.demand_charges:
        most_kw = np.minimum(most_kw, 0)
    most_kw = np.maximum(most_kw, least_kw)
    # The bill is straight between these, so one of them is the cheapest. They rise.
    corners_kw = sorted([-math.inf, 0, market.max_purchase_kw, math.inf])
    choices_kw = np.array([np.clip(corner_kw, least_kw, most_kw) for corner_kw in corners_kw])
    costs_eur = _bill_eur(problem, index, choices_kw, storage_kw)
    purchase_kw = np.choose(costs_eur.argmin(axis=0), choices_kw)
    return purchase_kw, np.where(is_allowed, costs_eur.min(axis=0), math.inf)


def flows_cost_eur(problem, storage_kwh):
    """Without lots: the whole bill of a schedule. Fails if it breaks a limit."""
    storage, hours = problem.storage, problem.step_hours
    # The product follows a curve along many straight lines.
    edge_kwh = 1e-5 * storage.capacity_kwh if storage.has_curves else 10 * EDGE_KWH
    level_kwh, total_eur, purchases_kw = problem.initial_kwh, 0.0, []
    for index, taken_kwh in enumerate(storage_kwh):
        assert taken_kwh <= storage.max_charge_kw * hours + EDGE_KWH
        assert -taken_kwh <= storage.max_discharge_kw * hours + EDGE_KWH
        level_kwh = _kept_kwh(problem, level_kwh) + _gain_kwh(problem, taken_kwh / hours)
        assert storage.min_level_kwh - edge_kwh <= level_kwh <= storage.capacity_kwh + edge_kwh
        purchase_kw, cost_eur = meter(problem, index, taken_kwh / hours, EDGE_KWH / hours)
        assert cost_eur < math.inf
        total_eur += float(cost_eur)
        purchases_kw.append(purchase_kw)
    assert level_kwh >= problem.final_kwh - edge_kwh
    total_eur += float(_ending_eur(problem, max(level_kwh, problem.final_kwh)))
    return total_eur + demand_eur(problem, purchases_kw)


def plan_cost_eur(problem, plan):
    """A plan's whole bill, with lots or without. Fails if it breaks a limit."""
    if problem.market.has_lots:
        return schedule_cost_eur(problem, plan.purchase_kwh)
    return flows_cost_eur(problem, plan.storage_kwh)


def best_on_levels_eur(problem, count=151, cap_kw=math.inf):
    """Without lots: the best plan between even levels, without its demand charges.

    The optimum is no higher.
    """
    storage, hours = problem.storage, problem.step_hours
    levels_kwh = np.linspace(storage.min_level_kwh, storage.capacity_kwh, count)
    levels_kwh = np.union1d(levels_kwh, [problem.initial_kwh, problem.final_kwh])
    ample_kw = 2 * storage.capacity_kwh / hours
    powers_kw = np.union1d(
        np.linspace(-min(storage.max_discharge_kw, ample_kw), 0, 1001),
        np.linspace(0, min(storage.max_charge_kw, ample_kw), 1001),
    )
    gains_kwh = levels_kwh - _kept_kwh(problem, levels_kwh)[:, np.newaxis]
    storage_kw = np.interp(gains_kwh, _gain_kwh(problem, powers_kw), powers_kw, np.nan, np.nan)
    later_eur = _ending_eur(problem, levels_kwh)
    for index in reversed(range(problem.steps)):
        purchase_kw, cost_eur = meter(problem, index, np.nan_to_num(storage_kw))
        is_allowed = ~np.isnan(storage_kw) & (purchase_kw <= cap_kw)
        later_eur = np.where(is_allowed, cost_eur + later_eur, math.inf).min(axis=1)
    return later_eur[np.searchsorted(levels_kwh, problem.initial_kwh)]


def _dice(seed):
    random = np.random.default_rng(seed)
    return random, lambda *choices: choices[random.integers(len(choices))]


def random_problem(seed, steps=None, linear=False):
    """Every feature of the model. Round numbers are common, so that plans end on bounds."""
    random, pick = _dice(seed)

    def curve(plain, table):
        return pick(*plain) if linear or random.random() < 0.7 else table

    steps, hours = steps or random.integers(1, 6), pick(1.0, 1.0, 0.5, 0.25, 1 / 60)
    capacity_kwh = hours * pick(200, 300, random.uniform(60, 450))
    min_level_kwh = capacity_kwh * pick(0, 0, 0.1)
    storage = Storage(
        capacity_kwh,
        pick(100, 200, 250, 300),
        curve((1.0, 0.9), [(0, 0.7), (100, 0.95), (300, 0.85)]),
        curve((1.0, 0.95), lambda power_kw: 0.97 - power_kw / 5000),
        curve((0.0, 0.1, 1e-4), [(0, 0.01), (capacity_kwh / 2, 0.03), (capacity_kwh, 0.15)]),
        max_discharge_kw=pick(math.inf, 150, 200),
        min_level_kwh=min_level_kwh,
        wear_eur_per_mwh=pick(0, 15),
    )
    market = Market(
        100,
        min_purchase_kw=pick(0, 0, 0, -200, -150, 100),
        max_purchase_kw=pick(math.inf, math.inf, 300, 250),
        fee_eur_per_mwh=pick(0, 25),
    )
    return Problem(
        storage,
        random.normal(40, 60, steps).round(pick(2, 12)),
        pick(200, 100, random.uniform(0, 300, steps)),
        generation_kw=pick(0, 0, random.uniform(0, 350, steps)),
        step_hours=hours,
        market=market,
        initial_kwh=pick(min_level_kwh, capacity_kwh, random.uniform(min_level_kwh, capacity_kwh)),
        final_kwh=pick(None, None, capacity_kwh / 2, capacity_kwh * pick(1, 0.8)),
        spill=bool(random.random() < 0.4),
    )


def random_site(seed, steps=None, lots=False, linear=True, charges=0):
    """`random_problem` with two prices, a final value, a soft limit and demand charges too."""
    problem = random_problem(seed, steps, linear)
    random, pick = _dice([seed, 1])
    steps, prices, market = problem.steps, problem.prices_eur_per_mwh, problem.market
    export_kw = pick(-200, -150) if lots else pick(-math.inf, -math.inf, -60)
    market = replace(
        market,
        lot_kw=100 if lots else None,
        min_purchase_kw=pick(market.min_purchase_kw, export_kw),
    )
    if random.random() < 0.3:
        market = replace(market, max_purchase_kw=pick(100, 230), overrun_eur_per_mwh=pick(20, 400))

    def charge():
        index = np.arange(steps)
        in_a_row = index * random.integers(2, 4) // steps
        windows = np.where(random.random(steps) < 0.6, in_a_row, -1)
        periods = pick(None, in_a_row, in_a_row, windows, 3 * random.integers(0, 3, steps))
        # From far below to far above what the energy of a step costs.
        rate = pick(0.01, 0.05, 0.3, 12) * problem.step_hours
        return DemandCharge(rate, periods, pick(0, 0, 100, random.uniform(0, 300)))

    return replace(
        problem,
        market=market,
        sell_prices_eur_per_mwh=pick(None, 80, prices - 30, random.normal(30, 60, steps).round()),
        final_value_eur_per_mwh=pick(0, 0, 55, -20),
        demand_charges=[charge() for _ in range(charges)],
    )


def paper_problem(prices, capacity_kwh=1000, loss=0.1, load_kw=200, **changes):
    storage = Storage(capacity_kwh, capacity_kwh / 2, 0.9, 0.95, loss)
    return Problem(storage, prices, load_kw, **{"initial_kwh": 100, "final_kwh": 100} | changes)


def wavy_prices(steps, seed=0):
    """Synthetic: two peaks a day, and noise."""
    noise = np.random.default_rng(seed).normal(0, 15, steps)
    return (60 + 45 * np.sin(np.arange(steps) * np.pi / 6) + noise).round(2)
