"""Without lots: the compiled step of one episode, and the loops over a batch of them."""

from ...rbdp.jit import Bools, Floats, Floats32, Ints, borrowing, inlined, pinned
from ...rbdp.model.flows import Flows, allowed_range_kwh, shift_of
from ...rbdp.model.losses import decay
from ...rbdp.model.meter import NEED, settle, step_at
from .actions import action_of, storage_kwh_of
from .observing import (
    LEAST_ACTION,
    LEAST_KWH,
    LEVEL_KWH,
    MOST_ACTION,
    MOST_KWH,
    NO_RESULT,
    STEP,
    STEPS_LEFT,
    Result,
    State,
    account,
    record,
    show,
)
from .timeline import KNOWN_STEPS, Timeline

# An action may miss its bounds by this much unflagged: float32 cannot hit them.
_SLACK = 1e-6


@inlined
def _action_at(level: float, levels: int) -> float:
    return 2 * level / (levels - 1) - 1


@inlined
def _allow_levels(allowed: Bools, least: float, most: float) -> None:
    """The discrete actions within the bounds, or the nearest if there is none."""
    found = False
    for level in range(allowed.size):
        allowed[level] = least - _SLACK <= _action_at(level, allowed.size) <= most + _SLACK
        found |= allowed[level]
    if not found:
        allowed[int(((least + most) / 2 + 1) / 2 * (allowed.size - 1) + 0.5)] = True


@inlined
def _observe(flows: Flows, timeline: Timeline, state: State, slot: int, into: Floats32) -> None:
    """Work out what is allowed, and write the observation. An ended episode allows all."""
    values, steps_left = state.values, state.place[slot, STEPS_LEFT]
    least, most = -1.0, 1.0
    if steps_left:
        step, row = (
            step_at(flows.site, state.place[slot, STEP]),
            min(slot, len(state.viable_edges_kwh) - 1),
        )
        low_kwh = state.viable_edges_kwh[row, 2 * steps_left - 2]
        high_kwh = state.viable_edges_kwh[row, 2 * steps_left - 1]
        least_kwh, most_kwh = allowed_range_kwh(
            flows, step, values[slot, LEVEL_KWH], low_kwh, high_kwh
        )
        values[slot, LEAST_KWH], values[slot, MOST_KWH] = least_kwh, most_kwh
        least = action_of(timeline.controls, least_kwh, step.need_kwh)
        most = action_of(timeline.controls, most_kwh, step.need_kwh)
    values[slot, LEAST_ACTION], values[slot, MOST_ACTION] = least, most
    if timeline.controls.levels:
        _allow_levels(state.allowed[slot], least, most)
    show(timeline, state, slot, flows.capacity_kwh, into)


@inlined
def _play(flows: Flows, timeline: Timeline, state: State, slot: int, action: float) -> Result:
    values, at, levels = state.values, state.place[slot, STEP], timeline.controls.levels
    if levels:
        is_allowed = 0 <= action < levels and state.allowed[slot, int(action)]
        action = _action_at(action, levels)
    else:
        is_allowed = (
            values[slot, LEAST_ACTION] - _SLACK <= action <= values[slot, MOST_ACTION] + _SLACK
        )
    step = step_at(flows.site, at)
    storage_kwh = storage_kwh_of(timeline.controls, action, flows.site[at, NEED])
    storage_kwh = min(max(storage_kwh, values[slot, LEAST_KWH]), values[slot, MOST_KWH])
    values[slot, LEVEL_KWH] = decay(flows, values[slot, LEVEL_KWH]) + shift_of(flows, storage_kwh)
    purchase_kwh, cost_eur = settle(flows.terms, step, storage_kwh)
    reward_eur, cost_eur, level_kwh = account(flows, timeline, state, slot, purchase_kwh, cost_eur)
    if not timeline.clock[at, KNOWN_STEPS]:  # what is curtailed would tell the price's sign
        purchase_kwh = max(step.need_kwh + storage_kwh, flows.terms.lowest_kwh)
    ended = state.place[slot, STEPS_LEFT] == 0
    return reward_eur, purchase_kwh, storage_kwh, level_kwh, cost_eur, not is_allowed, ended


@pinned
@borrowing
def advance_one(
    flows: Flows, timeline: Timeline, state: State, action: float, plays: bool, into: Floats32
) -> Result:
    return _advance(flows, timeline, state, 0, action, plays, into)


@borrowing
def advance_all(
    flows: Flows,
    timeline: Timeline,
    state: State,
    slots: Ints,
    actions: Floats,
    into: Floats32,
    numbers: Floats,
    flags: Bools,
) -> None:
    """With no actions, it only observes. A slot whose episode has ended is not played."""
    plays = actions.size > 0
    for place in range(slots.size):
        slot, action = slots[place], actions[place] if plays else 0.0
        if not plays or state.place[slot, STEPS_LEFT] > 0:
            result = _advance(flows, timeline, state, slot, action, plays, into[place])
            record(result, place, numbers, flags)


@inlined
def _advance(
    flows: Flows,
    timeline: Timeline,
    state: State,
    slot: int,
    action: float,
    plays: bool,
    into: Floats32,
) -> Result:
    """A reset shares this with a step, which halves the wait for the compiler."""
    result = _play(flows, timeline, state, slot, action) if plays else NO_RESULT
    _observe(flows, timeline, state, slot, into)
    return result
