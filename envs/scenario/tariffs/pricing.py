"""A tariff laid on a site's steps. The solvers know no calendar, so it ends here."""

import math
from typing import NamedTuple

import numpy as np

from ....data.series import Flags, Floats
from ....rbdp import DemandCharge
from ..calendar import Calendar
from . import spans
from .public_holidays import holidays_among
from .terms import Rate, StandingCharge, Tariff, Timed

_DAY_S = 86_400
_SUNDAY = 6


class Rates(NamedTuple):
    """The prices split into what the market decides and what is always known, VAT included.

    `sell_market_eur_per_mwh` is `market_eur_per_mwh` itself unless sell prices are given.
    `carbon_eur_per_mwh` is the cost of a carbon intensity that varies, and is as hidden as the
    market is.
    """

    market_eur_per_mwh: Floats
    buy_factor: float
    buy_fixed_eur_per_mwh: Floats
    sell_factor: float
    sell_fixed_eur_per_mwh: Floats
    sell_market_eur_per_mwh: Floats
    carbon_eur_per_mwh: Floats | None = None

    def with_carbon(self, kg_per_mwh: Floats | float, eur_per_t: float) -> "Rates":
        """Purchases pay for their emissions, with no VAT. Sales earn nothing for them."""
        cost = kg_per_mwh * eur_per_t / 1000
        if isinstance(cost, np.ndarray):
            return self._replace(carbon_eur_per_mwh=cost)
        return self._replace(buy_fixed_eur_per_mwh=self.buy_fixed_eur_per_mwh + cost)

    @property
    def buy_varying_eur_per_mwh(self) -> Floats:
        market = self.buy_factor * self.market_eur_per_mwh
        return market if self.carbon_eur_per_mwh is None else market + self.carbon_eur_per_mwh

    @property
    def buy_eur_per_mwh(self) -> Floats:
        return self.buy_varying_eur_per_mwh + self.buy_fixed_eur_per_mwh

    @property
    def sell_eur_per_mwh(self) -> Floats:
        return self.sell_factor * self.sell_market_eur_per_mwh + self.sell_fixed_eur_per_mwh


def rates_of(
    tariff: Tariff, calendar: Calendar, market: Floats, sell_prices: Floats | float | None
) -> Rates:
    """`sell_prices` take the market's place on the selling side."""
    buy = _split(tariff.buy, calendar, tariff.holidays)
    if tariff.sell is None and sell_prices is None:
        return Rates(market, *buy, *buy, market)
    factor, fixed = _split(tariff.sell or Rate(), calendar, tariff.holidays)
    if isinstance(sell_prices, float):
        return Rates(market, *buy, 0.0, fixed + factor * sell_prices, market)
    return Rates(market, *buy, factor, fixed, market if sell_prices is None else sell_prices)


def demand_charges(tariff: Tariff, calendar: Calendar) -> list[DemandCharge]:
    """Periods count from 0. A step counts if any part of it lies in the charge's window."""
    charges = []
    for rate in tariff.demand:
        counts = _covered(rate.times, calendar, tariff.holidays).any(axis=1)
        periods = np.where(counts, calendar.numbers(rate.every), -1)
        charges.append(DemandCharge(rate.per_kw, periods, rate.paid_kw))
    return charges


def standing_eur(charge: StandingCharge, calendar: Calendar) -> Floats | None:
    """Each step's share of its day's, month's and year's charge; None if there is no charge."""
    amounts = {unit: amount for unit, amount in charge.by_period.items() if amount}
    shares = [amount * calendar.shares_of(unit) for unit, amount in amounts.items()]
    return np.sum(shares, axis=0) if shares else None


def uncovered_share(tariff: Tariff, calendar: Calendar) -> float:
    """The share of the time that lies in none of the windows of the buy price."""
    return float((~_covered(tariff.buy.window, calendar, tariff.holidays)).mean())


def touched_steps(window: Timed, calendar: Calendar) -> Flags:
    """Those of which any part lies in the window. A holiday counts as the weekday that it is."""
    return np.asarray(_covered((window,), calendar, ()).any(axis=1))


def _covered(windows: tuple[Timed, ...], calendar: Calendar, holidays: tuple[str, ...]) -> Flags:
    """(steps, parts of a step): those in any of the windows."""
    clock = _Clock(calendar, windows, holidays)
    covered = np.zeros(clock.minute.shape, np.bool_)
    for window in windows:
        covered |= clock.matches(window)
    return covered


def _split(rate: Rate, calendar: Calendar, holidays: tuple[str, ...]) -> tuple[float, Floats]:
    """A step that a window covers in part pays each price for its share of the time."""
    per_kwh = np.full(calendar.steps, rate.per_kwh)
    if rate.window:
        clock = _Clock(calendar, rate.window, holidays)
        parts = np.full(clock.minute.shape, rate.per_kwh)
        for window in rate.window:
            parts[clock.matches(window)] = window.per_kwh
        per_kwh = parts.mean(axis=1)
    return rate.market_factor * (1 + rate.vat), 1000 * per_kwh * (1 + rate.vat)


class _Clock:
    """The local time of each step's parts, which are so short that no window ends inside one."""

    def __init__(
        self, calendar: Calendar, windows: tuple[Timed, ...], holidays: tuple[str, ...]
    ) -> None:
        ranges = [ends for one in windows if one.hours for ends in spans.minutes_of(one.hours)]
        step_s = max(round(calendar.step.total_seconds()), 1)
        offset_s = int(np.gcd.reduce(calendar.clock().astype(np.int64) % 3600))
        part_s = math.gcd(step_s, 3600, offset_s, *(60 * end for ends in ranges for end in ends))
        parts = math.ceil(step_s / max(part_s, 60))
        clock = np.stack([calendar.clock((part + 0.5) / parts) for part in range(parts)], axis=1)
        days, seconds = np.divmod(clock.astype(np.int64), _DAY_S)
        self.minute = seconds // 60
        self.weekday = (days + 3) % 7  # 1 January 1970 was a Thursday
        self.weekday[np.isin(days, holidays_among(holidays, days.min(), days.max()))] = _SUNDAY
        self.month = clock.astype("datetime64[M]").astype(np.int64) % 12

    def matches(self, window: Timed) -> Flags:
        minutes = np.zeros(spans.DAY_MINUTES, np.bool_)
        for start, stop in spans.minutes_of(window.hours or "00:00-24:00"):
            end = stop if stop > start else stop + spans.DAY_MINUTES
            minutes[np.arange(start, end) % spans.DAY_MINUTES] = True
        weekdays = np.isin(np.arange(7), spans.weekdays_of(window.days or "all"))
        months = np.isin(np.arange(12), spans.months_of(window.months or "all"))
        return np.asarray(minutes[self.minute] & weekdays[self.weekday] & months[self.month])
