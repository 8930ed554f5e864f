"""The experiments of Stiglmayr, Uhlemeyer, Uhlemeyer and Zdrallek, on the prices of 2018."""

import time
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...envs import Scenario, load_scenario
from ...rbdp import NoPlanError, Plan, Problem, Progress, Sizing, checks, size, solve
from ..timing import best_s

WEEK, DAY = "2018-06-15:2018-06-21", "2018-01-07"
TWO_DAYS = "2018-01-08", "2018-01-09", "2018-01-08:2018-01-09"
# As printed, for LP, MILP and DP. They are ten times the euros.
PRINTED = {
    (WEEK, 500): (13358, 13388, 13396),
    (WEEK, 1000): (13224, 13242, 13250),
    (WEEK, 2500): (12954, 12980, 12985),
    (WEEK, 5000): (12724, 12738, 12742),
    (DAY, 1000): (1108, 1126, 1130),
}
_LONGER = ("2018-08", 1000), ("2018", 1000), ("2018", 5000)
_SWEEP_TOPS_KWH = {"2018-08": 5000, "2018": 1000}
_HORIZONS_HOURS = (6, 12, 18, 24, 36, 48, 72, 96, 120, 168)


class Milp(NamedTuple):
    """The plan is None if the time limit came before any was found."""

    plan: Plan | None
    lower_bound_eur: float
    seconds: float

    @property
    def is_proven(self) -> bool:
        return self.plan is not None and self.plan.gap_eur < 1e-4


@dataclass(frozen=True)
class Case:
    """One period and capacity, solved by `lp`, `rbdp` and `exact`, and by `milp` if printed."""

    scenario: Scenario
    plans: dict[str, Plan]
    milp: Milp | None


class Timing(NamedTuple):
    hours: int
    rbdp_s: float
    exact_s: float
    milp: Milp | None


@dataclass(frozen=True)
class Reproduction:
    scenario: Scenario
    cases: dict[tuple[str, int], Case]
    timings: list[Timing]
    sweeps: dict[str, dict[str, Sizing]]
    time_limit_s: float


def reproduce(
    year: Scenario,
    time_limit_s: float = 40.0,
    sweep_step_kwh: int = 10,
    simultaneous: bool = False,
    progress: Progress | None = None,
) -> Reproduction:
    """`year` is the `paper` preset with the hourly prices of 2018."""
    checks.number("time_limit_s", time_limit_s, above=0)
    report = progress or (lambda *_: None)

    def milp(problem: Problem) -> Milp:
        began_s = time.perf_counter()
        try:
            plan = solve(problem, "milp", time_limit_s=time_limit_s, simultaneous=simultaneous)
        except NoPlanError as error:
            return Milp(None, error.lower_bound_eur, time.perf_counter() - began_s)
        return Milp(plan, plan.lower_bound_eur, time.perf_counter() - began_s)

    keys = [*PRINTED, *((period, 1000) for period in TWO_DAYS), *_LONGER]
    cases: dict[tuple[str, int], Case] = {}
    for period, capacity_kwh in keys:
        report("table", len(cases), len(keys))
        sizes = {"capacity_kwh": capacity_kwh, "max_charge_kw": capacity_kwh / 2}
        scenario = load_scenario(year, period=period, **sizes)
        plans = {method: solve(scenario.problem, method) for method in ("lp", "rbdp", "exact")}
        printed = (period, capacity_kwh) in PRINTED
        cases[period, capacity_kwh] = Case(
            scenario, plans, milp(scenario.problem) if printed else None
        )
    report("table", len(keys), len(keys))

    timings: list[Timing] = []
    for hours in _HORIZONS_HOURS:
        problem = cases[WEEK, 1000].scenario.problem.window(0, hours)
        # Once the MILP has run into its limit, longer horizons would only do so again.
        goes_on = all(timing.milp and timing.milp.is_proven for timing in timings)
        rbdp_s, exact_s = best_s(partial(solve, problem, "rbdp"), partial(solve, problem), rounds=5)
        timings.append(Timing(hours, rbdp_s, exact_s, milp(problem) if goes_on else None))
        report("run times", len(timings), len(_HORIZONS_HOURS))

    sweeps = {}
    for period, top_kwh in _SWEEP_TOPS_KWH.items():
        problem = cases[period, 1000].scenario.problem
        capacities_kwh = np.arange(0, top_kwh + 1, sweep_step_kwh)
        sweeps[period] = {
            method: size(problem, capacities_kwh, method=method, progress=progress)
            for method in ("rbdp", "exact")
        }
    return Reproduction(year, cases, timings, sweeps, time_limit_s)
