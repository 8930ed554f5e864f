"""A site's data: its series on one grid of steps, and the periods for training and testing."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data import Period
from ...rbdp import checks
from ...rbdp.arrays import Floats
from ..errors import ScenarioError
from .alignment import Aligned, laid_on_grid
from .calendar import Calendar
from .declaration import Flag, boolean, number, setting
from .episodes import EpisodeRule
from .signals import checked_signals, role_of
from .sources import ROLES, Role, Source, Synthetic


def _step_minutes(name: str, given: float) -> float:
    if checks.number(name, given, at_least=1) > 24 * 60:
        raise ScenarioError(f"{name} is {given:g}; give a day at most.")
    return given


def _period(help: str) -> Any:
    def parse(_name: str, given: Any) -> Period:
        return given if isinstance(given, Period) else Period.parse(given)

    return setting(help, None, parse, table="data", flag=Flag("FROM:TO"), removable=True)


def _scale(role: Role) -> Any:
    help = f"Multiplies the {role}; -1 turns its sign."
    return setting(help, 1.0, number(), table=None, flag=Flag("FACTOR", float))


@dataclass(frozen=True, eq=False, kw_only=True)
class DataSettings:
    """The settings that name the data. A scenario reads each series at once, into a `Source`."""

    prices: Any = setting(
        "The market price of a MWh: a path, a list of paths, a Series with aware times, a plain "
        "array, or one of `Files`, `Zone` and `Synthetic`. A fixed tariff needs none.",
        Synthetic(),
        table="data",
    )
    sell_prices: Any = setting(
        "Like prices, or one number. They take the market's place for sales, and turn export on.",
        None,
        table="data",
        removable=True,
    )
    price_forecast: Any = setting(
        "Like prices, or one number. It stands in for market prices that are hidden.",
        None,
        table="data",
        removable=True,
    )
    day_ahead: Any = setting(
        "Like prices: day-ahead prices beside the real-time prices that are billed. They are "
        "observed by the hour, as they are published.",
        None,
        table="data",
        removable=True,
    )
    load: Any = setting("The site's load in kW: like prices, or one number.", 0.0, table="data")
    generation: Any = setting("Its PV output in kW, likewise.", 0.0, table="data")
    carbon: Any = setting(
        "kg emitted for a MWh bought, which equals g a kWh: like load. Plans and scores then "
        "report emissions_kg.",
        None,
        table="data",
        removable=True,
    )
    signals: Any = setting(
        "Other series to observe, by name: a `Signal` each, which says how far ahead it is known.",
        None,
        checked_signals,
        table="data",
        removable=True,
    )
    load_scale: float = _scale("load")
    generation_scale: float = _scale("generation")
    step_minutes: float | None = setting(
        "The step to run at; by default the finest in the data.",
        None,
        _step_minutes,
        table="data",
        flag=Flag("N", float),
        removable=True,
    )
    reuse_profile: bool = setting(
        "Match load and generation of another year to the prices, by weekday and clock time.",
        False,
        boolean,
        table="data",
        flag=Flag(None, bool),
    )
    period: Period | str | None = _period("The days to use, both included; 2024 is the year.")
    train: Period | str | None = _period("The training period; by default all before the test.")
    test: Period | str | None = _period(
        "The test period; by default all after the training period, or else the last fifth."
    )

    @property
    def given_sources(self) -> dict[Role, Source]:
        """Of a scenario, all that are given, with each signal as a role of its own."""
        found = {role: getattr(self, role) for role in ROLES if getattr(self, role) is not None}
        return found | {role_of(name): one.series for name, one in (self.signals or {}).items()}


@dataclass(frozen=True, eq=False)
class ScenarioData:
    """The series within `period`. Only the environment, the optimum and fitting may see them."""

    settings: DataSettings
    aligned: Aligned
    _laid: dict[Role, Floats] = field(default_factory=dict, repr=False)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(pd.DatetimeIndex(self._columns.index), self.aligned.step)

    def values_of(self, role: Role) -> Floats:
        """A source at each step, before any scale or tariff. NaN is where a forecast ends."""
        if role in self._columns:
            return self._columns[role].to_numpy()
        if role not in self._laid:
            source = self.settings.given_sources[role]
            self._laid[role] = laid_on_grid(role, source, self.aligned, self.calendar)
        return self._laid[role]

    def power_kw(self, role: Role) -> Floats:
        """The load or the generation, scaled."""
        return np.asarray(self.values_of(role) * getattr(self.settings, f"{role}_scale"))

    def train_steps(self, episodes: EpisodeRule) -> range:
        if isinstance(self.settings.train, Period):
            return self._steps_of(self.settings.train, self._columns)
        return range(self.test_steps(episodes).start)

    def test_steps(self, episodes: EpisodeRule) -> range:
        if isinstance(self.settings.test, Period):
            return self._steps_of(self.settings.test, self._columns)
        if isinstance(self.settings.train, Period):
            return range(self.train_steps(episodes).stop, self.calendar.steps)
        return range(episodes.default_test_start(), self.calendar.steps)

    @cached_property
    def _columns(self) -> pd.DataFrame:
        frame = self.aligned.frame
        if isinstance(self.settings.period, Period):
            steps = self._steps_of(self.settings.period, frame)
            return frame.iloc[steps.start : steps.stop]
        return frame

    def _steps_of(self, period: Period, frame: pd.DataFrame) -> range:
        inside = period.cut(frame["load"], self.aligned.recipe.timezone)
        first = int(frame.index.searchsorted(inside.index[0]))
        return range(first, first + len(inside))
