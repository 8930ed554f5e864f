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

from ..jit import Floats, Floats32, Ints, borrowing
from ..model.losses import undo_decay
from ..model.physics import Physics
from .envelope import Pieces, Scratch, lowest_over_orders

# Sums of the same costs in another order differ by less than this.
_NOISE_EUR = 1e-9
_ONE = np.uint64(1)


class Rows(NamedTuple):
    """Step functions end to end, the last step first: row `r` is `ends[r]:ends[r + 1]`."""

    edges_kwh: Floats
    values_eur: Floats
    ends: Ints

    @property
    def nbytes(self) -> int:
        return self.edges_kwh.nbytes + self.values_eur.nbytes


@borrowing
def recurse(
    physics: Physics,
    rows: Rows,
    max_pieces: int,
    margin_kwh: float,
    guide_eur: Floats32,
    guide_noise_eur: float,
    may_merge: bool,
    scratch: Scratch,
) -> bool:
    """Fill `rows` from its row 0. False if a row has too many pieces and may not be merged.

    Levels count as feasible up to `margin_kwh` beyond their bounds. `guide_eur` is
    (steps, cells), the rough cost of reaching each level; with no cells, all levels are
    kept equally precise.
    """
    steps, edges, values = len(physics.shift_kwh), scratch.edges[0], scratch.values[0]
    lowest_kwh, highest_kwh = physics.min_level_kwh - margin_kwh, physics.capacity_kwh + margin_kwh
    all_edges, all_values = rows.edges_kwh, rows.values_eur
    coarseness = 1e-6

    for row in range(steps):
        step, start, stop = steps - 1 - row, rows.ends[row], rows.ends[row + 1]
        later = all_edges[start:stop], all_values[start:stop]
        count, edge_kwh = lowest_over_orders(physics, step, later, margin_kwh, scratch), lowest_kwh
        for piece in range(count - 1):
            edge_kwh = max(min(undo_decay(physics, edges[piece]), highest_kwh), edge_kwh)
            edges[piece] = edge_kwh
        edges[count - 1] = highest_kwh

        into = all_edges[stop + 1 :], all_values[stop + 1 :]
        slack_eur = scratch.values[1, :count]
        for piece in range(count):
            slack_eur[piece] = 0.0
        kept = _merge((edges, values), slack_eur, 0.0, into, max_pieces)
        if kept > max_pieces:
            if not may_merge:
                return False
            _weigh(physics, (edges, values), guide_eur[step], guide_noise_eur, slack_eur)
            kept = _merge((edges, values), slack_eur, coarseness, into, max_pieces)
            while kept > max_pieces and coarseness < 1e12:
                coarseness *= 1.5
                kept = _merge((edges, values), slack_eur, coarseness, into, max_pieces)
            if kept > max_pieces:
                kept, coarseness = _merge_evenly((edges, values), count, into, max_pieces), 1e3
            # Aim a little below the cap, so that the next row mostly fits at the first try.
            coarseness = max(coarseness * max(kept / (0.85 * max_pieces), 0.5), 1e-12)
        all_edges[stop], all_values[stop] = lowest_kwh, math.inf
        all_edges[stop + kept + 1], all_values[stop + kept + 1] = math.inf, math.inf
        rows.ends[row + 2] = stop + kept + 2
    return True


@borrowing
def _merge(row: Pieces, slack_eur: Floats, scale: float, into: Pieces, max_pieces: int) -> int:
    """Join neighbours at their minimum, lowering none by more than `scale` times its slack.

    An infinite piece never joins a finite one, so the feasible levels stay exact. Stops as
    soon as the count passes `max_pieces`.
    """
    (edges, values), (new_edges, new_values) = row, into
    count, low_eur, floor_eur = np.uint64(0), -math.inf, math.inf
    for piece in range(slack_eur.size):
        value_eur = values[piece]
        own_floor_eur = value_eur - (scale * slack_eur[piece] + _NOISE_EUR)
        low_eur, floor_eur = min(low_eur, value_eur), max(floor_eur, own_floor_eur)
        if low_eur < floor_eur:
            count, low_eur, floor_eur = count + _ONE, value_eur, own_floor_eur
            if count > np.uint64(max_pieces):
                break
        new_edges[count - _ONE], new_values[count - _ONE] = edges[piece], low_eur
    return np.int64(count)  # type: ignore[return-value]


@borrowing
def _merge_evenly(row: Pieces, count: int, into: Pieces, max_pieces: int) -> int:
    """The last resort where the feasible levels alone have too many gaps: close some."""
    for piece in range(max_pieces):
        start, stop = piece * count // max_pieces, (piece + 1) * count // max_pieces
        into[0][piece], into[1][piece] = row[0][stop - 1], math.inf
        for value_eur in row[1][start:stop]:
            into[1][piece] = min(into[1][piece], value_eur)
    return max_pieces


@borrowing
def _weigh(
    physics: Physics, row: Pieces, guide_eur: Floats32, noise_eur: float, slack_eur: Floats
) -> None:
    """Give each piece more slack the more the best plan through it seems to lose."""
    (edges, values), cells = row, guide_eur.size
    if cells == 0:
        slack_eur[:] = 1.0
        return
    cells_per_kwh = cells / (physics.capacity_kwh - physics.min_level_kwh + 1e-6)
    cell, best_eur = 0, math.inf
    for piece in range(slack_eur.size):
        last = min(int((edges[piece] - physics.min_level_kwh) * cells_per_kwh), cells - 1)
        reach_eur = guide_eur[cell]
        while cell < last:
            cell += 1
            reach_eur = min(reach_eur, guide_eur[cell])
        slack_eur[piece] = reach_eur + values[piece]
        best_eur = min(best_eur, slack_eur[piece])
    for piece in range(slack_eur.size):
        loss_eur = slack_eur[piece] - best_eur
        slack_eur[piece] = noise_eur + loss_eur if loss_eur < math.inf else 0.0
