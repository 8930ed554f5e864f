"""Savings against capacity and power, and the size that pays best."""

import math
import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checkpoints import Progress
from ..errors import InfeasibleError, NoPlanError, TooLargeError
from ..model.curves import Curve
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.storage import Storage
from ..parallel import in_threads
from ..solving import solve
from .investment import Investment, payback_years
from .usage import HOURS_PER_YEAR, usage_of

MAX_CAPACITIES = 10_000
# With a fade, so many years are solved, the first and last among them. Others lie on the lines.
SOLVED_YEARS = 4
# From a size's problem, its optimal plan and a `progress`, to what a controller saves.
Kept = Callable[[Problem, Plan, Progress], float]


@dataclass(frozen=True)
class Size:
    """One size's result when new. With no plan, `fault` says why and the figures are NaN.

    `payback_years` is not discounted, and infinite where nothing is saved or no storage is
    bought. It, `investment_eur`, `net_present_value_eur` and `internal_rate_of_return` need an
    investment, and count `running_eur_per_year`; the savings do not. `power_kw` is the larger of
    the two limits. `self_consumption` to `highest_purchase_kw` are the optimum's `Usage`.

    In a sweep for a controller, cost, savings and returns are the controller's. It keeps
    `savings_share` of the optimum's, whose own figures are those that begin with `optimum_`.
    """

    capacity_kwh: float
    cost_eur: float = math.nan
    lower_bound_eur: float = math.nan
    savings_eur: float = math.nan
    savings_eur_per_year: float = math.nan
    net_present_value_eur: float = math.nan
    payback_years: float = math.nan
    fault: str | None = None
    power_kw: float = math.nan
    investment_eur: float = math.nan
    self_consumption: float = math.nan
    self_sufficiency: float = math.nan
    cycles_per_year: float = math.nan
    highest_purchase_kw: float = math.nan
    running_eur_per_year: float = math.nan
    internal_rate_of_return: float = math.nan
    savings_share: float = math.nan
    optimum_savings_eur_per_year: float = math.nan
    optimum_net_present_value_eur: float = math.nan


class Example(NamedTuple):
    """One size in full."""

    size: Size
    problem: Problem
    plan: Plan


@dataclass(frozen=True)
class Sizing:
    """The results of a sweep over `hours` of data, by power and then by capacity, as given.

    Attributes:
        powers_kw: The powers that were tried with each capacity, if any were given.
        example: The storage that pays best, or with no investment the one nearest to the
            problem's own. None if no storage has a plan to run.
        is_bound: The method was a relaxation, such as `lp`. Savings and net present values are
            then upper bounds, which no real storage need reach, and the gaps mean nothing.
        agent: The controller that the sizes are for. None is perfect foresight.
    """

    sizes: tuple[Size, ...]
    no_storage_eur: float
    hours: float
    investment: Investment | None
    currency: str = "EUR"
    powers_kw: tuple[float, ...] = ()
    example: Example | None = field(default=None, compare=False, repr=False)
    is_bound: bool = False
    agent: str | None = None

    @property
    def best(self) -> Size | None:
        """The highest net present value, which may be negative. None without an investment.

        If its capacity is 0, it is best to buy none.
        """
        valued = [size for size in self.sizes if not math.isnan(size.net_present_value_eur)]
        return max(valued, key=lambda size: size.net_present_value_eur, default=None)


def size(
    problem: Problem,
    capacities_kwh: ArrayLike | None = None,
    investment: Investment | None = None,
    *,
    powers_kw: ArrayLike | None = None,
    scale_power: bool = True,
    kept_eur: Kept | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **solve_options: Any,
) -> Sizing:
    """Solve `problem` for each capacity, starting and ending at the minimum level.

    The minimum level and a self-discharge curve grow with the capacity. With `scale_power`,
    so do the power limits and efficiency curves. With `powers_kw`, each capacity is instead
    tried at each of those, as its limit both ways. `solve_options` go to `solve`. Where they
    choose a relaxation, the result `is_bound`, and a warning says so. The problem's `limits`
    stay as they are, and its cycle limits count in each size's own cycles.

    The savings are those of perfect foresight, unless `kept_eur` says what a controller keeps
    of them. `storagegym.agents.size_for` does that for the built-in agents.
    """
    own = problem.storage
    checks.number("The capacity_kwh of the storage to scale", own.capacity_kwh, above=0)
    if capacities_kwh is None:
        capacities_kwh = default_capacities_kwh(problem)
    capacities = checks.series("capacities_kwh", capacities_kwh).tolist()
    powers = [] if powers_kw is None else checks.series("powers_kw", powers_kw).tolist()
    if len(capacities) * max(len(powers), 1) > MAX_CAPACITIES:
        raise TooLargeError(f"The limit is {MAX_CAPACITIES:,} capacities; take wider steps.")
    checks.number("capacities_kwh", min(capacities), at_least=0)
    checks.number("powers_kw", min(powers, default=1), above=0)
    jobs = None if jobs is None else checks.count("jobs", jobs)
    if powers:
        storages = [
            _with_power(_resized(own, capacity_kwh, scale_power=False), power_kw)
            for power_kw in powers
            for capacity_kwh in capacities
        ]
    else:
        storages = [_resized(own, capacity_kwh, scale_power) for capacity_kwh in capacities]
    sweep = _Sweep(problem, investment, kept_eur, solve_options)
    sizes = in_threads(sweep.result_of, list(enumerate(storages)), "capacities", progress, jobs)
    if sweep.is_bound:
        warnings.warn(
            "These savings and net present values are upper bounds: the method is a relaxation, "
            "whose plans no storage need be able to run. Use the method 'exact' to choose a size.",
            stacklevel=2,
        )
    return Sizing(
        sizes=tuple(sizes),
        no_storage_eur=problem.no_storage_eur,
        hours=sweep.hours,
        investment=investment,
        currency=problem.currency,
        powers_kw=tuple(powers),
        example=sweep.example,
        is_bound=sweep.is_bound,
    )


def default_capacities_kwh(problem: Problem) -> list[float]:
    """Ten steps to twice the problem's storage, or to what suits the site if that is far off."""
    top_kwh = 2 * problem.storage.capacity_kwh
    day_kwh = 24 * max(np.abs(problem.load_kw).mean(), problem.generation_kw.mean())
    # A storage that sells at the buy price earns whatever the size of the site.
    trades = problem.market.min_purchase_kw < 0 and problem.sell_prices_eur_per_mwh is None
    if day_kwh > 0 and not trades and not day_kwh / 30 <= top_kwh <= 4 * day_kwh:
        wanted_kwh = day_kwh if top_kwh > day_kwh else day_kwh / 8
        decade = 10.0 ** math.floor(math.log10(wanted_kwh))
        top_kwh = min(decade * lead for lead in (1, 2, 5, 10) if decade * lead >= wanted_kwh)
    return [round(top_kwh * tenths / 10, 9) for tenths in range(11)]


class _Sweep:
    """Solves one size after another. It keeps one plan only, as thousands would fill the memory."""

    def __init__(
        self,
        problem: Problem,
        investment: Investment | None,
        kept_eur: Kept | None,
        solve_options: dict[str, Any],
    ) -> None:
        self._problem = problem
        self._investment = investment
        self._kept_eur = kept_eur
        self._options = solve_options
        self._lock = threading.Lock()
        self._merit = -math.inf, 0.0, 0
        self.hours = problem.steps * problem.step_hours
        self.example: Example | None = None
        method, may_burn = solve_options.get("method"), bool(solve_options.get("simultaneous"))
        self.is_bound = method == "lp" or (method == "milp" and may_burn)

    def result_of(self, numbered: tuple[int, Storage], watch: Progress) -> Size:
        place, storage = numbered
        capacity_kwh, power_kw = storage.capacity_kwh, _power_kw(storage)
        found = Size(capacity_kwh, power_kw=power_kw)
        investment = self._investment
        if investment:
            found = replace(found, investment_eur=investment.outlay_eur(capacity_kwh, power_kw))
        try:
            problem, plan = self._solved(storage, watch)
            optimum_eur = self._yearly_eur(storage, plan, watch)
            kept_eur = self._kept_eur(problem, plan, watch) if self._kept_eur else plan.savings_eur
        except (InfeasibleError, NoPlanError) as error:
            return replace(found, fault=str(error))
        lost_eur = plan.savings_eur - kept_eur
        share = kept_eur / plan.savings_eur if plan.savings_eur > 1e-6 else math.nan
        if math.isnan(share):
            yearly_eur = [eur - lost_eur * HOURS_PER_YEAR / self.hours for eur in optimum_eur]
        else:
            yearly_eur = [eur * share for eur in optimum_eur]
        usage = usage_of(problem, plan)
        found = replace(
            found,
            cost_eur=plan.cost_eur + lost_eur,
            lower_bound_eur=plan.lower_bound_eur,
            savings_eur=kept_eur,
            savings_share=share,
            optimum_savings_eur_per_year=optimum_eur[0],
            savings_eur_per_year=yearly_eur[0],
            self_consumption=usage.self_consumption,
            self_sufficiency=usage.self_sufficiency,
            cycles_per_year=usage.cycles_per_year,
            highest_purchase_kw=usage.highest_purchase_kw,
        )
        if investment:
            found = _appraised(found, investment, yearly_eur, optimum_eur)
        if capacity_kwh and not self.is_bound:
            self._offer(Example(found, problem, plan), place)
        return found

    def _solved(self, storage: Storage, watch: Progress) -> tuple[Problem, Plan]:
        low_kwh = storage.min_level_kwh
        limits = self._problem.limits
        if not storage.capacity_kwh:  # to buy no storage stays an option
            limits = replace(limits, min_level_kwh=None)
        problem = replace(
            self._problem, storage=storage, initial_kwh=low_kwh, final_kwh=low_kwh, limits=limits
        )
        return problem, solve(problem, progress=watch, **self._options)

    def _yearly_eur(self, storage: Storage, new: Plan, watch: Progress) -> list[float]:
        """The savings in each year of the storage's life."""
        shares = [1.0]
        if self._investment and storage.capacity_kwh:
            shares = self._investment.capacity_shares
        years = np.unique(np.linspace(0, len(shares) - 1, SOLVED_YEARS).round().astype(int))
        savings_eur = [new.savings_eur]
        for year in years[1:]:
            faded = _resized(storage, storage.capacity_kwh * shares[year], scale_power=False)
            savings_eur.append(self._solved(faded, watch)[1].savings_eur)
        lost = 1 - np.array(shares)
        each_eur: list[float] = np.interp(lost, lost[years], savings_eur).tolist()
        return [eur * HOURS_PER_YEAR / self.hours for eur in each_eur]

    def _offer(self, example: Example, place: int) -> None:
        found, own = example.size, self._problem.storage
        merit = found.net_present_value_eur, 0.0, -place
        if not self._investment:
            power_off_kw = abs(found.power_kw - _power_kw(own)) if found.power_kw < math.inf else 0
            merit = -abs(found.capacity_kwh - own.capacity_kwh), -power_off_kw, -place
        with self._lock:
            if merit > self._merit:
                self._merit = merit
                self.example = example


def _appraised(
    found: Size, investment: Investment, yearly_eur: list[float], optimum_eur: list[float]
) -> Size:
    outlay_eur = found.investment_eur
    running_eur = investment.running_eur(found.capacity_kwh, found.power_kw)
    net_eur = [eur - running_eur for eur in yearly_eur]
    best_eur = [eur - running_eur for eur in optimum_eur]
    return replace(
        found,
        running_eur_per_year=running_eur,
        net_present_value_eur=investment.present_value_eur(net_eur) - outlay_eur,
        optimum_net_present_value_eur=investment.present_value_eur(best_eur) - outlay_eur,
        payback_years=payback_years(outlay_eur, net_eur) if found.capacity_kwh else math.inf,
        internal_rate_of_return=investment.internal_rate_of_return(outlay_eur, net_eur),
    )


def _power_kw(storage: Storage) -> float:
    return max(storage.max_charge_kw, storage.max_discharge_kw)


def _with_power(storage: Storage, power_kw: float) -> Storage:
    """An efficiency curve stretches with its limit, if it had one."""
    limits_kw = storage.max_charge_kw, storage.max_discharge_kw
    charge, discharge = (power_kw / kw if 0 < kw < math.inf else 1.0 for kw in limits_kw)
    return replace(
        storage,
        max_charge_kw=power_kw,
        max_discharge_kw=power_kw,
        charge_efficiency=_stretched(storage.charge_efficiency, charge),
        discharge_efficiency=_stretched(storage.discharge_efficiency, discharge),
    )


def _resized(storage: Storage, capacity_kwh: float, scale_power: bool) -> Storage:
    factor = capacity_kwh / storage.capacity_kwh
    power_factor = factor if scale_power else 1.0
    return replace(
        storage,
        capacity_kwh=capacity_kwh,
        min_level_kwh=min(storage.min_level_kwh * factor, capacity_kwh),
        self_discharge_per_hour=_stretched(storage.self_discharge_per_hour, factor),
        max_charge_kw=storage.max_charge_kw * power_factor if power_factor else 0.0,
        max_discharge_kw=storage.max_discharge_kw * power_factor if power_factor else 0.0,
        charge_efficiency=_stretched(storage.charge_efficiency, power_factor),
        discharge_efficiency=_stretched(storage.discharge_efficiency, power_factor),
    )


def _stretched(curve: Curve, factor: float) -> Curve:
    if factor and callable(curve):
        return lambda point: curve(point / factor)
    if factor and isinstance(curve, Sequence):
        return [(point * factor, fraction) for point, fraction in curve]
    return curve
