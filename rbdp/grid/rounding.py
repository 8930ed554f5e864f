"""RBDP, the paper's rounding-based dynamic program.

Levels are rounded down to a grid, so the true level lies above the rounded one by less than
`grid_kwh * (1 + r + r**2 + ...)`, where `r` is the slope of the self-discharge. That margin
is taken off the capacity, which keeps the plan feasible under the unrounded model.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from .. import checkpoints, checks
from ..arrays import Floats, Ints
from ..checkpoints import Checkpoints, Progress, block_steps
from ..errors import NoPlanError, ProblemError, TooLargeError
from ..jit import borrowing
from ..lots.feasibility import explain_infeasible, has_plan, may_be_feasible
from ..model.discrete import DiscreteModel, discrete_model
from ..model.losses import decay
from ..model.plan import Plan, RoundingBounds
from ..model.problem import Problem
from ..model.simulation import replay
from . import kernels
from .kernels import FORBIDDEN, FRACTION_BITS, Grid, Moves, Ranks, Scratch
from .permute import LANES

MAX_CELLS_AT_ONCE = 2**26
MAX_WORK = 10**13  # steps * orders * cells
_CELL = 2**FRACTION_BITS
_NEVER_32, _NEVER_64 = 2**30, 2**62


def solve_rbdp(problem: Problem, grid_kwh: float, progress: Progress | None) -> Plan:
    """The cheapest plan on the grid. It is feasible, and proves no bound."""
    grid_kwh = checks.number("grid_kwh", grid_kwh, above=0)
    model = discrete_model(problem)
    margin_kwh = grid_kwh * _margin_cells(model)
    grid = _grid(problem, model, grid_kwh, margin_kwh)
    allowed = _allowed_cells(model, grid, grid_kwh, margin_kwh)
    above_kwh = grid_kwh * np.arange(grid.decayed.size) - (model.final_kwh - model.min_level_kwh)
    rank_bits = (model.shift_kwh.shape[1] - 1).bit_length()
    final_eur = -model.final_value_eur_per_kwh * np.maximum(above_kwh, 0.0)
    per_eur = _ticks_per_eur(model.cost_eur, final_eur, rank_bits)
    moves, orders_by_rank = _moves(model, grid_kwh, per_eur, rank_bits, allowed)
    final_ticks = np.rint((final_eur - final_eur.min()) * per_eur).astype(np.int64)
    last_row = np.where(above_kwh >= -1e-9 * grid_kwh, final_ticks << rank_bits, _NEVER_64)
    scratch_of = cache(partial(kernels.make_scratch, grid, model.shift_kwh.shape[1]))
    kind = np.dtype(np.uint8 if rank_bits <= 8 else np.uint16)
    width = last_row.size + LANES
    # One large array gets large pages, which take far less time to touch.
    fits = problem.steps * width * kind.itemsize <= checkpoints.MEMORY_BUDGET_BYTES
    kept = np.empty((problem.steps, width), kind) if fits else None

    def compute(start: int, stop: int, end: Ints) -> tuple[Ranks, Ints]:
        choices = np.empty((stop - start, width), kind) if kept is None else kept[start:stop]
        return choices, _block(grid, moves.window(start, stop), end, choices, scratch_of)

    length = block_steps(problem.steps, 2**23 // last_row.size)
    blocks = Checkpoints(problem.steps, last_row, compute, "rbdp", progress, length)
    if blocks.first_row[-1] == _NEVER_64:
        raise _no_plan(problem, grid_kwh, margin_kwh)
    ranks = np.empty(problem.steps, np.int64)
    cell = grid.decayed.size - 1
    for start, stop, choices in blocks:
        cell = kernels.follow(grid, moves.window(start, stop), choices, cell, ranks[start:stop])
    orders = orders_by_rank[np.arange(problem.steps), ranks]
    highest_eur_per_mwh = np.abs(problem.prices_eur_per_mwh).max() + problem.market.fee_eur_per_mwh
    cost_error_eur = problem.steps * grid_kwh * float(highest_eur_per_mwh) / 1000
    rounding = RoundingBounds(grid_kwh, margin_kwh, cost_error_eur)
    return replace(replay(problem, model, orders), method="rbdp", rounding=rounding)


def fitting_grid_kwh(problem: Problem, margin_share: float = 0.02) -> float:
    """The coarsest of 1, 0.5, 0.2, 0.1 ... kWh whose margin is within a share of the storage."""
    widest_kwh = margin_share * problem.storage.usable_kwh / _margin_cells(discrete_model(problem))
    if not 1e-12 < widest_kwh < 1:
        return 1.0
    exponent = math.floor(math.log10(widest_kwh))
    return max(size for digit in "125" if (size := float(f"{digit}e{exponent}")) <= widest_kwh)


def _margin_cells(model: DiscreteModel) -> float:
    """1 + r + r**2 + ... over the horizon."""
    with np.errstate(over="ignore"):
        return float((model.retention ** np.arange(len(model.shift_kwh))).sum())


def _grid(problem: Problem, model: DiscreteModel, grid_kwh: float, margin_kwh: float) -> Grid:
    steps, orders = model.shift_kwh.shape
    usable_kwh = problem.storage.usable_kwh
    most = min(MAX_CELLS_AT_ONCE // block_steps(steps), MAX_WORK // (steps * orders))
    if model.capacity_kwh / grid_kwh > most:
        raise TooLargeError(
            f"grid_kwh of {grid_kwh:g} makes {model.capacity_kwh / grid_kwh:.3g} levels, and "
            f"the limit for this horizon is {most:,}; raise grid_kwh to "
            f"{1.01 * model.capacity_kwh / most:.3g} or more, or use the method 'exact'."
        )
    if margin_kwh - 1e-9 * grid_kwh > model.capacity_kwh - model.final_kwh and usable_kwh > 0:
        raise _no_room(problem, grid_kwh, margin_kwh)
    top = math.floor(max(usable_kwh - margin_kwh, 0) / grid_kwh + 1e-9)
    # A spilling order cannot overfill the storage, so it needs no margin.
    last = math.floor(usable_kwh / grid_kwh + 1e-9) if problem.spill else top
    levels_kwh = model.min_level_kwh + grid_kwh * np.arange(last + 2)
    levels_kwh[-1] = problem.initial_kwh
    decayed = np.empty(levels_kwh.size, np.int64)
    _decay_cells(model, levels_kwh, grid_kwh, decayed)
    offset = max(-int(decayed[0] >> FRACTION_BITS), 0)
    return kernels.make_grid(decayed + offset * _CELL, offset, top)


def _allowed_cells(model: DiscreteModel, grid: Grid, grid_kwh: float, margin_kwh: float) -> Ints:
    """(steps, 2): the lowest and highest cell whose true levels all keep a step's limits."""
    allowed = np.zeros((len(model.shift_kwh), 2), np.int64)
    allowed[:, 1] = grid.top
    if len(model.level_limits_kwh):
        low_kwh, high_kwh = model.level_limits_kwh[1:].T - model.min_level_kwh
        allowed[:, 0] = np.minimum(np.ceil(low_kwh / grid_kwh - 1e-9), grid.decayed.size - 1)
        tops = np.floor((high_kwh - margin_kwh) / grid_kwh + 1e-9).clip(-1, grid.top)
        allowed[:, 1] = np.where(model.level_limits_kwh[1:, 1] < model.capacity_kwh, tops, grid.top)
    return allowed


@borrowing
def _decay_cells(model: DiscreteModel, levels_kwh: Floats, grid_kwh: float, cells: Ints) -> None:
    for place in range(cells.size):
        above_kwh = decay(model, levels_kwh[place]) - model.min_level_kwh
        # Two units more: a level that is whole on paper must not round to the cell below.
        cells[place] = round(above_kwh / grid_kwh * _CELL) + 2


def _ticks_per_eur(costs_eur: Floats, final_eur: Floats, rank_bits: int) -> float:
    """Coarse ticks where they are exact, as quoted prices allow. Otherwise the finest."""
    # No two values of a row differ by more than twice this, so the finest ticks fit int64.
    reach_eur = len(costs_eur) * max(costs_eur.max(), -costs_eur.min()) + np.abs(final_eur).max()
    finest_per_eur = (_NEVER_64 >> rank_bits) / (16 * max(float(reach_eur), 1e-9))
    for per_eur in 1e3, 4e3, 1.2e4, 6e4, 1e5:
        are_whole = _are_whole(costs_eur.ravel(), per_eur) and _are_whole(final_eur, per_eur)
        if per_eur < finest_per_eur and are_whole:
            return per_eur
    return finest_per_eur


@borrowing
def _are_whole(costs_eur: Floats, per_eur: float) -> bool:
    for cost_eur in costs_eur:
        scaled = cost_eur * per_eur
        if abs(scaled - np.rint(scaled)) > 1e-13 * abs(scaled):
            return False
    return True


def _moves(
    model: DiscreteModel, grid_kwh: float, per_eur: float, rank_bits: int, allowed: Ints
) -> tuple[Moves, Ints]:
    """The orders by how far they move the level, so that a tie never cycles the storage."""
    by_rank = np.argsort(np.abs(model.shift_kwh), axis=1, kind="stable")
    shifts, ticks = np.empty((2, *by_rank.shape), np.int64)
    moves = Moves(shifts, ticks, np.empty(by_rank.shape, np.bool_), allowed, rank_bits)
    _fill_moves(model, by_rank, _CELL / grid_kwh, per_eur, moves)
    if len(model.level_limits_kwh):  # the kernel spills only at the capacity
        moves.spills[model.level_limits_kwh[1:, 1] < model.capacity_kwh] = False
    return moves, by_rank


@borrowing
def _fill_moves(
    model: DiscreteModel, by_rank: Ints, units_per_kwh: float, per_eur: float, moves: Moves
) -> None:
    for step in range(len(by_rank)):
        cheapest = _NEVER_64
        for rank in range(by_rank.shape[1]):
            order = np.uint64(by_rank[step, rank])
            units = np.rint(model.shift_kwh[step, order] * units_per_kwh)
            is_forbidden = math.isnan(units)
            units = min(max(units, -(2.0**60)), 2.0**60)
            moves.shifts[step, rank] = FORBIDDEN if is_forbidden else int(units)
            moves.spills[step, rank] = by_rank[step, rank] < model.spill_orders[step]
            moves.ticks[step, rank] = np.rint(model.cost_eur[step, order] * per_eur)
            cheapest = min(cheapest, moves.ticks[step, rank])
        for rank in range(by_rank.shape[1]):
            moves.ticks[step, rank] -= cheapest


def _block(
    grid: Grid, moves: Moves, end: Ints, choices: Ranks, scratch_of: Callable[[type, int], Scratch]
) -> Ints:
    """Fill in the choices of some steps, and return their first row. int32 has twice the lanes."""
    is_finite = end < _NEVER_64
    if end.max(initial=0, where=is_finite) < _NEVER_32:
        narrow_row = np.minimum(end, _NEVER_32).astype(np.int32)
        if kernels.recurse(grid, moves, narrow_row, choices, scratch_of(np.int32, _NEVER_32)):
            return np.where(narrow_row < _NEVER_32, narrow_row, np.int64(_NEVER_64))
    row = end.copy()
    if not kernels.recurse(grid, moves, row, choices, scratch_of(np.int64, _NEVER_64)):
        raise AssertionError("the ticks were chosen to fit int64")
    return row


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
    failure = f"RBDP finds no plan on a grid of {grid_kwh:g} kWh"
    failure += f" with its margin of {margin_kwh:,.4g} kWh"
    if has_plan(problem):
        return NoPlanError(f"{failure}, though the problem has one. {_finer(problem, grid_kwh)}")
    return NoPlanError(
        f"{failure}, and there may be none. Leave more room between final_kwh and capacity_kwh, "
        "lower lot_kw, or turn on spill; the method 'exact' searches further."
    )
