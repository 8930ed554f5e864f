"""The levels that each step allows, the same with lots and without.

A model's `level_limits_kwh` is (steps + 1, 2): the least and the most level at the start of each
step, and after the last. It has no rows where the storage's own two levels hold throughout.
"""

import numpy as np

from ..arrays import Floats
from ..jit import inlined
from .losses import StorageParameters
from .problem import Problem


@inlined
def level_range_kwh(model: StorageParameters, at: int) -> tuple[float, float]:
    """The least and the most level at the start of step `at`, or at the end of the one before."""
    if len(model.level_limits_kwh) == 0:
        return model.min_level_kwh, model.capacity_kwh
    return model.level_limits_kwh[at, 0], model.level_limits_kwh[at, 1]


@inlined
def within_limits(model: StorageParameters, at: int, level_kwh: float) -> bool:
    """Whether step `at` may start at this level."""
    low_kwh, high_kwh = level_range_kwh(model, at)
    return low_kwh - model.tolerance_kwh <= level_kwh <= high_kwh + model.tolerance_kwh


def final_range_kwh(model: StorageParameters) -> tuple[float, float]:
    """The levels that a plan may end on. The first is the larger if there are none."""
    if len(model.level_limits_kwh) == 0:
        return model.final_kwh, model.capacity_kwh
    low_kwh, high_kwh = model.level_limits_kwh[-1].tolist()
    return max(low_kwh, model.final_kwh), high_kwh


def level_limits_kwh(problem: Problem) -> Floats:
    """As the problem states them, before `way_back` waives one for a start outside them."""
    storage, limits = problem.storage, problem.limits
    is_constant = limits.min_level_kwh is None and limits.max_level_kwh is None
    if is_constant and problem.initial_kwh >= storage.min_level_kwh:
        return np.empty((0, 2))
    levels_kwh = np.empty((problem.steps + 1, 2))
    levels_kwh[0] = storage.min_level_kwh, storage.capacity_kwh
    levels_kwh[1:, 0] = limits.tighten("min_level_kwh", storage.min_level_kwh)
    levels_kwh[1:, 1] = limits.tighten("max_level_kwh", storage.capacity_kwh)
    return levels_kwh
