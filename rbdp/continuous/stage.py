"""The recursion over part of a horizon under caps on the purchase, for demand charges."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..model.continuous import ContinuousModel
from .lines import X, Y, lower, simplify
from .recursion import NOWHERE, LowerBound, Row, last_row, precision_of


class FlowsStage:
    """`caps_kwh` hold one limit for each step from `start` to before `stop`.

    `ramp_eur_per_kwh` should be well above the most that one kWh less in the storage can cost.
    Any value is sound. `share` and `max_corners` are those of `precision_of`.
    """

    def __init__(
        self,
        model: ContinuousModel,
        ramp_eur_per_kwh: float,
        share: float = 1e-5,
        max_corners: int = 2048,
    ) -> None:
        self._model, self._ramp_eur_per_kwh = model, ramp_eur_per_kwh
        self._precision = precision_of(model, share, max_corners)
        self.is_exact = True

    def last_row(self) -> Row:
        return last_row(self._model)

    def first_row(self, start: int, stop: int, caps_kwh: Floats, end: Row) -> Row:
        """A lower bound on the cost-to-go at `start`, if `end` is one at `stop`."""
        return self._bound(start, stop, caps_kwh, end).first_row

    def values(self, row: Row, levels_kwh: Floats) -> Floats:
        return row.values(levels_kwh, self._model.tolerance_kwh / 2)

    def follow(
        self, start: int, stop: int, caps_kwh: Floats, end: Row, level_kwh: float
    ) -> tuple[Floats, float] | None:
        """What the storage takes in each step of the best plan, and its last level."""
        return self._bound(start, stop, caps_kwh, end).follow(level_kwh)

    def lowest(self, rows: Sequence[Row], offsets_eur: Sequence[float]) -> Row:
        """A row that is nowhere above any `row + offset`.

        Their minimum jumps where one of them ends. Each goes on from there as a steep ramp,
        which lowers it from infinity and so keeps the bound.
        """
        given = [
            (r.corners, r.base_eur + o)
            for r, o in zip(rows, offsets_eur, strict=True)
            if len(r.corners)
        ]
        if not given:
            return NOWHERE
        low_kwh = min(corners[0, X] for corners, _ in given)
        high_kwh = max(corners[-1, X] for corners, _ in given)
        base_eur, best = min(base_eur for _, base_eur in given), np.empty((0, 2))
        for corners, own_eur in given:
            (first_kwh, first_eur), (last_kwh, last_eur) = corners[[0, -1]]
            left = low_kwh, first_eur + self._ramp_eur_per_kwh * (first_kwh - low_kwh)
            right = high_kwh, last_eur + self._ramp_eur_per_kwh * (high_kwh - last_kwh)
            line = np.vstack([left, corners, right])
            line[:, Y] += own_eur - base_eur
            count = len(line)
            if len(best):
                merged, spare = np.empty((2, 2 * (len(best) + count), 2))
                merged[: len(best)] = best
                line, count = merged, lower(merged, len(best), line, count, spare)
            best = line[: simplify(line, count, self._precision.noise_eur, line)]
        return Row(best, base_eur)

    def _bound(self, start: int, stop: int, caps_kwh: Floats, end: Row) -> LowerBound:
        bound = LowerBound(
            self._model.window(start, stop).capped(caps_kwh), self._precision, end=end
        )
        self.is_exact &= bound.is_exact
        return bound
