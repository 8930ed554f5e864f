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

from ..jit import Ints, apart, borrowing, copy, fill, part
from .permute import FRACTION_BITS, LANES, lower_lanes

FORBIDDEN = -(2**62)
_FRACTION_MASK = 2**FRACTION_BITS - 1
_CHUNK, _FEWEST_TO_CUT = 256, 5
# The rows of `Scratch.values`. The next row stands as an order sees it that may not spill, and
# as one that may. Three groups are gathered at once, each from a row of its own.
_LATER, _SPILLING, _NEW, _LOWEST = range(4)
_AT_ONCE = 3
_SHIFT, _KEY = range(2)
_MOVE, _COST = range(2)
# Unsigned positions spare numba's test for negative ones.
_at = np.uint64

Values = NDArray[np.signedinteger[Any]]
Ranks = NDArray[np.unsignedinteger[Any]]


class Grid(NamedTuple):
    """The decayed level of each cell, raised by `offset` whole cells.

    One more entry than there are cells stands for the initial level, which is not rounded.
    """

    decayed: Ints
    # For the cells that can be gathered `LANES` at a time, `decayed` again in less room:
    firsts: Ints  # of each first lane
    wholes: NDArray[np.uint8]  # the whole part, less that of the first lane
    fractions: NDArray[np.int32]
    offset: int
    top: int  # the highest cell that an order may reach without spilling


class Moves(NamedTuple):
    """Each array is (steps, orders), sorted so that the order that moves least is first."""

    shifts: Ints
    ticks: Ints  # above those of the step's cheapest order
    spills: NDArray[np.bool_]
    rank_bits: int

    def window(self, start: int, stop: int) -> "Moves":
        steps = slice(start, stop)
        return Moves(self.shifts[steps], self.ticks[steps], self.spills[steps], self.rank_bits)


class Scratch(NamedTuple):
    values: Values  # rows of cells, each after a pad of `never`
    pad: int
    never: int  # marks a cell with no way to finish
    members: Ints  # (orders, 2): the _SHIFT in whole cells and the _KEY of one group's orders
    terms: Ints  # (3, 2): each gather's _MOVE from a decayed level into `values`, and its _COST
    # Two for each gather, by whether it moves the first lane by an even or an odd number of
    # places: the fraction of its move, less what the first lane carries.
    parts: NDArray[np.int32]
    done: Ints  # (orders)


def make_scratch(grid: Grid, orders: int, dtype: type[Any], never: int) -> Scratch:
    pad = (int(grid.decayed.max() >> FRACTION_BITS) // LANES + 3) * LANES
    stride = (grid.decayed.size // LANES + 1) * LANES + 2 * pad
    values = np.full((_LOWEST + _AT_ONCE) * stride, never, dtype)
    members, terms, done = (np.empty(n, np.int64) for n in ((orders, 2), (_AT_ONCE, 2), orders))
    return Scratch(values, pad, never, members, terms, np.empty(2 * _AT_ONCE, np.int32), done)


@borrowing
def recurse(grid: Grid, moves: Moves, row: Values, choices: Ranks, scratch: Scratch) -> bool:
    """Turn the last `row` into the first, and fill `choices`. False if a sum might overflow.

    Rows are known only up to a constant, and are never negative.
    """
    (steps, orders), cells, bits = moves.shifts.shape, row.size - 1, moves.rank_bits
    values, never, stride = (
        scratch.values,
        scratch.never,
        scratch.values.size // (_LOWEST + _AT_ONCE),
    )
    later, spilling, new = scratch.pad, _SPILLING * stride + scratch.pad, _NEW * stride
    high = _rebase(row, never)
    copy(values, later, row, 0, row.size)
    current = values[later : later + row.size]
    for step in range(steps - 1, -1, -1):
        any_spills, dearest = False, 0
        for rank in range(orders):
            any_spills |= moves.spills[step, rank]
            dearest = max(dearest, (moves.ticks[step, rank] + 1) << bits)
            scratch.done[rank] = moves.shifts[step, rank] == FORBIDDEN
        if dearest >= never - high:
            high = _rebase(current, never)
            if dearest >= never - high:
                return False
        high += dearest
        if any_spills:
            copy(values, spilling, values, later, cells)
            fill(values[spilling + cells : spilling + cells + scratch.pad], current[cells - 1])
        fill(current[grid.top + 1 :], never)
        groups, is_first = 0, True
        for leader in range(orders):
            if not scratch.done[leader]:
                source = spilling if moves.spills[step, leader] else later
                _join_group(grid, moves, step, leader, source, groups, scratch)
                groups += 1
            if groups == _AT_ONCE or (groups and leader == orders - 1):
                _gather(grid, new, groups, is_first, scratch)
                groups, is_first = 0, False
        if is_first:
            fill(values[new : new + row.size], never)
        _unpack(values[new : new + row.size], current, choices[step], (1 << bits) - 1)
    copy(row, 0, values, later, row.size)
    return True


@part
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


@part
def _join_group(
    grid: Grid, moves: Moves, step: int, leader: int, source: int, slot: int, scratch: Scratch
) -> None:
    """Make one term of the orders that round and spill as the leader does."""
    values, members, done, pad = scratch.values, scratch.members, scratch.done, scratch.pad
    fraction, spills = moves.shifts[step, leader] & _FRACTION_MASK, moves.spills[step, leader]
    count, cells = 0, grid.decayed.size - 1
    for rank in range(leader, done.size):
        shift = moves.shifts[step, _at(rank)]
        if shift & _FRACTION_MASK != fraction or done[_at(rank)]:
            continue
        if moves.spills[step, rank] == spills:
            whole = min(max((shift >> FRACTION_BITS) - grid.offset, -pad), cells)
            members[count, _SHIFT], done[rank] = whole, True
            members[count, _KEY] = (moves.ticks[step, rank] << moves.rank_bits) + rank
            count += 1
    start, cost = source + members[0, _SHIFT], members[0, _KEY]
    if count > 1:
        end = cells + pad if spills else _useful_end(values[source:], grid.top, members[:count])
        start, cost = (_LOWEST + slot) * (values.size // (_LOWEST + _AT_ONCE)), 0
        _lowest_of(values[start : start + pad], values, source, end, members[:count], scratch.never)
    for unused in range(slot, _AT_ONCE):
        scratch.terms[unused, _MOVE] = (start << FRACTION_BITS) + fraction
        scratch.terms[unused, _COST] = cost
        scratch.parts[2 * unused + (start & 1)] = fraction
        scratch.parts[2 * unused + 1 - (start & 1)] = fraction - 2**FRACTION_BITS


@part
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
    narrow, end = later.dtype.type, top + 1
    while end - _CHUNK >= stride:
        saved = narrow(cost)
        for cell in range(_CHUNK):
            at = end - _CHUNK + cell
            saved = max(saved, narrow(later[_at(at - stride)] - later[_at(at)]))
        if saved > cost:
            break
        end -= _CHUNK
    return end


@part
def _lowest_of(
    lowest: Values, values: Values, source: int, end: int, members: Ints, never: int
) -> None:
    """Four orders a pass: the loop is bound by its loads and stores, not by its sums."""
    narrow, last = lowest.dtype.type, len(members) - 1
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


@apart
def _gather(grid: Grid, new: int, groups: int, is_first: bool, scratch: Scratch) -> None:
    """Lower the new row to what three terms give."""
    values, terms, parts, decayed = scratch.values, scratch.terms, scratch.parts, grid.decayed
    narrow, close = values.dtype.type, grid.wholes.size
    by_a, by_b, by_c = terms[0, _MOVE], terms[1, _MOVE], terms[2, _MOVE]
    for_a, for_b, for_c = narrow(terms[0, _COST]), narrow(terms[1, _COST]), narrow(terms[2, _COST])
    old, pace = (0, 0) if is_first else (new, LANES)  # the first lanes of all are a pad
    for place in range(grid.firsts.size):
        first, cell = grid.firsts[place], place * LANES
        whole, a = first >> FRACTION_BITS, (first + by_a) >> FRACTION_BITS
        b, c = (first + by_b) >> FRACTION_BITS, (first + by_c) >> FRACTION_BITS
        three = (
            (a, parts[_at((a ^ whole) & 1)], for_a),
            (b, parts[_at(2 + ((b ^ whole) & 1))], for_b),
            (c, parts[_at(4 + ((c ^ whole) & 1))], for_c),
        )
        lower_lanes(values, new + cell, old, grid.wholes, grid.fractions, cell, three)
        old += pace
    for cell in range(close, decayed.size):
        least = scratch.never if is_first else values[new + cell]
        for term in range(groups):
            index = (decayed[cell] + terms[term, _MOVE]) >> FRACTION_BITS
            least = min(least, values[index] + terms[term, _COST])
        values[new + cell] = least


@part
def _unpack(keys: Values, row: Values, choices: Ranks, mask: int) -> None:
    narrow = row.dtype.type
    low_bits, high_bits, most = narrow(mask), narrow(~mask), narrow(np.iinfo(choices.dtype).max)
    for cell in range(keys.size):
        key = keys[cell]
        # The clip changes nothing, but lets the processor pack the ranks in one instruction.
        choices[cell] = min(max(narrow(key & low_bits), narrow(0)), most)
        row[cell] = narrow(key & high_bits)


@borrowing
def follow(grid: Grid, moves: Moves, choices: Ranks, cell: int, ranks: Ints) -> int:
    """Write the ranks of the chosen orders from a cell that can finish. Return the last cell."""
    for step in range(len(choices)):
        ranks[step] = choices[step, cell]
        level = grid.decayed[cell] + moves.shifts[step, ranks[step]]
        cell = min((level >> FRACTION_BITS) - grid.offset, grid.decayed.size - 2)
    return cell
