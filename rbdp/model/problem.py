"""The problem as users state it: a storage, a market, and a site's prices and load."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Floats
from ..checks import set_fields
from ..errors import InfeasibleError, ProblemError
from . import meter
from .demand import DemandCharge
from .extras import Extras
from .limits import CycleLimit, Limits
from .market import Market
from .plan import Plan
from .storage import Storage

_Periodic = TypeVar("_Periodic", DemandCharge, CycleLimit)
_NO_LIMITS = Limits()


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """One horizon to plan. Load and generation are a number, or one value a step.

    The level starts at `initial_kwh` and must end at `final_kwh` or above; both default to
    the storage's minimum level. `final_value_eur_per_mwh` is credited for what is left above
    `final_kwh`. With `spill`, generation may be curtailed; with lots, what the storage cannot
    take is let go, for orders up to the smallest that covers the load. Sales earn
    `sell_prices_eur_per_mwh`, or with None the price of a purchase. `step_hours` is by default
    that of the series if they have times, and otherwise 1. `currency` only labels the money.

    `limits` tighten those of the storage and the market by step, and `cycle_limits` are budgets
    of cycles. Generation and storage share an inverter of `inverter_kw`, both ways.

    A storage that starts outside its levels only moves towards them, and `final_kwh` defaults to
    0 if it starts below its own minimum. With `waived_steps` there is no such rule: the broken
    limit just gives way for so many steps, so 0 demands it from the first step on.
    """

    storage: Storage
    prices_eur_per_mwh: Floats
    load_kw: Floats
    generation_kw: Floats
    step_hours: float
    market: Market
    initial_kwh: float
    final_kwh: float
    spill: bool
    sell_prices_eur_per_mwh: Floats | None
    final_value_eur_per_mwh: float
    demand_charges: tuple[DemandCharge, ...]
    currency: str
    limits: Limits
    cycle_limits: tuple[CycleLimit, ...]
    inverter_kw: float
    extras: Extras | None
    waived_steps: int | None

    def __init__(
        self,
        storage: Storage,
        prices_eur_per_mwh: ArrayLike,
        load_kw: ArrayLike = 0.0,
        *,
        generation_kw: ArrayLike = 0.0,
        step_hours: float | None = None,
        market: Market | None = None,
        initial_kwh: float | None = None,
        final_kwh: float | None = None,
        spill: bool = False,
        sell_prices_eur_per_mwh: ArrayLike | None = None,
        final_value_eur_per_mwh: float = 0.0,
        demand_charges: Sequence[DemandCharge] = (),
        currency: str = "EUR",
        limits: Limits | None = None,
        cycle_limits: Sequence[CycleLimit] = (),
        inverter_kw: float | None = math.inf,
        extras: Extras | None = None,
        waived_steps: int | None = None,
    ) -> None:
        market = Market() if market is None else market
        for name, value, kind in ("storage", storage, Storage), ("market", market, Market):
            if not isinstance(value, kind):
                raise ProblemError(f"{name} is {value!r}; give a {kind.__name__}(...).")
        sell_prices = sell_prices_eur_per_mwh
        times = _common_times(
            prices_eur_per_mwh=prices_eur_per_mwh,
            sell_prices_eur_per_mwh=sell_prices,
            load_kw=load_kw,
            generation_kw=generation_kw,
        )
        prices = checks.series("prices_eur_per_mwh", prices_eur_per_mwh)
        if sell_prices is not None:
            sell_prices = checks.series("sell_prices_eur_per_mwh", sell_prices, prices.size)
        final_value = checks.number("final_value_eur_per_mwh", final_value_eur_per_mwh)
        initial_kwh = _level("initial_kwh", initial_kwh, storage, storage.min_level_kwh)
        least_kwh = storage.min_level_kwh if initial_kwh >= storage.min_level_kwh else 0.0
        if waived_steps is not None:
            waived_steps = checks.count("waived_steps", waived_steps, at_least=0)
        set_fields(
            self,
            storage=storage,
            prices_eur_per_mwh=prices,
            load_kw=checks.series("load_kw", load_kw, prices.size),
            generation_kw=checks.series("generation_kw", generation_kw, prices.size),
            step_hours=_step_hours(step_hours, times),
            market=market,
            initial_kwh=initial_kwh,
            final_kwh=max(_level("final_kwh", final_kwh, storage, 0.0), least_kwh),
            spill=checks.flag("spill", spill),
            sell_prices_eur_per_mwh=sell_prices,
            final_value_eur_per_mwh=final_value,
            demand_charges=_periodic("demand_charges", demand_charges, DemandCharge, prices.size),
            currency=str(currency),
            limits=_NO_LIMITS if limits is None else _limits(limits, storage, prices.size),
            cycle_limits=_periodic("cycle_limits", cycle_limits, CycleLimit, prices.size),
            inverter_kw=checks.number("inverter_kw", inverter_kw, at_least=0, unlimited=True),
            extras=extras,
            waived_steps=waived_steps,
        )

    @property
    def steps(self) -> int:
        """The length of the horizon."""
        return self.prices_eur_per_mwh.size

    @property
    def lot_kwh(self) -> float:
        """The energy of one lot in one step."""
        return self.market.whole_lot_kw * self.step_hours

    @property
    def sale_prices_eur_per_mwh(self) -> Floats:
        """What a sale earns in each step, whether or not that differs from a purchase."""
        own = self.sell_prices_eur_per_mwh
        return self.prices_eur_per_mwh if own is None else own

    @cached_property
    def terms(self) -> meter.Terms:
        """What the meter's kernels need of the market, by the step."""
        market, hours = self.market, self.step_hours
        is_soft = market.overrun_eur_per_mwh is not None
        return meter.Terms(
            lowest_kwh=market.min_purchase_kw * hours,
            soft_kwh=market.max_purchase_kw * hours if is_soft else math.inf,
            fee_eur_per_mwh=market.fee_eur_per_mwh,
            overrun_eur_per_mwh=market.overrun_eur_per_mwh or 0.0,
            wear_eur_per_mwh=self.storage.wear_eur_per_mwh,
            may_replace=not self.demand_charges,
            grid_charging=market.grid_charging,
            storage_export=market.storage_export,
            idle_kwh=self.storage.tolerance_kwh,
        )

    @property
    def has_step_limits(self) -> bool:
        """`limits` or an inverter: what the site may do depends on the step, whatever its load."""
        return self.inverter_kw < math.inf or bool(self.limits.given)

    @property
    def purchase_limits_kw(self) -> tuple[Any, Any]:
        """The hard limits of market, `limits` and inverter: each a number, or one value a step."""
        lowest_kw = self.limits.tighten("min_purchase_kw", self.market.min_purchase_kw)
        highest_kw = self.limits.tighten("max_purchase_kw", self.market.hard_limit_kw)
        if self.inverter_kw < math.inf:
            lowest_kw = np.maximum(lowest_kw, self.load_kw - self.inverter_kw)
            highest_kw = np.minimum(highest_kw, self.load_kw + self.inverter_kw)
        return lowest_kw, highest_kw

    @property
    def power_limits_kw(self) -> tuple[Any, Any]:
        """On charging and on discharging: each a number, or one value a step."""
        return (
            self.limits.tighten("max_charge_kw", self.storage.max_charge_kw),
            self.limits.tighten("max_discharge_kw", self.storage.max_discharge_kw),
        )

    @property
    def _draw_eur_per_kwh(self) -> Floats | None:
        """A price in each step on what leaves the cells. Only the solver of cycles sets one."""
        return None

    @cached_property
    def site(self) -> Floats:
        """(steps, 5 or 9): the fields of each step's `meter.Step`. Not to be written to."""
        draw_eur = self._draw_eur_per_kwh
        is_wide = self.has_step_limits or draw_eur is not None
        site = np.empty((self.steps, len(meter.Step._fields) if is_wide else meter.LOWEST))
        lowest_kw, highest_kw = self.purchase_limits_kw
        hours = self.step_hours
        site[:, meter.NEED] = (self.load_kw - self.generation_kw) * hours
        site[:, meter.SPARE] = np.maximum(self.generation_kw, 0.0) * hours if self.spill else 0.0
        site[:, meter.BUY] = self.prices_eur_per_mwh
        site[:, meter.SELL] = self.sale_prices_eur_per_mwh
        site[:, meter.HIGHEST] = highest_kw * hours
        if is_wide:
            site[:, meter.LOWEST] = lowest_kw * hours
            site[:, meter.MAX_IN], site[:, meter.MAX_OUT] = (
                power_kw * hours for power_kw in self.power_limits_kw
            )
            site[:, meter.DRAW_PRICE] = 0.0 if draw_eur is None else draw_eur
        return site

    @cached_property
    def no_storage(self) -> Plan:
        """The site with no storage and no lots, under the same tariff, inverter and export limits.

        It may curtail if the plan may. A surplus that it cannot sell is worth nothing, and
        it buys its load whatever the purchase limits are.
        """
        terms = self.terms._replace(lowest_kwh=min(self.terms.lowest_kwh, 0.0))
        idle_kwh = np.zeros(self.steps)
        if self.has_step_limits:
            site = self.site.copy()
            unserved_kwh = (self.load_kw - self.inverter_kw) * self.step_hours
            site[:, meter.LOWEST] = np.maximum(np.minimum(site[:, meter.LOWEST], 0), unserved_kwh)
            purchase_kwh = meter.purchases_kwh(terms, site, idle_kwh)
        elif self.site[:, meter.SPARE].any():
            purchase_kwh = meter.purchases_kwh(terms, self.site, idle_kwh)
        else:
            purchase_kwh = np.maximum(self.site[:, meter.NEED], terms.lowest_kwh)
        plan = self._billed(purchase_kwh, idle_kwh, idle_kwh, 0.0, math.nan)
        return replace(plan, no_storage_eur=plan.cost_eur, method="no storage")

    @cached_property
    def no_storage_step_eur(self) -> Floats:
        """Each step's cost in `no_storage`."""
        return self.no_storage.step_cost_eur

    @property
    def no_storage_eur(self) -> float:
        """The cost of `no_storage`, which savings are counted from."""
        return self.no_storage.no_storage_eur

    def bill_eur(self, purchase_kwh: Floats, delivered_kwh: Floats | float) -> Floats:
        """Energy, fee, overrun and wear. The last axis of the arguments is the step."""
        prices = self.prices_eur_per_mwh, self.sale_prices_eur_per_mwh
        return meter.bills_eur(self.terms, *prices, purchase_kwh, delivered_kwh)

    def plan_of(self, purchase_kwh: Floats, storage_kwh: Floats, level_kwh: Floats) -> Plan:
        """Bill a schedule as it is given. `simulate` checks it first."""
        left_kwh = max(float(level_kwh[-1]) - self.final_kwh, 0.0)
        return self._billed(purchase_kwh, storage_kwh, level_kwh, left_kwh, self.no_storage_eur)

    def _billed(
        self,
        purchase_kwh: Floats,
        storage_kwh: Floats,
        level_kwh: Floats,
        left_kwh: float,
        no_storage_eur: float,
    ) -> Plan:
        delivered_kwh = np.maximum(-storage_kwh, 0.0)
        step_eur = self.bill_eur(purchase_kwh, delivered_kwh)
        prices = self.prices_eur_per_mwh, self.sale_prices_eur_per_mwh
        bill = meter.parts_eur(self.terms, *prices, purchase_kwh, delivered_kwh)
        bill["demand"] = 0.0
        peaks_kw = []
        for charge in self.demand_charges:
            peak_kw, rises_eur = charge.billed(purchase_kwh / self.step_hours)
            step_eur += rises_eur
            bill["demand"] += float(rises_eur.sum())
            peaks_kw.append(peak_kw)
        bill["final_value"] = 0.0 - left_kwh * self.final_value_eur_per_mwh / 1000
        step_eur[-1] += bill["final_value"]
        plan = Plan(
            purchase_kwh=purchase_kwh,
            level_kwh=level_kwh,
            step_cost_eur=step_eur,
            no_storage_eur=no_storage_eur,
            storage_kwh=storage_kwh,
            curtailed_kwh=np.maximum(purchase_kwh - storage_kwh - self.site[:, meter.NEED], 0.0),
            peak_kw=tuple(peaks_kw),
            bill=bill,
        )
        return self.extras.added_to(plan) if self.extras else plan

    def window(self, start: int, stop: int) -> "Problem":
        """The steps from `start` to before `stop`, with the same first and final level."""
        sell_prices = self.sell_prices_eur_per_mwh
        return replace(
            self,
            prices_eur_per_mwh=self.prices_eur_per_mwh[start:stop],
            load_kw=self.load_kw[start:stop],
            generation_kw=self.generation_kw[start:stop],
            sell_prices_eur_per_mwh=None if sell_prices is None else sell_prices[start:stop],
            demand_charges=tuple(charge.window(start, stop) for charge in self.demand_charges),
            limits=self.limits.window(start, stop),
            cycle_limits=tuple(limit.window(start, stop) for limit in self.cycle_limits),
            extras=self.extras.window(start, stop) if self.extras else None,
            waived_steps=self.waived_steps and max(self.waived_steps - start, 0),
        )


def _periodic(name: str, given: Any, kind: type[_Periodic], steps: int) -> tuple[_Periodic, ...]:
    members = tuple(given) if isinstance(given, list | tuple) else (given,)
    for member in members:
        if not isinstance(member, kind):
            raise ProblemError(f"{name} holds {member!r}; give [{kind.__name__}(...)].")
        if member.periods is not None and np.size(member.periods) != steps:
            raise ProblemError(
                f"In {name}, periods has {np.size(member.periods)} values but "
                f"prices_eur_per_mwh has {steps}; give one period for each price."
            )
    return members


def _limits(limits: object, storage: Storage, steps: int) -> Limits:
    if not isinstance(limits, Limits):
        raise ProblemError(f"limits is {limits!r}; give a Limits(...).")
    if not limits.given:
        return limits
    for name, values in limits.given.items():
        if np.ndim(values) and len(values) != steps:
            raise ProblemError(
                f"limits.{name} has {len(values)} values but prices_eur_per_mwh has {steps}; "
                "give one value for each price, or one number."
            )
    low_kwh = np.broadcast_to(limits.tighten("min_level_kwh", storage.min_level_kwh), steps)
    high_kwh = np.broadcast_to(limits.tighten("max_level_kwh", storage.capacity_kwh), steps)
    if (low_kwh > high_kwh).any():
        step = int((low_kwh > high_kwh).argmax())
        top = "capacity_kwh" if high_kwh[step] == storage.capacity_kwh else "max_level_kwh"
        raise InfeasibleError(
            f"Step {step}: min_level_kwh ({low_kwh[step]:g}) is above {top} "
            f"({high_kwh[step]:g}); lower the one or raise the other."
        )
    return limits


def _common_times(**series: Any) -> Any:
    """The times of those that have some. They are paired by position, so the times must agree."""
    first_name, first = "", None
    for name, values in series.items():
        times: Any = getattr(values, "index", None)
        if hasattr(times, "to_timestamp"):
            times = times.to_timestamp()
        if getattr(getattr(times, "dtype", None), "kind", None) != "M" or not len(times):
            continue
        if first is None:
            first_name, first = name, times
        elif len(times) != len(first) or not (times == first).all():
            raise ProblemError(
                f"{name} ({_span(times)}) and {first_name} ({_span(first)}) have different times; "
                "put them on one grid with storagegym.data.align, or pass plain arrays."
            )
    return first


def _span(times: Any) -> str:
    return f"{len(times):,} steps from {times[0]} to {times[-1]}"


def _step_hours(given: float | None, times: Any) -> float:
    """A Series of quarter-hours must not pass for hours."""
    hours = 1.0 if given is None else checks.number("step_hours", given, above=0)
    if times is None or len(times) < 2:
        return hours
    gaps = (times[1:] - times[:-1]).total_seconds() / 3600
    if given is None and not 0 < gaps.min() == gaps.max():
        raise ProblemError("The series' times are not evenly spaced; mend them or set step_hours.")
    if given is not None and gaps.min() == gaps.max() and not math.isclose(hours, gaps[0]):
        raise ProblemError(
            f"step_hours is {hours:g}, but the series' times are {gaps[0]:g} h apart; leave it out."
        )
    return float(gaps[0]) if given is None else hours


def _level(name: str, value: float | None, storage: Storage, default: float) -> float:
    if value is None:
        return default
    level_kwh = checks.number(name, value, at_least=0)
    if level_kwh > storage.capacity_kwh:
        raise ProblemError(
            f"{name} is {level_kwh:g}, above capacity_kwh ({storage.capacity_kwh:g}); "
            "lower it or raise the capacity."
        )
    return level_kwh
