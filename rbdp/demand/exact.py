"""The yardstick under demand charges: rounds of the search, and HiGHS where they fall short."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from ..arrays import Floats
from ..checkpoints import Progress
from ..effort import Effort, OutOfTimeError, with_proof
from ..errors import NoPlanError
from ..model.plan import Plan
from ..model.problem import Problem
from ..programs.running import MILP_TIME_LIMIT_S, explain_infeasible, solve_program
from .blocks import blocks_of, periods_of
from .search import Care, Search
from .stages import stage_of

# The most caps for one period and passes over the horizon. The first round often does, and else
# shows what is saved. The second may take as long as the LP would, and each later one doubles.
_FIRST_CAPS, _FIRST_PASSES, _PASSES = 6, 64, 160
_FIRST_GAP = 1e-5  # the finest that the first round aims at
# No round follows one that tried more caps than this for the average period; where periods
# overlap the next round grows faster, and this is divided by the square of their depth.
_MAX_ROUNDS, _MAX_CAPS = 7, 512
# The LP is the faster start where periods overlap more, or are shorter.
_SEARCH_FIRST_DEPTH, _SEARCH_FIRST_STEPS = 3, 300
# On this few steps the MILP is faster than more rounds.
_SHORT_STEPS = 48
_LABEL = "caps on the peak"


def solve_with_charges(problem: Problem, effort: Effort, progress: Progress | None) -> Plan:
    """The best plan found, with its proven lower bound."""
    rounds, limit = _Rounds(problem, effort, progress), "max_pieces, or the caps that it tries"
    try:
        for attempt in rounds.attempts():
            attempt()
            if rounds.is_done:
                break
            if rounds.best is not None:
                rounds.watch(_LABEL, 0, problem.steps)
    except OutOfTimeError:
        limit = "time_limit_s"
    if rounds.best is None:
        raise NoPlanError(
            "No plan was found or ruled out; leave more room between final_kwh and capacity_kwh, "
            "lower lot_kw, or turn on spill.",
            rounds.lower_eur,
        )
    if not rounds.is_done:
        effort.warn_short(rounds.best, problem.currency, rounds.limit or limit)
    return rounds.best


class _Rounds:
    """The best plan and the highest bound so far, and the attempts that improve on them."""

    def __init__(self, problem: Problem, effort: Effort, progress: Progress | None) -> None:
        self._problem, self._effort, self._progress = problem, effort, progress
        self._deadline_s = time.monotonic() + (effort.time_limit_s or math.inf)
        self.watch = effort.watching(progress)
        self._periods = periods_of(problem)
        self._blocks, self._sure_eur = blocks_of(self._periods, problem.steps)
        self._depth = max(block.depth for block in self._blocks)
        self._stage, self._fineness = stage_of(problem, effort.max_pieces), 1.0
        self._rate_eur_per_kw = sum(period.eur_per_kw for period in self._periods) or 1.0
        self._visited_kwh: dict[int, list[float]] = {}
        self._caps_tried, self._ran_out_of_caps = 0, False
        self._free_kw = np.full(problem.steps, math.inf)
        self.best: Plan | None = None
        self.lower_eur, self.limit = -math.inf, ""

    @property
    def is_done(self) -> bool:
        return self.best is not None and self.best.gap_eur <= self._effort.allowed_eur(self.best)

    def attempts(self) -> Iterator[Callable[[], None]]:
        """The cheapest first. Each is chosen once the one before it has fallen short."""
        problem = self._problem
        is_linear, has_lots = not problem.storage.has_curves, problem.market.has_lots
        is_choppy = len(self._periods) > max(problem.steps / _SEARCH_FIRST_STEPS, 48)
        # Without lots, only the MILP is sure to reach a gap of zero.
        is_for_milp = problem.steps <= _SHORT_STEPS or not (has_lots or self._effort.gap)
        lp_before = None if has_lots else 1 if is_for_milp or self._depth > 2 else 2
        if self._depth > _SEARCH_FIRST_DEPTH or (is_choppy and not has_lots):
            lp_before = 0
        most_tried = _MAX_CAPS * len(self._periods)
        for number in range(_MAX_ROUNDS):
            # A round that had caps to spare missed by little, and the next is cheaper than the LP.
            if number == lp_before == 2 and not self._ran_out_of_caps:
                lp_before += 1
            if is_linear and number == lp_before:
                yield self._by_lp
            if is_linear and is_for_milp and number:
                break
            stage, has_room = self._stage, self._caps_tried * self._depth**2 <= most_tried
            is_stuck = stage.is_finest and not (stage.is_exact or self._ran_out_of_caps)
            if has_room and not (is_stuck and number > 1):
                yield partial(self._by_search, number)
        if is_linear:
            yield self._by_milp

    def _by_search(self, number: int) -> None:
        problem, stage, self._caps_tried = self._problem, self._stage, 0
        if number and not stage.is_exact and (number > 1 or not self._ran_out_of_caps):
            self._fineness *= min(max(2 * self._excess(), 2), 8)
            stage.sharpen(self._fineness)
        allowed_eur = self._allowed_eur() if number else self._first_allowed_eur()
        slack = 0.5 ** max(number - 1, 0)
        peak_kw = (0.8 if stage.is_exact else 0.4) * slack * allowed_eur / self._rate_eur_per_kw
        care = Care(peak_kw, 0.5 * slack, self._most_caps(number))
        search = Search(stage, care, self._visited_kwh, partial(self._report, number))
        end, level_kwh = stage.last_row(), problem.initial_kwh
        found = search.backward(self._blocks, self._free_kw, end)
        self._ran_out_of_caps = search.ran_out_of_caps
        lower_eur = float(stage.values(found[0].lower, np.array([level_kwh]))[0]) + self._sure_eur
        if lower_eur == math.inf and self.best is None:
            raise explain_infeasible(problem)
        path = search.forward(found, self._free_kw, end, level_kwh, hopeful=False)
        self._take(path and stage.plan_of(path[0]), lower_eur)
        if self.best is None:
            self._under(self._free_kw)
        if self.best is None and stage.is_exact:
            raise explain_infeasible(problem)
        if not self.is_done and len(self._visited_kwh) > 1:
            path = search.forward(found, self._free_kw, end, level_kwh, hopeful=True)
            self._take(path and stage.plan_of(path[0]))

    def _by_lp(self) -> None:
        """The LP's bound, and the best real plan under the LP's peaks."""
        if (relaxed := self._program("lp", None)) is None:
            return
        problem, caps_kw = self._problem, self._free_kw.copy()
        slack_kw = problem.storage.tolerance_kwh / problem.step_hours / 8  # for HiGHS's rounding
        for period in self._periods:
            peak_kw = relaxed.purchase_kwh[period.steps].max() / problem.step_hours + slack_kw
            if problem.market.has_lots:
                peak_kw = self._stage.lot_kw * problem.market.lots_covering(peak_kw - 1e-6)
            if period.eur_per_kw:
                cap_kw = max(peak_kw, period.least_kw)
                caps_kw[period.steps] = np.minimum(caps_kw[period.steps], cap_kw)
        self._take(None, relaxed.lower_bound_eur)
        self._under(caps_kw)

    def _by_milp(self) -> None:
        if (plan := self._program("milp", MILP_TIME_LIMIT_S)) is not None:
            self._take(plan, plan.lower_bound_eur)
        self.limit = "time_limit_s"

    def _program(self, method: str, usual_limit_s: float | None) -> Plan | None:
        left_s = max(self._deadline_s - time.monotonic(), 1e-3)
        limit_s = left_s if self._effort.time_limit_s else usual_limit_s
        enough_eur = self._effort.allowed_eur(self.best) if self.best else 0.0
        with suppress(NoPlanError):
            return solve_program(self._problem, method, limit_s, False, self._progress, enough_eur)
        return None

    def _under(self, caps_kw: Floats) -> None:
        problem, stage = self._problem, self._stage
        path = stage.follow(0, problem.steps, caps_kw, stage.last_row(), problem.initial_kwh)
        self._take(path and stage.plan_of(path[0]))

    def _take(self, plan: Plan | None, lower_eur: float = -math.inf) -> None:
        self.lower_eur = max(self.lower_eur, lower_eur)
        if plan is not None and (self.best is None or plan.cost_eur < self.best.cost_eur):
            self.best = plan
        if self.best is not None:
            # A level may pass its bounds by the tolerance, and a peak feels that in one step.
            problem, cost_eur = self._problem, self.best.cost_eur
            eur_per_kwh = self._rate_eur_per_kw / problem.step_hours
            eur_per_kwh += 4 * abs(problem.final_value_eur_per_mwh) / 1000
            is_met = abs(cost_eur - self.lower_eur) <= problem.storage.tolerance_kwh * eur_per_kwh
            self.best = with_proof(self.best, cost_eur if is_met else self.lower_eur)

    def _report(self, number: int, done: int) -> bool:
        """Out of time, the first round ends on the caps that it has, and any other at once."""
        self._caps_tried += 1
        if report := self.watch if number and self.best else self._progress:
            report(_LABEL, self._problem.steps - done, self._problem.steps)
        return time.monotonic() < self._deadline_s

    def _most_caps(self, number: int) -> int:
        if not number:
            return max(min(_FIRST_CAPS, round(_FIRST_PASSES ** (1 / self._depth))), 2)
        return int(max(round(_PASSES ** (1 / self._depth)), 2) * 2 ** (number - 1))

    def _allowed_eur(self) -> float:
        return self._effort.allowed_eur(self.best) if self.best else self._first_allowed_eur()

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

    def _excess(self) -> float:
        """The gap as a multiple of what is allowed."""
        return self.best.gap_eur / (self._allowed_eur() or 1e-300) if self.best else math.inf
