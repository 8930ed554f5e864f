"""Changes laid over settings. A file changes its preset just as arguments change a scenario."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from ...data import MARKET_TIMEZONE, DataWarning
from ...rbdp import Market, Storage
from ..errors import ScenarioError, unknown
from .declaration import is_none
from .definition import Scenario
from .settings import SETTINGS
from .sources import POWER_ROLES, Source, Synthetic
from .tables import lower_keys
from .tariffs.terms import Rate, StandingCharge, Tariff, part_from
from .tariffs.urdb import urdb_rate

Table = dict[str, Any]


def names_of(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind))


PARTS = {"storage": names_of(Storage), "market": names_of(Market)}
_NAMES = (*(one.name for one in SETTINGS), *PARTS["storage"], *PARTS["market"])
_TARIFF_TABLES: dict[str, type] = {"buy": Rate, "sell": Rate, "standing": StandingCharge}
_TARIFF_PATHS = (
    *(f"tariff.{side}" for side in ("urdb", *names_of(Tariff))),
    *(f"tariff.{side}.{key}" for side, kind in _TARIFF_TABLES.items() for key in names_of(kind)),
)
_URDB_KEYS = ("file", "label", "ignore")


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
    if (urdb := changes.pop("tariff.urdb", new.pop("urdb", None))) is not None:
        read = _from_urdb(urdb, settings, changes)
        new = {name: getattr(read, name) for name in parts} | new
    for path in (path for path in _TARIFF_PATHS if path in changes):
        _, side, *key = path.split(".")
        value = changes.pop(path)
        if key:
            kind = _TARIFF_TABLES[side]
            part: object = part_from(kind, f"tariff.{side}", (parts | new)[side] or {})
            value = {name: getattr(part, name) for name in names_of(kind)} | {key[0]: value}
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


def urdb_table(given: object) -> Table:
    """`tariff.urdb` is a path, or a table with the keys `file`, `label` and `ignore`."""
    table = lower_keys(given) if isinstance(given, Mapping) else {"file": given}
    if strange := [key for key in table if key not in _URDB_KEYS]:
        raise ScenarioError(unknown("key in [tariff.urdb]:", strange[0], _URDB_KEYS))
    if not isinstance(table.get("file"), str | os.PathLike):
        raise ScenarioError('tariff.urdb needs a file; write it like urdb = "rate.json".')
    return table


def _from_urdb(given: object, settings: Table, changes: Table) -> Tariff:
    """The rate brings its currency into `changes`. It states no time zone."""
    table = urdb_table(given)
    tariff, currency = urdb_rate(table.pop("file"), **table)
    if currency and str(changes.setdefault("currency", currency)).strip().upper() != currency:
        raise ScenarioError(
            f"The URDB rate is in {currency}, and nothing is converted; leave currency out."
        )
    if "timezone" not in changes and settings.get("timezone", MARKET_TIMEZONE) == MARKET_TIMEZONE:
        warnings.warn(
            f"The URDB rate's hours are read on the clock of {MARKET_TIMEZONE}, as no other is "
            'given. Set the site\'s, like timezone = "America/Denver" (--site-timezone).',
            DataWarning,
            stacklevel=2,
        )
    return tariff
