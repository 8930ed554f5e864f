"""Self-discharge, the same with lots and without.

    g(level) = level * (1 - self_discharge_per_hour(level)) ** step_hours

With a constant rate `g` is linear. Otherwise it is sampled, and linear between the samples.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..arrays import Floats
from ..errors import ProblemError
from ..jit import either, inlined
from . import curves
from .problem import Problem

_CURVE_SAMPLES = 4097


class StorageParameters(Protocol):
    """What `DiscreteModel` and `ContinuousModel` have in common."""

    @property
    def decay_curve_kwh(self) -> Floats: ...
    @property
    def level_limits_kwh(self) -> Floats: ...
    @property
    def retention(self) -> float: ...
    @property
    def min_level_kwh(self) -> float: ...
    @property
    def capacity_kwh(self) -> float: ...
    @property
    def final_kwh(self) -> float: ...
    @property
    def final_value_eur_per_kwh(self) -> float: ...
    @property
    def tolerance_kwh(self) -> float: ...


@inlined
def count_up_to(ascending: Floats, start: int, stop: int, value: float) -> int:
    """`bisect_right`: the first position in `start:stop` above `value`, or `stop`."""
    # Halving the length, not the range, leaves the processor no branch to guess.
    length = stop - start
    while length > 0:
        half = (length + 1) >> 1
        start += either(ascending[np.uint64(start + half - 1)] <= value, half, 0)
        length -= half
    return start


@inlined
def interpolate(curve: Floats, source: int, value: float) -> float:
    """Linear interpolation in a rising curve (2, points), from its row `source` to the other."""
    right = count_up_to(curve[source], 1, curve.shape[1] - 1, value)
    x0, x1 = curve[source, right - 1], curve[source, right]
    y0, y1 = curve[1 - source, right - 1], curve[1 - source, right]
    return float(y0 + (value - x0) * (y1 - y0) / (x1 - x0))


@inlined
def decay(model: StorageParameters, level_kwh: float) -> float:
    """g: what self-discharge leaves of a level in one step."""
    if model.decay_curve_kwh.shape[1] == 0:
        return model.retention * level_kwh
    return interpolate(model.decay_curve_kwh, 0, level_kwh)


@inlined
def undo_decay(model: StorageParameters, kept_kwh: float) -> float:
    """The inverse of `decay`."""
    if model.decay_curve_kwh.shape[1] == 0:
        return kept_kwh / model.retention
    return interpolate(model.decay_curve_kwh, 1, kept_kwh)


def self_discharge(problem: Problem) -> tuple[Floats, float]:
    """The points of `g`, none if it is linear, and its steepest slope."""
    rate = problem.storage.self_discharge_per_hour
    if isinstance(rate, int | float):
        retention = (1 - rate) ** problem.step_hours
        if retention < 1e-9:
            raise ProblemError(
                "self_discharge_per_hour empties the storage in one step; lower it or step_hours."
            )
        return np.empty((2, 0)), retention
    top_kwh = problem.storage.capacity_kwh or 1.0
    levels_kwh = np.linspace(0.0, top_kwh, _CURVE_SAMPLES)
    if isinstance(rate, Sequence):
        corners_kwh = np.clip([row[0] for row in rate], 0.0, top_kwh)
        levels_kwh = np.union1d(levels_kwh, corners_kwh)
        levels_kwh = levels_kwh[np.diff(levels_kwh, prepend=-math.inf) > 1e-9 * top_kwh]
    rates = curves.SELF_DISCHARGE.values(rate, levels_kwh)
    kept_kwh = levels_kwh * (1 - rates) ** problem.step_hours
    slopes = np.diff(kept_kwh) / np.diff(levels_kwh)
    if slopes.min() <= 0:
        raise ProblemError(
            f"self_discharge_per_hour rises so fast near {levels_kwh[slopes.argmin()]:g} kWh "
            "that a fuller storage keeps less; flatten the curve there."
        )
    return np.array([levels_kwh, kept_kwh]), float(slopes.max())
