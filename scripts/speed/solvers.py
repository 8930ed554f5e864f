"""How fast the solvers for lots are, against plain loops and against HiGHS's LP."""

import math
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ...envs import Scenario, Synthetic, load_scenario
from ...rbdp import CostToGo, Plan, Problem, solve
from ...rbdp.arrays import Floats, Ints
from ...rbdp.jit import kernel
from ...rbdp.model.discrete import discrete_model
from ..console import UsageError
from ..timing import Measurement, best_s, peak_memory_mb

_FIRST_RUN = """
import gymnasium
from storagegym.rbdp import solve

env = gymnasium.make("storagegym.envs:Storage-v0")
env.reset(seed=0)
solve(env.unwrapped.problem)
"""


@dataclass(frozen=True)
class Cases:
    """Years on the paper's storage, and on the battery with a constant and a varying load."""

    paper_years: dict[str, Problem]
    battery: dict[str, Problem]
    quarter_hours: Problem
    factory_weeks: list[Problem]
    provenance: str

    @classmethod
    def of(cls, prices: Any, load: Any) -> Self:
        everything = load_scenario(prices=prices, step_minutes=60)
        years = whole_years(everything)
        first = {"period": years[0], "load": load or Synthetic(), "reuse_profile": True}
        site = load_scenario(everything, **first)
        paper = load_scenario("paper", prices=prices, step_minutes=60)
        factory = load_scenario("factory", prices=prices, period=years[-1])
        week = factory.episode_steps
        return cls(
            {year: load_scenario(paper, period=year).problem for year in years},
            {
                f"{years[-1]}, constant load": load_scenario(everything, period=years[-1]).problem,
                f"{years[0]}, varying load": site.problem,
            },
            load_scenario(site, step_minutes=15, spill=True).problem,
            [factory.episode(start) for start in range(0, 52 * week, 4 * week)],
            f"{site.provenance}; the paper's storage runs on {years[0]}",
        )

    @property
    def paper(self) -> Problem:
        return next(iter(self.paper_years.values()))


def whole_years(hourly: Scenario) -> list[str]:
    hours = hourly.times.year.value_counts()
    if not (years := sorted(str(year) for year in hours.index[hours >= 8760])):
        raise UsageError("The prices hold no whole calendar year; give a longer file.")
    return years


def repeated(problem: Problem, times: int) -> Problem:
    """The same horizon many times over, so that the prices are alike."""
    names = "prices_eur_per_mwh", "sell_prices_eur_per_mwh", "load_kw", "generation_kw"
    series = {name: getattr(problem, name) for name in names}
    longer: dict[str, Any] = {k: np.tile(v, times) for k, v in series.items() if v is not None}
    return replace(problem, **longer)


def rbdp(cases: Cases) -> list[Measurement]:
    storage = replace(cases.paper.storage, capacity_kwh=5000, max_charge_kw=2500)
    problem = replace(cases.paper, storage=storage)
    if not math.isclose(plain_rbdp_eur(problem), solve(problem, "rbdp").cost_eur, abs_tol=1e-3):
        raise AssertionError("the plain loops and RBDP disagree")
    (plain_s,) = best_s(partial(plain_rbdp_eur, problem), rounds=3)
    (own_s,) = best_s(partial(solve, problem, "rbdp"), rounds=7)
    varying = replace(cases.quarter_hours, storage=storage, spill=False)
    quarters_s, plain_quarters_s = best_s(
        partial(solve, varying, "rbdp"), partial(plain_rbdp_eur, varying), rounds=2
    )
    return [
        (f"Plain loops over rbdp ({own_s:.3f} s), 5,000 kWh", plain_s / own_s, "at least 35"),
        ("  peak memory of the process in MB", in_new_process(problem, "rbdp")[2], "under 500"),
        (
            f"The same in quarter-hours with varying load ({quarters_s:.2f} s)",
            plain_quarters_s / quarters_s,
            "",
        ),
    ]


def exact(cases: Cases) -> list[Measurement]:
    return [*_paper_years(cases), *_battery_years(cases), *_quarter_hours(cases), _first_run()]


def _against_lp(problem: Problem, rounds: int, **options: Any) -> tuple[float, float, float]:
    """The seconds of the LP and of `exact`, and its gap in percent."""
    plans: list[Plan] = []
    lp_s, own_s = best_s(
        partial(solve, problem, "lp"),
        lambda: plans.append(solve(problem, **options)),
        rounds=rounds,
    )
    return lp_s, own_s, 100 * plans[0].gap_share


def _paper_years(cases: Cases) -> list[Measurement]:
    rows: list[Measurement] = []
    for year, problem in cases.paper_years.items():
        lp_s, own_s, _ = _against_lp(problem, rounds=3 if rows else 7)
        aim = "at least 3" if rows else "at least 8"
        rows.append((f"LP over exact ({own_s:.3f} s), paper storage, {year}", lp_s / own_s, aim))
    return rows


def _battery_years(cases: Cases) -> list[Measurement]:
    rows = []
    for name, problem in cases.battery.items():
        lp_s, own_s, percent = _against_lp(problem, rounds=3)
        _, fine_s, fine_percent = _against_lp(problem, rounds=1, gap=1e-4)
        rows += [
            (f"exact ({own_s:.2f} s) over LP, battery, {name}", own_s / lp_s, "at most 4"),
            ("  proven gap in % of the savings", percent, "at most 0.1"),
            (f"The same with gap=0.0001 ({fine_s:.1f} s)", fine_s / lp_s, "at most 30"),
            ("  proven gap in % of the savings", fine_percent, "at most 0.01"),
        ]
    return rows


def _quarter_hours(cases: Cases) -> list[Measurement]:
    weeks = cases.factory_weeks
    lps_s, weeks_s = best_s(
        lambda: [solve(week, "lp") for week in weeks],
        lambda: [CostToGo(week) for week in weeks],
        rounds=3,
    )
    plan, own_s, peak_mb = in_new_process(cases.quarter_hours, "exact")
    return [
        (f"CostToGo ({weeks_s / len(weeks):.3f} s) over LP, factory weeks", weeks_s / lps_s, ""),
        (
            f"Gap in %, a year of quarter-hours with spill ({own_s:.1f} s)",
            100 * plan.gap_share,
            "at most 0.1",
        ),
        ("  peak memory of the process in MB", peak_mb, "under 600"),
    ]


def _first_run() -> Measurement:
    """A new process makes the environment and solves a week: with no kernels, and then again."""
    with tempfile.TemporaryDirectory() as folder:
        command, variables = [sys.executable, "-c", _FIRST_RUN], {"NUMBA_CACHE_DIR": folder}
        run = partial(
            subprocess.run, command, env=os.environ | variables, check=True, capture_output=True
        )
        first_s, second_s = best_s(run, run, rounds=1)
    return f"A first run ({first_s:.1f} s), which compiles, over the second", first_s / second_s, ""


def scaling(cases: Cases) -> list[Measurement]:
    battery = next(iter(cases.battery.values()))
    one_round = {"max_pieces": 256, "gap_floor_eur": 1e12}
    rows = []
    for name, year, options in ("rbdp", cases.paper, {}), ("exact", battery, one_round):
        calls = (partial(solve, p, name, **options) for p in (year, repeated(year, 10)))  # type: ignore[arg-type]
        year_s, decade_s = best_s(*calls, rounds=5)
        rows.append(
            (f"Ten years over one ({year_s:.3f} s), {name}", decade_s / year_s, "at most 12")
        )
    return rows


def plain_rbdp_eur(problem: Problem) -> float:
    """The paper's recursion as one would first write it, on a grid of 1 kWh, plan included."""
    model = discrete_model(problem)
    margin_kwh = (model.retention ** np.arange(problem.steps)).sum()
    top = math.floor(problem.storage.capacity_kwh - margin_kwh + 1e-9)
    ends = round(problem.initial_kwh), round(problem.final_kwh)
    orders = _plain_loops(model.shift_kwh, model.cost_eur, model.retention, top, *ends)
    return float(model.cost_eur[np.arange(problem.steps), orders].sum())


@kernel
def _plain_loops(
    shift_kwh: Floats, cost_eur: Floats, retention: float, top: int, level: int, final: int
) -> Ints:
    steps, orders = shift_kwh.shape
    later, choices = np.zeros(top + 1), np.zeros((steps, top + 1), np.uint8)
    later[:final] = np.inf
    for step in range(steps - 1, -1, -1):
        values = np.full(top + 1, np.inf)
        for cell in range(top + 1):
            for order in range(orders):
                after = retention * cell + shift_kwh[step, order] + 1e-9
                if (
                    0 <= after < top + 1
                    and cost_eur[step, order] + later[int(after)] < values[cell]
                ):
                    values[cell] = cost_eur[step, order] + later[int(after)]
                    choices[step, cell] = order
        later = values
    chosen = np.empty(steps, np.int64)
    for step in range(steps):
        chosen[step] = choices[step, level]
        level = min(max(int(retention * level + shift_kwh[step, chosen[step]] + 1e-9), 0), top)
    return chosen


def in_new_process(problem: Problem, method: str, **options: Any) -> tuple[Plan, float, float]:
    """The plan, its seconds, and the peak memory in MB of a process that does nothing else."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_solve_and_watch, problem, method, options).result()


def _solve_and_watch(
    problem: Problem, method: str, options: dict[str, Any]
) -> tuple[Plan, float, float]:
    began_s = time.perf_counter()
    plan = solve(problem, method, **options)
    return plan, time.perf_counter() - began_s, peak_memory_mb()
