"""Changes laid over settings. A file changes its preset just as arguments change a scenario."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from ...rbdp import Market, Storage
from ..errors import ScenarioError, unknown
from .declaration import is_none
from .definition import Scenario
from .settings import SETTINGS
from .sources import POWER_ROLES, Source, Synthetic
from .tables import lower_keys
from .tariffs.terms import Rate, Tariff, part_from

Table = dict[str, Any]


def names_of(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind))


PARTS = {"storage": names_of(Storage), "market": names_of(Market)}
_NAMES = (*(one.name for one in SETTINGS), *PARTS["storage"], *PARTS["market"])
_TARIFF_PATHS = tuple(
    f"tariff.{side}{key}"
    for side in names_of(Tariff)
    for key in ("", *(f".{name}" for name in names_of(Rate) if side != "demand"))
)


def given_changes(changes: Table) -> Table:
    """Those that are not None, after checking their names."""
    for name in changes:
        if name not in _NAMES and name not in _TARIFF_PATHS:
            raise ScenarioError(unknown("setting", name, _TARIFF_PATHS if "." in name else _NAMES))
    return {name: value for name, value in changes.items() if value is not None}


def settings_of(scenario: Scenario) -> Table:
    return {name: getattr(scenario, name) for name in names_of(Scenario)}


def changed(settings: Table, changes: Table) -> Table:
    """The arguments of `Scenario` after the changes. What a change replaces goes with it."""
    settings, changes = dict(settings), dict(changes)
    if "episode" in changes:
        changes["episode_kind"] = changes.pop("episode")
    for name, rival in ("episode_kind", "episode_hours"), ("episode_hours", "episode_kind"):
        if name in changes and not is_none(changes[name]):
            settings[rival] = None
    for role in POWER_ROLES:
        if role in changes:
            settings[f"{role}_scale"] = 1.0
    if isinstance(load := changes.get("load"), Synthetic) and load.profile is None:
        changes["load"] = replace(load, profile=synthetic_in(settings, "load").profile)
    if isinstance(prices := changes.get("prices"), Synthetic) and prices.process is None:
        changes["prices"] = replace(prices, process=synthetic_in(settings, "prices").process)
    settings |= _change_tariff(settings, changes)
    if "min_purchase_kw" in changes:
        settings["_export"] = "stated"
    elif "market" in changes:
        settings["_export"] = None
    of_parts = {
        part: {name: changes.pop(name) for name in names if name in changes}
        for part, names in PARTS.items()
    }
    settings |= changes
    # Anything else in a part's place is refused by `Scenario`.
    if isinstance(settings["storage"], Storage):
        settings["storage"] = replace(settings["storage"], **of_parts["storage"])
    if isinstance(settings["market"], Market):
        settings |= _change_market(settings, of_parts["market"])
    return settings


def _change_market(settings: Table, changes: Table) -> Table:
    market, export = settings["market"], settings.get("_export")
    for name in "lot_kw", "overrun_eur_per_mwh", "max_purchase_kw":
        if is_none(changes.get(name)):
            changes[name] = None
    floor_kw = changes.get("min_purchase_kw", market.min_purchase_kw)
    is_unlimited = isinstance(floor_kw, float) and floor_kw == -math.inf
    if is_unlimited and changes.get("lot_kw", market.lot_kw) is not None:
        # Orders in lots need an end, which the scenario finds once it has its data.
        changes["min_purchase_kw"] = 0.0
        export = "implied" if export == "implied" else "free"
    return {"market": replace(market, **changes), "_export": export}


def synthetic_in(settings: Table, role: str) -> Synthetic:
    """The synthetic data that a new seed is to vary."""
    given = settings.get(role)
    given = given.values if isinstance(given, Source) else given
    return given if isinstance(given, Synthetic) else Synthetic()


def _change_tariff(settings: Table, changes: Table) -> Table:
    """Leave the whole new tariff in `changes`, and return the settings that it makes void.

    A table replaces only the parts that it names, and each of those as a whole, so that no VAT
    is inherited unseen. `tariff.buy.vat` and the like change one value.
    """
    old = part_from(Tariff, "tariff", settings.get("tariff", Tariff()))
    parts = {name: getattr(old, name) for name in names_of(Tariff)}
    given, new = changes.get("tariff", {}), dict[str, Any]()
    if isinstance(given, Tariff):
        new = {name: getattr(given, name) for name in parts}
    elif isinstance(given, Mapping):
        new = lower_keys(given)
    else:
        part_from(Tariff, "tariff", given)
    for path in (path for path in _TARIFF_PATHS if path in changes):
        _, side, *key = path.split(".")
        value = changes.pop(path)
        if key:
            rate = part_from(Rate, f"tariff.{side}", (parts | new)[side] or {})
            value = {name: getattr(rate, name) for name in names_of(Rate)} | {key[0]: value}
        new[side] = value
    # Sell prices that only take the place of others keep the terms that those had.
    has_new_prices = settings.get("sell_prices") is None and not is_none(
        changes.get("sell_prices", "none")
    )
    if has_new_prices and "sell" not in new:
        parts["sell"] = None
    changes["tariff"] = tariff = part_from(Tariff, "tariff", parts | new)
    void: Table = {}
    if new.get("sell") is not None and tariff.sell and tariff.sell.market_factor == 0:
        void["sell_prices"] = None
    if (has_new_prices or new.get("sell") is not None) and settings.get("_export") == "stated":
        void["_export"] = None
    return void
