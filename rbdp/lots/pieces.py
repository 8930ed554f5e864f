"""Kernels for the cost-to-go as a step function of the level.

    V[t](level) = min over orders of  cost[t, order] + V[t + 1](transition(level, order))

The transition rises with the level and the cost does not depend on it, so a step function
stays one: its edges move through the inverse transition, and nothing is rounded.

Piece `i` of a row covers `edges[i - 1] <= level < edges[i]`. The first and the last piece
lie outside the storage and are infinite. A row with too many pieces is lowered, never
raised, so every row is a lower bound.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Floats32, Ints
from ..jit import borrowing, copy, fill, inlined
from ..model.discrete import DiscreteModel
from ..model.levels import level_range_kwh
from ..model.losses import undo_decay
from .envelope import Scratch, lowest_over_orders

_ONE = np.uint64(1)

Row = tuple[Floats, Floats]  # upper edges and values


class Rows(NamedTuple):
    """Step functions end to end, the last step first: row `r` is `ends[r]:ends[r + 1]`."""

    edges_kwh: Floats
    values_eur: Floats
    ends: Ints

    @property
    def nbytes(self) -> int:
        return self.edges_kwh.nbytes + self.values_eur.nbytes


class Guide(NamedTuple):
    """Steers where precision is spent. No bound rests on it."""

    reach_eur: Floats32  # (steps, cells): the rough cost of reaching a level; no cells for even
    noise_eur: float  # how rough


@borrowing
def recurse(
    model: DiscreteModel, rows: Rows, max_pieces: int, guide: Guide | None, scratch: Scratch
) -> bool:
    """Fill `rows` from its row 0. With no guide, False as soon as a row has too many pieces."""
    steps = len(model.shift_kwh)
    all_edges, all_values = rows.edges_kwh, rows.values_eur
    edges = scratch.values[scratch.values.size // 3 :]
    coarseness = 1e-6
    for row in range(steps):
        step = steps - 1 - row
        start, stop = rows.ends[row], rows.ends[row + 1]
        count = lowest_over_orders(
            model, step, all_edges[start:stop], all_values[start:stop], scratch
        )
        low_kwh, high_kwh = level_range_kwh(model, step)
        low_kwh, high_kwh = low_kwh - scratch.margin_kwh, high_kwh + scratch.margin_kwh
        count = _tidy(model, scratch, count, low_kwh, high_kwh, edges)
        if count <= max_pieces:
            copy(all_edges, stop + 1, edges, 0, count)
            copy(all_values, stop + 1, scratch.values, 0, count)
        elif guide is None:  # numba compiles only the branch that the guide's type allows
            return False
        else:
            own = edges[:count], scratch.values[:count]
            slack_eur = edges[count : 2 * count]
            _weigh(model, own, guide.reach_eur[step], guide.noise_eur, slack_eur)
            into = all_edges[stop + 1 :], all_values[stop + 1 :]
            count, coarseness = coarsen(own, slack_eur, coarseness, into, max_pieces)
        all_edges[stop], all_values[stop] = low_kwh, math.inf
        all_edges[stop + count + 1] = all_values[stop + count + 1] = math.inf
        rows.ends[row + 2] = stop + count + 2
    return True


@inlined
def _tidy(
    model: DiscreteModel,
    scratch: Scratch,
    count: int,
    lowest_kwh: float,
    highest_kwh: float,
    edges: Floats,
) -> int:
    """Undo the decay, cut to the allowed levels, drop empty pieces, and join equal ones."""
    previous_kwh = lowest_kwh
    kept = np.uint64(0)
    low_eur, high_eur = -math.inf, math.inf
    values = scratch.values
    unit_kwh = 1 / scratch.units_per_kwh
    for piece in range(count):
        edge_kwh = undo_decay(model, scratch.marks[piece] * unit_kwh)
        value_eur = values[piece]
        edge_kwh = min(highest_kwh, edge_kwh) if piece < count - 1 else highest_kwh
        if edge_kwh > previous_kwh:
            low_eur, high_eur = min(value_eur, low_eur), max(value_eur, high_eur)
            if low_eur < high_eur - scratch.noise_eur:
                kept += _ONE
                low_eur, high_eur = value_eur, value_eur
            edges[kept - _ONE], values[kept - _ONE], previous_kwh = edge_kwh, low_eur, edge_kwh
    return np.int64(kept)  # type: ignore[return-value]


@borrowing
def coarsen(
    row: Row, slack_eur: Floats, coarseness: float, into: Row, max_pieces: int
) -> tuple[int, float]:
    """Lower a row, without its two outer pieces, to at most `max_pieces`.

    Returns how many are left, and the coarseness to try first on the next row.
    """
    kept = _merge(row, slack_eur, coarseness, into, max_pieces)
    while kept > max_pieces and coarseness < 1e12:
        coarseness *= 1.5
        kept = _merge(row, slack_eur, coarseness, into, max_pieces)
    if kept > max_pieces:
        kept = _merge_evenly(row, into, max_pieces)
        coarseness = 1e3
    # Aim a little below the cap, so that the next row mostly fits at the first try.
    return kept, max(coarseness * max(kept / (0.85 * max_pieces), 0.5), 1e-12)


@borrowing
def _merge(row: Row, slack_eur: Floats, scale: float, into: Row, max_pieces: int) -> int:
    """Join neighbours at their minimum, lowering none by more than `scale` times its slack.

    An infinite piece never joins a finite one, so the feasible levels stay exact. Stops as
    soon as the count passes `max_pieces`.
    """
    (edges, values), (new_edges, new_values) = row, into
    count = np.uint64(0)
    low_eur, floor_eur = -math.inf, math.inf
    for piece in range(slack_eur.size):
        value_eur = values[piece]
        own_floor_eur = value_eur - scale * slack_eur[piece]
        low_eur, floor_eur = min(low_eur, value_eur), max(floor_eur, own_floor_eur)
        if low_eur < floor_eur:
            count += _ONE
            low_eur, floor_eur = value_eur, own_floor_eur
            if count > np.uint64(max_pieces):
                break
        new_edges[count - _ONE], new_values[count - _ONE] = edges[piece], low_eur
    return np.int64(count)  # type: ignore[return-value]


@borrowing
def _merge_evenly(row: Row, into: Row, max_pieces: int) -> int:
    """The last resort where the feasible levels alone have too many gaps: close some."""
    for piece in range(max_pieces):
        start, stop = piece * row[0].size // max_pieces, (piece + 1) * row[0].size // max_pieces
        into[0][piece], into[1][piece] = row[0][stop - 1], math.inf
        for joined in range(start, stop):
            into[1][piece] = min(into[1][piece], row[1][joined])
    return max_pieces


@borrowing
def _weigh(
    model: DiscreteModel, row: Row, guide_eur: Floats32, noise_eur: float, slack_eur: Floats
) -> None:
    """Give each piece more slack the more the best plan through it seems to lose."""
    edges, values = row
    cells = guide_eur.size
    if cells == 0:
        fill(slack_eur, 1.0)
        return
    cells_per_kwh = cells / (model.capacity_kwh - model.min_level_kwh + 1e-6)
    cell, best_eur = 0, math.inf
    for piece in range(slack_eur.size):
        last = min(int((edges[piece] - model.min_level_kwh) * cells_per_kwh), cells - 1)
        reach_eur = guide_eur[cell]
        while cell < last:
            cell += 1
            reach_eur = min(reach_eur, guide_eur[cell])
        slack_eur[piece] = reach_eur + values[piece]
        best_eur = min(best_eur, slack_eur[piece])
    for piece in range(slack_eur.size):
        loss_eur = slack_eur[piece] - best_eur
        slack_eur[piece] = noise_eur + loss_eur if loss_eur < math.inf else 0.0
