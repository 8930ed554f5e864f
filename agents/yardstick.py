"""The optimum of every test episode, with its proof."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..envs import Scenario
from ..rbdp import CostToGo, Effort, InfeasibleError, Plan, Progress
from ..rbdp.jit import Floats, Ints
from ..rbdp.parallel import in_threads

# Savings below this are rounding, and a share of them would be noise.
_NO_SAVINGS_EUR = 1e-6
_REMEMBERED = 4
_Result = TypeVar("_Result")
_recent: dict[str, tuple[tuple[Plan, ...], float]] = {}
_recent_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Yardstick:
    """The test period as consecutive whole episodes, and the best plan of each."""

    scenario: Scenario
    starts: Ints
    plans: tuple[Plan, ...]
    solving_s: float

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

        def regrets(episode: int, cost_to_go: CostToGo) -> list[Floats]:
            return [cost_to_go.regret_eur(bought) for bought in purchases_kwh[:, episode]]

        return np.stack(_each(self.scenario, self.starts, regrets, "regret", progress), axis=1)


def scored_starts(scenario: Scenario) -> Ints:
    return np.array(scenario.episode_starts(scenario.test_steps, "test"))


def yardstick_of(scenario: Scenario, progress: Progress | None = None) -> Yardstick:
    """Solve the test episodes. The last few scenarios are remembered."""
    starts, known = scored_starts(scenario), _recent.get(scenario.fingerprint)
    if known is None:
        began_s = time.perf_counter()
        plans = tuple(_each(scenario, starts, lambda _, solved: solved.plan, "optimum", progress))
        with _recent_lock:
            known = _recent[scenario.fingerprint] = plans, time.perf_counter() - began_s
            for stale in list(_recent)[:-_REMEMBERED]:
                del _recent[stale]
    return Yardstick(scenario, starts, *known)


def solve_episode(
    scenario: Scenario, start: int, effort: Effort | None = None, progress: Progress | None = None
) -> CostToGo:
    try:
        return CostToGo(scenario.episode(start), effort, progress)
    except InfeasibleError as error:
        raise InfeasibleError(f"The episode from {scenario.times[start]}: {error}") from None


def savings_share(
    no_storage_eur: Floats | float, cost_eur: Floats | float, optimum_eur: Floats | float
) -> Floats:
    """The share of the optimal savings. NaN where the optimum saves nothing."""
    possible_eur = np.subtract(no_storage_eur, optimum_eur)
    possible_eur = np.where(possible_eur > _NO_SAVINGS_EUR, possible_eur, np.nan)
    return np.asarray(np.subtract(no_storage_eur, cost_eur) / possible_eur)


def _each(
    scenario: Scenario,
    starts: Ints,
    keep: Callable[[int, CostToGo], _Result],
    label: str,
    progress: Progress | None,
) -> list[_Result]:
    """Keep a little of each episode's cost-to-go: a year of them would fill the memory."""

    def one(episode: int, watch: Progress) -> _Result:
        return keep(episode, solve_episode(scenario, int(starts[episode]), progress=watch))

    return in_threads(one, range(len(starts)), label, progress)
