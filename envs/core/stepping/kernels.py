"""The kernels that Python calls to step one episode or a batch.

Each takes `lots` or `flows`, and None for the other, whose branches numba then leaves out.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ....rbdp.arrays import Bools, Floats, Floats32, Ints
from ....rbdp.jit import borrowing, inlined, pinned, prefetch
from ....rbdp.model.continuous import ContinuousModel
from ....rbdp.model.discrete import DiscreteModel
from ..observing import NO_RESULT, STEP, STEPS_LEFT, Result, State, record, show
from ..timeline import Timeline
from .flows import allow_flows, play_flows
from .lots import allow_lots, play_lots

_SLOTS_AHEAD = 2


@inlined
def _advance(
    lots: DiscreteModel | None,
    flows: ContinuousModel | None,
    timeline: Timeline,
    state: State,
    slot: int,
    action: Any,
    plays: bool,
    into: Floats32,
) -> Result:
    """A reset shares this with a step, which halves the wait for the compiler."""
    result, capacity_kwh = NO_RESULT, 0.0
    if lots is not None:
        result = play_lots(lots, timeline, state, slot, action) if plays else result
        allow_lots(lots, timeline, state, slot)
        capacity_kwh = lots.capacity_kwh
    if flows is not None:
        result = play_flows(flows, timeline, state, slot, action) if plays else result
        allow_flows(flows, timeline, state, slot)
        capacity_kwh = flows.capacity_kwh
    show(timeline, state, slot, capacity_kwh, into)
    return result


@borrowing
def _advance_one(
    lots: DiscreteModel | None,
    flows: ContinuousModel | None,
    timeline: Timeline,
    state: State,
    action: Any,
    plays: bool,
    into: Floats32,
) -> Result:
    return _advance(lots, flows, timeline, state, 0, action, plays, into)


@inlined
def _fetch_rows(table: NDArray[Any], first: int, rows: int) -> None:
    prefetch(table, first * table.shape[1])
    prefetch(table, (first + rows) * table.shape[1] - 1)


@inlined
def _fetch(
    lots: DiscreteModel | None, flows: ContinuousModel | None, timeline: Timeline, step: int
) -> None:
    """Each slot is at a step of its own, so the processor cannot guess what it will read."""
    if lots is not None:
        _fetch_rows(lots.cost_eur, step, 1)
    if flows is not None:
        _fetch_rows(flows.site, step, 2)
    prefetch(timeline.no_storage_eur, step)
    _fetch_rows(timeline.clock, step, 2)


@borrowing
def _advance_all(
    lots: DiscreteModel | None,
    flows: ContinuousModel | None,
    timeline: Timeline,
    state: State,
    slots: Ints,
    actions: NDArray[Any],
    into: Floats32,
    numbers: Floats,
    flags: Bools,
) -> None:
    """With no actions, it only observes. A slot whose episode has ended is not played."""
    plays = actions.size > 0
    for place in range(slots.size):
        coming = slots[min(place + _SLOTS_AHEAD, slots.size - 1)]
        _fetch(lots, flows, timeline, state.place[coming, STEP])
        slot, action = slots[place], actions[place] if plays else 0
        if not plays or state.place[slot, STEPS_LEFT] > 0:
            result = _advance(lots, flows, timeline, state, slot, action, plays, into[place])
            record(result, place, numbers, flags)


class Kernels(NamedTuple):
    advance_one: Callable[..., Result]
    advance_all: Callable[..., None]


WITH_LOTS, WITHOUT_LOTS = (Kernels(pinned(_advance_one), pinned(_advance_all)) for _ in range(2))
