"""A site's data as the series that observations show, and what is known of them at each step."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...rbdp.arrays import Floats, Ints
from ..scenario.calendar import Calendar
from ..scenario.definition import Scenario
from ..scenario.signals import role_of
from ..scenario.site import Site
from ..scenario.tariffs.pricing import Rates
from ..scenario.task import Task
from . import profiles
from .clock import Clock
from .layout import LIMIT, Layout, steps_in
from .parts import Samples
from .peaks import NEEDED_PEAK_DAYS, LinearBattery, needed_peaks_kw
from .profiles import Profiles

# The rows of a table of prices. USUAL leaves out FIXED, the tariff's part that is always known.
PRICE, USUAL, FIXED, FORECAST = range(4)
# What is known at a step.
MOMENT = np.dtype(
    [
        ("waves", np.float32, 4),
        ("day", np.int32),  # counted from the first
        ("known_steps", np.int32),  # of the prices ahead
        ("forecast_steps", np.int32),
        ("day_ahead_steps", np.int32),  # whose day-ahead prices are published
        ("since_midnight", np.int32),  # 0 but under `auction`
        ("settles", np.int32),  # whether the money up to this step is shown after it
    ]
)
# From any step to the end of tomorrow, with room for a clock change.
_TWO_DAYS_HOURS = 50


class SiteData(NamedTuple):
    """A site's series on one grid. `periods` are those of each demand charge, as numbered."""

    calendar: Calendar
    rates: Rates
    forecast_eur_per_mwh: Floats | None
    load_kw: Floats
    generation_kw: Floats
    periods: list[Ints]
    day_ahead_eur_per_mwh: Floats | None = None
    signals: Mapping[str, Floats] = {}

    @staticmethod
    def of(scenario: Scenario) -> "SiteData":
        problem = scenario.problem
        return SiteData(
            calendar=scenario.calendar,
            rates=scenario.rates,
            forecast_eur_per_mwh=scenario.forecast_eur_per_mwh,
            load_kw=problem.load_kw,
            generation_kw=problem.generation_kw,
            periods=[charge.numbered(problem.steps) for charge in problem.demand_charges],
            day_ahead_eur_per_mwh=scenario.values_of("day_ahead") if scenario.day_ahead else None,
            signals={name: scenario.values_of(role_of(name)) for name in scenario.task.signals},
        )


class History:
    """The sources of `Outlook`'s parts, each worked out when it is first asked for.

    Data before `first_step` enters none of them.
    """

    def __init__(self, site: Site, task: Task, data: SiteData, first_step: int = 0) -> None:
        self.site, self.layout = site, Layout.for_task(site, task)
        # In a portfolio, a demand charge that only other sites have counts no step.
        lacking = [np.full(data.calendar.steps, -1)] * (self.layout.charges - len(data.periods))
        data = data._replace(periods=data.periods + lacking)
        self._task, self._data, self._first = task, data, first_step
        self._steps, self._day = data.calendar.steps, self.layout.day_steps
        self._is_auction = task.foresight == "auction"
        reach_hours = max([_TWO_DAYS_HOURS, *(one.ahead_hours for one in task.signals.values())])
        more = max(self.layout.ahead_steps, steps_in(reach_hours, site.step_hours))
        self._width = self._steps + 2 * self._day + more + 1
        self._times = pd.date_range(
            data.calendar.times[0], periods=self._steps + more, freq=data.calendar.step
        )
        self.clock = Clock(self._times, site.timezone)

    def padded(self, values: NDArray[np.generic], stand_in: float = 0.0) -> Floats:
        """A series as a part's source: from a day before step 0, with room for any look ahead.

        `values` start at the first step that is shown.
        """
        row, start = np.full(self._width, stand_in, np.float64), self._first + self._day
        row[start : start + values.size] = values
        return row

    @cached_property
    def moments(self) -> NDArray[np.void]:
        """A `MOMENT` for each step, and for one more."""
        clock, steps = self.clock, np.arange(self._times.size)
        to_midnight = clock.steps_to_end_of(clock.days)
        moments = np.zeros(steps.size, MOMENT)
        moments["waves"] = clock.waves
        moments["day"] = days = np.searchsorted(clock.midnights, steps, side="right") - 1
        moments["known_steps"] = np.minimum(self._known_steps(), self.layout.ahead_steps)
        moments["settles"] = to_midnight == 1 if self._is_auction else True
        if self._is_auction:
            moments["since_midnight"] = (steps - clock.midnights[days].clip(self._first)).clip(0)
        if (forecast := self._data.forecast_eur_per_mwh) is not None:
            gaps = np.append(np.flatnonzero(np.isnan(forecast)), steps[self._steps :])
            reach = np.minimum(to_midnight, gaps[np.searchsorted(gaps, steps)] - steps)
            moments["forecast_steps"] = reach.clip(max=self.layout.ahead_steps)
        if self.layout.day_ahead_size:
            moments["day_ahead_steps"] = self._published_steps()
        return moments[: self._steps + 1]

    def _known_steps(self) -> Ints | int:
        foresight, rates = self._task.foresight, self._data.rates
        if not (rates.buy_factor or rates.sell_factor) and rates.carbon_eur_per_mwh is None:
            return self.layout.ahead_steps
        if foresight == "published":
            return self._published_steps()
        if isinstance(foresight, str):
            return 0 if self._is_auction else 1
        return steps_in(foresight, self.site.step_hours)

    def _published_steps(self) -> Ints:
        """The steps that end within the market's last published day, and the current one."""
        starts, ends = self._market_clocks
        is_out = starts.minute_of_day >= self._task.publication.minute
        return ends.steps_to_end_of(starts.days + is_out).clip(1)

    @cached_property
    def _market_clocks(self) -> tuple[Clock, Clock]:
        """At each step's first second, and at its last."""
        timezone = self._task.publication.timezone
        last_seconds = self._times + (self._data.calendar.step - pd.Timedelta(seconds=1))
        return Clock(self._times, timezone), Clock(last_seconds, timezone)

    @cached_property
    def day_ahead(self) -> Floats:
        """For each step its hour's mean, as a buy price if that follows the market."""
        rates, prices = self._data.rates, self._data.day_ahead_eur_per_mwh
        assert prices is not None
        if rates.buy_factor:
            prices = rates.buy_factor * prices + rates.buy_fixed_eur_per_mwh
        begins = self.clock.minute_of_day % 60 < round(60 * self.site.step_hours, 6)
        for clock in self._market_clocks:  # no mean may reach into a day that is not published
            begins[clock.midnights] = True
        hours = np.cumsum(begins[self._first : self._steps], dtype=np.int64)
        hours -= hours[0]
        means = np.bincount(hours, prices[self._first :]) / np.bincount(hours)
        return self.padded(means[hours], means[0])

    @property
    def signals(self) -> list[Samples]:
        """Each over its scale, and moved later by its lag."""
        found = []
        for name, rule in self._task.signals.items():
            leads = rule.leads(self.site.step_hours)
            values = self._data.signals[name][self._first :] / rule.scale
            lagged = np.pad(values, (-leads.start, 0))[: values.size]
            found.append(Samples(self.padded(lagged), len(leads), leads.step))
        return found

    @cached_property
    def has_fixed_prices(self) -> bool:
        rates = self._data.rates
        return bool(rates.buy_fixed_eur_per_mwh.any() or rates.sell_fixed_eur_per_mwh.any())

    @cached_property
    def buy_prices(self) -> Floats:
        rates = self._data.rates
        return self._prices(
            rates.buy_factor, rates.buy_varying_eur_per_mwh, rates.buy_fixed_eur_per_mwh
        )

    @cached_property
    def sell_prices(self) -> Floats:
        rates = self._data.rates
        market, fixed = rates.sell_market_eur_per_mwh, rates.sell_fixed_eur_per_mwh
        return self._prices(rates.sell_factor, rates.sell_factor * market, fixed)

    def _prices(self, factor: float, varying: Floats, fixed: Floats) -> Floats:
        first, day, scale = self._first, self._day, self.layout.price_scale_eur_per_mwh
        varying = varying[first:]
        if self._is_auction:  # the first price is hidden, so it cannot stand in for the past
            stand_in = factor * scale
            usual = self._profiles(varying, stand_in).usual
        else:
            stand_in = varying[0]
            usual = self.padded(profiles.usual_by_steps(varying, day, stand_in), stand_in)
        # Before and after the data, its first and its last day repeat.
        fixed = fixed[first:]
        before, after = np.resize(fixed[:day], first + day), np.resize(fixed[-day:], self._width)
        rows = np.empty((4, self._width))
        rows[FIXED] = rows[FORECAST] = np.concatenate([before, fixed, after])[: self._width]
        rows[PRICE] = self.padded(varying, stand_in) + rows[FIXED]
        rows[USUAL] = usual
        if (forecast := self._data.forecast_eur_per_mwh) is not None:
            rows[FORECAST] += self.padded(np.nan_to_num(factor * forecast[first:]))
        if self.has_fixed_prices:  # an observation holds the sum of two rows
            return rows.clip(-LIMIT / 2 * scale, LIMIT / 2 * scale)
        return rows

    @cached_property
    def price_profiles(self) -> Profiles:
        """Of the market's part of the buy price."""
        rates = self._data.rates
        stand_in = rates.buy_factor * self.layout.price_scale_eur_per_mwh
        return self._profiles(rates.buy_varying_eur_per_mwh[self._first :], stand_in)

    @cached_property
    def load_kw(self) -> Floats:
        return self.padded(*self._shown(self._data.load_kw))

    @cached_property
    def generation_kw(self) -> Floats:
        return self.padded(*self._shown(self._data.generation_kw))

    @property
    def net_load_kw(self) -> Floats:
        return self.load_kw - self.generation_kw

    @cached_property
    def load_profiles(self) -> Profiles:
        return self._profiles(*self._shown(self._data.load_kw))

    @cached_property
    def generation_profiles(self) -> Profiles:
        return self._profiles(*self._shown(self._data.generation_kw))

    def _shown(self, power_kw: Floats) -> tuple[Floats, float]:
        """From the first step on, whose value stands in for the past."""
        return power_kw[self._first :], power_kw[self._first]

    def _profiles(self, values: Floats, stand_in: float) -> Profiles:
        shown = slice(self._first, self._steps + self._day + 1)
        minutes, day_kinds = self.clock.minutes[shown], self.clock.day_kinds[shown]
        found = profiles.by_clock(values, minutes, day_kinds, self._day, stand_in)
        return Profiles(*(self.padded(profile, stand_in) for profile in found))

    @property
    def billed(self) -> list[Floats]:
        return [self.padded(periods[self._first :] >= 0) for periods in self._data.periods]

    @property
    def period_left(self) -> list[Floats]:
        return [self.padded(share_left(periods)[self._first :]) for periods in self._data.periods]

    @property
    def needed_peaks_kw(self) -> list[Floats]:
        """For each charge, (days, NEEDED_PEAK_DAYS)."""
        data, battery, midnights = self._data, LinearBattery.of(self.site), self.clock.midnights
        midnights = midnights[midnights <= self._steps].clip(self._first)
        net_kw, tables = data.load_kw - data.generation_kw, []
        for periods in data.periods:
            daily = needed_peaks_kw(battery, net_kw, (periods >= 0).astype(np.float32), midnights)
            daily = np.pad(daily, (NEEDED_PEAK_DAYS, 0))
            tables.append(sliding_window_view(daily, NEEDED_PEAK_DAYS))
        return tables

    @property
    def storage_size(self) -> Floats:
        storage, layout = self.site.storage, self.layout
        sizes = storage.capacity_kwh, storage.min_level_kwh, layout.charge_kw, layout.discharge_kw
        return np.array(sizes, np.float64)

    @property
    def efficiencies(self) -> Floats:
        battery, hours = LinearBattery.of(self.site), self.site.step_hours
        return np.array([battery.stored_kwh_per_kw / hours, hours / battery.drawn_kwh_per_kw])

    @property
    def demand_rates(self) -> list[Floats]:
        rates = [rate.per_kw for rate in self.site.tariff.demand]
        rates += [0.0] * (self.layout.charges - len(rates))
        return [np.array([rate], np.float64) for rate in rates]

    @cached_property
    def limits(self) -> dict[str, Floats]:
        """By the names of their parts. They are known beyond the data too."""
        storage, hours = self.site.storage, self.site.step_hours
        limits, found = self.site.limits_on(self._calendar_ahead), {}
        own = {
            "max_charge_kw": storage.most_in_kw(hours),
            "max_discharge_kw": storage.most_out_kw(hours),
            "min_level_kwh": storage.min_level_kwh,
            "max_level_kwh": storage.capacity_kwh,
            "min_purchase_kw": -np.inf,
            "max_purchase_kw": np.inf,
        }
        for name, value in own.items():
            values = limits.tighten(name, np.full(self._times.size, value))[self._first :]
            found[name] = self.padded(np.where(np.isfinite(values), values, 0.0))
            if "purchase" in name:
                found[f"has_{name.removesuffix('_kw')}"] = self.padded(np.isfinite(values))
        return found

    @property
    def budget_scales(self) -> Floats:
        """One over each whole budget in kWh; 1 for one that only other sites have."""
        scales = np.ones(self.layout.budgets)
        for number, budget in enumerate(self.site.cycle_limits):
            whole_kwh = budget.cycles * self.site.storage.usable_kwh
            scales[number] = 1 / whole_kwh if whole_kwh else 0.0
        return scales

    @property
    def budget_times(self) -> list[Floats]:
        """For each budget, the share of the longest period that is left, and that of one step."""
        layout = self.layout
        tables = [np.zeros((2, self._width)) for _ in range(layout.budgets)]
        for table, budget in zip(tables, self.site.cycle_limits, strict=False):
            table[1] = share = 1 / budget.longest_steps(layout.step_hours, layout.episode_steps)
            steps = budget.periods(self._calendar_ahead).steps_to_end[self._first :]
            table[0] = self.padded(np.minimum(steps * share, 1.0))
        return tables

    @property
    def _calendar_ahead(self) -> Calendar:
        return Calendar(self._times, self._data.calendar.step)


def coming_periods(periods: Ints) -> Ints:
    """For each step and one more, the billing period of the next step that counts."""
    counted = np.append(np.flatnonzero(periods >= 0), periods.size)
    following = counted[np.searchsorted(counted, np.arange(periods.size + 1))]
    return np.asarray(np.append(periods, periods.max() + 1)[following])


def share_left(periods: Ints) -> Floats:
    """Of the counted steps of the running billing period."""
    done = np.concatenate([[0], np.cumsum(periods >= 0)])
    sizes, coming = np.append(np.bincount(periods[periods >= 0]), 0), coming_periods(periods)
    return np.asarray((np.cumsum(sizes)[coming] - done) / sizes[coming].clip(1))
