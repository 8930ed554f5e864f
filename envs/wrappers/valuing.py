"""What stored energy is worth on a forecast: a coarse dynamic program, in microseconds.

    value[t](level) = min over moves of  cost[t](move) + value[t + 1](g(level) + shift(move))

Levels lie on an even grid, and a move beyond its ends pays a penalty. The result only guides a
learner; the environment bills and bounds each step exactly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...rbdp.arrays import Floats, Floats32, Ints
from ...rbdp.jit import borrowing, copy, fill, inlined, kernel
from ...rbdp.model.continuous import (
    ContinuousModel,
    allowed_range_kwh,
    power_range_kwh,
    shift_of,
    undo_shift,
)
from ...rbdp.model.losses import decay
from ...rbdp.model.meter import Step, cost_eur, settle

# The first axis of the forecast. CAP is infinite in a step that no demand charge counts.
NEED_KWH, GENERATION_KWH, BUY, SELL, CAP_KWH = range(5)
# Rows of what `value_levels` returns.
WORTH, DRIFT, IDLE, BELOW, ABOVE, BEST_KWH = range(6)
_STORED, _SHIFT, _COST, _SPILLS = range(4)
_BARRED_EUR = 1e9
# Of two plans of one cost, the one that moves less energy wins.
_TIE_EUR_PER_KWH = 1e-7


class Rules(NamedTuple):
    nodes: int
    orders: int  # 0 without lots
    min_lots: int
    lot_kwh: float
    highest_kwh: float
    spill: bool
    above_cap_eur_per_kwh: float


class _Grid(NamedTuple):
    """The value of the next step's levels, with as many nodes again beyond each end."""

    later: Floats  # (2, nodes): for moves that must fit, and for those that may spill
    nodes: int
    low_kwh: float
    spacing_kwh: float


@inlined
def _step_of(rules: Rules, ahead: Floats32, row: int, at: int) -> Step:
    spare_kwh = max(np.float64(ahead[GENERATION_KWH, row, at]), 0.0) * rules.spill
    buy, sell = np.float64(ahead[BUY, row, at]), np.float64(ahead[SELL, row, at])
    return Step(np.float64(ahead[NEED_KWH, row, at]), spare_kwh, buy, sell, rules.highest_kwh)


@borrowing
def _note(
    flows: ContinuousModel,
    rules: Rules,
    step: Step,
    cap_kwh: float,
    stored_kwh: float,
    move: Floats,
) -> None:
    purchase_kwh, paid_eur = settle(flows.terms, step, stored_kwh)
    paid_eur += rules.above_cap_eur_per_kwh * max(purchase_kwh - cap_kwh, 0.0)
    move[_STORED], move[_SHIFT], move[_SPILLS] = stored_kwh, shift_of(flows, stored_kwh), 0.0
    move[_COST] = paid_eur + _TIE_EUR_PER_KWH * abs(stored_kwh)


@borrowing
def _list_orders(
    flows: ContinuousModel, rules: Rules, step: Step, cap_kwh: float, moves: Floats
) -> int:
    slack_kwh, load_kwh = 1e-4 * rules.lot_kwh, max(step.need_kwh + step.spare_kwh, 0.0)
    for order in range(rules.orders):
        purchase_kwh = (order + rules.min_lots) * rules.lot_kwh
        stored_kwh = purchase_kwh - step.need_kwh
        spills = rules.spill and purchase_kwh < load_kwh + rules.lot_kwh - slack_kwh
        stored_kwh = min(stored_kwh, flows.max_in_kwh) if spills else stored_kwh
        paid_eur = cost_eur(flows.terms, step, purchase_kwh, stored_kwh)
        paid_eur += rules.above_cap_eur_per_kwh * max(purchase_kwh - cap_kwh, 0.0)
        fits = -flows.max_out_kwh - slack_kwh <= stored_kwh <= flows.max_in_kwh + slack_kwh
        moves[order, _STORED], moves[order, _SHIFT] = stored_kwh, shift_of(flows, stored_kwh)
        moves[order, _COST] = paid_eur + _TIE_EUR_PER_KWH * abs(stored_kwh) if fits else _BARRED_EUR
        moves[order, _SPILLS] = spills
    return rules.orders


@borrowing
def _list_moves(
    flows: ContinuousModel,
    rules: Rules,
    grid: _Grid,
    step: Step,
    cap_kwh: float,
    kept_kwh: float,
    moves: Floats,
) -> int:
    """The orders. Or the corners of the step's cost, and each move from `kept_kwh` to a node."""
    if rules.orders:
        return _list_orders(flows, rules, step, cap_kwh, moves)
    least_kwh, most_kwh = power_range_kwh(flows, step)
    most_kwh, count = max(most_kwh, least_kwh), 2
    _note(flows, rules, step, cap_kwh, least_kwh, moves[0])
    _note(flows, rules, step, cap_kwh, most_kwh, moves[1])
    for purchase_kwh in step.need_kwh, 0.0, cap_kwh, flows.terms.soft_kwh:
        if least_kwh < purchase_kwh - step.need_kwh < most_kwh:
            _note(flows, rules, step, cap_kwh, purchase_kwh - step.need_kwh, moves[count])
            count += 1
    offset_kwh = (kept_kwh - grid.low_kwh) % grid.spacing_kwh
    first = max((moves[0, _SHIFT] + offset_kwh) / grid.spacing_kwh, -grid.nodes)
    last = min((moves[1, _SHIFT] + offset_kwh) / grid.spacing_kwh, grid.nodes)
    for nodes in range(int(np.ceil(first)), int(np.floor(last)) + 1):
        stored_kwh = undo_shift(flows, nodes * grid.spacing_kwh - offset_kwh)
        _note(flows, rules, step, cap_kwh, stored_kwh, moves[count])
        count += 1
    return count


@inlined
def _at(values: Floats, place: float) -> float:
    place = min(max(place, 0.0), values.size - 1.0)
    node = min(int(place), values.size - 2)
    return float(values[node] + (place - node) * (values[node + 1] - values[node]))


@borrowing
def _later_eur(grid: _Grid, level_kwh: float, spills: int) -> float:
    return _at(grid.later[spills], grid.nodes + (level_kwh - grid.low_kwh) / grid.spacing_kwh)


@borrowing
def _total_eur(grid: _Grid, kept_kwh: float, move: Floats) -> float:
    return float(move[_COST] + _later_eur(grid, kept_kwh + move[_SHIFT], int(move[_SPILLS])))


@borrowing
def _lower(lowest: Floats, later: Floats, place: float, paid_eur: float) -> None:
    """`lowest[n] = min(lowest[n], paid + later[place + n])`, as a loop that compiles to SIMD."""
    below, above, share = later[int(place) :], later[int(place) + 1 :], place - int(place)
    for node in range(lowest.size):
        value = paid_eur + below[node] + share * (above[node] - below[node])
        lowest[node] = value if value < lowest[node] else lowest[node]


@borrowing
def _decay(values: Floats, lowest: Floats, lower_nodes: NDArray[np.uint64], shares: Floats) -> None:
    for node in range(values.size):
        below, above = lowest[lower_nodes[node]], lowest[lower_nodes[node] + np.uint64(1)]
        values[node] = below + shares[node] * (above - below)


@borrowing
def _extend(later: Floats, ramp_eur: Floats, spill: bool) -> None:
    """Fill in what lies beyond the ends of the grid. `ramp_eur` is the penalty for that."""
    nodes = ramp_eur.size // 2
    under, over = later[0, :nodes], later[0, 2 * nodes :]
    bottom_eur, top_eur, rising_eur = later[0, nodes], later[0, 2 * nodes - 1], ramp_eur[nodes:]
    for node in range(nodes):
        under[node] = bottom_eur + ramp_eur[node]
    for node in range(nodes):
        over[node] = top_eur + rising_eur[node]
    if spill:
        copy(later[1], 0, later[0], 0, 2 * nodes)
        fill(later[1, 2 * nodes :], top_eur)


@borrowing
def _close(
    flows: ContinuousModel,
    rules: Rules,
    grid: _Grid,
    buy: Floats32,
    sell: Floats32,
    ends_episode: bool,
) -> float:
    """Value the last levels, and return the penalty for each node that a level is out."""
    mean, dearest = 0.0, abs(flows.final_value_eur_per_kwh)
    for at in range(buy.size):
        mean += (buy[at] + flows.terms.fee_eur_per_mwh + sell[at]) / 2000 / buy.size
        dearest = max(dearest, (abs(buy[at]) + abs(flows.terms.fee_eur_per_mwh)) / 1000)
        dearest = max(dearest, abs(sell[at]) / 1000)
    penalty = 8 * dearest + 2 * rules.above_cap_eur_per_kwh + flows.terms.overrun_eur_per_mwh / 500
    for node in range(grid.nodes):
        above_kwh = grid.low_kwh + node * grid.spacing_kwh - flows.final_kwh
        closing = flows.final_value_eur_per_kwh if above_kwh > 0 else penalty
        grid.later[0, grid.nodes + node] = -above_kwh * (closing if ends_episode else mean)
    return (penalty + 1e-3) * grid.spacing_kwh


@borrowing
def _best(grid: _Grid, kept_kwh: float, moves: Floats) -> tuple[float, float]:
    best_eur, best_kwh = np.inf, 0.0
    for move in range(len(moves)):
        total_eur = _total_eur(grid, kept_kwh, moves[move])
        if total_eur < best_eur:
            best_eur, best_kwh = total_eur, moves[move, _STORED]
    return best_eur, best_kwh


@kernel
def value_levels(
    flows: ContinuousModel,
    rules: Rules,
    ahead: Floats32,
    steps_left: Ints,
    levels_kwh: Floats,
    kwh: Floats,
) -> tuple[Floats, Floats]:
    """Plan on the forecast `ahead`, of the shape (5, batch, steps).

    `kwh` is (batch, choices): energies for the storage, which are clipped in place to what it
    can take. With lots, each is set to an order's.

    Returns:
        What each choice loses against the best one, and these rows:
        WORTH, what the level saves against a half-full storage;
        DRIFT, what a half-full storage saves in this step, the change in its level counted;
        IDLE, the step's cost with no storage;
        BELOW and ABOVE, the worth in EUR/kWh of a little less and a little more after the step;
        BEST_KWH, the plan's own energy for the storage.
    """
    nodes, low_kwh = rules.nodes, flows.min_level_kwh
    spacing_kwh = max(flows.capacity_kwh - low_kwh, 1e-9) / (nodes - 1)
    grid = _Grid(np.empty((2, 3 * nodes)), nodes, low_kwh, spacing_kwh)
    moves, lowest = np.empty((rules.orders + 2 * nodes + 8, 4)), np.empty(nodes)
    values, ramp_eur = grid.later[0, nodes : 2 * nodes], np.empty(2 * nodes)
    lower_nodes, shares = np.empty(nodes, np.uint64), np.empty(nodes)
    for node in range(nodes):
        place = max((decay(flows, low_kwh + node * spacing_kwh) - low_kwh) / spacing_kwh, 0.0)
        lower_nodes[node] = min(int(place), nodes - 2)
        shares[node] = place - min(int(place), nodes - 2)
    half_kwh = max((low_kwh + flows.capacity_kwh) / 2, flows.final_kwh)
    losses_eur, results = np.zeros(kwh.shape), np.zeros((6, len(kwh)))
    for row in range(len(kwh)):
        steps = min(ahead.shape[2], steps_left[row])
        if steps < 1:
            continue
        prices = ahead[BUY, row, :steps], ahead[SELL, row, :steps]
        penalty_eur = _close(flows, rules, grid, prices[0], prices[1], steps == steps_left[row])
        for node in range(nodes):
            ramp_eur[nodes - 1 - node] = ramp_eur[nodes + node] = (node + 1) * penalty_eur
        _extend(grid.later, ramp_eur, rules.spill)
        for at in range(steps - 1, 0, -1):
            step, cap_kwh = _step_of(rules, ahead, row, at), np.float64(ahead[CAP_KWH, row, at])
            fill(lowest, _BARRED_EUR)
            for move in range(_list_moves(flows, rules, grid, step, cap_kwh, low_kwh, moves)):
                if moves[move, _COST] < _BARRED_EUR:
                    place = nodes + min(max(moves[move, _SHIFT] / spacing_kwh, -nodes), nodes - 1.0)
                    _lower(lowest, grid.later[int(moves[move, _SPILLS])], place, moves[move, _COST])
            if lowest[0] < _BARRED_EUR:
                _decay(values, lowest, lower_nodes, shares)
            _extend(grid.later, ramp_eur, rules.spill)

        step, cap_kwh = _step_of(rules, ahead, row, 0), np.float64(ahead[CAP_KWH, row, 0])
        kept_kwh = decay(flows, half_kwh)
        count = _list_moves(flows, rules, grid, step, cap_kwh, kept_kwh, moves)
        half_eur = _best(grid, kept_kwh, moves[:count])[0]
        kept_kwh = decay(flows, levels_kwh[row])
        count = _list_moves(flows, rules, grid, step, cap_kwh, kept_kwh, moves)
        best_eur, results[BEST_KWH, row] = _best(grid, kept_kwh, moves[:count])
        results[WORTH, row] = half_eur - best_eur
        results[IDLE, row] = idle_eur = settle(flows.terms, step, 0.0)[1]
        results[DRIFT, row] = idle_eur + _later_eur(grid, half_kwh, 0) - half_eur
        inner_kwh = min(max(kept_kwh, low_kwh + spacing_kwh), flows.capacity_kwh - spacing_kwh)
        for side, sign in (BELOW, -1.0), (ABOVE, 1.0):
            rise_eur = _later_eur(grid, inner_kwh + sign * spacing_kwh, 0)
            results[side, row] = sign * (_later_eur(grid, inner_kwh, 0) - rise_eur) / spacing_kwh
        reach_kwh = allowed_range_kwh(flows, step, levels_kwh[row], low_kwh, flows.capacity_kwh)
        for choice in range(kwh.shape[1]):
            move_of = moves[choice if rules.orders else 0]
            if not rules.orders:
                wanted_kwh = min(max(kwh[row, choice], reach_kwh[0]), reach_kwh[1])
                _note(flows, rules, step, cap_kwh, wanted_kwh, move_of)
            kwh[row, choice] = move_of[_STORED]
            losses_eur[row, choice] = _total_eur(grid, kept_kwh, move_of) - best_eur
    return losses_eur, results
