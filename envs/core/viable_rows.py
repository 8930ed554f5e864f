"""The levels from which one horizon can still be finished, for each number of steps left."""

from typing import NamedTuple

import numpy as np

from ...rbdp.arrays import Floats, Ints
from ...rbdp.jit import borrowing
from ...rbdp.lots import feasibility
from ...rbdp.model import meter
from ...rbdp.model.continuous import ContinuousModel, find_viable, power_range_kwh, viable_range_kwh
from ...rbdp.model.discrete import DiscreteModel
from .budgets import Allowances, ranges_with_needs, staircases_of_needs
from .way_back import NO_MARKS, Marks

_NO_ENDS: Ints = np.empty(0, np.int64)
# The columns of a step that has no limits of its own.
_UNLIMITED_STEP = np.array([0.0, 0.0, 0.0, 0.0, np.inf, -np.inf, np.inf, np.inf, 0.0])


class Rows(NamedTuple):
    """The first two are as in `Viability`."""

    edges_kwh: Floats
    ends: Ints
    marks: Marks = NO_MARKS


def find_rows(
    model: ContinuousModel | DiscreteModel,
    stated_kwh: Floats,
    initial_kwh: float,
    allowances: Allowances | None,
) -> Rows | None:
    """None if the horizon has no plan.

    `stated_kwh` are the limits on the level, which the model's waive after a start outside them.
    """
    if len(stated_kwh) and (is_waived := model.level_limits_kwh[1] != stated_kwh[1]).any():
        away = -1 if is_waived[0] else 1
        if isinstance(model, ContinuousModel):
            return _ranges_from_outside(model, stated_kwh, away, initial_kwh, allowances)
        return _orders_from_outside(model, stated_kwh, away, initial_kwh, allowances)
    if isinstance(model, ContinuousModel):
        ranges_kwh = _ranges_kwh(model, initial_kwh, allowances)
        return None if ranges_kwh is None else Rows(ranges_kwh.ravel(), _NO_ENDS)
    if allowances:
        found = staircases_of_needs(model, allowances, initial_kwh)
        return None if found is None else Rows(*found)
    edges_kwh, ends = feasibility.viable_levels(model)
    is_viable = edges_kwh[ends[-2] :].searchsorted(initial_kwh, side="right") % 2
    return Rows(edges_kwh, ends) if is_viable else None


def _ranges_kwh(
    model: ContinuousModel, initial_kwh: float, allowances: Allowances | None
) -> Floats | None:
    ranges_kwh = viable_range_kwh(model, initial_kwh)
    if allowances and ranges_kwh is not None:
        return ranges_with_needs(model, ranges_kwh, allowances, initial_kwh)
    return ranges_kwh


def _orders_from_outside(
    model: DiscreteModel,
    stated_kwh: Floats,
    away: int,
    initial_kwh: float,
    allowances: Allowances | None,
) -> Rows | None:
    """The marks are the broken limit itself, and the staircases keep to them."""
    steps = len(model.shift_kwh)
    edges_kwh = stated_kwh[:0:-1, int(away > 0)]
    marks = Marks(away, np.append(edges_kwh, edges_kwh[-1]))
    endless = Allowances(np.full((steps, 1), np.inf), np.ones((steps, 1), np.bool_))
    found = staircases_of_needs(model, allowances or endless, initial_kwh, marks, stated_kwh)
    if found is None or allowances:
        return None if found is None else Rows(*found, marks)
    # With no needs, a staircase only changes between viable and not.
    stairs = [one.reshape(2, -1)[0, 1:] for one in np.split(found[0], found[1][1:-1])]
    return Rows(np.concatenate(stairs), np.cumsum([0, *map(len, stairs)]), marks)


def _ranges_from_outside(
    model: ContinuousModel,
    stated_kwh: Floats,
    away: int,
    initial_kwh: float,
    allowances: Allowances | None,
) -> Rows | None:
    """A mark is the edge of the levels from which the storage can stay within its limits."""
    steps, side = len(model.site), int(away > 0)
    inside_kwh = np.full((steps + 1, 2), -away * np.inf)
    find_viable(model._replace(level_limits_kwh=stated_kwh), inside_kwh)
    marks = Marks(away, np.append(inside_kwh[:-1, side], stated_kwh[1, side]))

    deadline = _first_forced_turn(model, away)
    if allowances:  # the needs would leave out what a tighter limit asks of a storage that is back
        tightens = away * np.diff(stated_kwh[1:, side]) < 0
        deadline = min(deadline, int(np.append(tightens, True).argmax()) + 1)
    limits_kwh = model.level_limits_kwh.copy()
    limits_kwh[deadline + 1 :] = stated_kwh[deadline + 1 :]
    site = np.tile(_UNLIMITED_STEP, (steps, 1))
    site[:, : model.site.shape[1]] = model.site
    model = model._replace(site=site, level_limits_kwh=limits_kwh)
    while True:
        # A step after which no level can stay within the limits must not move away from them.
        held = int(np.isinf(marks.kwh).sum())
        site[:held, meter.MAX_OUT if away < 0 else meter.MAX_IN] = 0.0
        if held > deadline or (rows := _ranges_kwh(model, initial_kwh, allowances)) is None:
            return None
        # A budget can put a mark out of reach.
        beyond_kwh = away * (rows[:-1, 1 - side] - marks.kwh[:-1])
        if not (lost := np.flatnonzero(beyond_kwh[: steps - held] > model.tolerance_kwh)).size:
            return Rows(rows.ravel(), _NO_ENDS, marks)
        marks.kwh[lost[0] : -1] = -away * np.inf


@borrowing
def _first_forced_turn(model: ContinuousModel, away: int) -> int:
    """The first step in which the meter leaves no choice but to move away, or else all steps."""
    for at in range(len(model.site)):
        least_kwh, most_kwh = power_range_kwh(model, meter.step_at(model.site, at))
        if (-most_kwh if away < 0 else least_kwh) > model.tolerance_kwh / 4:
            return at
    return len(model.site)
