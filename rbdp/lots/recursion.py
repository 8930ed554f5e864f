"""Runs the step-function kernels over a horizon, block by block."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Floats
from ..checkpoints import Checkpoints, Progress, block_steps
from ..model.discrete import DiscreteModel
from .ending import bound_margin_kwh
from .envelope import make_scratch
from .guide import even_guide
from .pieces import Guide, Row, Rows, recurse

# Pieces in one block of steps, or in the scratch rows of one step: 16 bytes each.
_MAX_PIECES_AT_ONCE = 2**24
_LONG_BLOCK_STEPS, _SPARE_PIECES = 512, 2**21


def most_pieces(model: DiscreteModel, max_pieces: int) -> int:
    steps, orders = model.shift_kwh.shape
    return min(max_pieces, _MAX_PIECES_AT_ONCE // max(block_steps(steps), 3 * orders))


class Workspace:
    """Room for blocks of up to `steps` steps.

    Fresh memory in small pages takes longer to touch than short rows take to compute. So short
    blocks are copied out of one place, and long ones are laid end to end in large pages.
    """

    def __init__(
        self, model: DiscreteModel, steps: int, max_pieces: int, end: Row, margin_kwh: float
    ) -> None:
        self._max_pieces = max_pieces
        longest = max(max_pieces + 2, end[0].size)
        self._needed = longest + steps * (max_pieces + 2)
        self._spare = _SPARE_PIECES if steps >= _LONG_BLOCK_STEPS else 0
        self._free = np.empty((2, 0))
        self._scratch = make_scratch(model, longest, margin_kwh)

    def rows_before(self, model: DiscreteModel, end: Row, guide: Guide | None) -> Rows | None:
        """All rows of a block. With no guide they are exact, or None if one passes the cap."""
        if self._free.shape[1] < self._needed:
            self._free = np.empty((2, self._needed + self._spare))
        size = end[0].size
        ends = np.zeros(len(model.shift_kwh) + 2, np.int64)
        self._free[:, :size] = end
        ends[1] = size
        rows = Rows(self._free[0], self._free[1], ends)
        if not recurse(model, rows, self._max_pieces, guide, self._scratch):
            return None
        used = self._free[:, : ends[-1]]
        if self._spare:
            self._free = self._free[:, ends[-1] :]
        edges_kwh, values_eur = used if self._spare else used.copy()
        return Rows(edges_kwh, values_eur, ends)


def row_values_eur(row: Row, levels_kwh: Floats | float) -> Floats:
    """Infinite for a level of NaN."""
    return np.asarray(row[1][np.searchsorted(row[0][:-1], levels_kwh, side="right")])


class LowerBound:
    """A lower bound on the cost-to-go of every step before the row `end`.

    Nothing is lost until a row passes `max_pieces`. `make_guide` is called when that first
    happens, so a small problem never pays for it. Without it all levels are treated alike.
    """

    def __init__(
        self,
        model: DiscreteModel,
        end: Row,
        max_pieces: int,
        make_guide: Callable[[], Guide] | None = None,
        progress: Progress | None = None,
    ) -> None:
        self._max_pieces = max_pieces
        self._has_stairs = model.final_value_eur_per_kwh != 0
        self._blocks = Blocks(model, end, max_pieces, make_guide)
        label = f"lower bound, {max_pieces:,} pieces"
        self.blocks: Checkpoints[Rows, Row] = Checkpoints(
            len(model.shift_kwh), end, self._blocks.compute, label, progress, self._blocks.length
        )
        self._blocks.make_guide = self._blocks.workspace = None  # large, and not to be pickled

    @property
    def was_lowered(self) -> bool:
        return self._blocks.guide is not None

    @property
    def is_exact(self) -> bool:
        """The optimum itself, at every level."""
        return not (self.was_lowered or self._has_stairs)

    @property
    def beam_width(self) -> int:
        """Exact rows lead straight to the optimum; a second plan guards against rounding."""
        return min(max(self._max_pieces // 32, 32), 512) if self.was_lowered else 2

    def at(self, step: int, levels_kwh: Floats | float) -> Floats:
        """The bound at the start of a step; infinite for a level of NaN."""
        start, rows = self.blocks.at(step)
        row = rows.ends.size - 2 - (step - start)
        pieces = slice(rows.ends[row], rows.ends[row + 1])
        return row_values_eur((rows.edges_kwh[pieces], rows.values_eur[pieces]), levels_kwh)


class Blocks:
    """Computes blocks. As part of `LowerBound`, it would hold the rows in a reference cycle."""

    def __init__(
        self,
        model: DiscreteModel,
        end: Row,
        max_pieces: int,
        make_guide: Callable[[], Guide] | None = None,
    ) -> None:
        self._model = model
        self.length = block_steps(len(model.shift_kwh), 2**19 // max_pieces)
        margin_kwh = bound_margin_kwh(model)
        self._new_workspace = partial(Workspace, model, self.length, max_pieces, end, margin_kwh)
        self.workspace: Workspace | None = self._new_workspace()
        self.make_guide = make_guide
        self.guide: Guide | None = None

    def compute(self, start: int, stop: int, end: Row) -> tuple[Rows, Row]:
        """The rows of some steps, and a copy of the first."""
        guide = self.guide
        if guide is not None:
            guide = guide._replace(reach_eur=guide.reach_eur[start:stop])
        model = self._model.window(start, stop)
        rows = (self.workspace or self._new_workspace()).rows_before(model, end, guide)
        if rows is None:
            steps = len(self._model.shift_kwh)
            self.guide = self.make_guide() if self.make_guide else even_guide(steps)
            return self.compute(start, stop, end)
        first = slice(rows.ends[-2], None)
        return rows, (rows.edges_kwh[first].copy(), rows.values_eur[first].copy())
