"""A scenario as plain values for JSON, and back."""

import math
from dataclasses import fields
from typing import Any

from ...rbdp import Market, Storage
from ..errors import ScenarioError
from .definition import Scenario
from .identity import FUNCTION
from .portfolio import SHARED_RULES, Portfolio
from .signals import Signal, role_of
from .sources import SIGNAL_PREFIX, Synthetic


def describe(scenario: Scenario | Portfolio) -> dict[str, Any]:
    """`rules` are what a controller is made for. Under a fixed tariff, the prices are None."""
    if isinstance(scenario, Portfolio):
        return _describe_portfolio(scenario)
    periods = {"train": scenario.train_steps, "test": scenario.test_steps}
    least_kw = scenario.site.least_load_kw
    origins = {role: scenario.origin_of(role) for role in scenario.sources}
    return (
        {"name": scenario.name, "rules": scenario.rules, "data": {"prices": None} | origins}
        | ({"scales": scenario.scales} if scenario.scales else {})
        | ({"least_load_kw": least_kw} if least_kw and not scenario.load.is_constant else {})
        | {"provenance": scenario.provenance, "synthetic": scenario.is_synthetic}
        | {name: str(scenario.dates(steps)) if steps else None for name, steps in periods.items()}
    )


def _describe_portfolio(portfolio: Portfolio) -> dict[str, Any]:
    """Its `rules` are those that the sites share, and its periods are the sites' own."""
    rules = portfolio.first.rules
    return {
        "name": portfolio.name,
        "fingerprint": portfolio.fingerprint,
        "rules": {key: rules[key] for key in SHARED_RULES if key in rules},
        "provenance": portfolio.provenance,
        "synthetic": portfolio.is_synthetic,
        "train_sites": list(portfolio.train),
        "test_sites": list(portfolio.test),
        "sites": {name: describe(site) for name, site in portfolio.sites.items()},
    }


def settings_from(description: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Scenario`. Data that was read from somewhere must be in `given`."""
    rules = dict(description["rules"])
    if FUNCTION in rules.values():
        raise ScenarioError("The storage has a curve written in Python; pass the scenario itself.")
    if rules["min_purchase_kw"] is None:
        rules["min_purchase_kw"] = -math.inf
    rules["episode_kind"] = rules.pop("episode", None)
    settings: dict[str, Any] = {
        name: kind(**{one.name: rules.pop(one.name) for one in fields(kind) if one.name in rules})
        for name, kind in (("storage", Storage), ("market", Market))
    }
    signal_rules = rules.pop("signals", {})
    for role, origin in description["data"].items():
        if role.startswith(SIGNAL_PREFIX) and "signals" in given:
            continue
        if role not in given and isinstance(origin, str):
            flag = "signal" if role.startswith(SIGNAL_PREFIX) else role.replace("_", "-")
            raise ScenarioError(
                f"The {role} came from {origin}, and data is not saved with an agent; "
                f"name it again (--{flag}), or give a scenario."
            )
        if origin is not None:
            settings[role] = Synthetic(**origin) if isinstance(origin, dict) else origin
    scales = {f"{role}_scale": scale for role, scale in description.get("scales", {}).items()}
    settings |= given
    if "signals" not in given:
        settings["signals"] = {
            name: Signal(settings.pop(role_of(name)), **rule) for name, rule in signal_rules.items()
        }
    return {"name": description["name"], "_export": "stated"} | settings | scales | rules
