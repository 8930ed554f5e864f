"""The terms on which a site trades with the grid."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..arrays import Floats
from ..checks import flag, set_fields, set_numbers
from ..errors import ProblemError


@dataclass(frozen=True)
class Market:
    """Orders are whole lots of `lot_kw`, or any amount if that is None.

    A negative `min_purchase_kw` allows export; without lots it may be minus infinity.
    `overrun_eur_per_mwh` makes `max_purchase_kw` soft: energy above it costs that much more.
    Without `grid_charging`, a step that charges buys nothing. Without `storage_export`, a step
    that discharges sells nothing.
    """

    lot_kw: float | None = 100.0
    _: KW_ONLY
    min_purchase_kw: float = 0.0
    max_purchase_kw: float = math.inf
    fee_eur_per_mwh: float = 0.0
    overrun_eur_per_mwh: float | None = None
    grid_charging: bool = True
    storage_export: bool = True

    def __post_init__(self) -> None:
        for name in "grid_charging", "storage_export":
            set_fields(self, **{name: flag(name, getattr(self, name))})
        if isinstance(self.lot_kw, str) and self.lot_kw.strip().lower() == "none":
            set_fields(self, lot_kw=None)
        if self.has_lots:
            set_numbers(self, "lot_kw", at_least=1e-9)
        if not (isinstance(self.min_purchase_kw, float) and self.min_purchase_kw == -math.inf):
            set_numbers(self, "min_purchase_kw")
        elif self.has_lots:
            raise ProblemError(
                "min_purchase_kw is -inf, but orders in lots need an end; give the export limit "
                'as a finite number below 0, or set lot_kw to "none".'
            )
        set_numbers(self, "max_purchase_kw", unlimited=True)
        set_numbers(self, "fee_eur_per_mwh", at_least=0)
        if self.overrun_eur_per_mwh is not None:
            set_numbers(self, "overrun_eur_per_mwh", at_least=0)
            if not 0 <= self.max_purchase_kw < math.inf:
                raise ProblemError(
                    "overrun_eur_per_mwh is paid above max_purchase_kw; set that to 0 or more."
                )
        low_kw, high_kw = self.min_purchase_kw, self.max_purchase_kw
        limits = f"min_purchase_kw ({low_kw:g}) and max_purchase_kw ({high_kw:g})"
        if self.has_lots and self.min_lots > self.lots_within(self.hard_limit_kw):
            raise ProblemError(
                f"No whole number of lots of {self.lot_kw:g} kW lies between {limits}; "
                "widen them or change lot_kw."
            )
        if not self.has_lots and self.min_purchase_kw > self.hard_limit_kw:
            raise ProblemError(f"No purchase lies between {limits}; widen them.")

    @property
    def has_lots(self) -> bool:
        """False where any amount can be traded."""
        return self.lot_kw is not None

    @property
    def whole_lot_kw(self) -> float:
        """`lot_kw`, for what needs lots."""
        if self.lot_kw is None:
            raise ProblemError("This needs orders in lots, and the market has none; set lot_kw.")
        return self.lot_kw

    @property
    def hard_limit_kw(self) -> float:
        """The most that can be bought at any price."""
        return self.max_purchase_kw if self.overrun_eur_per_mwh is None else math.inf

    @property
    def min_lots(self) -> int:
        """The smallest order; negative where the site may export."""
        return int(self.lots_covering(self.min_purchase_kw))

    def lots_covering(self, power_kw: float | Floats) -> Floats:
        """The fewest lots that give this power. 0.3 / 0.1 counts as three."""
        return np.asarray(np.ceil(power_kw / self.whole_lot_kw - 1e-9))

    def lots_within(self, power_kw: float) -> float:
        """The most lots that stay within this power."""
        return float(-self.lots_covering(-power_kw))
