"""Savings against capacity, and the capacity that pays best."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from . import checks
from .checkpoints import Progress
from .errors import InfeasibleError, NoPlanError, ProblemError, TooLargeError
from .model.curves import Curve
from .model.problem import Problem
from .model.storage import Storage
from .parallel import in_threads
from .solving import solve

HOURS_PER_YEAR = 8766.0
MAX_CAPACITIES = 10_000


@dataclass(frozen=True)
class Investment:
    """Paid once at the start. Savings come at the end of each year of the lifetime."""

    eur_per_kwh: float
    lifetime_years: float = 15.0
    interest_rate: float = 0.05

    def __post_init__(self) -> None:
        checks.number("eur_per_kwh", self.eur_per_kwh, at_least=0)
        checks.number("lifetime_years", self.lifetime_years, above=0)
        if checks.number("interest_rate", self.interest_rate, at_least=0) >= 1:
            raise ProblemError(
                f"interest_rate is {self.interest_rate:g}; give a fraction: "
                f"{self.interest_rate:g}% is {self.interest_rate / 100:g}."
            )

    @property
    def annuity_factor(self) -> float:
        """What one euro a year is worth today."""
        if self.interest_rate == 0:
            return self.lifetime_years
        discount = math.expm1(-self.lifetime_years * math.log1p(self.interest_rate))
        return -discount / self.interest_rate


@dataclass(frozen=True)
class Size:
    """One capacity's result. With no plan, `fault` says why and the figures are NaN.

    `payback_years` is not discounted, and infinite where nothing is saved. It and
    `net_present_value_eur` need an investment.
    """

    capacity_kwh: float
    cost_eur: float = math.nan
    lower_bound_eur: float = math.nan
    savings_eur: float = math.nan
    savings_eur_per_year: float = math.nan
    net_present_value_eur: float = math.nan
    payback_years: float = math.nan
    fault: str | None = None


@dataclass(frozen=True)
class Sizing:
    """The results of a sweep over `hours` of data, in the order of its capacities."""

    sizes: tuple[Size, ...]
    no_storage_eur: float
    hours: float
    investment: Investment | None

    @property
    def best(self) -> Size | None:
        """The highest net present value, which may be negative. None without an investment."""
        valued = [size for size in self.sizes if not math.isnan(size.net_present_value_eur)]
        return max(valued, key=lambda size: size.net_present_value_eur, default=None)


def size(
    problem: Problem,
    capacities_kwh: ArrayLike,
    investment: Investment | None = None,
    *,
    scale_power: bool = True,
    jobs: int | None = None,
    progress: Progress | None = None,
    **solve_options: Any,
) -> Sizing:
    """Solve `problem` for each capacity, starting and ending at the minimum level.

    The minimum level and a self-discharge curve grow with the capacity. With `scale_power`,
    so do the power limits and efficiency curves. `solve_options` go to `solve`.
    """
    capacities = checks.series("capacities_kwh", capacities_kwh).tolist()
    if len(capacities) > MAX_CAPACITIES:
        raise TooLargeError(f"The limit is {MAX_CAPACITIES:,} capacities; take wider steps.")
    checks.number("capacities_kwh", min(capacities), at_least=0)
    checks.number("The capacity_kwh of the storage to scale", problem.storage.capacity_kwh, above=0)
    jobs = None if jobs is None else checks.count("jobs", jobs)
    hours = problem.steps * problem.step_hours

    def one(capacity_kwh: float, watch: Progress) -> Size:
        storage = _resized(problem.storage, capacity_kwh, scale_power)
        empty_kwh = storage.min_level_kwh
        resized = replace(problem, storage=storage, initial_kwh=empty_kwh, final_kwh=empty_kwh)
        try:
            plan = solve(resized, progress=watch, **solve_options)
        except (InfeasibleError, NoPlanError) as error:
            return Size(capacity_kwh, fault=str(error))
        yearly_eur = plan.savings_eur * HOURS_PER_YEAR / hours
        found = Size(
            capacity_kwh, plan.cost_eur, plan.lower_bound_eur, plan.savings_eur, yearly_eur
        )
        return found if investment is None else _valued(found, investment)

    sizes = in_threads(one, capacities, "capacities", progress, jobs)
    return Sizing(tuple(sizes), problem.no_storage_eur, hours, investment)


def _valued(found: Size, investment: Investment) -> Size:
    outlay_eur, yearly_eur = investment.eur_per_kwh * found.capacity_kwh, found.savings_eur_per_year
    return replace(
        found,
        net_present_value_eur=yearly_eur * investment.annuity_factor - outlay_eur,
        payback_years=outlay_eur / yearly_eur if yearly_eur > 1e-6 else math.inf,
    )


def _resized(storage: Storage, capacity_kwh: float, scale_power: bool) -> Storage:
    factor = capacity_kwh / storage.capacity_kwh
    power_factor = factor if scale_power else 1.0
    # Zero first, since an unlimited power times zero is no number.
    return replace(
        storage,
        capacity_kwh=capacity_kwh,
        min_level_kwh=min(storage.min_level_kwh * factor, capacity_kwh),
        self_discharge_per_hour=_stretched(storage.self_discharge_per_hour, factor),
        max_charge_kw=power_factor and storage.max_charge_kw * power_factor,
        max_discharge_kw=power_factor and storage.max_discharge_kw * power_factor,
        charge_efficiency=_stretched(storage.charge_efficiency, power_factor),
        discharge_efficiency=_stretched(storage.discharge_efficiency, power_factor),
    )


def _stretched(curve: Curve, factor: float) -> Curve:
    if factor and callable(curve):
        return lambda point: curve(point / factor)
    if factor and isinstance(curve, Sequence):
        return [(point * factor, fraction) for point, fraction in curve]
    return curve
