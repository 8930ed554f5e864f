"""Cycle budgets in an episode: what is left of each, and what must be kept back of it.

Other limits can force the storage to discharge later, as a lower maximum level does. So each
viable level comes with its *need*: the least that the rest of the running period must draw from
there. An action is allowed if its draw and the need after it fit into what is left.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...rbdp.arrays import Bools, Floats, Ints
from ...rbdp.errors import TooLargeError
from ...rbdp.jit import borrowing, inlined, kernel
from ...rbdp.model.continuous import ContinuousModel, power_range_kwh, shift_of
from ...rbdp.model.discrete import DiscreteModel, transition
from ...rbdp.model.levels import final_range_kwh, level_range_kwh
from ...rbdp.model.losses import count_up_to, decay, undo_decay
from ...rbdp.model.meter import step_at
from ..scenario.calendar import Calendar
from ..scenario.site import Site
from .way_back import NO_MARKS, Marks, may_end_on

# A budget in one step.
BUDGET = np.dtype(
    [
        ("whole_kwh", np.float64),
        ("step_kwh", np.float64),  # one step's share of that; infinite if it is not prorated
        ("steps_to_end", np.int64),  # of the period, this step included
    ]
)
# With lots, the needs are rounded up until they are a staircase of so many pieces.
_PIECES, _MAX_PIECES = 128, 4096


class Allowances(NamedTuple):
    """Both are (steps, budgets) of one episode."""

    kwh: Floats  # of the period that the step is in
    opens: Bools  # the step is that period's first


def budgets_of(site: Site, calendar: Calendar) -> NDArray[np.void]:
    """(steps, budgets) of `BUDGET`."""
    table = np.zeros((calendar.steps, len(site.cycle_limits)), BUDGET)
    for own, budget in zip(table.T, site.cycle_limits, strict=True):
        periods = budget.periods(calendar)
        own["whole_kwh"] = budget.cycles * site.storage.usable_kwh
        own["step_kwh"] = own["whole_kwh"] / periods.steps if budget.is_prorated else np.inf
        own["steps_to_end"] = periods.steps_to_end
    return table


@inlined
def allowance_kwh(budget: np.void, steps_left: int) -> float:
    """For a period, or the part of one, that begins in this step of an episode."""
    steps = min(budget["steps_to_end"], steps_left)
    return float(min(budget["whole_kwh"], budget["step_kwh"] * steps))


@kernel
def allowances_of(budgets: NDArray[np.void]) -> Allowances:
    """From an episode's rows of `budgets_of`."""
    kwh, opens = np.empty(budgets.shape), np.empty(budgets.shape, np.bool_)
    for at in range(len(budgets)):
        for number in range(budgets.shape[1]):
            opens[at, number] = at == 0 or budgets[at - 1, number]["steps_to_end"] == 1
            if opens[at, number]:
                kwh[at, number] = allowance_kwh(budgets[at, number], len(budgets) - at)
            else:
                kwh[at, number] = kwh[at - 1, number]
    return Allowances(kwh, opens)


def allowances_from_now(site: Site, calendar: Calendar, left_kwh: Floats) -> Allowances:
    """With no episode: the running periods have what is left, and later ones their whole."""
    budgets = budgets_of(site, calendar)
    opens = allowances_of(budgets).opens
    return Allowances(np.where(opens.cumsum(axis=0) == 1, left_kwh, budgets["whole_kwh"]), opens)


@borrowing
def spend(
    budgets: NDArray[np.void], step: int, steps_left: int, shift_kwh: float, left_kwh: Floats
) -> None:
    """Book a step that has `steps_left` after it, and open the periods that follow it."""
    for number in range(budgets.shape[1]):
        left_kwh[number] -= max(-shift_kwh, 0.0)
        if steps_left and budgets[step, number]["steps_to_end"] == 1:
            left_kwh[number] = allowance_kwh(budgets[step + 1, number], steps_left)


def ranges_with_needs(
    model: ContinuousModel, viable_kwh: Floats, allowances: Allowances, initial_kwh: float
) -> Floats | None:
    """Without lots: `viable_kwh` with two more columns for each budget, or None if infeasible.

    They are `base` and `knee` in: need = base + max(level - knee, 0). That is exact without
    self-discharge. With it, the excess over the knee counts as if none of it leaked away.
    """
    rows = np.empty((len(viable_kwh), 2 + 2 * allowances.kwh.shape[1]))
    rows[:, :2] = viable_kwh
    is_feasible = _add_needs(model, allowances, rows)
    return rows if is_feasible and initial_kwh <= rows[-1, 1] + model.tolerance_kwh / 4 else None


@borrowing
def _add_needs(model: ContinuousModel, allowances: Allowances, rows: Floats) -> bool:
    """The storage draws least, up to any time, if it moves only when it must."""
    steps, budgets = allowances.kwh.shape
    slack_kwh = model.tolerance_kwh / 4
    for number in range(budgets):
        rows[0, 2 + 2 * number], rows[0, 3 + 2 * number] = 0.0, np.inf
    for left in range(1, steps + 1):
        at, after, row = steps - left, rows[left - 1], rows[left]
        least_kwh, most_kwh = power_range_kwh(model, step_at(model.site, at))
        resting_kwh = shift_of(model, min(max(least_kwh, 0.0), most_kwh))
        high_kwh = min(row[1], undo_decay(model, after[1] - shift_of(model, least_kwh)))
        for number in range(budgets):
            base_kwh, knee_kwh = after[2 + 2 * number], after[3 + 2 * number]
            base_kwh += max(after[0] - knee_kwh, 0.0) + max(-resting_kwh, 0.0)
            knee_kwh = undo_decay(model, min(max(knee_kwh, after[0]), after[1]) - resting_kwh)
            if allowances.opens[at, number]:
                spare_kwh = allowances.kwh[at, number] - base_kwh
                if spare_kwh < -slack_kwh:
                    return False
                high_kwh = min(high_kwh, knee_kwh + max(spare_kwh, 0.0))
                base_kwh, knee_kwh = 0.0, np.inf  # nothing of the period before
            row[2 + 2 * number], row[3 + 2 * number] = base_kwh, knee_kwh
        if high_kwh < row[0] - slack_kwh:
            return False
        row[1] = max(high_kwh, row[0])
    return True


@borrowing
def affordable_range_kwh(row: Floats, kept_kwh: float, left_kwh: Floats) -> tuple[float, float]:
    """The levels of a row of `ranges_with_needs` that a step from `kept_kwh` can afford."""
    low_kwh, high_kwh = row[0], row[1]
    for number in range(row.size // 2 - 1):
        spare_kwh = max(left_kwh[number] - row[2 + 2 * number], 0.0)
        low_kwh = max(low_kwh, kept_kwh - spare_kwh)
        high_kwh = min(high_kwh, row[3 + 2 * number] + spare_kwh)
    high_kwh = max(high_kwh, row[0])
    return min(low_kwh, high_kwh), high_kwh


def staircases_of_needs(
    model: DiscreteModel,
    allowances: Allowances,
    initial_kwh: float,
    marks: Marks = NO_MARKS,
    stated_kwh: Floats | None = None,
) -> tuple[Floats, Ints] | None:
    """With lots: for each number of steps left the needs by level, or None if infeasible.

    Staircase `n` is `values[ends[n] : ends[n + 1]]` as (1 + budgets, pieces): the level at which
    each piece begins, and then its needs, which are infinite where the level is not viable.
    With `marks`, orders spill at the limits `stated_kwh`, which the model's may waive.
    """
    steps, budgets = allowances.kwh.shape
    low_kwh, high_kwh = final_range_kwh(model)
    margin_kwh = model.tolerance_kwh / 2
    last = np.full((1 + budgets, 3), np.inf)
    last[0], last[1:, 1] = (-np.inf, low_kwh - margin_kwh, high_kwh + margin_kwh), 0.0
    stairs = [last]
    stated = model if stated_kwh is None else model._replace(level_limits_kwh=stated_kwh)
    for at in reversed(range(steps)):
        later_kwh = stairs[-1][0, 1:]
        if marks.away:
            next_kwh, own_kwh = marks.kwh[steps - at - 1 :][:2] + marks.away * margin_kwh
            later_kwh = np.append(later_kwh, [next_kwh, decay(model, own_kwh)])
        starts_kwh = _candidate_edges_kwh(model, at, later_kwh)
        stairs.append(_staircase_before(stated, at, starts_kwh, stairs[-1], allowances, marks))
        if stairs[-1].shape[1] > _MAX_PIECES:
            raise TooLargeError(
                "The levels that keep the cycle limits fall into too many intervals; raise the "
                "cycles, lower lot_kw, or turn on spill."
            )
    if stairs[-1][1, stairs[-1][0].searchsorted(initial_kwh, side="right") - 1] == np.inf:
        return None
    ends = np.cumsum([0, *(one.size for one in stairs)])
    return np.concatenate([one.ravel() for one in stairs]), ends


@kernel
def _staircase_before(
    model: DiscreteModel,
    at: int,
    starts_kwh: Floats,
    after: Floats,
    allowances: Allowances,
    marks: Marks,
) -> Floats:
    """From each level, the order that needs least of all budgets together."""
    steps_left = len(model.shift_kwh) - at
    stairs = np.full((len(after), starts_kwh.size + 1), np.inf)
    stairs[0, 0] = -np.inf
    for piece in range(starts_kwh.size):
        stairs[0, piece + 1] = starts_kwh[piece]
    for piece in range(1, starts_kwh.size):
        level_kwh, least_kwh = (starts_kwh[piece - 1] + starts_kwh[piece]) / 2, np.inf
        for order in range(model.shift_kwh.shape[1]):
            after_kwh = transition(model, at, order, level_kwh)
            if np.isnan(after_kwh):
                continue
            if marks.away and not may_end_on(model, marks, steps_left, level_kwh, after_kwh):
                continue
            reached = count_up_to(after[0], 1, after.shape[1], after_kwh) - 1
            drawn_kwh, total_kwh = max(-model.shift_kwh[at, order], 0.0), 0.0
            for number in range(len(after) - 1):
                need_kwh = drawn_kwh + after[1 + number, reached]
                fits = need_kwh <= allowances.kwh[at, number] + model.tolerance_kwh / 4
                total_kwh += need_kwh if fits else np.inf
            if total_kwh < least_kwh:
                least_kwh = total_kwh
                for number in range(len(after) - 1):
                    need_kwh = drawn_kwh + after[1 + number, reached]
                    stairs[1 + number, piece] = 0.0 if allowances.opens[at, number] else need_kwh
    count, spread_kwh = _merge(stairs, stairs.shape[1], 0.0), model.capacity_kwh / (4 * _PIECES)
    while count > _PIECES and 0 < spread_kwh < model.capacity_kwh:
        count, spread_kwh = _merge(stairs, count, spread_kwh), 2 * spread_kwh
    return stairs[:, :count].copy()


@kernel
def _candidate_edges_kwh(model: DiscreteModel, at: int, later_kwh: Floats) -> Floats:
    """In order: the step's limits, and between them each level that some order takes to an edge."""
    low_kwh, high_kwh = level_range_kwh(model, at)
    low_kwh, high_kwh = low_kwh - model.tolerance_kwh / 2, high_kwh + model.tolerance_kwh / 2
    orders = model.shift_kwh.shape[1]
    edges_kwh, count = np.empty((orders + 1) * later_kwh.size + 2), 1
    edges_kwh[0] = low_kwh
    for order in range(orders + 1):
        shift_kwh = model.shift_kwh[at, order] if order < orders else 0.0  # all of it spills
        for edge_kwh in later_kwh:
            edges_kwh[count] = undo_decay(model, edge_kwh - shift_kwh)
            count += low_kwh < edges_kwh[count] < high_kwh
    edges_kwh[count] = high_kwh
    edges_kwh, kept = np.sort(edges_kwh[: count + 1]), 1
    for edge_kwh in edges_kwh[1:]:
        edges_kwh[kept] = edge_kwh
        kept += edge_kwh - edges_kwh[kept - 1] > 1e-3 * model.tolerance_kwh
    return edges_kwh[:kept]


@borrowing
def _merge(stairs: Floats, count: int, spread_kwh: float) -> int:
    """Join neighbours whose needs lie within `spread_kwh` of the first's, at their highest."""
    kept, first = 0, 0
    while first < count:
        stop = first + 1
        while stop < count and _are_near(stairs, first, stop, spread_kwh):
            stop += 1
        stairs[0, kept] = stairs[0, first]
        for row in range(1, len(stairs)):
            highest_kwh = 0.0
            for piece in range(first, stop):
                highest_kwh = max(highest_kwh, stairs[row, piece])
            stairs[row, kept] = highest_kwh
        kept, first = kept + 1, stop
    return kept


@inlined
def _are_near(stairs: Floats, first: int, second: int, spread_kwh: float) -> bool:
    for row in range(1, len(stairs)):
        if abs(stairs[row, first] - stairs[row, second]) > spread_kwh:  # two infinities give NaN
            return False
    return True


@borrowing
def mask_affordable(
    model: DiscreteModel,
    step: int,
    level_kwh: float,
    stairs: Floats,
    left_kwh: Floats,
    mask: NDArray[np.int8],
) -> None:
    """Allow the orders that lead to a level whose needs fit. `stairs` is one flat staircase."""
    pieces, found = stairs.size // (1 + left_kwh.size), False
    # A level on the very edge of a piece can miss the next one by a rounding error.
    for nudge_kwh in 0.0, model.tolerance_kwh / 4, -model.tolerance_kwh / 4:
        for order in range(mask.size):
            after_kwh = transition(model, step, order, level_kwh) + nudge_kwh
            piece = count_up_to(stairs, 1, pieces, after_kwh) - 1  # for NaN, the first
            drawn_kwh, fits = max(-model.shift_kwh[step, order], 0.0), True
            for number in range(left_kwh.size):
                need_kwh = drawn_kwh + stairs[(1 + number) * pieces + piece]
                fits &= need_kwh <= left_kwh[number] + model.tolerance_kwh / 2 + abs(nudge_kwh)
            mask[order] = fits
            found |= fits
        if found:
            return
