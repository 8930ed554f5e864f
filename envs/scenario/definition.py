"""A storage, a market and a site with their data, and its periods for training and testing."""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...data import Period, step_of
from ...data.errors import quoted
from ...rbdp import Market, Problem, Storage, checks
from ...rbdp.model.physics import Physics, tabulate
from ..errors import ScenarioError
from .sources import ROLES, Role, Source, Synthetic, on_one_grid, resolve

WEEK_HOURS = 168
MAX_FORESIGHT_HOURS = 31 * 24


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """Everything that a score depends on. `load_scenario` makes one from a preset or a file.

    Attributes:
        prices: A path, a list of paths, a Series with aware times, a plain array, or one of
            `Files`, `Zone` and `Synthetic`. It is read at once, and becomes a `Source`.
        load: Like `prices`, in kW, or one number.
        generation: Like `load`.
        step_minutes: The step to run at; by default the finest in the data.
        reuse_profile: Match load and generation of another year to the prices.
        period: The part of the data to use. Periods are text such as `2019:2023`, or `Period`.
        train: By default, all before the test period.
        test: By default, all after the training period, or else the last fifth of the data.
        foresight: `published`, `none`, or the hours of prices that are known from now on.
        episode_hours: By default a week, or all of the data if that is less.
    """

    name: str = "custom"
    storage: Storage
    market: Market = field(default_factory=Market)
    initial_kwh: float | None = None
    final_kwh: float | None = None
    spill: bool = False
    prices: Any = field(default_factory=Synthetic)
    load: Any = 0.0
    generation: Any = 0.0
    step_minutes: float | None = None
    reuse_profile: bool = False
    period: Period | str | None = None
    train: Period | str | None = None
    test: Period | str | None = None
    foresight: str | float = "published"
    episode_hours: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "foresight", _foresight(self.foresight))
        for name in "step_minutes", "episode_hours":
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), at_least=1 if "step" in name else 1 / 60)
        if (self.step_minutes or 0) > 24 * 60:
            raise ScenarioError(f"step_minutes is {self.step_minutes:g}; give a day at most.")
        if not isinstance(self.reuse_profile, bool):
            raise ScenarioError(
                f"reuse_profile is {quoted(self.reuse_profile)}; give true or false."
            )
        for name in "period", "train", "test":
            if not isinstance(given := getattr(self, name), Period | None):
                object.__setattr__(self, name, Period.parse(given))
        for role in ROLES:
            object.__setattr__(self, role, resolve(role, getattr(self, role)))
        _ = self.problem  # every fault shows here, not at the first use

    @property
    def sources(self) -> dict[Role, Source]:
        return {role: getattr(self, role) for role in ROLES}

    @property
    def provenance(self) -> str:
        """One line on the data. It calls synthetic data synthetic."""
        shown = [f"{role}: {source.origin}" for role, source in self.sources.items()]
        return "; ".join(shown if self.problem.generation_kw.any() else shown[:2])

    @property
    def is_synthetic(self) -> bool:
        return any(isinstance(source.values, Synthetic) for source in self.sources.values())

    @property
    def has_constant_load(self) -> bool:
        return isinstance(self.load.values, float) and isinstance(self.generation.values, float)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Prices, load and generation, one row a step, in market time."""
        frame = on_one_grid(self.sources, self.step_minutes, self.reuse_profile)
        if isinstance(self.period, Period):
            span = _span(frame, self.period)
            frame = frame.iloc[span.start : span.stop]
        return frame

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.frame.index)

    @cached_property
    def problem(self) -> Problem:
        """All of the data as one horizon."""
        frame = self.frame
        return Problem(
            self.storage,
            frame["price_eur_per_mwh"],
            frame["load_kw"],
            generation_kw=frame["generation_kw"],
            step_hours=step_of(frame["load_kw"]) / pd.Timedelta(hours=1),
            market=self.market,
            initial_kwh=self.initial_kwh,
            final_kwh=self.final_kwh,
            spill=self.spill,
        )

    @cached_property
    def physics(self) -> Physics:
        return tabulate(self.problem)

    @cached_property
    def episode_steps(self) -> int:
        all_steps, hours = self.problem.steps, self.problem.step_hours
        if self.episode_hours is None:
            return min(max(round(WEEK_HOURS / hours), 1), all_steps)
        steps = round(self.episode_hours / hours)
        if not (math.isclose(steps * hours, self.episode_hours) and steps <= all_steps):
            raise ScenarioError(
                f"episode_hours is {self.episode_hours:g}; give a whole number of steps of "
                f"{hours * 60:g} min, within the {all_steps * hours:g} hours of data."
            )
        return steps

    @cached_property
    def test_steps(self) -> range:
        if isinstance(self.test, Period):
            return _span(self.frame, self.test)
        steps = self.problem.steps
        if isinstance(self.train, Period):
            return range(self.train_steps.stop, steps)
        # From midnight, as a period of dates would.
        midnight = int(self.times.searchsorted(self.times[steps * 4 // 5].normalize()))
        return range(midnight or steps * 4 // 5, steps)

    @cached_property
    def train_steps(self) -> range:
        if isinstance(self.train, Period):
            return _span(self.frame, self.train)
        return range(self.test_steps.start)

    def episode_starts(self, steps: range, name: str) -> range:
        """The consecutive whole episodes from the first of `steps`, which must hold one."""
        starts = range(steps.start, steps.stop - self.episode_steps + 1, self.episode_steps)
        if not starts:
            hours = self.problem.step_hours
            raise ScenarioError(
                f"The {name} period has {len(steps) * hours:g} hours, less than one episode of "
                f"{self.episode_steps * hours:g}; give more data, other train and test periods, "
                "or a lower episode_hours."
            )
        return starts

    def episode(self, start: int) -> Problem:
        return self.problem.window(start, start + self.episode_steps)

    def dates(self, steps: range) -> Period:
        """The days that some steps touch."""
        return Period(self.times[steps[0]].date(), self.times[steps[-1]].date())

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two scenarios only if physics, data, periods and foresight all are."""
        problem, digest = self.problem, hashlib.sha256()
        series = problem.prices_eur_per_mwh, problem.load_kw, problem.generation_kw
        for part in *self.physics, *series, problem.no_storage_step_eur:
            digest.update(np.ascontiguousarray(part).tobytes())
        spans = self.times[0].value, self.train_steps, self.test_steps, self.episode_steps
        rules = problem.initial_kwh, problem.step_hours, self.market, self.has_constant_load
        digest.update(repr((spans, rules, self.foresight)).encode())
        return digest.hexdigest()


def _span(frame: pd.DataFrame, period: Period) -> range:
    inside = period.cut(frame["load_kw"])
    first = int(frame.index.searchsorted(inside.index[0]))
    return range(first, first + len(inside))


def _foresight(given: object) -> str | float:
    if isinstance(given, str):
        if (word := given.strip().lower()) in ("published", "none"):
            return word
        try:
            given = float(word)
        except ValueError:
            given = word
    if isinstance(given, Real) and not isinstance(given, bool):
        hours = float(given)
        if 0 <= hours <= MAX_FORESIGHT_HOURS:
            return hours
    raise ScenarioError(
        f"foresight is {quoted(given)}; give 'published', 'none', or a number of hours "
        f"from 0 to {MAX_FORESIGHT_HOURS}."
    )
