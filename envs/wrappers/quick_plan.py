"""The shaping's plan: a forecast from one observation, and what stored energy is worth on it.

It has no training data, so hidden prices and loads follow their usual courses. The planners fit
regressions instead; as `forecaster`, theirs of prices serves here too.
"""

from typing import Any, NamedTuple

import numpy as np

from ...rbdp.arrays import Floats, Floats32
from ...rbdp.jit import borrowing, copy, fill, inlined
from ...rbdp.model.continuous import allowed_range_kwh
from ...rbdp.model.losses import decay
from ...rbdp.model.meter import Step, plain_step, settle
from ..core.actions import Controls, storage_kwh_of
from ..planning.limits import draw_price, limited, pay_outside
from ..planning.moves import (
    COST,
    SHIFT,
    SPILLS,
    STORED,
    Rules,
    list_corners,
    list_orders,
    write_move,
)
from ..planning.value_grid import (
    Grid,
    add_moves_to_nodes,
    fill_margins,
    set_terminal_values,
    step_back,
    value_at,
)

# Without lots. Under a demand charge, each gives way to holding the cap.
MENU = ("discharge", "meter at 0", "idle", "charge", "plan")
DISCHARGE, METER_AT_0, IDLE, CHARGE, PLAN = range(len(MENU))
# The rows of a forecast. The cap is infinite in a step that no demand charge counts.
NEED_KWH, GENERATION_KWH, BUY, SELL, CAP_KWH = range(5)
# Under a demand charge, a hidden load is planned for at this many times its usual course.
_HEDGE = np.float32(1.2)

# What is kept of one environment from step to step. Prices and energies are the current step's.
VALUATION = np.dtype(
    [
        ("constant_load_kw", float),  # 0 if it varies
        ("constant_generation_kw", float),
        ("level_kwh", float),
        ("steps_left", np.int64),
        ("need_kwh", float),
        ("buy_eur_per_mwh", float),
        ("sell_eur_per_mwh", float),
        ("idle_eur", float),  # the step's cost with no storage
        ("worth_eur", float),  # what the level saves against a half-full storage
        ("drift_eur", float),  # what a half-full storage gains in this step
        ("below_eur_per_kwh", float),  # the marginal value of energy just below the level
        ("above_eur_per_kwh", float),
        ("best_kwh", float),  # what the plan puts into the storage
        ("unit_eur", float),  # the size of a usual gain in a step
        ("advanced_eur", float),  # paid for the day's bids so far
    ]
)
Valuation = Any  # a record of that type


class Shown(NamedTuple):
    """The parts of one `Outlook` that the shaping reads, as views of one buffer."""

    ahead_eur_per_mwh: Floats32
    past_eur_per_mwh: Floats32
    usual_eur_per_mwh: Floats32
    sell_eur_per_mwh: Floats32
    net_load_kw: Floats32
    generation_kw: Floats32
    past_load_kw: Floats32
    usual_load_kw: Floats32
    weekday_load_kw: Floats32
    usual_generation_kw: Floats32
    billed: Floats32  # (charges, steps)
    needed_peaks_kw: Floats32  # (charges, days)
    period_left: Floats32
    peak_kw: Floats32


@borrowing
def forecast_prices(shown: Shown, given: Floats32, sell_slope: float, forecast: Floats32) -> None:
    """Buy prices are `given`, or if that is empty as in `known_or_usual`."""
    buy, sell = forecast[BUY], forecast[SELL]
    ahead, usual = shown.ahead_eur_per_mwh, shown.usual_eur_per_mwh
    for at in range(buy.size):
        if given.size:
            buy[at] = given[at]
        else:
            buy[at] = ahead[at] if at < ahead.size else usual[at % usual.size]
        sell[at] = buy[at]
        if shown.sell_eur_per_mwh.size:
            last = min(at, ahead.size - 1)
            change = np.float32(sell_slope) * (buy[at] - ahead[last])
            sell[at] = shown.sell_eur_per_mwh[last] + change


@borrowing
def forecast_energies(
    shown: Shown, now: Valuation, fading: Floats32, step_hours: float, forecast: Floats32
) -> None:
    """A hidden load or generation returns from its present value to its usual course."""
    need, generation = forecast[NEED_KWH], forecast[GENERATION_KWH]
    hides_load = shown.usual_load_kw.size > 0
    fill(generation, now.constant_generation_kw)
    fill(need, now.constant_load_kw - now.constant_generation_kw)
    if hides_load:
        now_kw = shown.generation_kw[0] if shown.generation_kw.size else generation[0]
        usual_kw = shown.usual_generation_kw
        for at in range(min(usual_kw.size, need.size)):
            generation[at] = max(usual_kw[at] + (now_kw - usual_kw[0]) * fading[at], 0.0)
        surprise_kw = shown.net_load_kw[0] + now_kw - _usual_load_kw(shown, 0)
        for at in range(need.size):
            need[at] = _usual_load_kw(shown, at) + surprise_kw * fading[at] - generation[at]
    else:
        copy(need, 0, shown.net_load_kw, 0, min(shown.net_load_kw.size, need.size))
        copy(generation, 0, shown.generation_kw, 0, min(shown.generation_kw.size, need.size))
    for at in range(need.size):
        need[at] *= np.float32(step_hours)
        generation[at] *= np.float32(step_hours)


@inlined
def _usual_load_kw(shown: Shown, at: int) -> Any:
    if shown.peak_kw.size:
        return _HEDGE * shown.weekday_load_kw[at]
    return (shown.weekday_load_kw[at] + shown.usual_load_kw[at]) / np.float32(2)


@borrowing
def forecast_caps(
    shown: Shown, period_days: int, step_hours: float, forecast: Floats32, caps_kwh: Floats
) -> None:
    """A charge's cap is its peak so far, or the most that as many past days needed as are left.

    `caps_kwh` gets each charge's own for the current step.
    """
    fill(forecast[CAP_KWH], np.inf)
    for charge in range(caps_kwh.size):
        needed_kw, known_days = shown.needed_peaks_kw[charge], 0
        for day_kw in needed_kw:
            known_days += day_kw > 0
        days_left = np.float32(1) + shown.period_left[charge] * np.float32(period_days)
        likely_kw = _highest_but(needed_kw, int(known_days / days_left))
        # Those days may end empty. A cap below the mean load would keep the storage so.
        mean_kwh = mean_of(forecast[NEED_KWH, : shown.usual_eur_per_mwh.size])
        cap_kwh = max(mean_kwh, max(likely_kw, shown.peak_kw[charge]) * step_hours)
        caps_kwh[charge] = cap_kwh if shown.billed[charge, 0] > 0 else np.inf
        for at in range(forecast.shape[1]):
            if shown.billed[charge, at] > 0:
                forecast[CAP_KWH, at] = min(forecast[CAP_KWH, at], cap_kwh)


@inlined
def mean_of(values: Floats32) -> float:
    total = 0.0
    for value in values:
        total += value
    return total / values.size


@inlined
def _highest_but(values: Floats32, skipped: int) -> float:
    """`sorted(values)[-1 - skipped]`, or the lowest. numba's sort would allocate."""
    found = np.inf
    for value in values:
        higher = 0
        for at in range(values.size):
            higher += values[at] > value
        if higher <= skipped:
            found = min(found, value)
    return found


@borrowing
def list_wishes(controls: Controls, forecast: Floats32, wishes_kwh: Floats) -> None:
    """Without lots: what each discrete action, or each of the `MENU`, asks of the storage."""
    need_kwh = np.float64(forecast[NEED_KWH, 0])
    if controls.levels:
        for level in range(controls.levels):
            action = 2 * level / max(controls.levels - 1, 1) - 1
            wishes_kwh[level] = storage_kwh_of(controls, action, need_kwh)
        return
    room_kwh = forecast[CAP_KWH, 0] - need_kwh
    wishes_kwh[DISCHARGE] = -np.inf
    wishes_kwh[METER_AT_0] = min(-need_kwh, room_kwh)
    wishes_kwh[IDLE] = min(0.0, room_kwh)
    wishes_kwh[CHARGE] = room_kwh


@inlined
def _step_at(rules: Rules, forecast: Floats32, limits: Floats, at: int) -> Step:
    step = plain_step(
        need_kwh=np.float64(forecast[NEED_KWH, at]),
        spare_kwh=max(np.float64(forecast[GENERATION_KWH, at]), 0.0) if rules.spill else 0.0,
        buy_eur_per_mwh=np.float64(forecast[BUY, at]),
        sell_eur_per_mwh=np.float64(forecast[SELL, at]),
        highest_kwh=rules.highest_kwh,
    )
    return limited(rules, step, limits, at)


@borrowing
def plan_backward(
    rules: Rules,
    grid: Grid,
    forecast: Floats32,
    limits: Floats,
    steps: int,
    ends_episode: bool,
    euro: float,
    values: Floats,
) -> None:
    """Fill in the values after the current step. Beyond the horizon, energy has its mean price."""
    physics, terms = rules.physics, rules.physics.terms
    mean, dearest = 0.0, abs(physics.final_value_eur_per_kwh)
    for at in range(steps):
        buy, sell = forecast[BUY, at], forecast[SELL, at]
        mean += (buy + terms.fee_eur_per_mwh + sell) / 2000 / steps
        dearest = max(dearest, max(abs(buy) + abs(terms.fee_eur_per_mwh), abs(sell)) / 1000)
    # For a kWh off the grid: more than any trade earns, and yet smooth enough for a potential.
    penalty = 8 * dearest + 2 * rules.above_cap_eur_per_kwh + terms.overrun_eur_per_mwh / 500
    below = above = mean - draw_price(limits, steps - 1)
    if ends_episode:
        below, above = penalty, physics.final_value_eur_per_kwh
    set_terminal_values(grid, values, physics.final_kwh, below, above)
    penalty += 1e-3 * euro
    for at in range(steps - 1, 0, -1):
        step, cap_kwh = _step_at(rules, forecast, limits, at), np.float64(forecast[CAP_KWH, at])
        pay_outside(grid, limits, at, penalty, values)
        step_back(rules, grid, step, cap_kwh, penalty, values)
    pay_outside(grid, limits, 0, penalty, values)
    fill_margins(grid, values, penalty * grid.spacing_kwh)


@inlined
def _total_eur(grid: Grid, values: Floats, kept_kwh: float, move: Floats) -> float:
    return float(move[COST] + value_at(grid, values, kept_kwh + move[SHIFT], move[SPILLS] > 0))


@borrowing
def _best_move(
    rules: Rules, grid: Grid, step: Step, cap_kwh: float, values: Floats, kept_kwh: float
) -> tuple[float, float]:
    """The least cost from the current step on, and what that puts into the storage."""
    if rules.orders:
        count = list_orders(rules, step, cap_kwh, grid.moves)
    else:
        count = list_corners(rules, step, cap_kwh, grid.moves)
        count = add_moves_to_nodes(rules, grid, step, cap_kwh, kept_kwh, count)
    best_eur, best_kwh = np.inf, 0.0
    for move in range(count):
        total_eur = _total_eur(grid, values, kept_kwh, grid.moves[move])
        if total_eur < best_eur:
            best_eur, best_kwh = total_eur, grid.moves[move, STORED]
    return best_eur, best_kwh


@borrowing
def value_choices(
    rules: Rules,
    grid: Grid,
    forecast: Floats32,
    limits: Floats,
    values: Floats,
    now: Valuation,
    choices_kwh: Floats,
    losses_eur: Floats,
) -> None:
    """Fill in what the plan makes of the level, and what each choice loses against the best.

    Each of `choices_kwh` is clipped to what the storage can take, or set to its order's.
    """
    physics, spacing_kwh = rules.physics, grid.spacing_kwh
    step, cap_kwh = _step_at(rules, forecast, limits, 0), np.float64(forecast[CAP_KWH, 0])
    half_kwh = max((grid.low_kwh + physics.capacity_kwh) / 2, physics.final_kwh)
    half_eur = _best_move(rules, grid, step, cap_kwh, values, decay(physics, half_kwh))[0]
    kept_kwh = decay(physics, now.level_kwh)
    best_eur, now.best_kwh = _best_move(rules, grid, step, cap_kwh, values, kept_kwh)
    now.worth_eur = half_eur - best_eur
    now.idle_eur = settle(physics.terms, step, 0.0)[1]
    now.drift_eur = now.idle_eur + value_at(grid, values, half_kwh, False) - half_eur

    inner_kwh = min(max(kept_kwh, grid.low_kwh + spacing_kwh), physics.capacity_kwh - spacing_kwh)
    lower_eur = value_at(grid, values, inner_kwh - spacing_kwh, False)
    inner_eur = value_at(grid, values, inner_kwh, False)
    upper_eur = value_at(grid, values, inner_kwh + spacing_kwh, False)
    now.below_eur_per_kwh = (lower_eur - inner_eur) / spacing_kwh
    now.above_eur_per_kwh = (inner_eur - upper_eur) / spacing_kwh

    least_kwh, most_kwh = allowed_range_kwh(
        physics, step, now.level_kwh, grid.low_kwh, physics.capacity_kwh
    )
    for choice in range(choices_kwh.size):
        move = grid.moves[choice if rules.orders else 0]
        if not rules.orders:
            write_move(
                rules, step, cap_kwh, min(max(choices_kwh[choice], least_kwh), most_kwh), move
            )
        choices_kwh[choice] = move[STORED]
        losses_eur[choice] = _total_eur(grid, values, kept_kwh, move) - best_eur
