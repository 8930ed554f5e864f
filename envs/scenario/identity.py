"""What makes a scenario the one that it is: its rules as plain values, and a digest of all."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from ...rbdp import Market, Storage
from ...rbdp.arrays import Floats
from .alignment import synthetic_price_minutes
from .data import ScenarioData
from .declaration import settings_in
from .site import Site, SiteSettings
from .sources import POWER_ROLES, Role, Synthetic
from .tariffs.terms import as_table
from .task import Publication, Task, TaskSettings

FUNCTION = "a Python function"
# These are always stored. Any other rule is stored only where it differs from its default, so a
# new setting changes no fingerprint, and what was stored without it still holds.
_ALWAYS_STORED = (
    *("capacity_kwh", "min_level_kwh", "max_charge_kw", "max_discharge_kw", "wear_eur_per_mwh"),
    *("charge_efficiency", "discharge_efficiency", "self_discharge_per_hour"),
    *("lot_kw", "min_purchase_kw", "max_purchase_kw", "fee_eur_per_mwh"),
    *("initial_kwh", "final_kwh", "spill", "step_minutes", "episode_hours", "foresight"),
)
_CURVE_SAMPLES = 1_001


def _plain(value: Any) -> Any:
    """As JSON can hold it. None stands for no limit."""
    if callable(value):
        return FUNCTION
    if isinstance(value, tuple) and value and hasattr(value[0], "as_table"):
        return [one.as_table() for one in value]
    return None if value in (math.inf, -math.inf) else as_table(value)


def _plain_values(site: SiteSettings, task: TaskSettings) -> dict[str, Any]:
    values = {
        one.name: getattr(part, one.attribute)
        for part in (site, task)
        for one in settings_in(SiteSettings if part is site else TaskSettings)
    }
    of_parts = {
        one.name: getattr(part, one.name)
        for part in (values.pop("storage"), values.pop("market"))
        for one in fields(part)
    }
    return {name: _plain(value) for name, value in (of_parts | values).items()}


_DEFAULTS = _plain_values(SiteSettings(storage=Storage(0), market=Market()), TaskSettings())
DEFAULT_RULES = {name: value for name, value in _DEFAULTS.items() if name not in _ALWAYS_STORED}
DEFAULT_RULES["signals"] = {}


def rules_of(site: Site, task: Task) -> dict[str, Any]:
    """What a controller is made for: the settings of the site and the task, and the step."""
    rules = _plain_values(site, task)
    rules["step_minutes"] = round(site.step_hours * 60, 6)
    rules["signals"] = {name: rule._asdict() for name, rule in task.signals.items()}
    if task.episode_hours is not None:
        rules["episode_hours"] = round(task.episode_hours, 9)
    if task.publication == Publication.of(None, site.timezone):
        rules["published_at"] = None
    return {
        name: value
        for name, value in rules.items()
        if name in _ALWAYS_STORED or value != DEFAULT_RULES[name]
    }


def synthetic_as_table(role: Role, source: Synthetic, data: ScenarioData) -> dict[str, Any]:
    """The arguments of a `Synthetic` that gives the same values at the data's step."""
    table: dict[str, Any] = {"seed": source.seed, "peak_kw": source.peak_kw}
    if source.profile not in (None, "shifts"):
        table["profile"] = source.profile
    if role not in POWER_ROLES and source.process:
        table["process"] = source.process
    elif role not in POWER_ROLES:
        minutes = source.step_minutes or synthetic_price_minutes(data.settings.step_minutes)
        if minutes != synthetic_price_minutes(data.calendar.step.total_seconds() / 60):
            table["step_minutes"] = minutes
    return table


def digest(facts: Mapping[str, Any], storage: Storage) -> str:
    """A SHA-256. Arrays are rounded, as their last digits differ between processors."""
    arrays = {name: value for name, value in facts.items() if isinstance(value, np.ndarray)}
    plain = {name: value for name, value in facts.items() if name not in arrays}
    for field in fields(storage):
        if callable(curve := getattr(storage, field.name)):
            arrays[field.name] = _sampled(curve, field.name, storage)
    hashed = hashlib.sha256(json.dumps(_as_floats(plain), sort_keys=True).encode())
    for name, values in sorted(arrays.items()):
        millionths = np.rint(np.nan_to_num(values, nan=-1e12) * 1e6 + 0.123)  # no tie at a half
        hashed.update(name.encode() + millionths.astype("<i8").tobytes())
    return hashed.hexdigest()


def _sampled(curve: Any, name: str, storage: Storage) -> Floats:
    ends = {
        "charge_efficiency": storage.max_charge_kw,
        "discharge_efficiency": storage.max_discharge_kw,
    }
    end = ends.get(name, storage.capacity_kwh)
    start = 0.0 if name in ends else storage.min_level_kwh
    points = np.linspace(start, end if end < math.inf else storage.capacity_kwh, _CURVE_SAMPLES)
    return 1000 * np.array([curve(float(point)) for point in points[1:]], np.float64)


def _as_floats(value: Any) -> Any:
    """400 and 400.0 are one value."""
    if isinstance(value, Mapping):
        return {key: _as_floats(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_as_floats(part) for part in value]
    return value if value is None or isinstance(value, str | bool) else float(value) + 0.0
