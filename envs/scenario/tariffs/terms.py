"""The terms of a tariff. Money is in the scenario's currency, and times are on its clock."""

import re
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, TypeVar

from ....data.errors import quoted
from ....rbdp import ProblemError, checks
from ...errors import ScenarioError, unknown
from ..tables import lower_keys
from . import spans
from .public_holidays import spell_holidays

MAX_WINDOWS = 1_000
MAX_DEMAND_CHARGES = 24
# No tariff asks this much for a kWh in these currencies, so such a number is in cents.
MAX_PER_KWH = 5
_LARGE_CURRENCIES = ("AUD", "CAD", "CHF", "EUR", "GBP", "NZD", "SGD", "USD")
_PERCENT = re.compile(r"\s*(\d{1,2}(?:[.,]\d{1,6})?)\s*%\s*")
# The billing periods, from the shortest on, with their mean lengths.
PERIOD_DAYS = {"day": 1.0, "month": 30.4, "quarter": 91.3, "year": 365.0}
_EVERY = {
    **{name: period for period in PERIOD_DAYS for name in (period, f"{period}ly")},
    "daily": "day",
    "annual": "year",
    "annually": "year",
}
_Part = TypeVar("_Part")


@dataclass(frozen=True, kw_only=True)
class Timed:
    """A time matches if its own hour, day and month all do. None matches any.

    Attributes:
        hours: Such as `07:00-21:00`, `22:00-06:00` or `7am-9am, 5pm-8pm`. The end is left out.
        days: Such as `mon-fri` or `sat, sun`.
        months: Such as `nov-mar` or `6-9`.
    """

    hours: str | None = None
    days: str | None = None
    months: str | None = None

    def __post_init__(self) -> None:
        spellers = {
            "hours": spans.spell_hours,
            "days": spans.spell_days,
            "months": spans.spell_months,
        }
        for name, spell in spellers.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, spell(getattr(self, name)))

    @property
    def when(self) -> str:
        return " ".join(part for part in (self.months, self.days, self.hours) if part)


@dataclass(frozen=True, kw_only=True)
class RateWindow(Timed):
    """Times at which another `per_kwh` holds."""

    per_kwh: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "per_kwh", checks.number("per_kwh", self.per_kwh))


@dataclass(frozen=True, kw_only=True)
class Rate:
    """A kWh costs `(market_factor * market price + per_kwh) * (1 + vat)`.

    Attributes:
        vat: A fraction such as 0.19, or text such as `19%`.
        window: Each replaces `per_kwh` at its times; the last that matches wins.
    """

    market_factor: float = 1.0
    per_kwh: float = 0.0
    vat: float = 0.0
    window: tuple[RateWindow, ...] = ()

    def __post_init__(self) -> None:
        factor = checks.number("market_factor", self.market_factor, at_least=0)
        if factor > 10:
            raise ScenarioError(f"market_factor is {factor:g}; give a factor, such as 0.9 for 90%.")
        object.__setattr__(self, "market_factor", factor)
        object.__setattr__(self, "per_kwh", checks.number("per_kwh", self.per_kwh))
        object.__setattr__(self, "vat", _vat(self.vat))
        object.__setattr__(self, "window", _several(RateWindow, "window", self.window, MAX_WINDOWS))


@dataclass(frozen=True, kw_only=True)
class DemandRate(Timed):
    """`per_kw` on the highest purchase of each billing period, and at least on `paid_kw`.

    Attributes:
        every: The calendar `day`, `month`, `quarter` or `year`.
        interval_minutes: The peak is the highest mean over such an interval; by default a step.
        also: Further times that count towards the same peak, each with `hours`, `days`, `months`.
    """

    per_kw: float
    every: str = "month"
    paid_kw: float = 0.0
    interval_minutes: float | None = None
    also: tuple[Timed, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "per_kw", "paid_kw":
            object.__setattr__(self, name, checks.number(name, getattr(self, name), at_least=0))
        if (every := str(self.every).strip().lower()) not in _EVERY:
            raise ScenarioError(unknown("billing period", self.every, PERIOD_DAYS))
        object.__setattr__(self, "every", _EVERY[every])
        object.__setattr__(self, "also", _several(Timed, "also", self.also, MAX_WINDOWS))
        if self.interval_minutes is not None:
            minutes = checks.number("interval_minutes", self.interval_minutes, at_least=1)
            if spans.DAY_MINUTES % minutes:
                raise ScenarioError(
                    f"interval_minutes is {minutes:g}; give one that divides a day, like 15."
                )
            object.__setattr__(self, "interval_minutes", minutes)

    @property
    def times(self) -> tuple[Timed, ...]:
        """All that count."""
        return (self, *self.also)


@dataclass(frozen=True, kw_only=True)
class StandingCharge:
    """Owed whatever is bought. The three add up, and part of a period pays its share."""

    per_day: float = 0.0
    per_month: float = 0.0
    per_year: float = 0.0

    def __post_init__(self) -> None:
        for period, amount in self.by_period.items():
            object.__setattr__(self, f"per_{period}", checks.number(f"per_{period}", amount))

    @property
    def by_period(self) -> dict[str, float]:
        return {"day": self.per_day, "month": self.per_month, "year": self.per_year}


@dataclass(frozen=True, kw_only=True)
class Tariff:
    """What a site pays and earns. Each part may be given as a dict with its keys.

    Attributes:
        buy: By default the market price.
        sell: Stating it turns export on. With None, whatever is sold earns the buy price.
        demand: Charges on peaks of the purchase.
        standing: A fixed charge, which changes no plan and no savings.
        holidays: Days that count as Sundays in all `days`: those of a country such as `US` or a
            region such as `DE-BY`, and dates.
    """

    buy: Rate = field(default_factory=Rate)
    sell: Rate | None = None
    demand: tuple[DemandRate, ...] = ()
    standing: StandingCharge = field(default_factory=StandingCharge)
    holidays: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "buy", part_from(Rate, "buy", self.buy))
        if self.sell is not None:
            object.__setattr__(self, "sell", part_from(Rate, "sell", self.sell))
        demand = _several(DemandRate, "demand", self.demand, MAX_DEMAND_CHARGES)
        object.__setattr__(self, "demand", demand)
        object.__setattr__(self, "standing", part_from(StandingCharge, "standing", self.standing))
        object.__setattr__(self, "holidays", spell_holidays(self.holidays))
        if len(intervals := {charge.interval_minutes for charge in demand} - {None}) > 1:
            raise ScenarioError(
                f"The demand charges have {len(intervals)} different interval_minutes, and a "
                "scenario runs at one step; give them all the same."
            )

    @property
    def interval_minutes(self) -> float | None:
        """That of the demand charges, if any states one."""
        return next(filter(None, (charge.interval_minutes for charge in self.demand)), None)

    @property
    def billing_period(self) -> str | None:
        """The longest that any demand charge has."""
        periods = {charge.every for charge in self.demand}
        return max(periods, key=PERIOD_DAYS.__getitem__, default=None)

    def needs_market(self, has_own_sell_series: bool = False) -> bool:
        """Whether the market price enters the bill. Given sell prices take its place for sales."""
        sell = None if has_own_sell_series else self.sell
        return any(rate is not None and rate.market_factor > 0 for rate in (self.buy, sell))

    def refuse_cents(self, currency: str) -> None:
        """Raise if a price for a kWh can only be meant in cents, or for a MWh."""
        rates = [rate for rate in (self.buy, self.sell) if rate and currency in _LARGE_CURRENCIES]
        windows = [window for rate in rates for window in rate.window]
        for price in [rate.per_kwh for rate in rates] + [window.per_kwh for window in windows]:
            if abs(price) > MAX_PER_KWH:
                raise ScenarioError(
                    f"The tariff's per_kwh is {price:g}, which is {price:g} {currency} a kWh. "
                    f"Write {price / 100:g} for {price:g} cents, or {price / 1000:g} for "
                    f"{price:g} {currency}/MWh."
                )


def part_from(kind: type[_Part], name: str, given: object) -> _Part:
    """A part of a tariff from itself or from a table of its keys. Errors say where they are."""
    if isinstance(given, kind):
        return given
    known = {one.name: one for one in fields(kind)}  # type: ignore[arg-type]
    if not isinstance(given, Mapping):
        raise ScenarioError(
            f"{name} is {quoted(given)}; give a table with the keys {', '.join(known)}."
        )
    try:
        table = lower_keys(given)
        for key in table:
            if key not in known:
                raise ScenarioError(unknown("key", key, known))
        for key, one in known.items():
            if key not in table and one.default is MISSING and one.default_factory is MISSING:
                raise ScenarioError(f"{key} is missing; add it.")
        return kind(**table)
    except (ScenarioError, ProblemError) as error:
        inner = str(error)
        place = f"In {name}.{inner[3:]}" if inner.startswith("In ") else f"In {name}: {inner}"
        raise ScenarioError(place) from None


def as_table(part: Any) -> Any:
    """Plain values, as in a scenario file: only what differs from the defaults."""
    if isinstance(part, tuple):
        return [as_table(one) for one in part]
    if not isinstance(part, Tariff | Rate | Timed | StandingCharge):
        return part
    return {
        one.name: as_table(getattr(part, one.name))
        for one in fields(part)
        if getattr(part, one.name)
        != (one.default if one.default_factory is MISSING else one.default_factory())
    }


def _several(kind: type[_Part], name: str, given: object, most: int) -> tuple[_Part, ...]:
    parts = given if isinstance(given, list | tuple) else [given]
    if len(parts) > most:
        raise ScenarioError(f"{name} stands {len(parts):,} times; give {most:,} at most.")
    return tuple(
        part_from(kind, f"{name} {number}" if len(parts) > 1 else name, part)
        for number, part in enumerate(parts, 1)
    )


def _vat(given: object) -> float:
    if isinstance(given, str) and (percent := _PERCENT.fullmatch(given)):
        return round(float(percent[1].replace(",", ".")) / 100, 8)
    vat = checks.number("vat", given, at_least=0)
    if vat >= 1:
        share = vat - 1 if 1 < vat < 1.5 else vat / 100
        raise ScenarioError(
            f'vat is {vat:g}, which is {vat:.0%}; for {100 * share:g}% write {share:g} or "'
            f'{100 * share:g}%".'
        )
    return vat
