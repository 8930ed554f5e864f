"""Backward induction on an even grid of levels, for plans on a forecast.

    V[t](level) = min over moves of  cost[t](move) + V[t + 1](g(level) + shift(move))

V is linear between the nodes, and a level beyond the grid pays a penalty for each kWh. A move
shifts all levels alike, so each is one SIMD pass over the nodes. The result only guides a
controller: the environment bills and bounds each step exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from ...rbdp.arrays import Floats, Ints
from ...rbdp.jit import borrowing, fill, inlined, kernel
from ...rbdp.model.continuous import ContinuousModel, shift_of, undo_shift
from ...rbdp.model.losses import decay
from ...rbdp.model.meter import Step
from .moves import (
    COST,
    MAX_CORNERS,
    SHIFT,
    SPILLS,
    Rules,
    is_linear_between_corners,
    list_corners,
    list_orders,
    write_move,
)

# Up to so many nodes, each move is tried by itself. The shaping's features rest on the rounding of
# that, where plans tie.
_COARSE_NODES = 32


class Grid(NamedTuple):
    """The nodes, and room to work in. An array of values has `margin` more nodes at each end."""

    nodes: int
    margin: int  # as far as a move reaches, or the width of the grid
    low_kwh: float
    spacing_kwh: float
    origin_kwh: float  # the first of the decayed levels from which moves are weighed
    runs: Ints  # (runs + 1, 2): where a run of nodes starts, and the node that it decays to
    fractions: Floats  # (nodes,): how far above that node
    moves: Floats
    minima: Floats  # (nodes,): over the moves, from each decayed level
    windows: Floats  # (2, nodes + 2 * margin)


def make_grid(rules: Rules, nodes: int, decays_below: bool) -> Grid:
    """Unless `decays_below`, self-discharge stops at the minimum level."""
    physics = rules.physics
    low_kwh = physics.min_level_kwh
    spacing_kwh = max(physics.capacity_kwh - low_kwh, 1e-9) / (nodes - 1)
    kept_kwh, reach_kwh = _decayed(physics, low_kwh + spacing_kwh * np.arange(nodes))
    origin_kwh = float(kept_kwh[0]) if decays_below else low_kwh
    margin = nodes
    if nodes > _COARSE_NODES:
        margin = min(math.ceil((reach_kwh + low_kwh - origin_kwh) / spacing_kwh) + 2, nodes)
    places = np.maximum((kept_kwh - origin_kwh) / spacing_kwh, 0.0)
    below = np.minimum(places.astype(np.int64), nodes - 2)
    # Within a run, neighbours decay to neighbours, so it is read without an index.
    starts = np.flatnonzero(np.diff(below, prepend=-2) != 1)
    return Grid(
        nodes=nodes,
        margin=margin,
        low_kwh=low_kwh,
        spacing_kwh=spacing_kwh,
        origin_kwh=origin_kwh,
        runs=np.column_stack([np.append(starts, nodes), np.append(below[starts], 0)]),
        fractions=places - below,
        moves=np.zeros((rules.orders + MAX_CORNERS + 2 * margin + 1, 4)),
        minima=np.zeros(nodes),
        windows=np.zeros((2, nodes + 2 * margin)),
    )


@kernel
def _decayed(physics: ContinuousModel, levels_kwh: Floats) -> tuple[Floats, float]:
    """What is left of each level after a step, and the largest shift."""
    for node in range(levels_kwh.size):
        levels_kwh[node] = decay(physics, levels_kwh[node])
    reach_kwh = max(shift_of(physics, physics.max_in_kwh), -shift_of(physics, -physics.max_out_kwh))
    return levels_kwh, reach_kwh


@inlined
def clamp(value: float, low: float, high: float) -> float:
    """NaN gives `low`, so the result is safe as an index."""
    return min(value, high) if value > low else low


@inlined
def set_terminal_values(
    grid: Grid, values: Floats, final_kwh: float, below_eur_per_kwh: float, above_eur_per_kwh: float
) -> None:
    """Energy is worth one price below the final level, and another above."""
    for node in range(grid.nodes):
        surplus_kwh = grid.low_kwh + node * grid.spacing_kwh - final_kwh
        price = above_eur_per_kwh if surplus_kwh > 0 else below_eur_per_kwh
        values[grid.margin + node] = -surplus_kwh * price


@inlined
def fill_margins(grid: Grid, values: Floats, penalty_eur: float) -> None:
    """Extend V beyond the grid, at `penalty_eur` for each node."""
    over = values[grid.margin + grid.nodes :]
    bottom_eur, top_eur = values[grid.margin], values[grid.margin + grid.nodes - 1]
    for node in range(grid.margin):
        values[node] = bottom_eur + (grid.margin - node) * penalty_eur
    for node in range(grid.margin):
        over[node] = top_eur + (node + 1) * penalty_eur


@inlined
def value_at(grid: Grid, values: Floats, level_kwh: float, spills: bool) -> float:
    """V at any level, once the margins are filled. What spills over the top is free."""
    last = grid.margin + grid.nodes - 1.0 if spills else values.size - 1.0
    place = clamp(grid.margin + (level_kwh - grid.low_kwh) / grid.spacing_kwh, 0.0, last)
    node = min(int(place), values.size - 2)
    return float(values[node] + (place - node) * (values[node + 1] - values[node]))


@borrowing
def add_moves_to_nodes(
    rules: Rules, grid: Grid, step: Step, cap_kwh: float, kept_kwh: float, corners: int
) -> int:
    """After the corners, each move from `kept_kwh` that ends on a node. Returns the new count."""
    offset_kwh = (kept_kwh - grid.low_kwh) % grid.spacing_kwh
    first, last = _whole_nodes(
        grid,
        (grid.moves[0, SHIFT] + offset_kwh) / grid.spacing_kwh,
        (grid.moves[1, SHIFT] + offset_kwh) / grid.spacing_kwh,
    )
    count = corners
    for nodes in range(first, last + 1):
        stored_kwh = undo_shift(rules.physics, nodes * grid.spacing_kwh - offset_kwh)
        write_move(rules, step, cap_kwh, stored_kwh, grid.moves[count])
        count += 1
    return count


@borrowing
def step_back(
    rules: Rules, grid: Grid, step: Step, cap_kwh: float, penalty_eur_per_kwh: float, values: Floats
) -> None:
    """The Bellman backup, in place. A step that no order can serve changes nothing."""
    moves, penalty_eur = grid.moves, penalty_eur_per_kwh * grid.spacing_kwh
    fill_margins(grid, values, penalty_eur)
    fill(grid.minima, np.inf)
    if rules.orders:
        count = list_orders(rules, step, cap_kwh, moves)
    else:
        count = list_corners(rules, step, cap_kwh, moves)
        if grid.nodes > _COARSE_NODES and is_linear_between_corners(rules, step):
            left = 0
            while moves[left, SHIFT] < moves[1, SHIFT]:
                right = _next_corner(moves[:count], left)
                _try_between(grid, values, moves[left], moves[right])
                left = right
        else:
            count = add_moves_to_nodes(rules, grid, step, cap_kwh, grid.origin_kwh, count)
    for move in range(count):
        if moves[move, COST] < np.inf:
            _try_move(grid, values, penalty_eur, moves[move])
    if grid.minima[0] < np.inf:
        _undo_decay(grid, values[grid.margin :])


@inlined
def _next_corner(corners: Floats, left: int) -> int:
    right = 1
    for corner in range(2, len(corners)):
        if corners[left, SHIFT] < corners[corner, SHIFT] < corners[right, SHIFT]:
            right = corner
    return right


@inlined
def _nodes_moved(grid: Grid, move: Floats) -> float:
    return float((grid.origin_kwh - grid.low_kwh + move[SHIFT]) / grid.spacing_kwh)


@inlined
def _whole_nodes(grid: Grid, least: float, most: float) -> tuple[int, int]:
    """The first and the last whole number of nodes in a range, within the margins."""
    first = int(np.ceil(clamp(least, -grid.margin, grid.margin + 1.0)))
    last = int(np.floor(clamp(most, -grid.margin - 1.0, grid.margin)))
    return first, last


@inlined
def _try_move(grid: Grid, values: Floats, penalty_eur: float, move: Floats) -> None:
    """`minima[n] = min(minima[n], cost + V[n + shift])`."""
    minima, moved = grid.minima, _nodes_moved(grid, move)
    reached = clamp(moved, -grid.margin, grid.margin - 1.0)
    paid_eur = move[COST] + penalty_eur * abs(moved - reached)
    place = grid.margin + reached
    below, above, fraction = values[int(place) :], values[int(place) + 1 :], place - int(place)
    for node in range(minima.size):
        value_eur = paid_eur + below[node] + fraction * (above[node] - below[node])
        minima[node] = value_eur if value_eur < minima[node] else minima[node]
    if move[SPILLS]:
        full_eur = move[COST] + values[grid.margin + grid.nodes - 1]
        for node in range(int(clamp(grid.nodes - moved, 0.0, grid.nodes)), grid.nodes):
            minima[node] = min(minima[node], full_eur)


@borrowing
def _try_between(grid: Grid, values: Floats, left: Floats, right: Floats) -> None:
    """All moves to nodes between two corners at once: a sliding minimum, found by doubling.

    It is exact whether or not V is convex, and takes log2(moves) passes.
    """
    least, most = _nodes_moved(grid, left), _nodes_moved(grid, right)
    first, last = _whole_nodes(grid, least, most)
    if first > last or most <= least:
        return
    slope_eur = (right[COST] - left[COST]) / (most - least)
    window, width, turn = values[grid.margin + first :], 1, 0
    while width <= last - first:
        stride = min(width, last - first + 1 - width)
        width += stride
        wider, farther, extra_eur = grid.windows[turn], window[stride:], slope_eur * stride
        for node in range(grid.nodes + last - first + 1 - width):
            value_eur = farther[node] + extra_eur
            wider[node] = value_eur if value_eur < window[node] else window[node]
        window, turn = wider, 1 - turn
    minima, paid_eur = grid.minima, left[COST] + slope_eur * (first - least)
    for node in range(minima.size):
        value_eur = paid_eur + window[node]
        minima[node] = value_eur if value_eur < minima[node] else minima[node]


@inlined
def _undo_decay(grid: Grid, values: Floats) -> None:
    """`values[n] = minima[g(n)]`."""
    for run in range(len(grid.runs) - 1):
        start, node = grid.runs[run, 0], grid.runs[run, 1]
        own, fractions = values[start : grid.runs[run + 1, 0]], grid.fractions[start:]
        below, above = grid.minima[node:], grid.minima[node + 1 :]
        for at in range(own.size):
            own[at] = below[at] + fractions[at] * (above[at] - below[at])
