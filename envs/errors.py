"""What scenarios raise, and the message for a name that is not known."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..data.errors import quoted

# The nearest name to these is the limit on imports.
_EXPORT_LIMIT = re.compile(r"(export|feed_?in|sale|sell).*_(kw|limit)$|max_(export|feed_?in)$")


class ScenarioError(ValueError):
    """A scenario or an environment's argument is wrong. The message names it and the cure."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """`Unknown key 'capacity'; did you mean 'capacity_kwh'? ...`"""
    names = list(known)
    typed = str(name).lower()[:100]
    if "min_purchase_kw" in names and _EXPORT_LIMIT.search(typed):
        return (
            f"Unknown {kind} {quoted(name)}; a limit on export is a negative min_purchase_kw, "
            "such as min_purchase_kw = -10."
        )
    by_lower = {one.lower(): one for one in names}
    (nearest,) = difflib.get_close_matches(typed, by_lower, n=1, cutoff=0)
    return (
        f"Unknown {kind} {quoted(name)}; did you mean '{by_lower[nearest]}'? "
        f"The choices are {', '.join(names)}."
    )


@contextmanager
def naming(place: str | None) -> Iterator[None]:
    """Say in which of several sites or tasks one of this library's errors arose."""
    try:
        yield
    except ValueError as error:
        if place is not None and type(error).__module__.startswith("storagegym"):
            error.args = (f"{place}: {error}",)
        raise
