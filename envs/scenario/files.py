"""Scenarios from presets and TOML files."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

from ...data import DataError, Period, ReadOptions
from ...data.errors import quoted
from ...data.files import read_toml
from ...rbdp import Market, ProblemError, Storage
from ..errors import ScenarioError, naming, unknown
from .catalog import FINGERPRINTS, PRESETS, REAL_TASKS, preset_path, task_id
from .changes import (
    PARTS,
    Table,
    changed,
    given_changes,
    names_of,
    settings_of,
    synthetic_in,
    urdb_table,
)
from .declaration import is_none
from .definition import Scenario
from .limit_files import within_folder
from .portfolio import Portfolio
from .real_tasks import sites_of
from .settings import SETTINGS
from .signals import Signal
from .site_tables import SiteEntry, entries_in, portfolio_from
from .sources import OPTIONAL_ROLES, POWER_ROLES, ROLES, Files, Synthetic, Zone
from .tables import lower_keys

FORMAT = 1

ScenarioLike = Scenario | Portfolio | str | os.PathLike[str]


def _declared_in(table: str) -> tuple[str, ...]:
    return tuple(one.name for one in SETTINGS if one.table == table)


_FILE_KEYS = ("file", *(name for name in names_of(ReadOptions) if name != "default_timezone"))
_PRICE_KEYS = (*_FILE_KEYS, "zone", "period", "synthetic_seed", "process")
_SIGNAL_KEYS = tuple(name for name in names_of(Signal) if name != "series")
# The keys of each table. "" is the top of the file.
_KEYS = {
    "": ("format", "preset", *_declared_in(""), "site", "data", "sites"),
    **PARTS,
    "site": ("load_kw", "generation_kw", *_declared_in("site")),
    "data": _declared_in("data"),
    **{f"data.{role}": _PRICE_KEYS for role in ROLES if role not in POWER_ROLES},
    "data.carbon": _FILE_KEYS,
    "data.signals.NAME": (*_FILE_KEYS, *_SIGNAL_KEYS),
    "data.load": (*_FILE_KEYS, "scale", "synthetic_seed", "profile"),
    "data.generation": (*_FILE_KEYS, "scale", "synthetic_seed", "peak_kw"),
}
# A name of this shape that is no file was meant as a preset or a task.
_NAME = re.compile(r"(storagegym\.envs:)?[a-z0-9]+(-v\d+)?", re.IGNORECASE)
_DATA_SUFFIXES = ".csv", ".xlsx", ".xls", ".parquet"


@overload
def load_scenario(scenario: Scenario, **changes: Any) -> Scenario: ...
@overload
def load_scenario(scenario: Portfolio, **changes: Any) -> Portfolio: ...
@overload
def load_scenario(scenario: str | os.PathLike[str] = ..., **changes: Any) -> Any: ...
def load_scenario(scenario: ScenarioLike = "battery", **changes: Any) -> Scenario | Portfolio:
    """A preset's name, a task's id, a TOML file, or a `Scenario`, with some settings changed.

    A `Portfolio`, or a task or a file with several sites, gives a `Portfolio`. The changes then
    go to each site.

    `changes` are the fields of `Scenario`, `Storage` and `Market`. None changes nothing, so it
    takes the word to remove a setting, as in `lot_kw="none"`.
    """
    changes = given_changes(changes)
    if isinstance(scenario, Portfolio):
        if "name" in changes:
            scenario = replace(scenario, name=changes.pop("name"))
        return scenario.map(lambda site: load_scenario(site, **changes)) if changes else scenario
    if isinstance(scenario, Scenario):
        return Scenario(**changed(settings_of(scenario), changes)) if changes else scenario
    if (task := task_id(scenario)) in REAL_TASKS:
        return _real_task(task, changes)
    path = _path_of(scenario)
    settings = _settings(path)
    if entries := settings.pop("sites", None):
        own = (one._replace(settings=changed(one.settings, changes)) for one in entries)
        return portfolio_from(own, changes.get("name", path.stem))
    return Scenario(**changed(settings, changes))


def load_portfolio(scenario: ScenarioLike, **changes: Any) -> Portfolio:
    """Like `load_scenario`, with one scenario as a portfolio of one."""
    return Portfolio.of(load_scenario(scenario, **changes))


def load_site(scenario: ScenarioLike, **changes: Any) -> Scenario:
    """Like `load_scenario`, for work that takes one site."""
    loaded = load_portfolio(scenario, **changes)
    if len(loaded.sites) > 1:
        raise ScenarioError(
            f"{loaded.name} has {len(loaded.sites)} sites, and this takes one; pick it with "
            f"--site, or as portfolio.sites[{next(iter(loaded.sites))!r}]."
        )
    return loaded.first


def _real_task(task: str, changes: Table) -> Scenario | Portfolio:
    preset, sites = _settings(REAL_TASKS[task].path), sites_of(task)
    entries = [
        SiteEntry(name, role, changed(changed(preset, own | {"name": name}), changes))
        for name, role, own in sites
    ]
    if len(entries) == 1:
        return Scenario(**entries[0].settings | {"name": changes.get("name", task)})
    return portfolio_from(entries, changes.get("name", task))


def _path_of(scenario: object) -> Path:
    if not isinstance(scenario, str | os.PathLike):
        raise ScenarioError(f"scenario is {quoted(scenario)}; give a preset, a path or a Scenario.")
    if scenario not in PRESETS and os.path.isfile(scenario):  # noqa: PTH113 (never raises)
        return Path(scenario)
    if path := preset_path(scenario):
        return path
    if _NAME.fullmatch(str(scenario)):
        kind, names = ("task", FINGERPRINTS) if _means_task(str(scenario)) else ("preset", PRESETS)
        raise ScenarioError(f"{unknown(kind, scenario, names)} Or name a TOML file.")
    return Path(scenario).expanduser()


def _means_task(name: str) -> bool:
    """It has a version, or is the beginning of a real task's id."""
    return "-" in name or any(task.lower().startswith(name.lower()) for task in REAL_TASKS)


def _settings(path: Path) -> Table:
    """The arguments for `Scenario`. No data is read yet, as the caller may name other data.

    With `[[sites]]`, those of each site are under `sites`.
    """
    try:
        document = read_toml(path)
    except DataError:
        if path.suffix.lower() in _DATA_SUFFIXES:
            raise DataError(
                f"{path} is data, and no scenario. Name a preset or a TOML file as the scenario, "
                "and this file as its prices (--prices) or load (--load)."
            ) from None
        raise
    try:
        return _from_toml(document, path)
    except (ScenarioError, ProblemError, DataError) as error:
        raise ScenarioError(f"{path}: {error}") from None


def _from_toml(document: Table, path: Path) -> Table:
    version = document.get("format", FORMAT)
    if str(version).strip() not in (f"{FORMAT}", f"{FORMAT}.0"):
        raise ScenarioError(
            f"format is {quoted(version)}, and this release reads {FORMAT}; upgrade storagegym."
        )
    top = _checked(document, "")
    top.pop("format", None)
    entries = entries_in(top) if "sites" in top else []
    top.pop("sites", None)
    base: Table = {"storage": Storage(0), "market": Market()}
    has_storage = "preset" in top or _has_capacity(top)
    if "preset" in top:
        preset = top.pop("preset")
        if (parent := preset_path(preset)) is None:
            raise ScenarioError(unknown("preset", preset, PRESETS))
        base = _settings(parent)
    settings = _laid_over(base, top | {"name": path.stem}, path)
    is_sized = entries and all(_has_capacity(one.settings) for one in entries)
    if not (has_storage or is_sized):
        raise ScenarioError('[storage] needs capacity_kwh; or start from preset = "battery".')
    if not entries:
        return settings
    sites = []
    for name, role, table in entries:
        with naming(f"Site {name}"):
            own = _laid_over(settings, _checked(table, "") | {"name": name}, path)
        sites.append(SiteEntry(name, role, own))
    return {"sites": sites}


def _has_capacity(top: Table) -> bool:
    return "capacity_kwh" in _checked(top.get("storage", {}), "storage")


def _laid_over(base: Table, top: Table, path: Path) -> Table:
    """The arguments for `Scenario`, changed by the tables of a file or of one of its sites."""
    storage, market, site, data = (
        _checked(top.pop(name, {}), name) for name in ("storage", "market", "site", "data")
    )
    if "limits" in top:
        top["limits"] = within_folder(top["limits"], path.parent)
    for role in ROLES:
        if role in data and f"{role}_kw" in site:
            raise ScenarioError(f"Both {role}_kw in [site] and [data.{role}] are given; keep one.")
        if role in data:
            data |= _source_settings(role, data.pop(role), path.parent, synthetic_in(base, role))
        elif f"{role}_kw" in site:
            data[role] = site.pop(f"{role}_kw")
            if not isinstance(data[role], int | float):
                raise ScenarioError(f"{role}_kw must be a number; a file goes in [data.{role}].")
    if isinstance(top.get("tariff"), dict) and "urdb" in (tariff := lower_keys(top["tariff"])):
        urdb = urdb_table(tariff["urdb"])
        top["tariff"] = tariff | {"urdb": urdb | {"file": _beside(path.parent, urdb["file"])}}
    if isinstance(signals := data.get("signals"), dict):
        data["signals"] = {name: signal_from(one, path.parent) for name, one in signals.items()}
    return changed(base, top | storage | market | site | data)


def _checked(table: object, name: str) -> Table:
    """A copy with keys in lower case, all of which are known."""
    if not isinstance(table, dict):
        several = " Several sites are each written [[sites]]." if name == "site" else ""
        raise ScenarioError(f"{name} must be a table, written [{name}].{several}")
    lowered = lower_keys(table)
    for key in lowered:
        if key not in _KEYS[name]:
            raise ScenarioError(_why_not_a_key(key, name))
    return lowered


def _why_not_a_key(key: str, table: str) -> str:
    where = f"in [{table}]:" if table else "at the top:"
    home = next((home for home, keys in _KEYS.items() if key in keys), None)
    if home is None:
        return unknown(f"key {where}", key, _KEYS[table])
    place = f"in [{home}]" if home else "at the top, before any table"
    return f"Misplaced key {where} '{key}' belongs {place}."


def _source_settings(role: str, given: object, folder: Path, inherited: Synthetic) -> Table:
    """The source of one role, and its scale."""
    name = f"data.{role}"
    if role in OPTIONAL_ROLES and (type(given) in (int, float) or is_none(given)):
        return {role: given}
    table = _checked({"file": given} if isinstance(given, str | list) else given, name)
    scale = {f"{role}_scale": table.pop("scale")} if "scale" in table else {}
    if scale and not table:
        return scale
    return scale | {role: _source(name, table, folder, inherited)}


def signal_from(given: object, folder: Path) -> Signal:
    """From a table with a `file`, how to read it, and the other fields of `Signal`."""
    name = "data.signals.NAME"
    table = _checked({"file": given} if isinstance(given, str | list) else given, name)
    rule = {key: table.pop(key) for key in _SIGNAL_KEYS if key in table}
    return Signal(_source(name, table, folder, Synthetic()), **rule)


def _source(
    name: str, table: Table, folder: Path, inherited: Synthetic
) -> Files | Zone | Synthetic:
    kinds = {
        "file": _FILE_KEYS,
        "zone": ("zone", "period"),
        "synthetic_seed": ("synthetic_seed", "peak_kw", "profile", "process"),
    }
    kind = next((kind for kind in kinds if kind in table), None)
    if kind is None:
        choices = ", ".join(kind for kind in kinds if kind in _KEYS[name])
        raise ScenarioError(f"[{name}] needs one of {choices}.")
    if others := [key for key in table if key not in kinds[kind]]:
        raise ScenarioError(f"In [{name}], {others[0]} does not go with {kind}; remove one.")
    value = table.pop(kind)
    if kind == "synthetic_seed":
        return replace(inherited, seed=value, **table)
    if kind == "zone":
        if "period" not in table or not isinstance(value, str):
            raise ScenarioError(f'[{name}] needs a zone and a period, such as "DE-LU" and "2024".')
        return Zone(value, Period.parse(table["period"]))
    names = value if isinstance(value, list) and value else [value]
    if not all(isinstance(name, str) for name in names):
        raise ScenarioError(f"file in [{name}] must be a path in quotes, or a list of them.")
    return Files(tuple(_beside(folder, name) for name in names), ReadOptions(**table))


def _beside(folder: Path, name: str) -> Path:
    return folder / os.path.expanduser(name)  # noqa: PTH111 (never raises)
