"""A storage, a market and a site with their data, and its periods for training and testing."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data import DataWarning, Period, step_of
from ...data.series import describe_step
from ...rbdp import Market, Problem, ProblemError, Storage
from ...rbdp.arrays import Floats
from ...rbdp.model.continuous import ContinuousModel
from ...rbdp.model.discrete import DiscreteModel, order_lots
from ...rbdp.model.simulation import model_of
from ..errors import ScenarioError
from . import identity, refusals
from .aligning import Aligned, Recipe, check_forecast, forecast_on_grid, has_values, on_one_grid
from .calendar import Calendar
from .episodes import EpisodeRule
from .settings import Settings
from .site import Site
from .sources import POWER_ROLES, ROLES, Role, Source, Synthetic, resolve
from .tariffs.pricing import Rates, demand_charge, rates_of
from .task import Publication, Task

_QUARTER_HOUR = pd.Timedelta(minutes=15)


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario(Settings):
    """Everything that a score depends on. `load_scenario` makes one from a preset or a file.

    Attributes:
        tariff: A `Tariff`, or a dict with the keys of `[tariff]` in a scenario file.
        timezone: The zone of days, periods, the tariff's windows, and files that name none.
        currency: A label, never converted. Names that end in `_eur` hold this currency.
        prices: The market's, for a MWh: a path, a list of paths, a Series with aware times, a
            plain array, or one of `Files`, `Zone` and `Synthetic`. It is read at once, and
            becomes a `Source`. A fixed tariff needs none.
        sell_prices: Like `prices`, or one number. They take the market's place for sales.
        price_forecast: Like `sell_prices`. It stands in for market prices that are hidden.
        load: Like `prices`, in kW, or one number. It is multiplied by `load_scale`.
        generation: Like `load`, with `generation_scale`.
        step_minutes: The step to run at; by default the finest in the data.
        reuse_profile: Match load and generation of another year to the prices.
        period: The part of the data to use. Periods are text such as `2019:2023`, or `Period`.
        train: By default, all before the test period.
        test: By default, all after the training period, or else the last fifth of the data.
        foresight: `published`, `auction`, `none`, or the hours of prices known from now on.
        load_foresight: `known`, or `none` to hide load and generation after the current step.
        episode_kind: `month`, or `all` for a period as one run. It is given as `episode=`, and
            with a demand charge it is by default what holds whole billing periods.
        episode_hours: Otherwise: by default a week, or all of the data if that is less.
        control: Without lots, the action sets the `storage`'s power or a target at the `grid`.
        action_levels: Without lots, so many discrete actions in place of the continuous one.
        show_generation: With lots, the observation holds generation apart from the load.
    """

    _aligned: Aligned | None = field(default=None, repr=False)

    def __post_init__(self, *episode: object) -> None:
        super().__post_init__(*episode)
        for name, kind in ("storage", Storage), ("market", Market):
            if not isinstance(part := getattr(self, name), kind):
                raise ProblemError(f"{name} is {part!r}; give a {kind.__name__}(...).")
        refusals.check_settings(self)
        for role in ROLES:
            if (given := getattr(self, role)) is not None or role in ROLES[:3]:
                self._set(role, resolve(role, given, self.timezone, self.currency))
        self._align()
        self._settle_export()
        refusals.check_site(self, self.problem)  # every fault shows here, not at the first use
        if (forecast := self.forecast_eur_per_mwh) is not None:
            check_forecast(forecast, self.rates.market_eur_per_mwh, self.calendar, self.test_steps)

    @cached_property
    def site(self) -> Site:
        """The storage, the grid connection and the tariff, without any series."""
        problem = self.problem
        return Site(
            storage=self.storage,
            market=self.market,
            tariff=self.tariff,
            timezone=self.timezone,
            currency=self.currency,
            step_hours=problem.step_hours,
            initial_kwh=problem.initial_kwh,
            final_kwh=problem.final_kwh,
            final_value_eur_per_mwh=problem.final_value_eur_per_mwh,
            spill=problem.spill,
            load_kw=float(problem.load_kw[0]) if self.load.is_constant else None,
            generation_kw=float(problem.generation_kw[0]) if self.generation.is_constant else None,
            least_load_kw=float(problem.load_kw.min()) if self.market.has_lots else 0.0,
            orders=order_lots(problem).size if self.market.has_lots else 0,
            has_sell_price=self.has_sell_price,
            has_own_sell_series=self.sell_prices is not None,
        )

    @cached_property
    def task(self) -> Task:
        """What a controller knows and when, what it decides, and how long an episode lasts."""
        rule = self.episode_rule
        return Task(
            foresight=self.foresight,
            publication=Publication(13 * 60, self.timezone),
            load_foresight=self.load_foresight,
            has_price_forecast=self.price_forecast is not None,
            control=self.control,
            action_levels=self.action_levels,
            show_generation=self.show_generation,
            episode_kind=rule.kind,
            episode_hours=rule.hours,
            episode_steps=rule.nominal_steps,
        )

    @property
    def sources(self) -> dict[Role, Source]:
        """Those that count. Under a fixed tariff, prices do only if nothing else has times."""
        found = {role: getattr(self, role) for role in ROLES if getattr(self, role) is not None}
        dated = [role for role, source in found.items() if has_values(source)]
        if not self.needs_market and dated != ["prices"]:
            del found["prices"]
        return found

    @property
    def provenance(self) -> str:
        """One line on the data. It calls synthetic data synthetic."""
        origins = {"prices": ""} | {role: one.origin for role, one in self.sources.items()}
        if not self.needs_market:
            origins["prices"] = "a fixed tariff"
        for role, scale in self.scales.items():
            origins[role] += f", times {scale:g}"
        if not self.problem.generation_kw.any():
            del origins["generation"]
        return "; ".join(f"{role.replace('_', ' ')}: {text}" for role, text in origins.items())

    @property
    def notes(self) -> list[str]:
        """What the readers chose, and what a user may not expect of this mix of data."""
        sources = self.sources
        notes = [note for source in sources.values() for note in source.notes]
        if not self.needs_market and has_values(self.prices):
            notes.append("The tariff is fixed, so the market prices do not enter the bill.")
        if isinstance(self.load.values, pd.Series):
            metered, step = step_of(self.load.values), self.calendar.step
            if self.tariff.demand and metered > max(step, _QUARTER_HOUR):
                notes.append(
                    f"The load is metered every {describe_step(metered)}, so shorter peaks are "
                    "missing from the demand charge."
                )
            elif step > metered and not self.tariff.demand:
                notes.append(
                    f"Steps of {describe_step(step)} hide the peaks of a load that is metered "
                    f"every {describe_step(metered)}."
                )
        if (self.problem.load_kw < 0).any() and self.problem.generation_kw.any():
            notes.append(
                "The load is below zero at times. If it is the grid meter's, it holds the "
                "generation already, which then counts twice; give --generation 0."
            )
        if any(has_values(sources[role]) for role in POWER_ROLES):
            for role in (role for role, source in sources.items() if source.is_synthetic):
                flag = f"--{role}".replace("_", "-")
                other = {"prices": ", or a fixed tariff", "generation": f", or {flag} 0 for none"}
                notes.append(
                    f"Your data is combined with synthetic {role.replace('_', ' ')}; "
                    f"give your own with {flag}{other.get(role, '')}."
                )
        return notes

    @property
    def scales(self) -> dict[Role, float]:
        """The factors on load and generation that are not 1."""
        scales = {role: getattr(self, f"{role}_scale") for role in POWER_ROLES}
        return {role: scale for role, scale in scales.items() if scale != 1}

    @property
    def is_synthetic(self) -> bool:
        return any(source.is_synthetic for source in self.sources.values())

    @property
    def has_constant_load(self) -> bool:
        return bool(self.load.is_constant and self.generation.is_constant)

    @cached_property
    def calendar(self) -> Calendar:
        assert self._aligned is not None
        return Calendar(pd.DatetimeIndex(self._columns.index), self._aligned.step)

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each step, in the scenario's zone."""
        return self.calendar.times

    @cached_property
    def rates(self) -> Rates:
        columns = self._columns
        market = columns["prices"].to_numpy() if self.needs_market else np.zeros(len(columns))
        sell = None if self.sell_prices is None else self.sell_prices.values
        if not isinstance(sell, float | None):
            sell = columns["sell_prices"].to_numpy()
        return rates_of(self.tariff, self.calendar, market, sell)

    @cached_property
    def forecast_eur_per_mwh(self) -> Floats | None:
        """The given forecast of the market price, NaN where it does not reach."""
        if self.price_forecast is None:
            return None
        assert self._aligned is not None
        return forecast_on_grid(self.price_forecast, self._aligned, self.calendar)

    def values_of(self, role: Role) -> Floats:
        """One of `sources` at each step, before any scale or tariff."""
        forecast = self.forecast_eur_per_mwh if role == "price_forecast" else None
        return self._columns[role].to_numpy() if forecast is None else forecast

    @cached_property
    def problem(self) -> Problem:
        """All of the data as one horizon, at the tariff's prices."""
        return Problem(
            self.storage,
            self.rates.buy_eur_per_mwh,
            self._power_kw("load"),
            generation_kw=self._power_kw("generation"),
            step_hours=self.calendar.step / pd.Timedelta(hours=1),
            market=self.market,
            initial_kwh=self.initial_kwh,
            final_kwh=self.final_kwh,
            spill=self.spill,
            sell_prices_eur_per_mwh=self.rates.sell_eur_per_mwh if self.has_sell_price else None,
            final_value_eur_per_mwh=self.final_value_eur_per_mwh,
            demand_charges=[demand_charge(rate, self.calendar) for rate in self.tariff.demand],
            currency=self.currency,
        )

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The buy price, load and generation, and any other prices that apply, a row a step."""
        problem, rates = self.problem, self.rates
        columns = {
            "price_eur_per_mwh": problem.prices_eur_per_mwh,
            "load_kw": problem.load_kw,
            "generation_kw": problem.generation_kw,
        }
        if self.has_sell_price:
            columns["sell_price_eur_per_mwh"] = rates.sell_eur_per_mwh
        if self.needs_market and (rates.market_eur_per_mwh != problem.prices_eur_per_mwh).any():
            columns["market_price_eur_per_mwh"] = rates.market_eur_per_mwh
        if self.forecast_eur_per_mwh is not None:
            columns["price_forecast_eur_per_mwh"] = self.forecast_eur_per_mwh
        return pd.DataFrame(columns, index=self.times)

    @cached_property
    def physics(self) -> DiscreteModel | ContinuousModel:
        return model_of(self.problem)

    @cached_property
    def test_steps(self) -> range:
        if isinstance(self.test, Period):
            return self._span(self._columns, self.test)
        if isinstance(self.train, Period):
            return range(self.train_steps.stop, self.calendar.steps)
        return range(self.episode_rule.default_test_start(), self.calendar.steps)

    @cached_property
    def train_steps(self) -> range:
        if isinstance(self.train, Period):
            return self._span(self._columns, self.train)
        return range(self.test_steps.start)

    @cached_property
    def episode_rule(self) -> EpisodeRule:
        """Its `kind` is `episode_kind`, or else the default that a demand charge brings."""
        billing, kind = self.tariff.billing_period, self.episode_kind
        if kind is None and self.episode_hours is None and billing is not None:
            kind = "month" if billing == "month" else "all"
        whole_days = self.foresight == "auction"
        return EpisodeRule(self.calendar, kind, self.episode_hours, whole_days, billing)

    @property
    def episode_steps(self) -> int:
        """The longest that an episode can be in the data."""
        return self.episode_rule.longest_steps

    def episode_starts(self, steps: range, name: str) -> Sequence[int]:
        """The consecutive whole episodes within `steps`, which must hold one."""
        return self.episode_rule.consecutive_starts(steps, name)

    def draw_starts(self, steps: range, name: str) -> Sequence[int]:
        """Every start within `steps` that a seed may draw."""
        return self.episode_rule.possible_starts(steps, name)

    def episode_stop(self, start: int, within: range | None = None) -> int:
        """The step after the last one of the episode from `start`.

        An episode of `all` runs to the end of `within`: by default of the test or training
        period that holds its start, or else of the data.
        """
        if within is None:
            periods = (self.test_steps, self.train_steps) if self.episode_rule.kind == "all" else ()
            within = next((one for one in periods if int(start) in one), range(self.calendar.steps))
        return self.episode_rule.stop(int(start), within)

    def episode(self, start: int, stop: int | None = None) -> Problem:
        stop = self.episode_stop(start) if stop is None else int(stop)
        if not 0 <= start < stop <= self.calendar.steps:
            raise ScenarioError(
                f"The steps {start} to {stop} are no episode; give a start and a later stop "
                f"from 0 to {self.calendar.steps}."
            )
        self.episode_rule.check_billing(int(start), stop)
        return self.problem.window(int(start), stop)

    def dates(self, steps: range) -> Period:
        """The days that some steps touch."""
        return Period(self.times[steps[0]].date(), self.times[steps[-1]].date())

    @property
    def rules(self) -> dict[str, Any]:
        """What a controller is made for, as plain values. Newer ones show only where set."""
        rule = self.episode_rule
        return identity.rules_of(self, self.problem, rule.kind, rule.hours)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two scenarios only if rules, data and periods all are, on any machine."""
        facts: dict[str, Any] = {
            "rules": self.rules,
            "scales": self.scales,
            "start_s": self.times[0].timestamp(),
            "steps": self.calendar.steps,
            "periods": [(one.start, one.stop) for one in (self.train_steps, self.test_steps)],
        }
        series: dict[str, Floats] = {}
        for role, source in self.sources.items():
            if isinstance(source.values, Synthetic):
                facts[role] = identity.synthetic_as_table(source.values)
            elif source.is_constant:
                facts[role] = source.values
            else:
                series[role] = self.values_of(role)
        return identity.digest(facts, self.storage, series)

    @cached_property
    def _columns(self) -> pd.DataFrame:
        """The sources as they were given, within `period`."""
        assert self._aligned is not None
        frame = self._aligned.frame
        if isinstance(self.period, Period):
            span = self._span(frame, self.period)
            frame = frame.iloc[span.start : span.stop]
        return frame

    def _span(self, frame: pd.DataFrame, period: Period) -> range:
        inside = period.cut(frame["load"], self.timezone)
        first = int(frame.index.searchsorted(inside.index[0]))
        return range(first, first + len(inside))

    def _settle_export(self) -> None:
        """A sell price turns export on. With lots, its limit is all that the site can sell."""
        market, storage = self.market, self.storage
        if self._export == "stated" or (self._export is None and market.min_purchase_kw != 0):
            return
        if self._export != "free":
            self._set("_export", "implied" if self.has_sell_price else None)
        floor_kw = -math.inf if self._export else 0.0
        if self._export and market.lot_kw is not None:
            load_kw, generation_kw = (self._power_kw(role) for role in POWER_ROLES)
            drain_kw = storage.usable_kwh * (pd.Timedelta(hours=1) / self.calendar.step)
            most_kw = min(storage.max_discharge_kw, drain_kw) + (generation_kw - load_kw).max()
            floor_kw = -max(float(market.lots_covering(most_kw)), 1.0) * market.lot_kw
        self._set("market", replace(market, min_purchase_kw=floor_kw))

    def _power_kw(self, role: Role) -> Floats:
        return self._columns[role].to_numpy() * self.scales.get(role, 1.0)

    def _align(self) -> None:
        sources = self.sources
        sources.pop("price_forecast", None)
        recipe = Recipe(sources, self.step_minutes, self.reuse_profile, self.timezone)
        if self._aligned is not None and self._aligned.recipe == recipe:
            return
        self._set("_aligned", aligned := on_one_grid(recipe))
        if self.tariff.demand and isinstance(self.load.values, pd.Series):
            metered = step_of(self.load.values)
            if aligned.step > metered:
                warnings.warn(
                    f"Steps of {describe_step(aligned.step)} average away peaks of a load that is "
                    f"metered every {describe_step(metered)}, so the demand charge comes out too "
                    "low. Set step_minutes to the interval that the peak is billed on.",
                    DataWarning,
                    stacklevel=2,
                )
