"""Checked values for the fields of frozen dataclasses."""

import math

from .. import checks


def set_fields(frozen: object, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def set_numbers(
    frozen: object,
    *names: str,
    at_least: float = -math.inf,
    above: float = -math.inf,
    unlimited: bool = False,
) -> None:
    for name in names:
        given = getattr(frozen, name)
        value = checks.number(name, given, at_least=at_least, above=above, unlimited=unlimited)
        set_fields(frozen, **{name: value})
