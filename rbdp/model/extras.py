"""What a plan reports beside its cost: emissions, and a standing charge. No solver reads them."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from .plan import Plan


@dataclass(frozen=True, eq=False)
class Extras:
    """One value a step in each array.

    Attributes:
        carbon_kg_per_mwh: Emitted for what is bought. Sales earn no credit.
        carbon_eur_per_t: The problem's buy prices hold this cost already. The bill shows it apart.
        standing_eur: Owed whatever the site does.
    """

    carbon_kg_per_mwh: Floats | None = None
    carbon_eur_per_t: float = 0.0
    standing_eur: Floats | None = None

    def window(self, start: int, stop: int) -> "Extras":
        carbon, standing = (
            None if values is None else values[start:stop]
            for values in (self.carbon_kg_per_mwh, self.standing_eur)
        )
        return Extras(carbon, self.carbon_eur_per_t, standing)

    def added_to(self, plan: Plan) -> Plan:
        if self.standing_eur is not None:
            plan = replace(plan, standing_eur=float(self.standing_eur.sum()))
        if self.carbon_kg_per_mwh is None:
            return plan
        bought_kwh = np.maximum(plan.purchase_kwh, 0.0)
        emissions_kg = float((bought_kwh * self.carbon_kg_per_mwh).sum()) / 1000
        bill = dict(plan.bill)
        if self.carbon_eur_per_t:
            bill["carbon"] = emissions_kg * self.carbon_eur_per_t / 1000
            bill["purchases"] -= bill["carbon"]
        return replace(plan, emissions_kg=emissions_kg, bill=bill)
