"""The recursions with and without lots, over part of a horizon and under caps on the purchase.

A row is a lower bound on the cost-to-go as a function of the level, in the form that its
recursion keeps. `caps_kw` holds one cap for each step from `start` to before `stop`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..continuous import recursion as continuous
from ..continuous.lines import X, Y, lower_envelope, simplify
from ..lots import beam, ending, pieces
from ..lots import recursion as lots
from ..model.continuous import ContinuousModel, continuous_model
from ..model.discrete import DiscreteModel, discrete_model
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.simulation import replay, replay_continuous
from .blocks import Block
from .least_cap import least_cap_kwh

_FIRST_PIECES = 256
# What a pass may spend in the first round and in the last, in steps * orders * pieces.
_FIRST_WORK, _LAST_WORK = 2**20, 2**31


class Path(NamedTuple):
    schedule: Any  # for each step its order, or without lots the energy into the storage
    level_kwh: float  # at the end


class Stage(ABC):
    """What the search over caps needs of a recursion.

    Attributes:
        lot_kw: The distance between caps; 0 without lots.
        worth_eur_per_kwh: More than a kWh in the storage is usually worth, peaks apart.
        is_exact: No row had to be lowered since `sharpen`.
        is_finest: `sharpen` has reached its limit.
    """

    is_exact: bool
    is_finest: bool

    def __init__(self, problem: Problem, max_pieces: int) -> None:
        self.problem = problem
        self._max_pieces = max_pieces
        self.lot_kw = problem.market.lot_kw or 0.0
        mean_price = float(np.abs(problem.prices_eur_per_mwh).mean())
        self.worth_eur_per_kwh = 2 * (mean_price + problem.market.fee_eur_per_mwh) / 1000
        self.sharpen(1.0)

    @abstractmethod
    def sharpen(self, fineness: float) -> None:
        """Start again, this many times as precise as at first."""

    @abstractmethod
    def last_row(self) -> Any:
        """The row after the horizon's last step."""

    @abstractmethod
    def first_row(self, start: int, stop: int, caps_kw: Floats, end: Any) -> Any:
        """The row at `start`, given the row `end` at `stop`."""

    @abstractmethod
    def values(self, row: Any, levels_kwh: Floats) -> Floats:
        """Infinite where no plan can finish."""

    @abstractmethod
    def lowest(self, rows: Sequence[Any], offsets_eur: Sequence[float]) -> Any:
        """A row that is nowhere above any `row + offset`."""

    @abstractmethod
    def follow(
        self, start: int, stop: int, caps_kw: Floats, end: Any, level_kwh: float
    ) -> Path | None:
        """A good plan from a level, if one is found."""

    @abstractmethod
    def plan_of(self, schedule: Any) -> Plan:
        """Check and bill a schedule for the whole horizon."""

    def least_cap_kw(self, block: Block, caps_kw: Floats, end: Any) -> float:
        """No lower cap on the block's period has a plan."""
        return block.period.least_kw


class ContinuousStage(Stage):
    """Rows are piecewise linear."""

    def __init__(self, problem: Problem, max_pieces: int) -> None:
        self._model = continuous_model(problem)
        # A kWh that is missing is bought in one step, at the top price and under every charge.
        rates = sum(charge.eur_per_kw for charge in problem.demand_charges) / problem.step_hours
        prices = np.abs([problem.prices_eur_per_mwh, problem.sale_prices_eur_per_mwh]).max()
        extras = problem.terms.fee_eur_per_mwh + problem.terms.overrun_eur_per_mwh
        self._ramp_eur_per_kwh = 4 * (rates + float(prices + extras) / 1000)
        super().__init__(problem, min(max_pieces, continuous.MAX_CORNERS))

    def sharpen(self, fineness: float) -> None:
        share = max(continuous.FIRST_SHARE / fineness, continuous.LAST_SHARE)
        corners = min(int(continuous.FIRST_CORNERS * fineness), self._max_pieces)
        follows_curves = share == continuous.LAST_SHARE or not self.problem.storage.has_curves
        self._precision = continuous.precision_of(self._model, share, corners)
        self.is_finest = corners == self._max_pieces and follows_curves
        self.is_exact = True

    def last_row(self) -> continuous.Row:
        return continuous.last_row(self._model)

    def first_row(self, start: int, stop: int, caps_kw: Floats, end: Any) -> continuous.Row:
        return self._bound(start, stop, caps_kw, end).first_row

    def values(self, row: continuous.Row, levels_kwh: Floats) -> Floats:
        return row.values(levels_kwh, self._model.tolerance_kwh / 2)

    def lowest(self, rows: Sequence[Any], offsets_eur: Sequence[float]) -> continuous.Row:
        # The minimum jumps where a row ends. So each goes on from there as a steep ramp, which
        # lowers it from infinity. Any slope keeps the bound.
        raised = [
            continuous.Row(row.corners, row.base_eur + offset_eur)
            for row, offset_eur in zip(rows, offsets_eur, strict=True)
            if len(row.corners)
        ]
        if not raised:
            return continuous.NOWHERE
        low_kwh = min(row.corners[0, X] for row in raised)
        high_kwh = max(row.corners[-1, X] for row in raised)
        base_eur = min(row.base_eur for row in raised)
        best = np.empty((0, 2))
        for row in raised:
            (first_kwh, first_eur), (last_kwh, last_eur) = row.corners[[0, -1]]
            left = low_kwh, first_eur + self._ramp_eur_per_kwh * (first_kwh - low_kwh)
            right = high_kwh, last_eur + self._ramp_eur_per_kwh * (high_kwh - last_kwh)
            line = np.vstack([left, row.corners, right])
            line[:, Y] += row.base_eur - base_eur
            count = len(line)
            if len(best):
                merged, spare = np.empty((2, 2 * (len(best) + count), 2))
                merged[: len(best)] = best
                count = lower_envelope(merged, len(best), line, count, spare)
                line = merged
            best = line[: simplify(line, count, self._precision.noise_eur, line)]
        return continuous.Row(best, base_eur)

    def follow(
        self, start: int, stop: int, caps_kw: Floats, end: Any, level_kwh: float
    ) -> Path | None:
        found = self._bound(start, stop, caps_kw, end).follow(level_kwh)
        return None if found is None else Path(*found)

    def plan_of(self, schedule: Any) -> Plan:
        return replay_continuous(self.problem, self._model, schedule)

    def least_cap_kw(self, block: Block, caps_kw: Floats, end: Any) -> float:
        period = block.period
        if not len(end.corners) or period.least_kw == period.most_kw:
            return period.least_kw
        model = self._capped(block.start, block.stop, caps_kw)
        is_capped = np.zeros(block.stop - block.start, bool)
        is_capped[period.steps - block.start] = True
        first_kwh = model.capacity_kwh if block.start else self.problem.initial_kwh
        edges_kwh = np.array([end.corners[0, X], end.corners[-1, X], first_kwh])
        hours = self.problem.step_hours
        least_kwh, most_kwh = period.least_kw * hours, period.most_kw * hours
        return least_cap_kwh(model, is_capped, least_kwh, most_kwh, edges_kwh) / hours

    def _bound(self, start: int, stop: int, caps_kw: Floats, end: Any) -> continuous.LowerBound:
        bound = continuous.LowerBound(self._capped(start, stop, caps_kw), self._precision, end=end)
        self.is_exact &= bound.is_exact
        return bound

    def _capped(self, start: int, stop: int, caps_kw: Floats) -> ContinuousModel:
        return self._model.window(start, stop).capped(caps_kw * self.problem.step_hours)


class DiscreteStage(Stage):
    """Rows are step functions. With a final value, they are exact only at reachable levels."""

    def __init__(self, problem: Problem, max_pieces: int) -> None:
        self._model = discrete_model(problem)
        super().__init__(problem, max_pieces)

    def sharpen(self, fineness: float) -> None:
        first = max(_FIRST_WORK // self._model.shift_kwh.size, _FIRST_PIECES)
        last = max(_LAST_WORK // self._model.shift_kwh.size, first)
        wanted = int(first * fineness)
        self._pieces = lots.most_pieces(self._model, min(wanted, last, self._max_pieces))
        self.is_finest = self._pieces < wanted
        self.is_exact = True

    def last_row(self) -> pieces.Row:
        model = self._model
        levels_kwh = None
        if model.final_value_eur_per_kwh:
            levels_kwh = ending.final_levels_kwh(model, self.problem.initial_kwh, self._pieces)
            if levels_kwh is None:
                levels_kwh = ending.even_levels_kwh(model, self._pieces // 2)
                self.is_exact = False
        return ending.last_row(model, ending.bound_margin_kwh(model), levels_kwh)

    def first_row(self, start: int, stop: int, caps_kw: Floats, end: pieces.Row) -> pieces.Row:
        blocks = lots.Blocks(self._capped(start, stop, caps_kw), end, self._pieces)
        for first in reversed(range(0, stop - start, blocks.length)):
            _, end = blocks.compute(first, min(first + blocks.length, stop - start), end)
        self.is_exact &= blocks.guide is None
        return end

    def values(self, row: pieces.Row, levels_kwh: Floats) -> Floats:
        return lots.row_values_eur(row, levels_kwh)

    def lowest(self, rows: Sequence[pieces.Row], offsets_eur: Sequence[float]) -> pieces.Row:
        edges_kwh = np.unique(np.concatenate([edges[:-1] for edges, _ in rows]))
        values_eur = np.full(edges_kwh.size - 1, math.inf)
        for row, offset_eur in zip(rows, offsets_eur, strict=True):
            np.minimum(values_eur, self.values(row, edges_kwh[:-1]) + offset_eur, out=values_eur)
        is_last = np.append(values_eur[:-1] != values_eur[1:], True)
        inner = edges_kwh[1:][is_last], values_eur[is_last]
        if (count := inner[0].size) > self._pieces:
            lowered = np.empty(count), np.empty(count)
            count, _ = pieces.coarsen(inner, np.ones(count), 1e-9, lowered, self._pieces)
            inner = lowered[0][:count], lowered[1][:count]
            self.is_exact = False
        return (
            np.concatenate([edges_kwh[:1], inner[0], [math.inf]]),
            np.concatenate([[math.inf], inner[1], [math.inf]]),
        )

    def follow(
        self, start: int, stop: int, caps_kw: Floats, end: Any, level_kwh: float
    ) -> Path | None:
        model = self._capped(start, stop, caps_kw)
        bound = lots.LowerBound(model, end, self._pieces)
        width = bound.beam_width if self.is_exact else max(bound.beam_width, 32)
        is_final = stop == self.problem.steps
        found = beam.search(model, level_kwh, bound.blocks, width, is_final=is_final)
        return None if found is None else Path(found.orders, found.level_kwh)

    def plan_of(self, schedule: Any) -> Plan:
        return replay(self.problem, self._model, schedule)

    def _capped(self, start: int, stop: int, caps_kw: Floats) -> DiscreteModel:
        model = self._model.window(start, stop)
        top_orders = np.floor(caps_kw / self.lot_kw + 1e-6) - self.problem.market.min_lots
        is_allowed = np.arange(model.shift_kwh.shape[1]) <= top_orders[:, np.newaxis]
        return model._replace(shift_kwh=np.where(is_allowed, model.shift_kwh, np.nan))
