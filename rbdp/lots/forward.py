"""Passes forward in time, on exact levels: the guide, and the search for a plan."""

import math

import numpy as np
from numpy.typing import NDArray

from ..checkpoints import Progress, block_steps
from ..jit import Floats, Floats32, Ints, inlined, kernel
from ..model.losses import count_up_to, within_bounds
from ..model.physics import Physics, transition
from .pieces import Rows
from .recursion import Guide, LowerBound

# Among plans of equal cost, the one that moves the least energy wins.
TIE_EUR_PER_KWH = 1e-10
_MAX_GUIDE_ENTRIES = 2**25
_MAX_BEAM_ENTRIES = 2**25
# (steps, width): the plan that each one continues, times the number of orders, plus its order.
_Choices = NDArray[np.int32]


def make_guide(
    physics: Physics, initial_kwh: float, worth_eur_per_kwh: float, progress: Progress | None
) -> Guide:
    """Keep one plan for each cell of levels, and note what it has cost so far."""
    steps = len(physics.shift_kwh)
    cells = min(max(_MAX_GUIDE_ENTRIES // steps, 4), 512)
    reach_eur = np.empty((steps, cells), np.float32)
    levels_kwh, costs_eur = np.full(cells, initial_kwh), np.full(cells, math.inf)
    costs_eur[0] = 0.0
    for start in range(0, steps, block_steps(steps)):
        stop = min(start + block_steps(steps), steps)
        window = physics.window(start, stop)
        _reach(window, levels_kwh, costs_eur, worth_eur_per_kwh, reach_eur[start:stop])
        if progress:
            progress("guide", stop, steps)
    cell_kwh = (physics.capacity_kwh - physics.min_level_kwh) / cells
    return Guide(reach_eur, max(4 * cell_kwh * worth_eur_per_kwh, 1e-9))


@kernel
def _reach(
    physics: Physics, levels_kwh: Floats, costs_eur: Floats, worth: float, reach_eur: Floats32
) -> None:
    steps, cells = reach_eur.shape
    low_kwh = physics.min_level_kwh
    cells_per_kwh = cells / (physics.capacity_kwh - low_kwh + 1e-6)
    next_kwh, ranks_eur = np.empty(cells), np.empty(cells)
    for step in range(steps):
        # A level that no kept plan reaches counts as dear, but not as ruled out.
        reach_eur[step] = 2 * worth * cells / cells_per_kwh
        cheapest_eur = costs_eur.min()
        for plan in range(cells):
            cell = min(int((levels_kwh[plan] - low_kwh) * cells_per_kwh), cells - 1)
            for near in range(max(cell - 1, 0), min(cell + 2, cells)):
                reach_eur[step, near] = min(reach_eur[step, near], costs_eur[plan] - cheapest_eur)
        ranks_eur[:] = math.inf
        next_kwh[:] = low_kwh
        for order in range(physics.shift_kwh.shape[1]):
            cost_eur = physics.cost_eur[step, order]
            for plan in range(cells):
                after_kwh = transition(physics, step, order, levels_kwh[plan])
                if within_bounds(physics, after_kwh):
                    cell = max(min(int((after_kwh - low_kwh) * cells_per_kwh), cells - 1), 0)
                    rank_eur = costs_eur[plan] + cost_eur - worth * after_kwh
                    if rank_eur < ranks_eur[cell]:
                        ranks_eur[cell], next_kwh[cell] = rank_eur, after_kwh
        for plan in range(cells):
            levels_kwh[plan] = next_kwh[plan]
            costs_eur[plan] = ranks_eur[plan] + worth * next_kwh[plan]


def search(
    physics: Physics, initial_kwh: float, bound: LowerBound, width: int, progress: Progress | None
) -> Ints | None:
    """The orders of the best plan that a beam of `width` finds, or None if it dies out."""
    steps = len(physics.shift_kwh)
    width = max(min(width, _MAX_BEAM_ENTRIES // steps), 1)
    choices = np.empty((steps, width), np.int32)
    levels_kwh, costs_eur = np.array([initial_kwh]), np.zeros(1)
    for start, stop, rows in bound.blocks:
        levels_kwh, costs_eur = _beam(
            physics.window(start, stop), rows, levels_kwh, costs_eur, choices[start:stop]
        )
        if progress:
            progress("plan", stop, steps)
    # The bound's margin is wider than the tolerance.
    costs_eur[levels_kwh < physics.final_kwh - physics.tolerance_kwh] = math.inf
    if not np.isfinite(costs_eur).any():
        return None
    return _backtrack(choices, int(costs_eur.argmin()), physics.shift_kwh.shape[1])


@kernel
def _beam(
    physics: Physics, rows: Rows, first_kwh: Floats, first_eur: Floats, choices: _Choices
) -> tuple[Floats, Floats]:
    """Keep the cheapest plan on each piece of the bound, and of those the most promising."""
    (steps, width), orders, count = choices.shape, physics.shift_kwh.shape[1], first_kwh.size
    levels_kwh, costs_eur = np.empty(width), np.empty(width)
    for plan in range(count):
        levels_kwh[plan], costs_eur[plan] = first_kwh[plan], first_eur[plan]
    room = 0
    for row in range(steps):
        room = max(room, rows.ends[row + 1] - rows.ends[row])
    slots, pieces, new_choices = np.full(room, -1), np.full(room, 0), np.full(room, 0)
    new_kwh, new_eur, ranks_eur = np.empty(room), np.empty(room), np.empty(room)
    for step in range(steps):
        start, stop, found = rows.ends[steps - 1 - step], rows.ends[steps - step], 0
        for order in range(orders):
            step_eur = physics.cost_eur[step, order]
            step_eur += TIE_EUR_PER_KWH * abs(physics.shift_kwh[step, order])
            for plan in range(count):
                after_kwh = transition(physics, step, order, levels_kwh[plan])
                if not within_bounds(physics, after_kwh):
                    continue
                piece = count_up_to(rows.edges_kwh, start, stop - 1, after_kwh)
                cost_eur, slot = costs_eur[plan] + step_eur, slots[piece - start]
                if slot < 0 and rows.values_eur[piece] < math.inf:
                    slot = slots[piece - start] = found
                    pieces[slot], found = piece - start, found + 1
                elif slot < 0 or new_eur[slot] <= cost_eur:
                    continue
                new_kwh[slot], new_eur[slot] = after_kwh, cost_eur
                ranks_eur[slot] = cost_eur + rows.values_eur[piece]
                new_choices[slot] = plan * orders + order
        worst_eur, count = _cutoff(ranks_eur, found, width), 0
        for slot in range(found):
            slots[pieces[slot]] = -1
            if ranks_eur[slot] <= worst_eur and count < width:
                levels_kwh[count], costs_eur[count] = new_kwh[slot], new_eur[slot]
                choices[step, count], count = new_choices[slot], count + 1
    return levels_kwh[:count], costs_eur[:count]


@inlined
def _cutoff(ranks: Floats, count: int, width: int) -> float:
    """A rank that the best meets, and about `width` in all. np.partition compiles too slowly."""
    if count <= width:
        return math.inf
    low = high = ranks[0]
    for place in range(count):
        low, high = min(low, ranks[place]), max(high, ranks[place])
    for _ in range(20 if width > 1 else 0):
        middle, within = (low + high) / 2, 0
        for place in range(count):
            within += ranks[place] <= middle
        low, high = (middle, high) if within <= width else (low, middle)
    return float(low)


@kernel
def _backtrack(choices: _Choices, plan: int, orders: int) -> Ints:
    chosen = np.empty(len(choices), np.int64)
    for step in range(len(choices) - 1, -1, -1):
        plan, chosen[step] = choices[step, plan] // orders, choices[step, plan] % orders
    return chosen
