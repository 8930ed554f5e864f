"""The compiled step and observation of one episode, and the loops over a batch of them."""

from typing import NamedTuple

from ...rbdp.jit import Bools, Floats, Floats32, Ints, borrowing, copy, inlined, pinned
from ...rbdp.model.losses import count_up_to
from ...rbdp.model.physics import Physics, transition
from .layout import CLOCK, KNOWN, LEVEL, SCALARS, TIME_LEFT
from .timeline import KNOWN_STEPS, NET_LOAD, PRICE, USUAL, Timeline

STEP, STEPS_LEFT = range(2)
REWARD, ORDER, LEVEL_AFTER, COST, CORRECTED, ENDED = range(6)


class State(NamedTuple):
    """One row for each slot. With a constant load, all slots share one row of viable levels."""

    place: Ints  # (slots, 2): STEP, STEPS_LEFT
    level_kwh: Floats
    allowed: Bools  # (slots, orders)
    viable_edges_kwh: Floats
    viable_ends: Ints


@inlined
def describe(timeline: Timeline, step: int, steps_left: int, share: float, into: Floats32) -> None:
    """Write the observation at a step, for a storage that is `share` full."""
    day, ahead = timeline.day_steps, timeline.ahead_steps
    prices, usual, now = timeline.series[PRICE], timeline.series[USUAL], step + day
    known = min(int(timeline.clock[step, KNOWN_STEPS]), steps_left)
    into[LEVEL] = min(max(share, 0.0), 1.0)
    into[TIME_LEFT], into[KNOWN] = steps_left / timeline.episode_steps, known / ahead
    copy(into, CLOCK, timeline.clock[step], 0, SCALARS - CLOCK)
    copy(into, SCALARS, prices, now, known)
    while known < ahead:
        # Beyond a day, the usual price would be a mean over prices that may be hidden.
        within = known % day
        count = min(day - within, ahead - known)
        copy(into, SCALARS + known, usual, now + within, count)
        known += count
    copy(into, SCALARS + ahead, prices, now - day, day)
    copy(into, SCALARS + ahead + day, usual, now, day)
    load_at, in_episode = SCALARS + ahead + 2 * day, min(timeline.load_steps, steps_left)
    copy(into, load_at, timeline.series[NET_LOAD], now, in_episode)
    for place in range(in_episode, timeline.load_steps):
        into[load_at + place] = 0.0


@inlined
def _row(timeline: Timeline, step: int) -> int:
    """With a constant load all steps move the level alike, and one row stays in the cache."""
    return step if timeline.load_steps else 0


@inlined
def _allow(physics: Physics, timeline: Timeline, state: State, slot: int) -> None:
    """Mark the orders that lead to a viable level. An ended episode allows all."""
    step, steps_left = _row(timeline, state.place[slot, STEP]), state.place[slot, STEPS_LEFT]
    level_kwh = state.level_kwh[slot]
    allowed, row = state.allowed[slot], min(slot, len(state.viable_ends) - 1)
    if steps_left == 0:
        allowed[:] = True
        return
    edges_kwh = state.viable_edges_kwh[row]
    start, stop = state.viable_ends[row, steps_left - 1], state.viable_ends[row, steps_left]
    if stop - start == 2:  # one interval, as in most steps, needs no search
        low_kwh, high_kwh, found = edges_kwh[start], edges_kwh[start + 1], False
        for order in range(allowed.size):
            after_kwh = transition(physics, step, order, level_kwh)
            allowed[order] = fits = (low_kwh <= after_kwh) & (after_kwh < high_kwh)
            found |= fits
        if found:
            return
    # A level on the very edge of an interval can miss the next one by a rounding error.
    for nudge_kwh in 0.0, physics.tolerance_kwh / 4, -physics.tolerance_kwh / 4:
        found = False
        for order in range(allowed.size):
            after_kwh = transition(physics, step, order, level_kwh) + nudge_kwh
            allowed[order] = (count_up_to(edges_kwh, start, stop, after_kwh) - start) & 1
            found |= allowed[order]
        if found:
            return


@inlined
def observe(
    physics: Physics, timeline: Timeline, state: State, slot: int, observation: Floats32
) -> None:
    _allow(physics, timeline, state, slot)
    share = state.level_kwh[slot] / physics.capacity_kwh if physics.capacity_kwh else 0.0
    describe(timeline, state.place[slot, STEP], state.place[slot, STEPS_LEFT], share, observation)


@inlined
def _nearest_allowed(allowed: Bools, action: int) -> int:
    """Of two that are equally near, the smaller."""
    order = min(max(action, 0), allowed.size - 1)
    for distance in range(allowed.size):
        if order >= distance and allowed[order - distance]:
            return order - distance
        if order + distance < allowed.size and allowed[order + distance]:
            return order + distance
    raise RuntimeError("no order is allowed: the episode was not started")


@inlined
def advance(
    physics: Physics, timeline: Timeline, state: State, slot: int, action: int, into: Floats32
) -> tuple[float, int, float, float, bool, bool]:
    """Play one step and write the next observation. The result is in the order REWARD to ENDED."""
    step = state.place[slot, STEP]
    order = _nearest_allowed(state.allowed[slot], action)
    level_kwh = transition(physics, _row(timeline, step), order, state.level_kwh[slot])
    state.level_kwh[slot] = level_kwh
    state.place[slot, STEP] += 1
    state.place[slot, STEPS_LEFT] -= 1
    observe(physics, timeline, state, slot, into)
    cost_eur = physics.cost_eur[step, order]
    return (
        timeline.no_storage_eur[step] - cost_eur,
        order,
        min(max(level_kwh, physics.min_level_kwh), physics.capacity_kwh),
        cost_eur,
        order != action,
        state.place[slot, STEPS_LEFT] == 0,
    )


@pinned
@borrowing
def advance_one(
    physics: Physics, timeline: Timeline, state: State, action: int, into: Floats32
) -> tuple[float, int, float, float, bool, bool]:
    return advance(physics, timeline, state, 0, action, into)


@borrowing
def advance_all(
    physics: Physics, timeline: Timeline, state: State, actions: Ints, into: Floats32, out: Floats
) -> None:
    """`out` is (6, slots). A slot whose episode has ended is left as it is."""
    for slot in range(actions.size):
        if state.place[slot, STEPS_LEFT] > 0:
            reward_eur, order, level_kwh, cost_eur, corrected, ended = advance(
                physics, timeline, state, slot, actions[slot], into[slot]
            )
            out[REWARD, slot], out[ORDER, slot], out[COST, slot] = reward_eur, order, cost_eur
            out[LEVEL_AFTER, slot], out[CORRECTED, slot] = level_kwh, corrected
            out[ENDED, slot] = ended


@borrowing
def observe_all(
    physics: Physics, timeline: Timeline, state: State, slots: Ints, into: Floats32
) -> None:
    for place in range(slots.size):
        observe(physics, timeline, state, slots[place], into[place])


@borrowing
def describe_all(timeline: Timeline, steps: Ints, steps_left: Ints, into: Floats32) -> None:
    for place in range(steps.size):
        describe(timeline, steps[place], steps_left[place], 0.0, into[place])
