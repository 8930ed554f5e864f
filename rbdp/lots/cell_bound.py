"""Runs the kernels on even cells over a horizon, block by block.

Computing a row takes less time than storing it in fresh memory, so only the row at the end of
each block is kept.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import checkpoints
from ..arrays import Floats, Ints
from ..checkpoints import Checkpoints, Progress, block_steps
from ..model.discrete import DiscreteModel
from ..model.levels import final_range_kwh
from . import cells as kernels
from .cells import MOST_TICKS, NEVER, OFFSET, ORIGIN, TILE, WIDTH, Cells, Ticks
from .ending import bound_margin_kwh

# Going backward the cells widen, and are halved when that brings them nearer to their aim.
SPREAD = math.sqrt(2)
_SHORTEST_BLOCK_STEPS = 32
# In one block and all checkpoints: 4 bytes each.
_MAX_CELLS_AT_ONCE = 2**28


class _Row(NamedTuple):
    ticks: Ticks  # without padding
    origin_kwh: float
    width_kwh: float
    offset_eur: float

    @property
    def nbytes(self) -> int:
        return self.ticks.nbytes


def is_leaky(model: DiscreteModel) -> bool:
    """Self-discharge this fast keeps the pieces few."""
    return _steps_to_halve(model) < _SHORTEST_BLOCK_STEPS


def suits_cells(model: DiscreteModel) -> bool:
    is_linear = not model.decay_curve_kwh.size
    has_orders = not np.isnan(model.shift_kwh).all(axis=1).any()
    return is_linear and has_orders and not is_leaky(model)


def most_cells(model: DiscreteModel, max_pieces: int) -> int:
    length = _block_length(model)
    rows = length + len(model.shift_kwh) // length
    return int(min(max_pieces, _MAX_CELLS_AT_ONCE / rows) / SPREAD)


def stillest_orders(model: DiscreteModel) -> Ints:
    """A reference for when no plan is known."""
    return np.asarray(np.nanargmin(np.abs(model.shift_kwh), axis=1), np.int64)


class CellBound:
    """A lower bound on the cost-to-go of every step, on about `count` cells.

    It is tightest for plans that mostly take the allowed orders `references`.
    """

    is_exact = False

    def __init__(
        self, model: DiscreteModel, count: int, references: Ints, progress: Progress | None = None
    ) -> None:
        self._model = model
        self._references = references
        self._margin_kwh = bound_margin_kwh(model)
        self._lowest_kwh = model.min_level_kwh - self._margin_kwh
        self._highest_kwh = model.capacity_kwh + self._margin_kwh
        self._aim_kwh = (self._highest_kwh - self._lowest_kwh) / count
        self._tick_eur = _tick_eur(model)
        self._length = _block_length(model)
        self._read: dict[int, Cells] = {}
        label = f"lower bound, {count:,} cells"
        self._ends: Checkpoints[_Row, _Row] = Checkpoints(
            references.size, self._last_row(), self._skim, label, progress, self._length
        )

    def at(self, step: int, levels_kwh: Floats | float) -> Floats:
        """The bound at the start of a step; infinite for a level of NaN."""
        steps = self._references.size
        row = self._ends.first_row if step == 0 else self._row_at(step)
        lowest_kwh = self._model.final_kwh - self._margin_kwh if step == steps else self._lowest_kwh
        is_inside = (levels_kwh >= lowest_kwh) & (levels_kwh < self._highest_kwh)
        places = np.where(is_inside, (levels_kwh - row.origin_kwh) / row.width_kwh, 0)
        ticks = row.ticks[places.astype(np.int64)]
        values_eur = row.offset_eur + ticks * self._tick_eur
        return np.where(is_inside & (ticks < NEVER), values_eur, np.inf)

    def estimates(self) -> Iterator[tuple[int, int, Cells]]:
        """Blocks to rank plans by, forward in time. Each overwrites the one before."""
        room = np.empty(0, np.int32)
        for start, stop, end in self._ends:
            size = (stop - start + 1) * self._tiles(end) * TILE
            room = room if room.size >= size else np.empty(size, np.int32)
            ticks = room[:size].reshape(stop - start + 1, -1)
            yield start, stop, self._compute(start, stop, end, ticks, is_bound=False)

    def _last_row(self) -> _Row:
        model, steps = self._model, self._references.size
        width_kwh = self._aim_kwh * max(model.retention ** (steps / 2), 1 / SPREAD)
        # No round level lies on an edge, where rounding could put it in either cell.
        origin_kwh = self._lowest_kwh - width_kwh / math.pi
        edges_kwh = origin_kwh + width_kwh * np.arange(self._count(origin_kwh, width_kwh) + 1)
        low_kwh, high_kwh = final_range_kwh(model)
        edges_kwh = edges_kwh.clip(low_kwh - self._margin_kwh, high_kwh + self._margin_kwh)
        line_eur = model.final_value_eur_per_kwh * (model.final_kwh - edges_kwh)
        offset_eur = float(line_eur.min())
        ticks = (np.minimum(line_eur[:-1], line_eur[1:]) - offset_eur) / self._tick_eur
        ticks = np.where(edges_kwh[:-1] < edges_kwh[1:], np.minimum(ticks, MOST_TICKS), NEVER)
        return _Row(ticks.astype(np.int32), origin_kwh, width_kwh, offset_eur)

    def _skim(self, start: int, stop: int, end: _Row) -> tuple[_Row, _Row]:
        """The row that a block is computed from, and its first row."""
        while end.width_kwh > SPREAD * self._aim_kwh:
            count = self._count(end.origin_kwh, end.width_kwh / 2)
            end = end._replace(ticks=end.ticks.repeat(2)[:count], width_kwh=end.width_kwh / 2)
        ticks = np.empty((2, self._tiles(end) * TILE), np.int32)
        first = self._row_of(self._compute(start, stop, end, ticks, is_bound=True), 0)
        return end, first._replace(ticks=first.ticks.copy())

    def _row_at(self, step: int) -> _Row:
        start, end = self._ends.at(step)
        if (cells := self._read.get(start)) is None:
            stop = min(start + self._length, self._references.size)
            ticks = np.empty((stop - start + 1, self._tiles(end) * TILE), np.int32)
            cells = self._compute(start, stop, end, ticks, is_bound=True)
            if (len(self._read) + 1) * ticks.nbytes > checkpoints.MEMORY_BUDGET_BYTES:
                self._read.clear()
            self._read[start] = cells
        return self._row_of(cells, step - start)

    def _row_of(self, cells: Cells, place: int) -> _Row:
        origin_kwh, width_kwh, offset_eur = cells.frames[place].tolist()
        ticks = cells.ticks[place, TILE : TILE + self._count(origin_kwh, width_kwh)]
        return _Row(ticks, origin_kwh, width_kwh, offset_eur)

    def _compute(self, start: int, stop: int, end: _Row, ticks: Ticks, is_bound: bool) -> Cells:
        steps = stop - start
        cells = Cells(ticks, np.empty((steps + 1, 3)), self._tick_eur)
        cells.frames[steps, [ORIGIN, WIDTH, OFFSET]] = end[1:]
        last = ticks[steps % len(ticks)]
        last[:] = NEVER
        last[TILE : TILE + end.ticks.size] = end.ticks
        tiles = last.reshape(-1, TILE)
        scratch = kernels.make_scratch(self._model.shift_kwh.shape[1], len(tiles))
        scratch.extremes[steps & 1].T[:] = tiles.min(axis=1), tiles.max(axis=1)
        window = self._model.window(start, stop)
        references = self._references[start:stop]
        kernels.recurse(window, references, cells, self._margin_kwh, is_bound, scratch)
        return cells

    def _count(self, origin_kwh: float, width_kwh: float) -> int:
        return int((self._highest_kwh - origin_kwh) / width_kwh) + 1

    def _tiles(self, end: _Row) -> int:
        """Earlier rows have wider cells, and so at most one more."""
        return (end.ticks.size + 1) // TILE + 3


def _steps_to_halve(model: DiscreteModel) -> float:
    return math.log(0.5) / math.log(model.retention) if model.retention < 1 else math.inf


def _block_length(model: DiscreteModel) -> int:
    return max(int(min(block_steps(len(model.shift_kwh)), _steps_to_halve(model))), 1)


def _tick_eur(model: DiscreteModel) -> float:
    """So small that a row's values only just fit. If they do not, the bound is merely weaker."""
    usable_kwh = model.capacity_kwh - model.min_level_kwh
    steps_to_fill = usable_kwh / max(np.nanmax(np.abs(model.shift_kwh)), 1e-3 * usable_kwh, 1e-9)
    spread_eur = np.ptp(model.cost_eur, axis=1).max() * (16 + 2 * steps_to_fill)
    spread_eur += 2 * usable_kwh * abs(model.final_value_eur_per_kwh)
    return float(max(spread_eur, 1e-6)) / MOST_TICKS
