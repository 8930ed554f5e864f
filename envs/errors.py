"""What scenarios raise, and the message for a name that is not known."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..data.errors import quoted

# Names that a data sheet uses, to which the nearest spelling here means something else.
# Each has a pattern, a name that must be among the choices, and the cure.
_USUAL_NAMES = (
    (
        r"(export|feed_?in|sale|sell).*_(kw|limit)$|max_(export|feed_?in)$",
        "min_purchase_kw",
        "a limit on export is a negative min_purchase_kw, such as min_purchase_kw = -10",
    ),
    (
        r"^(max_|rated_)?power(_[km]w)?$",
        "max_charge_kw",
        "give the power each way, as max_charge_kw and max_discharge_kw",
    ),
    (
        r"round_?trip|^rte$|^efficiency$",
        "charge_efficiency",
        "give charge_efficiency and discharge_efficiency: for a round trip of 90%, 0.949 each",
    ),
    (r"min.*soc|soc.*min|reserve", "min_level_kwh", "give the energy to keep as min_level_kwh"),
    (r"^warranty$", "cycle_limits", "state its cycles in cycle_limits"),
)


class ScenarioError(ValueError):
    """A scenario or an environment's argument is wrong. The message names it and the cure."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """`Unknown key 'capacity'; did you mean 'capacity_kwh'? ...`"""
    names = list(known)
    typed = str(name).lower()[:100]
    fault = f"Unknown {kind} {quoted(name)}"
    for pattern, needed, cure in _USUAL_NAMES:
        if needed in names and re.search(pattern, typed):
            return f"{fault}; {cure}."
    by_lower = {one.lower(): one for one in names}
    # Only a likely slip gets a guess, as a far one would point to another setting.
    beginnings = {one.lower()[: len(typed)]: one for one in reversed(names)}
    near = [by_lower[one] for one in difflib.get_close_matches(typed, by_lower)]
    near += [beginnings[one] for one in difflib.get_close_matches(typed, beginnings, cutoff=0.75)]
    guess = f"; did you mean '{near[0]}'?" if near else "."
    return f"{fault}{guess} The choices are {', '.join(names)}."


@contextmanager
def naming(place: str | None) -> Iterator[None]:
    """Say in which of several sites or tasks one of this library's errors arose."""
    try:
        yield
    except ValueError as error:
        if place is not None and type(error).__module__.startswith("storagegym"):
            error.args = (f"{place}: {error}",)
        raise
