"""The perfect-foresight optimum of every test episode, with its proven lower bound."""

import hashlib
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..envs import Portfolio, Scenario
from ..envs.scenario.part_years import part_year_note
from ..rbdp import CostToGo, InfeasibleError, Plan, Progress, simulate
from ..rbdp.arrays import Floats, Ints
from ..rbdp.parallel import in_threads
from .contract import AgentError
from .playing import padded, schedule_kwh

# Savings below this are rounding, and a share of them would be noise.
NO_SAVINGS_EUR = 1e-6
# A remembered optimum keeps its scenario alive, so the steps of their data are limited too.
_REMEMBERED_STEPS = 2_000_000
_REMEMBERED = 128
# The step regrets of an episode's plans, by its start and a digest of the schedule.
_Regrets = dict[tuple[int, bytes], Floats]
# For each run, its plan of each episode.
Runs = Sequence[Sequence[Plan]]


@dataclass(frozen=True, eq=False)
class Yardstick:
    """The perfect-foresight optimum of the test episodes, which every score is measured against.

    Its plans know every price and load, whatever is hidden from an agent. That of a portfolio
    has the episodes of each test site in turn.

    Attributes:
        starts: The first step of each of the test period's consecutive whole episodes.
        plans: The best plan of each, with its lower bound.
        solving_s: The time that they took.
    """

    scenario: Scenario | Portfolio
    starts: Ints
    plans: tuple[Plan, ...]
    solving_s: float
    _regrets: _Regrets = field(default_factory=dict, repr=False)
    _sites: Mapping[str, "Yardstick"] = field(default_factory=dict, repr=False)

    @classmethod
    def joined(cls, portfolio: Portfolio, sites: Mapping[str, "Yardstick"]) -> "Yardstick":
        """That of a portfolio, from those of its test sites."""
        parts = list(sites.values())
        if portfolio.is_single:
            return parts[0]
        starts = np.concatenate([part.starts for part in parts])
        plans = tuple(plan for part in parts for plan in part.plans)
        return cls(portfolio, starts, plans, sum(part.solving_s for part in parts), _sites=sites)

    @property
    def sites(self) -> Mapping[str, "Yardstick"]:
        """Each test site's own, by name. One scenario is one site."""
        return self._sites or dict.fromkeys(Portfolio.of(self.scenario).test, self)

    @property
    def site(self) -> Scenario:
        """`scenario`, where that is no portfolio."""
        if isinstance(self.scenario, Portfolio):
            raise AgentError("This is the optimum of a portfolio; pick one of its `sites`.")
        return self.scenario

    @property
    def episodes(self) -> list[tuple[str, "Yardstick", int]]:
        """For each of `plans`: its site's name and optimum, and its number at that site."""
        sites = self.sites.items()
        return [(name, own, number) for name, own in sites for number in range(len(own.plans))]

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

    @property
    def billing_notes(self) -> list[str]:
        """How a yearly demand charge was counted, where only part of a year is scored."""
        notes = [
            part_year_note(one.site.calendar, range(one.starts[0], one.stops[-1]))
            for one in self.sites.values()
            if one.site.tariff.billing_period == "year"
        ]
        return [note for note in dict.fromkeys(notes) if note]

    def step_regrets_eur(self, purchases_kwh: Floats, progress: Progress | None = None) -> Floats:
        """What each step loses, for purchases of the shape (plays, episodes, steps)."""
        problems = [own.site.episode(own.starts[number]) for _, own, number in self.episodes]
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
        lost_eur = np.full((len(runs), len(self.plans), max(self.stops - self.starts)), np.nan)
        first = 0
        for own in self.sites.values():
            episodes = slice(first, first + len(own.plans))
            found_eur = own._site_regrets([run[episodes] for run in runs], progress)
            lost_eur[:, episodes, : found_eur.shape[2]] = found_eur
            first = episodes.stop
        return lost_eur

    def _site_regrets(self, runs: Runs, progress: Progress | None) -> Floats:
        keys = [
            [_key(self.site, *pair) for pair in zip(self.starts, run, strict=True)] for run in runs
        ]
        known = self._regrets
        missing = [run for run, own in zip(runs, keys, strict=True) if not set(own) <= known.keys()]
        if missing:
            _solve(self.site, self.starts, missing, known, "regret", progress)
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
    if known is not None and known.site.storage == scenario.storage:
        return replace(known, scenario=scenario)
    starts = scored_starts(scenario)
    regrets = _Regrets()
    began_s = time.perf_counter()
    plans = tuple(_solve(scenario, starts, runs, regrets, "optimum", progress))
    optimum = Yardstick(scenario, starts, plans, time.perf_counter() - began_s, regrets)
    with _recent_lock:
        _recent[key] = optimum
        steps = 0
        for age, older in enumerate(reversed(list(_recent))):
            steps += _recent[older].site.calendar.steps
            if age >= _REMEMBERED or (age and steps > _REMEMBERED_STEPS):
                del _recent[older]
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
