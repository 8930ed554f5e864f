"""The recursion on piecewise-linear functions, and the pass forward that reads the plan off it.

    V[t](level) = min over shift of  cost[t](shift) + V[t + 1](g(level) + shift)

That is an infimal convolution, then a cut to the allowed levels and a stretch by `g`. Where a
curve is followed only roughly, or a row has too many corners, the row is lowered by the most
that this can have cost. So every row is a lower bound.
"""

from typing import NamedTuple

from ..arrays import Floats, Ints
from ..jit import borrowing, inlined
from ..model.continuous import ContinuousModel, power_range_kwh, shift_of, undo_shift
from ..model.levels import level_range_kwh
from ..model.losses import decay, undo_decay
from ..model.meter import Step, step_at
from .lines import NO_ROOM, X, Y, convolve, convolve_within, put, simplify, value_at
from .step_cost import step_cost

DONE, INFEASIBLE, ROWS_FULL, WORK_FULL = range(4)
# Up to this many corners, a row may keep those that lie on a straight line.
_FEW_CORNERS = 16
# The ramps of `step_cost` are this narrow, even where many lie side by side.
_JUMP_TOLERANCES = 64


class Rows(NamedTuple):
    """Functions end to end, the last step first: row `r` is `corners[ends[r]:ends[r + 1]]`.

    A row's values are relative to `bases_eur[r]`, which keeps them small and so precise.
    """

    corners: Floats  # (all corners, 2)
    ends: Ints  # (steps + 2,)
    bases_eur: Floats  # (steps + 1,)

    @property
    def nbytes(self) -> int:
        return self.corners.nbytes + self.ends.nbytes + self.bases_eur.nbytes


class Precision(NamedTuple):
    """How closely the curves and the rows are followed."""

    storage_bends_kwh: Floats
    storage_error_kwh: float  # the most that the efficiency curves stray from those bends' lines
    level_bends_kwh: Floats
    level_error_kwh: float  # the same for `g`
    row_error_eur: float
    noise_eur: float  # less than this is rounding
    max_corners: int


@inlined
def _steepest_eur_per_kwh(model: ContinuousModel, step: Step) -> float:
    terms = model.terms
    buy = abs(step.buy_eur_per_mwh + terms.fee_eur_per_mwh) + terms.overrun_eur_per_mwh
    return (max(buy, abs(step.sell_eur_per_mwh)) + terms.wear_eur_per_mwh) / 1000


@inlined
def _before_decay(
    model: ContinuousModel, at: int, kept: Floats, count: int, bends_kwh: Floats, into: Floats
) -> int:
    """`kept(g(level))` over the levels that step `at` may start on. No corners if none."""
    least_kwh, most_kwh = level_range_kwh(model, at)
    bottom_kwh, top_kwh = decay(model, least_kwh), decay(model, most_kwh)
    low_kwh, high_kwh = max(kept[0, X], bottom_kwh), min(kept[count - 1, X], top_kwh)
    if low_kwh > high_kwh + model.tolerance_kwh / 4:
        return 0
    made, corner, bend = 0, 0, 0
    kept_kwh = min(low_kwh, top_kwh)
    while True:
        while corner < count and kept[corner, X] <= kept_kwh:
            corner += 1
        if 0 < corner < count and kept[corner - 1, X] < kept_kwh:
            value_eur = value_at(kept, corner, kept_kwh)
        else:
            value_eur = kept[max(corner - 1, 0), Y]
        level_kwh = min(max(undo_decay(model, kept_kwh), least_kwh), most_kwh)
        put(into, made, level_kwh, value_eur)
        made += 1
        if kept_kwh >= high_kwh:
            return made
        while bend < bends_kwh.size and bends_kwh[bend] <= kept_kwh:
            bend += 1
        kept_kwh = min(kept[corner, X], high_kwh)
        if bend < bends_kwh.size:
            kept_kwh = min(kept_kwh, bends_kwh[bend])


@inlined
def _steepest(line: Floats, count: int, least_width: float) -> float:
    """Narrower segments are jumps. Their ends are placed exactly, so they lose nothing."""
    steepest = 0.0
    for corner in range(1, count):
        width = line[corner, X] - line[corner - 1, X]
        if width > least_width:
            steepest = max(steepest, abs(line[corner, Y] - line[corner - 1, Y]) / width)
    return steepest


@inlined
def _short_row(
    model: ContinuousModel, at: int, later: Floats, cost: Floats, costs: int, into: Floats
) -> int:
    """The usual step: convex, and with no curves. No corners if it is not that."""
    least_kwh, most_kwh = level_range_kwh(model, at)
    bottom_kwh, top_kwh = decay(model, least_kwh), decay(model, most_kwh)
    count = convolve_within(later, len(later), cost, costs, bottom_kwh, top_kwh, into)
    for corner in range(count):
        level_kwh = undo_decay(model, into[corner, X])
        into[corner, X] = min(max(level_kwh, least_kwh), most_kwh)
        if corner and into[corner, X] <= into[corner - 1, X]:
            return 0
    return count


@inlined
def _close_row(rows: Rows, row: int, count: int, lost_eur: float) -> None:
    """Enter the `count` corners that were written after row `row` as the next row."""
    start = rows.ends[row + 1]
    base_eur = rows.corners[start, Y]
    for corner in range(start, start + count):
        rows.corners[corner, Y] -= base_eur
    rows.ends[row + 2] = start + count
    rows.bases_eur[row + 1] = rows.bases_eur[row] + base_eur - lost_eur


@borrowing
def recurse(
    model: ContinuousModel, precision: Precision, rows: Rows, first: int, cost: Floats, work: Floats
) -> tuple[int, int, bool]:
    """Fill the rows after row `first`: why it stopped, the last row, and if all are exact."""
    steps = len(model.site)
    is_exact = True
    corners, ends, bends_kwh = rows.corners, rows.ends, precision.level_bends_kwh
    has_curves = model.shift_curve_kwh.size + model.decay_curve_kwh.size > 0
    few = 0 if has_curves else min(_FEW_CORNERS, precision.max_corners)
    for row in range(first, steps):
        at = steps - 1 - row
        step = step_at(model.site, at)
        start, stop = ends[row], ends[row + 1]
        costs = step_cost(model, step, precision.storage_bends_kwh, cost)
        if costs == 0:
            return INFEASIBLE, row, is_exact
        if costs > 3:
            costs = simplify(cost, costs, precision.noise_eur, cost)
        if stop - start + costs <= min(few, len(corners) - stop):
            count = _short_row(model, at, corners[start:stop], cost, costs, corners[stop:])
            if count:
                _close_row(rows, row, count, 0.0)
                continue
        count = convolve(corners[start:stop], stop - start, cost, costs, work)
        if count == NO_ROOM or count + bends_kwh.size + 2 > work.shape[1]:
            return WORK_FULL, row, is_exact
        if stop + count + bends_kwh.size + 2 > len(corners):
            return ROWS_FULL, row, is_exact

        # A chord over part of a segment strays at most twice as far as the segment's own.
        lost_eur = 2 * precision.storage_error_kwh * _steepest_eur_per_kwh(model, step)
        if precision.level_error_kwh:
            eur_per_kwh = _steepest(work[0], count, _JUMP_TOLERANCES * model.tolerance_kwh)
            lost_eur += 2 * precision.level_error_kwh * eur_per_kwh
        count = _before_decay(model, at, work[0], count, bends_kwh, work[1])
        if count == 0:
            return INFEASIBLE, row, is_exact
        into = corners[stop:]
        error_eur = precision.row_error_eur
        kept = simplify(work[1], count, error_eur + precision.noise_eur, into)
        while kept > precision.max_corners:
            error_eur = 4 * max(error_eur, precision.noise_eur)
            kept = simplify(work[1], count, error_eur + precision.noise_eur, into)
        lost_eur += error_eur if kept < count else 0.0
        _close_row(rows, row, kept, lost_eur)
        is_exact &= lost_eur == 0
    return DONE, steps, is_exact


@inlined
def _best_level_kwh(
    cost: Floats, costs: int, later: Floats, kept_kwh: float, tie_eur: float
) -> float:
    """The best level to end a step at. Of equals, the nearest to where idling ends."""
    count = len(later)
    level_kwh = max(kept_kwh - cost[costs - 1, X], later[0, X])
    top_kwh = min(kept_kwh - cost[0, X], later[count - 1, X])
    if level_kwh >= top_kwh:
        return float(min(level_kwh, later[count - 1, X]))
    # The sum is linear between the corners of its two parts, so one of those is the best.
    i, j = 1, costs - 1
    best_kwh, best_eur = level_kwh, 1e300
    while True:
        while i < count - 1 and later[i, X] <= level_kwh:
            i += 1
        while j > 1 and kept_kwh - cost[j - 1, X] <= level_kwh:
            j -= 1
        total_eur = value_at(later, i, level_kwh) + value_at(cost, j, kept_kwh - level_kwh)
        is_nearer = abs(level_kwh - kept_kwh) < abs(best_kwh - kept_kwh)
        if total_eur < best_eur + (tie_eur if is_nearer else -tie_eur):
            best_kwh, best_eur = level_kwh, min(total_eur, best_eur)
        if level_kwh >= top_kwh:
            return float(best_kwh)
        next_kwh = min(later[i, X], kept_kwh - cost[j - 1, X])
        level_kwh = kept_kwh if level_kwh < kept_kwh < next_kwh else next_kwh


@borrowing
def follow(
    model: ContinuousModel,
    precision: Precision,
    rows: Rows,
    level_kwh: float,
    cost: Floats,
    into: Floats,
) -> float:
    """Write what the storage takes in each step, and return the last level."""
    steps = len(model.site)
    for at in range(steps):
        step = step_at(model.site, at)
        kept_kwh = decay(model, level_kwh)
        costs = step_cost(model, step, precision.storage_bends_kwh, cost)
        later = rows.corners[rows.ends[steps - 1 - at] : rows.ends[steps - at]]
        level_kwh = _best_level_kwh(cost, costs, later, kept_kwh, 16 * precision.noise_eur)
        least_kwh, most_kwh = power_range_kwh(model, step)
        into[at] = min(max(undo_shift(model, level_kwh - kept_kwh), least_kwh), most_kwh)
        level_kwh = kept_kwh + shift_of(model, into[at])
    return level_kwh
