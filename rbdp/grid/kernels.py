"""Kernels for the paper's recursion on a grid of levels, run backward in time.

    V[t][cell] = min over orders of  cost[t, order] + V[t + 1][floor(g(cell) + shift[t, order])]

Levels and shifts are fixed-point numbers of cells. Orders whose shifts have the same
fraction round alike, so they are an add-and-minimum over slices, which compiles to SIMD,
and only their group needs a gather.

Costs are whole ticks, with the order's rank in the low bits. The minimum thus carries its
own choice, and only the choices are stored: a byte a cell.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import Ints, fill, kernel
from .permute import FRACTION_BITS, LANES, lower_lanes

FORBIDDEN = -(2**62)
_FRACTION_MASK = 2**FRACTION_BITS - 1

Cells = NDArray[np.uint32]
Values = NDArray[np.signedinteger[Any]]
Ranks = NDArray[np.unsignedinteger[Any]]


class Grid(NamedTuple):
    """The decayed level of each cell, split at the point and raised by `offset` whole cells.

    One more entry than there are cells stands for the initial level, which is not rounded.
    """

    whole: Cells
    fraction: Cells
    offset: int
    top: int  # the highest cell that an order may reach without spilling
    close_cells: int  # these first cells can be gathered `LANES` at a time


class Moves(NamedTuple):
    """Each array is (steps, orders), sorted so that the order that moves least is first."""

    shifts: Ints
    ticks: Ints
    spills: NDArray[np.bool_]
    rank_bits: int

    def window(self, start: int, stop: int) -> "Moves":
        steps = slice(start, stop)
        return Moves(self.shifts[steps], self.ticks[steps], self.spills[steps], self.rank_bits)


@kernel
def recurse(grid: Grid, moves: Moves, row: Values, never: int, choices: Ranks) -> bool:
    """Turn the last `row` into the first, and fill `choices`. False if a sum might overflow.

    Rows are relative to their lowest value. `never` marks a cell with no way to finish.
    """
    (steps, orders), cells, bits = moves.shifts.shape, row.size - 1, moves.rank_bits
    span = 0
    for whole in grid.whole:
        span = max(span, np.int64(whole) + 1 + LANES)  # type: ignore[assignment]
    # The next row between pads: as an order sees it that may not spill, and one that may.
    later = np.full((2, cells + 2 * span), never, row.dtype)
    lowest = np.empty(span, row.dtype)
    done, group = np.empty(orders, np.bool_), np.empty((orders + 3, 2), np.int64)
    for step in range(steps - 1, -1, -1):
        low, high = _extremes(row, never)
        any_spills = False
        for rank in range(orders):
            done[rank] = moves.shifts[step, rank] == FORBIDDEN
            any_spills |= moves.spills[step, rank]
            if (abs(moves.ticks[step, rank]) + 1) << bits >= never // 4 - (high - low):
                return False
        _rebase(later[0, span:], row[: grid.top + 1], low, never)
        if any_spills:
            _rebase(later[1, span:], row[:cells], low, never)
            fill(later[1, span + cells :], later[1, span + cells - 1])
        fill(row, never)
        for leader in range(orders):
            if done[leader]:
                continue
            fraction, spills = (
                moves.shifts[step, leader] & _FRACTION_MASK,
                moves.spills[step, leader],
            )
            count = 0
            for rank in range(leader, orders):
                shift = moves.shifts[step, rank]
                if done[rank] or shift & _FRACTION_MASK != fraction:
                    continue
                if moves.spills[step, rank] == spills:
                    done[rank] = True
                    group[count, 0] = min(max((shift >> FRACTION_BITS) - grid.offset, -span), cells)
                    group[count, 1] = (moves.ticks[step, rank] << bits) + rank
                    count += 1
            source, end = later[int(spills)], span + cells if spills else grid.top + 1
            if count == 1:
                _gather(row, source[span + group[0, 0] :], group[0, 1], grid, fraction)
            else:
                _lowest_of(lowest, source, end, group, count, never)
                _gather(row, lowest, 0, grid, fraction)
        _unpack(row, choices[step], bits, never)
    return True


@kernel
def _extremes(row: Values, never: int) -> tuple[int, int]:
    narrow = row.dtype.type
    low, high, mark = narrow(never), narrow(-never), narrow(never)
    for cell in range(row.size):
        low = min(low, row[cell])
        high = max(high, row[cell] if row[cell] < mark else narrow(-mark))
    return int(low), int(max(high, low))


@kernel
def _rebase(into: Values, row: Values, low: int, never: int) -> None:
    narrow = row.dtype.type
    for cell in range(row.size):
        into[cell] = narrow(row[cell] - low) if row[cell] < narrow(never) else narrow(never)


@kernel
def _lowest_of(
    lowest: Values, later: Values, end: int, group: Ints, count: int, never: int
) -> None:
    """Four orders a pass: the loop is bound by its loads and stores, not by its sums."""
    narrow, span = lowest.dtype.type, lowest.size
    for spare in range(count, count + 3):
        group[spare, 0], group[spare, 1] = group[count - 1, 0], group[count - 1, 1]
    fill(lowest, never)
    for first in range(0, count, 4):
        four = group[first : first + 4]
        stop = min(end - min(four[0, 0], four[1, 0], four[2, 0], four[3, 0]), span)
        a, b = later[span + four[0, 0] :], later[span + four[1, 0] :]
        c, d = later[span + four[2, 0] :], later[span + four[3, 0] :]
        for_a, for_b, for_c, for_d = four[0, 1], four[1, 1], four[2, 1], four[3, 1]
        for cell in range(stop):
            one = min(narrow(a[cell] + for_a), narrow(b[cell] + for_b))
            other = min(narrow(c[cell] + for_c), narrow(d[cell] + for_d))
            lowest[cell] = min(lowest[cell], min(one, other))


@kernel
def _gather(row: Values, source: Values, cost: int, grid: Grid, fraction: int) -> None:
    narrow, whole, fractions = row.dtype.type, grid.whole, grid.fraction
    for cell in range(0, grid.close_cells, LANES):
        lower_lanes(row, cell, source, whole, fractions, np.uint32(fraction), narrow(cost))
    for cell in range(grid.close_cells, row.size):
        index = whole[cell] + ((fractions[cell] + fraction) >> FRACTION_BITS)
        row[cell] = min(row[cell], narrow(source[index] + cost))


@kernel
def _unpack(row: Values, choices: Ranks, bits: int, never: int) -> None:
    narrow = row.dtype.type
    mask, limit = narrow((1 << bits) - 1), narrow(never // 2)
    for cell in range(row.size):
        choices[cell] = row[cell] & mask
        row[cell] = narrow(row[cell] & ~mask) if row[cell] < limit else narrow(never)


@kernel
def follow(grid: Grid, moves: Moves, choices: Ranks, cell: int, ranks: Ints) -> int:
    """Write the ranks of the chosen orders from a cell that can finish. Return the last cell."""
    for step in range(len(choices)):
        ranks[step] = choices[step, cell]
        decayed = (np.int64(grid.whole[cell]) - grid.offset) << FRACTION_BITS
        level = decayed + np.int64(grid.fraction[cell]) + moves.shifts[step, ranks[step]]
        cell = min(level >> FRACTION_BITS, grid.whole.size - 2)
    return cell
