"""A storage that starts outside its levels only moves towards them, and may take its time.

The limit that it breaks is waived until its first move the other way. From that step on, or from
the first step whose limit lets the start level in, every limit holds. Self-discharge is no move.

Given the step from which the limit holds, this is a problem with plain limits by step. Given a
range of such steps, it is a relaxation of each of them. A model is by default the widest of those.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .levels import level_limits_kwh
from .losses import self_discharge
from .problem import Problem


class WayBack(NamedTuple):
    away: int  # the sign of a move away from the levels: -1 from below, and 1 from above
    steps: int  # the most for which the limit is waived

    def first_turn(self, moves_kwh: Floats, tolerance_kwh: float) -> int:
        """The step from which the limit holds for a schedule of moves into the storage."""
        turns = self.away * moves_kwh[: self.steps] > tolerance_kwh
        return int(np.append(turns, True).argmax())


def way_back(problem: Problem) -> WayBack | None:
    """None for a start within the levels, or where `waived_steps` has settled the matter."""
    return _way(problem, level_limits_kwh(problem)) if problem.waived_steps is None else None


def _way(problem: Problem, limits_kwh: Floats) -> WayBack | None:
    for away, edges_kwh in (-1, limits_kwh[1:, 0]), (1, limits_kwh[1:, 1]):
        is_broken = away * (problem.initial_kwh - edges_kwh) > problem.storage.tolerance_kwh
        if is_broken[:1].any():
            return WayBack(away, int(np.append(is_broken, False).argmin()))
    return None


def back_within(problem: Problem, away: int, first: int, last: int) -> Problem:
    """No move away before step `first`, and every limit holds from step `last` on."""
    limits = problem.limits
    if first:
        name = "max_discharge_kw" if away < 0 else "max_charge_kw"
        most_kw = np.where(np.arange(problem.steps) < first, 0.0, math.inf)
        limits = replace(limits, **{name: limits.tighten(name, most_kw)})
    return replace(problem, limits=limits, waived_steps=last)


def eased_levels_kwh(problem: Problem) -> tuple[Floats, float]:
    """A model's `level_limits_kwh` and `min_level_kwh`. A waived limit lies where idling leads."""
    limits_kwh, level_kwh = level_limits_kwh(problem), problem.initial_kwh
    lowest_kwh = problem.storage.min_level_kwh
    if len(limits_kwh) == 0:
        return limits_kwh, lowest_kwh
    limits_kwh[0, 0] = min(lowest_kwh, level_kwh)
    if way := _way(problem, limits_kwh):
        steps = way.steps if problem.waived_steps is None else min(way.steps, problem.waived_steps)
        if way.away > 0:
            limits_kwh[1 : steps + 1, 1] = level_kwh
        else:
            idle_kwh = level_kwh * _least_retention(problem) ** np.arange(1, steps + 1)
            unbroken_kwh = lowest_kwh if level_kwh >= lowest_kwh else 0.0
            limits_kwh[1 : steps + 1, 0] = np.maximum(idle_kwh, unbroken_kwh)
    return limits_kwh, float(limits_kwh[:, 0].min())


def _least_retention(problem: Problem) -> float:
    curve_kwh, retention = self_discharge(problem)
    return float((curve_kwh[1, 1:] / curve_kwh[0, 1:]).min()) if curve_kwh.size else retention
