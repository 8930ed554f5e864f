"""Without lots: the compiled step of one episode, and the actions that it allows."""

from ....rbdp.arrays import Bools
from ....rbdp.jit import inlined
from ....rbdp.model.continuous import ContinuousModel, allowed_range_kwh, shift_of
from ....rbdp.model.losses import decay
from ....rbdp.model.meter import NEED, settle, step_at
from ..actions import action_of, storage_kwh_of
from ..observing import (
    LEAST_ACTION,
    LEAST_KWH,
    LEVEL_KWH,
    MOST_ACTION,
    MOST_KWH,
    STEP,
    STEPS_LEFT,
    Result,
    State,
    account,
)
from ..timeline import KNOWN_STEPS, Timeline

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
def allow_flows(flows: ContinuousModel, timeline: Timeline, state: State, slot: int) -> None:
    """Work out the bounds and the mask. An ended episode allows all."""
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


@inlined
def play_flows(
    flows: ContinuousModel, timeline: Timeline, state: State, slot: int, action: float
) -> Result:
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
