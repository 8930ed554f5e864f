"""Beam search with lots that keeps track of the budgets.

A plan's rank is its cost so far, plus the priced cost-to-go, less the price of all the budget that
it has left. No way to finish it costs less. So the least rank that the beam ever drops is a lower
bound too, and a beam that drops nothing has found the optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..checkpoints import Progress
from ..lots.ending import final_cost_eur
from ..lots.exact import Bound
from ..model.discrete import DiscreteModel, successors
from ..model.levels import final_range_kwh
from .budgets import Budgets

# Of the plans that agree on level and spending to within this share of the storage, one is kept.
_CELL = 1 / 256
_REPORT_STEPS = 256


class Found(NamedTuple):
    orders: Ints | None
    lower_eur: float  # for the model's costs, which leave out demand charges


def search(
    model: DiscreteModel,
    initial_kwh: float,
    budgets: Budgets,
    prices_eur_per_kwh: Floats,
    bound: Bound,
    width: int,
    progress: Progress | None,
) -> Found:
    """`model` has the true costs, and `bound` is the cost-to-go under the prices."""
    steps, orders = model.shift_kwh.shape
    slack_kwh = model.tolerance_kwh
    draws_kwh = np.fmax(-model.shift_kwh, 0.0)
    draw_prices = budgets.by_step(prices_eur_per_kwh)
    levels_kwh = np.array([initial_kwh])
    costs_eur = np.array([-(prices_eur_per_kwh @ budgets.kwh)])
    running: list[int] = []  # the budgets that have begun and not ended
    left_kwh = np.empty((1, 0))  # (plans, running)
    choices = []
    dropped_eur = math.inf
    for step in range(steps):
        own = [budget for budget in budgets.of_step[:, step].tolist() if budget >= 0]
        if begun := [budget for budget in own if budget not in running]:
            running += begun
            left_kwh = np.hstack([left_kwh, np.tile(budgets.kwh[begun], (levels_kwh.size, 1))])
        counts = np.array([budget in own for budget in running], bool)
        after_kwh = successors(model, np.full(levels_kwh.size, step), levels_kwh)
        most_kwh = left_kwh[:, counts].min(axis=1, initial=math.inf) + slack_kwh / 2
        plans, chosen = np.nonzero(
            (draws_kwh[step] <= most_kwh[:, None]) & (after_kwh >= -slack_kwh)
        )
        levels_kwh, drawn_kwh = after_kwh[plans, chosen], draws_kwh[step, chosen]
        costs_eur = costs_eur[plans] + model.cost_eur[step, chosen] + draw_prices[step] * drawn_kwh
        left_kwh = left_kwh[plans] - np.outer(drawn_kwh, counts)
        if (ends := budgets.last_steps[running] == step).any():
            costs_eur += left_kwh[:, ends] @ prices_eur_per_kwh[running][ends]
            left_kwh = left_kwh[:, ~ends]
            running = np.array(running)[~ends].tolist()
        ranks_eur = costs_eur + _ahead_eur(model, bound, step + 1, levels_kwh)
        kept, least_eur = _best(model, ranks_eur, np.column_stack([levels_kwh, left_kwh]), width)
        dropped_eur = min(dropped_eur, least_eur)
        if not kept.size:
            return Found(None, dropped_eur)
        levels_kwh, costs_eur, left_kwh = levels_kwh[kept], costs_eur[kept], left_kwh[kept]
        choices.append((plans[kept] * orders + chosen[kept]).astype(np.int32))
        if progress and step % _REPORT_STEPS == 0:
            progress("plan within the cycles", step, steps)
    found, plan = np.empty(steps, np.int64), 0
    for step in reversed(range(steps)):
        plan, found[step] = divmod(int(choices[step][plan]), orders)
    return Found(found, min(dropped_eur, float(ranks_eur[kept[0]])))


def _ahead_eur(model: DiscreteModel, bound: Bound, step: int, levels_kwh: Floats) -> Floats:
    """The cost-to-go. A bound's margin is wider than the tolerance, so the levels are checked."""
    is_last = step == len(model.shift_kwh)
    low_kwh, high_kwh = model.min_level_kwh, model.capacity_kwh
    if is_last:
        low_kwh, high_kwh = final_range_kwh(model)
    elif len(model.level_limits_kwh):
        low_kwh, high_kwh = model.level_limits_kwh[step]
    ahead_eur = final_cost_eur(model, levels_kwh) if is_last else bound.at(step, levels_kwh)
    slack_kwh = model.tolerance_kwh
    is_inside = (low_kwh - slack_kwh <= levels_kwh) & (levels_kwh <= high_kwh + slack_kwh)
    return np.where(is_inside, ahead_eur, math.inf)


def _best(
    model: DiscreteModel, ranks_eur: Floats, states_kwh: Floats, width: int
) -> tuple[Ints, float]:
    """The plans to go on with, the best first, and the least rank of those that are given up."""
    order = np.argsort(ranks_eur, kind="stable")[: np.isfinite(ranks_eur).sum()]
    order = order[_firsts(states_kwh[order], 1e-3 * model.tolerance_kwh)]
    if order.size <= width:
        return order, math.inf
    places = _firsts(states_kwh[order], _CELL * model.capacity_kwh)[:width]
    first_dropped = int((places == np.arange(places.size)).sum())
    return order[places], float(ranks_eur[order[min(first_dropped, order.size - 1)]])


def _firsts(states_kwh: Floats, cell_kwh: float) -> Ints:
    """The first row in each cell, by rising position."""
    cells = np.rint(states_kwh / cell_kwh)
    order = np.lexsort(cells.T)
    is_first = np.ones(order.size, bool)
    is_first[1:] = (cells[order[1:]] != cells[order[:-1]]).any(axis=1)
    return np.sort(order[is_first])
