"""A scenario with its data as plain values, which a Gymnasium spec can carry to another machine."""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd
from gymnasium.envs.registration import EnvSpec

from .errors import ScenarioError
from .scenario.alignment import has_values
from .scenario.definition import Scenario
from .scenario.description import describe, settings_from
from .scenario.identity import FUNCTION, digest
from .scenario.portfolio import Portfolio
from .scenario.sources import Source
from .single import StorageEnv

FORMAT = 2
# Its sites are stored as scenarios are. The number makes earlier releases refuse it.
PORTFOLIO_FORMAT = 3
# As they were given: synthetic prices, for one, differ with the step that is asked for.
_AS_GIVEN = "step_minutes", "period", "train", "test"


def spec_of(scenario: Scenario | Portfolio, split: str) -> EnvSpec:
    """What `gymnasium.make` needs for this very scenario, with no file."""
    arguments = {"packed": pack(scenario), "split": split}
    return EnvSpec("Storage-v0", f"{__name__}:{make_env.__name__}", kwargs=arguments)


def make_env(packed: dict[str, Any], **arguments: Any) -> StorageEnv:
    """Stored specs name this function, so it keeps its name and its place."""
    return StorageEnv(unpack(packed), **arguments)


def pack(scenario: Scenario | Portfolio) -> dict[str, Any]:
    if isinstance(scenario, Portfolio):
        return {
            "format": PORTFOLIO_FORMAT,
            "fingerprint": scenario.fingerprint,
            "name": scenario.name,
            "train": list(scenario.train),
            "test": list(scenario.test),
            "sites": {name: pack(site) for name, site in scenario.sites.items()},
        }
    if FUNCTION in scenario.rules.values():
        raise ScenarioError(
            "The storage has a curve written in Python, which cannot be stored; give it as a "
            "table of points."
        )
    given = {name: getattr(scenario, name) for name in _AS_GIVEN}
    series = {
        role: zlib.compress(scenario.values_of(role).astype("<f8").tobytes())
        for role, source in scenario.sources.items()
        if has_values(source)
    }
    return {
        "format": FORMAT,
        "fingerprint": scenario.fingerprint,
        "description": describe(scenario),
        "settings": {name: None if one is None else str(one) for name, one in given.items()},
        "start": scenario.times[0].isoformat(),
        "steps": scenario.calendar.steps,
        "series": {role: base64.b64encode(values).decode() for role, values in series.items()},
    }


def unpack(packed: dict[str, Any]) -> Scenario | Portfolio:
    if packed.get("format") != PORTFOLIO_FORMAT:
        return _unpack_site(packed)
    try:
        sites = {name: _unpack_site(site) for name, site in packed["sites"].items()}
        train, test = ({name: sites[name] for name in packed[role]} for role in ("train", "test"))
        portfolio = Portfolio(train, test, packed["name"])
    except (LookupError, TypeError, AttributeError) as error:
        raise ScenarioError(f"The stored portfolio is damaged ({error}); store it again.") from None
    if portfolio.fingerprint != packed.get("fingerprint"):
        raise ScenarioError("The stored portfolio does not match its fingerprint; store it again.")
    return portfolio


def _unpack_site(packed: dict[str, Any]) -> Scenario:
    if packed.get("format") not in (1, FORMAT):
        raise ScenarioError(
            f"The stored scenario has format {packed.get('format')}, and this release reads "
            f"1 to {PORTFOLIO_FORMAT}; upgrade storagegym."
        )
    try:
        description, given = packed["description"], dict(packed["settings"])
        given["step_minutes"] = given["step_minutes"] and float(given["step_minutes"])
        sources = {
            role: Source(_series(packed, text), description["data"][role])
            for role, text in packed["series"].items()
        }
        settings = settings_from(description, sources) | given
    except (LookupError, TypeError, ValueError, zlib.error) as error:
        raise ScenarioError(f"The stored scenario is damaged ({error}); store it again.") from None
    scenario = Scenario(**settings)
    if _fingerprint(scenario, packed["format"]) != packed.get("fingerprint"):
        raise ScenarioError(
            "The stored scenario does not match its fingerprint, so it was changed; store it again."
        )
    return scenario


def _fingerprint(scenario: Scenario, version: int) -> str:
    """In format 1, it left out the step of synthetic prices."""
    facts = scenario.fingerprinted
    if version == 1:
        for role in scenario.sources:
            if isinstance(facts[role], dict):
                facts[role].pop("step_minutes", None)
    return digest(facts, scenario.storage)


def _series(packed: dict[str, Any], text: str) -> pd.Series:
    content = zlib.decompressobj().decompress(base64.b64decode(text), 8 * packed["steps"])
    values = np.frombuffer(content, "<f8")
    step = pd.Timedelta(minutes=packed["description"]["rules"]["step_minutes"]).round("s")
    start = pd.Timestamp(packed["start"]).tz_convert("UTC")
    return pd.Series(values, pd.date_range(start, periods=values.size, freq=step))
