"""Scenarios from presets and TOML files."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...data import DataError, Period, ReadOptions
from ...data.errors import quoted
from ...data.files import read_toml
from ...rbdp import Market, ProblemError, Storage
from ..errors import ScenarioError, unknown
from .changes import PARTS, Table, changed, given_changes, names_of, settings_of, synthetic_in
from .definition import Scenario
from .settings import is_none
from .sources import POWER_ROLES, ROLES, Files, Synthetic, Zone

FORMAT = 1
_PRESET_FOLDER = Path(__file__).parent / "presets"
PRESETS = tuple(sorted(path.stem for path in _PRESET_FOLDER.glob("*.toml")))

ScenarioLike = Scenario | str | os.PathLike[str]

_FILE_KEYS = ("file", *(name for name in names_of(ReadOptions) if name != "default_timezone"))
_PRICE_KEYS = (*_FILE_KEYS, "zone", "period", "synthetic_seed")
_KEYS = {
    "": (
        *("format", "preset", "timezone", "currency", "foresight", "load_foresight", "episode"),
        *("episode_hours", "control", "action_levels", "show_generation"),
        *("storage", "market", "tariff", "site", "data"),
    ),
    **PARTS,
    "site": (
        *("load_kw", "generation_kw", "initial_kwh", "final_kwh"),
        *("final_value_eur_per_mwh", "spill"),
    ),
    "data": (*ROLES, "step_minutes", "reuse_profile", "period", "train", "test"),
    **{f"data.{role}": _PRICE_KEYS for role in ROLES if role not in POWER_ROLES},
    "data.load": (*_FILE_KEYS, "scale", "synthetic_seed", "profile"),
    "data.generation": (*_FILE_KEYS, "scale", "synthetic_seed", "peak_kw"),
}


def load_scenario(scenario: ScenarioLike = "battery", **changes: Any) -> Scenario:
    """A preset by name, a TOML file, or a `Scenario`, with some settings changed.

    `changes` are the fields of `Scenario`, `Storage` and `Market`. None changes nothing, so it
    takes the word to remove a setting, as in `lot_kw="none"`.
    """
    changes = given_changes(changes)
    if isinstance(scenario, Scenario):
        return Scenario(**changed(settings_of(scenario), changes)) if changes else scenario
    return Scenario(**changed(_settings(_path_of(scenario)), changes))


def _path_of(scenario: object) -> Path:
    if not isinstance(scenario, str | os.PathLike):
        raise ScenarioError(f"scenario is {quoted(scenario)}; give a preset, a path or a Scenario.")
    if scenario in PRESETS:
        return _PRESET_FOLDER / f"{scenario}.toml"
    if str(scenario).isalnum() and not os.path.isfile(scenario):  # noqa: PTH113 (never raises)
        if str(scenario).lower() in PRESETS:
            return _path_of(str(scenario).lower())
        raise ScenarioError(f"{unknown('preset', scenario, PRESETS)} Or name a TOML file.")
    return Path(scenario).expanduser()


def _settings(path: Path) -> Table:
    """The arguments for `Scenario`. No data is read yet, as the caller may name other data."""
    document = read_toml(path)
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
    storage, market, site, data = (
        _checked(top.pop(name, {}), name) for name in ("storage", "market", "site", "data")
    )
    top.pop("format", None)
    preset = str(top.pop("preset")).strip().lower() if "preset" in top else None
    if preset is not None and preset not in PRESETS:
        raise ScenarioError(unknown("preset", preset, PRESETS))
    if preset is None and "capacity_kwh" not in storage:
        raise ScenarioError('[storage] needs capacity_kwh; or start from preset = "battery".')
    base: Table = {"storage": Storage(0), "market": Market()}
    if preset is not None:
        base = _settings(_path_of(preset))

    for role in ROLES:
        if role in data and f"{role}_kw" in site:
            raise ScenarioError(f"Both {role}_kw in [site] and [data.{role}] are given; keep one.")
        if role in data:
            data |= _source_settings(role, data.pop(role), path.parent, synthetic_in(base, role))
        elif f"{role}_kw" in site:
            data[role] = site.pop(f"{role}_kw")
            if not isinstance(data[role], int | float):
                raise ScenarioError(f"{role}_kw must be a number; a file goes in [data.{role}].")
    return changed(base, top | storage | market | site | data | {"name": path.stem})


def _checked(table: object, name: str) -> Table:
    """A copy with keys in lower case, all of which are known."""
    if not isinstance(table, dict):
        raise ScenarioError(f"{name} must be a table, written [{name}].")
    lowered = {key.lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise ScenarioError(f"A key stands twice in [{name}], in different case; keep one.")
    for key in (key for key in lowered if key not in _KEYS[name]):
        where = f"in [{name}]:" if name else "at the top:"
        for home in (home for home, keys in _KEYS.items() if key in keys):
            place = f"in [{home}]" if home else "at the top, before any table"
            raise ScenarioError(f"Misplaced key {where} '{key}' belongs {place}.")
        raise ScenarioError(unknown(f"key {where}", key, _KEYS[name]))
    return lowered


def _source_settings(role: str, given: object, folder: Path, inherited: Synthetic) -> Table:
    """The source of one role, and its scale."""
    name = f"data.{role}"
    if role in ("sell_prices", "price_forecast") and (
        type(given) in (int, float) or is_none(given)
    ):
        return {role: given}
    table = _checked({"file": given} if isinstance(given, str | list) else given, name)
    scale = {f"{role}_scale": table.pop("scale")} if "scale" in table else {}
    return scale if scale and not table else scale | {role: _source(name, table, folder, inherited)}


def _source(
    name: str, table: Table, folder: Path, inherited: Synthetic
) -> Files | Zone | Synthetic:
    kinds = {
        "file": _FILE_KEYS,
        "zone": ("zone", "period"),
        "synthetic_seed": ("synthetic_seed", "peak_kw", "profile"),
    }
    kind = next((kind for kind in kinds if kind in table), None)
    if kind is None:
        choices = ", ".join(kind for kind in kinds if kind in _KEYS[name])
        raise ScenarioError(f"[{name}] needs one of {choices}.")
    for key in table.keys() - kinds[kind]:
        raise ScenarioError(f"In [{name}], {key} does not go with {kind}; remove one.")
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
    paths = (folder / os.path.expanduser(name) for name in names)  # noqa: PTH111 (never raises)
    return Files(tuple(paths), ReadOptions(**table))
