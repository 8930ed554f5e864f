"""The cost-to-go after the last step: the final level, and the credit for what lies above it.

The credit is a straight line, so a step function can only bound it: by a staircase that touches
it at chosen levels. Where those are all the levels that a plan can end on, nothing is lost.
"""

import math

import numpy as np

from ..arrays import Floats
from ..model.discrete import DiscreteModel, successors
from ..model.levels import final_range_kwh
from .pieces import Row


def bound_margin_kwh(model: DiscreteModel) -> float:
    """Twice the tolerance: a feasible plan is never lost to the rounding of an edge."""
    return 2 * model.tolerance_kwh


def final_cost_eur(model: DiscreteModel, levels_kwh: Floats) -> Floats:
    """Less the credit, or infinite below the final level."""
    costs_eur = model.final_value_eur_per_kwh * (model.final_kwh - levels_kwh)
    return np.where(levels_kwh >= model.final_kwh - model.tolerance_kwh, costs_eur, math.inf)


def last_row(model: DiscreteModel, margin_kwh: float, touching_kwh: Floats | None = None) -> Row:
    """Nowhere above `final_cost_eur`, and on it but for the margin at `touching_kwh`."""
    value_eur_per_kwh = model.final_value_eur_per_kwh
    low_kwh, high_kwh = final_range_kwh(model)
    edges_kwh = np.array([min(low_kwh, high_kwh) - margin_kwh, high_kwh + margin_kwh])
    if value_eur_per_kwh and touching_kwh is not None:
        corners_kwh = touching_kwh + math.copysign(margin_kwh / 2, value_eur_per_kwh)
        edges_kwh = np.union1d(edges_kwh, corners_kwh.clip(*edges_kwh))
    line_eur = value_eur_per_kwh * (model.final_kwh - edges_kwh) + 0.0
    stairs_eur = np.minimum(line_eur[:-1], line_eur[1:])
    if low_kwh > high_kwh:
        stairs_eur[:] = math.inf
    return np.append(edges_kwh, math.inf), np.concatenate([[math.inf], stairs_eur, [math.inf]])


def even_levels_kwh(model: DiscreteModel, count: int) -> Floats:
    """The inner edges of `count` even stairs."""
    return np.linspace(model.final_kwh, model.capacity_kwh, count + 1)[1:-1]


def final_levels_kwh(model: DiscreteModel, initial_kwh: float, most: int) -> Floats | None:
    """All levels that a plan can end on, or None if some step can reach more than `most`."""
    levels_kwh, tolerance_kwh = np.array([initial_kwh]), model.tolerance_kwh
    limits_kwh = model.level_limits_kwh.tolist() or [(model.min_level_kwh, model.capacity_kwh)]
    for step in range(len(model.shift_kwh)):
        after_kwh = successors(model, np.full(levels_kwh.size, step), levels_kwh)
        low_kwh, high_kwh = limits_kwh[min(step + 1, len(limits_kwh) - 1)]
        is_inside = (low_kwh - tolerance_kwh <= after_kwh) & (after_kwh <= high_kwh + tolerance_kwh)
        after_kwh = np.sort(after_kwh[is_inside])
        levels_kwh = after_kwh[np.diff(after_kwh, prepend=-math.inf) > 1e-3 * tolerance_kwh]
        if levels_kwh.size > most:
            return None
    return levels_kwh
