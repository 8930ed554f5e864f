"""The parts of an observation, each declared once, in the order in which they stand.

Its place, its decoding and its filling follow from a field's `Part`. A new one goes last, and is
shown only under a new setting, so that saved agents keep their observations.
"""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np

from ...rbdp.arrays import Floats, Floats32, Ints
from .parts import (
    AHEAD,
    BUDGET_TIME,
    BUDGETS,
    BUY_PRICES,
    BY_DAY,
    CONSTANT,
    DAY_AHEAD,
    DAY_AHEAD_KNOWN,
    FORECAST_STEPS,
    IN_EPISODE,
    PAST_DAY,
    PAST_SAMPLES,
    PEAKS,
    SAMPLES,
    SELL_PRICES,
    TODAY,
    USUAL_PRICES,
    YESTERDAY,
    Part,
)
from .peaks import NEEDED_PEAK_DAYS

_ABSENT: Floats32 = np.empty((0, 0), np.float32)

_AHEAD, _DAY, _LOAD = map(attrgetter, ("ahead_steps", "day_steps", "load_steps"))
_price = partial(Part, unit=attrgetter("price_scale_eur_per_mwh"))
_power = partial(Part, unit=attrgetter("power_scale_kw"))
_auction_day = partial(_price, size=_DAY, shown=lambda layout: layout.foresight == "auction")
_load_day = partial(_power, size=_DAY, shown=lambda layout: layout.hides_load)
_generation_day = partial(
    _power, size=_DAY, shown=lambda layout: layout.hides_load and layout.shows_generation
)
_POWER = attrgetter("power_scale_kw")
_of_site = partial(Part, CONSTANT, shown=attrgetter("shows_site"))
_DAY_AHEAD = attrgetter("day_ahead_size")
_by_hour = partial(Part, shown=_DAY_AHEAD, stride=attrgetter("hour_steps"))
_day_ahead = partial(
    _by_hour, source=lambda h: h.day_ahead, unit=attrgetter("price_scale_eur_per_mwh")
)


def _limit(name: str, kind: str, unit: Callable[[Any], float] = _POWER) -> Part:
    shown = attrgetter(f"shows_{kind}_limits")
    return Part(AHEAD, lambda h: h.limits[name], attrgetter("billed_steps"), unit, shown)


_level_limit = partial(_limit, kind="level", unit=lambda layout: layout.capacity_kwh or 1.0)
_has_limit = partial(_limit, kind="purchase", unit=lambda layout: 1.0)
_by_budget = partial(Part, size=attrgetter("budgets"))


class Outlook(NamedTuple):
    """Observations in their own units. The first axis is the batch.

    A part that the scenario does not show has no columns. Use the fields by name: a release may
    add some at the end.
    """

    level_kwh: Floats
    """The level at the start of the step."""
    steps_left: Ints
    """To the end of the episode, this step included; at most 31 days' worth where the episode
    is a whole period."""
    hour: Floats
    """The local time of day, from 0 to below 24."""
    weekday: Ints
    """Monday is 0."""
    known_steps: Ints
    """How many of the prices ahead are real; none under `auction`."""

    ahead_eur_per_mwh: Annotated[Floats32, _price(BUY_PRICES, lambda h: h.buy_prices, _AHEAD)]
    """Buy prices from the current step on. A given forecast stands in for a hidden one, and
    beyond it the usual price."""
    past_eur_per_mwh: Annotated[Floats32, _price(YESTERDAY, lambda h: h.buy_prices, _DAY)]
    """The last 24 hours, oldest first; under `auction`, yesterday."""
    usual_eur_per_mwh: Annotated[Floats32, _price(USUAL_PRICES, lambda h: h.buy_prices, _DAY)]
    """For the next 24 hours, the mean at that time over the last 7 days."""
    net_load_kw: Annotated[Floats32, _power(IN_EPISODE, lambda h: h.net_load_kw, _LOAD)]
    """Load less generation from the current step on; only that of the current step if it is
    hidden, and absent if it is constant."""
    sell_eur_per_mwh: Annotated[
        Floats32,
        _price(SELL_PRICES, lambda h: h.sell_prices, _AHEAD, shown=attrgetter("shows_sell_price")),
    ] = _ABSENT
    """Like `ahead_eur_per_mwh`, for sales."""
    generation_kw: Annotated[
        Floats32,
        _power(IN_EPISODE, lambda h: h.generation_kw, _LOAD, shown=attrgetter("shows_generation")),
    ] = _ABSENT
    """Like `net_load_kw`."""

    past_load_kw: Annotated[Floats32, _load_day(PAST_DAY, lambda h: h.load_kw)] = _ABSENT
    """The 24 hours before the current step."""
    usual_load_kw: Annotated[Floats32, _load_day(AHEAD, lambda h: h.load_profiles.usual)] = _ABSENT
    """For the next 24 hours, the mean at that time over the last 7 days."""
    monthly_load_kw: Annotated[Floats32, _load_day(AHEAD, lambda h: h.load_profiles.monthly)] = (
        _ABSENT
    )
    """The same over the last 28 days."""
    weekday_load_kw: Annotated[Floats32, _load_day(AHEAD, lambda h: h.load_profiles.weekday)] = (
        _ABSENT
    )
    """The same over the last 4 days of the same weekday. A holiday counts as a Sunday."""

    past_generation_kw: Annotated[
        Floats32, _generation_day(PAST_DAY, lambda h: h.generation_kw)
    ] = _ABSENT
    """Like `past_load_kw`."""
    usual_generation_kw: Annotated[
        Floats32, _generation_day(AHEAD, lambda h: h.generation_profiles.usual)
    ] = _ABSENT
    """Like `usual_load_kw`."""
    clear_generation_kw: Annotated[
        Floats32, _generation_day(AHEAD, lambda h: h.generation_profiles.clear)
    ] = _ABSENT
    """For the next 24 hours, the most at that time over the last 14 days."""

    monthly_eur_per_mwh: Annotated[
        Floats32, _auction_day(TODAY, lambda h: h.price_profiles.monthly)
    ] = _ABSENT
    """Under `auction`, like `monthly_load_kw` from today's midnight on."""
    weekday_eur_per_mwh: Annotated[
        Floats32, _auction_day(TODAY, lambda h: h.price_profiles.weekday)
    ] = _ABSENT
    """Under `auction`, like `weekday_load_kw` from today's midnight on."""

    billed: Annotated[
        Floats32, Part(IN_EPISODE, lambda h: h.billed, attrgetter("billed_steps"), per_charge=True)
    ] = _ABSENT
    """(batch, charges, steps): 1 for the steps ahead that a demand charge counts."""
    forecast_steps: Annotated[
        Floats32,
        Part(FORECAST_STEPS, unit=_AHEAD, shown=attrgetter("shows_forecast"), is_count=True),
    ] = _ABSENT
    """How many of the prices ahead are known or from the given forecast."""
    calendar: Annotated[
        Floats32,
        Part(
            BY_DAY,
            lambda h: h.clock.calendar,
            size=lambda layout: 5,
            shown=lambda layout: layout.hides_load or layout.foresight == "auction",
        ),
    ] = _ABSENT
    """Whether yesterday, today and tomorrow are holidays, then the sine and cosine of the time
    of year."""
    period_left: Annotated[Floats32, Part(AHEAD, lambda h: h.period_left, per_charge=True)] = (
        _ABSENT
    )
    """For each demand charge, the share of its billing period that is left."""
    needed_peaks_kw: Annotated[
        Floats32,
        _power(
            BY_DAY, lambda h: h.needed_peaks_kw, lambda layout: NEEDED_PEAK_DAYS, per_charge=True
        ),
    ] = _ABSENT
    """(batch, charges, 28): for each of the last days, oldest first, the lowest peak that a
    storage that was full at midnight could have held in hindsight. 0 if unknown."""
    peak_kw: Annotated[Floats32, _power(PEAKS, per_charge=True)] = _ABSENT
    """For each demand charge, the period's peak so far, or else what is paid anyway."""

    day_ahead_eur_per_mwh: Annotated[Floats32, _day_ahead(DAY_AHEAD, size=_DAY_AHEAD)] = _ABSENT
    """Day-ahead prices as buy prices, one mean for each hour from the current one on, or for each
    step that is longer. Where none is published yet, the last published day repeats.
    `Layout.day_ahead_by_step` spreads them over the steps."""
    day_ahead_known: Annotated[
        Floats32, _by_hour(DAY_AHEAD_KNOWN, unit=_DAY_AHEAD, is_count=True)
    ] = _ABSENT
    """How many of them are published, within the episode."""
    past_day_ahead_eur_per_mwh: Annotated[
        Floats32,
        _day_ahead(PAST_SAMPLES, size=lambda layout: layout.day_steps // layout.hour_steps),
    ] = _ABSENT
    """Likewise for the 24 hours before the current one, oldest first."""

    storage_size: Annotated[
        Floats32, _of_site(lambda h: h.storage_size, size=lambda layout: 4, unit=_POWER)
    ] = _ABSENT
    """In a portfolio: the capacity and the minimum level in kWh, and the most power in and out in
    kW."""
    efficiencies: Annotated[Floats32, _of_site(lambda h: h.efficiencies, size=lambda layout: 2)] = (
        _ABSENT
    )
    """In a portfolio: of charging and of discharging, at half power."""
    demand_eur_per_kw: Annotated[
        Floats32,
        _of_site(lambda h: h.demand_rates, unit=lambda layout: 10 * layout.euro, per_charge=True),
    ] = _ABSENT
    """In a portfolio: the rate of each demand charge, and 0 for one that the site lacks."""
    signals: Annotated[
        Floats32,
        Part(
            SAMPLES, lambda h: h.signals, lambda layout: sum((layout.signal_sizes or {}).values())
        ),
    ] = _ABSENT
    """All signals in the order of their names; `Layout.signal` picks one. They are 0 before the
    data and after the episode."""

    max_charge_kw: Annotated[Floats32, _limit("max_charge_kw", "power")] = _ABSENT
    """For the next 36 hours, the tighter of the storage's own limit and that of `limits`."""
    max_discharge_kw: Annotated[Floats32, _limit("max_discharge_kw", "power")] = _ABSENT
    """Like `max_charge_kw`."""
    min_level_kwh: Annotated[Floats32, _level_limit("min_level_kwh")] = _ABSENT
    """Like `max_charge_kw`, for the end of each step."""
    max_level_kwh: Annotated[Floats32, _level_limit("max_level_kwh")] = _ABSENT
    """Like `min_level_kwh`."""
    min_purchase_kw: Annotated[Floats32, _limit("min_purchase_kw", "purchase")] = _ABSENT
    """For the next 36 hours, that of `limits`, and 0 where they set none."""
    max_purchase_kw: Annotated[Floats32, _limit("max_purchase_kw", "purchase")] = _ABSENT
    """Like `min_purchase_kw`."""
    has_min_purchase: Annotated[Floats32, _has_limit("has_min_purchase")] = _ABSENT
    """1 where `min_purchase_kw` holds, and otherwise 0."""
    has_max_purchase: Annotated[Floats32, _has_limit("has_max_purchase")] = _ABSENT
    """Like `has_min_purchase`."""
    budget_left: Annotated[Floats32, _by_budget(BUDGETS, lambda h: h.budget_scales)] = _ABSENT
    """For each cycle limit, shortest period first, what is left as a share of its `cycles`."""
    budget_time_left: Annotated[Floats32, _by_budget(BUDGET_TIME, lambda h: h.budget_times)] = (
        _ABSENT
    )
    """For each, the time until its period or the episode ends, as a share of the longest period."""

    def rows(self, chosen: Ints | slice) -> "Outlook":
        """Some of the batch."""
        parts: list[Any] = [part[chosen] if len(part) else part for part in self]
        return Outlook(*parts)


PARTS: dict[str, Part] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(Outlook, include_extras=True).items()
    if hasattr(hint, "__metadata__")
}
