"""The perfect-foresight optimum under demand charges.

    min over caps c[p] of  sum of eur_per_kw[p] * max(c[p], paid_kw[p]) + E(c)

`E(c)` is the least cost of energy with each period's purchases capped, and is a recursion over
the level alone. Rounds of branch and bound over the caps, each finer than the last, give a plan
and a bound. Where they fall short and the storage is linear, the LP and the MILP follow.
"""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..arrays import Floats
from ..checkpoints import Progress
from ..effort import Effort, OutOfTimeError
from ..errors import NoPlanError
from ..incumbent import Incumbent
from ..model.plan import Plan
from ..model.problem import Problem
from ..programs.running import MILP_TIME_LIMIT_S, explain_infeasible, solve_program
from .blocks import blocks_of, periods_of
from .search import Accuracy, Search
from .stages import ContinuousStage, DiscreteStage, Path

# The most caps for one period and passes over the horizon. The first round often does, and else
# shows what is saved. The second may take as long as the LP would, and each later one doubles.
_FIRST_CAPS, _FIRST_PASSES, _PASSES = 6, 64, 160
_FIRST_GAP = 1e-5  # the finest that the first round aims at
_MAX_ROUNDS = 7
# No round follows one that tried more caps than this for the average period; where periods
# overlap the next round grows faster, and this is divided by the square of their depth.
_MAX_CAPS = 512
# The LP is the faster start where periods overlap more, or are shorter.
_SEARCH_FIRST_DEPTH, _SEARCH_FIRST_STEPS = 3, 300
# On this few steps the MILP is faster than more rounds.
_SHORT_STEPS = 48
_LABEL = "caps on the peak"


def solve_with_charges(problem: Problem, effort: Effort, progress: Progress | None) -> Plan:
    """The best plan found, with its proven lower bound."""
    rounds = _Rounds(problem, effort, progress)
    rounds.run()
    return rounds.best.result(rounds.limit)


class _Rounds:
    """The attempts that improve on `best`. `limit` names what ended them."""

    def __init__(self, problem: Problem, effort: Effort, progress: Progress | None) -> None:
        self._problem = problem
        self._effort = effort
        self._progress = progress
        self._watch = effort.watching(progress)
        self._deadline_s = time.monotonic() + (effort.time_limit_s or math.inf)
        self._periods = periods_of(problem)
        self._blocks, self._fixed_eur = blocks_of(self._periods, problem.steps)
        self._depth = max(block.depth for block in self._blocks)
        kind = DiscreteStage if problem.market.has_lots else ContinuousStage
        self._stage = kind(problem, effort.max_pieces)
        self._fineness = 1.0
        self._visited_kwh: dict[int, list[float]] = {}
        self._caps_tried = 0
        self._ran_out_of_caps = False
        self._uncapped_kw = np.full(problem.steps, math.inf)
        self._rate_eur_per_kw = sum(period.eur_per_kw for period in self._periods)
        # A level may pass its bounds by the tolerance, and a peak feels that in one step.
        eur_per_kwh = self._rate_eur_per_kw / problem.step_hours + self._stage.worth_eur_per_kwh
        eur_per_kwh += 4 * abs(problem.final_value_eur_per_mwh) / 1000
        self.best = Incumbent(problem, effort, problem.storage.tolerance_kwh * eur_per_kwh)
        self.limit = "max_pieces, or the caps that it tries"

    def run(self) -> None:
        try:
            for attempt in self._attempts():
                attempt()
                if self.best.is_done:
                    return
                if self.best.plan is not None:
                    self._watch(_LABEL, 0, self._problem.steps)
        except OutOfTimeError:
            self.limit = "time_limit_s"
        # A search that was cut short leaves periods uncapped, and its plan may raise their peaks.
        if self.best.plan is None or self.best.plan.savings_eur < 0:
            self._plan_under(self._peaks_kw(self._problem.no_storage))

    def _attempts(self) -> Iterator[Callable[[], None]]:
        """The cheapest first. Each is chosen once the one before it has fallen short."""
        problem = self._problem
        is_linear = not problem.storage.has_curves
        # Without lots, only the MILP is sure to reach a gap of zero.
        needs_milp = not (problem.market.has_lots or self._effort.gap)
        prefers_milp = needs_milp or problem.steps <= _SHORT_STEPS
        lp_round = self._rounds_before_lp(prefers_milp)
        for number in range(_MAX_ROUNDS):
            # A round that had caps to spare missed by little, and the next is cheaper than the LP.
            if number == lp_round == 2 and not self._ran_out_of_caps:
                lp_round += 1
            if is_linear and number == lp_round:
                yield self._by_lp
            if is_linear and prefers_milp and number > 0:
                break
            has_room = self._caps_tried * self._depth**2 <= _MAX_CAPS * len(self._periods)
            may_gain = not self._stage.is_finest or self._stage.is_exact or self._ran_out_of_caps
            if has_room and (may_gain or number <= 1):
                yield partial(self._by_search, number)
        if is_linear:
            yield self._by_milp

    def _rounds_before_lp(self, prefers_milp: bool) -> int | None:
        if self._depth > _SEARCH_FIRST_DEPTH:
            return 0
        if self._problem.market.has_lots:
            return None  # the LP's bound ignores them
        if len(self._periods) > max(self._problem.steps / _SEARCH_FIRST_STEPS, 48):
            return 0
        return 1 if prefers_milp or self._depth > 2 else 2

    def _by_search(self, number: int) -> None:
        problem, stage, best = self._problem, self._stage, self.best
        self._caps_tried = 0
        if number and not stage.is_exact and (number > 1 or not self._ran_out_of_caps):
            self._fineness *= min(max(2 * best.excess, 2), 8)
            stage.sharpen(self._fineness)
        report = partial(self._report, number)
        search = Search(stage, self._accuracy(number), self._visited_kwh, report)
        end = stage.last_row()
        bounds = search.backward(self._blocks, self._uncapped_kw, end)
        self._ran_out_of_caps = search.ran_out_of_caps
        lower_eur = float(stage.values(bounds[0].lower, np.array([problem.initial_kwh]))[0])
        if lower_eur == math.inf and best.plan is None:
            raise explain_infeasible(problem)
        best.raise_bound(lower_eur + self._fixed_eur)

        forward = partial(search.forward, bounds, self._uncapped_kw, end, problem.initial_kwh)
        self._offer(forward(optimistic=False))
        if best.plan is None:
            self._plan_under(self._uncapped_kw)
        if best.plan is None and stage.is_exact:
            raise explain_infeasible(problem)
        if not best.is_done and len(self._visited_kwh) > 1:
            self._offer(forward(optimistic=True))

    def _by_lp(self) -> None:
        """The LP's bound, and the best real plan under the LP's peaks."""
        if relaxed := self._program("lp", None):
            self.best.raise_bound(relaxed.lower_bound_eur)
            self._plan_under(self._peaks_kw(relaxed))

    def _by_milp(self) -> None:
        if plan := self._program("milp", MILP_TIME_LIMIT_S):
            self.best.raise_bound(plan.lower_bound_eur)
            self.best.offer(plan)
        self.limit = "time_limit_s"

    def _program(self, method: str, limit_s: float | None) -> Plan | None:
        if self._effort.time_limit_s:
            limit_s = max(self._deadline_s - time.monotonic(), 1e-3)
        enough_eur = self._effort.allowed_eur(self.best.plan) if self.best.plan else 0.0
        try:
            return solve_program(self._problem, method, limit_s, False, self._progress, enough_eur)
        except NoPlanError:
            return None

    def _peaks_kw(self, plan: Plan) -> Floats:
        """(steps,): the caps that keep every period's peak to that of `plan`."""
        problem, market = self._problem, self._problem.market
        caps_kw = self._uncapped_kw.copy()
        slack_kw = problem.storage.tolerance_kwh / problem.step_hours / 8  # for HiGHS's rounding
        for period in self._periods:
            peak_kw = plan.purchase_kwh[period.steps].max() / problem.step_hours + slack_kw
            if market.lot_kw is not None:
                peak_kw = market.lot_kw * math.ceil(peak_kw / market.lot_kw - 1e-6)
            if period.eur_per_kw:
                cap_kw = max(peak_kw, period.least_kw)
                caps_kw[period.steps] = np.minimum(caps_kw[period.steps], cap_kw)
        return caps_kw

    def _plan_under(self, caps_kw: Floats) -> None:
        problem, stage = self._problem, self._stage
        self._offer(stage.follow(0, problem.steps, caps_kw, stage.last_row(), problem.initial_kwh))

    def _offer(self, path: Path | None) -> None:
        if path is not None:
            self.best.offer(self._stage.plan_of(path.schedule))

    def _report(self, number: int, done: int) -> bool:
        """Out of time, the first round ends on the caps that it has, and any other at once."""
        self._caps_tried += 1
        report = self._watch if number and self.best.plan else self._progress
        if report:
            report(_LABEL, self._problem.steps - done, self._problem.steps)
        return time.monotonic() < self._deadline_s

    def _accuracy(self, number: int) -> Accuracy:
        """Spreads the allowed gap over the periods. From the third round on, each halves it."""
        if number and self.best.plan:
            allowed_eur = self._effort.allowed_eur(self.best.plan)
        else:
            allowed_eur = self._first_allowed_eur()
        if number:
            most_caps = max(round(_PASSES ** (1 / self._depth)), 2) * 2 ** (number - 1)
        else:
            most_caps = max(min(_FIRST_CAPS, round(_FIRST_PASSES ** (1 / self._depth))), 2)
        slack = 0.5 ** max(number - 1, 0)
        share = 0.8 if self._stage.is_exact else 0.4
        peak_kw = share * slack * allowed_eur / (self._rate_eur_per_kw or 1.0)
        return Accuracy(peak_kw=peak_kw, leniency=0.5 * slack, most_caps=most_caps)

    def _first_allowed_eur(self) -> float:
        """From a low guess at the savings."""
        effort, problem, storage = self._effort, self._problem, self._problem.storage
        need_kw = problem.load_kw - problem.generation_kw
        shaved_kw = min(storage.max_discharge_kw, storage.usable_kwh / 2) / 4
        savings_eur = sum(
            period.eur_per_kw
            * min(max(need_kw[period.steps].max() - period.least_kw, 0), shaved_kw)
            for period in self._periods
        )
        days = problem.steps * problem.step_hours / 24
        savings_eur += days * shaved_kw * float(problem.prices_eur_per_mwh.std()) / 1000
        floor_eur = effort.gap_floor_eur if effort.gap else 0.0
        return float(max(max(effort.gap, _FIRST_GAP) * savings_eur, floor_eur))
