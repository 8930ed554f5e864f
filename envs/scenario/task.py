"""A task: what a controller knows and when, what it decides, and how long an episode lasts."""

from dataclasses import dataclass
from typing import NamedTuple


class Publication(NamedTuple):
    """When tomorrow's day-ahead prices appear.

    Attributes:
        minute: Of the day, on the clock of `timezone`.
        timezone: The zone whose midnights begin and end the market's day.
    """

    minute: int
    timezone: str


@dataclass(frozen=True, kw_only=True)
class Task:
    """The rules of the decision process, which everyone may know. `Scenario` describes them.

    Attributes:
        publication: `published_at`, with its zone filled in.
        has_price_forecast: A given forecast stands in for the prices that are hidden.
        episode_kind: `month` or `all`, or None for episodes of `episode_hours`.
        episode_steps: The nominal length, of which an observation gives the share that is left.
        price_scale_eur_per_mwh: The unit of prices in an observation, if not the currency's own.
            A saved agent keeps the one that it was trained with.
    """

    foresight: str | float
    publication: Publication
    load_foresight: str
    has_price_forecast: bool
    control: str
    action_levels: int | None
    show_generation: bool
    episode_kind: str | None
    episode_hours: float | None
    episode_steps: int
    price_scale_eur_per_mwh: float | None = None
