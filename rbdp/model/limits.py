"""Limits that vary by step, and budgets of cycles."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Floats, Ints
from ..checks import set_fields, set_numbers
from ..errors import ProblemError
from .periods import checked_periods, numbered

# The value of each field that limits nothing.
UNLIMITED = {
    "max_charge_kw": math.inf,
    "max_discharge_kw": math.inf,
    "min_level_kwh": 0.0,
    "max_level_kwh": math.inf,
    "min_purchase_kw": -math.inf,
    "max_purchase_kw": math.inf,
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Limits:
    """Each is a number, or one value a step. They only tighten the storage's and the market's own.

    A level is that at the step's end. `max_purchase_kw` is hard, even where the market's is soft.
    None limits nothing, nor does infinity in a step, or minus infinity for `min_purchase_kw`.
    """

    max_charge_kw: ArrayLike | None = None
    max_discharge_kw: ArrayLike | None = None
    min_level_kwh: ArrayLike | None = None
    max_level_kwh: ArrayLike | None = None
    min_purchase_kw: ArrayLike | None = None
    max_purchase_kw: ArrayLike | None = None

    def __post_init__(self) -> None:
        set_fields(self, **{name: _checked(name, values) for name, values in self.given.items()})

    @property
    def given(self) -> dict[str, Any]:
        """The fields that are set, by name."""
        return {name: values for name, values in vars(self).items() if values is not None}

    def tighten(self, name: str, own: Floats | float) -> Any:
        """The tighter of the field `name` and `own`: a number, or one value a step."""
        if (values := getattr(self, name)) is None:
            return own
        return np.maximum(values, own) if name.startswith("min") else np.minimum(values, own)

    def window(self, start: int, stop: int) -> "Limits":
        """The limits on the steps from `start` to before `stop`."""
        cut = {name: values[start:stop] for name, values in self.given.items() if np.ndim(values)}
        return replace(self, **cut) if cut else self


def _checked(name: str, given: object) -> Floats | float:
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise ProblemError(f"limits.{name} holds something that is no number.") from None
    if values.ndim > 1 or np.asarray(given).dtype.kind in "bUS":
        raise ProblemError(f"limits.{name} must be a number, or a flat array of one for each step.")
    least = -checks.MAX_MAGNITUDE if "purchase" in name else 0.0
    is_valid = (least <= values) & (values <= checks.MAX_MAGNITUDE) | (values == UNLIMITED[name])
    if (wrong := np.flatnonzero(~is_valid)).size:
        raise ProblemError(
            f"limits.{name} is {values.flat[wrong[0]]:g} at step {wrong[0]}; give a number from "
            f"{least:g} to {checks.MAX_MAGNITUDE:g}, or {UNLIMITED[name]:g} for no limit."
        )
    values.flags.writeable = False
    return values if values.ndim else float(values)


@dataclass(frozen=True, eq=False)
class CycleLimit:
    """At most `cycles` equivalent full cycles in each period.

    A cycle is the energy drawn from the cells over the usable capacity; self-discharge does not
    count. `periods` holds one whole number a step: its period, or -1 where the step does not
    count. None is one period of all steps.
    """

    cycles: float
    periods: ArrayLike | None = None

    def __post_init__(self) -> None:
        set_numbers(self, "cycles", at_least=0)
        set_fields(self, periods=checked_periods(self.periods))

    def numbered(self, steps: int) -> Ints:
        """Each step's period, counted from 0 with no gaps, or -1."""
        return numbered(self.periods, steps)

    def spent_kwh(self, drawn_kwh: Floats) -> Floats:
        """What each period draws from the cells, given what each step does."""
        return np.asarray(np.bincount(self.numbered(drawn_kwh.size) + 1, drawn_kwh)[1:], float)

    def window(self, start: int, stop: int) -> "CycleLimit":
        """The limit on the steps from `start` to before `stop`. Each period keeps its budget."""
        if self.periods is None:
            return self
        return replace(self, periods=np.asarray(self.periods)[start:stop])
