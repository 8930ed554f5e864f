"""The perfect-foresight optimum of every test episode, with its proven lower bound."""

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
NO_SAVINGS_EUR = 1e-6
_REMEMBERED = 4
# The step regrets of an episode's plans, by its start and a digest of the schedule.
_Regrets = dict[tuple[int, bytes], Floats]
# For each run, its plan of each episode.
Runs = Sequence[Sequence[Plan]]


@dataclass(frozen=True, eq=False)
class Yardstick:
    """The perfect-foresight optimum of the test episodes, which every score is measured against.

    Its plans know every price and load, whatever is hidden from an agent.

    Attributes:
        starts: The first step of each of the test period's consecutive whole episodes.
        plans: The best plan of each, with its lower bound.
        solving_s: The time that they took.
    """

    scenario: Scenario
    starts: Ints
    plans: tuple[Plan, ...]
    solving_s: float
    _regrets: _Regrets = field(default_factory=dict, repr=False)

    @property
    def stops(self) -> Ints:
        """The step after each episode's last one."""
        return np.asarray(self.starts + np.array([plan.step_cost_eur.size for plan in self.plans]))

    @property
    def no_storage_eur(self) -> float:
        """The cost of all episodes without a storage."""
        return sum(plan.no_storage_eur for plan in self.plans)

    @property
    def optimum_eur(self) -> float:
        """The cost of the best plans."""
        return float(np.sum([plan.cost_eur for plan in self.plans]))

    @property
    def lower_bound_eur(self) -> float:
        """The cost that no plan can go below."""
        return float(np.sum([plan.lower_bound_eur for plan in self.plans]))

    @property
    def gap_eur(self) -> float:
        """The most by which `optimum_eur` may be too high."""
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
        keys = [
            [_key(self.scenario, *pair) for pair in zip(self.starts, run, strict=True)]
            for run in runs
        ]
        known = self._regrets
        missing = [run for run, own in zip(runs, keys, strict=True) if not set(own) <= known.keys()]
        if missing:
            _solve(self.scenario, self.starts, missing, known, "regret", progress)
        return np.array([padded([known[key] for key in own]) for own in keys])


_recent: dict[str, Yardstick] = {}
_recent_lock = threading.Lock()


def scored_starts(scenario: Scenario) -> Ints:
    return np.array(scenario.episode_starts(scenario.test_steps, "test"))


def scored_steps(scenario: Scenario) -> range:
    """The test period, less what is left after its last whole episode."""
    starts = scored_starts(scenario)
    return range(starts[0], scenario.episode_stop(starts[-1]))


def exact_digest(scenario: Scenario) -> str:
    """A key for caches: the fingerprint, and the series to the bit.

    The fingerprint alone is too lenient. To be the same on any machine, it rounds series and
    names synthetic ones by their seed.
    """
    digest = hashlib.sha256(scenario.fingerprint.encode())
    digest.update(scenario.frame.to_numpy().tobytes())
    for charge in scenario.problem.demand_charges:
        digest.update(np.asarray(charge.periods).tobytes())
    return digest.hexdigest()


def optimum_of(scenario: Scenario, progress: Progress | None = None, runs: Runs = ()) -> Yardstick:
    """Solve the test episodes. The last few scenarios are remembered.

    A year's cost-to-go would fill the memory, so the step regrets of `runs` are taken now.
    """
    key = exact_digest(scenario)
    known = _recent.get(key)
    # A digest knows a curve that is written in Python by samples only.
    if known is not None and known.scenario.storage == scenario.storage:
        return replace(known, scenario=scenario)
    starts = scored_starts(scenario)
    regrets = _Regrets()
    began_s = time.perf_counter()
    plans = tuple(_solve(scenario, starts, runs, regrets, "optimum", progress))
    optimum = Yardstick(scenario, starts, plans, time.perf_counter() - began_s, regrets)
    with _recent_lock:
        _recent[key] = optimum
        for stale in list(_recent)[:-_REMEMBERED]:
            del _recent[stale]
    return optimum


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
    possible_eur = np.where(possible_eur > NO_SAVINGS_EUR, possible_eur, np.nan)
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
    """Each episode's best plan. Its step regrets, and those of `runs`, go into `regrets`."""

    def one(episode: int, watch: Progress) -> Plan:
        solved = solve_episode(scenario, int(starts[episode]), progress=watch)
        plans = [solved.plan, *(run[episode] for run in runs)]
        for plan, lost_eur in zip(plans, solved.regrets_eur(plans), strict=True):
            regrets[_key(scenario, starts[episode], plan)] = lost_eur
        return solved.plan

    return in_threads(one, range(len(starts)), label, progress)
