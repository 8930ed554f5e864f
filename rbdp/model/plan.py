"""A schedule with its levels and cost."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats


@dataclass(frozen=True)
class RoundingBounds:
    """The paper's bounds for an RBDP plan."""

    grid_kwh: float
    level_error_kwh: float  # the true level is at most this far above the rounded one
    cost_error_eur: float  # steps * grid * highest price: the paper's claim, not a proof


@dataclass(frozen=True, eq=False)
class Plan:
    """One value a step in each array; `level_kwh` is the level at the step's end.

    No feasible plan costs less than `lower_bound_eur`, which is minus infinity where the
    method proves nothing.

    Attributes:
        step_cost_eur: With the charge on each rise of a peak, and the final value in the last.
        storage_kwh: Into the storage on its AC side; negative is out of it.
        curtailed_kwh: The generation that was curtailed, or with lots all that was spilt.
        peak_kw: For each demand charge, the billed peak of each period, by rising number.
        bill: The cost by part, which sum to `cost_eur`: `purchases`, `sales`, `fees`,
            `overrun`, `wear`, `demand` and `final_value`. Income is negative. A scenario that
            prices carbon adds `carbon`.
        emissions_kg: Of the energy bought, where a scenario gives `carbon`.
        standing_eur: The tariff's standing charge. No plan changes it, so `cost_eur` leaves it out.
    """

    purchase_kwh: Floats
    level_kwh: Floats
    step_cost_eur: Floats
    no_storage_eur: float
    method: str = "simulate"
    lower_bound_eur: float = -math.inf
    rounding: RoundingBounds | None = None
    storage_kwh: Floats = field(default_factory=lambda: np.empty(0))
    curtailed_kwh: Floats = field(default_factory=lambda: np.empty(0))
    peak_kw: tuple[Floats, ...] = ()
    bill: dict[str, float] = field(default_factory=dict)
    emissions_kg: float | None = None
    standing_eur: float = 0.0

    @property
    def cost_eur(self) -> float:
        """The bill, less the final value and any standing charge."""
        return float(self.step_cost_eur.sum())

    @property
    def savings_eur(self) -> float:
        """Against the same site with no storage."""
        return self.no_storage_eur - self.cost_eur

    @property
    def gap_eur(self) -> float:
        """The most that any plan could save over this one."""
        return self.cost_eur - self.lower_bound_eur

    @property
    def gap_share(self) -> float:
        """The gap as a share of the savings; NaN where the plan saves nothing."""
        return self.gap_eur / self.savings_eur if self.savings_eur > 0 else math.nan
