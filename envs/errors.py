"""What scenarios raise, and the message for a name that is not known."""

import difflib
from collections.abc import Iterable

from ..data.errors import quoted


class ScenarioError(ValueError):
    """A scenario or an environment's argument is wrong. The message names it and the cure."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """`Unknown key 'capacity'; did you mean 'capacity_kwh'? ...`"""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower()[:100], names, n=1, cutoff=0)
    return (
        f"Unknown {kind} {quoted(name)}; did you mean '{nearest[0]}'? "
        f"The choices are {', '.join(names)}."
    )
