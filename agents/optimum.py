"""The optimum of every test episode, with its proof."""

import hashlib
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..envs import Scenario
from ..rbdp import CostToGo, InfeasibleError, Plan, Progress, simulate
from ..rbdp.arrays import Floats, Ints
from ..rbdp.parallel import in_threads
from .playing import padded, schedule_kwh

# Savings below this are rounding, and a share of them would be noise.
_NO_SAVINGS_EUR = 1e-6
_REMEMBERED = 4
# The step regrets of an episode's plans, by its start and a digest of the schedule.
_Regrets = dict[tuple[int, bytes], Floats]
# For each run, its plan of each episode.
Runs = Sequence[Sequence[Plan]]


@dataclass(frozen=True, eq=False)
class Yardstick:
    """The test period as consecutive whole episodes, and the best plan of each.

    Those plans know every price and load, whatever is hidden from an agent.
    """

    scenario: Scenario
    starts: Ints
    plans: tuple[Plan, ...]
    solving_s: float
    _regrets: _Regrets = field(default_factory=dict, repr=False)

    @property
    def stops(self) -> Ints:
        return np.asarray(self.starts + np.array([plan.step_cost_eur.size for plan in self.plans]))

    @property
    def no_storage_eur(self) -> float:
        return sum(plan.no_storage_eur for plan in self.plans)

    @property
    def optimum_eur(self) -> float:
        return float(np.sum([plan.cost_eur for plan in self.plans]))

    @property
    def lower_bound_eur(self) -> float:
        return float(np.sum([plan.lower_bound_eur for plan in self.plans]))

    @property
    def gap_eur(self) -> float:
        return self.optimum_eur - self.lower_bound_eur

    def step_regrets_eur(self, purchases_kwh: Floats, progress: Progress | None = None) -> Floats:
        """What each step loses, for purchases of the shape (plays, episodes, steps)."""
        problems = [self.scenario.episode(start) for start in self.starts]
        runs = [
            [
                simulate(problem, row[: problem.steps])
                for problem, row in zip(problems, rows, strict=True)
            ]
            for rows in purchases_kwh
        ]
        return self.regrets_of(runs, progress)

    def regrets_of(self, runs: Runs, progress: Progress | None = None) -> Floats:
        """(runs, episodes, steps), with NaN after a shorter episode's end.

        Only for plans that `optimum_of` was not given is an episode solved again.
        """
        scenario, known = self.scenario, self._regrets
        keys = [
            [_key(scenario, *pair) for pair in zip(self.starts, run, strict=True)] for run in runs
        ]
        if missing := [
            run for run, own in zip(runs, keys, strict=True) if not set(own) <= known.keys()
        ]:
            _solve(scenario, self.starts, missing, known, "regret", progress)
        return np.array([padded([known[key] for key in own]) for own in keys])


_recent: dict[str, Yardstick] = {}
_recent_lock = threading.Lock()


def scored_starts(scenario: Scenario) -> Ints:
    return np.array(scenario.episode_starts(scenario.test_steps, "test"))


def optimum_of(scenario: Scenario, progress: Progress | None = None, runs: Runs = ()) -> Yardstick:
    """Solve the test episodes. The last few scenarios are remembered.

    A year's cost-to-go would fill the memory, so the step regrets of `runs` are taken now.
    """
    if (known := _recent.get(scenario.fingerprint)) is not None:
        return replace(known, scenario=scenario)
    starts, began_s, regrets = scored_starts(scenario), time.perf_counter(), _Regrets()
    plans = tuple(_solve(scenario, starts, runs, regrets, "optimum", progress))
    yardstick = Yardstick(scenario, starts, plans, time.perf_counter() - began_s, regrets)
    with _recent_lock:
        _recent[scenario.fingerprint] = yardstick
        for stale in list(_recent)[:-_REMEMBERED]:
            del _recent[stale]
    return yardstick


def solve_episode(scenario: Scenario, start: int, progress: Progress | None = None) -> CostToGo:
    try:
        return CostToGo(scenario.episode(start), progress=progress)
    except InfeasibleError as error:
        raise InfeasibleError(f"The episode from {scenario.times[start]}: {error}") from None


def savings_share(
    no_storage_eur: Floats | float, cost_eur: Floats | float, optimum_eur: Floats | float
) -> Floats:
    """The share of the optimal savings. NaN where the optimum saves nothing."""
    possible_eur = np.subtract(no_storage_eur, optimum_eur)
    possible_eur = np.where(possible_eur > _NO_SAVINGS_EUR, possible_eur, np.nan)
    return np.asarray(np.subtract(no_storage_eur, cost_eur) / possible_eur)


def _key(scenario: Scenario, start: int, plan: Plan) -> tuple[int, bytes]:
    return int(start), hashlib.sha256(schedule_kwh(scenario, plan).tobytes()).digest()


def _solve(
    scenario: Scenario,
    starts: Ints,
    runs: Runs,
    regrets: _Regrets,
    label: str,
    progress: Progress | None,
) -> list[Plan]:
    def one(episode: int, watch: Progress) -> Plan:
        solved = solve_episode(scenario, int(starts[episode]), progress=watch)
        plans = [solved.plan, *(run[episode] for run in runs)]
        for plan, lost_eur in zip(plans, solved.regrets_eur(plans), strict=True):
            regrets[_key(scenario, starts[episode], plan)] = lost_eur
        return solved.plan

    return in_threads(one, range(len(starts)), label, progress)
