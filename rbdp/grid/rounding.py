"""RBDP, the paper's rounding-based dynamic program.

Levels are rounded down to a grid, so the true level lies above the rounded one by less than
`grid_kwh * (1 + r + r**2 + ...)`, where `r` is the slope of the self-discharge. That margin
is taken off the capacity, which keeps the plan feasible under the unrounded physics.
"""

import math
from dataclasses import replace

import numpy as np

from .. import checks
from ..checkpoints import Checkpoints, Progress, block_steps
from ..errors import NoPlanError, ProblemError, TooLargeError
from ..jit import Floats, Ints, kernel
from ..lots.feasibility import explain_infeasible, has_plan, may_be_feasible
from ..model.losses import decay
from ..model.physics import Physics, tabulate
from ..model.plan import Plan, RoundingBounds
from ..model.problem import Problem
from ..model.simulation import replay
from .kernels import FORBIDDEN, Grid, Moves, Ranks, follow, recurse
from .permute import FRACTION_BITS, LANES

MAX_CELLS_AT_ONCE = 2**26
MAX_WORK = 10**13  # steps * orders * cells
_CELL = 2**FRACTION_BITS
_NEVER_32, _NEVER_64 = 2**30, 2**62


def solve_rbdp(problem: Problem, grid_kwh: float, progress: Progress | None) -> Plan:
    grid_kwh = checks.number("grid_kwh", grid_kwh, above=0)
    physics = tabulate(problem)
    margin_kwh = grid_kwh * _margin_cells(physics)
    grid = _grid(problem, physics, grid_kwh, margin_kwh)
    above_kwh = grid_kwh * np.arange(grid.whole.size) - (physics.final_kwh - physics.min_level_kwh)
    rank_bits = (physics.shift_kwh.shape[1] - 1).bit_length()
    final_eur = -physics.final_value_eur_per_kwh * np.maximum(above_kwh, 0.0)
    ticks, final_ticks = _ticks(physics.cost_eur, final_eur, rank_bits)
    moves, orders_by_rank = _moves(physics, grid_kwh, ticks, rank_bits)
    last_row = np.where(above_kwh >= -1e-9 * grid_kwh, final_ticks << rank_bits, _NEVER_64)

    def compute(start: int, stop: int, end: Ints) -> tuple[Ranks, Ints]:
        return _block(grid, moves.window(start, stop), end)

    blocks = Checkpoints(problem.steps, last_row, compute, "rbdp", progress)
    if blocks.first_row[-1] == _NEVER_64:
        raise _no_plan(problem, grid_kwh, margin_kwh)
    ranks, cell = np.empty(problem.steps, np.int64), grid.whole.size - 1
    for start, stop, choices in blocks:
        cell = follow(grid, moves.window(start, stop), choices, cell, ranks[start:stop])
    orders = orders_by_rank[np.arange(problem.steps), ranks]
    highest_eur_per_mwh = np.abs(problem.prices_eur_per_mwh).max() + problem.market.fee_eur_per_mwh
    cost_error_eur = problem.steps * grid_kwh * float(highest_eur_per_mwh) / 1000
    rounding = RoundingBounds(grid_kwh, margin_kwh, cost_error_eur)
    return replace(replay(problem, physics, orders), method="rbdp", rounding=rounding)


def fitting_grid_kwh(problem: Problem, margin_share: float = 0.02) -> float:
    """The coarsest of 1, 0.5, 0.2, 0.1 ... kWh whose margin is within a share of the storage."""
    widest_kwh = margin_share * problem.storage.usable_kwh / _margin_cells(tabulate(problem))
    if not 1e-12 < widest_kwh < 1:
        return 1.0
    exponent = math.floor(math.log10(widest_kwh))
    return max(size for digit in "125" if (size := float(f"{digit}e{exponent}")) <= widest_kwh)


def _margin_cells(physics: Physics) -> float:
    with np.errstate(over="ignore"):
        return float((physics.retention ** np.arange(len(physics.shift_kwh))).sum())


def _grid(problem: Problem, physics: Physics, grid_kwh: float, margin_kwh: float) -> Grid:
    steps, orders = physics.shift_kwh.shape
    usable_kwh = problem.storage.usable_kwh
    most = min(MAX_CELLS_AT_ONCE // block_steps(steps), MAX_WORK // (steps * orders))
    if physics.capacity_kwh / grid_kwh > most:
        raise TooLargeError(
            f"grid_kwh of {grid_kwh:g} makes {physics.capacity_kwh / grid_kwh:.3g} levels, and "
            f"the limit for this horizon is {most:,}; raise grid_kwh to "
            f"{1.01 * physics.capacity_kwh / most:.3g} or more, or use the method 'exact'."
        )
    if margin_kwh - 1e-9 * grid_kwh > physics.capacity_kwh - physics.final_kwh and usable_kwh > 0:
        raise _no_room(problem, grid_kwh, margin_kwh)
    top = math.floor(max(usable_kwh - margin_kwh, 0) / grid_kwh + 1e-9)
    # A spilling order cannot overfill the storage, so it needs no margin.
    last = math.floor(usable_kwh / grid_kwh + 1e-9) if problem.spill else top
    levels_kwh = physics.min_level_kwh + grid_kwh * np.arange(last + 2)
    levels_kwh[-1] = problem.initial_kwh
    decayed = _decayed_cells(physics, levels_kwh, grid_kwh)
    lanes = decayed[: (last + 1) // LANES * LANES].reshape(-1, LANES)
    are_close = (lanes[:, -1] - lanes[:, 0] <= (LANES - 1) * _CELL).all()
    whole, fraction = np.divmod(decayed, _CELL)
    offset = max(-int(whole[0]), 0)
    whole, fraction = (whole + offset).astype(np.uint32), fraction.astype(np.uint32)
    return Grid(whole, fraction, offset, top, lanes.size if are_close else 0)


@kernel
def _decayed_cells(physics: Physics, levels_kwh: Floats, grid_kwh: float) -> Ints:
    cells = np.empty(levels_kwh.size, np.int64)
    for place in range(cells.size):
        above_kwh = decay(physics, levels_kwh[place]) - physics.min_level_kwh
        # Two units more: a level that is whole on paper must not round to the cell below.
        cells[place] = round(above_kwh / grid_kwh * _CELL) + 2
    return cells


def _moves(physics: Physics, grid_kwh: float, ticks: Ints, rank_bits: int) -> tuple[Moves, Ints]:
    """The orders by how far they move the level, so that a tie never cycles the storage."""
    steps, orders = physics.shift_kwh.shape
    by_rank = np.argsort(np.abs(physics.shift_kwh), axis=1, kind="stable")
    places = by_rank + orders * np.arange(steps)[:, np.newaxis]
    units = np.clip(np.rint(physics.shift_kwh * (_CELL / grid_kwh)), -(2.0**60), 2.0**60)
    shifts = np.where(np.isnan(units), FORBIDDEN, units).astype(np.int64).take(places)
    spills = by_rank < physics.spill_orders[:, np.newaxis]
    return Moves(shifts, ticks.take(places), spills, rank_bits), by_rank


def _ticks(costs_eur: Floats, final_eur: Floats, rank_bits: int) -> tuple[Ints, Ints]:
    """The costs as whole ticks: coarse ones where they are exact, as quoted prices allow."""
    # No two values of a row differ by more than twice this, so the finest ticks fit int64.
    reach_eur = max(float(np.abs(costs_eur).max(axis=1).sum() + np.abs(final_eur).max()), 1e-9)
    finest_per_eur = (_NEVER_64 >> rank_bits) / (16 * reach_eur)
    all_eur = np.append(final_eur, costs_eur)
    for per_eur in 1e3, 4e3, 1.2e4, 6e4, 1e5, finest_per_eur:
        scaled = all_eur * per_eur
        ticks = np.rint(scaled)
        if per_eur < finest_per_eur and (np.abs(scaled - ticks) <= 1e-13 * np.abs(scaled)).all():
            break
    whole = ticks.astype(np.int64)
    return whole[final_eur.size :].reshape(costs_eur.shape), whole[: final_eur.size]


def _block(grid: Grid, moves: Moves, end: Ints) -> tuple[Ranks, Ints]:
    """The choices of some steps, and their first row. int32 has twice the SIMD lanes."""
    choices = np.empty(
        (len(moves.shifts), end.size), np.uint8 if moves.rank_bits <= 8 else np.uint16
    )
    finite = end < _NEVER_64
    if np.abs(end).max(initial=0, where=finite) < _NEVER_32 // 2:
        narrow_row = np.minimum(end, _NEVER_32).astype(np.int32)
        if recurse(grid, moves, narrow_row, _NEVER_32, choices):
            return choices, np.where(narrow_row < _NEVER_32, narrow_row, np.int64(_NEVER_64))
    row = end.copy()
    if not recurse(grid, moves, row, _NEVER_64, choices):
        raise AssertionError("the ticks were chosen to fit int64")
    return choices, row


def _finer(problem: Problem, grid_kwh: float) -> str:
    finer_kwh = min(fitting_grid_kwh(problem), grid_kwh / 10)
    return f"Use a finer grid, such as grid_kwh={finer_kwh:g}, or the method 'exact'."


def _no_room(problem: Problem, grid_kwh: float, margin_kwh: float) -> ProblemError:
    if not may_be_feasible(problem):
        return explain_infeasible(problem)
    room_kwh = problem.storage.capacity_kwh - problem.final_kwh
    return NoPlanError(
        f"On a grid of {grid_kwh:g} kWh, RBDP's rounding margin is {margin_kwh:,.4g} kWh, but "
        f"only {room_kwh:g} kWh lie between final_kwh and capacity_kwh. "
        + (_finer(problem, grid_kwh) if room_kwh else "Use the method 'exact'.")
    )


def _no_plan(problem: Problem, grid_kwh: float, margin_kwh: float) -> ProblemError:
    if not may_be_feasible(problem):
        return explain_infeasible(problem)
    failure = (
        f"RBDP finds no plan on a grid of {grid_kwh:g} kWh with its margin of {margin_kwh:,.4g} kWh"
    )
    if has_plan(problem):
        return NoPlanError(f"{failure}, though the problem has one. {_finer(problem, grid_kwh)}")
    return NoPlanError(
        f"{failure}, and there may be none. Leave more room between final_kwh and capacity_kwh, "
        "lower lot_kw, or turn on spill; the method 'exact' searches further."
    )
