"""A rough cost-to-come, by a forward pass on a coarse grid of levels.

Cost-to-come plus cost-to-go tells how much the best plan through a level loses. The recursion
spends its pieces where that is little.
"""

import math

import numpy as np

from ..arrays import Floats, Floats32
from ..checkpoints import Progress, block_steps
from ..jit import kernel
from ..model.discrete import DiscreteModel, transition
from ..model.levels import within_limits
from .pieces import Guide

_MAX_GUIDE_ENTRIES = 2**25


def even_guide(steps: int) -> Guide:
    """Treats all levels alike."""
    return Guide(np.empty((steps, 0), np.float32), 1.0)


def make_guide(
    model: DiscreteModel, initial_kwh: float, worth_eur_per_kwh: float, progress: Progress | None
) -> Guide:
    """Keep one plan for each cell of levels, and note what it has cost so far."""
    steps = len(model.shift_kwh)
    cells = min(max(_MAX_GUIDE_ENTRIES // steps, 4), 512)
    reach_eur = np.empty((steps, cells), np.float32)
    levels_kwh, costs_eur = np.full(cells, initial_kwh), np.full(cells, math.inf)
    costs_eur[0] = 0.0
    for start in range(0, steps, block_steps(steps)):
        stop = min(start + block_steps(steps), steps)
        window = model.window(start, stop)
        _reach(window, levels_kwh, costs_eur, worth_eur_per_kwh, reach_eur[start:stop])
        if progress:
            progress("guide", stop, steps)
    cell_kwh = (model.capacity_kwh - model.min_level_kwh) / cells
    return Guide(reach_eur, max(4 * cell_kwh * worth_eur_per_kwh, 1e-9))


@kernel
def _reach(
    model: DiscreteModel, levels_kwh: Floats, costs_eur: Floats, worth: float, reach_eur: Floats32
) -> None:
    steps, cells = reach_eur.shape
    low_kwh = model.min_level_kwh
    cells_per_kwh = cells / (model.capacity_kwh - low_kwh + 1e-6)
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
        for order in range(model.shift_kwh.shape[1]):
            cost_eur = model.cost_eur[step, order]
            for plan in range(cells):
                after_kwh = transition(model, step, order, levels_kwh[plan])
                if within_limits(model, step + 1, after_kwh):
                    cell = max(min(int((after_kwh - low_kwh) * cells_per_kwh), cells - 1), 0)
                    rank_eur = costs_eur[plan] + cost_eur - worth * after_kwh
                    if rank_eur < ranks_eur[cell]:
                        ranks_eur[cell], next_kwh[cell] = rank_eur, after_kwh
        for plan in range(cells):
            levels_kwh[plan] = next_kwh[plan]
            costs_eur[plan] = ranks_eur[plan] + worth * next_kwh[plan]
