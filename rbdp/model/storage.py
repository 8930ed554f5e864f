"""The storage: its size, its power and its losses."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..arrays import Floats
from ..checks import set_fields, set_numbers
from ..errors import ProblemError
from . import curves
from .curves import Curve


@dataclass(frozen=True)
class Storage:
    """A lossy storage. Power limits apply on the AC side, outside the losses.

    An efficiency is a fraction, a function of the power in kW, or a table of
    `(power_kw, fraction)`. `self_discharge_per_hour` is the fraction lost in an hour: a
    number, a function of the level in kWh, or a table of `(level_kwh, fraction)`.
    `wear_eur_per_mwh` is paid on the energy that the storage delivers.
    """

    capacity_kwh: float
    max_charge_kw: float = math.inf
    charge_efficiency: Curve = 1.0
    discharge_efficiency: Curve = 1.0
    self_discharge_per_hour: Curve = 0.0
    _: KW_ONLY
    max_discharge_kw: float = math.inf
    min_level_kwh: float = 0.0
    wear_eur_per_mwh: float = 0.0

    def __post_init__(self) -> None:
        set_numbers(self, "capacity_kwh", "min_level_kwh", "wear_eur_per_mwh", at_least=0)
        set_numbers(self, "max_charge_kw", "max_discharge_kw", at_least=0, unlimited=True)
        for kind in curves.CHARGE_EFFICIENCY, curves.DISCHARGE_EFFICIENCY, curves.SELF_DISCHARGE:
            set_fields(self, **{kind.name: kind.checked(getattr(self, kind.name))})
        if self.min_level_kwh > self.capacity_kwh:
            raise ProblemError(
                f"min_level_kwh is {self.min_level_kwh:g}, above capacity_kwh "
                f"({self.capacity_kwh:g}); lower it or raise the capacity."
            )
        if self.max_charge_kw == math.inf and callable(self.charge_efficiency):
            raise ProblemError(
                "charge_efficiency is a function of power, so the power needs an end; "
                "set max_charge_kw."
            )

    @property
    def usable_kwh(self) -> float:
        """The capacity above the minimum level."""
        return self.capacity_kwh - self.min_level_kwh

    @property
    def has_curves(self) -> bool:
        """Some loss depends on the power or the level, so the storage is not linear."""
        losses = self.charge_efficiency, self.discharge_efficiency, self.self_discharge_per_hour
        return not all(isinstance(loss, float) for loss in losses)

    @property
    def tolerance_kwh(self) -> float:
        """A level this far beyond a bound counts as on it."""
        if not self.capacity_kwh:
            return 1e-7
        # From 1e-10 of a large storage to 1e-8 of a small one, yet above the rounding of a load.
        return max(1e-10 * self.capacity_kwh, min(1e-8 * self.capacity_kwh, 1e-7), 1e-10)

    def most_in_kw(self, step_hours: float) -> float:
        """The charging limit, or the power that surely fills the storage in a step."""
        if callable(self.charge_efficiency):
            return self.max_charge_kw
        efficiency = np.asarray(self.charge_efficiency)
        worst = float(efficiency[:, 1].min() if efficiency.ndim else efficiency)
        return min(self.max_charge_kw, self.capacity_kwh / worst / step_hours)

    def most_out_kw(self, step_hours: float) -> float:
        """The discharging limit, or the power that surely empties the storage in a step."""
        return min(self.max_discharge_kw, self.capacity_kwh / step_hours)

    def drawn_kwh(self, storage_kwh: Floats, step_hours: float) -> Floats:
        """What each step of a plan draws from the cells: what it delivers, and the loss on that."""
        drawn_kwh = np.maximum(-storage_kwh, 0.0)
        delivers = drawn_kwh > 0
        power_kw = drawn_kwh[delivers] / step_hours
        drawn_kwh[delivers] /= curves.DISCHARGE_EFFICIENCY.values(
            self.discharge_efficiency, power_kw
        )
        return drawn_kwh
