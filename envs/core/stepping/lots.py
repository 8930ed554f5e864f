"""With lots: the compiled step of one episode, and the orders that it allows."""

from ....rbdp.arrays import Bools
from ....rbdp.jit import inlined
from ....rbdp.model.discrete import DiscreteModel, transition
from ....rbdp.model.losses import count_up_to
from ..observing import LEVEL_KWH, STEP, STEPS_LEFT, Result, State, account
from ..timeline import Timeline


@inlined
def _row(timeline: Timeline, step: int) -> int:
    """With a constant load all steps move the level alike, and one row stays in the cache."""
    return 0 if timeline.has_constant_load else step


@inlined
def allow_lots(physics: DiscreteModel, timeline: Timeline, state: State, slot: int) -> None:
    """Mark the orders that lead to a viable level. An ended episode allows all."""
    step, steps_left = _row(timeline, state.place[slot, STEP]), state.place[slot, STEPS_LEFT]
    level_kwh = state.values[slot, LEVEL_KWH]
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
def play_lots(
    physics: DiscreteModel, timeline: Timeline, state: State, slot: int, action: int
) -> Result:
    step, values = state.place[slot, STEP], state.values
    order = _nearest_allowed(state.allowed[slot], action)
    values[slot, LEVEL_KWH] = transition(
        physics, _row(timeline, step), order, values[slot, LEVEL_KWH]
    )
    purchase_kwh, cost_eur = (
        (order + timeline.min_lots) * timeline.lot_kwh,
        physics.cost_eur[step, order],
    )
    reward_eur, cost_eur, level_kwh = account(
        physics, timeline, state, slot, purchase_kwh, cost_eur
    )
    ended = state.place[slot, STEPS_LEFT] == 0
    return reward_eur, purchase_kwh, 0.0, level_kwh, cost_eur, order != action, ended
