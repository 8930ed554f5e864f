"""A scenario's data as the arrays that observations are cut from and steps are billed by."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...rbdp import Problem
from ...rbdp.arrays import Floats, Floats32, Ints
from ..scenario.definition import Scenario
from .actions import Controls
from .clock import Clock
from .history import Past, usual_by_steps
from .layout import (
    LIMIT,
    NEEDED_PEAK_DAYS,
    PUBLISHED_HOURS,
    Layout,
    steps_in,
)
from .peaks import LinearBattery, needed_peaks_kw

PUBLICATION_HOUR = 13
# Rows of `series`, for purchases. Those for sales follow at SELL, and then those of the cuts.
PRICE, USUAL, FIXED, FORECAST, SELL = range(5)
# Columns of `clock` after the four waves. The rest of a row is shown as it is.
KNOWN_STEPS, FORECAST_STEPS, SINCE_MIDNIGHT, SETTLES, FACTS = range(4, 9)
# Columns of `cuts`, and the kinds of cut.
ROW, INTO, LENGTH, KIND = range(4)
AHEAD, IN_EPISODE, BEHIND, TODAY = range(4)
# The last axis of `charges`.
EUR_PER_KWH, PAID_EUR, RESTART_KWH = range(3)


class Timeline(NamedTuple):
    """Few arrays, as each one costs time in every call of a kernel."""

    series: Floats32  # step `s` is column `s + day_steps`, and the end is padded
    clock: Floats32  # (steps + 1, columns)
    cuts: Ints  # the parts of an observation that are a plain stretch of a series
    no_storage_eur: Floats
    charges: Floats  # (steps + 1, charges, 3); RESTART_KWH is the peak that a period starts with
    controls: Controls
    episode_steps: int
    ahead_steps: int
    day_steps: int
    has_constant_load: bool
    has_fixed_prices: bool
    sell_at: int  # in the observation, or 0
    sells_on_forecast: bool
    facts_at: int
    shows_forecast: bool
    unit_kwh: float  # of a peak in the observation
    lot_kwh: float
    min_lots: int


def make_timeline(
    scenario: Scenario, layout: Layout, first_step: int, problem: Problem
) -> Timeline:
    """Data before `first_step` is left out of every observation. `problem` gives the load."""
    maker, parts = _Maker(scenario, layout, first_step, problem), layout.parts
    rates, has_lots = scenario.rates, scenario.market.has_lots
    rows = maker.price_rows(rates.buy_factor, rates.market_eur_per_mwh, rates.buy_fixed_eur_per_mwh)
    if layout.shows_sell_price:
        sales = rates.sell_factor, rates.sell_market_eur_per_mwh, rates.sell_fixed_eur_per_mwh
        rows += maker.price_rows(*sales)
    has_fixed_prices = any(row.any() for row in rows[FIXED::SELL])
    if has_fixed_prices:  # an observation holds their sums
        rows = [row.clip(-LIMIT / 2, LIMIT / 2) for row in rows]
    cuts = []
    for name, (kind, *blocks) in maker.cuts().items():
        length = (parts[name].stop - parts[name].start) // max(len(blocks), 1)
        for number, row in enumerate(blocks if length else ()):
            cuts.append((len(rows), parts[name].start + number * length, length, kind))
            rows.append(row / layout.unit_of(name))
    return Timeline(
        np.clip(rows, -LIMIT, LIMIT).astype(np.float32),
        maker.clock_table(),
        np.array(cuts, np.int64).reshape(-1, 4),
        problem.no_storage_step_eur,
        _charges(scenario),
        layout.controls,
        layout.episode_steps,
        layout.ahead_steps,
        layout.day_steps,
        layout.load_steps == 0,
        has_fixed_prices,
        parts["sell_eur_per_mwh"].start if layout.shows_sell_price else 0,
        rates.sell_market_eur_per_mwh is rates.market_eur_per_mwh,
        parts["calendar"].start,
        layout.shows_forecast,
        layout.power_scale_kw * layout.step_hours,
        problem.lot_kwh if has_lots else 0.0,
        scenario.market.min_lots if has_lots else 0,
    )


class _Maker:
    def __init__(
        self, scenario: Scenario, layout: Layout, first_step: int, problem: Problem
    ) -> None:
        self._problem = problem
        self._scenario, self._layout, self._first = scenario, layout, first_step
        self._steps, self._day = scenario.problem.steps, layout.day_steps
        self._is_auction = layout.foresight == "auction"
        more = max(layout.ahead_steps, steps_in(PUBLISHED_HOURS + 14, layout.step_hours))
        self._clock, self._width = Clock(scenario, more), self._steps + 2 * self._day + more + 1
        charges = scenario.problem.demand_charges
        self._periods = [charge.numbered(self._steps) for charge in charges]

    def price_rows(self, factor: float, market: Floats, fixed: Floats) -> list[Floats]:
        """PRICE, USUAL, FIXED and FORECAST. USUAL leaves out what is fixed in advance."""
        first, scale = self._first, self._layout.price_scale_eur_per_mwh
        varying, forecast = factor * market[first:] / scale, self._scenario.forecast_eur_per_mwh
        # The first price may stand in for the history, if the first step knows it.
        stand_in = factor if self._is_auction else varying[0]
        if self._is_auction:
            usual = self._courses(varying, stand_in)["usual"]
        else:
            usual = usual_by_steps(varying, self._day, stand_in)
        # Before and after the data, its first and its last day repeat.
        known, day = fixed[first:] / scale, self._day
        before, after = np.resize(known[:day], first + day), np.resize(known[-day:], self._width)
        fixed_row = np.concatenate([before, known, after])[: self._width]
        told = np.zeros(0) if forecast is None else np.nan_to_num(factor * forecast[first:] / scale)
        return [
            self._row(varying, stand_in) + fixed_row,
            self._row(usual, stand_in),
            fixed_row,
            self._row(told) + fixed_row,
        ]

    def cuts(self) -> dict[str, tuple[int, *tuple[Floats, ...]]]:
        """For each part that may be shown, its kind of cut and its rows."""
        problem, first = self._problem, self._first
        load_kw, generation_kw = problem.load_kw[first:], problem.generation_kw[first:]
        cuts: dict[str, tuple[int, *tuple[Floats, ...]]] = {
            "net_load_kw": (IN_EPISODE, self._row(load_kw - generation_kw)),
            "generation_kw": (IN_EPISODE, self._row(generation_kw)),
            "billed": (
                IN_EPISODE,
                *(self._row(np.where(one[first:] >= 0, 1.0, 0.0)) for one in self._periods),
            ),
        }
        hidden = {"load": load_kw, "generation": generation_kw} if self._layout.hides_load else {}
        for name, power_kw in hidden.items():
            if name == "load" or self._layout.shows_generation:
                cuts[f"past_{name}_kw"] = BEHIND, self._row(power_kw, power_kw[0])
                for kind, course in self._courses(power_kw, power_kw[0]).items():
                    cuts[f"{kind}_{name}_kw"] = AHEAD, self._row(course)
        if self._is_auction:
            rates = self._scenario.rates
            varying = rates.buy_factor * rates.market_eur_per_mwh[first:]
            courses = self._courses(
                varying, rates.buy_factor * self._layout.price_scale_eur_per_mwh
            )
            for kind in "monthly", "weekday":
                cuts[f"{kind}_eur_per_mwh"] = TODAY, self._row(courses[kind])
        return {name: cut for name, cut in cuts.items() if name in self._layout.parts}

    def clock_table(self) -> Floats32:
        clock, layout, steps = self._clock, self._layout, np.arange(self._clock.days.size)
        to_midnight, none = clock.steps_to_end_of(clock.days), np.zeros(steps.size, np.int64)
        known = self._known_steps().clip(max=layout.ahead_steps)
        told, since_midnight, settles = none, none, none + 1
        if (forecast := self._scenario.forecast_eur_per_mwh) is not None:
            gaps = np.append(np.flatnonzero(np.isnan(forecast)), steps[self._steps :])
            told = np.minimum(to_midnight, gaps[np.searchsorted(gaps, steps)] - steps)
        if self._is_auction:
            midnights = np.searchsorted(clock.days, clock.days).clip(self._first)
            since_midnight, settles = (steps - midnights).clip(0), to_midnight == 1
        columns = [*clock.waves, known, told.clip(max=layout.ahead_steps), since_midnight, settles]
        if self._is_auction or layout.hides_load:
            columns.append(clock.calendar)
        columns = [column[: self._steps + 1] for column in columns]
        columns += [_share_left(periods) for periods in self._periods]
        columns += [self._needed_peaks(periods) for periods in self._periods]
        return np.ascontiguousarray(np.column_stack(columns), np.float32)

    def _known_steps(self) -> Ints:
        clock, foresight, rates = self._clock, self._layout.foresight, self._scenario.rates
        if not (rates.buy_factor or rates.sell_factor):
            return np.full(clock.days.size, self._layout.ahead_steps)
        if foresight == "published":
            return clock.steps_to_end_of(
                clock.days + (clock.minute_of_day >= 60 * PUBLICATION_HOUR)
            )
        hours = 0.0 if isinstance(foresight, str) else foresight
        return np.full(clock.days.size, steps_in(hours, self._layout.step_hours) - self._is_auction)

    def _needed_peaks(self, periods: Ints) -> Floats:
        problem, days = self._problem, self._clock.days[: self._steps + 1]
        midnights = np.flatnonzero(np.diff(days, prepend=days[0] - 1)).clip(self._first)
        net_kw, billed = problem.load_kw - problem.generation_kw, (periods >= 0).astype(np.float32)
        daily = needed_peaks_kw(LinearBattery.of(problem), net_kw, billed, midnights)
        daily = np.pad(daily / self._layout.power_scale_kw, (NEEDED_PEAK_DAYS, 0)).clip(max=LIMIT)
        whole_days = np.unique(days, return_inverse=True)[1]
        return sliding_window_view(daily, NEEDED_PEAK_DAYS)[whole_days]

    def _courses(self, values: Floats, stand_in: float) -> dict[str, Floats]:
        shown = slice(self._first, self._steps + self._day + 1)
        past = Past(self._clock.minutes[shown], self._day, self._clock.day_kinds[shown])
        return past.courses(values, stand_in)

    def _row(self, values: Floats, stand_in: float = 0.0) -> Floats:
        """`values` start at the first step that is shown."""
        row, start = np.full(self._width, stand_in, np.float64), self._first + self._day
        row[start : start + values.size] = values
        return row


def _coming_periods(periods: Ints) -> Ints:
    """For each step and one more, the period of the next step that counts."""
    counted = np.append(np.flatnonzero(periods >= 0), periods.size)
    return np.asarray(
        np.append(periods, periods.max() + 1)[
            counted[np.searchsorted(counted, np.arange(periods.size + 1))]
        ]
    )


def _share_left(periods: Ints) -> Floats:
    """Of the counted steps of the running period."""
    done = np.concatenate([[0], np.cumsum(periods >= 0)])
    sizes, coming = np.append(np.bincount(periods[periods >= 0]), 0), _coming_periods(periods)
    return np.asarray((np.cumsum(sizes)[coming] - done) / sizes[coming].clip(1))


def _charges(scenario: Scenario) -> Floats:
    problem = scenario.problem
    table = np.zeros((problem.steps + 1, len(problem.demand_charges), 3))
    for number, charge in enumerate(problem.demand_charges):
        periods, own = charge.numbered(problem.steps), table[:, number]
        own[:-1, EUR_PER_KWH] = (periods >= 0) * charge.eur_per_kw / problem.step_hours
        own[:-1, PAID_EUR] = charge.billed(np.zeros(problem.steps))[1]
        restarts = np.diff(_coming_periods(periods), prepend=-1) > 0
        own[:, RESTART_KWH] = np.where(restarts, charge.paid_kw * problem.step_hours, -1.0)
    return table
