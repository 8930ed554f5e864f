"""What a storage costs, and what its savings are worth over its life."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .. import checks
from ..errors import ProblemError

MAX_FADING_YEARS = 100
# A battery that lost this much a year would be gone in a few, so such a number is in per cent.
MAX_FADE_PER_YEAR = 0.25
_LIMITS_OF_SHARES = {
    "interest_rate": 1,
    "fade_per_year": MAX_FADE_PER_YEAR,
    "running_share_per_year": 0.25,
}
# The rates of return that are searched, from the highest down.
_RATES = (np.geomspace(1001, 0.01, 241) - 1).tolist()
_BISECTIONS = 50
_MOST_EXPONENT = 600.0  # a negative rate over centuries would overflow


@dataclass(frozen=True)
class Investment:
    """Paid once at the start. Savings come at the end of each year of the lifetime.

    Attributes:
        eur_per_kw: For the larger of the two power limits.
        fixed_eur: For any storage at all, such as for its installation.
        fade_per_year: The share of its capacity that the storage loses from each year to the
            next. Its power stays.
        running_eur_per_year: Operation, maintenance and insurance of any storage at all.
        running_share_per_year: More of those, as a share of the outlay.
    """

    eur_per_kwh: float
    lifetime_years: float = 15.0
    interest_rate: float = 0.05
    _: KW_ONLY
    eur_per_kw: float = 0.0
    fixed_eur: float = 0.0
    fade_per_year: float = 0.0
    running_eur_per_year: float = 0.0
    running_share_per_year: float = 0.0

    def __post_init__(self) -> None:
        for name in "eur_per_kwh", "eur_per_kw", "fixed_eur", "running_eur_per_year":
            checks.number(name, getattr(self, name), at_least=0)
        checks.number("lifetime_years", self.lifetime_years, above=0)
        for name, limit in _LIMITS_OF_SHARES.items():
            if (share := checks.number(name, getattr(self, name), at_least=0)) >= limit:
                raise ProblemError(
                    f"{name} is {share:g}; give a fraction: {share:g}% is {share / 100:g}."
                )
        if self.fade_per_year and self.lifetime_years > MAX_FADING_YEARS:
            raise ProblemError(
                f"lifetime_years is {self.lifetime_years:g}; with a fade, give "
                f"{MAX_FADING_YEARS} at most."
            )

    @property
    def annuity_factor(self) -> float:
        """What one euro a year is worth today."""
        return _annuity(self.lifetime_years, self.interest_rate)

    @property
    def capacity_shares(self) -> list[float]:
        """What is left of the capacity in each year. With no fade, one year stands for all."""
        years = math.ceil(self.lifetime_years) if self.fade_per_year else 1
        return [(1 - self.fade_per_year) ** year for year in range(years)]

    def outlay_eur(self, capacity_kwh: float, power_kw: float) -> float:
        """What a storage of this size costs at the start."""
        if not capacity_kwh:
            return 0.0
        if self.eur_per_kw and power_kw == math.inf:
            raise ProblemError(
                "The investment has a price for each kW, but the storage's power has no limit; "
                "set max_charge_kw and max_discharge_kw, or give the powers to try."
            )
        power_eur = self.eur_per_kw * power_kw if self.eur_per_kw else 0.0
        return self.fixed_eur + self.eur_per_kwh * capacity_kwh + power_eur

    def running_eur(self, capacity_kwh: float, power_kw: float) -> float:
        """What a storage of this size costs in each year."""
        if not capacity_kwh:
            return 0.0
        outlay_eur = self.outlay_eur(capacity_kwh, power_kw)
        return self.running_eur_per_year + self.running_share_per_year * outlay_eur

    def present_value_eur(self, yearly_eur: Sequence[float]) -> float:
        """Of the savings of each year in turn. The last one's go on to the end of the lifetime."""
        return self._discounted_eur(yearly_eur, self.interest_rate)

    def internal_rate_of_return(self, outlay_eur: float, yearly_eur: Sequence[float]) -> float:
        """The interest rate at which the savings are worth the outlay; the highest, if several.

        NaN if there is none from -99% to 100,000%, as where nothing is saved or nothing paid.
        """

        def pays(rate: float) -> bool:
            return self._discounted_eur(yearly_eur, rate) > outlay_eur

        place = next((place for place, rate in enumerate(_RATES) if pays(rate)), 0)
        if place == 0:
            return math.nan
        low, high = _RATES[place], _RATES[place - 1]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if pays(middle) else (low, middle)
        return float(low)

    def _discounted_eur(self, yearly_eur: Sequence[float], rate: float) -> float:
        ends = [*range(len(yearly_eur)), self.lifetime_years]
        return sum(
            eur * (_annuity(ends[year + 1], rate) - _annuity(ends[year], rate))
            for year, eur in enumerate(yearly_eur)
        )


def _annuity(years: float, rate: float) -> float:
    if rate == 0:
        return years
    return -math.expm1(min(-years * math.log1p(rate), _MOST_EXPONENT)) / rate


def payback_years(outlay_eur: float, yearly_eur: Sequence[float]) -> float:
    """Not discounted. The last year's savings go on for as long as it takes."""
    for year, eur in enumerate(yearly_eur):
        if eur > 1e-6 and (outlay_eur <= eur or year == len(yearly_eur) - 1):
            return year + outlay_eur / eur
        outlay_eur -= eur
    return math.inf
