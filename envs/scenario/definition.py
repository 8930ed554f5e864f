"""A scenario: a site, its data and a task together."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data import DataError, DataWarning, Period
from ...data.alignment import NoOverlapError
from ...rbdp import Problem
from ...rbdp.arrays import Floats
from ...rbdp.model.continuous import ContinuousModel, continuous_model
from ...rbdp.model.discrete import DiscreteModel, discrete_model, order_lots
from ...rbdp.model.extras import Extras
from ...rbdp.model.simulation import model_of
from ..errors import ScenarioError
from . import advice, identity, validation
from .alignment import Aligned, Recipe, has_values, on_one_grid
from .budgets import Periods, cycle_limits_of
from .calendar import Calendar
from .data import DataSettings, ScenarioData
from .declaration import settings_in
from .episodes import EpisodeRule
from .frames import frame_of
from .limit_files import dated
from .limits import limits_on
from .settings import SETTINGS, Settings
from .signals import SignalRule, role_of
from .site import Site, SiteSettings
from .sources import (
    OPTIONAL_ROLES,
    POWER_ROLES,
    ROLES,
    Role,
    Source,
    Synthetic,
    is_side,
    resolve,
)
from .tariffs.pricing import Rates, demand_charges, rates_of, standing_eur
from .task import Publication, Task, TaskSettings


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Scenario(Settings):
    """Everything that a score depends on. `load_scenario` makes one from a preset or a file.

    It has three parts. `site` is the storage, the grid connection and the tariff. `data` holds
    the series and the periods. `task` says what a controller knows and decides. Controllers are
    built from the site and the task alone.

    However a scenario is made, it passes the same checks, so every fault shows at once.
    """

    # Handed down to the scenarios that are made from this one.
    _aligned: Aligned | None = field(default=None, repr=False)
    _warned: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self, *episode: object) -> None:
        super().__post_init__(*episode)
        validation.check_settings(self)
        self._read()
        self._align()
        validation.check_side_series(self, self.data)
        self._set("limits", tuple(dated(self.limits, self.calendar, self.timezone)))
        self._settle_export()
        validation.check_limits(self, self.calendar)
        validation.check_surplus(self, self.problem)
        if (forecast := self.forecast_eur_per_mwh) is not None:
            market = self.rates.market_eur_per_mwh
            validation.check_forecast(forecast, market, self.calendar, self.test_steps)
        self._warn()

    @cached_property
    def site(self) -> Site:
        """The storage, the grid connection and the tariff, without any series."""
        problem = self.problem
        return Site(
            **self._values_in(
                SiteSettings, initial_kwh=problem.initial_kwh, final_kwh=problem.final_kwh
            ),
            step_hours=problem.step_hours,
            load_kw=float(problem.load_kw[0]) if self.load.is_constant else None,
            generation_kw=float(problem.generation_kw[0]) if self.generation.is_constant else None,
            least_load_kw=float(problem.load_kw.min()) if self.market.has_lots else 0.0,
            orders=order_lots(problem).size if self.market.has_lots else 0,
            has_sell_price=self._sells_apart,
            has_own_sell_series=self.sell_prices is not None,
        )

    @cached_property
    def data(self) -> ScenarioData:
        """The series on one grid of steps, and the periods."""
        assert self._aligned is not None
        return ScenarioData(DataSettings(**self._values_in(DataSettings)), self._aligned)

    @cached_property
    def task(self) -> Task:
        """What a controller knows and when, what it decides, and how long an episode lasts."""
        rule = self.episode_rule
        return Task(
            **self._values_in(TaskSettings, episode_kind=rule.kind, episode_hours=rule.hours),
            publication=Publication.of(self.published_at, self.timezone),
            has_price_forecast=self.price_forecast is not None,
            has_day_ahead=self.day_ahead is not None,
            signals={name: SignalRule.of(one) for name, one in (self.signals or {}).items()},
            episode_steps=rule.nominal_steps,
        )

    @property
    def sources(self) -> dict[Role, Source]:
        """Those that count. Under a fixed tariff, prices do only if nothing else has times."""
        found = self.given_sources
        timed = [role for role, source in found.items() if has_values(source) and not is_side(role)]
        if not self.needs_market and timed != ["prices"]:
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
        return list(advice.notes_on(self, self.data, self.sources))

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

    @property
    def calendar(self) -> Calendar:
        return self.data.calendar

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each step, in the scenario's zone."""
        return self.calendar.times

    @cached_property
    def rates(self) -> Rates:
        """The buy and sell prices, split into the market's part and the part that is fixed."""
        market = self.values_of("prices") if self.needs_market else np.zeros(self.calendar.steps)
        sell = None if self.sell_prices is None else self.sell_prices.values
        if not isinstance(sell, float | None):
            sell = self.values_of("sell_prices")
        rates = rates_of(self.tariff, self.calendar, market, sell)
        if not self.carbon_eur_per_t:
            return rates
        carbon = self.carbon.values if self.carbon.is_constant else self.values_of("carbon")
        return rates.with_carbon(carbon, self.carbon_eur_per_t)

    @property
    def forecast_eur_per_mwh(self) -> Floats | None:
        """The given forecast of the market price, NaN where it does not reach."""
        return None if self.price_forecast is None else self.values_of("price_forecast")

    def values_of(self, role: Role) -> Floats:
        """One of `sources` at each step, before any scale or tariff."""
        return self.data.values_of(role)

    @cached_property
    def problem(self) -> Problem:
        """All of the data as one horizon, at the tariff's prices."""
        return Problem(
            self.storage,
            self.rates.buy_eur_per_mwh,
            self.data.power_kw("load"),
            generation_kw=self.data.power_kw("generation"),
            step_hours=self.calendar.step / pd.Timedelta(hours=1),
            market=self.market,
            initial_kwh=self.initial_kwh,
            final_kwh=self.final_kwh,
            spill=self.spill,
            sell_prices_eur_per_mwh=self.rates.sell_eur_per_mwh if self._sells_apart else None,
            final_value_eur_per_mwh=self.final_value_eur_per_mwh,
            demand_charges=demand_charges(self.tariff, self.calendar),
            currency=self.currency,
            limits=limits_on(self.limits, self.calendar),
            cycle_limits=cycle_limits_of(
                self.cycle_limits, self.budget_periods, 0, self.calendar.steps
            ),
            inverter_kw=self.inverter_kw,
            extras=self._extras(),
        )

    @cached_property
    def budget_periods(self) -> list[Periods]:
        """Those of each of `cycle_limits`."""
        return [budget.periods(self.calendar) for budget in self.cycle_limits]

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The buy price, load and generation, and any other series that is given, a row a step."""
        return frame_of(self.problem, self.data, self.needs_market)

    @cached_property
    def physics(self) -> DiscreteModel | ContinuousModel:
        return model_of(self.problem)

    @cached_property
    def test_steps(self) -> range:
        return self.data.test_steps(self.episode_rule)

    @cached_property
    def train_steps(self) -> range:
        return self.data.train_steps(self.episode_rule)

    @cached_property
    def episode_rule(self) -> EpisodeRule:
        """Its `kind` is `episode_kind`, or else the default that a demand charge brings."""
        billing, kind = self.tariff.billing_period, self.episode_kind
        if kind is None and self.episode_hours is None and billing not in (None, "day"):
            kind = "month" if billing == "month" else "all"
        whole_days = self.foresight == "auction" or billing == "day"
        part = "quarter" if any(one.every == "quarter" for one in self.tariff.demand) else "month"
        return EpisodeRule(self.calendar, kind, self.episode_hours, whole_days, billing, part)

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
        return self.window(int(start), stop)

    def window(self, start: int, stop: int) -> Problem:
        """Any steps as one horizon. Part of a period has its share of a cycle budget."""
        problem = self.problem.window(start, stop)
        if not self.cycle_limits:
            return problem
        limits = cycle_limits_of(self.cycle_limits, self.budget_periods, start, stop)
        return replace(problem, cycle_limits=tuple(limits))

    def episode_physics(self, start: int, stop: int) -> DiscreteModel | ContinuousModel:
        """`physics` for some steps, with the limit waived that their start breaks."""
        if not len(self.physics.level_limits_kwh):
            return self.physics.window(start, stop)
        problem = self.problem.window(start, stop)
        if self.market.has_lots:
            return discrete_model(problem, self.site.orders)
        return continuous_model(problem)

    def dates(self, steps: range) -> Period:
        """The days that some steps touch."""
        return Period(self.times[steps[0]].date(), self.times[steps[-1]].date())

    @property
    def rules(self) -> dict[str, Any]:
        """What a controller is made for, as plain values. Newer ones show only where set."""
        return identity.rules_of(self.site, self.task)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two scenarios only if rules, data and periods all are, on any machine."""
        return identity.digest(self.fingerprinted, self.storage)

    @property
    def fingerprinted(self) -> dict[str, Any]:
        """What the fingerprint is a digest of. Synthetic data counts by how it is made."""
        facts: dict[str, Any] = {
            "rules": self.rules,
            "scales": self.scales,
            "start_s": self.times[0].timestamp(),
            "steps": self.calendar.steps,
            "periods": [(one.start, one.stop) for one in (self.train_steps, self.test_steps)],
        }
        for role, source in self.sources.items():
            facts[role] = self.values_of(role) if has_values(source) else self.origin_of(role)
        return facts

    def origin_of(self, role: Role) -> dict[str, Any] | float | str:
        """How a synthetic series is made, a constant's value, or where a series was read."""
        source = self.sources[role]
        if isinstance(source.values, Synthetic):
            return identity.synthetic_as_table(role, source.values, self.data)
        return source.values if isinstance(source.values, float) else source.origin

    @property
    def _sells_apart(self) -> bool:
        """A sale does not earn the buy price where that holds the cost of carbon."""
        return self.has_sell_price or (
            self.carbon_eur_per_t > 0 and self.market.min_purchase_kw < 0
        )

    def _extras(self) -> Extras | None:
        carbon = None if self.carbon is None else self.values_of("carbon")
        standing = standing_eur(self.tariff.standing, self.calendar)
        is_plain = carbon is None and standing is None
        return None if is_plain else Extras(carbon, self.carbon_eur_per_t, standing)

    def _values_in(self, part: type, **filled_in: Any) -> dict[str, Any]:
        values = {one.attribute: getattr(self, one.attribute) for one in settings_in(part)}
        return values | filled_in

    def _read(self) -> None:
        for role in ROLES:
            given = getattr(self, role)
            if given is not None or role not in OPTIONAL_ROLES:
                self._set(role, resolve(role, given, self.timezone, self.currency))
        read = {
            name: replace(one, series=resolve(role_of(name), one.series, self.timezone))
            for name, one in (self.signals or {}).items()
        }
        self._set("signals", read or None)

    def _align(self) -> None:
        sources = {role: one for role, one in self.sources.items() if not is_side(role)}
        interval = self.tariff.interval_minutes
        recipe = Recipe(sources, self.step_minutes, self.reuse_profile, self.timezone, interval)
        if self._aligned is not None and self._aligned.recipe == recipe:
            return
        try:
            self._set("_aligned", on_one_grid(recipe))
        except NoOverlapError as error:
            if recipe.lead != "prices" or not self.prices.is_synthetic:
                raise
            raise DataError(
                f"{error} These prices are the synthetic market, as none are given; name your own "
                f"(--prices), or set {advice.how_to_fix_the_tariff(self)}."
            ) from None

    def _warn(self) -> None:
        """Each warning is given once, by the first scenario that earns it."""
        texts = tuple(advice.warnings_on(self, self.data))
        for text in texts:
            if text not in self._warned:
                warnings.warn(text, DataWarning, stacklevel=4)
        self._set("_warned", texts)

    def _settle_export(self) -> None:
        """A sell price turns export on. With lots, its limit is all that the site can sell."""
        market, storage = self.market, self.storage
        if self._export == "stated" or (self._export is None and market.min_purchase_kw != 0):
            return
        if self._export != "free":
            self._set("_export", "implied" if self.has_sell_price else None)
        floor_kw = -math.inf if self._export else 0.0
        if self._export and market.lot_kw is not None:
            load_kw, generation_kw = (self.data.power_kw(role) for role in POWER_ROLES)
            drain_kw = storage.usable_kwh * (pd.Timedelta(hours=1) / self.calendar.step)
            most_kw = min(storage.max_discharge_kw, drain_kw) + (generation_kw - load_kw).max()
            floor_kw = -max(float(market.lots_covering(most_kw)), 1.0) * market.lot_kw
        self._set("market", replace(market, min_purchase_kw=floor_kw))


Scenario.__doc__ = f"{Scenario.__doc__}\n    Attributes:\n" + "".join(
    f"        {one.name}: {one.help}\n" for one in SETTINGS
)
