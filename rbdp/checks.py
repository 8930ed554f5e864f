"""Checks of single settings. Kernels check no bounds, so everything passes here first."""

import math
from numbers import Integral, Real

import numpy as np

from .arrays import Floats
from .errors import ProblemError

# Beyond this, float64 no longer counts cents.
MAX_MAGNITUDE = 1e12


def number(
    name: str,
    value: object,
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    unlimited: bool = False,
) -> float:
    """Return `value` as a float. With `unlimited`, None and infinity mean no limit."""
    if unlimited and (value is None or (isinstance(value, float) and value == math.inf)):
        return math.inf
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ProblemError(f"{name} is {value!r}; give a plain number.")
    if not -MAX_MAGNITUDE <= float(value) <= MAX_MAGNITUDE:
        raise ProblemError(f"{name} is {value}; give a finite number below {MAX_MAGNITUDE:g}.")
    if float(value) < at_least:
        raise ProblemError(f"{name} is {value}; give {at_least:g} or more.")
    if float(value) <= above:
        raise ProblemError(f"{name} is {value}; give a number above {above:g}.")
    return float(value)


def count(name: str, value: object, *, at_least: int = 1, at_most: float = math.inf) -> int:
    """Return `value` as a whole number within the limits."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        whole = int(value)
        if at_least <= whole <= at_most:
            return whole
    wanted = f"from {at_least} to {at_most:,}" if at_most < math.inf else f"of {at_least} or more"
    raise ProblemError(f"{name} is {value!r}; give a whole number {wanted}.")


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ProblemError(f"{name} is {value!r}; give true or false.")
    return bool(value)


def series(name: str, values: object, steps: int | None = None) -> Floats:
    """Return a read-only copy with one finite value a step. A number fills all `steps`."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ProblemError(f"{name} holds something that is no number; give numbers.") from None
    if array.ndim == 0 and steps is not None:
        array = np.full(steps, array)
    if array.ndim != 1 or array.size == 0:
        raise ProblemError(f"{name} has shape {array.shape}; give a flat array, one value a step.")
    if steps is not None and array.size != steps:
        raise ProblemError(
            f"{name} has {array.size} values but prices_eur_per_mwh has {steps}; "
            "give one value for each price."
        )
    wrong = np.flatnonzero(~(np.abs(array) <= MAX_MAGNITUDE))
    if wrong.size:
        raise ProblemError(
            f"{name} is {array[wrong[0]]} at step {wrong[0]}; "
            f"replace it by a finite number below {MAX_MAGNITUDE:g}."
        )
    array.flags.writeable = False
    return array


def set_fields(frozen: object, **values: object) -> None:
    """For the `__post_init__` of a frozen dataclass."""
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
        value = number(name, given, at_least=at_least, above=above, unlimited=unlimited)
        set_fields(frozen, **{name: value})
