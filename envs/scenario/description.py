"""A scenario as plain values for JSON, and back."""

import math
from dataclasses import asdict, fields
from typing import Any

from ...rbdp import Market, Storage
from ..errors import ScenarioError
from .definition import Scenario
from .sources import Source, Synthetic

_FUNCTION = "a Python function"


def describe(scenario: Scenario) -> dict[str, Any]:
    """`rules` are what a controller is made for. None stands for no limit."""
    problem = scenario.problem
    rules = {
        field.name: _plain(getattr(part, field.name))
        for part in (scenario.storage, scenario.market)
        for field in fields(part)
    }
    rules |= {
        "initial_kwh": problem.initial_kwh,
        "final_kwh": problem.final_kwh,
        "spill": problem.spill,
        "step_minutes": round(problem.step_hours * 60, 6),
        "episode_hours": round(scenario.episode_steps * problem.step_hours, 9),
        "foresight": scenario.foresight,
    }
    periods = {"train": scenario.train_steps, "test": scenario.test_steps}
    return {
        "name": scenario.name,
        "rules": rules,
        "data": {role: _origin(source) for role, source in scenario.sources.items()},
        "provenance": scenario.provenance,
        "synthetic": scenario.is_synthetic,
    } | {name: str(scenario.dates(steps)) if steps else None for name, steps in periods.items()}


def settings_from(description: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Scenario`. Data that was read from somewhere must be in `given`."""
    rules = dict(description["rules"])
    if _FUNCTION in rules.values():
        raise ScenarioError("The storage has a curve written in Python; pass the scenario itself.")
    settings = {
        name: kind(**{field.name: rules.pop(field.name) for field in fields(kind)})
        for name, kind in (("storage", Storage), ("market", Market))
    }
    for role, origin in description["data"].items():
        if role not in given and isinstance(origin, str):
            raise ScenarioError(
                f"The {role} came from {origin}, and data is not saved with an agent; "
                f"name it again (--{role}), or give a scenario."
            )
        settings[role] = given.get(
            role, Synthetic(**origin) if isinstance(origin, dict) else origin
        )
    return {"name": description["name"]} | settings | rules


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [list(row) for row in value]
    return _FUNCTION if callable(value) else None if value == math.inf else value


def _origin(source: Source) -> dict[str, Any] | float | str:
    if isinstance(source.values, Synthetic):
        return asdict(source.values)
    return source.values if isinstance(source.values, float) else source.origin
