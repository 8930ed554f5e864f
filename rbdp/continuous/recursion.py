"""Runs the kernels over a horizon, block by block, and gives them their memory."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..checkpoints import Checkpoints, Progress
from ..model import meter
from ..model.continuous import ContinuousModel
from ..model.levels import final_range_kwh
from . import kernels
from .kernels import Precision, Rows
from .lines import X, Y, simplify
from .step_cost import room_for

# Long enough to hide Python, and short enough for Ctrl-C. Curves make a step far dearer.
_BLOCK_STEPS, _CURVED_BLOCK_STEPS = 8192, 128
_NOISE = 1e-13
# The arguments of `precision_of`, in a solver's first round and at their finest.
FIRST_SHARE, LAST_SHARE = 1e-4, 1e-8
FIRST_CORNERS, MAX_CORNERS = 2048, 2**15


class Row(NamedTuple):
    """A cost-to-go: `base_eur` plus a piecewise-linear function. With no corners, infinite."""

    corners: Floats
    base_eur: float = 0.0

    def values(self, levels_kwh: Floats | float, margin_kwh: float) -> Floats:
        if not len(self.corners):
            return np.full(np.shape(levels_kwh), math.inf)
        points_kwh = self.corners[:, X]
        low_kwh, high_kwh = points_kwh[0] - margin_kwh, points_kwh[-1] + margin_kwh
        inside = (low_kwh <= levels_kwh) & (levels_kwh <= high_kwh)
        values_eur = self.base_eur + np.interp(levels_kwh, points_kwh, self.corners[:, Y])
        return np.where(inside, values_eur, math.inf)


NOWHERE = Row(np.empty((0, 2)))


def last_row(model: ContinuousModel) -> Row:
    low_kwh, high_kwh = final_range_kwh(model)
    if low_kwh > high_kwh:
        return NOWHERE
    corners = [
        [level_kwh, model.final_value_eur_per_kwh * (model.final_kwh - level_kwh) + 0.0]
        for level_kwh in (low_kwh, high_kwh)
    ]
    return Row(np.array(corners if low_kwh < high_kwh else corners[:1]))


def row_of(rows: Rows, steps_left: int) -> Row:
    corners = rows.corners[rows.ends[steps_left] : rows.ends[steps_left + 1]]
    return Row(corners, float(rows.bases_eur[steps_left]))


def _has_curves(model: ContinuousModel) -> bool:
    return bool(model.shift_curve_kwh.size or model.decay_curve_kwh.size)


def precision_of(model: ContinuousModel, share: float, max_corners: int) -> Precision:
    """Curves are followed to within `share` of the energy that one step can move."""
    # Only the orders of magnitude count, so a sample of the steps will do.
    terms = model.terms
    sample = np.abs(model.site[:: len(model.site) // 500 * 2 + 1])
    buy, sell = (sample[:, column].mean() for column in (meter.BUY, meter.SELL))
    price_eur_per_kwh = (max(buy, sell) + terms.fee_eur_per_mwh + terms.wear_eur_per_mwh) / 1000
    price_eur_per_kwh += abs(model.final_value_eur_per_kwh) + 1e-9
    error_kwh = share * max(model.max_in_kwh, model.max_out_kwh) if _has_curves(model) else 0.0
    storage_kwh, storage_error_kwh = _bends(model.shift_curve_kwh[::-1], error_kwh)
    kept_kwh, level_error_kwh = _bends(model.decay_curve_kwh, error_kwh)
    scale_kwh = model.capacity_kwh + sample[:, meter.NEED].max() + 1e-9
    return Precision(
        storage_bends_kwh=storage_kwh,
        storage_error_kwh=storage_error_kwh,
        level_bends_kwh=kept_kwh,
        level_error_kwh=level_error_kwh,
        row_error_eur=float(error_kwh * price_eur_per_kwh),
        noise_eur=float(_NOISE * scale_kwh * price_eur_per_kwh),
        max_corners=max(max_corners, 2),
    )


def _bends(curve: Floats, error: float) -> tuple[Floats, float]:
    """A few values of the curve's second row whose lines follow it, and how far they stray."""
    if not curve.size:
        return np.empty(0), 0.0
    line = curve.T.copy()
    line = line[: simplify(line, len(line), error, line)]
    return line[:, Y].copy(), float(np.abs(np.interp(curve[0], *line.T) - curve[1]).max())


def rows_before(model: ContinuousModel, precision: Precision, end: Row) -> tuple[Rows, bool]:
    """All rows of a horizon, and whether they are exact. Infeasible ones have no corners."""
    steps, size = len(model.site), len(end.corners)
    corners = np.empty((size + 12 * steps + 64, 2))
    rows = Rows(corners, np.zeros(steps + 2, np.int64), np.empty(steps + 1))
    corners[:size] = end.corners
    rows.ends[1] = size
    rows.bases_eur[0] = end.base_eur
    cost, work = room_for(precision.storage_bends_kwh), np.empty((4, 256, 2))
    state = kernels.ROWS_FULL if size else kernels.INFEASIBLE
    row = 0
    is_exact = True
    while state not in (kernels.DONE, kernels.INFEASIBLE):
        state, row, were_exact = kernels.recurse(model, precision, rows, row, cost, work)
        is_exact &= were_exact
        if state == kernels.WORK_FULL:
            work = np.empty((4, 4 * work.shape[1], 2))
        elif state == kernels.ROWS_FULL:
            corners.resize((2 * len(corners), 2), refcheck=False)
    rows.ends[row + 2 :] = rows.ends[row + 1]
    rows.bases_eur[row + 1 :] = 0.0
    corners.resize((rows.ends[-1], 2), refcheck=False)
    return rows, is_exact


class LowerBound:
    """A lower bound on the cost-to-go of every step; with no curves, the optimum itself."""

    def __init__(
        self,
        model: ContinuousModel,
        precision: Precision,
        progress: Progress | None = None,
        end: Row | None = None,
    ) -> None:
        self._model = model
        self._precision = precision
        self.is_exact = True
        length = _CURVED_BLOCK_STEPS if _has_curves(model) else _BLOCK_STEPS
        self._blocks: Checkpoints[Rows, Row] = Checkpoints(
            len(model.site), end or last_row(model), self._compute, "cost-to-go", progress, length
        )
        self.first_row = self._blocks.first_row

    def _compute(self, start: int, stop: int, after: Row) -> tuple[Rows, Row]:
        rows, is_exact = rows_before(self._model.window(start, stop), self._precision, after)
        self.is_exact &= is_exact
        first = row_of(rows, stop - start)
        return rows, Row(first.corners.copy(), first.base_eur)

    def at(self, step: int, levels_kwh: Floats | float) -> Floats:
        """The bound at the start of a step; infinite for a level of NaN."""
        start, rows = self._blocks.at(step)
        row = row_of(rows, rows.bases_eur.size - 1 - (step - start))
        return row.values(levels_kwh, 2 * self._model.tolerance_kwh)

    def follow(self, level_kwh: float) -> tuple[Floats, float] | None:
        """What the storage takes in each step of the best plan, and its last level."""
        if self.first_row.values(level_kwh, self._model.tolerance_kwh / 2) == math.inf:
            return None
        precision = self._precision
        storage_kwh = np.empty(len(self._model.site))
        cost = room_for(precision.storage_bends_kwh)
        for start, stop, rows in self._blocks:
            model = self._model.window(start, stop)
            taken_kwh = storage_kwh[start:stop]
            level_kwh = kernels.follow(model, precision, rows, level_kwh, cost, taken_kwh)
        return storage_kwh, level_kwh
