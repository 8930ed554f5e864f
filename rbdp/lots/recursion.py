"""Runs the step-function kernels over a horizon, block by block."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..checkpoints import Checkpoints, Progress
from ..jit import Floats, Floats32
from ..model.physics import Physics
from .envelope import make_scratch
from .pieces import Rows, recurse

Row = tuple[Floats, Floats]


class Guide(NamedTuple):
    """Steers where precision is spent. No bound rests on it."""

    reach_eur: Floats32  # (steps, cells): the rough cost of reaching a level
    noise_eur: float  # how rough


def last_row(physics: Physics, margin_kwh: float) -> Row:
    """Nothing is left to pay from the final level upward."""
    edges_kwh = [physics.final_kwh - margin_kwh, physics.capacity_kwh + margin_kwh, math.inf]
    return np.array(edges_kwh), np.array([math.inf, 0.0, math.inf])


def rows_before(
    physics: Physics, end: Row, max_pieces: int, margin_kwh: float, guide: Guide | None
) -> Rows | None:
    """All rows of a horizon. With no guide they are exact, or None if one passes the cap."""
    steps, size = len(physics.shift_kwh), end[0].size
    room = size + steps * (max_pieces + 2)
    rows = Rows(np.empty(room), np.empty(room), np.zeros(steps + 2, np.int64))
    rows.edges_kwh[:size], rows.values_eur[:size], rows.ends[1] = *end, size
    reach_eur, noise_eur = guide or even_guide(steps)
    scratch = make_scratch(physics.shift_kwh.shape[1], max_pieces)
    if not recurse(
        physics, rows, max_pieces, margin_kwh, reach_eur, noise_eur, bool(guide), scratch
    ):
        return None
    for array in rows.edges_kwh, rows.values_eur:
        array.resize(rows.ends[-1], refcheck=False)
    return rows


def even_guide(steps: int) -> Guide:
    """Treats all levels alike."""
    return Guide(np.empty((steps, 0), np.float32), 1.0)


class LowerBound:
    """A lower bound on the cost-to-go of every step, exact until a row passes `max_pieces`.

    `make_guide` is called when that first happens, so a small problem never pays for it.
    """

    def __init__(
        self,
        physics: Physics,
        max_pieces: int,
        make_guide: Callable[[], Guide] | None = None,
        progress: Progress | None = None,
    ) -> None:
        steps = len(physics.shift_kwh)
        # Twice the tolerance: a feasible plan is never lost to the rounding of an edge.
        margin_kwh = 2 * physics.tolerance_kwh
        self._blocks = _Blocks(physics, max_pieces, margin_kwh, make_guide)
        self.blocks: Checkpoints[Rows, Row] = Checkpoints(
            steps,
            last_row(physics, margin_kwh),
            self._blocks.compute,
            f"lower bound, {max_pieces:,} pieces",
            progress,
        )

    @property
    def is_exact(self) -> bool:
        return self._blocks.is_exact

    def at(self, step: int, levels_kwh: Floats | float) -> Floats:
        """The bound at the start of a step; infinite for a level of NaN."""
        start, rows = self.blocks.at(step)
        first, stop = rows.ends[start - step - 2 :][:2]
        pieces = np.searchsorted(rows.edges_kwh[first : stop - 1], levels_kwh, side="right")
        return np.asarray(rows.values_eur[first + pieces])


class _Blocks:
    # Apart from LowerBound, which would otherwise hold its rows in a reference cycle.
    def __init__(
        self,
        physics: Physics,
        max_pieces: int,
        margin_kwh: float,
        make_guide: Callable[[], Guide] | None,
    ) -> None:
        self._physics, self._limits = physics, (max_pieces, margin_kwh)
        self._make_guide = make_guide or (lambda: even_guide(len(physics.shift_kwh)))
        self._guide: Guide | None = None
        self.is_exact = True

    def compute(self, start: int, stop: int, end: Row) -> tuple[Rows, Row]:
        guide = self._guide and Guide(self._guide.reach_eur[start:stop], self._guide.noise_eur)
        rows = rows_before(self._physics.window(start, stop), end, *self._limits, guide)
        if rows is None:
            self._guide, self.is_exact = self._make_guide(), False
            return self.compute(start, stop, end)
        first = slice(rows.ends[-2], None)
        return rows, (rows.edges_kwh[first].copy(), rows.values_eur[first].copy())
