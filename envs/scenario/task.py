"""A task: what a controller knows and when, what it decides, and how long an episode lasts."""

import datetime
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

from ...data.errors import quoted
from ..errors import ScenarioError
from .declaration import Flag, boolean, number, one_of, setting, whole_number
from .signals import SignalRule
from .site import timezone_name
from .tariffs import spans

# Of any value in an observation. Bounds taken from the data would tell of hidden prices.
LIMIT = 1e4
MAX_FORESIGHT_HOURS = 31 * 24
MAX_ACTION_LEVELS = 10_001
DEFAULT_PUBLICATION = "13:00"


class Publication(NamedTuple):
    """When tomorrow's day-ahead prices appear.

    Attributes:
        minute: Of the day, on the clock of `timezone`.
        timezone: The zone whose midnights begin and end the market's day.
    """

    minute: int
    timezone: str

    @classmethod
    def of(cls, published_at: str | None, site_timezone: str) -> "Publication":
        time, _, zone = (published_at or DEFAULT_PUBLICATION).partition(" ")
        return cls(int(time[:2]) * 60 + int(time[3:]), zone or site_timezone)


def _published_at(name: str, given: object) -> str:
    """Spelled `HH:MM`, or `HH:MM Zone`."""
    text = f"{given:%H:%M}" if isinstance(given, datetime.time) else str(given).strip()
    time, _, zone = text.rpartition(" ")
    if spans.minute_of_day(text) is not None:
        time, zone = text, ""
    minute = spans.minute_of_day(time)
    if minute is None:
        raise ScenarioError(
            f'{name} is {quoted(given)}; give a time of day like "16:00", or with the market\'s '
            'zone like "13:00 Europe/Berlin".'
        )
    spelled = f"{minute // 60:02}:{minute % 60:02}"
    return f"{spelled} {timezone_name(name, zone)}" if zone else spelled


def _foresight(name: str, given: object) -> str | float:
    if isinstance(given, str):
        if (word := given.strip().lower()) in ("published", "none", "auction"):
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
        f"{name} is {quoted(given)}; give 'published', 'auction', 'none', or a number of hours "
        f"from 0 to {MAX_FORESIGHT_HOURS}."
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class TaskSettings:
    """The settings that concern controllers only. The optimum of a horizon ignores them."""

    foresight: str | float = setting(
        "The prices that are known: published, auction, none, or so many hours from now on.",
        "published",
        _foresight,
        flag=Flag("KIND"),
    )
    published_at: str | None = setting(
        "When tomorrow's prices appear; by default 13:00 on the site's clock. The market's zone "
        "may follow, as in '13:00 Europe/Berlin', and the market's day is then that zone's.",
        None,
        _published_at,
        flag=Flag("TIME"),
        removable=True,
    )
    load_foresight: str = setting(
        "known, or none to hide load and generation after the current step.",
        "known",
        one_of("known", "none"),
        flag=Flag("KIND"),
    )
    episode_kind: str | None = setting(
        "month, or all for a period as one run. With a demand charge, the default is the one "
        "that holds whole billing periods.",
        None,
        one_of("month", "all"),
        name="episode",
        flag=Flag("KIND"),
        removable=True,
    )
    episode_hours: float | None = setting(
        "The length of any other episode; by default a week, or all of the data if that is less.",
        None,
        number(at_least=1 / 60),
        flag=Flag("N", float),
        removable=True,
    )
    control: str = setting(
        "Without lots, what the action sets: the power of the storage, or a target at the grid.",
        "storage",
        one_of("storage", "grid"),
    )
    action_levels: int | None = setting(
        "Without lots, so many discrete actions in place of the continuous one.",
        None,
        whole_number(at_least=2, at_most=MAX_ACTION_LEVELS),
        removable=True,
    )
    show_generation: bool = setting(
        "With lots, observe the generation apart from the load.", False, boolean
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Task(TaskSettings):
    """The task's settings with their defaults filled in. Everyone may know them, controllers too.

    Attributes:
        publication: `published_at` as a minute and a zone.
        has_price_forecast: A given forecast stands in for the prices that are hidden.
        has_day_ahead: Day-ahead prices are shown beside those that are billed.
        signals: How each signal is observed, by name.
        episode_steps: The nominal length, of which an observation gives the share that is left.
        price_scale_eur_per_mwh: The unit of prices in an observation, if not the currency's own.
            A saved agent keeps the one that it was trained with.
        shared: In a portfolio, the least value of some fields of the observation's `Layout`, so
            that all sites show the same parts.
    """

    publication: Publication
    has_price_forecast: bool
    episode_steps: int
    price_scale_eur_per_mwh: float | None = None
    has_day_ahead: bool = False
    shared: tuple[tuple[str, Any], ...] = ()
    signals: dict[str, SignalRule] = field(default_factory=dict)
