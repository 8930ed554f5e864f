"""The compiled observation, and the accounts of a step. Both are the same with lots and without."""

from typing import NamedTuple

from ...rbdp.arrays import Bools, Floats, Floats32, Ints
from ...rbdp.jit import borrowing, copy, inlined
from ...rbdp.model.losses import StorageParameters
from . import timeline as at
from .layout import CLOCK, KNOWN, LEVEL, LIMIT, SCALARS, TIME_LEFT
from .timeline import Timeline

STEP, STEPS_LEFT = range(2)
# Columns of `State.values`. The least and the most action follow those of the storage's energy.
LEVEL_KWH, DUE_COST, DUE_SAVING, LEAST_KWH, MOST_KWH, LEAST_ACTION, MOST_ACTION, PEAKS = range(8)
# What a step gives. STORED is the storage's energy, or 0 with lots.
REWARD, PURCHASE, STORED, LEVEL_AFTER, COST, CORRECTED, ENDED = range(7)
Result = tuple[float, float, float, float, float, bool, bool]
NO_RESULT: Result = 0.0, 0.0, 0.0, 0.0, 0.0, False, False


class State(NamedTuple):
    """One row for each slot. Where no load bears on them, all share one row of viable levels."""

    place: Ints  # (slots, 2): STEP, STEPS_LEFT
    values: Floats  # (slots, PEAKS + charges)
    allowed: Bools  # (slots, orders)
    # With lots, as `Viable`. Without, the least and the most level for each number of steps left.
    viable_edges_kwh: Floats
    viable_ends: Ints


@inlined
def _usual(
    timeline: Timeline, side: int, step: int, start: int, stop: int, into: Floats32, into_at: int
) -> None:
    """The usual prices from `start` to before `stop` steps ahead."""
    day, since = timeline.day_steps, int(timeline.clock[step, at.SINCE_MIDNIGHT])
    lead = start
    while lead < stop:
        # Beyond a day, the usual price would be a mean over prices that may be hidden.
        within = lead + since
        while within >= day:
            within -= day
        count = min(day - within, stop - lead)
        copy(
            into,
            into_at + lead,
            timeline.series[side + at.USUAL],
            step + day - since + within,
            count,
        )
        lead += count
    if timeline.has_fixed_prices:
        usual, fixed = (
            into[into_at + start : into_at + stop],
            timeline.series[side + at.FIXED, step + day + start :],
        )
        for place in range(usual.size):
            usual[place] += fixed[place]


@inlined
def describe(timeline: Timeline, step: int, steps_left: int, into: Floats32) -> None:
    """Write the observation at a step, but for the level and the peaks."""
    day, ahead, series, clock = (
        timeline.day_steps,
        timeline.ahead_steps,
        timeline.series,
        timeline.clock[step],
    )
    now, since = step + day, int(clock[at.SINCE_MIDNIGHT])
    known = min(int(clock[at.KNOWN_STEPS]), steps_left)
    told = max(min(int(clock[at.FORECAST_STEPS]), steps_left), known)
    into[TIME_LEFT], into[KNOWN] = min(steps_left / timeline.episode_steps, 1.0), known / ahead
    copy(into, CLOCK, clock, 0, SCALARS - CLOCK)
    for sells in range(1 + (timeline.sell_at > 0)):
        side, into_at = sells * at.SELL, timeline.sell_at if sells else SCALARS
        copy(into, into_at, series[side + at.PRICE], now, known)
        stop = told if timeline.sells_on_forecast or not sells else known
        if stop > known:
            copy(into, into_at + known, series[side + at.FORECAST], now + known, stop - known)
        _usual(timeline, side, step, stop, ahead, into, into_at)
    copy(into, SCALARS + ahead, series[at.PRICE], step - since, day)
    _usual(timeline, 0, step, 0, day, into, SCALARS + ahead + day)

    cuts = timeline.cuts
    for cut in range(len(cuts)):
        kind, length, into_at = cuts[cut, at.KIND], cuts[cut, at.LENGTH], cuts[cut, at.INTO]
        start = step if kind == at.BEHIND else now - since * (kind == at.TODAY)
        shown = min(length, steps_left) if kind == at.IN_EPISODE else length
        copy(into, into_at, series[cuts[cut, at.ROW]], start, shown)
        for place in range(shown, length):
            into[into_at + place] = 0.0
    if timeline.shows_forecast:
        into[timeline.facts_at - 1] = told / ahead
    if clock.size > at.FACTS:
        copy(into, timeline.facts_at, clock, at.FACTS, clock.size - at.FACTS)


@inlined
def show(timeline: Timeline, state: State, slot: int, capacity_kwh: float, into: Floats32) -> None:
    """Write a slot's whole observation."""
    describe(timeline, state.place[slot, STEP], state.place[slot, STEPS_LEFT], into)
    share = state.values[slot, LEVEL_KWH] / capacity_kwh if capacity_kwh else 0.0
    into[LEVEL], charges = min(max(share, 0.0), 1.0), timeline.charges.shape[1]
    for charge in range(charges):
        peak = state.values[slot, PEAKS + charge] / timeline.unit_kwh
        into[into.size - charges + charge] = min(peak, LIMIT)


@inlined
def account(
    vessel: StorageParameters,
    timeline: Timeline,
    state: State,
    slot: int,
    purchase_kwh: float,
    cost_eur: float,
) -> tuple[float, float, float]:
    """Bill the step that led to the slot's level, and move on: reward, cost and level.

    Money that would tell a hidden price is held back until the step that settles it.
    """
    step, values, charges = state.place[slot, STEP], state.values, timeline.charges
    state.place[slot, STEP] += 1
    state.place[slot, STEPS_LEFT] -= 1
    for charge in range(charges.shape[1]):
        peak_kwh, eur_per_kwh = values[slot, PEAKS + charge], charges[step, charge, at.EUR_PER_KWH]
        rise_kwh = max(purchase_kwh - peak_kwh, 0.0) if eur_per_kwh else 0.0
        cost_eur += charges[step, charge, at.PAID_EUR] + eur_per_kwh * rise_kwh
        restart_kwh = charges[step + 1, charge, at.RESTART_KWH]
        values[slot, PEAKS + charge] = peak_kwh + rise_kwh if restart_kwh < 0 else restart_kwh
    level_kwh = min(max(values[slot, LEVEL_KWH], vessel.min_level_kwh), vessel.capacity_kwh)
    is_last = state.place[slot, STEPS_LEFT] == 0
    if is_last:
        cost_eur -= vessel.final_value_eur_per_kwh * max(level_kwh - vessel.final_kwh, 0.0)
    saving_eur = values[slot, DUE_SAVING] + (timeline.no_storage_eur[step] - cost_eur)
    cost_eur += values[slot, DUE_COST]
    if is_last or timeline.clock[step, at.SETTLES]:
        values[slot, DUE_SAVING] = values[slot, DUE_COST] = 0.0
        return saving_eur, cost_eur, level_kwh
    values[slot, DUE_SAVING], values[slot, DUE_COST] = saving_eur, cost_eur
    return 0.0, 0.0, level_kwh


@inlined
def record(result: Result, slot: int, numbers: Floats, flags: Bools) -> None:
    numbers[REWARD, slot], numbers[PURCHASE, slot] = result[REWARD], result[PURCHASE]
    numbers[STORED, slot], numbers[LEVEL_AFTER, slot] = result[STORED], result[LEVEL_AFTER]
    numbers[COST, slot], flags[0, slot], flags[1, slot] = (
        result[COST],
        result[CORRECTED],
        result[ENDED],
    )


@borrowing
def describe_all(timeline: Timeline, steps: Ints, steps_left: Ints, into: Floats32) -> None:
    for place in range(steps.size):
        describe(timeline, steps[place], steps_left[place], into[place])
