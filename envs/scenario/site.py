"""A site: its storage, grid connection and tariff. It holds no time series."""

import math
import re
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from ...data import MARKET_TIMEZONE
from ...data.errors import quoted
from ...data.series import zone_named
from ...rbdp import DemandCharge, Limits, Market, Problem, ProblemError, Storage
from ..errors import ScenarioError
from .budgets import checked_budgets
from .calendar import Calendar
from .declaration import Check, Flag, boolean, is_none, number, setting
from .limits import checked_limits, limits_on
from .tariffs.terms import Rate, Tariff, part_from


def timezone_name(_name: str, given: object) -> str:
    text = str(given).strip()
    return str(getattr(zone_named(text), "key", text))


def _currency(name: str, given: object) -> str:
    if not isinstance(given, str) or not re.fullmatch(r"\s*[A-Za-z]{3}\s*", given):
        raise ScenarioError(
            f"{name} is {quoted(given)}; give its three letters, such as EUR, USD or GBP."
        )
    return given.strip().upper()


def _instance_of(kind: type) -> Check:
    def check(name: str, given: object) -> object:
        if not isinstance(given, kind):
            raise ProblemError(f"{name} is {given!r}; give a {kind.__name__}(...).")
        return given

    return check


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteSettings:
    """The settings that describe the site."""

    storage: Storage = setting("The storage's size, power and losses.", check=_instance_of(Storage))
    market: Market = setting(
        "The grid connection: lots, fees and limits on the purchase.",
        Market(),
        _instance_of(Market),
    )
    tariff: Tariff = setting(
        "A `Tariff`, or a dict with the keys of `[tariff]` in a scenario file.",
        Tariff(),
        lambda name, given: part_from(Tariff, name, given),
    )
    timezone: str = setting(
        "The site's clock, for days, periods, the tariff's windows and files that name no zone.",
        MARKET_TIMEZONE,
        timezone_name,
        flag=Flag("ZONE", name="site_timezone"),
    )
    currency: str = setting(
        "The currency of all money, also in names that end in _eur. Nothing is converted.",
        "EUR",
        _currency,
        flag=Flag("CODE"),
    )
    initial_kwh: float | None = setting(
        "The stored energy at the start; by default the minimum level.", None, table="site"
    )
    final_kwh: float | None = setting(
        "The least stored energy at the end; by default the minimum level.", None, table="site"
    )
    final_value_eur_per_mwh: float = setting(
        "What energy above final_kwh is worth at the end.", 0.0, number(), table="site"
    )
    carbon_eur_per_t: float = setting(
        "Puts the emissions of `carbon` on the bill, at this price for a tonne.",
        0.0,
        number(at_least=0),
        flag=Flag("PRICE", float),
    )
    spill: bool = setting(
        "Curtail the surplus that the storage cannot take.",
        False,
        boolean,
        table="site",
        flag=Flag(None, bool),
    )
    inverter_kw: float = setting(
        "The inverter that the generation and the storage share; by default no limit.",
        math.inf,
        lambda name, given: number(at_least=0, unlimited=True)(
            name, None if is_none(given) else given
        ),
        table="site",
        flag=Flag("KW", float),
    )
    limits: Any = setting(
        "Limits on power, level and purchase by time: dicts with the keys of `[[limits]]` in a "
        "scenario file, a path, a DataFrame with times, or a `Limits`.",
        (),
        checked_limits,
    )
    cycle_limits: Any = setting(
        "Budgets of equivalent full cycles: dicts with `cycles` and `every`.", (), checked_budgets
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Site(SiteSettings):
    """The site's settings with their defaults filled in. Everyone may know them, controllers too.

    Attributes:
        load_kw: The load if it is constant, and None if it varies. Likewise `generation_kw`.
        least_load_kw: With lots, the lowest load, which decides the orders that may spill.
        orders: With lots, how many purchases a step can choose from; 0 without.
        has_sell_price: False where a kWh is sold at the price that it is bought at.
        has_own_sell_series: Sales follow prices of their own, and not the market for purchases.
    """

    initial_kwh: float
    final_kwh: float
    step_hours: float
    load_kw: float | None
    generation_kw: float | None
    least_load_kw: float
    orders: int
    has_sell_price: bool
    has_own_sell_series: bool

    @property
    def has_constant_load(self) -> bool:
        """Neither the load nor the generation varies."""
        return self.load_kw is not None and self.generation_kw is not None

    @property
    def has_alike_steps(self) -> bool:
        """Every step allows the same moves and levels, so one row of a table serves for all."""
        starts_within = self.initial_kwh >= self.storage.min_level_kwh
        return self.has_constant_load and not self.limits and starts_within

    @property
    def has_limits(self) -> bool:
        """Limits by time, an inverter, or a rule on grid charging or export. Budgets are apart."""
        is_free = self.market.grid_charging and self.market.storage_export
        return bool(self.limits) or self.inverter_kw < math.inf or not is_free

    def has_limit(self, *names: str) -> bool:
        """Whether `limits` ever set one of these fields of `Limits`."""
        return any(name in limit.names for limit in self.limits for name in names)

    def limits_on(self, calendar: Calendar) -> Limits:
        """One value for each step."""
        return limits_on(self.limits, calendar)

    @property
    def needs_market(self) -> bool:
        """False under a fixed tariff, which takes no market prices."""
        return self.tariff.needs_market(self.has_own_sell_series)

    @property
    def sell_slope(self) -> float:
        """How far the sell price moves for each unit that the market moves the buy price."""
        buy = self.tariff.buy
        if self.has_own_sell_series or not buy.market_factor:
            return 0.0
        return _gross_factor(self.tariff.sell or buy) / _gross_factor(buy)

    def problem(
        self,
        prices_eur_per_mwh: ArrayLike,
        load_kw: ArrayLike | None = None,
        generation_kw: ArrayLike | None = None,
    ) -> Problem:
        """The site over a horizon that is one billing period, selling at the buy price.

        Load and generation are by default the site's constants, and zero where they vary. It has
        no calendar, and so neither `limits` nor `cycle_limits`.
        """
        return Problem(
            self.storage,
            prices_eur_per_mwh,
            (self.load_kw or 0.0) if load_kw is None else load_kw,
            generation_kw=(self.generation_kw or 0.0) if generation_kw is None else generation_kw,
            step_hours=self.step_hours,
            market=self.market,
            initial_kwh=self.initial_kwh,
            final_kwh=self.final_kwh,
            spill=self.spill,
            final_value_eur_per_mwh=self.final_value_eur_per_mwh,
            demand_charges=[
                DemandCharge(eur_per_kw=rate.per_kw, paid_kw=rate.paid_kw)
                for rate in self.tariff.demand
            ],
            currency=self.currency,
            inverter_kw=self.inverter_kw,
        )


def _gross_factor(rate: Rate) -> float:
    return rate.market_factor * (1 + rate.vat)
