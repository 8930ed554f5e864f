"""All settings of a scenario together, each checked and in one spelling."""

from dataclasses import InitVar, dataclass, field
from typing import TYPE_CHECKING, Literal

from .data import DataSettings
from .declaration import setting, settings_in
from .site import SiteSettings
from .task import TaskSettings


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings(TaskSettings, DataSettings, SiteSettings):
    """The fields of `Scenario`."""

    name: str = setting("What reports call the scenario.", "custom", table=None)
    if not TYPE_CHECKING:  # only an argument, as `Scenario.episode` is a method
        episode: InitVar[str | None] = None
    # `min_purchase_kw` was set in so many words, follows from a sell price, or stands for no limit.
    _export: Literal["stated", "implied", "free"] | None = field(default=None, repr=False)

    def __post_init__(self, *episode: object) -> None:
        # `dataclasses.replace` hands in the method.
        if episode[0] is not None and not callable(episode[0]):
            self._set("episode_kind", episode[0])
        for one in SETTINGS:
            self._set(one.attribute, one.checked(getattr(self, one.attribute)))

    def __repr__(self) -> str:
        """One line, as the fields hold whole series."""
        return (
            f"<{type(self).__name__} {self.name}: {self.storage.capacity_kwh:,g} kWh, "
            f"{self.timezone}, {self.currency}, foresight {self.foresight}>"
        )

    @property
    def has_sell_price(self) -> bool:
        """False where a kWh is sold at the price that it is bought at."""
        return self.tariff.sell is not None or self.sell_prices is not None

    @property
    def needs_market(self) -> bool:
        """False under a fixed tariff, which takes no market prices."""
        return self.tariff.needs_market(has_own_sell_series=self.sell_prices is not None)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


SETTINGS = settings_in(Settings)
