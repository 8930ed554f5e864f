"""What makes a scenario the one that it is: its rules as plain values, and a digest of all."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from ...rbdp import Problem, Storage
from ...rbdp.arrays import Floats
from .settings import Settings
from .sources import Synthetic
from .tariffs.terms import as_table

FUNCTION = "a Python function"
# A rule that is missing has this value, so rules that were stored before it existed still hold.
DEFAULT_RULES: dict[str, Any] = {
    "overrun_eur_per_mwh": None,
    "final_value_eur_per_mwh": 0.0,
    "timezone": Settings.timezone,
    "currency": Settings.currency,
    "tariff": {},
    "load_foresight": Settings.load_foresight,
    "episode": None,
    "control": Settings.control,
    "action_levels": None,
    "show_generation": False,
}
_CURVE_SAMPLES = 1_001


def rules_of(
    settings: Settings, problem: Problem, episode: str | None, episode_hours: float | None
) -> dict[str, Any]:
    """What a controller is made for. None stands for no limit, no lots or no fixed length."""
    rules = {
        field.name: _plain(getattr(part, field.name))
        for part in (problem.storage, problem.market)
        for field in fields(part)
    }
    rules |= {
        "initial_kwh": problem.initial_kwh,
        "final_kwh": problem.final_kwh,
        "spill": problem.spill,
        "step_minutes": round(problem.step_hours * 60, 6),
        "episode_hours": episode_hours and round(episode_hours, 9),
        "foresight": settings.foresight,
        "final_value_eur_per_mwh": problem.final_value_eur_per_mwh,
        "tariff": as_table(settings.tariff),
        "episode": episode,
    }
    rules |= {name: getattr(settings, name) for name in DEFAULT_RULES if name not in rules}
    return {k: v for k, v in rules.items() if k not in DEFAULT_RULES or v != DEFAULT_RULES[k]}


def synthetic_as_table(source: Synthetic) -> dict[str, Any]:
    profile = {} if source.profile in (None, "shifts") else {"profile": source.profile}
    return {"seed": source.seed, "peak_kw": source.peak_kw} | profile


def digest(facts: Mapping[str, Any], storage: Storage, series: Mapping[str, Floats]) -> str:
    """Of plain values and of rounded series, as the last digits differ between processors."""
    curves = {
        field.name: _sampled(curve, field.name, storage)
        for field in fields(storage)
        if callable(curve := getattr(storage, field.name))
    }
    hashed = hashlib.sha256(json.dumps(_as_floats(facts), sort_keys=True).encode())
    for name, values in sorted({**series, **curves}.items()):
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


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [list(row) for row in value]
    return FUNCTION if callable(value) else None if value in (math.inf, -math.inf) else value
