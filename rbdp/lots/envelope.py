"""One step of the exact recursion: the minimum over all orders of a shifted step function.

Most orders are beaten over most of the levels. Cheap bounds on a grid of cells give each order
the range in which it may win, and one sweep upward merges the ranges where they overlap. The
bounds only skip work: the result is the exact minimum.

`transition` maps one level, and this maps the edges of whole rows back through it. So it is
restated here as a shift and a last piece that spills; `pieces._tidy` then undoes the decay.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..jit import borrowing, either, fill, inlined
from ..model.discrete import DiscreteModel
from ..model.levels import level_range_kwh
from ..model.losses import count_up_to, decay
from ..units import cost_unit_eur

_MIN_CELLS, _MAX_CELLS, _PIECES_PER_CELL = 12, 2048, 4
_HAIR = 1e-6
_ORDER, _FIRST, _LAST = range(3)
# The next row's bounds on each pair of cells, and the result's most on each cell.
_LEAST, _MOST, _CEILING = range(3)
# A merge waits for each comparison, and whole numbers compare sooner. Their unit is a power of
# two that is finer than a float, so nothing more is rounded.
_LEVEL_BITS, _NO_END = 58, 2**62
# Unsigned positions spare numba's test for negative ones.
_at = np.uint64
_ONE = np.uint64(1)


class Scratch(NamedTuple):
    """Room for one step. The result is left at the start of `marks` and `values`."""

    marks: Ints  # edges in whole units, in three equal parts
    values: Floats
    later: Ints  # the next row's edges in those units
    cells: Floats  # (3, cells + 2): _LEAST, _MOST and _CEILING
    ranges: Ints  # (orders, 3): an order, and the first and last cell in which it may win
    units_per_kwh: float
    margin_kwh: float  # levels count as feasible up to this far beyond their bounds
    noise_eur: float  # sums of the same costs in another order differ by less than this


def make_scratch(model: DiscreteModel, max_pieces: int, margin_kwh: float) -> Scratch:
    orders = model.shift_kwh.shape[1]
    room = 3 * (orders + 1) * (max_pieces + 4)
    _, exponent = math.frexp(max(model.capacity_kwh, 1000 * model.tolerance_kwh))
    return Scratch(
        marks=np.empty(room, np.int64),
        values=np.empty(room),
        later=np.empty(max_pieces + 2, np.int64),
        cells=np.empty((3, _MAX_CELLS + 2)),
        ranges=np.empty((orders, 3), np.int64),
        units_per_kwh=2.0 ** (_LEVEL_BITS - exponent),
        margin_kwh=margin_kwh,
        noise_eur=1e-9 * cost_unit_eur(model),
    )


@borrowing
def lowest_over_orders(
    model: DiscreteModel, step: int, edges: Floats, values: Floats, scratch: Scratch
) -> int:
    """The row before `edges` and `values`, by the decayed level. Returns its number of pieces."""
    lowest_kwh = model.min_level_kwh - scratch.margin_kwh
    highest_kwh = model.capacity_kwh + scratch.margin_kwh
    bottom_kwh, top_kwh = decay(model, lowest_kwh), decay(model, highest_kwh)
    cells = min(edges.size // _PIECES_PER_CELL + _MIN_CELLS, _MAX_CELLS)
    cell_kwh = max(highest_kwh - lowest_kwh, top_kwh - bottom_kwh) / cells
    _bound_cells(edges, values, lowest_kwh, cell_kwh, cells, scratch.cells)
    contenders = _find_ranges(model, step, bottom_kwh - lowest_kwh, cell_kwh, cells, scratch)
    later, per_kwh, ranges = scratch.later, scratch.units_per_kwh, scratch.ranges
    for piece in range(edges.size - 1):
        later[piece] = int(edges[piece] * per_kwh)
    _, full_kwh = level_range_kwh(model, step + 1)
    full = count_up_to(edges, 0, edges.size - 1, full_kwh)

    # The pieces before `done` are final. Those from `rest` on may still be lowered.
    marks, lowest = scratch.marks, scratch.values
    third = _at(scratch.marks.size // 3)
    done, rest, spare = _at(0), third, third + third
    marks[rest], lowest[rest] = _NO_END, math.inf
    for place in range(contenders):
        order = ranges[place, _ORDER]
        # A hair wider than the cells, so that rounding leaves no level without its best order.
        start_kwh = bottom_kwh + (ranges[place, _FIRST] - _HAIR) * cell_kwh
        end = int((bottom_kwh + (ranges[place, _LAST] + 1 + _HAIR) * cell_kwh) * per_kwh)
        done, rest = _copy(marks, lowest, rest, done, int(start_kwh * per_kwh))
        marks[done - _ONE] = int(start_kwh * per_kwh)
        shift_kwh = model.shift_kwh[step, order]
        shift = int(min(shift_kwh, 2 * highest_kwh) * per_kwh)
        spills = order < model.spill_orders[step] and shift_kwh >= 0
        last = full if spills else edges.size - 1
        first = _at(count_up_to(edges, 0, last, start_kwh + shift_kwh))
        # What is in the storage already cannot spill, so above a limit nothing is left.
        beyond = min(last + 1, edges.size - 1) if full_kwh < model.capacity_kwh else last
        hidden = later[last], later[beyond], values[beyond]
        if beyond > last:
            later[last] = int((full_kwh + scratch.margin_kwh) * per_kwh) + shift
            values[beyond] = math.inf
        later[beyond] = _NO_END + shift
        move = shift, model.cost_eur[step, order], end
        _lower(later, values, first, move, marks, lowest, rest, spare)
        later[last], later[beyond], values[beyond] = hidden
        rest, spare = spare, third + third + third - spare
    done, _ = _copy(marks, lowest, rest, done, int(top_kwh * per_kwh))
    return np.int64(done)  # type: ignore[return-value]


@inlined
def _bound_cells(
    edges: Floats, values: Floats, low_kwh: float, cell_kwh: float, cells: int, bounds: Floats
) -> None:
    """Entry `i` bounds the cells `i - 1` and `i`, as a shifted cell overlaps two."""
    least, most, leaving = bounds[_LEAST], bounds[_MOST], bounds[_CEILING]
    for cell in range(cells + 1):
        least[cell], most[cell], leaving[cell] = math.inf, -math.inf, 0
    cells_per_kwh = 1 / cell_kwh
    for piece in range(1, edges.size):  # by its lower edge, with no branch to guess
        at = _at(int((edges[_at(piece - 1)] - low_kwh) * cells_per_kwh))
        value = values[piece]
        low, high = least[at], most[at]
        least[at], most[at] = min(value, low), max(value, high)
        leaving[at] = piece
    entering, low_before, high_before = 0, math.inf, math.inf
    for cell in range(cells + 1):
        low, high, value = least[cell], most[cell], values[_at(entering)]
        low, high = min(value, low), max(value, high)
        entering = max(entering, int(leaving[cell]))
        least[cell], most[cell] = min(low_before, low), max(high_before, high)
        low_before, high_before = low, high


@inlined
def _find_ranges(
    model: DiscreteModel, step: int, lag_kwh: float, cell_kwh: float, cells: int, scratch: Scratch
) -> int:
    """An order may win in a cell unless its least there is above another order's most.

    The cells start `lag_kwh` above the next row's. Fills `ranges`, by first cell, and counts them.
    """
    least, most, ceiling = scratch.cells[_LEAST], scratch.cells[_MOST], scratch.cells[_CEILING]
    ranges = scratch.ranges
    fill(ceiling[:cells], 1e300)
    orders = len(ranges)
    spills_early = level_range_kwh(model, step + 1)[1] < model.capacity_kwh
    found = 0
    # Two passes over the orders, largest first: one sets the ceilings, the other finds the ranges.
    for turn in range(2 * orders):
        order = orders - 1 - turn if turn < orders else 2 * orders - 1 - turn
        move = (lag_kwh + model.shift_kwh[step, order]) / cell_kwh
        if not move >= -cells:
            continue
        whole = int(min(move, cells) + cells) - cells + 1
        first, stop = max(-whole, 0), min(cells + 1 - whole, cells)
        cost_eur = model.cost_eur[step, order]
        if turn < orders:
            for cell in range(first, stop):
                value_eur, lowest_eur = most[_at(cell + whole)] + cost_eur, ceiling[_at(cell)]
                ceiling[_at(cell)] = min(value_eur, lowest_eur)
            continue
        last = stop - 1
        while first <= last and least[_at(first + whole)] + cost_eur > ceiling[_at(first)]:
            first += 1
        while first <= last and least[_at(last + whole)] + cost_eur > ceiling[_at(last)]:
            last -= 1
        if order < model.spill_orders[step] and stop < cells:
            last = cells - 1
        if order < model.spill_orders[step] and spills_early:
            first, last = 0, cells - 1
        if first <= last:
            place = found
            found += 1
            while place and ranges[place - 1, _FIRST] > first:
                for field in range(3):
                    ranges[place, field] = ranges[place - 1, field]
                place -= 1
            ranges[place, _ORDER], ranges[place, _FIRST], ranges[place, _LAST] = order, first, last
    return found


@inlined
def _copy(
    marks: Ints, values: Floats, source: np.uint64, into: np.uint64, end: int
) -> tuple[np.uint64, np.uint64]:
    """Up to the piece that reaches `end`. Returns the next free place, and that piece."""
    while True:
        mark = marks[source]
        marks[into], values[into] = mark, values[source]
        into += _ONE
        if mark >= end:
            return into, source
        source += _ONE


@borrowing
def _lower(
    later: Ints,
    later_eur: Floats,
    piece: np.uint64,
    move: tuple[int, float, int],
    marks: Ints,
    values: Floats,
    rest: np.uint64,
    into: np.uint64,
) -> None:
    """The minimum of the pieces from `rest` on, and of the next row from `piece` on, moved."""
    shift, cost_eur, end = move
    best, own = marks[rest], later[piece] - shift
    mark = 0
    previous_eur = min(later_eur[piece] + cost_eur, values[rest])
    while True:
        # Loaded ahead, so that the next comparison need not wait for them.
        next_best, next_own = marks[rest + _ONE], later[piece + _ONE] - shift
        best_eur, value_eur = values[rest], later_eur[piece] + cost_eur
        # Stored a turn late, as the next loads may have to wait until this place is known.
        marks[into], values[into] = mark, previous_eur
        mark, value_eur = min(best, own), min(value_eur, best_eur)
        into += _at(value_eur != previous_eur)
        previous_eur = value_eur
        rest, piece = rest + _at(best <= own), piece + _at(own <= best)
        best, own = either(best <= own, next_best, best), either(own <= best, next_own, own)
        if mark >= end:
            break
    marks[into], values[into] = mark, previous_eur
    if mark < _NO_END:
        _copy(marks, values, rest, into + _ONE, _NO_END)
