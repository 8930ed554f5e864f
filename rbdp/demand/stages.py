"""The recursions with and without lots behind one face, with caps in kW."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..continuous.stage import FlowsStage
from ..lots.recursion import most_pieces
from ..lots.stage import LotsStage
from ..model.continuous import continuous_model
from ..model.discrete import discrete_model
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.simulation import replay, replay_continuous
from .blocks import Block
from .least_cap import least_cap_kwh

_FIRST_PIECES, _FIRST_CORNERS, _MAX_CORNERS = 256, 2048, 2**15
_FIRST_SHARE, _LAST_SHARE = 1e-4, 1e-8
# What a pass may spend in the first round and in the last, in steps * orders * pieces.
_FIRST_WORK, _LAST_WORK = 2**20, 2**31


class Stage(ABC):
    """A row is a lower bound on the cost-to-go, in whatever form the recursion keeps it.

    Attributes:
        lot_kw: The distance between caps; 0 without lots.
        worth_eur_per_kwh: More than a kWh in the storage is usually worth, peaks apart.
        is_finest: `sharpen` has reached its limit.
    """

    lot_kw, is_finest = 0.0, False
    _inner: Any

    def __init__(self, problem: Problem, max_pieces: int) -> None:
        self.problem, self._max_pieces = problem, max_pieces
        price_eur_per_mwh = (
            np.abs(problem.prices_eur_per_mwh).mean() + problem.terms.fee_eur_per_mwh
        )
        self.worth_eur_per_kwh = 2 * float(price_eur_per_mwh) / 1000
        self.sharpen(1.0)

    @property
    def is_exact(self) -> bool:
        return bool(self._inner.is_exact)

    def last_row(self) -> Any:
        return self._inner.last_row()

    def first_row(self, start: int, stop: int, caps_kw: Floats, end: Any) -> Any:
        return self._inner.first_row(start, stop, self._caps(caps_kw), end)

    def values(self, row: Any, levels_kwh: Floats) -> Floats:
        return np.asarray(self._inner.values(row, levels_kwh))

    def lowest(self, rows: Sequence[Any], offsets_eur: Sequence[float]) -> Any:
        return self._inner.lowest(rows, offsets_eur)

    def follow(
        self, start: int, stop: int, caps_kw: Floats, end: Any, level_kwh: float
    ) -> tuple[Floats, float] | None:
        return self._inner.follow(start, stop, self._caps(caps_kw), end, level_kwh)  # type: ignore[no-any-return]

    def least_cap_kw(self, block: Block, caps_kw: Floats, end: Any) -> float:
        """No lower cap on the block's period has a plan."""
        return block.period.least_kw

    @abstractmethod
    def sharpen(self, fineness: float) -> None:
        """Start again, this many times as precise as at first."""

    @abstractmethod
    def plan_of(self, schedule: Any) -> Plan:
        """Check and bill what `follow` gave."""

    @abstractmethod
    def _caps(self, caps_kw: Floats) -> Any: ...


class _AnyAmount(Stage):
    def __init__(self, problem: Problem, max_pieces: int) -> None:
        self._model = continuous_model(problem)
        super().__init__(problem, min(max_pieces, _MAX_CORNERS))

    def sharpen(self, fineness: float) -> None:
        problem, model = self.problem, self._model
        # A kWh that is missing is bought in one step, at the top price and under every charge.
        rates = sum(charge.eur_per_kw for charge in problem.demand_charges) / problem.step_hours
        prices = np.abs([problem.prices_eur_per_mwh, problem.sale_prices_eur_per_mwh]).max()
        extras = model.terms.fee_eur_per_mwh + model.terms.overrun_eur_per_mwh
        ramp_eur_per_kwh = 4 * (rates + float(prices + extras) / 1000)
        share = max(_FIRST_SHARE / fineness, _LAST_SHARE)
        corners = min(int(_FIRST_CORNERS * fineness), self._max_pieces)
        has_curves = problem.storage.has_curves
        self.is_finest = corners == self._max_pieces and (share == _LAST_SHARE or not has_curves)
        self._inner = FlowsStage(model, ramp_eur_per_kwh, share, corners)

    def least_cap_kw(self, block: Block, caps_kw: Floats, end: Any) -> float:
        problem, period, hours = self.problem, block.period, self.problem.step_hours
        if not len(end.corners) or period.least_kw == period.most_kw:
            return period.least_kw
        model = self._model.window(block.start, block.stop).capped(self._caps(caps_kw))
        counts = np.zeros(block.stop - block.start, bool)
        counts[period.steps - block.start] = True
        first_kwh = model.capacity_kwh if block.start else problem.initial_kwh
        edges_kwh = np.array([end.corners[0, 0], end.corners[-1, 0], first_kwh])
        range_kwh = period.least_kw * hours, period.most_kw * hours
        return least_cap_kwh(model, counts, *range_kwh, edges_kwh) / hours

    def plan_of(self, schedule: Any) -> Plan:
        return replay_continuous(self.problem, self._model, schedule)

    def _caps(self, caps_kw: Floats) -> Floats:
        return caps_kw * self.problem.step_hours


class _InLots(Stage):
    def __init__(self, problem: Problem, max_pieces: int) -> None:
        self._model, self.lot_kw = discrete_model(problem), problem.market.whole_lot_kw

        super().__init__(problem, max_pieces)

    def sharpen(self, fineness: float) -> None:
        model = self._model
        first = max(_FIRST_WORK // model.shift_kwh.size, _FIRST_PIECES)
        last = max(_LAST_WORK // model.shift_kwh.size, first)
        pieces = most_pieces(model, min(int(first * fineness), last, self._max_pieces))
        self.is_finest = pieces < int(first * fineness)
        self._inner = LotsStage(model, pieces, self.problem.initial_kwh)

    def plan_of(self, schedule: Any) -> Plan:
        return replay(self.problem, self._model, schedule)

    def _caps(self, caps_kw: Floats) -> Any:
        orders = np.floor(caps_kw / self.lot_kw + 1e-6) - self.problem.market.min_lots + 1
        return np.minimum(orders, self._model.shift_kwh.shape[1]).astype(np.int64)


def stage_of(problem: Problem, max_pieces: int) -> Stage:
    return (_InLots if problem.market.has_lots else _AnyAmount)(problem, max_pieces)
