"""A tariff in words, so that a reader can hold it against the bill."""

from typing import NamedTuple

import numpy as np

from ...envs import DemandRate, Rate, Scenario, Tariff
from ...rbdp import Plan, Problem


class BillingPeriod(NamedTuple):
    """A month or year of one demand charge. `title` also names the charge, if there are several."""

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
        names = times.strftime("%Y-%m" if rate.every == "month" else "%Y")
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
    return terms


def _demand(rate: DemandRate, currency: str) -> str:
    parts = [f"{rate.per_kw:g} {currency}/kW a {rate.every}"]
    if rate.when:
        parts.append(rate.when)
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
