"""The levels that each step allows, the same with lots and without.

A model's `level_limits_kwh` is (steps + 1, 2): the least and the most level at the start of each
step, and after the last. It has no rows where the storage's own two levels hold throughout.

A storage that starts outside its levels goes back as fast as its other limits allow. Until it is
there, the limit that it breaks gives way to the nearest level that it can have reached.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..arrays import Floats
from ..jit import inlined
from .losses import StorageParameters
from .problem import Problem

_Model = TypeVar("_Model", bound=StorageParameters)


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
    """As the problem states them, before a start outside them is allowed for."""
    storage, limits = problem.storage, problem.limits
    is_constant = limits.min_level_kwh is None and limits.max_level_kwh is None
    if is_constant and problem.initial_kwh >= storage.min_level_kwh:
        return np.empty((0, 2))
    levels_kwh = np.empty((problem.steps + 1, 2))
    levels_kwh[0] = storage.min_level_kwh, storage.capacity_kwh
    levels_kwh[1:, 0] = limits.tighten("min_level_kwh", storage.min_level_kwh)
    levels_kwh[1:, 1] = limits.tighten("max_level_kwh", storage.capacity_kwh)
    return levels_kwh


def with_way_back(
    model: _Model, level_kwh: float, reachable_kwh: Callable[[_Model, int, float], Floats | float]
) -> _Model:
    """The model for a start at `level_kwh`. Its `level_limits_kwh` is changed in place.

    `reachable_kwh(model, step, level)` lists the levels after a step, or only the best of them.
    """
    limits_kwh = model.level_limits_kwh
    if len(limits_kwh) == 0 or limits_kwh[1, 0] <= level_kwh <= limits_kwh[1, 1]:
        return model
    is_below = level_kwh < limits_kwh[1, 0]
    limits_kwh[0, 0] = min(limits_kwh[0, 0], level_kwh)
    for step, (low_kwh, high_kwh) in enumerate(limits_kwh[1:]):
        after_kwh = np.ravel(reachable_kwh(model, step, level_kwh))
        if is_below:
            level_kwh = after_kwh.max(initial=-np.inf, where=after_kwh <= high_kwh)
            if not 0 <= level_kwh < low_kwh:
                break
        else:
            level_kwh = after_kwh.min(initial=np.inf, where=after_kwh >= low_kwh)
            if not high_kwh < level_kwh <= model.capacity_kwh:
                break
        limits_kwh[step + 1, 0 if is_below else 1] = level_kwh
    final_kwh = model.final_kwh
    if final_kwh == model.min_level_kwh:  # no final level was asked for
        final_kwh = min(final_kwh, float(limits_kwh[-1, 0]))
    lowest_kwh = float(limits_kwh[:, 0].min())
    return model._replace(min_level_kwh=lowest_kwh, final_kwh=final_kwh)  # type: ignore[attr-defined, no-any-return]
