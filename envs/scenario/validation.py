"""Settings and data that do not go together. Each refusal names the setting that helps."""

import math
import warnings
from numbers import Real

import numpy as np

from ...data import DataError, DataWarning
from ...rbdp import InfeasibleError, Problem
from ...rbdp.arrays import Floats, Ints
from ..errors import ScenarioError
from .calendar import Calendar
from .data import ScenarioData
from .limits import limits_on
from .settings import Settings
from .signals import role_of
from .sources import is_side
from .task import LIMIT

# A forecast that is this many times too high or too low, day after day, is in another unit.
SCALE_FACTOR = 5
_NO_LOTS = 'lot_kw = "none"'
_KNOWN = 'load_foresight = "known"'


def check_settings(settings: Settings) -> None:
    """What can be told before any data is read."""
    market = settings.market
    settings.tariff.refuse_cents(settings.currency)
    if settings.episode_kind is not None and settings.episode_hours is not None:
        raise ScenarioError("Both episode and episode_hours are given; keep one.")
    interval = settings.tariff.interval_minutes
    if interval and settings.step_minutes and settings.step_minutes < interval:
        raise ScenarioError(
            f"step_minutes is {settings.step_minutes:g}, but the demand charge is billed on means "
            f"of {interval:g} minutes (interval_minutes), and shorter peaks would overstate it. "
            f"Set step_minutes = {interval:g} (--step-minutes {interval:g})."
        )
    if market.has_lots:
        needs = {
            "a hidden load": (settings.load_foresight == "none", _KNOWN),
            "a target at the meter": (settings.control == "grid", 'control = "storage"'),
            "action_levels": (settings.action_levels is not None, 'action_levels = "none"'),
        }
        if clashes := {name: cure for name, (is_on, cure) in needs.items() if is_on}:
            raise ScenarioError(
                f"Lots of {market.lot_kw:g} kW cannot go with {' or '.join(clashes)}: with lots "
                "the action is the order, and the allowed orders tell the load. "
                f"Set {_NO_LOTS}, or {' and '.join(clashes.values())}."
            )
    if settings.load_foresight == "none":
        if settings.foresight == "auction":
            raise ScenarioError(
                "A hidden load cannot go with the auction, where a day's bids rest on its load. "
                f'Set {_KNOWN}, or foresight = "published".'
            )
        if market.max_purchase_kw < math.inf and market.overrun_eur_per_mwh is None:
            raise _reveals_load(
                "a hard max_purchase_kw", "overrun_eur_per_mwh to make the limit soft"
            )
        if market.min_purchase_kw > 0:
            raise _reveals_load("a min_purchase_kw above 0", "min_purchase_kw = 0")
    sell = settings.tariff.sell
    if settings.sell_prices is not None and sell is not None and sell.market_factor == 0:
        raise ScenarioError(
            "The sell prices would count for nothing, as market_factor is 0 in [tariff.sell]; "
            "remove one of them."
        )
    if isinstance(price := settings.sell_prices, float) and 0 < price < 1:
        raise ScenarioError(
            f"sell_prices is {price:g}, and is the price of a MWh; for {price:g} a kWh, "
            f"write {1000 * price:g}."
        )
    if settings.price_forecast is not None:
        _check_forecast_has_use(settings)
    if settings.day_ahead is not None and not settings.needs_market:
        raise ScenarioError(
            "The day-ahead prices tell nothing, as a fixed tariff is known in advance. Leave "
            "day_ahead out, or set a market_factor above 0 in [tariff.buy]."
        )
    if settings.carbon_eur_per_t and settings.carbon is None:
        raise ScenarioError(
            "carbon_eur_per_t is given, but no emissions to pay for. Give carbon (--carbon), in kg "
            "for a MWh bought."
        )
    carbon_varies = not isinstance(getattr(settings.carbon, "values", settings.carbon), Real)
    if settings.carbon_eur_per_t and carbon_varies and settings.price_forecast is not None:
        raise ScenarioError(
            "A price forecast cannot go with a priced carbon series, which it does not "
            "forecast. Give carbon as one number, or add its cost to the prices and forecast."
        )


def check_side_series(settings: Settings, data: ScenarioData) -> None:
    """Each must reach over all steps, as it never shortens the scenario unasked."""
    calendar = data.calendar
    for role in filter(is_side, settings.given_sources):
        covered = np.flatnonzero(~np.isnan(data.values_of(role)))
        if covered.size < calendar.steps and role != "price_forecast":
            raise DataError(
                f"{role} covers {_reach(covered, calendar)}, but the scenario runs from "
                f"{calendar.label(0)} to {calendar.label(calendar.steps)}. Give it for all of that "
                "time, or choose a period that it covers (--period)."
            )
    for name, signal in (settings.signals or {}).items():
        largest = np.abs(data.values_of(role_of(name))).max()
        if largest > LIMIT * signal.scale:
            raise ScenarioError(
                f"The signal {name} reaches {largest:g}, and an observation holds no more than "
                f"{LIMIT:g} times its scale of {signal.scale:g}. Give its usual size as scale."
            )


def check_limits(settings: Settings, calendar: Calendar) -> None:
    """Limits that contradict each other, named by their time."""
    limits, storage, market = (
        limits_on(settings.limits, calendar),
        settings.storage,
        settings.market,
    )
    own = {
        "level_kwh": (storage.min_level_kwh, storage.capacity_kwh),
        "purchase_kw": (market.min_purchase_kw, market.hard_limit_kw),
    }
    for name, (least, most) in own.items():
        low, high = np.atleast_1d(
            limits.tighten(f"min_{name}", least), limits.tighten(f"max_{name}", most)
        )
        low, high = np.broadcast_arrays(low, high)
        if (low > high).any():
            step = int((low > high).argmax())
            is_capacity = name == "level_kwh" and high[step] == most
            raise InfeasibleError(
                f"At step {step} ({calendar.label(step)}), min_{name} ({low[step]:g}) is above "
                f"{'capacity_kwh' if is_capacity else f'max_{name}'} ({high[step]:g}); lower the "
                "one or raise the other."
            )


def check_surplus(settings: Settings, problem: Problem) -> None:
    """A surplus that the storage must take would show in the action bounds before it comes."""
    if settings.load_foresight == "known":
        return
    limits = problem.limits
    if limits.max_purchase_kw is not None or np.max(limits.tighten("min_purchase_kw", 0.0)) > 0:
        raise _reveals_load(
            "limits that cap the purchase or demand one",
            "max_purchase_kw with overrun_eur_per_mwh in [market] for a soft limit",
        )
    if not problem.spill and problem.inverter_kw < math.inf and problem.generation_kw.any():
        raise _reveals_load("an inverter whose surplus has nowhere to go", "spill = true")
    floors_kw = np.broadcast_to(
        limits.tighten("min_purchase_kw", problem.market.min_purchase_kw), problem.steps
    )
    if floors_kw.max() == -math.inf:
        return
    free = "min_purchase_kw = -inf for free export"
    step = (problem.load_kw - floors_kw).argmin()
    if (load_kw := problem.load_kw[step]) < (floor_kw := floors_kw[step]):
        raise _reveals_load(
            f"a load below min_purchase_kw ({load_kw:g} against {floor_kw:g} kW)",
            f"{free}, give the surplus as generation with spill = true",
        )
    if not problem.spill and (problem.generation_kw.any() or (problem.load_kw < 0).any()):
        raise _reveals_load("a surplus that has nowhere to go", f"spill = true, {free}")


def check_forecast(forecast: Floats, market: Floats, calendar: Calendar, test: range) -> None:
    """It must cover the test period, in the unit of the prices."""
    covered = np.flatnonzero(~np.isnan(forecast))
    if np.isnan(forecast[test.start : test.stop]).any():
        raise DataError(
            f"The price forecast covers {_reach(covered, calendar)}, but the test period is "
            f"{calendar.label(test.start)} to {calendar.label(test.stop)}. Give a forecast for all "
            "of it, or choose a test period that it covers (--test)."
        )
    if not covered.size or not np.ptp(forecast[covered]):
        return
    days = calendar.numbers("day")[covered]
    own, true = (np.bincount(days, np.abs(series[covered])) for series in (forecast, market))
    ratios = own[(own > 0) & (true > 0)] / true[(own > 0) & (true > 0)]
    if not ratios.size:
        return
    low, usual, high = np.quantile(ratios, [0.1, 0.5, 0.9])
    if low > SCALE_FACTOR or high < 1 / SCALE_FACTOR:
        message = (
            f"The price forecast is about {max(usual, 1 / usual):,.0f} times as "
            f"{'high' if usual > 1 else 'low'} as the prices, so it seems to be in another unit. "
            "Give it for a MWh, or state its file's unit (--price-forecast-unit)."
        )
        # For a few days, a forecast may just be that bad.
        if ratios.size >= 7:
            raise DataError(message)
        warnings.warn(message, DataWarning, stacklevel=2)


def _reach(covered: Ints, calendar: Calendar) -> str:
    if not covered.size:
        return "none of the data"
    return f"only {calendar.label(covered[0])} to {calendar.label(covered[-1] + 1)}"


def _reveals_load(what: str, cure: str) -> ScenarioError:
    return ScenarioError(
        f"A hidden load cannot go with {what}, as the allowed actions would give it away. "
        f"Set {cure}, or {_KNOWN}."
    )


def _check_forecast_has_use(settings: Settings) -> None:
    foresight = settings.foresight
    if not settings.needs_market:
        raise ScenarioError(
            "The price forecast has nothing to forecast, as a fixed tariff is known in advance. "
            "Leave it out, or set a market_factor above 0 in [tariff.buy]."
        )
    if foresight == "published" or (isinstance(foresight, float) and foresight >= 24):
        raise ScenarioError(
            f"The price forecast has nothing to forecast: with foresight = {foresight!r}, the "
            'prices of the day being decided are known. Set foresight = "auction" '
            "(--foresight auction), or leave the forecast out."
        )
