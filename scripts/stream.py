"""The lines that `decide --stream` reads, and the JSON of a decision."""

import json
from collections.abc import Iterator
from typing import Any, BinaryIO

from ..agents import Decision
from ..data.errors import quoted
from ..envs.errors import unknown
from ..envs.scenario.sources import ROLES
from .console import UsageError

FORMAT = 1
MAX_LINE_BYTES = 2**20
_KEYS = "now", "level_kwh", "peak_kw", "cycles_used", "schedule", "id", "signals", *ROLES
_FIGURES = "storage_kw", "purchase_kw", "curtailed_kw", "level_kwh"
_EXAMPLE = '{"now": "2024-06-12 14:15", "level_kwh": 6.2, "load": 1.4}'


def lines_of(stream: BinaryIO) -> Iterator[bytes]:
    """A line that is too long is cut short, and its rest skipped."""
    while line := stream.readline(MAX_LINE_BYTES + 1):
        rest = line
        while len(rest) > MAX_LINE_BYTES and not rest.endswith(b"\n"):
            rest = stream.readline(MAX_LINE_BYTES + 1)
        yield line


def request_of(line: bytes) -> dict[str, Any]:
    """One JSON object, with keys in lower case. Null is the same as no key."""
    if len(line) > MAX_LINE_BYTES:
        raise UsageError(f"The line is over {MAX_LINE_BYTES:,} bytes; give long series as files.")
    try:
        request = json.loads(line.decode("utf-8-sig"), object_pairs_hook=_without_repeats)
    except UsageError:
        raise
    except (ValueError, RecursionError):
        request = None
    if not isinstance(request, dict):
        raise UsageError(f"The line is no JSON object in UTF-8; write one a line, like {_EXAMPLE}.")
    pairs = [(key.strip().lower(), value) for key, value in request.items() if value is not None]
    return _without_repeats(pairs)


def arguments_of(request: dict[str, Any]) -> dict[str, Any]:
    """Those of `LiveController.decide`. A line cannot name a file."""
    for key in request:
        if key not in _KEYS:
            raise UsageError(unknown("key", key, _KEYS))
    if "level_kwh" not in request:
        raise UsageError("level_kwh is missing; give the stored energy in each line.")
    if not isinstance(request.get("schedule", False), bool):
        raise UsageError(f"schedule is {quoted(request['schedule'])}; give true or false.")
    arguments = {key: value for key, value in request.items() if key not in ("id", "schedule")}
    for key in arguments.keys() - {"now"}:
        arguments[key] = _numbers(key, arguments[key], depth=2 if key == "signals" else 1)
    return arguments


def facts_of(decision: Decision, with_schedule: bool) -> dict[str, Any]:
    facts = {"format": FORMAT, "time": decision.time.isoformat()}
    facts |= {name: round(getattr(decision, name), 6) + 0.0 for name in _FIGURES}
    if with_schedule:
        facts["schedule"] = None
        if decision.schedule is not None:
            rows = (decision.schedule.round(4) + 0.0).reset_index().to_dict("records")
            facts["schedule"] = [row | {"time": row["time"].isoformat()} for row in rows]
    return facts


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found and found[key] != value:
            raise UsageError(f"The key {quoted(key)} stands twice; keep one.")
        found[key] = value
    return found


def _numbers(name: str, given: Any, depth: int) -> Any:
    """Templates of home automation write numbers as text."""
    if depth and isinstance(given, dict):
        return {key: _numbers(name, value, depth - 1) for key, value in given.items()}
    if depth and isinstance(given, list):
        return [_numbers(name, value, 0) for value in given]
    try:
        if given is None or type(given) in (int, float, str):
            return None if given is None else float(given)
    except (ValueError, OverflowError):
        pass
    raise UsageError(f"{name} holds {quoted(given)}; give a plain number, like 6.2.")
