"""A tariff in words, so that a reader can hold it against the bill."""

from ...envs import DemandRate, Rate, Scenario, Tariff


def tariff_terms(scenario: Scenario) -> dict[str, str]:
    """A line for each part. It is empty where the site just pays the market price."""
    tariff, money, terms = scenario.tariff, scenario.currency, {}
    if tariff != Tariff() or scenario.has_sell_price:
        terms["Buy"] = _rate(tariff.buy, "the market price", money)
        if scenario.market.min_purchase_kw >= 0:
            terms["Sell"] = "nothing, as export is off"
        elif scenario.has_sell_price:
            base = "the market price" if scenario.sell_prices is None else "the sell prices"
            terms["Sell"] = _rate(tariff.sell or Rate(), base, money)
        else:
            terms["Sell"] = "at the buy price"
    if tariff.demand:
        terms["Demand"] = "; ".join(demand_terms(rate, money) for rate in tariff.demand)
    return terms


def demand_terms(rate: DemandRate, money: str) -> str:
    parts = f"{rate.per_kw:g} {money}/kW a {rate.every}", rate.when
    return ", ".join(filter(None, parts)) + f", at least {rate.paid_kw:g} kW" * bool(rate.paid_kw)


def _rate(rate: Rate, base: str, money: str) -> str:
    parts = []
    if rate.market_factor:
        parts.append(base if rate.market_factor == 1 else f"{rate.market_factor:g} times {base}")
    if rate.per_kwh or rate.window or not parts:
        windows = "; ".join(f"{one.per_kwh:g} in {one.when or 'all hours'}" for one in rate.window)
        parts.append(f"{rate.per_kwh:g} {money}/kWh" + f" ({windows})" * bool(windows))
    if rate.vat:
        parts.append(f"{100 * rate.vat:g}% VAT")
    return " plus ".join(parts)
