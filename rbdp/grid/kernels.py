"""Kernels for the paper's recursion on a grid of levels, run backward in time.

    V[t][cell] = min over orders of  cost[t, order] + V[t + 1][floor(g(cell) + shift[t, order])]

Levels and shifts are fixed-point numbers of cells. Orders whose shifts have the same
fraction round alike, so they are an add-and-minimum over slices, which compiles to SIMD,
and only their group needs a gather.

Costs are whole ticks, with the order's rank in the low bits. The minimum thus carries its
own choice, and only the choices are stored: a byte a cell.

The transition is restated in whole numbers, as its rounding is the method. `rounding.py` takes
the decay and the shifts from the model, and replays the plan through it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..jit import borrowing, copy, fill, inlined, kernel
from .permute import LANES, load, lower, store

FORBIDDEN = -(2**62)
FRACTION_BITS = 30
_FRACTION_MASK = 2**FRACTION_BITS - 1
_CHUNK, _FEWEST_TO_CUT = 256, 5
# The rows of `Scratch.values`. The first two take turns as the next row and the new one. The next
# row also stands as an order sees it that may spill. Three groups are gathered at once, each from
# a row of its own.
_SPILLING, _LOWEST, _AT_ONCE = 2, 3, 3
_SHIFT, _KEY = range(2)
_START, _LIMIT, _COST = range(3)
_CELL, _WHOLE = range(2)
_CACHE_LINE_BYTES = 64
# Unsigned positions spare numba's test for negative ones.
_at = np.uint64

Values = NDArray[np.signedinteger[Any]]
Ranks = NDArray[np.unsignedinteger[Any]]


class Grid(NamedTuple):
    """The decayed level of each cell, raised by `offset` whole cells.

    One more entry than there are cells stands for the initial level, which is not rounded.
    """

    decayed: Ints
    # `decayed` again, in runs of cells whose levels lie within one load of `LANES` values:
    runs: NDArray[np.int32]  # (runs, 2): the first _CELL and the _WHOLE part of its level
    wholes: NDArray[np.uint8]  # `LANES` a run: the whole part, less that of the first cell
    fractions: NDArray[np.int32]
    offset: int
    top: int  # the highest cell that an order may reach without spilling


class Moves(NamedTuple):
    """The first three are (steps, orders), sorted so that the order that moves least is first."""

    shifts: Ints
    ticks: Ints  # above those of the step's cheapest order
    spills: NDArray[np.bool_]
    allowed: Ints  # (steps, 2): the lowest and highest cell to end on
    rank_bits: int

    def window(self, start: int, stop: int) -> "Moves":
        steps = slice(start, stop)
        return Moves(
            self.shifts[steps],
            self.ticks[steps],
            self.spills[steps],
            self.allowed[steps],
            self.rank_bits,
        )


class Scratch(NamedTuple):
    values: Values  # rows of cells, each after a pad of `never`
    pad: int
    never: int  # marks a cell with no way to finish
    members: Ints  # (orders, 2): the _SHIFT in whole cells and the _KEY of one group's orders
    # (3, 3): each gather's _START in `values`, the _LIMIT above which a fraction carries, its _COST
    terms: Ints
    so_far: Values  # `LANES` a run: the least of the groups that have been gathered
    done: Ints  # (orders)


def make_grid(decayed: Ints, offset: int, top: int) -> Grid:
    wholes, fractions = np.divmod(decayed, 2**FRACTION_BITS)
    firsts = _run_starts(wholes)
    ends = np.append(firsts[1:], decayed.size)[:, np.newaxis]
    cells = np.minimum(firsts[:, np.newaxis] + np.arange(LANES), ends - 1)
    runs = np.column_stack([firsts, wholes[firsts]]).astype(np.int32)
    within = (wholes[cells] - wholes[cells[:, :1]]).astype(np.uint8)
    parts = fractions[cells].astype(np.int32)
    return Grid(decayed, runs, within.ravel(), parts.ravel(), offset, top)


@kernel
def _run_starts(wholes: Ints) -> Ints:
    """The last place of a load is left for a fraction that carries."""
    firsts = np.zeros(wholes.size, np.int64)
    count = 1
    for cell in range(wholes.size):
        first = firsts[count - 1]
        if cell - first == LANES or not 0 <= wholes[cell] - wholes[first] < LANES - 1:
            firsts[count] = cell
            count += 1
    return firsts[:count]


def make_scratch(grid: Grid, orders: int, dtype: type[Any], never: int) -> Scratch:
    pad = (int(grid.decayed.max() >> FRACTION_BITS) // LANES + 3) * LANES
    stride = (grid.decayed.size // LANES + 2) * LANES + 2 * pad
    values = np.full((_LOWEST + _AT_ONCE) * stride + _CACHE_LINE_BYTES, never, dtype)
    skipped = -values.ctypes.data % _CACHE_LINE_BYTES // values.itemsize
    values = values[skipped : skipped - _CACHE_LINE_BYTES]
    members, terms, done = (np.empty(n, np.int64) for n in ((orders, 2), (_AT_ONCE, 3), orders))
    return Scratch(values, pad, never, members, terms, np.empty(grid.wholes.size, dtype), done)


@borrowing
def recurse(grid: Grid, moves: Moves, row: Values, choices: Ranks, scratch: Scratch) -> bool:
    """Turn the last `row` into the first, and fill `choices`. False if a sum might overflow.

    Rows are known only up to a constant, and are never negative. A row of `choices` has `LANES`
    places to spare, and other bits above each rank.
    """
    steps, orders = moves.shifts.shape
    cells = row.size - 1
    bits = moves.rank_bits
    values, never, pad = scratch.values, scratch.never, scratch.pad
    stride = values.size // (_LOWEST + _AT_ONCE)
    later, new, spilling = pad, stride + pad, _SPILLING * stride + pad
    high = _rebase(row, never)
    copy(values, later, row, 0, row.size)
    for step in range(steps - 1, -1, -1):
        any_spills, dearest = False, 0
        for rank in range(orders):
            any_spills |= moves.spills[step, rank]
            dearest = max(dearest, (moves.ticks[step, rank] + 1) << bits)
            scratch.done[rank] = moves.shifts[step, rank] == FORBIDDEN
        if dearest >= never - high:
            high = _rebase(values[later : later + row.size], never)
            if dearest >= never - high:
                return False
        high += dearest
        fill(values[later : later + moves.allowed[step, 0]], never)
        if any_spills:
            copy(values, spilling, values, later, cells)
            fill(values[spilling + cells : spilling + cells + pad], values[later + cells - 1])
        fill(values[later + moves.allowed[step, 1] + 1 : later + row.size + LANES], never)
        groups, is_first = 0, True
        for leader in range(orders):
            if not scratch.done[leader]:
                if groups == _AT_ONCE:
                    _gather(grid, is_first, 0, 0, choices[step], scratch)
                    groups, is_first = 0, False
                source = spilling if moves.spills[step, leader] else later
                _join_group(grid, moves, step, leader, source, groups, scratch)
                groups += 1
        if groups:
            _gather(grid, is_first, new, bits, choices[step], scratch)
        else:
            fill(values[new : new + row.size], never)
        later, new = new, later
    copy(row, 0, values, later, row.size)
    return True


@borrowing
def _rebase(row: Values, never: int) -> int:
    """Make the least value zero. Returns the most that is not `never`."""
    low, high = never, 0
    for value in row:
        low = min(low, value)
    for cell in range(row.size):
        if row[cell] < never:
            row[cell] -= low
            high = max(high, row[cell])
    return high


@inlined
def _join_group(
    grid: Grid, moves: Moves, step: int, leader: int, source: int, slot: int, scratch: Scratch
) -> None:
    """Make one term of the orders that round and spill as the leader does."""
    values, members, done, pad = scratch.values, scratch.members, scratch.done, scratch.pad
    fraction = moves.shifts[step, leader] & _FRACTION_MASK
    spills = moves.spills[step, leader]
    count = 0
    cells = grid.decayed.size - 1
    for rank in range(leader, done.size):
        shift = moves.shifts[step, _at(rank)]
        if shift & _FRACTION_MASK != fraction or done[_at(rank)]:
            continue
        if moves.spills[step, rank] == spills:
            whole = min(max((shift >> FRACTION_BITS) - grid.offset, -pad), cells)
            members[count, _SHIFT] = whole
            done[rank] = True
            members[count, _KEY] = (moves.ticks[step, rank] << moves.rank_bits) + rank
            count += 1
    start, cost = source + members[0, _SHIFT], members[0, _KEY]
    if count > 1:
        end = cells + pad if spills else _useful_end(values[source:], grid.top, members[:count])
        start, cost = (_LOWEST + slot) * (values.size // (_LOWEST + _AT_ONCE)), 0
        _lowest_of(values[start : start + pad], values, source, end, members[:count], scratch.never)
    for unused in range(slot, _AT_ONCE):
        scratch.terms[unused, _START], scratch.terms[unused, _COST] = start, cost
        scratch.terms[unused, _LIMIT] = _FRACTION_MASK - fraction


@inlined
def _useful_end(later: Values, top: int, members: Ints) -> int:
    """No member of a group but the first can win by reaching this cell or a higher one.

    Where each member buys the same more than the one before, that lot is wasted on a cell whose
    value it lowers by no more than it costs.
    """
    if len(members) < _FEWEST_TO_CUT:
        return top + 1
    stride = members[1, _SHIFT] - members[0, _SHIFT]
    cost = members[1, _KEY] - members[0, _KEY]
    for place in range(1, len(members)):
        if members[place, _SHIFT] - members[place - 1, _SHIFT] != stride or stride <= 0:
            return top + 1
        cost = min(cost, members[place, _KEY] - members[place - 1, _KEY])
    narrow = later.dtype.type
    end = top + 1
    while end - _CHUNK >= stride:
        saved = narrow(cost)
        for cell in range(_CHUNK):
            at = end - _CHUNK + cell
            saved = max(saved, narrow(later[_at(at - stride)] - later[_at(at)]))
        if saved > cost:
            break
        end -= _CHUNK
    return end


@inlined
def _lowest_of(
    lowest: Values, values: Values, source: int, end: int, members: Ints, never: int
) -> None:
    """Four orders a pass: the loop is bound by its loads and stores, not by its sums."""
    narrow = lowest.dtype.type
    last = len(members) - 1
    at_a, for_a = source + members[0, _SHIFT], members[0, _KEY]
    for i in range(lowest.size):
        lowest[i] = min(narrow(values[_at(at_a + i)] + for_a), narrow(never))
    for a in range(1, last + 1, 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        at_a, at_b = source + members[a, _SHIFT], source + members[b, _SHIFT]
        at_c, at_d = source + members[c, _SHIFT], source + members[d, _SHIFT]
        for_a, for_b = members[a, _KEY], members[b, _KEY]
        for_c, for_d = members[c, _KEY], members[d, _KEY]
        useful = source + end - min(min(at_a, at_b), min(at_c, at_d))
        for i in range(min(-(-useful // LANES) * LANES, lowest.size)):
            one = min(narrow(values[_at(at_a + i)] + for_a), narrow(values[_at(at_b + i)] + for_b))
            two = min(narrow(values[_at(at_c + i)] + for_c), narrow(values[_at(at_d + i)] + for_d))
            lowest[i] = min(lowest[i], min(one, two))


@borrowing
def _gather(
    grid: Grid, is_first: bool, new: int, rank_bits: int, choices: Ranks, scratch: Scratch
) -> None:
    """Lower `so_far` to what three terms give. With a row `new`, that goes there and to `choices`.

    The spare lanes of a run are overwritten by the next run.
    """
    values, terms, so_far, runs = scratch.values, scratch.terms, scratch.so_far, grid.runs
    at_a, limit_a, for_a = terms[0, _START], terms[0, _LIMIT], terms[0, _COST]
    at_b, limit_b, for_b = terms[1, _START], terms[1, _LIMIT], terms[1, _COST]
    at_c, limit_c, for_c = terms[2, _START], terms[2, _LIMIT], terms[2, _COST]
    nothing = load(values, 0)
    for run in range(len(runs)):
        cell, whole = runs[run, _CELL], runs[run, _WHOLE]
        lane = run * LANES
        wholes, fractions = load(grid.wholes, lane), load(grid.fractions, lane)
        least = nothing if is_first else load(so_far, lane)
        least = lower(least, load(values, at_a + whole), wholes, fractions, limit_a, for_a)
        least = lower(least, load(values, at_b + whole), wholes, fractions, limit_b, for_b)
        least = lower(least, load(values, at_c + whole), wholes, fractions, limit_c, for_c)
        if new:
            store(values, new + cell, least, -1 << rank_bits)
            store(choices, cell, least, -1)
        else:
            store(so_far, lane, least, -1)


@borrowing
def follow(grid: Grid, moves: Moves, choices: Ranks, cell: int, ranks: Ints) -> int:
    """Write the ranks of the chosen orders from a cell that can finish. Return the last cell."""
    for step in range(len(choices)):
        ranks[step] = choices[step, cell] & (1 << moves.rank_bits) - 1
        level = grid.decayed[cell] + moves.shifts[step, ranks[step]]
        cell = min((level >> FRACTION_BITS) - grid.offset, grid.decayed.size - 2)
    return cell
