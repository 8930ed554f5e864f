"""How fast `exact` is without lots, under demand charges and under limits, against HiGHS's LP."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...envs import Scenario, Synthetic
from ...envs.scenario.files import load_site
from ...rbdp import CycleLimit, DemandCharge, Limits, Market, Problem, Storage, solve
from ..timing import Measurement, best_s
from .solvers import in_new_process, repeated, whole_years

_QUARTERS_IN_TEN_YEARS = 350_640


@dataclass(frozen=True)
class Sites:
    """The presets `grid` and `peak` on the given data. None stands for synthetic data."""

    prices: Any
    load: Any
    quarter_prices: Any

    @cached_property
    def years(self) -> list[str]:
        return whole_years(load_site("battery", prices=self.prices, step_minutes=60))

    def grid_year(self) -> Problem:
        year = self.years[-1]
        return load_site("grid", prices=self.prices, step_minutes=60, period=year).problem

    def grid_quarters(self) -> Scenario:
        period = None if self.quarter_prices else "2024"
        return load_site("grid", prices=self.quarter_prices, step_minutes=15, period=period)

    def warranted_year(self) -> Problem:
        """Two hours of storage, out of service for a week, with 1.5 cycles a day and 500 in all."""
        scenario = load_site("grid", prices=self.prices, step_minutes=60, period=self.years[-1])
        dates = scenario.times.strftime("%m%d").astype(int).to_numpy()
        power_kw = np.where((dates >= 902) & (dates <= 908), 0, math.inf)
        return Problem(
            Storage(20_000, 10_000, 0.95, 0.95, max_discharge_kw=10_000),
            scenario.problem.prices_eur_per_mwh,
            market=Market(None, min_purchase_kw=-math.inf),
            limits=Limits(max_charge_kw=power_kw, max_discharge_kw=power_kw),
            cycle_limits=[CycleLimit(1.5, dates), CycleLimit(500)],
        )

    def home_year(self) -> Problem:
        year = self.years[-1]
        return load_site("home", prices=self.prices, step_minutes=60, period=year).problem

    def peak(self, period: str) -> Problem:
        load = self.load or Synthetic()
        return load_site(
            "peak", prices=self.prices, load=load, period=period, reuse_profile=True
        ).problem


def without_lots(sites: Sites) -> list[Measurement]:
    year, quarters = sites.grid_year(), sites.grid_quarters()
    fine, source = quarters.problem, quarters.sources["prices"].origin
    decade = repeated(fine, math.ceil(_QUARTERS_IN_TEN_YEARS / fine.steps))
    rows = [
        _against_lp(year, f"grid, {sites.years[-1]}", "at least 100"),
        _against_lp(fine, f"grid, {fine.steps:,} quarter-hours ({source})", "at least 40"),
    ]
    year_s, decade_s = best_s(*(partial(_afresh, p) for p in (year, repeated(year, 10))), rounds=15)
    peak_mb = in_new_process(decade.window(0, _QUARTERS_IN_TEN_YEARS), "exact")[2]
    return [
        *rows,
        (f"Ten years over one ({year_s:.4f} s), grid", decade_s / year_s, "at most 12"),
        ("Peak memory in MB, grid, ten years of quarter-hours", peak_mb, "under 500"),
    ]


def with_charges(sites: Sites) -> list[Measurement]:
    first = sites.years[0]
    months = sites.peak(first)
    cases = {
        f"March {first}": (sites.peak(f"{first}-03"), "at least 3"),
        f"{first}, one charge": (
            replace(months, demand_charges=(DemandCharge(120),)),
            "at least 3",
        ),
        f"{first}, twelve charges": (months, "at least 0.67"),
    }
    rows = []
    for name, (problem, target) in cases.items():
        plan, _, peak_mb = in_new_process(problem, "exact")
        rows += [
            _against_lp(problem, f"peak, {name}", target),
            ("  proven gap in % of the savings", 100 * plan.gap_share, "at most 0.1"),
            ("  peak memory of the process in MB", peak_mb, "under 1,000"),
        ]
    return rows


def with_limits(sites: Sites) -> list[Measurement]:
    warranted, year = sites.warranted_year(), sites.years[-1]
    outage = replace(warranted, cycle_limits=())
    hybrid = replace(sites.home_year(), inverter_kw=4)
    return [
        _against_lp(outage, f"20 MWh, {year}, a week's outage", "at least 50"),
        _against_lp(hybrid, f"home, {year}, a 4 kW inverter", "at least 50"),
        _against_lp(warranted, f"20 MWh, {year}, outage and cycle limits", "at least 0.33", 3),
        ("  proven gap in % of the savings", 100 * solve(warranted).gap_share, "at most 0.1"),
    ]


def _against_lp(problem: Problem, name: str, target: str, rounds: int = 25) -> Measurement:
    (lp_s,) = best_s(partial(_afresh, problem, "lp"), rounds=3)
    (own_s,) = best_s(partial(_afresh, problem), rounds=rounds)
    return f"LP ({lp_s:.2f} s) over exact ({own_s:.4f} s), {name}", lp_s / own_s, target


def _afresh(problem: Problem, method: str = "exact") -> None:
    """A problem keeps its arrays and its no-storage cost, which a first solve has to make."""
    solve(replace(problem), method)
