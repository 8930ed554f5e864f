"""Beam search for a plan: forward in time on exact levels, ranked by cost so far plus cost-to-go.

Of the plans that reach one piece or cell of the cost-to-go, only the cheapest is kept.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..checkpoints import Progress
from ..jit import borrowing, inlined, prefetch
from ..model.discrete import DiscreteModel, transition
from ..model.levels import within_limits
from ..model.losses import count_up_to
from ..units import cost_unit_eur, energy_unit_kwh
from .cells import NEVER, ORIGIN, TILE, WIDTH, Cells
from .ending import final_cost_eur
from .pieces import Rows

# Among plans of equal cost, the one that moves the least energy wins.
_TIE = 1e-10
_MAX_BEAM_ENTRIES = 2**25
# (steps, width): the plan that each one continues, times the number of orders, plus its order.
_Choices = NDArray[np.int32]
# `plans` is (2, width, _FIELDS): the beam and the next one. The rank is the cost plus the bound.
_RANK, _PIECE, _LEVEL, _COST, _CHOICE = range(5)
_FIELDS = 5
_FETCHED_PIECES, _PIECES_A_CACHE_LINE = 256, 8
_NO_ROWS = Rows(np.empty(0), np.empty(0), np.empty(0, np.int64))
_NO_CELLS = Cells(np.empty((0, 0), np.int32), np.empty((0, 0)), 0.0)


class Found(NamedTuple):
    orders: Ints
    level_kwh: float  # at the end
    other_levels_kwh: Floats  # where the other plans of the beam end


def search(
    model: DiscreteModel,
    initial_kwh: float,
    blocks: Iterable[tuple[int, int, Rows | Cells]],
    width: int,
    progress: Progress | None = None,
    is_final: bool = True,
) -> Found | None:
    """The best plan that a beam of `width` finds, or None if it dies out.

    The last level is judged by its true credit if it `is_final`, and else by the last row.
    """
    steps, orders = model.shift_kwh.shape
    width = max(min(width, _MAX_BEAM_ENTRIES // steps), 1)
    choices = np.empty((steps, width), np.int32)
    plans = np.zeros((2, width, _FIELDS))
    count = 1
    plans[0, 0, _LEVEL] = initial_kwh
    tie_eur_per_kwh = _TIE * cost_unit_eur(model) / energy_unit_kwh(model.capacity_kwh)
    for start, stop, block in blocks:
        rows, cells = (block, _NO_CELLS) if isinstance(block, Rows) else (_NO_ROWS, block)
        window = model.window(start, stop)
        count = _advance(window, rows, cells, tie_eur_per_kwh, plans, count, choices[start:stop])
        if not count:
            return None
        if progress:
            progress("plan", stop, steps)
    levels_kwh, costs_eur = plans[0, :count, _LEVEL], plans[0, :count, _RANK]
    if is_final:
        costs_eur = plans[0, :count, _COST] + final_cost_eur(model, levels_kwh)
    best = int(costs_eur.argmin())
    chosen = np.empty(steps, np.int64)
    if costs_eur[best] == math.inf:  # a bound's margin is wider than the tolerance
        return None
    _backtrack(choices, best, orders, chosen)
    return Found(chosen, float(levels_kwh[best]), np.delete(levels_kwh, best))


@borrowing
def _advance(
    model: DiscreteModel,
    rows: Rows,
    cells: Cells,
    tie_eur_per_kwh: float,
    plans: Floats,
    count: int,
    choices: _Choices,
) -> int:
    """Take the `count` plans in `plans[0]` through some steps. Returns how many are left."""
    steps, width = choices.shape
    orders = model.shift_kwh.shape[1]
    for step in range(steps):
        found, worst_eur = 0, math.inf
        if rows.ends.size and step + 1 < steps:
            _fetch_row(rows, steps - 2 - step)
        for plan in range(count):
            for order in range(orders):
                after_kwh = transition(model, step, order, plans[0, plan, _LEVEL])
                if not within_limits(model, step + 1, after_kwh):
                    continue
                if rows.ends.size:
                    start, stop = rows.ends[steps - 1 - step], rows.ends[steps - step]
                    piece = count_up_to(rows.edges_kwh, start, stop - 1, after_kwh)
                    ahead_eur = rows.values_eur[piece]
                else:
                    above_kwh = after_kwh - cells.frames[step + 1, ORIGIN]
                    piece = TILE + int(above_kwh / cells.frames[step + 1, WIDTH])
                    ticks = cells.ticks[step + 1, piece]
                    ahead_eur = ticks * cells.tick_eur if ticks < NEVER else math.inf
                tie_eur = tie_eur_per_kwh * abs(model.shift_kwh[step, order])
                cost_eur = plans[0, plan, _COST] + (model.cost_eur[step, order] + tie_eur)
                if cost_eur + ahead_eur < worst_eur:
                    choice = plan * orders + order
                    new = cost_eur + ahead_eur, float(piece), after_kwh, cost_eur, float(choice)
                    found = _insert(plans, found, new)
                    worst_eur = plans[1, width - 1, _RANK] if found == width else math.inf
        count = found
        for plan in range(count):
            choices[step, plan] = plans[1, plan, _CHOICE]
            for field in range(_FIELDS):
                plans[0, plan, field] = plans[1, plan, field]
    return count


@inlined
def _fetch_row(rows: Rows, row: int) -> None:
    """A search in a short row would else wait for memory at nearly each comparison."""
    start, stop = rows.ends[row], rows.ends[row + 1]
    if stop - start <= _FETCHED_PIECES:
        for piece in range(start, stop, _PIECES_A_CACHE_LINE):
            prefetch(rows.edges_kwh, piece)
            prefetch(rows.values_eur, piece)


@inlined
def _insert(plans: Floats, found: int, new: tuple[float, ...]) -> int:
    """Keep `plans[1]` sorted by rank, with only the cheapest plan on each piece."""
    place = 0
    while place < found and plans[1, place, _PIECE] != new[_PIECE]:
        place += 1
    if place == plans.shape[1]:
        place -= 1
    elif place == found:
        found += 1
    elif plans[1, place, _RANK] <= new[_RANK]:
        return found
    while place > 0 and plans[1, place - 1, _RANK] > new[_RANK]:
        for field in range(_FIELDS):
            plans[1, place, field] = plans[1, np.uint64(place - 1), field]
        place -= 1
    for field in range(_FIELDS):
        plans[1, place, field] = new[field]
    return found


@borrowing
def _backtrack(choices: _Choices, plan: int, orders: int, chosen: Ints) -> None:
    for step in range(len(choices) - 1, -1, -1):
        plan, chosen[step] = choices[step, plan] // orders, choices[step, plan] % orders
