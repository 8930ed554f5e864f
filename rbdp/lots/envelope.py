"""One step of the exact recursion: the minimum over all orders of a shifted step function.

Most orders are beaten over most of the levels. Cheap bounds on a grid of cells show where, and
each segment of cells merges only the orders that may win in it. The bounds only skip work: the
result is the exact minimum.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import Floats, borrowing, inlined
from ..model.losses import count_up_to, decay
from ..model.physics import Physics

_CELLS_PER_SEGMENT = 16
_PIECES_PER_SEGMENT = 32
_MAX_SEGMENTS = 128
_ONE = np.uint64(1)

Pieces = tuple[Floats, Floats]  # upper edges and values


class Scratch(NamedTuple):
    """Room for one step. The result is left in row 0 of `edges` and `values`."""

    edges: Floats  # (3, room)
    values: Floats
    bounds: Floats  # (3, cells + 3): the next row's least and most, and the result's most
    may_win: NDArray[np.uint8]  # (orders, cells)


def make_scratch(orders: int, max_pieces: int) -> Scratch:
    segments = min(max_pieces // _PIECES_PER_SEGMENT + 1, _MAX_SEGMENTS)
    room, cells = orders * (max_pieces + 2 + segments) + segments + 2, segments * _CELLS_PER_SEGMENT
    edges, values = np.empty((2, 3, room))
    return Scratch(edges, values, np.empty((3, cells + 3)), np.empty((orders, cells), np.uint8))


@borrowing
def lowest_over_orders(
    physics: Physics, step: int, later: Pieces, margin_kwh: float, scratch: Scratch
) -> int:
    """The cost-to-go as a function of the decayed level. Returns its number of pieces."""
    later_edges = later[0]
    lowest_kwh, highest_kwh = physics.min_level_kwh - margin_kwh, physics.capacity_kwh + margin_kwh
    bottom_kwh, top_kwh = decay(physics, lowest_kwh), decay(physics, highest_kwh)
    most_segments = scratch.may_win.shape[1] // _CELLS_PER_SEGMENT
    segments = min(later_edges.size // _PIECES_PER_SEGMENT + 1, most_segments)
    cells = segments * _CELLS_PER_SEGMENT
    cell_kwh = max(highest_kwh - lowest_kwh, top_kwh - bottom_kwh) / cells
    _bound_cells(later, lowest_kwh, cell_kwh, cells, scratch.bounds)
    _mark_contenders(physics, step, bottom_kwh - lowest_kwh, cell_kwh, cells, scratch)

    full = count_up_to(later_edges, 0, later_edges.size - 1, physics.capacity_kwh)
    total, end_kwh = 0, bottom_kwh
    for segment in range(segments):
        first_cell = segment * _CELLS_PER_SEGMENT
        start_kwh, end_kwh = end_kwh, bottom_kwh + (first_cell + _CELLS_PER_SEGMENT) * cell_kwh
        end_kwh = top_kwh if segment == segments - 1 else min(end_kwh, top_kwh)
        side, count = 1, 0
        for order in range(physics.shift_kwh.shape[1]):
            marks = 0
            for cell in range(_CELLS_PER_SEGMENT):
                marks |= scratch.may_win[order, np.uint64(first_cell + cell)]
            if not marks:
                continue
            shift_kwh = physics.shift_kwh[step, order]
            last = full if order < physics.spill_orders[step] else later_edges.size - 1
            span = count_up_to(later_edges, 0, last, start_kwh + shift_kwh), last
            move = shift_kwh, physics.cost_eur[step, order], end_kwh
            into = scratch.edges[3 - side], scratch.values[3 - side]
            if count:
                best = scratch.edges[side], scratch.values[side]
                count = _lower_of(best, later, into, span, move)
            else:
                count = _shifted(later, into, span, move)
            side = 3 - side
        if not count:
            scratch.values[side, 0], count = math.inf, 1
        for piece in range(count):
            scratch.edges[0, np.uint64(total + piece)] = scratch.edges[side, piece]
            scratch.values[0, np.uint64(total + piece)] = scratch.values[side, piece]
        total += count
        scratch.edges[0, total - 1] = end_kwh
        if end_kwh == top_kwh:
            break
    return total


@borrowing
def _bound_cells(row: Pieces, low_kwh: float, cell_kwh: float, cells: int, bounds: Floats) -> None:
    """Entry `i` bounds the cells `i - 1` and `i`, as a shifted cell overlaps two."""
    (edges, values), least, most = row, bounds[0], bounds[1]
    # A hair wider than the cell, so that rounding hides no piece.
    piece, last, hair_kwh = 0, edges.size - 1, 1e-6 * cell_kwh
    low_before = high_before = math.inf
    for cell in range(cells + 1):
        start_kwh = low_kwh + cell * cell_kwh - hair_kwh
        while piece > 0 and edges[np.uint64(piece - 1)] > start_kwh:
            piece -= 1
        low = high = values[np.uint64(piece)]
        while piece < last and edges[np.uint64(piece)] <= start_kwh + cell_kwh + 2 * hair_kwh:
            piece += 1
            low, high = min(low, values[np.uint64(piece)]), max(high, values[np.uint64(piece)])
        least[cell], most[cell] = min(low, low_before), max(high, high_before)
        low_before, high_before = low, high


@borrowing
def _mark_contenders(
    physics: Physics, step: int, offset_kwh: float, cell_kwh: float, cells: int, scratch: Scratch
) -> None:
    """An order may win in a cell unless its least there is above another order's most."""
    ceiling = scratch.bounds[2]
    for cell in range(cells):
        ceiling[cell] = math.inf
    for is_marking in False, True:
        for order in range(physics.shift_kwh.shape[1]):
            marks, cost_eur = scratch.may_win[order], physics.cost_eur[step, order]
            move = (offset_kwh + physics.shift_kwh[step, order]) / cell_kwh
            is_forbidden = math.isnan(move)
            whole = cells + 1 if is_forbidden else math.floor(min(max(move, -1e9), 1e9)) + 1
            start = min(max(-whole, 0), cells)
            stop = min(max(cells + 1 - whole, start), cells)
            later, own = scratch.bounds[int(not is_marking), start + whole :], ceiling[start:stop]
            if not is_marking:
                for cell in range(own.size):
                    value_eur = later[cell] + cost_eur
                    own[cell] = value_eur if value_eur < own[cell] else own[cell]
                continue
            spills = order < physics.spill_orders[step] and not is_forbidden
            for cell in range(cells):
                marks[cell] = spills and cell >= stop
            inside = marks[start:stop]
            for cell in range(own.size):
                inside[cell] = later[cell] + cost_eur <= own[cell]


_Span = tuple[int, int]
_Move = tuple[float, float, float]  # shift, cost, and where the segment ends


@inlined
def _shifted(later: Pieces, into: Pieces, span: _Span, move: _Move) -> int:
    """`later` under one order, from piece `span[0]` on. Piece `span[1]` has no end."""
    (later_edges, later_values), (edges, values) = later, into
    shift_kwh, cost_eur, end_kwh = move
    j, last, count = np.uint64(span[0]), np.uint64(span[1]), np.uint64(0)
    while True:
        edge_kwh = later_edges[j] - shift_kwh if j < last else math.inf
        edges[count], values[count] = edge_kwh, later_values[j] + cost_eur
        j, count = j + _ONE, count + _ONE
        if edge_kwh >= end_kwh:
            return np.int64(count)  # type: ignore[return-value]


@inlined
def _lower_of(best: Pieces, later: Pieces, into: Pieces, span: _Span, move: _Move) -> int:
    """The minimum of `best` and of `_shifted`."""
    (best_edges, best_values), (later_edges, later_values), (edges, values) = best, later, into
    shift_kwh, cost_eur, end_kwh = move
    # Unsigned positions spare numba's test for negative ones; the loop has no other branch.
    i, j, last, count = np.uint64(0), np.uint64(span[0]), np.uint64(span[1]), np.uint64(0)
    previous_eur = math.nan
    while True:
        best_kwh = best_edges[i]
        later_kwh = later_edges[j] - shift_kwh if j < last else math.inf
        value_eur = min(best_values[i], later_values[j] + cost_eur)
        edge_kwh = min(best_kwh, later_kwh)
        count += np.uint64(value_eur != previous_eur)
        edges[count - _ONE], values[count - _ONE], previous_eur = edge_kwh, value_eur, value_eur
        if edge_kwh >= end_kwh:
            return np.int64(count)  # type: ignore[return-value]
        i += np.uint64(best_kwh <= later_kwh)
        j += np.uint64(later_kwh <= best_kwh)
