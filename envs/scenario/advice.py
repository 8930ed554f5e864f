"""What a user should hear about a scenario that is valid, but may not be what was meant.

A warning says that the money is likely wrong. A note says what may surprise.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ...data import MARKET_TIMEZONE, step_of
from ...data.series import describe_step
from .alignment import has_values
from .data import ScenarioData
from .limits import LimitSchedule
from .settings import Settings
from .sources import POWER_ROLES, Role, Source
from .tariffs.pricing import uncovered_share

# What most demand charges are billed on.
_USUAL_INTERVAL_MINUTES = 15


def warnings_on(settings: Settings, data: ScenarioData) -> Iterator[str]:
    yield from _demand_step(settings, data)
    yield from _prices_for_a_kwh(settings)
    yield from _free_energy(settings, data)
    if settings.limits and not any(one.covers(data.calendar).any() for one in settings.limits):
        yield (
            f"None of the limits falls within the data, {data.calendar.label(0)} to "
            f"{data.calendar.label(data.calendar.steps)}; check their dates."
        )
    if settings.day_ahead is not None and settings.foresight == "published":
        yield (
            "Day-ahead prices are given, and the billed prices are shown a day ahead too, as "
            'foresight is "published". If those are real-time prices, set foresight = "none" '
            "(--foresight none)."
        )
    elif settings.day_ahead is not None and np.allclose(
        data.values_of("day_ahead"), data.values_of("prices"), atol=0.01
    ):
        yield (
            "The day-ahead prices are the billed prices themselves, so they show what the "
            "foresight hides. Leave day_ahead out, or give the real-time prices as prices."
        )
    if settings.carbon is not None and 0 < (most := data.values_of("carbon").max()) < 2:
        yield (
            f"carbon is at most {most:g}, which looks like kg a kWh. It is kg a MWh: for "
            f"{most:g} kg a kWh, give {1000 * most:g}."
        )
    if data.power_kw("generation").sum() < 0:
        yield (
            "The generation is below zero on the whole, so it counts as more load. If the file "
            "gives output a minus sign, set generation_scale = -1 (--generation-scale -1)."
        )


def notes_on(
    settings: Settings, data: ScenarioData, sources: Mapping[Role, Source]
) -> Iterator[str]:
    for source in sources.values():
        yield from source.notes
    if not settings.needs_market and has_values(settings.prices):
        yield "The tariff is fixed, so the market prices do not enter the bill."
    yield from _unequal_powers(settings)
    yield from _limits(settings, data)
    yield from _publication(settings, data)
    yield from _metering(settings, data)
    if any(has_values(sources[role]) for role in POWER_ROLES):
        yield from _synthetic_parts(settings, sources)


def _limits(settings: Settings, data: ScenarioData) -> Iterator[str]:
    for limit in settings.limits:
        covered = limit.covers(data.calendar)
        if not covered.any():
            yield f"This limit holds in no step of the data: {limit}."
        elif isinstance(limit, LimitSchedule) and not covered.all():
            yield f"This limit covers {covered.mean():.0%} of the data, and no more: {limit}."
    if prorated := [str(budget) for budget in settings.cycle_limits if budget.is_prorated]:
        yield (
            "An episode or a plan that holds part of a period has that share of its cycle limit "
            f"({', '.join(prorated)}). With prorate = false it has the whole."
        )


def how_to_fix_the_tariff(settings: Settings) -> str:
    """What would free a scenario from market prices."""
    if settings.tariff.buy.market_factor == 0:
        return "a fixed price for sales too (market_factor = 0 in [tariff.sell])"
    return "a fixed tariff (market_factor = 0 in [tariff.buy])"


def _metering_step(settings: Settings) -> pd.Timedelta | None:
    load = settings.load.values
    return step_of(load) if isinstance(load, pd.Series) else None


def _interval(settings: Settings) -> pd.Timedelta:
    return pd.Timedelta(minutes=settings.tariff.interval_minutes or _USUAL_INTERVAL_MINUTES)


def _demand_step(settings: Settings, data: ScenarioData) -> Iterator[str]:
    if not settings.tariff.demand:
        return
    step, metered = data.calendar.step, _metering_step(settings)
    varies = not (settings.load.is_constant and settings.generation.is_constant)
    stated, interval = settings.tariff.interval_minutes, _interval(settings)
    if step < interval and varies:
        yield (
            f"The demand charge is billed on peaks of {describe_step(step)}, the step of the data. "
            "Most tariffs bill the mean of 15 minutes, whose peaks are lower and save less; for "
            "those, set interval_minutes = 15 in [[tariff.demand]], or step_minutes = 15 "
            "(--step-minutes 15)."
        )
    elif metered is not None and step > max(metered, interval):
        yield (
            f"Steps of {describe_step(step)} average away peaks of a load that is metered every "
            f"{describe_step(metered)}, so the demand charge may come out too low. Set "
            "step_minutes to the interval that the peak is billed on"
            + (f", {stated:g} (interval_minutes)." if stated else ".")
        )


def _prices_for_a_kwh(settings: Settings) -> Iterator[str]:
    prices = {
        "fee_eur_per_mwh": settings.market.fee_eur_per_mwh,
        "overrun_eur_per_mwh": settings.market.overrun_eur_per_mwh or 0.0,
        "wear_eur_per_mwh": settings.storage.wear_eur_per_mwh,
        "final_value_eur_per_mwh": settings.final_value_eur_per_mwh,
    }
    for name, price in prices.items():
        if 0 < abs(price) < 1:
            yield (
                f"{name} is {price:g}, which looks like a price for a kWh. It is the price of a "
                f"MWh: for {price:g} a kWh, write {1000 * price:g}."
            )


def _free_energy(settings: Settings, data: ScenarioData) -> Iterator[str]:
    buy = settings.tariff.buy
    is_demand_only = bool(settings.tariff.demand) and not buy.window
    if buy.market_factor or buy.per_kwh or settings.market.fee_eur_per_mwh or is_demand_only:
        return
    if share := uncovered_share(settings.tariff, data.calendar):
        yield (
            f"Energy is free for {max(share, 0.01):.0%} of the time: market_factor is 0 in "
            "[tariff.buy], and no window covers those hours. Give their price as per_kwh, or a "
            "window with per_kwh = 0 if they are free."
        )


def _unequal_powers(settings: Settings) -> Iterator[str]:
    charge_kw, discharge_kw = settings.storage.max_charge_kw, settings.storage.max_discharge_kw
    if charge_kw != discharge_kw and discharge_kw < math.inf:
        charges = f"at up to {charge_kw:,g} kW" if charge_kw < math.inf else "at any power"
        yield (
            f"The storage charges {charges} (max_charge_kw) and discharges at up to "
            f"{discharge_kw:,g} kW (max_discharge_kw). To change its power both ways, set both."
        )


def _publication(settings: Settings, data: ScenarioData) -> Iterator[str]:
    is_published = settings.foresight == "published" or settings.day_ahead is not None
    if not is_published or settings.published_at or not settings.needs_market:
        return
    ends = data.calendar.times[[0, -1]]
    if (ends.tz_localize(None) != ends.tz_convert(MARKET_TIMEZONE).tz_localize(None)).any():
        yield (
            f"Tomorrow's prices are taken to appear at 13:00 in {settings.timezone}, which may be "
            "before the market publishes them. Give its time as published_at (--published-at); "
            f'for the European auction, that is "13:00 {MARKET_TIMEZONE}".'
        )


def _metering(settings: Settings, data: ScenarioData) -> Iterator[str]:
    step, metered = data.calendar.step, _metering_step(settings)
    billed = (
        _interval(settings) if settings.tariff.interval_minutes else max(step, _interval(settings))
    )
    if metered is not None and settings.tariff.demand and metered > billed:
        yield (
            f"The load is metered every {describe_step(metered)}, so shorter peaks are missing "
            "from the demand charge."
        )
    if metered is not None and not settings.tariff.demand and step > metered:
        yield (
            f"Steps of {describe_step(step)} hide the peaks of a load that is metered every "
            f"{describe_step(metered)}."
        )
    load_kw = data.power_kw("load")
    if has_values(settings.load) and load_kw.max() <= 0 and load_kw.any():
        yield (
            "The load is never above zero, so it counts as a surplus. If the file gives "
            "consumption a minus sign, set load_scale = -1 (--load-scale -1)."
        )
    elif (load_kw < 0).any() and data.power_kw("generation").any():
        yield (
            "The load is below zero at times. If it is the grid meter's, it holds the "
            "generation already, which then counts twice; give --generation 0."
        )


def _synthetic_parts(settings: Settings, sources: Mapping[Role, Source]) -> Iterator[str]:
    otherwise = {
        "prices": f", or {how_to_fix_the_tariff(settings)}",
        "generation": ", or --generation 0 for none",
    }
    for role, source in sources.items():
        if source.is_synthetic:
            yield (
                f"Your data is combined with synthetic {role.replace('_', ' ')}; "
                f"give your own with --{role.replace('_', '-')}{otherwise.get(role, '')}."
            )
