"""The perfect-foresight optimum with lots: a plan and a lower bound, refined until they are close.

A round is a bound and a beam search along it. The first tries step functions with nothing lost.
If they have too many pieces, rounds on even cells follow where those suit the storage, and
then, or else, rounds on lowered step functions.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NoReturn

import numpy as np

from ..arrays import Floats, Ints
from ..checkpoints import Progress
from ..effort import Effort, OutOfTimeError
from ..incumbent import Incumbent
from ..model.discrete import DiscreteModel
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.simulation import replay
from . import ending
from .beam import search
from .cell_bound import CellBound, is_leaky, most_cells, stillest_orders, suits_cells
from .cells import Cells
from .feasibility import explain_infeasible
from .guide import make_guide
from .pieces import Guide, Row, Rows
from .recursion import LowerBound, most_pieces

# What the first round may spend on a short horizon, in steps * orders * pieces or cells.
_FIRST_ROUND_WORK, _FIRST_CELLS_WORK = 2**22, 2**26
_FIRST_BEAM_WORK = 2**14  # in steps * plans
_FEWEST_PIECES = 1024
# A round on the fewest cells only looks for a plan to be the next round's reference.
_FEWEST_CELLS = 2048
_FIRST_CELLS = 8192, 65_536  # at least, and at most

Bound = LowerBound | CellBound


def refine(
    problem: Problem, model: DiscreteModel, effort: Effort, progress: Progress | None, guided: bool
) -> tuple[Plan, Bound | None]:
    """The best plan with its proof. Unless `guided`, also the rows that the proof rests on."""
    rounds = _Rounds(problem, model, effort, progress, guided)
    try:
        rounds.run()
    except OutOfTimeError:
        return rounds.best.result("time_limit_s"), rounds.proof
    return rounds.best.result("max_pieces"), rounds.proof


class _TooManyPiecesError(Exception):
    pass


def _give_up() -> NoReturn:
    raise _TooManyPiecesError


class _Rounds:
    """The rounds that improve on `best`. `proof` holds the rows of its bound."""

    def __init__(
        self,
        problem: Problem,
        model: DiscreteModel,
        effort: Effort,
        progress: Progress | None,
        guided: bool,
    ) -> None:
        self._problem = problem
        self._model = model
        self._effort = effort
        self._guided = guided
        self._report = progress
        self._watch = effort.watching(progress)
        self._most = most_pieces(model, effort.max_pieces)
        work = model.shift_kwh.size
        self._pieces = min(max(_FIRST_ROUND_WORK // work, _FEWEST_PIECES), self._most)
        # The bound gains the final value of its margin, which is no real gap.
        credit_eur = 2 * ending.bound_margin_kwh(model) * abs(model.final_value_eur_per_kwh)
        self.best = Incumbent(problem, effort, credit_eur)
        self.proof: Bound | None = None
        self._orders: Ints | None = None
        self._guide: Guide | None = None
        self._final_levels_kwh: Floats = np.empty(0)  # that plans were seen to end on
        self._knows_all_final_levels = False
        if model.final_value_eur_per_kwh:
            levels_kwh = ending.final_levels_kwh(model, problem.initial_kwh, self._pieces)
            if levels_kwh is not None:
                self._final_levels_kwh = levels_kwh
                self._knows_all_final_levels = True

    def run(self) -> None:
        model, effort = self._model, self._effort
        # A bound on cells never quite meets the plan, so it cannot prove a gap of zero.
        cells = most_cells(model, effort.max_pieces)
        if effort.gap and cells >= _FIRST_CELLS[0] and suits_cells(model):
            with suppress(_TooManyPiecesError):
                self._round_on_pieces(_give_up)
            if not self.best.is_done:
                self._rounds_on_cells(cells)
        if not self.best.is_done:
            self._rounds_on_pieces()

    def _rounds_on_cells(self, most: int) -> None:
        self._round_on_cells(_FEWEST_CELLS, may_skip_search=False)
        fewest, enough = _FIRST_CELLS
        cells = min(max(_FIRST_CELLS_WORK // self._model.shift_kwh.size, fewest), enough, most)
        first = cells
        while self.best.plan is not None:
            self._round_on_cells(cells, may_skip_search=cells > first)
            self._report = self._watch
            if self.best.is_done or cells == most:
                return
            # The gap falls about as fast as the cells grow, and faster once the reference is good.
            growth = (1.4 if cells == first else 0.8) * self.best.excess
            cells = min(int(cells * min(max(growth, 2), 8)), most)

    def _round_on_cells(self, cells: int, may_skip_search: bool) -> None:
        model = self._model
        references = stillest_orders(model) if self._orders is None else self._orders
        bound = CellBound(model, cells, references, self._report)
        self._take_bound(bound)
        if not (may_skip_search and self.best.is_done):
            cheap_width = min(_FIRST_BEAM_WORK // references.size, 128)
            self._search(bound.estimates(), max(min(cells // 2048, 64), cheap_width, 16))

    def _rounds_on_pieces(self) -> None:
        last_planless = 16 * self._pieces  # hitting one exact level is a subset sum
        # Where the pieces are few, the guide and a wide beam take longer than all else.
        is_quick = self._guided and is_leaky(self._model) and self._pieces < self._most
        while True:
            is_guided = self._guided and not is_quick
            is_finest = self._round_on_pieces(self._make_guide if is_guided else None, is_quick)
            if self.best.is_done or is_finest or self._pieces == self._most:
                return
            if self.best.plan is None and self._pieces >= last_planless:
                return
            # The gap falls about as fast as the pieces grow, and at times much faster.
            self._pieces = min(int(self._pieces * min(max(2 * self.best.excess, 2), 4)), self._most)
            is_quick = False

    def _round_on_pieces(
        self, make_guide: Callable[[], Guide] | None, is_quick: bool = False
    ) -> bool:
        """Returns whether more pieces would change nothing."""
        bound = LowerBound(self._model, self._last_row(), self._pieces, make_guide, self._report)
        self._take_bound(bound)
        has_stairs = self._model.final_value_eur_per_kwh and not self._knows_all_final_levels
        width = max(bound.beam_width, 32 if has_stairs else 0)
        quick_width = max(_FIRST_BEAM_WORK // self._problem.steps, 4)
        self._search(bound.blocks, min(width, quick_width) if is_quick else width)
        if self.best.plan is None and not bound.was_lowered:
            raise explain_infeasible(self._problem)
        self._report = self._watch
        return not (bound.was_lowered or has_stairs)

    def _last_row(self) -> Row:
        model, levels_kwh = self._model, self._final_levels_kwh
        if model.final_value_eur_per_kwh and not (self._knows_all_final_levels and self._guided):
            stairs = self._pieces // 2
            if self._knows_all_final_levels:
                stairs = min(self._pieces // 8, 4096)
            levels_kwh = np.append(levels_kwh, ending.even_levels_kwh(model, stairs))
        return ending.last_row(model, ending.bound_margin_kwh(model), levels_kwh)

    def _take_bound(self, bound: Bound) -> None:
        bound_eur = float(bound.at(0, self._problem.initial_kwh))
        if bound_eur == math.inf and self.best.plan is None:
            raise explain_infeasible(self._problem)
        if self.best.raise_bound(bound_eur) and not self._guided:
            self.proof = bound

    def _search(self, blocks: Iterable[tuple[int, int, Rows | Cells]], width: int) -> None:
        found = search(self._model, self._problem.initial_kwh, blocks, width, self._report)
        if found is None:
            return
        plan = replay(self._problem, self._model, found.orders)
        if not self._knows_all_final_levels:
            seen_kwh = self._final_levels_kwh, found.other_levels_kwh, [found.level_kwh]
            self._final_levels_kwh = np.concatenate(seen_kwh)
        if self.best.offer(plan):
            self._orders = found.orders

    def _make_guide(self) -> Guide:
        if self._guide is None:
            problem = self._problem
            price = np.abs(problem.prices_eur_per_mwh).mean() + problem.market.fee_eur_per_mwh
            worth = float(price) / 1000
            self._guide = make_guide(self._model, problem.initial_kwh, worth, self._report)
        return self._guide
