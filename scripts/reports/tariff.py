"""A tariff in words, so that a reader can hold it against the bill."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...envs import DemandRate, Rate, Scenario, Tariff
from ...rbdp import Plan, Problem

_NAMES = {"day": "%Y-%m-%d", "month": "%Y-%m", "quarter": "%Y-Q{}", "year": "%Y"}


class BillingPeriod(NamedTuple):
    """A period of one demand charge. `title` also names the charge, if there are several."""

    charge: int
    name: str
    title: str


def billing_periods(scenario: Scenario, problem: Problem, start: int = 0) -> list[BillingPeriod]:
    """Those of a problem that begins at the step `start`, in the order of `billed_peaks_kw`."""
    rates = scenario.tariff.demand
    found = []
    for number, (rate, charge) in enumerate(zip(rates, problem.demand_charges, strict=True)):
        periods, firsts = np.unique(charge.numbered(problem.steps), return_index=True)
        times = scenario.times[start + firsts[periods >= 0]]
        terms = f", {_demand(rate, scenario.currency)}" if len(rates) > 1 else ""
        names = [f"{time:{_NAMES[rate.every]}}".format(time.quarter) for time in times]
        found += [BillingPeriod(number, name, name + terms) for name in names]
    return found


def billed_peaks_kw(plan: Plan) -> list[float]:
    return [float(peak_kw) for peaks_kw in plan.peak_kw for peak_kw in peaks_kw]


def tariff_terms(scenario: Scenario) -> dict[str, str]:
    """A line for each part. It is empty where the site just pays the market price."""
    tariff, currency = scenario.tariff, scenario.currency
    terms = {}
    if tariff != Tariff() or scenario.has_sell_price:
        terms["Buy"] = _rate(tariff.buy, "the market price", currency)
        if scenario.market.min_purchase_kw >= 0:
            terms["Sell"] = "nothing, as export is off"
        elif scenario.has_sell_price:
            base = "the market price" if scenario.sell_prices is None else "the sell prices"
            terms["Sell"] = _rate(tariff.sell or Rate(), base, currency)
        else:
            terms["Sell"] = "at the buy price"
    if tariff.demand:
        terms["Demand"] = "; ".join(_demand(rate, currency) for rate in tariff.demand)
    if amounts := {unit: eur for unit, eur in tariff.standing.by_period.items() if eur}:
        parts = (f"{eur:g} {currency} a {unit}" for unit, eur in amounts.items())
        terms["Standing charge"] = " plus ".join(parts)
    if tariff.holidays:
        terms["Holidays"] = f"{', '.join(tariff.holidays)}; they count as Sundays"
    if scenario.carbon_eur_per_t:
        terms["Carbon"] = f"{scenario.carbon_eur_per_t:g} {currency}/t on purchases"
    return terms


def standing_lines(plans: Sequence[Plan], currency: str) -> list[str]:
    """A sentence to follow costs, if there is a standing charge."""
    standing_eur = sum(plan.standing_eur for plan in plans)
    if not standing_eur:
        return []
    return [f"A standing charge of {standing_eur:,.2f} {currency} comes on top of each cost."]


def _demand(rate: DemandRate, currency: str) -> str:
    parts = [f"{rate.per_kw:g} {currency}/kW a {rate.every}"]
    if rate.when:
        parts.append(" and ".join(times.when or "all hours" for times in rate.times))
    if rate.interval_minutes:
        parts.append(f"on means of {rate.interval_minutes:g} min")
    if rate.paid_kw:
        parts.append(f"at least {rate.paid_kw:g} kW")
    return ", ".join(parts)


def _rate(rate: Rate, base: str, currency: str) -> str:
    parts = []
    if rate.market_factor:
        parts.append(base if rate.market_factor == 1 else f"{rate.market_factor:g} times {base}")
    if rate.window:
        windows = "; ".join(f"{one.per_kwh:g} in {one.when or 'all hours'}" for one in rate.window)
        parts.append(f"{rate.per_kwh:g} {currency}/kWh ({windows})")
    elif rate.per_kwh or not parts:
        parts.append(f"{rate.per_kwh:g} {currency}/kWh")
    if rate.vat:
        parts.append(f"{100 * rate.vat:g}% VAT")
    return " plus ".join(parts)
