"""Settings that are a number, a function, or a table of points joined by straight lines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .. import checks
from ..arrays import Floats
from ..errors import ProblemError

Curve: TypeAlias = float | Callable[[float], float] | Sequence[Sequence[float]]


@dataclass(frozen=True)
class Fraction:
    """A curve whose values lie between 0 and 1, with one of the two ends ruled out."""

    name: str
    argument: str
    never: float

    def checked(self, curve: Curve) -> Curve:
        """Return the curve in a form that cannot change. A function is checked when used."""
        if callable(curve):
            return curve
        if not isinstance(curve, list | tuple | np.ndarray):
            value = checks.number(self.name, curve)
            self._check_range(np.array([value]))
            return value
        try:
            table = np.array(curve, dtype=np.float64)
        except (TypeError, ValueError):
            table = np.empty(0)
        if not (
            table.shape[1:] == (2,)
            and len(table) >= 2
            and np.isfinite(table).all()
            and (np.diff(table[:, 0]) > 0).all()
        ):
            raise ProblemError(
                f"{self.name} is no usable table; give two or more rows of "
                f"[{self.argument}, fraction] with {self.argument} rising."
            )
        self._check_range(table[:, 1])
        return tuple((float(x), float(y)) for x, y in table)

    def values(self, curve: Curve, points: Floats) -> Floats:
        """Evaluate a checked curve. A table is flat beyond its ends."""
        if callable(curve):
            distinct, positions = np.unique(points, return_inverse=True)
            values = np.array([checks.number(self.name, curve(x)) for x in distinct.tolist()])
            self._check_range(values)
            return values[positions]
        if isinstance(curve, Sequence):
            table = np.array(curve)
            return np.asarray(np.interp(points, table[:, 0], table[:, 1]))
        return np.full(points.shape, curve)

    def _check_range(self, values: Floats) -> None:
        wrong = values[(values < 0) | (values > 1) | (values == self.never)]
        if wrong.size:
            span = "above 0 and at most 1" if self.never == 0 else "from 0 to below 1"
            hint = f": {wrong[0]:g}% is {wrong[0] / 100:g}" if 1 <= wrong[0] <= 100 else ""
            raise ProblemError(f"{self.name} is {wrong[0]:g}; give a fraction {span}{hint}.")


CHARGE_EFFICIENCY = Fraction("charge_efficiency", "power_kw", never=0.0)
DISCHARGE_EFFICIENCY = Fraction("discharge_efficiency", "power_kw", never=0.0)
SELF_DISCHARGE = Fraction("self_discharge_per_hour", "level_kwh", never=1.0)
