"""One step of the exact recursion: the minimum over all orders of a shifted step function.

Most orders are beaten over most of the levels. Cheap bounds on a grid of cells give each order
the range in which it may win, and one sweep upward merges the ranges where they overlap. The
bounds only skip work: the result is the exact minimum.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, part
from ..model.losses import count_up_to, decay
from ..model.physics import Physics

_MIN_CELLS, _MAX_CELLS, _PIECES_PER_CELL = 12, 2048, 4
_ORDER, _FIRST, _LAST = range(3)
# Unsigned positions spare numba's test for negative ones.
_at = np.uint64
_ONE = np.uint64(1)


class Scratch(NamedTuple):
    """Room for one step. The result is left at the start of `edges` and `values`."""

    edges: Floats  # in three equal parts
    values: Floats
    least: Floats  # of the next row, on each pair of cells
    most: Floats
    ceiling: Floats  # the result's most on each cell
    ranges: Ints  # (orders, 3): an order, and the first and last cell in which it may win


def make_scratch(orders: int, max_pieces: int) -> Scratch:
    edges, values = np.empty((2, 3 * (orders + 1) * (max_pieces + 4)))
    least, most, ceiling = np.empty((3, _MAX_CELLS + 2))
    return Scratch(edges, values, least, most, ceiling, np.empty((orders, 3), np.int64))


@part
def lowest_over_orders(
    physics: Physics, step: int, edges: Floats, values: Floats, margin_kwh: float, scratch: Scratch
) -> int:
    """The row before `edges` and `values`, by the decayed level. Returns its number of pieces."""
    lowest_kwh, highest_kwh = physics.min_level_kwh - margin_kwh, physics.capacity_kwh + margin_kwh
    bottom_kwh, top_kwh = decay(physics, lowest_kwh), decay(physics, highest_kwh)
    cells = min(edges.size // _PIECES_PER_CELL + _MIN_CELLS, _MAX_CELLS)
    cell_kwh = max(highest_kwh - lowest_kwh, top_kwh - bottom_kwh) / cells
    _bound_cells(edges, values, lowest_kwh, cell_kwh, cells, scratch)
    contenders = _find_ranges(physics, step, bottom_kwh - lowest_kwh, cell_kwh, cells, scratch)
    full = count_up_to(edges, 0, edges.size - 1, physics.capacity_kwh)

    # The pieces before `done` are final. Those from `rest` on may still be lowered.
    out_edges, out_values, third = scratch.edges, scratch.values, _at(scratch.edges.size // 3)
    done, rest, spare = _at(0), third, third + third
    out_edges[rest] = out_values[rest] = math.inf
    for place in range(contenders):
        order = scratch.ranges[place, _ORDER]
        # A hair wider than the cells, so that rounding leaves no level without its best order.
        start_kwh = bottom_kwh + (scratch.ranges[place, _FIRST] - 1e-6) * cell_kwh
        end_kwh = bottom_kwh + (scratch.ranges[place, _LAST] + 1 + 1e-6) * cell_kwh
        done, rest = _copy(out_edges, out_values, rest, done, start_kwh)
        out_edges[done - _ONE] = start_kwh
        shift_kwh, cost_eur = physics.shift_kwh[step, order], physics.cost_eur[step, order]
        last = full if order < physics.spill_orders[step] else edges.size - 1
        span = _at(count_up_to(edges, 0, last, start_kwh + shift_kwh)), _at(last)
        _lower(edges, values, span, (shift_kwh, cost_eur, end_kwh), scratch, rest, spare)
        rest, spare = spare, third + third + third - spare
    done, _ = _copy(out_edges, out_values, rest, done, top_kwh)
    return np.int64(done)  # type: ignore[return-value]


@part
def _bound_cells(
    edges: Floats, values: Floats, low_kwh: float, cell_kwh: float, cells: int, scratch: Scratch
) -> None:
    """Entry `i` bounds the cells `i - 1` and `i`, as a shifted cell overlaps two."""
    least, most, leaving = scratch.least, scratch.most, scratch.ceiling
    for cell in range(cells + 1):
        least[cell] = math.nan
    previous, low, high, cells_per_kwh = _at(0), math.inf, math.inf, 1 / cell_kwh
    for piece in range(edges.size - 1):  # with no branch to guess
        at = _at((edges[piece] - low_kwh) * cells_per_kwh)
        below, above = values[piece], values[_at(piece + 1)]
        low, high = (low, high) if at == previous else (below, below)
        low, high = low if low < above else above, high if high > above else above
        least[at], most[at], leaving[at], previous = low, high, above, at
    level = low_before = high_before = math.inf
    for cell in range(cells + 1):
        has_edge = least[cell] == least[cell]
        low, high = (least[cell], most[cell]) if has_edge else (level, level)
        level = leaving[cell] if has_edge else level
        least[cell] = low if low < low_before else low_before
        most[cell] = high if high > high_before else high_before
        low_before, high_before = low, high


@part
def _find_ranges(
    physics: Physics, step: int, offset_kwh: float, cell_kwh: float, cells: int, scratch: Scratch
) -> int:
    """An order may win in a cell unless its least there is above another order's most.

    Returns the number of orders that may win anywhere, which are sorted by their first cell.
    """
    least, most, ceiling, ranges = scratch.least, scratch.most, scratch.ceiling, scratch.ranges
    for cell in range(cells):
        ceiling[cell] = 1e300
    orders, found = len(ranges), 0
    for turn in range(2 * orders):
        order = orders - 1 - turn if turn < orders else 2 * orders - 1 - turn
        move = (offset_kwh + physics.shift_kwh[step, order]) / cell_kwh
        if not move >= -cells:
            continue
        whole = int(move + cells if move < cells else 2.0 * cells) - cells + 1
        first, stop = max(-whole, 0), min(cells + 1 - whole, cells)
        cost_eur = physics.cost_eur[step, order]
        if turn < orders:
            for cell in range(first, stop):
                value_eur, lowest_eur = most[_at(cell + whole)] + cost_eur, ceiling[_at(cell)]
                ceiling[_at(cell)] = value_eur if value_eur < lowest_eur else lowest_eur
            continue
        last = stop - 1
        while first <= last and least[_at(first + whole)] + cost_eur > ceiling[_at(first)]:
            first += 1
        while first <= last and least[_at(last + whole)] + cost_eur > ceiling[_at(last)]:
            last -= 1
        if order < physics.spill_orders[step] and stop < cells:
            last = cells - 1
        if first <= last:
            place, found = found, found + 1
            while place and ranges[place - 1, _FIRST] > first:
                for field in range(3):
                    ranges[place, field] = ranges[place - 1, field]
                place -= 1
            ranges[place, _ORDER], ranges[place, _FIRST], ranges[place, _LAST] = order, first, last
    return found


@part
def _copy(
    edges: Floats, values: Floats, source: np.uint64, into: np.uint64, end_kwh: float
) -> tuple[np.uint64, np.uint64]:
    """Up to the piece that reaches `end_kwh`. Returns the next free place, and that piece."""
    while True:
        edges[into], values[into] = edges[source], values[source]
        into += _ONE
        if edges[source] >= end_kwh:
            return into, source
        source += _ONE


@part
def _lower(
    edges: Floats,
    values: Floats,
    span: tuple[np.uint64, np.uint64],
    move: tuple[float, float, float],
    scratch: Scratch,
    rest: np.uint64,
    into: np.uint64,
) -> None:
    """The minimum of the pieces from `rest` on, and of the next row under one order.

    That row counts from piece `span[0]` on, and its piece `span[1]` has no end.
    """
    out_edges, out_values = scratch.edges, scratch.values
    (piece, last), (shift_kwh, cost_eur, end_kwh) = span, move
    edge_kwh, previous_eur = -math.inf, math.nan
    while edge_kwh < end_kwh and out_edges[rest] < math.inf:
        best_kwh, best_eur, value_eur = out_edges[rest], out_values[rest], values[piece] + cost_eur
        own_kwh = edges[piece] - shift_kwh if piece < last else math.inf
        value_eur = best_eur if best_eur < value_eur else value_eur
        edge_kwh = best_kwh if best_kwh < own_kwh else own_kwh
        into += _at(value_eur != previous_eur)
        out_edges[into - _ONE], out_values[into - _ONE] = edge_kwh, value_eur
        rest, piece = rest + _at(best_kwh <= own_kwh), piece + _at(own_kwh <= best_kwh)
        previous_eur = value_eur
    best_eur = out_values[rest]
    while edge_kwh < end_kwh:  # beyond the overlap, nothing waits for a comparison
        edge_kwh = edges[piece] - shift_kwh if piece < last else math.inf
        value_eur = values[piece] + cost_eur
        out_edges[into], out_values[into] = (
            edge_kwh,
            value_eur if value_eur < best_eur else best_eur,
        )
        into, piece = into + _ONE, piece + _ONE
    if edge_kwh < math.inf:
        _copy(out_edges, out_values, rest, into, math.inf)
