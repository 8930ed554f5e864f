"""The recursion over a part of the horizon, with a cap on the orders.

A search over the peaks of demand charges goes through the billing periods with this.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..model.discrete import DiscreteModel
from .beam import search
from .ending import bound_margin_kwh, even_levels_kwh, final_levels_kwh, last_row
from .pieces import Row, fit
from .recursion import Blocks, LowerBound, most_pieces, row_values_eur

__all__ = ["LotsStage", "Row"]


class LotsStage:
    """Lower bounds of at most `pieces` pieces a step, and plans that follow them.

    Step `t` of `start` to `stop` may use the orders below `max_orders[t - start]`.

    Attributes:
        is_exact: No row so far had to be lowered. With a final value that needs `initial_kwh`,
            and holds for the levels that can be reached from it, but for the credit on the
            margin, which `ending.without_margin_eur` takes out.
    """

    def __init__(self, model: DiscreteModel, pieces: int, initial_kwh: float | None = None) -> None:
        self._model, self._pieces = model, most_pieces(model, pieces)
        self._initial_kwh = initial_kwh
        self.is_exact = True

    def last_row(self) -> Row:
        model, levels_kwh = self._model, None
        if model.final_value_eur_per_kwh:
            if self._initial_kwh is not None:
                levels_kwh = final_levels_kwh(model, self._initial_kwh, self._pieces)
            if levels_kwh is None:
                levels_kwh, self.is_exact = even_levels_kwh(model, self._pieces // 2), False
        return last_row(model, bound_margin_kwh(model), levels_kwh)

    def first_row(self, start: int, stop: int, max_orders: Ints, end: Row) -> Row:
        """The bound at `start`, given the bound `end` at `stop`."""
        blocks = Blocks(self._capped(start, stop, max_orders), end, self._pieces)
        for first in reversed(range(0, stop - start, blocks.length)):
            _, end = blocks.compute(first, min(first + blocks.length, stop - start), end)
        self.is_exact &= blocks.guide is None
        return end

    def values(self, row: Row, levels_kwh: Floats | float) -> Floats:
        """Infinite where no plan can finish."""
        return row_values_eur(row, levels_kwh)

    def lowest(self, rows: Sequence[Row], offsets_eur: Sequence[float] | Floats) -> Row:
        """Nowhere above the least of the rows, each raised by its offset."""
        edges_kwh = np.unique(np.concatenate([row[0][:-1] for row in rows]))
        values_eur = np.full(edges_kwh.size - 1, math.inf)
        for row, offset_eur in zip(rows, offsets_eur, strict=True):
            np.minimum(values_eur, row_values_eur(row, edges_kwh[:-1]) + offset_eur, out=values_eur)
        is_last = np.append(values_eur[:-1] != values_eur[1:], True)
        inner = edges_kwh[1:][is_last], values_eur[is_last]
        if (count := inner[0].size) > self._pieces:
            lowered = np.empty(count), np.empty(count)
            count = fit(inner, lowered, self._pieces, np.ones(count))
            inner, self.is_exact = (lowered[0][:count], lowered[1][:count]), False
        return (
            np.concatenate([edges_kwh[:1], inner[0], [math.inf]]),
            np.concatenate([[math.inf], inner[1], [math.inf]]),
        )

    def follow(
        self, start: int, stop: int, max_orders: Ints, end: Row, level_kwh: float
    ) -> tuple[Ints, float] | None:
        """The orders of a good plan from a level and its level at `stop`, if one is found."""
        model = self._capped(start, stop, max_orders)
        bound = LowerBound(model, end, self._pieces)
        width = bound.beam_width if self.is_exact else max(bound.beam_width, 32)
        is_final = stop == len(self._model.shift_kwh)
        found = search(model, level_kwh, bound.blocks, width, is_final=is_final)
        return found and (found.orders, found.level_kwh)

    def _capped(self, start: int, stop: int, max_orders: Ints) -> DiscreteModel:
        model = self._model.window(start, stop)
        is_allowed = np.arange(model.shift_kwh.shape[1]) < np.reshape(max_orders, (-1, 1))
        return model._replace(shift_kwh=np.where(is_allowed, model.shift_kwh, np.nan))
