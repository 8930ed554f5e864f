"""The settings of a scenario, each checked and in one spelling."""

import re
from dataclasses import InitVar, dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

from ...data import MARKET_TIMEZONE, Period
from ...data.errors import quoted
from ...data.series import zone_named
from ...rbdp import Market, Storage, checks
from ..errors import ScenarioError, unknown
from .sources import Synthetic
from .tariffs.terms import Tariff, part_from

MAX_FORESIGHT_HOURS = 31 * 24
MAX_ACTION_LEVELS = 10_001
_CHOICES = {
    "load_foresight": ("known", "none"),
    "control": ("storage", "grid"),
}
# As a change, None leaves a setting alone, so the word takes one of these away.
_REMOVABLE = (
    *("sell_prices", "price_forecast", "period", "train", "test"),
    *("episode_kind", "episode_hours", "action_levels"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    """The fields of `Scenario`, which describes them."""

    name: str = "custom"
    storage: Storage
    market: Market = field(default_factory=Market)
    tariff: Tariff = field(default_factory=Tariff)
    timezone: str = MARKET_TIMEZONE
    currency: str = "EUR"
    initial_kwh: float | None = None
    final_kwh: float | None = None
    final_value_eur_per_mwh: float = 0.0
    spill: bool = False
    prices: Any = field(default_factory=Synthetic)
    sell_prices: Any = None
    price_forecast: Any = None
    load: Any = 0.0
    generation: Any = 0.0
    load_scale: float = 1.0
    generation_scale: float = 1.0
    step_minutes: float | None = None
    reuse_profile: bool = False
    period: Period | str | None = None
    train: Period | str | None = None
    test: Period | str | None = None
    foresight: str | float = "published"
    load_foresight: str = "known"
    if not TYPE_CHECKING:  # only an argument, as `Scenario.episode` is a method
        episode: InitVar[str | None] = None
    episode_kind: str | None = None
    episode_hours: float | None = None
    control: str = "storage"
    action_levels: int | None = None
    show_generation: bool = False
    # `min_purchase_kw` was set in so many words, follows from a sell price, or stands for no limit.
    _export: Literal["stated", "implied", "free"] | None = field(default=None, repr=False)

    def __post_init__(self, *episode: object) -> None:
        # `dataclasses.replace` hands in the method.
        if episode[0] is not None and not callable(episode[0]):
            self._set("episode_kind", episode[0])
        for name in _REMOVABLE:
            if is_none(getattr(self, name)):
                self._set(name, None)
        for name, choices in _CHOICES.items():
            self._set(name, _choice(name, getattr(self, name), choices))
        if self.episode_kind is not None:
            self._set("episode_kind", _choice("episode", self.episode_kind, ("month", "all")))
        for name in "reuse_profile", "show_generation":
            if not isinstance(given := getattr(self, name), bool):
                raise ScenarioError(f"{name} is {quoted(given)}; give true or false.")
        for name in "period", "train", "test":
            if not isinstance(given := getattr(self, name), Period | None):
                self._set(name, Period.parse(given))
        self._check_numbers()
        self._set("foresight", _foresight(self.foresight))
        self._set("timezone", _timezone(self.timezone))
        self._set("currency", _currency(self.currency))
        self._set("tariff", part_from(Tariff, "tariff", self.tariff))
        self.tariff.refuse_cents(self.currency)

    @property
    def has_sell_price(self) -> bool:
        """False where a kWh is sold at the price that it is bought at."""
        return self.tariff.sell is not None or self.sell_prices is not None

    @property
    def needs_market(self) -> bool:
        """False under a fixed tariff, which takes no market prices."""
        sell = self.tariff.sell if self.sell_prices is None else None
        return any(rate is not None and rate.market_factor > 0 for rate in (self.tariff.buy, sell))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_numbers(self) -> None:
        for name in "step_minutes", "episode_hours":
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), at_least=1 if "step" in name else 1 / 60)
        if (self.step_minutes or 0) > 24 * 60:
            raise ScenarioError(f"step_minutes is {self.step_minutes:g}; give a day at most.")
        if self.episode_kind is not None and self.episode_hours is not None:
            raise ScenarioError("Both episode and episode_hours are given; keep one.")
        for name in "load_scale", "generation_scale":
            self._set(name, checks.number(name, getattr(self, name), at_least=0))
        if (levels := self.action_levels) is not None:
            levels = checks.count("action_levels", levels, at_least=2, at_most=MAX_ACTION_LEVELS)
            self._set("action_levels", levels)


def is_none(given: object) -> bool:
    return isinstance(given, str) and given.strip().lower() == "none"


def _choice(name: str, given: object, choices: tuple[str, ...]) -> str:
    if not isinstance(given, str) or given.strip().lower() not in choices:
        raise ScenarioError(unknown(name, given, choices))
    return given.strip().lower()


def _foresight(given: object) -> str | float:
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
        f"foresight is {quoted(given)}; give 'published', 'auction', 'none', or a number of hours "
        f"from 0 to {MAX_FORESIGHT_HOURS}."
    )


def _timezone(given: object) -> str:
    name = str(given).strip()
    return str(getattr(zone_named(name), "key", name))


def _currency(given: object) -> str:
    if not isinstance(given, str) or not re.fullmatch(r"\s*[A-Za-z]{3}\s*", given):
        raise ScenarioError(
            f"currency is {quoted(given)}; give its three letters, such as EUR, USD or GBP."
        )
    return given.strip().upper()
