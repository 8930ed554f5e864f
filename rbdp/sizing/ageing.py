"""Cycles by depth of discharge, counted by the rainflow method of ASTM E1049."""

import math

import numpy as np
import rainflow
from numpy.typing import ArrayLike

from .. import checks
from ..model.storage import Storage

# Swings below this share of the usable capacity are self-discharge or a meter's noise.
_LEAST_DEPTH = 0.01


def cycles_by_depth(storage: Storage, level_kwh: ArrayLike, bins: int = 5) -> dict[float, float]:
    """The number of cycles in each class of depth, keyed by the class's upper end.

    A depth is a share of the usable capacity, and a swing that does not return is half a cycle.
    Swings under 1% are left out. For a plan, give `[problem.initial_kwh, *plan.level_kwh]`.
    """
    bins = checks.count("bins", bins, at_most=100)
    shares = checks.series("level_kwh", level_kwh) / (storage.usable_kwh or math.inf)
    counts = np.zeros(bins)
    for depth, _, count, _, _ in rainflow.extract_cycles(shares.tolist()):
        if depth >= _LEAST_DEPTH:
            counts[min(math.ceil(depth * bins - 1e-6), bins) - 1] += count
    return {(place + 1) / bins: float(count) for place, count in enumerate(counts)}
