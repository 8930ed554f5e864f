"""Kernels for a lower bound on the cost-to-go, on even cells of the level.

With little self-discharge a row has far too many pieces. Even cells need no edges, so a step is
an add-and-minimum over shifted slices, which compiles to SIMD.

Each step has a grid of its own. Its cells are as much wider than the next step's as the
self-discharge shrinks them, and they are placed so that one order, the reference, takes each
cell exactly onto a cell. Any other order takes it onto parts of two, and gets the lower of
their values. So the bound gives away less than a cell of energy, and only in the steps in
which a plan leaves the reference. The transition is restated in `_place`, as a shift by whole
cells, since that is the method; plans are found and billed with the model's own.

Values are whole ticks above a row's offset, rounded down. A row is cut into tiles, of which
the first and the last are padding. An order is skipped on a tile where it cannot win.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..jit import borrowing, fill, inlined
from ..model.discrete import DiscreteModel
from ..model.levels import level_range_kwh

_TILE_BITS = 9
TILE = 1 << _TILE_BITS
MOST_TICKS = 2**28  # higher values are lowered to this
NEVER = 4 * MOST_TICKS
# Cell `TILE + i` starts `i` widths above the origin.
ORIGIN, WIDTH, OFFSET = range(3)
_SHIFT, _TICKS, _SPILL_FROM = range(3)
_FAR = 2**40
# Unsigned positions spare numba's test for negative ones.
_at, _narrow = np.uint64, np.int32

Ticks = NDArray[np.int32]


class Cells(NamedTuple):
    """The rows of some steps and the row after them. Two rows of `ticks` serve in turn."""

    ticks: Ticks  # (steps + 1 or 2, whole tiles)
    frames: Floats  # (steps + 1, 3): ORIGIN and WIDTH in kWh, OFFSET in EUR
    tick_eur: float


class Scratch(NamedTuple):
    moves: Ints  # (orders, 3): _SHIFT, _TICKS and _SPILL_FROM
    contenders: Ints  # (orders + 3, 2): the first two of those
    extremes: Ints  # (2, tiles, 2): the least and most of each tile, for two rows in turn
    loose: Ticks  # (TILE + 1): the minimum over the orders that fall between cells


def make_scratch(orders: int, tiles: int) -> Scratch:
    shapes = (orders, 3), (orders + 3, 2), (2, tiles, 2)
    moves, contenders, extremes = (np.empty(shape, np.int64) for shape in shapes)
    return Scratch(moves, contenders, extremes, np.empty(TILE + 1, np.int32))


@borrowing
def recurse(
    model: DiscreteModel,
    references: Ints,
    cells: Cells,
    margin_kwh: float,
    is_bound: bool,
    scratch: Scratch,
) -> None:
    """Fill `cells` from its last row, whose `extremes` are in `scratch`.

    Unless `is_bound`, an order goes to the nearest cell. That proves nothing, but its errors
    do not all point one way, so it is the better guide to a plan.
    """
    ticks, frames, moves, extremes = cells.ticks, cells.frames, scratch.moves, scratch.extremes
    for step in range(references.size - 1, -1, -1):
        row, later = ticks[step % len(ticks)], ticks[(step + 1) % len(ticks)]
        own, ahead = extremes[step & 1], extremes[(step + 1) & 1]
        least = MOST_TICKS
        for tile in range(len(ahead)):
            least = min(least, ahead[tile, 0])
        reference = references[step]
        full = _place(model, step, reference, cells, margin_kwh, is_bound, least, moves)
        low_kwh, high_kwh = level_range_kwh(model, step)
        first = TILE + int((low_kwh - margin_kwh - frames[step, ORIGIN]) / frames[step, WIDTH])
        stop = TILE + int((high_kwh + margin_kwh - frames[step, ORIGIN]) / frames[step, WIDTH]) + 1
        for tile in range(len(own)):
            start = tile * TILE
            exact, exact_ticks = 0, 0
            fill(scratch.loose, NEVER)
            inside = min(max(stop - start, 0), TILE) if tile else 0
            if inside:
                exact, exact_ticks = _lower_loose(later, ahead, tile, reference, full, scratch)
            own[tile, 0], own[tile, 1] = _finish(
                row, start, inside, scratch.loose, is_bound, later, exact, exact_ticks
            )
            if inside and start < first:  # below the step's limit; the least may stay too low
                fill(row[start : min(first, start + TILE)], NEVER)
                own[tile, 1] = NEVER


@inlined
def _place(
    model: DiscreteModel,
    step: int,
    reference: int,
    cells: Cells,
    margin_kwh: float,
    is_bound: bool,
    least: int,
    moves: Ints,
) -> int:
    """Set a step's frame and its `moves`. Returns the next row's cell of a full storage."""
    frames = cells.frames
    retention = model.retention
    lowest_kwh = model.min_level_kwh - margin_kwh
    next_kwh, width_kwh = frames[step + 1, ORIGIN], frames[step + 1, WIDTH]
    lands = (retention * lowest_kwh + model.shift_kwh[step, reference] - next_kwh) / width_kwh
    origin_kwh = lowest_kwh - (lands - np.floor(lands)) * width_kwh / retention
    full = TILE + int((level_range_kwh(model, step + 1)[1] - next_kwh) / width_kwh)
    reference_eur = model.cost_eur[step, reference]
    cheapest = 0.0
    for order in range(len(moves)):
        if not math.isnan(model.shift_kwh[step, order]):
            more = np.floor((model.cost_eur[step, order] - reference_eur) / cells.tick_eur)
            cheapest = min(cheapest, more)
    for order in range(len(moves)):
        shift = (retention * origin_kwh + model.shift_kwh[step, order] - next_kwh) / width_kwh
        shift = np.floor(shift if is_bound and order != reference else shift + 0.5)
        whole = int(min(max(-_FAR, shift), _FAR))  # a forbidden order leads far below
        more = np.floor((model.cost_eur[step, order] - reference_eur) / cells.tick_eur) - cheapest
        moves[order, _SHIFT] = whole
        moves[order, _TICKS] = int(min(MOST_TICKS, more)) - least
        spills = order < model.spill_orders[step]
        moves[order, _SPILL_FROM] = full - whole + (order == reference) if spills else _FAR
    frames[step, ORIGIN], frames[step, WIDTH] = origin_kwh, width_kwh / retention
    least_eur = (cheapest + least) * cells.tick_eur
    frames[step, OFFSET] = frames[step + 1, OFFSET] + reference_eur + least_eur
    return int(full)


@inlined
def _lower_loose(
    later: Ticks, extremes: Ints, tile: int, reference: int, full: int, scratch: Scratch
) -> tuple[int, int]:
    """Fill `scratch.loose` for a tile. Returns where the reference leads, and its ticks."""
    moves, contenders, loose = scratch.moves, scratch.contenders, scratch.loose
    start = tile * TILE
    ceiling, last_source = 2 * MOST_TICKS, len(extremes) - 2
    for order in range(len(moves)):
        source = tile + (moves[order, _SHIFT] >> _TILE_BITS)
        if 0 <= source <= last_source:
            most = max(extremes[_at(source), 1], extremes[_at(source + 1), 1])
            ceiling = min(ceiling, most + moves[order, _TICKS])
    count = exact = exact_ticks = 0
    for order in range(len(moves)):
        shift, ticks = moves[order, _SHIFT], moves[order, _TICKS]
        if later[full] + ticks <= ceiling:
            spilt = _narrow(later[full] + ticks)
            for cell in range(max(moves[order, _SPILL_FROM] - start, 0), TILE + 1):
                loose[_at(cell)] = min(loose[_at(cell)], spilt)
        source = tile + (shift >> _TILE_BITS)
        if not 0 <= source <= last_source:
            continue
        if min(extremes[_at(source), 0], extremes[_at(source + 1), 0]) + ticks > ceiling:
            continue
        if order == reference:
            exact, exact_ticks = start + shift, ticks
            continue
        for place in range(count, count + 4):  # the last one also fills up its group of four
            contenders[_at(place), _SHIFT], contenders[_at(place), _TICKS] = start + shift, ticks
        count += 1
    for first in range(0, count, 4):  # the loop is bound by its loads and stores, not its sums
        a, b = contenders[first, _SHIFT], contenders[first + 1, _SHIFT]
        c, d = contenders[first + 2, _SHIFT], contenders[first + 3, _SHIFT]
        for_a, for_b = contenders[first, _TICKS], contenders[first + 1, _TICKS]
        for_c, for_d = contenders[first + 2, _TICKS], contenders[first + 3, _TICKS]
        for cell in range(TILE + 1):
            one = min(_narrow(later[_at(a + cell)] + for_a), _narrow(later[_at(b + cell)] + for_b))
            two = min(_narrow(later[_at(c + cell)] + for_c), _narrow(later[_at(d + cell)] + for_d))
            loose[cell] = min(loose[cell], min(one, two))
    return exact, exact_ticks


@inlined
def _finish(
    row: Ticks,
    start: int,
    inside: int,
    loose: Ticks,
    is_bound: bool,
    later: Ticks,
    exact: int,
    exact_ticks: int,
) -> tuple[int, int]:
    """Write a tile, of which `inside` cells lie within the storage. Returns its extremes."""
    least, most = _narrow(NEVER), _narrow(0 if inside == TILE else NEVER)
    for cell in range(inside):
        value = min(loose[cell], loose[_at(cell + is_bound)])
        value = min(value, _narrow(later[_at(exact + cell)] + exact_ticks))
        value = min(value, _narrow(MOST_TICKS)) if value < 3 * MOST_TICKS else _narrow(NEVER)
        row[_at(start + cell)] = value
        least, most = min(least, value), max(most, value)
    fill(row[start + inside : start + TILE], NEVER)
    return least, most  # type: ignore[return-value]
