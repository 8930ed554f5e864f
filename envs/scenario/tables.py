"""Tables of settings as people type them."""

from collections.abc import Mapping
from typing import Any

from ...data.errors import quoted
from ..errors import ScenarioError


def lower_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """A copy with keys in lower case. `[tariff.Buy]` and `[tariff.buy]` are one table."""
    lowered: dict[str, Any] = {}
    for given, value in table.items():
        key = str(given).lower()
        lowered[key] = _merged(key, lowered[key], value) if key in lowered else value
    return lowered


def _merged(key: str, first: Any, second: Any) -> Any:
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        merged = lower_keys(first)
        for inner, value in lower_keys(second).items():
            merged[inner] = _merged(inner, merged[inner], value) if inner in merged else value
        return merged
    # Lists of windows are not joined either: the last that matches wins, and their order is lost.
    raise ScenarioError(
        f"The key {quoted(key)} stands twice, in different case; write it in lower case, and "
        "keep one value."
    )
