"""What a step may do in an episode that starts outside its levels.

Each step has a *mark*. A level beyond its mark is still outside: it moves towards the levels, or
ends within the next mark. A level within its mark stays within the marks. So the level alone says
which rule holds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...rbdp.arrays import Floats
from ...rbdp.jit import inlined
from ...rbdp.model.discrete import DiscreteModel, transition
from ...rbdp.model.losses import StorageParameters, decay


class Marks(NamedTuple):
    away: int  # as in `WayBack`; 0 for a start within the levels
    kwh: Floats  # by the number of steps left


NO_MARKS = Marks(0, np.empty(0))


@inlined
def narrowed_kwh(
    model: StorageParameters,
    marks: Marks,
    steps_left: int,
    level_kwh: float,
    low_kwh: float,
    high_kwh: float,
) -> tuple[float, float]:
    """Of a range of levels, those on which the next step may end."""
    edge_kwh = marks.kwh[steps_left - 1]
    if marks.away * (level_kwh - marks.kwh[steps_left]) > model.tolerance_kwh / 2:
        kept_kwh = decay(model, level_kwh)
        edge_kwh = min(edge_kwh, kept_kwh) if marks.away < 0 else max(edge_kwh, kept_kwh)
    edge_kwh = min(max(edge_kwh, low_kwh), high_kwh)
    return (edge_kwh, high_kwh) if marks.away < 0 else (low_kwh, edge_kwh)


@inlined
def may_end_on(
    model: StorageParameters, marks: Marks, steps_left: int, level_kwh: float, after_kwh: float
) -> bool:
    low_kwh, high_kwh = narrowed_kwh(model, marks, steps_left, level_kwh, -np.inf, np.inf)
    return low_kwh - model.tolerance_kwh / 2 <= after_kwh <= high_kwh + model.tolerance_kwh / 2


@inlined
def narrow_mask(
    model: DiscreteModel,
    step: int,
    marks: Marks,
    steps_left: int,
    level_kwh: float,
    mask: NDArray[np.int8],
) -> None:
    """`narrowed_kwh` for the orders of a mask."""
    for order in range(mask.size):
        after_kwh = transition(model, step, order, level_kwh)
        if not may_end_on(model, marks, steps_left, level_kwh, after_kwh):
            mask[order] = False
