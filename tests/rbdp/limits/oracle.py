"""The limits written a second time as a plain MILP, and seeded problems that mix them.

Every step has all its binaries, and every rule is stated as the manual words it.
"""

import math
from dataclasses import replace

import highspy
import numpy as np

from storagegym.rbdp import CycleLimit, Limits
from tests.rbdp.reference import random_site

BIG_KW = 2000.0


def limit_at(problem, name, step, default):
    given = getattr(problem.limits, name)
    return default if given is None else float(np.broadcast_to(given, problem.steps)[step])


def allowed_levels_kwh(problem, step):
    storage = problem.storage
    return (
        max(storage.min_level_kwh, limit_at(problem, "min_level_kwh", step, 0)),
        min(storage.capacity_kwh, limit_at(problem, "max_level_kwh", step, math.inf)),
    )


class Oracle:
    """In kW. Levels are kept as the power that would give them in one step."""

    def __init__(self, problem):
        self.problem = problem
        self.away, self.is_waived = 0, 1  # of a start outside the levels
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("mip_rel_gap", 0.0)
        self.highs.setOptionValue("mip_abs_gap", 1e-9)
        self.highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
        self.highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)

    def amount(self, most=BIG_KW):
        return self.highs.addVariable(0, min(most, BIG_KW))

    def need(self, *constraints):
        for constraint in constraints:
            self.highs.addConstr(constraint)

    def waivers(self, step, charge, draw):
        """Whether the lowest and the highest level are waived, after a start outside them."""
        start_kwh, (low_kwh, high_kwh) = (
            self.problem.initial_kwh,
            allowed_levels_kwh(self.problem, step),
        )
        away = int(start_kwh > high_kwh) - int(start_kwh < low_kwh)
        self.away = away if step == 0 or away == self.away else 0
        if not self.away:
            return 0, 0
        before, self.is_waived = self.is_waived, self.highs.addBinary()
        self.need(
            self.is_waived <= before,
            (draw if away < 0 else charge) <= BIG_KW * (1 - self.is_waived),
        )
        return (self.is_waived, 0) if away < 0 else (0, self.is_waived)

    def step(self, step, level):
        """Returns the next level, the purchase, the draw from the cells and the cost an hour."""
        problem, storage, market = self.problem, self.problem.storage, self.problem.market
        load, generation = problem.load_kw[step], problem.generation_kw[step]
        max_charge = min(storage.max_charge_kw, limit_at(problem, "max_charge_kw", step, BIG_KW))
        max_draw = min(
            storage.max_discharge_kw, limit_at(problem, "max_discharge_kw", step, BIG_KW)
        )
        charge, draw = self.amount(max_charge), self.amount(max_draw)
        bought, sold, overrun = self.amount(), self.amount(), self.amount()
        charges, draws, buys, sells, curtails = (self.highs.addBinary() for _ in range(5))
        curtailed = self.amount((BIG_KW if market.has_lots else generation) * problem.spill)
        purchase = bought - sold
        is_soft = market.overrun_eur_per_mwh is not None
        low_kwh, high_kwh = allowed_levels_kwh(problem, step)
        top = high_kwh / problem.step_hours
        after = self.amount(storage.capacity_kwh / problem.step_hours)
        below, above = self.waivers(step, charge, draw)
        retention = (1 - storage.self_discharge_per_hour) ** problem.step_hours
        drawn = draw * (1 / storage.discharge_efficiency)
        lowest = max(market.min_purchase_kw, limit_at(problem, "min_purchase_kw", step, -BIG_KW))
        through_inverter = generation - curtailed - charge + draw
        self.need(
            purchase == load - generation + curtailed + charge - draw,
            after == retention * level + storage.charge_efficiency * charge - drawn,
            after >= low_kwh / problem.step_hours - BIG_KW * below,
            after <= top + BIG_KW * above,
            charge <= BIG_KW * charges,
            draw <= BIG_KW * draws,
            bought <= BIG_KW * buys,
            sold <= BIG_KW * sells,
            curtailed <= BIG_KW * curtails,
            charges + draws <= 1,
            buys + sells <= 1,
            purchase >= lowest,
            purchase <= min(limit_at(problem, "max_purchase_kw", step, BIG_KW), BIG_KW),
            purchase - overrun * is_soft <= min(market.max_purchase_kw, BIG_KW),
            through_inverter <= min(problem.inverter_kw, BIG_KW),
            through_inverter >= -min(problem.inverter_kw, BIG_KW),
        )
        if problem.initial_kwh >= storage.min_level_kwh:
            self.need(after >= storage.min_level_kwh / problem.step_hours)
        if not market.grid_charging:
            self.need(charges + buys <= 1)
        if not market.storage_export:
            self.need(draws + sells <= 1)
        forced = max(lowest, load - problem.inverter_kw)
        if market.has_lots:
            lots = self.highs.addIntegral(-BIG_KW, BIG_KW)
            covered = max(load - generation, 0) if problem.demand_charges else load
            most_spilling = market.lot_kw * math.ceil(max(covered, forced) / market.lot_kw - 1e-9)
            # Only what the storage cannot take is spilt.
            is_full, is_at_power = self.highs.addBinary(), self.highs.addBinary()
            self.need(
                purchase == market.lot_kw * lots,
                bought >= market.lot_kw * buys,
                purchase <= most_spilling + BIG_KW * (1 - curtails),
                curtails + draws <= 1,
                after >= top * is_full,
                charge >= max_charge * is_at_power,
                curtails <= is_full + is_at_power + buys * (not market.grid_charging),
            )
        elif problem.demand_charges:
            self.need(purchase <= max(forced, 0) + BIG_KW * (1 - curtails))
        cost = (
            bought * (problem.prices_eur_per_mwh[step] + market.fee_eur_per_mwh)
            - sold * problem.sale_prices_eur_per_mwh[step]
            + overrun * (market.overrun_eur_per_mwh or 0)
            + draw * storage.wear_eur_per_mwh
        )
        return after, purchase, drawn, cost


def optimum_eur(problem):
    """Infinite if there is no plan."""
    oracle, hours = Oracle(problem), problem.step_hours
    level, rows = problem.initial_kwh / hours, []
    for step in range(problem.steps):
        level, *row = oracle.step(step, level)
        rows.append(row)
    purchases, draws, costs = zip(*rows, strict=True)
    left = level - problem.final_kwh / hours
    oracle.need(left >= 0)
    total = sum(costs) - left * problem.final_value_eur_per_mwh
    for limit in problem.cycle_limits:
        for steps in _periods(limit, problem.steps):
            budget = limit.cycles * problem.storage.usable_kwh / hours
            oracle.need(sum(draws[step] for step in steps) <= budget)
    for charge in problem.demand_charges:
        for steps in _periods(charge, problem.steps):
            peak = oracle.amount()
            oracle.need(peak >= charge.paid_kw, *(peak >= purchases[step] for step in steps))
            total = total + peak * (charge.eur_per_kw * 1000 / hours)
    oracle.highs.minimize(total)
    if oracle.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return math.inf
    return oracle.highs.getObjectiveValue() * hours / 1000


def _periods(rule, steps):
    periods = np.zeros(steps) if rule.periods is None else rule.periods
    return [np.flatnonzero(periods == period) for period in set(periods) - {-1}]


def limited_site(seed, steps=6, lots=False, charges=0, cycles=None, linear=True):
    """`random_site` with some of every kind of limit. It starts within its levels."""
    problem = random_site(seed, steps, lots, linear, charges)
    random = np.random.default_rng([seed, 2])
    storage = problem.storage

    def sometimes(values, unlimited, chance=0.35):
        if random.random() > chance:
            return None
        return np.where(random.random(steps) < 0.4, values, unlimited)

    def levels_kwh(least, most, unlimited):
        shares = random.uniform(least, most, steps)
        values = sometimes(storage.min_level_kwh + storage.usable_kwh * shares, unlimited)
        return None if values is None else np.append(unlimited, values[1:])

    limits = Limits(
        max_charge_kw=sometimes(random.choice([0, 60, 100], steps), math.inf),
        max_discharge_kw=sometimes(random.choice([0, 60, 100], steps), math.inf),
        min_level_kwh=levels_kwh(0, 0.45, 0),
        max_level_kwh=levels_kwh(0.5, 1, math.inf),
        min_purchase_kw=sometimes(random.choice([-100, 0, 0, 30], steps), -math.inf, 0.25),
        max_purchase_kw=sometimes(random.choice([100, 200, 260], steps), math.inf, 0.25),
    )
    cycle_limits = []
    if random.random() < 0.4 if cycles is None else cycles:
        halves = np.arange(steps) * 2 // steps
        scattered = random.integers(-1, 2, steps)
        for periods in random.permutation(3)[: random.integers(1, 3)]:
            budget = random.choice([0, 0.3, 0.5, 0.8], p=[0.1, 0.3, 0.3, 0.3])
            cycle_limits.append(CycleLimit(budget, [None, halves, scattered][periods]))
    sunny = random.random() < 0.7
    return replace(
        problem,
        prices_eur_per_mwh=problem.prices_eur_per_mwh - 30,
        generation_kw=random.uniform(-150, 450, steps).clip(0) * sunny,
        spill=bool(random.random() < 0.8),
        final_kwh=problem.final_kwh * (random.random() < 0.4),
        market=replace(
            problem.market,
            grid_charging=bool(random.random() < 0.6),
            storage_export=bool(random.random() < 0.6),
        ),
        limits=limits,
        cycle_limits=cycle_limits,
        inverter_kw=random.choice([math.inf, math.inf, 130, 240]),
    )


def outside_site(seed, steps=5, lots=False, charges=0):
    """`limited_site` with a start below its own minimum, below a reserve or above a ceiling."""
    problem = limited_site(seed, steps, lots, charges)
    random = np.random.default_rng([seed, 3])
    storage, limits = problem.storage, problem.limits
    capacity_kwh, lasts = storage.capacity_kwh, np.arange(steps) <= random.integers(steps + 1)
    share, kind = random.uniform(0.3, 0.5), random.integers(3)
    if kind == 0:
        storage = replace(storage, min_level_kwh=share * capacity_kwh)
    elif kind == 1:
        limits = replace(
            limits, min_level_kwh=limits.tighten("min_level_kwh", share * capacity_kwh * lasts)
        )
    else:
        tops_kwh = np.where(lasts, (1.1 - share) * capacity_kwh, math.inf)
        limits = replace(limits, max_level_kwh=limits.tighten("max_level_kwh", tops_kwh))
    initial_kwh = capacity_kwh * (random.uniform(0.85, 1) if kind == 2 else random.uniform(0, 0.28))
    return replace(problem, storage=storage, limits=limits, initial_kwh=initial_kwh, final_kwh=None)
